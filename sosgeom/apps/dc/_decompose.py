"""Decompositions f = g - h with g and h convex."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from sosgeom import sos
from sosgeom._checks import amount, choice, finite, positive
from sosgeom._errors import InputError
from sosgeom._types import Array
from sosgeom.apps._algebra import Jet, affine_image, known, sphere_means, squared_length
from sosgeom.apps._proof import require_point, slack_on_box, slack_on_sphere
from sosgeom.sos import CONES, PolynomialLike, Variables, exponents_up_to, names_of

OBJECTIVES = ("undominated", "feasibility", "trace", "eigenvalue", "ball")


@dataclass(frozen=True, eq=False)
class Decomposition:
    """f = g - h, with g and h convex everywhere.

    Attributes:
        f: The polynomial.
        g: Its convex part.
        h: The convex part that is taken off.
        variables: The variables' names.
        value: The objective at this pair.
        repair: The multiple of (1 + |x|^2)^(degree / 2) that was added to both to cover the solver's error.
        optimal: False if the solver stopped short.
    """

    f: sos.Polynomial
    g: sos.Polynomial
    h: sos.Polynomial
    variables: tuple[str, ...]
    value: float
    repair: float
    optimal: bool


def decompose(
    f: PolynomialLike,
    *,
    cone: str = "sos",
    objective: str = "undominated",
    point: ArrayLike | None = None,
    radius: float | None = None,
    regularization: float = 0.0,
    variables: Variables | None = None,
    solver: str | None = None,
) -> Decomposition:
    """Write f as g - h, with both sos-, sdsos- or dsos-convex.

    Args:
        f: The polynomial.
        cone: "sos", "sdsos" or "dsos".
        objective: What to minimise. "undominated": the mean over the unit sphere of the trace of g's Hessian.
            "feasibility": nothing. "trace", "eigenvalue": the trace or largest eigenvalue of h's Hessian at
            `point`. "ball": a certified bound on that eigenvalue within `radius` of `point`.
        point: By default the origin.
        radius: For "ball".
        regularization: The weight of "undominated", added to the chosen objective. At a point the infimum is
            often approached only as h grows without bound.
        variables: The order of a point's coordinates. By default the natural order of the names.
        solver: The name of a CVXPY solver. None chooses one.

    Returns:
        The two parts.

    Raises:
        InputError: An argument is not valid.
        SolverError: The solver returned no point.
    """
    f = known(f, "f")
    names = f.variables if variables is None else names_of(variables)
    powers = f._over(names)
    choice(cone, "cone", CONES)
    check_objective(objective, radius)
    if point is not None and objective in OBJECTIVES[:2]:
        raise InputError(f"the objective {objective!r} takes no point")
    amount(regularization, "regularization", bools=True)
    at = np.zeros(len(names)) if point is None else as_point(point, names, "point")
    if f.degree < 2:
        return Decomposition(f, f, f * 0, names, 0.0, 0.0, True)

    curved = powers.sum(axis=1) > 1
    scale = float(abs(f.coefficients[curved]).max())
    degree = f.degree + f.degree % 2
    # Variables in which f is affine need no curvature, and would only enlarge the program.
    active = powers[curved].any(axis=0)
    own = tuple(name for name, used in zip(names, active, strict=True) if used)
    table = exponents_up_to(len(own), degree, False)
    table = table[table.sum(axis=1) > 1]
    unknown = cp.Variable(len(table))
    h = sos.Polynomial(own, table, unknown)
    g = h + sos.Polynomial(own, powers[curved][:, active], f.coefficients[curved] / scale)
    program = sos.Program._as_posed()
    handles = [program.add_convex(part, variables=own, cone=cone) for part in (g, h)]
    spread = _mean_traces(table, len(names)) @ unknown
    goal: Any = spread if objective == "undominated" else cp.Constant(0)
    reach = max(1.0, float(np.linalg.norm(at[active])) + (radius or 0.0))
    unit = reach ** (degree - 2)
    if objective in ("trace", "eigenvalue"):
        rows = Jet(table, sparse.eye_array(len(table)), (len(table),)).gradient.gradient(at[active])
        hessian = cp.reshape(rows.reshape(len(table), -1).T / unit @ unknown, (len(own),) * 2, order="C")
        goal = cp.trace(hessian)
        if objective == "eigenvalue":
            goal = cp.Variable()
            program.add_sos(goal * np.eye(len(own)) - hessian, cone=cone)
    elif radius is not None:
        goal, length = cp.Variable(), squared_length(own)
        # On the unit ball, this has the Hessian goal I - (h's Hessian) / unit.
        cap = length * goal / 2 - affine_image(h, own, radius * np.eye(len(own)), at[active]) / (
            unit * radius**2
        )
        ball = program.add_convex(cap, variables=own, cone=cone, inequalities=[1 - length] * (degree > 2))
    weight = regularization / unit if objective in OBJECTIVES[2:] else regularization
    program.minimize(goal + weight * spread)
    solution = program.solve(solver=solver)
    require_point(solution, "the decomposition")

    # The bowl's Hessian is at least degree (1 + |x|^2)^(degree / 2 - 1) I, which is how the error can grow.
    repair = 2 * scale * max(slack_on_sphere(solution[handle]) for handle in handles) / degree
    h = solution.value(h) * scale + ((1 + squared_length(own)) ** (degree // 2) - 1) * repair
    if radius is not None:
        value = scale * unit * (float(solution.value(goal)) + slack_on_box(solution[ball]))
        value += repair * degree * (degree - 1) * (1 + reach**2) ** (degree // 2 - 1)
    else:
        value = _value(objective, f, h, names, at)
    return Decomposition(f, f + h, h, names, value, repair, solution.status == "optimal")


def check_objective(objective: str, radius: float | None, name: str = "objective") -> None:
    if (choice(objective, name, OBJECTIVES) == "ball") != (radius is not None):
        raise InputError(f'{name}="ball" needs a radius, and no other {name} takes one')
    if radius is not None:
        positive(radius, "radius")


def as_point(value: Any, names: tuple[str, ...], name: str) -> Array:
    point = np.atleast_1d(finite(value, name))
    if point.shape != (len(names),):
        raise InputError(f"{name} needs a coordinate for each of {names}, but has shape {point.shape}")
    return point


def _mean_traces(powers: Array, dimension: int) -> Array:
    """The mean of each monomial's Laplacian over the unit sphere of R^dimension."""
    padded = np.pad(powers, ((0, 0), (0, dimension - powers.shape[1])))
    degrees = padded.sum(axis=1)
    # The part of the Laplacian along the sphere has mean zero, which leaves the radial part.
    return degrees * (degrees + dimension - 2) * sphere_means(padded)


def _value(objective: str, f: sos.Polynomial, h: sos.Polynomial, names: tuple[str, ...], at: Array) -> float:
    if objective == "feasibility":
        return 0.0
    if objective == "undominated":
        g = f + h
        return float(_mean_traces(g._over(names), len(names)) @ g.coefficients)
    hessian = Jet.of(h, names).gradient.gradient(at)
    return float(hessian.trace() if objective == "trace" else np.linalg.eigvalsh(hessian)[-1])
