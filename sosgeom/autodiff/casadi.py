"""Distances as CasADi expressions, with exact sparse Jacobians, for `Opti` and `nlpsol`.

An `MX` gives an `MX`, and numbers give a `DM`. A batch lies side by side, as for CasADi's own `map`, and is
one call of the kernel. Second derivatives, which IPOPT asks for by default, are central differences of the
exact Jacobians. CasADi reports an error about a value as its own, when the expression is evaluated.
"""

import math
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sosgeom._errors import InputError
from sosgeom._extras import require
from sosgeom._types import Array
from sosgeom.autodiff._queries import LinkPose, PoseDistance, Query, SceneDistances, SelfDistances
from sosgeom.bodies import Geometry
from sosgeom.robots import Robot
from sosgeom.scene import Scene

if TYPE_CHECKING:
    import casadi
else:
    casadi = require("casadi", "casadi", "sosgeom.autodiff.casadi")

__all__ = ["distance", "link_pose", "scene_distances", "self_distances"]

_STEP = 1e-5  # Of the differences, in radians or metres. Its square is about the error of a Jacobian.


def distance(
    a: Geometry,
    b: Geometry,
    pose_a: casadi.MX | casadi.DM | ArrayLike | None = None,
    pose_b: casadi.MX | casadi.DM | ArrayLike | None = None,
    *,
    threads: int | None = None,
) -> casadi.MX | casadi.DM:
    """The signed distance of `sosgeom.distance`, differentiable in the entries of both poses.

    Args:
        a: A convex body, a union, a primitive or a `Mesh`.
        b: Another.
        pose_a: A 4 x 4 rigid motion, or N of them as 4 x 4N. None is the identity.
        pose_b: Likewise. The two batches broadcast.
        threads: The most threads to use.

    Returns:
        The 1 x N distances, in the bodies' units and negative in overlap.

    Raises:
        InputError: An argument has the wrong kind or shape.
    """
    poses = (np.eye(4) if pose is None else pose for pose in (pose_a, pose_b))
    return _apply(PoseDistance(a, b, threads), *poses)


def self_distances(
    robot: Robot, q: casadi.MX | casadi.DM | ArrayLike, *, threads: int | None = None
) -> casadi.MX | casadi.DM:
    """The signed distances of `Robot.self_distances`, differentiable in `q`.

    Args:
        robot: The robot.
        q: A joints x N matrix, with a configuration in each column.
        threads: The most threads to use.

    Returns:
        Pairs x N distances in metres, in the order of `robot.pairs`.

    Raises:
        InputError: An argument has the wrong kind or shape.
    """
    return _apply(SelfDistances(robot, threads), q)


def scene_distances(
    robot: Robot, q: casadi.MX | casadi.DM | ArrayLike, scene: Scene, *, threads: int | None = None
) -> casadi.MX | casadi.DM:
    """The signed distances of `Robot.scene_distances`, differentiable in `q`.

    Args:
        robot: The robot.
        q: A joints x N matrix, with a configuration in each column.
        scene: The obstacles, as they are at this call.
        threads: The most threads to use.

    Returns:
        Pairs x N distances in metres, in the order of `robot.scene_distances(robot.neutral, scene).pairs`.

    Raises:
        InputError: An argument has the wrong kind or shape.
    """
    return _apply(SceneDistances(robot, scene, threads), q)


def link_pose(
    robot: Robot, q: casadi.MX | casadi.DM | ArrayLike, link: str, *, threads: int | None = None
) -> casadi.MX | casadi.DM:
    """The pose of a link in the world, differentiable in `q`.

    Args:
        robot: The robot.
        q: A joints x N matrix, with a configuration in each column.
        link: One of `robot.link_names`.
        threads: The most threads to use.

    Returns:
        The 4 x 4N rigid motions.

    Raises:
        InputError: An argument has the wrong kind or shape.
    """
    return _apply(LinkPose(robot, link, threads), q)


