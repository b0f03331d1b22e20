"""A pair of bodies that is queried again and again."""

from typing import Any

from sosgeom._kernel import Memory, distance_one, growth_one
from sosgeom._types import Pose
from sosgeom.bodies import Geometry
from sosgeom.queries._arguments import solid_of
from sosgeom.queries._distance import collide, general_distance
from sosgeom.queries._growth import general_growth
from sosgeom.queries._results import DistanceResult, GrowthResult


class Pair:
    """Two bodies whose queries start from the last answer, which is quicker after a small motion.

    Each method answers as the function of the same name does. After a jump, and in a batch, the
    query starts afresh. A pair may be shared between threads.
    """

    __slots__ = ("_a", "_b", "_distance", "_growth", "_scale")

    def __init__(self, a: Geometry, b: Geometry) -> None:
        solid_of(a, "a")
        solid_of(b, "b")
        self._a, self._b = a, b
        self._distance, self._growth, self._scale = Memory(), Memory(), Memory()

    @property
    def a(self) -> Geometry:
        return self._a

    @property
    def b(self) -> Geometry:
        return self._b

    def distance(
        self,
        pose_a: Pose = None,
        pose_b: Pose = None,
        *,
        gradient: bool = False,
        hessian: bool = False,
        threads: int | None = None,
        max_level: int = 2,
    ) -> DistanceResult:
        order = 2 if hessian else 1 if gradient else 0
        return distance_one(self._a, self._b, pose_a, pose_b, order, self._distance) or general_distance(
            self._a, self._b, pose_a, pose_b, order, threads, max_level, self._distance
        )

    def collide(
        self, pose_a: Pose = None, pose_b: Pose = None, margin: float = 0.0, *, threads: int | None = None
    ) -> Any:
        return collide(self._a, self._b, pose_a, pose_b, margin, threads=threads)

    def growth_distance(
        self, pose_a: Pose = None, pose_b: Pose = None, *, gradient: bool = False, threads: int | None = None
    ) -> GrowthResult:
        result = growth_one(self._a, self._b, pose_a, pose_b, False, 1 if gradient else 0, self._growth)
        return result or general_growth(
            self._a, self._b, pose_a, pose_b, False, gradient, threads, self._growth
        )

    def scale_distance(
        self, pose_a: Pose = None, pose_b: Pose = None, *, gradient: bool = False, threads: int | None = None
    ) -> GrowthResult:
        result = growth_one(self._a, self._b, pose_a, pose_b, True, 1 if gradient else 0, self._scale)
        return result or general_growth(
            self._a, self._b, pose_a, pose_b, True, gradient, threads, self._scale
        )

    def __reduce__(self) -> tuple[type, tuple[Geometry, Geometry]]:
        return Pair, (self._a, self._b)

    def __repr__(self) -> str:
        return f"Pair({self._a!r}, {self._b!r})"
