"""Whether the d-th root of a form is a norm, which is whether the form is convex and positive definite."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np
from scipy import optimize

from sosgeom import sos
from sosgeom._checks import choice, read_only, whole
from sosgeom._errors import InputError
from sosgeom._types import Array
from sosgeom.apps._algebra import Jet, affine_image, known, largest, sphere_mean, squared_length
from sosgeom.apps._proof import slack_on_sphere
from sosgeom.apps.norms._norm import PolynomialNorm
from sosgeom.sos import CONES, PolynomialLike, Variables, linear_image, names_of

# On the unit sphere no term exceeds 1, so a sum of some hundreds of them errs by less than this.
_ROUNDING = 1e-13
# Ratios of the mean Hessian's least eigenvalue to its largest: below the first the ball is long, and below
# the second the form is flat in some direction, to the rounding of its coefficients.
_LONG, _FLAT = 1e-3, 2e-15


@dataclass(frozen=True, eq=False)
class NormCheck:
    """The verdict on a form. It is truthy only when `status` is "norm".

    Attributes:
        status: "norm", "not a norm" or "undecided".
        reason: Why, in a sentence.
        norm: The norm, if it is one.
        witness: If it is none, a point where the form vanishes to rounding, is negative, or has an indefinite
            Hessian.
        r: The level that certified convexity, or None.
        strict: Whether the Hessian is proved positive definite away from 0, rounding included. Otherwise
            convexity holds to the tolerance of `sos.certify`.
    """

    status: str
    reason: str
    norm: PolynomialNorm | None = field(default=None, repr=False)
    witness: Array | None = None
    r: int | None = None
    strict: bool = False

    def __bool__(self) -> bool:
        return self.status == "norm"


def check_norm(
    form: PolynomialLike,
    *,
    r: int = 2,
    multiplier_degree: int = 0,
    cone: str = "sos",
    variables: Variables | None = None,
    solver: str | None = None,
) -> NormCheck:
    """Test a form for r-sos-convexity and positive definiteness at the levels 0 to `r` in turn.

    If no level shows convexity and `multiplier_degree` is positive, look for a sum of squares q(x, y) of
    that degree with q y' Hess(x) y a sum of squares. Some such q exists for every convex form.

    Args:
        form: A homogeneous polynomial.
        r: The highest level to try.
        multiplier_degree: The even degree of q, or 0 for no such search.
        cone: "sos", "sdsos" or "dsos".
        variables: The order of a point's coordinates. By default the natural order of the names.
        solver: The name of a CVXPY solver. None chooses one.

    Returns:
        The verdict, with the norm or a witness against it.

    Raises:
        InputError: It is not a form of positive degree, or an option is not valid.
    """
    given = known(form, "the form")
    names = given.variables if variables is None else names_of(variables)
    powers, degree = given._over(names), given.degree
    whole(r, "r")
    choice(cone, "cone", CONES)
    if whole(multiplier_degree, "multiplier_degree") % 2:
        raise InputError(f"multiplier_degree must be even, not {multiplier_degree}")
    if (powers.sum(axis=1) != degree).any():
        low = int(powers.sum(axis=1).min())
        raise InputError(f"a form has terms of one degree, but this has degrees from {low} to {degree}")
    if not names or (degree == 0 and len(powers)):
        raise InputError("a constant is not a form of positive degree")
    axes = np.eye(len(names))
    pure = np.asarray(given(axes, names))
    if degree % 2 or (pure <= 0).any():
        witness = axes[np.argmin(pure)] * (-1 if pure.min() > 0 else 1)
        return NormCheck("not a norm", "it is not positive at the witness", witness=read_only(witness))

    # Powers of two bring the axes to one scale without rounding anything.
    stretch = 2.0 ** np.round((np.log2(pure) - np.log2(pure.max())) / degree)
    balanced = affine_image(given, names, np.diag(1 / stretch))
    balanced, axes = _rounded(balanced, names)
    axes = axes / stretch[:, None]
    f = balanced / 2.0 ** math.ceil(math.log2(largest(balanced)))
    if found := _counterexample(f, names):
        return NormCheck("not a norm", found[0], witness=read_only(axes @ found[1]))
    norm = PolynomialNorm(names, degree, balanced, np.linalg.inv(axes))
    options: dict[str, Any] = {"cone": cone, "solver": solver}
    level = None
    for k in range(r + 1):
        # By Euler's identity, a positive definite Hessian makes the form positive definite too.
        if _floor(f, names, k, convex=True, **options) > 0:
            return NormCheck(
                "norm", f"its Hessian is positive definite, by level {k}", norm, r=k, strict=True
            )
        if sos.certify(f, r=k, convex=True, **options):
            level = k
            break
    if level is None and not _has_multiplier(f, names, multiplier_degree, **options):
        return NormCheck("undecided", f"no certificate of convexity up to r = {r}, and no counterexample")
    if any(_floor(f, names, k, convex=False, **options) > 0 for k in range(r + 1)):
        how = "a multiplier" if level is None else f"level {level}"
        return NormCheck("norm", f"it is positive definite, and convex by {how}", norm, r=level)
    return NormCheck("undecided", f"it is convex, but not shown positive definite up to r = {r}", r=level)


def _rounded(f: sos.Polynomial, names: tuple[str, ...]) -> tuple[sos.Polynomial, Array]:
    """The form u -> f(A u), and A, chosen so that a long and tilted unit ball becomes nearly round.

    Along such a ball the terms of f cancel, and its values there would pass for rounding.
    """
    axes, form = np.eye(len(names)), f
    for _ in range(4):
        mean = np.array([[sphere_mean(entry, names) for entry in row] for row in form.hessian(names)], float)
        values, vectors = np.linalg.eigh(mean)
        if not _FLAT * values[-1] < values[0] < _LONG * values[-1]:
            break
        axes = axes @ vectors * np.sqrt(values[-1] / values)
        form = linear_image(f, names, axes)
    return form, axes


def _floor(
    f: sos.Polynomial, names: tuple[str, ...], r: int, *, convex: bool, cone: str, solver: str | None
) -> float:
    """A proved lower bound on the unit sphere for f, or for the eigenvalues of its Hessian."""
    program = sos.Program._as_posed()
    floor, length = program.scalar("floor"), squared_length(names)
    if convex:
        claim: Any = f.hessian(names)
        claim[np.diag_indices(len(names))] -= length ** (f.degree // 2 - 1) * floor
    else:
        claim = f - length ** (f.degree // 2) * floor
    handle = program.add_sos(claim, cone=cone, r=r * (f.degree > 2))
    program.maximize(floor)
    solution = program.solve(solver=solver)
    return cast("float", solution.value(floor)) - slack_on_sphere(solution[handle]) if solution else -math.inf


def _has_multiplier(
    f: sos.Polynomial, names: tuple[str, ...], degree: int, cone: str, solver: str | None
) -> bool:
    ys = sos.variables("_".join(names) + "_y", len(names))
    both = (*names, *names_of(ys))
    curvature = sos.quadratic_form(f.hessian(names), ys)
    # The part of a valid q of highest degree in y is valid too, so one degree in y at a time is enough.
    for in_y in range(0, degree + 1, 2) if degree else ():
        program = sos.Program()
        terms = [
            a * b
            for a in sos.monomials(names, degree - in_y, homogeneous=True)
            for b in sos.monomials(ys, in_y, homogeneous=True)
        ]
        q = np.array(terms) @ program.scalars(len(terms))
        program.add_sos(q, cone=cone)
        program.add_sos(q * curvature, cone=cone)
        # Left free, q = 0 would satisfy everything.
        program.add(sphere_mean(q, both) == 1)
        if program.solve(solver=solver, tolerance=1e-8):
            return True
    return False


def _counterexample(f: sos.Polynomial, names: tuple[str, ...]) -> tuple[str, Array] | None:
    """A reason and a unit vector, from local searches on the sphere. f has coefficients up to 1."""
    jet = Jet.of(f, names)
    second = jet.gradient.gradient
    samples = np.random.default_rng(0).normal(size=(500, len(names)))
    samples = np.vstack([np.eye(len(names)), samples / np.linalg.norm(samples, axis=1, keepdims=True)])

    def height(x: Array) -> tuple[float, Array]:
        return jet(x), jet.gradient(x)

    def bend(x: Array) -> tuple[float, Array]:
        values, vectors = np.linalg.eigh(second(x))
        return values[0], vectors[:, 0] @ (vectors[:, 0] @ second.gradient(x))

    searches = [
        (height, jet(samples), _ROUNDING, "it is zero to rounding, or negative, at the witness"),
        (
            bend,
            np.linalg.eigvalsh(second(samples))[:, 0],
            -_ROUNDING * f.degree**2 * len(f.coefficients),
            "its Hessian has a negative eigenvalue at the witness",
        ),
    ]
    for function, values, limit, reason in searches:
        for start in samples[np.argsort(values)[:6]]:
            point = _descend_on_sphere(function, start)
            if function(point)[0] <= limit:
                return reason, point
    return None


def _descend_on_sphere(function: Any, start: Array) -> Array:
    def projected(v: Array) -> tuple[float, Array]:
        length = np.linalg.norm(v)
        value, slope = function(v / length)
        return value, (slope - v * (v @ slope) / length**2) / length

    end = optimize.minimize(
        projected, start, jac=True, method="BFGS", options={"gtol": 1e-13, "maxiter": 80}
    ).x
    return end / np.linalg.norm(end)
