import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import sosgeom as sg
from sosgeom.autodiff._queries import Query


@pytest.fixture(scope="session")
def robot(meshes):
    return sg.Robot.from_urdf(meshes / "arm/arm.urdf", srdf=meshes / "arm/arm.srdf")


@pytest.fixture(scope="session")
def bodies(meshes):
    return sg.Body.ellipsoid((0.3, 0.2, 0.1)), sg.fit(meshes / "vase.obj", method="powers")


@pytest.fixture
def scene():
    scene, pose = sg.Scene(), np.eye(4)
    pose[:3, 3] = 0.5, 0.1, 0.4
    scene.add("ball", sg.Sphere(0.1), pose)
    return scene


@pytest.fixture
def poses():
    """(2,3,4,4) poses, some near enough to the origin for the bodies to overlap."""
    random, poses = np.random.default_rng(0), np.tile(np.eye(4), (6, 1, 1))
    poses[:, :3, :3] = Rotation.random(6, rng=random).as_matrix()
    poses[:, :3, 3] = random.normal(size=(6, 3)) * np.linspace(0.05, 0.5, 6)[:, None]
    return poses.reshape(2, 3, 4, 4)


@pytest.fixture
def q(robot):
    return robot.random_configurations(6, seed=0).reshape(2, 3, -1)


@pytest.fixture
def calls(monkeypatch):
    """The shape of the first input, for each call that reaches the kernel."""
    seen, original = [], Query.__call__
    monkeypatch.setattr(Query, "__call__", lambda self, *x: seen.append(x[0].shape) or original(self, *x))
    return seen
