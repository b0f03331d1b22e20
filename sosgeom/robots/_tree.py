"""A robot's joints as a checked tree, and as the arrays that the kernel walks."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sosgeom._checks import read_only
from sosgeom._errors import InputError
from sosgeom._poses import LARGEST
from sosgeom._types import Array

MAX_LINKS = 2000
KINDS = ("fixed", "revolute", "continuous", "prismatic", "planar", "floating")
UNLIMITED = (-math.inf, math.inf)
_KERNEL_KINDS = {"fixed": 0, "revolute": 1, "continuous": 1, "prismatic": 2}


class Mimic(NamedTuple):
    joint: str
    multiplier: float
    offset: float


class Joint(NamedTuple):
    """`origin` maps the child to the parent at zero; `axis` is a unit vector in the child's frame."""

    name: str
    kind: str
    parent: str
    child: str
    origin: Array
    axis: Array
    limits: tuple[float, float] = UNLIMITED
    mimic: Mimic | None = None


class Tree:
    """Links in depth-first order with siblings sorted by joint name, which is Pinocchio's order.

    The kernel sees nodes of at most one degree of freedom, so a planar or floating joint is several.
    `order` puts the variables of `q` in another order than the joints'. Its other names are skipped.
    """

    def __init__(self, links: Sequence[str], joints: Sequence[Joint], order: Sequence[str] = ()) -> None:
        root = _find_root(links, joints)
        self.joints = _depth_first(root, joints)
        self.links = (root, *(joint.child for joint in self.joints))
        self.parents = {joint.child: joint.parent for joint in self.joints}
        free = [
            step
            for joint in self.joints
            for step in joint_steps(joint)
            if step.kind != "fixed" and step.mimic is None
        ]
        ranks = {name: rank for rank, name in enumerate(order)}
        ranked = sorted(free, key=lambda step: ranks.get(step.name, len(order)))
        self.reordered = [step.name for step in ranked] != [step.name for step in free]
        free = ranked
        self.variables = tuple(step.name for step in free)
        _refuse_repeats("joint", self.variables)
        self.kinds = tuple(step.kind for step in free)
        self.limits = read_only(np.array([step.limits for step in free], dtype=float).reshape(-1, 2))

        self.nodes = {root: 0}
        # Links that only fixed joints connect share the name of their topmost link.
        self.groups = {root: root}
        # For each step that moves: its column of q or -1, its multiplier and its offset.
        self.drives: dict[str, tuple[int, float, float]] = {}
        self._rows = [(-1, 0, -1, 0.0, 0.0, np.eye(4), np.array([0.0, 0.0, 1.0]))]
        by_name = {joint.name: joint for joint in self.joints}
        columns = {name: column for column, name in enumerate(self.variables)}
        for joint in self.joints:
            node = self.nodes[joint.parent]
            for step in joint_steps(joint):
                drive = _drive(step, by_name, columns)
                if step.kind != "fixed":
                    self.drives[step.name] = drive
                self._rows.append((node, _KERNEL_KINDS[step.kind], *drive, step.origin, step.axis))
                node = len(self._rows) - 1
            self.nodes[joint.child] = node
            self.groups[joint.child] = self.groups[joint.parent] if joint.kind == "fixed" else joint.child

    def arrays(self, base: Array) -> tuple[Array, Array, Array, Array]:
        """Per node: (parent, kind, column of q or -1), (multiplier, offset), origin and axis."""
        origins = np.array([row[5] for row in self._rows], dtype=float)
        origins[0] = base
        return (
            np.array([row[:3] for row in self._rows], dtype=np.int64),
            np.array([row[3:5] for row in self._rows], dtype=float),
            origins,
            np.array([row[6] for row in self._rows], dtype=float),
        )

    def moving_nodes(self, link: str) -> dict[int, int]:
        """Each node between the root and the link that a variable moves, with its column of q."""
        node, found = self.nodes[link], {}
        while node > 0:
            parent, _, column = self._rows[node][:3]
            if column >= 0:
                found[node] = column
            node = parent
        return found

    def ranges(self, *, open_locked: bool = False) -> Array:
        """Finite limits to sample from: a full turn, or a unit either way, where there are none.

        A URDF that leaves its limits out reads as locked at zero; `open_locked` frees such joints.
        """
        spans = np.array([1.0 if kind == "prismatic" else math.pi for kind in self.kinds])
        low, high = self.limits.T
        # Some exporters write a huge number for "no limit".
        low, high = np.where(low < -1e6, -np.inf, low), np.where(high > 1e6, np.inf, high)
        if open_locked:
            low, high = np.where(low == high, -np.inf, low), np.where(low == high, np.inf, high)
        start = np.where(np.isfinite(low), low, np.minimum(-spans, high - 2 * spans))
        return np.column_stack([start, np.where(np.isfinite(high), high, start + 2 * spans)])


