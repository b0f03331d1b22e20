"""A sum of powers as a region. It is convex, so tangent planes and the corners of cells give its bounds."""

from typing import Self

import numpy as np

from sosgeom._mesh import sphere_directions
from sosgeom._poly import AFFINE_ROUNDING, EPS, Inequalities, Region, index_of, norms, units
from sosgeom._types import Array
from sosgeom.bodies._powers import PowerBody, integer_power

_CORNERS = 2.0 * np.array(list(np.ndindex(2, 2, 2))) - 1
_LINEAR = index_of(1, np.eye(3, dtype=int))
_CHUNK = 1024


class PowerInequality(Inequalities):
    """sign * (g(u) - level) <= 0, where g(u)^d is the sum of max(a . u, 0)^d over the rows a of `forms`."""

    degree, count = 1, 1

    def __init__(self, forms: Array, power: int, level: float = 1.0, sign: float = 1.0) -> None:
        self.forms, self.power, self.level, self.sign = forms, power, level, sign
        self.size = len(forms)
        # g is a d-norm of K terms, so |g(u) - g(v)| <= steepest . |u - v|.
        self._steepest = len(forms) ** (1 / power) * np.abs(forms).max(axis=0)
        # A term takes 3 operations and its share 1. The root divides the 2 d + K of the powers and their sum
        # by d. The rest is for the root itself, the level, and the sums that make a plane of such values.
        self._value_precision = (len(forms) / power + 32) * EPS
        # Weights y >= 0 give a plane y . A u below g if their dual norm is 1. Up to 2 d + K operations make
        # the weights, and K more sum the forms.
        self._plane_precision = (2 * power + 2 * len(forms) + 32) * EPS

    def negated(self, index: int) -> Self:
        return type(self)(self.forms, self.power, self.level, -self.sign)

    def _gauge(self, points: Array) -> tuple[Array, Array, Array]:
        """g, and the (n,K) derivatives of g in its terms, which are (term / g)^(d - 1); and those ratios."""
        terms = points @ self.forms.T
        top = np.maximum(terms.max(axis=1, keepdims=True), 1e-100)
        # Shares of the largest term cannot overflow, and the floor keeps them from slow underflow.
        shares = np.maximum(terms / top, 1e-30 ** (1 / self.power))
        weights = integer_power(shares, self.power - 1)
        total = np.einsum("nk,nk->n", weights, shares)[:, None]
        root = total ** (1 / self.power)
        # Below the floor a weight is off by 1e-22 at most, which any allowance covers.
        return (top * root)[:, 0], weights * (root / total), shares / root

    def _values(self, points: Array) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            starts = range(0, max(len(points), 1), _CHUNK)
            return np.concatenate([self._gauge(points[start : start + _CHUNK])[0] for start in starts])

    def _magnitudes(self, reach: Array) -> Array:
        return (reach @ self._steepest + self.level)[:, None]

    def upper_bounds(self, points: Array) -> Array:
        values = self.sign * (self._values(points)[:, None] - self.level)
        return values + self._value_precision * self._magnitudes(np.abs(points))

    def rise(self, reach: Array, wider: Array) -> Array:
        return ((wider * (1 + self._value_precision) - reach) @ self._steepest)[:, None]

    def jets(self, points: Array) -> tuple[Array, Array, Array]:
        gauge, weights, ratios = self._gauge(points)
        gradients = weights @ self.forms
        spread = (self.forms.T * (weights / ratios)[:, None]) @ self.forms
        hessians = (spread - gradients[:, :, None] * gradients[:, None]) * (self.power - 1)
        values = self.sign * (gauge[:, None] - self.level)
        values += self._value_precision * self._magnitudes(np.abs(points))
        return values, self.sign * gradients[:, None], (self.sign * hessians / gauge[:, None, None])[:, None]

    def _plane(self, centres: Array, edges: Array, above: bool) -> tuple[Array, Array]:
        """A plane above or below the function on each cell centre + edges @ w, and its error."""
        terms = np.empty((len(centres), 4))
        if above == (self.sign > 0):
            # g less any plane is convex, and so is greatest at a corner.
            values = self._values((centres[:, None] + _CORNERS @ edges.T).reshape(-1, 3)).reshape(-1, 8)
            terms[:, _LINEAR] = slopes = values @ _CORNERS / 8
            terms[:, 0], precision = (values - slopes @ _CORNERS.T).max(axis=1), self._value_precision
        else:
            gradients = self._gauge(centres)[1] @ self.forms
            terms[:, _LINEAR] = gradients @ edges
            terms[:, 0], precision = np.einsum("ni,ni->n", gradients, centres), self._plane_precision
        terms[:, 0] -= self.level
        noise = precision * self._magnitudes(np.abs(centres) + np.abs(edges).sum(axis=1))
        return self.sign * terms[:, None], noise

    def minorant(self, centres: Array, half: Array) -> tuple[Array, Array]:
        return self._plane(centres, np.diag(half), above=False)

    def majorant(self, centres: Array, edges: Array) -> tuple[Array, Array]:
        return self._plane(centres, edges, above=True)


def power_region(body: PowerBody) -> Region:
    """The body about its centre, along its principal axes."""
    axes = np.linalg.svd(body._rounding)[0].T
    reach = body._solid.support(np.vstack([-axes, axes]))[1] - np.vstack([-axes, axes]) @ body.center
    reach += AFFINE_ROUNDING * norms(body.center)
    matrix = axes.T * 1.001 * np.maximum(reach[:3], reach[3:])
    # Rounding the forms changes g on the cube by some share, which scales the body by no more than that.
    terms = (np.abs(body.forms) @ np.abs(matrix)).sum(axis=1).max()
    scaling = AFFINE_ROUNDING * len(body.forms) ** (1 / body._degree) * terms
    slack = (scaling + AFFINE_ROUNDING) * np.linalg.norm(matrix) + AFFINE_ROUNDING * norms(body.center)
    system = PowerInequality(body.forms @ matrix, body._degree)
    # Rays spread over the flat sides, and support points gather on the edges and corners.
    inverse = np.linalg.inv(matrix)
    extremes = body._support(units(sphere_directions(500) @ inverse)) - body.center
    rays = np.vstack([sphere_directions(1000) @ body._rounding.T, extremes]) @ inverse.T
    rays = np.random.default_rng(0).permutation(rays)
    return Region(
        system, body.center, matrix, float(slack), rays * ((1 - 1e-7) / system._values(rays))[:, None]
    )


def power_gauge(body: PowerBody) -> Region:
    """The function g of the body itself, as an objective."""
    system = PowerInequality(body.forms, body._degree, level=0.0)
    return Region(
        system, body.center, np.eye(3), AFFINE_ROUNDING * float(norms(body.center)), np.zeros((0, 3))
    )
