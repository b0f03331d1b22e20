"""Distances against closed forms, SLSQP, and the kernel's other code paths."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import aligned_poses, directions, gap, known_shapes, pose, random_poses, superellipsoid, to_body
from scipy.optimize import minimize

import sosgeom as sg
from sosgeom._kernel import _core

every_pair = pytest.mark.parametrize(
    "names", list(itertools.combinations_with_replacement(known_shapes(), 2)), ids="-".join
)
both_kinds = pytest.mark.parametrize("relative", [random_poses, aligned_poses])


@every_pair
@both_kinds
def test_every_kind_of_pair_against_closed_forms(known, names, relative):
    """The gap along the normal is a lower bound and the points give an upper one: a proof."""
    a, b = (known[name] for name in names)
    poses_a = random_poses(150, 1, seed=1)
    poses_a[::2] = np.eye(4)
    poses_b = poses_a @ relative(150, 1.8, seed=2)
    r = sg.distance(a.body, b.body, poses_a, poses_b)
    along = gap(a, b, poses_a, poses_b, r.normal)
    assert r.converged.all()
    assert_allclose(r.distance, along, atol=2e-9)
    assert (r.lower <= along).all() and (along <= r.upper).all()
    assert (r.upper - r.lower)[r.distance > 0].max() < 2e-9
    assert_allclose(r.point_b - r.point_a, r.distance[:, None] * r.normal, atol=1e-12)
    assert_allclose(a.gauge(to_body(poses_a, r.point_a)), 1, atol=1e-6)
    assert_allclose(b.gauge(to_body(poses_b, r.point_b)), 1, atol=1e-6)

    deep = np.flatnonzero(r.distance < -1e-6)
    sampled = gap(a, b, poses_a[deep, None], poses_b[deep, None], directions(1500)[None]).max(axis=1)
    assert (sampled <= r.upper[deep]).all() and (r.upper[deep] < 1e-7).all()
    # The depth is the best of several starts: rarely not the least, and then not by much.
    assert (sampled > r.distance[deep] + 1e-8).sum() <= 1 and (sampled - r.distance[deep]).max() < 0.03

    for margin in (0.0, 0.123):
        clear = np.abs(r.distance - margin) > 1e-8
        hits = sg.collide(b.body, a.body, poses_b, poses_a, margin)
        assert_array_equal(hits[clear], r.distance[clear] < margin)


@every_pair
@both_kinds
def test_bounds_hold_within_rounding_of_touching(known, names, relative):
    a, b = (known[name] for name in names)
    start = relative(30, 3, seed=3)
    far = sg.distance(a.body, b.body, None, start)
    apart = far.distance > 1e-3
    start, normal, length = start[apart], far.normal[apart], far.distance[apart]
    for target in (1e-7, 1e-12, 0, -1e-12, -1e-7):
        poses = start.copy()
        poses[:, :3, 3] -= (length - target)[:, None] * normal
        r = sg.distance(a.body, b.body, None, poses, hessian=True)
        assert r.converged.all() and np.isfinite(r.hessian).all()
        assert (gap(a, b, np.eye(4), poses, normal) <= r.upper).all()
        assert (r.lower <= gap(a, b, np.eye(4), poses, r.normal)).all()
        assert (r.distance > target - 1e-9).all() and (r.distance < max(target, 0) + 1e-8).all()
        assert sg.collide(a.body, b.body, None, poses)[r.upper < 0].all()


@pytest.mark.parametrize("axes", [(2, 2e-4, 2e-4), (1, 1, 1e-3), (1, 0.6, 0.03)])
@both_kinds
def test_rods_and_plates(axes, relative):
    body, poses = superellipsoid(4, axes), relative(150, 1.5, seed=4)

    def along(n):
        spans = [
            np.linalg.norm(m * axes, 4 / 3, axis=-1)
            for m in (n, np.einsum("kji,...kj->...ki", poses[:, :3, :3], n))
        ]
        return (n * poses[:, :3, 3]).sum(axis=-1) - sum(spans)

    r = sg.distance(body, body, None, poses)
    assert r.converged.all() and (r.upper - r.lower)[r.distance > 0].max() < 4e-9
    assert_allclose(r.distance, along(r.normal), atol=4e-9)
    assert (along(np.repeat(directions(1000)[:, None], 150, axis=1)).max(axis=0) < r.distance + 1e-6).all()


@pytest.mark.parametrize("degrees", [(2, 8), (4, 6), (6, 6), (10, 4)])
def test_fitted_bodies_against_slsqp(fitted, degrees):
    a, b = fitted("figure", degrees[0]), fitted("chair", degrees[1])
    poses = random_poses(30, 2.5, seed=5)
    r = sg.distance(a, b, None, poses)
    for k in np.flatnonzero(r.distance > 0.01)[:4]:
        # The root tames the level's growth, which otherwise throws SLSQP far off.
        inside = [
            lambda x: 1 - np.abs(a.level(x[:3]) + 1e-3) ** (1 / a.degree) + (1.001 ** (1 / a.degree) - 1),
            lambda x, k=k: (
                1.001 ** (1 / b.degree) - np.abs(b.level(to_body(poses[k], x[3:])) + 1e-3) ** (1 / b.degree)
            ),
        ]
        start = np.concatenate([a.center, poses[k, :3, :3] @ b.center + poses[k, :3, 3]]) + 0.05
        found = minimize(
            lambda x: ((x[:3] - x[3:]) ** 2).sum(),
            start,
            method="SLSQP",
            constraints=[{"type": "ineq", "fun": f} for f in inside],
            options={"ftol": 1e-13, "maxiter": 300},
        )
        assert r.distance[k] == pytest.approx(found.fun**0.5, abs=1e-7)


@pytest.mark.parametrize("degree", [2, 4, 6, 8, 10, 12])
@pytest.mark.slow
def test_fitted_bodies_always_converge_and_moving_by_the_depth_frees_them(fitted, degree):
    a, b = fitted("figure", degree), fitted("vase", min(degree, 8))
    poses = random_poses(20_000, 1.5, seed=degree)
    r = sg.distance(a, b, None, poses)
    assert r.converged.all() and (r.upper - r.lower)[r.distance > 0].max() < 2e-9
    assert_allclose(a.level(r.point_a), 1, atol=1e-5)
    assert_allclose(b.level(to_body(poses, r.point_b)), 1, atol=1e-5)
    assert_array_equal(sg.collide(a, b, None, poses), r.distance <= 0)
    assert 0.1 < (r.distance < 0).mean() < 0.6
    poses[:, :3, 3] -= r.distance[:, None] * r.normal
    assert_allclose(sg.distance(a, b, None, poses).distance, 0, atol=2e-9)


@pytest.mark.parametrize("other", ["chair", "box", "cylinder", "capsule", "sphere"])
@pytest.mark.parametrize("count", [2, 3, 9, 300])
def test_each_vector_path_agrees_with_the_scalar_baseline(fitted, known, engine, other, count):
    a, b = fitted("figure"), known[other].body if other in known else fitted(other, 4)
    poses_a, poses_b = random_poses(count, 0.5, seed=6), random_poses(count, 1.6, seed=7)
    queries = [
        lambda p, q: sg.distance(a, b, p, q).distance,
        lambda p, q: sg.collide(a, b, p, q),
        lambda p, q: sg.scale_distance(a, b, p, q).value,
        lambda p, q: sg.growth_distance(a, b, p, q).value,
    ]
    batches = [query(poses_a, poses_b) for query in queries]
    singles = [[query(p, q) for p, q in zip(poses_a, poses_b, strict=True)] for query in queries]
    _core.use_engine("baseline")
    for query, batch, single in zip(queries, batches, singles, strict=True):
        expected = [query(p, q) for p, q in zip(poses_a, poses_b, strict=True)]
        assert_allclose(batch, expected, rtol=1e-8, atol=1e-9)
        assert_allclose(single, expected, rtol=1e-8, atol=1e-9)


@pytest.mark.parametrize("pieces", [1, 3])
def test_a_tracked_pair_follows_a_path_through_an_overlap(fitted, pieces):
    a, b = fitted("figure", pieces=pieces), fitted("chair", pieces=pieces)
    path = np.array(
        [pose((2.5 * t, 0.3 * np.sin(3 * t), 0.1), (t, 2 * t, 0.3)) for t in np.linspace(-1, 1, 400)]
    )
    pair = sg.Pair(a, b)
    expected = sg.distance(a, b, None, path).distance
    assert expected.min() < 0 < expected.max()
    assert_allclose([pair.distance(None, p).distance for p in path], expected, atol=1e-9)
    assert_array_equal([pair.collide(None, p) for p in path], expected <= 0)
    for name in ("growth_distance", "scale_distance"):
        tracked = [getattr(pair, name)(None, p).value for p in path]
        assert_allclose(tracked, getattr(sg, name)(a, b, None, path).value, rtol=1e-8, atol=1e-9)


def test_a_union_answers_as_its_nearest_pieces(fitted):
    a, b = fitted("figure", pieces=3), fitted("chair", pieces=3)
    poses = random_poses(400, 1.3, seed=8)
    pairs = list(itertools.product(a.pieces, b.pieces))
    nearest = np.min([sg.distance(p, q, None, poses).distance for p, q in pairs], axis=0)
    r = sg.distance(a, b, None, poses)
    assert_allclose(r.distance, nearest, atol=1e-9)
    assert_array_equal(sg.collide(a, b, None, poses, 0.05), nearest <= 0.05)
    for measure in (sg.growth_distance, sg.scale_distance):
        least = np.min([measure(p, q, None, poses).value for p, q in pairs], axis=0)
        assert_allclose(measure(a, b, None, poses).value, least, rtol=1e-8, atol=1e-9)
    # In an overlap, `lower` is a translation that frees every piece.
    poses[:, :3, 3] -= np.minimum(r.lower, 0)[:, None] * r.normal
    assert (nearest < 0).any() and sg.distance(a, b, None, poses).distance.min() > -1e-9


@pytest.mark.parametrize("name", known_shapes())
def test_half_spaces(known, name):
    shape, floor = known[name], sg.HalfSpace()
    poses, planes = random_poses(50, 2, seed=9), random_poses(50, 1, seed=10)
    up = planes[:, :3, 2]
    height = -shape.extent(poses, -up) - (up * planes[:, :3, 3]).sum(axis=1)
    r = sg.distance(floor, shape.body, planes, poses)
    assert_allclose(r.distance, height, atol=1e-9)
    assert_allclose(r.normal, up, atol=1e-12)
    assert_allclose(to_body(planes, r.point_a)[:, 2], 0, atol=1e-9)
    assert_array_equal(sg.collide(shape.body, floor, poses, planes), height <= 0)


def test_two_half_spaces_meet_unless_they_are_opposed():
    floor = sg.HalfSpace()
    assert sg.distance(floor, floor, None, pose((0, 0, 2), (np.pi, 0, 0))).distance == pytest.approx(2)
    assert sg.distance(floor, floor, None, pose((0, 0, 2), (3, 0, 0))).distance == -np.inf
    assert sg.collide(floor, floor, None, pose((0, 0, 2)))