def _refuse_repeats(what: str, names: Iterable[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"{count} {what}s are named {name!r}")


def _find_root(links: Sequence[str], joints: Sequence[Joint]) -> str:
    if not links:
        raise InputError("the robot has no links")
    if len(links) > MAX_LINKS:
        raise InputError(f"the robot has {len(links)} links, and the limit is {MAX_LINKS}")
    _refuse_repeats("link", links)
    _refuse_repeats("joint", (joint.name for joint in joints))
    known = set(links)
    above: dict[str, Joint] = {}
    for joint in joints:
        _check_joint(joint, known)
        if (other := above.setdefault(joint.child, joint)) is not joint:
            raise InputError(
                f"link {joint.child!r} is the child of both joint {other.name!r} and joint {joint.name!r}, "
                "which closes a cycle; a robot must be a tree"
            )
    rooted: set[str] = set()
    for link in links:
        trail: dict[str, None] = {}
        while link in above and link not in rooted:
            if link in trail:
                cycle = [*list(trail)[list(trail).index(link) :], link]
                raise InputError(f"the joints form a cycle: {' -> '.join(map(repr, reversed(cycle)))}")
            trail[link] = None
            link = above[link].parent
        rooted.update(trail)
    roots = [link for link in links if link not in above]
    if len(roots) > 1:
        raise InputError(f"no joints connect link {roots[0]!r} to link {roots[1]!r}; a robot has one root")
    return roots[0]


def _check_joint(joint: Joint, links: set[str]) -> None:
    if joint.kind not in KINDS:
        raise InputError(f"joint {joint.name!r} has type {joint.kind!r}; the types are {', '.join(KINDS)}")
    for link in (joint.parent, joint.child):
        if link not in links:
            raise InputError(f"joint {joint.name!r} names link {link!r}, which does not exist")
    if joint.axis.shape != (3,) or not abs(math.hypot(*joint.axis) - 1) < 1e-12:
        raise InputError(f"the axis of joint {joint.name!r} is not a unit vector")
    low, high = joint.limits
    if not (low <= high and low < LARGEST and high > -LARGEST):
        raise InputError(f"joint {joint.name!r} has lower limit {low} and upper limit {high}")
    if joint.mimic and joint.kind in ("planar", "floating"):
        raise InputError(f"joint {joint.name!r} is {joint.kind}, so it cannot mimic another")


def _depth_first(root: str, joints: Sequence[Joint]) -> tuple[Joint, ...]:
    below: dict[str, list[Joint]] = {}
    for joint in sorted(joints, key=lambda joint: joint.name, reverse=True):
        below.setdefault(joint.parent, []).append(joint)
    order, stack = [], list(below.get(root, ()))
    while stack:
        order.append(stack.pop())
        stack.extend(below.get(order[-1].child, ()))
    return tuple(order)


def joint_steps(joint: Joint) -> Iterator[Joint]:
    """The joint as a chain of joints with at most one degree of freedom."""
    x, y, z = np.eye(3)
    if joint.kind == "floating":
        slides, turns = {"x": x, "y": y, "z": z}, {"yaw": z, "pitch": y, "roll": x}
    elif joint.kind == "planar":
        first = x if abs(joint.axis[0]) < 0.9 else y
        first = first - (first @ joint.axis) * joint.axis
        first = first / np.linalg.norm(first)
        slides, turns = {"x": first, "y": np.cross(joint.axis, first)}, {"angle": joint.axis}
    else:
        yield joint
        return
    origin = joint.origin
    for suffix, axis in (slides | turns).items():
        kind = "prismatic" if suffix in slides else "continuous"
        yield joint._replace(name=f"{joint.name}_{suffix}", kind=kind, origin=origin, axis=axis)
        origin = np.eye(4)


def motion(step: Joint, value: float) -> Array:
    """The pose of the child of a one-axis joint at `value`, in its frame at zero."""
    pose = np.eye(4)
    if step.kind == "prismatic":
        pose[:3, 3] = value * step.axis
    else:
        cross = np.cross(np.eye(3), step.axis)
        pose[:3, :3] += math.sin(value) * cross + (1 - math.cos(value)) * cross @ cross
    return pose


def fixed_joint(name: str, parent: str, child: str, origin: Array) -> Joint:
    return Joint(name, "fixed", parent, child, origin, np.array([1.0, 0.0, 0.0]))


def chained(steps: Sequence[Joint], parent: str, child: str, links: set[str]) -> list[Joint]:
    """`steps` as joints in a row from `parent` to `child`. The new links between are added to `links`."""
    between = [unused_name(f"{step.name}_frame", links) for step in steps[:-1]]
    ends = zip(steps, [parent, *between], [*between, child], strict=True)
    return [step._replace(parent=above, child=below) for step, above, below in ends]


def unused_name(name: str, taken: set[str]) -> str:
    """`name`, lengthened until it is not among `taken`, to which it is added."""
    while name in taken:
        name += "_"
    taken.add(name)
    return name


def _drive(joint: Joint, joints: dict[str, Joint], columns: dict[str, int]) -> tuple[int, float, float]:
    """(column, multiplier, offset) of the joint's value, through any chain of mimics."""
    multiplier, offset = 1.0, 0.0
    seen = {joint.name}
    while joint.kind != "fixed" and joint.mimic:
        leader = joints.get(joint.mimic.joint)
        if leader is None or leader.kind in ("planar", "floating"):
            raise InputError(f"joint {joint.name!r} mimics {joint.mimic.joint!r}, which is no simple joint")
        if leader.name in seen:
            raise InputError(f"the mimic joints form a cycle through {leader.name!r}")
        seen.add(leader.name)
        multiplier, offset = multiplier * joint.mimic.multiplier, offset + multiplier * joint.mimic.offset
        joint = leader
    if not (abs(multiplier) < 1e12 and abs(offset) < 1e12):
        raise InputError(f"a joint mimics {joint.name!r} with a multiplier or offset beyond 1e12")
    return (-1, 0.0, offset) if joint.kind == "fixed" else (columns[joint.name], multiplier, offset)
