"""Program (7.12) as the thesis writes it, for a general conic solver."""

from collections.abc import Sequence
from typing import cast

import cvxpy as cp
import numpy as np

from sosgeom import sos
from sosgeom._errors import SolverError
from sosgeom._poly import Region, System, exponents, monomials, substitution, term_count
from sosgeom._types import Array
from sosgeom.bodies import Body, FitReport
from sosgeom.fitting._hull import build_hull
from sosgeom.fitting._repair import certify_convex
from sosgeom.fitting._solver import products


def solve(
    regions: Sequence[Region], points: Array, degree: int, multiplier_degree: int, solver: str | None
) -> Body:
    """A body that is proved convex, and that encloses the regions as nearly as the solver got it."""
    frame, xyz = build_hull(points, lambda _: None).frame, sos.variables("x y z")
    size = term_count(degree // 2)
    gram = cp.Variable((size, size), symmetric=True)
    sums = np.arange(term_count(degree))[:, None] == products(degree // 2).ravel()
    coefficients = sums.astype(float) @ cp.vec(gram, order="C")
    program = sos.Program()
    basis = [sos.Polynomial(xyz, [row], [1.0]) for row in exponents(degree // 2 - 1)]
    convex = program.add_convex(
        sos.Polynomial(xyz, exponents(degree), coefficients), variables=xyz, basis=basis
    )
    for region in regions:
        if not isinstance(region.system, System):
            # A sum of powers takes no multipliers. The caller's proof closes the gaps between its samples.
            program.add(monomials(degree, frame.inward(region.points)) @ coefficients <= 1)
            continue
        # Each containment is stated in the region's own variables, where it is well scaled.
        change = substitution(degree, frame.matrix @ region.matrix, frame.inward(region.origin))
        level = sos.Polynomial(xyz, exponents(degree), change.T @ coefficients)
        inequalities = [
            sos.Polynomial(xyz, exponents(region.system.degree), -row) for row in region.system.terms
        ]
        order = max(degree, multiplier_degree + max(side.degree + side.degree % 2 for side in inequalities))
        if any(side.degree % 2 for side in inequalities):
            # Inequalities of odd degree cannot outweigh the top terms of p. A ball around the region can.
            inequalities.append(3 - sos.quadratic_form(np.eye(3), xyz))
        program.add_sos(1 - level, inequalities=inequalities, degree=order)
    program.maximize(sos.log_det(gram))
    solution = program.solve(solver=solver, tolerance=1e-4)
    if not (solution or solution.status == "inaccurate"):
        raise SolverError(
            f"program (7.12) ended as {solution.status} ({solution.message}). "
            "Raise multiplier_degree, or leave it and solver unset to use the built-in solver"
        )
    body = certify_convex(degree, cast("Array", solution.value(coefficients)), frame, solution[convex].gram)
    notes = () if solution else ("The solver stopped short of the optimum, so the body may be loose.",)
    return body._with_report(FitReport(converged=bool(solution), notes=notes))
