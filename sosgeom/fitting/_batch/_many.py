"""Fitting many inputs: here, in worker processes, or on a Dask cluster."""

from __future__ import annotations

import contextlib
import os
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from sosgeom._checks import whole
from sosgeom._errors import InputError, SosgeomWarning
from sosgeom._progress import Progress, check_progress
from sosgeom._types import FitOptions, PathLike
from sosgeom.fitting._batch._files import assign_outputs, discover
from sosgeom.fitting._batch._outcome import FitOutcome
from sosgeom.fitting._batch._schedule import Batch
from sosgeom.io import ReadOptions, ShapeSource

if TYPE_CHECKING:
    from distributed import Client

MAX_JOBS = 1024


def fit_many(
    sources: PathLike | Iterable[ShapeSource],
    degree: int | None = None,
    *,
    output: PathLike | None = None,
    jobs: int = 1,
    client: Client | None = None,
    force: bool = False,
    scale: float | Sequence[float] = 1.0,
    units: str | None = None,
    columns: Sequence[str | int] | None = None,
    decimal: str | None = None,
    progress: Progress | None = None,
    **options: Unpack[FitOptions],
) -> list[FitOutcome]:
    """Fit every source, going on past those that fail, and return their outcomes in order.

    Args:
        sources: A folder, or a list of folders and of anything that `fit` takes.
        degree: As in `fit`.
        output: A folder. Each body is saved under it as soon as it is fitted, and an input whose output is up
            to date is skipped, unless `force` is set or `cache` is off.
        jobs: The number of worker processes. With 1 and no `solver`, the fits run in this process.
        client: A `distributed.Client` to run on instead. Its workers need sosgeom, and no shared disk.
        force: Whether to fit an input whose output is up to date.
        scale: As in `load_shape`. Like the next three, it applies to files only.
        units: As in `load_shape`.
        columns: As in `load_shape`.
        decimal: As in `load_shape`.
        progress: Called often with the fraction done and a message. An exception from it ends the batch.
        **options: As in `fit`.

    Returns:
        A `FitOutcome` for each input. Each failure and each note is also issued as a SosgeomWarning.

    Raises:
        InputError: An argument is wrong. Nothing else raises.
    """
    if isinstance(sources, str | os.PathLike):
        sources = [sources]
    if not isinstance(sources, Iterable) or getattr(sources, "ndim", 3) != 3:
        raise InputError("sources must be a folder or a list of inputs; `fit` takes a single one")
    if output is not None and not isinstance(output, str | os.PathLike):
        raise InputError(f"output must be the path of a folder, not a {type(output).__name__}")
    check_progress(progress)
    check_workers(jobs, client)
    reading = ReadOptions.checked(scale, units, columns, decimal)
    batch = Batch({"degree": degree, **options}, reading, force=force)
    tasks = discover(sources).tasks
    if output is not None:
        assign_outputs(tasks, Path(output))
    with contextlib.closing(batch.run(tasks, jobs, client, progress)) as finished:
        outcomes = [outcome for _, outcome in sorted(finished, key=lambda pair: pair[0])]
    for outcome in outcomes:
        for message in filter(
            None, [*(f"{outcome.source}: {note}" for note in outcome.notes), outcome.error]
        ):
            warnings.warn(message, SosgeomWarning, stacklevel=2)
    return outcomes


def check_workers(jobs: Any, client: Any) -> None:
    whole(jobs, "jobs", 1, MAX_JOBS)
    if client is not None and not hasattr(client, "get_executor"):
        raise InputError(f"client must be a distributed.Client, not a {type(client).__name__}")
    if client is not None and jobs != 1:
        raise InputError("jobs counts processes on this machine, and does not go with a cluster")
