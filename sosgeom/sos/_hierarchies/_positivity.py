"""Level r of each hierarchy: a test that, when it passes, proves a nonnegative form positive definite."""

import math
from fractions import Fraction
from functools import cache, cached_property, reduce
from typing import cast

import numpy as np
from scipy import optimize, sparse

from sosgeom._types import Array
from sosgeom.sos._certificates import ScaledPolynomial, Signs
from sosgeom.sos._modelling import Program
from sosgeom.sos._polynomials import (
    Polynomial,
    Terms,
    exponents_up_to,
    fresh_names,
    rational,
    squared_norm,
    tables,
)
from sosgeom.sos._refinement import bombieri_norm, minimize_on_sphere

# Far more than the rounding of a form's coefficients can add up to, relative to their size.
_ROUNDING = 1e-11
_DIGIT_BITS = 48


class Level:
    """Tests `scale` * f - |z|^degree / r for forms f in `width` variables. With no scale, it seeks one."""

    def __init__(self, width: int, degree: int, r: int, scale: float | None, solver: str | None) -> None:
        self._width, self._degree, self._r, self._scale, self._solver = width, degree, r, scale, solver
        self._names = fresh_names(width, (), "z")
        self._least = 0.0 if scale is None else 1 / (r * scale)

    def reznick(self, terms: Terms) -> bool:
        form = rational.rounded(terms, self._names)
        bound = minimize_on_sphere(form, r=self._r, solver=self._solver).bound
        return bound > self._least + _ROUNDING * bombieri_norm(form)

    def artin(self, terms: Terms) -> bool:
        form = rational.rounded(terms, self._names) - self._least * squared_norm(self._names) ** (
            self._degree // 2
        )
        return self._has_multiplier(form, 2 * self._r, "sos")

    def dsos(self, terms: Terms) -> bool:
        return self._dominant(terms, "dsos")

    def sdsos(self, terms: Terms) -> bool:
        return self._dominant(terms, "sdsos")

    def polya(self, terms: Terms) -> bool:
        """Whether (4.11) times (sum v^2 + sum w^2)^(r^2) has no negative coefficient, in exact arithmetic."""
        split, shift = doubled(terms), _shift(self._width, self._degree, self._r)
        table, steps = self._products

        def listed(polynomial: Terms) -> list[Fraction]:
            return [polynomial.get(row, Fraction(0)) for row in table]

        scale = self._scale
        if scale is None:
            # Each coefficient is affine in the scale, so the scales that work form an interval.
            both = np.array([listed(split), listed(shift)], float).T
            slope, base = reduce(lambda vectors, step: step @ vectors, steps, both).T
            low = (-base[slope > 0] / slope[slope > 0]).max(initial=0)
            high = (-base[slope < 0] / slope[slope < 0]).min(initial=4 * low)
            if not 0 < low <= high:
                return False
            scale = (low + high) / 2
        return _stays_nonnegative(listed(rational.combine((Fraction(scale), split), (1, shift))), steps)

    @cached_property
    def _products(self) -> tuple[list[tuple[int, ...]], list[sparse.csr_array]]:
        return _polya_steps(2 * self._width, self._degree, self._r**2)

    def _dominant(self, terms: Terms, cone: str) -> bool:
        scale = self._scale
        if scale is None:
            least = _sampled_minimum(rational.rounded(terms, self._names))
            if least <= 0:
                return False
            # (4.11) is positive once scale * least > 1 / 2r, and a larger scale is harder to certify.
            scale = 0.55 / (self._r * least)
        both = rational.combine(
            (Fraction(scale), doubled(terms)), (1, _shift(self._width, self._degree, self._r))
        )
        squares = {tuple(2 * k for k in monomial): value for monomial, value in both.items()}
        form = rational.rounded(squares, fresh_names(2 * self._width, (), "v"))
        return self._has_multiplier(form, 2 * self._r**2, cone)

    def _has_multiplier(self, form: Polynomial, degree: int, cone: str) -> bool:
        """Whether some q in the cone makes form * q positive on the sphere by more than all residuals."""
        form = form / abs(form.coefficients).max()
        # Averaging over the form's sign symmetries keeps q valid, so only symmetric ones are tried.
        powers = exponents_up_to(len(form.variables), degree, True)
        powers = powers[Signs(form.exponents).invariant(powers)]
        program = Program._as_posed()
        weights = program._declare(len(powers), "q", False)
        q, margin = Polynomial(form.variables, powers, weights), program.scalar("margin")
        # q = 0 would prove nothing. Its Gaussian mean is positive for any other nonnegative q.
        means = tables.gaussian_moments(powers)
        program.add(means @ weights == means.sum())
        own = program.add_sos(q, cone=cone)
        sphere = squared_norm(form.variables) ** ((form.degree + degree) // 2)
        product = program.add_sos(form * q - margin * sphere, cone=cone)
        program.maximize(margin)
        solution = program.solve(solver=self._solver)
        if not solution:
            return False
        doubt = bombieri_norm(solution[own].error) + _ROUNDING * bombieri_norm(
            cast("Polynomial", solution.value(q))
        )
        return solution.objective > bombieri_norm(solution[product].error) + bombieri_norm(form) * doubt


def doubled(terms: Terms) -> Terms:
    """f(v - w), with all of v before all of w."""
    width = len(next(iter(terms)))
    for k in range(width):
        padded = ((m + (0,) * (2 * width - len(m)), value) for m, value in terms.items())
        terms = rational.gather(
            (
                (*m[:k], m[k] - j, *m[k + 1 : width + k], j, *m[width + k + 1 :]),
                value * (-1) ** j * math.comb(m[k], j),
            )
            for m, value in padded
            for j in range(m[k] + 1)
        )
    return terms


@cache
def _shift(width: int, degree: int, r: int) -> Terms:
    """The part of (4.11) that does not depend on f, with v^2 and w^2 as the variables."""

    def sphere(count: int) -> Terms:
        norm = rational.combine(*((1, rational.monomial(count, k, k)) for k in range(count)))
        return rational.power(norm, degree // 2, count)

    return rational.combine(
        (Fraction(-1, r), doubled(sphere(width))), (Fraction(1, 2 * r), sphere(2 * width))
    )


def _polya_steps(width: int, degree: int, count: int) -> tuple[list[tuple[int, ...]], list[sparse.csr_array]]:
    """The monomials of a degree, and the matrices of `count` products with the sum of the variables."""
    table = exponents_up_to(width, degree, True)
    limits = np.full(width, degree + count)
    keys, units = tables.pack(table, limits), tables.pack(np.eye(width, dtype=int), limits)
    steps = []
    for _ in range(count):
        products = (units[:, None] + keys).reshape(-1, keys.shape[1])
        first, groups = tables.group(products)
        sources = np.tile(np.arange(len(keys)), width)
        steps.append(sparse.csr_array((np.ones(len(groups), np.int64), (groups, sources))))
        keys = products[first]
    return list(map(tuple, table.tolist())), steps


def _stays_nonnegative(values: list[Fraction], steps: list[sparse.csr_array]) -> bool:
    """Exactly whether the vector has no negative entry once each 0/1 matrix has been applied to it."""
    common = math.lcm(*(value.denominator for value in values))
    integers = [int(value * common) for value in values]
    growth = math.prod(int(np.diff(step.indptr).max()) for step in steps)
    places = range(0, (max(map(abs, integers)) * growth).bit_length() + 1, _DIGIT_BITS)
    # Long integers as rows of machine-word digits. Only the last digit has a sign, which is the number's.
    mask = (1 << _DIGIT_BITS) - 1
    digits = np.array([[k >> p & mask for p in places[:-1]] + [k >> places[-1]] for k in integers], np.int64)
    for step in steps:
        digits = step @ digits
        for k in range(len(places) - 1):
            digits[:, k + 1] += digits[:, k] >> _DIGIT_BITS
            digits[:, k] &= mask
    return bool((digits[:, -1] >= 0).all())


def _sampled_minimum(form: Polynomial) -> float:
    """An estimate of a form's least value on the sphere. Only the choice of a scale depends on it."""
    f = ScaledPolynomial(form, form.variables, np.ones(len(form.variables)))

    def on_sphere(z: Array) -> tuple[float, Array]:
        length = np.linalg.norm(z)
        value = f.value(z / length)
        return value, (f.gradient(z / length) - form.degree * value * z / length) / length

    starts = np.random.default_rng(0).normal(size=(2000, len(form.variables)))
    starts /= np.linalg.norm(starts, axis=1, keepdims=True)
    best = starts[np.argsort(form(starts))[:6]]
    return f.unit * min(float(optimize.minimize(on_sphere, start, jac=True).fun) for start in best)
