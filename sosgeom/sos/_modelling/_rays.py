"""Checks of the rays on which a solver rests "infeasible" and "unbounded".

Solvers judge a ray by norms, and so give these verdicts for any program whose solution is merely large.
Here each equation is judged against its own terms, which no choice of units can change.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from sosgeom._types import Array

_TOLERANCE = 1e-9
# What should be zero comes back as noise, so entries below each of these fractions are dropped in turn.
_CUTOFFS = (1e-12, 1e-9, 1e-7, 1e-5, 1e-3, 1e-1)


def confirms(solver: str, status: str, data: Mapping[str, Any], raw: Any) -> bool:
    """Whether Clarabel's or SCS's ray bears out `status` for: minimise c'x with b - A x in the cones."""
    dual = status == "infeasible"
    if solver == "SCS":
        ray = np.array(raw["y" if dual else "x"], float)
    else:
        ray = np.array(raw.z if dual else raw.x, float)
    if not np.isfinite(ray).all():
        return False
    matrix, dims = sparse.csr_array(data["A"]), data["dims"]
    if dual:
        cost, equations = data["b"], sparse.csr_array(matrix.T)
    else:
        cost, equations = data["c"], matrix[: dims.zero]
        if data.get("P") is not None:
            equations = sparse.vstack([equations, data["P"]], format="csr")
    for cutoff in _CUTOFFS:
        point = _projected(_trimmed(ray, cutoff), equations)
        image, sizes = (point, abs(point)) if dual else (-matrix @ point, abs(matrix) @ abs(point))
        if (
            cost @ point < -_TOLERANCE * abs(cost) @ abs(point)
            and (abs(equations @ point) <= _TOLERANCE * abs(equations) @ abs(point)).all()
            and _in_cones(image, sizes, dims, by_rows=solver == "SCS")
        ):
            return True
    return False


def _trimmed(ray: Array, cutoff: float) -> Array:
    return np.where(abs(ray) > cutoff * abs(ray).max(initial=0), ray, 0.0)


def _projected(ray: Array, equations: Any) -> Array:
    """The solution of the equations that changes the entries by the least fractions of themselves."""
    sizes = abs(equations) @ abs(ray)
    if not sizes.any():
        return ray
    rows = sparse.diags_array(1 / np.where(sizes > 0, sizes, 1.0))
    scaled = rows @ equations @ sparse.diags_array(ray)
    change = linalg.lsqr(scaled, scaled @ np.ones(len(ray)), atol=1e-14, btol=1e-14, iter_lim=1000)[0]
    return ray * np.where(abs(1 - change) > 1e-6, 1 - change, 0.0)


def _in_cones(vector: Array, sizes: Array, dims: Any, *, by_rows: bool) -> bool:
    """Membership of the self-dual cones, where entry k is known to a small fraction of sizes[k]."""
    lengths = [dims.zero, dims.nonneg, *dims.soc, *(n * (n + 1) // 2 for n in dims.psd)]
    parts = np.split(np.array([vector, _TOLERANCE * sizes]), np.cumsum(lengths), axis=1)
    first_psd = 2 + len(dims.soc)
    if (parts[1].sum(axis=0) < 0).any():
        return False
    # A 2x2 block comes as the sum and difference of its diagonal, so any more room could hide an entry.
    if any(v[0] + 1e-5 * room.sum() < np.linalg.norm(v[1:]) for v, room in parts[2:first_psd]):
        return False
    for n, (values, room) in zip(dims.psd, parts[first_psd:-1], strict=True):
        i, j = np.triu_indices(n) if by_rows else np.tril_indices(n)
        block = np.zeros((n, n))
        block[i, j] = block[j, i] = np.where(i == j, values + n * room, values / np.sqrt(2))
        used = block.any(axis=0)
        block = block[np.ix_(used, used)]
        if (block.diagonal() <= 0).any():
            return False
        roots = np.sqrt(block.diagonal())
        if used.any() and np.linalg.eigvalsh(block / np.outer(roots, roots))[0] < 0:
            return False
    # Exponential and power cones come last, and there the solver is taken at its word.
    return True
