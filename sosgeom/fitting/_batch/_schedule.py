"""The course of a batch: read, skip or hand out each input, and save each answer as it arrives."""

import dataclasses
import time
import warnings
from collections.abc import Generator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from functools import partial
from typing import Any

from sosgeom import __version__
from sosgeom._errors import FileError, InputError, SosgeomError, SosgeomWarning
from sosgeom._progress import Progress
from sosgeom.fitting._batch import _files as files
from sosgeom.fitting._batch._files import Task
from sosgeom.fitting._batch._outcome import FitOutcome
from sosgeom.fitting._batch._workers import FitAnswer, FitJob, Processes, explain, run, run_quietly
from sosgeom.fitting._options import Options, check_options
from sosgeom.io import ReadOptions, as_shape, neighbour_names, read_bytes, read_neighbour

# The files in flight are held in memory, here and on a scheduler.
_BYTES_IN_FLIGHT = 1 << 30


@dataclasses.dataclass(frozen=True)
class _Ticket:
    """What is needed to save a job's answer, once its content has been let go."""

    task: Task
    content: str
    key: str
    size: int
    notes: tuple[str, ...]


class Batch:
    """The options that the inputs of a batch share, checked once."""

    def __init__(self, options: dict[str, Any], reading: ReadOptions, *, force: bool) -> None:
        known = [*(option.name for option in dataclasses.fields(Options)), "cache"]
        if unknown := options.keys() - known:
            raise InputError(f"{min(unknown)!r} is not an option of a fit; they are {', '.join(known)}")
        checked = check_options(**{name: value for name, value in options.items() if name != "cache"})
        self._options, self._reading = dict(options), reading
        self._settings = repr((__version__, checked, reading)).encode()
        self._skips = options.get("cache", True) and not force

    def run(
        self, tasks: list[Task], jobs: int, client: Any, progress: Progress | None
    ) -> Generator[tuple[int, FitOutcome], None, None]:
        """Each task's index and outcome, as they finish. Closing the generator stops the workers."""
        # A conic solver holds Ctrl-C back or swallows it, so it runs in a process that can be killed.
        is_apart = min(jobs, len(tasks)) > 1 or self._options.get("solver") is not None
        pool = _Cluster(client) if client is not None else _Local(jobs) if is_apart else None
        running: dict[Future[FitAnswer], tuple[int, _Ticket]] = {}
        started = 0

        def report(name: str, fraction: float, message: str) -> None:
            if progress is not None:
                progress((started - len(running) + fraction) / len(tasks), f"{name}: {message}")

        try:
            while started < len(tasks) or running:
                held = sum(ticket.size for _, ticket in running.values())
                has_room = pool is None or (len(running) < pool.room() and held < _BYTES_IN_FLIGHT)
                if started < len(tasks) and has_room:
                    task = tasks[started]
                    report(task.name, 0.0, "reading")
                    step = self._prepare(task)
                    if isinstance(step, FitOutcome):
                        yield started, step
                    elif pool is None:
                        yield started, _finish(step[0], run_quietly(step[1], partial(report, task.name)))
                    else:
                        running[pool.submit(step[1])] = started, step[0]
                    started += 1
                elif pool is not None:
                    report(next(iter(running.values()))[1].task.name, 0.0, pool.activity)
                    done = wait(running, 0.2, FIRST_COMPLETED).done
                    for future in list(running) if pool.is_lost else done:
                        index, ticket = running.pop(future)
                        yield index, _finish(ticket, _answer(ticket.task.name, future))
            if progress is not None:
                progress(1.0, "done")
        finally:
            if pool is not None:
                pool.close()

    def _prepare(self, task: Task) -> FitOutcome | tuple[_Ticket, FitJob]:
        if task.error is not None:
            return FitOutcome(task.name, "failed", error=task.error)
        try:
            with warnings.catch_warnings(record=True, action="always", category=SosgeomWarning) as caught:
                job = self._job(task)
        except (SosgeomError, MemoryError) as error:
            return FitOutcome(task.name, "failed", error=explain(task.name, error))
        if isinstance(job.content, bytes):
            parts = [job.content, *job.neighbours.values()]
        else:
            parts = [
                array.tobytes() for array in (job.content.vertices, job.content.faces) if array is not None
            ]
        content = files.digest(parts[0])
        key = files.digest(self._settings, content.encode(), *parts[1:])
        if self._skips and (earlier := files.earlier_result(task, key)):
            return FitOutcome(task.name, "skipped", earlier[0], task.output, notes=earlier[1])
        return _Ticket(task, content, key, sum(map(len, parts)), tuple(str(w.message) for w in caught)), job

    def _job(self, task: Task) -> FitJob:
        if not task.is_file:
            return FitJob(task.name, as_shape(task.source), self._reading, self._options)
        data = read_bytes(task.name)
        neighbours = {name: read_neighbour(task.name, name) for name in neighbour_names(task.name, data)}
        return FitJob(task.name, data, self._reading, self._options, neighbours)


def _answer(name: str, future: Future[FitAnswer]) -> FitAnswer:
    if future.cancelled() or not future.done():
        return FitAnswer(error=f"{name}: the connection to the scheduler was lost, or it dropped the job")
    error = future.exception()
    return future.result() if error is None else FitAnswer(error=explain(name, error))


def _finish(ticket: _Ticket, answer: FitAnswer) -> FitOutcome:
    task, notes = ticket.task, (*ticket.notes, *answer.notes)
    if answer.error is not None:
        return FitOutcome(task.name, "failed", error=answer.error, notes=notes)
    try:
        files.save(task, answer.body, ticket.content, ticket.key, notes)
    except FileError as error:
        return FitOutcome(task.name, "failed", error=explain(task.name, error), notes=notes)
    return FitOutcome(task.name, "fitted", answer.body, task.output, notes=notes, cached=answer.cached)


class _Local(Processes):
    activity = "fitting"
    is_lost = False

    def __init__(self, count: int) -> None:
        super().__init__(count)
        self._count = count

    def room(self) -> int:
        return self._count + 1


class _Cluster:
    """Jobs travel inside their tasks. The scheduler keeps those, and so can rerun a dead worker's."""

    def __init__(self, client: Any) -> None:
        self._client, self._executor = client, client.get_executor(pure=False)
        self._threads, self._counted = 1, -float("inf")

    @property
    def activity(self) -> str:
        return "fitting" if self._threads else "waiting for a worker to join the cluster"

    @property
    def is_lost(self) -> bool:
        """Once the connection breaks, the jobs in flight are never answered."""
        return self._client.status != "running"

    def room(self) -> int:
        if time.monotonic() > self._counted + 2 and not self.is_lost:
            try:
                self._threads = sum(self._client.nthreads(callback_timeout=5).values())
            except Exception:  # The jobs themselves will report a lost scheduler.
                self._threads = 1
            self._counted = time.monotonic()
        return 2 * self._threads + 2

    def submit(self, job: FitJob) -> Future[FitAnswer]:
        failed: Future[FitAnswer] = Future()
        if self.is_lost:
            failed.set_result(_answer(job.name, failed))
            return failed
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                # Wrapped, or Dask would search the job's fields for tasks and keys.
                return self._executor.submit(partial(run, job))
        except Exception as error:
            failed.set_exception(error)
            return failed

    def close(self) -> None:
        if not self.is_lost:
            self._executor.shutdown(wait=False)
