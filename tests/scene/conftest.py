import importlib.util
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import sosgeom as sg


@pytest.fixture(scope="session")
def peers():
    """The benchmarks' set-up of Pinocchio and Coal, and the folder of example-robot-data."""
    spec = importlib.util.spec_from_file_location(
        "robot_peer", Path(__file__).parents[2] / "benchmarks/robot_peer.py"
    )
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.fixture(scope="session")
def arm(meshes):
    return sg.Robot.from_urdf(meshes / "arm/arm.urdf", srdf=meshes / "arm/arm.srdf")


@pytest.fixture(scope="session")
def at():
    def pose(x=0.0, y=0.0, z=0.0, turn=(0, 0, 0)):
        matrix = np.eye(4)
        matrix[:3, :3] = Rotation.from_rotvec(turn).as_matrix()
        matrix[:3, 3] = x, y, z
        return matrix

    return pose


@pytest.fixture(scope="session")
def assorted():
    """One of each bounded kind, about a unit across."""
    quartic = sg.Body.from_coefficients({(4, 0, 0): 16, (0, 4, 0): 81, (0, 0, 4): 256})
    rng = np.random.default_rng(0)
    blobs = [sg.fit(rng.uniform(-0.2, 0.2, (30, 3)) + centre, 4) for centre in 0.4 * np.eye(3)]
    primitives = [sg.Sphere(0.3), sg.Box((0.9, 0.5, 0.05)), sg.Cylinder(0.2, 0.8), sg.Capsule(0.1, 0.9)]
    return [quartic, sg.Body.ellipsoid((0.6, 0.3, 0.1)), blobs[0], sg.Union(blobs), *primitives]


@pytest.fixture
def cell(at):
    """Obstacles within the sample arm's reach."""
    scene = sg.Scene()
    scene.add("floor", sg.HalfSpace())
    scene.ignore("base", "floor")
    scene.add("egg", sg.Body.ellipsoid((0.1, 0.15, 0.2)), at(0.45, 0.1, 0.4, (0.3, 0.2, 0.1)))
    scene.add("shelf", sg.Box((0.3, 0.6, 0.002)), at(-0.45, 0, 0.5))
    scene.add("wire", sg.Capsule(0.0005, 1.0), at(0, 0.4, 0.5))
    return scene


@pytest.fixture
def urdf(tmp_path):
    """Write a URDF from links {name: XML} and joints (name, type, parent, child, XML)."""

    def write(links, joints=(), name="robot.urdf"):
        text = "".join(f'<link name="{link}">{inside}</link>\n' for link, inside in links.items())
        for joint, kind, parent, child, inside in joints:
            text += f'<joint name="{joint}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>'
            text += f"{inside}</joint>\n"
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f'<robot name="test">\n{text}</robot>\n', encoding="utf-8")
        return path

    return write
