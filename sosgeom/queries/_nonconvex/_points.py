"""Signed distances from points to a region, and rays cast at one."""

from typing import NamedTuple

import numpy as np

from sosgeom._poly import (
    EPS,
    CellLayer,
    Region,
    System,
    bernstein_on_segment,
    cell_budget,
    monomials,
    norms,
    units,
)
from sosgeom._types import Array
from sosgeom.queries._nonconvex._descent import FIRST_DEPTH, RegionConstraint, descend
from sosgeom.queries._nonconvex._gap import descendants

_BATCH = 128
_HALVINGS = 45
# n . offset - reach takes 5 operations, and the length of the unit vector n is off by under 3 EPS.
_PROJECTION_ROUNDING = 8 * EPS


class NearestPoints(NamedTuple):
    """For each query: the nearest point found, its distance, and a proved lower bound on that."""

    point: Array
    distance: Array
    lower: Array


def signed_distances(region: Region, points: Array, tolerance: float) -> tuple[Array, Array, Array]:
    """Signed distances, nearest points of the surface, and outward normals."""
    inside = region.holds(points)
    found, distances = np.empty_like(points), np.empty(len(points))
    for rows, search in ((~inside, _nearest), (inside, depths)):
        chosen = np.flatnonzero(rows)
        for start in range(0, len(chosen), _BATCH):
            part = chosen[start : start + _BATCH]
            found[part], distances[part], _ = search(region, points[part], tolerance)
    signs = np.where(inside, -1.0, 1.0)
    clear = distances[:, None] > 1e-7 * region.radius
    normals = np.where(clear, units(points - found) * signs[:, None], region.normals(found))
    return signs * distances, found, normals


def depths(region: Region, points: Array, tolerance: float) -> NearestPoints:
    """The nearest points outside the region, for points inside it."""
    best = NearestPoints(points.copy(), np.full(len(points), np.inf), np.full(len(points), np.inf))
    for index in range(region.system.count):
        found = _nearest(region.outside(index), points, tolerance, best.distance)
        nearer = found.distance < best.distance
        best.point[nearer], best.distance[nearer] = found.point[nearer], found.distance[nearer]
        np.minimum(best.lower, found.lower, out=best.lower)
    return best._replace(lower=np.maximum(best.lower, 0))


def _nearest(region: Region, points: Array, tolerance: float, enough: Array | None = None) -> NearestPoints:
    """The nearest points of the region's part of its cube, where they are nearer than `enough`."""
    system, count = region.system, len(points)
    found, upper, lower = points.copy(), np.full(count, np.inf), np.full(count, np.inf)
    enough = upper.copy() if enough is None else enough

    def offer(rows: Array, trials: Array, inside: Array) -> None:
        rows, trials = rows[inside], trials[inside]
        gaps = norms(trials - points[rows])
        np.minimum.at(upper, rows, gaps)
        best = gaps == upper[rows]
        found[rows[best]] = trials[best]

    pulled, inside = system.project(region.inward(points).clip(-1, 1), 1e-12)
    offer(np.arange(count), region.outward(pulled), inside)
    layer = CellLayer(system)
    rows = np.arange(count * len(layer))
    cells, bounds = np.zeros_like(rows), np.zeros(len(rows))
    while len(rows):
        offsets = points[rows] - region.outward(layer.centres)[cells]
        for n in (units(offsets), units(layer.slopes[:, 0] / layer.half @ region.inverse)[cells]):
            reach = layer.reach(cells, n @ region.matrix) + 2 * region.slack
            reach += _PROJECTION_ROUNDING * norms(offsets)
            bounds = np.fmax(bounds, np.einsum("ni,ni->n", n, offsets) - reach)
        # Only each query's most promising cells are worth a search for a point.
        order = np.lexsort((bounds, rows))
        promising = order[np.arange(len(rows)) - np.searchsorted(rows, rows) < 6]
        pulled, inside = system.project(layer.centres[cells[promising]], 1e-12)
        offer(rows[promising], region.outward(pulled), inside)

        unsettled = bounds < np.minimum(upper, enough)[rows] - tolerance
        # Where many points are about equally near, the search settles for the bound that it has.
        crowded = np.bincount(rows[unsettled], minlength=count) > cell_budget(system) // 10
        unsettled &= ~crowded[rows] & (layer.half.max() > 1e-12)
        np.minimum.at(lower, rows[~unsettled], bounds[~unsettled])
        parents, places = np.unique(cells[unsettled], return_inverse=True)
        layer, owners = layer.split(parents, region.matrix)
        kept, cells = descendants(places, owners, len(parents))
        rows, bounds = rows[unsettled][kept], bounds[unsettled][kept]

    lost = np.flatnonzero(np.isinf(upper))
    samples = region.points[[np.argmin(norms(region.points - points[row])) for row in lost]]
    offer(lost, samples, region.holds(samples))
    rows = np.flatnonzero(upper < enough + 100 * tolerance)
    targets, start = points[rows], region.inset(found[rows], FIRST_DEPTH * region.radius)
    polished, _ = descend(
        [RegionConstraint(region, np.eye(3))], lambda x, k: (x - targets[k], np.eye(3)), start, region.radius
    )
    offer(rows, polished, region.holds(polished))
    return NearestPoints(found, upper, lower)


