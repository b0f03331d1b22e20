"""A robot whose links carry fitted bodies."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Literal, Self, Unpack

import numpy as np
from numpy.typing import ArrayLike

from sosgeom._checks import as_items, as_margin, thread_count
from sosgeom._errors import InputError
from sosgeom._progress import Progress
from sosgeom._types import Array, Bools, Configuration, FitOptions, LinkOptions, PathLike, RobotFitOptions
from sosgeom.queries import INDEX, index_pairs, unbatched
from sosgeom.robots._editing import Editing
from sosgeom.robots._points import PointDistances, point_distances
from sosgeom.robots._queries import Workcell, collides
from sosgeom.robots._report import RobotReport
from sosgeom.robots._state import model_from_state, model_state
from sosgeom.robots.formats import PackageDirs, RobotSource, export, write_srdf
from sosgeom.scene import Clearances, Distances, NamePair, Scene, SegmentCheck

if TYPE_CHECKING:
    from pathlib import Path


class Robot(Editing):
    """A kinematic tree with collision bodies. It is immutable: the `with_` methods return a new robot.

    `q` is one value for each of `joint_names`, an (N, joints) batch, or a mapping from those names.
    The distance between two links is the least over their parts. A collision check says False only
    where every pair is proved to be more than `margin` apart.

    Examples:
        >>> import sosgeom as sg
        >>> robot = sg.Robot.from_file("meshes/arm/arm.urdf", srdf="meshes/arm/arm.srdf")
        >>> robot.collides(robot.neutral)
        False
        >>> gaps = robot.self_distances(robot.random_configurations(100), jacobian=True)
        >>> gaps.jacobian.shape == (100, len(robot.pairs), len(robot.joint_names))
        True
        >>> robot.check_segment(robot.neutral, [1, 0.5, 0.5, 0, 0, 0, 0]).free
        True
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
        srdf: PathLike | Literal[False] | None = None,
        degree: int | None = None,
        *,
        accuracy: float | None = None,
        link_options: Mapping[str, LinkOptions] | None = None,
        visual_fallback: bool | None = None,
        exact: bool = False,
        xacro_args: Mapping[str, object] | None = None,
        gltf_up: Literal["y", "z"] | None = None,
        progress: Progress | None = None,
        **fit_options: Unpack[RobotFitOptions],
    ) -> Self:
        """Read a robot's description, and fit bodies to its collision meshes. Primitives stay exact.

        With no fit option it chooses tight bodies itself, and `report` says what they reached.

        Args:
            path: A URDF, xacro or MJCF file, or the text of a URDF. Xacro runs Python, so trust the file.
            package_dirs: Folders that hold or are the packages of `package://` and `$(find)`, or a mapping
                from package to folder.
            srdf: The file of ignored pairs and named states. None looks in the usual places, and False does
                not. Without one, adjacent links and links whose meshes always touch are ignored.
            degree: As in `sosgeom.fit`.
            accuracy: How near to the meshes the chosen bodies should stand, in metres. By default about 1% of
                the robot's size, with at most 8 pieces a mesh. Links that pass close get nearer either way.
            link_options: For single links, fit options that replace the common ones.
            visual_fallback: Whether a link without collision elements uses its visual ones. By default it
                does in a URDF, with a warning, and does not in an MJCF.
            exact: Whether each mesh becomes a `Mesh` in place of a fit. It is a link option too, and takes
                `solid=` in place of the fit options.
            xacro_args: The values of a xacro's arguments.
            gltf_up: The axis of a glTF mesh that becomes z: "y" as in Drake and RViz 2, or "z" as in
                Pinocchio. By default "z", with a warning.
            progress: Called often with the fraction done and a message. It cancels by raising.
            **fit_options: As in `sosgeom.fit`, for every mesh.

        Returns:
            The robot. Whatever could hide a collision, or cause a false one, draws a `SosgeomWarning`.

        Raises:
            FileError: A file is missing, or cannot be read as a robot.
            InputError: An option is not valid.
            MissingDependencyError: An MJCF needs the `mujoco` extra.
        """
        from sosgeom.robots._build import build_model

        source = RobotSource(path, package_dirs, srdf, visual_fallback, gltf_up, xacro_args, automatic=True)
        options = dict(fit_options) if degree is None else {"degree": degree, **fit_options}
        if exact is not False:
            options = {**options, "exact": exact}
        return cls._of(build_model(source, options, link_options, progress, accuracy))

    @classmethod
    def from_urdf(
        cls,
        path: PathLike,
        package_dirs: PackageDirs = (),
        srdf: PathLike | None = None,
        degree: int | None = None,
        *,
        link_options: Mapping[str, LinkOptions] | None = None,
        visual_fallback: bool = False,
        gltf_up: Literal["y", "z"] | None = None,
        progress: Progress | None = None,
        **fit_options: Unpack[FitOptions],
    ) -> Self:
        """`from_file` for a URDF or its text, with nothing left to choose.

        Each mesh gets one body of degree 6 unless the options say otherwise.

        Args:
            path: A URDF file, or its text.
            package_dirs: As in `from_file`.
            srdf: The file of ignored pairs and named states. It is not looked for.
            degree: As in `sosgeom.fit`.
            link_options: As in `from_file`.
            visual_fallback: Whether a link without collision elements uses its visual ones. If not, it is
                left out, with a warning.
            gltf_up: As in `from_file`.
            progress: Called often with the fraction done and a message. It cancels by raising.
            **fit_options: As in `sosgeom.fit`, for every mesh.

        Returns:
            The robot, with no `report`.

        Raises:
            FileError: A file is missing, or cannot be read as a robot.
            InputError: An option is not valid.
        """
        from sosgeom.robots._build import build_model

        source = RobotSource(path, package_dirs, srdf, bool(visual_fallback), gltf_up)
        return cls._of(build_model(source, {"degree": degree, **fit_options}, link_options, progress))

    @property
    def pairs(self) -> tuple[NamePair, ...]:
        """The pairs of links that are checked against each other."""
        return self._model.pairs

    @property
    def ignored(self) -> Mapping[NamePair, str]:
        """The other pairs, each with its reason: rigid, srdf, filter, adjacent, always or user."""
        return MappingProxyType(self._model.ignored)

    @property
    def report(self) -> RobotReport | None:
        """How tight the bodies were when they were chosen. None after fit options, a prefix or a join."""
        return self._model.report

    @property
    def loose_pairs(self) -> tuple[NamePair, ...]:
        """The pairs that were found to collide where their meshes do not, at `neutral` or often."""
        return self._model.loose

    @property
    def attached(self) -> tuple[str, ...]:
        """The names of the attached objects."""
        return self._model.attached

    def self_distances(
        self, q: Configuration, *, jacobian: bool = False, threads: int | None = None
    ) -> Distances:
        """The signed distance of each of `pairs`.

        Args:
            q: Radians or metres for each of `joint_names`, an (N, joints) batch, or a mapping by name.
            jacobian: Whether to add the derivative of each distance in `q`.
            threads: The most threads for a batch. None uses every core.

        Returns:
            The fields of `sosgeom.distance` in metres, with an entry for each of its `pairs`.

        Raises:
            InputError: `q` does not fit the joints, or is not finite.
        """
        return self._distances(
            Workcell(self._model), q, self._model.pair_indices, self.pairs, jacobian, threads
        )

    def scene_distances(
        self, q: Configuration, scene: Scene, *, jacobian: bool = False, threads: int | None = None
    ) -> Distances:
        """The signed distance of every link to every body of the scene that does not ignore it.

        Args:
            q: Radians or metres for each of `joint_names`, an (N, joints) batch, or a mapping by name.
            scene: The obstacles.
            jacobian: Whether to add the derivative of each distance in `q`.
            threads: The most threads for a batch. None uses every core.

        Returns:
            The fields of `sosgeom.distance` in metres, with an entry for each of its `pairs`.

        Raises:
            InputError: `q` does not fit the joints, or is not finite.
        """
        cell = Workcell(self._model, scene, required=True)
        pairs = cell.scene_pairs()
        return self._distances(cell, q, pairs, cell.names(pairs), jacobian, threads)

    def clearances(
        self, q: Configuration, scene: Scene, *, jacobian: bool = False, threads: int | None = None
    ) -> Clearances:
        """The nearest body to each link that has parts. The broad phase makes it suit large scenes.

        Args:
            q: Radians or metres for each of `joint_names`, an (N, joints) batch, or a mapping by name.
            scene: The obstacles.
            jacobian: Whether to add the derivative of each distance in `q`.
            threads: The most threads for a batch. None uses every core.

        Returns:
            The fields of `sosgeom.distance` in metres and the body's `name`, for each of its `links`.

        Raises:
            InputError: `q` does not fit the joints, or is not finite.
        """
        model, cell = self._model, Workcell(self._model, scene, required=True)
        assert cell.built is not None
        (rows, batch), workers = model.configurations(q), thread_count(threads)
        records, slopes = cell.clearances(rows, workers), None
        pairs = index_pairs((model.places[link], len(model.places)) for link in model.carried)
        if jacobian:
            slopes = unbatched(model.rig.distance_jacobians(rows, pairs, records, workers), batch)
        names = unbatched(cell.built.labels[records[..., INDEX].astype(int)], batch)
        return Clearances(
            **cell.fields(records, pairs, batch), links=tuple(model.carried), name=names, jacobian=slopes
        )

    def point_distances(
        self, q: Configuration, points: ArrayLike, *, threads: int | None = None
    ) -> PointDistances:
        """The signed distance from each point to the robot, padding included.

        Args:
            q: One configuration.
            points: (..., 3) points in the world, such as a scan.
            threads: The most threads to use.

        Returns:
            For each point its `distance`, which is the depth in the deepest part if negative, and that
            part's `link`, nearest `point` and outward `normal`.

        Raises:
            InputError: `q` is a batch, or a point is not finite.
        """
        return point_distances(self._model, self._one(q, "point_distances"), points, threads)

    def self_collides(self, q: Configuration, *, margin: float = 0.0, threads: int | None = None) -> Bools:
        """Whether any of `pairs` collides. It stops at the first.

        Args:
            q: Radians or metres for each of `joint_names`, an (N, joints) batch, or a mapping by name.
            margin: The clearance to keep, in metres. It is not negative.
            threads: The most threads for a batch. None uses every core.

        Returns:
            A bool, or (N,) bools for a batch.

        Raises:
            InputError: `q` does not fit the joints, or is not finite.
        """
        return collides(self._model, q, None, True, margin, threads)

    def scene_collides(
        self, q: Configuration, scene: Scene, *, margin: float = 0.0, threads: int | None = None
    ) -> Bools:
        """Whether any link collides with the scene.

        Args:
            q: Radians or metres for each of `joint_names`, an (N, joints) batch, or a mapping by name.
            scene: The obstacles.
            margin: The clearance to keep, in metres. It is not negative.
            threads: The most threads for a batch. None uses every core.

        Returns:
            A bool, or (N,) bools for a batch.

        Raises:
            InputError: `q` does not fit the joints, or is not finite.
        """
        return collides(self._model, q, scene, False, margin, threads)

    def collides(
        self, q: Configuration, scene: Scene | None = None, *, margin: float = 0.0, threads: int | None = None
    ) -> Bools:
        """Whether the robot collides with itself or with the scene.

        Args:
            q: Radians or metres for each of `joint_names`, an (N, joints) batch, or a mapping by name.
            scene: The obstacles, or None for the robot alone.
            margin: The clearance to keep, in metres. It is not negative.
            threads: The most threads for a batch. None uses every core.

        Returns:
            A bool, or (N,) bools for a batch. False is a proof.

        Raises:
            InputError: `q` does not fit the joints, or is not finite.
        """
        return collides(self._model, q, scene, True, margin, threads)

    def colliding_pairs(
        self, q: Configuration, scene: Scene | None = None, *, margin: float = 0.0
    ) -> tuple[NamePair, ...]:
        """Why `collides` says True of one configuration.

        Args:
            q: Radians or metres for each of `joint_names`, or a mapping by name.
            scene: The obstacles, or None for the robot alone.
            margin: The clearance to keep, in metres. It is not negative.

        Returns:
            The (link, link) pairs that collide, then the (link, body) pairs.

        Raises:
            InputError: `q` is a batch, or does not fit the joints.
        """
        row, cell = self._one(q, "colliding_pairs"), Workcell(self._model, scene)
        pairs = np.vstack([self._model.pair_indices, cell.scene_pairs()])
        return cell.names(pairs[cell.hits(row, pairs, as_margin(margin))])

    def check_segment(
        self,
        q_start: Configuration,
        q_end: Configuration,
        scene: Scene | None = None,
        *,
        margin: float = 0.0,
        threads: int | None = None,
    ) -> SegmentCheck:
        """Prove that q_start + t (q_end - q_start) is clear by `margin` for every t in [0, 1].

        The result is truthy only with that proof, so `check_segment(path[:-1], path[1:])` certifies a path.
        Angles are not wrapped. A gap below 1e-6 of the parts' size counts as contact, and a nonconvex
        polynomial body is swept as its bounding box.

        Args:
            q_start: The first configuration, in radians and metres, or an (N, joints) batch.
            q_end: The last one, likewise. One configuration broadcasts against a batch.
            scene: The obstacles, or None for the robot alone.
            margin: The clearance to keep, in metres. It is not negative.
            threads: The most threads for a batch. None uses every core.

        Returns:
            For each segment whether it is `free`, and if not, the `time` and the `pair` that stop it.

        Raises:
            InputError: An end does not fit the joints, or the batches are empty or differ in length.
        """
        return Workcell(self._model, scene).check_segment(q_start, q_end, margin, threads)

    def with_refitted(
        self,
        links: str | Iterable[str] | None = None,
        *,
        accuracy: float | None = None,
        progress: Progress | None = None,
        **fit_options: Unpack[LinkOptions],
    ) -> Self:
        """The robot with new bodies around the meshes of some links, and its pairs surveyed again.

        Args:
            links: One link or several; by default, all that have a mesh.
            accuracy: As in `from_file`. Like it, this chooses the bodies itself if no fit option is given.
            progress: Called often with the fraction done and a message. It cancels by raising.
            **fit_options: As in `sosgeom.fit`; or `exact=True`, which makes each a `Mesh`.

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
        return self._of(
            refit_model(self._model, set(map(self._link, named)), dict(fit_options), progress, accuracy)
        )

    def save(self, path: PathLike, *, meshes: bool = False) -> None:
        """Write one file that `sosgeom.load` reads without the description or the meshes.

        Args:
            path: The file, by custom `*.sosg`.
            meshes: Whether to store each part's `shape` too, so that the loaded robot can be refitted.

        Raises:
            FileError: It cannot be written. An older file stays whole.
        """
        from sosgeom.io import write_container

        write_container(path, self._kind, self._state(meshes=meshes))

    def save_srdf(self, path: PathLike) -> None:
        """Write `ignored` and `named_states` as an SRDF, with the groups of the one that was read, if any.

        Args:
            path: The file to write.

        Raises:
            FileError: It cannot be written. An older file stays whole.
        """
        write_srdf(self._model, path)

    def export(
        self, folder: PathLike, *, format: str = "stl", visuals: Literal["fitted", "original"] = "fitted"
    ) -> Path:
        """Write NAME_fitted.urdf, its SRDF and its meshes, for other simulators.

        Each convex piece becomes a convex mesh that encloses it and its link's padding. Primitives,
        inertias and the rest of the original URDF are kept.

        Args:
            folder: Where to write.
            format: "stl" or "obj".
            visuals: "fitted" shows the collision geometry. "original" keeps the description's visual
                elements, and copies their meshes and textures.

        Returns:
            The URDF's path.

        Raises:
            FileError: A file cannot be written, or an original mesh is gone.
        """
        return export(self._model, folder, format, visuals)

    def __repr__(self) -> str:
        counts = f"{len(self.joint_names)} joints, {len(self.parts)} parts, {len(self.pairs)} pairs"
        return f"<Robot {self.name!r}: {counts}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return self._from_state, (self._state(),)

    def _one(self, q: Any, query: str) -> Array:
        rows, batch = self._model.configurations(q)
        if batch:
            raise InputError(f"{query} takes one configuration, not a batch of {len(rows)}")
        return rows[0]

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
        return Distances(**cell.fields(records, pairs, batch), pairs=names, jacobian=slopes)

    def _state(self, *, meshes: bool = False) -> dict[str, Any]:
        return model_state(self._model, meshes=meshes)

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        return cls._of(model_from_state(state))
