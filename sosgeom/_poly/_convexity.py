"""The certificate of convexity: y' Hess p(u) y = w' G w, with w = kron(y, z(u)) and G >= 0.

z holds the monomials `exponents(degree // 2 - 1)`.
"""

import math
from functools import cache

import numpy as np

from sosgeom._errors import SolverError
from sosgeom._poly._gram import project_gram, proves
from sosgeom._poly._monomials import exponents, index_of, term_count
from sosgeom._poly._rounding import EPS
from sosgeom._types import Array

_PAIRS = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])


def gram_size(degree: int) -> int:
    """The side of the Gram matrix."""
    return 3 * term_count(degree // 2 - 1)


@cache
def hessian_labels(degree: int) -> Array:
    """For each entry of the Gram matrix, the entry of `hessian_form` that it adds to."""
    half = exponents(degree // 2 - 1)
    product = index_of(degree - 2, half[:, None] + half[None])
    labels = _PAIRS[:, None, :, None] * term_count(degree - 2) + product[None, :, None, :]
    return labels.reshape(gram_size(degree), -1)


@cache
def _hessian_terms(degree: int) -> tuple[Array, Array]:
    low, unit = exponents(degree - 2), np.eye(3, dtype=int)
    rows, factors = [], []
    for a, b in zip(*np.triu_indices(3), strict=True):
        rows.append(index_of(degree, low + unit[a] + unit[b]))
        factors.append((low[:, a] + 1) * (low[:, a] + 2 if a == b else 2 * (low[:, b] + 1)))
    return np.concatenate(rows), np.concatenate(factors)


def hessian_form(degree: int, coefficients: Array) -> Array:
    """The coefficients of y' Hess p(u) y, each with at most one rounding."""
    rows, factors = _hessian_terms(degree)
    with np.errstate(over="ignore"):
        return coefficients[rows] * factors


def in_monomials(gram: Array, gram_basis: Array | None) -> Array:
    """Rewrite a Gram matrix for w = kron(y, gram_basis @ z) as a symmetric one for kron(y, z)."""
    if gram_basis is not None:
        change = np.kron(np.eye(3), gram_basis)
        gram = change.T @ gram @ change
    return (gram + gram.T) / 2


def proves_convex(degree: int, coefficients: Array, gram: Array, gram_basis: Array | None = None) -> bool:
    """Whether `gram` proves, rounding included, that p is convex and its level sets are bounded.

    Rows of zeros are allowed, as x^4 + y^4 + z^4 needs. If each of y's entries keeps a row, p is
    affine along no direction, and a convex polynomial then grows along all of them.
    """
    if gram.shape != (gram_size(degree),) * 2 or not np.isfinite(coefficients).all():
        return False
    if gram_basis is not None:
        gram = in_monomials(gram, gram_basis)
    curved = bool(gram.reshape(3, -1).any(axis=1).all())
    return curved and proves(hessian_labels(degree), hessian_form(degree, coefficients), gram)


def _multinomials(order: int) -> Array:
    """The coefficients of (1 + a + b + c)^order."""
    rows = exponents(order).tolist()
    return np.array(
        [math.factorial(order) / math.prod(map(math.factorial, [*e, order - sum(e)])) for e in rows]
    )


@cache
def strongly_convex(degree: int) -> tuple[Array, Array]:
    """The coefficients of (1 + |u|^2)^(degree/2) - 1, and a positive definite Gram matrix for it."""
    half = degree // 2
    coefficients = np.zeros(term_count(degree))
    coefficients[index_of(degree, 2 * exponents(half))] = _multinomials(half)
    coefficients[0] = 0.0
    gram = 2 * half * np.diag(np.tile(_multinomials(half - 1), 3))
    if half > 1:
        for power, weight in zip(exponents(half - 2), _multinomials(half - 2), strict=True):
            rows = np.arange(3) * term_count(half - 1) + index_of(half - 1, power + np.eye(3, dtype=int))
            gram[np.ix_(rows, rows)] += 4 * half * (half - 1) * weight
    return coefficients, gram


def absorb_residual(
    degree: int, coefficients: Array, gram: Array, gram_basis: Array | None = None, *, room: float = 4.0
) -> tuple[Array, Array]:
    """Turn a solver's nearly right answer into coefficients and a Gram matrix that pass `proves_convex`.

    The Gram matrix comes back in the monomial basis. Where moving it is not enough, a small multiple
    of `strongly_convex` is added to p, which keeps the value and gradient at u = 0. With `room` > 1 the
    pair still passes after a common rescaling, and with another machine's linear algebra.
    """
    gram = in_monomials(gram, gram_basis)
    if not (np.isfinite(gram).all() and np.isfinite(coefficients).all()):
        raise SolverError("the convexity certificate holds numbers that are not finite")
    labels, (lift, lift_gram) = hessian_labels(degree), strongly_convex(degree)
    # `proves` spends about size^2 EPS of the diagonal on rounding, and `room` - 1 times that is kept back.
    reserve = 1 - (room - 1) * len(gram) ** 2 * EPS
    first = EPS * max(
        float((np.abs(gram.diagonal()) / lift_gram.diagonal()).min()), 1e-6 * np.abs(gram).max()
    )
    for amount in (0.0, *(first * 2.0**k for k in range(90))):
        lifted = coefficients + amount * lift
        target = hessian_form(degree, lifted)
        moved = project_gram(labels, target, gram + amount * lift_gram)
        strained = moved - np.diag((1 - reserve) * moved.diagonal())
        if proves_convex(degree, lifted, strained) and proves_convex(degree, lifted, moved):
            return lifted, moved
    raise SolverError("the convexity certificate could not be repaired")
