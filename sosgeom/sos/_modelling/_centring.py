"""Claims and unknown polynomials around a new origin. The sums that cancel are taken without rounding."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy import sparse

from sosgeom._types import Array
from sosgeom.sos._certificates import COEFFICIENT_ROUNDING, ScaledFrame, Statement
from sosgeom.sos._polynomials import Linear, Polynomial, collect, rational, tables, translate

# A known term that may be only rounding is dropped if it is also below this share of the largest. The
# solver would not see it, yet it could put the claim just outside the cone. The search still sees it.
_UNSEEN = 1e-7
# The centre solves a least-squares problem, so a term that it should cancel keeps this share of its parts.
_CENTRE_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Basis:
    """The monomials whose coefficients are the entries of a CVXPY variable."""

    names: tuple[str, ...]
    powers: Array

    def centre(self, frame: ScaledFrame) -> Array:
        """A form has no lower terms for a translation to make, so it keeps its origin."""
        return frame.over(self.names)[0] * (not self.powers[0].any())

    def translation(self, centre: Array) -> tuple[Array, Array, Array]:
        """Triples (i, j, f), in order of i: monomial j at x + centre has f times monomial i, exactly."""
        labelled = np.column_stack([self.powers, np.arange(len(self.powers))]).astype(np.int32)
        spread, values = translate(labelled, np.full(len(labelled), Fraction(1)), centre)
        rows = tables.locate(self.powers, spread[:, :-1])
        order = np.argsort(rows, kind="stable")
        return rows[order], spread[order, -1], values[order]


def centred(
    p: Polynomial, names: tuple[str, ...], frame: ScaledFrame, bases: Mapping[int, Basis]
) -> Polynomial:
    """p(x + centre), where each unknown polynomial's coefficients are now those of powers of x - centre."""
    if not frame.centre:
        return p
    centre, shifts = frame.over(names)
    known = rational.terms_of(p, names)
    known = {monomial: value for monomial, value in known.items() if value}
    # Column 0 is the known part, and column 1 + k multiplies unknown k.
    powers = np.array(list(known), np.int32).reshape(len(known), len(names))
    columns, values = np.zeros(len(known), int), np.array(list(known.values()), object)
    if p._linear:
        rows, own, weights = _in_centred_unknowns(p._linear, frame, bases)
        powers, columns = np.vstack([powers, p._over(names)[rows]]), np.append(columns, own + 1)
        values = np.append(values, weights)
    table, groups = tables.distinct(np.column_stack([powers, columns]).astype(np.int32))
    sums = np.zeros(len(table), object)
    np.add.at(sums, groups, values)
    sizes = translate(table, np.bincount(groups, abs(values.astype(float)), len(table)), abs(centre))[1]
    table, exact = translate(table, sums, centre)
    floats, columns = exact.astype(float), table[:, -1]
    scaled, largest = abs(floats) * 2.0 ** (table[:, :-1] @ shifts), np.zeros(columns.max(initial=0) + 1)
    np.maximum.at(largest, columns, scaled)
    small = scaled <= np.where(columns == 0, _UNSEEN, 1e-2) * largest[columns]
    noise = small & (abs(floats) <= np.where(columns == 0, _CENTRE_ROUNDING, COEFFICIENT_ROUNDING) * sizes)
    degrees = table[:, :-1].sum(axis=1)
    if (lowest := min(degrees[(columns == 0) & ~noise], default=0)) % 2:
        # Terms of odd degree need the lower ones, however small, to complete a square.
        noise &= (columns > 0) | (degrees > lowest)
    floats[noise] = 0
    linear, unknown = None, np.flatnonzero(columns)
    if p._linear:
        shape = len(table), p._linear.matrix.shape[1]
        linear = Linear(
            sparse.csr_array((floats[unknown], (unknown, columns[unknown] - 1)), shape), p._linear.unknowns
        )
    return collect(names, table[:, :-1], floats * (columns == 0), linear)


def _in_centred_unknowns(
    linear: Linear, frame: ScaledFrame, bases: Mapping[int, Basis]
) -> tuple[Array, Array, Array]:
    """The rows, columns and exact entries of the matrix, some of which are still to be added up."""
    parts, start = [], 0
    for unknown in linear.unknowns:
        size = unknown.expression.size
        cells = linear.matrix[:, start : start + size].tocoo()
        rows, columns, values = (
            cells.row,
            cells.col,
            np.array(list(map(Fraction, cells.data.tolist())), object),
        )
        if (basis := bases.get(getattr(unknown.expression, "id", -1))) is not None:
            old, new, weights = basis.translation(-basis.centre(frame))
            counts = np.bincount(old, minlength=size)
            cell, step = tables.ranges(counts[columns])
            places = (np.cumsum(counts) - counts)[columns[cell]] + step
            rows, columns, values = rows[cell], new[places], values[cell] * weights[places]
        parts.append((rows, columns + start, values))
        start += size
    rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
    return rows, columns, values


def shifts_of(claim: Statement, frame: ScaledFrame) -> Array:
    """The frame's shifts, and for the y of y' M y those that even out an uneven diagonal of M."""
    shifts, p = frame.over(claim.names)[1], claim.polynomial
    ys = [claim.names.index(y) for y in claim.directions]
    shifts[ys] = 0
    if not ys or claim.cone == "dsos" or not len(p._values):
        return shifts
    powers, sizes = p._over(claim.names), p._sizes()
    term, row = np.nonzero(powers[:, ys] == 2)
    diagonal = np.zeros(len(ys))
    np.maximum.at(diagonal, row, sizes[term] * 2.0 ** (powers[term] @ shifts))
    gaps = np.log2(diagonal.max() / diagonal[diagonal > 0])
    if gaps.max(initial=0) > 6:
        shifts[np.array(ys)[diagonal > 0]] = np.round(np.minimum(gaps / 2, 100))
    return shifts
