"""Clearance around a convex fit: points whose hull holds the input grown by a ball."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.spatial import ConvexHull

from sosgeom._mesh import sphere_directions
from sosgeom._poly import EPS
from sosgeom._types import Array
from sosgeom.fitting._hull import Hull, batches, build_hull


def grow(points: Array, hull: Hull, margin: float, tick: Callable[[float], None]) -> tuple[Array, Hull]:
    """Points whose hull holds the input, its padding and `margin` around them; and that hull."""
    grown = _dilate(np.concatenate([points, hull.padding]), margin, tick)
    return grown, build_hull(grown, tick)


@cache
def _ball(count: int) -> tuple[Array, float]:
    """Unit vectors, and the cosine of the largest angle from any direction to the nearest of them."""
    directions = sphere_directions(count)
    return directions, float(-ConvexHull(directions).equations[:, 3].max()) * (1 - 1e-12)


def _dilate(points: Array, margin: float, tick: Callable[[float], None]) -> Array:
    """Points whose convex hull holds every point within `margin` of the hull of `points`.

    They are sums v + r d of a point and a corner of a polytope around the ball. Such a sum is needed only
    if v is the farthest point along some direction near d, and v then cannot lag far behind the farthest
    point along d itself.
    """
    directions, cosine = _ball(600 if len(points) <= 300_000 else 150)
    centre = points[0]
    leaders = np.broadcast_to(np.zeros(3), directions.shape)
    for part in batches(points, tick, 1024):
        pool = np.concatenate([part - centre, leaders])
        leaders = pool[np.argmax(directions @ pool.T, axis=1)]
    size = np.abs(leaders).max()
    radius = margin / cosine + 4 * EPS * (np.abs(centre).max() + size + margin)
    heights, sine = (directions * leaders).sum(axis=1), np.sqrt(1 - cosine**2)
    spare = 1e-12 * size
    # No point is farther from a leader than this, which makes for a cheap first sieve.
    middle = leaders.mean(axis=0)
    arms = np.linalg.norm(leaders - middle, axis=1)
    sums = []
    for part in batches(points, tick, 256):
        moved = part - centre
        farthest = arms + np.linalg.norm(moved - middle, axis=1).max()
        along = moved @ directions.T
        rows, columns = np.divmod(np.flatnonzero(along >= heights - sine * farthest - spare), len(directions))
        apart = np.linalg.norm(moved[rows] - leaders[columns], axis=1)
        needed = heights[columns] - along[rows, columns] <= sine * apart + spare
        sums.append(part[rows[needed]] + radius * directions[columns[needed]])
    return np.concatenate(sums)
