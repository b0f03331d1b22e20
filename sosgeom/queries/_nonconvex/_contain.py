"""Whether one solid lies inside another: proved, refuted by a point, or undecided."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sosgeom._checks import frozen, read_only
from sosgeom._errors import InputError
from sosgeom._poly import AFFINE_ROUNDING, EPS, CellLayer, Region, as_fractions, cell_budget, norms
from sosgeom._poses import as_poses
from sosgeom._types import Array, Pose
from sosgeom.bodies import Box, Geometry, HalfSpace, Union, regions_of
from sosgeom.io import encode
from sosgeom.queries._nonconvex._frame import place
from sosgeom.queries._nonconvex._gap import box_gap
from sosgeom.queries._nonconvex._hierarchy import least_value

_CORNERS = np.array(list(itertools.product([-1.0, 1.0], repeat=3)))
# A witness returns to the world by two sums: one that made the origin, and one that adds it.
_WITNESS_ROUNDING = 8 * EPS
# A face's normal takes 3 operations to turn into the inner frame, which is 6 as a length. Its product with
# the offset takes 4, and 2 sums compare the total with the limit. The rest is for the poses' own entries.
_FACE_ROUNDING = 32 * EPS
_REASONS = {
    "identity": "the inner solid is the outer one, or pieces of it, at the same pose",
    "support": "the inner solid reaches past no face of the outer one",
    "corners": "the outer solid is convex, and holds the corners of a box around the inner one",
    "subdivision": "the outer solid's level is bounded below 1 on every cell of a cover of the inner one",
    "sos": "a sum-of-squares certificate bounds the outer solid's level below 1 on the inner one",
    "witness": "the witness is a point of the inner solid that lies outside the outer one",
    "none": "neither a proof nor a witness was found; the surfaces touch, or nearly do",
}


@dataclass(frozen=True, eq=False)
class Containment:
    """The outcome of `contains`. It is truthy only when containment is proved.

    In a batch every field gains a leading axis, a missing witness is NaN, and the truth value is an error.

    Attributes:
        status: "proved", "refuted" or "undecided".
        witness: When refuted, a (3,) point in the world that is in the inner solid and not in the outer.
        method: What settled it: "identity", "support", "corners", "subdivision", "sos", "witness" or "none".
    """

    status: str | Array
    witness: Array | None
    method: str | Array

    @property
    def reason(self) -> str | Array:
        """The method, as a sentence."""
        return (
            _REASONS[self.method]
            if isinstance(self.method, str)
            else np.array([*map(_REASONS.get, self.method)])
        )

    def __bool__(self) -> bool:
        if not isinstance(self.status, str):
            raise InputError(
                "a batch has no single truth value; use (result.status == 'proved').all() or .any()"
            )
        return self.status == "proved"


def contains(
    outer: Geometry, inner: Geometry, pose_outer: Pose = None, pose_inner: Pose = None
) -> Containment:
    """Whether every point of `inner` is in `outer`, for any two geometries.

    Proofs and witnesses both allow for rounding, so surfaces that touch from inside are mostly undecided.

    Args:
        outer: The solid that should hold the other.
        inner: The solid that should be held.
        pose_outer: The pose of `outer` in the world, or an (N,4,4) batch. None is the identity.
        pose_inner: The pose of `inner`, likewise.

    Returns:
        The verdict, which is truthy only when containment is proved.

    Raises:
        InputError: A solid is no geometry, a pose is no rigid motion, or a `Mesh` is met where no quick test
            settles the question.

    Examples:
        >>> import sosgeom as sg
        >>> sg.contains(sg.Box((3, 3, 3)), sg.Sphere(1)).status
        'proved'
    """
    for name, geometry in (("outer", outer), ("inner", inner)):
        if not isinstance(geometry, Geometry):
            raise InputError(
                f"{name} must be a body, union, primitive or set, not a {type(geometry).__name__}"
            )
    first, second = as_poses(pose_outer, "pose_outer"), as_poses(pose_inner, "pose_inner")
    if first.ndim == second.ndim == 2:
        return _decide(outer, inner, first, second)
    if first.ndim == second.ndim and len(first) != len(second) and 1 not in (len(first), len(second)):
        raise InputError(f"pose_outer has {len(first)} poses, but pose_inner has {len(second)}")
    rows = [_decide(outer, inner, *pair) for pair in zip(*np.broadcast_arrays(first, second), strict=True)]
    status, method = (
        read_only(np.array([getattr(row, field) for row in rows], dtype=str))
        for field in ("status", "method")
    )
    witnesses = [np.full(3, np.nan) if row.witness is None else row.witness for row in rows]
    return Containment(status, frozen(np.reshape(witnesses, (-1, 3))), method)


def _proved(method: str) -> Containment:
    return Containment("proved", None, method)


def _refuted(witness: Array) -> Containment:
    return Containment("refuted", frozen(witness), "witness")


_UNDECIDED = Containment("undecided", None, "none")


def _decide(outer: Geometry, inner: Geometry, pose_outer: Array, pose_inner: Array) -> Containment:
    if np.array_equal(pose_outer, pose_inner) and _pieces(inner) <= _pieces(outer):
        return _proved("identity")
    if isinstance(inner, HalfSpace):
        return _half_space_in(outer, pose_outer, pose_inner)
    if isinstance(outer, Box | HalfSpace) and _within_faces(outer, inner, pose_outer, pose_inner):
        return _proved("support")
    placed = place(outer, inner, pose_outer, pose_inner)
    search = _ContainmentSearch(
        placed.a, _WITNESS_ROUNDING * float(norms(placed.origin)), bounded=not isinstance(outer, HalfSpace)
    )
    methods = []
    for step in (search.by_samples, search.by_proof):
        for region in placed.b:
            methods.append(step(region, outer.convex))
            if search.witness is not None:
                return _refuted(placed.origin + search.witness)
    hardest = max(filter(None, methods), key=list(_REASONS).index)
    return _UNDECIDED if hardest == "none" else _proved(hardest)


def _exact(values: Array) -> Array:
    return np.asarray(as_fractions(values))


def _pieces(geometry: Geometry) -> set[bytes]:
    pieces = geometry.pieces if isinstance(geometry, Union) else [geometry]
    return {encode(piece._kind, {**piece._state(), "report": None}) for piece in pieces}


def _within_faces(outer: Box | HalfSpace, inner: Geometry, pose_outer: Array, pose_inner: Array) -> bool:
    """Whether the support of `inner` is proved to stay behind each face."""
    normals = np.eye(3)[2:] if isinstance(outer, HalfSpace) else np.vstack([np.eye(3), -np.eye(3)])
    limits = np.zeros(1) if isinstance(outer, HalfSpace) else np.tile(outer.size / 2, 2)
    normals = normals @ pose_outer[:3, :3].T
    directions = normals @ pose_inner[:3, :3]
    if all(np.isin(pose[:3, :3], (-1, 0, 1)).all() for pose in (pose_outer, pose_inner)):
        # Nothing rounds between aligned boxes, so faces that lie flush are decided too.
        offset = _exact(pose_inner[:3, 3]) - _exact(pose_outer[:3, 3])
        reach = _exact((directions @ inner.bounds.T).max(axis=1))
        if (reach + _exact(normals) @ offset <= _exact(limits)).all():
            return True
    if inner._solid is None:
        return False
    offset = pose_inner[:3, 3] - pose_outer[:3, 3]
    rounding = _FACE_ROUNDING * (norms(offset) + np.abs(inner.bounds).sum() + limits)
    reach = inner._solid.support(np.ascontiguousarray(directions))[1]
    return bool((reach + normals @ offset + rounding <= limits).all())


def _half_space_in(outer: Geometry, pose_outer: Array, pose_inner: Array) -> Containment:
    """Only a half-space that faces the same way holds a half-space."""
    up, base = pose_inner[:3, 2], pose_inner[:3, 3]
    offset = base - pose_outer[:3, 3]
    if not isinstance(outer, HalfSpace):
        reach = max(norms(region.origin) + region.radius for region in regions_of(outer))
        return _refuted(base - 2 * (norms(offset) + reach + 1e-9 * norms(base)) * up)
    other = pose_outer[:3, 2]
    if np.array_equal(up, other):
        rise = _exact(up) @ (_exact(base) - _exact(pose_outer[:3, 3]))
        if rise <= 0:
            return _proved("support")
        witness = base - float(rise) / 2 * up
    else:
        # Along this direction the inner half-space deepens, while the outer one is left behind.
        witness = base + (other - up) * 2 * (1 + norms(offset)) / max(norms(other - up) ** 2 / 2, EPS**2)
    rounding = AFFINE_ROUNDING * (norms(witness) + norms(base) + norms(offset))
    clear = (witness - base) @ up < -rounding and (witness - pose_outer[:3, 3]) @ other > rounding
    return _refuted(witness) if clear else _UNDECIDED


class _ContainmentSearch:
    """Proofs that regions lie in the union `outer`, and the search for a `witness` that one does not."""

    def __init__(self, outer: Sequence[Region], rounding: float, *, bounded: bool) -> None:
        self.outer, self.rounding, self.bounded = outer, rounding, bounded
        self.witness: Array | None = None

    def by_samples(self, region: Region, convex: bool) -> None:
        self._try(region, region.samples)

    def by_proof(self, region: Region, convex: bool) -> str:
        corners = region.outward(_CORNERS)
        if (
            convex
            and np.any([part.holds_around(corners, 2 * region.slack) for part in self.outer], axis=0).all()
        ):
            return "corners"
        near = [part for part in self.outer if not self.bounded or box_gap(part, region) <= 0]
        if self._subdivide(region, near):
            return "subdivision"
        for level, part in itertools.product((0, 2), near):
            if (
                self.witness is None
                and part.holds(region.points).all()
                and self._certify(region, part, level)
            ):
                return "sos"
        return "none"

    def _subdivide(self, region: Region, near: list[Region]) -> bool:
        layer = CellLayer(region.system)
        while True:
            rows, excess = np.arange(len(layer)), np.full(len(layer), np.inf)
            for part in near:
                excess[rows] = np.minimum(excess[rows], layer.upper_bounds(region, part, rows).max(axis=1))
                rows = rows[excess[rows] >= 0]
            if not len(rows):
                return True
            self._try(region, layer.centres[rows[np.argsort(-excess[rows])][:: len(rows) // 500 + 1]])
            if (
                self.witness is not None
                or len(rows) > cell_budget(region.system) // 2
                or layer.half.max() < 1e-8
            ):
                return False
            layer, _ = layer.split(rows)

    def _certify(self, region: Region, part: Region, level: int) -> bool:
        for index in range(part.system.count):
            bound, guesses = least_value(region, part.outside(index), 0, level)
            if not bound > 0:
                self._try(region, guesses)
                return False
        return True

    def _try(self, region: Region, starts: Array) -> None:
        """Look for a witness at and near these values of u, and keep the one that lies furthest out."""
        depth = 1e-11 + 8 * (region.slack + self.rounding) * float(norms(region.inverse).sum())
        points = region.outward(np.vstack([starts, region.system.project(starts, depth)[0]]))
        for part in self.outer:
            beyond = [part.outside(k).holds_around(points, self.rounding) for k in range(part.system.count)]
            if self.bounded:
                beyond.append(norms(points - part.origin) > 1.001 * part.radius + self.rounding)
            points = points[np.any(beyond, axis=0)]
        points = points[region.holds_around(points, self.rounding)]
        if len(points):
            levels = np.min([part.upper_bounds(points).max(axis=1) for part in self.outer], axis=0)
            self.witness = points[np.argmax(levels)]
