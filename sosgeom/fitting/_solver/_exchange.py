"""Fits to more points than the solver should see: solve on a few, add the worst of the rest, repeat."""

import numpy as np

from sosgeom._types import Array

# The solver takes this many points at once without a second thought.
DIRECT_POINTS = 2500
# Rounds end once the worst point is this close to level 1, since scaling then costs next to no volume.
SETTLED = 1e-3
MAX_ROUNDS = 12


def best_per_cell(points: Array, scores: Array, count: int) -> Array:
    """Indices of at most `count` well-spread points, each with the best score in its cell of a grid."""
    if len(points) <= count:
        return np.arange(len(points))
    low = points.min(axis=0)
    unit = (points - low) / (np.ptp(points, axis=0).max() * (1 + 1e-9) + 1e-300)
    chosen = np.arange(len(points))
    # Each grid is coarser than the last, and needs only the last one's winners.
    for side in (96, 64, 48, 32, 24, 16, 12, 8, 6, 4, 2, 1):
        cells = (unit[chosen] * side).astype(np.intp) @ [side * side, side, 1]
        ranked = np.argsort(-scores[chosen], kind="stable")
        chosen = chosen[ranked[np.unique(cells[ranked], return_index=True)[1]]]
        if len(chosen) <= count:
            break
    return chosen


def gather_violators(violators: Array, points: Array, levels: Array) -> Array:
    """Add the points above level 1 to `violators`, rows of a point and its level; thin them if many."""
    outside = levels > 1 + SETTLED / 4
    violators = np.concatenate([violators, np.column_stack([points[outside], levels[outside]])])
    if len(violators) > 50_000:
        violators = violators[best_per_cell(violators[:, :3], violators[:, 3], 10_000)]
    return violators


def renew_working_set(working: Array, levels: Array, violators: Array) -> Array:
    """The next working set. Once it has grown large, the points deepest inside make way."""
    added = violators[best_per_cell(violators[:, :3], violators[:, 3], DIRECT_POINTS // 4), :3]
    kept = np.sort(np.argsort(-levels, kind="stable")[: DIRECT_POINTS - len(added)])
    return np.concatenate([working[kept], added])
