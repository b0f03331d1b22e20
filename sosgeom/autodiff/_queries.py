"""The queries as functions of NumPy arrays with leading batch axes, which give values and Jacobians.

Two queries are equal when they give the same answers, so that a framework can reuse what it built for one.
"""

import copy
import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property, lru_cache

import numpy as np

from sosgeom._checks import known_name, real_array, thread_count
from sosgeom._errors import InputError, SolverError, SosgeomWarning
from sosgeom._poses import as_matrices
from sosgeom._types import Array, Pose
from sosgeom.bodies import Geometry
from sosgeom.queries import DistanceResult, distance
from sosgeom.robots import Robot
from sosgeom.scene import Distances, NamePair, Scene

Dims = tuple[int, ...]
_LAST_ROW = np.array([0.0, 0.0, 0.0, 1.0])
# Finite differences nudge a pose's last row too. Further off than this, it is left for the query to refuse.
_NUDGE = 1e-4


class Query(ABC):
    """A function of the named `inputs`, which have these shapes after their batch axes."""

    name: str

    def __init__(self, inputs: dict[str, Dims], threads: int | None, *identity: Hashable) -> None:
        self.inputs, self.threads = inputs, thread_count(threads)
        self._identity = (self.name, self.threads, *identity)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Query) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    @property
    @abstractmethod
    def output(self) -> Dims:
        """The shape of one value."""

    @abstractmethod
    def patterns(self) -> list[Array]:
        """For each input, which entries of its Jacobian can differ from zero."""

    @abstractmethod
    def _evaluate(self, *rows: Array) -> Sequence[Array]:
        """The values and each input's Jacobians, for inputs with one batch axis."""

    def constant(self, name: str, value: Pose) -> Array:
        """An input that is not one of the framework's arrays, such as a list or a SciPy transform."""
        transform = hasattr(value, "homogeneous") or hasattr(value, "as_matrix")
        return as_matrices(value, name) if transform else real_array(value, name)

    def batch_shape(self, shapes: Sequence[Sequence[int]]) -> Dims:
        """The batch axes that inputs of these shapes broadcast to."""
        batches = {}
        for (name, own), shape in zip(self.inputs.items(), map(tuple, shapes), strict=True):
            if shape[-len(own) :] != own:
                raise InputError(f"{name} must have shape (..., {', '.join(map(str, own))}), not {shape}")
            batches[name] = shape[: -len(own)]
        try:
            return np.broadcast_shapes(*batches.values())
        except ValueError:
            raise InputError(f"the batch axes do not broadcast: {batches}") from None

    def __call__(self, *arrays: Array) -> list[Array]:
        """The (batch, output) values, then a (batch, output, input) Jacobian for each input."""
        batch = self.batch_shape([array.shape for array in arrays])
        rows = [
            np.broadcast_to(array, batch + own).astype(float, order="C").reshape(math.prod(batch), *own)
            for array, own in zip(arrays, self.inputs.values(), strict=True)
        ]
        return [np.array(result).reshape(batch + result.shape[1:]) for result in self._evaluate(*rows)]


class PoseDistance(Query):
    """The signed distance of two geometries, in the entries of their poses."""

    name, output = "distance", ()

    def __init__(self, a: Geometry, b: Geometry, threads: int | None) -> None:
        # An empty batch raises what the bodies would, before a framework can wrap the error or put it off.
        distance(a, b, np.empty((0, 4, 4)), gradient=True)
        super().__init__({"pose_a": (4, 4), "pose_b": (4, 4)}, threads, a, b)
        self.a, self.b = a, b

    def patterns(self) -> list[Array]:
        return [np.repeat(_LAST_ROW == 0, 4).reshape(4, 4)] * 2

    def _evaluate(self, *rows: Array) -> Sequence[Array]:
        for poses in rows:
            poses[(np.abs(poses[:, 3] - _LAST_ROW) <= _NUDGE).all(axis=1), 3] = _LAST_ROW
        found = distance(self.a, self.b, rows[0], rows[1], gradient=True, threads=self.threads)
        assert found.gradient_a is not None and found.gradient_b is not None
        _check(found, np.hstack([found.gradient_a, found.gradient_b]), lambda _: "the distance")
        slopes = _in_entries(found.gradient_a, rows[0]), _in_entries(found.gradient_b, rows[1])
        return np.asarray(found.distance), *slopes


class RobotQuery(Query):
    """A function of a robot's configuration."""

    def __init__(self, robot: Robot, threads: int | None, *identity: Hashable) -> None:
        if not isinstance(robot, Robot):
            raise InputError(f"robot must be a sosgeom.Robot, not a {type(robot).__name__}")
        super().__init__({"q": (len(robot.joint_names),)}, threads, robot, *identity)
        self.robot = robot


