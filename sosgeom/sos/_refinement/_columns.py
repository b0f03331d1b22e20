"""Column generation: grow the dd or sdd cone by the atoms that the dual solution violates."""

from __future__ import annotations

import time
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize, sparse

from sosgeom._checks import choice, whole
from sosgeom._errors import InputError
from sosgeom._types import Array
from sosgeom.sos._certificates import Atoms, Identity
from sosgeom.sos._modelling import SDP, Program
from sosgeom.sos._refinement._loop import NOISE, Approximation, IterationProgress, Refinement, refine

# The thesis's t1 and t2: collect this many violated triples, and add that many of the worst.
_TRIPLES_SEEN = 300_000
_TRIPLES_ADDED = 5000
# From this many equations on, an accurate LP is slow, and atoms are chosen between such solves too.
_MANY_ROWS = 1000
_SIGNS = np.array([[1, 1, 1], [1, 1, -1], [1, -1, 1], [1, -1, -1]], float)


def column_generation(
    problem: Program | SDP,
    *,
    cone: str = "dsos",
    pricing: str = "eigenvector",
    side: str = "inner",
    atoms: int | None = None,
    amgm: bool = False,
    iterations: int = 20,
    time_limit: float | None = None,
    progress: IterationProgress = None,
    solver: str | None = None,
) -> Refinement:
    """Bound a `Program` or an `SDP` by LPs or SOCPs with ever more atoms.

    Args:
        problem: A `Program` or an `SDP`. Every cone constraint counts as sos, whichever cone it was given.
        cone: "dsos" solves LPs, and "sdsos" SOCPs.
        pricing: "eigenvector" adds the dual's most negative eigenvectors, in pairs for an SOCP. "triples"
            adds vectors with three entries of +-1.
        side: "inner" restricts the problem and finds feasible points. "outer" relaxes it.
        atoms: The most to add to each Gram block in an iteration: by default 1 eigenvector or 5,000 triples.
            If it is unset on a large LP with triples, rough solves choose several rounds of atoms within each
            iteration.
        amgm: Whether to add polynomials that are nonnegative by the AM-GM inequality too, which can take the
            bound past the SDP's.
        iterations: The most improvements after the first solve.
        time_limit: The most seconds, looked at between solves.
        progress: Called as `progress(iteration, bound)` after each solve. It cancels by raising.
        solver: The name of a CVXPY solver. None chooses one.

    Returns:
        The sequence of bounds, with their solutions.

    Raises:
        InputError: An argument is not valid.
    """
    if amgm and side == "outer":
        raise InputError('AM-GM atoms enlarge an inner approximation, so amgm needs side="inner"')
    budget: dict[str, Any] = {"iterations": iterations, "time_limit": time_limit, "progress": progress}
    return refine(problem, columns(pricing, atoms, amgm), cone=cone, side=side, solver=solver, **budget)


def columns(pricing: str, atoms: int | None, amgm: bool) -> partial[Columns]:
    triples = choice(pricing, "pricing", ("eigenvector", "triples")) == "triples"
    count = (_TRIPLES_ADDED if triples else 1) if atoms is None else whole(atoms, "atoms", 1)
    return partial(Columns, triples=triples, count=count, amgm=bool(amgm), exactly=atoms is not None)


