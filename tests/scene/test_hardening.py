"""Damaged files, and the kernel's bindings called directly with what the library would never pass."""

import contextlib
import copy
from pathlib import Path

import numpy as np
import pytest

import sosgeom as sg
from sosgeom._kernel import _core
from sosgeom.io import _container

POSE, NONE = np.eye(4)[None], np.zeros((0, 2), dtype=np.int64)


def places(value, path=()):
    """Every path into a state, but for the insides of bodies, which have tests of their own."""
    if isinstance(value, dict | list) and path[-1:] != ("distinct",):
        for key in value if isinstance(value, dict) else range(min(len(value), 2)):
            yield (*path, key)
            yield from places(value[key], (*path, key))


@pytest.mark.filterwarnings("ignore::sosgeom.SosgeomWarning")
@pytest.mark.parametrize("name", ["robot", "edited robot", "scene"])
def test_damaged_states_load_or_raise_a_file_error(urdf, cell, tmp_path, name):
    kind = name.split()[-1]
    ball = '<collision><geometry><sphere radius="0.1"/></geometry></collision>'
    joints = [("i", "revolute", "a", "b", ""), ("j", "prismatic", "b", "c", '<mimic joint="i"/>')]
    robot = sg.Robot.from_urdf(urdf(dict.fromkeys("abc", ball), joints)).with_attached("x", sg.Sphere(1), "c")
    other = sg.load(Path(__file__).parents[1] / "fixtures/v2/robot.sosg").with_locked({"a": 1})
    state, refused = (
        {"robot": robot, "edited robot": other.with_joined(robot, prefix="r"), "scene": cell}[name]._state(),
        0,
    )
    for path in set(places(state)) - {(_container.VERSION_KEY,)}:
        for value in (None, -1, 1e300, "c", [], [[]], {}, np.array([7, 7, 7, 7])):
            damaged = inside = copy.deepcopy(state)
            for key in path[:-1]:
                inside = inside[key]
            inside[path[-1]] = value
            (tmp_path / "damaged.sosg").write_bytes(_container.encode(kind, damaged))
            try:
                found = sg.load(tmp_path / "damaged.sosg")
            except sg.FileError:
                refused += 1
                continue
            with contextlib.suppress(sg.InputError):
                gaps = found.self_distances(found.neutral) if kind == "robot" else found.pairs_within(9)
                assert not np.isnan(gaps.distance).any()
    assert refused > 50


def rig_arguments():
    return [
        np.array([[-1, 0, -1], [0, 1, 0]]),
        np.ones((2, 2)),
        np.vstack([POSE, POSE]),
        np.eye(3)[:2].copy(),
        1,
        np.array([0, 1]),
        (sg.Sphere(1)._solid,),
        np.array([1]),
        POSE,
    ]


@pytest.mark.parametrize(
    ("place", "value"),
    [
        (0, np.array([[-1, 0, -1], [1, 1, 0]])),
        (0, np.array([[-1, 0, -1], [0, 3, 0]])),
        (0, np.array([[-1, 0, -1], [0, 1, 1]])),
        (0, np.array([[-1, 0, 5], [0, 1, -2]])),
        (1, np.ones((1, 2))),
        (1, np.full((2, 2), np.nan)),
        (2, np.zeros((2, 4, 4))),
        (3, np.zeros((2, 3))),
        (4, 2**40),
        (5, np.array([0, 2])),
        (6, (None,)),
        (6, (sg.HalfSpace()._solid,)),
        (7, np.array([-1])),
        (8, POSE[:0]),
    ],
)
def test_a_malformed_rig_is_refused(place, value):
    arguments = rig_arguments()
    assert _core.rig(*arguments).poses(np.zeros((1, 1)), 1).shape == (1, 2, 4, 4)
    arguments[place] = value
    with pytest.raises(ValueError):
        _core.rig(*arguments)


@pytest.mark.filterwarnings("ignore:nanobind")
def test_malformed_queries_are_refused():
    solid, q, pair = sg.Sphere(1)._solid, np.zeros((1, 1)), np.array([[0, 1]])
    rig, world = _core.rig(*rig_arguments()), _core.world((solid,), POSE, POSE)
    checker = _core.checker(rig, pair, np.zeros(1), np.zeros(2))
    assert rig.distances(q, np.array([[1, 2]]), world, 1)[0, 0, 0] == pytest.approx(-2)
    for call in [
        lambda: rig.poses(np.zeros((1, 2)), 1),
        lambda: rig.poses(q + np.nan, 1),
        lambda: rig.link_jacobians(q, 2, 1),
        lambda: rig.distances(q, pair + 1, None, 1),
        lambda: rig.distances(q, pair * 3, world, 1),
        lambda: rig.hits(q, -pair, world, 0, 1),
        lambda: _core.checker(rig, pair * 2, np.zeros(1), np.zeros(2)),
        lambda: _core.checker(rig, pair, np.zeros(2), np.zeros(2)),
        lambda: _core.checker(rig, pair, np.full(1, np.nan), np.zeros(2)),
        lambda: checker.collides(q, world, pair, True, 0, 1),
        lambda: checker.collides(q, world, [[0, 0]], True, 0, 1),
        lambda: checker.collides(q, world, NONE, True, np.nan, 1),
        lambda: checker.collides(q, world, NONE, True, -1, 1),
        lambda: checker.collides(np.zeros((1, 2)), world, NONE, True, 0, 1),
        lambda: checker.clearances(q, np.array([2]), world, NONE, 1),
        lambda: rig.distance_jacobians(q, pair, np.zeros((1, 2, 14)), 1),
        lambda: checker.segments(q, q[:0], None, NONE, 0, 1),
        lambda: checker.segments(q, q + np.inf, None, NONE, 0, 1),
        lambda: world.move(1, POSE[0]),
        lambda: world.move(0, POSE[0] * np.nan),
        lambda: _core.world((solid, solid), POSE, POSE),
        lambda: _core.world((solid,), POSE, POSE * np.nan),
        lambda: world.distances(pair, 1),
        lambda: world.hits(pair, 0, 1),
        lambda: world.nearest(None, POSE[0], POSE, NONE, 1),
        lambda: world.collides(solid, POSE[0], POSE, pair, 0, 1),
        lambda: world.raycast(np.zeros((2, 3)), np.eye(3)[:1], NONE, 1),
        lambda: world.raycast(np.zeros((1, 3)), np.zeros((1, 3)), NONE, 1),
        lambda: _core.time_of_contact(
            solid, POSE[0], solid, POSE[0], POSE[:0], np.vstack([POSE] * 2), POSE, POSE, 0, 1
        ),
        lambda: _core.triangle_mesh(np.eye(3), np.zeros((0, 3), dtype=int), True, False),
        lambda: _core.triangle_mesh(np.full((3, 3), np.nan), np.array([[0, 1, 2]]), True, False),
        lambda: _core.triangle_tree(np.eye(3), np.array([[0, 1, 3]])),
        lambda: _core.triangle_tree(np.eye(3), np.array([[0, 1, 2]])).nearest(np.full((1, 3), np.nan)),
        lambda: _core.has_holes(np.eye(3), np.array([[0, -1, 2]])),
        lambda: _core.Rig.__new__(_core.Rig).poses(q, 1),
    ]:
        with pytest.raises((ValueError, TypeError)):
            call()
