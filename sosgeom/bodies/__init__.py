"""Solids: polynomial bodies, unions of them, and exact primitives."""

from sosgeom.bodies._base import Geometry
from sosgeom.bodies._body import Body
from sosgeom.bodies._primitives import Box, Capsule, Cylinder, HalfSpace, Sphere
from sosgeom.bodies._report import FitReport
from sosgeom.bodies._semialgebraic import SemialgebraicSet
from sosgeom.bodies._union import Union

__all__ = [
    "Body",
    "Box",
    "Capsule",
    "Cylinder",
    "FitReport",
    "Geometry",
    "HalfSpace",
    "SemialgebraicSet",
    "Sphere",
    "Union",
]
