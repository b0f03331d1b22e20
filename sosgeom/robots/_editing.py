"""The part of a robot's interface that makes changed copies of it."""

import warnings
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any, Self

from sosgeom._checks import amount, as_items, as_name, as_path, known_name
from sosgeom._errors import InputError, SosgeomWarning
from sosgeom._poses import IDENTITY, LARGEST, one_pose
from sosgeom._types import PathLike, Pose
from sosgeom.bodies import Geometry
from sosgeom.robots._assembly import joined, locked, prefixed
from sosgeom.robots._kinematics import Kinematics
from sosgeom.robots._model import Model, Part, bounded_body
from sosgeom.robots._tree import Tree, fixed_joint, unused_name
from sosgeom.robots.formats import PackageDirs, RobotSource, with_srdf
from sosgeom.scene import NamePair


class Editing(Kinematics):
    """A robot is immutable, so each `with_` method returns a new one."""

    __slots__ = ()

    @property
    def link_padding(self) -> dict[str, float]:
        """The links that `with_padding` grew, and by how much."""
        return dict(self._model.link_padding)

    @property
    def pair_padding(self) -> dict[NamePair, float]:
        """The pairs that `with_padding` keeps further apart, and by how much."""
        ordered = (
            (sorted(pair, key=self.link_names.index), size) for pair, size in self._model.pair_padding.items()
        )
        return {(a, b): size for (a, b), size in ordered}

    def with_base(self, pose: Pose) -> Self:
        """The robot with its root link at `pose`.

        Args:
            pose: The root link's pose in the world.

        Returns:
            A new robot.

        Raises:
            InputError: The pose is not one rigid motion.
        """
        return self._of(replace(self._model, base=one_pose(pose, "pose")))

    def with_ignored(self, pairs: Iterable[NamePair]) -> Self:
        """The robot with these pairs of links left unchecked too.

        Args:
            pairs: Pairs of links, by name.

        Returns:
            A new robot.

        Raises:
            InputError: An entry is not a pair of two known links.
        """
        chosen = dict.fromkeys(_link_sets(pairs, self._model.places, "pairs"), "user")
        return self._of(replace(self._model, disabled=chosen | dict(self._model.disabled)))

    def with_checked(self, pairs: Iterable[NamePair]) -> Self:
        """The robot with these ignored pairs checked after all, unless they are fixed to each other.

        Args:
            pairs: Pairs of links, by name.

        Returns:
            A new robot.

        Raises:
            InputError: An entry is not a pair of two known links.
        """
        wanted = set(_link_sets(pairs, self._model.places, "pairs"))
        disabled = {pair: reason for pair, reason in self._model.disabled.items() if pair not in wanted}
        return self._of(replace(self._model, disabled=disabled))

    def with_attached(
        self, name: str, body: Geometry, link: str, pose: Pose = None, *, touching: Iterable[str] = ()
    ) -> Self:
        """The robot holding an object, which becomes a link.

        The object is checked against the scene and all links, but for those fixed to `link` and those in
        `touching`.

        Args:
            name: The new link's name.
            body: The object, in metres.
            link: The link that holds it.
            pose: Its pose in the frame of `link`.
            touching: Links that may touch it, such as the fingers.

        Returns:
            A new robot.

        Raises:
            InputError: The name is taken, a link is unknown, or the body is unbounded.
        """
        model, name, link = self._model, as_name(name, "name"), self._link(link)
        if name in model.places:
            raise InputError(f"the robot already has a link or an attached object named {name!r}")
        mount = unused_name(f"{name}_mount", {joint.name for joint in model.tree.joints})
        joint = fixed_joint(mount, link, name, one_pose(pose, "pose"))
        others = [touching] if isinstance(touching, str) else as_items(touching, "touching")
        changed = replace(
            model,
            tree=Tree([*model.tree.links, name], [*model.tree.joints, joint], model.tree.variables),
            parts=(*model.parts, Part(name, bounded_body(body), IDENTITY)),
            disabled={**model.disabled, **{frozenset((name, self._link(other))): "user" for other in others}},
            attached=(*model.attached, name),
        )
        return self._of(changed)

    def without_attached(self, name: str) -> Self:
        """The robot without that attached object.

        Args:
            name: One of `attached`.

        Returns:
            A new robot.

        Raises:
            InputError: No object has that name, or another is attached to it.
        """
        model = self._model
        known_name(name, model.attached, "attached object")
        if held := [child for child, parent in model.tree.parents.items() if parent == name]:
            raise InputError(f"{held[0]!r} is attached to {name!r}, so take that off first")
        links = [link for link in model.tree.links if link != name]
        changed = replace(
            model,
            tree=Tree(
                links, [joint for joint in model.tree.joints if joint.child != name], model.tree.variables
            ),
            parts=tuple(part for part in model.parts if part.link != name),
            disabled={pair: reason for pair, reason in model.disabled.items() if name not in pair},
            attached=tuple(other for other in model.attached if other != name),
            loose=tuple(pair for pair in model.loose if name not in pair),
            link_padding={link: size for link, size in model.link_padding.items() if link != name},
            pair_padding={pair: size for pair, size in model.pair_padding.items() if name not in pair},
        )
        return self._of(changed)

    def with_srdf(
        self,
        path: PathLike,
        package_dirs: PackageDirs = (),
        *,
        xacro_args: Mapping[str, object] | None = None,
    ) -> Self:
        """The robot with the ignored pairs and the named states of an SRDF.

        Args:
            path: The SRDF, which may be a `.xacro`.
            package_dirs: As in `from_file`, for a xacro.
            xacro_args: Likewise.

        Returns:
            A new robot. Of the pairs that were ignored, only the `user` and `filter` ones still are.

        Raises:
            FileError: The file cannot be read, or is not an SRDF of this robot.
        """
        source = RobotSource(as_path(path, "path"), package_dirs, xacro_args=xacro_args)
        return self._noting(*with_srdf(self._model, source.path, source))

    def with_locked(self, values: Mapping[str, float]) -> Self:
        """The robot with some joints fixed, so that `q` holds only the others, in the same order.

        Args:
            values: For joints of `joint_names`, the radians or metres at which to fix them. Their mimics
                are fixed with them.

        Returns:
            A new robot. Links that no longer move against each other are not checked against each other,
            and a warning names those that collide.

        Raises:
            InputError: A name is no joint's, or a value is not a finite number.
        """
        return self._noting(*locked(self._model, values))

    def with_prefix(self, prefix: str) -> Self:
        """The robot with `prefix` before the names of all its links, joints and states.

        Args:
            prefix: Such as "left_".

        Returns:
            A new robot.

        Raises:
            InputError: The prefix is no string.
        """
        return self._of(prefixed(self._model, _prefix(prefix)))

    def with_joined(
        self,
        other: "Editing",
        link: str | None = None,
        pose: Pose = None,
        *,
        prefix: str = "",
        touching: Iterable[NamePair] = (),
    ) -> Self:
        """One robot made of two: a gripper on a flange, or a second arm in a cell.

        Args:
            other: The robot to add. It keeps its bodies, ignored pairs, padding and states.
            link: The link that carries it, or None to stand it in the world.
            pose: Where it goes, in the frame of `link` or of the world. Its own `base` applies within that.
            prefix: Put before its names. `with_prefix` does the same for this robot.
            touching: Pairs of links that are not to be checked, by their names in the result.

        Returns:
            A new robot, whose `q` is this robot's followed by the other's. Each link of one is checked
            against each of the other, unless they are fixed together. A warning names those that collide
            at `neutral`.

        Raises:
            InputError: The robots share a name of a link or joint, or a link is unknown.
        """
        if not isinstance(other, Editing):
            raise InputError(
                f"other must be a Robot, not a {type(other).__name__}; with_attached takes a body"
            )
        carrier = None if link is None else self._link(link)
        guest = prefixed(other._model, _prefix(prefix))
        links = {*self.link_names, *guest.tree.links}
        ignored = dict.fromkeys(_link_sets(touching, links, "touching"), "user")
        return self._noting(*joined(self._model, guest, carrier, one_pose(pose, "pose"), ignored))

    def with_padding(
        self, links: float | Mapping[str, float] | None = None, pairs: Mapping[NamePair, float] | None = None
    ) -> Self:
        """The robot with extra clearance, which every query takes off its distances.

        Between links a and b that is padding(a) + padding(b) + padding(a, b). Against a scene or points it
        is padding(a). It covers primitives too, and a query's `margin` adds to it.

        Args:
            links: Metres by which to grow every link, or a mapping from some links to theirs.
            pairs: Metres for some pairs of links.

        Returns:
            A new robot. A value replaces the one that was set before, and 0 removes it.

        Raises:
            InputError: A link is unknown, or a padding is negative.
        """
        model = self._model
        if not isinstance(links, Mapping):
            links = {} if links is None else dict.fromkeys(model.carried, amount(links, "links", LARGEST))
        if not isinstance(pairs, Mapping | None):
            raise InputError('pairs must map pairs of links to a padding, as in {("hand", "base"): 0.01}')
        own = {self._link(link): amount(size, "a padding", LARGEST) for link, size in links.items()}
        sizes = [amount(size, "a padding", LARGEST) for size in (pairs or {}).values()]
        shared = dict(zip(_link_sets(pairs or {}, model.places, "pairs"), sizes, strict=True))
        checked = set(map(frozenset, model.pairs))
        idle = [f"link {link!r} has no geometry" for link in own if own[link] and link not in model.carried]
        idle += [
            f"{' and '.join(sorted(pair))} are not checked"
            for pair in shared
            if shared[pair] and pair not in checked
        ]
        changed = replace(
            model,
            link_padding={link: size for link, size in {**model.link_padding, **own}.items() if size},
            pair_padding={pair: size for pair, size in {**model.pair_padding, **shared}.items() if size},
        )
        return self._noting(changed, [f"{cause}, so that padding has no effect" for cause in idle])

    def _link(self, name: str) -> str:
        return known_name(name, self._model.places, "link")

    def _noting(self, model: Model, notes: list[str]) -> Self:
        for note in notes:
            warnings.warn(f"robot {model.name!r}: {note}", SosgeomWarning, stacklevel=3)
        return self._of(model)

    @classmethod
    def _of(cls, model: Model) -> Self:
        robot = object.__new__(cls)
        robot._model = model
        return robot


def _link_sets(pairs: Iterable[Any], links: Collection[str], name: str) -> list[frozenset[str]]:
    found = []
    for pair in as_items(pairs, name):
        is_pair = isinstance(pair, tuple | list | set | frozenset)
        if not is_pair or len(members := {known_name(link, links, "link") for link in pair}) != 2:
            raise InputError(f"{name} must be a list of pairs of two links, and holds {pair!r:.80}")
        found.append(frozenset(members))
    return found


def _prefix(prefix: str) -> str:
    return "" if isinstance(prefix, str) and not prefix else as_name(prefix, "prefix")
