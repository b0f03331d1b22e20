"""Inputs that are known to break collision libraries, with their exact answers."""

import copy
import dataclasses
import multiprocessing
import pickle
import weakref
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import ball, pose, random_poses, superellipsoid

import sosgeom as sg
from sosgeom._kernel import _core

E = sg.Body.ellipsoid((3, 2, 1))
Q = superellipsoid(4)
round_shapes = pytest.mark.parametrize("sphere", [ball, sg.Sphere])


@round_shapes
def test_balls_of_unequal_size(sphere):
    r = sg.distance(sphere(20), sphere(10), None, pose((0, 40, 0)))
    assert r.distance == pytest.approx(10, abs=1e-12)
    assert_allclose([r.point_a, r.point_b], [(0, 20, 0), (0, 30, 0)], atol=1e-8)
    assert sg.scale_distance(sphere(20), sphere(10), None, pose((0, 40, 0))).value == pytest.approx(
        4 / 3, abs=1e-12
    )


@pytest.mark.parametrize(("unit", "shift"), [(1, 0), (1e-3, 0), (1e3, 0), (1e-9, 0), (1e9, 0), (1, 1e6)])
def test_points_are_in_the_world_frame_at_any_scale(unit, shift):
    at = lambda *x: np.multiply(x, unit) + shift
    a = sg.Body.ellipsoid(np.multiply((3, 2, 1), unit))
    r = sg.distance(a, ball(unit), pose(at(1, 2, 3), (0, 0, np.pi / 2)), pose(at(1, 12, 3)))
    assert r.distance == pytest.approx(6 * unit, rel=1e-12)
    assert r.upper - r.lower < 4e-9 * unit
    assert_allclose([r.point_a, r.point_b], [at(1, 5, 3), at(1, 11, 3)], rtol=0, atol=1e-8 * unit)


@round_shapes
@pytest.mark.parametrize("x", [2.1, 2, 1.9])
def test_the_normal_survives_touching_and_swapping(sphere, x):
    a, b = sphere(1), ball(1)
    r, swapped = sg.distance(a, b, None, pose((x, 0, 0))), sg.distance(b, a, pose((x, 0, 0)))
    assert_allclose([r.distance, swapped.distance], x - 2, atol=1e-12)
    assert_allclose([r.normal, -swapped.normal], [(1, 0, 0)] * 2, atol=1e-9)
    assert_allclose([swapped.point_b, swapped.point_a], [r.point_a, r.point_b], atol=1e-9)


@pytest.mark.parametrize("gap", [0, 1e-12, -1e-12, 1e-9, -1e-9])
def test_hairline_gaps(gap):
    turns = random_poses(20, 0, seed=1)
    r = sg.distance(E, E, turns, turns @ pose((6 + gap, 0, 0)), hessian=True)
    assert_allclose(r.distance, gap, atol=3e-14)
    assert_allclose(r.normal, turns[:, :3, 0], atol=1e-8)
    assert r.converged.all() and np.isfinite(r.gradient_a).all() and np.isfinite(r.hessian).all()


def test_coincident_bodies_leave_by_the_short_axis():
    first, second = sg.distance(E, E), sg.distance(E, sg.Body.ellipsoid((3, 2, 1)))
    assert first.distance == pytest.approx(-2, abs=1e-12)
    assert_allclose(np.abs(first.normal), (0, 0, 1), atol=1e-9)
    assert_array_equal(first.normal, second.normal)
    assert sg.distance(ball(1), ball(2)).distance == pytest.approx(-3, abs=1e-12)


@pytest.mark.parametrize("degree", [4, 8, 12])
@pytest.mark.parametrize("axis", [*np.eye(3), *-np.eye(3)])
def test_contacts_without_curvature(degree, axis):
    body = superellipsoid(degree)
    for length, expected in [(4, 2), (2, 0), (1.9, -0.1)]:
        r = sg.distance(body, body, None, pose(length * axis))
        assert r.converged and r.distance == pytest.approx(expected, abs=1e-9)


def test_a_stationary_diagonal_is_not_the_answer():
    assert sg.distance(Q, Q, None, pose((0.1, 0.1, 0.1))).distance == pytest.approx(-1.899994, abs=1e-6)


@round_shapes
def test_a_ball_inside_a_ball(sphere):
    arguments = sphere(1), sphere(0.1), None, pose((0.2, 0, 0))
    r = sg.distance(*arguments)
    assert sg.collide(*arguments) is True
    assert r.distance == pytest.approx(-0.9, abs=1e-12) and r.upper < 0


@round_shapes
def test_margins(sphere):
    hit = lambda x, margin: sg.collide(sphere(1), sphere(1), None, pose((x, 0, 0)), margin)
    assert [hit(2.1, 0.11), hit(2.1, 0.09), hit(2, 0), hit(2.1, 1)] == [True, False, True, True]
    assert [hit(1.9, -0.09), hit(1.9, -0.11)] == [True, False]


