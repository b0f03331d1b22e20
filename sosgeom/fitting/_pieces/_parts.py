"""Parts of a solid, cut by planes, that always add up to all of it.

A part is the solid within some convex cells. An extreme point of the solid within a cell lies on
the solid's surface or is a corner of the cell. So the hull of a part is the hull of its clipped
triangles and of the corners that the solid may hold, and a convex body around those covers it.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from sosgeom._mesh import MeshSolid, sphere_directions
from sosgeom._types import Array

# Costs count area times this as volume, so that sheets and wires are worth splitting too.
AREA_WEIGHT = 3e-4
_CLEARANCE = 1e-11
_MOST_POINTS = 4096


class Cell(NamedTuple):
    """A convex polytope: its (n,3) corners, and which three of its planes meet in each."""

    corners: Array
    planes: Array

    def edges(self) -> Array:
        """The (m,2) pairs of corners that share two planes."""
        meeting = self.planes.astype(float)
        return np.argwhere(np.triu(meeting @ meeting.T >= 2, 1))

    def cut(self, plane: Array) -> tuple[list[Cell], list[Cell], Array]:
        """The cells below and above a plane, if any, and the new corners."""
        height = self.corners @ plane[:3] - plane[3]
        above = height > 0
        if above.all() or not above.any():
            return ([], [self], self.corners[:0]) if above.all() else ([self], [], self.corners[:0])
        edges = self.edges()
        a, b = edges[above[edges[:, 0]] != above[edges[:, 1]]].T
        fresh = _crossing(self.corners[a], self.corners[b], height[a], height[b])
        halves = []
        for side in (~above, above):
            planes = np.vstack([self.planes[side], self.planes[a] & self.planes[b]])
            planes = np.column_stack([planes[:, planes.any(axis=0)], np.arange(len(planes)) >= side.sum()])
            halves.append(Cell(np.vstack([self.corners[side], fresh]), planes))
        return halves[:1], halves[1:], fresh


def _crossing(a: Array, b: Array, height_a: Array, height_b: Array) -> Array:
    return a + (height_a / (height_a - height_b))[:, None] * (b - a)


class PartHull(NamedTuple):
    """A convex hull: its vertices, its triangles, their planes, its volume and its area."""

    vertices: Array
    triangles: Array
    planes: Array
    volume: float
    area: float

    @property
    def cost(self) -> float:
        return self.volume + AREA_WEIGHT * self.area

    def depths(self, points: Array) -> Array:
        """How far inside the hull each point is: negative if it is outside."""
        return -(points @ self.planes[:, :3].T + self.planes[:, 3]).max(axis=1)


def part_hull(points: Array, most: int = _MOST_POINTS) -> PartHull:
    """The hull of any points, flat or few. It guides the search, and no proof rests on it."""
    if len(points) > most:
        # Qhull is slow on a fine mesh. The extremes catch the stray sliver that an even sample would miss.
        directions = sphere_directions(128)
        blocks = np.array_split(points, max(1, 2 * len(points) // _MOST_POINTS))
        extremes = np.concatenate([block[(directions @ block.T).argmax(axis=1)] for block in blocks])
        points = np.vstack(
            [extremes[(directions @ extremes.T).argmax(axis=1)], points[:: 2 * len(points) // most]]
        )
    try:
        hull = ConvexHull(points)
    except QhullError:
        points = np.vstack([points, points[0] + 1e-7 * np.eye(3)])
        hull = ConvexHull(points, qhull_options="QJ")
    used = np.zeros(len(points), dtype=bool)
    used[hull.simplices] = True
    return PartHull(points[used], points[hull.simplices], hull.equations, hull.volume, hull.area)


@dataclass(frozen=True, eq=False)
class Fragment:
    """Cells, the triangles within them, and their loose points and inner corners."""

    cells: list[Cell]
    triangles: Array
    points: Array

    @classmethod
    def whole(cls, solid: MeshSolid) -> Fragment:
        """All of the solid, in a cell whose corners are well outside it."""
        signs = np.array(list(np.ndindex(2, 2, 2)), dtype=bool)
        return cls(
            [Cell(np.where(signs, 1.0, -1.0), np.hstack([signs, ~signs]))], solid.triangles, solid.points
        )

    @cached_property
    def spanning(self) -> Array:
        """Points whose hull holds the part."""
        points = np.vstack([self.triangles.reshape(-1, 3), self.points])
        # A vertex comes with each of its triangles. Sorting by any generic key brings the copies together.
        points = points[np.argsort(points[:, 0] + np.pi * points[:, 1] + np.e * points[:, 2], kind="stable")]
        return points[np.diff(points, axis=0, prepend=np.inf).any(axis=1)]

    @cached_property
    def hull(self) -> PartHull:
        return part_hull(self.spanning)

    @cached_property
    def rough_hull(self) -> PartHull:
        """Good enough to compare two cuts, and far quicker on a fine mesh."""
        if len(self.triangles) < 500:
            return self.hull
        return part_hull(np.vstack([self.triangles.reshape(-1, 3), self.points]), 300)

    def cut(self, plane: Array, solid: MeshSolid) -> tuple[Fragment, Fragment] | None:
        """The parts below and above the plane n . x = d, given as (n, d). None if one would be empty."""
        # A corner that rounding could put on either side would corrupt its cell, so the plane steps aside.
        levels, offset = np.vstack([cell.corners for cell in self.cells]) @ plane[:3], plane[3]
        while np.abs(levels - offset).min() < _CLEARANCE:
            offset += 2 * _CLEARANCE
        plane = np.append(plane[:3], offset)
        height = (self.triangles.reshape(-1, 3) @ plane[:3] - plane[3]).reshape(-1, 3)
        above = height > 0
        count = above @ np.ones(3, dtype=int)
        # Each crossed triangle is turned so that its first corner is alone on its side.
        crossed = np.flatnonzero(count % 3)
        tip_above = count[crossed] == 1
        turn = (np.argmax(above[crossed] == tip_above[:, None], axis=1) + np.arange(3)[:, None]) % 3
        (tip, b, c), (h_tip, h_b, h_c) = self.triangles[crossed, turn], height[crossed, turn]
        ab, ac = _crossing(tip, b, h_tip, h_b), _crossing(tip, c, h_tip, h_c)
        shards = np.concatenate([np.stack(t, axis=1) for t in ((tip, ab, ac), (ab, b, c), (ab, c, ac))])
        shard_above = np.concatenate([tip_above, ~tip_above, ~tip_above])

        lower, upper, fresh = zip(*(cell.cut(plane) for cell in self.cells), strict=True)
        corners = np.concatenate(fresh)
        corners = corners[solid.may_hold(corners)]
        point_above = self.points @ plane[:3] > plane[3]
        below, over = (
            Fragment(
                [cell for group in cells for cell in group],
                np.concatenate([self.triangles[count == 3 * side], shards[shard_above == side]]),
                np.vstack([self.points[point_above == side], corners]),
            )
            for side, cells in ((False, lower), (True, upper))
        )
        filled = all(part.cells and len(part.triangles) + len(part.points) for part in (below, over))
        return (below, over) if filled else None

    def join(self, other: Fragment) -> Fragment:
        """Both parts as one."""
        triangles = np.concatenate([self.triangles, other.triangles])
        joined = Fragment(self.cells + other.cells, triangles, np.vstack([self.points, other.points]))
        vars(joined)["hull"] = part_hull(np.vstack([self.hull.vertices, other.hull.vertices]))
        return joined
