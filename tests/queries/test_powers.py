"""Sums of powers in every query, against closed forms, optimality conditions, SLSQP, Coal and differences."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import Known, aligned_poses, directions, gap, known_shapes, pose, random_poses, to_body, twisted
from scipy.optimize import minimize
from scipy.spatial import ConvexHull

import sosgeom as sg
from sosgeom._kernel import _core

SIDES = np.vstack([np.eye(3), -np.eye(3)])
TURN = pose(rotvec=(0.4, -0.9, 0.3))[:3, :3]


def power_norm(values, degree):
    top = np.maximum(values.max(axis=-1), 1e-300)
    return top * (np.maximum(values / top[..., None], 1e-200 ** (1 / degree)) ** degree).sum(axis=-1) ** (
        1 / degree
    )


def rounded_box(degree, half, turn=None):
    """The d-norm's ball, whose support is the dual norm."""
    turn = np.eye(3) if turn is None else turn
    return Known(
        sg.PowerBody(SIDES / half @ turn.T, degree),
        lambda n: np.linalg.norm(n @ turn * half, degree / (degree - 1), axis=-1),
        lambda x: power_norm(np.abs(x @ turn / half), degree),
    )


def pebble(count, degree, seed=0, center=(0.1, -0.2, 0.05)):
    rng = np.random.default_rng(seed)
    forms = directions(count) + 0.5 / np.sqrt(count) * rng.normal(size=(count, 3))
    return sg.PowerBody(forms / (1, 0.6, 0.4) @ TURN, degree, center)


def gauge(body, points):
    return power_norm((points - body.center) @ body.forms.T, body.degree)


def outward(body, points):
    terms = (points - body.center) @ body.forms.T
    slopes = np.maximum(terms / terms.max(axis=-1, keepdims=True), 1e-200 ** (1 / body.degree))
    gradient = slopes ** (body.degree - 1) @ body.forms
    return gradient / np.linalg.norm(gradient, axis=-1, keepdims=True)


def turned(poses, vectors):
    return np.einsum("kij,kj->ki", poses[:, :3, :3], vectors)


def one_by_one(query, a, b, poses, field):
    return np.array([getattr(query(a, b, None, single), field) for single in poses])


SHAPES = {
    **known_shapes(),
    "7": rounded_box(7, (0.5, 1, 0.6)),
    "128": rounded_box(128, (1, 0.5, 0.75)),
    "512": rounded_box(512, (0.5, 1, 0.25)),
}
PAIRS = [names for names in itertools.product(SHAPES, repeat=2) if names[0].isdigit()]
every_pair = pytest.mark.parametrize("names", PAIRS, ids="-".join)
both_kinds = pytest.mark.parametrize("relative", [random_poses, aligned_poses])
terms_and_degrees = pytest.mark.parametrize(
    ("count", "degree"), [(4, 64), (9, 4), (20, 45), (33, 128), (48, 256), (96, 512), (128, 510)]
)


@every_pair
@both_kinds
def test_distance_against_closed_forms(names, relative):
    """The gap along the normal is a lower bound and the points give an upper one: a proof."""
    a, b = (SHAPES[name] for name in names)
    poses = relative(150, 1.8, seed=2)
    r = sg.distance(a.body, b.body, None, poses)
    along = gap(a, b, np.eye(4), poses, r.normal)
    assert r.converged.all() and (r.upper - r.lower)[r.distance > 0].max() < 2e-9
    assert_allclose(r.distance, along, atol=2e-9)
    assert (r.lower <= along).all() and (along <= r.upper).all()
    assert_allclose([a.gauge(r.point_a), b.gauge(to_body(poses, r.point_b))], 1, atol=1e-6)

    deep = np.flatnonzero(r.distance < -1e-6)
    sampled = gap(a, b, np.eye(4), poses[deep, None], directions(1500)[None]).max(axis=1)
    assert (sampled <= r.upper[deep]).all() and (r.upper[deep] < 1e-7).all()
    assert (sampled > r.distance[deep] + 1e-8).sum() <= 2 and (sampled - r.distance[deep]).max() < 0.03
    for margin in (0.0, 0.123):
        clear = np.abs(r.distance - margin) > 1e-8
        assert_array_equal(sg.collide(b.body, a.body, poses, None, margin)[clear], r.distance[clear] < margin)


