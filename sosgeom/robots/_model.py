"""What a robot is made of, how it is stored, and its form in the kernel."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from sosgeom._checks import as_name, finite_array, finite_number, known_name, real_array, stored_list
from sosgeom._errors import InputError
from sosgeom._kernel import _core
from sosgeom._poses import IDENTITY, LARGEST, one_pose, pose_stack
from sosgeom._types import Array
from sosgeom.bodies import Geometry, HalfSpace, pack_bodies, unpack_bodies
from sosgeom.queries import bounding_solid, index_pairs
from sosgeom.robots._tree import Joint, Mimic, Tree
from sosgeom.scene import NamePair, Posed

if TYPE_CHECKING:
    from sosgeom.io import Shape

REASONS = ("srdf", "adjacent", "always", "loose", "user")


@dataclass(frozen=True, eq=False)
class Part:
    """One collision element: `origin` maps `body` to the frame of `link`.

    `mesh` is the file's name as the URDF wrote it, and `shape` that mesh, scaled, in the body's frame.
    A primitive has neither, and a robot that was saved or pickled has no shapes.
    """

    link: str
    body: Geometry
    origin: Array
    mesh: str | None = None
    shape: Shape | None = None


@dataclass(frozen=True, eq=False)
class Model:
    """`disabled` maps sets of two links to a reason. Links fixed to each other need no entry.

    `listed` says that a file, such as an SRDF, names the ignored pairs, so that none is to be guessed.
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
        solids = [bounding_solid(part.body, "body") for part in self.parts]
        offsets = (part.origin @ offset for part, (_, offset) in zip(self.parts, solids, strict=True))
        try:
            return _core.rig(
                *self.tree.arrays(self.base),
                len(self.tree.variables),
                np.array([self.tree.nodes[link] for link in self.tree.links], dtype=np.int64),
                tuple(solid for solid, _ in solids),
                np.array([self.places[part.link] for part in self.parts], dtype=np.int64),
                pose_stack(offsets),
            )
        except ValueError as error:
            raise InputError(f"robot {self.name!r}: {error}") from None

    def configurations(self, q: Any, name: str = "q") -> tuple[Array, bool]:
        """Checked (N, joints) rows, and whether `q` was a batch."""
        joints = self.tree.variables
        if isinstance(q, Mapping):
            for joint in q:
                known_name(joint, joints, "joint that moves on its own")
            if missing := [joint for joint in joints if joint not in q]:
                raise InputError(f"{name} gives no value for {', '.join(map(repr, missing))}")
            q = real_array([q[joint] for joint in joints], name).T
        array = real_array(q, name)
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


def model_state(model: Model) -> dict[str, Any]:
    joints, parts = model.tree.joints, model.parts
    return {
        "name": model.name,
        "links": list(model.tree.links),
        "joints": [
            {
                "name": joint.name,
                "type": joint.kind,
                "parent": joint.parent,
                "child": joint.child,
                "origin": joint.origin.tolist(),
                "axis": joint.axis.tolist(),
                "limits": [limit if np.isfinite(limit) else None for limit in joint.limits],
                "mimic": joint.mimic and list(joint.mimic),
            }
            for joint in joints
        ],
        "parts": [{"link": part.link, "origin": part.origin.tolist(), "mesh": part.mesh} for part in parts],
        "bodies": pack_bodies([part.body for part in parts]),
        "base": model.base.tolist(),
        "ignored": sorted([*sorted(pair), reason] for pair, reason in model.disabled.items()),
        "loose": [list(pair) for pair in model.loose],
        "attached": list(model.attached),
        "skeleton": model.skeleton,
    }


def model_from_state(state: dict[str, Any]) -> Model:
    """Undo `model_state`, with every check."""
    names = [as_name(name, "a link's name") for name in stored_list(state["links"], "links")]
    tree = Tree(names, [_stored_joint(joint) for joint in stored_list(state["joints"], "joints")])

    def link(name: Any) -> str:
        return known_name(name, tree.nodes, "link")

    def rows(key: str, width: int) -> list[list[Any]]:
        return [stored_list(row, f"entries of {key}", width) for row in stored_list(state[key], key)]

    bodies = unpack_bodies(state["bodies"])
    parts = tuple(
        Part(
            link(part["link"]),
            bounded_body(body),
            one_pose(part["origin"], "a part's origin"),
            None if part["mesh"] is None else as_name(part["mesh"], "a mesh's name"),
        )
        for part, body in zip(stored_list(state["parts"], "parts", len(bodies)), bodies, strict=True)
    )
    attached = tuple(link(name) for name in stored_list(state["attached"], "attached objects"))
    if not set(attached) <= {joint.child for joint in tree.joints if joint.kind == "fixed"}:
        raise InputError("an attached object is not fixed to a link")
    model = Model(
        as_name(state["name"], "the robot's name"),
        tree,
        parts,
        as_name(state["skeleton"], "the stored URDF"),
        one_pose(state["base"], "the base"),
        {
            frozenset((link(a), link(b))): known_name(why, REASONS, "reason")
            for a, b, why in rows("ignored", 3)
        },
        tuple((link(a), link(b)) for a, b in rows("loose", 2)),
        attached,
    )
    model.rig  # noqa: B018 (so that the kernel's checks fail the load, and not the first query)
    return model


def _stored_joint(state: dict[str, Any]) -> Joint:
    name, kind, parent, child = (
        as_name(state[key], f"a joint's {key}") for key in ("name", "type", "parent", "child")
    )
    low, high = stored_list(state["limits"], "limits", 2)
    limits = (
        -np.inf if low is None else finite_number(low, "a limit"),
        np.inf if high is None else finite_number(high, "a limit"),
    )
    mimic = None
    if state["mimic"] is not None:
        leader, *factors = stored_list(state["mimic"], "entries of a mimic", 3)
        mimic = Mimic(as_name(leader, "a mimic's joint"), *(finite_number(x, "a factor") for x in factors))
    origin, axis = (
        one_pose(state["origin"], "a joint's origin"),
        finite_array(state["axis"], "axis", (3,)),
    )
    return Joint(name, kind, parent, child, origin, axis, limits, mimic)
