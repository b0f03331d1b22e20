"""Proofs that a set {p <= 1}, convex or not, is bounded, and a tight box around it.

First a large cube is shown to hold the set. Branch and bound on Bernstein coefficients then closes
in on it. Every bound allows for its own rounding, and for one rounding of p's coefficients.
"""

import itertools
import math

import numpy as np

from sosgeom._poly import _gram
from sosgeom._poly._bernstein import bernstein_on_boxes
from sosgeom._poly._monomials import evaluate, exponents, index_of
from sosgeom._poly._rounding import EPS
from sosgeom._types import Array

_TOLERANCE = 1e-3  # Of the box's sides.
_BUDGET = 3e8  # Bernstein coefficients computed before a search gives up.
_EXACT_DEGREE = 8
_CORNERS = np.array(list(np.ndindex(2, 2, 2)))
# The term t (b - 1) of a bound takes 2 operations of its own, and 3 sums after that.
_MULTIPLIER_ROUNDING = 8 * EPS
# The term n . g takes 5 operations on a cell's corner and 10 on its sides, which are up to twice as large.
_HEIGHT_ROUNDING = 32 * EPS
# An entry of I - inverse @ frame takes 3 operations for the product and 1 for the difference.
_DEFECT_ROUNDING = 4 * EPS
# `world_box` moves a corner by under 2 EPS of its size. A proof aims twice that inside its box, and a
# stored box is padded by twice as much again. Whether a proof succeeds rests on this, but not its truth.
_CORNER_ROUNDING = 4 * EPS


