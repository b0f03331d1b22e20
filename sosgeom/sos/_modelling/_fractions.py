"""CVXPY expressions and constraints at rational values of their variables, with no rounding."""

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import reduce
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.constraints import PSD, Equality, Inequality, NonNeg, Zero
from scipy import sparse

from sosgeom._errors import InputError
from sosgeom._types import Array
from sosgeom.sos._polynomials import Polynomial, as_polynomial, rational

# Atoms that only move entries about, or add them.
_REARRANGING = (
    *("Concatenate", "Hstack", "Promote", "Sum", "Trace", "Vstack", "broadcast_to", "cumsum", "diag_mat"),
    *("diag_vec", "index", "reshape", "special_index", "symmetric_wrap", "transpose", "upper_tri"),
)
# A float holds the sum of 2^28 such digits exactly.
_DIGIT_BITS = 24


class InexactError(InputError):
    """An expression whose value need not be rational, or a constraint of a kind that is not checked."""


def fractions(array: Any) -> Array:
    dense = np.asarray(array.toarray() if sparse.issparse(array) else array, float)
    return np.array(list(map(Fraction, dense.ravel().tolist())), object).reshape(dense.shape)


def exact_value(expression: Any, values: Mapping[int, Array]) -> Array:
    """An object array of fractions, of the expression's shape."""
    if isinstance(expression, cp.Variable | cp.Parameter) and expression.id in values:
        return values[expression.id]
    if isinstance(expression, cp.Variable):
        raise InputError(f"the unknown {expression.name()} is not part of the proved program")
    if not expression.args:
        return fractions(expression.value)
    kind, first = type(expression).__name__, expression.args[0]
    result: Any
    if kind == "MulExpression" and not first.args and sparse.issparse(getattr(first, "_value", None)):
        cells, right = sparse.coo_array(first.value), exact_value(expression.args[1], values)
        result = np.full((cells.shape[0], *right.shape[1:]), Fraction(0))
        np.add.at(result, cells.row, (fractions(cells.data) * right[cells.col].T).T)
        return result.reshape(expression.shape)
    parts = [exact_value(argument, values) for argument in expression.args]
    if kind in _REARRANGING:
        result = _by_digits(expression, parts)
    elif kind == "AddExpression":
        result = reduce(np.add, parts)
    elif kind in _ELEMENTARY:
        result = _ELEMENTARY[kind](*parts)
    elif kind.lower().startswith("power") and expression.p.value == 2:
        result = parts[0] ** 2
    elif kind == "quad_over_lin" and not expression.shape and parts[1].item() > 0:
        result = np.sum(parts[0] ** 2) / parts[1].item()
    else:
        raise InexactError(f"CVXPY's {kind} has no exact value here")
    return np.array(result, object).reshape(expression.shape)


_ELEMENTARY: dict[str, Any] = {
    "NegExpression": np.negative,
    "multiply": np.multiply,
    "DivExpression": np.divide,
    "MulExpression": np.dot,
    "abs": np.abs,
}


def _by_digits(atom: Any, parts: list[Array]) -> Array:
    """A linear atom with small whole weights is exact on small integers, so it takes a digit at a time."""
    common = math.lcm(*(entry.denominator for part in parts for entry in part.flat))
    signs = [np.sign(part.astype(float)) for part in parts]
    rests = [np.array([abs(int(entry * common)) for entry in part.flat], object) for part in parts]
    total, place = np.full(atom.shape, Fraction(0)), Fraction(1, common)
    while any(rest.any() for rest in rests):
        digits = [
            (rest % 2**_DIGIT_BITS).astype(float).reshape(s.shape) * s
            for rest, s in zip(rests, signs, strict=True)
        ]
        total = total + fractions(atom.numeric(digits)).reshape(atom.shape) * place
        rests, place = [rest >> _DIGIT_BITS for rest in rests], place * 2**_DIGIT_BITS
    return total


def exact_polynomial(value: Any, values: Mapping[int, Array]) -> Polynomial:
    """A polynomial with the unknowns filled in, which keeps its unrounded coefficients."""
    p = as_polynomial(value)
    point = [
        entry
        for u in (p._linear.unknowns if p._linear else ())
        for entry in exact_value(u.expression, values).flat
    ]
    return rational.unrounded(rational.terms_at(p, p._names, point), p._names)


def is_equation(constraint: Any) -> bool:
    return isinstance(constraint, Equality | Zero)


def holds(constraint: Any, values: Mapping[int, Array]) -> bool:
    """Whether a plain constraint is true, exactly."""
    if not isinstance(constraint, Equality | Zero | Inequality | NonNeg | PSD):
        raise InexactError(
            f"a CVXPY constraint of the kind {type(constraint).__name__} is not checked exactly"
        )
    value = exact_value(constraint.expr, values)
    if isinstance(constraint, PSD):
        return rational.in_cone(value + value.T, "sos")
    sign = -1 if isinstance(constraint, Inequality) else 1
    return all(entry == 0 if is_equation(constraint) else sign * entry >= 0 for entry in value.flat)
