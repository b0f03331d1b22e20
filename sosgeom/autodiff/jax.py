"""Distances as JAX functions, for `jit`, `grad`, `jacfwd`, `jacrev` and `vmap`.

The work is done on the CPU in double precision, by one batched call however many `vmap`s surround it. There
are first derivatives only. Under `jit` or `vmap`, JAX wraps an error about a value in one of its own.
"""

from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from sosgeom._errors import InputError
from sosgeom._extras import require
from sosgeom._types import Array
from sosgeom.autodiff._queries import LinkPose, PoseDistance, Query, SceneDistances, SelfDistances
from sosgeom.bodies import Geometry
from sosgeom.robots import Robot
from sosgeom.scene import Scene

if TYPE_CHECKING:
    import jax
else:
    jax = require("jax", "jax", "sosgeom.autodiff.jax")

__all__ = ["distance", "link_pose", "scene_distances", "self_distances"]


def distance(
    a: Geometry,
    b: Geometry,
    pose_a: jax.Array | ArrayLike | None = None,
    pose_b: jax.Array | ArrayLike | None = None,
    *,
    threads: int | None = None,
) -> jax.Array:
    """The signed distance of `sosgeom.distance`, differentiable in the entries of both poses.

    Args:
        a: A convex body, a union, a primitive or a `Mesh`.
        b: Another.
        pose_a: (...,4,4) rigid motions. None is the identity.
        pose_b: Likewise. The two batches broadcast.
        threads: The most threads to use.

    Returns:
        The (...) distances, in the bodies' units and negative in overlap.

    Raises:
        InputError: An argument has the wrong kind or shape, or a value is not valid.
        SolverError: A distance has no gradient. One that did not converge draws a `SosgeomWarning`.
    """
    poses = (np.eye(4) if pose is None else pose for pose in (pose_a, pose_b))
    return _apply(PoseDistance(a, b, threads), *poses)


def self_distances(robot: Robot, q: jax.Array | ArrayLike, *, threads: int | None = None) -> jax.Array:
    """The signed distances of `Robot.self_distances`, differentiable in `q`.

    Args:
        robot: The robot.
        q: (..., joints) configurations.
        threads: The most threads to use.

    Returns:
        (..., pairs) distances in metres, in the order of `robot.pairs`.

    Raises:
        InputError: An argument has the wrong kind or shape, or a value is not valid.
        SolverError: A distance has no gradient. One that did not converge draws a `SosgeomWarning`.
    """
    return _apply(SelfDistances(robot, threads), q)


def scene_distances(
    robot: Robot, q: jax.Array | ArrayLike, scene: Scene, *, threads: int | None = None
) -> jax.Array:
    """The signed distances of `Robot.scene_distances`, differentiable in `q`.

    Args:
        robot: The robot.
        q: (..., joints) configurations.
        scene: The obstacles, as they are when this call is traced.
        threads: The most threads to use.

    Returns:
        (..., pairs) distances in metres, in the order of `robot.scene_distances(robot.neutral, scene).pairs`.

    Raises:
        InputError: An argument has the wrong kind or shape, or a value is not valid.
        SolverError: A distance has no gradient. One that did not converge draws a `SosgeomWarning`.
    """
    return _apply(SceneDistances(robot, scene, threads), q)


def link_pose(robot: Robot, q: jax.Array | ArrayLike, link: str, *, threads: int | None = None) -> jax.Array:
    """The pose of a link in the world, differentiable in `q`.

    Args:
        robot: The robot.
        q: (..., joints) configurations.
        link: One of `robot.link_names`.
        threads: The most threads to use.

    Returns:
        (...,4,4) rigid motions.

    Raises:
        InputError: An argument has the wrong kind or shape, or a value is not valid.
    """
    return _apply(LinkPose(robot, link, threads), q)


def _apply(query: Query, *inputs: Any) -> jax.Array:
    """The query's values, in the dtype of the JAX arrays among the inputs."""
    jnp = jax.numpy
    dtype = jnp.result_type(float, *(value for value in inputs if isinstance(value, jax.Array)))
    if not jnp.issubdtype(dtype, jnp.floating):
        raise InputError(f"{' and '.join(query.inputs)} must be real, not {dtype}")
    arrays = [
        jnp.asarray(value if isinstance(value, jax.Array) else query.constant(name, value), dtype)
        for name, value in zip(query.inputs, inputs, strict=True)
    ]
    batch = query.batch_shape([array.shape for array in arrays])
    shapes = (batch + own for own in query.inputs.values())
    return _values(query, *map(jnp.broadcast_to, arrays, shapes))


class _HostCall(NamedTuple):
    """A query with results of one dtype. Equal calls share their compiled code."""

    query: Query
    dtype: DTypeLike

    def __call__(self, *arrays: jax.Array) -> list[Array]:
        return [result.astype(self.dtype) for result in self.query(*map(np.asarray, arrays))]


def _evaluate(query: Query, *arrays: jax.Array) -> list[jax.Array]:
    """The values and the Jacobians, for arrays of one dtype with the same batch axes."""
    call = _HostCall(query, arrays[0].dtype)
    if not any(isinstance(array, jax.core.Tracer) for array in arrays):
        # With no callback between, an error keeps its own type.
        return [jax.numpy.asarray(result) for result in call(*arrays)]
    shape = query.batch_shape([array.shape for array in arrays]) + query.output
    results = [jax.ShapeDtypeStruct(shape + own, call.dtype) for own in ((), *query.inputs.values())]
    return jax.pure_callback(call, results, *arrays, vmap_method="broadcast_all")


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _values(query: Query, *arrays: jax.Array) -> jax.Array:
    return _evaluate(query, *arrays)[0]


@_values.defjvp
def _values_and_change(query: Query, arrays: tuple[jax.Array, ...], tangents: tuple[jax.Array, ...]) -> Any:
    # The rule is linear in the tangents, so JAX transposes it for reverse mode.
    (values, *jacobians), change = _evaluate(query, *arrays), 0.0
    for jacobian, tangent, own in zip(jacobians, tangents, query.inputs.values(), strict=True):
        spread = tangent.reshape(tangent.shape[: -len(own)] + (1,) * len(query.output) + own)
        change += (jacobian * spread).sum(tuple(range(-len(own), 0)))
    return values, change
