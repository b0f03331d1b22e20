"""The origin and the units in which a problem's numbers are of one size."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import linalg

from sosgeom._errors import InputError
from sosgeom._types import Array
from sosgeom.sos._certificates._reduction import balance
from sosgeom.sos._certificates._statement import Statement
from sosgeom.sos._polynomials import Polynomial, intervals, tables, translate

# A translated coefficient is a sum of terms that were rounded when given, and again in each variable's
# turn. Below this share of their magnitudes it says nothing about the shape of the polynomial.
_TRANSLATION_ROUNDING = 64 * np.finfo(float).eps
# The origin moves only if the terms cancel by this factor there, for moving it costs sparsity and symmetry.
_CANCELLATION = 32
_MOST_TRANSLATED_TERMS = 200_000
_MOST_BITS = 400


@dataclass(frozen=True)
class ScaledFrame:
    """x = centre[x] + 2^shifts[x] u. A variable that is not listed stays as it is."""

    centre: Mapping[str, float] = field(default_factory=dict)
    shifts: Mapping[str, int] = field(default_factory=dict)

    @classmethod
    def of(cls, names: Sequence[str], centre: Array, shifts: Array) -> "ScaledFrame":
        return cls(
            {name: float(c) for name, c in zip(names, centre, strict=True) if c},
            {name: int(k) for name, k in zip(names, shifts, strict=True) if k},
        )

    def __bool__(self) -> bool:
        return bool(self.centre or self.shifts)

    def over(self, names: Sequence[str]) -> tuple[Array, Array]:
        """The centre and the shifts, with an entry for each of `names`."""
        centre = np.array([self.centre.get(name, 0.0) for name in names])
        return centre, np.array([self.shifts.get(name, 0) for name in names], int)

    def reaching(self, point: Mapping[str, float]) -> "ScaledFrame":
        """The frame with units widened until the point is of order one."""
        centre, shifts = self.over(list(point))
        reach = np.log2(np.maximum(abs(np.array(list(point.values())) - centre), 2.0**shifts))
        return ScaledFrame(
            self.centre, {**self.shifts, **ScaledFrame.of(list(point), centre, np.round(reach)).shifts}
        )

    def around(self, point: Mapping[str, float], p: Polynomial, height: float) -> "ScaledFrame":
        """The frame at a point, with units narrowed until p changes by about `height` in each."""
        names, centre = tuple(point), np.array(list(point.values()))
        powers, values = _Terms(_labelled(p._over(names), 0), p._values).at(centre)
        shifts = self.over(names)[1]
        for k in range(len(names)):
            pure = (powers[:, k] > 1) & (powers[:, :-1].sum(axis=1) == powers[:, k])
            if pure.any() and height > 0:
                shifts[k] = min(shifts[k], (np.log2(height / abs(values[pure])) / powers[pure, k]).min())
        own = ScaledFrame.of(names, centre, shifts)
        return ScaledFrame(
            {**self.centre, **dict(point)},
            {**{n: k for n, k in self.shifts.items() if n not in point}, **own.shifts},
        )

    def fits(self, degree: int) -> bool:
        """Whether the terms of this degree stay far from overflow."""
        bits = [*map(abs, self.shifts.values()), *(math.log2(1 + abs(c)) for c in self.centre.values())]
        return degree * max(bits, default=0) <= _MOST_BITS

    def allowed(self, unmoved: Collection[str], unscaled: Collection[str]) -> "ScaledFrame":
        """The frame without the changes that these variables forbid."""
        return ScaledFrame(
            {name: c for name, c in self.centre.items() if name not in unmoved},
            {name: k for name, k in self.shifts.items() if name not in unscaled},
        )


def pinned(claim: Statement) -> tuple[set[str], set[str]]:
    """The variables whose origin, and those whose unit, cannot change without changing the claim's cone."""
    size = np.prod(claim.polynomial._powers + 1.0, axis=1).sum() * (1 + claim.factor.degree)
    size += claim.polynomial._linear.matrix.nnz * 10 if claim.polynomial._linear else 0
    movable = claim.cone == "sos" and size <= _MOST_TRANSLATED_TERMS
    return set(() if movable else claim.names), set(claim.names if claim.cone == "dsos" else ())


