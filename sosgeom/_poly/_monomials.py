"""Dense polynomials in three variables: the order of their terms, values and derivatives."""

import math
from functools import cache
from typing import Any

import numpy as np

from sosgeom._checks import read_only
from sosgeom._types import Array

MAX_DEGREE = 12
_CHUNK = 16384  # Horner's temporaries stay in the processor's cache.


@cache
def exponents(degree: int) -> Array:
    """The (K,3) exponents of total degree at most `degree`, in lexicographic order. Read-only."""
    top = degree + 1
    table = np.array([(i, j, k) for i in range(top) for j in range(top - i) for k in range(top - i - j)])
    return read_only(table)


def term_count(degree: int) -> int:
    """The number of rows of `exponents(degree)`."""
    return math.comb(degree + 3, 3)


def index_of(degree: int, powers: Array) -> Array:
    """The rows of `exponents(degree)` that hold the given (...,3) exponents."""
    weights = np.array([(degree + 1) ** 2, degree + 1, 1])
    return np.searchsorted(exponents(degree) @ weights, powers @ weights)


def monomials(degree: int, points: Array) -> Array:
    """The (n,K) values of every monomial at (n,3) points."""
    powers = np.ones((3, degree + 1, len(points)))
    for k in range(degree):
        powers[:, k + 1] = powers[:, k] * points.T
    if len(points) < 200:
        i, j, k = exponents(degree).T
        return (powers[0, i] * powers[1, j] * powers[2, k]).T
    # For many points, the three gathers above cost more than the products.
    (x, y, z), values, row = powers, np.empty((term_count(degree), len(points))), 0
    for i, j in exponents(degree)[exponents(degree)[:, 2] == 0, :2].tolist():
        run = degree + 1 - i - j
        np.multiply(x[i] * y[j], z[:run], out=values[row : row + run])
        row += run
    return values.T


def as_tensor(degree: int, coefficients: Array) -> Array:
    """The cube of coefficients whose entry [i,j,k] multiplies x^i y^j z^k."""
    tensor = np.zeros((degree + 1,) * 3, dtype=coefficients.dtype)
    tensor[tuple(exponents(degree).T)] = coefficients
    return tensor


def derivative(degree: int, coefficients: Array, axis: int) -> Array:
    """The coefficients of the derivative along `axis`, still in the order of `exponents(degree)`."""
    table = exponents(degree)
    rows = table[:, axis] > 0
    result = np.zeros_like(coefficients)
    result[index_of(degree, table[rows] - np.eye(3, dtype=int)[axis])] = (coefficients * table[:, axis])[rows]
    return result


def jet(degree: int, coefficients: Array) -> Array:
    """A (K,13) matrix: `monomials @ jet` holds the value, the gradient and the flattened Hessian."""
    first = [derivative(degree, coefficients, axis) for axis in range(3)]
    second = [derivative(degree, row, axis) for row in first for axis in range(3)]
    return np.column_stack([coefficients, *first, *second])


def _horner(degree: int, coefficients: list[float], x: Any, y: Any, z: Any) -> Any:
    terms = reversed(coefficients)
    total: Any = 0.0
    for i in range(degree, -1, -1):
        plane: Any = 0.0
        for j in range(degree - i, -1, -1):
            line: Any = next(terms)
            for _ in range(degree - i - j):
                line *= z
                line += next(terms)
            plane *= y
            plane += line
        total *= x
        total += plane
    return total


def evaluate(
    degree: int, coefficients: Array, points: Array, origin: Array | None = None, frame: Array | None = None
) -> Array:
    """p(frame @ (x - origin)) at (n,3) points, and infinity where that overflows.

    Only single products and sums are used, in a fixed order, so a point's value has the same bits
    in every batch and on every machine. A matrix product would not promise that.
    """
    terms = coefficients.tolist()
    shift = [0.0] * 3 if origin is None else origin.tolist()
    rows = None if frame is None else frame.tolist()

    def at(x: Any, y: Any, z: Any) -> Any:
        x, y, z = x - shift[0], y - shift[1], z - shift[2]
        if rows is not None:
            x, y, z = (a * x + b * y + c * z for a, b, c in rows)
        return _horner(degree, terms, x, y, z)

    values = np.empty(len(points))
    if len(points) <= 16:
        values[:] = [at(*point) for point in points.tolist()]
    else:
        with np.errstate(over="ignore", invalid="ignore"):
            for start in range(0, len(points), _CHUNK):
                values[start : start + _CHUNK] = at(*points[start : start + _CHUNK].T)
    values[~np.isfinite(values)] = np.inf
    return values
