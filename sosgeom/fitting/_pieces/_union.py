"""Fitting a union: split the solid, and put a convex body around each part."""

import dataclasses
import time
from collections.abc import Sequence

import numpy as np

from sosgeom._mesh import MeshSolid
from sosgeom._poly import EPS
from sosgeom._progress import Meter, Progress
from sosgeom._types import Array
from sosgeom.bodies import Body, FitReport, PowerBody, Union
from sosgeom.fitting._blas import one_blas_thread
from sosgeom.fitting._convex import fit_hull, fit_points
from sosgeom.fitting._hull import Hull, build_hull
from sosgeom.fitting._measure import amended, hull_gap, with_volumes
from sosgeom.fitting._options import Options
from sosgeom.fitting._pieces._gap import measure_gap
from sosgeom.fitting._pieces._parts import Fragment
from sosgeom.fitting._pieces._search import split
from sosgeom.fitting._powers import GapAim
from sosgeom.fitting._repair import enclosing_level, rescale
from sosgeom.io import Shape

# The unit ball fits inside this tetrahedron.
_TETRAHEDRON = 1.75 * np.array([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)])
# A cut moves a point by a few EPS of the solid's size, divided by the sine of the angle at which it meets an
# edge or another cut. This allows for angles down to about 1e-5.
_CUT_ROUNDING = 1e-10
_NOTABLE_CAPS = 0.01


def fit_part(part: Fragment, solid: MeshSolid, options: Options, aim: GapAim | None = None) -> Body:
    """A convex body that holds the part. A sum of powers may have an `aim`, in the shape's units."""
    points, meter = solid.outward(part.spanning), Meter(lambda *_: solid.tick(0.0))
    hull = build_hull(points, meter.stage(0.0, ""))
    body = fit_hull(points, hull, options, meter, aim)
    return with_slack(with_volumes(body, hull), points, solid)


def with_slack(body: Body, points: Array, solid: MeshSolid) -> Body:
    """The body around a part's `points`, grown to leave room for the rounding of the cuts that made them."""
    # A point goes to local units and back by four operations, two of them at the size of its coordinates.
    placing_rounding = 4 * EPS * np.abs(solid.middle).max()
    slack = _CUT_ROUNDING * solid.size + placing_rounding
    if isinstance(body, PowerBody):
        # Twice the rise of g leaves room for the rounding of the rescaled forms.
        top = (1 + 2 * slack * body._steepness) ** 2
    else:
        top = max(
            enclosing_level(body, points + slack * tip, lambda _: solid.tick(0.0)) for tip in _TETRAHEDRON
        )
    return rescale(body, top)._with_report(body.report) if top > 1 else body


def is_point(shape: Shape) -> bool:
    """Whether the shape is too small, beside its coordinates, for planes to pass through it."""
    low, high = shape.bounds
    return bool((high - low).max() <= 1e-11 * np.abs(shape.bounds).max() + 1e-30)


def combined(pieces: Sequence[Body], hull: Hull, gap: float, started: float) -> Body | Union:
    """The union of the pieces, or the only one, with its report. It stands `gap` from the mesh."""
    result: Body | Union = Union(pieces) if len(pieces) > 1 else pieces[0]
    reports = [piece.report or FitReport() for piece in pieces]
    notes = reports[0].notes if len(pieces) == 1 else ()
    if len(pieces) > 1 and (noted := [report.notes[0] for report in reports if report.notes]):
        notes = (f"{len(noted)} of the {len(pieces)} pieces came with a note. The first: {noted[0]}",)
    report = dataclasses.replace(
        reports[0],
        volume=result.volume,
        hull_volume=hull.volume,
        hull_ratio=result.volume / hull.volume,
        max_gap=gap,
        hull_gap=hull_gap(pieces, hull),
        mesh_gap=gap,
        iterations=sum(report.iterations for report in reports),
        seconds=time.perf_counter() - started,
        converged=all(report.converged for report in reports),
        notes=notes,
    )
    return result._with_report(report)


def assemble(
    pieces: Sequence[Body], solid: MeshSolid, hull: Hull, gap: float, started: float
) -> Body | Union:
    """`combined`, for a `gap` in the solid's local units, with a note if the mesh was open."""
    result = combined(pieces, hull, gap * solid.size, started)
    if solid.capped <= _NOTABLE_CAPS:
        return result
    note = f"the mesh is open, so caps over its holes ({solid.capped:.0%} of the area) count as mesh"
    return amended(result, notes=(note, *(result.report or FitReport()).notes))


def fit_pieces(shape: Shape, options: Options, progress: Progress | None) -> Body | Union:
    """A union of at most `options.pieces` convex bodies that covers the shape's triangles and interior.

    Where one body is as small as the union, as for a ball, that body is returned.
    """
    started, meter = time.perf_counter(), Meter(progress)
    if is_point(shape):
        return fit_points(shape.vertices, options, progress)
    with one_blas_thread():
        hull = build_hull(shape.vertices, meter.stage(0.02, "convex hull"))
        solid = MeshSolid(shape, meter.stage(0.05, "finding the interior"))
        solid.tick = meter.stage(0.7, "splitting")
        parts = split(solid, options.pieces, solid.tick)
        solid.tick = meter.stage(0.92, "fitting the pieces")
        bodies = []
        for part in parts:
            bodies.append(fit_part(part, solid, options))
            solid.tick(len(bodies) / len(parts))
        if (volume := Union(bodies).volume) > hull.volume and len(bodies) > 1:
            single = fit_part(Fragment.whole(solid), solid, options)
            bodies = [single] if single.volume <= volume else bodies
        solid.tick = meter.stage(1.0, "measuring the gap")
        gap = max(measure_gap(body, solid, np.inf).distance for body in bodies)
        result = assemble(bodies, solid, hull, gap, started)
    solid.tick(1.0)
    return result
