"""Polynomials with exact rational coefficients, held in arrays in the order of `exponents`."""

import math
from collections.abc import Mapping
from fractions import Fraction
from numbers import Integral, Rational
from typing import Any

import numpy as np

from sosgeom._checks import finite_number
from sosgeom._errors import InputError
from sosgeom._poly._monomials import MAX_DEGREE, exponents, index_of, term_count
from sosgeom._types import Array


def as_fractions(values: Array) -> Array:
    """The exact values of an array, as fractions."""
    return np.asarray(np.frompyfunc(Fraction, 1, 1)(values))


def parse_terms(terms: Any) -> tuple[int, Array]:
    """The degree and exact coefficients of a mapping from exponent triples to numbers."""
    if not isinstance(terms, Mapping):
        raise InputError(
            f"coefficients must map exponents (i, j, k) to numbers, not be a {type(terms).__name__}"
        )
    exact = {}
    for powers, value in terms.items():
        triple = isinstance(powers, tuple) and len(powers) == 3
        if not (triple and all(isinstance(power, Integral) and int(power) >= 0 for power in powers)):
            raise InputError(
                f"an exponent must be three whole numbers (i, j, k) from 0 up, not {powers!r:.60}"
            )
        number = finite_number(value, f"the coefficient of {powers}")
        if number:
            rational = isinstance(value, Rational)
            ratio = (int(value.numerator), int(value.denominator)) if rational else number.as_integer_ratio()
            exact[tuple(map(int, powers))] = Fraction(*ratio)
    degree = max(map(sum, exact), default=0)
    if degree == 0:
        fault = "empty" if exact.get((0, 0, 0), 0) > 1 else "unbounded"
        raise InputError(f"the set is {fault}: the polynomial is a constant")
    if degree % 2:
        raise InputError(f"the set is unbounded: the polynomial has the odd degree {degree}")
    if degree > MAX_DEGREE:
        raise InputError(f"the degree must be at most {MAX_DEGREE}, not {degree}")
    coefficients = as_fractions(np.zeros(term_count(degree), dtype=object))
    coefficients[index_of(degree, np.array(list(exact)))] = list(exact.values())
    return degree, coefficients


def nearest_floats(coefficients: Array) -> Array:
    """The nearest floats. Raises InputError where one would overflow or lose digits to underflow."""
    if any(value and not 1e-300 < abs(value) < 1e300 for value in coefficients):
        raise InputError("the coefficients span a wider range than floating-point numbers can hold")
    return coefficients.astype(float)


def value_at(degree: int, coefficients: Array, point: Array) -> Fraction:
    """p at a point of floats, exactly."""
    x, y, z = as_fractions(point)
    terms = zip(coefficients, exponents(degree).tolist(), strict=True)
    return sum((c * x**i * y**j * z**k for c, (i, j, k) in terms if c), Fraction(0))


def _over_one_denominator(values: Array) -> tuple[Array, int]:
    denominator = math.lcm(*(value.denominator for value in values.flat))
    return np.frompyfunc(int, 1, 1)(values * denominator), denominator


def in_frame(degree: int, coefficients: Array, origin: Array, frame: Array) -> Array:
    """The exact coefficients of p as a polynomial in u = frame @ (x - origin)."""
    a, b, c = as_fractions(frame)
    inverse = np.column_stack([np.cross(b, c), np.cross(c, a), np.cross(a, b)]) / (a @ np.cross(b, c))
    # Whole numbers are many times faster than fractions, which reduce themselves at every step.
    forms, scale = _over_one_denominator(np.column_stack([inverse, as_fractions(origin)]))
    terms, denominator = _over_one_denominator(coefficients)
    table = exponents(degree)
    terms = terms * [scale ** (degree - order) for order in table.sum(axis=1).tolist()]
    raised = [index_of(degree, table + unit) for unit in np.eye(3, dtype=int)]

    def times(polynomial: Array, axis: int) -> Array:
        rows, product = np.flatnonzero(polynomial), np.zeros_like(polynomial)
        for factor, places in zip(forms[axis], [*raised, np.arange(len(table))], strict=True):
            if factor:
                product[places[rows]] += factor * polynomial[rows]
        return product

    remaining, total = reversed(terms), np.zeros_like(terms)
    for i in range(degree, -1, -1):
        plane = np.zeros_like(terms)
        for j in range(degree - i, -1, -1):
            line = np.zeros_like(terms)
            for _ in range(degree - i - j + 1):
                line = times(line, 2)
                line[0] += next(remaining)
            plane = times(plane, 1) + line
        total = times(total, 0) + plane
    return as_fractions(total) / (denominator * scale**degree)