class Columns(Approximation):
    def __init__(
        self, identity: Identity, cone: str, *, triples: bool, count: int, amgm: bool, exactly: bool
    ) -> None:
        super().__init__(identity, cone)
        self._triples, self._count, self._amgm = triples, count, amgm
        self._cursors = [0] * len(identity.layout.sizes)
        self._plain = self.atoms.rays.shape[0]
        large = cone == "dsos" and len(identity.monomials) >= _MANY_ROWS
        self.scouts = triples and large and not (amgm or exactly)

    def prune(self, weights: Array) -> None:
        """Keep the heaviest triples. A vertex uses no more atoms than there are equations."""
        added = weights[self._plain :]
        heaviest = np.argsort(-added, kind="stable")[
            : min((added > 0).sum(), 2 * len(self.identity.monomials))
        ]
        kept = np.concatenate([np.arange(self._plain), self._plain + np.sort(heaviest)])
        self.atoms = replace(self.atoms, rays=self.atoms.rays[kept])

    def _spread(self, triples: sparse.csr_array) -> sparse.csr_array:
        """The worst triple for each equation, then the second worst, and so on.

        The worst of all crowd into a few equations, and the dual solution then just moves to the others.
        """
        layout, table = self.identity.layout, self.identity.gram_map
        places = triples.indices.reshape(-1, 3)
        i, j = places[:, [0, 0, 1]].ravel(), places[:, [1, 2, 2]].ravel()
        rows = table.indices[np.minimum(table.indptr[layout.diagonal[i] + j - i], table.nnz - 1)]
        order, ranks = np.argsort(rows, kind="stable"), np.empty(len(rows), int)
        ranks[order] = np.arange(len(rows)) - np.searchsorted(rows[order], rows[order])
        return triples[np.argsort(ranks.reshape(-1, 3).min(axis=1), kind="stable")[: self._count]]

    def improve(
        self, inside: list[Array], outside: list[Array], functional: Array, deadline: float | None
    ) -> bool:
        layout = self.identity.layout
        floor = -NOISE * max(abs(block).max() for block in outside)
        nothing = self.atoms.rays[:0]
        rays, first, second = [nothing], [nothing], [nothing]

        def placed(vectors: Any, block: int) -> sparse.csr_array:
            rows = sparse.csr_array(vectors)
            parts = rows.data, rows.indices + layout.starts[block], rows.indptr
            return sparse.csr_array(parts, shape=(rows.shape[0], layout.order))

        for k, block in enumerate(outside):
            if self._triples:
                count = max(self._count, _TRIPLES_SEEN) if self.scouts else self._count
                found, self._cursors[k] = violated_triples(block, 10 * floor, count, self._cursors[k])
                rays.append(self._spread(placed(found, k)) if self.scouts else placed(found, k))
            elif len(block) > 1:
                values, vectors = np.linalg.eigh(block)
                negative = int((values < floor).sum())
                if self.cone == "dsos":
                    rays.append(placed(vectors.T[: min(negative, self._count)], k))
                else:
                    pairs = min((negative + 1) // 2, self._count, len(block) // 2)
                    first.append(placed(vectors.T[0 : 2 * pairs : 2], k))
                    second.append(placed(vectors.T[1 : 2 * pairs : 2], k))
        new = Atoms(*(sparse.vstack(rows, format="csr") for rows in (rays, first, second)))
        self.atoms = self.atoms.joined(new)
        extra = violated_amgm(self.identity.monomials, functional, deadline) if self._amgm else []
        if extra:
            self.extra = sparse.hstack(extra if self.extra is None else [self.extra, *extra], format="csc")
        return bool(new.rays.shape[0] or new.first.shape[0] or extra)


def violated_triples(matrix: Array, floor: float, count: int, cursor: int) -> tuple[sparse.csr_array, int]:
    """The `count` vectors u of three entries +-1 with the least u' M u below `floor`, and where to resume.

    The scan goes by first index from `cursor`, and stops early once it has seen enough of them.
    """
    size, diagonal = len(matrix), matrix.diagonal()
    values, triples, seen = [np.zeros(0)], [np.zeros((0, 4), np.intp)], 0
    for i in np.roll(np.arange(max(size - 2, 0)), -cursor).tolist():
        j, k = (index + i + 1 for index in np.triu_indices(size - i - 1, 1))
        cross = np.stack([matrix[j, k], matrix[i, k], matrix[i, j]], axis=1)
        # The sign of the product of two entries of u is the product of all three times the third's.
        table = (diagonal[i] + diagonal[j] + diagonal[k])[:, None] + 2 * cross @ (
            _SIGNS.T * _SIGNS.prod(axis=1)
        )
        pair, sign = np.nonzero(table < floor)
        values.append(table[pair, sign])
        triples.append(np.stack([np.full(len(pair), i), j[pair], k[pair], sign], axis=1))
        seen, cursor = seen + len(pair), i + 1
        if seen >= max(_TRIPLES_SEEN, count):
            break
    best = np.vstack(triples)[np.argsort(np.concatenate(values), kind="stable")[:count]]
    parts = _SIGNS[best[:, 3]].ravel(), best[:, :3].ravel(), 3 * np.arange(len(best) + 1)
    return sparse.csr_array(parts, shape=(len(best), size)), cursor


def violated_amgm(monomials: Array, functional: Array, deadline: float | None) -> list[sparse.csc_array]:
    """For each k, the sum of k even monomials -+ k times their geometric mean at which `functional` is least.

    This is the integer program (2.30) of the thesis, with either sign allowed for a mean that is not even.
    """
    is_even = ~(monomials % 2).any(axis=1)
    even = np.flatnonzero(is_even)
    signs = np.where(is_even | (functional > 0), 1.0, -1.0)
    weights = functional / (abs(functional).max() or 1.0)
    found = []
    for k in range(3, min(len(even), int(monomials.sum(axis=1).max()), 6) + 1):
        counts = np.repeat(np.eye(2), [len(even), len(monomials)], axis=1)
        matrix = np.vstack([np.hstack([monomials[even].T, -k * monomials.T]), counts])
        right = np.concatenate([np.zeros(monomials.shape[1]), [k, 1]])
        result = optimize.milp(
            np.concatenate([weights[even], -k * signs * weights]),
            constraints=optimize.LinearConstraint(matrix, right, right),
            integrality=np.ones(matrix.shape[1]),
            bounds=optimize.Bounds(0, 1),
            options={
                "time_limit": 10.0 if deadline is None else min(max(deadline - time.monotonic(), 1e-3), 10.0)
            },
        )
        # The atom is nonnegative only if the rounded choice meets the equations exactly.
        if result.x is None or (matrix @ np.round(result.x) != right).any():
            continue
        chosen = np.round(result.x)
        atom = -k * signs * chosen[len(even) :]
        atom[even] += chosen[: len(even)]
        if atom @ weights < -10 * NOISE:
            found.append(sparse.csc_array(atom[:, None]))
    return found
