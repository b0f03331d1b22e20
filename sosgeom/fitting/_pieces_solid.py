"""The solid to be split, and how to tell what lies inside it and how far a point is from it.

The solid is its surface and all that the surface shuts off from the outside. That needs no normals,
and holds for shells that overlap or cross themselves. A point counts as outside only when a free
path to infinity is found, so every doubt ends in covering more.
"""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from sosgeom._types import Array
from sosgeom.fitting._hull import sphere_directions
from sosgeom.fitting._pieces_skin import areas, close_mesh, wrap_cloud
from sosgeom.io import Shape

OUTSIDE, NEAR, DEEP = 0, 1, 2  # What a voxel is: reached from outside, by the surface, or neither.
_SPACING = 1 / 160
_MOST_SAMPLES = 1_500_000
_RAYS = 14
_SLACK = 1e-14  # Above the rounding error of products of coordinates, which are at most 1.


def _runs(counts: Array) -> tuple[Array, Array]:
    """For runs of the given lengths laid end to end: each element's run, and its place in it."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("...i,...i->...", a, b)


def triangle_distance(points: Array, triangles: Array) -> Array:
    """The distance from (...,3) points to (...,3,3) triangles, which may be segments or points."""
    offsets, edges = points[..., None, :] - triangles, np.roll(triangles, -1, axis=-2) - triangles
    along = (_dot(offsets, edges) / (_dot(edges, edges) + 1e-300)).clip(0, 1)
    across = offsets - along[..., None] * edges
    normal = np.cross(edges[..., 0, :], edges[..., 1, :])
    size = _dot(normal, normal)
    above = (_dot(np.cross(edges, offsets), normal[..., None, :]) > 0).all(axis=-1) & (size > _SLACK**2)
    height = _dot(offsets[..., 0, :], normal) ** 2 / (size + 1e-300)
    return np.sqrt(np.where(above, height, _dot(across, across).min(axis=-1)))


class _Shadow:
    """The triangles as seen along one direction, sorted into a square grid of bins."""

    def __init__(self, triangles: Array, direction: Array) -> None:
        self.triangles, self.direction = triangles, direction
        self.axes = np.column_stack([np.linalg.svd(direction[None])[2][1:].T, direction])
        flat = (triangles.reshape(-1, 3) @ self.axes[:, :2]).reshape(-1, 3, 2)
        low = np.minimum(np.minimum(flat[:, 0], flat[:, 1]), flat[:, 2]) - _SLACK
        high = np.maximum(np.maximum(flat[:, 0], flat[:, 1]), flat[:, 2]) + _SLACK
        self.side = 512
        while True:
            first = self._bins(low)
            spans = self._bins(high) - first + 1
            if spans.prod(axis=1).sum() <= 4 * len(triangles) + 20_000:
                break
            self.side //= 2
        owner, place = _runs(spans.prod(axis=1))
        bins = (first[owner] + np.column_stack(np.divmod(place, spans[owner, 1]))) @ [self.side, 1]
        self.members = owner[np.argsort(bins)].astype(np.int32)
        self.starts = np.concatenate([[0], np.cumsum(np.bincount(bins, minlength=self.side**2))])

    def _bins(self, flat: Array) -> Array:
        return ((flat + 1) * (self.side / 2)).clip(0, self.side - 1).astype(np.int64)

    def free_length(self, points: Array) -> Array:
        """How far each point can move along the direction and touch nothing. A graze is a touch."""
        bins = self._bins(points @ self.axes[:, :2]) @ [self.side, 1]
        counts, free = self.starts[bins + 1] - self.starts[bins], np.full(len(points), np.inf)
        for rows in np.array_split(np.arange(len(points)), 1 + counts.sum() // 200_000):
            owner, place = _runs(counts[rows])
            owner = rows[owner]
            corners = self.triangles[self.members[self.starts[bins[owner]] + place]] - points[owner, None]
            x, y, z = (corners.reshape(-1, 3) @ self.axes).reshape(-1, 3, 3).T
            weights = x[[1, 2, 0]] * y[[2, 0, 1]] - x[[2, 0, 1]] * y[[1, 2, 0]]
            hit = (weights >= -_SLACK).all(axis=0) | (weights <= _SLACK).all(axis=0)
            weights, z = np.abs(weights[:, hit]) + _SLACK, z[:, hit]
            depth = (weights * z).sum(axis=0) / weights.sum(axis=0)
            doubt = _SLACK + 8 * _SLACK * np.ptp(z, axis=0) / weights.sum(axis=0)
            ahead = depth + doubt >= 0
            np.minimum.at(free, owner[hit][ahead], (depth - doubt)[ahead])
        return free


class Solid:
    """A shape, moved and scaled into the cube of side 1 about the origin: x = middle + size * local."""

    def __init__(self, shape: Shape, tick: Callable[[float], None]) -> None:
        low, high = shape.bounds
        self.middle, self.size, self.tick = (low + high) / 2, float((high - low).max()), tick
        local = self.inward(shape.vertices)
        if shape.faces is None:
            self.triangles, self.capped, self.points = wrap_cloud(local), 0.0, local
        else:
            self.triangles, self.capped = close_mesh(local, shape.faces, tick)
            self.points = np.delete(local, shape.faces.ravel(), axis=0)
        self._walls = self.triangles[areas(self.triangles) > 0]
        self._shadows: list[_Shadow] = []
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
        owner, place = _runs(steps.prod(axis=1))
        down, across = ((np.column_stack(np.divmod(place, steps[owner, 1])) + 0.5) / steps[owner]).T[
            :, :, None
        ]
        apex, left, right = (self.triangles[owner, (sides.argmin(axis=1)[owner] + k) % 3] for k in range(3))
        samples = apex + down * (left + across * (right - left) - apex)
        return samples, owner, (lengths / steps).sum(axis=1)[owner] / 2 + _SLACK, spacing * (1 + 1e-9)

    def _voxels(self, points: Array, grid: Array) -> Array:
        return ((points - self._corner) / self._voxel).clip(0, np.array(grid.shape) - 1).astype(np.intp).T

    def state(self, points: Array) -> Array:
        """OUTSIDE, NEAR or DEEP for each local point."""
        return self._states[tuple(self._voxels(points, self._states))]

    def _each_shadow(self) -> Iterator[_Shadow]:
        for number, direction in enumerate(sphere_directions(_RAYS)):
            if number == len(self._shadows):
                self._shadows.append(_Shadow(self._walls, direction))
            yield self._shadows[number]

    def may_hold(self, points: Array) -> Array:
        """False for each local point that is proved to be outside."""
        states = self.state(points)
        held, unsure = states == DEEP, np.flatnonzero(states == NEAR)
        for shadow in self._each_shadow() if len(unsure) else ():
            self.tick(0.0)
            free = shadow.free_length(points[unsure])
            escaped = np.isinf(free)
            for length in self._voxel * np.array([1, 2, 3, 5, 9]):
                escaped |= (length < free) & (
                    self.state(points[unsure] + length * shadow.direction) == OUTSIDE
                )
            unsure = unsure[~escaped]
            if not len(unsure):
                break
        held[unsure] = True
        return held

    @cached_property
    def _index(self) -> tuple[KDTree, Array]:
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
