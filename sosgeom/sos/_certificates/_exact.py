"""Rational certificates: round, correct the identity exactly, and check the cone exactly."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from sosgeom._checks import read_only
from sosgeom._errors import SolverError
from sosgeom._types import Array
from sosgeom.sos._certificates._faces import Face, guesses
from sosgeom.sos._certificates._identity import Identity, Numbers
from sosgeom.sos._certificates._statement import Statement
from sosgeom.sos._polynomials import (
    Monomial,
    Terms,
    as_polynomial,
    filled,
    rational,
    terms_to_sympy,
    translate_terms,
)

if TYPE_CHECKING:
    import sympy

_LARGEST_BLOCK = 150
_MOST_PRODUCTS = 1_000_000


@dataclass(frozen=True, eq=False)
class ExactBlock:
    """The term weight * z' gram z.

    Attributes:
        weight: 1, an inequality, or v' G v for a matrix inequality G.
        basis: The exponents of the monomials z.
        gram: The Gram matrix, of fractions.
    """

    weight: Terms
    basis: tuple[Monomial, ...]
    gram: Array

    @property
    def squares(self) -> list[tuple[Fraction, Terms]]:
        """Pairs (d, q) with z' gram z = sum(d q^2) and d > 0."""
        pairs = rational.weighted_squares(self.gram)
        if pairs is None:
            raise SolverError("this Gram matrix is not positive semidefinite")
        return [(d, rational.gather(zip(self.basis, row, strict=True))) for d, row in pairs]


@dataclass(frozen=True, eq=False)
class ExactCertificate:
    """polynomial = sum(blocks) + sum(t * h for t, h in equalities), in rational arithmetic.

    Polynomials here are dictionaries from exponents of `variables` to fractions. It is truthy only if
    the identity was found and verified; otherwise `reason` says what went wrong.

    Attributes:
        reason: Why, in a sentence.
        variables: The variables' names.
        cone: "sos", "sdsos" or "dsos".
        polynomial: The left side, or None if no identity was found.
        blocks: The weighted sums of squares.
        equalities: Each equality's multiplier t, and the equality h.
    """

    reason: str
    variables: tuple[str, ...]
    cone: str
    polynomial: Terms | None = field(default=None, repr=False)
    blocks: tuple[ExactBlock, ...] = field(default=(), repr=False)
    equalities: tuple[tuple[Terms, Terms], ...] = field(default=(), repr=False)

    def __bool__(self) -> bool:
        return self.polynomial is not None

    def verify(self) -> bool:
        """Expand the identity and test each Gram matrix again, with no floating point.

        Returns:
            Whether all holds.
        """
        if self.polynomial is None:
            return False
        parts = [rational.times(t, h) for t, h in self.equalities]
        for block in self.blocks:
            cells = zip(product(block.basis, repeat=2), block.gram.flat, strict=True)
            form = rational.gather((tuple(map(sum, zip(a, b, strict=True))), v) for (a, b), v in cells if v)
            parts.append(rational.times(form, block.weight))
        if rational.combine((-1, self.polynomial), *((1, part) for part in parts)):
            return False
        return all(rational.in_cone(block.gram, self.cone) for block in self.blocks)

    def to_sympy(self) -> sympy.Expr:
        """The right side as weighted squares, which SymPy's `expand` turns back into the polynomial.

        Returns:
            The unexpanded sum.

        Raises:
            SolverError: There is no exact certificate.
            MissingDependencyError: The `sympy` extra is not installed.
        """
        if self.polynomial is None:
            raise SolverError(f"there is no exact certificate: {self.reason}")

        def spell(terms: Terms) -> sympy.Expr:
            return terms_to_sympy(self.variables, terms)

        parts = [spell(t) * spell(h) for t, h in self.equalities]
        parts += [d * spell(b.weight) * spell(q) ** 2 for b in self.blocks for d, q in b.squares]
        return sum(parts, spell({}))


def too_large(identity: Identity) -> str | None:
    """Why exact arithmetic is not tried on an identity, if it is not."""
    if (largest := identity.layout.sizes.max(initial=0)) <= _LARGEST_BLOCK:
        return None
    return f"a Gram block has order {largest}, and exact arithmetic stops at {_LARGEST_BLOCK}"


