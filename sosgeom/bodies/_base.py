"""What bodies, unions and primitives have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from sosgeom._checks import as_rows, finite_number, whole
from sosgeom._errors import InputError
from sosgeom._types import Array, Bools, Floats, PathLike

if TYPE_CHECKING:
    from sosgeom.bodies._report import FitReport
    from sosgeom.io import Shape

_KINDS: dict[str, type[Geometry]] = {}


class Geometry(ABC):
    """An immutable solid {x : level(x) <= 1} in its own frame."""

    _kind: ClassVar[str]
    _report: FitReport | None = None

    def __init_subclass__(cls) -> None:
        if "_kind" in vars(cls):
            _KINDS[cls._kind] = cls

    @property
    def degree(self) -> int | None:
        """The highest degree of its polynomials, or None for a primitive."""
        return None

    @property
    def convex(self) -> bool:
        """Whether the solid is proved to be convex."""
        return True

    @property
    def center(self) -> Array:
        """The (3,) point about which the solid grows."""
        return np.zeros(3)

    @property
    def report(self) -> FitReport | None:
        """The measures of the fit that made it, if one did."""
        return self._report

    if TYPE_CHECKING:
        # Subclasses may give these as plain or as cached properties.
        _solid: Any

        @property
        def volume(self) -> float:
            """The volume, in cubed units of length."""

        @property
        def bounds(self) -> Array:
            """The (2,3) lower and upper corners of a box that is proved to hold the solid."""

    def level(self, points: ArrayLike) -> Floats:
        """The level at a (3,) point or at (...,3) points. At most 1 means inside.

        A point's level has the same bits whatever the batch that it is in.

        Args:
            points: A (3,) point or (...,3) points, in the solid's own frame.

        Returns:
            A number for each point, with no unit.

        Raises:
            InputError: `points` has another shape, or is not finite.
        """
        rows, shape = as_rows(points, "points")
        return self._level(rows).reshape(shape)[()]

    def contains(self, points: ArrayLike) -> Bools:
        """Whether each point is inside or on the surface.

        Args:
            points: A (3,) point or (...,3) points, in the solid's own frame.

        Returns:
            A bool for each point.

        Raises:
            InputError: `points` has another shape, or is not finite.
        """
        return self.level(points) <= 1

    def support(self, directions: ArrayLike) -> Array:
        """The point that lies furthest along each direction.

        Args:
            directions: (...,3) vectors of any length.

        Returns:
            The (...,3) points, in the solid's own frame.

        Raises:
            InputError: A direction is zero, or the solid is a half-space or a nonconvex polynomial one.
        """
        rows, shape = as_rows(directions, "directions")
        largest = np.abs(rows).max(axis=1, keepdims=True)
        if not largest.all():
            raise InputError(f"directions holds a zero vector in row {np.argmin(largest)}")
        rows = rows / largest
        return self._support(rows / np.linalg.norm(rows, axis=1, keepdims=True)).reshape(*shape, 3)

    def to_mesh(self, *, resolution: int = 64, level: float = 1.0) -> Shape:
        """A closed, outward-facing mesh whose vertices lie on the surface.

        The triangles cut corners, so the mesh is for display and export, and does not itself enclose what the
        solid encloses.

        Args:
            resolution: About how many edges span the solid, from 4 to 400.
            level: The value of `level` on the surface.

        Returns:
            The mesh, in the solid's own frame.

        Raises:
            InputError: The solid is a half-space, or has no surface at that level.
        """
        from sosgeom.io import Shape

        resolution = whole(resolution, "resolution", 4, 400)
        vertices, faces = self._mesh(resolution, finite_number(level, "level"))
        if len(faces) == 0:
            raise InputError(f"there is no surface at level {level:g}: no point was found below that level")
        return Shape(vertices, faces)

    def verify(self) -> bool:
        """Recheck the stored proof, with rounding accounted for. A primitive needs none.

        Returns:
            Whether the proof holds.
        """
        return True

    def save(self, path: PathLike) -> None:
        """Write a file that `sosgeom.load` reads back exactly.

        Args:
            path: The file, by custom `*.sosg`.

        Raises:
            FileError: It cannot be written. An older file stays whole.
        """
        from sosgeom.io import write_container

        write_container(path, self._kind, self._state())

    @abstractmethod
    def _level(self, points: Array) -> Array:
        """The (n,) levels of checked (n,3) points."""

    @abstractmethod
    def _mesh(self, resolution: int, level: float) -> tuple[Array, Array]:
        """Vertices and faces, with no faces if the level set is empty."""

    @abstractmethod
    def _state(self) -> dict[str, Any]:
        """JSON values and arrays from which `_from_state` makes an equal object."""

    @classmethod
    @abstractmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        """Check `state`, which may come from anywhere, and build the object."""

    def _support(self, directions: Array) -> Array:
        if self._solid is None:
            raise InputError("support needs a convex body or a union; sosgeom.enclose makes a convex one")
        return np.asarray(self._solid.support(np.ascontiguousarray(directions))[0])

    def _set(self, **fields: Any) -> None:
        vars(self).update(fields)

    def _with_report(self, report: FitReport | None) -> Self:
        twin = object.__new__(type(self))
        twin._set(**{**vars(self), "_report": report})
        return twin

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a {type(self).__name__} is immutable")

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"a {type(self).__name__} is immutable")

    def __reduce__(self) -> tuple[Any, ...]:
        return from_state, (to_state(self),)


def to_state(geometry: Geometry) -> dict[str, Any]:
    """The geometry and its kind, for nesting in the state of something else."""
    return {"kind": geometry._kind, "state": geometry._state()}


def from_state(nested: Any) -> Geometry:
    """Undo `to_state`, with every check. Raises InputError."""
    if not (isinstance(nested, dict) and isinstance(nested.get("state"), dict)):
        raise InputError("a stored geometry must be a table with a kind and a state")
    kind = nested.get("kind")
    if not isinstance(kind, str) or kind not in _KINDS:
        raise InputError(f"the kind {kind!r:.60} is unknown; a newer release of sosgeom may read it")
    try:
        return _KINDS[kind]._from_state(nested["state"])
    except KeyError as error:
        raise InputError(f"the stored {kind} lacks its {error}") from error


def pack_bodies(bodies: Sequence[Geometry]) -> dict[str, Any]:
    """A state that holds each distinct body once."""
    places = {body: place for place, body in enumerate(dict.fromkeys(bodies))}
    uses = np.array([places[body] for body in bodies], dtype=np.int64)
    return {"distinct": [to_state(body) for body in places], "uses": uses}


def unpack_bodies(state: Any) -> list[Geometry]:
    """Undo `pack_bodies`, with every check."""
    distinct, uses = [from_state(nested) for nested in state["distinct"]], np.asarray(state["uses"])
    if uses.ndim != 1 or uses.dtype.kind not in "iu" or ((uses < 0) | (uses >= len(distinct))).any():
        raise InputError("the stored bodies are not numbered properly")
    return [distinct[place] for place in uses.tolist()]
