"""What a robot is made of, and its form in the kernel."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sosgeom._checks import known_name, real_array
from sosgeom._errors import InputError, SosgeomWarning
from sosgeom._kernel import _core
from sosgeom._poses import IDENTITY, LARGEST, pose_stack
from sosgeom._types import Array
from sosgeom.bodies import Geometry, HalfSpace
from sosgeom.queries import bounding_solid, index_pairs
from sosgeom.robots._report import RobotReport
from sosgeom.robots._tree import Tree
from sosgeom.scene import NamePair, Posed

if TYPE_CHECKING:
    from sosgeom.io import Shape

# How far a measured mimic or locked joint may be from where the model puts it, in metres or radians.
_JOINT_NOISE = 0.005


@dataclass(frozen=True, eq=False)
class Part:
    """One collision element of a robot.

    Attributes:
        link: The link that carries it.
        body: Its solid.
        origin: The 4x4 pose of `body` in the frame of `link`.
        mesh: The mesh file's name as the description wrote it. None for a primitive.
        shape: That mesh, scaled, in the body's frame. None for a primitive, and after pickling or saving
            without `meshes=True`.
        objects: For each face of `shape`, the number of its object in the file.
    """

    link: str
    body: Geometry
    origin: Array
    mesh: str | None = None
    shape: Shape | None = None
    objects: Array | None = field(default=None, repr=False)


class Visual(NamedTuple):
    """A URDF's <visual> as text, for export. `shape` stands in for a mesh that has no file of its own."""

    link: str
    element: str
    shape: Shape | None = None


