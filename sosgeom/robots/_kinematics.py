"""The half of a robot's interface that concerns its joints and frames."""

from collections.abc import Sequence

import numpy as np

from sosgeom._checks import known_name, thread_count, whole
from sosgeom._errors import InputError
from sosgeom._poses import pose_stack
from sosgeom._types import Array, Configuration
from sosgeom.robots._model import Model, Part


class Kinematics:
    """`q` is one value for each of `joint_names`, an (N, joints) batch, or a mapping from those names."""

    __slots__ = ("_model",)
    _model: Model

    @property
    def name(self) -> str:
        """The name in the description."""
        return self._model.name

    @property
    def joint_names(self) -> tuple[str, ...]:
        """The joints that make up `q`, in Pinocchio's order or MuJoCo's, but for fixed and mimic joints."""
        return self._model.tree.variables

    @property
    def joint_types(self) -> tuple[str, ...]:
        """For each joint: "revolute", "continuous" or "prismatic"."""
        return self._model.tree.kinds

    @property
    def joint_limits(self) -> Array:
        """The (joints, 2) lower and upper limits, infinite where there are none. No query enforces them."""
        return self._model.tree.limits

    @property
    def joint_ranges(self) -> Array:
        """`joint_limits` made finite: an unlimited joint spans a full turn, or -1 to 1 if it slides."""
        return self._model.tree.ranges()

    @property
    def link_names(self) -> tuple[str, ...]:
        """All links and attached objects, parents before their children."""
        return self._model.tree.links

    @property
    def parts(self) -> tuple[Part, ...]:
        """The collision elements of all links."""
        return self._model.parts

    @property
    def base(self) -> Array:
        """The 4x4 pose of the root link in the world."""
        return self._model.base

    @property
    def neutral(self) -> Array:
        """The configuration within the limits that is nearest to zero, or to an MJCF's `qpos0`."""
        return self._model.neutral

    @property
    def named_states(self) -> dict[str, Array]:
        """An SRDF's group states and an MJCF's keyframes, each as a `q` with other joints at `neutral`."""
        neutral = dict(zip(self.joint_names, self.neutral, strict=True))
        return {
            name: np.array([*(neutral | dict(state)).values()]) for name, state in self._model.states.items()
        }

    @property
    def locked(self) -> dict[str, float]:
        """The values of the joints that `with_locked` fixed, and of their mimics."""
        return dict(self._model.locked)

    def random_configurations(
        self,
        count: int,
        *,
        seed: "int | Sequence[int] | np.random.Generator | np.random.SeedSequence | None" = None,
    ) -> Array:
        """Uniform samples of `joint_ranges`, whether they collide or not.

        Args:
            count: How many.
            seed: A seed or a NumPy generator, for samples that repeat.

        Returns:
            A (count, joints) array, in radians and metres.

        Raises:
            InputError: The count or the seed is not valid.
        """
        count = whole(count, "count", bools=True)
        low, high = self.joint_ranges.T
        try:
            generator = np.random.default_rng(seed)
        except (TypeError, ValueError) as error:
            raise InputError(f"seed must be a whole number or a NumPy generator: {error}") from error
        return generator.uniform(low, high, (count, len(low)))

    def link_poses(self, q: Configuration, *, threads: int | None = None) -> dict[str, Array]:
        """Each link's pose in the world.

        Args:
            q: Radians or metres for each of `joint_names`, an (N, joints) batch, or a mapping by name.
            threads: The most threads for a batch. None uses every core.

        Returns:
            For each link's name a 4x4 pose, or (N,4,4) for a batch.

        Raises:
            InputError: `q` does not fit the joints, or is not finite.
        """
        rows, batch = self._model.configurations(q)
        poses = self._model.rig.poses(rows, thread_count(threads))
        return dict(zip(self.link_names, poses.swapaxes(0, 1) if batch else poses[0], strict=True))

    def part_poses(self, q: Configuration, *, threads: int | None = None) -> Array:
        """The world pose of the body of each of `parts`.

        Args:
            q: Radians or metres for each of `joint_names`, an (N, joints) batch, or a mapping by name.
            threads: The most threads for a batch. None uses every core.

        Returns:
            A (parts,4,4) array, or (N,parts,4,4) for a batch.

        Raises:
            InputError: `q` does not fit the joints, or is not finite.
        """
        rows, batch = self._model.configurations(q)
        links = [self._model.places[part.link] for part in self.parts]
        origins = pose_stack(part.origin for part in self.parts)
        poses: Array = self._model.rig.poses(rows, thread_count(threads))[:, links] @ origins
        return poses if batch else poses[0]

    def link_jacobian(self, q: Configuration, link: str, *, threads: int | None = None) -> Array:
        """The map from joint rates to a link's twist (v, w), in world axes at its origin.

        Args:
            q: Radians or metres for each of `joint_names`, an (N, joints) batch, or a mapping by name.
            link: One of `link_names`.
            threads: The most threads for a batch. None uses every core.

        Returns:
            A (6, joints) array, or (N, 6, joints) for a batch.

        Raises:
            InputError: The link is unknown, or `q` does not fit the joints.
        """
        rows, batch = self._model.configurations(q)
        place = self._model.places[known_name(link, self._model.places, "link")]
        jacobians: Array = self._model.rig.link_jacobians(rows, place, thread_count(threads))
        return jacobians if batch else jacobians[0]

    def _joints_between(self, link: str, other: str | None) -> Array:
        """Which of `joint_names` move the link relative to another, or with None relative to the world."""
        tree = self._model.tree
        steps = tree.moving_nodes(link).items() ^ ({} if other is None else tree.moving_nodes(other)).items()
        return np.isin(np.arange(len(tree.variables)), [column for _, column in steps])
