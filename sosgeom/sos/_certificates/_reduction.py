"""Smaller Gram matrices: Newton polytope, sign symmetry, chordal sparsity, and scaling."""

from collections.abc import Sequence

import numpy as np

from sosgeom._errors import InputError
from sosgeom._types import Array
from sosgeom.sos._polynomials import tables

MOST_GRAM_ENTRIES = 20_000_000


def check_size(sizes: Sequence[int]) -> None:
    entries = sum(int(n) * (int(n) + 1) // 2 for n in sizes)
    if entries > MOST_GRAM_ENTRIES:
        raise InputError(
            f"the Gram matrices would have {entries:,} entries (the largest has {max(sizes):,} rows), and "
            f"the limit is {MOST_GRAM_ENTRIES:,}. Lower the degree or r, or try chordal=True"
        )


def half_box(support: Array) -> Array:
    """The monomials that the degree bounds of `support` allow in a square."""
    if not len(support):
        return support
    floor = (support.min(axis=0) + 1) // 2
    room = tables.tops(support) // 2 - floor
    if (room < 0).any():
        return support[:0]
    degrees, spent = support.sum(axis=1), int(floor.sum())
    return floor + tables.bounded(
        room, (int(degrees.min()) + 1) // 2 - spent, int(degrees.max()) // 2 - spent
    )


def prune(bases: list[Array], support: Array) -> list[Array]:
    """Drop each monomial whose diagonal Gram entry must be zero, until none is left to drop.

    A vertex of the hull of the survivors is no midpoint of two others, so its square is in `support`.
    The survivors therefore lie in half the Newton polytope, and no hull has to be computed.
    """
    if not bases:
        return bases
    every = np.vstack(bases)
    alive = tables.locate(support, 2 * every) >= 0
    if alive.all():
        return bases
    sizes = [len(basis) for basis in bases]
    check_size(sizes)
    needed, alive = alive, np.ones(len(every), bool)
    i, step = tables.ranges(np.repeat(np.cumsum(sizes), sizes) - np.arange(len(every)) - 1)
    j = i + step + 1
    keys = tables.pack(every, 2 * tables.tops(every))
    first, groups = tables.group(np.vstack([2 * keys, keys[i] + keys[j]]))
    squares, products = groups[: len(every)], groups[len(every) :]
    while True:
        reached = np.bincount(products[alive[i] & alive[j]], minlength=len(first)) > 0
        kept = alive & (needed | reached[squares])
        if (kept == alive).all():
            return [b[k] for b, k in zip(bases, np.split(alive, np.cumsum(sizes)[:-1]), strict=True)]
        alive = kept


class Signs:
    """The sign changes of variables that leave every monomial of `support` as it is."""

    def __init__(self, support: Array) -> None:
        rows = np.packbits((support & 1).astype(bool), axis=1)
        self._pivots: list[tuple[int, Array]] = []
        for column in range(support.shape[1]):
            hit = self._bit(rows, column)
            if hit.any():
                self._pivots.append((column, rows[hit.argmax()].copy()))
                rows[hit] ^= self._pivots[-1][1]

    @staticmethod
    def _bit(rows: Array, column: int) -> Array:
        return (rows[:, column // 8] & (128 >> column % 8)) > 0

    def _characters(self, powers: Array) -> Array:
        rows = np.packbits((powers & 1).astype(bool), axis=1)
        for column, pivot in self._pivots:
            rows[self._bit(rows, column)] ^= pivot
        return rows

    def invariant(self, powers: Array) -> Array:
        return np.count_nonzero(self._characters(powers), axis=1) == 0

    def split(self, basis: Array) -> list[Array]:
        """Classes of monomials that change sign together. A Gram matrix needs no entry between two."""
        _, classes = tables.distinct(self._characters(basis))
        order = np.argsort(classes, kind="stable")
        return np.split(basis[order], np.flatnonzero(np.diff(classes[order])) + 1)


def cliques(together: Array) -> list[Array]:
    """Maximal cliques, as masks, of a chordal graph that joins the variables in each row of `together`."""
    weights = together.astype(np.float32)
    graph = (weights.T @ weights > 0) | np.eye(together.shape[1], dtype=bool)
    left = np.ones(len(graph), bool)
    found: list[Array] = []
    while left.any():
        vertex = np.where(left, graph[:, left].sum(axis=1), len(graph) + 1).argmin()
        clique = graph[vertex] & left
        graph[np.ix_(clique, clique)] = True
        left[vertex] = False
        if not any((clique <= other).all() for other in found):
            found.append(clique)
    return found or [left]


def balance(polynomials: Sequence[tuple[Array, Array]], gain: float = 4) -> Array:
    """Integers k such that x = 2^k u evens out the coefficients of each (exponents, values) pair.

    They are zero unless that narrows the range of the coefficients by `gain` bits.
    """
    width = polynomials[0][0].shape[1]
    terms = [(powers[values != 0], np.log2(abs(values[values != 0]))) for powers, values in polynomials]
    terms = [(powers - powers.mean(axis=0), logs - logs.mean()) for powers, logs in terms if len(logs) > 1]
    if not terms or not width:
        return np.zeros(width, int)
    design, sizes = np.vstack([t[0] for t in terms]), np.concatenate([t[1] for t in terms])
    shifts = np.round(np.linalg.lstsq(design.T @ design, -design.T @ sizes, rcond=1e-10)[0])
    before = sum(np.ptp(logs) for _, logs in terms)
    after = sum(np.ptp(logs + powers @ shifts) for powers, logs in terms)
    reach = max(powers.sum(axis=1).max(initial=0) for powers, _ in polynomials) * abs(shifts).max()
    return shifts.astype(int) if after <= before - gain and reach < 400 else np.zeros(width, int)
