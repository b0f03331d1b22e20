"""`sosgeom enclose`, `sosgeom view` and `sosgeom cache`."""

import contextlib
from typing import Annotated

import typer
from typer import Argument, Option

import sosgeom as sg
from sosgeom._errors import InputError, MissingDependencyError
from sosgeom.cli import _operands, _options, _output
from sosgeom.cli._describe import describe
from sosgeom.cli._fit import check_body_path


def enclose(
    bodies: Annotated[list[str], Argument(help="Saved bodies, primitives, meshes to fit first, or scenes.")],
    output: Annotated[str, Option("--output", "-o", help="The .sosg file to write.")],
    pose: Annotated[
        list[str] | None, Option(metavar="POSE", help="One for each body, in order, or none at all.")
    ] = None,
    degree: _options.Degree = 4,
    multiplier_degree: Annotated[
        int | None, Option(help="Solve the sos program with these multipliers.")
    ] = None,
    solver: Annotated[str | None, Option(help="Solve the sos program with this conic solver.")] = None,
    as_json: _options.Json = False,
) -> None:
    """Fit one convex body around posed bodies, or convexify one."""
    check_body_path(output)
    if pose is not None and len(pose) != len(bodies):
        raise InputError(f"give one --pose for each of the {len(bodies)} bodies, not {len(pose)}")
    members, poses = [], []
    for text, placement in zip(bodies, pose or ["0,0,0"] * len(bodies), strict=True):
        matrix, thing = _operands.pose(placement, "--pose"), _operands.anything(text, 6)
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
            multiplier_degree=multiplier_degree,
            solver=solver,
            progress=progress,
        )
    body.save(output)
    record = {"output": output, **describe(body)}
    if as_json:
        _output.print_json(record)
    else:
        _output.print_record({name: value for name, value in record.items() if name != "notes"})


def view(
    files: Annotated[list[str] | None, Argument(help="Meshes, clouds, bodies, scenes and URDFs.")] = None,
    screenshot: Annotated[
        str | None, Option(metavar="FILE", help="Render to a picture, with no window.")
    ] = None,
) -> None:
    """Open the desktop viewer."""
    try:
        import sosgeom_viewer
    except ImportError as error:
        raise MissingDependencyError(
            f"the viewer failed to import ({error}). "
            'Install the extra from the sosgeom checkout: pip install ".[viewer]"'
        ) from error
    raise typer.Exit(sosgeom_viewer.main(files or [], screenshot=screenshot))


def cache(
    action: Annotated[str, Argument(help="info, path or clear.")] = "info",
    clear: Annotated[bool, Option("--clear", help="The same as the action 'clear'.")] = False,
    as_json: _options.Json = False,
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
