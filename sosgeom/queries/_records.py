"""The one decoder of the kernel's records of distances."""

from typing import Any

import numpy as np

from sosgeom._checks import read_only
from sosgeom._types import Array
from sosgeom.queries._results import DistanceResult

# The columns of the kernel's record of a distance.
DISTANCE, LOWER, UPPER, CONVERGED, INDEX = 0, 1, 2, 3, 13


def distance_fields(records: Array, batch: bool) -> dict[str, Any]:
    """The fields that all distance results share, from the kernel's (rows, ..., 14) records."""
    columns = {
        "distance": records[..., DISTANCE],
        "lower": records[..., LOWER],
        "upper": records[..., UPPER],
        "converged": records[..., CONVERGED] == 1,
        "point_a": records[..., 4:7],
        "point_b": records[..., 7:10],
        "normal": records[..., 10:13],
    }
    return {name: unbatched(column, batch) for name, column in columns.items()}


NO_DISTANCE = np.array([np.inf, np.inf, np.inf, 1, *[np.nan] * 9, -1])


def unbatched(rows: Array, batch: bool) -> Any:
    """A result's field: read-only, and without its leading axis unless the call was a batch."""
    read_only(rows)
    if batch:
        return rows
    return rows[0] if rows.ndim > 1 else rows.item(0)


def distance_record(result: DistanceResult, index: int) -> Array:
    """The record of one result that was computed outside the kernel."""
    numbers = result.distance, result.lower, result.upper, result.converged
    return np.hstack([*numbers, result.point_a, result.point_b, result.normal, index])
