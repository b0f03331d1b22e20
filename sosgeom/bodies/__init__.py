"""Solids: polynomial bodies, unions of them, and exact primitives."""

from sosgeom.bodies._base import Geometry, from_state, pack_bodies, unpack_bodies
from sosgeom.bodies._body import Body
from sosgeom.bodies._exact import Mesh
from sosgeom.bodies._power_region import power_gauge
from sosgeom.bodies._powers import POWER_DEGREES, PowerBody, integer_power, polytope_corners
from sosgeom.bodies._primitives import Box, Capsule, Cylinder, HalfSpace, Sphere
from sosgeom.bodies._regions import regions_of
from sosgeom.bodies._report import FitReport
from sosgeom.bodies._semialgebraic import SemialgebraicSet
from sosgeom.bodies._union import Union

# The public names. The others above are for sosgeom's own packages, and may change.
__all__ = [
    "Body",
    "Box",
    "Capsule",
    "Cylinder",
    "FitReport",
    "Geometry",
    "HalfSpace",
    "Mesh",
    "PowerBody",
    "SemialgebraicSet",
    "Sphere",
    "Union",
]
