"""`sosgeom fit`: files, folders and robots."""

import contextlib
import logging
import os
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import sosgeom as sg
from sosgeom._errors import InputError, SosgeomError, SosgeomWarning
from sosgeom._extras import require
from sosgeom.cli import _options, _output
from sosgeom.cli._describe import describe
from sosgeom.cli._operands import is_shape_file
from sosgeom.fitting import FitOutcome, check_workers
from sosgeom.io import ReadOptions, suffix_of
from sosgeom.robots import ROBOT_SUFFIXES, is_robot_file

_CONNECT_SECONDS = 10


def fit(
    files: Annotated[
        list[str], Argument(help="Meshes, point clouds, URDFs, or folders of meshes and clouds.")
    ],
    output: Annotated[
        str | None, Option("--output", "-o", help="A folder, or a file for one input. Default: beside each.")
    ] = None,
    degree: _options.Degree = 6,
    method: Annotated[str, Option(help="sos-convex, curvature, sos or inverse-moment.")] = "sos-convex",
    objective: Annotated[str, Option(help="logdet, trace or volume.")] = "logdet",
    nonconvexity: Annotated[float | None, Option(help="How far from convex --method sos may go.")] = None,
    margin: Annotated[float, Option(help="The least clearance around the input.")] = 0.0,
    pieces: Annotated[int, Option(help="The most convex pieces to use.")] = 1,
    tolerance: Annotated[float | None, Option(help="How far the result may stand from the input.")] = None,
    solver: Annotated[
        str | None, Option(help="A conic solver, such as CLARABEL, for the built-in one.")
    ] = None,
    scale: _options.Scale = "1",
    units: _options.Units = None,
    columns: _options.Columns = None,
    decimal: _options.Decimal = None,
    jobs: Annotated[int, Option("--jobs", "-j", help="The number of worker processes.")] = 1,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None,
    force: Annotated[bool, Option("--force", help="Rewrite outputs that are up to date.")] = False,
    cache: Annotated[bool, Option(help="Reuse earlier fits, from the cache and from outputs.")] = True,
    package_dir: Annotated[list[str] | None, Option(help="URDF: where to look for package:// paths.")] = None,
    srdf: Annotated[str | None, Option(help="URDF: an SRDF that lists the pairs to ignore.")] = None,
    visual_fallback: Annotated[
        bool, Option("--visual-fallback", help="URDF: use visual meshes for links without collision ones.")
    ] = False,
    as_json: _options.Json = False,
) -> None:
    """Fit enclosing bodies to meshes, clouds, folders or robots, and save them."""
    from sosgeom.fitting import Batch, discover

    options = {"degree": degree, "method": method, "objective": objective, "nonconvexity": nonconvexity}
    options |= {"margin": margin, "pieces": pieces, "tolerance": tolerance, "solver": solver, "cache": cache}
    reading = ReadOptions.checked(**_options.reading(scale, units, columns, decimal))
    batch = Batch(options, reading, force=force)
    check_workers(jobs, None)
    if scheduler is not None and jobs != 1:
        raise InputError("--jobs counts processes on this machine, and does not go with --scheduler")
    found = discover(files)
    if not found.tasks:
        raise InputError(f"no mesh or point cloud was found in {', '.join(files)}")
    robots = [task for task in found.tasks if is_robot_file(task.name)]
    shapes = [task for task in found.tasks if not is_robot_file(task.name)]
    if robots and reading != ReadOptions.checked():
        raise InputError(
            "a URDF gives its own scales, so it takes no --scale, --units, --columns or --decimal"
        )
    if not robots and (package_dir or srdf or visual_fallback):
        raise InputError("--package-dir, --srdf and --visual-fallback need a URDF")
    _name_outputs(found.tasks, output, is_single=len(files) == 1 and not os.path.isdir(files[0]))
    robot_options = options | {
        "package_dirs": package_dir or [],
        "srdf": srdf,
        "visual_fallback": visual_fallback,
    }

    records: dict[int, dict[str, Any]] = {}
    try:
        with _cluster(scheduler) as client, _output.progress_bar() as progress:
            with contextlib.closing(batch.run(shapes, jobs, client, progress)) as finished:
                for index, outcome in finished:
                    records[id(shapes[index])] = _announce(outcome)
            for task in robots:
                records[id(task)] = _announce(_fit_robot(task, robot_options, progress))
    finally:
        # After Ctrl-C too, so that the user sees what was saved.
        ordered = [records[id(task)] for task in found.tasks if id(task) in records]
        if as_json:
            _output.print_json(ordered)
        elif ordered:
            _summarise(ordered, len(found.tasks), found.passed_over)
    if any(record["status"] == "failed" for record in ordered):
        raise typer.Exit(1)