def test_a_tracked_pair_leaves_earlier_results_alone():
    pair = sg.Pair(ball(1), ball(1))
    results = [pair.distance(None, pose((x, 0, 0))) for x in (1, 5, 1)]
    assert_allclose([r.distance for r in results], (-1, 3, -1), atol=1e-12)
    assert_allclose([r.point_b[0] for r in results], (0, 4, 0), atol=1e-9)


def test_later_queries_never_change_an_array_that_is_still_in_use():
    def normal(*direction):
        return sg.distance(ball(1), ball(1), None, pose(np.multiply(direction, 3))).normal

    kept, view, memory = normal(1, 0, 0), normal(0, 1, 0)[1:], memoryview(normal(0, 0, 1))
    weak = weakref.ref(normal(-1, 0, 0))
    normal(1, 0, 0).resize((3, 1))
    for _ in range(20):
        assert_allclose(normal(0, -1, 0), (0, -1, 0), atol=1e-9)
        assert weak() is None or weak()[0] == pytest.approx(-1)
    assert_allclose([*kept, *view, *memory], (1, 0, 0, 1, 0, 0, 0, 1), atol=1e-9)


@pytest.mark.parametrize("poses", [pose((7, 0, 0)), random_poses(3, 7, seed=0)])
def test_results_are_immutable_and_pickle(poses):
    r = sg.distance(E, Q, None, poses, hessian=True)
    with pytest.raises(dataclasses.FrozenInstanceError):
        r.distance = 0
    for array in (r.point_a, r.point_b, r.normal, r.gradient_a, r.gradient_b, r.hessian):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    assert_array_equal(pickle.loads(pickle.dumps(r)).hessian, r.hessian)


@pytest.mark.parametrize("limit", [1, 2, 4])
@pytest.mark.parametrize("names", [("ellipsoid", "octic"), ("quartic", "box"), ("box", "cylinder")])
def test_running_out_of_iterations_says_so_and_keeps_the_bounds(known, names, limit):
    a, b = (known[name].body for name in names)
    poses = random_poses(200, 2, seed=2)
    exact = sg.distance(a, b, None, poses)
    measures = sg.scale_distance, sg.growth_distance
    grown = [measure(a, b, None, poses).value for measure in measures]
    before = _core.limit_iterations(limit)
    try:
        r, hits = sg.distance(a, b, None, poses), sg.collide(a, b, None, poses)
        cut = [measure(a, b, None, poses) for measure in measures]
    finally:
        _core.limit_iterations(before)
    assert not r.converged.all()
    assert (r.lower <= exact.distance + 1e-9).all() and (r.upper >= exact.distance - 1e-9).all()
    assert (r.distance <= exact.distance + 1e-9).all()
    assert hits[exact.distance <= 0].all()
    for partial, value in zip(cut, grown, strict=True):
        assert (partial.value <= value * (1 + 1e-5) + 1e-5).all()


def test_copies_threads_and_processes_agree(fitted):
    a, b = fitted("figure"), fitted("chair", 4)
    poses = random_poses(3000, 1.5, seed=3)
    expected = sg.distance(a, b, None, poses, threads=1).distance
    for clone in (copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))):
        assert_array_equal(sg.distance(clone(a), clone(b), None, poses).distance, expected)
        assert_array_equal(clone(sg.Pair(a, b)).distance(None, poses).distance, expected)
    with ThreadPoolExecutor(4) as pool:
        for r in pool.map(lambda n: sg.distance(a, b, None, poses, threads=n), (1, 2, 3, 4)):
            assert_array_equal(r.distance, expected)
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        assert_array_equal(pool.submit(sg.distance, a, b, None, poses).result().distance, expected)


@pytest.mark.parametrize("other", ["union", "floor"])
def test_a_batch_of_unions_is_the_least_over_their_pieces(fitted, other):
    a = sg.Union([*fitted("figure", pieces=3).pieces, *fitted("chair", 64, method="powers", pieces=2).pieces])
    b = fitted("chair", pieces=4) if other == "union" else sg.HalfSpace()
    poses = random_poses(600, 2, seed=6)
    r = sg.distance(a, b, None, poses)
    each = [sg.distance(p, q, None, poses).distance for p in a.pieces for q in getattr(b, "pieces", [b])]
    least = np.min(each, axis=0)
    assert r.converged.all() and (r.lower <= least + 1e-9).all() and (least <= r.upper + 1e-9).all()
    assert_allclose(r.distance[least > 0], least[least > 0], atol=2e-9)
    assert (least < 0).any() and (np.abs(r.distance - least) > 1e-8).sum() <= 2
