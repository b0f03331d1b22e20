"""Bounds on a polynomial over the cubes of an octree."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree
from scipy.special import comb

from sosgeom._types import Array
from sosgeom.bodies._monomials import EPS, evaluate, exponents, index_of, monomials

_OCTANTS = np.array(list(np.ndindex(2, 2, 2))) * 2.0 - 1


class Cells(NamedTuple):
    """Cubes of one size. `half` is a power of two, so that splitting them is exact."""

    centres: Array
    half: float

    @staticmethod
    def around(reach: float) -> "Cells":
        """One cube that holds every point whose coordinates are within `reach` of 0."""
        return Cells(np.zeros((1, 3)), float(2.0 ** np.ceil(np.log2(reach))))

    def only(self, keep: Array) -> "Cells":
        return Cells(self.centres[keep], self.half)

    def split(self) -> "Cells":
        return Cells((self.centres[:, None] + self.half / 2 * _OCTANTS).reshape(-1, 3), self.half / 2)

    def components(self) -> Array:
        """A label for each cube, shared by cubes that are joined through others."""
        pairs = cKDTree(self.centres).query_pairs(2.5 * self.half, p=np.inf, output_type="ndarray")
        graph = coo_array((np.ones(len(pairs), dtype=bool), pairs.T), shape=(len(self.centres),) * 2)
        return connected_components(graph, directed=False)[1]


@cache
def _taylor_terms(degree: int) -> tuple[Array, Array]:
    """Entry (b, a) says which coefficient, times what, gives centre^b offset^a in a Taylor expansion."""
    powers = exponents(degree)
    total = powers[:, None] + powers
    present = total.sum(axis=2) <= degree
    return index_of(degree, total * present[..., None]), comb(total, powers).prod(axis=2).round() * present


class Range(NamedTuple):
    """On each cube p lies in [lower, upper]. Where `monotone`, it has no critical point there."""

    value: Array
    lower: Array
    upper: Array
    monotone: Array


def bound(degree: int, coefficients: Array, cells: Cells) -> Range:
    """Bound p on each cube by its Taylor expansion about the centre, allowing for rounding."""
    powers = exponents(degree)
    source, factor = _taylor_terms(degree)
    table = coefficients[source] * factor * cells.half ** powers.sum(axis=1)
    linear = index_of(degree, np.eye(3, dtype=int))
    parts = []
    for centres in np.array_split(cells.centres, 1 + len(cells.centres) // 2048):
        terms = monomials(degree, centres) @ table
        sizes = np.abs(terms)
        error = (
            2
            * (len(powers) + degree)
            * EPS
            * evaluate(degree, np.abs(coefficients), np.abs(centres) + cells.half)
        )
        spread = sizes[:, 1:].sum(axis=1) + error
        # A partial derivative keeps its sign if its constant term outweighs all its other terms.
        monotone = (2 * sizes[:, linear] > sizes @ powers + degree * error[:, None]).any(axis=1)
        parts.append((terms[:, 0], terms[:, 0] - spread, terms[:, 0] + spread, monotone))
    return Range(*map(np.concatenate, zip(*parts, strict=True)))
