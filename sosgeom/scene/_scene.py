"""Named bodies at poses, behind a broad phase."""

from __future__ import annotations

import math
from collections.abc import Iterator
from numbers import Real
from typing import TYPE_CHECKING, Any, Self, Unpack

import numpy as np
from numpy.typing import ArrayLike

from sosgeom._checks import as_margin, as_name, as_rows, known_name, stored_list, thread_count
from sosgeom._errors import InputError
from sosgeom._poses import LARGEST, near_poses, one_pose, pose_stack
from sosgeom._progress import Progress
from sosgeom._types import Array, Bools, CloudOptions, PathLike, Pose
from sosgeom.bodies import Geometry, pack_bodies, unpack_bodies
from sosgeom.queries import (
    DISTANCE,
    INDEX,
    LOWER,
    bounding_solid,
    distance_fields,
    index_pairs,
    raycast,
    unbatched,
    unit_directions,
)
from sosgeom.scene._nonconvex import closest, closest_among, touches
from sosgeom.scene._results import CloudReport, Distances, NamePair, Nearest, SceneHits
from sosgeom.scene._snapshot import Snapshot

if TYPE_CHECKING:
    from sosgeom.io import ShapeSource


class Scene:
    """Named bodies, unions and primitives, each at a pose.

    `set_pose` is cheap. The first query after any other edit rebuilds the broad phase, so make those
    together. Any number of threads may query a scene while none edits it.

    Examples:
        >>> import sosgeom as sg
        >>> scene = sg.Scene()
        >>> scene.add("floor", sg.HalfSpace())
        >>> scene.add("ball", sg.Sphere(0.1))
        >>> scene.colliding_pairs()
        (('floor', 'ball'),)
    """

    _kind = "scene"

    def __init__(self) -> None:
        self._entries: dict[str, tuple[Geometry, Array]] = {}
        self._ignored: set[NamePair] = set()
        # Every name that was ever ignored as a link, so that most additions need no search.
        self._links: set[str] = set()
        self._built: Snapshot | None = None

    @property
    def names(self) -> tuple[str, ...]:
        """The bodies' names, in the order of their adding."""
        return tuple(self._entries)

    @property
    def ignored(self) -> tuple[NamePair, ...]:
        """The pairs that no query checks, sorted."""
        return tuple(sorted(self._ignored))

    def add(self, name: str, body: Geometry, pose: Pose = None) -> None:
        """Add a body under a new name. One body may be added many times.

        Args:
            name: The body's name in the scene.
            body: Any solid.
            pose: Its pose in the world. None is the identity.

        Raises:
            InputError: The name is taken, or the pose is not one rigid motion.
        """
        if (name := as_name(name, "name")) in self._entries:
            raise InputError(
                f"the scene already has a body named {name!r}; move it with set_pose, or remove it"
            )
        if name in self._links and (clash := next((pair for pair in self._ignored if name in pair), None)):
            raise InputError(
                f"{name!r} names a robot's link in the ignored pair {clash}; name the body otherwise"
            )
        bounding_solid(body, "body")
        self._entries[name] = (body, one_pose(pose, f"the pose of {name!r}"))
        self._built = None

    def add_cloud(
        self,
        source: ShapeSource,
        *,
        name: str = "cloud",
        pose: Pose = None,
        cluster_distance: float | None = None,
        min_points: int = 10,
        outlier_sigma: float | None = 3.0,
        progress: Progress | None = None,
        **fit_options: Unpack[CloudOptions],
    ) -> CloudReport:
        """Add one obstacle for each cluster of a scanned cloud.

        A point is dropped if it is an outlier or joins no cluster. Every other point is inside its obstacle.
        On an error the scene is unchanged.

        Args:
            source: The cloud, in any form that `sosgeom.fit` takes.
            name: The obstacles are called `name_0`, `name_1`, and so on.
            pose: The scanner's pose in the world.
            cluster_distance: The reach of a point, in the cloud's units. By default it follows the spacing.
            min_points: A cluster grows from points that have this many within their reach.
            outlier_sigma: A point is an outlier if its mean distance to its neighbours is this many standard
                deviations above the cloud's mean. None keeps all.
            progress: Called often with the fraction done and a message. It cancels by raising.
            **fit_options: As in `sosgeom.fit`.

        Returns:
            The names of the obstacles, and the points that were dropped.

        Raises:
            InputError: An option is not valid.
            FileError: The file cannot be read.
            MissingDependencyError: The `clouds` extra is not installed.
        """
        from sosgeom.scene._cloud import fit_cloud

        pose = one_pose(pose, "pose")
        name = as_name(name, "name")
        taken = set(self._entries).union(*self._ignored)
        bodies, report = fit_cloud(
            source, name, taken, cluster_distance, min_points, outlier_sigma, progress, fit_options
        )
        for label, body in zip(report.names, bodies, strict=True):
            self.add(label, body, pose)
        return report

    def remove(self, name: str) -> None:
        """Remove a body, and forget the ignored pairs that name it.

        Args:
            name: The body's name in the scene.

        Raises:
            InputError: No body has that name.
        """
        del self._entries[self._known(name)]
        self._ignored = {pair for pair in self._ignored if name not in pair}
        self._built = None

    def set_pose(self, name: str, pose: Pose) -> None:
        """Move a body.

        Args:
            name: The body's name in the scene.
            pose: Its new pose in the world.

        Raises:
            InputError: No body has that name, or the pose is not one rigid motion.
        """
        entry = self._entries[name] = (self.body(name), one_pose(pose, f"the pose of {name!r}"))
        if (built := self._built) and not built.move(name, *entry):
            self._built = None

    def body(self, name: str) -> Geometry:
        """Look up a body.

        Args:
            name: The body's name in the scene.

        Returns:
            The solid that was added.

        Raises:
            InputError: No body has that name.
        """
        return self._entries[self._known(name)][0]

    def pose(self, name: str) -> Array:
        """Look up where a body is.

        Args:
            name: The body's name in the scene.

        Returns:
            Its read-only 4x4 pose in the world.

        Raises:
            InputError: No body has that name.
        """
        return self._entries[self._known(name)][1]

    def ignore(self, a: str, b: str) -> None:
        """Leave a pair unchecked. A name that no body has stands for a robot's link, as a base on a floor.

        Args:
            a: The name of a body or a link.
            b: The other name.

        Raises:
            InputError: Neither name is a body's.
        """
        self._ignored.add(self._pair(a, b))
        self._links.update(name for name in (a, b) if name not in self._entries)
        self._built = None

    def unignore(self, a: str, b: str) -> None:
        """Check a pair again.

        Args:
            a: The name of a body or a link.
            b: The other name.

        Raises:
            InputError: Neither name is a body's.
        """
        self._ignored.discard(self._pair(a, b))
        self._built = None

    def pairs_within(self, distance: float, *, threads: int | None = None) -> Distances:
        """Every pair that is not proved to be more than `distance` apart, nearest first.

        Args:
            distance: The reach, in the scene's units.
            threads: The most threads for a batch. None uses every core.

        Returns:
            The `pairs` by name, and the fields of `sosgeom.distance` for each.

        Raises:
            InputError: `distance` is no number, or over 20 million pairs are candidates.
        """
        if not isinstance(distance, Real) or math.isnan(distance):
            raise InputError(f"distance must be a number, not {distance!r:.60}")
        built = self._snapshot()
        pairs = built.candidates(float(distance))
        records = built.world.distances(pairs, thread_count(threads))
        for row in built.slow_rows(pairs):
            if records[row, LOWER] <= distance:
                records[row] = closest([built.posed[pairs[row, 0]]], [built.posed[pairs[row, 1]]])
        rows = np.flatnonzero(~(records[:, LOWER] > distance))
        rows = rows[np.argsort(records[rows, DISTANCE], kind="stable")]
        return Distances(**distance_fields(records[rows], True), pairs=built.name_pairs(pairs[rows]))

    def colliding_pairs(self, *, margin: float = 0.0, threads: int | None = None) -> tuple[NamePair, ...]:
        """Every pair that is not proved to be more than `margin` apart. Quicker than `pairs_within`.

        Args:
            margin: The clearance to keep, in the scene's units. It is not negative.
            threads: The most threads for a batch. None uses every core.

        Returns:
            The pairs, by name.

        Raises:
            InputError: The margin is negative, or over 20 million pairs are candidates.
        """
        built, margin = self._snapshot(), as_margin(margin)
        pairs = built.candidates(margin)
        hits = built.world.hits(pairs, margin, thread_count(threads))
        for row in built.slow_rows(pairs):
            hits[row] = hits[row] and touches(
                [built.posed[pairs[row, 0]]], [built.posed[pairs[row, 1]]], margin
            )
        return built.name_pairs(pairs[hits])

    def nearest(self, body: Geometry | str, pose: Pose = None, *, threads: int | None = None) -> Nearest:
        """The scene's body at the least signed distance from `body`.

        Args:
            body: A solid, or the name of one in the scene, which is then left out with its ignored partners.
            pose: Its pose, or an (N,4,4) batch. None is the identity, or a named body's own pose.
            threads: The most threads for a batch. None uses every core.

        Returns:
            Its `name`, and the fields of `sosgeom.distance` with `body` as a.

        Raises:
            InputError: The name is unknown, or a pose is no rigid motion.
        """
        built, body, poses, skip, batch = self._probe(body, pose)
        if built.nonconvex or body._solid is None:
            others = [place for place in range(len(built.names)) if place not in skip]
            rows = [closest_among([(body, at)], built.posed, others) for at in poses]
            records = np.array(rows, dtype=float).reshape(-1, INDEX + 1)
        else:
            skipped = index_pairs((0, place) for place in skip)
            records = built.world.nearest(
                *bounding_solid(body, "body"), poses, skipped, thread_count(threads)
            )
        names = built.labels[records[:, INDEX].astype(int)]
        return Nearest(**distance_fields(records, batch), name=unbatched(names, batch))

    def collides(
        self, body: Geometry | str, pose: Pose = None, *, margin: float = 0.0, threads: int | None = None
    ) -> Bools:
        """False only if `body` is proved to be more than `margin` from everything.

        Args:
            body: A solid, or the name of one in the scene, which is then left out with its ignored partners.
            pose: Its pose, or an (N,4,4) batch. None is the identity, or a named body's own pose.
            margin: The clearance to keep, in the scene's units. It is not negative.
            threads: The most threads for a batch. None uses every core.

        Returns:
            A bool, or (N,) bools for a batch.

        Raises:
            InputError: The name is unknown, or a pose is no rigid motion.
        """
        built, body, poses, skip, batch = self._probe(body, pose)
        skipped, margin = index_pairs((0, place) for place in skip), as_margin(margin)
        hits = built.world.collides(
            *bounding_solid(body, "body"), poses, skipped, margin, thread_count(threads)
        )
        if built.nonconvex or body._solid is None:
            others = [posed for place, posed in enumerate(built.posed) if place not in skip]
            for row in np.flatnonzero(hits):
                hits[row] = touches([(body, poses[row])], others, margin)
        return hits if batch else bool(hits[0])

    def raycast(self, origins: ArrayLike, directions: ArrayLike, *, threads: int | None = None) -> SceneHits:
        """The first body along each ray. A ray that starts inside one hits it at 0.

        Args:
            origins: The (...,3) starts of the rays, in the world.
            directions: Their (...,3) directions, of any length. They broadcast with `origins`.
            threads: The most threads for a batch. None uses every core.

        Returns:
            The hits, each with the `name` of its body.

        Raises:
            InputError: A direction is zero, a value is not finite, or the shapes do not broadcast.
        """
        starts, units, shape = _rays(origins, directions)
        built = self._snapshot()
        skipped = index_pairs((0, place) for place in built.nonconvex)
        rows = built.world.raycast(starts, units, skipped, thread_count(threads))
        for place in built.nonconvex:
            found = raycast(built.posed[place][0], starts, units, built.posed[place][1])
            nearer = found.distance < rows[:, 0]
            rows[nearer] = np.column_stack([found.distance, found.normal, np.full(len(rows), place)])[nearer]
        hit = rows[:, 4] >= 0
        points = starts + np.where(hit, rows[:, 0], np.nan)[:, None] * units
        fields = (hit, built.labels[rows[:, 4].astype(int)], rows[:, 0], points, rows[:, 1:4])
        return SceneHits(*(unbatched(f.reshape((shape or (1,)) + f.shape[1:]), bool(shape)) for f in fields))

    def save(self, path: PathLike) -> None:
        """Write a file that `sosgeom.load` reads back exactly.

        Args:
            path: The file, by custom `*.sosg`.

        Raises:
            FileError: It cannot be written. An older file stays whole.
        """
        from sosgeom.io import write_container

        write_container(path, self._kind, self._state())

    def __len__(self) -> int:
        return len(self._entries)

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and name in self._entries

    def __repr__(self) -> str:
        return f"<Scene of {len(self)} bodies>"

    def __copy__(self) -> Self:
        twin = type(self)()
        twin._entries, twin._ignored, twin._links = dict(self._entries), set(self._ignored), set(self._links)
        return twin

    def __reduce__(self) -> tuple[Any, ...]:
        return self._from_state, (self._state(),)

    def _known(self, name: str) -> str:
        return known_name(name, self._entries, "body of the scene")

    def _pair(self, a: str, b: str) -> NamePair:
        a, b = as_name(a, "a"), as_name(b, "b")
        self._known(a if a in self._entries else b)
        return min(a, b), max(a, b)

    def _snapshot(self) -> Snapshot:
        if (built := self._built) is None:
            built = self._built = Snapshot(self._entries, self._ignored)
        return built

    def _probe(self, body: Geometry | str, pose: Pose) -> tuple[Snapshot, Geometry, Array, set[int], bool]:
        built, skip = self._snapshot(), set()
        if isinstance(body, str):
            pose = self.pose(body) if pose is None else pose
            skip = {built.places[self._known(body)], *built.partners.get(body, ())}
            body = self.body(body)
        bounding_solid(body, "body")
        poses = near_poses(pose, "pose")
        return built, body, poses.reshape(-1, 4, 4), skip, poses.ndim == 3

    def _state(self) -> dict[str, Any]:
        return {
            "names": list(self._entries),
            "bodies": pack_bodies([body for body, _ in self._entries.values()]),
            "poses": pose_stack(pose for _, pose in self._entries.values()),
            "ignored": [list(pair) for pair in self.ignored],
        }

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        scene, bodies = cls(), unpack_bodies(state["bodies"])
        names, poses = (stored_list(state[key], key, len(bodies)) for key in ("names", "poses"))
        for entry in zip(names, bodies, poses, strict=True):
            scene.add(*entry)
        for pair in stored_list(state["ignored"], "ignored pairs"):
            scene.ignore(*stored_list(pair, "names of a pair", 2))
        return scene


def _rays(origins: Any, directions: Any) -> tuple[Array, Array, tuple[int, ...]]:
    """Rows of origins and of unit directions, and their common leading shape."""
    (starts, first), towards = as_rows(origins, "origins"), unit_directions(directions)
    if not (np.abs(starts) < LARGEST).all():
        raise InputError(f"origins holds a coordinate over {LARGEST:g}")
    try:
        both = np.broadcast_arrays(starts.reshape(*first, 3), towards)
    except ValueError:
        raise InputError(f"origins {(*first, 3)} and directions {towards.shape} do not broadcast") from None
    return both[0].reshape(-1, 3).copy(), both[1].reshape(-1, 3).copy(), both[0].shape[:-1]
