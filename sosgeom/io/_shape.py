"""The geometry that a body is fitted to."""

from dataclasses import dataclass

import numpy as np

from sosgeom._checks import read_only
from sosgeom._errors import InputError
from sosgeom._types import Array


@dataclass(frozen=True, eq=False, repr=False)
class Shape:
    """A triangle mesh or a point cloud. It holds read-only copies of the arrays that it is given.

    Attributes:
        vertices: (n,3) finite float64 coordinates, with n >= 1.
        faces: (m,3) int64 rows of `vertices` with m >= 1, or None for a cloud. A face may repeat an index: it
            is then a segment or a point.

    Raises:
        InputError: An array has the wrong shape, a coordinate is not finite, or an index is out of range.
    """

    vertices: Array
    faces: Array | None = None

    def __post_init__(self) -> None:
        vertices = _checked_vertices(self.vertices)
        object.__setattr__(self, "vertices", vertices)
        object.__setattr__(self, "faces", _checked_faces(self.faces, len(vertices)))

    @property
    def bounds(self) -> Array:
        """The least and greatest coordinates, (2, 3)."""
        return np.array([self.vertices.min(axis=0), self.vertices.max(axis=0)])

    def __reduce__(self) -> tuple[type["Shape"], tuple[Array, Array | None]]:
        return Shape, (self.vertices, self.faces)

    def __repr__(self) -> str:
        if self.faces is None:
            return f"<Shape: {len(self.vertices)} points>"
        return f"<Shape: {len(self.vertices)} vertices, {len(self.faces)} faces>"


def _numbers(value: object, name: str) -> Array:
    if np.ma.is_masked(value):
        raise InputError(f"{name} have masked entries; remove those rows first")
    try:
        array = np.asarray(value)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of shape (n, 3): {error}") from error
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} must be real numbers, not {array.dtype.name}")
    if array.size and (array.ndim != 2 or array.shape[1] != 3):
        hint = "; transpose it" if array.ndim == 2 and array.shape[0] == 3 else ""
        raise InputError(f"{name} must have shape (n, 3), not {array.shape}{hint}")
    return array


def _checked_vertices(value: object) -> Array:
    vertices = np.array(_numbers(value, "vertices"), dtype=np.float64, order="C")
    if not vertices.size:
        raise InputError("there are no points")
    if not np.isfinite(vertices).all():
        row = int(np.argmin(np.isfinite(vertices).all(axis=1)))
        raise InputError(f"coordinates must be finite, but vertex {row} is {vertices[row].tolist()}")
    return read_only(vertices)


def _checked_faces(value: object, count: int) -> Array | None:
    if value is None:
        return None
    given = _numbers(value, "faces")
    if not given.size:
        return None
    valid = (given >= 0) & (given < count)
    if given.dtype.kind == "f":
        valid &= given == np.floor(given)
    if not valid.all():
        row = int(np.argmin(valid.all(axis=1)))
        raise InputError(
            f"face index out of range: face {row} is {given[row].tolist()}, "
            f"and indices must be whole numbers from 0 to {count - 1}"
        )
    return read_only(np.array(given, dtype=np.int64, order="C"))


def without_unused(shape: Shape) -> tuple[Shape, int]:
    """Drop the vertices of a mesh that no face uses, and count the points that this loses."""
    if shape.faces is None:
        return shape, 0
    used = np.zeros(len(shape.vertices), dtype=bool)
    used[shape.faces] = True
    if used.all():
        return shape, 0
    kept = Shape(shape.vertices[used], (np.cumsum(used) - 1)[shape.faces])
    # A copy of a vertex that stays is no loss.
    lost = ~np.isin(_rows(shape.vertices[~used]), _rows(kept.vertices))
    return kept, int(lost.sum())


def weld(vertices: Array, faces: Array) -> tuple[Array, Array]:
    """Merge vertices that are exactly equal, keeping the order of first appearance."""
    bits = _rows(vertices).view(np.uint64).reshape(-1, 3)
    # Sorting a hash is several times faster than sorting rows.
    keys = np.zeros(len(bits), np.uint64)
    for column in bits.T:
        keys = (keys ^ column ^ (column >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
        keys ^= keys >> np.uint64(29)
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    if not np.array_equal(bits[first][inverse], bits):
        _, first, inverse = np.unique(_rows(vertices), return_index=True, return_inverse=True)
    order = np.argsort(first)
    return vertices[first[order]], np.argsort(order)[inverse][faces]


def _rows(points: Array) -> Array:
    # Adding zero turns -0.0 into 0.0, so that equal points have equal bytes.
    return np.ascontiguousarray(points + 0.0, dtype=np.float64).view("V24").ravel()
