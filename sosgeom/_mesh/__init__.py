"""Triangles: surfaces, caps over holes, inside tests and distances."""

from sosgeom._mesh._caps import close_mesh
from sosgeom._mesh._solid import DEEP, OUTSIDE, MeshSolid
from sosgeom._mesh._surfaces import (
    NO_MESH,
    cube_sphere,
    implicit_mesh,
    implicit_volume,
    outward_hull,
    revolve,
    sphere_directions,
)
from sosgeom._mesh._triangles import areas, bisect_triangles, sample_triangles, triangle_distance
