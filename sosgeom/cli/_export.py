"""`sosgeom export`: bodies and scenes as meshes, and robots as a URDF with meshes."""

import os
from typing import Annotated, Any

from typer import Argument, Option

from sosgeom._errors import InputError
from sosgeom.cli import _operands, _options, _output
from sosgeom.io import Shape, mesh_format, write_mesh


def export(
    source: Annotated[
        str, Argument(help="A saved body, scene or robot, a primitive, or a mesh to fit first.")
    ],
    output: Annotated[
        str, Option("--output", "-o", help="A .stl, .obj, .ply, .off or .glb file; for a robot, a folder.")
    ],
    resolution: Annotated[int | None, Option(help="The fineness of the mesh.  [default: 64]")] = None,
    level: Annotated[float | None, Option(help="The level set to mesh.  [default: 1]")] = None,
    wanted: Annotated[str | None, Option("--format", help="A robot's meshes: stl or obj.")] = None,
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
        print("wrote", _output.plain(str(thing.export(output, format=wanted or "stl"))))
        return
    suffix = mesh_format(output, wanted)
    shape = _scene_mesh(thing, given) if thing._kind == "scene" else thing.to_mesh(**given)
    write_mesh(shape, output, suffix)
    print(f"wrote {_output.plain(output)}: {len(shape.vertices)} vertices")


def _scene_mesh(scene: Any, options: dict[str, Any]) -> Shape:
    from sosgeom.io import joined

    placed = []
    for name in scene.names:
        if scene.body(name)._kind == "half_space":
            _output.warn(f"left out {name}: a half-space has no mesh")
        else:
            placed.append((scene.body(name).to_mesh(**options), scene.pose(name)))
    if not placed:
        raise InputError("the scene has no bounded body to export")
    return joined(placed)
