"""A robot whose links carry fitted bodies."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from sosgeom._checks import as_items, as_margin, as_name, as_path, known_name, thread_count
from sosgeom._errors import InputError
from sosgeom._kernel import _core
from sosgeom._poses import one_pose
from sosgeom._progress import Progress
from sosgeom._types import Array, PathLike, Pose
from sosgeom.bodies import Geometry
from sosgeom.queries import INDEX, distance_fields, index_pairs, unbatched
from sosgeom.robots._kinematics import Kinematics
from sosgeom.robots._model import Model, Part, bounded_body, model_from_state, model_state
from sosgeom.robots._queries import NO_PAIRS, Workcell
from sosgeom.robots._tree import Joint, Tree
from sosgeom.scene import Clearances, Distances, NamePair, Scene, SegmentCheck

if TYPE_CHECKING:
    from pathlib import Path

    from sosgeom.robots.formats import PackageDirs


class Robot(Kinematics):
    """A kinematic tree with collision bodies. It is immutable: the `with_` methods return a new robot.

    `q` is one value for each of `joint_names`, an (N, joints) batch, or a mapping from those names.
    The distance between two links is the least over their parts. A collision check says False only
    where every pair is proved to be more than `margin` apart.
    """

    __slots__ = ()
    _kind = "robot"

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        raise InputError(
            "make a Robot with Robot.from_file or Robot.from_urdf, or read a saved one with sosgeom.load"
        )

    @classmethod
    def from_file(
        cls,
        path: PathLike,
        package_dirs: PackageDirs = (),
        srdf: PathLike | None = None,
        degree: int | None = None,
        *,
        link_options: Mapping[str, Mapping[str, Any]] | None = None,
        visual_fallback: bool = False,
        progress: Progress | None = None,
        **fit_options: Any,
    ) -> Self:
        """Read a robot's description, and fit bodies to its collision meshes. Primitives stay exact.

        Args:
            path: The description. Its suffix tells the format.
            package_dirs: Folders that hold or are the packages of `package://` names, or a mapping from
                package to folder.
            srdf: The file of ignored pairs. Without one, adjacent links and links whose meshes collide in
                every sampled configuration are ignored.
            degree: As in `sosgeom.fit`.
            link_options: For single links, fit options that replace the common ones.
            visual_fallback: Whether a link without collision elements uses its visual ones.
            progress: Called often with the fraction done and a message. It cancels by raising.
            fit_options: As in `sosgeom.fit`, for every mesh.

        Returns:
            The robot. Whatever could hide a collision, or cause a false one, draws a `SosgeomWarning`.

        Raises:
            FileError: A file is missing, or cannot be read as a robot.
            InputError: An option is not valid.
        """
        from sosgeom.robots._build import build_model
        from sosgeom.robots.formats import RobotSource

        source = RobotSource(as_path(path, "path"), package_dirs, srdf, visual_fallback, automatic=True)
        options = fit_options if degree is None else {"degree": degree, **fit_options}
        return cls._of(build_model(source, options, link_options, progress))

    @classmethod
    def from_urdf(
        cls,
        path: PathLike,
        package_dirs: PackageDirs = (),
        srdf: PathLike | None = None,
        degree: int = 6,
        *,
        link_options: Mapping[str, Mapping[str, Any]] | None = None,
        visual_fallback: bool = False,
        progress: Progress | None = None,
        **fit_options: Any,
    ) -> Self:
        """Fit each collision mesh of a URDF with `sosgeom.fit` and its options. Primitives stay exact.

        `package_dirs` are folders that hold or are the packages of `package://` names, or a mapping from
        package to folder. `srdf` names the ignored pairs; without it, adjacent links and links that collide
        in every sampled configuration are ignored. Pairs that collide only because the fit is loose draw
        a warning. With `visual_fallback`, a link without collision elements uses its visual ones.
        `link_options` maps a link to options that replace the common ones for its meshes.
        `progress(fraction, message)` is called often, and cancels by raising.
        """
        from sosgeom.robots._build import build_model
        from sosgeom.robots.formats import RobotSource

        source = RobotSource(as_path(path, "path"), package_dirs, srdf, visual_fallback)
        return cls._of(build_model(source, {"degree": degree, **fit_options}, link_options, progress))

    @property
    def pairs(self) -> tuple[NamePair, ...]:
        """The pairs of links that are checked against each other."""
        return self._model.pairs

    @property
    def ignored(self) -> Mapping[NamePair, str]:
        """The other pairs, each with its reason: srdf, rigid, adjacent, always, loose or user."""
        return MappingProxyType(self._model.ignored)

    @property
    def loose_pairs(self) -> tuple[NamePair, ...]:
        """The pairs that were found to collide where their meshes do not, at `neutral` or often."""
        return self._model.loose

    @property
    def attached(self) -> tuple[str, ...]:
        """The names of the attached objects."""
        return self._model.attached

    def self_distances(self, q: Any, *, jacobian: bool = False, threads: int | None = None) -> Distances:
        """The signed distance of each of `pairs`, and on request its derivative in q."""
        return self._distances(
            Workcell(self._model), q, self._model.pair_indices, self.pairs, jacobian, threads
        )

    def scene_distances(
        self, q: Any, scene: Scene, *, jacobian: bool = False, threads: int | None = None
    ) -> Distances:
        """The same for every (link, body of the scene) that the scene does not ignore."""
        cell = Workcell(self._model, scene, required=True)
        pairs = cell.scene_pairs()
        return self._distances(cell, q, pairs, cell.names(pairs), jacobian, threads)

    def clearances(
        self, q: Any, scene: Scene, *, jacobian: bool = False, threads: int | None = None
    ) -> Clearances:
        """The nearest body to each link that has parts. The broad phase makes it suit large scenes."""
        model, cell = self._model, Workcell(self._model, scene, required=True)
        assert cell.built is not None
        (rows, batch), workers = model.configurations(q), thread_count(threads)
        records, slopes = cell.clearances(rows, workers), None
        if jacobian:
            pairs = index_pairs((model.places[link], len(model.places)) for link in model.carried)
            slopes = unbatched(model.rig.distance_jacobians(rows, pairs, records, workers), batch)
        names = unbatched(cell.built.labels[records[..., INDEX].astype(int)], batch)
        return Clearances(
            **distance_fields(records, batch), links=tuple(model.carried), name=names, jacobian=slopes
        )

    def self_collides(self, q: Any, *, margin: float = 0.0, threads: int | None = None) -> Any:
        """Whether any of `pairs` collides: a bool, or (N,) for a batch. It stops at the first."""
        return self._collides(Workcell(self._model), q, self._model.pair_indices, margin, threads)

    def scene_collides(self, q: Any, scene: Scene, *, margin: float = 0.0, threads: int | None = None) -> Any:
        """Whether any link collides with the scene."""
        return self._collides(Workcell(self._model, scene, required=True), q, NO_PAIRS, margin, threads)

    def collides(
        self, q: Any, scene: Scene | None = None, *, margin: float = 0.0, threads: int | None = None
    ) -> Any:
        """Whether the robot collides with itself or with the scene."""
        return self._collides(Workcell(self._model, scene), q, self._model.pair_indices, margin, threads)

    def colliding_pairs(
        self, q: Any, scene: Scene | None = None, *, margin: float = 0.0
    ) -> tuple[NamePair, ...]:
        """Why `collides` says True of one configuration: (link, link) pairs, then (link, body) pairs."""
        rows, batch = self._model.configurations(q)
        if batch:
            raise InputError(f"colliding_pairs takes one configuration, not a batch of {len(rows)}")
        cell = Workcell(self._model, scene)
        pairs = np.vstack([self._model.pair_indices, cell.scene_pairs()])
        return cell.names(pairs[cell.hits(rows[0], pairs, as_margin(margin))])

    def check_segment(
        self,
        q_start: Any,
        q_end: Any,
        scene: Scene | None = None,
        *,
        margin: float = 0.0,
        threads: int | None = None,
    ) -> SegmentCheck:
        """Prove that q_start + t (q_end - q_start) is clear by `margin` for every t in [0, 1].

        The result is truthy only with that proof, so `check_segment(path[:-1], path[1:])` certifies a path.
        Angles are not wrapped. A gap below 1e-6 of the parts' size counts as contact, and a nonconvex
        polynomial body is swept as its bounding box.
        """
        model, cell = self._model, Workcell(self._model, scene)
        starts, many_starts = model.configurations(q_start, "q_start")
        ends, many_ends = model.configurations(q_end, "q_end")
        if not (len(starts) and len(ends)):
            # Otherwise a path of one waypoint would be certified without a look at it.
            raise InputError("there is no segment to check; for a single configuration, pass it as both ends")
        if len(starts) != len(ends):
            if 1 not in (len(starts), len(ends)):
                raise InputError(f"q_start has {len(starts)} rows and q_end has {len(ends)}")
            starts, ends = (rows.copy() for rows in np.broadcast_arrays(starts, ends))
        found = _core.check_segments(
            model.rig,
            starts,
            ends,
            model.pair_indices,
            cell.world,
            cell.skipped,
            as_margin(margin),
            thread_count(threads),
        )
        free, converged = found[:, 0] == np.inf, found[:, 1] == 1
        stopped, names = np.flatnonzero(~free), np.full(len(found), None)
        culprits = found[stopped, 2:].astype(np.int64)
        for row, pair in zip(stopped, cell.names(culprits), strict=True):
            names[row] = pair
        converged[stopped[cell.slow(culprits)]] = False
        return SegmentCheck(
            *(unbatched(f, many_starts or many_ends) for f in (free, found[:, 0], names, converged))
        )

    def with_base(self, pose: Pose) -> Self:
        """The robot with its root link at `pose`."""
        return self._of(replace(self._model, base=one_pose(pose, "pose")))

    def with_refitted(
        self,
        links: str | Iterable[str] | None = None,
        *,
        progress: Progress | None = None,
        **fit_options: Any,
    ) -> Self:
        """The robot with new bodies around the meshes of some links, and its pairs surveyed again.

        Args:
            links: One link or several; by default, all that have a mesh.
            progress: Called often with the fraction done and a message. It cancels by raising.
            fit_options: As in `sosgeom.fit`.

        Returns:
            A new robot. The same pairs are ignored.

        Raises:
            InputError: The links have no meshes, as after saving or pickling.
        """
        from sosgeom.robots._build import refit_model

        named = (
            self.link_names
            if links is None
            else [links]
            if isinstance(links, str)
            else as_items(links, "links")
        )
        return self._of(refit_model(self._model, set(map(self._link, named)), fit_options, progress))

    def with_ignored(self, pairs: Iterable[NamePair]) -> Self:
        """The robot with these pairs of links left unchecked too."""
        return self._of(replace(self._model, disabled=self._link_sets(pairs) | dict(self._model.disabled)))

    def with_checked(self, pairs: Iterable[NamePair]) -> Self:
        """The robot with these ignored pairs checked after all, unless they are fixed to each other."""
        wanted = self._link_sets(pairs)
        disabled = {pair: reason for pair, reason in self._model.disabled.items() if pair not in wanted}
        return self._of(replace(self._model, disabled=disabled))

    def with_attached(
        self, name: str, body: Geometry, link: str, pose: Pose = None, *, touching: Iterable[str] = ()
    ) -> Self:
        """The robot holding `body` at `pose` in the frame of `link`, as a new link called `name`.

        The object is checked against the scene and all links, but for those fixed to `link` and those
        in `touching`, such as the fingers.
        """
        model, name, link = self._model, as_name(name, "name"), self._link(link)
        if name in model.places:
            raise InputError(f"the robot already has a link or an attached object named {name!r}")
        mount = f"{name}_mount"
        while any(joint.name == mount for joint in model.tree.joints):
            mount += "_"
        joint = Joint(mount, "fixed", link, name, one_pose(pose, "pose"), np.array([1.0, 0.0, 0.0]))
        others = [touching] if isinstance(touching, str) else as_items(touching, "touching")
        changed = replace(
            model,
            tree=Tree([*model.tree.links, name], [*model.tree.joints, joint]),
            parts=(*model.parts, Part(name, bounded_body(body), one_pose(None, "origin"))),
            disabled={**model.disabled, **{frozenset((name, self._link(other))): "user" for other in others}},
            attached=(*model.attached, name),
        )
        return self._of(changed)

    def without_attached(self, name: str) -> Self:
        """The robot without that attached object."""
        model = self._model
        known_name(name, model.attached, "attached object")
        if held := [child for child, parent in model.tree.parents.items() if parent == name]:
            raise InputError(f"{held[0]!r} is attached to {name!r}, so take that off first")
        links = [link for link in model.tree.links if link != name]
        changed = replace(
            model,
            tree=Tree(links, [joint for joint in model.tree.joints if joint.child != name]),
            parts=tuple(part for part in model.parts if part.link != name),
            disabled={pair: reason for pair, reason in model.disabled.items() if name not in pair},
            attached=tuple(other for other in model.attached if other != name),
        )
        return self._of(changed)

    def save(self, path: PathLike) -> None:
        """Write one file that `sosgeom.load` reads without the URDF or the meshes."""
        from sosgeom.io import write_container

        write_container(path, self._kind, self._state())

    def export(self, folder: PathLike, *, format: str = "stl") -> Path:
        """Write NAME_fitted.urdf, its SRDF and its meshes ("stl" or "obj"), and return the URDF's path.

        Each convex piece becomes a convex mesh that encloses it, as both collision and visual geometry.
        Primitives, inertias and the rest of the original URDF are kept.
        """
        from sosgeom.robots.formats import export

        return export(self._model, folder, format)

    def __repr__(self) -> str:
        counts = f"{len(self.joint_names)} joints, {len(self.parts)} parts, {len(self.pairs)} pairs"
        return f"<Robot {self.name!r}: {counts}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return self._from_state, (self._state(),)

    def _link(self, name: str) -> str:
        return known_name(name, self._model.places, "link")

    def _link_sets(self, pairs: Iterable[NamePair]) -> dict[frozenset[str], str]:
        found = {}
        for pair in as_items(pairs, "pairs"):
            if (
                not isinstance(pair, tuple | list | set | frozenset)
                or len(links := {*map(self._link, pair)}) != 2
            ):
                raise InputError(f"pairs must be a list of pairs of two links, and holds {pair!r:.80}")
            found[frozenset(links)] = "user"
        return found

    def _distances(
        self,
        cell: Workcell,
        q: Any,
        pairs: Array,
        names: tuple[NamePair, ...],
        jacobian: bool,
        threads: int | None,
    ) -> Distances:
        (rows, batch), workers = self._model.configurations(q), thread_count(threads)
        records, slopes = cell.distances(rows, pairs, workers), None
        if jacobian:
            slopes = unbatched(self._model.rig.distance_jacobians(rows, pairs, records, workers), batch)
        return Distances(**distance_fields(records, batch), pairs=names, jacobian=slopes)

    def _collides(self, cell: Workcell, q: Any, pairs: Array, margin: float, threads: int | None) -> Any:
        rows, batch = self._model.configurations(q)
        hits = cell.collides(rows, pairs, as_margin(margin), thread_count(threads))
        return hits if batch else bool(hits[0])

    def _state(self) -> dict[str, Any]:
        return model_state(self._model)

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        return cls._of(model_from_state(state))

    @classmethod
    def _of(cls, model: Model) -> Self:
        robot = object.__new__(cls)
        robot._model = model
        return robot
