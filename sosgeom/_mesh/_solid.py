"""The solid that a fit must cover, and how to tell what lies inside it and how far a point is from it.

The solid is its surface and all that the surface shuts off from the outside. That needs no normals,
and holds for shells that overlap or cross themselves. A point counts as outside only when a free
path to infinity is found, so every doubt ends in covering more. An open mesh is closed first: by sewing its
seams, by caps over its holes, and by a surface around whatever else it winds about.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from sosgeom._kernel import _core
from sosgeom._mesh._caps import closed_mesh
from sosgeom._mesh._surfaces import sphere_directions
from sosgeom._mesh._triangles import PRODUCT_ROUNDING, areas, runs
from sosgeom._mesh._winding import oriented_triangles, winding_surface
from sosgeom._mesh._wrap import wrap_cloud
from sosgeom._types import Array
from sosgeom.io import Shape

OUTSIDE, NEAR, DEEP = 0, 1, 2  # What a voxel is: reached from outside, by the surface, or neither.
_SPACING = 1 / 160
_MOST_SAMPLES = 1_500_000
_RAYS = sphere_directions(14)
_STOPS = np.array([1, 2, 3, 5, 9])  # In voxels along a ray, where it is asked whether it has come outside.


class MeshSolid:
    """A shape, moved and scaled into the cube of side 1 about the origin: x = middle + size * local.

    `triangles` and the loose `points` are all of its surface. `capped` is the share of the area that was
    added to close it, and `largest_cap` that of the largest single addition.
    """

    def __init__(self, shape: Shape, tick: Callable[[float], None]) -> None:
        low, high = shape.bounds
        self.middle, self.size, self.tick = (low + high) / 2, float((high - low).max()), tick
        local = self.inward(shape.vertices)
        self._box, self.capped, self.largest_cap = self.inward(shape.bounds), 0.0, 0.0
        if shape.faces is None:
            self.points = local
            self._set_surface(wrap_cloud(local))
            return
        closed = closed_mesh(local, shape.faces, tick)
        self.points, caps = np.delete(local, shape.faces.ravel(), axis=0), closed.caps
        self._set_surface(closed.triangles)
        if not closed.watertight:
            given = oriented_triangles(local, shape.faces)
            added = winding_surface(given, self.may_hold, lambda x: self._tree.nearest(x)[1], tick)
            if len(added):
                self._set_surface(np.concatenate([self.triangles, added]))
                # Only what lies across open space counts, and not what lines the mesh.
                across = _tree_of(closed.triangles).nearest(added.mean(axis=1))[0] > self._voxel
                caps = np.append(caps, areas(added[across]).sum() / areas(self.triangles).sum())
        self.capped, self.largest_cap = min(float(caps.sum()), 1.0), float(caps.max(initial=0.0))

    def inward(self, points: Array) -> Array:
        return (points - self.middle) / self.size

    def outward(self, local: Array) -> Array:
        return self.middle + self.size * local

    def _set_surface(self, triangles: Array) -> None:
        """Index the triangles, mark the voxels that they may touch, and flood the rest from outside."""
        from scipy import ndimage

        loose = self.points[:: 1 + len(self.points) // _MOST_SAMPLES]
        self.triangles = triangles
        self._features = np.concatenate([triangles, np.repeat(loose[:, None], 3, axis=1)])
        self._tree = _tree_of(self._features)
        samples, reach, spacing = _sample_surface(triangles)
        self._voxel = 2 * spacing
        self._corner = self._box[0] - 2.25 * self._voxel
        touched = np.zeros(np.ceil(np.ptp(self._box, axis=0) / self._voxel).astype(int) + 5, dtype=bool)
        strides = np.array(touched.strides)[:, None]
        samples, reach = (samples - self._corner[:, None]) / self._voxel, reach / self._voxel
        # A sample's reach is at most half a voxel, so the corners of its box name every voxel that it meets.
        ends = [(samples + sign * reach).astype(np.intp) * strides for sign in (-1, 1)]
        for i, j, k in np.ndindex(2, 2, 2):
            touched.ravel()[ends[i][0] + ends[j][1] + ends[k][2]] = True
        labels = ndimage.label(~touched)[0]
        self._states = np.full(touched.shape, DEEP, dtype=np.int8)
        self._states[touched], self._states[labels == labels[0, 0, 0]] = NEAR, OUTSIDE

    def state(self, points: Array) -> Array:
        """OUTSIDE, NEAR or DEEP for each local point."""
        voxels = ((points - self._corner) / self._voxel).clip(0, np.array(self._states.shape) - 1)
        return self._states[tuple(voxels.astype(np.intp).T)]

    def may_hold(self, points: Array) -> Array:
        """False for each local point that is proved to be outside."""
        states = self.state(points)
        held, unsure = states == DEEP, np.flatnonzero(states == NEAR)
        # The first two rays are about opposite, and so free most of the points that are outside.
        for rays in (_RAYS[[0, -1]], _RAYS[1:-1]):
            if len(unsure):
                self.tick(0.0)
                blocks = np.array_split(points[unsure], 1 + len(unsure) // 20_000)
                unsure = unsure[~np.concatenate([self._escapes(block, rays) for block in blocks])]
        held[unsure] = True
        return held

    def _escapes(self, points: Array, rays: Array) -> Array:
        """For each point, whether a ray reaches infinity or an outside voxel before it touches anything."""
        origins, directions = np.repeat(points, len(rays), axis=0), np.tile(rays, (len(points), 1))
        free, stops = self._tree.free_length(origins, directions), self._voxel * _STOPS
        escaped = np.isinf(free)
        rows, columns = np.nonzero((stops < free[:, None]) & ~escaped[:, None])
        escaped[rows[self.state(origins[rows] + stops[columns, None] * directions[rows]) == OUTSIDE]] = True
        return np.asarray(escaped.reshape(len(points), -1).any(axis=1))

    def nearest(self, points: Array) -> tuple[Array, Array]:
        """For each local point, the nearest triangle of the surface and the distance to it."""
        distances, _, rows = self._tree.nearest(np.ascontiguousarray(points))
        return self._features[rows], distances

    @cached_property
    def medial_points(self) -> tuple[Array, Array, float]:
        """Outside points where the distance to the solid is near a local maximum, it, and their spacing."""
        from scipy import ndimage

        outside = self._states == OUTSIDE
        depths = ndimage.distance_transform_edt(outside).astype(np.float32)
        highest = ndimage.maximum_filter(depths, 3, mode="constant", cval=np.inf)
        points = self._corner + self._voxel * (np.argwhere(outside & (depths > highest - 0.3)) + 0.5)
        return points, self.nearest(points)[1], self._voxel


def _tree_of(triangles: Array) -> _core.TriangleTree:
    corners = np.ascontiguousarray(triangles.reshape(-1, 3))
    return _core.triangle_tree(corners, np.arange(len(corners)).reshape(-1, 3))


def _sample_surface(triangles: Array) -> tuple[Array, Array, float]:
    """(3,n) points of the triangles, the radii within which they cover them, and a bound on those."""
    sides = np.linalg.norm(triangles[:, [1, 2, 0]] - triangles[:, [2, 0, 1]], axis=2)
    lengths, spacing = np.array([sides.max(axis=1), sides.min(axis=1)]), _SPACING
    while True:
        steps = (lengths / spacing).astype(np.int64) + 1
        counts = steps[0] * steps[1]
        if counts.sum() <= _MOST_SAMPLES + len(counts):
            break
        spacing *= 1.25
    # Rows run from the corner opposite the shortest side, so a sliver gets a single file of points.
    order = (sides.argmin(axis=1) + np.arange(3)[:, None]) % 3
    apex, left, right = triangles[np.arange(len(triangles)), order].swapaxes(1, 2)
    row_owner, row = runs(steps[0])
    down = (row + 0.5) / steps[0, row_owner]
    # A row needs only as many points as its far edge is long.
    across = np.ceil((row + 1) / steps[0, row_owner] * steps[1, row_owner]).astype(np.int64)
    starts = apex[:, row_owner] + down * (left - apex)[:, row_owner]
    spans = down * (right - left)[:, row_owner] / across
    samples = np.repeat(starts, across, axis=1) + (runs(across)[1] + 0.5) * np.repeat(spans, across, axis=1)
    reach = (lengths / steps).sum(axis=0) / 2 + PRODUCT_ROUNDING
    return samples, np.repeat(reach[row_owner], across), spacing * (1 + 1e-9)
