"""Making a body of a polynomial that a user wrote down: centre it, scale it, and prove what it is."""

import contextlib
from typing import Any

import numpy as np

from sosgeom._errors import InputError, SolverError
from sosgeom._poly import (
    EPS,
    absorb_residual,
    as_fractions,
    derivative,
    evaluate,
    exponents,
    find_gram,
    hessian_form,
    hessian_labels,
    in_frame,
    index_of,
    jet,
    monomials,
    nearest_floats,
    outer_reach,
    padded_box,
    parse_terms,
    project_gram,
    proves_convex,
    reach_by_exact_squares,
    rounding_map,
    sphere_rule,
    support_bounds,
    tighten_reach,
    value_at,
)
from sosgeom._types import Array

_LAST_DIGITS = 1e-7  # The most that p may be lowered for a proof of convexity, as a share of 1 - min p.


def _axis_frame(degree: int, coefficients: Array) -> Array:
    """Powers of two that bring the set's extent along each axis near to 1. They round nothing."""
    orders = np.arange(1, degree + 1)
    pure = np.abs(coefficients[index_of(degree, orders[:, None, None] * np.eye(3, dtype=int))])
    with np.errstate(divide="ignore"):
        rates = (np.log2(pure) - np.log2(max(abs(1 - coefficients[0]), 1))) / orders[:, None]
    return np.diag(2.0 ** np.round(np.nan_to_num(rates.max(axis=0), neginf=0).clip(-300, 300)))


def _descend(degree: int, coefficients: Array) -> Array:
    """A local minimiser near u = 0, by Newton's method with halved steps."""
    table, point, value = jet(degree, coefficients), np.zeros(3), 0.0
    table[0, 0] = 0.0
    for _ in range(400):
        values = monomials(degree, point[None])[0] @ table
        if not (np.isfinite(values).all() and values[1:4].any()):
            break
        curvatures, axes = np.linalg.eigh(values[4:].reshape(3, 3))
        slopes = values[1:4] @ axes
        floor = np.abs(slopes) / (1 + np.abs(point).max()) + 1e-300
        trials = point - 0.5 ** np.arange(16)[:, None] * (
            axes @ (slopes / np.maximum(abs(curvatures), floor))
        )
        levels = evaluate(degree, table[:, 0], trials)
        if not levels.min() < value or np.abs(point).max() > 1e12:
            break
        point, value = trials[np.argmin(levels)], levels.min()
    return point


def _centre(degree: int, exact: Array) -> Array:
    """The minimiser of a convex p. For another p, a low point near the middle of the set."""
    start, order = nearest_floats(exact), exponents(degree).sum(axis=1)
    # The shift that cancels the terms next to the top degree is the centre of any symmetric set.
    slopes = np.column_stack([derivative(degree, start, axis) for axis in range(3)])[order == degree - 1]
    guess = np.linalg.lstsq(slopes, -start[order == degree - 1])[0]

    def level(point: Array) -> Any:
        return value_at(degree, exact, point) if np.abs(point).max() < 1e100 else np.inf

    centre = min(np.zeros(3), guess, key=level)
    for _ in range(3):
        # Expanding afresh about the new point restores the digits that cancelled on the way there.
        frame, moved = _scaled(degree, exact, centre, np.eye(3))
        step = _descend(degree, nearest_floats(moved))
        if not step.any():
            break
        centre = centre + step / frame.diagonal()
    # A flat minimum is found to few digits, and in a written polynomial it is mostly a round number.
    least = level(centre)
    for axis, digits in np.ndindex(3, 12):
        snapped = centre.copy()
        snapped[axis] = round(float(centre[axis]), digits)
        noise = 4 * EPS * evaluate(degree, np.abs(start), np.abs(centre)[None])[0]
        if level(snapped) - least <= (min(noise, 1e-14 * abs(1 - least)) if digits < 5 else 0):
            centre = snapped
    return centre + 0.0


