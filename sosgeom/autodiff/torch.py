"""Distances as PyTorch functions, for autograd in both modes and for `torch.func`.

Results have the dtype and the device of the tensors given. The work is done on the CPU, in double precision.
There are first derivatives only, and asking for second ones raises.
"""

import math
from functools import reduce
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from sosgeom._errors import InputError
from sosgeom._extras import require
from sosgeom.autodiff._queries import LinkPose, PoseDistance, Query, SceneDistances, SelfDistances
from sosgeom.bodies import Geometry
from sosgeom.robots import Robot
from sosgeom.scene import Scene

if TYPE_CHECKING:
    import torch
else:
    torch = require("torch", "torch", "sosgeom.autodiff.torch")

__all__ = ["distance", "link_pose", "scene_distances", "self_distances"]


def distance(
    a: Geometry,
    b: Geometry,
    pose_a: torch.Tensor | ArrayLike | None = None,
    pose_b: torch.Tensor | ArrayLike | None = None,
    *,
    threads: int | None = None,
) -> torch.Tensor:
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


def self_distances(robot: Robot, q: torch.Tensor | ArrayLike, *, threads: int | None = None) -> torch.Tensor:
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
    robot: Robot, q: torch.Tensor | ArrayLike, scene: Scene, *, threads: int | None = None
) -> torch.Tensor:
    """The signed distances of `Robot.scene_distances`, differentiable in `q`.

    Args:
        robot: The robot.
        q: (..., joints) configurations.
        scene: The obstacles, as they are at this call.
        threads: The most threads to use.

    Returns:
        (..., pairs) distances in metres, in the order of `robot.scene_distances(robot.neutral, scene).pairs`.

    Raises:
        InputError: An argument has the wrong kind or shape, or a value is not valid.
        SolverError: A distance has no gradient. One that did not converge draws a `SosgeomWarning`.
    """
    return _apply(SceneDistances(robot, scene, threads), q)


def link_pose(
    robot: Robot, q: torch.Tensor | ArrayLike, link: str, *, threads: int | None = None
) -> torch.Tensor:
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


def _apply(query: Query, *inputs: Any) -> torch.Tensor:
    """The query's values. Inputs that are not tensors are constants, and keep all their digits."""
    given = [value for value in inputs if isinstance(value, torch.Tensor)]
    if len({tensor.device for tensor in given}) > 1:
        raise InputError(f"the poses are on different devices: {given[0].device} and {given[1].device}")
    if any(tensor.is_complex() for tensor in given):
        raise InputError(f"{' and '.join(query.inputs)} must be real, not complex")
    floats = [tensor.dtype for tensor in given if tensor.is_floating_point()]
    dtype = reduce(torch.promote_types, floats) if floats else torch.float64
    # Autograd follows these copies, and so returns each gradient to its own dtype, device and shape.
    tensors = [
        value.cpu().double() if isinstance(value, torch.Tensor) else torch.tensor(query.constant(name, value))
        for name, value in zip(query.inputs, inputs, strict=True)
    ]
    batch = query.batch_shape([tensor.shape for tensor in tensors])
    tensors = [tensor.expand(batch + own) for tensor, own in zip(tensors, query.inputs.values(), strict=True)]
    return _Evaluate.apply(query, *tensors)[0].to(dtype).to(given[0].device if given else "cpu")


class _Evaluate(torch.autograd.Function):
    """A query's values and Jacobians, for CPU tensors with the same batch axes."""

    @staticmethod
    def forward(query: Query, *inputs: torch.Tensor) -> tuple[torch.Tensor, ...]:
        return tuple(map(torch.from_numpy, query(*(tensor.numpy(force=True) for tensor in inputs))))

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: tuple[torch.Tensor, ...]) -> None:
        ctx.query = inputs[0]
        ctx.mark_non_differentiable(*output[1:])
        ctx.save_for_backward(*inputs[1:], *output[1:])
        ctx.save_for_forward(*inputs[1:], *output[1:])

    @staticmethod
    def backward(ctx: Any, cotangent: torch.Tensor, *_: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        gradients = [
            (cotangent.reshape(*jacobian.shape[:-1], 1) * jacobian).sum(-2).reshape(tensor.shape)
            for tensor, jacobian in _saved(ctx)
        ]
        return None, *gradients

    @staticmethod
    def jvp(ctx: Any, _: None, *tangents: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        saved = _saved(ctx)
        change: Any = sum(
            (jacobian * tangent.reshape(*jacobian.shape[:-2], 1, jacobian.shape[-1])).sum(-1)
            for (_, jacobian), tangent in zip(saved, tangents, strict=True)
        )
        return change.reshape(change.shape[:-1] + ctx.query.output), *[None] * len(saved)

    @staticmethod
    def vmap(info: Any, axes: tuple[int | None, ...], query: Query, *inputs: torch.Tensor) -> tuple[Any, Any]:
        mapped = [
            tensor.expand(info.batch_size, *tensor.shape) if axis is None else tensor.movedim(axis, 0)
            for tensor, axis in zip(inputs, axes[1:], strict=True)
        ]
        return _Evaluate.apply(query, *mapped), (0,) * (1 + len(inputs))


def _saved(ctx: Any) -> list[tuple[torch.Tensor, torch.Tensor]]:
    """Each input, with its Jacobians as (batch, outputs, inputs) matrices."""
    query, count = ctx.query, len(ctx.query.inputs)
    inputs, jacobians = ctx.saved_tensors[:count], ctx.saved_tensors[count:]
    batch = query.batch_shape([tensor.shape for tensor in inputs])
    return [
        (
            tensor,
            _FirstOrder.apply(jacobian, *inputs).reshape(*batch, math.prod(query.output), math.prod(own)),
        )
        for tensor, jacobian, own in zip(inputs, jacobians, query.inputs.values(), strict=True)
    ]


class _FirstOrder(torch.autograd.Function):
    """Ties a Jacobian to the inputs. Autograd would take it for a constant, and give a Hessian of zero."""

    generate_vmap_rule = True

    @staticmethod
    def forward(jacobian: torch.Tensor, *inputs: torch.Tensor) -> torch.Tensor:
        return jacobian.clone()

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[torch.Tensor, ...], output: torch.Tensor) -> None:
        """There is nothing to save."""

    @staticmethod
    def backward(ctx: Any, *_: torch.Tensor) -> NoReturn:
        raise InputError("sosgeom.autodiff.torch has first derivatives only; see sosgeom.distance's hessian")

    jvp = backward