def make_exact(
    identity: Identity, numbers: Numbers | None, reason: str, subject: Any = None
) -> ExactCertificate:
    """A rational solution near `numbers`. Where there are none, `reason` says why.

    `subject` stands for the claim's own, with exact values in place of the unknowns.
    """
    claim = identity.claim

    def failure(reason: str) -> ExactCertificate:
        return ExactCertificate(reason, claim.names, claim.cone)

    if numbers is None:
        return failure(f"there is nothing to round: {reason}")
    if excess := too_large(identity):
        return failure(excess)
    original = claim.original or claim
    left = exact_target(original, filled(claim.subject, numbers.values) if subject is None else subject)
    target = translate_terms(left, claim.centre)
    for faces, free in guesses(identity, numbers):
        if sum(np.count_nonzero(face.span) ** 2 for face in faces) > _MOST_PRODUCTS:
            continue
        for tolerance in (1e-6, None):
            result = _on_faces(identity, target, faces, free, tolerance)
            if result is None:
                break
            if result.verify() and (not claim.centre or (result := _restored(result, claim.centre)).verify()):
                return result
    return failure(
        "no rational certificate was found near the numerical one. The polynomial may lie just outside "
        "the cone, or on a part of its boundary that has no simple rational description"
    )


def _restored(proof: ExactCertificate, centre: tuple[float, ...]) -> ExactCertificate:
    """A certificate in x - centre, as one in x."""
    back = -np.array(centre)
    blocks = []
    for block in proof.blocks:
        rows = [translate_terms({m: Fraction(1)}, back) for m in block.basis]
        basis = tuple(sorted({m for row in rows for m in row}, key=lambda m: (sum(m), m[::-1])))
        change = np.array([[row.get(m, Fraction(0)) for m in basis] for row in rows], object)
        gram = read_only(change.T @ block.gram @ change)
        blocks.append(ExactBlock(translate_terms(block.weight, back), basis, gram))
    pairs = tuple((translate_terms(t, back), translate_terms(h, back)) for t, h in proof.equalities)
    polynomial = translate_terms(proof.polynomial or {}, back)
    return replace(proof, polynomial=polynomial, blocks=tuple(blocks), equalities=pairs)


def exact_target(claim: Statement, subject: Any) -> Terms:
    """The left side, from what the user gave: the float Hessian and products have been rounded."""
    names, width = claim.names, len(claim.names)
    ys = [names.index(y) for y in claim.directions]
    if claim.convex_in is not None:
        p, xs = rational.terms_of(as_polynomial(subject), names), [names.index(x) for x in claim.convex_in]
        entries = [rational.derivative(rational.derivative(p, i), j) for i, j in product(xs, repeat=2)]
    elif ys:
        entries = [rational.terms_of(as_polynomial(entry), names) for entry in subject.flat]
    else:
        entries = [rational.terms_of(as_polynomial(subject), names)]
    pairs = list(product(ys, repeat=2)) if ys or claim.convex_in is not None else [()]
    cells = [
        (1, rational.times(e, rational.monomial(width, *y))) for e, y in zip(entries, pairs, strict=True)
    ]
    return rational.times(rational.combine(*cells), rational.terms_of(claim.factor, names))


class _Parts:
    """An identity's weights, bases and free monomials as rationals, and some faces in its true units."""

    def __init__(self, identity: Identity, faces: list[Face]) -> None:
        claim, layout = identity.claim, identity.layout
        # A scalar weight is a matrix of order 1, and a vector has one polynomial for each row of its weight.
        matrices: list[Any] = [[[as_polynomial(1)]], *([[g]] for g in claim.inequalities), *claim.matrices]
        self.weights = [[[rational.terms_of(e, claim.names) for e in row] for row in m] for m in matrices]
        self.equalities = [rational.terms_of(h, claim.names) for h in claim.equalities]
        rows = [slice(start, start + size) for start, size in zip(layout.starts, layout.sizes, strict=True)]
        self.bases = [tuple(map(tuple, identity.basis[span].tolist())) for span in rows]
        self.spans = [
            f.span * np.array([Fraction(s) for s in identity.basis_scale[rows[f.block]]]) for f in faces
        ]
        self.free = [
            {tuple(m): Fraction(s)}
            for m, s in zip(identity.free_basis.tolist(), identity.free_scale, strict=True)
        ]