def _looks_convex(degree: int, coefficients: Array) -> bool:
    """False if a sample of the Hessian has a negative eigenvalue. That saves a hopeless search."""
    directions = sphere_rule(7)[0]
    terms = monomials(degree, np.concatenate([radius * directions for radius in (0, 0.1, 0.3, 0.6, 1, 2, 8)]))
    table = jet(degree, coefficients)[:, 4:]
    least = np.linalg.eigvalsh((terms @ table).reshape(-1, 3, 3))[:, 0]
    return bool((least >= -1e-9 * (1 + (np.abs(terms) @ np.abs(table)).max(axis=1))).all())


def _refuse_if_unbounded(degree: int, coefficients: Array, frame: Array) -> None:
    """Raise if p never rises along a sampled ray."""
    lattice = np.array(list(np.ndindex(5, 5, 5))) - 2.0
    directions = np.vstack([np.eye(3), lattice[lattice.any(axis=1)], sphere_rule(16)[0]])
    terms = monomials(degree, directions) * coefficients
    by_order = exponents(degree).sum(axis=1)[:, None] == np.arange(degree + 1)
    # A term takes at most 13 products, and a sum over at most 455 terms.
    precision = 1e3 * EPS
    rays, noise = terms @ by_order, precision * np.abs(terms) @ by_order
    rays[:, 0] -= 1
    leading = degree - np.argmax(rays[:, ::-1] != 0, axis=1)
    falling = (rays + noise)[np.arange(len(rays)), leading] < 0
    if falling.any():
        ray = np.linalg.solve(frame, directions[np.argmax(falling)])
        along = ", ".join(f"{value:.3g}" for value in ray / np.abs(ray).max() + 0.0)
        raise InputError(f"the set is unbounded: it runs on for ever along ({along})")


def _lowered(degree: int, coefficients: Array, exact: Array, reach: Array) -> tuple[Array, float]:
    """`coefficients` with their constant cut until they lie below `exact` wherever |u| <= `reach`."""
    change = np.abs((as_fractions(coefficients) - exact).astype(float))
    cut = 1.001 * float(evaluate(degree, change, reach[None])[0])
    lowered = coefficients.copy()
    lowered[0] = np.nextafter(lowered[0] - cut, -np.inf) if cut else lowered[0]
    return lowered, cut


def _convex_parts(degree: int, exact: Array, reach: Array | None) -> dict[str, Any] | None:
    """Coefficients and a certificate. Without a `reach` that holds the set, only p itself will do."""
    coefficients = nearest_floats(exact)
    if reach is not None:
        coefficients[~_significant(coefficients)] = 0.0  # They would hide which rows must be zero.
    labels, target = hessian_labels(degree), hessian_form(degree, coefficients)
    gram = project_gram(labels, target, find_gram(labels, target))
    if reach is None:
        # The check allows for the rounding of the coefficients, so it proves the exact p convex too.
        if not proves_convex(degree, coefficients, gram):
            return None
        rounding = rounding_map(degree, coefficients)
        reach = 2 * support_bounds(degree, coefficients, rounding, np.vstack([np.eye(3), -np.eye(3)]))
        reach = np.maximum(reach[:3], reach[3:])
    else:
        coefficients, gram = absorb_residual(degree, coefficients, gram, room=2.0)
    coefficients, cut = _lowered(degree, coefficients, exact, reach)
    return {"coefficients": coefficients, "gram": gram} if cut <= _LAST_DIGITS * (1 - exact[0]) else None


def _significant(coefficients: Array) -> Array:
    """Which terms are more than the rounding of a written polynomial."""
    return np.abs(coefficients) > 1e-13 * np.abs(coefficients[1:]).max()


def _natural_frame(degree: int, coefficients: Array, frame: Array) -> Array:
    """The linear forms in which p falls apart, if it does, as (x + y)^4 + (x - y)^2 + z^2 does.

    All its Hessians are then diagonal in those forms, so any two of them reveal the forms. There the
    singular part of a Gram matrix is whole rows of zeros, which need no arithmetic to be exact.
    """
    samples = monomials(degree, np.random.default_rng(0).normal(size=(24, 3)))
    first, second = (samples @ jet(degree, coefficients)[:, 4:]).reshape(2, -1, 3, 3).sum(axis=1)
    root = np.linalg.cholesky(first)
    forms = (root @ np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, second).T))[1]).T @ frame
    for form in forms:
        multiples = np.arange(1, 1001)[:, None] * form / np.abs(form).max()
        whole = np.abs(multiples - multiples.round()).max(axis=1) < 1e-8
        form[:] = multiples[whole.argmax()].round() if whole.any() else form
    return forms


