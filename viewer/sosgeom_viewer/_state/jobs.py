"""Work on other threads. Results reach the caller's thread only when it polls."""

import concurrent.futures
import traceback
from collections import deque
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from sosgeom._errors import SosgeomError
from sosgeom._progress import Progress

Value = TypeVar("Value")


class Cancelled(BaseException):
    """Raised through `progress`. It is no Exception, so that no solver's fallback takes it for a failure."""


@dataclass(eq=False)
class Job:
    title: str
    work: Callable[[Progress], Any]
    done: Callable[[Any], None]
    failed: Callable[[Exception], None]
    fraction: float = 0.0
    message: str = ""
    cancelled: bool = False

    def report(self, fraction: float, message: str) -> None:
        if self.cancelled:
            raise Cancelled
        self.fraction, self.message = fraction, message


class Lane:
    """Starts each job once the one before it is delivered. A cancelled job is never delivered."""

    def __init__(self) -> None:
        self._pool = concurrent.futures.ThreadPoolExecutor(1, "sosgeom-viewer")
        self._running: concurrent.futures.Future[Any] | None = None
        self.jobs: deque[Job] = deque()

    def submit(self, job: Job) -> None:
        self.jobs.append(job)
        self._start()

    def poll(self) -> None:
        if self._running is None or not self._running.done():
            return
        job, running = self.jobs.popleft(), self._running
        try:
            job.done(running.result())
        except Exception as error:
            job.failed(error)
        self._running = None
        self._start()

    def wait(self) -> None:
        """Block until the first job can be delivered."""
        if self._running is not None:
            concurrent.futures.wait([self._running])

    def cancel(self) -> None:
        while self.jobs:
            self.jobs.pop().cancelled = True
        if self._running is not None:
            self._running.cancel()
            self._running = None

    def _start(self) -> None:
        if self.jobs and self._running is None:
            self._running = self._pool.submit(self.jobs[0].work, self.jobs[0].report)

    def close(self) -> None:
        self.cancel()
        self._pool.shutdown(wait=False)


class Live(Generic[Value]):
    """A value that follows its inputs. While `pending` it is that of earlier inputs.

    However many requests come while one is computed, only the last is computed next.
    """

    def __init__(self, empty: Value, changed: Callable[[], None]) -> None:
        self.value = self._empty = empty
        self.error: Exception | None = None
        self.lane = Lane()
        self._changed = changed
        self._inputs: Hashable = None
        self._next: Callable[[Progress], Value] | None = None

    @property
    def pending(self) -> bool:
        return bool(self.lane.jobs)

    def request(self, inputs: Hashable, work: Callable[[Progress], Value], *, quick: bool = False) -> None:
        """Run `work` if `inputs` are new: at once if it is `quick`, and otherwise in the background."""
        if inputs == self._inputs:
            return
        self._inputs, self._next = inputs, None if quick else work
        if quick:
            self.lane.cancel()
            try:
                self.value, self.error = work(lambda fraction, message: None), None
            except Exception as error:
                self.value, self.error = self._empty, error
        elif not self.pending:
            self._start()

    def replace(self, inputs: Hashable, work: Callable[[Progress], Value] | None) -> None:
        """As `request`, for slow work: the old value goes at once, and the work on it stops."""
        if inputs != self._inputs:
            self.lane.cancel()
            self._inputs, self._next, self.value, self.error = inputs, work, self._empty, None
            self._start()

    def _start(self) -> None:
        work, self._next = self._next, None
        if work is not None:
            self.lane.submit(Job("", work, self._arrive, lambda error: self._arrive(self._empty, error)))

    def _arrive(self, value: Value, error: Exception | None = None) -> None:
        self.value, self.error = value, error
        self._start()
        self._changed()


def explain(error: BaseException) -> str:
    """An error as a sentence. One that sosgeom did not raise on purpose comes with its place."""
    if isinstance(error, MemoryError):
        return "there is not enough memory"
    if isinstance(error, SosgeomError | OSError):
        return str(error)
    frames = traceback.extract_tb(error.__traceback__)
    place = f" ({frames[-1].filename}, line {frames[-1].lineno})" if frames else ""
    return f"unexpected {type(error).__name__}: {error}{place}"
