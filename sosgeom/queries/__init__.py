"""Queries between posed bodies."""

import importlib
from typing import TYPE_CHECKING

from sosgeom.queries._arguments import bounding_solid, index_pairs
from sosgeom.queries._distance import collide, distance
from sosgeom.queries._growth import growth_distance, scale_distance
from sosgeom.queries._pair import Pair
from sosgeom.queries._points import point_distance, raycast, unit_directions
from sosgeom.queries._records import (
    CONVERGED,
    DISTANCE,
    INDEX,
    LOWER,
    NO_DISTANCE,
    UPPER,
    distance_fields,
    distance_record,
    unbatched,
)
from sosgeom.queries._results import DistanceResult, GrowthResult, PointResult, RayResult
from sosgeom.queries._sweep import Contact, time_of_contact

if TYPE_CHECKING:
    from sosgeom.queries._nonconvex import Containment, contains

# The public names. The others above are for sosgeom's own packages, and may change.
__all__ = [
    "Contact",
    "Containment",
    "DistanceResult",
    "GrowthResult",
    "Pair",
    "PointResult",
    "RayResult",
    "collide",
    "contains",
    "distance",
    "growth_distance",
    "point_distance",
    "raycast",
    "scale_distance",
    "time_of_contact",
]

if not TYPE_CHECKING:
    # The certified queries load on first use, so that the compiled ones do not wait for them.
    def __getattr__(name: str) -> object:
        if name not in ("Containment", "contains"):
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}._nonconvex"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
