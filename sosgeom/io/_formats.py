"""Reading a mesh or a point cloud from a file."""

import contextlib
import importlib
import math
import os
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sosgeom._errors import FileError, InputError, SosgeomWarning
from sosgeom._types import Array, PathLike
from sosgeom.io._limits import check_count, read_bytes, unzipped
from sosgeom.io._readers import File, gltf_neighbours
from sosgeom.io._shape import Shape, without_unused
from sosgeom.io._suffixes import READERS, SUFFIXES, conversion_advice, format_suffix

_SENSOR_FORMATS = (".pcd", ".ply", ".npy")
METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "um": 1e-6, "km": 1000.0, "in": 0.0254, "ft": 0.3048}
UNIT_NAMES = {"inch": "in", "inches": "in", "foot": "ft", "feet": "ft", "µm": "um", "micron": "um"} | {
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
    """Read a mesh or a point cloud. Node transforms and a declared unit are applied; axes stay as stored.

    Args:
        path: The file. Its suffix tells the format, and may be followed by ".gz".
        scale: Multiplies the result: one factor, or one for each axis, where a negative one mirrors.
        units: The unit of a file that declares none ("mm", "in", ...), which is converted to metres.
        columns: For a point table that is ambiguous, x, y and z by name or by position from 0.
        decimal: For a point table that is ambiguous, "." or ",".

    Returns:
        The shape. Points with NaN and vertices that no face uses are dropped, and counted in a
        SosgeomWarning.

    Raises:
        FileError: The file cannot be read in full.
        MissingDependencyError: The format needs an extra that is not installed.
    """
    return _load(path, ReadOptions.checked(scale, units, columns, decimal)).shape


class Parsed(NamedTuple):
    """A file's shape and the warnings about it.

    `objects` numbers, from 0, the object that each face belongs to, and is None for a cloud. `metres` is
    the unit that the file declares, if any, which has been applied.
    """

    shape: Shape
    notes: list[str]
    objects: Array | None
    metres: float | None


def load_objects(path: PathLike, scale: float | Sequence[float] | Array = 1.0) -> Parsed:
    """As `load_shape`, with the objects of an OBJ, the solids of a text STL, or the nodes of a scene."""
    return _load(path, ReadOptions.checked(scale))


def _load(path: PathLike, options: "ReadOptions") -> Parsed:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a string or a path, not a {type(path).__name__}")
    name = os.fspath(path)
    parsed = parse(name, read_bytes(name), options, lambda other: read_neighbour(name, other))
    for note in parsed.notes:
        warnings.warn(f"{name}: {note}", SosgeomWarning, stacklevel=3)
    return parsed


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
        metres = METRES.get(UNIT_NAMES.get(unit, unit))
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


def read_neighbour(name: str, other: str) -> bytes:
    return read_bytes(os.path.join(os.path.dirname(name), other))


def neighbour_names(name: str, data: bytes) -> list[str]:
    """The files beside this one that reading it needs. A damaged file has none, and fails when it is read."""
    with contextlib.suppress(InputError):
        if format_suffix(name) in (".gltf", ".glb"):
            return gltf_neighbours(unzipped(name, data))
    return []


def parse(name: str, data: bytes, options: ReadOptions, neighbour: Callable[[str], bytes]) -> Parsed:
    """What is in `data`. `neighbour` gives the content of a file beside it."""
    suffix = format_suffix(name)
    if suffix not in READERS:
        raise FileError(
            conversion_advice(name)
            or f"{name}: cannot read {suffix or 'a file without a suffix'}; use {', '.join(SUFFIXES)}"
        )
    try:
        data = unzipped(name, data)
        if not data or data.isspace():
            raise InputError("the file is empty")
        if data.startswith(b"version https://git-lfs"):
            raise InputError("this is a Git LFS pointer; fetch the file with 'git lfs pull'")
        file = File(data, suffix, neighbour, options.columns, options.decimal, options.metres is not None)
        reader = importlib.import_module(f"sosgeom.io._readers.{READERS[suffix]}")
        # Overflow and NaN are found in the result, where they get a message.
        with np.errstate(all="ignore"):
            vertices, faces = reader.read(file)
            shape = _finish(file, vertices, faces, options)
    except (InputError, FileError) as error:
        raise FileError(f"{name}: {error}") from error.__cause__
    except MemoryError:
        raise FileError(f"{name}: there is not enough memory to read it") from None
    objects = None
    if shape.faces is not None:
        labels = np.zeros(len(shape.faces), np.int64) if file.objects is None else file.objects
        objects = (np.cumsum(np.bincount(labels) > 0) - 1)[labels]
    return Parsed(shape, list(dict.fromkeys(file.notes)), objects, file.metres)


def _finish(file: File, vertices: Array, faces: Array | None, options: ReadOptions) -> Shape:
    check_count(len(vertices), "points")
    if file.metres and options.metres and not math.isclose(file.metres, options.metres, rel_tol=1e-6):
        raise InputError(
            f"it declares a unit of {file.metres:g} m, which `units` contradicts; use `scale` instead"
        )
    factors = np.array(options.scale) * (file.metres or options.metres or 1.0)
    lost = 0
    if faces is None or not len(faces):
        vertices, faces = _without_gaps(file, vertices), None
    else:
        check_count(len(faces), "faces")
        vertices, faces, lost = _without_unused_gaps(vertices, faces)
        if np.prod(np.sign(factors)) < 0:
            faces = faces[:, ::-1]
    shape, unused = without_unused(Shape(vertices if (factors == 1).all() else vertices * factors, faces))
    if lost + unused:
        file.notes.append(f"dropped {lost + unused} vertices that no face uses")
    return shape


def _without_gaps(file: File, points: Array) -> Array:
    """Sensors write NaN or infinity where no ray came back."""
    finite = np.isfinite(points)
    gaps: Any = ~finite.all(axis=1)
    if not gaps.any():
        return points
    if file.suffix not in _SENSOR_FORMATS:
        # Elsewhere an infinity beside a number is an overflow, so its row stays and is refused.
        gaps &= ~(np.isinf(points).any(axis=1) & finite.any(axis=1))
    if gaps.all():
        raise InputError(f"there are no points: all {len(gaps)} have a missing coordinate")
    kinds = "missing, NaN or infinite" if np.isinf(points[gaps]).any() else "missing or NaN"
    file.notes.append(f"dropped {gaps.sum()} of {len(gaps)} points with a {kinds} coordinate")
    return points[~gaps]


def _without_unused_gaps(vertices: Array, faces: Array) -> tuple[Array, Array, int]:
    """A mesh made from a scan may keep the scan's gaps, as vertices that no face uses."""
    kept: Any = np.isfinite(vertices).all(axis=1)
    if kept.all() or faces.min() < 0 or faces.max() >= len(kept) or not kept[faces].all():
        return vertices, faces, 0
    return vertices[kept], (np.cumsum(kept) - 1)[faces], int((~kept).sum())
