"""Queries on nonconvex bodies and semialgebraic sets, which the kernel does not take."""

import math
from typing import Any, NamedTuple

import numpy as np

from sosgeom._checks import whole
from sosgeom._poly import Region, height_along, maximise
from sosgeom._types import Array
from sosgeom.bodies import Geometry, HalfSpace, regions_of
from sosgeom.queries._nonconvex._descent import descend_along, spread
from sosgeom.queries._nonconvex._frame import Placed, place
from sosgeom.queries._nonconvex._gap import nearest_first
from sosgeom.queries._nonconvex._hierarchy import least_value
from sosgeom.queries._nonconvex._overlap import Overlap, Separation, clearance
from sosgeom.queries._nonconvex._points import first_hits, signed_distances
from sosgeom.queries._results import distance_result

# No point of the surface is nearer than `point_distance` says by more than this share of the body's size.
_POINT_PRECISION = 1e-6


class _BoundedDistance(NamedTuple):
    distance: float
    on_a: Array
    normal: Array
    lower: float
    upper: float


def nonconvex_distance(a: Geometry, b: Geometry, pose_a: Array, pose_b: Array, *, max_level: int = 2) -> Any:
    """The signed distance of two geometries at single checked poses, with proved bounds.

    `max_level` limits the degree of the multipliers in the hierarchy (7.8).
    """
    max_level = whole(max_level, "max_level", 0, 12, bools=True)
    placed = place(a, b, pose_a, pose_b)
    if isinstance(a, HalfSpace):
        found = _above(placed.b[0], placed.a[0], placed.tolerance, max_level)
    elif isinstance(b, HalfSpace):
        found = _above(placed.a[0], placed.b[0], placed.tolerance, max_level)
        found = found._replace(on_a=found.on_a + found.distance * found.normal, normal=-found.normal)
    else:
        found = _between(placed, max_level)
    value, on_a, normal, lower, upper = found
    points = placed.origin + on_a, placed.origin + (on_a + value * normal)
    return distance_result(value, *points, normal, lower, upper, upper - lower <= placed.tolerance)


def _between(placed: Placed, max_level: int) -> _BoundedDistance:
    tolerance, gaps, upper = 0.8 * placed.tolerance, nearest_first(placed.a, placed.b), math.inf
    for gap in gaps:
        gap.sample()
    for step in ("search", "close"):
        for gap in gaps:
            if gap.lower < upper - tolerance and not any(other.overlapping for other in gaps):
                if step == "search":
                    gap.search()
                else:
                    gap.close(upper - tolerance, tolerance, max_level)
                upper = min(upper, gap.upper)
        gaps.sort(key=lambda gap: gap.upper)
    slack = max(gap.slack for gap in gaps)
    if overlapping := [gap for gap in gaps if gap.overlapping]:
        overlap = Overlap(placed.a, placed.b, overlapping, tolerance)
        found, enough = overlap.separation()
        lower, upper = -enough, slack - overlap.depth(found)
        value = min(max(-found.length, lower), upper)
        return _BoundedDistance(value, found.contact.on_a, found.direction, lower, upper)
    contact, lower = gaps[0].contact, min(gap.lower for gap in gaps)
    if lower <= 0:
        # Neither a gap nor a common point is proved. A move that parts the solids still bounds the depth.
        lower = -clearance(placed.a, placed.b, Separation(0.0, contact.normal, contact), tolerance)[0]
    clear = upper > 1e4 * tolerance
    normal = (contact.on_b - contact.on_a) / upper if clear else contact.normal
    return _BoundedDistance(upper, contact.on_a, normal, min(lower, upper), upper + slack)


def _above(region: Region, half_space: Region, tolerance: float, max_level: int) -> _BoundedDistance:
    """From a half-space to a region: the least height of the region."""
    up = half_space.matrix[:, 2]
    base, slack = float(half_space.origin @ up), 2 * (region.slack + half_space.slack)
    points = region.points[np.argsort(region.points @ up)]
    lowest = descend_along(region, up, points[spread(points, 6, 0.2 * region.radius)])
    lower = -math.inf
    for level in (None, *range(0, max_level + 1, 2)):
        attained = float(lowest @ up)
        if attained - lower <= 0.8 * tolerance:
            break
        if level is None:
            peak = maximise(region, height_along(-up), tolerance / 2, floor=-attained)
            bound, starts = -peak.bound, peak.point[None]
        else:
            bound, guesses = least_value(region, height_along(up), 0, level, attained)
            pulled, inside = region.system.project(guesses, 1e-12)
            starts = region.outward(pulled[inside])
        lower = max(lower, bound)
        if len(starts):
            lowest = min(lowest, *starts, descend_along(region, up, starts), key=lambda point: point @ up)
    value = float(lowest @ up) - base
    return _BoundedDistance(value, lowest - value * up, up, min(lower - base - slack, value), value + slack)


def nonconvex_collide(a: Geometry, b: Geometry, pose_a: Array, pose_b: Array, margin: float) -> bool:
    """False only where the geometries are proved to be more than `margin` apart."""
    if margin < 0:
        return not nonconvex_distance(a, b, pose_a, pose_b).lower > margin
    placed = place(a, b, pose_a, pose_b)
    if isinstance(a, HalfSpace) or isinstance(b, HalfSpace):
        half_space, region = (placed.a + placed.b)[:: 1 if isinstance(a, HalfSpace) else -1]
        up = half_space.matrix[:, 2]
        limit = float(half_space.origin @ up) + margin + 2 * (region.slack + half_space.slack)
        if (region.points @ up).min() <= limit:
            return True
        peak = maximise(region, height_along(-up), placed.tolerance / 4, floor=-limit - placed.tolerance / 2)
        if peak.bound < -limit or peak.value >= -limit:
            return peak.value >= -limit
        return not _above(region, half_space, placed.tolerance, 2).lower > margin
    gaps = [gap for gap in nearest_first(placed.a, placed.b) if not gap.lower > margin]
    for gap in gaps:
        gap.sample()
    return any(gap.overlapping for gap in gaps) or not all(
        gap.exceeds(margin, placed.tolerance) for gap in gaps
    )


def nonconvex_point_distance(body: Geometry, points: Array) -> tuple[Array, Array, Array]:
    """Signed distances of (n,3) points, nearest points of the surface and normals, in the body's frame."""
    (region,) = regions_of(body)
    centred = region.shifted(-region.origin)
    tolerance = _POINT_PRECISION * region.radius + 8 * centred.slack
    distances, found, normals = signed_distances(centred, points - region.origin, tolerance)
    return distances, found + region.origin, normals


def nonconvex_raycast(body: Geometry, origins: Array, directions: Array) -> tuple[Array, Array]:
    """Lengths to the first hits of rays with unit directions, and normals, in the body's frame."""
    (region,) = regions_of(body)
    lengths = first_hits(region, origins, directions)
    lengths[body._level(origins) <= 1] = 0.0
    normals = np.where(lengths[:, None] == 0, -directions, 0.0)
    rows = np.flatnonzero((lengths > 0) & np.isfinite(lengths))
    normals[rows] = region.normals(origins[rows] + lengths[rows, None] * directions[rows])
    return lengths, normals
