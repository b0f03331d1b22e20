"""Checks of the rays on which a solver rests "infeasible" and "unbounded".

Solvers judge a ray by norms, and so give these verdicts for any program whose solution is merely large.
Here each equation is judged against its own terms, which no choice of units can change.
"""

import copy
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
    """Whether the solver's ray bears out `status` for: minimise c'x with b - A x in the cones."""
    dual = status == "infeasible"
    if solver == "SCS":
        ray = np.array(raw["y" if dual else "x"], float)
    elif solver == "CLARABEL":
        ray = np.array(raw.z if dual else raw.x, float)
    elif solver == "HIGHS" and dual and "F" not in data and raw["dual_ray"][1]:
        data, ray = _bounds_as_rows(data, -np.array(raw["dual_ray"][2], float))
    else:
        return False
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
            and _in_cones(image, sizes, dims, by_rows=solver == "SCS", dual=dual)
        ):
            return True
    return False


def _bounds_as_rows(data: Mapping[str, Any], ray: Array) -> tuple[dict[str, Any], Array]:
    """HiGHS holds the variables' bounds apart from the rows, and its ray leaves their multipliers out."""
    unit, slopes = sparse.eye_array(len(data["c"]), format="csr"), data["A"].T @ ray
    parts = [(data["A"], data["b"], ray)]
    for sign, bounds in ((-1, data.get("lower_bounds")), (1, data.get("upper_bounds"))):
        if bounds is not None:
            used = np.flatnonzero(np.isfinite(bounds) & (sign * slopes < 0))
            parts.append((sign * unit[used], sign * bounds[used], abs(slopes[used])))
    rows, right, weights = zip(*parts, strict=True)
    dims, ray = copy.copy(data["dims"]), np.concatenate(weights)
    dims.nonneg = len(ray) - dims.zero
    return {"A": sparse.vstack(rows), "b": np.concatenate(right), "dims": dims}, ray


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


def _in_cones(vector: Array, sizes: Array, dims: Any, *, by_rows: bool, dual: bool) -> bool:
    """Membership of the cones or their duals, where entry k is known to a small fraction of sizes[k]."""
    lengths = [dims.zero, dims.nonneg, *dims.soc, *(n * (n + 1) // 2 for n in dims.psd)]
    parts = np.split(np.array([vector, _TOLERANCE * sizes]), np.cumsum(lengths), axis=1)
    first_psd = 2 + len(dims.soc)
    if (parts[1].sum(axis=0) < 0).any():
        return False
    if not all(_in_second_order_cone(*part) for part in parts[2:first_psd]):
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
    values, room = parts[-1]
    # Exponential cones come next. A ray that needs a power cone is not confirmed.
    triples = zip(*(part[: 3 * dims.exp].reshape(-1, 3) for part in (values, room)), strict=True)
    return not values[3 * dims.exp :].any() and all(_in_exponential_cone(v, r, dual) for v, r in triples)


def _in_second_order_cone(v: Array, room: Array) -> bool:
    # A 2x2 block comes as the sum and difference of its diagonal, so any more room could hide an entry.
    if len(v) < 2:
        return bool(v[0] + room[0] >= 0)
    low, high = v[0] + 1e-5 * room.sum() + np.array([-1, 1]) * abs(v[1])
    return bool(low >= 0 and low * high * (1 + 4 * _TOLERANCE) >= v[2:] @ v[2:])


def _in_exponential_cone(v: Array, room: Array, dual: bool) -> bool:
    """The closure of y exp(x / y) <= z with y > 0. Its dual holds (u, v, w) if it holds (u - v, -u, w)."""
    x, y, z = (v[0] - v[1], -v[0], v[2]) if dual else v
    x, z = x - room[0] - dual * room[1], z + room[2]
    if abs(y) <= room[0 if dual else 1]:
        return bool(x <= 0 <= z)
    return bool(y > 0 and z > 0 and x <= y * np.log(z / y))
