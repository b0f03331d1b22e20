"""Proved upper bounds on the stability number of a graph."""

from sosgeom.apps.graphs._bounds import (
    StableSetBound,
    basis_pursuit,
    clique_bound,
    column_generation,
    lovasz_theta,
    stable_set_bound,
)

__all__ = [
    "StableSetBound",
    "basis_pursuit",
    "clique_bound",
    "column_generation",
    "lovasz_theta",
    "stable_set_bound",
]
