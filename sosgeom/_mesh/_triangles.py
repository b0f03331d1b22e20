"""Measures and samples of triangles."""

import numpy as np

from sosgeom._types import Array


def areas(triangles: Array) -> Array:
    """The areas of (...,3,3) triangles."""
    a, b, c = np.moveaxis(triangles, -2, 0)
    return np.linalg.norm(np.cross(b - a, c - a), axis=-1) / 2


PRODUCT_ROUNDING = 1e-14  # Above the rounding error of products of coordinates, which are at most 1.


def runs(counts: Array) -> tuple[Array, Array]:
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
    above = (_dot(np.cross(edges, offsets), normal[..., None, :]) > 0).all(axis=-1) & (
        size > PRODUCT_ROUNDING**2
    )
    height = _dot(offsets[..., 0, :], normal) ** 2 / (size + 1e-300)
    return np.sqrt(np.where(above, height, _dot(across, across).min(axis=-1)))


def bisect_triangles(triangles: Array) -> Array:
    """Halve each triangle across its longest edge."""
    edges = np.linalg.norm(triangles - np.roll(triangles, -1, axis=1), axis=2)
    order = (edges.argmax(axis=1)[:, None] + np.arange(3)) % 3
    a, b, c = np.take_along_axis(triangles, order[:, :, None], axis=1).swapaxes(0, 1)
    middle = (a + b) / 2
    return np.concatenate([np.stack([a, middle, c], axis=1), np.stack([middle, b, c], axis=1)])


def sample_triangles(triangles: Array, spacing: float, most: int = 200_000) -> tuple[Array, float]:
    """Points on the triangles, and a distance within which they leave no gap: `spacing`, if `most` allow."""
    while True:
        centres = triangles.mean(axis=1)
        radii = np.linalg.norm(triangles - centres[:, None], axis=2).max(axis=1)
        if radii.max() <= spacing or len(triangles) >= most:
            return centres, float(radii.max())
        large = radii > max(spacing, radii.max() / 2)
        triangles = np.concatenate([triangles[~large], bisect_triangles(triangles[large])])


def distinct_rows(rows: Array) -> tuple[Array, Array]:
    """As `np.unique` along axis 0 with its inverse, for (n,3) rows, and several times faster."""
    order = np.lexsort(rows.T[::-1])
    ordered, index = rows[order], np.empty(len(rows), dtype=np.int64)
    fresh = np.concatenate([[True], (ordered[1:] != ordered[:-1]).any(axis=1)])[: len(rows)]
    index[order] = np.cumsum(fresh) - 1
    return ordered[fresh], index
