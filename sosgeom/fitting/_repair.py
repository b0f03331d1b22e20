"""From a solver's nearly right polynomial to a body whose convexity and enclosure are proved."""

from collections.abc import Callable

import numpy as np

from sosgeom._errors import SolverError
from sosgeom._poly import EPS, absorb_residual, evaluate, exponents, jet, monomials, substitution
from sosgeom._types import Array
from sosgeom.bodies import Body, PowerBody
from sosgeom.fitting._hull import Frame, batches

# Room for a query that evaluates p in another order, or at a point that a pose has rounded.
_SPARE = 1e-10


def certify_convex(
    degree: int, coefficients: Array, frame: Frame, gram: Array, gram_basis: Array | None = None
) -> Body:
    """The body p - min p <= 1, centred on the minimiser, with a certificate of convexity that holds.

    `coefficients` and the nearly right Gram matrix of the Hessian are in `frame`, where the minimiser is
    within a few units of 0. The body need not enclose anything yet: follow with `rescale`.
    """
    origin = frame.outward(minimiser(degree, coefficients))
    shift = frame.inward(origin)
    moved = coefficients @ substitution(degree, np.eye(3), shift)
    # The certificate does not involve these terms, and without them the origin is the exact minimiser.
    moved[exponents(degree).sum(axis=1) < 2] = 0.0
    basis = substitution(degree // 2 - 1, np.eye(3), shift)
    moved, gram = absorb_residual(degree, moved, gram, basis if gram_basis is None else gram_basis @ basis)
    return Body._create(degree, moved, origin, frame.matrix, gram)


def rescale(body: Body, top: float) -> Body:
    """The convex body p <= `top`, with its polynomial divided by `top`."""
    if not 0 < top < np.inf:
        raise SolverError("the solver's polynomial cannot be scaled to enclose the input")
    if isinstance(body, PowerBody):
        return body._rescaled(top)
    parts = body.degree, body._coefficients / top, body._origin, body._frame, body._gram / top
    scaled = Body._create(*parts)
    if not scaled.verify():
        raise SolverError("the convexity certificate did not survive scaling")
    return scaled


def enclosing_level(body: Body, points: Array, tick: Callable[[float], None]) -> float:
    """A level to divide p by, after which it is at most 1 at `points`, both exactly and as evaluated."""
    top = 0.0
    for part in batches(points, tick):
        levels = body._level(part)
        near = levels >= 0.5 * levels.max()
        # One error leads to the exact level, one to the level as evaluated anew, and one covers the division.
        top = max(top, (levels[near] + 3 * rounding_error(body, part[near])).max())
    return float(top * (1 + _SPARE))


def rounding_error(body: Body, points: Array) -> Array:
    """A bound on the error of `body.level` at each point."""
    if isinstance(body, PowerBody):
        return body._level_error(points)
    offsets = points - body._origin
    size = np.abs(offsets @ body._frame.T)
    # The difference, a product and two sums put 4 roundings into a coordinate of u. Twice that is allowed.
    frame_rounding = 8 * EPS * np.abs(offsets) @ np.abs(body._frame).T
    both = evaluate(body.degree, np.abs(body._coefficients), np.concatenate([size, size + frame_rounding]))
    low, high = both.reshape(2, -1)
    # Horner's rule takes a term through two operations a degree and one a variable, and so does `high`.
    horner_rounding = (4 * body.degree + 8) * EPS * high
    return high - low + horner_rounding


def minimiser(degree: int, coefficients: Array) -> Array:
    """The minimiser of a convex polynomial, by Newton's method from 0."""
    table = jet(degree, coefficients)
    point = np.zeros(3)
    state = monomials(degree, point[None])[0] @ table
    for _ in range(60):
        gradient, hessian = state[1:4], state[4:].reshape(3, 3)
        step = -np.linalg.solve(hessian + 1e-9 * np.eye(3), gradient)
        if not -step @ gradient > 1e-16:
            break
        trials = point + 0.5 ** np.arange(12)[:, None] * step / max(1.0, float(np.linalg.norm(step)))
        states = monomials(degree, trials) @ table
        best = np.argmin(states[:, 0])
        if not states[best, 0] < state[0]:
            break
        point, state = trials[best], states[best]
    return point
