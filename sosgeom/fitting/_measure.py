"""The figures of a fit's report."""

import dataclasses
import time
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from sosgeom._kernel import _core
from sosgeom._mesh import sphere_directions
from sosgeom._types import Array
from sosgeom.bodies import Body, FitReport, Geometry
from sosgeom.fitting._hull import Hull
from sosgeom.fitting._options import Options

_Solid = TypeVar("_Solid", bound=Geometry)

_SPREAD = sphere_directions(300)
_STENCIL = np.vstack([np.zeros(3), sphere_directions(16)])
_CLIMBERS = 12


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


def measured(body: Body, hull: Hull, started: float) -> Body:
    """The body with its volumes and its gap, for a fit that began when `time.perf_counter` read `started`."""
    gap = hull_gap([body], hull)
    return amended(with_volumes(body, hull), max_gap=gap, hull_gap=gap, seconds=time.perf_counter() - started)


def with_volumes(body: Body, hull: Hull) -> Body:
    return amended(body, volume=body.volume, hull_volume=hull.volume, hull_ratio=body.volume / hull.volume)


def amended(solid: _Solid, **fields: Any) -> _Solid:
    """The solid with these fields of its report replaced."""
    return solid._with_report(dataclasses.replace(solid.report or FitReport(), **fields))


def hull_gap(pieces: Sequence[Body], hull: Hull) -> float:
    """The greatest distance from a point of the pieces to the hull."""
    corners = hull.triangles.reshape(-1, 3)
    tree = _core.triangle_tree(corners, np.arange(len(corners)).reshape(-1, 3))

    def outside(points: Array) -> tuple[Array, Array]:
        distances, nearest, _ = tree.nearest(points)
        away = points - nearest
        return distances * (np.einsum("ij,ij->i", away, nearest - hull.frame.origin) > 0), away

    def largest(body: Body) -> float:
        if not body.convex:
            return _largest(body, lambda points: outside(points)[0])
        facets = np.ascontiguousarray(hull.planes[:: 1 + len(hull.planes) * len(pieces) // 4000, :3])
        points = np.vstack(
            [
                body._support(np.vstack([facets, _SPREAD])),
                body._surface_points(np.vstack([body._patches[0], _SPREAD])),
            ]
        )
        gaps, away = outside(points)
        found = float(gaps.max())
        # The distance to a hull is convex, so the support point along its gradient is always further.
        for turn in range(12):
            best = np.argsort(-gaps)[: min(4 * _CLIMBERS, np.count_nonzero(gaps))]
            gaps, away = outside(
                body._support(away[best] / np.linalg.norm(away[best], axis=1, keepdims=True))
            )
            found, before = float(gaps.max(initial=found)), found
            if turn > 2 and found < 1.001 * before:
                break
        return found

    return max(map(largest, pieces))


def mesh_gap(body: Body, vertices: Array, faces: Array) -> float:
    """The greatest distance from the surface of a body to a mesh that it encloses."""
    tree = _core.triangle_tree(vertices, faces)
    return _largest(body, lambda points: tree.nearest(points)[0])


def _largest(body: Body, gaps: Callable[[Array], Array]) -> float:
    """The greatest of `gaps` over the body's surface, found by a pattern search and so from below."""
    if not body.convex:
        surface = body._mesh(48, 1.0)[0]
        return float(gaps(surface).max()) if len(surface) else np.nan
    directions = np.vstack([body._patches[0], _SPREAD])
    found = gaps(body._surface_points(directions))
    climbers = directions[np.argsort(found)[-_CLIMBERS:]]
    for spacing in (0.1, 0.06, 0.03, 0.015, 0.006):
        nearby = climbers[:, None] + spacing * _STENCIL
        found = gaps(body._surface_points(nearby.reshape(-1, 3))).reshape(len(climbers), -1)
        climbers = nearby[np.arange(len(climbers)), found.argmax(axis=1)]
    return float(found.max())