class SelfDistances(RobotQuery):
    """The signed distance of each of a robot's own pairs."""

    name = "self_distances"

    @cached_property
    def pairs(self) -> tuple[NamePair, ...]:
        return self._distances(np.empty((0, *self.inputs["q"]))).pairs

    @property
    def output(self) -> Dims:
        return (len(self.pairs),)

    def patterns(self) -> list[Array]:
        rows = [self._joints_between(*pair) for pair in self.pairs]
        return [np.array(rows, dtype=bool).reshape(self.output + self.inputs["q"])]

    def _joints_between(self, link: str, other: str) -> Array:
        return self.robot._joints_between(link, other)

    def _distances(self, q: Array) -> Distances:
        return self.robot.self_distances(q, jacobian=True, threads=self.threads)

    def _evaluate(self, *rows: Array) -> Sequence[Array]:
        found = self._distances(rows[0])
        assert found.jacobian is not None
        _check(found, found.jacobian, lambda place: f"the distance of {found.pairs[place[1]]}")
        return found.distance, found.jacobian


class SceneDistances(SelfDistances):
    """The same for a robot's links against a scene, as the scene is now."""

    name = "scene_distances"

    def __init__(self, robot: Robot, scene: Scene, threads: int | None) -> None:
        if not isinstance(scene, Scene):
            raise InputError(f"scene must be a sosgeom.Scene, not a {type(scene).__name__}")
        members = ((name, scene.body(name), scene.pose(name).tobytes()) for name in scene)
        super().__init__(robot, threads, scene.ignored, *members)
        self.scene: Scene = copy.copy(scene)
        # An optimiser asks again and again, and the earlier copy has its broad phase built.
        self.scene = _first_equal(self).scene

    def _joints_between(self, link: str, other: str) -> Array:
        return self.robot._joints_between(link, None)

    def _distances(self, q: Array) -> Distances:
        return self.robot.scene_distances(q, self.scene, jacobian=True, threads=self.threads)


@lru_cache(maxsize=4)
def _first_equal(query: SceneDistances) -> SceneDistances:
    return query


class LinkPose(RobotQuery):
    """The world pose of one link."""

    name, output = "link_pose", (4, 4)

    def __init__(self, robot: Robot, link: str, threads: int | None) -> None:
        super().__init__(robot, threads, str(link))
        self.link = known_name(link, robot.link_names, "link")

    def patterns(self) -> list[Array]:
        return [np.repeat(_LAST_ROW == 0, 4).reshape(4, 4, 1) & self.robot._joints_between(self.link, None)]

    def _evaluate(self, *rows: Array) -> Sequence[Array]:
        poses = self.robot.link_poses(rows[0], threads=self.threads)[self.link]
        twists = self.robot.link_jacobian(rows[0], self.link, threads=self.threads)
        jacobians = np.zeros((*poses.shape, twists.shape[2]))
        jacobians[:, :3, :3] = np.cross(twists[:, 3:, None], poses[:, :3, :3, None], axis=1)
        jacobians[:, :3, 3] = twists[:, :3]
        return poses, jacobians


def _in_entries(gradients: Array, poses: Array) -> Array:
    """(n,6) gradients in twists, as (n,4,4) gradients in the entries of the poses.

    A query takes the rotation nearest to the matrix that it is given. So only a change [w] R counts, and the
    matrix whose product with that is g . w is [g] R / 2.
    """
    entries = np.zeros(poses.shape)
    entries[:, :3, :3] = np.cross(gradients[:, 3:, None], poses[:, :3, :3], axis=1) / 2
    entries[:, :3, 3] = gradients[:, :3]
    return entries


def _check(found: DistanceResult | Distances, slopes: Array, subject: Callable[[Array], str]) -> None:
    """Raise where a distance has no gradient, and warn where it did not converge."""
    values, converged = np.asarray(found.distance), np.asarray(found.converged)
    sound = np.isfinite(values) & np.isfinite(slopes).all(axis=-1) & found.normal.any(axis=-1)
    if not sound.all():
        place = np.argwhere(~sound)[0]
        raise SolverError(
            f"{subject(place)} is {values[tuple(place)]} in row {place[0]} of the batch, and has no "
            "gradient. Two half-spaces that cross are one cause"
        )
    if not converged.all():
        places = np.argwhere(~converged)
        warnings.warn(
            f"{len(places)} of {sound.size} distances did not converge, so their gradients are approximate. "
            f"The first is {subject(places[0])}, in row {places[0, 0]} of the batch",
            SosgeomWarning,
            stacklevel=2,
        )
