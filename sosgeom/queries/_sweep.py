"""The first contact between two moving bodies."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from sosgeom._checks import as_margin, thread_count
from sosgeom._errors import InputError
from sosgeom._kernel import _core
from sosgeom._poses import near_poses
from sosgeom._types import Array, Pose
from sosgeom.bodies import Geometry, HalfSpace
from sosgeom.queries._arguments import bounding_solid
from sosgeom.queries._records import distance_fields, unbatched


class _Stays:
    def __repr__(self) -> str:
        return "<stays at its start>"


_STAYS = _Stays()


@dataclass(frozen=True, eq=False)
class Contact:
    """The bodies are proved to be apart at all times before `time`, which is infinite without a `hit`.

    The points and the normal are those of `distance` at that time, and NaN without a hit. A hit that
    is not `converged` is a place where the proof stopped, and the bodies may not touch there.
    """

    hit: Any
    time: Any
    point_a: Array
    point_b: Array
    normal: Array
    converged: Any

    def __bool__(self) -> bool:
        """Whether any motion has a hit."""
        return bool(np.any(self.hit))


def time_of_contact(
    a: Geometry,
    b: Geometry,
    start_a: Pose,
    end_a: Pose,
    start_b: Pose = None,
    end_b: Pose = _STAYS,
    *,
    margin: float = 0.0,
    threads: int | None = None,
) -> Contact:
    """The first time in [0, 1] at which two moving bodies come within `margin` of each other.

    Each body's origin moves on a straight line while its axes turn at a constant rate, the short way
    round. Without `end_b`, b stays at `start_b`. No contact is missed, however thin the bodies; a gap
    below 1e-8 of their size counts as one. A nonconvex polynomial body is swept as its bounding box.
    """
    solid_a, solid_b = bounding_solid(a, "a"), bounding_solid(b, "b")
    if isinstance(a, HalfSpace) and isinstance(b, HalfSpace):
        raise InputError("time_of_contact needs one bounded body, and both are half-spaces")
    given = {
        "start_a": start_a,
        "end_a": end_a,
        "start_b": start_b,
        "end_b": start_b if end_b is _STAYS else end_b,
    }
    poses = {name: near_poses(pose, name) for name, pose in given.items()}
    lengths = {name: len(pose) for name, pose in poses.items() if pose.ndim == 3}
    if len(set(lengths.values()) - {1}) > 1:
        raise InputError(f"the batches of poses differ in length: {lengths}")
    from_a, to_a, from_b, to_b = (pose.reshape(-1, 4, 4) for pose in poses.values())
    places, times = _core.time_of_contact(
        *solid_a, *solid_b, from_a, to_a, from_b, to_b, as_margin(margin), thread_count(threads)
    )
    hit = np.isfinite(times[:, 0])
    converged = (times[:, 1] == 1) & ~(hit & (a._solid is None or b._solid is None))
    hit, time, converged = (unbatched(column, bool(lengths)) for column in (hit, times[:, 0], converged))
    at = distance_fields(places, bool(lengths))
    return Contact(hit, time, at["point_a"], at["point_b"], at["normal"], converged)
