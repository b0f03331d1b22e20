"""Tables of exponents: one monomial a row, one variable a column."""

import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import special

from sosgeom._checks import finite
from sosgeom._errors import InputError
from sosgeom._types import Array

MOST_MONOMIALS = 5_000_000


def ordered(names: Iterable[str]) -> tuple[str, ...]:
    """The distinct names in natural order, so that x2 comes before x10."""

    def key(name: str) -> tuple[list[str | int], str]:
        return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"(\d+)", name))], name

    return tuple(sorted(set(names), key=key))


def tops(powers: Array) -> Array:
    """The highest power of each variable."""
    return powers.max(axis=0, initial=0).astype(np.int64)


def pack(powers: Array, limits: Array) -> Array:
    """Exact integer keys, a few words a row, which add when monomials multiply within `limits`."""
    words = [np.zeros(len(powers), np.int64)]
    place = 1
    for column, limit in enumerate(limits.tolist()):
        if place * (limit + 1) >= 2**62:
            words.append(np.zeros(len(powers), np.int64))
            place = 1
        if limit:
            words[-1] += powers[:, column].astype(np.int64) * place
        place *= limit + 1
    return np.stack(words, axis=1)


def group(keys: Array) -> tuple[Array, Array]:
    """One representative row of each distinct key, and each row's group."""
    order = np.lexsort(keys.T)
    starts = np.ones(len(keys), bool)
    starts[1:] = (keys[order[1:]] != keys[order[:-1]]).any(axis=1)
    groups = np.empty(len(keys), np.intp)
    groups[order] = np.cumsum(starts) - 1
    return order[starts], groups


def distinct(powers: Array) -> tuple[Array, Array]:
    """The distinct rows, and where each given row is among them."""
    first, groups = group(pack(powers, tops(powers)))
    return powers[first], groups


def locate(table: Array, wanted: Array) -> Array:
    """The row of `table` that equals each row of `wanted`, or -1."""
    rows, groups = distinct(np.vstack([table, wanted]))
    place = np.full(len(rows), -1)
    place[groups[: len(table)]] = np.arange(len(table))
    return place[groups[len(table) :]]


def graded_order(powers: Array) -> Array:
    """The permutation that gives 1, x, y, x^2, xy, y^2, ..."""
    return np.lexsort([*(-powers.T[::-1]), powers.sum(axis=1)])


def count_monomials(variables: int, degree: int) -> int:
    """How many monomials have exactly this degree."""
    return math.comb(variables + degree - 1, degree) if variables else int(degree == 0)


def bounded(limits: Array, low: int, high: int) -> Array:
    """Every monomial with powers within `limits` and degree in [low, high], in graded order."""
    limits = np.minimum(np.asarray(limits, np.int64), max(high, 0))
    counts = [1] + [0] * max(high, 0)
    for limit in limits.tolist():
        counts = [sum(counts[max(0, k - limit) : k + 1]) for k in range(len(counts))]
    total = sum(counts[max(low, 0) : high + 1])
    if total > MOST_MONOMIALS:
        raise InputError(f"this needs {total:,} monomials, and the limit is {MOST_MONOMIALS:,}")
    if total == 0 or high < 0:
        return np.zeros((0, len(limits)), np.int32)
    rows = np.zeros((1, len(limits)), np.int32)
    degrees = np.zeros(1, np.int64)
    for column in np.flatnonzero(limits):
        reached = degrees[:, None] + np.arange(limits[column] + 1)
        source, power = np.nonzero((reached <= high) & (reached + limits[column + 1 :].sum() >= low))
        rows, degrees = rows[source], reached[source, power]
        rows[:, column] = power
    return rows[graded_order(rows)]


def evaluate(powers: Array, points: Array) -> Array:
    """The (points, monomials) table of values."""
    table = np.ones((len(points), len(powers)))
    for column, top in enumerate(tops(powers)):
        if top:
            table *= (points[:, column, None] ** np.arange(top + 1))[:, powers[:, column]]
    return table


def gaussian_moments(powers: Array) -> Array:
    """The mean of each monomial under the density proportional to exp(-|x|^2)."""
    with np.errstate(over="ignore", invalid="ignore"):
        return np.where(powers % 2, 0, special.gamma((powers + 1) / 2) / math.sqrt(math.pi)).prod(axis=1)


def spell(names: tuple[str, ...], row: Array) -> str:
    """A monomial as text; empty for the constant one."""
    return "*".join(n if k == 1 else f"{n}^{k}" for n, k in zip(names, row.tolist(), strict=True) if k)


def ranges(counts: Array) -> tuple[Array, Array]:
    """The pairs (i, k) with k < counts[i], as two arrays."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def exponent_table(value: Any, width: int) -> Array:
    table = finite(value, "the exponents")
    if table.size == 0 and table.ndim == 1:
        table = table.reshape(0, width)
    if table.ndim != 2 or table.shape[1] != width:
        raise InputError(f"the exponents must have shape (terms, {width}), not {table.shape}")
    if ((table < 0) | (table > 1e6) | (table != np.round(table))).any():
        raise InputError("the exponents must be integers from 0 to a million")
    return table.astype(np.int32)
