"""Two posed geometries as regions about a nearby origin, which keeps the digits that far poses would lose."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sosgeom._poly import AFFINE_ROUNDING, EPS, Region, height_along, norms
from sosgeom._types import Array
from sosgeom.bodies import Geometry, HalfSpace, regions_of

# Bounds that agree to this share of the solids' size have met.
PRECISION = 1e-9


class Placed(NamedTuple):
    """Regions in world axes about `origin`. A half-space is the one unbounded region of its side."""

    a: tuple[Region, ...]
    b: tuple[Region, ...]
    origin: Array
    tolerance: float


def place(a: Geometry, b: Geometry, pose_a: Array, pose_b: Array) -> Placed:
    """Place two geometries, of which at most one is a half-space, about the smaller of them."""
    sides = [() if isinstance(g, HalfSpace) else regions_of(g) for g in (a, b)]
    sizes = [_size(side) if side else 0.0 for side in sides]
    poses = [pose_a.copy(), pose_b.copy()]
    home = int(np.argmin([size if side else np.inf for size, side in zip(sizes, sides, strict=True)]))
    anchor, centre = poses[home][:3, 3].copy(), poses[home][:3, :3] @ sides[home][0].origin
    for pose in poses:
        pose[:3, 3] = pose[:3, 3] - anchor - centre
    # The first difference above is as long as `centre` and the result together. `placed` covers the result.
    shift_rounding = EPS * float(norms(centre))
    first, second = (
        tuple(
            replace(region, slack=region.slack + shift_rounding)
            for region in [part.placed(pose) for part in side] or [_half_space(pose)]
        )
        for side, pose in zip(sides, poses, strict=True)
    )
    slack = max(region.slack for region in first + second)
    return Placed(first, second, anchor + centre, PRECISION * sum(sizes) + 32 * slack)


def _half_space(pose: Array) -> Region:
    slack = AFFINE_ROUNDING * float(norms(pose[:3, 3]))
    return replace(height_along(np.eye(3)[2]), origin=pose[:3, 3], matrix=pose[:3, :3], slack=slack)


def _size(regions: tuple[Region, ...]) -> float:
    """About the radius of a solid."""
    points = np.vstack([region.points[:200] for region in regions])
    return float(norms(points - points.mean(axis=0)).max())