def _blocks(degree: int, cells: Array) -> list[Array]:
    return np.array_split(cells, 1 + len(cells) * (degree + 1) ** 3 // 2**19)


def _halve(cells: Array, axes: Array) -> Array:
    rows, lower, upper = np.arange(len(cells)), cells.copy(), cells.copy()
    lower[rows, 1, axes] = upper[rows, 0, axes] = cells[rows, :, axes].mean(axis=1)
    return np.concatenate([lower, upper])


def _least_on_cube(degree: int, form: Array) -> float:
    """A positive lower bound on `form` over the surface of [-1,1]^3, or 0 if none is found."""
    cells = np.tile([[-1.0], [1.0]], (6, 1, 3))
    for side in range(6):
        cells[side, :, side % 3] = 1 if side < 3 else -1
    least, seen, work = math.inf, math.inf, 0.0
    while len(cells):
        seen = min(seen, evaluate(degree, form, cells.mean(axis=1)).min())
        work += max(len(cells), 2000) * max(degree + 1, 8) ** 3
        if seen <= 0 or work > _BUDGET:
            return 0.0
        low = np.concatenate(
            [bernstein_on_boxes(degree, form, b).min(axis=(1, 2, 3)) for b in _blocks(degree, cells)]
        )
        settled = low > seen / 8
        least, cells = min(least, low[settled].min(initial=math.inf)), cells[~settled]
        cells = _halve(cells, np.argmax(cells[:, 1] - cells[:, 0], axis=1))
    return least


def _reach_by_leading_terms(degree: int, coefficients: Array) -> Array | None:
    """Half sides of a box outside which the leading terms of p outweigh all the others.

    Each variable is weighted by its own highest power, so x^4 + y^2 + z^2 leads too. Every point
    outside the box is (s^w_i v_i), with s large and v on the surface of the unit cube.
    """
    table, present = exponents(degree), coefficients != 0
    powers = [int(table[present & (table[:, k] == table.sum(axis=1)), k].max(initial=0)) for k in range(3)]
    if min(powers) == 0:
        return None
    top = math.lcm(*powers)
    weights = top // np.array(powers)
    order = table @ weights
    if order[present].max() > top:
        return None
    least = _least_on_cube(degree, np.where(order == top, coefficients, 0))
    rest = np.abs(coefficients[order < top])
    constant_rounding = EPS * rest[0]  # The one that each coefficient may carry; 1.001 covers the others.
    rest[0] = max(1 - coefficients[0], 0) + constant_rounding
    for doublings in np.arange(-60, 60, 0.5) if least > 0 else ():
        s = 2.0 ** (doublings / weights.max())
        if -600 < top * math.log2(s) < 600 and 1.001 * rest @ s ** (order[order < top] - top) < least:
            return 1.001 * s**weights
    return None


def _reach_by_squares(degree: int, coefficients: Array) -> Array | None:
    """Half sides from a proof that p + c - e |u|^2 is a sum of squares."""
    half = exponents(degree // 2)
    labels = index_of(degree, half[:, None] + half[None])
    size = np.abs(coefficients).max()
    for ratio in (2.0**-4, 2.0**-10):
        target = coefficients.copy()
        target[0] += size / ratio
        target[index_of(degree, 2 * np.eye(3, dtype=int))] -= size * ratio
        if _gram.proves(labels, target, _gram.find_gram(labels, target)):
            return np.full(3, 1.01 * math.sqrt((1 + 2 * size / ratio) / (size * ratio)))
    return None


def outer_reach(degree: int, coefficients: Array) -> Array | None:
    """Half sides of some box about u = 0 that holds {p <= 1}, or None if no proof is found."""
    reach = _reach_by_leading_terms(degree, coefficients)
    return _reach_by_squares(degree, coefficients) if reach is None else reach


def reach_by_exact_squares(degree: int, exact: Array) -> Array | None:
    """As `outer_reach`, from rational proofs that p + c - e u_i and p + c + e u_i are sums of squares.

    This is slow. It serves where p grows slowly along a curve, as (y - x^2)^2 + x^2 + z^2 does, so that
    no Gram matrix is definite. `exact` holds floats or fractions.
    """
    if degree > _EXACT_DEGREE:
        return None
    from fractions import Fraction

    from sosgeom import sos

    u = sos.variables("u", 3)
    terms = [(c, e) for c, e in zip(exact.tolist(), exponents(degree).tolist(), strict=True) if c]
    p = sum(Fraction(c) * u[0] ** i * u[1] ** j * u[2] ** k for c, (i, j, k) in terms)
    size = 2 ** math.ceil(math.log2(max(abs(c) for c, _ in terms) + 1))
    for sign, variable in itertools.product((1, -1), u):
        if not sos.certify(p + 2 * size + sign * Fraction(size, 8) * variable).exact():
            return None
    return np.full(3, 1.001 * (1 + 2 * size) * 8 / size)


def _cell_reach(degree: int, coefficients: Array, cells: Array, normals: Array) -> tuple[Array, Array]:
    """For each cell, upper bounds on n . u over its part of the set, and the axis to halve next.

    The axis is -1 where p varies by little more than rounding, so that halving cannot help.
    The graph of p lies in the hull of its control points (g, b). So for any t >= 0 the largest of
    n . g - t (b - 1) is a bound, and with t from the slope of p it is good to second order.
    """
    net = bernstein_on_boxes(degree, coefficients, cells)
    reach, axes = np.full((len(cells), len(normals)), -np.inf), np.zeros(len(cells), dtype=int)
    alive = ~(net.min(axis=(1, 2, 3)) > 1)
    net, cells = net[alive].reshape(-1, (degree + 1) ** 3), cells[alive]
    grid = np.array(list(np.ndindex((degree + 1,) * 3))) / degree
    sides, rise = cells[:, 1] - cells[:, 0], net @ (grid - 0.5) / ((grid[:, 0] - 0.5) ** 2).sum()
    for k, normal in enumerate(normals):
        run = sides * normal
        t = np.maximum((run * rise).sum(axis=1) / ((rise**2).sum(axis=1) + 1e-300), 0)
        tilted = (run @ grid.T - t[:, None] * (net - 1)).max(axis=1)
        tilted += _MULTIPLIER_ROUNDING * t * (np.abs(net).max(axis=1) + 1)
        reach[alive, k] = cells[:, 0] @ normal + np.fmin(tilted, np.maximum(run, 0).sum(axis=1))
        reach[alive, k] += _HEIGHT_ROUNDING * np.abs(cells).max(axis=1) @ np.abs(normal)
    cube = net.reshape(-1, *(degree + 1,) * 3)
    bend = np.column_stack([np.abs(np.diff(cube, 2, axis)).max(axis=(1, 2, 3)) for axis in (1, 2, 3)])
    widest = np.argmax(np.nan_to_num(degree**2 * bend + 0.1 * np.abs(rise)), axis=1)
    axes[alive] = np.where(np.ptp(net, axis=1) < 1e-12, -1, widest)
    return reach, axes


def tighten_reach(
    degree: int, coefficients: Array, outer: Array, normals: Array, goal: Array | None = None
) -> tuple[Array, bool]:
    """Upper bounds on n . u over the part of {p <= 1} with |u| <= `outer`, for six opposed normals.

    The search stops at `goal`, or else near the true values. The bounds are -inf for an empty set.
    Also says whether a point with p < 1 was met.
    """
    cells = np.array([[-outer, outer]])
    attained, proved, work = np.full(6, -np.inf), np.full(6, -np.inf), 0.0
    with np.errstate(over="ignore", invalid="ignore"):
        while len(cells):
            parts = [_cell_reach(degree, coefficients, block, normals) for block in _blocks(degree, cells)]
            reach, axes = (np.concatenate(column) for column in zip(*parts, strict=True))
            alive = reach[:, 0] > -np.inf
            cells, reach, axes = cells[alive], reach[alive], axes[alive]
            corners = cells[:, _CORNERS, np.arange(3)].reshape(-1, 3)
            samples = np.concatenate([cells.mean(axis=1), corners])
            inside = samples[evaluate(degree, coefficients, samples) < 1]
            attained = np.maximum(attained, (inside @ normals.T).max(axis=0, initial=-np.inf))
            enough = attained + _TOLERANCE * (attained + np.roll(attained, 3)) if goal is None else goal
            work += max(len(alive), 200) * max(degree + 1, 8) ** 3
            settled = (reach <= enough).all(axis=1) | (axes < 0) | (work > _BUDGET)
            if goal is not None and (attained > goal).any():
                settled[:] = True
            proved = np.maximum(proved, reach[settled].max(axis=0, initial=-np.inf))
            cells = _halve(cells[~settled], axes[~settled])
    return proved, bool(np.isfinite(attained).all())


def _world_axes(frame: Array) -> tuple[Array, Array]:
    """Normals in u along -x and +x, and a matrix that bounds the error of the inverse in them."""
    inverse = np.linalg.inv(frame)
    defect = np.abs(np.eye(3) - inverse @ frame) + _DEFECT_ROUNDING * np.abs(inverse) @ np.abs(frame)
    return np.vstack([-inverse, inverse]), defect


def world_box(origin: Array, frame: Array, reach: Array) -> Array:
    """The (2,3) box in x, rounded outwards, from bounds along the rows of -inv(frame) and inv(frame)."""
    reach = reach.reshape(2, 3)
    corners = origin + (reach + 2 * _world_axes(frame)[1] @ np.abs(reach).max(axis=0)) * [[-1], [1]]
    return np.nextafter(corners, [[-np.inf], [np.inf]])


def padded_box(origin: Array, frame: Array, reach: Array) -> Array:
    """`world_box` with room to spare, so that proving it again does not hang on the last digit."""
    reach = reach.reshape(2, 3)
    return world_box(origin, frame, reach + 1e-6 * reach.sum(axis=0) + 2 * _CORNER_ROUNDING * np.abs(origin))


def prove_box(degree: int, coefficients: Array, origin: Array, frame: Array) -> Array | None:
    """A (2,3) box in x that holds {p <= 1}, or None if the set is empty or not proved bounded."""
    outer = outer_reach(degree, coefficients)
    if outer is None:
        return None
    reach, _ = tighten_reach(degree, coefficients, outer, _world_axes(frame)[0])
    if not np.isfinite(reach).all():
        return None
    return padded_box(origin, frame, reach)


def box_holds(degree: int, coefficients: Array, origin: Array, frame: Array, box: Array) -> bool:
    """Whether a proof is found that `box` holds all of {p <= 1}."""
    outer = outer_reach(degree, coefficients)
    outer = reach_by_exact_squares(degree, coefficients) if outer is None else outer
    if outer is None:
        return False
    goal = (box - origin) * [[-1], [1]]
    goal = (goal - 1e-7 * goal.sum(axis=0) - _CORNER_ROUNDING * np.abs(box)).ravel()
    reach, _ = tighten_reach(degree, coefficients, outer, _world_axes(frame)[0], goal)
    if not np.isfinite(reach).all():
        return bool((reach == -np.inf).all())
    proved = world_box(origin, frame, reach)
    return bool((box[0] <= proved[0]).all() and (proved[1] <= box[1]).all())
