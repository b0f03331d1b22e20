"""Nonconvex polynomial bodies in scenes and robots, where the kernel sees only their boxes."""

import numpy as np
import pytest

import sosgeom as sg


@pytest.fixture(scope="module")
def ring():
    """A torus about z with radii 2 and 0.5: (|x|^2 + 3.75)^2 <= 16 (x^2 + y^2)."""
    terms = {(4, 0, 0): 1, (0, 4, 0): 1, (0, 0, 4): 1, (2, 2, 0): 2, (2, 0, 2): 2, (0, 2, 2): 2}
    terms |= {(2, 0, 0): -8.5, (0, 2, 0): -8.5, (0, 0, 2): 7.5, (0, 0, 0): 3.75**2 + 1}
    body = sg.Body.from_coefficients(terms)
    assert not body.convex
    return body


def test_a_ball_in_the_hole_of_a_ring(ring, at):
    scene = sg.Scene()
    scene.add("ring", ring)
    scene.add("ball", sg.Sphere(0.5), at(0.25))
    scene.add("far", sg.Sphere(0.5), at(0.25, 0, 3))
    assert scene.colliding_pairs() == () and not scene.collides("ball") and scene.collides("ball", at(1.1))
    assert scene.pairs_within(0.8).pairs == (("ring", "ball"),)
    nearest = scene.nearest("ball")
    assert nearest.name == "ring" and nearest.distance == pytest.approx(0.75, abs=1e-4)
    rays = scene.raycast([[0.25, 0, -9], [2, 0, -9]], [0, 0, 1])
    assert list(rays.name) == ["ball", "ring"] and np.allclose(rays.distance, 8.5, atol=1e-4)
    through = sg.time_of_contact(sg.Sphere(0.5), ring, at(z=-9), at(z=9))
    assert through.hit and not through.converged


def test_a_robot_reaching_through_a_ring(ring, urdf):
    ball = '<collision><geometry><sphere radius="0.5"/></geometry></collision>'
    robot = sg.Robot.from_urdf(urdf({"a": "", "b": ball}, [("x", "prismatic", "a", "b", "")]))
    scene = sg.Scene()
    scene.add("ring", ring)
    assert robot.collides([[0.25], [1.1], [9]], scene).tolist() == [False, True, False]
    for found in (
        robot.scene_distances([0.25], scene, jacobian=True),
        robot.clearances([0.25], scene, jacobian=True),
    ):
        assert np.allclose([found.distance[0], found.jacobian[0, 0]], [0.75, -1], atol=1e-3)
    assert robot.check_segment([4], [9], scene)
    assert not robot.check_segment([0], [0.1], scene).converged
    wearing = robot.with_attached("ring", ring, "a")
    assert wearing.self_collides([[0.25], [1.1]]).tolist() == [False, True]
