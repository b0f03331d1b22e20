"""Taylor expansions about the centre of a cell, and the bounds that they give.

On a cell u = centre + half * w, |w_k| <= 1, every term of order two or more is bounded by a mean of the
squares w_k^2. A polynomial then lies between two separable quadratics, whose gap shrinks as half^2.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from sosgeom._poly._monomials import evaluate, exponents, index_of, monomials
from sosgeom._poly._octree import Cubes
from sosgeom._poly._rounding import EPS
from sosgeom._types import Array

_AXES = np.eye(3, dtype=int)


@cache
def _shifts(degree: int) -> tuple[Array, Array, Array, Array]:
    """For each pair of exponents (b, a) that fits: their rows, the row of a + b, and binom(a + b, a)."""
    table = exponents(degree)
    order = table.sum(axis=1)
    b, a = np.nonzero(order[:, None] + order <= degree)
    pascal = np.array([[math.comb(n, k) for k in range(degree + 1)] for n in range(degree + 1)], dtype=float)
    return b, a, index_of(degree, table[a] + table[b]), pascal[table[a] + table[b], table[a]].prod(axis=1)


def taylor_table(degree: int, terms: Array) -> Array:
    """For (m,K) polynomials, the (K, m K) map from a centre's monomials to the terms of f(centre + w)."""
    b, a, both, binomials = _shifts(degree)
    count, size = terms.shape
    table = np.zeros((size, count, size))
    table[b, :, a] = (terms[:, both] * binomials).T
    return table.reshape(size, -1)


@cache
def _am_gm_weights(degree: int) -> tuple[Array, Array]:
    """Which terms are never negative, and the (K,3) weights with |w^a| <= sum of weight * w_k^2."""
    table = exponents(degree)
    order = table.sum(axis=1, keepdims=True)
    return (table % 2 == 0).all(axis=1), np.where(order > 1, table / np.maximum(order, 1), 0)


def quadratic_majorant(degree: int, terms: Array) -> tuple[Array, Array, Array]:
    """(c, b, q) for which the polynomials `terms` are at most c + b . w + q . w^2 on the unit cell."""
    even, shares = _am_gm_weights(degree)
    bend = np.where(even, np.maximum(terms, 0), np.abs(terms)) @ shares
    if degree > 1:
        bend += np.minimum(terms[..., index_of(degree, 2 * _AXES)], 0)
    return terms[..., 0], terms[..., index_of(degree, _AXES)], bend


def quadratic_maximum(constant: Array, slope: Array, bend: Array) -> Array:
    """The greatest value of such a quadratic."""
    slope = np.abs(slope)
    within = slope < -2 * bend
    return constant + np.where(within, slope**2 / np.where(within, -4 * bend, 1), slope + bend).sum(axis=-1)


class Range(NamedTuple):
    """On each cube p lies in [lower, upper]. Where `monotone`, it has no critical point there."""

    value: Array
    lower: Array
    upper: Array
    monotone: Array


def taylor_range(degree: int, coefficients: Array, cells: Cubes) -> Range:
    """Bound p on each cube by its Taylor expansion about the centre, allowing for rounding."""
    powers = exponents(degree)
    table = taylor_table(degree, coefficients[None]) * cells.half ** powers.sum(axis=1)
    linear = index_of(degree, _AXES)
    # A term takes up to `degree` products for the centre's monomial and as many for its other factors.
    # It then passes through two sums over all terms: one for a coefficient, and one for the spread.
    precision = 2 * (len(powers) + degree) * EPS
    parts = []
    for centres in np.array_split(cells.centres, 1 + len(cells.centres) // 2048):
        terms = monomials(degree, centres) @ table
        sizes = np.abs(terms)
        error = precision * evaluate(degree, np.abs(coefficients), np.abs(centres) + cells.half)
        spread = sizes[:, 1:].sum(axis=1) + error
        # A partial derivative keeps its sign if its constant term outweighs all its other terms.
        monotone = (2 * sizes[:, linear] > sizes @ powers + degree * error[:, None]).any(axis=1)
        parts.append((terms[:, 0], terms[:, 0] - spread, terms[:, 0] + spread, monotone))
    return Range(*map(np.concatenate, zip(*parts, strict=True)))
