"""How often each pair of a robot's links collides, on its bodies and on the meshes inside them."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from sosgeom._errors import InputError
from sosgeom._progress import Progress
from sosgeom._types import Array
from sosgeom.bodies import Geometry, Mesh
from sosgeom.queries import collide
from sosgeom.scene import NamePair

if TYPE_CHECKING:
    from sosgeom.io import Shape
    from sosgeom.robots._robot import Robot


@dataclass(frozen=True, eq=False)
class PairSamples:
    """Whether each of `pairs` collides at each row of `q`, without padding. Row 0 is the neutral one.

    `bodies` and `meshes` are (samples, pairs). `meshes` is None for a robot that has lost its meshes.
    """

    pairs: tuple[NamePair, ...]
    q: Array
    bodies: Array
    meshes: Array | None


def sample_pairs(robot: Robot, pairs: Iterable[NamePair], count: int, progress: Progress) -> PairSamples:
    """Check the pairs, ignored or not, at `count` uniform configurations that are the same at every call."""
    parts, pairs = robot.parts, tuple(pairs)
    if any(part.body._solid is None for part in parts):
        raise InputError("a robot with nonconvex polynomial bodies is too slow to sample")
    q = robot.random_configurations(count, seed=0)
    q[0] = robot.neutral
    poses = np.ascontiguousarray(robot.part_poses(q).swapaxes(0, 1))
    solids = [exact_solid(part.body, part.shape) for part in parts]
    has_meshes = all(solid is not None for solid in solids)
    carried: dict[str, list[int]] = {}
    for place, part in enumerate(parts):
        carried.setdefault(part.link, []).append(place)
    bodies, meshes = np.zeros((2, count, len(pairs)), dtype=bool)
    for column, (a, b) in enumerate(pairs):
        progress(column / len(pairs), f"{a} and {b}")
        for i, j in product(carried[a], carried[b]):
            hits = collide(parts[i].body, parts[j].body, poses[i], poses[j])
            bodies[:, column] |= hits
            # A body encloses its mesh, so only its collisions need a second look.
            rows, first, second = np.flatnonzero(hits & ~meshes[:, column]), solids[i], solids[j]
            if len(rows) and has_meshes and first and second:
                meshes[rows, column] = collide(first, second, poses[i, rows], poses[j, rows])
    return PairSamples(pairs, q, bodies, meshes if has_meshes else None)


def exact_solid(body: Geometry | None, shape: Shape | None) -> Geometry | None:
    """What a body stands for: its mesh, or itself if it was not fitted. None if that has no triangles."""
    if body is not None and (body._kind == "mesh" or (shape is None and body.report is None)):
        return body
    return None if shape is None or shape.faces is None else _mesh_of(shape)


@lru_cache(maxsize=256)
def _mesh_of(shape: Shape) -> Geometry:
    return Mesh(shape)


def largest_gaps(bodies: Iterable[Geometry]) -> tuple[float, float]:
    """How far the fitted ones stand from their hulls, and from their meshes. NaN unless all measured it."""
    gaps = []
    for body in bodies:
        if (report := body.report) is not None:
            # Older reports have one gap, which is to the mesh for a union and otherwise to the hull.
            old = (math.nan, report.max_gap) if body._kind == "union" else (report.max_gap, math.nan)
            new = report.hull_gap, report.mesh_gap
            gaps.append(np.where(np.isnan(new), old, new))
    hull, mesh = np.max(gaps, axis=0).tolist() if gaps else (math.nan, math.nan)
    return hull, mesh
