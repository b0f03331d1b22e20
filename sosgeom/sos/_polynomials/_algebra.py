"""Constructors of polynomials, and matrices of them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import cvxpy as cp
import numpy as np

from sosgeom._checks import finite, whole
from sosgeom._errors import InputError
from sosgeom._types import Array
from sosgeom.sos._polynomials import _monomials as tables
from sosgeom.sos._polynomials._polynomial import Polynomial, as_polynomial, collect, names_of, total
from sosgeom.sos._polynomials._unknowns import Linear, stack, value_of
from sosgeom.sos._types import PolynomialLike, PolynomialList, PolynomialMatrix, Variables


def variables(names: str | Sequence[str], count: int | None = None) -> tuple[Polynomial, ...]:
    """A tuple of variables: `variables("x y")`, or `variables("x", 3)` for x0, x1, x2.

    Variables with the same name are the same variable.

    Args:
        names: Names, in a list or with spaces between.
        count: If given, each name is numbered from 0 this many times.

    Returns:
        A tuple, even of one.

    Raises:
        InputError: There is no name.
    """
    given = names_of(names)
    if not given:
        raise InputError("variables needs at least one name")
    if count is not None:
        given = names_of([f"{name}{k}" for name in given for k in range(whole(count, "count", 1))])
    return tuple(collect((name,), np.ones((1, 1), np.int32), np.ones(1)) for name in given)


def exponents_up_to(count: int, degree: int, homogeneous: bool) -> Array:
    degree = whole(degree, "degree")
    return tables.bounded(np.full(count, degree), degree if homogeneous else 0, degree)


def monomials(variables: Variables, degree: int, *, homogeneous: bool = False) -> tuple[Polynomial, ...]:
    """The monomials up to a degree.

    Args:
        variables: The variables, or their names.
        degree: The highest total degree.
        homogeneous: Whether to take only the monomials of exactly that degree.

    Returns:
        The monomials, in the order 1, x, y, x^2, xy, y^2.
    """
    names = names_of(variables)
    return as_monomials(names, exponents_up_to(len(names), degree, homogeneous))


def as_monomials(names: tuple[str, ...], powers: Array) -> tuple[Polynomial, ...]:
    ordered = tables.ordered(names)
    powers = powers[:, [names.index(name) for name in ordered]]
    return tuple(collect(ordered, row[None], np.ones(1)) for row in powers)


def squared_norm(names: Sequence[str]) -> Polynomial:
    return Polynomial(names, 2 * np.eye(len(names), dtype=int), np.ones(len(names)))


def as_polynomials(items: Any, name: str) -> tuple[Polynomial, ...]:
    """A list of polynomials with numbers as coefficients; a lone one stands for a list of one."""
    items = () if items is None else items if isinstance(items, Iterable) else [items]
    return tuple(as_polynomial(no_comparison(item))._numeric(f"each of the {name}") for item in items)


def no_comparison(value: Any) -> Any:
    """`p == q` is a bool, which as the number 0 or 1 would silently state something else."""
    if isinstance(value, bool | np.bool_) or getattr(value, "is_Relational", False):
        raise InputError(
            f"expected a polynomial, not the comparison {value}. For p == q or p >= q, give p - q"
        )
    return value


def is_matrix(value: Any) -> bool:
    return isinstance(value, list | tuple) or len(getattr(value, "shape", ())) == 2


def square_matrix(matrix: Any) -> Any:
    """A square CVXPY expression, float array, or object array of polynomials."""
    if not isinstance(matrix, cp.Expression):
        matrix = np.array(matrix, dtype=None if isinstance(matrix, np.ndarray) else object)
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
        raise InputError(f"the matrix must be square and not empty, but has shape {matrix.shape}")
    if isinstance(matrix, cp.Expression):
        return matrix
    if matrix.dtype != object:
        return finite(matrix, "the matrix entries")
    return np.array([as_polynomial(entry) for entry in matrix.flat], dtype=object).reshape(matrix.shape)


def quadratic_form(matrix: PolynomialMatrix, vector: Sequence[PolynomialLike]) -> Polynomial:
    """The polynomial v' M v.

    Args:
        matrix: M: numbers, polynomials, or an affine CVXPY matrix.
        vector: v: polynomials.

    Returns:
        The polynomial, whose coefficients are unknown if those of M are.

    Raises:
        InputError: The sizes do not match.
    """
    matrix, entries = square_matrix(matrix), as_polynomials(vector, "entries of the vector")
    size = len(entries)
    if matrix.shape != (size, size):
        raise InputError(f"a vector of {size} entries does not fit a matrix of shape {matrix.shape}")
    linear: Linear | None
    if isinstance(matrix, cp.Expression):
        cells, values, linear = np.arange(size * size), np.zeros(size * size), Linear.of(matrix)
        inner: tuple[Polynomial, ...] = ()
    elif matrix.dtype == object:
        inner = tuple(matrix.flat)
        heights = [len(entry._values) for entry in inner]
        cells = np.repeat(np.arange(size * size), heights)
        values = np.concatenate([entry._values for entry in inner])
        linear = stack([entry._linear for entry in inner], heights)
    else:
        cells, values, linear, inner = np.arange(size * size), matrix.ravel(), None, ()
    names = tables.ordered({name for entry in entries + inner for name in entry._names})
    powers = np.vstack([entry._over(names) for entry in entries])
    weights = np.concatenate([entry._values for entry in entries])
    counts = np.array([len(entry._values) for entry in entries])
    starts, (row, column) = np.cumsum(counts) - counts, np.divmod(cells, size)
    source, step = tables.ranges(counts[row] * counts[column])
    a, b = np.divmod(step, counts[column[source]])
    a, b = a + starts[row[source]], b + starts[column[source]]
    products = powers[a] + powers[b]
    if inner:
        products += np.vstack([entry._over(names) for entry in inner])[source]
    scaled = linear and Linear(
        linear.matrix[source].multiply((weights[a] * weights[b])[:, None]).tocsr(), linear.unknowns
    )
    return collect(names, products, values[source] * weights[a] * weights[b], scaled)


def fresh_names(count: int, taken: Iterable[str], stem: str = "_y") -> tuple[str, ...]:
    """Names for auxiliary variables that differ from those in `taken`."""
    taken = set(taken)
    while any(f"{stem}{k}" in taken for k in range(count)):
        stem = "_" + stem
    return tuple(f"{stem}{k}" for k in range(count))


def hessian_form(p: Polynomial, names: tuple[str, ...], directions: tuple[str, ...]) -> Polynomial:
    """y' H y, where H is the Hessian of p in `names` and y is `directions`."""
    for _ in range(2):
        p = total([p * 0, *(p.diff(x) * variables([y])[0] for x, y in zip(names, directions, strict=True))])
    return p


