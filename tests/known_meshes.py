"""Meshes whose solids are known in another way."""

import numpy as np
import trimesh
from oracles import pose

import sosgeom as sg

# An open bin of five slabs that overlap along its edges: (size, centre).
SLABS = [((2, 2, 0.2), (0, 0, -0.9))] + [
    (np.roll((0.2, 2, 2), axis), np.roll((side, 0, 0), axis)) for axis in (0, 1) for side in (-0.9, 0.9)
]


def box_corners(size, centre=(0, 0, 0), splits=0):
    box = trimesh.creation.box(size)
    for _ in range(splits):
        box = box.subdivide()
    return np.array(box.triangles) + centre


def mesh_of(corners, **options):
    vertices = np.reshape(corners, (-1, 3))
    return sg.Mesh(sg.Shape(vertices, np.arange(len(vertices)).reshape(-1, 3)), **options)


def scrambled(corners, seed=0):
    """The same triangles in another order, with random windings, and some of them twice."""
    rng = np.random.default_rng(seed)
    corners = rng.permutation(np.vstack([corners, corners[::3]]))
    return np.array([rng.permutation(triangle) for triangle in corners])


def bin_mesh():
    return mesh_of(np.vstack([box_corners(size, centre, 1) for size, centre in SLABS]))


def bin_scene():
    scene = sg.Scene()
    for number, (size, centre) in enumerate(SLABS):
        scene.add(f"slab {number}", sg.Box(size), pose(centre))
    return scene
