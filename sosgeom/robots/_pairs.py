"""Which pairs of links to ignore, and which collide only because the fit is loose.

Sampled configurations show where the fitted bodies collide. The source meshes then tell whether they should.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from decimal import ROUND_DOWN, Context
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from sosgeom._types import Array
from sosgeom.queries import collide, distance
from sosgeom.robots._alarms import exact_body
from sosgeom.robots._model import Model
from sosgeom.robots._queries import Workcell
from sosgeom.robots._tree import Joint
from sosgeom.scene import NamePair

SAMPLES = 500
# The share of samples with a false alarm from which a pair is called loose.
OFTEN = 0.2
_SPOT_CHECKS = 40
_LISTED = 8
# Joints this near, in metres, make one universal or ball joint.
_SAME_PIVOT = 1e-3
# The least tolerance worth advising, as a share of a part's size.
_FINEST = 0.002


class Loose(NamedTuple):
    """`gap` is a small distance between the meshes at a false alarm; `rate` is the share of those."""

    pair: NamePair
    gap: float
    rate: float


def survey_pairs(
    model: Model, progress: Callable[[float], object], *, first: bool
) -> tuple[Model, list[str]]:
    """The model with its loose pairs, and what to warn of. Looseness never drops a pair.

    The `first` survey of a robot that has no list of ignored pairs drops those whose meshes always touch.
    """
    low, high = model.tree.ranges(open_locked=True).T
    q = np.random.default_rng(0).uniform(low, high, (SAMPLES, len(low)))
    q[0] = model.neutral
    hits = model.rig.hits(q, model.pair_indices, None, 0.0, 1)
    sources, cell = _Sources(model, q), Workcell(model)
    suspects = np.flatnonzero(hits[0] | (hits.mean(axis=0) >= OFTEN))
    stuck, resting, loose = [], [], []
    for done, column in enumerate(suspects):
        progress(done / len(suspects))
        pair, indices = model.pairs[column], model.pair_indices[column : column + 1]
        rows, always = np.flatnonzero(hits[:, column]), hits[:, column].all()
        dropping = first and model.guessed(pair)
        if always and all(
            sources.gap(pair, row, 1e-12) == 0 for row in rows[: None if dropping else _SPOT_CHECKS]
        ):
            stuck.append(pair)
            continue
        tried = rows[:_SPOT_CHECKS]
        false = [row for row in tried if sources.gap(pair, row, 1e-12) > 0]
        rate = len(false) / len(tried) * len(rows) / SAMPLES
        if rows[0] == 0 and 0 not in false:
            resting.append(pair)
        if cell.slow(indices):
            # The samples saw only bounding boxes, and a certified check of each would take minutes.
            false, rate = [0] if 0 in false and cell.hits(q[0], indices, 0.0)[0] else [], 0.0
        if false and (false[0] == 0 or rate >= OFTEN):
            gap = sources.gap(pair, 0, math.inf) if false[0] == 0 else math.inf
            if rate >= OFTEN:
                # A fit that is good to this gap leaves well under OFTEN of false alarms.
                gap = sources.ranked_gap(pair, false, int(len(false) * OFTEN / 3 / rate), gap)
            loose.append(Loose(pair, gap, rate))

    notes, disabled = [_loose_note(model, loose)] if loose else [], dict(model.disabled)
    if first:
        disabled |= {frozenset(pair): "always" for pair in stuck if model.guessed(pair)}
    if first and (stuck := [pair for pair in stuck if not model.guessed(pair)]):
        notes.append(
            f"the {'SRDF' if model.srdf else 'MJCF'} does not ignore {pair_list(stuck)}, whose source "
            "geometry always collides, so every configuration is in collision. Add these pairs to it, or use "
            "with_ignored."
        )
    if resting and first:
        notes.append(
            f"it collides in the neutral configuration, where the source geometry of {pair_list(resting)} "
            "touches. Start from another configuration, or use with_ignored if they are meant to touch."
        )
    return replace(model, disabled=disabled, loose=tuple(found.pair for found in loose)), notes


def pair_list(pairs: list[NamePair]) -> str:
    return _some([f"{a} and {b}" for a, b in pairs], ", ")


def adjacent_pairs(model: Model, notes: list[str]) -> dict[frozenset[str], str]:
    """Each link with the nearest link above it that has geometry, where no file lists the pairs.

    Across several joints they must all turn, and either share a pivot or leave the links touching at
    neutral. Such a pair can still collide in earnest, so it is noted.
    """
    near, distant = [], []
    for pair, joints in _nearest_above(model, set(model.carried)).items():
        if _is_one_axis(joints):
            near.append(pair)
        elif _acts_as_one(model, pair, joints):
            distant.append(pair)
    if distant:
        notes.append(
            f"{', '.join(map(' and '.join, distant))} are ignored as adjacent, though several joints lie "
            "between them; with_checked checks them"
        )
    if model.unlisted:
        near += _beside_visuals(model)
    return dict.fromkeys(map(frozenset, near + distant), "adjacent")


def _nearest_above(model: Model, links: set[str]) -> dict[NamePair, list[Joint]]:
    """Each of `links` with the next of them above, if no file decides, and the moving joints between."""
    found, leading = {}, {joint.child: joint for joint in model.tree.joints}
    for link in filter(links.__contains__, model.tree.links[1:]):
        joints = [leading[link]]
        while (above := joints[-1].parent) in leading and above not in links:
            joints.append(leading[above])
        pair = above, link
        if above in links and model.guessed(pair) and pair not in model.ignored:
            found[pair] = [joint for joint in joints if joint.kind != "fixed"]
    return found


def _is_one_axis(joints: list[Joint]) -> bool:
    return len(joints) == 1 and joints[0].kind not in ("planar", "floating")


def _beside_visuals(model: Model) -> list[NamePair]:
    """Visual geometry comes between no two links, and is often drawn through whatever is one joint away."""
    solid = _nearest_above(model, set(model.carried) - model.unlisted)
    groups, sources = model.tree.groups, _Sources(model, model.neutral[None])
    jointed = [{groups[joint.parent], joint.child} for joint in model.tree.joints if _is_one_axis([joint])]
    return [pair for pair, joints in solid.items() if _is_one_axis(joints)] + [
        (a, b)
        for a, b in model.pairs
        if {a, b} & model.unlisted
        and {groups[a], groups[b]} in jointed
        and sources.gap((a, b), 0, 1e-12) == 0
    ]


def _acts_as_one(model: Model, pair: NamePair, joints: list[Joint]) -> bool:
    if any(joint.kind not in ("revolute", "continuous") for joint in joints):
        return False
    q = model.neutral[None]
    pivots = model.rig.poses(q, 1)[0, [model.places[joint.child] for joint in joints], :3, 3]
    return np.ptp(pivots, axis=0).max() < _SAME_PIVOT or _Sources(model, q).gap(pair, 0, 1e-12) == 0


class _Sources:
    """The robot's source meshes at the sampled configurations."""

    def __init__(self, model: Model, q: Array) -> None:
        self._model = model
        self._frames = model.rig.poses(q, 1)
        self._exact = cache(exact_body)

    def gap(self, pair: NamePair, row: int, limit: float) -> float:
        """The distance between the two links' meshes, at most `limit`, and 0 if they touch."""
        frame_a, frame_b = (self._frames[row, self._model.places[link]] for link in pair)
        for a, b in product(*(self._model.carried[link] for link in pair)):
            pose_a, pose_b = frame_a @ a.origin, frame_b @ b.origin
            posed = self._exact(a), self._exact(b), pose_a, pose_b
            if collide(*posed):
                return 0.0
            if limit == math.inf or collide(*posed, limit):
                limit = min(limit, max(0.0, float(distance(*posed).distance)))
        return limit

    def ranked_gap(self, pair: NamePair, rows: list[int], rank: int, limit: float) -> float:
        """The gap that `rank` of the rows fall short of, at most `limit`."""
        least = [limit] * (rank + 1)
        for row in rows:
            least = sorted([*least, self.gap(pair, row, least[-1])])[:-1]
        return least[-1]


