"""A rational solution of a whole program, backed off from the boundary and verified exactly."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import cvxpy as cp
import numpy as np

from sosgeom._errors import InputError, SolverError
from sosgeom._types import Array
from sosgeom.sos._certificates import (
    Certificate,
    ExactCertificate,
    depth,
    exact_target,
    face_terms,
    guesses,
    make_exact,
    too_large,
)
from sosgeom.sos._modelling._conditioning import Conditioned
from sosgeom.sos._modelling._facial import reduced
from sosgeom.sos._modelling._fractions import (
    InexactError,
    exact_polynomial,
    exact_value,
    fractions,
    holds,
    is_equation,
)
from sosgeom.sos._modelling._judging import Judge
from sosgeom.sos._modelling._model import Constraint, Solution
from sosgeom.sos._modelling._options import PRECISE
from sosgeom.sos._polynomials import Polynomial, rational, translate_terms, value_of
from sosgeom.sos._types import PolynomialList, PolynomialMatrix

# The scaled unknowns are rounded to these many bits. The first turns the solver's noise into exact zeros.
_BITS = (22, 40)
# A Gram matrix with an eigenvalue below this share of the largest entry lies on a face of the cone.
_SINGULAR = 1e-8
_MOST_GUESSES = 5


@dataclass(frozen=True, eq=False)
class Proof:
    """Rational values of a program's unknowns that meet every constraint exactly.

    It is truthy only if they were found and verified. `proof[handle]` is that constraint's
    `ExactCertificate`.

    Attributes:
        reason: Why there are none, if so.
        objective: Their objective, rounded to a float.
    """

    reason: str
    objective: float = math.nan
    _values: Mapping[int, Array] | None = field(default=None, repr=False)
    _certificates: Mapping[Constraint, ExactCertificate] = field(default_factory=dict, repr=False)
    _plain: tuple[Any, ...] = field(default=(), repr=False)

    def __bool__(self) -> bool:
        return self._values is not None

    def __getitem__(self, constraint: Constraint) -> ExactCertificate:
        self._found()
        if not isinstance(constraint, Constraint) or constraint not in self._certificates:
            raise InputError("that is not the handle of a cone constraint of the proved program")
        return self._certificates[constraint]

    @property
    def certificates(self) -> tuple[ExactCertificate, ...]:
        """One for each cone constraint, in the order in which they were added."""
        return tuple(self._certificates.values())

    def value(self, unknown: PolynomialList | PolynomialMatrix) -> Polynomial | Fraction | Array:
        """A polynomial, CVXPY expression or array of them, with the proved values put in.

        Args:
            unknown: What to read.

        Returns:
            A `Fraction` for what has no variables. A polynomial has float coefficients, and its `to_sympy()`
            has the exact ones.

        Raises:
            SolverError: if there is no proof.
        """
        if isinstance(unknown, cp.Expression):
            return exact_value(unknown, self._found())[()]
        if isinstance(unknown, np.ndarray | list | tuple):
            items = np.array(unknown, object)
            return np.array([self.value(item) for item in items.flat], object).reshape(items.shape)
        p = exact_polynomial(unknown, self._found())
        return p if p._names else sum(rational.terms_of(p, ()).values(), Fraction(0))

    def verify(self) -> bool:
        """Check again, with no floating point, that the values meet every constraint.

        Returns:
            Whether they do.
        """
        values = self._values
        return (
            values is not None
            and all(holds(constraint, values) for constraint in self._plain)
            and all(
                proof.polynomial == _target(constraint, values) and proof.verify()
                for constraint, proof in self._certificates.items()
            )
        )

    def _found(self) -> Mapping[int, Array]:
        if self._values is None:
            raise SolverError(f"there is no proof: {self.reason}")
        return self._values


def prove(judge: Judge, backoff: float, solver: str | None) -> Proof:
    """Solve, move to the middle of the points whose objective is within `backoff`, and make that exact."""
    posed = judge.posed
    if judge.first.rigid:
        return Proof("the program was pickled by an older release. State it again")
    for constraint in posed.constraints:
        if reason := too_large(constraint._identity):
            return Proof(reason)
    best = judge.solve(solver=solver, options=None, deadline=None, spent=0.0)
    if not best:
        return Proof(f"the program is {best.status} ({best.message})")
    reasons = []
    for stage in dict.fromkeys([judge.first, judge.winner or judge.first]):
        stage.identities.update(reduced(stage.identities) or {})
        cap = []
        if not posed.objective.expr.is_constant():
            slack = backoff * max(abs(best.objective), min(1.0, judge.first.unit))
            gap = stage.objective.expr - best.objective / stage.unit
            cap = [(gap if isinstance(posed.objective, cp.Minimize) else -gap) <= slack / stage.unit]
        # With no objective, an interior-point method ends well inside the smallest face that holds them all.
        inside = stage.solve(objective=cp.Minimize(0), more=cap, solver="CLARABEL", options=PRECISE)
        try:
            proof = (
                _exact(stage, inside) if inside else Proof(f"no point was found inside it ({inside.message})")
            )
        except InexactError as error:
            return Proof(str(error))
        if proof:
            return proof
        reasons.append(proof.reason)
    return Proof(reasons[0])


def _exact(stage: Conditioned, inside: Solution) -> Proof:
    posed, numbers = stage.posed, inside._values or {}
    unknowns = _Unknowns(stage, numbers)
    plain = (*posed.plain, *unknowns.domains)
    equations = [constraint.expr for constraint in plain if is_equation(constraint)]
    certificates = {constraint: inside[constraint] for constraint in posed.constraints}

    def left_sides(point: list[Fraction]) -> dict[Any, Fraction]:
        values = unknowns.values(point)
        sides: dict[Any, Fraction] = {}
        for k, expression in enumerate(equations):
            sides |= {(-1 - k, i): entry for i, entry in enumerate(exact_value(expression, values).flat)}
        for k, (constraint, certificate) in enumerate(certificates.items()):
            terms = translate_terms(_target(constraint, values), certificate._identity.claim.centre)
            sides |= {(k, monomial): value for monomial, value in terms.items()}
        return sides

    slopes: list[Any] = []
    reason = "the equations among its unknowns have no rational solution near the numerical one"
    for (columns, start, ignored), bits in (
        (f, b) for f in _faces(list(certificates.values())) for b in _BITS
    ):
        point = [Fraction(round(value * 2**bits), 2**bits) for value in unknowns.start]
        sides = left_sides(point)
        parts = (
            (Fraction(round(v * 2**44), 2**44), column) for v, column in zip(start, columns, strict=True)
        )
        error = {key: v for key, v in rational.combine((-1, sides), *parts).items() if key not in ignored}
        if error:
            # The left sides are affine in the unknowns, so steps of 1 give their columns.
            steps = ([*point[:j], point[j] + 1, *point[j + 1 :]] for j in range(len(point)))
            slopes = slopes or [rational.combine((1, left_sides(step)), (-1, sides)) for step in steps]
            own = [{key: v for key, v in column.items() if key not in ignored} for column in slopes]
            change = rational.solve(own + [rational.combine((-1, column)) for column in columns], error)
            if change is None:
                continue
            point = [value + change.get(j, 0) for j, value in enumerate(point)]
        values = unknowns.values(point)
        if broken := [constraint for constraint in plain if not holds(constraint, values)]:
            reason = f"rounding breaks the constraint {broken[0]!s:.80}, which has no room to spare"
            continue
        proofs = {}
        for k, (constraint, c) in enumerate(certificates.items()):
            proofs[constraint] = make_exact(c._identity, c._numbers, c.reason, _subject(constraint, values))
            if not proofs[constraint]:
                reason = f"for constraint {k}, {proofs[constraint].reason}. A larger backoff may help"
                break
        else:
            floats = {key: value.astype(float) for key, value in values.items()}
            objective = float(np.sum(value_of(posed.objective.expr, floats)))
            return Proof("verified in rational arithmetic", objective, values, proofs, plain)
    return Proof(reason)


def _faces(certificates: list[Certificate]) -> Iterator[tuple[list[Any], list[float], set[Any]]]:
    """Guesses at the right sides: columns, their weights, and rows that definite Gram matrices absorb."""
    ignored, singular = set(), {}
    for k, certificate in enumerate(certificates):
        identity, numbers = certificate._identity, certificate._found()
        floor = _SINGULAR * abs(numbers.entries).max(initial=1) + 10 * abs(numbers.error(identity)).sum()
        if all(
            depth(block, identity.claim.cone) > floor for block in identity.layout.matrices(numbers.entries)
        ):
            reached = np.union1d(identity.gram_map.indices, identity.free_map.indices)
            ignored |= {(k, tuple(row)) for row in identity.monomials[reached].tolist()}
        else:
            found = list(itertools.islice(guesses(identity, numbers), _MOST_GUESSES + 1))
            # The first guess is the whole cone, and the lowest ranks are the likeliest of the rest.
            singular[k] = sorted(found, key=lambda guess: sum(len(face.span) for face in guess[0]))
    for turn in range(max(map(len, singular.values()), default=1)):
        columns, start = [], []
        for k, found in singular.items():
            own, weights = face_terms(certificates[k]._identity, *found[min(turn, len(found) - 1)])
            columns += [{(k, monomial): value for monomial, value in column.items()} for column in own]
            start += weights
        yield columns, start, ignored


class _Unknowns:
    """The user's variables as exact functions of one list of scaled numbers."""

    def __init__(self, stage: Conditioned, numbers: Mapping[int, Array]) -> None:
        self._stage, self._places = stage, {}
        self._fixed = {key: fractions(value) for key, value in numbers.items()}
        self.start: list[float] = []
        self.domains: list[Any] = []
        for variable in stage.posed.variables:
            scaled = stage.units.scaled_value(variable, numbers)
            if scaled is None:
                raise InexactError(
                    f"the attributes of the variable {variable.name()} are not checked exactly"
                )
            places = np.arange(variable.size).reshape(variable.shape)
            if variable.ndim == 2 and variable.is_symmetric():
                places = np.minimum(places, places.T)
            own, index = np.unique(places, return_inverse=True)
            self._places[variable.id] = len(self.start) + index.reshape(variable.shape)
            self.start += scaled.ravel()[own].tolist()
            self.domains += variable.domain

    def values(self, point: list[Fraction]) -> dict[int, Array]:
        table = np.array(point, object)
        scaled = {key: np.asarray(table[places], object) for key, places in self._places.items()}
        return self._fixed | {key: self._stage.units.exact_old(key, value) for key, value in scaled.items()}


def _subject(constraint: Constraint, values: Mapping[int, Array]) -> Any:
    """What the user constrained, with the unknowns filled in."""
    subject = constraint._identity.claim.subject
    if isinstance(subject, cp.Expression):
        cells = exact_value(subject, values)
        entries = [rational.unrounded({(): entry} if entry else {}, ()) for entry in cells.flat]
    elif isinstance(subject, np.ndarray):
        entries = [exact_polynomial(entry, values) for entry in subject.flat]
    else:
        return exact_polynomial(subject, values)
    return np.array(entries, object).reshape(subject.shape)


def _target(constraint: Constraint, values: Mapping[int, Array]) -> Any:
    return exact_target(constraint._identity.claim, _subject(constraint, values))