def _round_frame(degree: int, coefficients: Array, frame: Array) -> Array:
    """A frame in which a convex set is roughly a unit ball. It stays diagonal if it can, and so sparse."""
    rounding = rounding_map(degree, coefficients)
    scales = 2.0 ** -np.round(np.log2(np.linalg.norm(rounding, axis=1)))
    if np.linalg.cond(scales[:, None] * rounding) < 8:
        return scales[:, None] * frame
    return np.linalg.solve(rounding, frame)


def _proved_reach(degree: int, exact: Array) -> Array:
    """Bounds on the set along -u and +u, as a (2,3) array. Raises unless it is a bounded solid."""
    coefficients = nearest_floats(exact)
    outer = outer_reach(degree, coefficients)
    outer = reach_by_exact_squares(degree, exact) if outer is None else outer
    if outer is None:
        raise InputError(
            "the set could not be proved bounded, and may be unbounded. "
            f"Adding a small multiple of x^{degree} + y^{degree} + z^{degree} may help"
        )
    reach, solid = tighten_reach(degree, coefficients, outer, np.vstack([-np.eye(3), np.eye(3)]))
    if not (solid or exact[0] < 1):
        raise InputError("the set is empty, or has no interior: no point with p < 1 was found")
    return reach.reshape(2, 3)


def _scaled(degree: int, given: Array, origin: Array, frame: Array) -> tuple[Array, Array]:
    """`frame` with its rows scaled to the set, and the exact coefficients in it."""
    frame = _axis_frame(degree, nearest_floats(in_frame(degree, given, origin, frame))) @ frame
    return frame, in_frame(degree, given, origin, frame)


def _convex_body(
    degree: int, given: Array, origin: Array, frame: Array, exact: Array
) -> dict[str, Any] | None:
    coefficients = nearest_floats(exact)
    natural, apart = _scaled(degree, given, origin, _natural_frame(degree, coefficients, frame))
    if _significant(nearest_floats(apart)).sum() < _significant(coefficients).sum():
        frame, coefficients = natural, nearest_floats(apart)
    frame = _round_frame(degree, coefficients, frame)
    exact = in_frame(degree, given, origin, frame)
    parts = _convex_parts(degree, exact, None)
    parts = parts or _convex_parts(degree, exact, _proved_reach(degree, exact).max(axis=0))
    return parts and {"degree": degree, "origin": origin, "frame": frame, **parts}


def prove_body(terms: Any) -> dict[str, Any]:
    """The arguments of `Body._create` for the set where the polynomial `terms` is at most 1."""
    degree, given = parse_terms(terms)
    with np.errstate(all="ignore"):
        _refuse_if_unbounded(degree, nearest_floats(given), np.eye(3))
        origin = _centre(degree, given)
        frame, exact = _scaled(degree, given, origin, np.eye(3))
        coefficients = nearest_floats(exact)
        _refuse_if_unbounded(degree, coefficients, frame)
        if coefficients[0] < 1 and _looks_convex(degree, coefficients):
            with contextlib.suppress(SolverError, np.linalg.LinAlgError, ZeroDivisionError):
                if convex := _convex_body(degree, given, origin, frame, exact):
                    return convex
        reach = _proved_reach(degree, exact)
        lowered, cut = _lowered(degree, coefficients, exact, np.abs(reach).max(axis=0))
        if cut:
            reach = _proved_reach(degree, as_fractions(lowered))
    box = padded_box(origin, frame, reach / frame.diagonal())
    return {"degree": degree, "coefficients": lowered, "origin": origin, "frame": frame, "box": box}
