"""Judging a claim by its values: a point of the set at which it fails by more than can be excused."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from sosgeom._types import Array
from sosgeom.sos._certificates._certificate import Certificate
from sosgeom.sos._certificates._local import (
    LocalProblem,
    ScaledPolynomial,
    Setting,
    moment_samples,
    scaled_moments,
)
from sosgeom.sos._certificates._search import FAR, low_points
from sosgeom.sos._certificates._statement import Statement
from sosgeom.sos._polynomials import (
    Polynomial,
    Terms,
    as_polynomial,
    filled,
    rational,
    tables,
    translate_terms,
)

# Writing a polynomial down rounds each coefficient a few times, by half an EPS each time.
COEFFICIENT_ROUNDING = 8 * np.finfo(float).eps
# A float value of the search is off by no more than this share of its terms.
_SEARCH_ROUNDING = 1e-14
# In tolerances: how far the unknowns may be from a feasible point, and how large a share of the values
# around it a dip may be, however large the unknowns are.
_DISTANCE = 10
_SHARE = 1e3
# A dip within the coefficients' rounding is excused up to this share of the leading ones, or of 1.
_SLIGHT = 1e-6
_MOST_EXACT_TERMS = 100_000


@dataclass(frozen=True, eq=False)
class Counterexample:
    """The polynomial has this negative value at `point`. It is `sure` unless rounding may be the cause."""

    point: Mapping[str, float]
    value: float
    sure: bool
    far: bool

    def __str__(self) -> str:
        place = ", ".join(f"{name} = {value:.9g}" for name, value in self.point.items()) or "every point"
        return f"it {'is' if self.sure else 'seems to be'} negative at {place}, where it is {self.value:.3g}"


class ExactValues:
    """A claim in the user's own variables, with the unknowns filled in, evaluated without rounding."""

    def __init__(self, claim: Statement, values: Mapping[int, Array]) -> None:
        self.claim, self._values = claim.original or claim, values

    @cached_property
    def terms(self) -> Terms:
        p = self.claim.polynomial
        point = map(Fraction, p._linear.point(self._values).tolist()) if p._linear else ()
        return rational.terms_at(p, self.claim.names, list(point))

    def value(self, x: Array) -> float:
        return float(rational.evaluate(self.terms, x))

    def side(self, p: Polynomial, x: Array) -> Fraction:
        return rational.evaluate(rational.terms_of(p, self.claim.names), x)

    def inside(self, x: Array) -> bool:
        """Whether x meets every inequality."""
        matrices = (np.array([[self.side(e, x) for e in row] for row in m]) for m in self.claim.matrices)
        return all(self.side(g, x) >= 0 for g in self.claim.inequalities) and all(
            rational.in_cone(matrix + matrix.T, "sos") for matrix in matrices
        )

    def rounding(self, x: Array) -> float:
        """What the rounding of the coefficients can be worth at x."""
        p = self.claim.polynomial
        sizes = abs(p._values) + (
            abs(p._linear.matrix) @ abs(p._linear.point(self._values)) if p._linear else 0
        )
        return float(
            COEFFICIENT_ROUNDING * tables.evaluate(p._over(self.claim.names), abs(x)[None])[0] @ sizes
        )


