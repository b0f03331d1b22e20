"""One convex body around several posed solids: program (7.12) of the thesis."""

import dataclasses
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from sosgeom._checks import choice, whole
from sosgeom._errors import InputError, SosgeomWarning
from sosgeom._poly import AFFINE_ROUNDING, Region, System, maximise, norms, units
from sosgeom._poses import as_poses
from sosgeom._progress import Progress, check_progress
from sosgeom._types import Array, Pose
from sosgeom.bodies import Body, FitReport, Geometry, HalfSpace, PowerBody, power_gauge, regions_of
from sosgeom.fitting._options import Options, check_options

# How far above its true maximum the proved level may lie. The body is larger by less than half of this.
_TOLERANCE = 2e-4
_ROUNDS = 6


def enclose(
    bodies: Geometry | Iterable[Geometry],
    poses: Pose | Sequence[Pose] = None,
    degree: int | None = None,
    *,
    method: str = "sos-convex",
    multiplier_degree: int | None = None,
    solver: str | None = None,
    progress: Progress | None = None,
) -> Body:
    """A convex body of small volume, in the world frame, that is proved to hold all of `bodies`.

    Args:
        bodies: One geometry or several, of any kind but half-spaces and meshes.
        poses: A pose for each, where None is the identity.
        degree: The degree of the result: even, from 2 to 12, and 4 by default. For "powers", as in `fit`.
        method: "sos-convex" for a polynomial body, or "powers" for a `PowerBody`, which is tighter.
        multiplier_degree: Solve one semidefinite program, with multipliers of at least this degree. By
            default the built-in solver finds its limit as that degree grows.
        solver: A CVXPY solver for that semidefinite program. Naming one selects it too.
        progress: Called with a fraction and a message. It cancels by raising.

    Returns:
        The body, whose report compares it with the hull of the solids.

    Raises:
        InputError: A solid, a pose or an option is wrong, or two options do not go together.
        SolverError: The semidefinite program has no solution that can be repaired.
    """
    from sosgeom._progress import Meter
    from sosgeom.fitting._blas import one_blas_thread
    from sosgeom.fitting._hull import build_hull
    from sosgeom.fitting._measure import measured
    from sosgeom.fitting._repair import rescale, rounding_error

    choice(method, "method", ("sos-convex", "powers"))
    degree = 4 if degree is None and method == "sos-convex" else degree
    started, options = time.perf_counter(), check_options(degree, method=method, solver=solver)
    if multiplier_degree is not None:
        whole(multiplier_degree, "multiplier_degree", 0, 12, even=True)
        if method == "powers":
            raise InputError("method='powers' solves no semidefinite program, and takes no multiplier_degree")
    check_progress(progress)
    meter = Meter(progress)
    with one_blas_thread():
        regions = _placed(bodies, poses, meter.stage(0.1, "sampling the solids"))
        points = np.vstack([region.points for region in regions])
        if multiplier_degree is None and solver is None:
            body, points = _by_exchange(regions, points, options, meter.stage(0.7, "solving"))
        else:
            from sosgeom.fitting._multipliers import solve

            meter.stage(0.1, "solving")(0.0)
            body = solve(regions, points, options.degree, int(multiplier_degree or 0), options.solver)
        tick, level = meter.stage(0.95, "proving enclosure"), _level_of(body)
        attained = top = float(level.upper_bounds(points).max())
        for number, region in enumerate(regions):
            tick(number / len(regions))
            peak = maximise(region, level, _TOLERANCE * attained, floor=attained)
            attained, top = max(attained, peak.value), max(top, peak.bound)
        if isinstance(body, PowerBody):
            attained, top = attained**2, top**2
        report = body.report or FitReport()
        # The spare keeps `body.contains` true of the solids' points when it rounds.
        body = rescale(body, top * (1 + 1e-9) + 4 * rounding_error(body, points).max())
        hull = build_hull(points, meter.stage(1.0, "measuring"))
        if top > 1.05 * attained:
            note = "The proof of enclosure ran out of cells, so the body is larger than it need be."
            report = dataclasses.replace(report, converged=False, notes=(*report.notes, note))
        body = measured(body._with_report(report), hull, started)
    meter.stage(1.0, "done")(1.0)
    for note in report.notes:
        warnings.warn(note, SosgeomWarning, stacklevel=2)
    return body


