"""`sosgeom export`: bodies and scenes as meshes, and robots as a URDF with meshes."""

import os
import warnings
from typing import Annotated, Any

import numpy as np
from typer import Argument, Option

from sosgeom._errors import InputError, SosgeomWarning
from sosgeom.cli import _operands, _options, _output
from sosgeom.io import Shape
from sosgeom.io._formats import suffix_of

_FORMATS = ("stl", "obj", "ply", "off", "glb")


def export(
    source: Annotated[
        str, Argument(help="A saved body, scene or robot, a primitive, or a mesh to fit first.")
    ],
    output: Annotated[
        str, Option("--output", "-o", help="A .stl, .obj, .ply, .off or .glb file; for a robot, a folder.")
    ],
    resolution: Annotated[int | None, Option(help="The fineness of the mesh.  [default: 64]")] = None,
    level: Annotated[float | None, Option(help="The level set to mesh.  [default: 1]")] = None,
    mesh_format: Annotated[str | None, Option("--format", help="A robot's meshes: stl or obj.")] = None,
    degree: _options.Degree = 6,
) -> None:
    """Write a body or a scene as a mesh, or a robot as a URDF with meshes."""
    if os.path.exists(source) and os.path.exists(output) and os.path.samefile(source, output):
        raise InputError(f"{output} is the input; choose another name for the output")
    thing = _operands.anything(source, degree)
    given = {
        name: value for name, value in (("resolution", resolution), ("level", level)) if value is not None
    }
    if thing._kind == "robot":
        if given or _operands.is_shape_file(output):
            raise InputError("a robot is exported to a folder, without --resolution or --level")
        print("wrote", _output.plain(str(thing.export(output, format=mesh_format or "stl"))))
        return
    suffix = suffix_of(output)[1:]
    if suffix not in _FORMATS or mesh_format not in (None, suffix):
        raise InputError(f"{output}: the suffix gives the format, and must be one of {', '.join(_FORMATS)}")
    shape = _scene_mesh(thing, given) if thing._kind == "scene" else thing.to_mesh(**given)
    _write(shape, output, suffix)
    print(f"wrote {_output.plain(output)}: {len(shape.vertices)} vertices")


def _scene_mesh(scene: Any, options: dict[str, Any]) -> Shape:
    from sosgeom.io._sources import joined

    placed = []
    for name in scene.names:
        if scene.body(name)._kind == "half_space":
            _output.warn(f"left out {name}: a half-space has no mesh")
        else:
            placed.append((scene.body(name).to_mesh(**options), scene.pose(name)))
    if not placed:
        raise InputError("the scene has no bounded body to export")
    return joined(placed)


def _write(shape: Shape, path: str, suffix: str) -> None:
    import trimesh

    from sosgeom.io._container import atomic_write

    size = np.ptp(shape.bounds, axis=0).max()
    if suffix in ("stl", "ply", "glb") and np.abs(shape.bounds).max() > 1e3 * size:
        message = f"{path}: this format has single precision, too coarse this far from the origin; use .obj"
        warnings.warn(message, SosgeomWarning, stacklevel=2)
    # Text is written with a fixed number of decimals, so a small body needs more of them.
    digits = {"digits": 10 + max(0, -int(np.log10(size)))} if suffix in ("obj", "off") else {}
    content = trimesh.Trimesh(shape.vertices, shape.faces, process=False).export(file_type=suffix, **digits)
    atomic_write(path, content.encode() if isinstance(content, str) else content)
