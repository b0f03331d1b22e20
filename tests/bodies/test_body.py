import copy
import math
import pickle

import numpy as np
import pytest
import trimesh
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation

import sosgeom as sg
from sosgeom._poly._monomials import exponents, monomials

TORUS = {  # (|x|^2 + 3)^2 - 16 (x^2 + y^2) + 1: radii 2 and 1
    **{(4, 0, 0): 1, (0, 4, 0): 1, (0, 0, 4): 1, (2, 2, 0): 2, (2, 0, 2): 2, (0, 2, 2): 2},
    **{(2, 0, 0): -10, (0, 2, 0): -10, (0, 0, 2): 6, (0, 0, 0): 10},
}


def power_ball(degree):
    return sg.Body.from_coefficients({(degree, 0, 0): 1, (0, degree, 0): 1, (0, 0, degree): 1})


def ball(radius, center):
    return sg.Body._create(
        2, sg.Body.ellipsoid((1, 1, 1))._coefficients, center, np.eye(3) / radius, 2 * np.eye(3)
    )


def as_trimesh(shape):
    return trimesh.Trimesh(shape.vertices, shape.faces, process=False)


@pytest.fixture(scope="module")
def fitted():
    points = np.random.default_rng(0).normal(size=(40, 3)) * [5, 1, 0.05]
    return sg.fit(Rotation.from_rotvec([0.3, -0.5, 0.9]).apply(points) + np.array([10, -20, 30]), cache=False)


def test_ellipsoid():
    body = sg.Body.ellipsoid((3, 2, 1))
    assert (body.degree, body.convex, body.verify(), body.report) == (2, True, True, None)
    assert body.volume == pytest.approx(8 * math.pi, rel=1e-12)
    assert body.level([[0, 0, 0], [3, 0, 0], [0, 4, 0], [0, 0, 0.5]]) == pytest.approx([0, 1, 4, 0.25])
    assert body.contains([[2.9, 0, 0], [0, 0, 1.1]]).tolist() == [True, False]
    assert body.support([1, 1, 1]) == pytest.approx(np.array([9, 4, 1]) / math.sqrt(14))
    assert body.support([[0, -1e-200, 0], [1e200, 0, 0]]) == pytest.approx(np.array([[0, -2, 0], [3, 0, 0]]))


