"""Triangle meshes of spheres, solids of revolution and implicit surfaces."""

import itertools
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from sosgeom._types import Array
from sosgeom.io import compact

NO_MESH = np.zeros((0, 3)), np.zeros((0, 3), dtype=np.int64)


@lru_cache(maxsize=8)
def cube_sphere(cells: int) -> tuple[Array, Array]:
    """Unit vectors and outward triangles from a cube with `cells` squares along each edge."""
    a, b = (grid.ravel() for grid in np.mgrid[:cells, :cells])
    square = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
    # Diagonals point at the cube's corners, which keeps the triangles near them well shaped.
    turn = ((2 * a < cells) != (2 * b < cells))[:, None]
    corners = np.stack([a, b], axis=1)[:, None] + square[(np.arange(4) + turn) % 4]
    top = np.concatenate([corners, np.full((len(a), 4, 1), cells)], axis=2)
    quads = np.concatenate(
        [np.roll(side, k, axis=2) for side in (top, cells - top[:, ::-1]) for k in range(3)]
    )
    shape = (cells + 1,) * 3
    keys, index = np.unique(np.ravel_multi_index(tuple(quads.reshape(-1, 3).T), shape), return_inverse=True)
    index = index.reshape(2, -1, 4)
    points = np.tan((np.column_stack(np.unravel_index(keys, shape)) / cells - 0.5) * np.pi / 2)
    faces = [index[0][:, [0, 1, 2]], index[0][:, [0, 2, 3]], index[1][:, [0, 1, 3]], index[1][:, [1, 2, 3]]]
    return points / np.linalg.norm(points, axis=1, keepdims=True), np.concatenate(faces)


def revolve(profile: Array, segments: int) -> tuple[Array, Array]:
    """Turn a (radius, z) profile about z. It runs upwards and has both its ends on the axis."""
    angle = np.arange(segments) * 2 * np.pi / segments
    radius, height = profile[1:-1, :1], profile[1:-1, 1:]
    rings = np.stack(np.broadcast_arrays(radius * np.cos(angle), radius * np.sin(angle), height), axis=-1)
    vertices = np.vstack([(0, 0, profile[0, 1]), rings.reshape(-1, 3), (0, 0, profile[-1, 1])])
    index = np.clip(np.arange(1 - segments, len(vertices) - 1 + segments), 0, len(vertices) - 1)
    here = index.reshape(-1, segments)
    ahead = np.roll(here, -1, axis=1)
    lower = np.stack([here[1:-1], ahead[1:-1], ahead[2:]], axis=-1)
    upper = np.stack([here[:-2], ahead[1:-1], here[1:-1]], axis=-1)
    return vertices, np.concatenate([lower, upper]).reshape(-1, 3)


def _tetrahedron_cases() -> list[tuple[Array, int, Array]]:
    """(corners, which of them are inside, the three edges that one outward triangle joins)."""
    cases = []
    for order in itertools.permutations(np.eye(3, dtype=int)):
        corners = np.cumsum([np.zeros(3, dtype=int), *order], axis=0)
        for code in range(1, 15):
            inner = [k for k in range(4) if code >> k & 1]
            edges = [(i, o) for i in inner for o in range(4) if o not in inner]
            for triangle in [edges] if len(edges) == 3 else [edges[:3], edges[1:]]:
                ends = corners[np.array(triangle)]
                middle = ends.sum(axis=1)
                facing = np.cross(middle[1] - middle[0], middle[2] - middle[0]) @ (ends[0, 1] - ends[0, 0])
                cases.append((corners, code, ends if facing > 0 else ends[::-1]))
    return cases


