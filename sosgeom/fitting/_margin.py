"""Clearance around a convex fit: points whose hull holds the input grown by a ball."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.spatial import ConvexHull

from sosgeom._types import Array
from sosgeom.bodies._monomials import EPS
from sosgeom.fitting._hull import Hull, batches, build_hull, sphere_directions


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
    for part in batches(points, tick, 2048):
        pool = np.concatenate([part - centre, leaders])
        leaders = pool[np.argmax(directions @ pool.T, axis=1)]
    size = np.abs(leaders).max()
    radius = margin / cosine + 4 * EPS * (np.abs(centre).max() + size + margin)
    heights, squares = (directions * leaders).sum(axis=1), (leaders**2).sum(axis=1)
    sums = []
    for part in batches(points, tick, 256):
        moved = part - centre
        lag = heights - moved @ directions.T
        apart = (moved**2).sum(axis=1)[:, None] - 2 * moved @ leaders.T + squares
        rows, columns = np.nonzero(lag**2 <= (1 - cosine**2) * apart + 1e-14 * size**2)
        sums.append(part[rows] + radius * directions[columns])
    return np.concatenate(sums)
