"""The figures of a fit's report."""

import dataclasses
import time
from typing import Any

import numpy as np

from sosgeom._mesh import sphere_directions
from sosgeom._poly import jet, monomials
from sosgeom._types import Array
from sosgeom.bodies import Body, FitReport
from sosgeom.fitting._hull import Hull
from sosgeom.fitting._options import Options

_STENCIL = sphere_directions(24)


def with_report(
    body: Body,
    hull: Hull,
    options: Options,
    iterations: int,
    converged: bool,
    notes: tuple[str, ...],
) -> Body:
    """The body with what the solver has to say. `measured` adds the rest."""
    if hull.thickness > 2 * options.margin:
        notes += (
            f"The input is flat or very thin, and was given the least thickness, {hull.thickness:.3g}.",
        )
    if not converged:
        notes += ("The solver stopped short of the optimum. The body encloses the input, but may be loose.",)
    report = FitReport(
        iterations=iterations,
        method=options.method,
        objective=options.objective,
        converged=converged,
        margin=options.margin,
        notes=notes,
    )
    return body._with_report(report)


def with_volumes(body: Body, hull: Hull) -> Body:
    sizes: dict[str, Any] = {
        "volume": body.volume,
        "hull_volume": hull.volume,
        "hull_ratio": body.volume / hull.volume,
    }
    return body._with_report(dataclasses.replace(body.report or FitReport(), **sizes))


def measured(body: Body, hull: Hull, started: float) -> Body:
    """The body with its volume and gap, for a fit that began when `time.perf_counter` read `started`."""
    gap = largest_gap(body, hull)
    report = dataclasses.replace(
        body.report or FitReport(),
        volume=body.volume,
        hull_volume=hull.volume,
        hull_ratio=body.volume / hull.volume,
        max_gap=gap,
        hull_gap=gap,
        seconds=time.perf_counter() - started,
    )
    return body._with_report(report)


def largest_gap(body: Body, hull: Hull) -> float:
    """The greatest distance from a point of the body to the hull, found by a search and so from below."""
    if body._kind == "powers":
        surface = (
            body._surface_points(np.vstack([body._patches[0], sphere_directions(300)])) - hull.frame.origin
        )
        return float(_highest(np.column_stack([surface, -np.ones(len(surface))]), hull.planes).max())
    slopes = jet(body.degree, body._coefficients)[:, 1:4] @ body._frame
    vertices = hull.vertices - hull.frame.origin

    def gaps(surface: Array) -> Array:
        # Every plane that touches the hull gives a lower bound. Its facets, and the plane parallel to the
        # body's own surface, include the best one at the point sought.
        normals = monomials(body.degree, (surface - body._origin) @ body._frame.T) @ slopes
        normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300
        surface = surface - hull.frame.origin
        parallel = (normals * surface).sum(axis=1) - _highest(normals, vertices)
        return np.maximum(parallel, _highest(np.column_stack([surface, -np.ones(len(surface))]), hull.planes))

    if not body.convex:
        surface = body._mesh(48, 1.0)[0]
        return float(gaps(surface).max()) if len(surface) else np.nan
    directions = sphere_directions(300)
    found = gaps(body._surface_points(directions))
    for spacing, kept in ((0.1, 6), (0.03, 2)):
        leaders = directions[np.argsort(found)[-kept:]]
        nearby = (leaders[:, None] + spacing * _STENCIL).reshape(-1, 3)
        directions = np.concatenate([directions, nearby])
        found = np.concatenate([found, gaps(body._surface_points(nearby))])
    return float(found.max())


def _highest(queries: Array, rows: Array) -> Array:
    """For each query, its greatest product with a row."""
    return np.max([(rows[k : k + 256] @ queries.T).max(axis=0) for k in range(0, len(rows), 256)], axis=0)
