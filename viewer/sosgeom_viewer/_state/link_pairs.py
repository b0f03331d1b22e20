"""The table of a robot's pairs of links."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import sosgeom as sg
from sosgeom._progress import Progress
from sosgeom._types import Array
from sosgeom.robots import PairSamples, sample_pairs

SAMPLE_COUNTS = (1000, 10_000, 50_000)
_REASONS = {
    "rigid": "fixed together",
    "srdf": "in the SRDF",
    "always": "always collide",
    "loose": "loose fit",
    "user": "your choice",
    "filter": "filtered in the file",
}


class LinkPair(NamedTuple):
    """The shares of configurations in which it collides, or None while unknown, and why it is ignored."""

    a: str
    b: str
    on_meshes: float | None
    on_bodies: float | None
    reason: str

    @property
    def is_fixed(self) -> bool:
        return self.reason == _REASONS["rigid"]


KINDS: dict[str, Callable[[LinkPair], bool]] = {
    "All pairs": lambda pair: True,
    "Checked": lambda pair: not pair.reason,
    "Ignored": lambda pair: bool(pair.reason),
    "False alarms": lambda pair: not pair.reason and (pair.on_bodies or 0) > _or_one(pair.on_meshes),
    "Never collide": lambda pair: (pair.on_bodies if pair.on_meshes is None else pair.on_meshes) == 0,
    "Always collide": lambda pair: (pair.on_bodies if pair.on_meshes is None else pair.on_meshes) == 1,
}


def _or_one(share: float | None) -> float:
    return 1.0 if share is None else share


def sample(robot: sg.Robot, count: int, progress: Progress) -> PairSamples:
    return sample_pairs(robot, [*robot.pairs, *robot.ignored], count, progress)


def table(robot: sg.Robot, samples: PairSamples | None) -> list[LinkPair]:
    """Every pair of links with geometry, in the robot's order."""
    order, shares = {link: place for place, link in enumerate(robot.link_names)}, {}
    if samples is not None:
        on_meshes = (
            [None] * len(samples.pairs) if samples.meshes is None else samples.meshes.mean(axis=0).tolist()
        )
        shares = dict(
            zip(samples.pairs, zip(on_meshes, samples.bodies.mean(axis=0).tolist(), strict=True), strict=True)
        )
    reasons = dict.fromkeys(robot.pairs, "") | {
        pair: _REASONS.get(why, why) for pair, why in robot.ignored.items()
    }
    return [
        LinkPair(*pair, *shares.get(pair, (None, None)), reasons[pair])
        for pair in sorted(reasons, key=lambda pair: (order[pair[0]], order[pair[1]]))
    ]


def matching(pairs: list[LinkPair], text: str, kind: str) -> list[LinkPair]:
    """The pairs of a kind in whose names or reason each word of `text` occurs."""
    words = text.casefold().split()
    return [
        pair
        for pair in filter(KINDS[kind], pairs)
        if all(word in f"{pair.a} {pair.b} {pair.reason}".casefold() for word in words)
    ]


def summary(robot: sg.Robot, samples: PairSamples) -> str:
    """The share of false alarms among the configurations that are free, over the pairs that are checked."""
    if samples.meshes is None:
        return "Saved without its meshes"
    wanted = set(robot.pairs)
    checked = np.array([pair in wanted for pair in samples.pairs], dtype=bool)
    free = ~samples.meshes[:, checked].any(axis=1)
    if not free.any():
        return "The meshes always collide"
    return f"False alarms: {samples.bodies[free][:, checked].any(axis=1).mean():.1%}"


def example(samples: PairSamples, a: str, b: str) -> Array | None:
    """A configuration in which the pair collides: a false alarm, if there was one."""
    column = samples.pairs.index((a, b))
    hits = samples.bodies[:, column]
    false = hits if samples.meshes is None else hits & ~samples.meshes[:, column]
    return samples.q[np.argmax(false if false.any() else hits)] if hits.any() else None
