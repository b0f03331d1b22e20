"""Programs (7.3), (7.4) and (7.6) of the thesis, written out for the max-det solver."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from sosgeom._types import Array
from sosgeom.bodies._certificate import bowl
from sosgeom.bodies._monomials import exponents, monomials
from sosgeom.fitting import _basis, _maxdet
from sosgeom.fitting._blocks import Block
from sosgeom.fitting._hull import Frame


class Solution(NamedTuple):
    """A polynomial in the solver's frame, with nearly exact Gram matrices: `p` on the monomials, `h` on `basis`."""

    coefficients: Array
    p: Array
    h: Array
    basis: Array
    iterations: int
    converged: bool


class Program:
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
        solver: str | None = None,
    ) -> None:
        self.degree, self.solver = degree, solver
        self.reference = reference or Frame(np.zeros(3), np.eye(3))
        self.curvature, self.trace, self.nonconvexity = curvature, trace, nonconvexity
        half = degree // 2
        samples = _basis.fill(outline, 3 * len(exponents(degree)) + 100)
        self.basis_p, self.basis_h = _basis.orthonormal(samples, half), _basis.orthonormal(samples, half - 1)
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
        return _basis.substitution(degree, self.reference.matrix, self.reference.inward(np.zeros(3)))

    def allowance(self) -> Array:
        """The coefficients of the term c |x|^degree of (7.6), with x in the reference frame."""
        power = bowl(self.degree)[0] * (exponents(self.degree).sum(axis=1) == self.degree)
        return self.nonconvexity * power @ self._to_reference(self.degree)

    def metric(self) -> Array:
        """The W for which trace(W inv(G)) is the trace objective of the Gram matrix G on the solver's basis."""
        half = self.degree // 2
        if self.curvature:
            change = self._to_reference(half - 1) @ np.linalg.inv(self.basis_h)
            change = np.kron(self.reference.matrix, change)
        else:
            change = self._to_reference(half) @ np.linalg.inv(self.basis_p)
        return change.T @ change

    def solve(
        self, points: Array, tick: Callable[[float], None], raised: tuple[Array, Array] | None = None
    ) -> Solution:
        """Enclose `points`. With `raised` = (x, w), maximise w @ log p(x) beside the program's own objective."""
        rows, limits, weights = monomials(self.degree, points), np.ones(len(points)), np.zeros(len(points))
        if raised is not None:
            rows = np.concatenate([rows, -monomials(self.degree, raised[0])])
            limits, weights = np.concatenate([limits, 0 * raised[1]]), np.concatenate([weights, raised[1]])
        level, hessian = Block(self._at_p, 1), Block(self._at_h, 3)
        scored = hessian if self.curvature else level
        scored.weight, scored.metric = 1.0, self.metric() if self.trace else None
        problem = _maxdet.Problem(
            level, hessian, self._hessian, self._offset, self._on_values(rows), limits, weights
        )
        return self.solution(*_maxdet.solve(problem, tick))

    def solution(self, p: Array, h: Array, iterations: int, converged: bool) -> Solution:
        """Wrap Gram matrices on `basis_p` and `basis_h`."""
        gram = self.basis_p.T @ p @ self.basis_p
        return Solution(_basis.expand(gram, self.degree // 2), gram, h, self.basis_h, iterations, converged)
