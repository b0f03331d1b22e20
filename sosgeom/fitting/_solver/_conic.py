"""The fitting programs stated in `sosgeom.sos` for a general conic solver: a check on the max-det solver."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from sosgeom._errors import SolverError
from sosgeom._poly import exponents, index_of, term_count
from sosgeom._types import Array
from sosgeom.fitting._solver._program import FitProgram, FitSolution


def _solve(program: ConicFitProgram, points: Array) -> tuple[Array, Array, bool]:
    """The coefficients, the Gram matrix of the Hessian on monomials, and whether the solver converged."""
    import cvxpy as cp

    from sosgeom import sos

    degree, half = program.degree, program.degree // 2
    u = sos.variables("u", 3)

    def basis(order: int) -> list[sos.Polynomial]:
        return [sos.Polynomial(u, [power], [1.0]) for power in exponents(order)]

    model = sos.Program()
    p = model.polynomial(u, degree, "p")
    model.add(p(points, u) <= 1)
    if program.curvature:
        y = sos.variables("y", 3)
        gram = cp.Variable((3 * term_count(half - 1),) * 2, symmetric=True)
        mixed = [direction * monomial for direction in y for monomial in basis(half - 1)]
        model.add_equal(sos.quadratic_form(p.hessian(u), y), sos.quadratic_form(gram, mixed))
        model.add_sos(p)
    else:
        gram = cp.Variable((term_count(half),) * 2, symmetric=True)
        model.add_equal(p, sos.quadratic_form(gram, basis(half)))
        bent = p + sos.Polynomial(u, exponents(degree), program.allowance())
        convexity = model.add_convex(bent, variables=u, basis=basis(half - 1))
    if program.trace:
        change = program.to_trace_basis()
        model.minimize(cp.matrix_frac(change.T / np.linalg.norm(change), gram))
    else:
        # The determinant's root has the log-det's optimum, and needs no exponential cones, on which
        # Clarabel often stalls.
        factor = cp.vec_to_upper_tri(cp.Variable(gram.shape[0] * (gram.shape[0] + 1) // 2)).T
        model.add(cp.bmat([[gram, factor], [factor.T, cp.diag(cp.diag(factor))]]) >> 0)
        model.maximize(cp.geo_mean(cp.diag(factor)))

    solution = model.solve(solver=program.solver)
    if solution.status not in ("optimal", "feasible", "inaccurate"):
        raise SolverError(f"the fit failed ({solution.message}); solver=None uses the built-in solver")
    found = solution.value(p)
    assert isinstance(found, sos.Polynomial)
    coefficients = np.zeros(term_count(degree))
    coefficients[index_of(degree, found.exponents)] = found.coefficients
    hessian = solution.value(gram) if program.curvature else solution[convexity].gram
    return coefficients, np.asarray(hessian), solution.status != "inaccurate"


class ConicFitProgram(FitProgram):
    """The same program, for the CVXPY solver of this name."""

    def __init__(self, *args: Any, solver: str, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.solver = solver

    def solve(
        self, points: Array, tick: Callable[[float], None], raised: tuple[Array, Array] | None = None
    ) -> FitSolution:
        tick(0.0)
        coefficients, gram, converged = _solve(self, points)
        return FitSolution(coefficients, gram, np.eye(len(self.basis_h)), 0, converged)


def fit_program(*args: Any, solver: str | None, **kwargs: Any) -> FitProgram:
    """The program of these arguments, for the named solver or else the built-in one."""
    return FitProgram(*args, **kwargs) if solver is None else ConicFitProgram(*args, solver=solver, **kwargs)
