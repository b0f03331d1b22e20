"""A pair of bodies that is queried again and again."""

from sosgeom._kernel import Memory, distance_one, growth_one
from sosgeom._types import Bools, Pose
from sosgeom.bodies import Geometry
from sosgeom.queries._arguments import solid_of
from sosgeom.queries._distance import collide, general_distance
from sosgeom.queries._growth import general_growth
from sosgeom.queries._results import DistanceResult, GrowthResult


class Pair:
    """Two bodies whose queries start from the last answer, which is quicker after a small motion.

    Each method answers as the function of the same name does. After a jump, and in a batch, the
    query starts afresh. A pair may be shared between threads.

    Args:
        a: The first solid.
        b: The second solid.

    Raises:
        InputError: One of them is no geometry.

    Examples:
        >>> import numpy as np
        >>> import sosgeom as sg
        >>> pair, pose = sg.Pair(sg.Body.ellipsoid((3, 2, 1)), sg.Sphere(1)), np.eye(4)
        >>> pose[0, 3] = 5.0
        >>> round(pair.distance(None, pose).distance, 6)
        1.0
    """

    __slots__ = ("_a", "_b", "_distance", "_growth", "_scale")

    def __init__(self, a: Geometry, b: Geometry) -> None:
        solid_of(a, "a")
        solid_of(b, "b")
        self._a, self._b = a, b
        self._distance, self._growth, self._scale = Memory(), Memory(), Memory()

    @property
    def a(self) -> Geometry:
        """The first solid."""
        return self._a

    @property
    def b(self) -> Geometry:
        """The second solid."""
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
        """The signed distance, as from `sosgeom.distance`.

        Args:
            pose_a: The pose of a in the world: a 4x4 matrix, an (N,4,4) batch, or None for the identity.
            pose_b: The pose of b, likewise. One pose broadcasts against a batch.
            gradient: Whether to add the derivatives in both poses.
            hessian: Whether to add the first and the second derivatives.
            threads: The most threads for a batch. None uses every core.
            max_level: For nonconvex polynomial solids, the highest degree of the multipliers that prove the
                lower bound.

        Returns:
            The distance in the solids' units, with its points, normal and bounds in the world frame.

        Raises:
            InputError: A pose is no rigid motion, two batches differ in length, or the solids lack the
                derivative that was asked for.
        """
        order = 2 if hessian else 1 if gradient else 0
        return distance_one(self._a, self._b, pose_a, pose_b, order, self._distance) or general_distance(
            self._a, self._b, pose_a, pose_b, order, threads, max_level, self._distance
        )

    def collide(
        self, pose_a: Pose = None, pose_b: Pose = None, margin: float = 0.0, *, threads: int | None = None
    ) -> Bools:
        """False only if the solids are proved to be more than `margin` apart, as from `sosgeom.collide`.

        Args:
            pose_a: The pose of a in the world: a 4x4 matrix, an (N,4,4) batch, or None for the identity.
            pose_b: The pose of b, likewise. One pose broadcasts against a batch.
            margin: The clearance to keep, in the solids' units. A negative one ignores overlaps shallower
                than that.
            threads: The most threads for a batch. None uses every core.

        Returns:
            A bool, or (N,) bools for a batch.

        Raises:
            InputError: A pose is no rigid motion, or two batches differ in length.
        """
        return collide(self._a, self._b, pose_a, pose_b, margin, threads=threads)

    def growth_distance(
        self, pose_a: Pose = None, pose_b: Pose = None, *, gradient: bool = False, threads: int | None = None
    ) -> GrowthResult:
        """The least value of `a.level` over b, as from `sosgeom.growth_distance`.

        Args:
            pose_a: The pose of a in the world: a 4x4 matrix, an (N,4,4) batch, or None for the identity.
            pose_b: The pose of b, likewise. One pose broadcasts against a batch.
            gradient: Whether to add the derivatives in both poses.
            threads: The most threads for a batch. None uses every core.

        Returns:
            A `value` with no unit, above 1 for solids that are apart, and the `point` where they then touch.

        Raises:
            InputError: A solid is a `Mesh` or a nonconvex polynomial one, or a pose is no rigid motion.
        """
        result = growth_one(self._a, self._b, pose_a, pose_b, False, 1 if gradient else 0, self._growth)
        return result or general_growth(
            self._a, self._b, pose_a, pose_b, False, gradient, threads, self._growth
        )

    def scale_distance(
        self, pose_a: Pose = None, pose_b: Pose = None, *, gradient: bool = False, threads: int | None = None
    ) -> GrowthResult:
        """The factor by which both solids grow to touch, as from `sosgeom.scale_distance`.

        Args:
            pose_a: The pose of a in the world: a 4x4 matrix, an (N,4,4) batch, or None for the identity.
            pose_b: The pose of b, likewise. One pose broadcasts against a batch.
            gradient: Whether to add the derivatives in both poses.
            threads: The most threads for a batch. None uses every core.

        Returns:
            A `value` with no unit, above 1 for solids that are apart, and the `point` where they then touch.

        Raises:
            InputError: A solid is a `Mesh` or a nonconvex polynomial one, or a pose is no rigid motion.
        """
        result = growth_one(self._a, self._b, pose_a, pose_b, True, 1 if gradient else 0, self._scale)
        return result or general_growth(
            self._a, self._b, pose_a, pose_b, True, gradient, threads, self._scale
        )

    def __reduce__(self) -> tuple[type, tuple[Geometry, Geometry]]:
        return Pair, (self._a, self._b)

    def __repr__(self) -> str:
        return f"Pair({self._a!r}, {self._b!r})"
