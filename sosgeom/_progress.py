"""Progress callbacks: their check, and the stages of a long computation."""

from collections.abc import Callable
from typing import TypeAlias

from sosgeom._checks import shown
from sosgeom._errors import InputError

Progress: TypeAlias = Callable[[float, str], object]


def check_progress(progress: object, arguments: str = "fraction, message") -> None:
    if progress is not None and not callable(progress):
        raise InputError(f"progress must be None or a function of ({arguments}), not {shown(progress)}")


def as_progress(progress: Progress | None) -> Progress:
    """The checked callback, or one that does nothing."""
    check_progress(progress)
    return (lambda fraction, message: None) if progress is None else progress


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
