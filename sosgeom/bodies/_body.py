"""A solid bounded by one polynomial."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from sosgeom._checks import finite_array, frozen, length
from sosgeom._errors import InputError
from sosgeom._mesh import NO_MESH, cube_sphere, implicit_mesh, implicit_volume
from sosgeom._poly import (
    MAX_DEGREE,
    box_holds,
    evaluate,
    gram_size,
    in_monomials,
    index_of,
    proves_convex,
    radial_volume,
    radii,
    rounding_map,
    support_bounds,
    term_count,
    world_box,
)
from sosgeom._types import Array
from sosgeom.bodies._base import Geometry
from sosgeom.bodies._report import FitReport, report_from_state, report_state


class Body(Geometry):
    """The bounded set {x : p(x) <= 1} of a polynomial p of even degree, 2 to 12.

    Make one with `sosgeom.fit`, `sosgeom.load`, `Body.ellipsoid` or `Body.from_coefficients`.
    Its subclass `PowerBody` has a sum of high powers in place of p.
    """

    _kind = "body"
    _degree: int
    _coefficients: Array  # Of u = frame @ (x - origin), in the order of `exponents(degree)`.
    _origin: Array
    _frame: Array
    _gram: Any  # The certificate of convexity, or None.
    _box: Any  # For a nonconvex body, the (2,3) box in x that is proved to hold it.

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        raise TypeError(
            "make a Body with sosgeom.fit, sosgeom.load, Body.ellipsoid or Body.from_coefficients"
        )

    @classmethod
    def _create(
        cls,
        degree: int,
        coefficients: Array,
        origin: Array,
        frame: Array,
        gram: Array | None = None,
        *,
        gram_basis: Array | None = None,
        box: Array | None = None,
        report: FitReport | None = None,
    ) -> Self:
        """Assemble a body from parts that the caller has proved."""
        if gram is None and box is None:
            raise InputError("a body needs a certificate of convexity or a box that holds it")
        body = object.__new__(cls)
        body._set(
            _degree=int(degree),
            _coefficients=frozen(coefficients),
            _origin=frozen(origin),
            _frame=frozen(frame),
            _gram=None if gram is None else frozen(in_monomials(gram, gram_basis)),
            _box=frozen(box) if gram is None else None,
            _report=report,
        )
        return body

    @classmethod
    def ellipsoid(cls, semi_axes: ArrayLike) -> Body:
        """An ellipsoid about the origin.

        Args:
            semi_axes: Its three semi-axes, along x, y and z.

        Returns:
            A convex body of degree 2.

        Raises:
            InputError: There are not three positive lengths.

        Examples:
            >>> import sosgeom as sg
            >>> sg.Body.ellipsoid((3, 2, 1)).contains([[0, 1.9, 0], [0, 0, 1.1]]).tolist()
            [True, False]
        """
        axes = np.array([length(axis, "a semi-axis") for axis in finite_array(semi_axes, "semi_axes", (3,))])
        squares = np.zeros(term_count(2))
        squares[index_of(2, 2 * np.eye(3, dtype=int))] = 1.0
        return Body._create(2, squares, np.zeros(3), np.diag(1 / axes), 2 * np.eye(3))

    @classmethod
    def from_coefficients(cls, coefficients: Mapping[tuple[int, int, int], float]) -> Body:
        """The set {p <= 1}, where `coefficients[i, j, k]` multiplies x^i y^j z^k in p.

        The body is `convex` if p is proved sos-convex. Otherwise it is proved to be bounded.
        Where the proof needs it, p is changed in its last digits, and only so that the body grows.

        Args:
            coefficients: The terms of p, whose degree is even and at most 12.

        Returns:
            The body, whose `level` is p.

        Raises:
            InputError: The set is empty, has no interior, is unbounded, or cannot be proved bounded.
        """
        from sosgeom.bodies._given import prove_body

        return Body._create(**prove_body(coefficients))

    @property
    def degree(self) -> int:
        """The degree of p."""
        return self._degree

    @property
    def convex(self) -> bool:
        """Whether p carries a certificate of convexity."""
        return self._gram is not None

    @property
    def center(self) -> Array:
        """The minimiser of a convex p. For another, the point about which p is expanded."""
        return self._origin

    @cached_property
    def volume(self) -> float:
        """The volume, by quadrature: to about 1e-6 if the body is convex, else to about 1e-3."""
        if not self.convex:
            return implicit_volume(self._level, self._box)
        inner = radial_volume(self._degree, self._coefficients, self._rounding)
        return inner / abs(float(np.linalg.det(self._frame)))

    @cached_property
    def bounds(self) -> Array:
        """The (2,3) lower and upper corners of a box that is proved to hold the body."""
        if not self.convex:
            return self._box
        inverse = np.linalg.inv(self._frame)
        reach = support_bounds(
            self._degree, self._coefficients, self._rounding, np.vstack([-inverse, inverse])
        )
        return frozen(world_box(self._origin, self._frame, reach))

    def verify(self) -> bool:
        """Recheck the certificate of convexity, or for a nonconvex body that `bounds` holds it all.

        Returns:
            Whether the proof holds.
        """
        if self.convex:
            return proves_convex(self._degree, self._coefficients, self._gram)
        return box_holds(self._degree, self._coefficients, self._origin, self._frame, self._box)

    @cached_property
    def _rounding(self) -> Array:
        return rounding_map(self._degree, self._coefficients)

    @cached_property
    def _solid(self) -> Any:
        if not self.convex:
            return None
        from sosgeom._kernel import _core

        return _core.polynomial(
            self._degree, self._coefficients.copy(), self._origin.copy(), self._frame.copy()
        )

    def _level(self, points: Array) -> Array:
        return evaluate(self._degree, self._coefficients, points, self._origin, self._frame)

    def _surface_points(self, directions: Array, level: float = 1.0) -> Array:
        """Points of a convex body's surface, about as evenly spread as the unit `directions` are."""
        polynomial = self._degree, self._coefficients
        rounding = self._rounding if level == 1 else rounding_map(*polynomial, level)
        rays = directions @ rounding.T
        rays *= radii(*polynomial, rays, level)[:, None]
        return self._origin + rays @ np.linalg.inv(self._frame).T

    def _round_lengths(self, offsets: Array) -> Array:
        """The lengths of (n,3) vectors in the coordinates where a convex body is round."""
        return np.linalg.norm(offsets @ np.linalg.solve(self._rounding, self._frame).T, axis=1)

    @property
    def _patches(self) -> tuple[Array, Array]:
        """Directions for `_surface_points`, and triangles of them on which the surface bends little."""
        return cube_sphere(6)

    def _mesh(self, resolution: int, level: float) -> tuple[Array, Array]:
        if not self.convex:
            return implicit_mesh(self._level, self._box_at(level), resolution, level)
        if level <= self._coefficients[0]:
            return NO_MESH
        directions, faces = cube_sphere(resolution // 2)
        mirrored = np.linalg.slogdet(self._frame)[0] < 0
        return self._surface_points(directions, level), (faces[:, ::-1] if mirrored else faces).copy()

    def _box_at(self, level: float) -> Array:
        """The nonconvex body's box, grown until no sample of its sides is below `level`."""
        middle, half = self._box.mean(axis=0), (self._box[1] - self._box[0]) / 2
        for _ in range(200 if level > 1 else 0):
            if self._level(middle + half * _cube_samples()).min() > level:
                break
            half = half * 1.2
        return np.array([middle - half, middle + half])

    def _state(self) -> dict[str, Any]:
        proof = {"gram": self._gram} if self.convex else {"box": self._box}
        return {
            "degree": self._degree,
            "coefficients": self._coefficients,
            "origin": self._origin,
            "frame": self._frame,
            **proof,
            "report": report_state(self._report),
        }

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        degree = state["degree"]
        if type(degree) is not int or degree % 2 or not 2 <= degree <= MAX_DEGREE:
            raise InputError(f"degree must be even, from 2 to {MAX_DEGREE}, not {degree!r:.40}")
        coefficients = finite_array(state["coefficients"], "coefficients", (term_count(degree),))
        origin = finite_array(state["origin"], "origin", (3,))
        frame = finite_array(state["frame"], "frame", (3, 3))
        rows = np.abs(frame).max(axis=1)
        if rows.min() < 1e-101 or rows.max() > 1e101 or np.linalg.cond(frame / rows[:, None]) > 1e13:
            raise InputError("frame must be an invertible matrix")
        if np.abs(coefficients).max() > 1e100 or np.abs(origin).max() > 1e101:
            raise InputError("coefficients and origin must stay below 1e100")
        create = partial(cls._create, degree, coefficients, origin, frame)
        report = report_from_state(state.get("report"))
        if "gram" not in state:
            body = create(box=finite_array(state["box"], "box", (2, 3)), report=report)
            body._check_box()
            return body
        gram = finite_array(state["gram"], "gram", (gram_size(degree),) * 2)
        if not proves_convex(degree, coefficients, gram):
            raise InputError("the body claims to be convex, but its certificate does not prove that")
        if coefficients[0] >= 1:
            raise InputError("the body's centre lies outside it")
        return create(gram, report=report)

    def _check_box(self) -> None:
        """Refuse a box that is plainly false. The proof is slow, and left to `verify`."""
        low, high = self._box
        if not (low < high).all() or np.abs(self._box).max() > 1e101:
            raise InputError("box must have its lower corner below its upper corner, both below 1e100")
        if self._level((low + high) / 2 + 0.5001 * (high - low) * _cube_samples()).min() < 1:
            raise InputError("the body reaches beyond the box that claims to hold it")

    def __repr__(self) -> str:
        center = ", ".join(f"{value:.4g}" for value in self._origin)
        return f"<Body of degree {self._degree}, {'convex' if self.convex else 'nonconvex'}, at ({center})>"


def _cube_samples() -> Array:
    directions = cube_sphere(24)[0]
    return directions / np.abs(directions).max(axis=1, keepdims=True)
