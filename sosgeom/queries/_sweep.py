"""The first contact between two moving bodies."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sosgeom._checks import as_margin, thread_count
from sosgeom._errors import InputError
from sosgeom._kernel import _core
from sosgeom._poses import near_poses
from sosgeom._types import Array, Bools, Floats, Pose
from sosgeom.bodies import Geometry, HalfSpace
from sosgeom.queries._arguments import bounding_solid
from sosgeom.queries._records import distance_fields, unbatched


class _Stays:
    def __repr__(self) -> str:
        return "<stays at its start>"


_STAYS = _Stays()


@dataclass(frozen=True, eq=False)
class Contact:
    """The first contact of two moving solids. It is truthy if any motion has a hit.

    Attributes:
        hit: False only if the solids are proved to stay apart.
        time: They are proved apart at all times before this one, from 0 to 1. Infinite without a hit.
        point_a: As from `distance` at that time, and NaN without a hit.
        point_b: Likewise.
        normal: Likewise.
        converged: False where the proof stopped at `time`, and the solids may not touch there.
    """

    hit: Bools
    time: Floats
    point_a: Array
    point_b: Array
    normal: Array
    converged: Bools

    def __bool__(self) -> bool:
        """Whether any motion has a hit."""
        return bool(np.any(self.hit))


def time_of_contact(
    a: Geometry,
    b: Geometry,
    start_a: Pose,
    end_a: Pose,
    start_b: Pose = None,
    end_b: Pose | _Stays = _STAYS,
    *,
    margin: float = 0.0,
    threads: int | None = None,
) -> Contact:
    """The first time in [0, 1] at which two moving bodies come within `margin` of each other.

    Each body's origin moves on a straight line while its axes turn at a constant rate, the short way round.
    No contact is missed, however thin the bodies; a gap below 1e-8 of their size counts as one. A nonconvex
    polynomial body is swept as its bounding box.

    Args:
        a: The first solid.
        b: The second solid.
        start_a: The pose of a at time 0, or an (N,4,4) batch. None is the identity.
        end_a: Its pose at time 1.
        start_b: The pose of b at time 0.
        end_b: Its pose at time 1. Without it, b stays at `start_b`.
        margin: The clearance to keep, in the solids' units. It is not negative.
        threads: The most threads for a batch. None uses every core.

    Returns:
        The contact, with a leading axis if any pose is a batch.

    Raises:
        InputError: A pose is no rigid motion, the batches differ in length, or both solids are half-spaces.

    Examples:
        >>> import numpy as np
        >>> import sosgeom as sg
        >>> start, end = np.eye(4), np.eye(4)
        >>> start[0, 3], end[0, 3] = -10, 10
        >>> round(sg.time_of_contact(sg.Sphere(1), sg.Sphere(1), start, end).time, 6)
        0.4
    """
    solid_a, solid_b = bounding_solid(a, "a"), bounding_solid(b, "b")
    if isinstance(a, HalfSpace) and isinstance(b, HalfSpace):
        raise InputError("time_of_contact needs one bounded body, and both are half-spaces")
    given = {
        "start_a": start_a,
        "end_a": end_a,
        "start_b": start_b,
        "end_b": start_b if isinstance(end_b, _Stays) else end_b,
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
