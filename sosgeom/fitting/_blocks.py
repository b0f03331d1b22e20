"""The semidefinite blocks of the max-det solver."""

from functools import cache

import numpy as np
from scipy.linalg import lapack

from sosgeom._types import Array


def cholesky(matrix: Array) -> Array:
    """The lower Cholesky factor; only the lower triangle is read."""
    factor, info = lapack.dpotrf(matrix, lower=1)
    if info:
        raise np.linalg.LinAlgError("a matrix is not positive definite")
    return factor


def inverse_factor(matrix: Array) -> Array:
    """The lower triangular F with F @ matrix @ F.T = I."""
    return lapack.dtrtri(cholesky(matrix), lower=1)[0]


@cache
def entries(side: int) -> list[list[tuple[int, int]]]:
    """The distinct entries of a symmetric matrix, row by row, each with its mirror image."""
    return [sorted({(a, b), (b, a)}) for a in range(side) for b in range(a, side)]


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

    def values(self, gram: Array) -> Array:
        """Each distinct entry at each node; an entry off the diagonal counts twice."""
        nodes, width = self.basis.shape
        left = (self.basis @ gram.reshape(self.side, width, -1)).reshape(self.side, nodes, self.side, width)
        table = np.einsum("akbw,kw->abk", left, self.basis)
        return np.concatenate([sum(table[pair] for pair in entry) for entry in entries(self.side)])

    def adjoint(self, multipliers: Array) -> Array:
        """The adjoint of `values`."""
        nodes, width = self.basis.shape
        parts = (self.basis.T * multipliers.reshape(-1, 1, nodes)) @ self.basis
        result = np.empty((self.side, width, self.side, width))
        for part, entry in zip(parts, entries(self.side), strict=True):
            for a, b in entry:
                result[a, :, b] = part
        return result.reshape(self.size, self.size)

    def linearise(self) -> None:
        """Factor the current iterate for the calls below."""
        self._x_factor, self._s_factor = inverse_factor(self.x), inverse_factor(self.s)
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
        return self._goal + mu * self.identity - self.x @ self.s

    def gap(self) -> float:
        """The block's share of the duality gap."""
        miss = self.shortfall(0.0)
        if not self.weight:
            return -float(np.trace(miss))
        return abs(float(np.vdot(miss, miss.T))) / self.weight

    def schur(self) -> Array:
        """The lower block triangle of the map y -> values(response(X @ adjoint(y)))."""
        if self.metric is None:
            pairs = [(self.x, self._inverse)]
        else:
            pairs = [((self._axes * mode) @ self._axes.T,) * 2 for mode in self._modes.T]
        nodes, distinct = len(self.basis), entries(self.side)
        result = np.zeros((len(distinct), len(distinct), nodes, nodes))
        for first, second in pairs:
            left = self._at_nodes(first)
            right = left if second is first else self._at_nodes(second)
            for i, row in enumerate(distinct):
                for j, column in enumerate(distinct[: i + 1]):
                    part = result[i, j]
                    for a, b in row:
                        for c, d in column:
                            part += left[b, c] * right[a, d]
        return result.transpose(0, 2, 1, 3).reshape(len(distinct) * nodes, -1)

    def _at_nodes(self, matrix: Array) -> Array:
        width = self.basis.shape[1]
        return self.basis @ matrix.reshape(self.side, width, self.side, width).swapaxes(1, 2) @ self.basis.T

    def rates(self, dx: Array, ds: Array) -> tuple[float, float]:
        """The reciprocals of the steps at which X and S leave the cone; not positive if they never do."""
        return _decline(self._x_factor, dx), _decline(self._s_factor, ds)


def _decline(factor: Array, step: Array) -> float:
    least = lapack.dsyevr(factor @ step @ factor.T, compute_v=0, range="I", il=1, iu=1, abstol=1e-4)[0]
    return -float(least[0])
