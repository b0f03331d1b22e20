"""Measures of separation and penetration that grow the bodies instead of moving them."""

from sosgeom._checks import thread_count
from sosgeom._kernel import _core, growth_one
from sosgeom._types import Pose
from sosgeom.bodies import Geometry
from sosgeom.queries._arguments import convex_solid, run
from sosgeom.queries._results import GrowthResult


def growth_distance(
    a: Geometry,
    b: Geometry,
    pose_a: Pose = None,
    pose_b: Pose = None,
    *,
    gradient: bool = False,
    threads: int | None = None,
) -> GrowthResult:
    """The least value of `a.level` over b: how far a must grow to touch b. It is not symmetric.

    Args:
        a: The first solid.
        b: The second solid.
        pose_a: The pose of a in the world: a 4x4 matrix, an (N,4,4) batch, or None for the identity.
        pose_b: The pose of b, likewise. One pose broadcasts against a batch.
        gradient: Whether to add the derivatives in both poses.
        threads: The most threads for a batch. None uses every core.

    Returns:
        A `value` with no unit, above 1 for solids that are apart, and the `point` where they then touch.

    Raises:
        InputError: A solid is a `Mesh` or a nonconvex polynomial one, or a pose is no rigid motion.
    """
    result = growth_one(a, b, pose_a, pose_b, False, 1 if gradient else 0, None)
    return result or general_growth(a, b, pose_a, pose_b, False, gradient, threads, None)


def scale_distance(
    a: Geometry,
    b: Geometry,
    pose_a: Pose = None,
    pose_b: Pose = None,
    *,
    gradient: bool = False,
    threads: int | None = None,
) -> GrowthResult:
    """The factor by which both bodies grow about their centres to touch. It is symmetric.

    Each piece of a union grows about its own centre, and a half-space does not grow.

    Args:
        a: The first solid.
        b: The second solid.
        pose_a: The pose of a in the world: a 4x4 matrix, an (N,4,4) batch, or None for the identity.
        pose_b: The pose of b, likewise. One pose broadcasts against a batch.
        gradient: Whether to add the derivatives in both poses.
        threads: The most threads for a batch. None uses every core.

    Returns:
        A `value` with no unit, above 1 for solids that are apart, and the `point` where they then touch.

    Raises:
        InputError: A solid is a `Mesh` or a nonconvex polynomial one, or a pose is no rigid motion.
    """
    result = growth_one(a, b, pose_a, pose_b, True, 1 if gradient else 0, None)
    return result or general_growth(a, b, pose_a, pose_b, True, gradient, threads, None)


def general_growth(
    a: Geometry,
    b: Geometry,
    pose_a: Pose,
    pose_b: Pose,
    scale: bool,
    gradient: bool,
    threads: int | None,
    memory: _core.Memory | None,
) -> GrowthResult:
    """Everything but one query at plain float64 poses."""
    query = "scale_distance" if scale else "growth_distance"
    first, second = convex_solid(a, "a", query), convex_solid(b, "b", query)
    order, workers = 1 if gradient else 0, thread_count(threads)
    return run(
        lambda p, q: growth_one(a, b, p, q, scale, order, memory),
        lambda p, q: GrowthResult(*_core.growths(first, second, p, q, scale, order, workers)),
        pose_a,
        pose_b,
    )
