"""Sparse polynomials whose coefficients are numbers, or affine in decision variables."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from itertools import accumulate
from operator import mul
from typing import TYPE_CHECKING, Any

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from sosgeom._checks import amount, finite, read_only, whole
from sosgeom._errors import InputError
from sosgeom._types import Array
from sosgeom.sos._polynomials import _monomials as tables
from sosgeom.sos._polynomials import _text
from sosgeom.sos._polynomials._monomials import exponent_table
from sosgeom.sos._polynomials._unknowns import Linear, stack
from sosgeom.sos._types import PolynomialLike, Variables

if TYPE_CHECKING:
    import sympy


class Polynomial:
    """An immutable polynomial in named variables, with float64 coefficients.

    Most are built by arithmetic on the results of `variables`.

    Args:
        variables: The variables, or their names.
        exponents: A row for each term, and a column for each variable.
        coefficients: One for each term: numbers, or an affine CVXPY vector.

    Raises:
        InputError: The shapes do not match, or a coefficient is not finite.
    """

    _names: tuple[str, ...]
    _powers: Array
    _values: Array
    _linear: Linear | None
    # The unrounded coefficients of a polynomial that came from SymPy, or from exact arithmetic.
    _rational: dict[tuple[int, ...], Fraction] | None = None

    def __init__(
        self, variables: Variables, exponents: ArrayLike, coefficients: ArrayLike | cp.Expression
    ) -> None:
        given = names_of(variables)
        powers = exponent_table(exponents, len(given))
        linear = Linear.of(coefficients) if isinstance(coefficients, cp.Expression) else None
        values = np.zeros(linear.matrix.shape[0]) if linear else finite(coefficients, "the coefficients")
        if values.shape != (len(powers),):
            raise InputError(f"{len(powers)} monomials need as many coefficients, not shape {values.shape}")
        names = tables.ordered(given)
        vars(self).update(vars(collect(names, powers[:, [given.index(n) for n in names]], values, linear)))

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of the variables that it was built from, in natural order (x2 before x10)."""
        return self._names

    @property
    def exponents(self) -> Array:
        """One row for each nonzero term, one column for each of `variables`."""
        return self._powers

    @property
    def coefficients(self) -> Array | cp.Expression:
        """One for each row of `exponents`: an array, or a CVXPY vector if there are unknowns."""
        return self._values if self._linear is None else self._linear.to_cvxpy() + self._values

    @property
    def degree(self) -> int:
        """The total degree; 0 for the zero polynomial."""
        return int(self._powers.sum(axis=1).max(initial=0))

    def coefficient(self, monomial: PolynomialLike) -> float | cp.Expression:
        """The coefficient of one monomial.

        Args:
            monomial: Such as `x * y**2`, or 1.

        Returns:
            A float, or a CVXPY scalar if there are unknowns.

        Raises:
            InputError: It is not a monomial.
        """
        term = as_polynomial(monomial)
        if term._linear or term._values.tolist() != [1.0]:
            raise InputError(f"{term} is not a monomial")
        names = tables.ordered(self._names + term._names)
        row = int(tables.locate(self._over(names), term._over(names))[0])
        return 0.0 if row < 0 else self.coefficients[row]

    def __call__(
        self, points: ArrayLike, variables: Variables | None = None
    ) -> float | Array | cp.Expression:
        """Evaluate it.

        Args:
            points: (..., n) points.
            variables: The variable of each column. By default its own.

        Returns:
            A value for each point, or a CVXPY expression if there are unknowns.
        """
        names = self._names if variables is None else names_of(variables)
        array = np.atleast_1d(finite(points, "the points"))
        if len(names) == 1 and array.shape[-1] != 1:
            array = array[..., None]
        if array.shape[-1] != len(names):
            raise InputError(f"points need a column for each of {names}, but have shape {array.shape}")
        powers, shape = self._over(names), array.shape[:-1]
        flat = array.reshape(int(np.prod(shape)), len(names))
        if self._linear:
            return cp.reshape(tables.evaluate(powers, flat) @ self.coefficients, shape, order="C")
        result = np.empty(len(flat))
        step = max(1, 2**18 // max(1, len(powers)))
        for start in range(0, len(flat), step):
            result[start : start + step] = tables.evaluate(powers, flat[start : start + step]) @ self._values
        return result.reshape(shape)[()]

    def diff(self, *variables: Variables) -> Polynomial:
        """The derivative in each of the given variables in turn.

        Args:
            *variables: The variables. Repeat one for a higher derivative.

        Returns:
            The derivative.

        Raises:
            InputError: No variable is given.
        """
        if not variables:
            raise InputError("diff needs at least one variable")
        powers, weights = self._powers.copy(), np.ones(len(self._powers))
        for name in (name for variable in variables for name in names_of(variable)):
            if name not in self._names:
                return self * 0
            weights *= powers[:, self._names.index(name)]
            powers[:, self._names.index(name)] -= 1
        kept = np.flatnonzero(weights)
        return self._spread(self._names, powers[kept], kept, weights[kept])

    def gradient(self, variables: Variables | None = None) -> Array:
        """The first derivatives.

        Args:
            variables: The variables, in order. By default its own.

        Returns:
            An (n,) object array of polynomials.
        """
        names = self._names if variables is None else names_of(variables)
        return np.array([self.diff(name) for name in names], dtype=object)

    def hessian(self, variables: Variables | None = None) -> Array:
        """The second derivatives.

        Args:
            variables: The variables, in order. By default its own.

        Returns:
            A symmetric (n,n) object array of polynomials.
        """
        names = self._names if variables is None else names_of(variables)
        matrix = np.empty((len(names), len(names)), dtype=object)
        for i, j in zip(*np.triu_indices(len(names)), strict=True):
            matrix[i, j] = matrix[j, i] = self.diff(names[i], names[j])
        return matrix

    def integrate(self, ranges: Mapping[Any, tuple[Any, Any]]) -> Polynomial:
        """The definite integral in some of the variables. The coefficients may be unknown.

        Args:
            ranges: {variable: (low, high)}, the innermost first. An end is a number or a polynomial.

        Returns:
            A polynomial in the other variables. With none left it is a scalar, fit to be an objective.
        """
        if not isinstance(ranges, Mapping):
            raise InputError(f"integrate takes a dictionary such as {{x: (0, 1)}}, not {ranges!r:.60}")
        result = self
        for name, ends in zip(names_of(ranges), ranges.values(), strict=True):
            if not isinstance(ends, Sequence | np.ndarray) or np.shape(ends) != (2,):
                raise InputError(f"the range of {name} must be (low, high), not {ends!r:.60}")
            names = tables.ordered([*result._names, name])
            powers, column = result._over(names).copy(), names.index(name)
            powers[:, column] += 1
            primitive = result._spread(names, powers, np.arange(len(powers)), 1 / powers[:, column])
            result = primitive.subs({name: ends[1]}) - primitive.subs({name: ends[0]})
        return result

    def chop(self, tolerance: float = 1e-8, *, relative: bool = True) -> Polynomial:
        """Drop the terms with tiny coefficients. No certificate carries over to the result.

        Args:
            tolerance: a coefficient is dropped if its magnitude is at most this.
            relative: whether `tolerance` is a share of the largest coefficient.

        Returns:
            The other terms.
        """
        sizes = abs(self._numeric("chop")._values)
        kept = sizes > amount(tolerance, "tolerance") * (sizes.max(initial=0) if relative else 1)
        return collect(self._names, self._powers[kept], self._values[kept])

    def subs(
        self, replacements: Mapping[Polynomial, PolynomialLike] | Mapping[str, PolynomialLike]
    ) -> Polynomial:
        """Replace variables by numbers or polynomials, all at once.

        Args:
            replacements: For each variable or name, what takes its place.

        Returns:
            A new polynomial.
        """
        images = dict(zip(names_of(replacements), map(as_polynomial, replacements.values()), strict=True))
        gone = [name for name in self._names if name in images]
        kept = tuple(name for name in self._names if name not in images)
        names = tables.ordered([*kept, *(n for name in gone for n in images[name]._names)])
        patterns, which = tables.distinct(self._powers[:, [self._names.index(name) for name in gone]])
        rest = np.zeros((len(self._powers), len(names)), np.int32)
        rest[:, [names.index(n) for n in kept]] = self._powers[:, [self._names.index(n) for n in kept]]
        ladders = [
            list(accumulate([images[name]] * top, mul))
            for name, top in zip(gone, tables.tops(patterns).tolist(), strict=True)
        ]
        parts = [self._spread(names, rest[:0], which[:0], np.ones(0))]
        for k, pattern in enumerate(patterns.tolist()):
            rows = np.flatnonzero(which == k)
            factors = [ladder[power - 1] for ladder, power in zip(ladders, pattern, strict=True) if power]
            parts.append(self._spread(names, rest[rows], rows, np.ones(len(rows))) * math.prod(factors))
        return total(parts)

    def to_cvxpy(self) -> cp.Expression:
        """The CVXPY scalar that a polynomial of degree 0 stands for.

        Returns:
            An affine expression in the unknowns.

        Raises:
            InputError: It depends on a variable.
        """
        if self.degree:
            raise InputError(
                f"{_text.brief(self)} depends on {', '.join(self._used())}, so it is not a scalar. "
                "Evaluate it at a point, or constrain it with Program.add_sos"
            )
        return self.coefficients[0] if self._linear else cp.Constant(self._values.sum())

    def to_sympy(self) -> sympy.Expr:
        """The SymPy expression; whole coefficients become integers.

        Returns:
            An expression in symbols of the same names.

        Raises:
            InputError: It has unknown coefficients.
            MissingDependencyError: The `sympy` extra is not installed.
        """
        return _text.to_sympy(self._numeric("to_sympy"))

    @staticmethod
    def from_sympy(expression: sympy.Expr | sympy.Poly) -> Polynomial:
        """Convert a SymPy expression or Poly. Exact certificates use its unrounded coefficients.

        Args:
            expression: A polynomial with numbers for coefficients.

        Returns:
            The polynomial.

        Raises:
            InputError: It is not a polynomial.
        """
        names, terms = _text.from_sympy(expression)
        table = np.array(list(terms), np.int32).reshape(len(terms), len(names))
        result = Polynomial(names, table, list(terms.values()))
        result._rational = terms
        return result

    def __add__(self, other: Any) -> Polynomial:
        if not _is_scalar(other):
            return NotImplemented
        if "_summands" not in vars(self) and len(self._values) < 64:
            return total([self, as_polynomial(other)])
        # A long sum is put off until it is read, or Python's sum() would take quadratic time.
        last, result = as_polynomial(other), object.__new__(Polynomial)
        last._settle()
        vars(result)["_summands"] = self, last
        return result

    __radd__ = __add__

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name not in ("_names", "_powers", "_values", "_linear"):
                raise AttributeError(f"'Polynomial' object has no attribute {name!r}")
            self._settle()
            return vars(self)[name]

    def _settle(self) -> None:
        parts, head = [], self
        while (summands := vars(head).get("_summands")) is not None:
            head, last = summands
            parts.append(last)
        if parts:
            vars(self).update(vars(total([head, *reversed(parts)])))
            vars(self).pop("_summands", None)

    def __getstate__(self) -> dict[str, Any]:
        self._settle()
        return vars(self)

    def __neg__(self) -> Polynomial:
        return self * -1.0

    def __pos__(self) -> Polynomial:
        return self

    def __sub__(self, other: Any) -> Polynomial:
        return self + -as_polynomial(other) if _is_scalar(other) else NotImplemented

    def __rsub__(self, other: Any) -> Polynomial:
        return -self + other

    def __mul__(self, other: Any) -> Polynomial:
        if not _is_scalar(other):
            return NotImplemented
        a, b = self, as_polynomial(other)
        if a._linear and b._linear:
            raise InputError(
                f"the product of the decision variables {a._linear.describe()} and {b._linear.describe()} "
                "is not affine. Fix one of them, or square a CVXPY expression in the objective"
            )
        if b._linear:
            a, b = b, a
        if not b._names and len(b._values):
            rows = np.arange(len(a._values))
            return _combine(
                a._names, a._powers, rows, rows, b._values.repeat(len(rows)), a._values, a._linear
            )
        names = a._names if a._names == b._names else tables.ordered(a._names + b._names)
        left, right = a._over(names), b._over(names)
        if len(left) * len(right) > 20 * tables.MOST_MONOMIALS:
            raise InputError(f"a product of {len(left):,} terms by {len(right):,} terms is too large")
        i, j = np.divmod(np.arange(len(left) * len(right)), max(len(right), 1))
        limits = tables.tops(left) + tables.tops(right)
        first, groups = tables.group(tables.pack(left, limits)[i] + tables.pack(right, limits)[j])
        return _combine(
            names, left[i[first]] + right[j[first]], groups, i, b._values[j], a._values, a._linear
        )

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Polynomial:
        if not _is_scalar(other):
            return NotImplemented
        divisor = as_polynomial(other)
        if divisor.degree or divisor._linear or not len(divisor._values):
            raise InputError(
                f"a polynomial can be divided by a nonzero number, not by {_text.brief(divisor)}"
            )
        value = divisor._values[0]
        linear = self._linear and Linear(self._linear.matrix / value, self._linear.unknowns)
        return collect(self._names, self._powers, self._values / value, linear)

    def __pow__(self, power: int) -> Polynomial:
        result = self * 0 + 1
        for _ in range(whole(power, "the power of a polynomial")):
            result = result * self
        return result

    def __le__(self, other: Any) -> Any:
        return (self - other).to_cvxpy() <= 0

    def __ge__(self, other: Any) -> Any:
        return (self - other).to_cvxpy() >= 0

    def __eq__(self, other: object) -> bool:
        return not len((self - other)._powers) if _is_scalar(other) else NotImplemented

    def __hash__(self) -> int:
        return hash((self._used(), len(self._powers))) if self.degree else hash(float(self._values.sum()))

    def __float__(self) -> float:
        return float(self._numeric("float").to_cvxpy().value)

    def __repr__(self) -> str:
        return _text.spell(self)

    def _used(self) -> tuple[str, ...]:
        return tuple(n for n, used in zip(self._names, tables.tops(self._powers), strict=True) if used)

    def _sizes(self) -> Array:
        """For each term, the largest magnitude among its known part and the weights of its unknowns."""
        weights = abs(self._linear.matrix).max(axis=1).toarray().ravel() if self._linear else 0.0
        return np.maximum(abs(self._values), weights)

    def _numeric(self, purpose: str) -> Polynomial:
        if self._linear:
            raise InputError(
                f"{purpose} needs numbers as coefficients, not the unknown {self._linear.describe()}"
            )
        return self

    def _over(self, names: tuple[str, ...]) -> Array:
        """The exponents with one column for each of `names`."""
        if names == self._names:
            return self._powers
        place = {name: k for k, name in enumerate(names)}
        powers = np.zeros((len(self._powers), len(names)), np.int32)
        for name, column in zip(self._names, self._powers.T, strict=True):
            if name in place:
                powers[:, place[name]] = column
            elif column.any():
                raise InputError(f"the polynomial depends on {name}, which is not among {names}")
        return powers

    def _spread(self, names: tuple[str, ...], powers: Array, sources: Array, weights: Array) -> Polynomial:
        """The sum over k of weights[k] * (coefficient sources[k]) * (monomial powers[k])."""
        return _combine(names, *tables.distinct(powers), sources, weights, self._values, self._linear)


def _combine(
    names: tuple[str, ...],
    powers: Array,
    targets: Array,
    sources: Array,
    weights: Array,
    values: Array,
    linear: Linear | None,
) -> Polynomial:
    with np.errstate(over="ignore", invalid="ignore"):
        sums = np.bincount(targets, weights * values[sources], len(powers)).astype(float)
    kept = sums != 0
    if linear:
        matrix = sparse.csr_array((weights, (targets, sources)), (len(powers), len(values))) @ linear.matrix
        matrix.eliminate_zeros()
        kept |= np.diff(matrix.indptr) > 0
        linear = Linear(matrix if kept.all() else matrix[kept], linear.unknowns) if matrix.nnz else None
    if not np.isfinite(sums).all() or (linear and not np.isfinite(linear.matrix.data).all()):
        raise InputError("a coefficient overflowed; scale the polynomial or its variables")
    result = object.__new__(Polynomial)
    result._names, result._linear = names, linear
    result._powers, result._values = read_only(powers[kept]), read_only(sums[kept])
    return result


def collect(names: tuple[str, ...], powers: Array, values: Array, linear: Linear | None = None) -> Polynomial:
    """Gather like terms. `names` must be in natural order."""
    return _combine(
        names, *tables.distinct(powers), np.arange(len(values)), np.ones(len(values)), values, linear
    )


def total(parts: Sequence[Polynomial]) -> Polynomial:
    """The sum of one or more polynomials, in one pass."""
    spaces = {part._names for part in parts if part._names}
    names = spaces.pop() if len(spaces) == 1 else tables.ordered(n for space in spaces for n in space)
    linear = stack([part._linear for part in parts], [len(part._values) for part in parts])
    powers = np.vstack([part._over(names) for part in parts])
    return collect(names, powers, np.concatenate([part._values for part in parts]), linear)


def _is_scalar(value: Any) -> bool:
    return isinstance(value, Polynomial | numbers.Real | cp.Expression)


def as_polynomial(value: Any) -> Polynomial:
    """Take a polynomial, a number, an affine CVXPY scalar or a SymPy expression."""
    if isinstance(value, Polynomial):
        return value
    if hasattr(value, "free_symbols"):
        return Polynomial.from_sympy(value)
    if isinstance(value, numbers.Real):
        return collect((), np.zeros((1, 0), np.int32), finite([value], "the coefficients"))
    if isinstance(value, cp.Expression) and value.size == 1:
        return collect((), np.zeros((1, 0), np.int32), np.zeros(1), Linear.of(value))
    raise InputError(f"expected a polynomial or a number, not {type(value).__name__} {value!r:.60}")


def names_of(variables: Any) -> tuple[str, ...]:
    """The names of variables given as polynomials, names, or one string such as "x y"."""
    if isinstance(variables, str):
        variables = variables.replace(",", " ").split()
    names = []
    for item in variables if isinstance(variables, Iterable) else [variables]:
        if isinstance(item, Polynomial) and not item._linear and item._values.tolist() == [1.0]:
            item = item._used()[0] if item.degree == 1 else item
        if not isinstance(item, str) or not item:
            raise InputError(f"{item!r:.60} is not a variable")
        names.append(item)
    if len(set(names)) < len(names):
        raise InputError(f"the variable {next(n for n in names if names.count(n) > 1)} is listed twice")
    return tuple(names)