@pytest.mark.parametrize("degree", [2, 4, 6, 8, 10, 12])
def test_volume_and_bounds_of_power_balls(degree):
    body = power_ball(degree)
    assert body.volume == pytest.approx(
        8 * math.gamma(1 + 1 / degree) ** 3 / math.gamma(1 + 3 / degree), rel=1e-6
    )
    assert (np.abs(body.bounds) >= 1).all()
    assert body.bounds == pytest.approx(np.array([[-1] * 3, [1] * 3]), abs=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_bounds_of_a_turned_rod_far_away(seed):
    frame = np.diag([1, 1e4, 1e4]) @ Rotation.random(random_state=seed).as_matrix()
    quartic, origin = power_ball(4), np.array([1e6, 0, -3])
    body = sg.Body._create(4, quartic._coefficients, origin, frame, quartic._gram)
    # The support function of the 4-norm's ball is the 4/3-norm.
    reach = np.linalg.norm(np.linalg.inv(frame), 4 / 3, axis=1)
    spare = np.array([origin - body.bounds[0], body.bounds[1] - origin]) - reach
    assert 0 <= spare.min() <= spare.max() < 1e-8
    assert body.volume == pytest.approx(quartic.volume * 1e-8, rel=1e-9)


def test_bounds_of_a_fit_agree_with_slsqp(fitted):
    inverse = np.linalg.inv(fitted._frame)
    inside = {"type": "ineq", "fun": lambda u: 1 - fitted.level(fitted.center + inverse @ u)}
    for side, axis in np.ndindex(2, 3):
        row = inverse[axis] * (1 - 2 * side)
        best = minimize(lambda u, row=row: row @ u, np.full(3, 0.1), constraints=inside, tol=1e-11).x
        assert fitted.bounds[side, axis] == pytest.approx((fitted.center + inverse @ best)[axis], abs=1e-5)


def test_level_is_the_polynomial_and_has_the_same_bits_in_any_batch(fitted):
    points = fitted.center + np.random.default_rng(1).normal(size=(20_000, 3))
    levels, local = fitted.level(points), (points[:300] - fitted.center) @ fitted._frame.T
    terms = (local[:, None] ** exponents(6)).prod(axis=2)
    assert levels[:300] == pytest.approx(terms @ fitted._coefficients, rel=1e-9)
    for count in (5, 300):
        assert monomials(6, local[:count]) == pytest.approx(terms[:count], rel=1e-13)
    assert [fitted.level(point) for point in points[:50]] == levels[:50].tolist()
    assert np.array_equal(fitted.level(np.asfortranarray(points[::-3])), levels[::-3])
    assert np.array_equal(fitted.level(points.reshape(100, -1, 3)), levels.reshape(100, -1))
    assert fitted.level(np.zeros((0, 3))).shape == (0,)


@pytest.mark.parametrize("count", [1, 100])
def test_a_point_too_far_to_evaluate_is_outside(fitted, count):
    assert (fitted.level(np.tile([1e200, -1e200, 1e150], (count, 1))) == np.inf).all()


@pytest.mark.parametrize("level", [0.25, 1.0, 3.0])
def test_mesh_of_a_convex_body(fitted, level):
    quartic = power_ball(4)
    mirrored = sg.Body._create(4, quartic._coefficients, np.zeros(3), np.diag([1, -1, 1]), quartic._gram)
    for body in (fitted, quartic, mirrored):
        mesh = as_trimesh(body.to_mesh(level=level))
        assert mesh.is_volume
        assert body.level(mesh.vertices) == pytest.approx(level, rel=1e-9)
    assert mesh.volume == pytest.approx(quartic.volume * level**0.75, rel=3e-3)
    assert as_trimesh(fitted.to_mesh(resolution=200)).volume == pytest.approx(fitted.volume, rel=5e-4)


@pytest.mark.parametrize(("level", "euler"), [(1, 0), (-5, 0), (200, 2)])
def test_mesh_of_a_torus(level, euler):
    body = sg.Body.from_coefficients(TORUS)
    mesh = as_trimesh(body.to_mesh(level=level, resolution=48))
    assert mesh.is_volume
    assert mesh.euler_number == euler
    assert body.level(mesh.vertices) == pytest.approx(level, abs=1e-4)


def test_measures_of_a_torus():
    body = sg.Body.from_coefficients(TORUS)
    assert not body.convex
    assert body.volume == pytest.approx(4 * math.pi**2, rel=1e-3)
    assert 0 <= (np.abs(body.bounds) - [3, 3, 1]).min() <= (np.abs(body.bounds) - [3, 3, 1]).max() < 0.01
    with pytest.raises(sg.InputError, match="convex"):
        body.support([1, 0, 0])


@pytest.mark.parametrize(("origin", "size"), [(0, 1), (1e6, 1e-6)])
def test_verify_proves_the_box_of_a_nonconvex_body(origin, size):
    from sosgeom._poly._extent import prove_box

    torus = sg.Body.from_coefficients(TORUS)
    parts = 4, torus._coefficients, np.full(3, origin), torus._frame / size
    box = prove_box(*parts)
    assert sg.Body._create(*parts, box=box).verify()
    box[1, 2] = origin + 0.99 * size
    assert not sg.Body._create(*parts, box=box).verify()


def test_union_of_two_balls():
    union = sg.Union([ball(1, [0, 0, 0]), ball(1, [1, 0, 0])])
    assert (union.degree, union.convex, union.verify(), len(union.pieces)) == (2, False, True, 2)
    assert union.volume == pytest.approx(8 * math.pi / 3 - 5 * math.pi / 12, rel=1e-3)
    assert union.bounds == pytest.approx(np.array([[-1, -1, -1], [2, 1, 1]]))
    assert union.center == pytest.approx([0.5, 0, 0])
    assert union.level([[-0.5, 0, 0], [3, 0, 0]]) == pytest.approx([0.25, 4])
    assert union.support([[1, 0, 0], [-1, 0, 0]]) == pytest.approx(np.array([[2, 0, 0], [-1, 0, 0]]))
    shells = as_trimesh(union.to_mesh(level=4)).split()
    assert [shell.volume for shell in shells] == pytest.approx([32 * math.pi / 3] * 2, rel=2e-3)
    assert len(sg.Union([union, ball(1, [5, 0, 0])]).pieces) == 3


def test_volume_of_a_union_of_stretched_pieces(fitted):
    assert sg.Union([fitted, fitted._with_report(None), fitted]).volume == pytest.approx(fitted.volume)
    # Two squarish pieces that overlap by half, against a count of random points.
    quartic = power_ball(4)
    pieces = [
        sg.Body._create(4, quartic._coefficients, shift, np.diag([0.2, 1, 3]), quartic._gram)
        for shift in ([0, 0, 0], [4, 0.5, 0])
    ]
    union = sg.Union(pieces)
    points = np.random.default_rng(0).uniform(*union.bounds, size=(400_000, 3))
    counted = union.contains(points).mean() * np.ptp(union.bounds, axis=0).prod()
    assert union.volume == pytest.approx(counted, rel=5e-3)


@pytest.mark.parametrize(
    ("solid", "volume"),
    [
        (sg.Box((1, 2, 3)), 6),
        (sg.Sphere(2), 32 * math.pi / 3),
        (sg.Cylinder(2, 3), 12 * math.pi),
        (sg.Capsule(1, 3), 13 * math.pi / 3),
        (sg.Capsule(1, 0), 4 * math.pi / 3),
    ],
)
def test_primitives(solid, volume):
    assert solid.volume == pytest.approx(volume)
    mesh = as_trimesh(solid.to_mesh(level=4))
    assert mesh.is_volume
    assert mesh.volume == pytest.approx(8 * volume, rel=2e-3)
    assert mesh.bounds == pytest.approx(2 * solid.bounds)
    assert solid.level(mesh.vertices) == pytest.approx(4)
    assert solid.level(solid.support(np.random.default_rng(0).normal(size=(50, 3)))) == pytest.approx(1)
    assert solid.level([0, 0, 0]) == 0


def test_half_space():
    floor = sg.HalfSpace()
    assert floor.contains([[5, 5, 0], [0, 0, -1e9], [0, 0, 1e-30]]).tolist() == [True, True, False]
    assert floor.bounds[1, 2] == 0
    for call in (floor.to_mesh, lambda: floor.support([0, 0, 1])):
        with pytest.raises(sg.InputError, match="unbounded"):
            call()


def test_geometries_are_immutable_and_copy_exactly(fitted):
    points = np.random.default_rng(0).normal(size=(30, 3))
    for solid in (fitted, sg.Union([fitted, power_ball(4)]), sg.Box((1, 2, 3)), sg.Capsule(1, 2)):
        distance = sg.distance(
            solid, sg.Sphere(0.1)
        ).distance  # Builds the kernel's part, which cannot pickle.
        with pytest.raises(AttributeError, match="immutable"):
            solid.volume = 1
        with pytest.raises(ValueError, match="read-only"):
            solid.bounds[0, 0] = 1
        for twin in (pickle.loads(pickle.dumps(solid)), copy.deepcopy(solid)):
            assert np.array_equal(twin.level(points), solid.level(points))
            assert twin.report == solid.report
            assert sg.distance(twin, sg.Sphere(0.1)).distance == distance


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sg.Body.ellipsoid((1, 2)), "shape"),
        (lambda: sg.Body.ellipsoid((1, 0, 1)), "positive"),
        (lambda: sg.Box((1, math.nan, 1)), "NaN"),
        (lambda: sg.Sphere("1"), "number"),
        (lambda: sg.Cylinder(1, -1), "positive"),
        (lambda: sg.Union([]), "from 1"),
        (lambda: sg.Union([sg.Sphere(1)]), "convex Body"),
        (lambda: sg.Union([sg.Body.from_coefficients(TORUS)]), "convex Body"),
        (lambda: sg.Sphere(1).level([1, 2]), "shape"),
        (lambda: sg.Sphere(1).level([[1, 2, 3], [1, 2]]), "array of numbers"),
        (lambda: sg.Sphere(1).contains([[0, 0, 0], [0, math.nan, 0]]), "row 1"),
        (lambda: sg.Sphere(1).support([0, 0, 0]), "zero"),
        (lambda: sg.Sphere(1).to_mesh(resolution=10**6), "resolution"),
        (lambda: power_ball(4).to_mesh(level=-1), "no surface"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(sg.InputError, match=message):
        call()
