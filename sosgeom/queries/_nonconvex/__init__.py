"""Certified queries on solids that need not be convex."""

from sosgeom.queries._nonconvex._contain import Containment, contains
from sosgeom.queries._nonconvex._queries import (
    nonconvex_collide,
    nonconvex_distance,
    nonconvex_point_distance,
    nonconvex_raycast,
)
