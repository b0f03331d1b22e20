"""Closing the holes and cracks of a mesh."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from sosgeom._mesh._triangles import areas
from sosgeom._types import Array

_LONGEST_LOOP = 100  # The least-area cap takes cubic time, so longer rims are thinned first.
_CRACK = 1e-4  # The widest crack that is stitched, as a share of the mesh's length.


def _rims(faces: Array) -> list[list[int]]:
    """The loops of edges that lie in an odd number of faces, where one of them is a free edge."""
    faces = faces[(faces[:, 0] < faces[:, 1]) & (faces[:, 1] < faces[:, 2])]
    base = int(faces.max(initial=0)) + 1
    keys, counts = np.unique(faces[:, [0, 1, 0]] * base + faces[:, [1, 2, 2]], return_counts=True)
    free = set(keys[counts == 1].tolist())
    links: dict[int, list[int]] = defaultdict(list)
    for key in keys[counts % 2 == 1].tolist():
        links[key // base].append(key % base)
        links[key % base].append(key // base)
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
            if any(min(a, b) * base + max(a, b) in free for a, b in zip(loop, loop[1:] + loop, strict=False)):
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
    for span in range(2, count):
        first = np.arange(count - span)[:, None]
        between, last = first + np.arange(1, span), first + span
        spanned = vertices[loop[np.stack(np.broadcast_arrays(first, between, last), axis=-1)]]
        total = least[first, between] + least[between, last] + areas(spanned)
        least[first, last] = total.min(axis=1, keepdims=True)
        apex[first, last] = first + 1 + total.argmin(axis=1, keepdims=True)
    pending = [(0, count - 1)]
    while pending:
        i, k = pending.pop()
        if k > i + 1:
            cap.append(loop[[i, apex[i, k], k]].tolist())
            pending += [(i, apex[i, k]), (apex[i, k], k)]
    return cap


def _stitched(vertices: Array, faces: Array, rims: list[list[int]], tick: Callable[[float], None]) -> Array:
    """The faces, with those vertices of the rims merged that only a crack parts."""
    from scipy.spatial import KDTree

    ends, leaders = np.unique(np.concatenate(rims)), np.arange(len(vertices))
    tree, width = KDTree(vertices[ends]), _CRACK * np.ptp(vertices, axis=0).max()
    for end in ends[tree.query(tree.data, [2])[0][:, 0] <= width].tolist():
        if leaders[end] == end:
            tick(0.0)
            near = ends[tree.query_ball_point(vertices[end], width)]
            leaders[near[(near > end) & (leaders[near] == near)]] = end
    return np.unique(np.sort(leaders[faces], axis=1), axis=0)


def _capped(vertices: Array, faces: Array, rims: list[list[int]], tick: Callable[[float], None]) -> Array:
    caps = []
    for rim in rims:
        tick(0.0)
        caps += _cap(vertices, rim)
    return np.unique(np.vstack([faces, np.sort(caps, axis=1)]), axis=0) if caps else faces


def close_mesh(vertices: Array, faces: Array, tick: Callable[[float], None]) -> tuple[Array, float]:
    """The (n,3,3) triangles of a mesh and of caps over its holes, and the caps' share of the area.

    The result does not depend on the order, winding or welding of the faces.
    """
    vertices, index = np.unique(vertices + 0.0, axis=0, return_inverse=True)
    faces = np.unique(np.sort(index.ravel()[faces], axis=1), axis=0)
    if not (rims := _rims(faces)):
        return vertices[faces], 0.0
    skins = [_capped(vertices, faces, rims, tick)]
    # Between cracks each patch is capped on its own, and a hole among the patches has no rim.
    if not np.array_equal(stitched := _stitched(vertices, faces, rims, tick), faces):
        skins.append(_capped(vertices, stitched, _rims(stitched), tick))
    own, *whole = (areas(vertices[skin]).sum() for skin in (faces, *skins))
    return vertices[np.unique(np.vstack(skins), axis=0)], float(1 - own / max(own, *whole)) if own else 0.0