def _name_outputs(tasks: list[Any], output: str | None, *, is_single: bool) -> None:
    from sosgeom.fitting import SUFFIX, assign_outputs

    if output is None or os.path.isdir(output) or output.endswith(("/", os.sep)):
        assign_outputs(tasks, None if output is None else Path(output))
    elif is_single and (suffix_of(output) or os.path.exists(output)):
        check_body_path(output)
        tasks[0].output = Path(output)
    elif suffix_of(output) == SUFFIX or os.path.exists(output):
        raise InputError(f"with several inputs, --output must be a folder, not {output}")
    else:
        assign_outputs(tasks, Path(output))


def check_body_path(path: str) -> None:
    """Refuse to write a body over what may be an input."""
    if is_shape_file(path) or suffix_of(path) in (*ROBOT_SUFFIXES, ".srdf"):
        raise InputError(f"{path}: a body is saved as a .sosg file; 'sosgeom export' writes meshes")


@contextlib.contextmanager
def _cluster(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    distributed = require("distributed", "cluster", "--scheduler")
    if not address.strip():
        raise InputError("--scheduler needs an address, such as tcp://host:8786")
    # Dask logs a lost connection with a traceback. The report names the inputs that it cost.
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise SosgeomError(f"cannot reach the Dask scheduler at {address}: {error}") from error
    with client:
        yield client


def _fit_robot(task: Any, options: dict[str, Any], progress: Any) -> FitOutcome:
    from sosgeom.fitting import explain, save

    if task.error is not None:
        return FitOutcome(task.name, "failed", error=task.error)
    try:
        with warnings.catch_warnings(record=True, action="always", category=SosgeomWarning) as caught:
            robot: Any = sg.Robot.from_urdf(task.name, progress=progress, **options)
        save(task, robot)
    except SosgeomError as error:
        return FitOutcome(task.name, "failed", error=explain(task.name, error))
    return FitOutcome(task.name, "fitted", robot, task.output, notes=tuple(str(w.message) for w in caught))


def _announce(outcome: FitOutcome) -> dict[str, Any]:
    """Print an outcome's warnings and error, and give its record for the report."""
    for note in outcome.notes:
        _output.warn(f"{outcome.source}: {note}")
    if outcome.error is not None:
        _output.fail(outcome.error)
    return {
        "file": outcome.source,
        "status": outcome.status,
        "output": outcome.path,
        "error": outcome.error and _output.as_options(outcome.error),
        **({} if outcome.body is None else describe(outcome.body, with_parts=False)),
        "notes": [_output.as_options(note) for note in outcome.notes],
    }


def _summarise(records: list[dict[str, Any]], total: int, passed_over: list[Path]) -> None:
    if total == 1 and records[0]["status"] == "failed":
        return
    names = ("file", "status", "degree", "pieces", "volume", "hull_ratio", "max_gap", "seconds", "output")
    _output.print_table([{name: record.get(name) for name in names} for record in records], digits=4)
    for record in records:
        if record.get("kind") == "robot":
            reasons = Counter(pair["reason"] for pair in record["ignored_pairs"])
            ignored = ", ".join(f"{number} {reason}" for reason, number in reasons.items()) or "none"
            print(
                f"{_output.plain(record['name'])}: {_output.count(len(record['joints']), 'joint')}, "
                f"{_output.count(record['checked_pairs'], 'pair')} of links checked; ignored: {ignored} "
                "('sosgeom info' lists them)"
            )
    tally = Counter(record["status"] for record in records)
    line = f"{tally['fitted']} fitted, {tally['skipped']} skipped as up to date, {tally['failed']} failed"
    print(line + (f", {total - len(records)} not reached" if total > len(records) else ""))
    if passed_over:
        kinds = Counter(suffix_of(path.name) or "without a suffix" for path in passed_over)
        listed = ", ".join(f"{number} {suffix}" for suffix, number in kinds.most_common())
        print(f"not read as meshes or clouds: {_output.plain(listed)}")
