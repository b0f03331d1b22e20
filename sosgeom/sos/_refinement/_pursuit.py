"""Basis pursuit: keep the dd or sdd cone, and change its basis by Cholesky factors."""

from __future__ import annotations

from itertools import cycle
from typing import Any

import numpy as np
from scipy import sparse

from sosgeom._errors import InputError
from sosgeom._types import Array
from sosgeom.sos._certificates import Atoms, Identity, nearest_psd
from sosgeom.sos._modelling import SDP, Program
from sosgeom.sos._refinement._loop import Approximation, IterationProgress, Refinement, indefinite, refine

_MOST_NONZEROS = 60_000_000
# The multiples of the identity added before factorising: the first, and those tried after a failed solve.
_JITTERS = (1e-11, 1e-7, 1e-4)
# The least length of a factor's rows, relative to the longest, in turn. Short rows suit the last digits,
# but alone they leave the LPs stuck near a singular iterate.
_SHORTEST_ROWS = (1e-2, 1e-2, 0.3)


def basis_pursuit(
    problem: Program | SDP,
    *,
    cone: str = "dsos",
    side: str = "inner",
    iterations: int = 20,
    time_limit: float | None = None,
    progress: IterationProgress = None,
    solver: str | None = None,
) -> Refinement:
    """Bound a `Program` or an `SDP` by LPs or SOCPs of one size, in ever better bases.

    Each Gram matrix is U' Q U with Q (scaled) diagonally dominant, where U is the Cholesky factor of the last
    one.

    Args:
        problem: A `Program` or an `SDP`. Every cone constraint counts as sos, whichever cone it was given.
        cone: "dsos" solves LPs, and "sdsos" SOCPs.
        side: "inner" restricts the problem and finds feasible points. "outer" relaxes it.
        iterations: The most improvements after the first solve.
        time_limit: The most seconds, looked at between solves.
        progress: Called as `progress(iteration, bound)` after each solve. It cancels by raising.
        solver: The name of a CVXPY solver. None chooses one.

    Returns:
        The sequence of bounds, with their solutions.

    Raises:
        InputError: An argument is not valid.
    """
    budget: dict[str, Any] = {"iterations": iterations, "time_limit": time_limit, "progress": progress}
    return refine(
        problem, Pursuit if iterations else Approximation, cone=cone, side=side, solver=solver, **budget
    )


class Pursuit(Approximation):
    stalls = True

    def __init__(self, identity: Identity, cone: str) -> None:
        sizes = identity.layout.sizes.tolist()
        nonzeros = sum(n**4 // 2 for n in sizes)
        if nonzeros > _MOST_NONZEROS:
            raise InputError(
                f"basis pursuit on a Gram matrix of order {max(sizes)} makes a dense program of about "
                f"{nonzeros:,} entries, and the limit is {_MOST_NONZEROS:,}. Use column_generation"
            )
        super().__init__(identity, cone)
        self._plain = self.atoms
        self._blocks: list[Array] = []
        self._jitters: list[float] = []
        self._schedule, self._shortest = cycle(_SHORTEST_ROWS), 0.0

    def improve(
        self, inside: list[Array], outside: list[Array], functional: Array, deadline: float | None
    ) -> bool:
        if not indefinite(outside):
            return False
        self._blocks, self._jitters = inside, list(_JITTERS)
        self._shortest = next(self._schedule)
        return self.retreat()

    def retreat(self) -> bool:
        if not self._jitters:
            return False
        jitter = self._jitters.pop(0)
        factors = sparse.block_diag(
            [sparse.csr_array(factor(block, jitter, self._shortest)) for block in self._blocks], "csr"
        )
        atoms = self._plain.rebased(factors)
        self.atoms = Atoms(*map(_unit_rows, (atoms.rays, atoms.first, atoms.second)))
        return True


def factor(matrix: Array, jitter: float, shortest: float) -> Array:
    """An invertible upper triangular U with matrix = U' D U for a diagonal D >= 0, to within `jitter`.

    It is the Cholesky factor, except that short rows are lengthened. D is still diagonally dominant, so the
    last iterate stays feasible, and the directions in which it is singular stay within reach.
    """
    size = matrix.diagonal().max()
    if size <= 0:
        return np.eye(len(matrix))
    upper = np.linalg.cholesky(nearest_psd(matrix / size) + jitter * np.eye(len(matrix))).T
    lengths = np.linalg.norm(upper, axis=1)
    return upper * np.maximum(1, shortest * lengths.max() / lengths)[:, None]


def _unit_rows(rows: sparse.csr_array) -> sparse.csr_array:
    return (
        sparse.csr_array(sparse.diags_array(1 / np.sqrt(rows.multiply(rows).sum(axis=1))) @ rows)
        if rows.shape[0]
        else rows
    )
