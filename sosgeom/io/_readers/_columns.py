"""Which columns of a table hold x, y and z."""

import re
from collections.abc import Sequence

import numpy as np

from sosgeom._errors import InputError
from sosgeom._types import Array

_UNIT = re.compile(r"(?:[(\[]\s*([^()\[\]]{0,20}?)\s*[)\]]|(?:[ _/]|\bin )(mm|cm|m|km|um|µm|in|inch|ft))$")
_PLACE = (
    r"(?:pos|position|coord|coords|coordinate|koordinate|wert|point|points|pt|p|loc|location|vertex|axis)"
)
_NOT_PLACE = re.compile(r"n|norm|normals?|v|vel|velocity|rot|rotation|std|sigma|err|error|scale|acc|force")
_SURVEY = (
    {"easting", "east", "e", "rechtswert"},
    {"northing", "north", "n", "hochwert"},
    {"elevation", "elev", "height", "altitude", "alt", "h", "up", "höhe"},
)
_ANGLES = {"lat", "latitude", "lon", "long", "lng", "longitude", "azimuth", "theta", "phi"}


def split_unit(cell: str) -> tuple[str, str]:
    """ "X (mm)" gives ("x", "mm")."""
    name = cell[:200].strip().strip("\"'").strip().lower()
    unit = _UNIT.search(name)
    return (name[: unit.start()].strip(), unit[1] or unit[2] or "") if unit else (name, "")


def _rank(name: str, k: int) -> int:
    """How surely `name` means axis k: 0 is certain, and 3 is not at all."""
    axis = "xyz"[k]
    if name == axis:
        return 0
    placed = rf"{_PLACE}[\W_]*{axis}|{axis}[\W_]*{_PLACE}|(?:points|xyz)[:_]{k}"
    if name in _SURVEY[k] or re.fullmatch(placed, name):
        return 1
    words = re.split(r"[\W_]+", name)
    is_tagged = len(words) > 1 and axis in (words[0], words[-1])
    return 2 if is_tagged and not any(_NOT_PLACE.fullmatch(word) for word in words) else 3


def _candidates(cells: Sequence[str]) -> list[list[int]]:
    names = [split_unit(cell)[0] for cell in cells]
    # Just three names, which start or end with the three axes, such as z1, y1, x1.
    for end in (0, -1):
        if sorted(name[end] for name in names if name) == ["x", "y", "z"] and len(names) == 3:
            names = [name[end] for name in names]
    found = []
    for k in range(3):
        ranks = [_rank(name, k) for name in names]
        best = min([*ranks, 2])
        found.append([column for column, rank in enumerate(ranks) if rank == best])
    return found


def names_axes(cells: Sequence[str]) -> bool:
    """Whether a row reads as a header with all three axes, perhaps more than once."""
    found = _candidates(cells)
    return all(found) and len({column for columns in found for column in columns}) >= 3


def find_axes(cells: Sequence[str]) -> list[int] | None:
    """The columns that a header names x, y and z, or None if it does not name all three."""
    if not names_axes(cells):
        return None
    found = _candidates(cells)
    for axis, columns in zip("xyz", found, strict=True):
        if len(columns) > 1:
            names = " and ".join(repr(cells[k][:40]) for k in columns[:4])
            raise InputError(f"{names} could each be {axis}; choose three with `columns`")
    return [columns[0] for columns in found]


def hints_at_other_columns(cells: Sequence[str]) -> bool:
    """Whether a header names angles, or puts an axis elsewhere than the order x, y, z would."""
    if any(split_unit(cell)[0] in _ANGLES for cell in cells):
        return True
    return any(columns and columns != [k] for k, columns in enumerate(_candidates(cells)))


def choose(columns: Sequence[str | int], header: Sequence[str], width: int) -> list[int]:
    """The user's choice: names in the header, or positions counted from 0."""
    chosen = []
    for column in columns:
        if isinstance(column, str):
            wanted = column.strip().lower()
            found = [k for k, cell in enumerate(header) if cell.strip().lower() == wanted]
            found = found or [k for k, cell in enumerate(header) if split_unit(cell)[0] == wanted]
            if len(found) != 1:
                raise InputError(
                    f"{len(found)} columns are named {column!r}; the header is {list(header[:30])}"
                )
            column = found[0]
        if not 0 <= column < width:
            raise InputError(f"there is no column {column}: the {width} columns are counted from 0")
        chosen.append(int(column))
    if len(set(chosen)) < 3:
        raise InputError(f"`columns` must choose three different columns, not {list(columns)}")
    return chosen


def is_row_number(column: Array) -> bool:
    """Whether a column is whole numbers that only rise, as point numbers do."""
    if column.dtype.kind not in "iuf" or len(column) < 3:
        return False
    return bool((column == np.floor(column)).all() and (column[1:] > column[:-1]).all())


def is_timestamp(columns: Sequence[Sequence[float]] | Array) -> bool:
    """Whether the first column counts from 1970 or 1980: it is beyond any place, and dwarfs the rest."""
    sizes = np.abs(np.asarray(columns, dtype=float))
    return bool((sizes[0] > np.maximum(3e8, 50 * np.nan_to_num(sizes[1:4]).max(axis=0))).all())
