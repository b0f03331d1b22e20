"""How much free space a piece fills: the hollows that a search of its surface cannot see."""

import numpy as np

from sosgeom._mesh import MeshSolid, sphere_directions
from sosgeom._types import Array
from sosgeom.bodies import Body

_STARTS = 6
_MOVES = np.vstack([np.zeros(3), sphere_directions(40)])


def measure_hollow(piece: Body, solid: MeshSolid, known: float = 0.0) -> tuple[float, Array]:
    """The greatest distance from the solid found inside the piece, and its point, in the solid's local units.

    Over a piece that distance is greatest on the surface or at a local maximum, and those depend on the solid
    alone. Hollows that cannot exceed the `known` gap are skipped. With none, the distance is 0.
    """
    points, depths, spacing = solid.medial_points
    low, high = solid.inward(piece.bounds)
    rows = np.flatnonzero((depths + spacing > known) & ((points >= low) & (points <= high)).all(axis=1))
    rows = rows[piece._level(solid.outward(points[rows])) <= 1] if len(rows) else rows
    if not len(rows):
        return 0.0, solid.inward(piece.center)
    rows = rows[np.argsort(-depths[rows], kind="stable")[:_STARTS]]
    points, depths, starts = points[rows], depths[rows], np.arange(len(rows))
    for turn in range(16):
        # A step shorter than the distance cannot enter the solid.
        steps = np.minimum(spacing * 0.7**turn, 0.9 * depths)
        trials = (points[:, None] + steps[:, None, None] * np.roll(_MOVES, turn, axis=1)).reshape(-1, 3)
        reached = np.where(piece._level(solid.outward(trials)) <= 1, solid.nearest(trials)[1], 0.0)
        best = starts * len(_MOVES) + reached.reshape(len(rows), -1).argmax(axis=1)
        points, depths = trials[best], reached[best]
    return float(depths.max()), points[depths.argmax()]