@every_pair
@both_kinds
def test_within_rounding_of_touching(names, relative):
    a, b = (SHAPES[name] for name in names)
    start = relative(30, 3, seed=3)
    far = sg.distance(a.body, b.body, None, start)
    apart = far.distance > 1e-3
    for target in (1e-7, 0, -1e-7):
        poses, normal = start[apart], far.normal[apart]
        poses[:, :3, 3] -= (far.distance[apart] - target)[:, None] * normal
        r = sg.distance(a.body, b.body, None, poses, hessian=True)
        assert r.converged.all() and np.isfinite(r.hessian).all()
        assert (gap(a, b, np.eye(4), poses, normal) <= r.upper).all()
        assert (r.lower <= gap(a, b, np.eye(4), poses, r.normal)).all()
        assert (r.distance > target - 1e-9).all() and (r.distance < max(target, 0) + 1e-8).all()
        hits = sg.collide(a.body, b.body, None, poses)
        assert hits[r.upper < 0].all() and not hits[r.lower > 1e-8].any()


@pytest.mark.parametrize("other", ["128", "512", "box", "cylinder"])
def test_nearly_parallel_sides(other):
    a, b = SHAPES["128"], SHAPES[other]
    rng, poses = np.random.default_rng(0), aligned_poses(1500, 2.2, seed=1)
    poses[:, :3, 3] += rng.uniform(-0.2, 0.2, (1500, 3))
    for single, angle in zip(poses, 10 ** rng.uniform(-14, -2, 1500), strict=True):
        single[:3, :3] += np.cross(angle * rng.normal(size=3), single[:3, :3].T).T
    left, _, right = np.linalg.svd(poses[:, :3, :3])
    poses[:, :3, :3] = left @ right
    r = sg.distance(a.body, b.body, None, poses)
    assert r.converged.all() and (r.upper - r.lower)[r.distance > 0].max() < 4e-9
    assert_allclose(r.distance, gap(a, b, np.eye(4), poses, r.normal), atol=4e-9)
    assert_allclose([a.gauge(r.point_a), b.gauge(to_body(poses, r.point_b))], 1, atol=1e-6)


@terms_and_degrees
def test_optimality_conditions(count, degree, engine):
    """Points on both surfaces, whose normals are opposed along the line between them, are the closest."""
    a, b, poses = pebble(count, degree), pebble(count, degree, seed=1), random_poses(400, 2, seed=4)
    r = sg.distance(a, b, None, poses)
    local = to_body(poses, r.point_b)
    assert r.converged.all() and (r.distance > 0).any() and (r.distance < 0).any()
    assert_allclose([gauge(a, r.point_a), gauge(b, local)], 1, atol=1e-8)
    assert_allclose([outward(a, r.point_a), -turned(poses, outward(b, local))], [r.normal] * 2, atol=1e-4)
    assert_array_equal(sg.collide(a, b, None, poses), r.distance < 0)
    apart = r.distance > 0
    assert_allclose(one_by_one(sg.distance, a, b, poses[apart], "distance"), r.distance[apart], atol=4e-9)


@pytest.mark.parametrize("half", [(2, 2e-6, 2e-6), (1, 1, 1e-6), (1, 1e-3, 0.5), (1, 0.6, 0.03)])
@both_kinds
def test_rods_and_plates(half, relative):
    shape, poses = rounded_box(128, half, TURN), relative(100, 1.5, seed=4)
    for other in (shape, SHAPES["box"]):
        r = sg.distance(shape.body, other.body, None, poses)
        along = gap(shape, other, np.eye(4), poses, r.normal)
        assert r.converged.all() and (r.upper - r.lower)[r.distance > 0].max() < 2e-8
        assert (r.lower <= along).all() and (along <= r.upper).all()
        assert_allclose(r.distance, along, atol=2e-8)
        clear = np.abs(r.distance) > 1e-7
        assert_array_equal(sg.collide(shape.body, other.body, None, poses)[clear], r.distance[clear] < 0)


