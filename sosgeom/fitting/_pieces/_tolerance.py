"""Choosing pieces and degrees so that a fit stands no further than a tolerance from its input."""

import dataclasses
import time

import numpy as np

from sosgeom._errors import InputError
from sosgeom._mesh import MeshSolid
from sosgeom._progress import Meter, Progress
from sosgeom.bodies import Body, FitReport, Union
from sosgeom.fitting._blas import one_blas_thread
from sosgeom.fitting._convex import fit_points
from sosgeom.fitting._hull import build_hull
from sosgeom.fitting._measure import amended
from sosgeom.fitting._options import Options
from sosgeom.fitting._pieces._gap import measure_gap
from sosgeom.fitting._pieces._polynomials import refine_polynomials
from sosgeom.fitting._pieces._powers import refine_powers
from sosgeom.fitting._pieces._union import assemble, is_point
from sosgeom.io import Shape

DEFAULT_PIECES = 128
# This many of the pieces that stand furthest out have their gaps measured again, more finely.
_REMEASURED = 12


def fit_tolerance(shape: Shape, options: Options, progress: Progress | None) -> Body | Union:
    """A body or union that covers the shape, and whose surface is within `options.tolerance` of it.

    If the pieces allowed are not enough, the closest fit found is returned. Its report then has
    `converged` false, and says how close it came.
    """
    tolerance, margin = options.tolerance or 0.0, options.margin
    if margin >= tolerance:
        raise InputError(
            f"tolerance ({tolerance:g}) must be larger than margin ({margin:g}), which it includes"
        )
    started, meter, most = (
        time.perf_counter(),
        Meter(progress),
        options.pieces if options.pieces > 1 else DEFAULT_PIECES,
    )
    powers = options.method == "powers"
    if is_point(shape):
        body = fit_points(
            shape.vertices, options if powers else dataclasses.replace(options, degree=2), progress
        )
        gap = float(np.linalg.norm(np.abs(body.bounds - shape.vertices[0]).max(axis=0)))
        return _judged(body, gap <= tolerance, gap, tolerance, most)
    with one_blas_thread():
        hull = build_hull(shape.vertices, meter.stage(0.02, "convex hull"))
        solid = MeshSolid(shape, meter.stage(0.05, "finding the interior"))
        solid.tick = meter.stage(1.0, "fitting pieces to the tolerance")
        limit = tolerance / solid.size
        pieces = (refine_powers if powers else refine_polynomials)(solid, limit, most, options)
        furthest = sorted(pieces, key=lambda piece: -piece.gap.distance)[:_REMEASURED]
        gap = max(
            *(piece.gap.distance for piece in pieces),
            *(measure_gap(piece.body, solid, np.inf).distance for piece in furthest),
        )
        result = assemble([piece.body for piece in pieces], solid, hull, gap, started)
    solid.tick(1.0)
    return _judged(
        result, all(piece.gap.within for piece in pieces) and gap <= limit, gap * solid.size, tolerance, most
    )


def _judged(result: Body | Union, met: bool, gap: float, tolerance: float, most: int) -> Body | Union:
    report = result.report or FitReport()
    missed = (
        f"the tolerance {tolerance:g} was not {'met' if gap > tolerance else 'confirmed'} within the "
        f"limit of {most} pieces: the fit stands up to {gap:.3g} from the input. Raise pieces or degree"
    )
    notes = report.notes if met else (missed, *report.notes)
    return amended(result, max_gap=gap, mesh_gap=gap, tolerance=tolerance, converged=met, notes=notes)
