"""The inverse-moment polynomial (7.5) of Lasserre and Pauwels."""

from collections.abc import Callable

import numpy as np

from sosgeom._poly import monomials
from sosgeom._types import Array
from sosgeom.fitting._hull import Hull, batches
from sosgeom.fitting._solver import expand_gram, fill_hull, inverse_factor, orthonormal_basis

_SINGULAR = (
    "The vertices are too few or too regular for their moment matrix to be inverted, "
    "so the moments of their hull were added."
)


def inverse_moment(
    points: Array, degree: int, outline: Hull, tick: Callable[[float], None]
) -> tuple[Array, tuple[str, ...]]:
    """The coefficients of z' inv(M) z in the outline's frame, and notes for the report."""
    half = degree // 2
    basis = orthonormal_basis(fill_hull(outline.frame.inward(outline.vertices), 2000), half)
    moments = np.zeros(basis.shape)
    for part in batches(points, tick):
        values = monomials(half, outline.frame.inward(part)) @ basis.T
        moments += values.T @ values / len(points)
    singular = np.linalg.eigvalsh(moments)[0] < 1e-9
    factor = inverse_factor(moments + singular * np.eye(len(basis))) @ basis
    return expand_gram(factor.T @ factor, half), (_SINGULAR,) if singular else ()
