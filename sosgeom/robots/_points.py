"""The distance from points to a robot."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sosgeom._checks import as_rows, read_only, thread_count
from sosgeom._types import Array, Floats
from sosgeom.bodies import Geometry
from sosgeom.queries import point_distance
from sosgeom.robots._model import Model

# Points whose distances to all the boxes are held at once.
_BLOCK = 16384


@dataclass(frozen=True, eq=False)
class PointDistances:
    """The distance from each point to a robot, in the world frame. NumPy reads it as `distance`.

    Attributes:
        distance: The signed distance in metres, negative inside. Infinite for a robot without geometry.
        point: The nearest point of the surface.
        normal: The outward unit normal there.
        link: The nearest link's name. None for a robot without geometry.
    """

    distance: Floats
    point: Array
    normal: Array
    link: str | Array | None

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.distance, dtype=dtype, copy=copy)


def point_distances(model: Model, q: Array, points: Any, threads: int | None) -> PointDistances:
    (rows, shape), workers = as_rows(points, "points"), thread_count(threads)
    parts = [
        (link, body, pose, model.link_padding.get(link, 0.0))
        for link, posed in zip(model.tree.links, model.posed_links(q), strict=True)
        for body, pose in posed
    ]
    distance, owner = np.full(len(rows), np.inf), np.full(len(rows), -1)
    nearest, normal = np.full((2, len(rows), 3), np.nan)

    def measure(index: int, chosen: Array) -> None:
        _, body, pose, padding = parts[index]
        found = point_distance(body, rows[chosen], pose, threads=workers)
        better = found.distance - padding < distance[chosen]
        chosen = chosen[better]
        distance[chosen], owner[chosen] = np.asarray(found.distance)[better] - padding, index
        nearest[chosen], normal[chosen] = (found.point + padding * found.normal)[better], found.normal[better]

    # The part with the nearest box goes first, which rules out most of the others.
    for start in range(0, len(rows) if parts else 0, _BLOCK):
        block = rows[start : start + _BLOCK]
        bounds = np.array([_box_distance(body, pose, block) - padding for _, body, pose, padding in parts])
        first = bounds.argmin(axis=0)
        for index in np.unique(first):
            measure(index, start + np.flatnonzero(first == index))
        for index, bound in enumerate(bounds):
            if (doubtful := (bound < distance[start : start + _BLOCK]) & (first != index)).any():
                measure(index, start + np.flatnonzero(doubtful))

    links = np.array([*(link for link, *_ in parts), None], dtype=object)[owner]
    fields = distance, nearest, normal, links
    return PointDistances(*(read_only(field.reshape(shape + field.shape[1:]))[()] for field in fields))


def _box_distance(body: Geometry, pose: Array, points: Array) -> Array:
    """The signed distance to the body's bounding box, which is at most that to the body."""
    low, high = body.bounds[:, :, None]
    local = pose[:3, :3].T @ (points - pose[:3, 3]).T
    excess = np.maximum(low - local, local - high)
    return np.linalg.norm(np.maximum(excess, 0), axis=0) + np.minimum(excess.max(axis=0), 0)
