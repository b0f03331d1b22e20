"""Fits never fail on the collision meshes of real robots."""

import sysconfig
from pathlib import Path

import numpy as np
import pytest

import sosgeom as sg

ROBOTS = Path(sysconfig.get_path("purelib")) / "cmeel.prefix/share/example-robot-data/robots"

pytestmark = [
    pytest.mark.skipif(not ROBOTS.is_dir(), reason="example-robot-data is not installed"),
    pytest.mark.filterwarnings("ignore::sosgeom.SosgeomWarning"),
]


@pytest.mark.parametrize("robot", ["panda_description", "ur_description", "talos_data", "romeo_description"])
@pytest.mark.slow
def test_every_collision_mesh(robot):
    files = [path for path in (ROBOTS / robot).rglob("*") if path.suffix.lower() in (".stl", ".dae")]
    paths = [path for path in files if "collision" in str(path.relative_to(ROBOTS))]
    assert len(paths) >= 9
    for path in paths:
        shape = sg.load_shape(path)
        body = sg.fit(shape, cache=False)
        assert body.report.converged and body.verify(), path
        assert body.level(shape.vertices).max() <= 1, path
        assert 1 < body.report.hull_ratio < 2.9, path


def test_a_nonconvex_link_holds_its_whole_surface():
    shape = sg.load_shape(ROBOTS / "panda_description/meshes/collision/link5.stl")
    surface = (np.random.default_rng(0).dirichlet([1, 1, 1], 200) @ shape.vertices[shape.faces]).reshape(
        -1, 3
    )
    assert sg.fit(shape, method="sos", nonconvexity=100, cache=False).level(surface).max() <= 1
