"""Changing a polynomial's origin or axes, in floats or without rounding."""

from collections.abc import Sequence
from fractions import Fraction
from functools import reduce

import numpy as np
from scipy import sparse, special

from sosgeom._types import Array
from sosgeom.sos._polynomials import _monomials as tables
from sosgeom.sos._polynomials import _rational as rational
from sosgeom.sos._polynomials._polynomial import Polynomial
from sosgeom.sos._polynomials._rational import Terms


def translate(powers: Array, values: Array, centre: Sequence[float] | Array) -> tuple[Array, Array]:
    """The terms of p(x + centre). It is exact if `values` are fractions in an object array.

    Columns of `powers` beyond those of `centre` are labels, which keep several polynomials apart.
    """
    exact = values.dtype == object
    for column in np.flatnonzero(centre).tolist() if len(values) else ():
        own, steps = powers[:, column], range(int(powers[:, column].max()) + 1)
        c = Fraction(float(centre[column])) if exact else centre[column]
        weights = [[special.comb(n, k, exact=True) * c**k for k in steps] for n in steps]
        source, drop = tables.ranges(own + 1)
        spread = powers[source]
        spread[:, column] -= drop
        powers, groups = tables.distinct(spread)
        parts = values[source] * np.array(weights, values.dtype)[own[source], drop]
        values = np.zeros(len(powers), values.dtype)
        np.add.at(values, groups, parts)
    return powers, values


def translate_terms(terms: Terms, centre: Sequence[float] | Array) -> Terms:
    """p(x + centre), exactly."""
    if not terms or not np.any(centre):
        return terms
    powers, values = translate(
        np.array(list(terms), np.int32), np.array(list(terms.values()), object), centre
    )
    return rational.gather(zip(map(tuple, powers.tolist()), values, strict=True))


def translated(p: Polynomial, names: tuple[str, ...], centre: Sequence[float] | Array) -> Polynomial:
    """p(x + centre), with each coefficient rounded once. It keeps the unrounded ones for exact work."""
    if not np.any(centre):
        return p
    return rational.unrounded(translate_terms(rational.terms_of(p, names), centre), names)


def linear_image(p: Polynomial, names: tuple[str, ...], matrix: Array) -> Polynomial:
    """p(matrix @ x), with each coefficient rounded once."""
    width = len(names)
    units = [rational.monomial(width, k) for k in range(width)]
    rows = [rational.combine(*zip(map(Fraction, row), units, strict=True)) for row in matrix.tolist()]
    parts = []
    for monomial, value in rational.terms_of(p, names).items():
        factors = (rational.power(row, k, width) for row, k in zip(rows, monomial, strict=True))
        parts.append((value, reduce(rational.times, factors)))
    return rational.rounded(rational.combine(*parts), names)


def translation_matrix(powers: Array, centre: Sequence[float] | Array) -> tuple[Array, sparse.csr_array]:
    """Monomials m, and the M for which row k of `powers` at x + centre is the sum of M[k, j] m[j]."""
    labelled = np.column_stack([powers, np.arange(len(powers))]).astype(np.int32)
    spread, values = translate(labelled, np.ones(len(powers)), centre)
    monomials, columns = tables.distinct(spread[:, :-1])
    return monomials, sparse.csr_array((values, (spread[:, -1], columns)), (len(powers), len(monomials)))