def implicit_mesh(
    function: Callable[[Array], Array], box: Array, resolution: int, level: float = 1.0
) -> tuple[Array, Array]:
    """The closed surface of {function <= level} within the (2,3) `box`, by marching tetrahedra.

    Each vertex is moved along its grid edge onto the surface, so the mesh shows no steps.
    """
    size = resolution + 3
    step = (box[1] - box[0]) / (resolution - 0.5)
    corner = box[0] - 1.25 * step
    inside = np.zeros((size,) * 3, dtype=bool)
    sheet = np.mgrid[:1, 1 : size - 1, 1 : size - 1].reshape(3, -1).T
    for k in range(1, size - 1):
        values = function(corner + (sheet + np.array([k, 0, 0])) * step)
        inside[k, 1:-1, 1:-1] = (values <= level).reshape(size - 2, size - 2)
    count = np.zeros((size - 1,) * 3, dtype=np.uint8)
    for i, j, k in np.ndindex(2, 2, 2):
        count += inside[i : size - 1 + i, j : size - 1 + j, k : size - 1 + k]
    strides = np.array([size**2, size, 1])
    cells = np.argwhere((count > 0) & (count < 8)) @ strides
    if len(cells) == 0:
        return NO_MESH
    triangles, codes, last = [], np.zeros(0), None
    for corners, code, ends in _tetrahedron_cases():
        if corners is not last:
            codes, last = inside.ravel()[cells[:, None] + corners @ strides] @ (1 << np.arange(4)), corners
        nodes = cells[codes == code, None, None] + ends @ strides
        triangles.append(nodes[..., 0] * size**3 + nodes[..., 1])
    edges, faces = np.unique(np.concatenate(triangles), return_inverse=True)
    inner, outer = (
        corner + np.column_stack(np.unravel_index(nodes, inside.shape)) * step
        for nodes in np.divmod(edges, size**3)
    )
    for _ in range(24):
        middle = (inner + outer) / 2
        within = (function(middle) <= level)[:, None]
        inner, outer = np.where(within, middle, inner), np.where(within, outer, middle)
    return (inner + outer) / 2, faces.reshape(-1, 3)


def implicit_volume(function: Callable[[Array], Array], box: Array, resolution: int = 96) -> float:
    """The volume of {function <= 1} within `box`, from the lengths that it cuts from parallel lines."""
    # A Fibonacci lattice of lines has no rows that could run along a flat side.
    count, stride = 10946, 6765
    spread = np.column_stack([np.arange(count) + 0.5, np.arange(count) * stride % count + 0.5]) / count
    points = np.column_stack([box[0, :2] + spread * (box[1, :2] - box[0, :2]), np.zeros(count)])
    heights, step = np.linspace(box[0, 2], box[1, 2], resolution + 1, retstep=True)
    layers = []
    for height in heights:
        points[:, 2] = height
        layers.append(function(points) <= 1)
    inside = np.array(layers)
    layer, line = np.nonzero(inside[:-1] != inside[1:])
    starts_inside, crossing, fraction = inside[layer, line], points[line], np.full(len(line), 0.5)
    for k in range(2, 14):
        crossing[:, 2] = heights[layer] + fraction * step
        fraction += np.where((function(crossing) <= 1) == starts_inside, 0.5**k, -(0.5**k))
    steps = (inside[:-1] & inside[1:]).sum() + np.where(starts_inside, fraction, 1 - fraction).sum()
    return float(steps * step / count * np.prod(box[1, :2] - box[0, :2]))


def sphere_directions(count: int) -> Array:
    """Unit vectors spread evenly, on a Fibonacci spiral."""
    index = np.arange(count) + 0.5
    height, angle = 1 - 2 * index / count, np.pi * (1 + np.sqrt(5)) * index
    ring = np.sqrt(1 - height**2)
    return np.column_stack([ring * np.cos(angle), ring * np.sin(angle), height])


def outward_hull(points: Array) -> tuple[Array, Array]:
    """The vertices of the convex hull of (n,3) points, and its triangles, which face outwards."""
    from scipy.spatial import ConvexHull

    hull = ConvexHull(points)
    faces, corners = hull.simplices, points[hull.simplices]
    facing = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    inward = (facing * hull.equations[:, :3]).sum(axis=1) < 0
    faces[inward] = faces[inward, ::-1]
    return compact(points, faces)
