"""The shortest translation that parts two overlapping solids, with proved bounds on its length.

A move that is proved to part them bounds the depth from above. A ball inside each bounds it from below.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sosgeom._mesh import cube_sphere
from sosgeom._poly import Region, height_along, maximise, norms, units
from sosgeom._types import Array
from sosgeom.queries._nonconvex._descent import (
    FIRST_DEPTH,
    RegionConstraint,
    WitnessPair,
    approach,
    descend,
    nearest_samples,
    shared,
    spread,
)
from sosgeom.queries._nonconvex._gap import GapBounds, nearest_first
from sosgeom.queries._nonconvex._points import depths


class Separation(NamedTuple):
    """Moving the second solid by `length` along `direction` leaves the two touching at `contact.on_a`."""

    length: float
    direction: Array
    contact: WitnessPair


class Overlap:
    """Two solids, each a union of regions, and those `gaps` in which common points were found."""

    def __init__(
        self, a: Sequence[Region], b: Sequence[Region], gaps: list[GapBounds], tolerance: float
    ) -> None:
        self.a, self.b, self.gaps, self.tolerance = a, b, gaps, tolerance
        self.size = min(max(region.radius for region in side) for side in (a, b))
        # For a pair of regions by their numbers, where they have touched so far.
        self._touched: dict[tuple[int, int], list[WitnessPair]] = {}

    def separation(self) -> tuple[Separation, float]:
        """The shortest separation found from several starts, and a length that is proved to be enough."""
        moves = sorted(
            (self._separate_along(direction) for direction in self._directions()), key=lambda e: e.length
        )
        best = self._improve(moves[0])
        if moves[1].length < 1.5 * moves[0].length and moves[1].direction @ best.direction < 0.995:
            best = min(best, self._improve(moves[1], [best.direction]), key=lambda found: found.length)
        for attempt in range(6):
            enough, blocking = clearance(self.a, self.b, best, self.tolerance)
            if not blocking:
                break
            best = self._separate_along(best.direction, best.length, blocking)
            best = self._improve(best) if attempt < 3 else best
        return best, enough

    def _directions(self) -> list[Array]:
        """Directions along which the samples come free soonest, and the normal where the overlap begins."""
        directions = cube_sphere(6)[0]
        clouds = [np.vstack([r.points[: 100 + 700 // len(side)] for r in side]) for side in (self.a, self.b)]
        clouds = [np.random.default_rng(0).permutation(cloud) for cloud in clouds]
        hulls = (clouds[0] @ directions.T).max(axis=0) - (clouds[1] @ directions.T).min(axis=0)
        free = directions[np.argsort(hulls)]
        for length in max(hulls.min(), 0) * np.array([0.03, 0.1, 0.2, 0.3, 0.45, 0.6, 0.75, 0.9]):
            rows = np.arange(len(directions))
            for start, stop in itertools.pairwise([0, 30, 150, 2000]):
                for cloud, sign, others in ((clouds[0], -1, self.b), (clouds[1], 1, self.a)):
                    moved = cloud[start:stop] + sign * length * directions[rows, None]
                    rows = rows[~_inside(others, moved.reshape(-1, 3)).reshape(moved.shape[:2]).any(axis=1)]
            if len(rows):
                clear = directions[rows]
                clear = clear[np.argsort(-((clear @ clear.T) > 0.7).sum(axis=1), kind="stable")]
                free = np.vstack([clear[spread(clear, 2, 0.8)], free])
                break
        gap = max(self.gaps, key=lambda gap: len(gap.common))
        normal = (gap.a.normals(gap.common) - gap.b.normals(gap.common)).sum(axis=0)
        return [units(normal), *free[spread(free, 4, 0.5)]]

    def _separate_along(
        self, direction: Array, length: float = 0.0, blocking: list[GapBounds] | None = None
    ) -> Separation:
        """Slide on from `length`, where the gaps `blocking` overlap, until no common point can be found."""
        found = Separation(length, direction, self.gaps[0].contact)
        blocking = blocking or self.gaps
        for _ in range(30):
            found = max((self._slide(gap, direction) for gap in blocking), key=lambda e: e.length)
            blocking = self._blocking((found.length + 1e-7 * self.size) * direction)
            if not blocking:
                break
        return found

    def _slide(self, gap: GapBounds, direction: Array) -> Separation:
        """The locally furthest move along `direction` after which the gap's regions still meet."""
        i, j = gap.numbers
        a, b = self.a[i], self.b[j]
        size = min(a.radius, b.radius)
        points = gap.common[spread(gap.common, 5, 0.15 * size)]
        length = float((gap.b.origin - b.origin) @ direction)
        inset = gap.b.inset(a.inset(points, FIRST_DEPTH * size), FIRST_DEPTH * size)
        points = np.vstack([points, shared(a, gap.b, inset)])
        constraints = (
            RegionConstraint(a, np.eye(3, 4)),
            RegionConstraint(b, np.column_stack([np.eye(3), -direction])),
        )
        found, normals = descend(
            constraints,
            lambda x, _: (np.broadcast_to([0.0, 0.0, 0.0, -1.0], x.shape), np.zeros((4, 4))),
            np.column_stack([points, np.full(len(points), length)]),
            size,
            stride=0.3,  # A long step could cross a cavity.
        )
        best = np.argmax(found[:, 3])
        on_a, length = found[best, :3], float(found[best, 3])
        contact = WitnessPair(on_a, on_a - length * direction, normals[best])
        earlier = self._touched.get((i, j), [])
        others = [old for old in earlier if norms(old.on_a - on_a) > 0.1 * size]
        self._touched[i, j] = [contact, *others[:5]]
        return Separation(length, direction, contact)

    def _blocking(self, shift: Array) -> list[GapBounds]:
        """The gaps in which common points are found once the second solid has moved by `shift`."""
        gaps = [gap for gap in nearest_first(self.a, [r.shifted(shift) for r in self.b]) if gap.lower <= 0]
        for gap in gaps:
            gap.sample()
        for gap in () if any(gap.overlapping for gap in gaps) else gaps:
            if len(contacts := self._touched.get(gap.numbers, [])) > (len(self._touched) == 1):
                on_a, on_b, _ = map(np.array, zip(*contacts, strict=True))
                gap.refine(on_a, on_b + shift)
        return [gap for gap in gaps if gap.overlapping]

    def _improve(self, best: Separation, known: Sequence[Array] = ()) -> Separation:
        """Turn towards the shortest move that clears the contacts' planes. Stop at a `known` direction."""
        planes, share, last, crowded = [_plane(best)], 1.0, None, False
        for _ in range(24):
            aim = _clear_of(np.array(planes))
            worthwhile = 1e-5 * best.length if len(planes) > 1 else self.tolerance / 20
            if aim is None or best.length - norms(aim) < worthwhile or share < 0.005:
                break
            turn = units(aim) - best.direction
            if last is not None and len(planes) == 1:
                # Along one smooth contact, the last two turns tell the curvature: a secant step.
                moved, change = best.direction - last[0], last[1] - turn
                share = float(np.clip(moved @ change / (change @ change + 1e-300), 0.1, 8))
            trial = self._separate_along(
                units(best.direction + min(share, 0.7 / (norms(turn) + 1e-300)) * turn)
            )
            gain = best.length - trial.length
            if gain > 0:
                last, share, best = (best.direction, turn), min(2 * share, 1.0), trial
                planes = self._planes(best) if crowded else [_plane(best)]
            elif not crowded and trial.contact.normal @ best.contact.normal < 0.99:
                last, share, crowded, planes = None, 1.0, True, self._planes(best)
            else:
                last, share = None, min(share, 1.0) / 3
            if abs(gain) < self.tolerance / 20 or (
                gain > 0 and any(trial.direction @ d > 0.995 for d in known)
            ):
                break
        return best

    def _planes(self, found: Separation) -> list[Array]:
        """The plane of a separation's contact, and those of the nearest other places of likely contact."""
        shift, contacts = found.length * found.direction, []
        for gap in nearest_first(self.a, [region.shifted(shift) for region in self.b])[:6]:
            contacts += approach(gap.a, gap.b, *nearest_samples(gap.a, gap.b, 6))
        planes = [_plane(found)]
        for contact in sorted(contacts, key=lambda contact: contact.gap):
            # Some of each gap is left open, since the surfaces curve away from their planes.
            if contact.gap > 0 and all(contact.normal @ plane[:3] < 0.995 for plane in planes):
                planes.append(np.append(contact.normal, contact.normal @ shift - 0.9 * contact.gap))
        return planes[:5]

    def depth(self, found: Separation) -> float:
        """A length that every parting translation reaches: the radii of two balls about one common point."""
        on_a, on_b, _ = found.contact
        between = on_a + np.array([0.5, 0.001, 0.999])[:, None] * (on_b - on_a)
        deepest = 0.0
        for gap in sorted(self.gaps, key=lambda gap: -len(gap.common))[:3]:
            middle = gap.common.mean(axis=0)
            points = np.vstack([shared(gap.a, gap.b, np.vstack([between, middle])), gap.common[:1]])
            for tolerance, kept in ((1e-2 * found.length, 1), (self.tolerance / 8, 0)):
                radii = depths(gap.a, points, tolerance).lower + depths(gap.b, points, tolerance).lower
                deepest = max(deepest, float(radii.max()))
                points = points[np.argsort(-radii)[:kept]]
                if radii.max() < 0.95 * found.length:
                    break
        return deepest


