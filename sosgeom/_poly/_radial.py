"""Measures of a convex set {p <= level} around u = 0, taken along rays from there."""

from functools import cache

import numpy as np

from sosgeom._errors import SolverError
from sosgeom._poly._monomials import exponents, jet, monomials
from sosgeom._poly._rounding import EPS
from sosgeom._types import Array

# The 1 in a tangent plane's offset, and the n in a residual n - t g, pass through at most 4 operations.
_TERM_ROUNDING = 4 * EPS
# A bound sums positive terms: 3 operations for a product with the widths, 2 to divide it, and 2 to finish.
_BOUND_ROUNDING = 8 * EPS


def radii(degree: int, coefficients: Array, directions: Array, level: float = 1.0) -> Array:
    """The r > 0 with p(r d) = level, for each of the (n,3) directions d. Needs p(0) < level."""
    by_order = (exponents(degree).sum(axis=1)[:, None] == np.arange(degree + 1)) * coefficients[:, None]
    blocks = [monomials(degree, directions[k : k + 1024]) @ by_order for k in range(0, len(directions), 1024)]
    rays = np.ascontiguousarray(np.concatenate(blocks).T)
    rays[0] -= level

    def value_and_slope(r: Array) -> tuple[Array, Array]:
        value, slope = rays[-1], np.zeros(len(r))
        for row in rays[-2::-1]:
            value, slope = value * r + row, slope * r + value
        return value, slope

    with np.errstate(all="ignore"):
        # No root lies below half of this.
        r = ((-rays[0] / np.abs(rays[1:])) ** (1 / np.arange(1, degree + 1))[:, None]).min(axis=0)
        for _ in range(200):
            inside = value_and_slope(r)[0] < 0
            if not inside.any():
                break
            r[inside] *= 1.5
        # From outside, Newton's method on a convex function falls to the root without passing it.
        for _ in range(100):
            value, slope = value_and_slope(r)
            step = value / slope
            r -= step
            if not (np.abs(step) > 1e-10 * r).any():
                break
    if not (np.isfinite(r) & (r > 0)).all():
        raise SolverError("the body's surface lies beyond the range of floating-point numbers")
    return r


@cache
def sphere_rule(rings: int) -> tuple[Array, Array]:
    """Unit vectors and weights of the Gauss-Legendre by trapezoid rule on the sphere."""
    height, weight = np.polynomial.legendre.leggauss(rings)
    angle = (np.arange(2 * rings) + 0.5) * np.pi / rings
    ring = np.sqrt(1 - height**2)[:, None]
    points = np.stack(
        np.broadcast_arrays(ring * np.cos(angle), ring * np.sin(angle), height[:, None]), axis=-1
    )
    return points.reshape(-1, 3), np.repeat(weight, 2 * rings) * np.pi / rings


def rounding_map(degree: int, coefficients: Array, level: float = 1.0) -> Array:
    """A 3x3 matrix with positive determinant that takes the unit ball roughly onto the set.

    Rays spread evenly over the ball then spread evenly over a rod or a plate too.
    """
    directions, weights = sphere_rule(8)
    matrix = np.diag(radii(degree, coefficients, np.eye(3), level))
    for _ in range(40):
        r = radii(degree, coefficients, directions @ matrix.T, level)
        mass = weights * (r / r.max()) ** 3
        values, vectors = np.linalg.eigh(3 * (directions.T * mass * r**2) @ directions / mass.sum())
        matrix = matrix @ (vectors * np.sqrt(np.maximum(values, 1e-4 * values[-1]))) @ vectors.T
        if values[-1] < 1.5 * values[0]:
            break
    return matrix


def radial_volume(degree: int, coefficients: Array, rounding: Array) -> float:
    """The volume of {p <= 1}, a third of the integral of r^3 over directions."""
    directions, weights = sphere_rule(16 + 6 * degree)
    r = radii(degree, coefficients, directions @ rounding.T)
    return float(np.linalg.det(rounding) * (weights @ r**3) / 3)


def _support_points(degree: int, coefficients: Array, rounding: Array, normals: Array) -> Array:
    """Damped Newton steps over the surface, towards the point furthest along each normal."""
    table = jet(degree, coefficients)
    normals = normals @ rounding
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)

    def on_surface(points: Array) -> tuple[Array, Array, Array, Array]:
        points = points * radii(degree, coefficients, points @ rounding.T)[:, None]
        values = monomials(degree, points @ rounding.T) @ table
        gradient = values[:, 1:4] @ rounding
        slope = np.linalg.norm(gradient, axis=1)
        outward = gradient / slope[:, None]
        tangent = np.eye(3) - outward[:, :, None] * outward[:, None]
        bending = tangent @ rounding.T @ values[:, 4:].reshape(-1, 3, 3) @ rounding @ tangent
        ascent = np.einsum("nij,nj->ni", tangent, normals)
        return (
            points,
            ascent,
            bending / slope[:, None, None] + np.eye(3) - tangent,
            (points * normals).sum(axis=1),
        )

    state, damping = on_surface(normals), np.ones(len(normals))
    for _ in range(100):
        points, ascent, bending, height = state
        error = np.linalg.norm(ascent, axis=1)
        if error.max() < 1e-12:
            break
        system = bending + (damping * error + 1e-14)[:, None, None] * np.eye(3)
        trial = on_surface(points + np.linalg.solve(system, ascent[:, :, None])[:, :, 0])
        nearer = np.linalg.norm(trial[1], axis=1) < error
        better = (trial[3] > height + 1e-13) | (nearer & (trial[3] > height - 1e-13))
        for old, new in zip(state, trial, strict=True):
            old[better] = new[better]
        damping = np.where(better, np.maximum(damping / 2, 0.5), damping * 4)
    return state[0] @ rounding.T


def support_bounds(degree: int, coefficients: Array, rounding: Array, normals: Array) -> Array:
    """Upper bounds on n . u over {p <= 1}, for each row n of `normals`.

    A convex p lies above its tangent plane at any point v, so g . (u - v) <= 1 - p(v) on the set.
    With n = t g + e this bounds n . u up to |e| times the set's extent, which the same inequality
    along the six axes bounds in turn. The result holds however rough the points v are.
    """
    normals = np.vstack([np.eye(3), -np.eye(3), normals])
    points = _support_points(degree, coefficients, rounding, normals)
    terms, table = monomials(degree, points), jet(degree, coefficients)[:, :4]
    values = terms @ table
    # A term takes `degree` products and a sum over all terms. The other 8 are for the derivative's factor
    # and for the operations below that turn values and gradients into planes.
    precision = (len(table) + degree + 8) * EPS
    errors = precision * np.abs(terms) @ np.abs(table)
    gradient = values[:, 1:]
    t = np.maximum((normals * gradient).sum(axis=1) / (gradient**2).sum(axis=1), 0)
    plane = t * ((gradient * points).sum(axis=1) + 1 - values[:, 0])
    plane += t * (errors[:, 0] + 2 * (errors[:, 1:] * np.abs(points)).sum(axis=1) + _TERM_ROUNDING)
    residual = np.abs(normals - t[:, None] * gradient) + t[:, None] * errors[:, 1:]
    residual += _TERM_ROUNDING * np.abs(normals)
    widths = np.maximum(plane[:3], plane[3:6])
    contraction = (residual[:6] @ widths / np.tile(widths, 2)).max()
    if not 0 <= contraction < 0.5:
        raise SolverError("the body is too ill-conditioned for its bounds to be proved")
    return (plane + residual @ widths / (1 - contraction))[6:] * (1 + _BOUND_ROUNDING)