def negative_point(
    certificate: Certificate,
    tolerance: float,
    setting: Setting | None = None,
    spreads: Array | None = None,
) -> Counterexample | None:
    """A point that a search finds, in the frame of `setting` or else in the certificate's own.

    With no unknowns, only a slight dip within the rounding of the coefficients is excused.
    Otherwise so is one that a small change of the unknowns would mend there, if it is also small beside the
    values around it. `spreads` has the size of each unknown of the setting's claim.
    """
    setting, values = setting or Setting.of(certificate), certificate._found().values
    claim, exact = setting.claim, ExactValues(certificate._identity.claim, values)
    if spreads is not None and _is_absorbed(certificate, setting, tolerance, spreads):
        return None
    if any(claim.centre):
        q = rational.rounded(translate_terms(exact.terms, claim.centre), claim.names)
    else:
        q = as_polynomial(filled(exact.claim.polynomial, values))
    problem, own = LocalProblem(q, setting), LocalProblem(q * 0, Setting.of(certificate))
    hints = moment_samples(scaled_moments(certificate), len(claim.names), 4)
    points = low_points(problem, [problem.scaled(own.place(u)) for u in hints])
    f = problem.objective
    with np.errstate(all="ignore"):
        points = points[problem.admits(points)]
        heights = f.unit * f.values(points)
        reach = np.delete(abs(points), problem.directions, axis=1).max(axis=1, initial=1)
        if claim.polynomial._linear and spreads is not None:
            excused, most = _excused(claim, problem, points, reach, tolerance, spreads)
        else:
            top = abs(q._values[q._powers.sum(axis=1) == q.degree]).max(initial=1)
            excused, most = np.zeros(len(points)), max(tolerance, _SLIGHT) * top * reach**f.degree
        doubts = _SEARCH_ROUNDING * f.unit * f.values(points, absolute=True)
        margins = heights + np.minimum(excused, most)
        suspects = np.flatnonzero(margins < doubts)
        # A dip beyond the rounding of the search comes first, and among such dips a near one.
        ranks = np.lexsort([heights / reach**f.degree, reach > FAR, margins > -doubts])
        for k in ranks[np.isin(ranks, suspects)][: int(np.clip(_MOST_EXACT_TERMS // max(f.count, 1), 1, 24))]:
            x = problem.place(points[k])
            allowed = min(excused[k] + exact.rounding(x), most[k]) + _doubt(certificate, exact, x)
            value = exact.value(x) if math.isfinite(allowed) else 0.0
            if -value > allowed and exact.inside(x):
                point = dict(zip(claim.names, x.tolist(), strict=True))
                sure = not claim.equalities and -value > exact.rounding(x)
                return Counterexample(point, value, sure, bool(reach[k] > FAR))
    return None


def _is_absorbed(certificate: Certificate, setting: Setting, tolerance: float, spreads: Array) -> bool:
    """Whether one unknown outweighs a form's error at every point, so that no search could find a dip.

    By the AM-GM inequality, a monomial m of degree d is at most the sum of m[i] x[i]^d / d.
    """
    claim, p, own = setting.claim, setting.claim.polynomial, certificate._identity
    plain = not (claim.centre or own.claim.centre or setting.shifts.any() or claim.factor.degree)
    if not (plain and p._linear and p.degree and (own.monomials.sum(axis=1) == p.degree).all()):
        return False
    error, powers = certificate.error, p._over(claim.names)
    loads = abs(error._values) @ error._over(claim.names) / p.degree
    pure = tables.locate(powers, p.degree * np.eye(len(claim.names), dtype=np.int32))
    if (pure < 0).any() or loads.sum() > _SHARE * tolerance * abs(p._values).max():
        return False
    # A column with even monomials of one sign is at least its pure powers.
    matrix, odd = p._linear.matrix, 1.0 * (powers % 2).any(axis=1)
    definite = (odd @ abs(matrix) == 0) & (abs(matrix.sum(axis=0)) == abs(matrix).sum(axis=0))
    room = _DISTANCE * tolerance * spreads * abs(matrix[pure].toarray())
    return bool((definite & (room >= loads[:, None]).all(axis=0)).any())


def _excused(
    claim: Statement, problem: LocalProblem, points: Array, reach: Array, tolerance: float, spreads: Array
) -> tuple[Array, Array]:
    """The dip at each point that the unknowns' error explains, and the most that is excused in any case."""
    p, f = claim.polynomial, problem.objective
    assert p._linear is not None
    weights = tables.evaluate(p._over(claim.names), problem.scales[None])[0]
    unit = (np.maximum(abs(p._values), 1e-3 * p._sizes()) * weights).max()
    table = tables.evaluate(p._over(claim.names), points * problem.scales)
    excused = tolerance * (_DISTANCE * abs(table @ p._linear.matrix) @ spreads + 1e-2 * min(unit, 1))
    near = reach <= 1.5
    around = max(
        f.unit * abs(f.values(points[near])).max(initial=0), abs(table[near] @ p._values).max(initial=0)
    )
    most = tolerance * (_SHARE * around + _DISTANCE * unit) * reach**f.degree
    # Nor may rounding stand in for much more than the unknowns' error does.
    return excused, np.minimum(most, _SHARE / _DISTANCE * excused + _SHARE * tolerance * min(unit, 1))


def _doubt(certificate: Certificate, exact: ExactValues, x: Array) -> float:
    """What missing the equalities can be worth, by the certificate's own multipliers."""
    claim = certificate._identity.claim
    offset = x - (claim.centre or 0.0)
    total = 0.0
    for t, h in zip(certificate._centred_equality_multipliers, exact.claim.equalities, strict=True):
        weight = ScaledPolynomial(t, claim.names, np.ones(len(x)))
        total += 2 * weight.unit * weight.size(offset) * abs(float(exact.side(h, x)))
    return total
