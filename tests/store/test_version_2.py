"""Files of format version 2, which every later release must open. Never write them anew."""

from pathlib import Path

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