def choose_frame(
    claims: Sequence[Statement],
    unmoved: Collection[str],
    unscaled: Collection[str],
    region: Any = None,
    leading: Mapping[int, Array] | None = None,
) -> ScaledFrame:
    """One frame for all the claims, from the user's `region` and, for other variables, from the data.

    `leading` has the degree of each coefficient of an unknown polynomial, by the id of its CVXPY variable.
    """
    names = tables.ordered(n for claim in claims for n in claim.names if n not in claim.directions)
    given = {} if region is None else intervals(region, "region")
    if strangers := [name for name in given if name not in names]:
        raise InputError(f"region names {strangers[0]}, but the variables are {', '.join(names) or 'none'}")
    if not names:
        return ScaledFrame()
    low, high = np.array([given.get(name, (-1.0, 1.0)) for name in names]).T
    named = np.array([name in given for name in names])
    movable, scalable = (np.array([name not in kept for name in names]) for kept in (unmoved, unscaled))
    groups, bounded = _gather(claims, names, leading or {})
    rough = _units(groups, bounded, np.zeros(len(names)), np.zeros(len(names), int))
    middle = (low / 2 + high / 2) * movable
    with np.errstate(all="ignore"):
        centre = _centre(groups, middle, movable & ~named, rough)
        shifts = rough
        if centre.any():
            narrow = np.minimum(0, np.round(np.log2(np.where(centre, abs(centre), 4) / 4))).astype(int)
            shifts = _units(groups, bounded, centre, narrow)
            if any(group.cancels(centre, shifts) for group in groups) or groups[1].touches_zero(centre):
                centre = np.where(named, middle, _shortened(groups, centre, shifts))
            else:
                # The features lie around that centre, so the units must reach it.
                reach = np.round(np.log2(abs(centre)))
                shifts, centre = np.where(~bounded & (reach > rough + 2), reach, rough), middle
    if not centre.any() and abs(shifts).max() < 2:
        shifts = 0 * shifts
    shifts = np.where(named, np.round(np.log2(np.maximum(high - middle, middle - low))), shifts) * scalable
    frame = ScaledFrame.of(names, centre, shifts)
    return frame if frame.fits(max(claim.degree for claim in claims)) else ScaledFrame()


@dataclass(frozen=True, eq=False)
class _Terms:
    """Several polynomials in one table. The last column of `powers` says which one a term belongs to."""

    powers: Array
    values: Array
    # The polynomials whose constant term an unknown can absorb, so that it says nothing.
    floating: tuple[int, ...] = ()

    def at(self, centre: Array) -> tuple[Array, Array]:
        """The terms around `centre`, less those that are only rounding or say nothing."""
        powers, values = translate(self.powers, self.values, centre)
        kept = abs(values) > _TRANSLATION_ROUNDING * translate(self.powers, abs(self.values), abs(centre))[1]
        kept &= powers[:, :-1].any(axis=1) | ~np.isin(powers[:, -1], self.floating)
        return powers[kept], values[kept]

    def cancels(self, centre: Array, shifts: Array) -> bool:
        """Whether the terms of some polynomial are far larger around `centre` than its values."""
        powers, values = self.at(centre)
        count = self.powers[:, -1].max(initial=0) + 1
        sizes = tables.evaluate(self.powers[:, :-1], abs(centre)[None])[0] * abs(self.values)
        after = np.bincount(powers[:, -1], abs(values) * 2.0 ** (powers[:, :-1] @ shifts), count)
        return bool(
            ((np.bincount(self.powers[:, -1], sizes, count) > _CANCELLATION * after) & (after > 0)).any()
        )

    def touches_zero(self, centre: Array) -> bool:
        """Whether some polynomial has a double zero at `centre`, as at the equilibrium of a flow.

        Only with the origin there is the singular part of its Gram matrix a whole row, which can be removed.
        """
        powers = _Terms(self.powers, self.values).at(centre)[0]
        settled = powers[powers[:, :-1].sum(axis=1) < 2, -1]
        return bool(len(np.setdiff1d(self.powers[~self.powers[:, :-1].any(axis=1), -1], settled)))


def _labelled(powers: Array, labels: Any) -> Array:
    return np.column_stack([powers, np.broadcast_to(labels, len(powers))]).astype(np.int32)