def first_hits(region: Region, origins: Array, directions: Array) -> Array:
    """How far each ray runs before it meets the region, or infinity. Grazing within rounding is a hit."""
    start, heading = region.inward(origins), directions @ region.inverse.T
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        ends = (np.array([-1.001, 1.001])[:, None, None] - start) / heading
    near, far = np.maximum(np.fmin(*ends).max(axis=1), 0), np.fmax(*ends).min(axis=1)
    hits = np.full(len(origins), np.inf)
    crossing = np.flatnonzero(near <= far)
    for first in range(0, len(crossing), 2048):
        rows = crossing[first : first + 2048]
        entry, length = start[rows] + near[rows, None] * heading[rows], far[rows] - near[rows]
        shares = _first_inside(region, entry, length[:, None] * heading[rows])
        hits[rows] = near[rows] + np.where(np.isfinite(shares), shares * np.maximum(length, 1e-300), np.inf)
    return hits


def _first_inside(region: Region, starts: Array, spans: Array) -> Array:
    """The least t in [0,1] with start + t span in the region, by halving Bernstein forms."""
    system = region.system
    assert isinstance(system, System)  # The kernel casts the rays at a sum of powers.
    nodes, to_bernstein, halves = bernstein_on_segment(system.degree)
    points = (starts[:, None] + nodes[:, None] * spans[:, None]).reshape(-1, 3)
    shape = len(starts), len(nodes), -1
    values = (monomials(system.degree, points) @ system.terms.T).reshape(shape).swapaxes(1, 2)
    noise = system.precision * system.magnitudes(np.abs(points)).reshape(shape).max(axis=1)
    nets = values @ to_bernstein
    # Noise at Chebyshev nodes moves the interpolant by their Lebesgue constant, under 3 up to degree 12.
    # The conversion and each halving are sums over the nodes, and only the conversion magnifies its terms.
    converted = (np.abs(values) @ np.abs(to_bernstein)).max(axis=2)
    sum_rounding = len(nodes) * EPS * (converted + _HALVINGS / 2 * np.abs(nets).max(axis=2))
    nets -= (4 * noise + sum_rounding)[..., None]
    rows, lefts, first = np.arange(len(starts)), np.zeros(len(starts)), np.full(len(starts), np.inf)
    for turn in range(_HALVINGS + 1):
        width = 0.5**turn
        for end, column in ((0.0, 0), (width, -1)):
            inside = (nets[..., column] <= 0).all(axis=1)
            np.minimum.at(first, rows[inside], lefts[inside] + end)
        unsettled = ~(nets > 0).all(axis=2).any(axis=1) & (lefts < first[rows])
        rows, lefts, nets = rows[unsettled], lefts[unsettled], nets[unsettled]
        if not len(rows) or turn == _HALVINGS:
            break
        nets = np.concatenate([nets @ half for half in halves])
        rows, lefts = np.tile(rows, 2), np.concatenate([lefts, lefts + width / 2])
    np.minimum.at(first, rows, lefts)
    return first
