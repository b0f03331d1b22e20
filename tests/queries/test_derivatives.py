"""Derivatives in the poses against central differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import ball, pose, random_poses, twisted

import sosgeom as sg

PAIRS = [
    ("figure", "chair"),
    ("ellipsoid", "box"),
    ("cylinder", "figure"),
    ("figure", "capsule"),
    ("sphere", "ellipsoid"),
    ("box", "box"),
    ("capsule", "box"),
    ("floor", "figure"),
    ("union", "chair"),
]


@pytest.fixture(params=PAIRS, ids="-".join)
def bodies(request, known, fitted):
    special = {"floor": sg.HalfSpace, "union": lambda: fitted("figure", pieces=3)}
    return [
        known[name].body if name in known else special[name]() if name in special else fitted(name)
        for name in request.param
    ]


def moved(function, twist):
    poses_a, poses_b = random_poses(40, 0.5, seed=1), random_poses(40, 1.8, seed=2)
    return function(twisted(poses_a, twist[:6]), twisted(poses_b, twist[6:]))


def assert_mostly_close(actual, expected, tolerance):
    """A difference can straddle a change of contact feature, where the derivative jumps."""
    error = np.abs(actual - expected).reshape(40, -1).max(axis=1) / (
        1 + np.abs(expected).reshape(40, -1).max(axis=1)
    )
    assert np.sort(error)[-2] < tolerance


@pytest.mark.parametrize(
    ("query", "field"),
    [(sg.distance, "distance"), (sg.growth_distance, "value"), (sg.scale_distance, "value")],
)
def test_gradients(bodies, query, field):
    r = moved(lambda p, q: query(*bodies, p, q, gradient=True), np.zeros(12))
    value = lambda twist: moved(lambda p, q: getattr(query(*bodies, p, q), field), twist)
    expected = np.column_stack([(value(step) - value(-step)) / 2e-5 for step in 1e-5 * np.eye(12)])
    assert_mostly_close(np.hstack([r.gradient_a, r.gradient_b]), expected, 1e-5)
    single = moved(lambda p, q: query(*bodies, p[0], q[0], gradient=True), np.zeros(12))
    assert_allclose(
        [single.gradient_a, single.gradient_b], [r.gradient_a[0], r.gradient_b[0]], rtol=1e-7, atol=1e-7
    )


def test_hessian(bodies):
    r = moved(lambda p, q: sg.distance(*bodies, p, q, hessian=True), np.zeros(12))

    def gradient(twist):
        found = moved(lambda p, q: sg.distance(*bodies, p, q, gradient=True), twist)
        return np.hstack([found.gradient_a, found.gradient_b])

    # Rotations do not commute, which adds an antisymmetric part to the change of the gradient.
    change = np.stack([(gradient(step) - gradient(-step)) / 2e-5 for step in 1e-5 * np.eye(12)], axis=1)
    assert_mostly_close(r.hessian, (change + change.swapaxes(1, 2)) / 2, 1e-4)
    single = moved(lambda p, q: sg.distance(*bodies, p[0], q[0], hessian=True), np.zeros(12))
    assert_allclose(single.hessian, r.hessian[0], atol=1e-5)


@pytest.mark.parametrize("sphere", [ball, sg.Sphere])
@pytest.mark.parametrize("x", [4, 2])
def test_two_balls(sphere, x):
    r = sg.distance(sphere(1), sphere(1), None, pose((x, 0, 0)), hessian=True)
    assert_allclose([-r.gradient_a, r.gradient_b], [(1, 0, 0, 0, 0, 0)] * 2, atol=1e-9)
    assert_allclose(r.hessian[6:9, 6:9], np.diag([0, 1 / x, 1 / x]), atol=1e-8)


def test_derivatives_come_only_when_asked_for():
    plain, first = sg.distance(ball(1), ball(1)), sg.distance(ball(1), ball(1), gradient=True)
    assert plain.gradient_a is plain.gradient_b is plain.hessian is first.hessian is None