@pytest.mark.parametrize(("unit", "away"), [(1e-9, 0), (1e-3, 0), (1e4, 0), (1e9, 0), (1, 1e3), (1, 1e6)])
def test_units_and_far_origins_change_nothing(unit, away):
    body, poses = pebble(30, 128, center=(0, 0, 0)), random_poses(600, 1.5, seed=5)
    expected = sg.distance(body, body, None, poses).distance
    poses[:, :3, 3] = poses[:, :3, 3] * unit + away
    first, second = (sg.PowerBody(body.forms / unit, 128, np.full(3, shift)) for shift in (away, 0))
    r = sg.distance(first, second, None, poses)
    assert r.converged.all()
    assert_allclose(r.distance[expected > 0] / unit, expected[expected > 0], atol=2e-8)
    assert_array_equal(sg.collide(first, second, None, poses), expected < 0)


def test_a_centre_near_one_side():
    body, poses = sg.PowerBody(SIDES * [[1e4], [1], [300], [1], [1], [1]], 128), random_poses(200, 2, seed=6)
    r = sg.distance(body, body, None, poses)
    assert r.converged.all() and (r.upper - r.lower)[r.distance > 0].max() < 4e-9
    assert_allclose([gauge(body, r.point_a), gauge(body, to_body(poses, r.point_b))], 1, atol=1e-4)
    assert_array_equal(sg.collide(body, body, None, poses), r.distance < 0)


def test_fitted_bodies_against_slsqp(fitted):
    a, b = fitted("figure", 128, method="powers"), fitted("chair", 6)
    poses = random_poses(15, 2.5, seed=5)
    found = sg.distance(a, b, None, poses).distance
    for single, value in zip(poses, found, strict=True):
        room = lambda x, single=single: [1 - gauge(a, x[:3]), 1 - b.level(to_body(single, x[3:]))]
        best = minimize(
            lambda x: np.sum((x[:3] - x[3:]) ** 2),
            np.r_[a.center + 0.01, single[:3] @ np.r_[b.center, 1]],
            constraints={"type": "ineq", "fun": room},
            method="SLSQP",
            options={"ftol": 1e-13, "maxiter": 500},
        )
        assert np.sqrt(best.fun) == pytest.approx(max(value, 0), abs=1e-5)


def test_against_coal_on_fine_meshes():
    coal = pytest.importorskip("coal")
    bodies, poses = (pebble(20, 32), pebble(30, 32, seed=1)), random_poses(200, 1.5, seed=7)
    hulls = []
    for body in bodies:
        rays = directions(20_000) * (1, 0.6, 0.4) @ TURN
        points = body.center + rays / gauge(body, body.center + rays)[:, None]
        vertices = coal.StdVec_Vec3s()
        vertices.extend(list(points[ConvexHull(points).vertices]))
        hulls.append(coal.Convex.convexHull(vertices, False, None))
    request = coal.DistanceRequest()
    request.epa_max_iterations = 1000
    theirs = [
        coal.distance(
            hulls[0],
            coal.Transform3s(),
            hulls[1],
            coal.Transform3s(p[:3, :3], p[:3, 3]),
            request,
            coal.DistanceResult(),
        )
        for p in poses
    ]
    # The meshes lie just inside the bodies.
    excess = theirs - sg.distance(*bodies, None, poses).distance
    assert excess.min() > -1e-5 and np.percentile(excess, 98) < 2e-3 and excess.max() < 0.02


