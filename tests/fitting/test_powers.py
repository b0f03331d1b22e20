import itertools
import math
import pickle
import struct

import numpy as np
import pytest
import trimesh
from scipy.spatial import ConvexHull

import sosgeom as sg

CORNERS = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))
AXES = np.vstack([np.eye(3), -np.eye(3)])
RANDOM = np.random.default_rng(0)
SHAPES = {
    "box": CORNERS * [1, 2, 0.3],
    "plate": CORNERS * [1, 1, 0.01],
    "tetrahedron": np.eye(4, 3),
    "rod": trimesh.creation.cylinder(0.05, 1, sections=64).vertices,
    "cone": trimesh.creation.cone(1, 3, sections=48).vertices,
    "ball": trimesh.creation.icosphere(3).vertices,
    "cloud": RANDOM.normal(size=(500, 3)),
}


def fit(source, degree=None, **options):
    return sg.fit(source, degree, method="powers", cache=False, **options)


def furthest_from_hull(body, points):
    """Each support point of the body is beyond the hull by at least the difference of their supports."""
    normals = np.vstack(
        [ConvexHull(points).equations[:, :3], np.random.default_rng(0).normal(size=(20_000, 3))]
    )
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    return ((body.support(normals) * normals).sum(axis=1) - (normals @ points.T).max(axis=1)).max()


@pytest.mark.parametrize("degree", [4, 7, 64, 512])
def test_the_ball_of_a_p_norm(degree):
    body = sg.PowerBody(AXES / [1, 2, 3], degree, (5, 0, 0))
    points = RANDOM.normal(size=(100, 3))
    points *= RANDOM.uniform(0.5, 2, (100, 1)) / np.abs(points).max(axis=1, keepdims=True)
    assert body.level(points * [1, 2, 3] + [5, 0, 0]) == pytest.approx(
        np.linalg.norm(points, degree, axis=1) ** 2
    )
    assert body.volume == pytest.approx(
        48 * math.gamma(1 + 1 / degree) ** 3 / math.gamma(1 + 3 / degree), rel=1e-3
    )
    assert body.bounds == pytest.approx(np.array([[4, -2, -3], [6, 2, 3]]))
    assert (body.convex, body.verify(), body.level(body.center), body.level([1e300, 0, 0])) == (
        True,
        True,
        0,
        np.inf,
    )
    mesh = body.to_mesh(level=2)
    assert body.level(mesh.vertices) == pytest.approx(2)
    solid = trimesh.Trimesh(mesh.vertices, mesh.faces, process=False)
    assert solid.is_watertight and solid.volume == pytest.approx(body.volume * 2**1.5, rel=3e-3)


@pytest.mark.parametrize(
    ("forms", "degree", "cause"),
    [
        (AXES[:5], 8, "bounded"),
        (AXES[:3], 8, "from 4 to 128"),
        (AXES, 2, "degree"),
        (AXES * np.nan, 8, "NaN"),
    ],
)
def test_bad_forms_are_refused(forms, degree, cause):
    with pytest.raises(sg.InputError, match=cause):
        sg.PowerBody(forms, degree)


@pytest.mark.parametrize("name", SHAPES)
def test_a_fit_is_near_the_hull(name):
    points = np.array(SHAPES[name])
    body, diagonal = fit(points), np.linalg.norm(np.ptp(points, axis=0))
    gap = furthest_from_hull(body, points)
    assert isinstance(body, sg.Body) and body.degree == 128
    assert body.contains(points).all()
    assert ConvexHull(body.to_mesh().vertices).volume <= 1.05 * ConvexHull(points).volume
    assert 0.99 * gap <= body.report.hull_gap == body.report.max_gap <= 0.015 * diagonal


def test_a_higher_degree_is_tighter(meshes):
    ratios = [fit(meshes / "figure.ply", degree).report.hull_ratio for degree in (8, 32, 128, 512)]
    assert ratios == sorted(ratios, reverse=True) and ratios[-1] < 1.015


@pytest.mark.filterwarnings("ignore:The input is flat")
@pytest.mark.parametrize("seed", range(12))
def test_any_input_is_enclosed(seed):
    random = np.random.default_rng(seed)
    points = random.normal(size=(random.choice([1, 2, 3, 5, 40, 3000]), 3)) * 10.0 ** random.uniform(-6, 0, 3)
    points = (points @ np.linalg.qr(random.normal(size=(3, 3)))[0] + 10.0 ** random.integers(0, 5)) * 1e3 ** (
        seed % 3 - 1
    )
    body = fit(points, random.integers(4, 513))
    assert body.contains(points).all() and body.verify()
    assert np.array_equal(body.level(points[:9]), [body.level(point) for point in points[:9]])


def test_a_margin_is_kept():
    directions = np.vstack([AXES, RANDOM.normal(size=(2000, 3))])
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    body = fit(CORNERS, margin=0.2)
    assert body.contains(CORNERS[:, None] + 0.2 * directions).all()
    assert body.report.hull_gap < 0.25


@pytest.mark.parametrize(
    "options", [{"degree": 3}, {"degree": 513}, {"objective": "trace"}, {"solver": "SCS"}]
)
def test_options_of_other_methods_are_refused(options):
    with pytest.raises(sg.InputError, match=r"degree|objective or solver"):
        fit(CORNERS, **options)


def test_it_is_saved_pickled_and_cached(tmp_path):
    body = sg.fit(SHAPES["cloud"], method="powers")
    mixed, points = sg.Union([body, sg.Body.ellipsoid((9, 1, 1))]), 3 * RANDOM.normal(size=(50, 3))
    for solid in (body, mixed):
        solid.save(tmp_path / "solid.sosg")
        assert struct.unpack_from("<I", (tmp_path / "solid.sosg").read_bytes(), 8) == (2,)
        for copy in (sg.load(tmp_path / "solid.sosg"), pickle.loads(pickle.dumps(solid))):
            assert np.array_equal(copy.level(points), solid.level(points))
    assert sg.fit(SHAPES["cloud"], method="powers").report.seconds == body.report.seconds


@pytest.mark.parametrize(
    "options", [{}, {"method": "powers"}, {"pieces": 3}, {"pieces": 3, "method": "powers"}]
)
def test_the_two_gaps(options):
    """An L of the boxes 3 x 1 x 1 and 1 x 3 x 1, whose hull is the L and a wedge."""
    outline = np.array([(0, 0), (3, 0), (3, 1), (1, 1), (1, 3), (0, 3)], dtype=float)
    ell = trimesh.creation.extrude_triangulation(outline, [(3, 4, 5), (3, 5, 0), (3, 0, 1), (3, 1, 2)], 1)
    result = sg.fit(ell, cache=False, **options)
    rays, report = np.random.default_rng(0).normal(size=(200_000, 3)), result.report
    points = np.vstack([piece._surface_points(rays) for piece in getattr(result, "pieces", [result])])
    to_mesh = np.min(
        [np.linalg.norm(points - points.clip(0, size), axis=1) for size in ([3, 1, 1], [1, 3, 1])], axis=0
    )
    assert report.mesh_gap == pytest.approx(to_mesh.max(), rel=0.02)
    assert report.hull_gap == pytest.approx(furthest_from_hull(result, np.array(ell.vertices)), rel=0.02)
    assert report.max_gap == (report.mesh_gap if "pieces" in options else report.hull_gap)
