"""Systems of inequalities f_i(u) <= 0, and their placement in space."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from sosgeom._poly._monomials import exponents, index_of, jet, monomials, term_count
from sosgeom._poly._rounding import AFFINE_ROUNDING, EPS
from sosgeom._poly._substitution import substitution
from sosgeom._poly._taylor import taylor_table
from sosgeom._types import Array


def padded(terms: Array, degree: int, higher: int) -> Array:
    """(...,K) coefficients of `degree`, rewritten in the order of a `higher` degree."""
    if higher == degree:
        return terms
    result = np.zeros((*terms.shape[:-1], term_count(higher)), dtype=terms.dtype)
    result[..., index_of(higher, exponents(degree))] = terms
    return result


def norms(vectors: Array) -> Array:
    """Lengths along the last axis."""
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


def units(vectors: Array) -> Array:
    """Unit vectors along the last axis; a zero vector becomes the x axis."""
    lengths = norms(vectors)[..., None]
    return np.where(lengths > 0, vectors / np.where(lengths > 0, lengths, 1), [1.0, 0.0, 0.0])


class Inequalities(ABC):
    """`count` inequalities f_i(u) <= 0, with what branch and bound and Newton's method need of them.

    On a cell, each f_i lies between two polynomials of `degree`. `size` measures the cost of finding those.
    """

    degree: int
    count: int
    size: int

    @abstractmethod
    def negated(self, index: int) -> Self:
        """The one inequality -f_index(u) <= 0."""

    @abstractmethod
    def upper_bounds(self, points: Array) -> Array:
        """(n,m) upper bounds on the values at (n,3) points. Where they overflow they are NaN or infinite."""

    @abstractmethod
    def rise(self, reach: Array, wider: Array) -> Array:
        """(n,m) bounds on how much the values change if a point within `reach` moves by `wider` - `reach`."""

    @abstractmethod
    def jets(self, points: Array) -> tuple[Array, Array, Array]:
        """The (n,m) `upper_bounds`, (n,m,3) gradients and (n,m,3,3) Hessians."""

    @abstractmethod
    def minorant(self, centres: Array, half: Array) -> tuple[Array, Array]:
        """(n,m,K) polynomials q and (n,m) errors e, with f(centre + half * w) >= q(w) - e for |w_k| <= 1."""

    @abstractmethod
    def majorant(self, centres: Array, edges: Array) -> tuple[Array, Array]:
        """Likewise with f(centre + edges @ w) <= q(w) + e."""

    def project(self, points: Array, depth: float, *, surface: bool = True) -> tuple[Array, Array]:
        """Points moved to about `depth` below the surface, and which of them are now proved inside.

        Without `surface`, a point that lies deeper already stays where it is.
        """
        points, active = points.copy(), np.zeros((len(points), self.count), dtype=bool)
        rows = np.arange(len(points))
        with np.errstate(all="ignore"):
            for turn in range(10):
                values, gradients, _ = self.jets(points[rows])
                slopes = norms(gradients) + 1e-300
                heights = values / slopes + depth
                wanted = heights > 0.9 * depth
                if surface and turn < 2:
                    wanted |= heights == heights.max(axis=1, keepdims=True)
                active[rows] |= wanted
                normals = gradients / slopes[..., None] * active[rows, :, None]
                spread = normals.swapaxes(1, 2) @ normals + 1e-7 * np.eye(3)
                load = np.einsum("nmi,nm->ni", normals, heights.clip(-0.5, 0.5))
                moving = wanted.any(axis=1) & np.isfinite(load).all(axis=1)
                rows = rows[moving]
                if not len(rows):
                    break
                points[rows] -= np.linalg.solve(spread[moving], load[moving, :, None])[..., 0].clip(-0.5, 0.5)
        return points, self.upper_bounds(points).max(axis=1) < 0


class System(Inequalities):
    """Polynomial inequalities f_i(u) <= 0, a row of `terms` each. Every term may carry one rounding."""

    def __init__(self, degree: int, terms: Array) -> None:
        self.degree, self.terms, self.count, self.size = degree, terms, len(terms), terms.size
        # The relative error of a value or a Taylor coefficient. A term takes `degree` products for a
        # monomial of the centre and as many for one of the cell's sides, and 4 for its own rounding and
        # its factors. Then come the sum of all terms, and 2 `degree` + 12 to spare for a few more sums.
        self.precision = (term_count(degree) + 4 * degree + 16) * EPS

    @cached_property
    def _jets(self) -> Array:
        return np.hstack([jet(self.degree, row) for row in self.terms])

    @cached_property
    def _taylor(self) -> Array:
        return taylor_table(self.degree, self.terms)

    def magnitudes(self, reach: Array) -> Array:
        """(n,m) sums of the absolute terms at (n,3) nonnegative points."""
        return monomials(self.degree, reach) @ np.abs(self.terms).T

    def upper_bounds(self, points: Array) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            powers = monomials(self.degree, points)
            return powers @ self.terms.T + self.precision * (np.abs(powers) @ np.abs(self.terms).T)

    def jets(self, points: Array) -> tuple[Array, Array, Array]:
        powers = monomials(self.degree, points)
        table = (powers @ self._jets).reshape(len(points), len(self.terms), 13)
        values = table[..., 0] + self.precision * (np.abs(powers) @ np.abs(self.terms).T)
        return values, table[..., 1:4], table[..., 4:].reshape(*values.shape, 3, 3)

    def expand(self, centres: Array) -> Array:
        """The (n,m,K) coefficients of f(centre + w) in w."""
        return (monomials(self.degree, centres) @ self._taylor).reshape(len(centres), *self.terms.shape)

    def negated(self, index: int) -> Self:
        return type(self)(self.degree, -self.terms[[index]])

    def rise(self, reach: Array, wider: Array) -> Array:
        return self.magnitudes(wider) * (1 + self.precision) - self.magnitudes(reach)

    def minorant(self, centres: Array, half: Array) -> tuple[Array, Array]:
        terms = self.expand(centres) * monomials(self.degree, half[None])
        # One `precision` for the expansion, and one for the sums that bound it.
        return terms, 2 * self.precision * self.magnitudes(np.abs(centres) + half)

    def majorant(self, centres: Array, edges: Array) -> tuple[Array, Array]:
        terms = self.expand(centres) @ _linear_change(self.degree, edges.tobytes())
        # One `precision` each for the expansion, the substitution, and the sums that bound the result.
        return terms, 3 * self.precision * self.magnitudes(np.abs(centres) + np.abs(edges).sum(axis=1))


@lru_cache(maxsize=1)
def _linear_change(degree: int, edges: bytes) -> Array:
    """The substitution u = edges @ w. A layer of cells asks for the same one chunk after chunk."""
    return substitution(degree, np.frombuffer(edges).reshape(3, 3), np.zeros(3))


@dataclass(frozen=True, eq=False)
class Region:
    """The points origin + matrix @ u whose u satisfies `system`, placed to within `slack`.

    All of a bounded region has u in [-1,1]^3, and `samples` are values of u just inside its surface.
    """

    system: Inequalities
    origin: Array
    matrix: Array
    slack: float
    samples: Array

    @cached_property
    def inverse(self) -> Array:
        return np.linalg.inv(self.matrix)

    @cached_property
    def radius(self) -> float:
        """Of a ball about `origin` that holds a bounded region. The columns of `matrix` are orthogonal."""
        return float(np.linalg.norm(self.matrix)) * (1 + 1e-9) + self.slack

    @cached_property
    def points(self) -> Array:
        """The samples, in space."""
        return self.outward(self.samples)

    def placed(self, pose: Array) -> Self:
        """The region after a rigid motion, whose entries may carry a few roundings."""
        turn, shift = pose[:3, :3], pose[:3, 3]
        slack = self.slack + AFFINE_ROUNDING * float(self.radius + norms(self.origin) + norms(shift))
        return replace(self, origin=turn @ self.origin + shift, matrix=turn @ self.matrix, slack=slack)

    def shifted(self, shift: Array) -> Self:
        pose = np.eye(4)
        pose[:3, 3] = shift
        return self.placed(pose)

    def outside(self, index: int) -> Self:
        """Where inequality `index` fails or is just met."""
        return replace(self, system=self.system.negated(index))

    def inward(self, points: Array) -> Array:
        return (points - self.origin) @ self.inverse.T

    def outward(self, points: Array) -> Array:
        return points @ self.matrix.T + self.origin

    def widened(self, reach: Array, distance: float) -> Array:
        """Bounds on the true |u| within `distance` of points whose computed |u| is at most `reach`."""
        # `inward` errs in every coordinate by a share of the whole of |x - origin|.
        offset = (reach @ norms(self.matrix.T))[..., None]
        return reach + (distance + self.slack + AFFINE_ROUNDING * offset) * norms(self.inverse)

    def upper_bounds(self, points: Array) -> Array:
        return self.system.upper_bounds(self.inward(points))

    def holds(self, points: Array) -> Array:
        """Which points are proved to lie within `slack` of the region."""
        return self.upper_bounds(points).max(axis=1) < 0

    def holds_around(self, points: Array, radius: float) -> Array:
        """Which points are proved to lie in the region itself, with all that is within `radius` of them."""
        u = self.inward(points)
        with np.errstate(over="ignore", invalid="ignore"):
            rise = self.system.rise(np.abs(u), self.widened(np.abs(u), radius))
            return (self.system.upper_bounds(u) + rise).max(axis=1) < 0

    def jets(self, points: Array) -> tuple[Array, Array, Array]:
        values, gradients, hessians = self.system.jets(self.inward(points))
        return values, gradients @ self.inverse, self.inverse.T @ hessians @ self.inverse

    def normals(self, points: Array) -> Array:
        """Outward unit normals of the inequality whose surface is nearest to being crossed."""
        values, gradients, _ = self.jets(points)
        with np.errstate(over="ignore"):
            nearest = np.argmax(values / (norms(gradients) + 1e-300), axis=1)
        return units(gradients[np.arange(len(points)), nearest])

    def inset(self, points: Array, depth: float) -> Array:
        """Points of the region moved to about `depth` below its surface, wherever there is room for that."""
        moved, inside = self.system.project(self.inward(points), depth / self.radius, surface=False)
        return np.where(inside[:, None], self.outward(moved), points)