@dataclass(frozen=True, eq=False)
class Model:
    """`disabled` maps sets of two links to a reason. Links fixed to each other need no entry.

    `listed` says that a file, such as an SRDF, names the ignored pairs, so that none is to be guessed,
    but for those of the `unlisted` links, which matter only while the robot is built.
    `srdf` is the SRDF's text. `states` and `rest` give some of the variables a value; `rest` replaces zero
    in the neutral configuration. `locked` holds the values of joints that were made fixed.
    """

    name: str
    tree: Tree
    parts: tuple[Part, ...]
    skeleton: str
    base: Array = field(default_factory=lambda: IDENTITY)
    disabled: Mapping[frozenset[str], str] = field(default_factory=dict)
    loose: tuple[NamePair, ...] = ()
    attached: tuple[str, ...] = ()
    listed: bool = False
    unlisted: frozenset[str] = frozenset()
    srdf: str | None = None
    states: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    rest: Mapping[str, float] = field(default_factory=dict)
    locked: Mapping[str, float] = field(default_factory=dict)
    link_padding: Mapping[str, float] = field(default_factory=dict)
    pair_padding: Mapping[frozenset[str], float] = field(default_factory=dict)
    visuals: tuple[Visual, ...] = ()
    report: RobotReport | None = None

    @property
    def neutral(self) -> Array:
        return np.clip([self.rest.get(name, 0.0) for name in self.tree.variables], *self.tree.limits.T)

    def guessed(self, pair: NamePair) -> bool:
        """Whether no file says if the pair is to be ignored."""
        return not (self.listed and self.unlisted.isdisjoint(pair))

    @cached_property
    def padded(self) -> bool:
        return bool(self.link_padding or self.pair_padding)

    @cached_property
    def paddings(self) -> Array:
        """[a, b] is how far link a grows towards link b. The last row and column stand for any other body."""
        table = np.zeros((len(self.places) + 1,) * 2)
        for link, size in self.link_padding.items():
            table[self.places[link]] = size
        for pair, size in self.pair_padding.items():
            places = [self.places[link] for link in pair]
            table[places, places[::-1]] += size / 2
        return table

    @cached_property
    def places(self) -> dict[str, int]:
        return {link: place for place, link in enumerate(self.tree.links)}

    @cached_property
    def carried(self) -> dict[str, list[Part]]:
        """The parts of each link that has any, in the order of the links."""
        parts: dict[str, list[Part]] = {}
        for part in sorted(self.parts, key=lambda part: self.places[part.link]):
            parts.setdefault(part.link, []).append(part)
        return parts

    @cached_property
    def ignored(self) -> dict[NamePair, str]:
        groups = self.tree.groups
        return {
            (a, b): reason
            for a, b in combinations(self.carried, 2)
            if (reason := self.disabled.get(frozenset((a, b)), "rigid" if groups[a] == groups[b] else None))
        }

    @cached_property
    def pairs(self) -> tuple[NamePair, ...]:
        return tuple(pair for pair in combinations(self.carried, 2) if pair not in self.ignored)

    @cached_property
    def pair_indices(self) -> Array:
        return index_pairs((self.places[a], self.places[b]) for a, b in self.pairs)

    @cached_property
    def nonconvex(self) -> list[int]:
        """The links that the kernel knows only by bounding boxes."""
        return sorted({self.places[part.link] for part in self.parts if part.body._solid is None})

    @cached_property
    def rig(self) -> Any:
        parts = self.parts
        solids = [bounding_solid(part.body, "body") for part in parts]
        offsets = (part.origin @ offset for part, (_, offset) in zip(parts, solids, strict=True))
        try:
            return _core.rig(
                *self.tree.arrays(self.base),
                len(self.tree.variables),
                np.array([self.tree.nodes[link] for link in self.tree.links], dtype=np.int64),
                tuple(solid for solid, _ in solids),
                np.array([self.places[part.link] for part in parts], dtype=np.int64),
                pose_stack(offsets),
            )
        except ValueError as error:
            raise InputError(f"robot {self.name!r}: {error}") from None

    @cached_property
    def checker(self) -> Any:
        """The rig prepared for collision checks, segments and clearances."""
        pairs, links = np.zeros(len(self.pairs)), np.zeros(len(self.places))
        if self.padded:
            pairs = (self.paddings + self.paddings.T)[tuple(self.pair_indices.T)]
            links = self.paddings[:-1, -1].copy()
        return _core.checker(self.rig, self.pair_indices, pairs, links)

    def configurations(self, q: Any, name: str = "q") -> tuple[Array, bool]:
        """Checked (N, joints) rows, and whether `q` was a batch."""
        joints = self.tree.variables
        array = self._from_mapping(q, name) if isinstance(q, Mapping) else real_array(q, name)
        if array.ndim not in (1, 2) or array.shape[-1] != len(joints):
            raise InputError(
                f"{name} must have shape ({len(joints)},) or (N, {len(joints)}), not {array.shape}: "
                f"one value for each of {', '.join(joints)}. A mimic joint takes none, and a continuous "
                "joint one angle"
            )
        rows = np.ascontiguousarray(array if array.ndim == 2 else array[None])
        if not (good := np.abs(rows) < LARGEST).all():
            row, column = np.argwhere(~good)[0]
            where = f" in row {row}" if array.ndim == 2 else ""
            raise InputError(f"{name} gives joint {joints[column]!r} the value {rows[row, column]}{where}")
        return rows, array.ndim == 2

    def _from_mapping(self, q: Mapping[str, Any], name: str) -> Array:
        """A joint state may list mimic and locked joints too, whose values the model already knows."""
        joints = self.tree.variables
        drives = {joint: (-1, 0.0, value) for joint, value in self.locked.items()} | self.tree.drives
        for joint in q:
            known_name(joint, drives, "joint that moves")
        if missing := [joint for joint in joints if joint not in q]:
            raise InputError(f"{name} gives no value for {', '.join(map(repr, missing))}")
        values = real_array([q[joint] for joint in joints], name)
        for joint in q.keys() - set(joints):
            column, multiplier, offset = drives[joint]
            known, given = (
                offset + (multiplier * values[column] if column >= 0 else 0),
                real_array(q[joint], name),
            )
            if given.shape not in ((), values.shape[1:]):
                raise InputError(f"{name} gives joint {joint!r} values of another shape than the others")
            if not (np.abs(given - known) <= _JOINT_NOISE).all():
                cause = "the joint that it mimics" if column >= 0 else "the value at which it is locked"
                message = f"{name} gives joint {joint!r} a value that contradicts {cause}, and is not used"
                warnings.warn(message, SosgeomWarning, stacklevel=4)
        return values.T

    def posed_links(self, q: Array) -> list[Posed]:
        """Every link's bodies in the world, at one configuration."""
        frames = self.rig.poses(q[None], 1)[0]
        return [
            [(part.body, frame @ part.origin) for part in self.carried.get(link, ())]
            for link, frame in zip(self.tree.links, frames, strict=True)
        ]


def bounded_body(body: Geometry) -> Geometry:
    bounding_solid(body, "body")
    if isinstance(body, HalfSpace):
        raise InputError("a link cannot carry a half-space")
    return body