def _gather(
    claims: Sequence[Statement], names: tuple[str, ...], leading: Mapping[int, Array]
) -> tuple[list[_Terms], Array]:
    """The data, the most telling first, and which variables the sets bound.

    The groups are: sides that bound the sets, the known parts of the claims, what multiplies each unknown,
    and other sides.
    """
    parts: list[list[tuple[Array, Array, Array]]] = [[], [], [], []]
    bounded = np.zeros(len(names), bool)
    floating: list[int] = []
    for claim in claims:
        held = _bounded(claim, names)
        bounded |= held
        for side in claim.sides:
            powers = side._over(names)
            parts[0 if (powers.any(axis=0) <= held).all() else 3].append(
                (powers, side._values, powers[:, 0] * 0)
            )
        p = claim.polynomial
        both = p._over(names + tuple(y for y in claim.directions if y not in names))
        # Each entry of a matrix is a polynomial of its own.
        powers, entry = both[:, : len(names)], tables.distinct(both[:, len(names) :])[1]
        known = p._values != 0
        if p._linear:
            absorbed = entry[~powers.any(axis=1) & p._linear.active()]
            first = sum(len(np.unique(labels)) for _, _, labels in parts[1])
            floating += (first + np.flatnonzero(np.isin(np.unique(entry[known]), absorbed))).tolist()
            cells = p._linear.matrix.tocoo()
            telling = _telling(p, leading)[cells.col]
            rows, columns = cells.row[telling], cells.col[telling].astype(np.int64)
            parts[2].append((powers[rows], cells.data[telling], columns * len(entry) + entry[rows]))
        parts[1].append((powers[known], p._values[known], entry[known]))
    groups = []
    for group in parts:
        rows_, values, count = [np.zeros((0, len(names) + 1), np.int32)], [np.zeros(0)], 0
        for powers, data, labels in group:
            distinct, places = np.unique(labels, return_inverse=True)
            rows_.append(_labelled(powers, places + count))
            values.append(data)
            count += len(distinct)
        groups.append(_Terms(np.vstack(rows_), np.concatenate(values), tuple(floating * (group is parts[1]))))
    return groups, bounded


def _telling(p: Polynomial, leading: Mapping[int, Array]) -> Array:
    """The columns of p's unknowns, less those that only repeat a lower one times a monomial."""
    assert p._linear is not None
    used = np.bincount(p._linear.matrix.indices, minlength=p._linear.matrix.shape[1]) > 0
    start = 0
    for unknown in p._linear.unknowns:
        own = used[start : start + unknown.expression.size]
        degrees = leading.get(getattr(unknown.expression, "id", -1))
        if degrees is not None and own.any():
            own &= degrees == degrees[own].min()
        start += len(own)
    return used


def _bounded(claim: Statement, names: tuple[str, ...]) -> Array:
    """The variables that the set seems to hold from both sides, by the highest pure power in each side."""
    above, below = np.zeros((2, len(names)), bool)
    diagonals = [entry for matrix in claim.matrices for entry in matrix.diagonal()]
    for side, sign in [
        *((g, 1) for g in (*claim.inequalities, *diagonals)),
        *((h, 0) for h in claim.equalities),
    ]:
        powers = side._over(names)
        tops = tables.tops(powers)
        for k in np.flatnonzero(tops):
            for value in side._values[(powers[:, k] == tops[k]) & (powers.sum(axis=1) == tops[k])]:
                if tops[k] % 2 == 0 or sign:
                    above[k] |= sign * value <= 0
                    below[k] |= sign * value * (-1) ** tops[k] <= 0
    return above & below


def _depths(powers: Array) -> Array:
    """How far each term's degree is below that of its polynomial."""
    degrees, tops = powers[:, :-1].sum(axis=1), np.zeros(powers[:, -1].max(initial=0) + 1, int)
    np.maximum.at(tops, powers[:, -1], degrees)
    return tops[powers[:, -1]] - degrees


