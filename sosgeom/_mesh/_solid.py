"""The solid to be split, and how to tell what lies inside it and how far a point is from it.

The solid is its surface and all that the surface shuts off from the outside. That needs no normals,
and holds for shells that overlap or cross themselves. A point counts as outside only when a free
path to infinity is found, so every doubt ends in covering more.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from sosgeom._mesh._caps import close_mesh
from sosgeom._mesh._inside import RayGrid
from sosgeom._mesh._surfaces import sphere_directions
from sosgeom._mesh._triangles import PRODUCT_ROUNDING, areas, runs, triangle_distance
from sosgeom._mesh._wrap import wrap_cloud
from sosgeom._types import Array
from sosgeom.io import Shape

OUTSIDE, NEAR, DEEP = 0, 1, 2  # What a voxel is: reached from outside, by the surface, or neither.
_SPACING = 1 / 160
_MOST_SAMPLES = 1_500_000
_RAYS = 14


class MeshSolid:
    """A shape, moved and scaled into the cube of side 1 about the origin: x = middle + size * local."""

    def __init__(self, shape: Shape, tick: Callable[[float], None]) -> None:
        from scipy import ndimage

        low, high = shape.bounds
        self.middle, self.size, self.tick = (low + high) / 2, float((high - low).max()), tick
        local = self.inward(shape.vertices)
        if shape.faces is None:
            self.triangles, self.capped, self.points = wrap_cloud(local), 0.0, local
        else:
            self.triangles, self.capped = close_mesh(local, shape.faces, tick)
            self.points = np.delete(local, shape.faces.ravel(), axis=0)
        self._walls = self.triangles[areas(self.triangles) > 0]
        self._grids: list[RayGrid] = []
        self._samples, self._owners, reach, spacing = self._sample_surface()
        self._voxel = 2 * spacing
        self._corner = local.min(axis=0) - 2.25 * self._voxel
        touched = np.zeros(np.ceil(np.ptp(local, axis=0) / self._voxel).astype(int) + 5, dtype=bool)
        ends = [self._voxels(self._samples + sign * reach[:, None], touched) for sign in (-1, 1)]
        for i, j, k in np.ndindex(2, 2, 2):
            touched[ends[i][0], ends[j][1], ends[k][2]] = True
        rooms = ndimage.label(~touched)[0]
        self._states = np.where(touched, NEAR, np.where(rooms == rooms[0, 0, 0], OUTSIDE, DEEP))

    def inward(self, points: Array) -> Array:
        return (points - self.middle) / self.size

    def outward(self, local: Array) -> Array:
        return self.middle + self.size * local

    def _sample_surface(self) -> tuple[Array, Array, Array, float]:
        """Points of the triangles, their triangles, the radii within which they cover them, and a step."""
        sides = np.linalg.norm(self.triangles[:, [1, 2, 0]] - self.triangles[:, [2, 0, 1]], axis=2)
        lengths, spacing = np.column_stack([sides.max(axis=1), sides.min(axis=1)]), _SPACING
        while True:
            steps = (lengths / spacing).astype(np.int64) + 1
            if steps.prod(axis=1).sum() <= _MOST_SAMPLES + len(steps):
                break
            spacing *= 1.25
        # Rows run from the corner opposite the shortest side, so a sliver gets a single file of points.
        owner, place = runs(steps.prod(axis=1))
        down, across = ((np.column_stack(np.divmod(place, steps[owner, 1])) + 0.5) / steps[owner]).T[
            :, :, None
        ]
        apex, left, right = (self.triangles[owner, (sides.argmin(axis=1)[owner] + k) % 3] for k in range(3))
        samples = apex + down * (left + across * (right - left) - apex)
        return (
            samples,
            owner,
            (lengths / steps).sum(axis=1)[owner] / 2 + PRODUCT_ROUNDING,
            spacing * (1 + 1e-9),
        )

    def _voxels(self, points: Array, grid: Array) -> Array:
        return ((points - self._corner) / self._voxel).clip(0, np.array(grid.shape) - 1).astype(np.intp).T

    def state(self, points: Array) -> Array:
        """OUTSIDE, NEAR or DEEP for each local point."""
        return self._states[tuple(self._voxels(points, self._states))]

    def _ray_grids(self) -> Iterator[RayGrid]:
        for number, direction in enumerate(sphere_directions(_RAYS)):
            if number == len(self._grids):
                self._grids.append(RayGrid(self._walls, direction))
            yield self._grids[number]

    def may_hold(self, points: Array) -> Array:
        """False for each local point that is proved to be outside."""
        states = self.state(points)
        held, unsure = states == DEEP, np.flatnonzero(states == NEAR)
        for grid in self._ray_grids() if len(unsure) else ():
            self.tick(0.0)
            free = grid.free_length(points[unsure])
            escaped = np.isinf(free)
            for length in self._voxel * np.array([1, 2, 3, 5, 9]):
                escaped |= (length < free) & (self.state(points[unsure] + length * grid.direction) == OUTSIDE)
            unsure = unsure[~escaped]
            if not len(unsure):
                break
        held[unsure] = True
        return held

    @cached_property
    def _index(self) -> tuple[Any, Array]:
        from scipy.spatial import KDTree

        loose = self.points[:: 1 + len(self.points) // _MOST_SAMPLES]
        owners = np.concatenate([self._owners, len(self.triangles) + np.arange(len(loose))])
        self._features = np.concatenate([self.triangles, np.repeat(loose[:, None], 3, axis=1)])
        # Queries lie off the surface, where cells that hug it would all seem equally near.
        tree = KDTree(np.vstack([self._samples, loose]), 32, compact_nodes=False, balanced_tree=False)
        return tree, owners

    def nearest(self, points: Array) -> tuple[Array, Array]:
        """For each local point, a triangle of the surface about as near as any, and the distance to it."""
        tree, owners = self._index
        candidates = self._features[owners[tree.query(points, range(1, min(4, tree.n) + 1))[1]]]
        distances = triangle_distance(points[:, None], candidates)
        return candidates[np.arange(len(points)), distances.argmin(axis=1)], distances.min(axis=1)
