"""Certificates of nonnegativity, and the functionals dual to them."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from sosgeom._checks import read_only
from sosgeom._errors import InputError, SolverError
from sosgeom._types import Array
from sosgeom.sos._certificates._exact import ExactCertificate, make_exact
from sosgeom.sos._certificates._identity import Identity, Numbers
from sosgeom.sos._polynomials import (
    Polynomial,
    as_monomials,
    as_polynomial,
    as_polynomials,
    collect,
    filled,
    rational,
    tables,
    translated,
    translation_matrix,
)
from sosgeom.sos._types import PolynomialLike, PolynomialList


@dataclass(frozen=True, eq=False)
class Moments:
    """A linear functional on polynomials.

    Attributes:
        variables: The variables' names.
        exponents: A row for each monomial, and a column for each variable.
        values: Its value at each of those monomials.
    """

    variables: tuple[str, ...]
    exponents: Array = field(repr=False)
    values: Array = field(repr=False)
    # The moments of x - centre, and that centre. Far from the origin, only they keep the digits.
    _centred: tuple[Moments, Array] | None = field(default=None, repr=False)

    def __call__(self, polynomial: PolynomialLike) -> float:
        """Apply it. Monomials that symmetry or sparsity left out count as zero.

        Args:
            polynomial: A polynomial in its variables, with numbers for coefficients.

        Returns:
            The functional's value.
        """
        p = as_polynomial(polynomial)._numeric("a moment")
        if self._centred is not None:
            return self._centred[0](translated(p, self.variables, self._centred[1]))
        return float(self._at(p._over(self.variables)) @ p._values)

    def matrix(self, basis: PolynomialList) -> Array:
        """The values at all products of two monomials of `basis`.

        Args:
            basis: A list of monomials.

        Returns:
            The symmetric moment matrix.

        Raises:
            InputError: An entry is not a monomial.
        """
        items = as_polynomials(basis, "basis")
        if not items or any(item._values.tolist() != [1.0] for item in items):
            raise InputError("basis must be a list of monomials")
        return self._matrix(np.vstack([item._over(self.variables) for item in items]))

    def _at(self, powers: Array) -> Array:
        return np.append(self.values, 0.0)[tables.locate(self.exponents, powers)]

    def _matrix(self, basis: Array) -> Array:
        products = (basis[:, None] + basis).reshape(len(basis) ** 2, basis.shape[1])
        return self._at(products).reshape(len(basis), len(basis))


@dataclass(frozen=True, eq=False)
class SumOfSquares:
    """The polynomial z' gram z, for a vector z of monomials.

    Attributes:
        variables: The variables' names.
        exponents: A row for each monomial, and a column for each variable.
        gram: The Gram matrix.
    """

    variables: tuple[str, ...]
    exponents: Array = field(repr=False)
    gram: Array = field(repr=False)
    # The same sum in x - centre, and that centre.
    _centred: tuple[SumOfSquares, Array] | None = field(default=None, repr=False)

    @cached_property
    def basis(self) -> tuple[Polynomial, ...]:
        """The monomials z."""
        return as_monomials(self.variables, self.exponents)

    @cached_property
    def polynomial(self) -> Polynomial:
        """It, multiplied out."""
        i, j = np.nonzero(self.gram)
        return collect(self.variables, self.exponents[i] + self.exponents[j], self.gram[i, j])

    @cached_property
    def squares(self) -> tuple[Polynomial, ...]:
        """Polynomials whose squares add up to `polynomial`, to rounding; the weightiest first."""
        if self._centred is not None:
            return tuple(translated(q, self.variables, -self._centred[1]) for q in self._centred[0].squares)
        lengths = np.sqrt(np.maximum(self.gram.diagonal(), 0))
        lengths[lengths == 0] = 1
        # With a unit diagonal, the cut-off does not depend on the units of the variables.
        values, vectors = np.linalg.eigh(self.gram / np.outer(lengths, lengths))
        roots = (vectors * np.sqrt(np.maximum(values, 0))).T[values > 1e-13][::-1] * lengths
        return tuple(collect(self.variables, self.exponents, root) for root in roots)


@dataclass(frozen=True, eq=False)
class Certificate:
    """The outcome for one claim of nonnegativity. It is truthy only when `status` is "certified".

    The identity is

        polynomial = z' gram z + sum(multipliers[i] * g_i) + sum(equality_multipliers[j] * h_j) + error

    with every Gram matrix in its cone. Reading a part that was not found raises `SolverError`.

    Attributes:
        status: "certified", "not in cone" or "undecided".
        reason: Why, in a sentence.
        residual: The largest coefficient of `error` relative to those of `polynomial`, in the centred and
            scaled variables of the solve.
    """

    status: str
    reason: str
    residual: float
    _identity: Identity = field(repr=False)
    _numbers: Numbers | None = field(default=None, repr=False)
    _functional: Array | None = field(default=None, repr=False)

    def __bool__(self) -> bool:
        return self.status == "certified"

    @property
    def variables(self) -> tuple[str, ...]:
        """The columns of `exponents`. For a matrix M or a Hessian they include the y of y' M y."""
        return self._identity.claim.names

    @property
    def gram(self) -> Array:
        """The Gram matrix of the leading sum of squares."""
        return self._sums[0].gram

    @property
    def exponents(self) -> Array:
        """The monomials z, a row each."""
        return self._sums[0].exponents

    @property
    def basis(self) -> tuple[Polynomial, ...]:
        """The monomials z, as polynomials."""
        return self._sums[0].basis

    @property
    def squares(self) -> tuple[Polynomial, ...]:
        """Polynomials whose squares add up to z' gram z."""
        return self._sums[0].squares

    @property
    def multipliers(self) -> tuple[SumOfSquares, ...]:
        """One for each inequality that is no matrix."""
        return self._sums[1:]

    @cached_property
    def matrix_multipliers(self) -> tuple[Array, ...]:
        """For each matrix G among the inequalities, the sos matrix S of the term trace(S G)."""
        identity, layout = self._identity, self._identity.layout
        entries, (_, slots) = self._found().entries * identity.entry_scale, identity.slots()
        owners = np.repeat(identity.owners, layout.sizes)[layout.rows]
        powers = identity.basis[layout.rows] + identity.basis[layout.columns]
        found = []
        for owner, matrix in enumerate(identity.claim.matrices, 1 + len(identity.claim.inequalities)):
            upper = np.empty(matrix.shape, object)
            for a, b in np.ndindex(matrix.shape):
                own = (owners == owner) & (slots[layout.rows] == a) & (slots[layout.columns] == b)
                upper[a, b] = collect(self.variables, powers[own], (entries * layout.weights / 2)[own])
            found.append(np.vectorize(self._restored, [object])(upper + upper.T))
        return tuple(found)

    @cached_property
    def equality_multipliers(self) -> tuple[Polynomial, ...]:
        """The free multiplier of each equality."""
        return tuple(map(self._restored, self._centred_equality_multipliers))

    @cached_property
    def _centred_equality_multipliers(self) -> tuple[Polynomial, ...]:
        identity = self._identity
        values = self._found().free * identity.free_scale
        return tuple(
            collect(self.variables, basis, values[identity.free_owners == k])
            for k, basis in enumerate(identity.free_bases)
        )

    @cached_property
    def polynomial(self) -> Polynomial:
        """The left side of the identity: p or y' M y, times the factor of an r-version."""
        claim, numbers = self._identity.claim, self._found()
        if claim.centre and claim.original is not None:
            return claim.original.factor * filled(claim.original.polynomial, numbers.values)
        return self._from_rows(numbers.target)

    @cached_property
    def error(self) -> Polynomial:
        """What the identity misses by, computed in floating point."""
        claim, numbers = self._identity.claim, self._found()
        if claim.centre:
            # Stating the polynomial in the user's variables rounded it, and that is part of the error.
            right = self._from_rows(numbers.target - numbers.error(self._identity))
            parts = [rational.terms_of(p, self.variables) for p in (self.polynomial, right)]
            return rational.rounded(rational.combine((1, parts[0]), (-1, parts[1])), self.variables)
        return self._from_rows(numbers.error(self._identity))

    @cached_property
    def amgm(self) -> Polynomial:
        """The AM-GM atoms that column generation added to the right side, if asked to; otherwise 0."""
        return self._from_rows(self._found().amgm + np.zeros(len(self._identity.monomials)))

    @cached_property
    def moments(self) -> Moments:
        """The dual solution. For "not in cone" it is negative at the polynomial, and not on the cone."""
        if self._functional is None:
            raise SolverError(f"there are no moments: {self.reason}")
        values = self._functional * self._identity.row_scale
        moments = Moments(self.variables, read_only(self._identity.monomials), read_only(values))
        centre = np.array(self._identity.claim.centre)
        if not centre.any():
            return moments
        monomials = translation_matrix(moments.exponents, centre)[0]
        parts, matrix = translation_matrix(monomials, centre)
        values = matrix @ moments._at(parts)
        return Moments(self.variables, read_only(monomials), read_only(values), (moments, centre))

    def exact(self) -> ExactCertificate:
        """Round to rationals, and verify in exact arithmetic.

        Returns:
            The identity in fractions. If it is falsy, its `reason` says why there is none.
        """
        return make_exact(self._identity, self._numbers, self.reason)

    def _found(self) -> Numbers:
        if self._numbers is None:
            raise SolverError(f"there is no certificate: {self.reason}")
        return self._numbers

    def _from_rows(self, rows: Array) -> Polynomial:
        return self._restored(
            collect(self.variables, self._identity.monomials, rows / self._identity.row_scale)
        )

    def _restored(self, p: Polynomial) -> Polynomial:
        """A polynomial of the centred identity, in the user's variables."""
        return translated(p, self.variables, -np.array(self._identity.claim.centre))

    @cached_property
    def _sums(self) -> tuple[SumOfSquares, ...]:
        identity, layout = self._identity, self._identity.layout
        blocks = layout.matrices(self._found().entries * identity.entry_scale)
        is_y = np.array([name in identity.claim.directions for name in self.variables], bool)
        centre = np.array(identity.claim.centre)

        def order(basis: Array) -> Array:
            graded = tables.graded_order(basis)
            return graded[np.argsort(basis[graded][:, is_y] @ np.arange(is_y.sum()), kind="stable")]

        sums = []
        for owner in range(1 + len(identity.claim.inequalities)):
            basis = identity.basis[np.repeat(identity.owners, layout.sizes) == owner]
            mine = np.flatnonzero(identity.owners == owner)
            if len(mine) > 1:
                basis = tables.distinct(basis)[0]
                basis = basis[order(basis)]
            places = tables.locate(basis, identity.basis)
            gram = np.zeros((len(basis), len(basis)))
            for k in mine:
                own = places[layout.starts[k] : layout.starts[k] + layout.sizes[k]]
                gram[np.ix_(own, own)] += blocks[k]
            sums.append(SumOfSquares(self.variables, read_only(basis), read_only(gram)))
            if centre.any() and len(basis):
                basis, change = translation_matrix(basis, -centre)
                basis, change = basis[order(basis)], change.toarray()[:, order(basis)]
                gram = change.T @ gram @ change
                sums[-1] = SumOfSquares(self.variables, read_only(basis), read_only(gram), (sums[-1], centre))
        return tuple(sums)
