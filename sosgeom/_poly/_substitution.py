"""Affine changes of a polynomial's variables, in floating point."""

from functools import cache

import numpy as np

from sosgeom._poly._monomials import exponents, index_of, term_count
from sosgeom._types import Array


@cache
def _ladder(degree: int) -> tuple[Array, Array, list[tuple[Array, Array, Array]]]:
    """The terms below the top degree, their products with x, y and z, and each order as such products."""
    table, unit = exponents(degree), np.eye(3, dtype=int)
    order = table.sum(axis=1)
    rungs = []
    for rows in (np.flatnonzero(order == k) for k in range(1, degree + 1)):
        axes = np.argmax(table[rows] > 0, axis=1)
        rungs.append((rows, axes, index_of(degree, table[rows] - unit[axes])))
    lower = np.flatnonzero(order < degree)
    return lower, index_of(degree, table[lower] + unit[:, None]), rungs


def substitution(degree: int, matrix: Array, shift: Array) -> Array:
    """The M with z(matrix @ u + shift) = M z(u), for the monomials z up to `degree`."""
    lower, products, rungs = _ladder(degree)
    result = np.zeros((term_count(degree),) * 2)
    result[0, 0] = 1
    for rows, axes, parents in rungs:
        grown, factors = shift[axes, None] * result[parents], result[parents][:, lower]
        for weights, columns in zip(matrix[axes].T, products, strict=True):
            grown[:, columns] += weights[:, None] * factors
        result[rows] = grown
    return result
