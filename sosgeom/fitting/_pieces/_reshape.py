"""Reshaping a piece so that its largest gap shrinks, at some cost in volume.

The least body around a rod overhangs its ends by far more than its sides, and it spares space that
is hidden inside the solid. A tolerance asks for the opposite on both counts.
"""

import dataclasses

import numpy as np

from sosgeom._mesh import MeshSolid, sphere_directions
from sosgeom._poly import jet, monomials, radii
from sosgeom._types import Array
from sosgeom.bodies import Body, FitReport
from sosgeom.fitting._hull import build_hull
from sosgeom.fitting._margin import grow
from sosgeom.fitting._repair import certify_convex, enclosing_level, rescale
from sosgeom.fitting._solver import FitProgram

_POWER = 5  # The sum of the gaps to this power stands in for the largest.
_WEIGHT = 50.0  # How far that outweighs the log-det term.
_STEPS = 3
_MOST_POINTS = 1500


def reshape(points: Array, report: FitReport, degree: int, solid: MeshSolid, goal: float) -> Body:
    """A convex body around `points` with the report's margin, whose gap is brought towards `goal`.

    Raising p by dp at a surface point moves the surface in by dp / |grad p|. Each step maximises the
    weighted sum of log p that has the gradient of the gaps' sum, and goes part of the way there.
    """

    def tick(share: float) -> None:
        solid.tick(0.0)

    hull = build_hull(points, tick)
    wanted = np.vstack([points, hull.padding])
    if report.margin:
        grown, hull = grow(points, hull, report.margin, tick)
        wanted = np.vstack([points, grown, hull.padding])
    outline = hull.frame.inward(hull.vertices[:: 1 + len(hull.vertices) // _MOST_POINTS])
    program, directions = FitProgram(degree, outline), sphere_directions(400)

    def measure(coefficients: Array) -> tuple[float, Array, Array]:
        surface = directions * radii(degree, coefficients, directions)[:, None]
        local = solid.inward(hull.frame.outward(surface))
        gaps = solid.nearest(local)[1]
        telling = np.flatnonzero(gaps > 0.5 * goal)
        gaps[telling[solid.may_hold(local[telling])]] = 0.0
        return float(np.linalg.norm(gaps, _POWER)), gaps, surface

    solution = program.solve(outline, tick)
    score, gaps, surface = measure(solution.coefficients)
    for _ in range(_STEPS):
        if gaps.max() < 0.8 * goal:
            break
        gradients = monomials(degree, surface) @ jet(degree, solution.coefficients)[:, 1:4]
        pull = (gaps / gaps.max()) ** (_POWER - 1) / np.linalg.norm(gradients @ hull.frame.matrix, axis=1)
        used = pull > 1e-4 * pull.max()
        aim = program.solve(outline, tick, (surface[used], pull[used] * _WEIGHT * degree**2 / pull.sum()))
        before, start = score, solution
        for share in (1.0, 0.6, 0.25):
            trial = start._replace(
                coefficients=start.coefficients + share * (aim.coefficients - start.coefficients),
                h=start.h + share * (aim.h - start.h),
            )
            if (found := measure(trial.coefficients))[0] < score:
                solution, (score, gaps, surface) = trial, found
            elif score < before:
                break
        if score > 0.93 * before:
            break
    body = certify_convex(degree, solution.coefficients, hull.frame, solution.h, solution.basis)
    body = rescale(body, enclosing_level(body, wanted, tick))
    return body._with_report(dataclasses.replace(report, volume=body.volume))
