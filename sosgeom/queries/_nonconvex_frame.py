"""Two posed geometries as regions about a nearby origin, which keeps the digits that far poses would lose."""

from typing import NamedTuple

import numpy as np

from sosgeom._types import Array
from sosgeom.bodies import Geometry, HalfSpace
from sosgeom.bodies._cells import height
from sosgeom.bodies._monomials import EPS
from sosgeom.bodies._regions import regions_of
from sosgeom.bodies._system import Region, norms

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
    sides = [(height(np.eye(3)[2]),) if isinstance(g, HalfSpace) else regions_of(g) for g in (a, b)]
    sizes = [0.0 if isinstance(g, HalfSpace) else _size(side) for g, side in zip((a, b), sides, strict=True)]
    poses = [pose_a.copy(), pose_b.copy()]
    home = int(np.argmin([size or np.inf for size in sizes]))
    anchor, centre = poses[home][:3, 3].copy(), poses[home][:3, :3] @ sides[home][0].origin
    for pose in poses:
        pose[:3, 3] = pose[:3, 3] - anchor - centre
    first, second = (tuple(r.placed(pose) for r in side) for side, pose in zip(sides, poses, strict=True))
    slack = max(region.slack for region in first + second) + EPS * float(norms(centre))
    return Placed(first, second, anchor + centre, PRECISION * sum(sizes) + 32 * slack)


def _size(regions: tuple[Region, ...]) -> float:
    """About the radius of a solid."""
    points = np.vstack([region.points[:200] for region in regions])
    return float(norms(points - points.mean(axis=0)).max())
