"""Checks of the arguments that the queries share."""

import numbers
import os
from collections.abc import Callable
from typing import Any

from sosgeom._errors import InputError
from sosgeom._kernel import _core
from sosgeom._poses import as_matrices, as_poses
from sosgeom._types import Array, Pose
from sosgeom.bodies._base import Geometry


def thread_count(threads: int | None) -> int:
    """How many threads a batch may use; by default, one for each core that the process may run on."""
    if threads is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not isinstance(threads, numbers.Integral) or threads < 1:
        raise InputError(f"threads must be a positive integer or None, not {threads!r}")
    return min(int(threads), 1024)


def solid_of(body: object, name: str) -> _core.Solid | None:
    """The kernel's view of a body, or None if the body is not convex."""
    if not isinstance(body, Geometry):
        kind = type(body).__name__
        raise InputError(
            f"{name} must be a body or a primitive, not a {kind}; sosgeom.fit makes a body of a mesh"
        )
    return body._solid


def convex_solid(body: object, name: str, query: str) -> _core.Solid:
    solid = solid_of(body, name)
    if solid is None:
        raise InputError(
            f"{query} needs convex bodies or unions of them, and {name} is not convex; "
            "fit it with pieces=, or convexify it with sosgeom.enclose"
        )
    return solid


def pose_pair(pose_a: Pose, pose_b: Pose) -> tuple[Array, Array]:
    """Two poses or batches of poses that broadcast. Their values are left for the kernel to check."""
    a, b = as_matrices(pose_a, "pose_a"), as_matrices(pose_b, "pose_b")
    if a.ndim == b.ndim == 3 and len(a) != len(b) and 1 not in (len(a), len(b)):
        raise InputError(f"pose_a has {len(a)} poses and pose_b has {len(b)}; give as many of each, or one")
    return a, b


def run(
    single: Callable[[Array, Array], Any], batch: Callable[[Array, Array], Any], pose_a: Pose, pose_b: Pose
) -> Any:
    """Call the kernel on poses of any accepted kind, and name the cause if it refuses one."""
    a, b = pose_pair(pose_a, pose_b)
    if a.ndim == b.ndim == 2:
        return single(as_poses(a, "pose_a"), as_poses(b, "pose_b"))
    try:
        return batch(a.reshape(-1, 4, 4), b.reshape(-1, 4, 4))
    except ValueError as error:
        refusal = error
    as_poses(a, "pose_a")
    as_poses(b, "pose_b")
    raise refusal
