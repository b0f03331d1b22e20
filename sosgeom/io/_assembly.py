"""Placing the parts of a scene in one mesh."""

from collections.abc import Callable, Hashable, Iterable
from typing import TypeVar

import numpy as np

from sosgeom._errors import InputError
from sosgeom._types import Array
from sosgeom.io._limits import MAX_NODES, most_instanced
from sosgeom.io._shape import weld

Node = TypeVar("Node", bound=Hashable)


def compact(points: Array, faces: Array) -> tuple[Array, Array]:
    """The points that `faces` use. The parts of a scene often share one array of points."""
    used, inverse = np.unique(faces, return_inverse=True)
    if len(used) and not 0 <= used[0] <= used[-1] < len(points):
        index = used[0] if used[0] < 0 else used[-1]
        raise InputError(f"face index out of range: {index}, in a part with {len(points)} vertices")
    return points[used], inverse.reshape(faces.shape)


class Assembly:
    """Parts with their transforms, and a limit on how far a file of `size` bytes may expand.

    Nothing is copied before `finish`, so a file that repeats a part without end is refused cheaply.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        self._parts: list[tuple[Array, Array | None, Array, int]] = []
        self._nodes = self._placed = self._read = self._object = 0

    def count_graph(self, roots: Iterable[Node], children: Callable[[Node], Iterable[Node]]) -> None:
        """Count the placements in a graph of nodes without making them, since sharing can double them."""
        sizes: dict[Node, int] = {}
        below: dict[Node, list[Node]] = {}
        for root in roots:
            stack = [root]
            while stack:
                node = stack[-1]
                if node not in below:
                    below[node] = list(children(node))
                    if any(child in below and child not in sizes for child in below[node]):
                        raise InputError("its nodes form a cycle")
                    stack += [child for child in below[node] if child not in sizes]
                elif stack.pop() not in sizes:
                    sizes[node] = min(1 + sum(sizes[child] for child in below[node]), 2**62)
            self.count_nodes(sizes[root])

    def start_object(self) -> None:
        """The parts that follow belong to a new object."""
        self._object += 1

    def count_nodes(self, count: int) -> None:
        self._nodes += count
        if self._nodes > MAX_NODES + self.size // 20:
            raise InputError(f"its nodes repeat beyond the limit of {MAX_NODES:,}")

    def count_reading(self, count: int) -> None:
        self._read += count
        self._check(self._read)

    def add(self, points: Array, faces: Array | None, transform: Array) -> None:
        self.count_nodes(1)
        self._placed += len(points) + (0 if faces is None else len(faces))
        self._check(self._placed)
        if len(points):
            self._parts.append((points, faces, transform, self._object))

    def _check(self, count: int) -> None:
        if count > (most := most_instanced(self.size)):
            raise InputError(f"it expands beyond {most:,} vertices and faces, the limit for its size")

    def objects(self) -> Array:
        """The object of each face that `finish` gives."""
        counts = [len(points if faces is None else faces) for points, faces, _, _ in self._parts]
        return np.repeat(np.array([part[3] for part in self._parts], np.int64), counts)

    def finish(self) -> tuple[Array, Array | None]:
        """One mesh. Beside faces, the points of a cloud become faces (i, i, i), so that they are kept."""
        if not self._parts:
            raise InputError("there are no points")
        all_points, all_faces, offset = [], [], 0
        is_mesh = any(faces is not None for _, faces, _, _ in self._parts)
        for points, faces, transform, _ in self._parts:
            if not np.isfinite(transform).all() or np.abs(transform[3] - [0, 0, 0, 1]).max() > 1e-5:
                raise InputError(f"a node's transform is not finite and affine: {transform.tolist()}")
            if np.isinf(points).any():
                raise InputError("coordinates must be finite, and some are infinite")
            all_points.append(points @ transform[:3, :3].T + transform[:3, 3])
            if faces is not None:
                all_faces.append((faces[:, ::-1] if np.linalg.det(transform[:3, :3]) < 0 else faces) + offset)
            elif is_mesh:
                all_faces.append(np.repeat(np.arange(len(points))[:, None], 3, axis=1) + offset)
            offset += len(points)
        vertices = np.concatenate(all_points)
        return weld(vertices, np.concatenate(all_faces)) if is_mesh else (vertices, None)
