"""Clearance around a convex fit: points whose hull holds the input grown by a ball."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.spatial import ConvexHull

from sosgeom._mesh import sphere_directions
from sosgeom._poly import EPS
from sosgeom._types import Array
from sosgeom.fitting._hull import Hull, batches, build_hull

# A coordinate of v + r d takes 2 operations, and three such errors make a length sqrt(3) times as large.
_SUM_ROUNDING = 4 * EPS
# Heights, distances and the cosine take a few operations on numbers of about the input's size, or about 1.
# This is a thousand times their error. Too much only keeps a few more points.
_COMPARISON_ROUNDING = 1e-12


def grow(points: Array, hull: Hull, margin: float, tick: Callable[[float], None]) -> tuple[Array, Hull]:
    """Points whose hull holds the input, its padding and `margin` around them; and that hull."""
    grown = _dilate(np.concatenate([points, hull.padding]), margin, tick)
    return grown, build_hull(grown, tick)


@cache
def _ball(count: int) -> tuple[Array, float]:
    """Unit vectors, and the cosine of the largest angle from any direction to the nearest of them."""
    directions = sphere_directions(count)
    return directions, float(-ConvexHull(directions).equations[:, 3].max()) * (1 - _COMPARISON_ROUNDING)


def _dilate(points: Array, margin: float, tick: Callable[[float], None]) -> Array:
    """Points whose convex hull holds every point within `margin` of the hull of `points`.

    They are sums v + r d of a point and a corner of a polytope around the ball. Such a sum is needed only
    if v is the farthest point along some direction near d, and v then cannot lag far behind the farthest
    point along d itself.
    """
    directions, cosine = _ball(600 if len(points) <= 300_000 else 150)
    centre = points[0]
    supports = np.broadcast_to(np.zeros(3), directions.shape)
    for part in batches(points, tick, 1024):
        pool = np.concatenate([part - centre, supports])
        supports = pool[np.argmax(directions @ pool.T, axis=1)]
    size = np.abs(supports).max()
    radius = margin / cosine + _SUM_ROUNDING * (np.abs(centre).max() + size + margin)
    heights, sine = (directions * supports).sum(axis=1), np.sqrt(1 - cosine**2)
    spare = _COMPARISON_ROUNDING * size
    # No point is farther from a support point than this, which makes for a cheap first filter.
    middle = supports.mean(axis=0)
    spans = np.linalg.norm(supports - middle, axis=1)
    sums = []
    for part in batches(points, tick, 256):
        moved = part - centre
        farthest = spans + np.linalg.norm(moved - middle, axis=1).max()
        along = moved @ directions.T
        rows, columns = np.divmod(np.flatnonzero(along >= heights - sine * farthest - spare), len(directions))
        apart = np.linalg.norm(moved[rows] - supports[columns], axis=1)
        needed = heights[columns] - along[rows, columns] <= sine * apart + spare
        sums.append(part[rows[needed]] + radius * directions[columns[needed]])
    return np.concatenate(sums)
