"""Files of format version 2, which every later release must open. Never write them anew."""

from pathlib import Path

import numpy as np
import pytest

import sosgeom as sg

FIXTURES = Path(__file__).parents[1] / "fixtures" / "v2"


def test_robot():
    """From an MJCF: a padded ball that slides towards a wall, and a post that may touch the wall."""
    robot = sg.load(FIXTURES / "robot.sosg")
    assert (robot.joint_names, robot.neutral.tolist()) == (("z", "a"), [0.5, 0])
    assert robot.named_states["out"].tolist() == [1, 2]
    assert dict(robot.ignored) == {("world", "a_post"): "filter"}
    result = robot.self_distances(robot.neutral)
    gaps = dict(zip(result.pairs, result.distance, strict=True))
    assert gaps == pytest.approx({("world", "z_cart"): 1.65 - 0.35, ("a_post", "z_cart"): 0.6 - 0.1})


def test_sum_of_powers():
    """A fit to the box from (1, 1, 1) to (3, 2, 1.5)."""
    body = sg.load(FIXTURES / "powers.sosg")
    assert (type(body), body.degree, len(body.forms)) == (sg.PowerBody, 128, 6)
    assert body.contains([[1, 1, 1], [3, 2, 1.5]]).all()
    assert body.bounds == pytest.approx(np.array([[1, 1, 1], [3, 2, 1.5]]), abs=0.01)
    assert (body.report.hull_volume, body.report.method) == (pytest.approx(1), "powers")


def test_robot_whose_bodies_were_chosen():
    """A tray of five boxes, whose floor's top is at z = 0."""
    robot = sg.load(FIXTURES / "chosen_robot.sosg")
    assert robot.report.links["tray"].pieces == len(robot.parts[0].body.pieces) == 5
    assert robot.point_distances(robot.neutral, [0, 0, 0.03]).distance == pytest.approx(0.03, abs=0.001)
