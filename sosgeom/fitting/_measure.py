"""The figures of a fit's report."""

import numpy as np

from sosgeom._types import Array
from sosgeom.bodies import Body
from sosgeom.bodies._monomials import jet, monomials
from sosgeom.fitting._hull import Hull, sphere_directions

_STENCIL = sphere_directions(24)


def largest_gap(body: Body, hull: Hull) -> float:
    """The greatest distance from a convex body to the hull, found by a search and so from below."""
    slopes = jet(body.degree, body._coefficients)[:, 1:4] @ body._frame
    vertices = hull.vertices - hull.frame.origin

    def gaps(directions: Array) -> Array:
        # Every plane that touches the hull gives a lower bound. Its facets, and the plane parallel to the
        # body's own surface, include the best one at the point sought.
        surface = body._surface_points(directions / np.linalg.norm(directions, axis=1, keepdims=True))
        normals = monomials(body.degree, (surface - body._origin) @ body._frame.T) @ slopes
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        surface = surface - hull.frame.origin
        parallel = (normals * surface).sum(axis=1) - _highest(normals, vertices)
        return np.maximum(parallel, _highest(np.column_stack([surface, -np.ones(len(surface))]), hull.planes))

    directions = sphere_directions(300)
    found = gaps(directions)
    for spacing, kept in ((0.1, 6), (0.04, 2), (0.015, 1)):
        leaders = directions[np.argsort(found)[-kept:]]
        nearby = (leaders[:, None] + spacing * _STENCIL).reshape(-1, 3)
        directions, found = np.concatenate([directions, nearby]), np.concatenate([found, gaps(nearby)])
    return float(found.max())


def _highest(queries: Array, rows: Array) -> Array:
    """For each query, its greatest product with a row."""
    return np.max([(rows[k : k + 512] @ queries.T).max(axis=0) for k in range(0, len(rows), 512)], axis=0)


def hull_notes(hull: Hull, margin: float, converged: bool) -> tuple[str, ...]:
    """What the report should say about the input and the solve."""
    notes = []
    if hull.thickness > 2 * margin:
        notes.append(
            f"The input is flat or very thin, and was given the least thickness, {hull.thickness:.3g}."
        )
    if not converged:
        notes.append(
            "The solver stopped short of the optimum. The body encloses the input, but may be loose."
        )
    return tuple(notes)
