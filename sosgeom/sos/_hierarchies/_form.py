"""The form (4.3) of the thesis, which is positive definite exactly when a number is a strict lower bound."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from sosgeom._checks import finite, positive
from sosgeom._errors import InputError
from sosgeom.sos._modelling import certify, minimize
from sosgeom.sos._polynomials import (
    Polynomial,
    Terms,
    as_polynomial,
    as_polynomials,
    fresh_names,
    rational,
    squared_norm,
    tables,
)
from sosgeom.sos._types import Inequalities, PolynomialLike, PolynomialList


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise `objective` where each of `sides` is >= 0."""

    objective: Polynomial
    sides: tuple[Polynomial, ...]
    names: tuple[str, ...]

    @classmethod
    def of(cls, p: Any, inequalities: Any, equalities: Any) -> Problem:
        objective = as_polynomial(p)._numeric("a hierarchy")
        zeros = as_polynomials(equalities, "equalities")
        sides = as_polynomials(inequalities, "inequalities") + zeros + tuple(-h for h in zeros)
        return cls(objective, sides, tables.ordered(n for q in (objective, *sides) for n in q._used()))

    @property
    def half_degree(self) -> int:
        """The thesis's d. The form has degree 4d."""
        return max(1, *((q.degree + 1) // 2 for q in (self.objective, *self.sides)))

    @property
    def width(self) -> int:
        """The number of variables of the form."""
        return len(self.names) + len(self.sides) + 3

    def radius(self, given: float | None) -> float:
        """The user's radius, or else one for which an exact certificate shows that the ball holds the set."""
        if given is not None:
            return positive(given, "radius")
        norm = squared_norm(self.names)
        for degree in (2 * self.half_degree, 2 * self.half_degree + 2):
            farthest = -minimize(-norm, self.sides, degree=degree).bound
            if farthest < math.inf:
                radius = 1.01 * math.sqrt(farthest) if farthest > 1e-12 else 1.0
                if certify(radius**2 * (1 - 1e-9) - norm, inequalities=self.sides, degree=degree).exact():
                    return radius
        raise InputError("the hierarchies need a bounded set, and no ball was found to hold it. Give radius=")


def ceiling(terms: Terms, radius: Fraction) -> Fraction:
    """An upper bound on a polynomial over the ball, term by term."""
    total = Fraction(0)
    for monomial, value in terms.items():
        even = not any(k % 2 for k in monomial)
        total += value if not any(monomial) else max(value, 0 if even else -value) * radius ** sum(monomial)
    return total


def form_terms(
    objective: Terms, sides: list[Terms], gamma: Fraction, radius: Fraction, n: int, d: int
) -> Terms:
    """f_gamma in (x, s_0, ..., s_m+1, y), for a set in n variables within `radius` of the origin."""
    width = n + len(sides) + 3

    def lifted(terms: Terms) -> Terms:
        return {(*m, *[0] * (len(sides) + 2), 2 * d - sum(m)): value for m, value in terms.items()}

    gap = rational.combine((gamma, rational.monomial(n)), (-1, objective))
    roots = [
        rational.combine(
            (1, lifted(g)), (-1, rational.monomial(width, n + k, n + k, *[width - 1] * (2 * d - 2)))
        )
        for k, g in enumerate([gap, *sides])
    ]
    # The thesis writes R here, which has to bound the squared norm.
    room = radius**2 + sum(ceiling(g, radius) for g in [gap, *sides])
    norm = rational.combine(*((1, rational.monomial(width, k, k)) for k in range(width - 2)))
    last, y = (rational.monomial(width, *[k] * 2 * d) for k in (width - 2, width - 1))
    roots.append(rational.combine((room**d, y), (-1, rational.power(norm, d, width)), (-1, last)))
    return rational.combine(*((1, rational.times(root, root)) for root in roots))


def positivity_form(
    p: PolynomialLike,
    gamma: float,
    inequalities: Inequalities = (),
    equalities: PolynomialList = (),
    *,
    radius: float | None = None,
) -> Polynomial:
    """A sum of squares that is positive definite exactly when p > gamma on the set.

    The new variables are slacks _s0, _s1, ... and the homogenising _y0. An equality counts as two
    inequalities.

    Args:
        p: The polynomial to bound from below.
        gamma: The bound to test.
        inequalities: Polynomials that are >= 0 on the set.
        equalities: Polynomials that are 0 on the set.
        radius: The set must lie this near to the origin. It is computed if not given.

    Returns:
        The form, in the variables of the problem and the new ones.

    Raises:
        InputError: `gamma` is not one number, or the set is not proved bounded.
    """
    problem = Problem.of(p, inequalities, equalities)
    level = finite(gamma, "gamma")
    if level.ndim:
        raise InputError(f"gamma must be one number, not an array of shape {level.shape}")
    names = problem.names
    objective, *sides = (rational.terms_of(q, names) for q in (problem.objective, *problem.sides))
    ball = Fraction(problem.radius(radius))
    terms = form_terms(objective, sides, Fraction(float(level)), ball, len(names), problem.half_degree)
    return rational.rounded(terms, names + fresh_names(len(sides) + 2, names, "_s") + fresh_names(1, names))
