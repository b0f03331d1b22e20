"""Programs (7.3), (7.4) and (7.6) of the thesis, written out for the max-det solver."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from sosgeom._poly import exponents, monomials, strongly_convex, substitution
from sosgeom._types import Array
from sosgeom.fitting._hull import Frame
from sosgeom.fitting._solver import _basis, _maxdet
from sosgeom.fitting._solver._blocks import Block


class FitSolution(NamedTuple):
    """A polynomial in the solver's frame, and a nearly exact Gram matrix `h` of its Hessian on `basis`."""

    coefficients: Array
    h: Array
    basis: Array
    iterations: int
    converged: bool


class FitProgram:
    """The part of a fitting program that does not depend on the points to enclose.

    `outline` spans the shape in the solver's frame. The objective is on the Hessian's Gram matrix if
    `curvature`, else on the polynomial's. The trace and the nonconvexity have a meaning only in fixed
    coordinates, and `reference` leads from the solver's to those.
    """

    def __init__(
        self,
        degree: int,
        outline: Array,
        reference: Frame | None = None,
        *,
        curvature: bool = False,
        trace: bool = False,
        nonconvexity: float = 0.0,
    ) -> None:
        self.degree = degree
        self.reference = reference or Frame(np.zeros(3), np.eye(3))
        self.curvature, self.trace, self.nonconvexity = curvature, trace, nonconvexity
        half = degree // 2
        samples = _basis.fill_hull(outline, 3 * len(exponents(degree)) + 100)
        self.basis_p, self.basis_h = (
            _basis.orthonormal_basis(samples, half),
            _basis.orthonormal_basis(samples, half - 1),
        )
        nodes_p, nodes_h = _basis.nodes(samples, degree), _basis.nodes(samples, degree - 2)
        self._at_p = monomials(half, nodes_p) @ self.basis_p.T
        self._at_h = monomials(half - 1, nodes_h) @ self.basis_h.T
        self._interpolation = lu_factor(monomials(degree, nodes_p).T, check_finite=False)
        hessian = np.concatenate(monomials(degree - 2, nodes_h) @ _basis.second_derivatives(degree))
        self._hessian = self._on_values(hessian)
        self._offset = hessian @ self.allowance() if nonconvexity else np.zeros(len(hessian))

    def _on_values(self, functionals: Array) -> Array:
        """Rows that act on coefficients, rewritten to act on the values at the nodes."""
        return np.ascontiguousarray(lu_solve(self._interpolation, functionals.T, check_finite=False).T)

    def _to_reference(self, degree: int) -> Array:
        return substitution(degree, self.reference.matrix, self.reference.inward(np.zeros(3)))

    def allowance(self) -> Array:
        """The coefficients of the term c |x|^degree of (7.6), with x in the reference frame."""
        power = strongly_convex(self.degree)[0] * (exponents(self.degree).sum(axis=1) == self.degree)
        return self.nonconvexity * power @ self._to_reference(self.degree)

    def to_trace_basis(self) -> Array:
        """The T for which the trace objective is trace(T inv(G) T'), with the Gram matrix G on monomials."""
        if self.curvature:
            return np.kron(self.reference.matrix, self._to_reference(self.degree // 2 - 1))
        return self._to_reference(self.degree // 2)

    def solve(
        self, points: Array, tick: Callable[[float], None], raised: tuple[Array, Array] | None = None
    ) -> FitSolution:
        """Enclose `points`. With `raised` = (x, w), also maximise w @ log p(x)."""
        rows, limits, weights = monomials(self.degree, points), np.ones(len(points)), np.zeros(len(points))
        if raised is not None:
            rows = np.concatenate([rows, -monomials(self.degree, raised[0])])
            limits, weights = np.concatenate([limits, 0 * raised[1]]), np.concatenate([weights, raised[1]])
        level, hessian = Block(self._at_p, 1), Block(self._at_h, 3)
        scored, basis = (hessian, self.basis_h) if self.curvature else (level, self.basis_p)
        scored.weight = 1.0
        if self.trace:
            change = self.to_trace_basis() @ np.kron(np.eye(scored.side), np.linalg.inv(basis))
            scored.metric = change.T @ change
        problem = _maxdet.MaxDetProblem(
            level, hessian, self._hessian, self._offset, self._on_values(rows), limits, weights
        )
        # These gaps settle the volume to about four digits. The trace hardly feels some directions that
        # matter to the volume, and an ellipsoid is cheap enough to get exactly.
        gap = 1e-5 if self.degree == 2 or self.trace else 5e-3
        p, h, iterations, converged = _maxdet.solve(problem, tick, gap)
        coefficients = _basis.expand_gram(self.basis_p.T @ p @ self.basis_p, self.degree // 2)
        return FitSolution(coefficients, h, self.basis_h, iterations, converged)
