"""The sum-of-squares hierarchy (7.8), as lower bounds that hold whatever the solver returns.

For polynomials f_i <= 0 on the cube [-1,1]^n, the solver proposes

    objective = gamma + s_0 + sum of s_i * (-f_i) + residual,

where each s is z' G z for some monomials z. Each G is replaced by a product L L', which makes s a sum of
squares exactly. The residual is then recomputed, and gamma less the sum of its absolute terms is a bound.
A sum of powers is no such polynomial, and gets the bound minus infinity.
"""

import itertools
import math
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from sosgeom._poly import EPS, Region, System, exponents, norms, substitution
from sosgeom._types import Array

# An interior-point step costs the cube of n(n+1)/2 for a block of order n. This is a few seconds in all.
_MOST_WORK = 2.5 * 1300**3
_BALL = np.vstack([np.zeros(3, dtype=int), 2 * np.eye(3, dtype=int)]), np.array([3.0, -1, -1, -1])
# A term of the squared distance takes 2 roundings from the offset, and 3 in the product of the rows.
_SQUARE_ROUNDING = 8 * EPS
# A difference, a root and two products turn a bound on the square into one on the distance.
_ROOT_ROUNDING = 4 * EPS
# Like terms are merged in pairs, and 3 sums restore the constant to a bound no larger than all the terms.
_CONSTANT_ROUNDING = 16 * EPS


class Relaxation(NamedTuple):
    """A proved lower bound, and (k,n) points that the solution's moments suggest as minimisers."""

    bound: float
    points: Array


class _Multiplier(NamedTuple):
    """The polynomial with these `powers` and `weights`, times a sum of squares in `basis`."""

    powers: Array
    weights: Array
    basis: Array


def distance_bound(a: Region, b: Region, level: int, upper: float = math.inf) -> Relaxation:
    """A lower bound on the distance of two regions, and values of (u in a, u in b) to refine.

    `level` is the degree of the multipliers. `upper`, a distance that is attained, sharpens the repair.
    """
    if not (isinstance(a.system, System) and isinstance(b.system, System)):
        return Relaxation(-math.inf, np.zeros((0, 6)))
    offset = b.origin - a.origin
    unit = 2.0 ** math.ceil(math.log2(a.radius + b.radius))
    rows = np.column_stack([offset, -a.matrix, b.matrix]) / unit
    linear = np.eye(7, 6, -1, dtype=int)
    powers = (linear[:, None] + linear).reshape(-1, 6)
    found = _lower_bound(powers, (rows.T @ rows).ravel(), [a.system, b.system], level, (upper / unit) ** 2)
    square = found.bound - _SQUARE_ROUNDING * (np.abs(rows).sum(axis=1) ** 2).sum()
    return found._replace(bound=unit * math.sqrt(max(square, 0)) * (1 - _ROOT_ROUNDING) - a.slack - b.slack)


def least_value(
    region: Region, other: Region, index: int, level: int, attained: float = math.inf
) -> Relaxation:
    """A lower bound over `region` on one polynomial of `other`, and values of u to refine."""
    system = other.system
    if not (isinstance(system, System) and isinstance(region.system, System)):
        return Relaxation(-math.inf, np.zeros((0, 3)))
    matrix, shift = other.inverse @ region.matrix, other.inward(region.origin)
    reach = np.abs(matrix).sum(axis=1) + np.abs(shift)
    with np.errstate(over="ignore", invalid="ignore"):
        plain, wide = system.magnitudes(np.array([reach, other.widened(reach, region.slack)]))[:, index]
    if not wide < 1e100:
        return Relaxation(-math.inf, np.zeros((0, 3)))
    terms = system.terms[index] @ substitution(system.degree, matrix, shift)
    found = _lower_bound(exponents(system.degree), terms, [region.system], level, attained)
    # The substitution takes up to 4 operations a degree and a sum over all terms: within one `precision`.
    # The others are for the two magnitudes and the differences here.
    return found._replace(bound=float(found.bound - (wide - plain) - 4 * system.precision * wide))


