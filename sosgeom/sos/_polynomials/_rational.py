"""Polynomials and linear algebra over the rationals."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from operator import add
from typing import Any, TypeAlias

import numpy as np

from sosgeom._types import Array
from sosgeom.sos._polynomials._polynomial import Polynomial

Monomial: TypeAlias = tuple[int, ...]
Terms: TypeAlias = dict[Monomial, Fraction]

_MOST_STEPS = 500_000


def terms_of(p: Polynomial, names: tuple[str, ...]) -> Terms:
    """Its exact coefficients: the floats themselves, or SymPy's if it came from there."""
    if p._rational is None:
        return dict(zip(map(tuple, p._over(names).tolist()), map(Fraction, p._values.tolist()), strict=True))
    rows = [(dict(zip(p._names, row, strict=True)), value) for row, value in p._rational.items()]
    return {tuple(powers.get(name, 0) for name in names): value for powers, value in rows}


def rounded(terms: Mapping[Monomial, Fraction], names: tuple[str, ...]) -> Polynomial:
    return Polynomial(names, np.array(list(terms), int).reshape(len(terms), len(names)), list(terms.values()))


def unrounded(terms: Terms, names: tuple[str, ...]) -> Polynomial:
    """The polynomial of these terms, which it also keeps as they are. `names` must be in natural order."""
    result = rounded(terms, names)
    result._rational = terms
    return result


def terms_at(p: Polynomial, names: tuple[str, ...], unknowns: Sequence[Any]) -> Terms:
    """Its exact coefficients, with these values for the columns of its unknowns."""
    if p._linear is None:
        return terms_of(p, names)
    rows, cells = list(map(tuple, p._over(names).tolist())), p._linear.matrix.tocoo()
    entries = zip(cells.row.tolist(), cells.col.tolist(), cells.data.tolist(), strict=True)
    return gather(
        [*terms_of(p, names).items(), *((rows[i], unknowns[j] * Fraction(v)) for i, j, v in entries)]
    )


def evaluate(terms: Terms, point: Array) -> Fraction:
    xs = [Fraction(x) for x in point.tolist()]
    products = (math.prod((x**k for x, k in zip(xs, m, strict=True) if k), start=v) for m, v in terms.items())
    return sum(products, Fraction(0))


def gather(pairs: Iterable[tuple[Monomial, Any]]) -> Terms:
    sums: Terms = defaultdict(Fraction)
    for monomial, value in pairs:
        sums[monomial] += value
    return {monomial: value for monomial, value in sums.items() if value}


def combine(*parts: tuple[Any, Mapping[Monomial, Fraction]]) -> Terms:
    """The sum of weight * polynomial over the (weight, polynomial) pairs."""
    return gather((monomial, weight * value) for weight, terms in parts for monomial, value in terms.items())


def times(a: Mapping[Monomial, Fraction], b: Mapping[Monomial, Fraction]) -> Terms:
    return gather((tuple(map(add, m, n)), u * v) for m, u in a.items() for n, v in b.items())


def power(a: Terms, exponent: int, width: int) -> Terms:
    result = monomial(width)
    for _ in range(exponent):
        result = times(result, a)
    return result


def monomial(width: int, *columns: int) -> Terms:
    """The product of the variables in `columns`, which may repeat."""
    return {tuple(columns.count(k) for k in range(width)): Fraction(1)}


def derivative(a: Terms, k: int) -> Terms:
    return {(*m[:k], m[k] - 1, *m[k + 1 :]): value * m[k] for m, value in a.items() if m[k]}


def simplest(value: float, tolerance: float) -> Fraction:
    """A fraction with a small denominator within `tolerance` of `value`."""
    exact, limit = Fraction(value), 1
    while abs((near := exact.limit_denominator(limit)) - exact) > tolerance:
        limit *= 4
    return near


def weighted_squares(matrix: Array) -> list[tuple[Fraction, Array]] | None:
    """Pairs (d, l) with matrix = sum(d l l') and d > 0, or None if it is not positive semidefinite.

    Bareiss's elimination keeps to integers, which spares a gcd at every step.
    """
    common = math.lcm(*(entry.denominator for entry in matrix.flat))
    work = np.array([int(entry * common) for entry in matrix.flat], dtype=object).reshape(matrix.shape)
    found, previous = [], 1
    for k in range(len(work)):
        pivot, row = work[k, k], work[k].copy()
        row[:k] = 0
        if pivot < 0 or (pivot == 0 and row.any()):
            return None
        if pivot:
            found.append((Fraction(pivot, previous * common), row * Fraction(1, pivot)))
            for i in range(k + 1, len(work)):
                work[i, i:] = (pivot * work[i, i:] - row[i] * row[i:]) // previous
            previous = pivot
    return found


def in_cone(matrix: Array, cone: str) -> bool:
    """Exactly whether a matrix is positive semidefinite, or (scaled) diagonally dominant."""
    if (matrix != matrix.T).any():
        return False
    if cone != "sos":
        matrix = np.where(np.eye(len(matrix), dtype=bool), matrix, -abs(matrix))
    return bool((matrix.sum(axis=1) >= 0).all()) if cone == "dsos" else weighted_squares(matrix) is not None


def solve(columns: Sequence[Terms], right: Terms) -> dict[int, Fraction] | None:
    """Sparse w with sum(w[k] * columns[k]) = right. None if there is none, or it takes too long."""
    rows: dict[Monomial, dict[int, Fraction]] = {monomial: {} for monomial in right}
    for k, column in enumerate(columns):
        for key, value in column.items():
            rows.setdefault(key, {})[k] = value
    uses = Counter(k for row in rows.values() for k in row)
    pivots: dict[int, tuple[int, dict[int, Fraction], Fraction]] = {}
    steps = 0
    for key, row in sorted(rows.items(), key=lambda item: len(item[1])):
        rest = right.get(key, Fraction(0))
        while known := [k for k in row if k in pivots]:
            k = min(known, key=lambda k: pivots[k][0])
            weight, (_, other, value) = row.pop(k), pivots[k]
            rest -= weight * value
            for j, entry in other.items():
                row[j] = row.get(j, 0) - weight * entry
                if not row[j]:
                    del row[j]
            steps += len(other) * (1 + weight.denominator.bit_length() // 128) ** 2
            if steps > _MOST_STEPS:
                return None
        if rest and not row:
            return None
        if row:
            # A large pivot keeps the correction small, and a rarely used one keeps the rows sparse.
            largest = max(map(abs, row.values()))
            k = min((k for k in row if 8 * abs(row[k]) >= largest), key=uses.__getitem__)
            weight = row.pop(k)
            pivots[k] = len(pivots), {j: entry / weight for j, entry in row.items()}, rest / weight
    weights: dict[int, Fraction] = {}
    for k, (_, row, value) in reversed(pivots.items()):
        weights[k] = value - sum(entry * weights[j] for j, entry in row.items() if j in weights)
    return weights
