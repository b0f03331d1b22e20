"""Writing a mesh."""

import warnings

import numpy as np

from sosgeom._errors import InputError, SosgeomWarning
from sosgeom.io._container import atomic_write
from sosgeom.io._shape import Shape
from sosgeom.io._suffixes import suffix_of

_FORMATS = ("stl", "obj", "ply", "off", "glb")


def mesh_format(path: str, wanted: str | None = None) -> str:
    """The format that the path's suffix names, which must agree with `wanted` if that is given."""
    suffix = suffix_of(path)[1:]
    if suffix not in _FORMATS or wanted not in (None, suffix):
        raise InputError(f"{path}: the suffix gives the format, and must be one of {', '.join(_FORMATS)}")
    return suffix


def write_mesh(shape: Shape, path: str, suffix: str) -> None:
    size = np.ptp(shape.bounds, axis=0).max()
    if suffix in ("stl", "ply", "glb") and np.abs(shape.bounds).max() > 1e3 * size:
        message = f"{path}: this format has single precision, too coarse this far from the origin; use .obj"
        warnings.warn(message, SosgeomWarning, stacklevel=2)
    atomic_write(path, mesh_bytes(shape, suffix))


def mesh_bytes(shape: Shape, suffix: str) -> bytes:
    import trimesh

    size = np.ptp(shape.bounds, axis=0).max()
    # Text is written with a fixed number of decimals, so a small body needs more of them.
    digits = {"digits": 12 + max(0, -int(np.log10(size)))}
    text: dict[str, dict[str, object]] = {
        "obj": {**digits, "header": None, "include_normals": False},
        "off": {**digits},
    }
    content = trimesh.Trimesh(shape.vertices, shape.faces, process=False).export(
        file_type=suffix, **text.get(suffix, {})
    )
    return content.encode() if isinstance(content, str) else bytes(content)
