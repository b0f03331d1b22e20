"""Bernstein coefficients, whose range holds that of a polynomial: on boxes, triangles and segments."""

import math
from functools import cache
from math import factorial

import numpy as np

from sosgeom._poly._monomials import as_tensor, evaluate, exponents
from sosgeom._poly._rounding import EPS
from sosgeom._types import Array


def bernstein_on_boxes(degree: int, coefficients: Array, cells: Array) -> Array:
    """Lower bounds on the (n,d+1,d+1,d+1) Bernstein coefficients of p on (n,2,3) cells."""
    side = degree + 1
    # Row k holds the blossoms of 1, x, x^2, ... at k upper ends and degree - k lower ends.
    blossoms = np.zeros((3, len(cells), side, side))
    blossoms[..., 0] = 1
    for step in range(degree):
        end = np.where(np.arange(side) > step, cells[:, 1].T[..., None], cells[:, 0].T[..., None])
        blossoms[..., 1:] += blossoms[..., :-1] * end[..., None]
    x, y, z = blossoms / [math.comb(degree, k) for k in range(side)]
    net = (x @ as_tensor(degree, coefficients).reshape(side, -1)).reshape(-1, side, side, side)
    net = y[:, None] @ net @ z.transpose(0, 2, 1)[:, None]
    # Along each axis, a blossom takes 2 `degree` + 1 operations and the product with it `side` more.
    # That is under 9 `side` for the three, and the rest covers the coefficients' own rounding.
    precision = 12 * side * EPS
    error = precision * evaluate(degree, np.abs(coefficients), np.abs(cells).max(axis=1))
    return net - error[:, None, None, None]


@cache
def bernstein_on_triangle(degree: int) -> tuple[Array, Array]:
    """Barycentric nodes, and the matrix that takes a row of values there to Bernstein coefficients."""
    powers = exponents(degree)[exponents(degree).sum(axis=1) == degree]
    counts = factorial(degree) / np.vectorize(factorial)(powers).prod(axis=1)
    lattice = powers / degree
    # An inverse has a small residual on its right only, so the transpose is the one to invert.
    return lattice, np.linalg.inv((counts * (lattice[:, None] ** powers).prod(axis=2)).T)


@cache
def bernstein_on_segment(degree: int) -> tuple[Array, Array, Array]:
    """Nodes in [0,1], the map from values there to Bernstein coefficients, and the map that halves those."""
    k = np.arange(degree + 1)
    nodes = (1 - np.cos(np.pi * k / degree)) / 2
    pascal = np.array([[math.comb(n, j) for j in k] for n in k], dtype=float)
    basis = pascal[-1] * nodes[:, None] ** k * (1 - nodes[:, None]) ** k[::-1]
    left = pascal / 2.0 ** k[:, None]
    return nodes, np.linalg.inv(basis).T, np.stack([left.T, left[::-1, ::-1].T])
