"""The objects of a document. Each is immutable, so a worker thread or the undo list can hold one."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sosgeom._types import Array
from sosgeom.bodies import Geometry, HalfSpace, Union
from sosgeom.io import Shape

if TYPE_CHECKING:
    from sosgeom.robots import Robot

# A scene file names links without their robot; such a name stands for that link of any robot.
ANY_ROBOT = 0
_keys = itertools.count(1)
_CORNERS = np.array(list(itertools.product([0, 1], repeat=3)))


class Ref(NamedTuple):
    """An item, or one link of it."""

    key: int
    link: str | None = None


class PosedSolid(NamedTuple):
    """One rigid solid of an item, and its pose in the world."""

    ref: Ref
    body: Geometry | None
    shape: Shape | None
    pose: Array


@dataclass(frozen=True, eq=False)
class Item:
    """A mesh or cloud, a body, both, or a robot whose base is at `pose` and whose joints are at `q`.

    `visible`, `level` and `gap` change only the picture. `choices` holds the pairs of links that the user
    chose to check (True) or ignore (False), which outlast a refit. `scale` is the factor by which `shape`
    differs from its file. `settings` holds the options of the last fit: of one link, or under None of all.
    """

    name: str
    shape: Shape | None = None
    body: Geometry | None = None
    robot: Robot | None = None
    q: Array = field(default_factory=lambda: np.zeros(0))
    pose: Array = field(default_factory=lambda: np.eye(4))
    visible: bool = True
    level: float = 1.0
    gap: bool = False
    choices: Mapping[frozenset[str], bool] = field(default_factory=dict)
    scale: float = 1.0
    settings: Mapping[str | None, Mapping[str, Any]] = field(default_factory=dict)
    unsaved: bool = False
    sample: bool = False
    key: int = field(default_factory=lambda: next(_keys))

    @cached_property
    def parts(self) -> tuple[PosedSolid, ...]:
        if self.robot is None:
            return (PosedSolid(Ref(self.key), self.body, self.shape, self.pose),)
        poses = self.pose @ self.robot.part_poses(self.q)
        return tuple(
            PosedSolid(Ref(self.key, part.link), part.body, part.shape, pose)
            for part, pose in zip(self.robot.parts, poses, strict=True)
        )

    @cached_property
    def bounds(self) -> Array | None:
        """A (2,3) box in the world around it, or None if it has no bounded part."""
        boxes = [(_box(part), part.pose) for part in self.parts]
        return span(moved(box[_CORNERS, [0, 1, 2]], pose) for box, pose in boxes if box is not None)

    @property
    def pivot(self) -> Array:
        """The world point about which it turns: the middle of a solid, or the base of a robot."""
        box = None if self.robot else _box(self.parts[0])
        return self.pose[:3, 3] if box is None else moved(box.mean(axis=0), self.pose)

    @property
    def size(self) -> float:
        """The longest side of its box, or 0 if it has none."""
        return 0.0 if self.bounds is None else float(np.ptp(self.bounds, axis=0).max())

    @property
    def has_source(self) -> bool:
        return any(part.shape is not None for part in self.parts)

    @property
    def geometry(self) -> tuple[Any, ...]:
        """Equal for two items exactly when every query has the same answer on them."""
        return self.key, self.body, self.robot, self.pose.tobytes(), self.q.tobytes()

    @property
    def kind(self) -> str:
        if self.robot is not None:
            return "robot"
        if self.body is not None:
            return describe(self.body)
        return "cloud, no body" if self.shape and self.shape.faces is None else "mesh, no body"


def describe(body: Geometry) -> str:
    if isinstance(body, Union) and len(body.pieces) > 1:
        return f"{len(body.pieces)} pieces"
    if body._kind in ("mesh", "powers"):
        return "exact mesh" if body._kind == "mesh" else f"powers {body.degree}"
    if body.degree is None or body._kind == "semialgebraic":
        return body._kind.replace("_", "-")
    return f"degree {body.degree}" if body.convex else f"nonconvex {body.degree}"


def moved(points: Array, pose: Array) -> Array:
    return np.asarray(points @ pose[:3, :3].T + pose[:3, 3])


def span(clouds: Iterable[Array | None]) -> Array | None:
    """The (2,3) box around some arrays of points."""
    found = [cloud for cloud in clouds if cloud is not None]
    if not found:
        return None
    points = np.vstack(found)
    return np.array([points.min(axis=0), points.max(axis=0)])


def _box(part: PosedSolid) -> Array | None:
    if part.body is None:
        return None if part.shape is None else part.shape.bounds
    return None if isinstance(part.body, HalfSpace) else part.body.bounds
