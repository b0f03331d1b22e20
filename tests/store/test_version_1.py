"""Files of format version 1, which every release must open. Never write them anew."""

import itertools
import math
from pathlib import Path

import numpy as np
import pytest

import sosgeom as sg

FIXTURES = Path(__file__).parents[1] / "fixtures" / "v1"
CORNERS = np.array(list(itertools.product((0.0, 1.0), repeat=3)))


def test_body():
    """A fit of degree 6 to the box from (1, 1, 1) to (3, 2, 1.5)."""
    body = sg.load(FIXTURES / "body.sosg")
    assert (body.degree, body.convex, body.verify()) == (6, True, True)
    assert body.center == pytest.approx([2, 1.5, 1.25], abs=1e-4)
    levels = body.level(1 + CORNERS * [2, 1, 0.5])
    assert 0.999 < levels.min() <= levels.max() <= 1
    assert (body.report.hull_volume, body.report.method) == (pytest.approx(1), "sos-convex")
    assert body.volume == pytest.approx(body.report.volume)


def test_nonconvex_body():
    """A torus about z with radii 2 and 1."""
    torus = sg.load(FIXTURES / "nonconvex.sosg")
    assert (torus.degree, torus.convex, torus.verify()) == (4, False, True)
    assert torus.level([[0, 0, 0], [3, 0, 0], [0, 2, 1], [2, 0, 0]]) == pytest.approx([10, 1, 1, -14])


def test_union():
    """Two pieces of degree 4 around an L of the boxes 3 x 1 x 1 and 1 x 3 x 1."""
    union = sg.load(FIXTURES / "union.sosg")
    assert (len(union.pieces), union.degree, union.verify()) == (2, 4, True)
    assert union.contains(np.vstack([CORNERS * [3, 1, 1], CORNERS * [1, 3, 1]])).all()
    assert not union.contains([2, 2, 0.5])
    assert union.volume == pytest.approx(union.report.volume, rel=2e-3)


def test_scene():
    """One solid of every kind, 10 apart along x and 5 above a floor."""
    scene = sg.load(FIXTURES / "scene.sosg")
    reaches = {"$ellipsoid": 1, "union": 2, "box": 1.5, "sphere": 0.5, "cylinder": 1, "capsule": 1.5}
    assert list(scene) == [*reaches, "floor"]
    for number, (name, reach) in enumerate(reaches.items()):
        assert scene.pose(name)[:3, 3].tolist() == [10 * number, 0, 5]
        result = sg.distance(scene.body(name), scene.body("floor"), scene.pose(name), scene.pose("floor"))
        assert result.distance == pytest.approx(5 - reach)
    assert [set(pair) for pair in scene.ignored] == [{"box", "floor"}]


def test_semialgebraic_set():
    """The upper half of the unit ball."""
    dome = sg.load(FIXTURES / "set.sosg")
    assert dome.contains([[0, 0, 0.5], [0, 0, -0.5], [0, 0, 1.5]]).tolist() == [True, False, False]


def test_robot():
    """A planar arm with links of length 1, a fitted hand, a sliding finger and a ball on the base."""
    robot = sg.load(FIXTURES / "robot.sosg")
    assert robot.joint_names == ("shoulder", "elbow", "slide")
    assert robot.joint_limits.tolist() == [[-math.inf, math.inf], [-3.1, 3.1], [0, 0.2]]
    assert robot.link_poses([math.pi / 2, -math.pi / 2, 0.1])["finger"][:3, 3] == pytest.approx([1.1, 1, 0])
    result = robot.self_distances([0.3, 0, 0.1])
    gaps = {frozenset(pair): gap for pair, gap in zip(result.pairs, result.distance, strict=True)}
    assert gaps[frozenset({"base", "finger"})] == pytest.approx(2.1 - 0.2 - 0.05)
    assert robot.self_collides([[0, 0, 0], [0, 3.1, 0]]).tolist() == [False, True]
