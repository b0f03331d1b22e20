"""What scenes and robots answer. Arrays are read-only and in the world frame; a batch adds a leading axis."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from sosgeom._types import Array

NamePair: TypeAlias = tuple[str, str]


@dataclass(frozen=True, eq=False)
class DistanceFields:
    distance: Any
    lower: Any
    upper: Any
    converged: Any
    point_a: Array
    point_b: Array
    normal: Array

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.distance, dtype=dtype, copy=copy)


@dataclass(frozen=True, eq=False)
class Distances(DistanceFields):
    """The fields of `sosgeom.distance`, with one entry for each of `pairs`. NumPy reads it as `distance`.

    `jacobian`, where it was asked for, is the (pairs, joints) derivative of `distance` in q.
    """

    pairs: tuple[NamePair, ...]
    jacobian: Array | None = None


@dataclass(frozen=True, eq=False)
class Nearest(DistanceFields):
    """The fields of `sosgeom.distance` to the scene's body `name`: None, at infinity, if there is none."""

    name: Any


@dataclass(frozen=True, eq=False)
class SceneHits:
    """Where rays first meet a scene. A miss has name None, infinite distance, and NaN for its vectors."""

    hit: Any
    name: Any
    distance: Any
    point: Array
    normal: Array

    def __bool__(self) -> bool:
        """Whether any ray hits."""
        return bool(np.any(self.hit))


@dataclass(frozen=True, eq=False)
class CloudReport:
    """The obstacles made from a cloud, and the (k,3) points that were `dropped`.

    `labels` gives each point of the cloud its obstacle's place in `names`, or -1 if it was dropped.
    """

    names: tuple[str, ...]
    labels: Array
    dropped: Array
    cluster_distance: float


@dataclass(frozen=True, eq=False)
class Clearances(DistanceFields):
    """For each of `links`, the fields of `Nearest`, and the (links, joints) `jacobian` if asked for."""

    links: tuple[str, ...]
    name: Array
    jacobian: Array | None = None


@dataclass(frozen=True, eq=False)
class SegmentCheck:
    """`free` is a proof for the whole segment. Otherwise the proof holds up to the fraction `time`.

    There the named `pair` comes within the margin or, if not `converged`, could not be proved apart.
    A free segment has infinite time and pair None.
    """

    free: Any
    time: Any
    pair: Any
    converged: Any

    def __bool__(self) -> bool:
        """Whether every segment is proved free."""
        return bool(np.all(self.free))