def _centre(groups: list[_Terms], start: Array, movable: Array, shifts: Array) -> Array:
    """The origin that cancels the terms next to the highest; in one variable, the mean of the roots.

    Directions in which the highest terms do not change are settled by lower ones, and then by later groups.
    """
    centre, free = start.copy(), np.eye(len(start))[:, movable]
    for group in groups:
        depths = _depths(group.powers)
        if not free.size or not len(depths):
            continue
        for depth in range(group.powers[:, :-1].sum(axis=1).max()):
            if not free.size:
                break
            powers, values = group.at(centre)
            layers, values = _depths(powers), values * 2.0 ** (powers[:, :-1] @ shifts)
            term, axis = np.nonzero(powers[:, :-1] * (layers == depth)[:, None])
            if not len(term) or not np.isfinite(values).all():
                continue
            rows, places = tables.distinct(powers[term] - np.eye(powers.shape[1], dtype=np.int32)[axis])
            slopes = np.zeros((len(rows), len(start)))
            slopes[places, axis] = values[term] * powers[term, axis]
            sizes = np.zeros(rows[:, -1].max() + 1)
            np.maximum.at(sizes, rows[:, -1], abs(slopes).max(axis=1))
            right = np.append(values, 0.0)[tables.locate(powers, rows)] / sizes[rows[:, -1]]
            left, spectrum, axes = linalg.svd(slopes @ free / sizes[rows[:, -1], None], full_matrices=False)
            firm = spectrum > 1e-7
            centre -= free @ (right @ left[:, firm] / spectrum[firm] @ axes[firm]) * 2.0**shifts
            if firm.any():
                free = free @ linalg.null_space(axes[firm])
    return np.where(abs(centre) > 1e-12 * 2.0**shifts, centre, 0.0)


def _shortened(groups: list[_Terms], centre: Array, shifts: Array) -> Array:
    """A centre of few digits, which keeps exact certificates simple, unless the data vanish at this one."""

    def terms(point: Array) -> tuple[int, int]:
        """How many polynomials have a constant term there, and how many terms the others have."""
        constants = others = 0
        for group in groups:
            powers = _Terms(group.powers, group.values).at(point)[0]
            owners = powers[~powers[:, :-1].any(axis=1), -1]
            constants, others = constants + len(owners), others + int((~np.isin(powers[:, -1], owners)).sum())
        return constants, others

    options = [np.round(centre / 2.0 ** (shifts - bits)) * 2.0 ** (shifts - bits) for bits in (4, 16)]
    return min([*options, centre], key=terms)


def _units(groups: list[_Terms], bounded: Array, centre: Array, default: Array) -> Array:
    """Shifts that even out the coefficients: first of the sides that bound the sets, then of the rest."""

    def split(group: _Terms, shifts: Array, columns: Array) -> list[tuple[Array, Array]]:
        powers, values = group.at(centre)
        if centre.any():
            # The centre was chosen to make these terms small, so their size means nothing.
            kept = (_depths(powers) != 1) | ~powers[:, :-1].any(axis=1)
            powers, values = powers[kept], values[kept]
        several = np.bincount(powers[:, -1])[powers[:, -1]] > 1
        order = np.flatnonzero(several)[np.argsort(powers[several, -1], kind="stable")]
        cuts = np.flatnonzero(np.diff(powers[order, -1])) + 1
        values = values * 2.0 ** (powers[:, :-1] @ shifts)
        return [(powers[rows, :-1] * columns, values[rows]) for rows in np.split(order, cuts)]

    shifts = default + balance(split(groups[0], default, bounded), gain=0)
    shifts += balance([part for group in groups for part in split(group, shifts, ~bounded)])
    # Small low terms pull that fit inwards, but the solver is blind to wells beyond its frame.
    reach = np.max([_root_bounds(*group.at(centre)) for group in groups[1:3]], axis=0)
    return np.where(~bounded & (reach > shifts + 2), np.round(reach), shifts).astype(int)


def _root_bounds(powers: Array, values: Array) -> Array:
    """For each variable, about the log of the largest root on its axis; -inf if there is none."""
    bounds = np.full(powers.shape[1] - 1, -np.inf)
    pure = np.count_nonzero(powers[:, :-1], axis=1) <= 1
    powers, logs = powers[pure], np.log2(abs(values[pure]))
    for k in range(len(bounds)):
        own = np.flatnonzero(powers[:, :-1].sum(axis=1) == powers[:, k])
        own = own[np.lexsort([powers[own, k], powers[own, -1]])]
        top = own[np.searchsorted(powers[own, -1], powers[own, -1], side="right") - 1]
        steps = powers[top, k] - powers[own, k]
        bounds[k] = ((logs[own] - logs[top])[steps > 0] / steps[steps > 0]).max(initial=-np.inf)
    return bounds
