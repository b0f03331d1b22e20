"""Facial reduction by diagonals: monomials that no feasible point can use, found by linear programs.

Where the unknowns must cancel a polynomial's outermost terms, a solver leaves those terms at the level of
its tolerance, and far away they decide the sign. It may then "solve" a program that has no solution.
"""

from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import optimize, sparse

from sosgeom._types import Array
from sosgeom.sos._certificates import Identity
from sosgeom.sos._modelling._model import Constraint

# A combination of rows is believed if each unknown cancels to this share of its terms.
_CANCELLATION = 1e-11
_MOST_ROUNDS = 60


def reduced(identities: Mapping[Constraint, Identity]) -> dict[Constraint, Identity] | None:
    """The identities less those monomials, each as it was if it has none. None if the program is infeasible.

    A coefficient that no Gram entry reaches is zero, and one that only diagonal entries reach has their sign.
    If a sum of such coefficients is zero whatever the unknowns, so are its diagonal entries and their rows.
    """
    items = list(identities.values())
    if not items or any(identity.trimmed for identity in items):
        return dict(identities)
    alive = [np.ones(identity.layout.order, bool) for identity in items]
    linear = _shared_columns(items)
    constant = np.concatenate([identity.constant for identity in items])
    for _ in range(_MOST_ROUNDS):
        signs = np.concatenate([_signs(*pair) for pair in zip(items, alive, strict=True)])
        rows = np.flatnonzero(np.isfinite(signs))
        flips = np.where(signs[rows] < 0, -1.0, 1.0)
        table = sparse.diags_array(flips) @ sparse.hstack([linear, constant[:, None]], format="csr")[rows]
        zeros, infeasible = _forced(sparse.csr_array(table), signs[rows] != 0)
        if infeasible:
            return None
        if not zeros.any():
            break
        forced = np.zeros(len(constant))
        forced[rows[zeros]] = 1
        ends = np.cumsum([len(identity.constant) for identity in items])
        for identity, mask, own in zip(items, alive, np.split(forced, ends[:-1]), strict=True):
            mask &= (abs(identity.gram_map).T @ own)[identity.layout.diagonal] == 0
    return {
        key: old
        if mask.all()
        else Identity(old.claim, shifts=old.shifts, kept=mask, **(old.reductions or {}))
        for (key, old), mask in zip(identities.items(), alive, strict=True)
    }


def _shared_columns(items: list[Identity]) -> sparse.csr_array:
    """The unknowns' part of every row, with one column for an unknown that several identities hold."""
    starts: dict[Any, int] = {}
    parts, top, width = [(np.zeros(0), np.zeros(0, int), np.zeros(0, int))], 0, 0
    for identity in items:
        if identity.linear:
            places = []
            for unknown in identity.linear.unknowns:
                # A reshaped scalar is new in each use, but it is the same variable.
                inner = unknown.expression.args[0] if isinstance(unknown.expression, cp.reshape) else None
                key = id(inner if inner is not None and not inner.ndim else unknown.expression)
                if key not in starts:
                    starts[key], width = width, width + unknown.expression.size
                places.append(starts[key] + np.arange(unknown.expression.size))
            cells = identity.linear.matrix.tocoo()
            parts.append((cells.data, top + cells.row, np.concatenate(places)[cells.col]))
        top += len(identity.constant)
    data, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    return sparse.csr_array((data, (rows, columns)), (top, width))


def _signs(identity: Identity, alive: Array) -> Array:
    """For each row, the sign that its right side must have: 0 if that is empty, and NaN if it is free."""
    layout = identity.layout
    live = alive[layout.rows] & alive[layout.columns]
    # A given basis keeps its shape, and so does the repeated basis of a matrix's multiplier.
    loose = identity.slots()[0] == 1
    if identity.reductions is None or identity.reductions["basis"] is not None:
        loose[:] = False
    diagonal = live & (layout.rows == layout.columns) & loose[layout.rows]
    free = abs(identity.gram_map) @ (live & ~diagonal) + abs(identity.free_map).sum(axis=1) > 0
    up, down = ((sign * identity.gram_map > 0) @ (1.0 * diagonal) > 0 for sign in (1, -1))
    return np.where(free | (up & down), np.nan, 1.0 * up - down)


def _forced(table: sparse.csr_array, signed: Array) -> tuple[Array, bool]:
    """Which `signed` rows of table @ (w, 1) >= 0 are zero where the others are; and whether no w exists."""
    count, nothing = len(signed), np.zeros(len(signed), bool)
    if not table.nnz:
        return signed, False
    # With rows and columns of size 1, the LP solver's absolute tolerances mean the same for all.
    for axis in (0, 1, 0):
        sizes = abs(table).max(axis=axis).toarray().ravel()
        scale = sparse.diags_array(1 / np.where(sizes > 0, sizes, 1.0))
        table = sparse.csr_array(scale @ table if axis else table @ scale)
    # One more signed row says that the last entry is 1. Each signed weight is a part up to 1, and the rest.
    table = sparse.vstack([table, sparse.eye_array(table.shape[1], format="csr")[[-1]]], format="csr")
    marks = np.append(signed, True)
    lower = np.concatenate([np.where(marks, 0, -np.inf), np.zeros(marks.sum())])
    upper = np.concatenate([np.full(count + 1, np.inf), np.ones(marks.sum())])
    result = optimize.linprog(
        np.where(np.isfinite(upper), -1.0, 0.0),
        A_eq=sparse.vstack([table, table[np.flatnonzero(marks)]]).T,
        b_eq=np.zeros(table.shape[1]),
        bounds=np.column_stack([lower, upper]),
    )
    if result.x is None:
        return nothing, False
    weights = result.x[: count + 1].copy()
    weights[marks] = np.maximum(weights[marks] + result.x[count + 1 :], 0)
    weights[abs(weights) < 1e-12 * abs(weights).max()] = 0
    if (abs(table.T @ weights) > _CANCELLATION * (abs(table.T) @ abs(weights))).any():
        return nothing, False
    # The known parts must fail to cancel by far more than the unknowns do.
    known = abs(table[:, [-1]].toarray().ravel()) @ abs(weights)
    if weights[-1] > 0:
        return nothing, bool(weights[-1] > 1e3 * _CANCELLATION * known)
    return signed & (weights[:count] > 0.5), False
