"""The slow path for nonconvex polynomial bodies, which the kernel knows only by their bounding boxes."""

from collections.abc import Sequence
from itertools import product
from typing import TypeAlias

import numpy as np

from sosgeom._kernel import _core
from sosgeom._types import Array
from sosgeom.bodies import Geometry
from sosgeom.queries import (
    CONVERGED,
    DISTANCE,
    INDEX,
    LOWER,
    NO_DISTANCE,
    UPPER,
    bounding_solid,
    collide,
    distance,
    distance_record,
)

Posed: TypeAlias = Sequence[tuple[Geometry, Array]]


def closest(first: Posed, second: Posed) -> Array:
    """The kernel's record for the nearest pair; its index is a place in `second`."""
    best = NO_DISTANCE.copy()
    lower = upper = doubt = np.inf
    for bound, i, j in _by_bound(first, second):
        if bound >= best[DISTANCE]:
            break
        r = distance(first[i][0], second[j][0], first[i][1], second[j][1])
        lower, upper = min(lower, max(float(r.lower), bound)), min(upper, float(r.upper))
        doubt = doubt if r.converged else min(doubt, float(r.lower))
        if r.distance < best[DISTANCE]:
            best = distance_record(r, j)
    best[LOWER], best[UPPER] = min(lower, best[DISTANCE]), upper
    best[CONVERGED] *= doubt >= best[DISTANCE]
    return best


def closest_among(first: Posed, second: Posed, indices: Sequence[int]) -> Array:
    """`closest` over the chosen members of `second`."""
    record = closest(first, [second[index] for index in indices])
    record[INDEX] = [*indices, -1][int(record[INDEX])]
    return record


def touches(first: Posed, second: Posed, margin: float) -> bool:
    """False only if every pair is proved to be more than `margin` apart."""
    return any(
        bound <= margin and collide(first[i][0], second[j][0], first[i][1], second[j][1], margin=margin)
        for bound, i, j in _by_bound(first, second)
    )


def _by_bound(first: Posed, second: Posed) -> list[tuple[float, int, int]]:
    bodies = [*first, *second]
    solids, offsets = (
        zip(*(bounding_solid(body, "body") for body, _ in bodies), strict=True) if bodies else ((), ())
    )
    poses = np.array([pose for _, pose in bodies], dtype=float).reshape(-1, 4, 4)
    world = _core.world(solids, np.array(offsets, dtype=float).reshape(-1, 4, 4), poses)
    pairs = list(product(range(len(first)), range(len(second))))
    rows = np.array([(i, len(first) + j) for i, j in pairs], dtype=np.int64).reshape(-1, 2)
    bounds = world.distances(rows, 1)[:, LOWER]
    return sorted((float(bound), i, j) for bound, (i, j) in zip(bounds, pairs, strict=True))
