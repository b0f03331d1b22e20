"""Signed distance and collision checks between two bodies."""

from typing import Any

import numpy as np

from sosgeom._checks import finite_number, thread_count
from sosgeom._errors import InputError
from sosgeom._kernel import _core, collide_one, distance_one
from sosgeom._poses import as_poses
from sosgeom._types import Array, Bools, Pose
from sosgeom.bodies import Geometry
from sosgeom.queries._arguments import pose_pair, refuse_mesh, run, solid_of
from sosgeom.queries._results import DistanceResult, distance_result


def distance(
    a: Geometry,
    b: Geometry,
    pose_a: Pose = None,
    pose_b: Pose = None,
    *,
    gradient: bool = False,
    hessian: bool = False,
    threads: int | None = None,
    max_level: int = 2,
) -> DistanceResult:
    """The signed distance between two posed solids, with closest points and bounds.

    In overlap it is minus the shortest translation found that frees them; for unions, that frees the deepest
    two pieces.

    Args:
        a: The first solid.
        b: The second solid.
        pose_a: The pose of a in the world: a 4x4 matrix, an (N,4,4) batch, or None for the identity.
        pose_b: The pose of b, likewise. One pose broadcasts against a batch.
        gradient: Whether to add the derivatives in both poses.
        hessian: Whether to add the first and the second derivatives.
        threads: The most threads for a batch. None uses every core.
        max_level: For nonconvex polynomial solids, the highest degree of the multipliers that prove the lower
            bound.

    Returns:
        The distance in the solids' units, with its points, normal and bounds in the world frame.

    Raises:
        InputError: A pose is no rigid motion, two batches differ in length, or the solids lack the derivative
            that was asked for.

    Examples:
        >>> import numpy as np
        >>> import sosgeom as sg
        >>> pose = np.eye(4)
        >>> pose[0, 3] = 3.0
        >>> r = sg.distance(sg.Sphere(1), sg.Box((2, 2, 2)), None, pose, gradient=True)
        >>> round(r.distance, 6), np.allclose(r.gradient_b[:3], (1, 0, 0))
        (1.0, True)
    """
    order = 2 if hessian else 1 if gradient else 0
    result = distance_one(a, b, pose_a, pose_b, order, None)
    if result is None:
        return general_distance(a, b, pose_a, pose_b, order, threads, max_level, None)
    return result


def general_distance(
    a: Geometry,
    b: Geometry,
    pose_a: Pose,
    pose_b: Pose,
    order: int,
    threads: int | None,
    max_level: int,
    memory: _core.Memory | None,
) -> DistanceResult:
    """Everything but one query between convex bodies at plain float64 poses."""
    first, second, workers = solid_of(a, "a"), solid_of(b, "b"), thread_count(threads)
    if order > 1:
        refuse_mesh(a, "a", "hessian=True")
        refuse_mesh(b, "b", "hessian=True")
    if first is not None and second is not None:
        return run(
            lambda p, q: distance_one(a, b, p, q, order, memory),
            lambda p, q: DistanceResult(*_core.distances(first, second, p, q, order, workers)),
            pose_a,
            pose_b,
        )
    if order:
        raise InputError("derivatives need convex bodies or unions of them; fit with pieces= instead")
    poses_a, poses_b = _broadcast(pose_a, pose_b)
    from sosgeom.queries._nonconvex import nonconvex_distance

    if poses_a.ndim == 2:
        return nonconvex_distance(a, b, poses_a, poses_b, max_level=max_level)
    rows = [
        nonconvex_distance(a, b, p, q, max_level=max_level) for p, q in zip(poses_a, poses_b, strict=True)
    ]
    vectors = [
        np.reshape([getattr(r, name) for r in rows], (-1, 3)) for name in ("point_a", "point_b", "normal")
    ]
    value, lower, upper, converged = (
        [getattr(r, name) for r in rows] for name in ("distance", "lower", "upper", "converged")
    )
    return distance_result(value, vectors[0], vectors[1], vectors[2], lower, upper, converged)


def collide(
    a: Geometry,
    b: Geometry,
    pose_a: Pose = None,
    pose_b: Pose = None,
    margin: float = 0.0,
    *,
    threads: int | None = None,
) -> Bools:
    """False only if the solids are proved to be more than `margin` apart; touching collides.

    Args:
        a: The first solid.
        b: The second solid.
        pose_a: The pose of a in the world: a 4x4 matrix, an (N,4,4) batch, or None for the identity.
        pose_b: The pose of b, likewise. One pose broadcasts against a batch.
        margin: The clearance to keep, in the solids' units. A negative one ignores overlaps shallower than
            that.
        threads: The most threads for a batch. None uses every core.

    Returns:
        A bool, or (N,) bools for a batch.

    Raises:
        InputError: A pose is no rigid motion, or two batches differ in length.

    Examples:
        >>> import numpy as np
        >>> import sosgeom as sg
        >>> poses = np.tile(np.eye(4), (2, 1, 1))
        >>> poses[:, 0, 3] = 1.5, 2.5
        >>> sg.collide(sg.Sphere(1), sg.Sphere(1), None, poses).tolist()
        [True, False]
    """
    result = collide_one(a, b, pose_a, pose_b, margin)
    return _general_collide(a, b, pose_a, pose_b, margin, threads) if result is None else result


def _general_collide(
    a: Geometry, b: Geometry, pose_a: Pose, pose_b: Pose, margin: float, threads: int | None
) -> Any:
    first, second, workers = solid_of(a, "a"), solid_of(b, "b"), thread_count(threads)
    margin = finite_number(margin, "margin")
    if first is not None and second is not None:
        return run(
            lambda p, q: collide_one(a, b, p, q, margin),
            lambda p, q: _core.collisions(first, second, p, q, margin, workers),
            pose_a,
            pose_b,
        )
    poses_a, poses_b = _broadcast(pose_a, pose_b)
    from sosgeom.queries._nonconvex import nonconvex_collide

    if poses_a.ndim == 2:
        return nonconvex_collide(a, b, poses_a, poses_b, margin)
    rows = zip(poses_a, poses_b, strict=True)
    return np.array([nonconvex_collide(a, b, p, q, margin) for p, q in rows], dtype=bool)


def _broadcast(pose_a: Pose, pose_b: Pose) -> tuple[Array, ...]:
    a, b = pose_pair(pose_a, pose_b)
    return np.broadcast_arrays(as_poses(a, "pose_a"), as_poses(b, "pose_b"))
