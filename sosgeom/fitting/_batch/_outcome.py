"""What a batch answers for each input."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from sosgeom.bodies import Body, Union


@dataclass(frozen=True)
class FitOutcome:
    """What became of one input of `fit_many`.

    Attributes:
        source: The input's name.
        status: "fitted", "skipped" (its output was up to date) or "failed".
        body: The fit, or None after a failure.
        path: The output file, if there is one.
        error: Why it failed, if it did.
        notes: The warnings about this input.
        cached: Whether the fit was found in the cache.
    """

    source: str
    status: Literal["fitted", "skipped", "failed"]
    body: Body | Union | None = None
    path: Path | None = None
    error: str | None = None
    notes: tuple[str, ...] = ()
    cached: bool = False