@every_pair
def test_scale_and_growth(names):
    poses = np.concatenate([random_poses(40, 2, seed=1), aligned_poses(20, 2, seed=1)])
    poses = poses[poses[:, :3, 3].any(axis=1)]
    for a, b in itertools.permutations(SHAPES[name] for name in names):
        r = sg.scale_distance(a.body, b.body, None, poses, gradient=True)
        n = r.gradient_b[:, :3]
        lower = (n * poses[:, :3, 3]).sum(axis=1) / (
            a.support(n) + b.support(turned(poses.swapaxes(1, 2), n))
        )
        assert r.converged.all()
        assert_allclose(r.value, lower, atol=1e-7)
        assert_allclose(r.value, np.maximum(a.gauge(r.point), b.gauge(to_body(poses, r.point))), atol=1e-5)

        power = 2 if isinstance(a.body, sg.PowerBody) else a.body.degree or 2
        r = sg.growth_distance(a.body, b.body, None, poses, gradient=True)
        assert r.converged.all() and (b.gauge(to_body(poses, r.point)) < 1 + 1e-5).all()
        assert_allclose(r.value, a.body.level(r.point), rtol=1e-5, atol=1e-6)
        outside = r.value > 1e-6
        n = r.gradient_b[outside, :3]
        assert_allclose(
            r.value[outside], (-b.extent(poses[outside], -n) / a.support(n)) ** power, rtol=1e-5, atol=1e-6
        )


@pytest.mark.parametrize("name", ["7", "128", "512"])
def test_supports_and_half_spaces(name):
    shape, floor = SHAPES[name], sg.HalfSpace()
    normals = np.vstack([directions(300), SIDES, SIDES + 1e-9, SIDES + np.array([1e-5, 0, 0])])
    points, bounds = shape.body._solid.support(normals)
    assert (bounds >= shape.support(normals)).all()
    assert_allclose(
        [bounds, (points * normals).sum(axis=1)], [shape.support(normals)] * 2, rtol=0, atol=1e-11
    )
    planes = random_poses(40, 3, seed=3)
    up = planes[:, :3, 2]
    height, reach = -(up * planes[:, :3, 3]).sum(axis=1), shape.support(-up)
    scale = np.maximum(height / reach, 0)
    assert_allclose(sg.distance(floor, shape.body, planes).distance, height - reach, atol=1e-10)
    assert_allclose(sg.scale_distance(floor, shape.body, planes).value, scale, atol=1e-8)
    assert_allclose(sg.growth_distance(shape.body, floor, None, planes).value, scale**2, atol=1e-6)


@terms_and_degrees
def test_points_and_rays(count, degree):
    body, rng = pebble(count, degree), np.random.default_rng(8)
    rays = directions(200)
    surface = body.center + rays / gauge(body, body.center + rays)[:, None]
    normals, heights = outward(body, surface), 10 ** rng.uniform(-6, 3, 200)
    assert_allclose(
        sg.point_distance(body, surface + heights[:, None] * normals).distance, heights, atol=4e-9
    )
    back = normals + 0.9 * rays[::-1]
    back /= np.linalg.norm(back, axis=1, keepdims=True)
    hit = sg.raycast(body, surface + heights[:, None] * back, -back)
    assert_allclose(hit.distance, heights, atol=1e-8)
    assert_allclose(hit.normal, normals, atol=1e-5)
    assert np.isinf(sg.raycast(body, surface + 1e-6 * normals, np.cross(normals, back)).distance).all()


@pytest.mark.parametrize("other", ["128", "ellipsoid", "box", "cylinder", "capsule"])
def test_derivatives_against_differences(other):
    a, b, step = pebble(30, 128), SHAPES[other].body, 1e-6
    poses_a, poses_b = random_poses(40, 0.5, seed=1), random_poses(40, 2, seed=2)

    def differences(read):
        at = lambda twist: read(twisted(poses_a, twist[:6]), twisted(poses_b, twist[6:]))
        return np.stack([(at(10 * step * e) - at(-10 * step * e)) / (20 * step) for e in np.eye(12)], axis=1)

    def assert_close(actual, expected, tolerance):
        """A difference can straddle a change of feature, where the derivative jumps."""
        errors, sizes = (np.abs(x).reshape(40, -1).max(axis=1) for x in (actual - expected, expected))
        assert np.sort(errors / (1 + sizes))[-2] < tolerance

    def gradient(query, p, q):
        r = query(a, b, p, q, gradient=True)
        return np.hstack([r.gradient_a, r.gradient_b])

    for query, field in (
        (sg.distance, "distance"),
        (sg.growth_distance, "value"),
        (sg.scale_distance, "value"),
    ):
        expected = differences(lambda p, q, query=query, field=field: getattr(query(a, b, p, q), field))
        assert_close(gradient(query, poses_a, poses_b), expected, 1e-4)
    change = differences(lambda p, q: gradient(sg.distance, p, q))
    hessian = sg.distance(a, b, poses_a, poses_b, hessian=True).hessian
    assert_close(hessian, (change + change.swapaxes(1, 2)) / 2, 1e-3)


