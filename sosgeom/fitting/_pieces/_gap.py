"""How far the surface of a piece stands from the solid."""

from typing import NamedTuple

import numpy as np

from sosgeom._mesh import DEEP, OUTSIDE, MeshSolid, areas, triangle_distance
from sosgeom._types import Array
from sosgeom.bodies import Body
from sosgeom.fitting._pieces._hollow import measure_hollow
from sosgeom.fitting._pieces._parts import Fragment, PartHull

_QUARTERS = np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]])
_MOST_PATCHES = 400_000
_CLIMBERS = 12


class SurfaceGap(NamedTuple):
    """The largest distance that was found, the point that has it, and whether none exceeds the limit.

    The distance and the point are in the solid's local units.
    """

    distance: float
    point: Array
    within: bool


def measure_gap(piece: Body, solid: MeshSolid, limit: float, *, climbs: int = 5) -> SurfaceGap:
    """Search the piece's surface, and the hollows that it fills, for the point furthest from the solid.

    The surface is cut into patches, and a patch is quartered until all of it is shown to be within
    `limit`. Distance to one triangle is convex, so over a flat patch it is largest at a corner; the
    patch's bulge is added. Once a point beyond `limit` turns up, only the highest patches are followed.
    """
    directions, faces = piece._patches
    patches, spent = directions[faces], 0
    distance, point, within = 0.0, piece.center, True
    while len(patches) and (within or climbs >= 0):
        blocks = np.array_split(patches, 1 + len(patches) // 8192)
        measures = [_measure(piece, solid, block, distance, limit if within else np.inf) for block in blocks]
        centres, gaps, bounds = (np.concatenate(column) for column in zip(*measures, strict=True))
        if gaps.max() >= distance:
            distance, point = float(gaps.max()), centres[gaps.argmax()]
        spent += len(patches)
        # A gap at the very limit could take any number of patches to settle.
        within &= distance <= 0.98 * limit and spent <= _MOST_PATCHES
        followed = within & (bounds > limit)
        if climbs > 0:
            followed[np.argsort(gaps)[-_CLIMBERS:]] = True
        patches, climbs = patches[followed], climbs - 1
        middles = patches + np.roll(patches, -1, axis=1)
        middles /= np.linalg.norm(middles, axis=2, keepdims=True)
        patches = np.concatenate([patches, middles], axis=1)[:, _QUARTERS].reshape(-1, 3, 3)
    depth, hollow = measure_hollow(piece, solid, distance)
    return (
        SurfaceGap(depth, hollow, within and depth <= limit)
        if depth > distance
        else SurfaceGap(distance, point, within)
    )


def hull_samples(triangles: Array) -> Array:
    """Seeded points, spread evenly over a hull's (n,3,3) triangles."""
    random, sizes = np.random.default_rng(0), areas(triangles) + 1e-300
    facets = triangles[random.choice(len(sizes), 400, p=sizes / sizes.sum())]
    return np.einsum("ij,ijk->ik", random.dirichlet(np.ones(3), len(facets)), facets)


def concavities(hull: PartHull, solid: MeshSolid) -> tuple[Array, Array, Array]:
    """Samples of a hull's surface that are off the solid, furthest first: points, gaps, nearest triangles."""
    points = hull_samples(hull.triangles)
    nearest, depths = solid.nearest(points)
    rows = np.argsort(-depths)[: np.count_nonzero(depths > 1e-9)]
    rows = rows[~solid.may_hold(points[rows])]
    return points[rows], depths[rows], nearest[rows]


def _measure(
    piece: Body, solid: MeshSolid, patches: Array, known: float, limit: float
) -> tuple[Array, Array, Array]:
    """For (n,3,3) triangles of directions: each patch's middle, the gap there, and a bound over it.

    A middle that can neither rival the `known` gap nor help against `limit` is taken to be outside.
    """
    solid.tick(0.0)
    directions = np.concatenate([patches, patches.mean(axis=1, keepdims=True)], axis=1)
    points = solid.inward(piece._surface_points(directions.reshape(-1, 3))).reshape(-1, 4, 3)
    corners, centres = points[:, :3], points[:, 3]
    nearest, depths = solid.nearest(centres)
    bulge = 2 * triangle_distance(centres, corners)
    radius = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1) + bulge
    bounds = triangle_distance(corners, nearest[:, None]).max(axis=1) + bulge
    states = solid.state(centres)
    known = max(known, depths[states == OUTSIDE].max(initial=0.0))
    telling = (depths > 0.7 * known) | ((bounds > limit) & (radius - depths <= limit) & (known < limit))
    inside = states == DEEP
    inside[telling] = solid.may_hold(centres[telling])
    # The ball about an inner point that reaches to the surface is all inside.
    bounds[inside] = np.minimum(bounds, np.maximum(radius - depths, 0))[inside]
    return centres, np.where(inside, 0.0, depths), bounds


class Piece(NamedTuple):
    part: Fragment
    body: Body
    gap: SurfaceGap
