"""`sosgeom fit`: files, folders and robots."""

import contextlib
import logging
import os
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

import sosgeom as sg
from sosgeom._errors import InputError, SosgeomError, SosgeomWarning
from sosgeom._extras import require
from sosgeom._progress import Progress
from sosgeom.cli import _options, _output
from sosgeom.cli._describe import describe
from sosgeom.cli._operands import NEEDS_ROBOT
from sosgeom.cli._options import RobotOptions, ShapeOptions, check_exact, given, operand, valued
from sosgeom.fitting import FitOutcome, check_workers
from sosgeom.io import ReadOptions, is_shape_file, suffix_of
from sosgeom.robots import ROBOT_SUFFIXES, is_robot_file

_CONNECT_SECONDS = 10


def fit(
    files: Annotated[
        list[str], operand("FILE...", "Meshes, clouds, robots, or folders of meshes and clouds.")
    ],
    *,
    output: Annotated[
        str | None,
        valued("PATH", "A folder, or a file for one input. Default: beside each.", "--output", "-o"),
    ] = None,
    degree: _options.Degree = None,
    method: _options.Method = None,
    objective: Annotated[str | None, valued("NAME", "logdet (the default), trace or volume.")] = None,
    nonconvexity: Annotated[
        float | None, valued("AMOUNT", "How far from convex --method sos may go.")
    ] = None,
    margin: Annotated[float | None, valued("LENGTH", "The least clearance around the input.")] = None,
    pieces: Annotated[int | None, valued("N", "The most convex pieces to use.")] = None,
    tolerance: Annotated[
        float | None, valued("LENGTH", "How far the result may stand from the input.")
    ] = None,
    solver: Annotated[
        str | None, valued("NAME", "A conic solver, such as CLARABEL, for the built-in one.")
    ] = None,
    exact: Annotated[
        bool, Option("--exact", help="Save the triangles themselves, for exact queries.")
    ] = False,
    solid: _options.Solid = None,
    shape_options: ShapeOptions,
    robot_options: RobotOptions,
    jobs: Annotated[int, valued("N", "The number of worker processes.", "--jobs", "-j")] = 1,
    scheduler: Annotated[str | None, valued("ADDRESS", "Run on this Dask scheduler.")] = None,
    force: Annotated[bool, Option("--force", help="Rewrite outputs that are up to date.")] = False,
    cache: Annotated[bool, Option(help="Reuse earlier fits, from the cache and from outputs.")] = True,
    as_json: _options.Json = False,
) -> None:
    """Fit and save bodies around meshes and robots.

    With no option of a fit, a mesh gets one convex body of degree 6, and a robot chooses tight fits itself.
    """
    from sosgeom.fitting import Batch, discover

    options = given(degree=degree, method=method, objective=objective, nonconvexity=nonconvexity)
    options |= given(margin=margin, pieces=pieces, tolerance=tolerance, solver=solver)
    check_exact(exact, solid, options)
    options |= {} if cache else {"cache": False}
    reading, for_robots = ReadOptions.checked(**shape_options.arguments()), robot_options.arguments()
    batch = Batch(options, reading, force=force)
    check_workers(jobs, None)
    if scheduler is not None and jobs != 1:
        raise InputError("--jobs counts processes on this machine, and does not go with --scheduler")
    found = discover(files)
    if not found.tasks:
        raise InputError(f"no mesh or point cloud was found in {', '.join(files)}")
    robots = [task for task in found.tasks if is_robot_file(task.name)]
    here = found.tasks if exact else robots
    shapes = [] if exact else [task for task in found.tasks if not is_robot_file(task.name)]
    if robots and reading != ReadOptions.checked():
        raise InputError(
            "a robot gives its own scales, and takes no --scale, --units, --columns or --decimal"
        )
    if for_robots and not robots:
        raise InputError(NEEDS_ROBOT)
    _name_outputs(found.tasks, output, is_single=len(files) == 1 and not os.path.isdir(files[0]))
    for_robots |= options | given(exact=exact or None, solid=solid)

    def build(path: str, progress: Progress) -> Any:
        if is_robot_file(path):
            return sg.Robot.from_file(path, progress=progress, **for_robots)
        return sg.Mesh(sg.load_shape(path, **shape_options.arguments()), solid=solid)

    records: dict[int, dict[str, Any]] = {}
    try:
        with _cluster(scheduler) as client, _output.progress_bar() as progress:
            with contextlib.closing(batch.run(shapes, jobs, client, progress)) as finished:
                for index, outcome in finished:
                    records[id(shapes[index])] = _announce(outcome)
            for task in here:
                records[id(task)] = _announce(_build_here(task, build, progress))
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