@pytest.mark.parametrize("other", ["128", "quartic", "box"])
def test_warm_starts_change_nothing(other):
    a, b = pebble(30, 128), SHAPES[other].body
    path = np.array(
        [pose((2.6 * np.cos(t), 2.6 * np.sin(t), 0.3), (t, 2 * t, 0.5)) for t in np.linspace(0, 3, 300)]
    )
    for name, field in (("distance", "distance"), ("growth_distance", "value"), ("scale_distance", "value")):
        tracked = getattr(sg.Pair(a, b), name)
        expected = getattr(getattr(sg, name)(a, b, None, path), field)
        assert_allclose([getattr(tracked(None, single), field) for single in path], expected, atol=2e-8)


@pytest.mark.parametrize("other", ["512", "quartic", "cylinder"])
@pytest.mark.parametrize("limit", [1, 2, 4])
def test_an_unfinished_query_never_reads_as_free(other, limit):
    a, b, poses = pebble(30, 128), SHAPES[other].body, random_poses(200, 1.8, seed=9)
    exact = sg.distance(a, b, None, poses).distance
    before = _core.limit_iterations(limit)
    try:
        r, hits = sg.distance(a, b, None, poses), sg.collide(a, b, None, poses)
    finally:
        _core.limit_iterations(before)
    assert not r.converged.all() and hits[exact <= 0].all()
    assert (r.lower[exact > 0] <= exact[exact > 0] + 1e-9).all() and (r.upper >= exact - 1e-9).all()
    assert (r.lower[exact <= 0] <= 0).all()


def test_unions_scenes_and_motion():
    pieces = [pebble(20, 128, seed, (seed, 0, 0)) for seed in range(3)]
    union, probe, poses = sg.Union(pieces), SHAPES["128"].body, random_poses(100, 3, seed=10)
    least = np.min([sg.distance(piece, probe, None, poses).distance for piece in pieces], axis=0)
    assert_allclose(sg.distance(union, probe, None, poses).distance[least > 0], least[least > 0], atol=4e-9)
    scene = sg.Scene()
    for number, piece in enumerate(pieces):
        scene.add(str(number), piece)
    assert_array_equal([scene.collides(probe, poses), sg.collide(union, probe, None, poses)], [least < 0] * 2)
    assert sg.time_of_contact(probe, probe, pose((-10, 0, 0)), pose((10, 0, 0))).time == pytest.approx(0.4)


@pytest.mark.parametrize(
    ("degree", "forms", "origin", "cause"),
    [
        (128, SIDES[:5], 0, "not bounded"),
        (128, SIDES[:5] @ TURN, 0, "not bounded"),
        (4, SIDES[[0, 1, 3, 4]] @ TURN, 0, "not bounded"),
        (512, np.abs(directions(9)), 0, "not bounded"),
        (128, 0 * SIDES, 0, "not bounded"),
        (128, SIDES + np.nan, 0, "not finite"),
        (128, SIDES, np.inf, "not finite"),
        (128, SIDES[:3], 0, "4 to 128"),
        (128, directions(129), 0, "4 to 128"),
        (3, SIDES, 0, "4 to 512"),
        (513, SIDES, 0, "4 to 512"),
    ],
)
def test_the_kernel_refuses_what_is_no_body(degree, forms, origin, cause):
    with pytest.raises(ValueError, match=cause):
        _core.power_sum(degree, np.ascontiguousarray(forms), np.full(3, float(origin)))
