"""Signed distance and collision checks between two bodies."""

from typing import Any

import numpy as np

from sosgeom._checks import finite_number, thread_count
from sosgeom._errors import InputError
from sosgeom._kernel import _core, collide_one, distance_one
from sosgeom._poses import as_poses
from sosgeom._types import Array, Pose
from sosgeom.bodies import Geometry
from sosgeom.queries._arguments import pose_pair, refuse_mesh, run, solid_of
from sosgeom.queries._nonconvex import nonconvex_collide, nonconvex_distance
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
    """The signed distance between two posed bodies, with closest points and bounds.

    In overlap it is minus the shortest translation found that frees them; for unions, that frees
    the deepest two pieces. (N,4,4) poses make a batch, which runs on `threads` threads.
    `gradient` adds the derivatives in both poses, and `hessian` adds the second ones too.
    Nonconvex bodies go through the hierarchy (7.8), with multipliers of degree up to `max_level`.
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
) -> Any:
    """False only if the bodies are proved to be more than `margin` apart; touching collides.

    A batch of poses gives an array of bools. A negative margin ignores overlaps shallower than that.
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
    if poses_a.ndim == 2:
        return nonconvex_collide(a, b, poses_a, poses_b, margin)
    rows = zip(poses_a, poses_b, strict=True)
    return np.array([nonconvex_collide(a, b, p, q, margin) for p, q in rows], dtype=bool)


def _broadcast(pose_a: Pose, pose_b: Pose) -> tuple[Array, ...]:
    a, b = pose_pair(pose_a, pose_b)
    return np.broadcast_arrays(as_poses(a, "pose_a"), as_poses(b, "pose_b"))
