"""Checks of the arguments that the queries share."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from sosgeom._errors import InputError
from sosgeom._kernel import _core
from sosgeom._poses import IDENTITY, as_matrices, as_poses
from sosgeom._types import Array, Pose
from sosgeom.bodies import Box, Geometry, Mesh


def solid_of(body: object, name: str) -> _core.Solid | None:
    """The kernel's view of a body, or None if the body is not convex."""
    if not isinstance(body, Geometry):
        kind = type(body).__name__
        raise InputError(
            f"{name} must be a body or a primitive, not a {kind}; sosgeom.fit makes a body of a mesh"
        )
    return body._solid


def refuse_mesh(body: object, name: str, query: str) -> None:
    if isinstance(body, Mesh):
        raise InputError(
            f"{query} cannot take a Mesh, and {name} is one; sosgeom.fit makes a smooth body of it"
        )


def convex_solid(body: object, name: str, query: str) -> _core.Solid:
    solid = solid_of(body, name)
    refuse_mesh(body, name, query)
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


def index_pairs(pairs: Iterable[tuple[int, int]]) -> Array:
    return np.array(list(pairs), dtype=np.int64).reshape(-1, 2)


def bounding_solid(body: Geometry, name: str) -> tuple[Any, Array]:
    """The body's kernel solid and that solid's pose in it. A nonconvex body gives its bounding box."""
    if not isinstance(body, Geometry):
        raise InputError(
            f"{name} must be a body, a union or a primitive, not a {type(body).__name__}; "
            "sosgeom.fit makes a body from a mesh"
        )
    if body._solid is not None:
        return body._solid, IDENTITY
    low, high = body.bounds
    offset = np.eye(4)
    offset[:3, 3] = (low + high) / 2
    return Box(high - low + 1e-12 * np.abs(body.bounds).max())._solid, offset