def as_cvxpy(value: PolynomialList | PolynomialMatrix) -> cp.Expression:
    """The CVXPY expression for an unknown scalar, or for a vector or matrix of them.

    Args:
        value: A polynomial of degree 0, or an array of them.

    Returns:
        An affine expression of the same shape.

    Raises:
        InputError: An entry depends on a variable.
    """
    if isinstance(value, cp.Expression):
        return value
    array = np.array(value, dtype=object)
    entries = [as_polynomial(entry) for entry in array.flat]
    for entry in entries:
        if entry.degree:
            entry.to_cvxpy()  # Raises the error that names the variables.
    constant = np.array([entry._values.sum() for entry in entries])
    linear = stack([entry._linear for entry in entries], [1] * len(entries))
    flat = linear.to_cvxpy() + constant if linear else cp.Constant(constant)
    return cp.reshape(flat, array.shape, order="C")


def filled(unknown: Any, values: Mapping[int, Array]) -> Any:
    """A polynomial, CVXPY expression or array of them at the given values of the decision variables."""
    if isinstance(unknown, cp.Expression):
        return np.array(value_of(unknown, values), float).reshape(unknown.shape)[()]
    if isinstance(unknown, np.ndarray | list | tuple):
        items = np.array(unknown, dtype=object)
        return np.array([filled(item, values) for item in items.flat]).reshape(items.shape)
    p = as_polynomial(unknown)
    if p._linear:
        p = collect(p._names, p._powers, p._values + p._linear.matrix @ p._linear.point(values))
    return p if p._names else float(p._values.sum())


def log_det(matrix: PolynomialMatrix) -> cp.Expression:
    """The concave objective log det M, which also keeps the symmetric matrix M positive definite.

    Args:
        matrix: M, of unknown scalars or from CVXPY.

    Returns:
        A scalar for `Program.maximize`.

    Raises:
        InputError: M is not square.
    """
    return cp.log_det(as_cvxpy(square_matrix(matrix)))


def trace_inverse(matrix: PolynomialMatrix) -> cp.Expression:
    """The convex objective trace(inverse(M)), which also keeps the symmetric M positive definite.

    Args:
        matrix: M, of unknown scalars or from CVXPY.

    Returns:
        A scalar for `Program.minimize`.

    Raises:
        InputError: M is not square.
    """
    expression = as_cvxpy(square_matrix(matrix))
    # One block of twice the size, where CVXPY's tr_inv makes a block for every row.
    return cp.matrix_frac(np.eye(expression.shape[0]), expression)
