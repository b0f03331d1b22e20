"""A surface around the space that an open mesh winds about, for where caps over its holes fall short.

The generalised winding number (Jacobson, Kavan and Sorkine-Hornung, 2013) is harmonic, and jumps by one
across each triangle. So its values on a grid solve a Poisson equation, whose source is the signed count of
the triangles that each grid edge crosses. The cost does not grow with the number of holes.
"""

from collections.abc import Callable

import numpy as np

from sosgeom._mesh._seams import components, edge_keys, face_edges, proper
from sosgeom._mesh._triangles import distinct_rows, runs
from sosgeom._types import Array

_STEP = 1 / 56
# Beyond a flat hole the number is below 1/2, and a grid edge that slips through a crack adds up to 1/3.
_INSIDE = 0.6
# No grid line runs along an edge of a mesh with round dimensions.
_OFFSET = 1 + np.sqrt([2, 3, 5]) % 1


def oriented_triangles(vertices: Array, faces: Array) -> Array:
    """The distinct triangles, each turned as most of its manifold patch is. A two-sided patch is left out."""
    vertices, index = distinct_rows(vertices + 0.0)
    faces = index[faces][proper(index[faces])]
    turns = np.sign(faces[:, [1, 2, 0]] - faces).sum(axis=1)
    faces, index = distinct_rows(np.sort(faces, axis=1))
    given, edges = np.bincount(index, turns), face_edges(faces)
    keys = edge_keys(edges, len(vertices))
    order = np.argsort(keys, kind="stable")
    firsts, times = np.unique(keys[order], return_index=True, return_counts=True)[1:]
    a, b = order[firsts[times == 2]], order[firsts[times == 2] + 1]
    # Node 2 f is face f as sorted, and 2 f + 1 its reverse. Neighbours agree if they run an edge both ways.
    links = np.column_stack([a // 3 * 2, b // 3 * 2 + (edges[a, 0] == edges[b, 0])])
    labels = components(np.vstack([links, links ^ 1]), 2 * len(faces))
    votes = np.bincount(labels, np.outer(given, [1, -1]).ravel())[labels[::2]]
    # A patch with one side only, like a Moebius strip, has no majority.
    votes = np.where(labels[::2] == labels[1::2], given, votes)
    return vertices[np.vstack([faces[votes > 0], faces[votes < 0, ::-1]])]


def _crossings(triangles: Array, shape: Array, axis: int) -> Array:
    """For triangles in grid units, the signed number crossed from each node to the next along `axis`."""
    axes = np.roll(np.arange(3), -1 - axis)
    x, y, z = triangles[:, :, axes].T
    first = np.ceil([x.min(axis=0), y.min(axis=0)]).astype(np.int64)
    spans = np.floor([x.max(axis=0), y.max(axis=0)]).astype(np.int64) - first + 1
    counts, total = spans[0] * spans[1], np.zeros(shape.prod())
    strides = np.array([shape[1] * shape[2], shape[2], 1])[axes]
    for rows in np.array_split(np.arange(len(counts)), 1 + counts.sum() // 300_000):
        owner, place = runs(counts[rows])
        owner = rows[owner]
        i, j = first[:, owner] + np.divmod(place, spans[1, owner])
        u, v = x[:, owner] - i, y[:, owner] - j
        weights = u[[1, 2, 0]] * v[[2, 0, 1]] - u[[2, 0, 1]] * v[[1, 2, 0]]
        hit = np.flatnonzero((weights > 0).all(axis=0) | (weights < 0).all(axis=0))
        area = weights[:, hit].sum(axis=0)
        k = ((weights[:, hit] * z[:, owner[hit]]).sum(axis=0) / area).astype(np.int64)
        total += np.bincount(strides @ [i[hit], j[hit], k], np.sign(area), len(total))
    return total.reshape(shape)


def _winding_numbers(triangles: Array, shape: Array, tick: Callable[[float], None]) -> Array:
    """The winding number at each node of a grid, exactly for closed shells and else to about 0.1."""
    from scipy import fft

    source = np.zeros(shape, dtype=np.float32)
    for axis in range(3):
        tick(0.0)
        source += np.diff(_crossings(triangles, shape, axis), axis=axis, prepend=0)
    # The transform repeats the mesh, so padding holds its copies off.
    period = [fft.next_fast_len(int(side + np.median(shape)), real=True) for side in shape]
    x, y, z = (4 * np.sin(np.pi * np.arange(side, dtype=np.float32) / side) ** 2 for side in period)
    laplacian = x[:, None, None] + y[:, None] + z[: period[2] // 2 + 1]
    laplacian[0, 0, 0] = 1
    numbers = fft.irfftn(fft.rfftn(source, period) / laplacian, period)
    far = numbers[tuple((shape + period) // 2)]
    return numbers[: shape[0], : shape[1], : shape[2]] - far


def _in_hull(points: Array, vertices: Array) -> Array:
    from scipy.spatial import ConvexHull

    planes = ConvexHull(vertices, qhull_options="QJ").equations
    blocks = np.array_split(points, 1 + len(points) * len(planes) // 2**21)
    return np.concatenate([(block @ planes[:, :3].T + planes[:, 3]).max(axis=1) < 0 for block in blocks])


def winding_surface(
    triangles: Array,
    held: Callable[[Array], Array],
    nearest: Callable[[Array], Array],
    tick: Callable[[float], None],
) -> Array:
    """(n,3,3) triangles around the points that oriented `triangles` wind about, and that are not yet `held`.

    The triangles span about a unit cube, and `nearest` takes points to the nearest points on them.
    """
    from scipy import ndimage

    vertices = triangles.reshape(-1, 3)
    if len(triangles) < 2:
        return triangles[:0]
    corner = vertices.min(axis=0) - _STEP * _OFFSET
    shape = np.ceil((vertices.max(axis=0) - corner) / _STEP).astype(np.int64) + 2
    numbers = np.abs(_winding_numbers((triangles - corner) / _STEP, shape, tick))
    nodes = np.argwhere(numbers > _INSIDE)
    nodes = nodes[~held(corner + _STEP * nodes)]
    # Patches that face the wrong way wind about points outside the hull, which no fit has to cover.
    nodes = nodes[_in_hull(corner + _STEP * nodes, vertices)] if len(nodes) else nodes
    if not len(nodes):
        return triangles[:0]
    # Cell (i,j,k) ends at node (i,j,k). The surface bounds the cells that have such a node for a corner.
    cells = np.zeros(shape + 1, dtype=bool)
    cells[tuple(nodes.T)] = True
    cells = ndimage.maximum_filter(cells, 2, mode="constant")
    squares = []
    for axis in range(3):
        a, b = np.delete(np.eye(3, dtype=np.int64), axis, axis=0)
        squares.append(np.argwhere(np.diff(cells, axis=axis))[:, None] - [0 * a, a, a + b, b])
    nodes = np.concatenate(squares).reshape(-1, 3)
    points = corner + _STEP * nodes
    # A corner that has passed through the mesh goes back onto it.
    on_mesh = nearest(points)
    beyond = (numbers[tuple(nodes.T)] < 1 - _INSIDE) & (np.linalg.norm(on_mesh - points, axis=1) < 2 * _STEP)
    points = np.where(beyond[:, None], on_mesh, points).clip(vertices.min(axis=0), vertices.max(axis=0))
    return points.reshape(-1, 4, 3)[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3, 3)
