"""Coefficients that are affine in decision variables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from sosgeom._errors import InputError
from sosgeom._types import Array


@dataclass(frozen=True, eq=False)
class Unknown:
    """A named, flat vector of decision variables: any affine CVXPY expression."""

    name: str
    expression: Any

    def label(self, index: int) -> str:
        return self.name if self.expression.size == 1 else f"{self.name}[{index}]"


@dataclass(frozen=True, eq=False)
class Linear:
    """The vector `matrix @ concatenate(unknowns)`."""

    matrix: sparse.csr_array
    unknowns: tuple[Unknown, ...]

    @classmethod
    def of(cls, expression: Any) -> "Linear":
        if not expression.is_affine() or expression.is_complex():
            raise InputError(f"coefficients must be real and affine in the unknowns, and {expression} is not")
        name = expression.name() if isinstance(expression, cp.Variable) else _summary(expression)
        flat = expression if expression.ndim == 1 else cp.reshape(expression, (expression.size,), order="C")
        return cls(sparse.eye_array(expression.size, format="csr"), (Unknown(name, flat),))

    def mapped(self, operator: Any) -> "Linear":
        return Linear(sparse.csr_array(operator @ self.matrix), self.unknowns)

    def active(self) -> Array:
        """Which rows depend on an unknown."""
        return np.diff(self.matrix.indptr) > 0

    def label(self, column: int) -> str:
        starts = _starts(self.unknowns)
        block = int(np.searchsorted(starts, column, side="right")) - 1
        return self.unknowns[block].label(column - starts[block])

    def describe(self) -> str:
        columns = np.unique(self.matrix.indices)
        return ", ".join(self.label(c) for c in columns[:3]) + (", ..." if len(columns) > 3 else "")

    def to_cvxpy(self) -> Any:
        parts = [unknown.expression for unknown in self.unknowns]
        return cp.Constant(self.matrix) @ (parts[0] if len(parts) == 1 else cp.hstack(parts))

    def point(self, values: Mapping[int, Array]) -> Array:
        """The unknowns at the given values of their CVXPY variables."""
        return np.concatenate([np.ravel(value_of(u.expression, values)) for u in self.unknowns])


def stack(parts: Sequence[Linear | None], heights: Sequence[int]) -> Linear | None:
    """The vectors one under another, where None stands for zeros."""
    unknowns = tuple(dict.fromkeys(u for part in parts if part for u in part.unknowns))
    if not unknowns:
        return None
    starts = _starts(unknowns)
    start = dict(zip(unknowns, starts, strict=False))
    rows, columns, data = [], [], []
    for part, top in zip(parts, np.cumsum([0, *heights]), strict=False):
        if part:
            own = _starts(part.unknowns)
            shift = np.array([start[u] for u in part.unknowns]) - own[:-1]
            indices = part.matrix.indices
            rows.append(top + np.repeat(np.arange(part.matrix.shape[0]), np.diff(part.matrix.indptr)))
            columns.append(indices + shift[np.searchsorted(own, indices, side="right") - 1])
            data.append(part.matrix.data)
    entries = np.concatenate(data), (np.concatenate(rows), np.concatenate(columns))
    return Linear(sparse.csr_array(entries, shape=(sum(heights), starts[-1])), unknowns)


def value_of(expression: Any, values: Mapping[int, Array]) -> Any:
    """Evaluate a CVXPY expression at recorded values, which later solves cannot disturb."""
    if isinstance(expression, cp.Variable | cp.Parameter) and expression.id in values:
        return values[expression.id]
    if isinstance(expression, cp.Variable):
        raise InputError(f"the unknown {expression.name()} is not part of the solved program")
    if not expression.args:
        return expression.value
    if 0 in expression.shape:
        return np.zeros(expression.shape)
    result = expression.numeric([value_of(argument, values) for argument in expression.args])
    return result.toarray() if sparse.issparse(result) else result


def _starts(unknowns: Sequence[Unknown]) -> Array:
    return np.cumsum([0, *(unknown.expression.size for unknown in unknowns)])


def _summary(expression: Any) -> str:
    return f"affine({', '.join(variable.name() for variable in expression.variables())})"
