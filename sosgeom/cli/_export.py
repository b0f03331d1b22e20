"""`sosgeom export`: bodies and scenes as meshes, and robots as a URDF with meshes."""

import os
from typing import Annotated, Any

from sosgeom._errors import InputError
from sosgeom.cli import _output
from sosgeom.cli._operands import Operands
from sosgeom.cli._options import OperandOptions, RobotOptions, ShapeOptions, given, operand, valued
from sosgeom.io import Shape, is_shape_file, mesh_format, write_mesh


def export(
    source: Annotated[
        str, operand("SOURCE", "A saved body or scene, a primitive, a mesh to fit, or a robot.")
    ],
    *,
    output: Annotated[
        str, valued("PATH", "A .stl, .obj, .ply, .off or .glb file; for a robot, a folder.", "--output", "-o")
    ],
    resolution: Annotated[int | None, valued("N", "The fineness of the mesh. Default: 64.")] = None,
    level: Annotated[float | None, valued("VALUE", "The level set to mesh. Default: 1.")] = None,
    wanted: Annotated[str | None, valued("NAME", "A robot's meshes: stl or obj.", "--format")] = None,
    visuals: Annotated[
        str | None, valued("WHICH", "A robot's visual meshes: fitted (the default) or original.")
    ] = None,
    fitting: OperandOptions,
    shapes: ShapeOptions,
    robots: RobotOptions,
) -> None:
    """Write a body as a mesh, or a robot as a URDF."""
    if os.path.exists(source) and os.path.exists(output) and os.path.samefile(source, output):
        raise InputError(f"{output} is the input; choose another name for the output")
    operands = Operands(fitting, shapes, robots)
    operands.expect(source)
    thing, options = operands.anything(source), given(resolution=resolution, level=level)
    if thing._kind == "robot":
        if options or is_shape_file(output):
            raise InputError("a robot is exported to a folder, without --resolution or --level")
        print("wrote", _output.plain(str(thing.export(output, **given(format=wanted, visuals=visuals)))))
        return
    if visuals is not None:
        raise InputError("--visuals needs a robot")
    suffix = mesh_format(output, wanted)
    shape = _scene_mesh(thing, options) if thing._kind == "scene" else thing.to_mesh(**options)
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
