"""NumPy's .npy: rows of points, an organised (h, w, 3) cloud, or records with fields x, y and z."""

import io
import math
import tokenize
import warnings

import numpy as np

from sosgeom._errors import InputError
from sosgeom._types import Array
from sosgeom.io._readers._columns import choose, find_axes, is_row_number, is_timestamp
from sosgeom.io._readers._file import File, Mesh, truncated


def read(file: File) -> Mesh:
    array = read_array(file.data)
    if names := list(array.dtype.names or ()):
        axes = choose(file.columns, names, len(names)) if file.columns else find_axes(names)
        if axes is None:
            raise InputError(f"its fields {names} do not name x, y and z; choose three with `columns`")
        columns = [array[names[k]].reshape(-1) for k in axes]
    elif array.ndim == 3 and array.shape[2] == 3 and not file.columns:
        columns = list(array.reshape(-1, 3).T)
    elif array.ndim != 2 or array.shape[1] < 3:
        raise InputError(f"the array must have shape (n, 3), not {array.shape}")
    else:
        axes = choose(file.columns, [], array.shape[1]) if file.columns else _first_three(file, array)
        columns = [array[:, k] for k in axes]
    if any(column.dtype.kind not in "iuf" or column.shape != columns[0].shape for column in columns):
        raise InputError(f"the coordinates must be real numbers, not {array.dtype}")
    return np.stack(columns, axis=1, dtype=np.float64), None


def _first_three(file: File, array: Array) -> list[int]:
    rows, width = array.shape
    if width > 3:
        if width > rows or is_row_number(array[:, 0]) or _starts_with_times(array):
            raise InputError(
                f"an array of shape {array.shape} may be transposed or start with row numbers or times; "
                "save it as (n, 3), or choose three with `columns`"
            )
        file.notes.append(f"took the first three of {width} columns as x, y and z; `columns` chooses others")
    return [0, 1, 2]


def _starts_with_times(array: Array) -> bool:
    return array.dtype.kind in "iuf" and is_timestamp(array[:300, :4].T)


def read_array(data: bytes) -> Array:
    """np.load, but the header's shape is checked against the file before anything is allocated."""
    stream, layout = io.BytesIO(data), np.lib.format
    try:
        with warnings.catch_warnings(action="ignore"):
            old = layout.read_magic(stream) == (1, 0)
            read_header = layout.read_array_header_1_0 if old else layout.read_array_header_2_0
            shape, fortran, dtype = read_header(stream)
    except (ValueError, TypeError, SyntaxError, IndexError, RecursionError, tokenize.TokenError) as error:
        raise InputError(f"it is truncated or is not a .npy array ({str(error)[:100]})") from None
    if dtype.hasobject:
        raise InputError("it holds pickled objects, which are never loaded; save an array of numbers")
    if not dtype.itemsize or dtype.subdtype or min(shape, default=1) <= 0:
        raise InputError(f"there are no points in an array of shape {shape} and type {dtype}")
    count, room = math.prod(shape), (len(data) - stream.tell()) // dtype.itemsize
    if room < count:
        raise truncated(count, "values", room)
    if room > count:
        raise InputError("more data follows the array; save the points as one array")
    return np.frombuffer(data, dtype, count, stream.tell()).reshape(shape, order="F" if fortran else "C")
