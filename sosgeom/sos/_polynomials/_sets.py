"""Inequalities that describe common sets."""

import itertools
import math
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any

from sosgeom._checks import finite, whole
from sosgeom._errors import InputError
from sosgeom.sos._polynomials import _monomials as tables
from sosgeom.sos._polynomials import _rational as rational
from sosgeom.sos._polynomials._algebra import as_polynomials
from sosgeom.sos._polynomials._polynomial import Polynomial, names_of

Intervals = Mapping[Any, tuple[float, float]]

_MOST_PRODUCTS = 10_000


def intervals(ranges: Any, name: str) -> dict[str, tuple[float, float]]:
    """{variable: (low, high)}, checked, by the variables' names."""
    if not isinstance(ranges, Mapping):
        raise InputError(f"{name} must be a dictionary such as {{x: (0, 1)}}, not {type(ranges).__name__}")
    found = {}
    for variable, pair in zip(names_of(ranges), ranges.values(), strict=True):
        ends = finite(pair, f"the range of {variable} in {name}")
        if ends.shape != (2,) or not ends[0] < ends[1]:
            raise InputError(
                f"the range of {variable} in {name} must be (low, high) with low < high, not {pair}"
            )
        found[variable] = float(ends[0]), float(ends[1])
    return found


def box(ranges: Intervals, *, linear: bool = False) -> tuple[Polynomial, ...]:
    """Inequalities that keep each variable within its range.

    Args:
        ranges: {variable: (low, high)}.
        linear: give x - low and high - x, which suit claims of odd degree, in place of their product.

    Returns:
        Polynomials that are all >= 0 exactly on the box, for `inequalities=`.

    Raises:
        InputError: if a range is not finite, or not increasing.
    """
    sides = []
    for name, (low, high) in intervals(ranges, "ranges").items():
        one, x = rational.monomial(1), rational.monomial(1, 0)
        pair = (
            rational.combine((1, x), (-Fraction(low), one)),
            rational.combine((Fraction(high), one), (-1, x)),
        )
        sides += [
            rational.unrounded(terms, (name,)) for terms in (pair if linear else [rational.times(*pair)])
        ]
    return tuple(sides)


def products(inequalities: Iterable[Polynomial], order: int | None = 2) -> tuple[Polynomial, ...]:
    """The inequalities and their products, which describe the same set and admit more certificates.

    Args:
        inequalities: polynomials that are >= 0 on the set.
        order: the most distinct factors in a product. None takes them all, as in Schmüdgen's theorem.

    Returns:
        The inequalities themselves, then the products of two, and so on.

    Raises:
        InputError: if there would be over 10,000.
    """
    sides = as_polynomials(inequalities, "inequalities")
    sizes = range(1, 1 + (len(sides) if order is None else min(whole(order, "order", 1), len(sides))))
    if (count := sum(math.comb(len(sides), size) for size in sizes)) > _MOST_PRODUCTS:
        raise InputError(f"that makes {count:,} products, and the limit is {_MOST_PRODUCTS:,}. Lower order")
    found = []
    for factors in (group for size in sizes for group in itertools.combinations(sides, size)):
        # A rounded product could be negative on the set's boundary, so the exact one is kept.
        names = tables.ordered(name for factor in factors for name in factor._names)
        terms = rational.monomial(len(names))
        for factor in factors:
            terms = rational.times(terms, rational.terms_of(factor, names))
        found.append(rational.unrounded(terms, names))
    return tuple(found)
