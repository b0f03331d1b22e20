"""`sosgeom enclose`, `sosgeom view` and `sosgeom cache`."""

import contextlib
from typing import Annotated

import typer
from typer import Option

import sosgeom as sg
from sosgeom._errors import InputError, MissingDependencyError
from sosgeom.cli import _output
from sosgeom.cli._describe import describe, for_reading
from sosgeom.cli._fit import check_body_path
from sosgeom.cli._operands import Operands
from sosgeom.cli._options import Json, OperandOptions, RobotOptions, ShapeOptions, given, operand, valued


def enclose(
    bodies: Annotated[
        list[str], operand("BODY...", "Saved bodies, primitives, meshes to fit first, or scenes.")
    ],
    *,
    output: Annotated[str, valued("FILE", "The .sosg file to write.", "--output", "-o")],
    pose: Annotated[
        list[str] | None, valued("POSE", "One for each body, in order, or none at all.", "--pose")
    ] = None,
    degree: Annotated[
        int | None,
        valued(
            "N", "The result's degree: even, 2 to 12 (default 4), or 4 to 512 for powers.", "--degree", "-d"
        ),
    ] = None,
    method: Annotated[str, valued("NAME", "sos-convex or powers.")] = "sos-convex",
    multiplier_degree: Annotated[
        int | None, valued("N", "Solve the sos program with these multipliers.")
    ] = None,
    solver: Annotated[str | None, valued("NAME", "Solve the sos program with this conic solver.")] = None,
    shapes: ShapeOptions,
    as_json: Json = False,
) -> None:
    """Fit one convex body around posed bodies."""
    operands = Operands(OperandOptions(), shapes)
    operands.expect(*bodies)
    check_body_path(output)
    if pose is not None and len(pose) != len(bodies):
        raise InputError(f"give one --pose for each of the {len(bodies)} bodies, not {len(pose)}")
    members, poses = [], []
    for text, placement in zip(bodies, pose or ["0,0,0"] * len(bodies), strict=True):
        matrix, thing = operands.pose(placement, "--pose"), operands.anything(text)
        if matrix is None or matrix.ndim != 2 or thing._kind == "robot":
            raise InputError(f"{text}: this command takes bodies and scenes, with one pose each")
        if thing._kind == "scene":
            members += [thing.body(name) for name in thing.names]
            poses += [matrix @ thing.pose(name) for name in thing.names]
        else:
            members.append(thing)
            poses.append(matrix)
    with _output.progress_bar() as progress:
        body = sg.enclose(
            members,
            poses,
            degree,
            method=method,
            multiplier_degree=multiplier_degree,
            solver=solver,
            progress=progress,
        )
    body.save(output)
    record = {"output": output, **describe(body)}
    if as_json:
        _output.print_json(record)
    else:
        _output.print_record(for_reading(record), 6)


def view(
    files: Annotated[
        list[str] | None,
        operand("[FILE...]", "Meshes, clouds, robots, SRDFs, or saved files and workspaces."),
    ] = None,
    *,
    screenshot: Annotated[str | None, valued("FILE", "Render to a picture, with no window.")] = None,
    shapes: ShapeOptions,
    robots: RobotOptions,
) -> None:
    """Open the desktop viewer."""
    options = given(shape_options=shapes.arguments() or None, robot_options=robots.arguments() or None)
    try:
        import sosgeom_viewer
    except ImportError as error:
        raise MissingDependencyError(
            f"the viewer failed to import ({error}). "
            'Install the extra from the sosgeom checkout: pip install ".[viewer]"'
        ) from error
    raise typer.Exit(sosgeom_viewer.main(files or [], screenshot=screenshot, **options))


def cache(
    action: Annotated[str, operand("[ACTION]", "info (the default), path or clear.")] = "info",
    clear: Annotated[bool, Option("--clear", help="The same as the action 'clear'.")] = False,
    as_json: Json = False,
) -> None:
    """Show or clear the cache of fits."""
    from sosgeom.io import cache_directory, cache_entries, clear_cache

    if action not in ("info", "path", "clear"):
        raise InputError(f"the action must be info, path or clear, not '{action}'")
    if action == "path" and not (clear or as_json):
        print(cache_directory())
        return
    removed = {"removed": clear_cache()} if clear or action == "clear" else {}
    sizes = []
    for entry in cache_entries():
        with contextlib.suppress(FileNotFoundError):  # Another process may be clearing it.
            sizes.append(entry.stat().st_size)
    record = {"folder": cache_directory(), **removed, "entries": len(sizes), "bytes": sum(sizes)}
    _output.print_result(record, is_batch=False, as_json=as_json)
