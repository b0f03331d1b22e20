"""The constrained fit on the box [-1, 1]^n, and the repair that makes its shape hold there."""

import itertools
import math
from dataclasses import dataclass
from typing import Any, cast

import cvxpy as cp
import numpy as np

from sosgeom import sos
from sosgeom._errors import InputError
from sosgeom._types import Array
from sosgeom.apps._algebra import monomial_values
from sosgeom.apps._proof import require_point, slack_on_box
from sosgeom.apps.regression._shape import ShapeConstraints

_MOST_TERMS = 20_000
# Keeps the solver's coefficients bounded where the data leave some of them free.
_LEAST_RIDGE = 1e-13


@dataclass(frozen=True)
class Data:
    """Points in [-1, 1]^n, targets of order 1, and weights that add up to 1."""

    points: Array
    targets: Array
    weights: Array


@dataclass(frozen=True)
class Settings:
    degree: int
    separable: bool
    loss: str
    alpha: float
    cone: str
    level: int
    solver: str | None


def fit(data: Data, shape: ShapeConstraints, settings: Settings) -> tuple[Array, Array, float]:
    """Exponents, coefficients, and the share of the repair in them.

    Row 0 is the constant and row 1 + k the linear term of feature k.
    """
    n = len(shape.slopes)
    pinned = shape.slopes[:, 0] == shape.slopes[:, 1]
    fixed = np.where(pinned, shape.slopes[:, 0], 0.0)
    powers = _terms(shape, pinned, settings)
    free = ~powers[:, pinned].any(axis=1)
    data = Data(data.points, data.targets - data.points @ fixed, data.weights)
    coefficients = np.zeros(len(powers))
    coefficients[free], repair = _solve(powers[free], data, shape, settings)
    coefficients[1 : n + 1] += fixed
    return powers, coefficients, repair


def _terms(shape: ShapeConstraints, pinned: Array, settings: Settings) -> Array:
    """The monomials, less those that opposed constraints force to zero.

    Dropping them makes such constraints exact, and leaves the others a strictly feasible point.
    """
    n, degree = len(pinned), settings.degree
    if settings.separable:
        rows: Any = [(), *((k,) * d for d in range(1, degree + 1) for k in range(n))]
    elif math.comb(n + degree, degree) > _MOST_TERMS:
        raise InputError(
            f"degree {degree} in {n} features has {math.comb(n + degree, degree):,} terms; the limit is "
            f"{_MOST_TERMS:,}. Lower the degree, drop features, or pass separable=True"
        )
    else:
        rows = (c for d in range(degree + 1) for c in itertools.combinations_with_replacement(range(n), d))
    powers = np.array([np.bincount(np.array(row, int), minlength=n) for row in rows])
    keep = ~powers[:, pinned].any(axis=1)
    straight = shape.signs(1) & shape.signs(-1)
    for _, group in shape.bends:
        inside = powers[:, group]
        # A zero on the diagonal of a semidefinite matrix empties its row.
        keep &= ~(inside[:, straight[list(group)]].any(axis=1) & (inside.sum(axis=1) > 1))
    return powers[keep | (powers.sum(axis=1) == 1)]


