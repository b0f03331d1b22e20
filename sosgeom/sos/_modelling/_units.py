"""New CVXPY variables of order one, in place of the user's."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from sosgeom._types import Array
from sosgeom.sos._certificates import ScaledFrame
from sosgeom.sos._modelling._centring import Basis
from sosgeom.sos._modelling._fractions import fractions, is_equation
from sosgeom.sos._polynomials import Linear, Polynomial, Unknown, collect, value_of

# The attributes of a variable that a positive factor preserves.
_CONIC = ("nonneg", "nonpos", "pos", "neg", "symmetric", "PSD", "NSD")


@dataclass(eq=False)
class _Change:
    """old = translation @ (unit * spread * new), where `spread` has a power of two for each entry."""

    old: Any
    new: Any
    spread: Array
    translation: sparse.csr_array | None = None
    inverse: sparse.csr_array | None = None
    unit: float = 1.0
    # The rows, columns and unrounded entries of `translation`.
    triples: tuple[Array, Array, Array] | None = None

    def forward(self, value: Array) -> Array:
        scaled = self.unit * self.spread * value
        return scaled if self.translation is None else self.translation @ scaled

    def backward(self, value: Array) -> Array:
        return (value if self.inverse is None else self.inverse @ value) / (self.unit * self.spread)

    def expression(self) -> Any:
        scaled = cp.multiply(self.unit * self.spread, self.new)
        return scaled if self.translation is None else cp.Constant(self.translation) @ scaled


class Units:
    """The change of a program's unknowns that goes with a frame.

    An unknown polynomial is written in the frame's variables. Then each CVXPY variable gets the unit at
    which its part in the constraints is as large as their known parts.
    """

    def __init__(self, variables: Iterable[Any], frame: ScaledFrame, bases: Mapping[int, Basis]) -> None:
        self._bases, self._changes = bases, {}
        self._probes: dict[int, Array] = {}
        self._zeros: dict[int, Array] = {}
        rng = np.random.default_rng(0)
        for old in variables:
            self._zeros[old.id] = np.zeros(old.shape)
            marks = [name for name, mark in old.attributes.items() if mark is not None and mark is not False]
            if not set(marks) <= set(_CONIC):
                continue
            new = cp.Variable(old.shape, **dict.fromkeys(marks, True))
            change = self._changes[old.id] = _Change(old, new, np.ones(old.shape))
            self._probes[old.id] = rng.choice([-1, 1], (2, *old.shape)) * rng.uniform(
                0.7, 1.3, (2, *old.shape)
            )
            if (basis := bases.get(old.id)) is not None:
                change.spread = 2.0 ** -(basis.powers @ frame.over(basis.names)[1])
                if (centre := basis.centre(frame)).any():
                    change.triples = basis.translation(-centre)
                    change.translation, change.inverse = (
                        sparse.csr_array((f.astype(float), (i, j)))
                        for i, j, f in (change.triples, basis.translation(centre))
                    )

    @property
    def unevenness(self) -> float:
        """How many bits the farthest unit is from 1."""
        logs = (abs(np.log2(change.unit * change.spread)).max(initial=0) for change in self._changes.values())
        return float(max(logs, default=0))

    def settle(self, polynomials: Sequence[tuple[Polynomial, Array]], constraints: Sequence[Any]) -> None:
        """Choose the units from centred polynomials, with weights for their rows, and affine constraints."""
        known, sizes = [], []
        for p, weights in polynomials:
            known.append(abs(p._values * weights).max(initial=0))
            sizes.append(self._sizes(p._linear, weights) if p._linear else {})
        binding = [True] * len(polynomials) + [is_equation(constraint) for constraint in constraints]
        for expression in (constraint.expr for constraint in constraints):
            known.append(abs(value_of(expression, self._zeros)).max(initial=0))
            sizes.append(
                {key: abs(self._probe(expression, key)).max(initial=0) for key in self._keys(expression)}
            )
        sizes = [{key: np.log2(size) for key, size in row.items() if size > 0} for row in sizes]
        units: dict[int, float] = {}
        # Known parts speak first, but last those of plain inequalities, which may be slack. Then unknowns do.
        # The largest vote wins, since a small known part is often only a margin.
        for stage in range(4):
            votes: dict[int, list[float]] = {}
            for k, row in enumerate(sizes):
                levels = [units[key] + size for key, size in row.items() if key in units and stage > 1]
                levels += [np.log2(known[k])] if known[k] and (stage or binding[k]) else []
                for key in row.keys() - units.keys() if levels else ():
                    votes.setdefault(key, []).append(max(levels) - row[key])
            units |= {key: float(np.clip(np.round(max(logs)), -200, 200)) for key, logs in votes.items()}
        for key, log in units.items():
            self._changes[key].unit = 2.0**log
        self._spread_scalars(polynomials)

    def _spread_scalars(self, polynomials: Sequence[tuple[Polynomial, Array]]) -> None:
        """Give a unit of its own to each entry of a plain vector that is far smaller than the rest."""
        shares: dict[int, Array] = {}
        for p, weights in polynomials:
            for unknown, columns in _blocks(p._linear, weights) if p._linear else ():
                change = self._direct(unknown)
                if change is not None and change.old.id not in self._bases and columns.nnz:
                    sizes = abs(columns).max(axis=0).toarray().reshape(change.old.shape)
                    shares[change.old.id] = np.maximum(shares.get(change.old.id, 0), sizes / sizes.max())
        for key, share in shares.items():
            self._changes[key].spread = 2.0 ** -np.round(
                np.log2(np.where((share > 0) & (share < 1 / 64), share, 1))
            )

    def polynomial(self, p: Polynomial) -> tuple[Polynomial, Array]:
        """A centred polynomial in the new variables, and the size that 1 stands for in each unknown."""
        if not p._linear:
            return p, np.zeros(0)
        unknowns, factors, sizes = [], [], []
        for unknown in p._linear.unknowns:
            if (change := self._direct(unknown)) is not None:
                expression = change.new if change.new.ndim == 1 else cp.reshape(change.new, (1,), order="C")
                factors.append(change.unit * change.spread.ravel())
                sizes.append(change.unit + 0 * factors[-1] if change.old.id in self._bases else factors[-1])
            else:
                size = float(power_of_two(self.slopes(unknown.expression).max(initial=0)))
                expression = self.substitute(unknown.expression) / size
                factors.append(np.full(expression.size, size))
                sizes.append(factors[-1])
            unknowns.append(Unknown(unknown.name, expression))
        matrix = sparse.csr_array(p._linear.matrix @ sparse.diags_array(np.concatenate(factors)))
        return collect(p._names, p._powers, p._values, Linear(matrix, tuple(unknowns))), np.concatenate(sizes)

    def substitute(self, tree: Any) -> Any:
        """An expression or a constraint in the new variables."""
        changes = (self._changes[key] for key in self._keys(tree))
        return tree.tree_copy({id(change.old): change.expression() for change in changes})

    def slopes(self, expression: Any) -> Array:
        """About how much each entry of an affine expression changes when the new variables do by 1."""
        parts = [abs(self._probe(expression, key)).max(axis=0) for key in self._keys(expression)]
        return np.max([np.zeros(expression.shape), *parts], axis=0)

    def constant(self, expression: Any) -> Array:
        return np.asarray(value_of(expression, self._zeros))

    def with_old(self, values: Mapping[int, Array]) -> dict[int, Array]:
        """Values of the new variables, joined by those of the user's."""
        changes = [change for change in self._changes.values() if change.new.id in values]
        return {**values, **{change.old.id: change.forward(values[change.new.id]) for change in changes}}

    def with_new(self, values: Mapping[int, Array]) -> dict[int, Array]:
        changes = self._changes.values()
        olds = (values.get(change.old.id, self._zeros[change.old.id]) for change in changes)
        return {**{c.new.id: c.backward(old) for c, old in zip(changes, olds, strict=True)}, **values}

    def scaled_value(self, old: Any, values: Mapping[int, Array]) -> Array | None:
        """The value of the variable that stands for `old`, if one does."""
        change = self._changes.get(old.id)
        return None if change is None else np.asarray(values.get(change.new.id, self._zeros[old.id]))

    def exact_old(self, key: int, value: Array) -> Array:
        """The user's variable for a rational value of the new one, with no rounding."""
        change = self._changes[key]
        scaled = np.asarray(value * fractions(change.unit * change.spread), object)
        if change.triples is None:
            return scaled
        rows, columns, weights = change.triples
        result = np.full(scaled.shape, Fraction(0))
        np.add.at(result, rows, weights * scaled[columns])
        return result

    def _keys(self, tree: Any) -> list[int]:
        return [variable.id for variable in tree.variables() if variable.id in self._changes]

    def _direct(self, unknown: Unknown) -> _Change | None:
        """The change of the variable, if the unknown is just a vector or scalar variable."""
        expression = unknown.expression
        if isinstance(expression, cp.reshape) and not expression.args[0].ndim:
            expression = expression.args[0]
        return self._changes.get(expression.id) if isinstance(expression, cp.Variable) else None

    def _probe(self, expression: Any, key: int) -> Array:
        """The changes of an affine expression for two random values of one new variable."""
        zeros = {v.id: self._zeros[v.id] for v in expression.variables()}
        ends = [
            value_of(expression, {**zeros, key: self._changes[key].forward(w)}) for w in self._probes[key]
        ]
        return (np.array(ends) - value_of(expression, zeros)).reshape(2, *expression.shape)

    def _sizes(self, linear: Linear, weights: Array) -> dict[int, float]:
        sizes: dict[int, float] = {}
        for unknown, columns in _blocks(linear, weights):
            change = self._direct(unknown)
            for key in self._keys(unknown.expression):
                if change is not None:
                    entries = columns.data * change.spread.ravel()[columns.indices]
                else:
                    entries = columns @ self._probe(unknown.expression, key).T
                sizes[key] = max(sizes.get(key, 0.0), abs(entries).max(initial=0))
        return sizes


def _blocks(linear: Linear, weights: Array) -> Iterable[tuple[Unknown, sparse.csr_array]]:
    matrix, start = sparse.csc_array(sparse.diags_array(weights) @ linear.matrix), 0
    for unknown in linear.unknowns:
        yield unknown, matrix[:, start : start + unknown.expression.size].tocsr()
        start += unknown.expression.size


def power_of_two(sizes: Any) -> Array:
    """The nearest to each size, and 1 for zero."""
    return 2.0 ** np.round(np.log2(np.where(np.asarray(sizes) > 0, sizes, 1.0)))
