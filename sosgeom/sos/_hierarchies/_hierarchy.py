"""Lower bounds from certificates of global positivity, by bisection (chapter 4 of the thesis)."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction

from sosgeom._checks import choice, positive, whole
from sosgeom._errors import InputError
from sosgeom._progress import check_progress
from sosgeom.sos._hierarchies._form import Problem, ceiling, form_terms
from sosgeom.sos._hierarchies._positivity import Level
from sosgeom.sos._polynomials import Terms, count_monomials, rational
from sosgeom.sos._refinement import IterationProgress
from sosgeom.sos._types import Inequalities, PolynomialLike, PolynomialList

_METHODS = ("reznick", "artin", "polya", "dsos", "sdsos")
_MOST_COEFFICIENTS = 2_000_000
_MOST_ENTRIES = 500_000


@dataclass(frozen=True)
class HierarchyBound:
    """What one level of a hierarchy certifies.

    Attributes:
        bound: Strictly below p on the set, or minus infinity if the level certifies nothing.
        radius: The bound holds on the part of the set this near to the origin.
        size: As from `hierarchy_size`.
        converged: False if time ran out first.
        trials: Each number that was tested, and whether it was certified.
    """

    bound: float
    radius: float
    size: int
    converged: bool
    trials: tuple[tuple[float, bool], ...] = field(repr=False)

    def __bool__(self) -> bool:
        return self.bound > -math.inf


def hierarchy_size(
    p: PolynomialLike,
    inequalities: Inequalities = (),
    equalities: PolynomialList = (),
    *,
    method: str = "reznick",
    r: int = 1,
) -> int:
    """What one test of a level of `hierarchy_bound` costs.

    Args:
        p: The polynomial to bound from below.
        inequalities: Polynomials that are >= 0 on the set.
        equalities: Polynomials that are 0 on the set.
        method: "reznick", "artin", "polya", "dsos" or "sdsos".
        r: The level, from 1.

    Returns:
        The number of coefficients for "polya", otherwise of Gram entries after symmetry.
    """
    return _size(
        Problem.of(p, inequalities, equalities), choice(method, "method", _METHODS), whole(r, "r", 1)
    )


def hierarchy_bound(
    p: PolynomialLike,
    inequalities: Inequalities = (),
    equalities: PolynomialList = (),
    *,
    method: str = "reznick",
    r: int = 1,
    radius: float | None = None,
    scale: float | None = None,
    tolerance: float = 1e-3,
    time_limit: float | None = None,
    progress: IterationProgress = None,
    solver: str | None = None,
) -> HierarchyBound:
    """Bound the least p on a set, by bisection with one level of a hierarchy.

    Each test is of the form f of `positivity_form`, built for the problem rescaled to order one.

    Args:
        p: The polynomial to bound from below.
        inequalities: Polynomials that are >= 0 on the set.
        equalities: Polynomials that are 0 on the set.
        method: "reznick", "artin", "polya", "dsos" or "sdsos".
        r: The level, from 1.
        radius: The bound holds on the part of the set this near to the origin. By default, a radius is proved
            to hold all of it.
        scale: The level tests `scale` * f. By default the scale is chosen anew at each test.
        tolerance: Bisection stops at this share of the range of p.
        time_limit: The most seconds, looked at between solves.
        progress: Called as `progress(iteration, bound)` after each solve. It cancels by raising.
        solver: The name of a CVXPY solver. None chooses one.

    Returns:
        The best bound that was certified.

    Raises:
        InputError: An argument is not valid, or the level is too large, which is found at once.
    """
    start = time.monotonic()
    problem = Problem.of(p, inequalities, equalities)
    size = _size(problem, choice(method, "method", _METHODS), whole(r, "r", 1))
    limit, unit = (
        (_MOST_COEFFICIENTS, "coefficients") if method == "polya" else (_MOST_ENTRIES, "Gram entries")
    )
    if size > limit:
        figure = f"{size:,}" if size < 10**15 else f"{Decimal(size):.2e}"
        raise InputError(
            f"level {r} of the {method} hierarchy needs {figure} {unit} for this problem, and the limit is "
            f"{limit:,}. sos.minimize is far cheaper"
        )
    deadline = start + (math.inf if time_limit is None else positive(time_limit, "time_limit"))
    positive(tolerance, "tolerance")
    check_progress(progress, "iteration, bound")
    n, d = len(problem.names), problem.half_degree
    test = getattr(
        Level(problem.width, 4 * d, r, None if scale is None else positive(scale, "scale"), solver), method
    )
    ball = problem.radius(radius)

    # The tests that look for near-diagonal structure only pass when the data are a small part of the form.
    sharp = method in ("reznick", "artin")
    reach, height = (Fraction(1), Fraction(1)) if sharp else (Fraction(1, 4), Fraction(1, 16))

    def rescaled(terms: Terms) -> tuple[Terms, Fraction]:
        terms = {m: value * (Fraction(ball) / reach) ** sum(m) for m, value in terms.items()}
        spread = (sum(abs(value) * reach ** sum(m) for m, value in terms.items()) or Fraction(1)) / height
        return rational.combine((1 / spread, terms)), spread

    terms = rational.terms_of(problem.objective, problem.names)
    offset = terms.pop((0,) * n, Fraction(0))
    objective, spread = rescaled(terms)
    sides = [rescaled(rational.terms_of(g, problem.names))[0] for g in problem.sides]
    trials: list[tuple[float, bool]] = []

    def best() -> float:
        return max((value for value, passed in trials if passed), default=-math.inf)

    def passes(gamma: Fraction) -> bool:
        passed = bool(test(form_terms(objective, sides, gamma, reach, n, d)))
        trials.append((_round_down(offset + spread * gamma), passed))
        if progress is not None:
            progress(len(trials) - 1, best())
        return passed

    # At a fixed level, numbers far below the minimum can fail as well as those above it.
    for guess in (-1.25, -2.0, -4.0) if sharp else (-1.0, -0.75, -1.5, -2.25):
        low, high = Fraction(guess), ceiling(objective, reach)
        if (trials and time.monotonic() >= deadline) or passes(low):
            break
    else:
        return HierarchyBound(-math.inf, ball, size, True, tuple(trials))
    while high - low > tolerance * height and time.monotonic() < deadline:
        middle = (low + high) / 2
        low, high = (middle, high) if passes(middle) else (low, middle)
    return HierarchyBound(best(), ball, size, high - low <= tolerance * height, tuple(trials))


def _size(problem: Problem, method: str, r: int) -> int:
    width, half = problem.width, 2 * problem.half_degree
    if method == "polya":
        return count_monomials(2 * width, 2 * half + r * r)
    if method in ("dsos", "sdsos"):
        return _gram_entries(2 * width, 0, 2 * half + r * r)
    slacks = len(problem.sides) + 2
    return _gram_entries(slacks, width - slacks, half + r)


def _gram_entries(even: int, other: int, degree: int) -> int:
    """For a basis of one degree, split by the parities of `even` variables, beside `other` ones."""
    total = 0
    for odd in range(min(even, degree) + 1):
        left = degree - odd
        if other:
            order = sum(
                count_monomials(even, k) * count_monomials(other, left - 2 * k) for k in range(left // 2 + 1)
            )
        else:
            order = 0 if left % 2 else count_monomials(even, left // 2)
        total += math.comb(even, odd) * order * (order + 1) // 2
    return total


def _round_down(value: Fraction) -> float:
    return float(value) if float(value) <= value else math.nextafter(float(value), -math.inf)
