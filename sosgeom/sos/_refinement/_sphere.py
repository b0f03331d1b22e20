"""Lower bounds on a form over the unit sphere."""

from __future__ import annotations

import math
import time
from typing import Any

import numpy as np
from scipy import special

from sosgeom._checks import choice, whole
from sosgeom._errors import InputError
from sosgeom._progress import check_progress
from sosgeom.sos._certificates import CONES
from sosgeom.sos._modelling import Program, Solution
from sosgeom.sos._polynomials import Polynomial, as_polynomial, squared_norm
from sosgeom.sos._refinement._columns import columns
from sosgeom.sos._refinement._loop import IterationProgress, Refinement, refine
from sosgeom.sos._types import PolynomialLike


def minimize_on_sphere(
    form: PolynomialLike,
    *,
    cone: str = "sos",
    r: int = 0,
    iterations: int = 0,
    pricing: str = "eigenvector",
    atoms: int | None = None,
    amgm: bool = False,
    time_limit: float | None = None,
    progress: IterationProgress = None,
    solver: str | None = None,
) -> Refinement:
    """The largest t with form - t |x|^degree in the cone: a lower bound on the form over the sphere.

    For "dsos" and "sdsos", `iterations` of `column_generation` improve it. Each bound is lowered by the most
    that the certificate's error can be on the sphere, so it does not rest on the solver's accuracy.

    Args:
        form: A homogeneous polynomial of even degree.
        cone: "sos", "sdsos" or "dsos".
        r: First multiplies by |x|^2r.
        iterations: The most improvements after the first solve.
        pricing: As for `column_generation`.
        atoms: As for `column_generation`.
        amgm: As for `column_generation`.
        time_limit: The most seconds, looked at between solves.
        progress: Called as `progress(iteration, bound)` after each solve. It cancels by raising.
        solver: The name of a CVXPY solver. None chooses one.

    Returns:
        The sequence of bounds, with their solutions.

    Raises:
        InputError: The form is not homogeneous of even degree, or iterations are asked of "sos".
    """
    start = time.monotonic()
    p = as_polynomial(form)._numeric("minimize_on_sphere")
    degrees = sorted(set(p.exponents.sum(axis=1).tolist()))
    if len(degrees) != 1 or p.degree % 2 or not p.degree:
        raise InputError(
            f"the form must be homogeneous of even positive degree, but its terms have degrees {degrees}"
        )
    check_progress(progress, "iteration, bound")
    approximate = columns(pricing, atoms, amgm)
    if choice(cone, "cone", CONES) == "sos" and (whole(iterations, "iterations") or amgm):
        raise InputError('column generation starts from cone="dsos" or "sdsos"')
    program = Program._as_posed()
    program._unit = 2.0 ** round(math.log2(abs(p.coefficients).max()))
    level = program.scalar("bound")
    constraint = program.add_sos(
        p - program._unit * level * squared_norm(p.variables) ** (p.degree // 2), cone=cone, r=r
    )
    program.maximize(level)

    def bound_of(solution: Solution) -> float:
        return solution.objective - bombieri_norm(solution[constraint].error)

    if whole(iterations, "iterations"):
        budget: dict[str, Any] = {"iterations": iterations, "time_limit": time_limit, "progress": progress}
        return refine(
            program, approximate, cone=cone, side="inner", solver=solver, bound_of=bound_of, **budget
        )
    solution = program.solve(solver=solver, time_limit=time_limit)
    bound = bound_of(solution) if solution else -math.inf
    if progress is not None:
        progress(0, bound)
    seconds = time.monotonic() - start
    status = "converged" if solution.status == "optimal" else "stalled" if solution else "failed"
    if status != "converged" and time_limit is not None and seconds >= time_limit:
        status = "time"
    return Refinement(status, (bound,), (seconds,), (solution,))


def bombieri_norm(form: Polynomial) -> float:
    """By Cauchy-Schwarz and the multinomial theorem, a bound on |form| over the unit sphere."""
    logs = special.gammaln(np.arange(form.degree + 1) + 1)
    return math.sqrt(form.coefficients**2 @ np.exp(logs[form.exponents].sum(axis=1) - logs[-1]))
