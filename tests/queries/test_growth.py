"""Growth and scale distances, each proved by a primal point and a dual direction in closed form."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import aligned_poses, ball, known_shapes, pose, random_poses, to_body

import sosgeom as sg

every_pair = pytest.mark.parametrize("names", list(itertools.product(known_shapes(), repeat=2)), ids="-".join)


def poses_for(seed):
    return np.concatenate([random_poses(40, 2, seed), aligned_poses(20, 2, seed)])


@every_pair
def test_scale_distance(known, names):
    a, b = (known[name] for name in names)
    poses = poses_for(1)
    poses = poses[poses[:, :3, 3].any(axis=1)]
    r = sg.scale_distance(a.body, b.body, None, poses, gradient=True)
    n = r.gradient_b[:, :3]
    lower = (n * poses[:, :3, 3]).sum(axis=1) / (
        a.support(n) + b.support(np.einsum("kji,kj->ki", poses[:, :3, :3], n))
    )
    upper = np.maximum(a.gauge(r.point), b.gauge(to_body(poses, r.point)))
    assert r.converged.all()
    assert_allclose(r.value, lower, atol=1e-7)
    assert_allclose(r.value, upper, atol=1e-5)


@every_pair
def test_growth_distance(known, names):
    a, b = (known[name] for name in names)
    poses, power = poses_for(2), a.body.degree or 2
    r = sg.growth_distance(a.body, b.body, None, poses, gradient=True)
    assert r.converged.all() and (b.gauge(to_body(poses, r.point)) < 1 + 1e-5).all()
    assert_allclose(r.value, a.gauge(r.point) ** power, rtol=1e-5, atol=1e-6)
    outside = r.value > 1e-6
    n = r.gradient_b[outside, :3]
    assert_allclose(
        r.value[outside], (-b.extent(poses[outside], -n) / a.support(n)) ** power, rtol=1e-5, atol=1e-6
    )


@pytest.mark.parametrize("name", known_shapes())
def test_against_a_half_space(known, name):
    shape, floor = known[name], sg.HalfSpace()
    planes = random_poses(40, 3, seed=3)
    up = planes[:, :3, 2]
    height, reach = -(up * planes[:, :3, 3]).sum(axis=1), shape.support(-up)
    scale = np.maximum(height / reach, 0)
    assert_allclose(sg.scale_distance(floor, shape.body, planes).value, scale, atol=1e-8)
    assert_allclose(sg.scale_distance(shape.body, floor, None, planes).value, scale, atol=1e-8)
    assert_allclose(sg.growth_distance(floor, shape.body, planes).value, 1 + height - reach, atol=1e-8)
    grown = sg.growth_distance(shape.body, floor, None, planes)
    assert_allclose(grown.value, scale ** (shape.body.degree or 2), rtol=1e-6, atol=1e-6)


def test_a_thin_box_reads_as_apart_across_a_hairline_gap():
    sheet, probe = sg.Box((2, 2, 1e-5)), sg.Sphere(0.2)
    poses = random_poses(3000, 2, seed=5)
    r = sg.distance(sheet, probe, None, poses)
    poses[:, :3, 3] -= (r.distance - 1e-7)[:, None] * r.normal
    for measure in (sg.growth_distance, sg.scale_distance):
        found = measure(sheet, probe, None, poses)
        assert found.converged.all() and (found.value > 1).all()


def test_equal_centres_give_zero():
    for measure in (sg.growth_distance, sg.scale_distance):
        r = measure(ball(1), ball(2), gradient=True)
        assert r.converged and r.value == 0 and not r.gradient_b.any()


def test_growth_uses_the_polynomial_as_it_was_given():
    a = sg.Body.from_coefficients({(2, 0, 0): 3, (0, 2, 0): 3, (0, 0, 2): 3, (0, 0, 0): -2})
    r = sg.growth_distance(a, ball(1), None, pose((3, 0, 0)), gradient=True)
    assert r.value == pytest.approx(3 * 4 - 2) and r.gradient_b[0] == pytest.approx(12)


def test_both_measures_cross_one_where_fitted_bodies_touch(fitted):
    a, b = fitted("figure"), fitted("chair", 8)
    poses = random_poses(2000, 1.5, seed=4)
    r = sg.distance(a, b, None, poses)
    assert_allclose(
        sg.scale_distance(a, b, None, poses).value, sg.scale_distance(b, a, poses).value, atol=1e-9
    )
    poses[:, :3, 3] -= r.distance[:, None] * r.normal
    for measure in (sg.growth_distance, sg.scale_distance):
        assert_allclose(measure(a, b, None, poses).value, 1, atol=1e-7)


def test_nonconvex_bodies_are_refused(fitted):
    with pytest.raises(sg.InputError, match="b is not convex"):
        sg.scale_distance(ball(1), fitted("mug", 4, method="sos"))
