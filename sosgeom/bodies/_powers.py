"""A convex solid bounded by a sum of high powers of linear forms: a polytope with rounded edges."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from sosgeom._checks import finite_array, frozen, real_array, whole
from sosgeom._errors import InputError
from sosgeom._mesh import NO_MESH, cube_sphere, outward_hull, sphere_directions
from sosgeom._poly import EPS
from sosgeom._types import Array
from sosgeom.bodies._body import Body
from sosgeom.bodies._report import report_from_state, report_state

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

POWER_DEGREES = 4, 512
MAX_TERMS = 128
_CHUNK = 1024


class PowerBody(Body):
    """The convex set g(x) <= 1, where g(x)^d is the sum over k of max(a_k . (x - center), 0)^d.

    It lies within the polytope a_k . (x - center) <= 1, and nears it as d grows. Its surface has d - 1
    continuous derivatives. Its `level` is g^2, the square of the factor by which it must grow to reach a
    point. `sosgeom.fit(source, method="powers")` makes one around a mesh.

    Args:
        forms: The (K,3) rows a_k, with K from 4 to 128, in inverse units of length.
        degree: The power d, from 4 to 512.
        center: The (3,) point from which the forms are measured.

    Raises:
        InputError: A value is out of range, or the forms leave the set unbounded.
    """

    _kind = "powers"
    _forms: Array

    def __init__(self, forms: ArrayLike, degree: int, center: ArrayLike = (0.0, 0.0, 0.0)) -> None:
        rows = real_array(forms, "forms")
        if rows.ndim != 2 or not 4 <= len(rows) <= MAX_TERMS:
            raise InputError(f"forms must have shape (K, 3) with K from 4 to {MAX_TERMS}, not {rows.shape}")
        self._set(
            _forms=finite_array(rows, "forms", (len(rows), 3)),
            _degree=whole(degree, "degree", *POWER_DEGREES),
            _origin=finite_array(center, "center", (3,)),
        )
        self._solid  # noqa: B018 (the kernel proves that the set is bounded)

    @classmethod
    def _unproved(cls, forms: Array, degree: int, center: Array) -> Self:
        """A body that is not yet proved bounded. Its first query does that, or raises."""
        body = object.__new__(cls)
        body._set(_forms=frozen(forms), _degree=degree, _origin=frozen(center))
        return body

    @property
    def forms(self) -> Array:
        """The (K,3) rows a_k."""
        return self._forms

    @property
    def convex(self) -> bool:
        """True: a norm of convex functions that are not negative is convex."""
        return True

    @cached_property
    def volume(self) -> float:
        """The volume, by quadrature, to about 1e-3."""
        # A spiral has no rows that could run along an edge.
        cubes = self._radii(sphere_directions(5000)) ** 3
        return float(np.linalg.det(self._rounding) * 4 / 3 * np.pi * cubes.mean())

    @cached_property
    def bounds(self) -> Array:
        """The (2,3) lower and upper corners of a box that is proved to hold the body."""
        reach = self._solid.support(np.vstack([-np.eye(3), np.eye(3)]))[1]
        return frozen(reach.reshape(2, 3) * [[-1], [1]])

    def verify(self) -> bool:
        """Whether the set is proved bounded. It is convex whatever its forms are.

        Returns:
            Whether the proof holds.
        """
        try:
            return bool(np.isfinite(self.bounds).all())
        except InputError:
            return False

    @cached_property
    def _solid(self) -> Any:
        from sosgeom._kernel import _core

        try:
            return _core.power_sum(self._degree, self._forms.copy(), self._origin.copy())
        except ValueError as error:
            raise InputError(f"the forms give no bounded solid: {error}") from None

    def _gauge(self, offsets: Array) -> Array:
        """g at (n,3) offsets from the centre, with the same bits in any batch."""
        values, floor = np.empty(len(offsets)), 1e-30 ** (1 / self._degree)
        a, b, c = self._forms.T[:, :, None]
        with np.errstate(over="ignore", invalid="ignore"):
            for start in range(0, len(offsets), _CHUNK):
                x, y, z = offsets[start : start + _CHUNK].T
                terms = a * x + b * y + c * z
                top = terms.max(axis=0)
                # Shares of the largest term cannot overflow, and the floor keeps them from slow underflow.
                powers = integer_power(np.maximum(terms / np.where(top > 0, top, 1), floor), self._degree)
                # NumPy adds rows in order, but would add a single column pairwise.
                total = powers.sum(axis=0) if len(top) > 1 else powers.cumsum(axis=0)[-1]
                values[start : start + _CHUNK] = np.maximum(top, 0) * total ** (1 / self._degree)
        return np.where(np.isnan(values), np.inf, values)

    def _level(self, points: Array) -> Array:
        with np.errstate(over="ignore"):
            return self._gauge(points - self._origin) ** 2

    def _level_error(self, points: Array) -> Array:
        offsets = points - self._origin
        # The difference, three products and two sums put 4 roundings into a term, and rescaled forms one
        # more. g is a d-norm of K terms, so it moves by at most K^(1/d) times the largest such error. The
        # root divides the roundings of the powers and their sum, under 2 d + K, by d.
        terms = 5 * EPS * (np.abs(offsets) @ np.abs(self._forms).T).max(axis=1)
        gauge, count = self._gauge(offsets), len(self._forms)
        error = count ** (1 / self._degree) * terms + (8 + count / self._degree) * EPS * gauge
        return error * (2 * gauge + error)

    @property
    def _steepness(self) -> float:
        """A bound on the length of the gradient of g: the d-norm of the lengths of the forms is below it."""
        return float(len(self._forms) ** (1 / self._degree) * np.linalg.norm(self._forms, axis=1).max())

    def _rescaled(self, level: float) -> Self:
        return self._unproved(self._forms / np.sqrt(level), self._degree, self._origin)

    @cached_property
    def _rounding(self) -> Array:
        # The forms span the polar body, so whitening them is a good start. The body's own moments follow.
        directions = cube_sphere(6)[0]
        _, spreads, axes = np.linalg.svd(self._forms, full_matrices=False)
        matrix = (axes.T / spreads) @ axes
        for _ in range(12):
            rays = directions / self._gauge(directions @ matrix.T)[:, None]
            mass = np.linalg.norm(rays, axis=1) ** 3
            values, vectors = np.linalg.eigh(3 * (rays.T * mass) @ rays / mass.sum())
            matrix = matrix @ (vectors * np.sqrt(np.maximum(values, 1e-4 * values[-1]))) @ vectors.T
            if values[-1] < 1.5 * values[0]:
                break
        return matrix

    def _radii(self, directions: Array) -> Array:
        """How far the surface is along each direction, in the coordinates where the body is round."""
        return 1 / self._gauge(directions @ self._rounding.T)

    def _surface_points(self, directions: Array, level: float = 1.0) -> Array:
        rays = directions @ self._rounding.T
        return self._origin + rays * (np.sqrt(level) / self._gauge(rays))[:, None]

    def _round_lengths(self, offsets: Array) -> Array:
        return np.linalg.norm(np.linalg.solve(self._rounding, offsets.T), axis=0)

    @cached_property
    def _patches(self) -> tuple[Array, Array]:
        # Directions to the polytope's corners and edges, between which the surface is nearly flat.
        corners, faces = outward_hull(polytope_corners(self._forms @ self._rounding))
        return corners / np.linalg.norm(corners, axis=1, keepdims=True), faces

    def _mesh(self, resolution: int, level: float) -> tuple[Array, Array]:
        if level <= 0:
            return NO_MESH
        # Rays alone would leave the edges jagged. Support points gather exactly there.
        directions = cube_sphere(resolution // 2)[0]
        normals = np.linalg.solve(self._rounding.T, directions.T).T
        edges = self._support(normals / np.linalg.norm(normals, axis=1, keepdims=True)) - self._origin
        rays = np.vstack([directions, np.linalg.solve(self._rounding, edges.T).T])
        # Qhull joins points of a surface that is bent a little, since it would drop those of a flat side.
        rays /= np.linalg.norm(rays, axis=1, keepdims=True)
        rays, faces = outward_hull(rays / (1 / self._radii(rays) + 1e-4)[:, None])
        points = rays * self._radii(rays)[:, None]
        return self._origin + np.sqrt(level) * points @ self._rounding.T, faces

    def _state(self) -> dict[str, Any]:
        from sosgeom.io import VERSION_KEY

        return {
            VERSION_KEY: 2,
            "degree": self._degree,
            "forms": self._forms,
            "origin": self._origin,
            "report": report_state(self._report),
        }

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        body = cls(state["forms"], state["degree"], state["origin"])
        return body._with_report(report_from_state(state.get("report")))

    def __repr__(self) -> str:
        center = ", ".join(f"{value:.4g}" for value in self._origin)
        return f"<PowerBody of {len(self._forms)} terms of degree {self._degree}, at ({center})>"


def integer_power(values: Array, exponent: int) -> Array:
    """A new array of the powers, by repeated squaring, which is many times faster than `**`."""
    result = values.copy()
    for bit in f"{exponent:b}"[1:]:
        result *= result
        if bit == "1":
            result *= values
    return result


def polytope_corners(forms: Array) -> Array:
    """The corners of the bounded polytope forms @ u <= 1, which are the facets of the hull of the forms."""
    from scipy.spatial import ConvexHull

    planes = ConvexHull(forms).equations
    return planes[:, :3] / -planes[:, 3:]