def _solve(powers: Array, data: Data, shape: ShapeConstraints, settings: Settings) -> tuple[Array, float]:
    names = [f"u{k}" for k in range(powers.shape[1])]
    unknown = cp.Variable(len(powers))
    curved, linear = powers.max(axis=0) > 1, powers.sum(axis=1) == 1
    inner, room = _interior(powers, shape, curved)
    program = sos.Program._as_posed()
    claims = []
    bounded = np.isfinite(shape.slopes) & (powers.max(axis=0) > 0)[:, None]
    if bounded.any() or shape.bends:
        p = sos.Polynomial(names, powers, unknown)
        for k, side in np.argwhere(bounded):
            bound = shape.slopes[k, side]
            unit = max(1.0, abs(bound))
            gap = (p.diff(names[k]) - bound) * ((1 - 2 * side) / unit)
            spare = max(room[k], abs(inner[(powers[:, k] == 1) & linear].sum() - bound) - room[k])
            claims.append((_require_on_box(program, gap, settings), spare / unit))
        for sign, group in shape.bends:
            bent = [k for k in group if curved[k]]
            for block in [[k] for k in bent] if settings.separable or len(bent) < 2 else [bent]:
                hessian = (p * sign).hessian([names[k] for k in block])
                claim = hessian if len(block) > 1 else hessian[0, 0]
                claims.append((_require_on_box(program, claim, settings), room[block].min() / 2))
    if settings.loss == "squared":
        factor = _triangle(powers, data, max(settings.alpha, _LEAST_RIDGE) if claims else settings.alpha)
        if not claims:
            return np.linalg.lstsq(factor[:, :-1], factor[:, -1], rcond=1e-12)[0], 0.0
        # The last row holds only the residual that no polynomial removes. Without it, and without the
        # square, the solver's tolerance applies to the coefficients and not to their squares.
        factor = factor[: len(powers)]
        program.minimize(cp.norm(factor[:, :-1] @ unknown - factor[:, -1]))
    else:
        loss = data.weights @ cp.abs(monomial_values(powers, data.points) @ unknown - data.targets)
        ridge = settings.alpha * cp.sum_squares(unknown[1:]) if settings.alpha and len(powers) > 1 else 0
        program.minimize((loss + ridge) * math.sqrt(len(data.weights)))
    solution = program.solve(solver=settings.solver)
    require_point(solution, "the constrained fit")
    coefficients = cast("Array", solution.value(unknown))
    inner[0] = coefficients[0]
    # Each claim fails by at most its slack at the solver's answer, and holds with room to spare at `inner`.
    slacks = [(2 * slack_on_box(solution[handle]), spare) for handle, spare in claims]
    share = max((slack / (slack + spare) for slack, spare in slacks), default=0.0)
    return (1 - share) * coefficients + share * inner, share


def _require_on_box(program: sos.Program, claim: Any, settings: Settings) -> sos.Constraint:
    """Putinar's identity on the box, in the form that is exact in one variable and for affine claims."""
    entries = list(np.ravel(claim))
    used = sos.variables(sorted({name for entry in entries for name in entry._used()}) or ["u0"])
    degree = max(entry.degree for entry in entries)
    if degree:
        degree += settings.level
    sides = [1 + sign * u for u in used for sign in (1, -1)] if degree % 2 else [1 - u**2 for u in used]
    return program.add_sos(claim, cone=settings.cone, inequalities=sides if degree else (), degree=degree)


def _interior(powers: Array, shape: ShapeConstraints, curved: Array) -> tuple[Array, Array]:
    """A separable quadratic whose slope k clears its bounds by room[k], with curvature room[k] / 2."""
    low, high = shape.slopes.T
    room = np.minimum((high - low) / 3, np.maximum(1.0, np.maximum(low, -high)))
    slope = np.clip(0.0, low + 1.5 * room, np.maximum(high - 1.5 * room, low + 1.5 * room))
    bend = (1.0 * shape.signs(1) - shape.signs(-1)) * curved * room / 4
    pure = np.count_nonzero(powers, axis=1) == 1
    return pure * ((powers == 1) @ slope + (powers == 2) @ bend), room


def _triangle(powers: Array, data: Data, alpha: float) -> Array:
    """R with |R (c, -1)|^2 = the weighted squared loss plus ridge. Its size does not depend on the rows."""
    count = len(powers)
    factor: Any = math.sqrt(alpha) * np.eye(count + 1)[1 : count if alpha else 1]
    step = max(4 * count, 2**20 // count)
    for start in range(0, len(data.points), step):
        rows = slice(start, start + step)
        block = np.column_stack([monomial_values(powers, data.points[rows]), data.targets[rows]])
        factor = np.linalg.qr(np.vstack([factor, np.sqrt(data.weights[rows, None]) * block]), mode="r")
    return factor
