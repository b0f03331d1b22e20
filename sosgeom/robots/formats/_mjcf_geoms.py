"""MuJoCo's geoms as collision and visual elements."""

from functools import cache
from typing import Any
from xml.etree.ElementTree import SubElement

import numpy as np

from sosgeom._errors import InputError
from sosgeom._mesh import outward_hull
from sosgeom.io import Shape
from sosgeom.robots._model import Visual
from sosgeom.robots.formats._description import CollisionElement
from sosgeom.robots.formats._skeleton import as_text, geometry_element, quaternion_pose, words

# The least half side of the box that stands for a plane, in metres. A much larger box would blunt the
# proofs of motion, whose resolution is relative to the parts' size.
_PLANE_REACH = 20.0


class Geoms:
    """The geoms of a compiled model. Those that use one mesh share one `Shape`."""

    def __init__(self, mujoco: Any, model: Any) -> None:
        self._model = model
        self._kinds = [mujoco.mjtGeom(kind).name.removeprefix("mjGEOM_").lower() for kind in model.geom_type]
        self._mesh, self._hull, self._terrain = (
            cache(self._read_mesh),
            cache(_hull),
            cache(self._read_terrain),
        )
        self.reach = max(_PLANE_REACH, 10 * float(model.stat.extent))

    def has_plane(self, geoms: list[int]) -> bool:
        return any(self._kinds[geom] == "plane" for geom in geoms)

    def element(self, geom: int, link: str, *, visual: bool = False) -> CollisionElement:
        """What MuJoCo collides with, or else what it draws."""
        model, kind = self._model, self._kinds[geom]
        origin, size = quaternion_pose(model.geom_pos[geom], model.geom_quat[geom]), model.geom_size[geom]
        data = int(model.geom_dataid[geom])
        if kind in ("mesh", "sdf"):
            shape = self._mesh(data) if visual or kind == "sdf" else self._hull(self._mesh(data))
            return CollisionElement(link, origin, "mesh", (), model.mesh(data).name or "mesh", shape)
        if kind == "hfield":
            return CollisionElement(
                link, origin, "mesh", (), model.hfield(data).name or kind, self._terrain(data)
            )
        if kind == "plane":
            depth = self.reach / 1000 if visual else self.reach
            origin[:3, 3] -= origin[:3, 2] * depth / 2
            return CollisionElement(link, origin, "box", (2 * self.reach, 2 * self.reach, depth))
        rod = [size[0], 2 * size[1]]
        sizes = {"sphere": size[:1], "capsule": rod, "cylinder": rod, "box": 2 * size, "ellipsoid": size}
        if kind not in sizes:
            raise InputError(f"body {link!r} has a geom of the unknown type {kind!r}")
        return CollisionElement(link, origin, kind, tuple(map(float, sizes[kind])))

    def visual(self, geom: int, link: str) -> Visual:
        model, solid = self._model, self.element(geom, link, visual=True)
        keys = {"box": ["size"], "sphere": ["radius"], "cylinder": ["radius", "length"]}.get(solid.kind)
        mesh = solid.shape
        if keys:
            shape = (
                solid.kind,
                dict(zip(keys, map(words, np.reshape(solid.numbers, (len(keys), -1))), strict=True)),
            )
        else:
            shape, mesh = ("mesh", {}), mesh or solid.primitive().to_mesh(resolution=24)
        element, material = geometry_element("visual", solid.origin, shape), model.geom_matid[geom]
        colour = model.geom_rgba[geom] if material < 0 else model.mat_rgba[material]
        SubElement(SubElement(element, "material", name=f"geom_{geom}"), "color", rgba=words(colour))
        return Visual(link, as_text(element), mesh)

    def _read_mesh(self, mesh: int) -> Shape:
        model = self._model
        vertices = model.mesh_vert[model.mesh_vertadr[mesh] :][: model.mesh_vertnum[mesh]]
        return Shape(vertices, model.mesh_face[model.mesh_faceadr[mesh] :][: model.mesh_facenum[mesh]])

    def _read_terrain(self, field: int) -> Shape:
        """The closed solid under a height field, with its cells split along MuJoCo's diagonals."""
        model = self._model
        rows, columns = model.hfield_nrow[field], model.hfield_ncol[field]
        half_x, half_y, height, base = model.hfield_size[field]
        x, y = np.meshgrid(np.linspace(-half_x, half_x, columns), np.linspace(-half_y, half_y, rows))
        heights = height * model.hfield_data[model.hfield_adr[field] :][: x.size].astype(float)
        top = np.column_stack([x.ravel(), y.ravel(), heights])
        grid = np.arange(x.size).reshape(x.shape)
        a, b, c, d = grid[:-1, :-1], grid[:-1, 1:], grid[1:, 1:], grid[1:, :-1]
        rim = np.concatenate([grid[0, :-1], grid[:-1, -1], grid[-1, :0:-1], grid[:0:-1, 0]])
        foot = x.size + np.arange(len(rim))
        centre = np.full(len(rim), foot[-1] + 1)
        next_rim, next_foot = np.roll(rim, -1), np.roll(foot, -1)
        triples = [
            (a, b, c),
            (a, c, d),
            (rim, foot, next_foot),
            (rim, next_foot, next_rim),
            (centre, next_foot, foot),
        ]
        vertices = np.vstack([top, top[rim] * [1, 1, 0] - [0, 0, base], [0, 0, -base]])
        return Shape(vertices, np.vstack([np.stack(triple, axis=-1).reshape(-1, 3) for triple in triples]))


def _hull(shape: Shape) -> Shape:
    from scipy.spatial import QhullError

    try:
        return Shape(*outward_hull(shape.vertices))
    except QhullError:  # It is flat, so MuJoCo has no hull of it either.
        return shape
