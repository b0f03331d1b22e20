"""The user's constraints, resolved to column numbers and checked."""

import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sosgeom._errors import InputError
from sosgeom._types import Array


@dataclass(frozen=True)
class Features:
    """The features of the training data. `names` is None unless they came with string names."""

    count: int
    names: tuple[str, ...] | None

    def index(self, feature: Any, option: str) -> int:
        if isinstance(feature, str):
            if self.names is None:
                raise InputError(
                    f"{option} names the feature {feature!r}, but X has no column names. "
                    "Pass a DataFrame, or give column numbers"
                )
            if feature not in self.names:
                raise InputError(f"{option} names the feature {feature!r}, which is not among {self.names}")
            return self.names.index(feature)
        if isinstance(feature, bool) or not isinstance(feature, numbers.Integral):
            raise InputError(f"{option} takes column names or numbers, not {feature!r}")
        if not 0 <= int(feature) < self.count:
            raise InputError(f"{option} lists column {feature}, but X has columns 0 to {self.count - 1}")
        return int(feature)

    def select(self, features: Any, option: str) -> list[int]:
        """True is every feature; otherwise one feature, or a list of them."""
        if features is None or isinstance(features, bool | np.bool_):
            return list(range(self.count)) if features else []
        if isinstance(features, Mapping):
            raise InputError(f"{option} takes True, a feature or a list of features, not a mapping")
        several = isinstance(features, Iterable) and not isinstance(features, str)
        found = [self.index(feature, option) for feature in (features if several else [features])]
        if len(set(found)) < len(found):
            twice = self.label(max(found, key=found.count))
            raise InputError(f"{option} lists {twice} twice. It takes a list of features, not a mask")
        return found

    def label(self, index: Any) -> str:
        return f"column {index}" if self.names is None else repr(self.names[index])

    def intervals(self, given: Any, option: str) -> Array:
        """(n, 2) ends from a mapping or from one pair a feature. An end that is absent is infinite."""
        ends = np.tile([-np.inf, np.inf], (self.count, 1))
        if given is None:
            return ends
        if not isinstance(given, Mapping):
            if not hasattr(given, "__len__") or len(given) != self.count:
                raise InputError(
                    f"{option} must map features to (low, high), or hold a pair for each of the "
                    f"{self.count} features"
                )
            given = dict(enumerate(given))
        for feature, pair in given.items():
            k = self.index(feature, option)
            try:
                low, high = pair
                ends[k] = -np.inf if low is None else low, np.inf if high is None else high
            except (TypeError, ValueError) as error:
                raise InputError(f"{option} for {self.label(k)} must be (low, high), not {pair!r}") from error
            if not (ends[k, 0] <= ends[k, 1] and ends[k, 0] < np.inf and ends[k, 1] > -np.inf):
                raise InputError(f"{option} for {self.label(k)} is the empty interval {pair!r}")
        return ends


@dataclass(frozen=True)
class ShapeConstraints:
    """`slopes` (n, 2) bounds each first derivative. For each (sign, group) of `bends`, sign times the
    Hessian in those features is positive semidefinite.
    """

    slopes: Array
    bends: tuple[tuple[int, tuple[int, ...]], ...]

    def signs(self, sign: int) -> Array:
        """Which features must curve in the direction of `sign`."""
        listed = [k for own, group in self.bends if own == sign for k in group]
        return np.isin(np.arange(len(self.slopes)), listed)


def read_shape(options: Mapping[str, Any], columns: Features) -> ShapeConstraints:
    slopes = columns.intervals(options["derivative_bounds"], "derivative_bounds")
    rising, falling = (columns.select(options[name], name) for name in ("increasing", "decreasing"))
    slopes[rising, 0] = np.maximum(slopes[rising, 0], 0)
    slopes[falling, 1] = np.minimum(slopes[falling, 1], 0)
    for k in np.flatnonzero(slopes[:, 0] > slopes[:, 1]):
        raise InputError(f"derivative_bounds for {columns.label(k)} contradict its monotonicity")
    bends: list[tuple[int, tuple[int, ...]]] = []
    for sign, name in (1, "convex"), (-1, "concave"):
        joint = columns.select(options[f"jointly_{name}"], f"jointly_{name}")
        bends += [(sign, (k,)) for k in columns.select(options[name], name) if k not in joint]
        bends += [(sign, tuple(joint))] if joint else []
    return ShapeConstraints(slopes, tuple(bends))


def read_box(given: Any, points: Array, columns: Features) -> Array:
    """The (n, 2) box. The data supply the ends that the user left out."""
    box = columns.intervals(given, "box")
    box = np.where(np.isfinite(box), box, np.column_stack([points.min(axis=0), points.max(axis=0)]))
    for k in np.flatnonzero(outside(points, box).any(axis=0) | (box[:, 0] > box[:, 1])):
        raise InputError(
            f"the box gives {columns.label(k)} the range [{box[k, 0]:g}, {box[k, 1]:g}], but its training "
            f"values run from {points[:, k].min():g} to {points[:, k].max():g}"
        )
    return box


def outside(points: Array, box: Array) -> Array:
    """Which entries of (N, n) points lie beyond the box by more than rounding."""
    # The box's ends may have been rounded once or twice, as by a change of units.
    room = 1e-12 * (box[:, 1] - box[:, 0]) + 4 * np.spacing(abs(box).max(axis=1))
    return (points < box[:, 0] - room) | (points > box[:, 1] + room)
