"""Fitting many inputs: here, in worker processes, or on a Dask cluster."""

from __future__ import annotations

import contextlib
import numbers
import os
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from sosgeom._errors import InputError, SosgeomWarning
from sosgeom._types import PathLike

if TYPE_CHECKING:
    from sosgeom.bodies import Body, Union

MAX_JOBS = 1024


@dataclass(frozen=True)
class FitOutcome:
    """What became of one input of `fit_many`.

    `status` is "fitted", "skipped" (its output was up to date) or "failed". A failure has `error` and no
    `body`. `path` is the output file, if there is one, and `notes` are the warnings about this input.
    """

    source: str
    status: Literal["fitted", "skipped", "failed"]
    body: Body | Union | None = None
    path: Path | None = None
    error: str | None = None
    notes: tuple[str, ...] = ()


def fit_many(
    sources: PathLike | Iterable[Any],
    degree: int = 6,
    *,
    output: PathLike | None = None,
    jobs: int = 1,
    client: Any = None,
    force: bool = False,
    scale: float | Sequence[float] = 1.0,
    units: str | None = None,
    columns: Sequence[str | int] | None = None,
    decimal: str | None = None,
    progress: Callable[[float, str], object] | None = None,
    **options: Any,
) -> list[FitOutcome]:
    """Fit every source, going on past those that fail, and return their outcomes in order.

    Args:
        sources: A folder, or a list of folders and of anything that `fit` takes.
        degree, options: As in `fit`.
        output: A folder. Each body is saved under it as soon as it is fitted, and an input whose output
            is up to date is skipped, unless `force` is set or `cache` is off.
        jobs: The number of worker processes. With 1 and no `solver`, the fits run in this process.
        client: A `distributed.Client` to run on instead. Its workers need sosgeom, and no shared disk.
        scale, units, columns, decimal: As in `load_shape`. They apply to files only.
        progress: Called often with the fraction done and a message. An exception from it ends the batch.

    Each failure and each note is also issued as a SosgeomWarning. Only a wrong argument raises.
    """
    from sosgeom.fitting._many_batch import Batch
    from sosgeom.fitting._many_files import assign_outputs, discover
    from sosgeom.io._formats import ReadOptions

    if isinstance(sources, str | os.PathLike):
        sources = [sources]
    if not isinstance(sources, Iterable) or getattr(sources, "ndim", 3) != 3:
        raise InputError("sources must be a folder or a list of inputs; `fit` takes a single one")
    if output is not None and not isinstance(output, str | os.PathLike):
        raise InputError(f"output must be the path of a folder, not a {type(output).__name__}")
    if progress is not None and not callable(progress):
        raise InputError("progress must be None or a function of (fraction, message)")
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
    if isinstance(jobs, bool) or not isinstance(jobs, numbers.Integral) or not 1 <= int(jobs) <= MAX_JOBS:
        raise InputError(f"jobs must be an integer from 1 to {MAX_JOBS}, not {jobs!r}")
    if client is not None and not hasattr(client, "get_executor"):
        raise InputError(f"client must be a distributed.Client, not a {type(client).__name__}")
    if client is not None and jobs != 1:
        raise InputError("jobs counts processes on this machine, and does not go with a cluster")
