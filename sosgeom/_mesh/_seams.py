"""Sewing up the cracks and T-junctions of a mesh, so that only the rims of its real holes are left.

A boundary here is the set of edges that lie in an odd number of faces, which needs no normals. Each step
changes the faces and their boundary together, so caps over what is left always close the surface.
"""

from collections.abc import Callable

import numpy as np

from sosgeom._mesh._triangles import runs
from sosgeom._types import Array

# As shares of the mesh's length. Narrow cracks go first, so that they are not confused with small triangles.
_WIDTHS = 1e-6, 1e-4, 1e-3, 1e-2
# A stretch of boundary is a seam if at least this share of its length pairs off.
_PAIRED = 0.1


def edge_keys(edges: Array, count: int) -> Array:
    """One number for each of (...,2) edges among `count` vertices, the same in either direction."""
    first, second = edges[..., 0], edges[..., 1]
    return np.minimum(first, second) * count + np.maximum(first, second)


def face_edges(faces: Array) -> Array:
    """The (3n,2) directed edges of (n,3) faces, face by face."""
    return faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)


def components(links: Array, count: int) -> Array:
    """A label for each of `count` nodes, shared by those that the (n,2) links connect."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(links), dtype=bool), tuple(links.T)), shape=(count, count))
    return connected_components(graph, directed=False)[1].astype(np.int64)


def proper(faces: Array) -> Array:
    """Which faces have three different vertices."""
    return (faces != faces[:, [1, 2, 0]]).all(axis=1)


def _odd(edges: Array, count: int) -> tuple[Array, Array]:
    """The edges that occur an odd number of times, and those numbers."""
    keys, times = np.unique(edge_keys(edges[edges[:, 0] != edges[:, 1]], count), return_counts=True)
    return np.column_stack(np.divmod(keys[times % 2 == 1], count)), times[times % 2 == 1]


def boundary_edges(faces: Array, count: int) -> Array:
    """The (n,2) edges in an odd number of faces, where they are connected to an edge of one face only."""
    edges, times = _odd(face_edges(faces[proper(faces)]), count)
    if not len(edges):
        return edges
    # Where a partition meets a closed shell three faces share each edge, and nothing is open.
    labels = components(edges, count)[edges[:, 0]]
    return edges[np.isin(labels, labels[times == 1])]


def _lengths(vertices: Array, edges: Array) -> Array:
    return np.linalg.norm(vertices[edges[:, 1]] - vertices[edges[:, 0]], axis=1)


def _weld(vertices: Array, edges: Array, width: float) -> Array:
    """A map of the vertices that takes each end of an edge to the first end within `width` of it."""
    from scipy.spatial import KDTree

    ends, target = np.unique(edges), np.arange(len(vertices))
    near = KDTree(vertices[ends]).query(vertices[ends], 12, distance_upper_bound=width)[1]
    target[ends] = ends[near.min(axis=1)]
    return target


def _split(vertices: Array, edges: Array, width: float) -> tuple[Array, Array]:
    """The edges cut at each end that lies within `width` of one, and the edge that each piece is from."""
    from scipy.spatial import KDTree

    ends, lengths = np.unique(edges), _lengths(vertices, edges)
    starts, spans = vertices[edges[:, 0]], vertices[edges[:, 1]] - vertices[edges[:, 0]]
    # Probes at even steps keep a long edge from gathering all the ends in a ball around it.
    step = max(lengths.mean() / 2, width)
    counts = np.ceil(lengths / step).astype(np.int64)
    owner, place = runs(counts)
    probes = starts[owner] + ((place + 0.5) / counts[owner])[:, None] * spans[owner]
    near = KDTree(vertices[ends]).query(probes, 16, distance_upper_bound=step / 2 + width)[1]
    rows, columns = np.nonzero(near < len(ends))
    edge, end = np.divmod(np.unique(owner[rows] * len(vertices) + ends[near[rows, columns]]), len(vertices))
    offsets = vertices[end] - starts[edge]
    along = np.einsum("ni,ni->n", offsets, spans[edge]) / lengths[edge] ** 2
    cuts = (
        (np.linalg.norm(offsets - along[:, None] * spans[edge], axis=1) <= width) & (along > 0) & (along < 1)
    )
    cuts &= (end[:, None] != edges[edge]).all(axis=1)
    every = np.arange(len(edges))
    edge, end = (
        np.concatenate([every, edge[cuts], every]),
        np.concatenate([edges[:, 0], end[cuts], edges[:, 1]]),
    )
    order = np.lexsort((np.concatenate([np.zeros(len(edges)), along[cuts], np.ones(len(edges))]), edge))
    edge, end = edge[order], end[order]
    within = edge[:-1] == edge[1:]
    return np.column_stack([end[:-1], end[1:]])[within], edge[:-1][within]


def sew(
    vertices: Array, faces: Array, edges: Array, tick: Callable[[float], None]
) -> tuple[Array, Array, float]:
    """Faces with no seams, the boundary `edges` that remain, and the widest of `_WIDTHS` that was needed."""
    count, size, widest = len(vertices), np.ptp(vertices, axis=0).max(), 0.0
    for width in _WIDTHS:
        if not len(edges):
            break
        tick(0.0)
        target = _weld(vertices, edges, width * size)
        welded = _odd(target[edges], count)[0]
        pieces, parents = _split(vertices, welded, width * size) if len(welded) else (welded, welded[:, 0])
        left = _odd(pieces, count)[0]
        # A rim that pairs with nothing stays as it is, however fine its edges are.
        labels = components(np.vstack([edges, pieces, np.column_stack([np.arange(count), target])]), count)
        before, after = (
            np.bincount(labels[part[:, 0]], _lengths(vertices, part), count) for part in (target[edges], left)
        )
        seam = (after < (1 - _PAIRED) * before)[labels]
        if not seam.any():
            continue
        # A fan of slivers lies between an edge and its pieces.
        slivers = np.column_stack([welded[parents, 0], pieces])[seam[pieces[:, 0]]]
        faces = np.vstack([np.where(seam, target, np.arange(count))[faces], slivers])
        faces, widest = faces[proper(faces)], width
        edges = np.vstack([edges[~seam[edges[:, 0]]], left[seam[left[:, 0]]]])
    return faces, edges, widest
