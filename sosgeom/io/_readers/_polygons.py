"""Polygons, strips and lines, turned into triangles that cover them."""

from collections.abc import Sequence

import numpy as np

from sosgeom._errors import InputError
from sosgeom._types import Array

# Ear clipping is quadratic at worst. Larger polygons keep their fan.
_MOST_CORNERS = 20_000


def triangulate(vertices: Array, corners: Sequence[int] | Array, sizes: Sequence[int] | Array) -> Array:
    """Triangles for polygons that take `sizes` entries each from `corners`.

    A polygon of one or two corners gives a triangle with repeated indices. A fan covers any polygon, but
    spills out of a concave one, so those are cut by ear clipping.
    """
    indices, counts = np.asarray(corners, dtype=np.int64), np.asarray(sizes, dtype=np.int64)
    if (counts < 0).any() or (counts > len(indices)).any() or counts.sum() != len(indices):
        raise InputError("the sizes of the faces do not add up to the number of indices")
    if len(indices) and not 0 <= indices.min() <= indices.max() < len(vertices):
        index = indices[np.argmax((indices < 0) | (indices >= len(vertices)))]
        raise InputError(f"face index out of range: {index} (counted from 0), with {len(vertices)} vertices")
    if (counts == 3).all():
        return indices.reshape(-1, 3)
    counts = counts[counts > 0]
    starts = np.cumsum(counts) - counts
    pieces = np.maximum(counts - 2, 1)
    firsts = np.cumsum(pieces) - pieces
    owner = np.repeat(np.arange(len(counts)), pieces)
    step = np.arange(len(owner)) - firsts[owner]
    local = np.minimum(np.stack([0 * step, step + 1, step + 2], axis=1), counts[owner, None] - 1)
    faces = indices[starts[owner, None] + local]
    if not len(faces) or not np.isfinite(vertices).all():
        return faces
    areas = _area_vectors(vertices[faces])
    normals = np.add.reduceat(areas, firsts)
    folded = np.einsum("ij,ij->i", areas, normals[owner]) < -1e-9 * (normals**2).sum(axis=1)[owner]
    for k in np.unique(owner[folded]):
        ring = indices[starts[k] : starts[k] + counts[k]]
        if len(ring) <= _MOST_CORNERS and (ears := _clip_ears(vertices[ring], normals[k])) is not None:
            # Ear clipping may need fewer triangles. The spare rows become one corner, as a point.
            faces[firsts[k] : firsts[k] + pieces[k]] = ring[0]
            faces[firsts[k] : firsts[k] + len(ears)] = ring[ears]
    return faces


def _area_vectors(triangles: Array) -> Array:
    return np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])


def _clip_ears(ring: Array, normal: Array) -> Array | None:
    """Triangles that use every corner and add up to the polygon's area, or None."""
    import mapbox_earcut

    axis = int(np.argmax(np.abs(normal)))
    flat = np.ascontiguousarray(np.delete(ring - ring[0], axis, axis=1))
    ends = np.array([len(ring)], dtype=np.uint32)
    ears = mapbox_earcut.triangulate_float64(flat, ends).reshape(-1, 3).astype(np.int64)
    if len(np.unique(ears)) < len(ring) or len(ears) > len(ring) - 2:
        return None
    areas = _area_vectors(ring[ears])[:, axis]
    if not np.isclose(np.abs(areas).sum(), abs(normal[axis]), rtol=1e-9, atol=0):
        return None
    return np.where((areas * normal[axis] < 0)[:, None], ears[:, ::-1], ears)


def strip(indices: Array) -> Array:
    if len(indices) < 3:
        return polyline(indices)
    faces = np.stack([indices[:-2], indices[1:-1], indices[2:]], axis=1)
    faces[1::2] = faces[1::2, ::-1].copy()
    return faces


def fan(indices: Array) -> Array:
    if len(indices) < 3:
        return polyline(indices)
    return np.stack([np.full(len(indices) - 2, indices[0]), indices[1:-1], indices[2:]], axis=1)


def polyline(indices: Array) -> Array:
    if len(indices) < 2:
        return dots(indices)
    return np.stack([indices[:-1], indices[1:], indices[1:]], axis=1)


def dots(indices: Array) -> Array:
    return np.repeat(indices[:, None], 3, axis=1)


def grouped(indices: Array, size: int) -> Array:
    """Separate triangles (size 3) or segments (size 2)."""
    if len(indices) % size:
        raise InputError(f"a list of {len(indices)} indices does not divide into groups of {size}")
    return indices.reshape(-1, size)[:, [0, 1, size - 1]]
