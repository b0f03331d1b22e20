"""What the queries return. In a batch every field gains a leading axis."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sosgeom._checks import read_only
from sosgeom._kernel import _core
from sosgeom._types import Array


@dataclass(frozen=True, slots=True, eq=False)
class DistanceResult:
    """A signed distance, in the world frame.

    `point_b - point_a = distance * normal`, and `normal` points from a to b.
    `lower <= true signed distance <= upper` holds whether or not the query `converged`.
    The derivatives are None unless asked for. They are in twists (v, w), in world axes at each
    body's origin; the Hessian's 12 coordinates are a's twist, then b's.
    """

    distance: Any
    point_a: Array
    point_b: Array
    normal: Array
    lower: Any
    upper: Any
    converged: Any
    gradient_a: Any = None
    gradient_b: Any = None
    hessian: Any = None


@dataclass(frozen=True, slots=True, eq=False)
class GrowthResult:
    """A growth or scale distance: above 1 the bodies are apart, and below 1 they overlap.

    `point` is where the grown bodies touch, in the world frame. If the query has not `converged`,
    `value` is a lower bound. The gradients are as in `DistanceResult`.
    """

    value: Any
    point: Array
    converged: Any
    gradient_a: Any = None
    gradient_b: Any = None


@dataclass(frozen=True, slots=True, eq=False)
class PointResult:
    """A signed distance to a body, negative inside, with the nearest surface point and its outward normal."""

    distance: Any
    point: Array
    normal: Array


@dataclass(frozen=True, slots=True, eq=False)
class RayResult:
    """Where a ray first meets a body. A miss has infinite `distance`, and NaN for `point` and `normal`."""

    hit: Any
    distance: Any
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