def clearance(
    a: Sequence[Region], b: Sequence[Region], found: Separation, tolerance: float
) -> tuple[float, list[GapBounds]]:
    """A length along `found.direction` that is proved to part the solids, and any gaps that block it."""
    blocking: list[GapBounds] = []
    # A contact along a curve or a face needs far more cells than one at a point, and settles for more spare.
    for spare, effort in ((0.4, 0.2), (1e3, 0.2), (1e5, 0.4), (1e7, 1.0)):
        length = found.length + spare * tolerance
        for gap in nearest_first(a, [region.shifted(length * found.direction) for region in b]):
            if gap.lower <= 0:
                gap.subdivide(0.0, hint=found.contact.normal, effort=effort)
            if gap.lower <= 0:
                blocking = [gap] if gap.overlapping else []
                break
        else:
            return length, []
        if blocking:
            break
    spans = (
        max(maximise(region, height_along(sign * found.direction), 1e3 * tolerance).bound for region in side)
        for side, sign in ((a, 1), (b, -1))
    )
    return sum(spans) + tolerance / 10, blocking


def _inside(regions: Sequence[Region], points: Array) -> Array:
    inside = np.zeros(len(points), dtype=bool)
    for region in regions:
        rows = np.flatnonzero((np.abs(region.inward(points)) <= 1).all(axis=1))
        inside[rows] |= region.holds(points[rows])
    return inside


def _plane(found: Separation) -> Array:
    """The n and c for which translations with n . t >= c clear the separation's contact, to first order."""
    normal = found.contact.normal
    return np.append(normal, found.length * found.direction @ normal)


def _clear_of(planes: Array) -> Array | None:
    """The shortest translation that clears a few planes."""
    subsets = (list(rows) for k in (1, 2, 3) for rows in itertools.combinations(range(len(planes)), k))
    feet = [np.linalg.lstsq(planes[rows, :3], planes[rows, 3])[0] for rows in subsets]
    clear = [foot for foot in feet if (planes[:, :3] @ foot >= planes[:, 3] - 1e-9 * norms(foot)).all()]
    return min(clear, key=lambda foot: float(norms(foot)), default=None)