def _lower_bound(
    powers: Array, terms: Array, systems: Sequence[System], level: int, attained: float = math.inf
) -> Relaxation:
    """A lower bound on a polynomial in three variables for each of one or two systems.

    The bound is minus infinity if the program is too large, or if the solver gives nothing useful.
    """
    nothing = Relaxation(-math.inf, np.zeros((0, powers.shape[1])))
    varying = powers.any(axis=1)
    for cross in (level // 2, 0):
        blocks = _blocks(systems, int(powers.sum(axis=1).max()), level // 2, cross)
        if sum((len(block.basis) * (len(block.basis) + 1) // 2) ** 3 for block in blocks) <= _MOST_WORK:
            break
    else:
        return nothing
    constant = float(terms[~varying].sum())
    unit = 2.0 ** math.ceil(math.log2(np.abs(terms[varying]).max(initial=1e-300)))
    identity = _PutinarIdentity(powers[varying], terms[varying] / unit, blocks)
    solution = identity.solve()
    if solution is None:
        return nothing
    gamma, factors, moments = solution
    bound, goal = identity.checked(gamma, factors), (attained - constant) / unit
    if abs(goal - gamma) < 1e-4:
        bound = max(bound, identity.repaired(goal - 1e-12, factors))
    rounding = _CONSTANT_ROUNDING * float(np.abs(terms).sum())
    return Relaxation(bound * unit + constant - rounding, identity.minimisers(moments))


@cache
def _monomials(sides: int, side: int, degree: int, cross: int) -> Array:
    """The monomials up to `degree`, with a degree of at most `cross` in the variables of the other side."""
    if sides == 1:
        return exponents(degree)
    pairs = itertools.product(exponents(degree), exponents(min(cross, degree)))
    table = np.array([np.concatenate(pair) for pair in pairs])
    return np.roll(table[table.sum(axis=1) <= degree], 3 * side, axis=1)


def _blocks(systems: Sequence[System], degree: int, rise: int, cross: int) -> list[_Multiplier]:
    """The sums of squares of one level. s_0 splits into a block for each side and one that links them."""
    sides = len(systems)
    one = np.zeros((1, 3 * sides), dtype=int), np.ones(1)
    blocks = [_Multiplier(*one, _monomials(2, 0, 1 + rise, 1 + rise))] if sides == 2 else []
    for side, system in enumerate(systems):
        half = (max(system.degree, degree) + 1) // 2 + rise
        blocks.append(_Multiplier(*one, _monomials(sides, side, half, cross)))
        table = exponents(system.degree)
        for powers, weights in [*((table[row != 0], -row[row != 0]) for row in system.terms), _BALL]:
            basis = _monomials(sides, side, half - (int(powers.sum(axis=1).max()) + 1) // 2, cross)
            blocks.append(
                _Multiplier(np.pad(powers, [(0, 0), (3 * side, 3 * (sides - 1 - side))]), weights, basis)
            )
    return blocks


class _PutinarIdentity:
    """The coefficients of the identity: `target` = gamma + the sum of `maps[k]` @ G_k.ravel()."""

    def __init__(self, powers: Array, terms: Array, blocks: list[_Multiplier]) -> None:
        from scipy import sparse

        self.digits = 64 ** np.arange(powers.shape[1])
        self.sizes = [len(block.basis) for block in blocks]
        codes = [
            np.add.outer(np.add.outer(*[block.basis @ self.digits] * 2).ravel(), block.powers @ self.digits)
            for block in blocks
        ]
        self.codes = np.unique(np.concatenate([powers @ self.digits, *(code.ravel() for code in codes)]))
        self.target = np.bincount(np.searchsorted(self.codes, powers @ self.digits), terms, len(self.codes))
        self.maps = []
        for block, code in zip(blocks, codes, strict=True):
            places = np.searchsorted(self.codes, code).ravel(), np.repeat(np.arange(len(code)), code.shape[1])
            shape = len(self.codes), len(code)
            self.maps.append(sparse.csr_array((np.tile(block.weights, len(code)), places), shape=shape))

    def solve(self) -> tuple[float, list[Array], Array] | None:
        """Gamma, factors of the Gram matrices and the moments, as Clarabel has them; none is trusted."""
        import clarabel
        from scipy import sparse

        triangles = [np.tril_indices(size) for size in self.sizes]
        columns: list[Any] = [sparse.eye_array(len(self.codes), 1)]
        for size, table, (i, j) in zip(self.sizes, self.maps, triangles, strict=True):
            columns.append(table[:, i * size + j] @ sparse.diags_array(np.where(i == j, 1, math.sqrt(2))))
        # Clarabel gets the moment problem, which has fewer unknowns. The Gram matrices are its multipliers.
        matrix = sparse.csc_matrix(-sparse.hstack(columns).T)
        limits = -np.eye(1, matrix.shape[0])[0]
        cones = [clarabel.ZeroConeT(1), *map(clarabel.PSDTriangleConeT, self.sizes)]
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_iter, settings.max_threads = False, 60, 1
        settings.chordal_decomposition_enable = False
        quadratic = sparse.csc_matrix((len(self.codes),) * 2)
        try:
            found = clarabel.DefaultSolver(quadratic, self.target, matrix, limits, cones, settings).solve()
        except BaseException as error:
            # A panic in Clarabel's Rust code derives from BaseException alone.
            if type(error).__name__ != "PanicException":
                raise
            return None
        duals, moments = np.array(found.z), np.array(found.x)
        if not (np.abs(duals).max() < 1e30 and np.abs(moments).max() < 1e30):
            return None
        factors, start = [], 1
        for size, (i, j) in zip(self.sizes, triangles, strict=True):
            gram = np.zeros((size, size))
            gram[i, j] = duals[start : start + len(i)] * np.where(i == j, 1, math.sqrt(0.5))
            values, vectors = np.linalg.eigh(gram)
            factors.append(vectors * np.sqrt(np.maximum(values, 0)))
            start += len(i)
        return float(duals[0]), factors, moments

    def _residual(self, gamma: float, factors: list[Array]) -> Array:
        residual = self.target - sum(m @ (f @ f.T).ravel() for m, f in zip(self.maps, factors, strict=True))
        residual[0] -= gamma
        return residual

    def checked(self, gamma: float, factors: list[Array]) -> float:
        """The bound that these numbers prove, whatever they are."""
        # `rounding` weighs each absolute term of the residual by the operations that it passes through: the
        # product L L', a row of its map, the sum over the blocks, and 4 for its weight and the differences.
        rounding = 4 * (abs(gamma) + np.abs(self.target).sum())
        for table, factor in zip(self.maps, map(np.abs, factors), strict=True):
            operations = np.diff(table.indptr) + len(factor) + len(factors) + 4
            rounding += operations @ (abs(table) @ (factor @ factor.T).ravel())
        bound = gamma - 1.001 * float(np.abs(self._residual(gamma, factors)).sum() + EPS * rounding)
        return bound if math.isfinite(bound) else -math.inf

    def repaired(self, gamma: float, factors: list[Array]) -> float:
        """The bound after Levenberg-Marquardt steps on the factors have shrunk the residual at `gamma`."""
        count, damping, history = len(self.codes), 1.0, []
        stacked = [
            m.reshape((count * size, size)).tocsr() for m, size in zip(self.maps, self.sizes, strict=True)
        ]
        # What an interior-point method leaves in the null space would slow the steps to a crawl.
        largest = max(norms(factor.T).max() for factor in factors)
        factors = [factor * (norms(factor.T) > 1e-3 * largest) for factor in factors]
        residual = self._residual(gamma, factors)
        for _ in range(60):
            history.append(error := float(norms(residual)))
            if error < 1e-13 or (len(history) > 8 and error > 0.5 * history[-8]):
                break
            slopes = [2 * (m @ f).reshape(count, -1) for m, f in zip(stacked, factors, strict=True)]
            normal: Any = sum(slope @ slope.T for slope in slopes)
            normal[np.diag_indices(count)] += damping * error + 4 * EPS * normal.diagonal().max()
            multipliers = np.linalg.solve(normal, residual)
            trial = [
                f + (multipliers @ slope).reshape(f.shape) for f, slope in zip(factors, slopes, strict=True)
            ]
            left = self._residual(gamma, trial)
            if norms(left) < error:
                factors, residual, damping = trial, left, damping / (3 if norms(left) < 0.7 * error else 0.7)
            else:
                damping *= 6
        return self.checked(gamma, factors)

    def minimisers(self, moments: Array) -> Array:
        """The mean of the moments and, as it may blend several minimisers, points along its main spreads."""
        mean = moments[np.searchsorted(self.codes, self.digits)]
        second = moments[np.searchsorted(self.codes, np.add.outer(self.digits, self.digits))]
        values, vectors = np.linalg.eigh(second - np.outer(mean, mean))
        spreads = (vectors * np.sqrt(np.maximum(values, 0))).T[-2:]
        return np.vstack([mean, mean + spreads, mean - spreads]).clip(-1, 1)