def _loose_note(model: Model, loose: list[Loose]) -> str:
    margins = dict.fromkeys(model.tree.links, 0.0)
    margins |= {part.link: part.body.report.margin for part in model.parts if part.body.report}
    lines, option = [], "tolerance" if model.report is None else "accuracy"
    for (a, b), gap, rate in sorted(loose, key=lambda found: -found.rate):
        when = f"in {rate:.0%} of configurations" if rate >= OFTEN else "in the neutral configuration"
        size = max(np.ptp(part.body.bounds, axis=0).max() for link in (a, b) for part in model.carried[link])
        room = 0.49 * (gap - margins[a] - margins[b])
        if room >= _FINEST * size:
            cure = f"{option}={float(Context(1, ROUND_DOWN).create_decimal(room)):g} cures it"
        elif 0.49 * gap >= _FINEST * size:
            cure = "a smaller margin= cures it"
        else:
            cure = f"that is too close for any practical {option}="
        lines.append(f"{a} and {b}, {when}, with the meshes as near as {gap:.2g}: {cure}")
    separator, advice = "\n  ", ""
    if model.report is None:
        advice = "Robot.from_file, given no fit option, tightens such pairs by itself and is far quicker. "
    return (
        f"some links collide only because the fit is loose:\n  {_some(lines, separator)}\n"
        f"{advice}A pair that cannot touch may go in the SRDF, or to with_ignored."
    )


def _some(items: list[str], separator: str) -> str:
    more = [f"and {len(items) - _LISTED} more"] if len(items) > _LISTED else []
    return separator.join(items[:_LISTED] + more)
