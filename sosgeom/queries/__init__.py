"""Queries between posed bodies."""

from sosgeom.queries._contain import Containment, contains
from sosgeom.queries._distance import collide, distance
from sosgeom.queries._growth import growth_distance, scale_distance
from sosgeom.queries._pair import Pair
from sosgeom.queries._points import point_distance, raycast
from sosgeom.queries._results import DistanceResult, GrowthResult, PointResult, RayResult
from sosgeom.queries._sweep import time_of_contact

__all__ = [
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
