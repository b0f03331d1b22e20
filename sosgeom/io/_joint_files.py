"""A robot's configurations from a file."""

import os
from collections.abc import Sequence

import numpy as np

from sosgeom._errors import FileError, InputError
from sosgeom._types import Array, PathLike
from sosgeom.io._formats import METRES
from sosgeom.io._limits import read_bytes, unzipped
from sosgeom.io._pose_files import RADIANS, numeric_array
from sosgeom.io._readers import File, parse_cell, read_plain_table, shown, split_unit, trimmed
from sosgeom.io._suffixes import format_suffix

_FACTORS = {"": 1.0, **METRES, **RADIANS}


def read_joint_values(path: PathLike, joints: Sequence[str], decimal: str | None = None) -> Array:
    """The (N, joints) values in a .npy, .json or text file. A header of names decides the columns."""
    name = os.fspath(path)
    file = File(read_bytes(name), format_suffix(name), read_bytes, decimal=decimal)
    try:
        file.data = unzipped(name, file.data)
        rows = (
            np.atleast_2d(numeric_array(file)) if file.suffix in (".npy", ".json") else _table(file, joints)
        )
        if rows.ndim != 2 or rows.shape[1] != len(joints):
            raise InputError(f"it has the shape {rows.shape}, and each row must hold {', '.join(joints)}")
        if not (finite := np.isfinite(rows).all(axis=1)).all():
            raise InputError(f"configuration {np.argmin(finite) + 1} has a missing or infinite number")
    except InputError as error:
        raise FileError(f"{name}: {error}") from None
    return rows


def _table(file: File, joints: Sequence[str]) -> Array:
    def places(joint: str, cells: list[str]) -> list[int]:
        exact = [k for k, cell in enumerate(cells) if cell == joint]
        return exact or [k for k, cell in enumerate(cells) if split_unit(cell)[0] == joint.lower()]

    # A title may name a joint or two, and a header that lacks a few should be told so.
    header, rows = read_plain_table(
        file, lambda cells: 2 * sum(bool(places(j, cells)) for j in joints) > len(joints)
    )
    if not rows:
        raise InputError("it holds no numbers")
    width = len(header or trimmed(rows[0][1]))
    columns, factors = list(range(width)), [1.0] * width
    if header:
        if wrong := [joint for joint in joints if len(places(joint, header)) != 1]:
            raise InputError(f"its header must name the joint {wrong[0]!r} once")
        columns = [places(joint, header)[0] for joint in joints]
        units = ["" if header[k] in joints else split_unit(header[k])[1] for k in columns]
        if unknown := set(units) - _FACTORS.keys():
            raise InputError(f"its header has the unknown unit {shown(min(unknown))}")
        factors = [_FACTORS[unit] for unit in units]
    for number, cells in rows:
        if len(trimmed(cells)) > width or len(cells) <= max(columns):
            raise InputError(
                f"line {number} has {len(cells)} columns, not {width}; the joints are {', '.join(joints)}"
            )
    try:
        values = [[parse_cell(cells[k], file.decimal or ".", n) for k in columns] for n, cells in rows]
    except InputError as error:
        raise InputError(f"{error}{'' if header else '; a header must name ' + ', '.join(joints)}") from None
    return np.array(values) * factors
