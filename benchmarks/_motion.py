"""MotionBenchMaker's planning problems (Chamzas and others, 2022), for sosgeom and for Coal.

The folder holds one for each robot, with NAME.urdf, NAME.srdf and problems.jsonl. A line of that file has
`obstacles`, and `start` and `goal` by joint name.
"""

import json
from pathlib import Path
from typing import NamedTuple

import coal
import numpy as np
import pinocchio as pin
from robot_peer import Peer
from scipy.spatial.transform import Rotation

import sosgeom as sg

SHAPES = {"box": (lambda *size: sg.Box(size), coal.Box), "cylinder": (sg.Cylinder, coal.Cylinder)}


class Problem(NamedTuple):
    """An obstacle is its name, "box" or "cylinder", its sizes and its pose."""

    scenario: str
    obstacles: list
    start: dict
    goal: dict

    def ends(self, robot):
        return np.array([[end[joint] for joint in robot.joint_names] for end in (self.start, self.goal)])

    def scene(self):
        scene = sg.Scene()
        for name, shape, size, pose in self.obstacles:
            scene.add(name, SHAPES[shape][0](*size), pose)
        return scene


def robots(folder):
    """The URDF, the SRDF and the problems of each robot, by its name."""
    found = {}
    for path in sorted(Path(folder).glob("*/problems.jsonl")):
        name = path.parent.name
        problems = [_problem(json.loads(line)) for line in path.read_text().splitlines()]
        found[name] = path.with_name(f"{name}.urdf"), path.with_name(f"{name}.srdf"), problems
    if not found:
        raise SystemExit(f"{folder} holds no ROBOT/problems.jsonl")
    return found


def _problem(record):
    obstacles = []
    for obstacle in record["obstacles"]:
        pose = np.eye(4)
        pose[:3, :3], pose[:3, 3] = Rotation.from_quat(obstacle["quat_xyzw"]).as_matrix(), obstacle["xyz"]
        obstacles.append((obstacle["name"], obstacle["shape"], obstacle["size"], pose))
    return Problem(record["scenario"], obstacles, record["start"], record["goal"])


class ScenePeer(Peer):
    """Pinocchio with Coal on the robot's own pairs, and on every link against one problem's obstacles."""

    def __init__(self, urdf, robot, *, hulls):
        super().__init__(urdf, urdf.parent, robot.pairs, hulls=hulls)
        self.bare = self.geometry

    def enter(self, problem):
        self.geometry = self.bare.copy()
        for name, shape, size, pose in problem.obstacles:
            solid = SHAPES[shape][1](*size)
            solid.computeLocalAABB()
            index = self.geometry.addGeometryObject(pin.GeometryObject(name, 0, pin.SE3(pose), solid))
            for part in range(self.bare.ngeoms):
                self.geometry.addCollisionPair(pin.CollisionPair(part, index))
        self.found = pin.GeometryData(self.geometry)
        return self
