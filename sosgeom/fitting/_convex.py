"""Convex fits: programs (7.3) and (7.4) of the thesis, the descent on the true volume, and sums of powers."""

import time

import numpy as np

from sosgeom._poly import evaluate, exponents, jet, monomials, sphere_rule
from sosgeom._progress import Meter, Progress
from sosgeom._types import Array
from sosgeom.bodies import Body, PowerBody
from sosgeom.fitting._blas import one_blas_thread
from sosgeom.fitting._hull import Frame, Hull, batches, build_hull, reference_frame
from sosgeom.fitting._margin import grow
from sosgeom.fitting._measure import measured, with_report
from sosgeom.fitting._moments import inverse_moment
from sosgeom.fitting._options import Options, check_options
from sosgeom.fitting._powers import GapAim, descent_steps, power_forms
from sosgeom.fitting._repair import certify_convex, enclosing_level, rescale
from sosgeom.fitting._solver import (
    DIRECT_POINTS,
    MAX_ROUNDS,
    SETTLED,
    FitProgram,
    FitSolution,
    best_per_cell,
    fit_program,
    gather_violators,
    renew_working_set,
)

# How far the volume outweighs the log-det term, which stays to keep some curvature everywhere.
_VOLUME_WEIGHT = 300.0
_VOLUME_STEPS = 8


def fit_convex(
    points: Array,
    degree: int,
    *,
    objective: str = "logdet",
    margin: float = 0.0,
    progress: Progress | None = None,
) -> Body:
    """Program (7.4) on (n,3) finite float64 points, with no cache and no warnings."""
    return fit_points(points, check_options(degree, objective=objective, margin=margin), progress)


def fit_points(points: Array, options: Options, progress: Progress | None) -> Body:
    """A convex body around the points, by any method that gives one, with its report."""
    started, meter = time.perf_counter(), Meter(progress)
    with one_blas_thread():
        hull = build_hull(points, meter.stage(0.1, "convex hull"))
        body = measured(fit_hull(points, hull, options, meter), hull, started)
    meter.stage(1.0, "done")(1.0)
    return body


def fit_hull(points: Array, hull: Hull, options: Options, meter: Meter, aim: GapAim | None = None) -> Body:
    """A convex body around points with this hull, not yet measured. A sum of powers may have an `aim`."""
    degree, outline, wanted = options.degree, hull, [points, hull.padding]
    if options.margin:
        grown, outline = grow(points, hull, options.margin, meter.stage(0.15, "margin"))
        wanted = [grown, outline.padding, points]
    if options.method == "powers":
        forms = power_forms(outline, degree, aim, meter.stage(0.9, "solving"))
        body: Body = PowerBody._unproved(forms @ outline.frame.matrix, degree, outline.frame.origin)
        return with_report(_enclosing(body, wanted, meter), hull, options, descent_steps(aim), True, ())
    program = fit_program(
        degree,
        outline.frame.inward(outline.vertices),
        reference_frame(points, outline) if options.objective == "trace" else None,
        curvature=options.method == "curvature",
        trace=options.objective == "trace",
        solver=options.solver,
    )
    search = _ExchangeSolver(program, outline, wanted, meter)
    notes: tuple[str, ...] = ()
    if options.method == "inverse-moment":
        # Only a quadratic comes here, and its Hessian is its own Gram matrix.
        coefficients, notes = inverse_moment(points, 2, outline, meter.stage(0.9, "moments"))
        solution = FitSolution(coefficients, jet(2, coefficients)[0, 4:].reshape(3, 3), np.eye(1), 0, True)
    else:
        solution = search.solve(0.5 if options.objective == "volume" else 0.9)
    body = search.repair(solution)
    # An ellipsoid's log-det is its volume.
    if options.objective == "volume" and degree > 2:
        body = _descend(search, solution, body)
    return with_report(body, hull, options, search.iterations, solution.converged, notes)


class _ExchangeSolver:
    """Solves a program over all the `wanted` sets of points, showing the solver only those that matter."""

    def __init__(self, program: FitProgram, outline: Hull, wanted: list[Array], meter: Meter) -> None:
        self.program, self.frame, self.wanted, self.meter = program, outline.frame, wanted, meter
        self.pool = [outline.vertices] if outline.complete else wanted
        self.working = self.frame.inward(outline.vertices)
        self.direct = outline.complete and len(self.working) <= DIRECT_POINTS
        if not self.direct:
            radii = np.linalg.norm(self.working, axis=1)
            self.working = self.working[best_per_cell(self.working, radii, DIRECT_POINTS // 2)]
        self.iterations = 0

    def solve(self, end: float, raised: tuple[Array, Array] | None = None) -> FitSolution:
        stage = self.meter.stage if self.direct else self.meter.round
        for _ in range(MAX_ROUNDS):
            solution = self.program.solve(self.working, stage(end, "solving"), raised)
            self.iterations += solution.iterations
            if self.direct:
                return solution
            violators = self._violators(solution)
            if violators[:, 3].max(initial=0) <= 1 + SETTLED:
                return solution
            inside = evaluate(self.program.degree, solution.coefficients, self.working)
            self.working = renew_working_set(self.working, inside, violators)
        return solution._replace(converged=False)

    def _violators(self, solution: FitSolution) -> Array:
        found = np.empty((0, 4))
        for points in self.pool:
            for part in batches(points, self.meter.stage(0.0, "checking points")):
                local = self.frame.inward(part)
                found = gather_violators(
                    found, local, evaluate(self.program.degree, solution.coefficients, local)
                )
        return found

    def repair(self, solution: FitSolution) -> Body:
        """The solution as a body that is proved convex and holds every wanted point."""
        body = certify_convex(
            self.program.degree, solution.coefficients, self.frame, solution.h, solution.basis
        )
        return _enclosing(body, self.wanted, self.meter)


def _enclosing(body: Body, wanted: list[Array], meter: Meter) -> Body:
    tick = meter.stage(0.0, "proving enclosure")
    return rescale(body, max(enclosing_level(body, points, tick) for points in wanted))


def _descend(search: _ExchangeSolver, solution: FitSolution, body: Body) -> Body:
    """Shrink the true volume by convex steps, keeping only those that do shrink it.

    Raising p by dp at a surface point x moves the surface in by dp / |grad p|. Each step therefore
    maximises a weighted sum of log p(x), whose gradient at the current body is that of -volume.
    """
    degree = body.degree
    directions, weights = sphere_rule(10 + 2 * degree)
    for step in range(_VOLUME_STEPS):
        surface = body._surface_points(directions)
        spokes = Frame(body._origin, body._frame).inward(surface)
        growth = monomials(degree, spokes) @ (body._coefficients * exponents(degree).sum(axis=1))
        pull = weights * np.linalg.norm(np.linalg.solve(body._rounding, spokes.T), axis=0) ** 3 / growth
        pull *= _VOLUME_WEIGHT * len(search.program.basis_p) / pull.sum()
        goal = search.solve(0.9 - 0.4 * 0.6 ** (step + 1), (search.frame.inward(surface), pull))
        before = body.volume
        for share in (1.0, 0.5, 0.2):
            trial = solution._replace(
                coefficients=solution.coefficients + share * (goal.coefficients - solution.coefficients),
                h=solution.h + share * (goal.h - solution.h),
            )
            candidate = search.repair(trial)
            if candidate.volume < before:
                solution, body = trial, candidate
                break
        if body.volume > before * (1 - 5e-4):
            break
    return body
