"""A robot's configurations from a file."""

import os

import numpy as np

from sosgeom._errors import FileError, InputError
from sosgeom._types import Array, PathLike
from sosgeom.io._limits import read_bytes, unzipped
from sosgeom.io._pose_files import numeric_array
from sosgeom.io._readers import File, read_plain_table
from sosgeom.io._suffixes import format_suffix


def read_joint_values(path: PathLike, decimal: str | None = None) -> tuple[list[str], Array]:
    """The header, which may be empty, and the (N, columns) values of a .npy, .json or text file."""
    name = os.fspath(path)
    file = File(read_bytes(name), format_suffix(name), read_bytes, decimal=decimal)
    try:
        file.data = unzipped(name, file.data)
        header, rows = (
            ([], numeric_array(file)) if file.suffix in (".npy", ".json") else read_plain_table(file)
        )
        if rows.ndim not in (1, 2) or not rows.size:
            raise InputError(f"it must hold a configuration in each row, and has the shape {rows.shape}")
    except InputError as error:
        raise FileError(f"{name}: {error}") from None
    return header, np.atleast_2d(rows)
