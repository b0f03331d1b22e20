"""Reading a mesh or a point cloud from a file."""

import importlib
import math
import os
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sosgeom._errors import FileError, InputError, SosgeomWarning
from sosgeom._types import Array, PathLike
from sosgeom.io._limits import check_count, read_bytes
from sosgeom.io._readers import File
from sosgeom.io._shape import Shape, without_unused

_READERS = {
    **{f".{name}": name for name in ("stl", "obj", "ply", "off", "gltf", "pcd", "las", "npy")},
    **{".glb": "gltf", ".dae": "collada", ".laz": "las"},
    **dict.fromkeys((".xyz", ".xyzn", ".xyzrgb", ".pts", ".csv", ".tsv", ".txt", ".asc"), "table"),
}
SUFFIXES = tuple(sorted(_READERS))

METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "um": 1e-6, "km": 1000.0, "in": 0.0254, "ft": 0.3048}
_UNIT_NAMES = {"inch": "in", "inches": "in", "foot": "ft", "feet": "ft", "µm": "um", "micron": "um"} | {
    f"{prefix}{metre}": unit
    for prefix, unit in (("", "m"), ("centi", "cm"), ("milli", "mm"), ("micro", "um"), ("kilo", "km"))
    for metre in ("meter", "meters", "metre", "metres")
}


def load_shape(
    path: PathLike,
    scale: float | Sequence[float] | Array = 1.0,
    *,
    units: str | None = None,
    columns: Sequence[str | int] | None = None,
    decimal: str | None = None,
) -> Shape:
    """Read a mesh or a point cloud. The suffix tells the format.

    Node transforms and a declared unit are applied, and the axes stay as stored. `units` names the unit
    of a file that declares none ("mm", "in", ...) and converts it to metres. `scale` multiplies the
    result: one factor, or one for each axis, where a negative one mirrors.

    For a point table, `columns` chooses x, y and z by name or by position from 0, and `decimal` is "."
    or ",". They are needed only where the file is ambiguous.

    A file that cannot be read in full raises FileError. Points with NaN and vertices that no face uses
    are dropped, and counted in a SosgeomWarning.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a string or a path, not a {type(path).__name__}")
    options = ReadOptions.checked(scale, units, columns, decimal)
    name = os.fspath(path)
    shape, notes = parse(name, read_bytes(name), options, lambda other: read_neighbour(name, other))
    for note in notes:
        warnings.warn(f"{name}: {note}", SosgeomWarning, stacklevel=2)
    return shape


@dataclass(frozen=True)
class ReadOptions:
    """The options of `load_shape`, checked."""

    scale: tuple[float, ...]
    metres: float | None
    columns: tuple[str | int, ...] | None
    decimal: str | None

    @staticmethod
    def checked(
        scale: float | Sequence[float] | Array = 1.0,
        units: str | None = None,
        columns: Sequence[str | int] | None = None,
        decimal: str | None = None,
    ) -> "ReadOptions":
        try:
            factors = np.broadcast_to(np.asarray(scale, dtype=float), 3)
        except (TypeError, ValueError):
            raise InputError(f"scale must be a number or three numbers, not {scale!r}") from None
        if not (np.isfinite(factors).all() and factors.all()):
            raise InputError(f"scale must be finite and not zero, not {scale!r}")
        unit = str(units).strip().lower()
        metres = METRES.get(_UNIT_NAMES.get(unit, unit))
        if units is not None and metres is None:
            raise InputError(f"units must be one of {', '.join(METRES)}, not {units!r}")
        if columns is not None:
            is_three = isinstance(columns, list | tuple) and len(columns) == 3
            if not is_three or not all(isinstance(column, str | int | np.integer) for column in columns):
                raise InputError(f"columns must be three names or positions, not {columns!r}")
            columns = tuple(column if isinstance(column, str) else int(column) for column in columns)
        if decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {decimal!r}")
        return ReadOptions(tuple(factors.tolist()), metres, columns, decimal)


def suffix_of(name: str) -> str:
    return os.path.splitext(name)[1].lower()


def read_neighbour(name: str, other: str) -> bytes:
    return read_bytes(os.path.join(os.path.dirname(name), other))


def parse(
    name: str, data: bytes, options: ReadOptions, neighbour: Callable[[str], bytes]
) -> tuple[Shape, list[str]]:
    """The shape in `data` and the warnings about it. `neighbour` gives the content of a file beside it."""
    suffix = suffix_of(name)
    if suffix not in _READERS:
        raise FileError(
            f"{name}: cannot read {suffix or 'a file without a suffix'}; use {', '.join(SUFFIXES)}"
        )
    file = File(data, suffix, neighbour, options.columns, options.decimal, options.metres is not None)
    try:
        if not data or data.isspace():
            raise InputError("the file is empty")
        if data.startswith(b"version https://git-lfs"):
            raise InputError("this is a Git LFS pointer; fetch the file with 'git lfs pull'")
        reader = importlib.import_module(f"sosgeom.io._readers.{_READERS[suffix]}")
        # Overflow and NaN are found in the result, where they get a message.
        with np.errstate(all="ignore"):
            vertices, faces = reader.read(file)
            shape = _finish(file, vertices, faces, options)
    except (InputError, FileError) as error:
        raise FileError(f"{name}: {error}") from error.__cause__
    except MemoryError:
        raise FileError(f"{name}: there is not enough memory to read it") from None
    return shape, list(dict.fromkeys(file.notes))


def _finish(file: File, vertices: Array, faces: Array | None, options: ReadOptions) -> Shape:
    check_count(len(vertices), "points")
    if file.metres and options.metres and not math.isclose(file.metres, options.metres, rel_tol=1e-6):
        raise InputError(
            f"it declares a unit of {file.metres:g} m, which `units` contradicts; use `scale` instead"
        )
    factors = np.array(options.scale) * (file.metres or options.metres or 1.0)
    if faces is None or not len(faces):
        faces = None
        # An infinite coordinate is not a gap in a scan, so its row stays and is refused.
        gaps: Any = np.isnan(vertices).any(axis=1) & ~np.isinf(vertices).any(axis=1)
        if gaps.any():
            if gaps.all():
                raise InputError(f"there are no points: all {len(gaps)} have a missing coordinate")
            file.notes.append(f"dropped {gaps.sum()} of {len(gaps)} points with a missing or NaN coordinate")
            vertices = vertices[~gaps]
    elif np.prod(np.sign(factors)) < 0:
        faces = faces[:, ::-1]
    shape, lost = without_unused(Shape(vertices if (factors == 1).all() else vertices * factors, faces))
    if lost:
        file.notes.append(f"dropped {lost} vertices that no face uses")
    return shape
