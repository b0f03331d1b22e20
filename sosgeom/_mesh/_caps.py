"""Closing the holes and cracks of a mesh."""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sosgeom._mesh._seams import boundary_edges, sew
from sosgeom._mesh._triangles import areas, distinct_rows, runs
from sosgeom._types import Array

_LONGEST_LOOP = 100  # The least-area cap takes cubic time, so longer rims are thinned first.
_NEGLIGIBLE = 1e-4  # Cracks up to this share of the length, and holes up to this share of the area.


def _loops(edges: Array) -> list[list[int]]:
    """The (n,2) edges of a boundary, as simple loops of vertices."""
    links: dict[int, list[int]] = defaultdict(list)
    for first, second in edges.tolist():
        links[first].append(second)
        links[second].append(first)
    # Every vertex has an even number of such edges, so a walk can only end where it began.
    loops = []
    for start in list(links):
        path, places = [start], {start: 0}
        while links[path[-1]]:
            ahead = links[path[-1]].pop()
            links[ahead].remove(path[-1])
            if ahead not in places:
                places[ahead] = len(path)
                path.append(ahead)
                continue
            loop = path[places[ahead] :]
            for vertex in loop[1:]:
                del places[vertex]
            del path[places[ahead] + 1 :]
            loops.append(loop)
    return loops


def _cap(vertices: Array, rim: list[int]) -> list[list[int]]:
    """Triangles of least area that span a rim. For a flat rim they fill exactly its inside."""
    if len(rim) == 3:
        return [rim]
    cap, loop = [], np.array(rim)
    while len(loop) > _LONGEST_LOOP:
        ears = np.column_stack([loop[:-2:2], loop[1:-1:2], loop[2::2]])
        flattest = np.argsort(areas(vertices[ears]), kind="stable")[: len(ears) // 2]
        cap += ears[flattest].tolist()
        loop = np.delete(loop, 2 * flattest + 1)
    count = len(loop)
    least, apex = np.zeros((count, count)), np.zeros((count, count), dtype=int)
    # Twice a triangle's vector area is the sum of the cross products along its edges.
    offsets = vertices[loop] - vertices[loop[0]]
    moments = np.cross(offsets[:, None], offsets)
    for span in range(2, count):
        first = np.arange(count - span)[:, None]
        between, last = first + np.arange(1, span), first + span
        normals = moments[first, between] + moments[between, last] + moments[last, first]
        total = least[first, between] + least[between, last] + np.sqrt((normals * normals).sum(axis=2))
        least[first, last] = total.min(axis=1, keepdims=True)
        apex[first, last] = first + 1 + total.argmin(axis=1, keepdims=True)
    pending = [(0, count - 1)]
    while pending:
        i, k = pending.pop()
        if k > i + 1:
            cap.append(loop[[i, apex[i, k], k]].tolist())
            pending += [(i, apex[i, k]), (apex[i, k], k)]
    return cap


class ClosedMesh(NamedTuple):
    """A mesh with its seams sewn and its holes capped.

    `triangles` are the (n,3,3) corners of it all, and `caps` the area of each cap as a share of the whole.
    `watertight` says that there was no hole or crack of a size that matters.
    """

    triangles: Array
    caps: Array
    watertight: bool


def closed_mesh(vertices: Array, faces: Array, tick: Callable[[float], None]) -> ClosedMesh:
    """Close a mesh. The result does not depend on the order, winding or welding of its faces."""
    vertices, index = distinct_rows(vertices + 0.0)
    faces = distinct_rows(np.sort(index[faces], axis=1))[0]
    if not len(edges := boundary_edges(faces, len(vertices))):
        return ClosedMesh(vertices[faces], np.zeros(0), True)
    sewn, edges, widest = sew(vertices, faces, edges, tick)
    caps = []
    for rim in _loops(edges):
        tick(0.0)
        caps.append(np.array(_cap(vertices, rim)))
    added = np.vstack([sewn[:0], *caps])
    own = areas(vertices[faces]).sum()
    faces, index = distinct_rows(np.sort(np.vstack([faces, sewn, added]), axis=1))
    # A loose triangle is its own cap, which adds nothing.
    fresh = ~np.isin(index[len(index) - len(added) :], index[: len(index) - len(added)])
    sizes = np.bincount(runs(np.array([*map(len, caps)], dtype=int))[0], areas(vertices[added]) * fresh)
    watertight = widest <= _NEGLIGIBLE and areas(vertices[added]).sum() <= _NEGLIGIBLE * own
    return ClosedMesh(vertices[faces], sizes / (own + sizes.sum() or 1), bool(watertight))


def close_mesh(vertices: Array, faces: Array, tick: Callable[[float], None]) -> tuple[Array, float]:
    """The (n,3,3) triangles of a mesh and of caps over its holes, and the caps' share of the area."""
    closed = closed_mesh(vertices, faces, tick)
    return closed.triangles, float(closed.caps.sum())
