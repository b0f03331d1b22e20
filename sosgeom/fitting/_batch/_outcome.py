"""What a batch answers for each input."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from sosgeom.bodies import Body, Union


@dataclass(frozen=True)
class FitOutcome:
    """What became of one input of `fit_many`.

    `status` is "fitted", "skipped" (its output was up to date) or "failed". A failure has `error` and no
    `body`. `path` is the output file, if there is one, and `notes` are the warnings about this input.
    `cached` says that the fit was found in the cache.
    """

    source: str
    status: Literal["fitted", "skipped", "failed"]
    body: Body | Union | None = None
    path: Path | None = None
    error: str | None = None
    notes: tuple[str, ...] = ()
    cached: bool = False
