"""Polynomials as tables of exponents: fast values and derivatives, and averages over the sphere."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse, special

from sosgeom import sos
from sosgeom._errors import InputError
from sosgeom._types import Array
from sosgeom.sos import as_polynomial


def known(value: Any, name: str) -> sos.Polynomial:
    """A polynomial with numbers as coefficients, from a polynomial, a number or a SymPy expression."""
    try:
        return as_polynomial(value)._numeric("it")
    except InputError as error:
        raise InputError(f"{name}: {error}") from error


def squared_length(variables: Any) -> sos.Polynomial:
    return sos.Polynomial(variables, 2 * np.eye(len(variables)), np.ones(len(variables)))


def affine_image(
    p: sos.Polynomial, names: tuple[str, ...], matrix: Array, shift: Any = 0.0
) -> sos.Polynomial:
    """The polynomial x -> p(matrix @ x + shift)."""
    table = np.eye(len(names) + 1, len(names))
    rows = np.column_stack([matrix, np.broadcast_to(shift, len(names))])
    return p.subs({name: sos.Polynomial(names, table, row) for name, row in zip(names, rows, strict=True)})


def monomial_values(powers: Array, points: Array) -> Array:
    """The (N, T) values of T monomials at N points."""
    values = np.ones((len(points), len(powers)))
    for column, exponents in zip(points.T, powers.T, strict=True):
        values *= (column[:, None] ** np.arange(exponents.max(initial=0) + 1))[:, exponents]
    return values


def sphere_means(powers: Array) -> Array:
    """The mean of each monomial over the unit sphere."""
    half = powers.shape[1] / 2
    logs = (special.gammaln((powers + 1) / 2) - special.gammaln(0.5)).sum(axis=1)
    logs += special.gammaln(half) - special.gammaln(half + powers.sum(axis=1) / 2)
    return np.where((powers % 2).any(axis=1), 0.0, np.exp(logs))


def sphere_mean(p: sos.Polynomial, names: tuple[str, ...]) -> Any:
    """The mean of p over the unit sphere: a number, or a CVXPY scalar if p has unknowns."""
    return sphere_means(p._over(names)) @ p.coefficients


def largest(p: sos.Polynomial) -> float:
    return float(abs(p.coefficients).max(initial=0))


class Jet:
    """Evaluates an array of polynomials that share one table of monomials, at (..., n) points."""

    def __init__(self, powers: Array, weights: Any, shape: tuple[int, ...] = ()) -> None:
        self._powers, self._shape = powers, shape
        self._weights = sparse.csr_array(weights)

    @classmethod
    def of(cls, p: sos.Polynomial, names: tuple[str, ...]) -> "Jet":
        # The constant row keeps the table from being empty.
        powers = np.vstack([p._over(names), np.zeros((1, len(names)), int)])
        return cls(powers, np.append(p.coefficients, 0.0)[None])

    def __call__(self, points: Array) -> Any:
        flat = points.reshape(-1, points.shape[-1])
        values = np.empty((len(flat), self._weights.shape[0]))
        step = max(1, 2**19 // len(self._powers))
        for start in range(0, len(flat), step):
            table = monomial_values(self._powers, flat[start : start + step])
            values[start : start + step] = (self._weights @ table.T).T
        return values.reshape(points.shape[:-1] + self._shape)[()]

    @cached_property
    def gradient(self) -> "Jet":
        """The derivatives, along a new last axis."""
        n = self._powers.shape[1]
        terms = self._weights.tocoo()
        entry, axis = np.nonzero(self._powers[terms.col])
        lowered = self._powers[terms.col[entry]] - np.eye(n, dtype=int)[axis]
        powers, column = np.unique(np.vstack([lowered, np.zeros(n, int)]), axis=0, return_inverse=True)
        data = terms.data[entry] * self._powers[terms.col[entry], axis]
        places = terms.row[entry] * n + axis, column.ravel()[:-1]
        return Jet(
            powers, sparse.csr_array((data, places), (terms.shape[0] * n, len(powers))), (*self._shape, n)
        )
