"""The semidefinite blocks of the max-det solver."""

from functools import cache

import numpy as np
from scipy.linalg import blas, lapack

from sosgeom._types import Array


def cholesky(matrix: Array, *, in_place: bool = False) -> Array:
    """The lower Cholesky factor. Only the lower triangle is read, and with `in_place` only it is written."""
    factor, info = lapack.dpotrf(matrix, lower=1, overwrite_a=in_place, clean=not in_place)
    if info:
        raise np.linalg.LinAlgError("a matrix is not positive definite")
    return factor


def solve_factored(factor: Array, vector: Array) -> Array:
    """The solution of factor @ factor.T @ x = vector. For one vector this is faster than LAPACK's."""
    return blas.dtrsv(factor, blas.dtrsv(factor, vector, lower=1), lower=1, trans=1)


def inverse_factor(matrix: Array) -> Array:
    """The lower triangular F with F @ matrix @ F.T = I."""
    return lapack.dtrtri(cholesky(matrix), lower=1)[0]


def _entries(side: int) -> list[list[tuple[int, int]]]:
    """The distinct entries of a symmetric matrix, row by row, each with its mirror image."""
    return [sorted({(a, b), (b, a)}) for a in range(side) for b in range(a, side)]


@cache
def _layout(side: int, width: int) -> tuple[Array, Array, Array]:
    """Flat indices from a Gram matrix to its distinct blocks and back, and how often each block occurs."""
    size, distinct = side * width, _entries(side)
    places = np.arange(size * size).reshape(side, width, side, width)
    gather = np.array([places[a, :, b].ravel() for (a, b), *_ in distinct])
    scatter = np.zeros(size * size, dtype=np.intp)
    scatter[gather.ravel()] = np.arange(gather.size)
    upper = np.triu(scatter.reshape(size, size))
    return gather, upper + np.triu(upper, 1).T, np.array([[float(len(entry))] for entry in distinct])


@cache
def _hadamard_terms(side: int) -> list[tuple[int, int, list[tuple[int, int]]]]:
    """For each pair of distinct entries, the blocks of X and of inv(S) whose products couple them."""
    distinct = list(enumerate(_entries(side)))
    return [
        (i, j, [(side * b + c, side * a + d) for a, b in row for c, d in column])
        for i, row in distinct
        for j, column in distinct[i:]
    ]


class Block:
    """A Gram matrix X of a side-by-side polynomial matrix, its dual S, and their Newton equations.

    The polynomial matrix is read through its values at nodes (`basis` holds the Gram basis there, a row a
    node), which makes the block's part of the Schur complement a sum of Hadamard products. The block adds
    `-weight * logdet(X)` to the objective or, given `metric`, a multiple of log trace(metric @ inv(X)).
    """

    def __init__(self, basis: Array, side: int, weight: float = 0.0, metric: Array | None = None) -> None:
        self.basis, self.side, self.weight, self.metric = basis, side, weight, metric
        self.size = side * basis.shape[1]
        self.identity = np.eye(self.size)
        self.x = self.s = self.identity
        self._transposed = basis.T.copy()
        self._squares = (basis[:, :, None] * basis[:, None]).reshape(len(basis), -1)
        self._gather, self._scatter, self._counts = _layout(side, basis.shape[1])
        self._schur = np.zeros((len(self._counts), len(basis)) * 2)

    def values(self, gram: Array) -> Array:
        """Each distinct entry at each node; an entry off the diagonal counts twice."""
        return (gram.take(self._gather) @ self._squares.T * self._counts).ravel()

    def adjoint(self, multipliers: Array) -> Array:
        """The adjoint of `values`."""
        return (multipliers.reshape(len(self._counts), -1) @ self._squares).take(self._scatter)

    def linearise(self) -> None:
        """Factor the current iterate for the calls below."""
        self._x_factor, self._s_factor = inverse_factor(self.x), inverse_factor(self.s)
        self._product = self.x @ self.s
        if self.metric is None:
            self._goal = self.weight * self.identity
            self._inverse = self._s_factor.T @ self._s_factor
            return
        # The optimum has X S = metric inv(X), up to scale. Its linearisation is a Lyapunov equation, which
        # is diagonal in the axes where X = I and S plus the objective's gradient is diagonal.
        root = cholesky(self.x)
        pull = self._x_factor @ self.metric @ self._x_factor.T
        pull *= self.weight * self.size / np.trace(pull)
        self._goal = root @ pull @ self._x_factor
        rates, turn = np.linalg.eigh(root.T @ self.s @ root + pull)
        rates = np.maximum(rates, 1e-14 * rates[-1])
        self._axes, self._coaxes = root @ turn, turn.T @ self._x_factor
        # A low-rank factor of 2 / (rate_i + rate_j) keeps the Schur complement a sum of Hadamard products.
        scale = np.sqrt(rates)
        weights, modes = np.linalg.eigh(2 * np.outer(scale, scale) / (rates[:, None] + rates))
        keep = weights > 1e-4 * weights[-1]
        self._modes = modes[:, keep] * np.sqrt(weights[keep]) / scale[:, None]
        self._damping = self._modes @ self._modes.T

    def response(self, change: Array) -> Array:
        """The change of X that makes up, to first order, for a change of the product X S."""
        if self.metric is None:
            step = change @ self._inverse
        else:
            step = self._axes @ (self._damping * (self._coaxes @ change @ self._axes)) @ self._axes.T
        return (step + step.T) / 2

    def shortfall(self, mu: float) -> Array:
        """What X S lacks of its value on the central path at `mu`."""
        return self._goal + mu * self.identity - self._product

    def gap(self) -> float:
        """The block's share of the duality gap."""
        miss = self.shortfall(0.0)
        if not self.weight:
            return -float(np.trace(miss))
        return abs(float(np.vdot(miss, miss.T))) / self.weight

    def schur(self) -> Array:
        """The lower block triangle of the map y -> values(response(X @ adjoint(y))), in Fortran order.

        The next call writes over it.
        """
        if self.metric is None:
            pairs = [(self.x, self._inverse)]
        else:
            pairs = [((self._axes * mode) @ self._axes.T,) * 2 for mode in self._modes.T]
        nodes, count = len(self.basis), len(self._counts)
        result = self._schur
        for index, (first, second) in enumerate(pairs):
            left = self._at_nodes(first)
            right = left if second is first else self._at_nodes(second)
            for i, j, ((m, n), *others) in _hadamard_terms(self.side):
                part = left[m] * right[n]
                for m, n in others:
                    part += left[m] * right[n]
                result[i, :, j] = part + result[i, :, j] if index else part
        return result.reshape(count * nodes, -1).T

    def _at_nodes(self, matrix: Array) -> list[Array]:
        """Each block M of `matrix`, row by row, as basis @ M @ basis.T."""
        nodes, width = self.basis.shape
        half = (matrix.reshape(-1, width) @ self._transposed).reshape(self.side, width, self.side, nodes)
        return list((self.basis @ half.swapaxes(1, 2)).reshape(-1, nodes, nodes))

    def rates(self, dx: Array, ds: Array) -> tuple[float, float]:
        """The reciprocals of the steps at which X and S leave the cone; not positive if they never do."""
        return _decline(self._x_factor, dx), _decline(self._s_factor, ds)


def _decline(factor: Array, step: Array) -> float:
    least = lapack.dsyevr(factor @ step @ factor.T, compute_v=0, range="I", il=1, iu=1, abstol=1e-3)[0]
    return -float(least[0])
