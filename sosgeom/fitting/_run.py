"""What surrounds every fit: its progress reports and its BLAS threads."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeAlias

import scipy.linalg  # noqa: F401  (its BLAS must be loaded before the thread pools are listed)
from threadpoolctl import ThreadpoolController

Progress: TypeAlias = Callable[[float, str], object]


class Meter:
    """Passes a fit's progress to the user's callback. The fraction never falls."""

    def __init__(self, progress: Progress | None) -> None:
        self._progress, self._reached = progress, 0.0

    def stage(self, end: float, message: str) -> Callable[[float], None]:
        """A function that takes the done share of a stage, which runs from here to the fraction `end`."""
        start = self._reached

        def tick(share: float) -> None:
            self._reached = max(self._reached, start + share * (end - start))
            if self._progress is not None:
                self._progress(self._reached, message)

        return tick

    def round(self, end: float, message: str) -> Callable[[float], None]:
        """A stage for one of an unknown number of rounds, which all finish by `end`."""
        return self.stage(self._reached + 0.6 * (end - self._reached), message)


_lock = threading.Lock()
_limits: list[Any] = []


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Matrices this small are faster on one thread, and the result then does not depend on the core count."""
    # The setting is global, so the first fit in takes it and the last one out gives it back.
    with _lock:
        _limits.append(None if _limits else _controller().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            if (limit := _limits.pop()) is not None:
                limit.restore_original_limits()
