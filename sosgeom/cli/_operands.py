"""Bodies and poses from the words of a command line."""

import json
import os
from collections.abc import Callable
from typing import Any

import numpy as np

import sosgeom as sg
from sosgeom._errors import FileError, InputError
from sosgeom._types import Array
from sosgeom.cli._options import numbers
from sosgeom.cli._output import progress_bar
from sosgeom.io import SUFFIXES, read_bytes, read_text, suffix_of
from sosgeom.robots import is_robot_file

_PRIMITIVES: dict[str, tuple[str, Callable[..., Any]]] = {
    "box": ("X,Y,Z", lambda *size: sg.Box(size)),
    "sphere": ("RADIUS", lambda radius: sg.Sphere(radius)),
    "cylinder": ("RADIUS,LENGTH", lambda radius, length: sg.Cylinder(radius, length)),
    "capsule": ("RADIUS,LENGTH", lambda radius, length: sg.Capsule(radius, length)),
    "ellipsoid": ("A,B,C", lambda *radii: sg.Body.ellipsoid(radii)),
}
_POSE_LENGTHS = (3, 6, 7, 16)


def is_shape_file(text: str) -> bool:
    return suffix_of(text) in SUFFIXES


def stored(text: str) -> Any:
    """A primitive, or whatever a saved file holds. A file wins over a primitive of the same spelling."""
    if not os.path.lexists(text):
        name, colon, sizes = text.partition(":")
        if text.lower() in ("half-space", "halfspace", "half_space"):
            return sg.HalfSpace()
        if name.lower() in _PRIMITIVES:
            form, build = _PRIMITIVES[name.lower()]
            return build(*numbers(sizes, f"{name}:{form}", form.count(",") + 1))
        if colon and name.isalpha() and len(name) > 1:
            forms = ", ".join(f"{kind}:{form}" for kind, (form, _) in _PRIMITIVES.items())
            raise InputError(f"'{text}' is not a file or a primitive ({forms}, half-space)")
    if is_robot_file(text):
        raise InputError(f"{text}: fit the robot first, with 'sosgeom fit'")
    return sg.load(text)


def anything(text: str, degree: int) -> Any:
    """As `stored`, but a mesh or a cloud is fitted."""
    if not is_shape_file(text):
        return stored(text)
    with progress_bar() as progress:
        return sg.fit(text, degree, progress=progress)


def body(text: str, degree: int) -> Any:
    found = anything(text, degree)
    if found._kind in ("scene", "robot"):
        raise InputError(f"{text} holds a {found._kind}, and this command takes single bodies")
    return found


def pose(text: str | None, option: str) -> Array | None:
    """A 4x4 matrix, or a batch of them from a file. The query checks that they are rigid."""
    if text is None:
        return None
    if not os.path.exists(text) and suffix_of(text) not in (".npy", ".json", ".txt", ".csv"):
        return _matrix(np.array(numbers(text, option, *_POSE_LENGTHS)), option)
    rows = _pose_table(text)
    if rows.shape[-2:] == (4, 4):
        return rows
    if rows.ndim not in (1, 2) or rows.shape[-1] not in _POSE_LENGTHS or not rows.size:
        raise InputError(f"{text}: poses are 4x4 matrices or rows of 3, 6, 7 or 16 numbers, not {rows.shape}")
    matrices = np.array([_matrix(row, text) for row in np.atleast_2d(rows)])
    return matrices[0] if rows.ndim == 1 else matrices


def _pose_table(path: str) -> Array:
    from sosgeom.io import read_array, uncommented

    try:
        if suffix_of(path) == ".npy":
            table = read_array(read_bytes(path))
            if table.dtype.kind not in "iuf":
                raise ValueError(f"it holds {table.dtype}")
            return table.astype(float)
        text = read_text(path)
        if suffix_of(path) == ".json":
            return np.array(json.loads(text), dtype=float)
        # Beside semicolons a comma is a decimal mark. Beside spaces it may be one, so that row is refused.
        text = text.replace(",", ".").replace(";", " ") if ";" in text else text
        rows = []
        for number, (content, is_comment) in enumerate(map(uncommented, text.split("\n")), 1):
            line = " ".join(content.split()).rstrip(",")
            if line and not is_comment:
                rows.append([_number(cell, number) for cell in line.split("," if "," in line else " ")])
        if len({len(row) for row in rows}) > 1:
            raise ValueError("its rows differ in length")
        return np.array(rows[0] if len(rows) == 1 else rows)
    except (ValueError, TypeError, OverflowError, RecursionError) as error:
        raise FileError(f"{path}: cannot read poses from it: {error}") from None


def _number(cell: str, line: int) -> float:
    try:
        return float(cell.strip('" '))
    except ValueError:
        raise ValueError(f"line {line}: {cell[:40]!r} is not a number; start a header with '#'") from None


def _matrix(values: Array, what: str) -> Array:
    if len(values) == 16:
        return values.reshape(4, 4)
    if not np.isfinite(values).all():
        raise InputError(f"{what}: a pose must be finite, not {values.tolist()}")
    matrix = np.eye(4)
    matrix[:3, 3] = values[:3]
    if len(values) > 3:
        from scipy.spatial.transform import Rotation

        turn = values[3:]
        if len(turn) == 4 and abs(np.linalg.norm(turn) - 1) > 1e-2:
            raise InputError(f"{what}: the quaternion qx,qy,qz,qw must have length 1, not {turn.tolist()}")
        matrix[:3, :3] = (
            Rotation.from_euler("xyz", turn) if len(turn) == 3 else Rotation.from_quat(turn)
        ).as_matrix()
    return matrix
