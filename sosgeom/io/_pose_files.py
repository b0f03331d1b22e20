"""Poses from rows of numbers, and from files of them. A header decides what the columns are."""

import json
import os
import re
import warnings
from collections.abc import Sequence

import numpy as np

from sosgeom._errors import FileError, InputError, SosgeomWarning
from sosgeom._types import Array, PathLike
from sosgeom.io._formats import METRES, UNIT_NAMES
from sosgeom.io._limits import read_bytes, unzipped
from sosgeom.io._readers import (
    File,
    Line,
    TableKind,
    find_layout,
    read_array,
    read_cells,
    shown,
    split_unit,
    trimmed,
)
from sosgeom.io._suffixes import format_suffix
from sosgeom.io._text import decode

POSE_LENGTHS = (3, 6, 7, 16)
POSE_SUFFIXES = (".npy", ".json", ".txt", ".csv", ".tsv")

_ANGLES = ("roll", "pitch", "yaw")
_QUATERNION = ("qx", "qy", "qz", "qw")
RADIANS = {"rad": 1.0, "radian": 1.0, "radians": 1.0} | dict.fromkeys(
    ("deg", "degree", "degrees", "°"), np.pi / 180
)
_PLACE = r"(?:t|p|pos|position|trans|translation|loc|location)"
_TURN = r"(?:q|quat|quaternion|orientation|ori)"
# The patterns match the end of a name, so that "pose.position.x" is x. The first that fits decides.
_ROLES = [
    *((rf"{_TURN}_?{axis}|{axis}_{_TURN}", f"q{axis}") for axis in "xyzw"),
    *((rf"(?:r|rot|rotation)_?{axis}", f"r{axis}") for axis in "xyzw"),
    *((name, name) for name in _ANGLES),
    *((rf"{_PLACE}_?{axis}|{axis}_?{_PLACE}", axis) for axis in "xyz"),
    *((rf"[mt]_?{row}_?{column}", f"m{row}{column}") for row in range(5) for column in range(5)),
]
_UNKNOWN_TURN = re.compile(r"[abcpr]|[qre]_?\d+|.*(?:quat|rot|angle|euler|theta|phi|psi|heading|alpha).*")
_KNOWN = "x, y, z, then roll, pitch, yaw or qx, qy, qz, qw"


def read_poses(path: PathLike, decimal: str | None = None) -> Array:
    """The 4x4 matrix, or the (N, 4, 4) matrices, in a .npy, .json or text file. Raises FileError."""
    name = os.fspath(path)
    file = File(read_bytes(name), format_suffix(name), read_bytes, decimal=decimal)
    try:
        file.data = unzipped(name, file.data)
        rows = numeric_array(file) if file.suffix in (".npy", ".json") else _table(file)
        if rows.shape[-2:] != (4, 4):
            if rows.ndim not in (1, 2) or rows.shape[-1] not in POSE_LENGTHS or not rows.size:
                raise InputError(f"poses are 4x4 matrices or rows of 3, 6, 7 or 16 numbers, not {rows.shape}")
            rows = pose_matrices(rows)
    except InputError as error:
        raise FileError(f"{name}: {error}") from None
    for note in dict.fromkeys(file.notes):
        warnings.warn(f"{name}: {note}", SosgeomWarning, stacklevel=2)
    return rows


def pose_matrices(rows: Array) -> Array:
    """A 4x4 matrix for each row of a length in POSE_LENGTHS. Angles are a URDF's; a quaternion ends in w."""
    table = np.atleast_2d(rows)
    if not (finite := np.isfinite(table).all(axis=1)).all():
        row = int(np.argmin(finite))
        raise InputError(f"pose {row + 1} has a missing or infinite number: {table[row].tolist()}")
    if table.shape[1] == 16:
        return rows.reshape(*rows.shape[:-1], 4, 4)
    matrices, turns = np.tile(np.eye(4), (len(table), 1, 1)), table[:, 3:]
    matrices[:, :3, 3] = table[:, :3]
    if turns.shape[1] == 4 and (wrong := np.abs(np.linalg.norm(turns, axis=1) - 1) > 1e-2).any():
        raise InputError(f"the quaternion qx,qy,qz,qw must have length 1, not {turns[wrong][0].tolist()}")
    if turns.size:
        from scipy.spatial.transform import Rotation

        rotations = Rotation.from_euler("xyz", turns) if turns.shape[1] == 3 else Rotation.from_quat(turns)
        matrices[:, :3, :3] = rotations.as_matrix()
    return matrices if rows.ndim == 2 else matrices[0]


def numeric_array(file: File) -> Array:
    try:
        table = read_array(file.data) if file.suffix == ".npy" else np.array(json.loads(decode(file.data)))
    except (ValueError, OverflowError, RecursionError) as error:
        raise InputError(f"it holds no array of numbers ({error})") from None
    if table.dtype.kind not in "iuf":
        raise InputError(f"it holds {table.dtype}, and not an array of numbers")
    return table.astype(float)


