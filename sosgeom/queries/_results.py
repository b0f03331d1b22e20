"""What the queries return. In a batch every field gains a leading axis."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sosgeom._checks import read_only
from sosgeom._kernel import _core
from sosgeom._types import Array, Bools, Floats


@dataclass(frozen=True, slots=True, eq=False)
class DistanceResult:
    """A signed distance, in the world frame and the solids' units. A batch adds a leading axis.

    Attributes:
        distance: Positive for solids that are apart, and minus the depth of an overlap.
        point_a: The (3,) closest point of a.
        point_b: That of b: `point_b - point_a = distance * normal`.
        normal: The (3,) unit vector from a to b.
        lower: A proved lower bound on the true signed distance.
        upper: A proved upper bound on it.
        converged: Whether the search ended at its tolerance. The bounds hold either way.
        gradient_a: If asked for, the (6,) derivative in a's twist (v, w), in world axes at a's origin.
        gradient_b: The same for b.
        hessian: If asked for, the (12,12) second derivative in a's twist, then b's.
    """

    distance: Floats
    point_a: Array
    point_b: Array
    normal: Array
    lower: Floats
    upper: Floats
    converged: Bools
    gradient_a: Array | None = None
    gradient_b: Array | None = None
    hessian: Array | None = None


@dataclass(frozen=True, slots=True, eq=False)
class GrowthResult:
    """A growth or scale distance. A batch adds a leading axis.

    Attributes:
        value: Above 1 the solids are apart, and below 1 they overlap.
        point: The (3,) point where the grown solids touch, in the world frame.
        converged: If False, `value` is a lower bound.
        gradient_a: If asked for, the (6,) derivative in a's twist (v, w), in world axes at a's origin.
        gradient_b: The same for b.
    """

    value: Floats
    point: Array
    converged: Bools
    gradient_a: Array | None = None
    gradient_b: Array | None = None


@dataclass(frozen=True, slots=True, eq=False)
class PointResult:
    """The distance from each point to a solid, in the world frame.

    Attributes:
        distance: The signed distance, negative inside.
        point: The nearest point of the surface.
        normal: The outward unit normal there.
    """

    distance: Floats
    point: Array
    normal: Array


@dataclass(frozen=True, slots=True, eq=False)
class RayResult:
    """Where each ray first meets a solid, in the world frame. It is truthy if any ray hits.

    Attributes:
        hit: Whether the ray meets anything.
        distance: The length of the ray up to there, infinite for a miss.
        point: The point that it hits, NaN for a miss.
        normal: The outward unit normal there, NaN for a miss.
    """

    hit: Bools
    distance: Floats
    point: Array
    normal: Array

    def __bool__(self) -> bool:
        """Whether any ray hit."""
        return bool(np.any(self.hit))


_core.register_results(DistanceResult, GrowthResult)


def result_field(values: Any, dtype: type = np.float64) -> Any:
    """A read-only copy, or a plain number if there are no axes."""
    array = read_only(np.array(values, dtype=dtype))
    return array if array.ndim else array.item()


def distance_result(
    distance: Any, point_a: Any, point_b: Any, normal: Any, lower: Any, upper: Any, converged: Any
) -> DistanceResult:
    """A result that was computed outside the kernel."""
    return DistanceResult(
        result_field(distance),
        result_field(point_a),
        result_field(point_b),
        result_field(normal),
        result_field(lower),
        result_field(upper),
        result_field(converged, bool),
    )
