"""The gap between two regions, closed from both sides: by points that attain it, and by proofs."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from sosgeom._poly import CellLayer, Region, System, cell_budget, height_along, maximise, norms, units
from sosgeom._types import Array
from sosgeom.queries._nonconvex._descent import WitnessPair, approach, nearest_samples, shared
from sosgeom.queries._nonconvex._hierarchy import distance_bound, least_value

_MOST_PAIRS = 150_000


def box_gap(a: Region, b: Region) -> float:
    """A quick lower bound on the signed distance, from the regions' boxes."""
    offset = b.origin - a.origin
    axes = units(np.vstack([offset, a.matrix.T, b.matrix.T]))
    reach = np.abs(axes @ np.hstack([a.matrix, b.matrix])).sum(axis=1)
    return float((np.abs(axes @ offset) - reach).max()) - 2 * (a.slack + b.slack)


def nearest_first(many_a: Sequence[Region], many_b: Sequence[Region]) -> list["GapBounds"]:
    """The gaps between all pairs, by their quick bounds."""
    gaps = (GapBounds(a, b, (i, j)) for i, a in enumerate(many_a) for j, b in enumerate(many_b))
    return sorted(gaps, key=lambda gap: gap.lower)


class GapBounds:
    """What is known about two regions.

    A positive `lower` is a proved bound on their distance. `contact` is the nearest pair of points found, and
    `common` holds the points found to be in both. `numbers` are the regions' places in their solids.
    """

    def __init__(self, a: Region, b: Region, numbers: tuple[int, int] = (0, 0)) -> None:
        self.a, self.b, self.numbers, self.slack = a, b, numbers, a.slack + b.slack
        self.lower, self.upper = box_gap(a, b), math.inf
        self.contact = WitnessPair(a.origin, b.origin, units(b.origin - a.origin))
        self.common = np.zeros((0, 3))

    @property
    def overlapping(self) -> bool:
        return len(self.common) > 0

    def sample(self) -> None:
        """Look for common points among the regions' samples."""
        if self.lower <= 0:
            self.common = shared(self.a, self.b, np.vstack([self.a.points, self.b.points]))

    def search(self, count: int = 6) -> None:
        """Look for common points, and failing that for the nearest pair."""
        self.sample()
        if not self.overlapping:
            self.refine(*nearest_samples(self.a, self.b, count))

    def refine(self, on_a: Array, on_b: Array) -> None:
        """Descend from pairs of points, one in each region."""
        contacts = approach(self.a, self.b, on_a, on_b) if len(on_a) else []
        contacts += [WitnessPair(x, y, units(y - x)) for x, y in zip(on_a, on_b, strict=True)]
        for contact in contacts:
            if contact.gap < self.upper:
                self.contact, self.upper = contact, contact.gap
        ends = [point for contact in contacts for point in (contact.on_a, contact.on_b)]
        if self.lower <= 0:
            self.common = np.vstack([self.common, shared(self.a, self.b, np.reshape(ends, (-1, 3)))])

    def relax(self, level: int) -> None:
        """Solve one level of the hierarchy, and refine the points that it recovers."""
        bound, points = distance_bound(self.a, self.b, level, self.upper)
        if bound > 0:
            self.lower = max(self.lower, bound)
        if self.upper - self.lower > 1e-10 * (self.a.radius + self.b.radius):
            self._refine_near(points[:, :3], points[:, 3:], math.inf)

    def separate(self, level: int) -> None:
        """Bound the gap along the contact's normal, by the hierarchy on each region alone.

        This is well scaled whatever the regions' sizes, so it suits a body that lies flat above a table.
        """
        on_a, on_b, normal = self.contact
        sides = (self.a, -normal, on_a), (self.b, normal, on_b)
        if all((region.points @ up).min() > point @ up - 1e-6 * region.radius for region, up, point in sides):
            bound = sum(_least_height(region, up, float(point @ up), level) for region, up, point in sides)
            self.lower = max(self.lower, bound - self.slack)

    def _refine_near(self, near_a: Array, near_b: Array, below: float) -> None:
        """Descend from values of u that lie near each region, if they come out nearer than `below`."""
        (u, in_a), (v, in_b) = self.a.system.project(near_a, 1e-12), self.b.system.project(near_b, 1e-12)
        on_a, on_b = self.a.outward(u[in_a & in_b]), self.b.outward(v[in_a & in_b])
        if self.lower <= 0:
            ends = np.vstack([on_a, on_b, self.a.outward(near_a), self.b.outward(near_b)])
            self.common = np.vstack([self.common, shared(self.a, self.b, ends)])
        gaps = norms(on_a - on_b)
        best = np.argsort(gaps)[:5]
        best = best[gaps[best] < below]
        if len(best) and not self.overlapping:
            self.refine(on_a[best], on_b[best])

    def subdivide(
        self, goal: float, tolerance: float = 0.0, *, hint: Array | None = None, effort: float = 1.0
    ) -> None:
        """Split cells of both regions until `lower` passes `goal`, or comes within `tolerance` of `upper`.

        With no tolerance only the goal matters, and the search ends as soon as it is out of reach.
        `hint` is a direction that may separate the regions, and `effort` the share of the budget to spend.
        """
        regions = self.a, self.b
        layers = [CellLayer(self.a.system), CellLayer(self.b.system)]
        pairs, bounds, proved = np.zeros((2, 1), dtype=int), np.full(1, -np.inf), math.inf
        finest = self.slack + 1e-8 * min(self.a.radius, self.b.radius)
        for turn in range(200):
            enough = max(min(goal, self.upper - tolerance), 0.0)
            direction = self.contact.normal if hint is None else hint
            for part in range(0, len(bounds), 16384):
                rows = slice(part, part + 16384)
                self._raise(layers, pairs[:, rows], bounds[rows], enough, direction)
            unsettled = bounds <= enough
            proved = min(proved, bounds[~unsettled].min(initial=math.inf))
            pairs, bounds = pairs[:, unsettled], bounds[unsettled]
            if len(bounds) and turn % 2:
                tried = pairs[:, np.argsort(bounds)[:: len(bounds) // 100 + 1]]
                centres = layers[0].centres[tried[0]], layers[1].centres[tried[1]]
                # A plain yes or no mostly comes within a few turns, with no descent at all.
                below = (1 - 1e-9) * self.upper - tolerance / 4 if tolerance or turn > 8 else 0.0
                self._refine_near(centres[0], centres[1], below)
            hopeless = self.overlapping or (not tolerance and self.upper <= goal + 16 * self.slack)
            sizes = [(layer.half * norms(r.matrix.T)).max() for layer, r in zip(layers, regions, strict=True)]
            side = int(sizes[1] > sizes[0])
            cells, places = np.unique(pairs[side], return_inverse=True)
            spent = len(bounds) > effort * _MOST_PAIRS or len(cells) > cell_budget(regions[side].system)
            if not len(bounds) or hopeless or spent or sizes[side] < finest:
                break
            layers[side], parents = layers[side].split(cells, regions[side].matrix)
            kept, children = descendants(places, parents, len(cells))
            pairs, bounds = pairs[:, kept], bounds[kept]
            pairs[side] = children
        proved = min(proved, bounds.min(initial=math.inf))
        if 0 < proved < math.inf:
            self.lower = max(self.lower, float(proved))

    def _raise(
        self, layers: list[CellLayer], pairs: Array, bounds: Array, enough: float, hint: Array
    ) -> None:
        """Raise the `bounds` of pairs of cells in place, trying one separating direction after another."""
        a, b, (i, j) = self.a, self.b, pairs
        offsets = b.outward(layers[1].centres[j]) - a.outward(layers[0].centres[i])

        def directions() -> Iterator[Array]:
            yield units(offsets[rows])
            yield np.broadcast_to(hint, (len(rows), 3))
            for region, layer, cells, sign in ((a, layers[0], i, 1), (b, layers[1], j, -1)):
                yield units(sign * layer.slopes[cells[rows], 0] / layer.half @ region.inverse)

        rows = np.flatnonzero(bounds <= enough)
        for n in directions():
            reach = layers[0].reach(i[rows], n @ a.matrix) + layers[1].reach(j[rows], -n @ b.matrix)
            bounds[rows] = np.fmax(
                bounds[rows], np.einsum("ni,ni->n", n, offsets[rows]) - reach - 2 * self.slack
            )
            rows = rows[bounds[rows] <= enough]

    def close(self, goal: float, tolerance: float, max_level: int) -> None:
        """Bring `lower` to `goal`, or to within `tolerance` of `upper`, by the cheapest proofs first."""

        def open_() -> bool:
            return not self.overlapping and self.lower <= min(goal, self.upper - tolerance)

        # The hierarchy bounds the squared distance, which tells nothing about a very small one.
        resolved = 1e-5 * (self.a.radius + self.b.radius)
        for level in range(0, max_level + 1, 2):
            wanted = level > 0 or self.upper < goal + 2 * tolerance
            for prove in (self.separate, self.relax) if level else (self.relax, self.separate):
                if open_() and wanted and self.upper > resolved:
                    prove(level)
            if open_() and level == 0:
                # Between solids that touch there is no gap to prove, only a deeper overlap to look for.
                self.subdivide(goal, tolerance, effort=1.0 if self.upper > tolerance else 0.1)

    def exceeds(self, margin: float, tolerance: float) -> bool:
        """Whether the distance is proved to be more than `margin`."""
        if margin > 0 and norms(np.subtract(*nearest_samples(self.a, self.b, 1)))[0] <= margin:
            return False
        self.subdivide(margin)
        for level in (0, 2):
            if self.lower <= margin < self.upper - tolerance and not self.overlapping:
                self.relax(level)
        return self.lower > margin and not self.overlapping


def _least_height(region: Region, up: Array, attained: float, level: int) -> float:
    """A lower bound on up . x over the region."""
    if isinstance(region.system, System):
        return least_value(region, height_along(up), 0, level, attained).bound
    return -maximise(region, height_along(-up), 1e-10 * region.radius, floor=-attained).bound


def descendants(places: Array, parents: Array, count: int) -> tuple[Array, Array]:
    """Pair each entry of `places`, a cell out of `count`, with every child whose sorted `parents` name it."""
    sizes = np.bincount(parents, minlength=count)
    kept = np.repeat(np.arange(len(places)), sizes[places])
    first = (np.cumsum(sizes) - sizes)[places] - (np.cumsum(sizes[places]) - sizes[places])
    return kept, first[kept] + np.arange(len(kept))
