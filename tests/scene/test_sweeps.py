import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp

import sosgeom as sg

BALL = sg.Body.ellipsoid((1, 1, 1))


def glide(start, end, times):
    poses = np.tile(np.eye(4), (len(times), 1, 1))
    poses[:, :3, :3] = Slerp([0, 1], Rotation.from_matrix([start[:3, :3], end[:3, :3]]))(times).as_matrix()
    poses[:, :3, 3] = start[:3, 3] + np.outer(times, end[:3, 3] - start[:3, 3])
    return poses


@pytest.mark.parametrize("ball", [BALL, sg.Sphere(1)])
def test_closed_forms(ball, at):
    found = sg.time_of_contact(ball, ball, at(-10), at(10))
    assert found and found.converged and 0.4 - 1e-8 < found.time <= 0.4
    assert np.allclose([found.point_a, found.point_b, found.normal], [[-1, 0, 0], [-1, 0, 0], [1, 0, 0]])
    assert sg.time_of_contact(ball, ball, at(-10), at(10), margin=2).time == pytest.approx(0.3)
    assert sg.time_of_contact(ball, ball, at(-10), at(10), at(4)).time == pytest.approx(0.6)
    assert sg.time_of_contact(ball, ball, at(-10), at(10), at(10), at(-10)).time == pytest.approx(0.45)
    assert sg.time_of_contact(ball, ball, at(1), at(10)).time == 0
    assert sg.time_of_contact(ball, ball, at(-10), at(-2)).time == pytest.approx(1)
    far = sg.time_of_contact(ball, ball, at(1e6 - 10, 1e6), at(1e6 + 10, 1e6), at(1e6, 1e6))
    assert far.time == pytest.approx(0.4)
    sides = np.array([2 - 1e-6, 2 + 1e-6])
    graze = sg.time_of_contact(ball, ball, [at(-10, y) for y in sides], [at(10, y) for y in sides])
    assert graze.hit.tolist() == [True, False] and graze.converged.all()
    assert graze.time[1] == np.inf and np.isnan(graze.normal[1]).all()


def test_thin_things_are_not_stepped_over(at):
    bullet = sg.time_of_contact(sg.Sphere(1e-4), sg.Box((1e-6, 1, 1)), at(-300), at(700))
    assert bullet.time == pytest.approx((300 - 1.005e-4) / 1000, abs=1e-10)
    blade, wire = sg.Capsule(1e-4, 2), sg.Sphere(1e-4)
    turning = sg.time_of_contact(blade, wire, at(), at(turn=(0, 3, 0)), at(0.9))
    assert turning.time == pytest.approx((np.pi / 2 - np.arcsin(2e-4 / 0.9)) / 3, abs=1e-7)
    tilting = sg.time_of_contact(sg.HalfSpace(), sg.Sphere(1), at(), at(turn=(0, -1, 0)), at(10, 0, 10))
    assert tilting.time == pytest.approx(np.pi / 4 - np.arcsin(200**-0.5), abs=1e-7)


def test_a_long_slide_is_proved_free_or_says_that_it_gave_up(at):
    slide = sg.time_of_contact(
        sg.Box((1, 1, 1)), sg.HalfSpace(), at(-99, 0, 0.500001), at(99, 0, 0.500001, (0, 0, 2))
    )
    assert not slide and slide.converged
    roll = sg.time_of_contact(BALL, sg.HalfSpace(), at(z=1.000001), at(z=1.000001, turn=(3, 0, 0)))
    assert roll.hit and not roll.converged and 0 < roll.time < 1


def test_random_motions_against_dense_samples(assorted, at):
    rng, times, hits = np.random.default_rng(0), np.linspace(0, 1, 300), 0
    for _ in range(150):
        a, b = (
            assorted[rng.integers(len(assorted))],
            [*assorted, sg.HalfSpace()][rng.integers(len(assorted) + 1)],
        )
        ends = [at(*rng.uniform(-1, 1, 3), 2 * rng.normal(size=3)) for _ in range(4)]
        found = sg.time_of_contact(a, b, *ends)
        before = times * min(found.time, 1)
        gaps = sg.distance(a, b, glide(*ends[:2], before), glide(*ends[2:], before)).distance
        assert found.converged and (found.time == 0 or gaps.min() > 0)
        assert not found.hit or gaps[-1] < 1e-7
        hits += 0 < found.time < 1
    assert hits > 30


def test_bad_motions(at):
    with pytest.raises(sg.InputError, match="differ in length"):
        sg.time_of_contact(BALL, BALL, [at()] * 2, [at()] * 3)
    with pytest.raises(sg.InputError, match="end_a"):
        sg.time_of_contact(BALL, BALL, at(), at(np.nan))
    with pytest.raises(sg.InputError, match="half-spaces"):
        sg.time_of_contact(sg.HalfSpace(), sg.HalfSpace(), at(), at())


@pytest.mark.parametrize("margin", [0.0, 0.003])
def test_segments_against_dense_samples(arm, cell, at, margin):
    robot = arm.with_attached("rod", sg.Capsule(0.003, 0.2), "tool", at(z=0.15)).with_base(
        at(0.02, 0, 0, (0, 0, 1))
    )
    q = robot.random_configurations(400, seed=0)
    q = q[~robot.collides(q, cell, margin=margin)][:81]
    found = robot.check_segment(q[:-1], q[1:], cell, margin=margin)
    assert found.converged.all() and 5 < found.free.sum() < 75 and not found
    for start, end, time, pair in zip(q, q[1:], found.time, found.pair, strict=False):
        samples = start + np.linspace(0, min(time, 1), 500)[:, None] * (end - start)
        assert not robot.collides(samples, cell, margin=margin).any()
        assert (
            pair is None
            if time > 1
            else pair in robot.colliding_pairs(samples[-1], cell, margin=margin + 1e-5)
        )


@pytest.fixture
def pointer(urdf):
    """A bead of radius 1e-4 that slides out along an arm that turns; a mimic doubles the turn."""
    bead = '<collision><geometry><sphere radius="0.0001"/></geometry></collision>'
    axis = '<axis xyz="0 0 1"/>'
    joints = [
        ("turn", "continuous", "a", "b", axis),
        ("again", "continuous", "b", "c", axis + '<mimic joint="turn"/>'),
        ("reach", "prismatic", "c", "bead", '<limit lower="0" upper="9"/>'),
    ]
    return sg.Robot.from_urdf(urdf({"a": "", "b": "", "c": "", "bead": bead}, joints))


def test_a_segment_finds_what_samples_miss(pointer, at):
    start, end, scene = np.array([0, 1.0]), np.array([10, 5.0]), sg.Scene()
    time = 0.77777
    scene.add("speck", sg.Sphere(1e-4), at(turn=(0, 0, 20 * time)) @ at(1 + 4 * time))
    assert not pointer.collides(np.linspace(start, end, 10_000), scene).any()
    found = pointer.check_segment(start, end, scene)
    assert not found and found.converged and found.pair == ("bead", "speck")
    assert found.time == pytest.approx(time - 2e-4 / np.hypot(4, 20 * (1 + 4 * time)), abs=1e-9)
    scene.ignore("bead", "speck")
    free = pointer.check_segment(start, end, scene)
    assert free and (free.time, free.pair) == (np.inf, None)


def test_a_segment_that_runs_out_of_steps_is_not_free(pointer, at):
    scene = sg.Scene()
    scene.add("floor", sg.HalfSpace(), at(z=-1.001e-4))
    found = pointer.check_segment([0, 1], [3, 1], scene)
    assert not found and not found.converged and 0 < found.time < 1