def _table(file: File) -> Array:
    text, names = decode(file.data), list[str]()

    def choose(file: File, title: Line | None, header: list[str], rows: list[list[str]], _: str) -> list[int]:
        width = max(len(trimmed(cells)) for cells in rows)
        names[:] = [] if title is None else _aligned(file, title, header, width, len(rows[0]))
        return _columns(file, title, names) if title and names else list(range(width))

    layout = find_layout(file, text, TableKind("pose", _is_header, choose))
    if (
        file.decimal is None
        and layout.delimiter == ";"
        and not re.search(r"\d,\d", text[layout.first.offset :])
    ):
        # A pose's 1.571 is an angle far more often than it is a thousand and more.
        file.decimal = "."
    table = read_cells(file, text, layout, [])
    if names:
        table = _converted(table, [names[k] for k in layout.axes], layout.units)
    return table[0] if len(table) == 1 else table


def _split(cell: str) -> tuple[str, str]:
    """A column's role, or else its plain name, and its unit."""
    name, unit = split_unit(cell)
    if angular := re.fullmatch(rf"(.+?)[ _/]+({'|'.join(RADIANS)})", name):
        name, unit = angular[1], angular[2]
    name = re.sub(r"[\W_]+", "_", name).strip("_")
    roles = (role for pattern, role in _ROLES if re.fullmatch(rf"(?:.*_)?(?:{pattern})", name))
    return next(roles, name), unit


def _is_header(cells: Sequence[str]) -> bool:
    roles = {_split(cell)[0] for cell in cells[:200]}
    return len(roles & {"x", "y", "z", *_ANGLES, *_QUATERNION, "m11", "m12", "m13"}) >= 3


def _aligned(file: File, title: Line, header: list[str], filled: int, width: int) -> list[str]:
    """A name for each column. A comment may have other words around the names, or be no header at all."""
    if filled <= len(header) and len(trimmed(header)) <= width:
        return header
    if not title.is_comment:
        raise InputError(
            f"line {title.number}: the header {shown(title.text)} has {len(header)} columns and the rows "
            f"have {filled}"
        )
    known = {"x", "y", "z", "w", *_ANGLES, *_QUATERNION}
    if len(names := [cell for cell in header if _split(cell)[0] in known]) == filled:
        return names
    file.notes.append(
        f"the comment on line {title.number} does not name each of the {filled} columns, so they were read "
        f"as {_KNOWN}"
    )
    return []


def _columns(file: File, title: Line, header: list[str]) -> list[int]:
    """The columns of the position and then of the rotation, in the order of `pose_matrices`."""
    roles, where = (
        [_split(cell)[0] for cell in header],
        f"line {title.number}: the header {shown(title.text)}",
    )
    if "qx" in roles and "qw" not in roles:
        roles = ["qw" if role == "w" else role for role in roles]
    if "rw" in roles:
        roles = [f"q{role[1]}" if role in ("rx", "ry", "rz", "rw") else role for role in roles]
    elif {"rx", "ry", "rz"} <= set(roles) and not {*_ANGLES, *_QUATERNION} & set(roles):
        file.notes.append("read rx, ry and rz as roll, pitch and yaw, and not as a rotation vector")
        roles = [dict(zip(("rx", "ry", "rz"), _ANGLES, strict=True)).get(role, role) for role in roles]
    first = 0 if "m00" in roles else 1
    wanted = [f"m{row + first}{column + first}" for row in range(4) for column in range(4)]
    if not set(wanted) <= set(roles):
        turn = _QUATERNION if set(_QUATERNION) & set(roles) else [name for name in _ANGLES if name in roles]
        wanted = ["x", "y", *(["z"] if "z" in roles or turn != ["yaw"] else []), *turn]
        strange = [role for role in roles if role in ("w", "rx", "ry", "rz") or _UNKNOWN_TURN.fullmatch(role)]
        if strange and len(turn) < 3:
            raise InputError(f"{where} has {strange[0]!r}, a rotation of unknown convention; use {_KNOWN}")
    for role in wanted:
        if roles.count(role) != 1:
            raise InputError(f"{where} names {role} {roles.count(role)} times; the columns are {_KNOWN}")
    others = [cell for cell, role in zip(header, roles, strict=True) if cell and role not in wanted]
    if len(wanted) == 3 and len(others) >= 3:
        file.notes.append(f"found no rotation among the columns {shown(', '.join(others))}")
    return [roles.index(role) for role in wanted]


def _converted(table: Array, names: list[str], unit_rows: list[list[str]]) -> Array:
    """Rows for `pose_matrices`, in metres and radians. An angle or a height without a column is zero."""
    roles, factors = [_split(name)[0] for name in names], []
    for k, (name, role) in enumerate(zip(names, roles, strict=True)):
        unit = _split(name)[1] or next((row[k].lower() for row in unit_rows), "")
        scales = METRES if role in ("x", "y", "z") else RADIANS
        if unit.strip("-1") and UNIT_NAMES.get(unit, unit) not in scales:
            raise InputError(f"the unit of the column {shown(name)} is not one of {', '.join(scales)}")
        factors.append(scales.get(UNIT_NAMES.get(unit, unit), 1.0))
    table = table * factors
    if not set(_ANGLES) & set(roles):
        return table
    full = np.zeros((len(table), 6))
    full[:, [("x", "y", "z", *_ANGLES).index(role) for role in roles]] = table
    return full
