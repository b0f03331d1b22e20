"""A statement as sparse linear equations between coefficients and Gram entries."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from sosgeom._types import Array
from sosgeom.sos._certificates import _reduction as reduction
from sosgeom.sos._certificates._cones import Layout
from sosgeom.sos._certificates._statement import Statement, choose_bases
from sosgeom.sos._polynomials import as_polynomials, tables


class Identity:
    """`gram_map @ entries + free_map @ t = constant + linear`, with a row for each of `monomials`.

    The equations are scaled by powers of two, which is exact: row m is the true one times
    row_scale[m], the true Gram entry (i, j) is basis_scale[i] * basis_scale[j] * unit times the one here,
    and the true t is free_scale * t. The variables are 2^shifts times those of the equations.
    """

    # The options that it was built with. Without them it cannot be built again in another frame.
    reductions: Mapping[str, Any] | None = None
    # Whether it was built with only some rows `kept`.
    trimmed = False

    def __init__(
        self,
        claim: Statement,
        *,
        newton: bool = True,
        symmetry: bool = True,
        chordal: bool = False,
        basis: Any = None,
        shifts: Array | None = None,
        kept: Array | None = None,
    ) -> None:
        """`kept` marks the rows to keep, of the Gram blocks that the other arguments give."""
        self.claim, self.chordal = claim, chordal
        basis = None if basis is None else as_polynomials(basis, "basis")
        self.reductions = {"newton": newton, "symmetry": symmetry, "chordal": chordal, "basis": basis}
        target = claim.polynomial * claim.factor if claim.factor.degree else claim.polynomial
        support = target._over(claim.names)
        blocks, self.free_bases = choose_bases(
            claim, support, newton=newton, symmetry=symmetry, chordal=chordal, basis=basis
        )
        if kept is not None:
            self.trimmed = True
            masks = np.split(kept, np.cumsum([len(part) for _, part in blocks])[:-1])
            blocks = [(k, part[mask]) for (k, part), mask in zip(blocks, masks, strict=True) if mask.any()]
        sizes = [len(part) for _, part in blocks]
        reduction.check_size(sizes)
        self.layout = Layout(sizes)
        self.owners = np.array([owner for owner, _ in blocks], np.intp)
        self.basis = np.vstack([support[:0], *(part for _, part in blocks)])
        self.free_basis = np.vstack([support[:0], *self.free_bases])
        one = np.zeros((1, len(claim.names)), np.int32), np.ones(1)
        sides = [one, *((s._over(claim.names), s._values) for s in claim.sides)]
        rows = self._assemble(support, sides)

        self.shifts = np.zeros(len(claim.names), int) if shifts is None else shifts
        place = sparse.csr_array(
            (np.ones(len(rows)), (rows, np.arange(len(rows)))), (len(self.monomials), len(rows))
        )
        self.row_scale = 2.0 ** (self.monomials @ self.shifts)
        constant = place @ target._values * self.row_scale
        size = abs(constant).max(initial=0)
        linear = target._linear and target._linear.mapped(sparse.diags_array(self.row_scale) @ place)
        weight = abs(linear.matrix.data).max() if linear else 0.0
        # A constant far below the unknowns' weights is more likely noise than the scale of the answer.
        size = max(size, 1e-3 * weight) if size else weight
        self.unit = _power_of_two(size)
        self.row_scale /= self.unit
        self.constant = constant / self.unit
        self.linear = linear and replace(linear, matrix=linear.matrix / self.unit)
        self._scale_columns(sides)

    def _assemble(self, support: Array, sides: list[tuple[Array, Array]]) -> Array:
        """Set the monomials and the unscaled maps; return the row of each monomial of `support`."""
        layout = self.layout
        entry_owner = self._side(layout.rows, layout.columns)
        first_free = 1 + len(self.claim.inequalities)
        self.free_owners = np.repeat(
            np.arange(len(self.free_bases)), [len(b) for b in self.free_bases]
        ).astype(int)
        owner = np.concatenate([entry_owner, first_free + self.free_owners])
        # Every column is a product of two rows of `factors`, and meets each term of its side.
        factors = np.vstack([self.basis, self.free_basis, sides[0][0]])
        left = np.concatenate([layout.rows, layout.order + np.arange(len(self.free_basis))])
        right = np.concatenate([layout.columns, np.full(len(self.free_basis), len(factors) - 1)])
        terms, values = np.vstack([s[0] for s in sides]), np.concatenate([s[1] for s in sides])
        counts = np.array([len(s[1]) for s in sides])
        column, step = tables.ranges(counts[owner])
        term = (np.cumsum(counts) - counts)[owner[column]] + step
        left, right = left[column], right[column]

        limits = np.maximum(2 * tables.tops(factors) + tables.tops(terms), tables.tops(support))
        keys = tables.pack(factors, limits)
        products = keys[left] + keys[right] + tables.pack(terms, limits)[term]
        first, groups = tables.group(np.vstack([tables.pack(support, limits), products]))
        given = first < len(support)
        made = first[~given] - len(support)
        self.monomials = np.empty((len(first), support.shape[1]), np.int32)
        self.monomials[given] = support[first[given]]
        self.monomials[~given] = factors[left[made]] + factors[right[made]] + terms[term[made]]
        weights = np.concatenate([layout.weights, np.ones(len(self.free_basis))])
        data = values[term] * weights[column]
        both = sparse.csc_array((data, (groups[len(support) :], column)), (len(first), len(owner)))
        self.gram_map, self.free_map = both[:, : layout.count], both[:, layout.count :]
        return groups[: len(support)]

    def _scale_columns(self, sides: list[tuple[Array, Array]]) -> None:
        sizes = np.array([abs(v * 2.0 ** (powers @ self.shifts)).max(initial=0) for powers, v in sides])
        roots = np.array([_power_of_two(np.sqrt(size)) for size in sizes])
        every = np.arange(self.layout.order)
        self.basis_scale = 2.0 ** -(self.basis @ self.shifts) / roots[self._side(every, every)]
        self.entry_scale = (
            self.unit * self.basis_scale[self.layout.rows] * self.basis_scale[self.layout.columns]
        )
        owners = 1 + len(self.claim.inequalities) + self.free_owners
        self.free_scale = self.unit * 2.0 ** -(self.free_basis @ self.shifts) / roots[owners] ** 2
        rows = sparse.diags_array(self.row_scale)
        self.gram_map = sparse.csc_array(rows @ self.gram_map @ sparse.diags_array(self.entry_scale))
        self.free_map = sparse.csc_array(rows @ self.free_map @ sparse.diags_array(self.free_scale))

    def slots(self) -> tuple[Array, Array]:
        """For each row of the Gram blocks: the order of the matrix that it multiplies, and its row there."""
        layout, claim = self.layout, self.claim
        orders = np.array([1] * (1 + len(claim.inequalities)) + [len(m) for m in claim.matrices])
        block, step = tables.ranges(layout.sizes)
        return orders[self.owners[block]], step * orders[self.owners[block]] // layout.sizes[block]

    def _side(self, rows: Array, columns: Array) -> Array:
        """What these Gram entries multiply: 0 for the constant 1, and k for `claim.sides[k - 1]`."""
        claim, (orders, slots) = self.claim, self.slots()
        scalars = 1 + len(claim.inequalities)
        starts = scalars + len(claim.equalities) + np.cumsum([0, *(m.size for m in claim.matrices)])
        first = np.concatenate([np.arange(scalars), starts])[np.repeat(self.owners, self.layout.sizes)]
        return first[rows] + slots[rows] * orders[rows] + slots[columns]

    def fixed_rows(self) -> Array:
        """Which rows hold no unknown at all."""
        touched = np.zeros(len(self.monomials), bool)
        touched[self.gram_map.indices] = touched[self.free_map.indices] = True
        return ~(touched | self.linear.active()) if self.linear else ~touched

    def target(self, values: Mapping[int, Array]) -> Array:
        """The right-hand side at the given values of the decision variables."""
        return (
            self.constant + self.linear.matrix @ self.linear.point(values) if self.linear else self.constant
        )

    def moment_blocks(self, functional: Array) -> list[Array]:
        """The moment and localising matrices of a functional on the rows."""
        return self.layout.matrices(self.gram_map.T @ functional / self.layout.weights)


def _power_of_two(size: float) -> float:
    return float(2.0 ** np.round(np.log2(size))) if size else 1.0


@dataclass(frozen=True, eq=False)
class Numbers:
    """A candidate solution of an `Identity`, in its scaled units. `entries` lie in the cone."""

    entries: Array
    free: Array
    target: Array
    amgm: Array | float = 0.0
    values: Mapping[int, Array] = field(default_factory=dict)

    def error(self, identity: Identity) -> Array:
        return self.target - identity.gram_map @ self.entries - identity.free_map @ self.free - self.amgm

    def residual(self, identity: Identity) -> float:
        return float(abs(self.error(identity)).max(initial=0) / abs(self.target).max(initial=1))
