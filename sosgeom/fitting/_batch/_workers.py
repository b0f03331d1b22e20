"""One fit as a value that can travel, and the processes on this machine that run it."""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
import warnings
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import IO, Any

from sosgeom._errors import FileError, SosgeomError, SosgeomWarning
from sosgeom._progress import Progress
from sosgeom.fitting._fit import fit
from sosgeom.io import ReadOptions, Shape, parse


@dataclass(frozen=True)
class FitJob:
    """A fit with the content of its files, so that a worker needs no shared disk."""

    name: str
    content: bytes | Shape
    reading: ReadOptions
    options: dict[str, Any]
    neighbours: dict[str, bytes] = field(default_factory=dict)

    def neighbour(self, name: str) -> bytes:
        if name not in self.neighbours:
            raise FileError(f"{name}: no such file")
        return self.neighbours[name]


@dataclass(frozen=True)
class FitAnswer:
    body: Any = None
    error: str | None = None
    notes: tuple[str, ...] = ()
    cached: bool = False


def explain(name: str, error: BaseException) -> str:
    """One line that starts with the input's name."""
    text = str(error) if isinstance(error, SosgeomError) else f"{type(error).__name__}: {error}"
    return text if text.startswith(f"{name}: ") else f"{name}: {text}"


def run(job: FitJob, progress: Progress | None = None) -> FitAnswer:
    """Fit, and give a failure back as a value. Only an exception from `progress` passes through."""
    cancelled, messages = [], set()

    def report(fraction: float, message: str) -> None:
        messages.add(message)
        try:
            if progress is not None:
                progress(fraction, message)
        except Exception as error:
            cancelled.append(error)
            raise

    try:
        shape, notes = job.content, list[str]()
        if isinstance(shape, bytes):
            shape, notes, *_ = parse(job.name, shape, job.reading, job.neighbour)
        body = fit(shape, progress=report, **job.options)
    except Exception as error:
        if cancelled:
            raise
        return FitAnswer(error=explain(job.name, error))
    notes += body.report.notes if body.report else ()
    return FitAnswer(body, notes=tuple(notes), cached="cached" in messages)


def run_quietly(job: FitJob, progress: Progress | None = None) -> FitAnswer:
    """`run` with its warnings as notes. Not for Dask, whose threads would catch each other's."""
    with warnings.catch_warnings(record=True, action="always", category=SosgeomWarning) as caught:
        answer = run(job, progress)
    return replace(answer, notes=tuple(dict.fromkeys([*answer.notes, *(str(w.message) for w in caught)])))


class Processes:
    """Worker processes that are replaced when they die, and killed when the batch ends.

    ProcessPoolExecutor fails every job when one worker dies, cannot stop a running one, and imports the
    caller's script again.
    """

    def __init__(self, count: int) -> None:
        self._threads = ThreadPoolExecutor(count)
        self._own = threading.local()
        self._lock = threading.Lock()
        self._children: list[subprocess.Popen[bytes]] = []
        self._closed = False

    def submit(self, job: FitJob) -> Future[FitAnswer]:
        return self._threads.submit(self._ask, job)

    def close(self) -> None:
        with self._lock:
            self._closed = True
        for child in self._children:
            child.kill()
        self._threads.shutdown(cancel_futures=True)
        for child in self._children:
            _reap(child)

    def _start(self) -> subprocess.Popen[bytes]:
        threads = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
        with self._lock:
            if self._closed:
                raise SosgeomError("the batch was stopped")
            # In a session of its own, Ctrl-C reaches only the parent, which ends the workers.
            child = subprocess.Popen(
                [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env={**os.environ, **threads, "PYTHONPATH": path},
                start_new_session=True,
            )
            self._children.append(child)
        return child

    def _ask(self, job: FitJob) -> FitAnswer:
        # The second try tells a file that kills its worker from a worker killed by something else.
        for _ in range(2):
            child: Any = getattr(self._own, "child", None) or self._start()
            self._own.child = child
            try:
                pickle.dump(job, child.stdin)
                child.stdin.flush()
                return pickle.load(child.stdout)
            except (OSError, EOFError, pickle.UnpicklingError):
                self._own.child = None
                _reap(child)
        return FitAnswer(
            error=f"{job.name}: its worker died twice (status {child.returncode}); is memory short?"
        )


def _reap(child: subprocess.Popen[bytes]) -> None:
    child.kill()
    child.wait()
    for pipe in (child.stdin, child.stdout):
        with contextlib.suppress(OSError):
            assert pipe is not None
            pipe.close()


def serve() -> None:
    """A worker's life: jobs on standard input, answers on standard output."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever a solver prints must not land among the answers.
    jobs: queue.SimpleQueue[FitJob] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(os.fdopen(os.dup(0), "rb"), jobs), daemon=True).start()
    while True:
        answer = run_quietly(jobs.get())
        try:
            pickle.dump(answer, answers)
            answers.flush()
        except OSError:
            os._exit(0)


def _listen(source: IO[bytes], jobs: queue.SimpleQueue[FitJob]) -> None:
    """The pipe closes when the parent ends, however it ends, and the worker then stops in mid-fit."""
    try:
        while True:
            jobs.put(pickle.load(source))
    finally:
        os._exit(0)