def face_terms(identity: Identity, faces: list[Face], guess: Array) -> tuple[list[Terms], list[float]]:
    """The right side on these faces, as polynomials and their numerical weights."""
    parts, unit = _Parts(identity, faces), Fraction(identity.unit)
    columns, floats = [], []
    for face, span in zip(faces, parts.spans, strict=True):
        weight = parts.weights[identity.owners[face.block]]
        vectors = [_vector(parts.bases[face.block], row, len(weight)) for row in span]
        for i, j in zip(*np.triu_indices(len(span)), strict=True):
            square = _bilinear(vectors[i], weight, vectors[j])
            columns.append(rational.combine((unit if i == j else 2 * unit, square)))
            floats.append(face.core[i, j])
    owners = zip(parts.free, identity.free_owners, strict=True)
    return columns + [rational.times(t, parts.equalities[k]) for t, k in owners], floats + guess.tolist()


def _on_faces(
    identity: Identity, target: Terms, faces: list[Face], guess: Array, tolerance: float | None
) -> ExactCertificate | None:
    """Round the cores and free multipliers, then make the identity hold. None if it cannot on these faces."""
    claim, layout, unit = identity.claim, identity.layout, Fraction(identity.unit)
    exact = _Parts(identity, faces)
    columns, floats = face_terms(identity, faces, guess)
    values = [rational.simplest(v, tolerance) for v in floats] if tolerance else []
    # Simple fractions read well, but many different denominators make every later step slow.
    if not values or math.lcm(*(v.denominator for v in values)).bit_length() > 64:
        values = [Fraction(round(v * 2**44), 2**44) for v in floats]
    error = rational.combine(
        (1, target), *((-value, column) for value, column in zip(values, columns, strict=True))
    )
    correction = rational.solve(columns, error)
    if correction is None:
        return None

    stream = (value + correction.get(k, 0) for k, value in enumerate(values))
    grams = [np.full((size, size), Fraction(0)) for size in layout.sizes]
    for face, span in zip(faces, exact.spans, strict=True):
        parts = [np.flatnonzero(row) for row in span]
        for i, j in zip(*np.triu_indices(len(span)), strict=True):
            cell = np.outer(span[i, parts[i]], span[j, parts[j]]) * (unit * next(stream))
            grams[face.block][np.ix_(parts[i], parts[j])] += cell
            if i != j:
                grams[face.block][np.ix_(parts[j], parts[i])] += cell.T
    terms = list(zip(stream, exact.free, strict=True))
    multipliers = [
        rational.combine(
            *(term for term, owner in zip(terms, identity.free_owners, strict=True) if owner == k)
        )
        for k in range(len(exact.equalities))
    ]
    blocks = []
    for owner, basis, gram in zip(identity.owners, exact.bases, grams, strict=True):
        weight = exact.weights[owner]
        if len(weight) == 1 or not rational.in_cone(gram, claim.cone):
            # A Gram matrix outside its cone stays whole, for `verify` to refuse.
            blocks += [ExactBlock(weight[0][0], basis, read_only(gram))] if gram.any() else []
            continue
        for d, row in rational.weighted_squares(gram) or ():
            v = _vector(basis, row, len(weight))
            blocks.append(ExactBlock(_bilinear(v, weight, v), ((0,) * len(claim.names),), np.array([[d]])))
    pairs = tuple(zip(multipliers, exact.equalities, strict=True))
    reason = "verified in rational arithmetic"
    return ExactCertificate(reason, claim.names, claim.cone, target, tuple(blocks), pairs)


def _vector(basis: tuple[Monomial, ...], row: Array, count: int) -> list[Terms]:
    """The polynomials with these coefficients, where `basis` is `count` copies of one list."""
    size = len(basis) // count
    parts = (zip(basis[:size], row[k * size : (k + 1) * size], strict=True) for k in range(count))
    return [rational.gather((m, v) for m, v in part if v) for part in parts]


def _bilinear(u: list[Terms], matrix: list[list[Terms]], v: list[Terms]) -> Terms:
    cells = product(range(len(matrix)), repeat=2)
    parts = [rational.times(rational.times(u[a], v[b]), matrix[a][b]) for a, b in cells]
    return parts[0] if len(parts) == 1 else rational.combine(*((1, part) for part in parts))
