"""A search for low points of a polynomial on a set, near the origin of its frame and far from it."""

from collections.abc import Sequence

import numpy as np

from sosgeom._types import Array
from sosgeom.sos._certificates._local import LocalProblem

# Beyond this many units of its frame, a point is one that the solver's tolerances do not speak of.
FAR = 16.0
# How many products of a term with a point each stage may take, so that the search costs less than a solve.
_WORK = 200_000
_RADII = (1, 0.5, 1, 30, 2, 1e3, 0.1, 1, 1e6, 4, 0.5, 300, 1, 1e4, 10, 0.01)


def low_points(problem: LocalProblem, hints: Sequence[Array]) -> Array:
    """Rows of scaled variables, among which are the lowest that were found. Some may be outside the set.

    Random points and `hints` move to the least value on the line along each axis in turn, which finds
    narrow wells and distant valleys. Local searches then go on from the best of them.
    """
    f, width = problem.objective, len(problem.scales)
    if not width:
        return np.zeros((1, 0))
    terms = max(1, sum(side.count for side in (f, *problem.inequalities)))
    noise = np.random.default_rng(0).normal(size=(int(np.clip(_WORK // terms, 4, 32)), width))
    starts = np.vstack([*hints, np.zeros(width), noise * np.resize(_RADII, len(noise))[:, None]])
    with np.errstate(all="ignore"):
        points = problem.settled(starts)
        found = [points]
        axes = [] if problem.equalities else [k for k in range(width) if k not in problem.directions]
        for _ in range(min(3, 2 * _WORK // (terms * len(points) * len(axes))) if axes else 0):
            for axis in axes:
                points, others = _along_axis(problem, points, axis, 4 * abs(starts).max(axis=1) + 4)
                found += [others] if len(axes) <= 2 else []
            points = problem.settled(points)
            found.append(points)
        pool = np.vstack(found)
        sizes = np.maximum(abs(pool).max(axis=1), 1)
        heights = np.where(problem.admits(pool), f.values(pool), np.inf)
        # The first is the lowest for its distance from the origin, and the second the lowest of all.
        chosen = {int(np.argmin(np.nan_to_num(h, nan=np.inf))) for h in (heights / sizes**f.degree, heights)}
        if steps := min(60, _WORK // terms // 4):
            firsts = [*found[0][: min(len(hints), 2)], *pool[sorted(chosen)]]
            ends = [problem.descend(start, steps=steps) for start in firsts]
            if steps == 60 and not problem.directions:
                ends.append(problem.deepen(min(ends, key=problem.height)))
            pool = np.vstack([pool, problem.settled(np.array(ends))])
    return np.unique(pool[np.isfinite(pool).all(axis=1)], axis=0)


def _along_axis(problem: LocalProblem, points: Array, axis: int, reach: Array) -> tuple[Array, Array]:
    """Each point moved to its lowest feasible place within `reach`, and all the places that were tried."""
    line = problem.objective.along(points, axis)
    walls = [g.along(points, axis) for g in problem.inequalities if g.uses(axis)]
    places = [points[:, [axis]], reach[:, None] * [-1, 1], _roots(line[:, 1:] * np.arange(1, line.shape[1]))]
    for ends in map(_roots, walls):
        places += [ends + sign * 1e-11 * (1 + abs(ends)) for sign in (-1, 1)]
    table = np.clip(np.hstack(places), -reach[:, None], reach[:, None])

    def at(coefficients: Array) -> Array:
        return np.polynomial.polynomial.polyval(table, coefficients.T[..., None], tensor=False)

    misses = sum((np.maximum(-at(wall), 0) for wall in walls), np.zeros(table.shape))
    best = np.lexsort([at(line), misses], axis=1)[:, 0]
    tried = np.repeat(points[:, None], table.shape[1], axis=1)
    tried[..., axis] = table
    return tried[np.arange(len(points)), best], tried[misses == 0]


def _roots(coefficients: Array) -> Array:
    """The real parts of the roots of each row's polynomial, lowest power first."""
    count, degree = coefficients.shape[0], coefficients.shape[1] - 1
    if degree < 1:
        return np.zeros((count, 0))
    largest = abs(coefficients).max(axis=1, keepdims=True)
    top = np.where(coefficients[:, -1:] != 0, coefficients[:, -1:], 1e-12 * largest)
    companion = np.tile(np.eye(degree, k=-1), (count, 1, 1))
    companion[:, 0] = np.nan_to_num(-coefficients[:, -2::-1] / top, posinf=0, neginf=0)
    return np.linalg.eigvals(companion).real