def _apply(query: Query, *inputs: Any) -> casadi.MX | casadi.DM:
    """The query's values. Its inputs are stacked into one matrix, a column for each member of a batch."""
    blocks = []
    for (name, own), value in zip(query.inputs.items(), inputs, strict=True):
        if isinstance(value, casadi.SX):
            raise InputError(f"{name} is an SX, which cannot call the kernel; use MX, and leave expand off")
        if not isinstance(value, casadi.MX | casadi.DM):
            value = query.constant(name, value)
        rows, columns = (*value.shape, 1, 1)[:2]
        if len(value.shape) > 2 or rows != own[0] or not columns or columns % math.prod(own[1:]):
            wanted = "4 x 4 or 4 x 4N" if len(own) > 1 else f"{own[0]} x N, a configuration in each column"
            raise InputError(f"{name} must be {wanted}, not of shape {value.shape}")
        value = casadi.DM(value) if isinstance(value, np.ndarray) else value
        blocks.append(casadi.reshape(value, math.prod(own), -1))
    count = max(block.shape[1] for block in blocks)
    if any(block.shape[1] not in (1, count) for block in blocks):
        raise InputError(f"pose_a has {blocks[0].shape[1]} poses and pose_b has {blocks[1].shape[1]}")
    stacked = casadi.vertcat(*(casadi.repmat(block, 1, count // block.shape[1]) for block in blocks))
    values = _derivative(_flattened(query), count, 0)(stacked)
    return casadi.reshape(values, 4, 4 * count) if len(query.output) > 1 else values


class _Flattened:
    """A query from vectors of n entries to vectors of m, with matrices in CasADi's column-major order."""

    def __init__(self, query: Query) -> None:
        self.query, self.sizes = query, [math.prod(own) for own in query.inputs.values()]
        self.m, self.n = math.prod(query.output), sum(self.sizes)
        first = self._joined([pattern[None] for pattern in query.patterns()])[0]
        # Where the value and each order of derivative can differ from zero: (m,), (m,n) and (m,n,n).
        self.patterns = np.ones(self.m, dtype=bool), first, first[:, :, None] & first[:, None]

    def _joined(self, jacobians: list[Array]) -> Array:
        blocks = zip(jacobians, self.sizes, strict=True)
        return np.concatenate([j.reshape(len(j), self.m, size, order="F") for j, size in blocks], axis=2)

    def derivatives(self, x: Array, order: int) -> Array:
        """For (N,n) inputs, the (N,m) values, (N,m,n) Jacobians or (N,m,n,n) Hessians."""
        if order == 2:
            moved = x[:, None, None] + _STEP * np.array([1, -1])[:, None, None] * np.eye(self.n)
            slopes = self.derivatives(moved.reshape(-1, self.n), 1).reshape(len(x), 2, self.n, self.m, self.n)
            hessians = (slopes[:, 0] - slopes[:, 1]).transpose(0, 2, 1, 3) / (2 * _STEP)
            return (hessians + hessians.swapaxes(2, 3)) / 2
        parts = zip(np.split(x, np.cumsum(self.sizes)[:-1], axis=1), self.query.inputs.values(), strict=True)
        values, *jacobians = self.query(*(part.reshape(len(x), *own, order="F") for part, own in parts))
        return self._joined(jacobians) if order else values.reshape(len(x), self.m, order="F")


class _Derivative(casadi.Callback):
    """The values of a batch, their Jacobian, or the Jacobian of that.

    CasADi passes a Jacobian its function's inputs and outputs, and wants a block for each pair of those. Only
    the first input matters here, so the other inputs and blocks are empty.
    """

    def __init__(self, flat: _Flattened, count: int, order: int) -> None:
        casadi.Callback.__init__(self)
        self.flat, self.count, self.order = flat, count, order
        m, n = flat.m * count, flat.n * count
        self.shapes = [(flat.m, count), (m, n), (m * n, n)]
        # The nonzeros, column by column: by member of the batch, then by the last axis, and so on.
        self.entries = np.nonzero(flat.patterns[order].T)[::-1]
        member = np.arange(count)[:, None]
        rows, columns = self.entries[0] + 0 * member, member + 0 * self.entries[0]
        if order:
            rows, columns = rows + flat.m * member, self.entries[1] + flat.n * member
        if order == 2:
            rows, columns = rows + m * columns, self.entries[2] + flat.n * member
        starts = np.searchsorted(columns.ravel(), np.arange(self.shapes[order][1] + 1))
        self.pattern = casadi.Sparsity(*self.shapes[order], starts.tolist(), rows.ravel().tolist())
        self.construct(flat.query.name + "_jacobian" * order, {})

    def get_n_in(self) -> int:
        return self.order + 1

    def get_n_out(self) -> int:
        return max(self.order, 1)

    def get_sparsity_in(self, index: int) -> casadi.Sparsity:
        if index:
            return casadi.Sparsity(*self.shapes[index - 1])
        return casadi.Sparsity.dense(self.flat.n, self.count)

    def get_sparsity_out(self, index: int) -> casadi.Sparsity:
        return casadi.Sparsity(self.shapes[2][0], self.shapes[1][0]) if index else self.pattern

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: tuple[memoryview, ...], results: tuple[memoryview, ...]) -> int:
        if results[0] is not None:
            shape = self.count, self.flat.n
            x = np.zeros(shape) if arguments[0] is None else np.frombuffer(arguments[0]).reshape(shape)
            by_entry = np.moveaxis(self.flat.derivatives(x, self.order), 0, -1)[self.entries]
            np.frombuffer(results[0])[:] = by_entry.T.ravel()
        return 0

    def has_jacobian(self) -> bool:
        return self.order < 2

    def get_jacobian(self, name: str, inputs: list[str], outputs: list[str], options: Any) -> casadi.Function:
        function = _derivative(self.flat, self.count, self.order + 1)
        symbols = function.mx_in()
        return casadi.Function(name, symbols, function.call(symbols), inputs, outputs, options)

    def has_jac_sparsity(self, output: int, index: int) -> bool:
        return self.order < 2

    def get_jac_sparsity(self, output: int, index: int, symmetric: bool) -> casadi.Sparsity:
        return _derivative(self.flat, self.count, self.order + 1).sparsity_out(index)


# CasADi holds no reference to a Python callback, and an expression must not outlive one. So they stay.
_flattened = cache(_Flattened)
_derivative = cache(_Derivative)