def _build_here(task: Any, build: Callable[[str, Progress], Any], progress: Progress | None) -> FitOutcome:
    """A robot or an exact mesh, which is made in this process."""
    from sosgeom.fitting import explain, save

    if task.error is not None:
        return FitOutcome(task.name, "failed", error=task.error)
    messages = []

    def report(fraction: float, message: str) -> None:
        messages.append(message)
        if progress is not None:
            progress(fraction, message)

    try:
        with warnings.catch_warnings(record=True, action="always", category=SosgeomWarning) as caught:
            result = build(task.name, report)
        save(task, result)
    except SosgeomError as error:
        return FitOutcome(task.name, "failed", error=explain(task.name, error))
    # The cache holds a whole robot, or else each of its fits.
    fits = len({part.body for part in getattr(result, "parts", ()) if part.body.report})
    cached = "cached" in messages or 0 < fits <= sum(message.endswith(": cached") for message in messages)
    notes = tuple(str(warning.message) for warning in caught)
    return FitOutcome(task.name, "fitted", result, task.output, notes=notes, cached=cached)


def _announce(outcome: FitOutcome) -> dict[str, Any]:
    """Print an outcome's warnings and error, and give its record for the report."""
    for note in outcome.notes:
        _output.warn(note if note.startswith(f"{outcome.source}: ") else f"{outcome.source}: {note}")
    if outcome.error is not None:
        _output.fail(outcome.error)
    return {
        "file": outcome.source,
        "status": outcome.status,
        "cached": outcome.cached,
        "output": outcome.path,
        "error": outcome.error and _output.as_options(outcome.error),
        **({} if outcome.body is None else describe(outcome.body, with_parts=False)),
        "notes": [_output.as_options(note) for note in outcome.notes],
    }


def _summarise(records: list[dict[str, Any]], total: int, passed_over: list[Path]) -> None:
    if total == 1 and records[0]["status"] == "failed":
        return
    names = ("size", "degree", "pieces", "volume", "hull_ratio", "hull_gap", "mesh_gap", "seconds", "output")
    rows = []
    for record in records:
        is_reused = record["cached"] or record["status"] == "skipped"
        row = {"file": record["file"], "status": "cached" if record["cached"] else record["status"]}
        rows.append(
            row | {name: record.get(name) for name in names} | ({"seconds": None} if is_reused else {})
        )
    filled = [
        name
        for name in rows[0]
        if name.endswith("_gap") or any(_output.cell(row[name]) != "-" for row in rows)
    ]
    rows = [{name: row[name] for name in filled} for row in rows]
    _output.print_record(rows[0], 4) if total == 1 else _output.print_table(rows, 4)
    print()
    for record in records:
        if record.get("kind") == "robot":
            reasons = Counter(pair["reason"] for pair in record["ignored_pairs"])
            ignored = ", ".join(f"{number} {reason}" for reason, number in reasons.items()) or "none"
            _output.say(
                f"{record['name']}: {_output.count(len(record['joints']), 'joint')}, "
                f"{_output.count(record['checked_pairs'], 'pair')} of links checked; ignored: {ignored}. "
                "'sosgeom info' lists them, and 'sosgeom check' counts false alarms."
            )
    tally, cached = (
        Counter(record["status"] for record in records),
        sum(record["cached"] for record in records),
    )
    line = f"{tally['fitted']} fitted" + (f" ({cached} from the cache)" if cached else "")
    line += f", {tally['skipped']} skipped as up to date, {tally['failed']} failed"
    _output.say(line + (f", {total - len(records)} not reached" if total > len(records) else ""))
    if passed_over:
        kinds = Counter(suffix_of(path.name) or "without a suffix" for path in passed_over)
        listed = ", ".join(f"{number} {suffix}" for suffix, number in kinds.most_common())
        _output.say(f"not read as meshes or clouds: {listed}")
