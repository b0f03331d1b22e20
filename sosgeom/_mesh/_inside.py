"""Rays against triangles, by which a point is told to be inside or outside. No winding is assumed."""

from collections.abc import Callable

import numpy as np

from sosgeom._mesh._surfaces import sphere_directions
from sosgeom._mesh._triangles import PRODUCT_ROUNDING, runs
from sosgeom._types import Array


class RayGrid:
    """The triangles as seen along one direction, sorted into a square grid of bins."""

    def __init__(self, triangles: Array, direction: Array) -> None:
        self.triangles, self.direction = triangles, direction
        self.axes = np.column_stack([np.linalg.svd(direction[None])[2][1:].T, direction])
        flat = (triangles.reshape(-1, 3) @ self.axes[:, :2]).reshape(-1, 3, 2)
        low = np.minimum(np.minimum(flat[:, 0], flat[:, 1]), flat[:, 2]) - PRODUCT_ROUNDING
        high = np.maximum(np.maximum(flat[:, 0], flat[:, 1]), flat[:, 2]) + PRODUCT_ROUNDING
        self.side = 512
        while True:
            first = self._bins(low)
            spans = self._bins(high) - first + 1
            if spans.prod(axis=1).sum() <= 4 * len(triangles) + 20_000:
                break
            self.side //= 2
        owner, place = runs(spans.prod(axis=1))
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
            owner, place = runs(counts[rows])
            owner = rows[owner]
            corners = self.triangles[self.members[self.starts[bins[owner]] + place]] - points[owner, None]
            x, y, z = (corners.reshape(-1, 3) @ self.axes).reshape(-1, 3, 3).T
            weights = x[[1, 2, 0]] * y[[2, 0, 1]] - x[[2, 0, 1]] * y[[1, 2, 0]]
            hit = (weights >= -PRODUCT_ROUNDING).all(axis=0) | (weights <= PRODUCT_ROUNDING).all(axis=0)
            weights, z = np.abs(weights[:, hit]) + PRODUCT_ROUNDING, z[:, hit]
            depth = (weights * z).sum(axis=0) / weights.sum(axis=0)
            doubt = PRODUCT_ROUNDING + 8 * PRODUCT_ROUNDING * np.ptp(z, axis=0) / weights.sum(axis=0)
            ahead = depth + doubt >= 0
            np.minimum.at(free, owner[hit][ahead], (depth - doubt)[ahead])
        return free


def escaping_share(point: Array, triangles: Array, tick: Callable[[float], None]) -> float:
    """The share of rays from `point` that meet no triangle. Unlike winding, it ignores orientation."""
    rays = sphere_directions(64)
    blocked = np.zeros(len(rays), dtype=bool)
    for start in range(0, len(triangles), 4096):
        tick(start / len(triangles))
        corners = triangles[start : start + 4096] - point
        sides = np.cross(corners, np.roll(corners, -1, axis=1))
        turn = np.einsum("ij,ij->i", sides[:, 0], corners[:, 2])
        # Rounding gives a triangle without area a meaningless turn.
        solid = np.abs(turn) > 1e-15
        walls = (sides[solid] * np.sign(turn[solid])[:, None, None]).swapaxes(0, 1)
        blocked |= (walls @ rays.T >= 0).all(axis=0).any(axis=0)
    return float(1 - blocked.mean())
