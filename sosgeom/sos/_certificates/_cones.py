"""Cones of block-diagonal Gram matrices, described by their atoms."""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from sosgeom._types import Array
from sosgeom.sos._polynomials import ranges


class Layout:
    """Numbers the upper-triangle entries of a block-diagonal matrix, row by row."""

    def __init__(self, sizes: list[int]) -> None:
        self.sizes = np.array(sizes, np.intp)
        self.starts = np.cumsum(self.sizes) - self.sizes
        self.order = int(self.sizes.sum())
        lengths = np.repeat(self.starts + self.sizes, self.sizes) - np.arange(self.order)
        self.diagonal = np.cumsum(lengths) - lengths
        self.rows, step = ranges(lengths)
        self.columns = self.rows + step
        self.count = len(step)
        # An entry off the diagonal counts twice in an inner product.
        self.weights = np.where(step == 0, 1.0, 2.0)

    def span(self, block: int) -> slice:
        first, size = self.diagonal[self.starts[block]], self.sizes[block]
        return slice(first, first + size * (size + 1) // 2)

    def matrices(self, entries: Array) -> list[Array]:
        return [entries[self.span(k)][_positions(size)] for k, size in enumerate(self.sizes)]

    def lift(self, u: sparse.csr_array, v: sparse.csr_array) -> sparse.csc_array:
        """Column k holds the entries of (u_k v_k' + v_k u_k') / 2."""
        widths = np.diff(v.indptr).astype(np.intp)
        atom, step = ranges(np.diff(u.indptr) * widths)
        a, b = np.divmod(step, widths[atom])
        a, b = a + u.indptr[atom], b + v.indptr[atom]
        i, j = u.indices[a], v.indices[b]
        data = u.data[a] * v.data[b] * np.where(i == j, 1.0, 0.5)
        return sparse.csc_array(
            (data, (self.diagonal[np.minimum(i, j)] + abs(i - j), atom)), (self.count, u.shape[0])
        )


def _positions(size: int) -> Array:
    table = np.zeros((size, size), np.intp)
    i, j = np.triu_indices(size)
    table[i, j] = table[j, i] = np.arange(len(i))
    return table


@dataclass(frozen=True, eq=False)
class Atoms:
    """The sums of a u u' over `rays` u, of [u v] S [u v]' over pairs, and of whole `full` blocks.

    The weights a are nonnegative; the 2x2 matrices S and the full blocks are positive semidefinite.
    """

    rays: sparse.csr_array
    first: sparse.csr_array
    second: sparse.csr_array
    full: tuple[int, ...] = ()

    @classmethod
    def of(cls, cone: str, layout: Layout) -> "Atoms":
        unit = sparse.eye_array(layout.order, format="csr")
        size = np.repeat(layout.sizes, layout.sizes)
        off = layout.rows != layout.columns
        if cone == "sos":
            off &= size[layout.rows] == 2
        u, v = unit[layout.rows[off]], unit[layout.columns[off]]
        if cone == "dsos":
            return cls(sparse.vstack([unit, u + v, u - v], format="csr"), u[:0], v[:0])
        full = tuple(np.flatnonzero(layout.sizes > 2).tolist()) if cone == "sos" else ()
        return cls(unit[np.flatnonzero(size == 1)], u, v, full)

    def joined(self, other: "Atoms") -> "Atoms":
        pairs = (self.rays, other.rays), (self.first, other.first), (self.second, other.second)
        rays, first, second = (sparse.vstack(pair, format="csr") for pair in pairs)
        return Atoms(rays, first, second, self.full)

    def rebased(self, factor: sparse.csr_array) -> "Atoms":
        """The cone of U' Q U for Q in this cone."""
        return Atoms(self.rays @ factor, self.first @ factor, self.second @ factor, self.full)

    def generators(self, layout: Layout) -> sparse.csc_array:
        """Maps (a, S11 + S22, S11 - S22, 2 S12), each for all atoms in turn, to Gram entries."""
        uu, vv = layout.lift(self.first, self.first), layout.lift(self.second, self.second)
        uv = layout.lift(self.first, self.second)
        return sparse.hstack(
            [layout.lift(self.rays, self.rays), (uu + vv) / 2, (uu - vv) / 2, uv], format="csc"
        )

    def memberships(self, weights: Any) -> list[Any]:
        """CVXPY constraints that put the weights of `generators` in their self-dual cone."""
        rays, pairs = self.rays.shape[0], self.first.shape[0]
        found = [weights[:rays] >= 0] if rays else []
        if pairs:
            rest = cp.reshape(weights[rays + pairs :], (2, pairs), order="C")
            found.append(cp.SOC(weights[rays : rays + pairs], rest, axis=0))
        return found

    def repaired(self, weights: Array) -> Array:
        """Nearby weights that do lie in that cone."""
        rays = self.rays.shape[0]
        trace, gap, cross = weights[rays:].reshape(3, -1)
        length = np.hypot(gap, cross)
        trace = np.where(trace >= length, trace, np.maximum(trace + length, 0) / 2)
        shrink = np.minimum(1, trace / np.where(length > 0, length, 1))
        return np.concatenate([np.maximum(weights[:rays], 0), trace, gap * shrink, cross * shrink])


class Inner:
    """Gram entries that range over the cone of some atoms."""

    def __init__(self, atoms: Atoms, layout: Layout) -> None:
        self._atoms, self._layout = atoms, layout
        self._generators = atoms.generators(layout)
        width = self._generators.shape[1]
        self._weights = cp.Variable(width) if width else None
        self._blocks = {k: cp.Variable(int(layout.sizes[k] * (layout.sizes[k] + 1) // 2)) for k in atoms.full}
        self.constraints = atoms.memberships(self._weights) if width else []
        for k, variable in self._blocks.items():
            size = int(layout.sizes[k])
            spread = sparse.eye_array(variable.size, format="csr")[_positions(size).ravel()]
            self.constraints.append(
                cp.PSD(cp.reshape(cp.Constant(spread) @ variable, (size, size), order="F"))
            )

    def image(self, operator: sparse.csc_array) -> list[Any]:
        """Terms that add up to `operator @ entries`."""
        terms = [] if self._weights is None else [cp.Constant(operator @ self._generators) @ self._weights]
        if self._blocks:
            columns = sparse.hstack([operator[:, self._layout.span(k)] for k in self._blocks], format="csc")
            terms.append(cp.Constant(columns) @ cp.hstack(list(self._blocks.values())))
        return terms

    def entries(self) -> Array:
        """The solver's entries, moved into the cone."""
        entries = np.zeros(self._layout.count)
        if self._weights is not None:
            entries += self._generators @ self._atoms.repaired(self._weights.value)
        for k, variable in self._blocks.items():
            size = self._layout.sizes[k]
            entries[self._layout.span(k)] = nearest_psd(variable.value[_positions(size)])[
                np.triu_indices(size)
            ]
        return entries


class Outer:
    """Gram entries that range over the dual of the cone of some atoms, which holds every psd matrix."""

    def __init__(self, atoms: Atoms, layout: Layout) -> None:
        self._atoms, self._generators = atoms, atoms.generators(layout)
        self._entries, self._diagonal = cp.Variable(layout.count), layout.diagonal
        tests = self._generators.T @ sparse.diags_array(layout.weights)
        self.constraints = atoms.memberships(cp.Constant(tests) @ self._entries)

    def image(self, operator: sparse.csc_array) -> list[Any]:
        return [cp.Constant(operator) @ self._entries]

    def entries(self) -> Array:
        return np.array(self._entries.value)

    def trace(self) -> Any:
        return cp.sum(self._entries[self._diagonal])

    def slack(self) -> Array:
        """The entries of the dual solution, which is a sum of the atoms."""
        parts = []
        for constraint in self.constraints:
            dual = constraint.dual_value
            parts += [np.ravel(part) for part in dual] if isinstance(constraint, cp.SOC) else [np.ravel(dual)]
        return self._generators @ self._atoms.repaired(np.concatenate(parts))


def nearest_psd(matrix: Array) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return matrix if values[0] >= 0 else (vectors * np.maximum(values, 0)) @ vectors.T


def depth(matrix: Array, cone: str) -> float:
    """The largest t for which matrix - t I is psd, scaled diagonally dominant or diagonally dominant."""
    if cone == "sos":
        return float(np.linalg.eigvalsh(matrix)[0])
    comparison = -abs(matrix)
    np.fill_diagonal(comparison, matrix.diagonal())
    return float(comparison.sum(axis=1).min() if cone == "dsos" else np.linalg.eigvalsh(comparison)[0])


def dual_depth(matrix: Array, cone: str) -> float:
    """The largest t for which matrix - t I lies in the dual cone."""
    if cone == "sos" or len(matrix) == 1:
        return float(np.linalg.eigvalsh(matrix)[0])
    i, j = np.triu_indices(len(matrix), 1)
    a, b, c = matrix[i, i], matrix[j, j], matrix[i, j]
    reach = abs(c) if cone == "dsos" else np.hypot((a - b) / 2, c)
    return float(min(((a + b) / 2 - reach).min(), matrix.diagonal().min()))


CONES = ("sos", "sdsos", "dsos")
