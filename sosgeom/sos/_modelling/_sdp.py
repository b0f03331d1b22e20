"""A semidefinite program in standard form."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from sosgeom._checks import finite
from sosgeom._errors import InputError
from sosgeom.sos._modelling._model import Solution
from sosgeom.sos._modelling._program import Program


class SDP:
    """Minimise C . X subject to A[i] . X = b[i], with X positive semidefinite.

    Its dual maximises b . y subject to C - sum(y[i] A[i]) positive semidefinite. The matrices are
    symmetric, dense or sparse. Read X by `solution.value(sdp.matrix)` after `solve` or an inner
    approximation, and y by `solution.value(sdp.multipliers)` after an outer one.

    Args:
        C: The cost matrix.
        A: The matrix of each constraint.
        b: The right side of each.

    Raises:
        InputError: A matrix is not symmetric, or the sizes do not match.
    """

    def __init__(
        self, C: ArrayLike | sparse.sparray, A: Iterable[ArrayLike | sparse.sparray], b: ArrayLike
    ) -> None:
        cost = _symmetric(C, "C", None)
        size = cost.shape[0]
        if not np.iterable(A):
            raise InputError(f"A must be a list of matrices, not {type(A).__name__}")
        rows = [_symmetric(a, f"A[{k}]", size).reshape((1, size * size)) for k, a in enumerate(A)]
        right = finite(b, "b")
        if not rows or right.shape != (len(rows),):
            raise InputError(
                f"A needs one or more matrices, and b a number each: got {len(rows)} and shape {right.shape}"
            )
        # Everything is scaled to order one, so that tolerances mean the same in any units.
        operator = sparse.vstack(rows, format="csr")
        lengths = abs(operator).max(axis=1).toarray().ravel()
        lengths[lengths == 0] = 1
        self._operator = sparse.diags_array(1 / lengths) @ operator
        self._cost_unit = float(abs(cost).max()) or 1.0
        self._matrix_unit = float(abs(right / lengths).max()) or 1.0
        self._cost = cost.toarray() / self._cost_unit
        self._right = right / lengths / self._matrix_unit
        self._lengths = lengths
        self._x = cp.Variable((size, size), name="X", symmetric=True)
        self._y = cp.Variable(len(rows), name="y")

    @property
    def matrix(self) -> cp.Expression:
        """X, as a CVXPY expression."""
        return self._matrix_unit * self._x

    @property
    def multipliers(self) -> cp.Expression:
        """y, as a CVXPY expression."""
        return cp.multiply(self._cost_unit / self._lengths, self._y)

    def solve(self, *, solver: str | None = None) -> Solution:
        """Solve it as a semidefinite program.

        Args:
            solver: The name of a CVXPY solver. None chooses one.

        Returns:
            The outcome, which is truthy if its point passed the checks.
        """
        return self._program(dual=False).solve(solver=solver)

    def _program(self, dual: bool) -> Program:
        program = Program._as_posed()
        program._unit = self._cost_unit * self._matrix_unit
        if dual:
            spread = cp.reshape(cp.Constant(self._operator.T) @ self._y, self._cost.shape, order="C")
            program.add_sos(self._cost - spread)
            program.maximize(self._right @ self._y)
        else:
            flat = cp.vec(self._x, order="C")
            program.add_sos(self._x)
            program.add(cp.Constant(self._operator) @ flat == self._right)
            program.minimize(self._cost.ravel() @ flat)
        return program


def _symmetric(value: Any, name: str, size: int | None) -> sparse.csr_array:
    matrix = value if sparse.issparse(value) else finite(value, name)
    shape = matrix.shape
    if len(shape) != 2 or shape[0] != shape[1] or not shape[0] or size not in (None, shape[0]):
        raise InputError(f"{name} must be {f'{size} by {size}' if size else 'square'}, not of shape {shape}")
    matrix = sparse.csr_array(matrix)
    largest = np.abs(finite(matrix.data, name)).max(initial=0)
    matrix = matrix.astype(float)
    if abs((matrix - matrix.T).data).max(initial=0) > 1e-9 * largest:
        raise InputError(f"{name} is not symmetric")
    return (matrix + matrix.T) / 2
