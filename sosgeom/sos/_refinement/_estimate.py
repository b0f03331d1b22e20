"""A rough solution of a large LP, good enough to choose atoms by. No bound rests on it.

Triples couple the rows at random, so a factorisation fills in and an accurate solve takes seconds. The
primal-dual hybrid gradient method needs only products with the matrix.
"""

from typing import Any

import numpy as np
from scipy import sparse

from sosgeom._types import Array

_RESTARTS, _STEPS = 6, 150


def estimate(data: dict[str, Any]) -> tuple[Array, Array]:
    """x and the equations' prices for CVXPY's data: minimise c'x with b - A x zero, then nonnegative."""
    matrix, right, zeros = sparse.csr_array(data["A"]), data["b"], data["dims"].zero
    # Most inequalities only keep one variable nonnegative, which a projection does better.
    single = np.flatnonzero((np.diff(matrix.indptr) == 1) & (right == 0) & (np.arange(len(right)) >= zeros))
    single = single[matrix.data[matrix.indptr[single]] < 0]
    floor = np.full(matrix.shape[1], -np.inf)
    floor[matrix.indices[matrix.indptr[single]]] = 0
    others = np.setdiff1d(np.arange(len(right)), single)
    matrix, right = matrix[others], right[others]
    # Pock and Chambolle's scaling leaves a norm of at most 1, so that steps of 1 are safe.
    columns, rows = (1 / np.sqrt(np.maximum(abs(matrix).sum(axis=axis), 1e-12)) for axis in (0, 1))
    forward = sparse.csr_array(sparse.diags_array(rows) @ matrix @ sparse.diags_array(columns))
    backward, cost, right = forward.T, data["c"] * columns, right * rows
    x, y = np.zeros(len(cost)), np.zeros(len(right))
    weight = float(np.linalg.norm(cost) / (np.linalg.norm(right) or 1.0)) or 1.0
    for _ in range(_RESTARTS):
        x0, y0 = x, y
        for k in range(_STEPS):
            x1 = np.maximum(x - (cost + backward @ y) / weight, floor)
            beyond = 2 * x1 - x
            y1 = y + weight * (forward @ beyond - right)
            y1[zeros:] = np.maximum(y1[zeros:], 0)
            # Halpern's iteration: the reflected step, drawn a little back to the last restart.
            x, y = beyond + (x0 - beyond) / (k + 2), 2 * y1 - y + (y0 - 2 * y1 + y) / (k + 2)
        x, y = x1, y1
        moves = np.linalg.norm(x - x0), np.linalg.norm(y - y0)
        if min(moves) > 1e-12:
            weight = float(np.sqrt(weight * moves[1] / moves[0]))
    return x * columns, (y * rows)[:zeros]
