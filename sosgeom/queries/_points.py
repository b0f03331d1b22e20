"""Points and rays against one body."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sosgeom._checks import as_rows, thread_count
from sosgeom._errors import InputError
from sosgeom._kernel import _core
from sosgeom._poses import as_poses
from sosgeom._types import Array, Pose
from sosgeom.bodies import Geometry
from sosgeom.queries._arguments import solid_of
from sosgeom.queries._results import PointResult, RayResult, result_field


def point_distance(
    body: Geometry, points: ArrayLike, pose: Pose = None, *, threads: int | None = None
) -> PointResult:
    """The signed distance from points to a posed solid, in its units.

    Inside a union it is the depth in the piece that holds the point deepest.

    Args:
        body: The solid.
        points: (...,3) points in the world.
        pose: Its pose in the world, or an (N,4,4) batch. None is the identity.
        threads: The most threads for a batch. None uses every core.

    Returns:
        For each point its distance, negative inside, and the nearest surface point with its normal.

    Raises:
        InputError: A point is not finite, a pose is no rigid motion, or their shapes do not broadcast.

    Examples:
        >>> import sosgeom as sg
        >>> sg.point_distance(sg.Sphere(1), [(3, 0, 0), (0.5, 0, 0)]).distance.round(6).tolist()
        [2.0, -0.5]
    """
    solid, workers = solid_of(body, "body"), thread_count(threads)
    matrices = as_poses(pose)
    points = _vectors(points, "points")
    shape = _common_shape(pose=matrices.shape[:-2], points=points.shape[:-1])
    local = _to_body(matrices, points - matrices[..., :3, 3], shape)
    if solid is None:
        from sosgeom.queries._nonconvex import nonconvex_point_distance

        value, nearest, normal = nonconvex_point_distance(body, local)
    else:
        value, nearest, normal = _core.point_distances(solid, local, workers)
    return PointResult(
        result_field(value.reshape(shape)),
        result_field(_to_world(matrices, nearest, shape) + matrices[..., :3, 3]),
        result_field(_to_world(matrices, normal, shape)),
    )


def raycast(
    body: Geometry,
    origins: ArrayLike,
    directions: ArrayLike,
    pose: Pose = None,
    *,
    threads: int | None = None,
) -> RayResult:
    """Where each ray first meets a posed solid.

    A ray that starts inside hits at distance 0, with a normal that faces back along it.

    Args:
        body: The solid.
        origins: The (...,3) starts of the rays, in the world.
        directions: Their (...,3) directions, of any length. They broadcast with `origins`.
        pose: Its pose in the world, or an (N,4,4) batch. None is the identity.
        threads: The most threads for a batch. None uses every core.

    Returns:
        The hits, in the world frame. A `distance` is a length, whatever the length of the direction.

    Raises:
        InputError: A direction is zero, a value is not finite, or the shapes do not broadcast.

    Examples:
        >>> import sosgeom as sg
        >>> round(sg.raycast(sg.Sphere(1), (-5, 0, 0), (1, 0, 0)).distance, 6)
        4.0
    """
    solid, workers = solid_of(body, "body"), thread_count(threads)
    matrices = as_poses(pose)
    origins, directions = _vectors(origins, "origins"), unit_directions(_vectors(directions, "directions"))
    shape = _common_shape(
        pose=matrices.shape[:-2], origins=origins.shape[:-1], directions=directions.shape[:-1]
    )
    starts = _to_body(matrices, origins - matrices[..., :3, 3], shape)
    along = _to_body(matrices, directions, shape)
    if solid is None:
        from sosgeom.queries._nonconvex import nonconvex_raycast

        length, normal = nonconvex_raycast(body, starts, along)
    else:
        length, normal = _core.raycasts(solid, starts, along, workers)
    length = length.reshape(shape)
    hit = np.isfinite(length)
    return RayResult(
        result_field(hit, bool),
        result_field(length),
        result_field(origins + np.where(hit, length, np.nan)[..., None] * directions),
        result_field(np.where(hit[..., None], _to_world(matrices, normal, shape), np.nan)),
    )


def unit_directions(directions: Any) -> Array:
    """Checked (...,3) directions, scaled to unit length."""
    rows, shape = as_rows(directions, "directions")
    vectors = rows.reshape(*shape, 3)
    largest = np.abs(vectors).max(axis=-1, keepdims=True)
    if not largest.all():
        raise InputError(f"directions holds a zero vector in row {np.argmin(largest)}")
    vectors = vectors / largest
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _vectors(value: Any, name: str) -> Array:
    rows, shape = as_rows(value, name)
    if rows.size and np.abs(rows).max() > 1e99:
        raise InputError(f"{name} holds a value beyond 1e99")
    return rows.reshape(*shape, 3)


def _common_shape(**shapes: tuple[int, ...]) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        sizes = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise InputError(f"the batch shapes do not match: {sizes}") from None


def _turn(rotations: Array, vectors: Array) -> Array:
    return vectors @ rotations.T if rotations.ndim == 2 else np.einsum("...ij,...j->...i", rotations, vectors)


def _to_body(matrices: Array, vectors: Array, shape: tuple[int, ...]) -> Array:
    turned = _turn(matrices[..., :3, :3].swapaxes(-1, -2), vectors)
    return np.ascontiguousarray(np.broadcast_to(turned, (*shape, 3))).reshape(-1, 3)


def _to_world(matrices: Array, rows: Array, shape: tuple[int, ...]) -> Array:
    return _turn(matrices[..., :3, :3], rows.reshape(*shape, 3))
