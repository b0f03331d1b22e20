"""The scene that opens when no file is named. It is built here, since the package ships no meshes."""

import numpy as np

from sosgeom._mesh import revolve
from sosgeom._types import Array
from sosgeom.bodies import Box, Cylinder
from sosgeom.io import Shape, joined
from sosgeom_viewer._state.items import Item


def sample_items() -> tuple[Item, ...]:
    shapes = {"stool": (_stool(), _at(-0.12, 0.95, 0)), "vase": (_vase(), _at(0.62, 0.2, 0))}
    shapes["chair"] = _chair(), _at(-0.2, -0.15, 0)
    return tuple(Item(name, shape=shape, pose=pose, sample=True) for name, (shape, pose) in shapes.items())


def _at(x: float, y: float, z: float) -> Array:
    pose = np.eye(4)
    pose[:3, 3] = x, y, z
    return pose


def _rod(radius: float, x: float, y: float, bottom: float, top: float) -> tuple[Shape, Array]:
    return Cylinder(radius, top - bottom).to_mesh(resolution=12), _at(x, y, (bottom + top) / 2)


def _chair() -> Shape:
    parts = [(Box((0.44, 0.44, 0.04)).to_mesh(), _at(0, 0, 0.45))]
    parts += [_rod(0.02, x, y, 0, 0.9 if y > 0 else 0.44) for x in (-0.19, 0.19) for y in (-0.19, 0.19)]
    parts += [(Box((0.38, 0.02, 0.06)).to_mesh(), _at(0, 0.19, z)) for z in (0.62, 0.73, 0.84)]
    return joined(parts)


def _stool() -> Shape:
    angles = np.arange(3) * 2 * np.pi / 3
    legs = [_rod(0.018, 0.13 * np.cos(angle), 0.13 * np.sin(angle), 0, 0.42) for angle in angles]
    return joined([_rod(0.18, 0, 0, 0.41, 0.45), *legs])


def _vase() -> Shape:
    height = np.linspace(0, 0.55, 28)
    radius = 0.105 + 0.05 * np.sin(10.5 * height) - 0.03 * height
    profile = np.vstack([(0, 0), np.column_stack([radius, height]), (radius[-1] - 0.01, 0.55), (0, 0.45)])
    return Shape(*revolve(profile, 40))
