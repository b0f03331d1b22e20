"""What scenes and robots answer. Arrays are read-only and in the world frame; a batch adds a leading axis."""

from dataclasses import dataclass
from typing import Generic, TypeAlias, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from sosgeom._types import Array, Bools, Floats

NamePair: TypeAlias = tuple[str, str]
_Numbers = TypeVar("_Numbers")
_Flags = TypeVar("_Flags")


@dataclass(frozen=True, eq=False)
class DistanceFields(Generic[_Numbers, _Flags]):
    """The fields of a `DistanceResult`, without its derivatives. NumPy reads the whole as `distance`.

    Attributes:
        distance: Positive for solids that are apart, and minus the depth of an overlap.
        lower: A proved lower bound on the true signed distance.
        upper: A proved upper bound on it.
        converged: Whether the search ended at its tolerance. The bounds hold either way.
        point_a: The (3,) closest point of a.
        point_b: That of b: `point_b - point_a = distance * normal`.
        normal: The (3,) unit vector from a to b.
    """

    distance: _Numbers
    lower: _Numbers
    upper: _Numbers
    converged: _Flags
    point_a: Array
    point_b: Array
    normal: Array

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.array(self.distance, dtype=dtype, copy=copy)


@dataclass(frozen=True, eq=False)
class Distances(DistanceFields[Array, Array]):
    """The fields of `sosgeom.distance`, with one entry for each of `pairs`. NumPy reads it as `distance`.

    Attributes:
        pairs: The names of a and b for each entry.
        jacobian: If asked for, the (pairs, joints) derivative of `distance` in q.
    """

    pairs: tuple[NamePair, ...]
    jacobian: Array | None = None


@dataclass(frozen=True, eq=False)
class Nearest(DistanceFields[Floats, Bools]):
    """The fields of `sosgeom.distance` to the nearest body of a scene.

    Attributes:
        name: That body's name: None, at infinity, if there is none.
    """

    name: str | Array | None


@dataclass(frozen=True, eq=False)
class SceneHits:
    """Where each ray first meets a scene, in the world frame. It is truthy if any ray hits.

    Attributes:
        hit: Whether the ray meets anything.
        name: The name of the body that it hits, None for a miss.
        distance: The length of the ray up to there, infinite for a miss.
        point: The point that it hits, NaN for a miss.
        normal: The outward unit normal there, NaN for a miss.
    """

    hit: Bools
    name: str | Array | None
    distance: Floats
    point: Array
    normal: Array

    def __bool__(self) -> bool:
        """Whether any ray hits."""
        return bool(np.any(self.hit))


@dataclass(frozen=True, eq=False)
class CloudReport:
    """What `Scene.add_cloud` made of a cloud.

    Attributes:
        names: The new obstacles.
        labels: For each point of the cloud, its obstacle's place in `names`, or -1 if it was dropped.
        dropped: The (k,3) points that are in no cluster.
        cluster_distance: The distance that joined points into clusters, in the cloud's units.
    """

    names: tuple[str, ...]
    labels: Array
    dropped: Array
    cluster_distance: float


@dataclass(frozen=True, eq=False)
class Clearances(DistanceFields[Array, Array]):
    """The fields of `sosgeom.distance`, from each link of a robot to the nearest body of a scene.

    Attributes:
        links: The link of each entry.
        name: The body of each entry: None, at infinity, if there is none.
        jacobian: If asked for, the (links, joints) derivative of `distance` in q.
    """

    links: tuple[str, ...]
    name: Array
    jacobian: Array | None = None


@dataclass(frozen=True, eq=False)
class SegmentCheck:
    """The check of a straight motion in joint space. It is truthy only if every segment is proved free.

    Attributes:
        free: Whether the proof holds on the whole segment.
        time: The fraction of the segment up to which it holds, or infinity if it is free.
        pair: The two names that come within the margin at that time, or None if it is free.
        converged: False if that pair was not found to touch, but could not be proved apart.
    """

    free: Bools
    time: Floats
    pair: NamePair | Array | None
    converged: Bools

    def __bool__(self) -> bool:
        """Whether every segment is proved free."""
        return bool(np.all(self.free))
