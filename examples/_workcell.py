"""The sample arm among a few obstacles, and a picture of it, for the examples that optimise and plan."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from _drawing import BLUE, GREY, RED, YELLOW, Picture, save

import sosgeom as sg

MESHES = Path(__file__).resolve().parents[1] / "meshes"
# The straight line between these runs through the vase.
START = np.array([-1.0, 0.7, 1.1, 0.0, 0.4, 0.0, 0.01])
GOAL = np.array([1.2, 0.7, 1.1, 0.0, 0.4, 0.0, 0.01])


def at(x, y, z):
    pose = np.eye(4)
    pose[:3, 3] = x, y, z
    return pose


def workcell():
    robot = sg.Robot.from_file(MESHES / "arm" / "arm.urdf", srdf=MESHES / "arm" / "arm.srdf")
    scene = sg.Scene()
    scene.add("table", sg.Box((1.2, 1.4, 0.04)), at(0.3, 0, -0.02))
    scene.ignore("table", "base")
    scene.add("stand", sg.Box((0.16, 0.16, 0.1)), at(0.55, 0.0, 0.05))
    scene.add("vase", sg.fit(MESHES / "vase.obj", method="powers"), at(0.55, 0.0, 0.1))
    scene.add("lamp", sg.Sphere(0.08), at(0.25, 0.3, 0.68))
    return robot, scene


def draw(name, title, robot, scene, configurations, points, style="o"):
    """Write NAME.png: the arm at some configurations, and points or with the style "-" a curve."""
    figure, axes = plt.subplots(figsize=(6, 5), layout="constrained")
    picture = Picture(axes, azimuth=25, elevation=40)
    for body in scene:
        flat = isinstance(scene.body(body), sg.Box)
        shape, colour = scene.body(body).to_mesh(), GREY if flat else YELLOW
        picture.add(shape, colour, pose=scene.pose(body), smooth=not flat)
    shapes = [part.body.to_mesh(resolution=16) for part in robot.parts]
    firsts = np.cumsum([0, *(len(shape.vertices) for shape in shapes)])
    faces = np.vstack([shape.faces + first for shape, first in zip(shapes, firsts, strict=False)])
    for poses in robot.part_poses(configurations):
        moved = [s.vertices @ pose[:3, :3].T + pose[:3, 3] for s, pose in zip(shapes, poses, strict=True)]
        picture.add(sg.Shape(np.vstack(moved), faces), BLUE, smooth=False)
    picture.mark(points, RED, style)
    picture.draw(title)
    save(figure, name, dpi=110)


def draw_path(name, title, robot, scene, path):
    """The arm at both ends of a path, and the curve of its tool."""
    dense = np.linspace(path[:-1], path[1:], 20, axis=1).reshape(-1, path.shape[1])
    draw(name, title, robot, scene, path[[0, -1]], robot.link_poses(dense)["tool"][:, :3, 3], "-")