def _placed(bodies: Any, poses: Any, tick: Callable[[float], None]) -> list[Region]:
    """The regions of all the bodies, in the world frame."""
    single = isinstance(bodies, Geometry)
    if not single and (isinstance(bodies, str) or not isinstance(bodies, Iterable)):
        raise InputError(f"bodies must be a geometry or a list of them, not a {type(bodies).__name__}")
    solids = [bodies] if single else list(bodies)
    if not solids:
        raise InputError("bodies is empty: there is nothing to enclose")
    for number, solid in enumerate(solids):
        if not isinstance(solid, Geometry):
            raise InputError(
                f"body {number} is a {type(solid).__name__}, not a geometry; sosgeom.fit takes meshes"
            )
        if isinstance(solid, HalfSpace):
            raise InputError(f"body {number} is a half-space, which no bounded body encloses")
    if poses is None:
        poses = [None] * len(solids)
    elif not isinstance(poses, list | tuple) or (single and len(poses) != 1):
        poses = as_poses(poses, "poses").reshape(-1, 4, 4)
    if len(poses) != len(solids):
        raise InputError(f"poses must hold one pose for each of the {len(solids)} bodies, not {len(poses)}")
    regions: list[Region] = []
    for number, (solid, pose) in enumerate(zip(solids, poses, strict=True)):
        tick(number / len(solids))
        matrix = as_poses(pose, f"poses[{number}]")
        if matrix.ndim != 2:
            raise InputError(f"poses[{number}] must be one pose, not a batch")
        regions += regions_of(solid, matrix)
    return regions


def _level_of(body: Body) -> Region:
    """The body's polynomial itself, as an objective. For a sum of powers it is the root of the level."""
    if isinstance(body, PowerBody):
        return power_gauge(body)
    matrix = np.linalg.inv(body._frame)
    # The frame is inverted here and again by the region. Each time, the condition number scales the error.
    slack = 2 * AFFINE_ROUNDING * float(np.linalg.cond(matrix) * np.linalg.norm(matrix) + norms(body._origin))
    return Region(
        System(body.degree, body._coefficients[None]), body._origin, matrix, slack, np.zeros((0, 3))
    )


def _by_exchange(
    regions: Sequence[Region], points: Array, options: Options, tick: Callable[[float], None]
) -> tuple[Body, Array]:
    """Fit to points of the solids, add the points where the fit is furthest off, and fit again."""
    from sosgeom.fitting._convex import fit_points

    def report(share: float, _: str) -> None:
        tick((turn + share) / _ROUNDS)

    iterations = turn = 0
    while turn < _ROUNDS:
        body = fit_points(points, options, report)
        last = body.report or FitReport()
        iterations, turn = iterations + last.iterations, turn + 1
        peaks = np.vstack([_climb(region, _level_of(body)) for region in regions])
        levels = body._level(peaks)
        points = np.vstack([points, peaks[levels > 1]])
        if levels.max(initial=0) < 1 + 5 * _TOLERANCE:
            break
    return body._with_report(dataclasses.replace(last, iterations=iterations)), points


def _climb(region: Region, level: Region) -> Array:
    """Points of the region, moved uphill in `level` from its higher samples."""
    values = level.upper_bounds(region.points)[:, 0]
    rows = np.flatnonzero(values > 0.5)
    rows = np.union1d(rows[:200], rows[np.argsort(-values[rows])[:100]])
    u, values, steps = region.samples[rows], values[rows], np.full((len(rows), 1), 0.1)
    for _ in range(16 if len(rows) else 0):
        uphill = units(level.jets(region.outward(u))[1][:, 0] @ region.matrix)
        trials, inside = region.system.project(u + steps * uphill, 1e-7, surface=False)
        raised = level.upper_bounds(region.outward(trials))[:, 0]
        better = inside & (raised > values)
        u[better], values[better] = trials[better], raised[better]
        steps = np.where(better[:, None], np.minimum(1.5 * steps, 0.3), steps / 3)
    return region.outward(u)
