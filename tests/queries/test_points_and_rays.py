import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import directions, known_shapes, pose, random_poses, to_body

import sosgeom as sg

POSE = pose((1, -2, 0.5), (0.3, 1, -0.4))


@pytest.mark.parametrize("name", known_shapes())
def test_point_distances(known, name):
    shape = known[name]
    points = POSE[:3, 3] + np.random.default_rng(1).normal(size=(300, 3)) * 0.6
    r = sg.point_distance(shape.body, points, POSE)
    assert_allclose(r.distance, (r.normal * points).sum(axis=1) - shape.extent(POSE, r.normal), atol=2e-9)
    assert_allclose(r.point + r.distance[:, None] * r.normal, points, atol=1e-8)
    assert_allclose(shape.gauge(to_body(POSE, r.point)), 1, atol=1e-7)
    sampled = (points @ directions(2000).T - shape.extent(POSE, directions(2000))).max(axis=1)
    assert (r.distance < 0).any() and (sampled < r.distance + 1e-3).all()


@pytest.mark.parametrize("name", known_shapes())
def test_rays_against_marching(known, name):
    shape, rng = known[name], np.random.default_rng(2)
    origins = POSE[:3, 3] + rng.normal(size=(200, 3)) * 1.2
    along = POSE[:3, 3] + rng.normal(size=(200, 3)) * 0.8 - origins
    r = sg.raycast(shape.body, origins, along, POSE)
    along /= np.linalg.norm(along, axis=1, keepdims=True)
    steps = np.linspace(0, 8, 2001)
    inside = shape.gauge(to_body(POSE, origins[:, None] + steps[:, None] * along[:, None])) <= 1
    marched = inside.any(axis=1)
    assert r.hit[marched].all() and not r.hit.all()
    assert_allclose(r.distance[marched], steps[inside.argmax(axis=1)][marched], atol=0.004)
    entered = r.hit & (r.distance > 0)
    assert_allclose(shape.gauge(to_body(POSE, r.point[entered])), 1, atol=1e-9)
    assert_allclose(
        (r.normal * r.point).sum(axis=1)[entered], shape.extent(POSE, r.normal[entered]), atol=1e-8
    )


def test_rays_at_an_ellipsoid():
    body = sg.Body.ellipsoid((3, 2, 1))
    hit, miss, inside = (
        sg.raycast(body, origin, (2, 0, 0)) for origin in [(-10, 0, 0), (-10, 3, 0), (1, 0, 0)]
    )
    assert hit.hit is True and hit.distance == pytest.approx(7, abs=1e-12)
    assert_allclose([hit.point, hit.normal], [(-3, 0, 0), (-1, 0, 0)], atol=1e-12)
    assert miss.hit is False and miss.distance == np.inf and np.isnan(miss.point).all()
    assert hit and not miss
    assert inside.hit and inside.distance == 0
    assert sg.raycast(body, (-1e9, 0, 0), (1, 0, 0)).distance == pytest.approx(1e9 - 3, abs=1e-6)
    assert sg.raycast(body, (-10, 2, 0), (1, 0, 0)).distance == pytest.approx(10, abs=1e-5)


def test_rays_at_a_half_space_and_a_union(fitted):
    r = sg.raycast(sg.HalfSpace(), (0, 0, 3), [(0, 4, -3), (1, 0, 0), (0, 0, 1)])
    assert_allclose(r.distance, (5, np.inf, np.inf))
    union, along = fitted("chair", pieces=3), directions(200)
    origins = (0.1, -0.2, 0.4) - 4 * along
    expected = np.min([sg.raycast(piece, origins, along).distance for piece in union.pieces], axis=0)
    assert_array_equal(sg.raycast(union, origins, along).distance, expected)


def test_poses_points_and_grids_broadcast():
    poses = random_poses(5, 3, seed=3)
    expected = np.linalg.norm(poses[:, :3, 3], axis=1) - 1
    assert_allclose(sg.point_distance(sg.Sphere(1), (0, 0, 0), poses).distance, expected)
    assert sg.point_distance(sg.Sphere(1), np.ones((4, 2, 3))).normal.shape == (4, 2, 3)
    assert sg.raycast(sg.Sphere(1), np.empty((0, 3)), (1, 0, 0)).point.shape == (0, 3)
    with pytest.raises(sg.InputError, match=r"pose \(5,\), points \(4,\)"):
        sg.point_distance(sg.Sphere(1), np.ones((4, 3)), poses)
    with pytest.raises(sg.InputError, match="zero vector in row 1"):
        sg.raycast(sg.Sphere(1), (0, 0, 0), [(1, 0, 0), (0, 0, 0)])
