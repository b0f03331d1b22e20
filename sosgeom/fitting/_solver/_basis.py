"""Polynomial bases and interpolation nodes that are well conditioned on a given shape."""

from functools import cache

import numpy as np
from scipy.linalg import lapack

from sosgeom._poly import exponents, hessian_form, index_of, monomials, term_count
from sosgeom._types import Array


@cache
def products(half: int) -> Array:
    """For two monomials of degree up to `half`, the position of their product."""
    return index_of(2 * half, exponents(half)[:, None] + exponents(half))


def expand_gram(gram: Array, half: int) -> Array:
    """The coefficients of z' gram z, where z holds the monomials up to degree `half`."""
    return np.bincount(products(half).ravel(), gram.ravel())


@cache
def second_derivatives(degree: int) -> Array:
    """(6, K', K): coefficients to those of the Hessian's entries, in the order and weights of `Block`."""
    count = term_count(degree)
    return np.column_stack([hessian_form(degree, unit) for unit in np.eye(count)]).reshape(6, -1, count)


def orthonormal_basis(samples: Array, degree: int) -> Array:
    """The B for which the polynomials B z are orthonormal in the mean over `samples`."""
    triangle = np.linalg.qr(monomials(degree, samples), mode="r")
    return lapack.dtrtri(triangle)[0].T * np.sqrt(len(samples))


def nodes(samples: Array, degree: int) -> Array:
    """Samples at which polynomials of `degree` are determined stably by their values (Leja points)."""
    values = monomials(degree, samples)
    order = list(range(len(samples)))
    for row, other in enumerate(lapack.dgetrf(values)[1]):
        order[row], order[other] = order[other], order[row]
    return samples[order[: values.shape[1]]]


def fill_hull(vertices: Array, count: int) -> Array:
    """`count` points spread through the hull of `vertices`, denser near its boundary; always the same."""
    generator = np.random.default_rng(0)
    # Drawing corners as support points spreads them evenly, however unevenly the hull is meshed.
    corners = vertices[np.argmax(generator.normal(size=(min(count, 256), 3)) @ vertices.T, axis=1)]
    picks = corners[generator.integers(len(corners), size=(count, 8))]
    weights = generator.random((count, 8)) ** generator.uniform(2, 16, size=(count, 1))
    return np.einsum("ij,ijk->ik", weights / weights.sum(axis=1, keepdims=True), picks)
