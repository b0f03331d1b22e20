"""Nonconvex fits enclose triangles, interiors and margins, and not just vertices."""

import math
import warnings

import numpy as np
import pytest
import trimesh
from scipy.spatial import cKDTree

import sosgeom as sg
from sosgeom._mesh._surfaces import sphere_directions
from sosgeom._poly import EPS, bernstein_on_triangle
from sosgeom._poly._monomials import evaluate, index_of, term_count
from sosgeom._poly._octree import Cubes
from sosgeom._poly._taylor import taylor_range
from sosgeom.fitting._cover import MeshBound
from sosgeom.fitting._hull import Frame
from sosgeom.fitting._nonconvex import _count_strays

pytestmark = pytest.mark.filterwarnings("error")


def on_triangles(shape, count=60):
    weights = np.random.default_rng(0).dirichlet([0.5] * 3, count)
    return np.vstack([(weights @ shape.vertices[shape.faces]).reshape(-1, 3), shape.vertices])


@pytest.fixture(scope="module")
def bracket():
    """An L of two boxes: few vertices, and long triangles between them."""
    boxes = [trimesh.creation.box(bounds=[[0, 0, 0], corner]) for corner in ([4, 1, 1], [1, 4, 1])]
    mesh = trimesh.util.concatenate(boxes)
    return sg.Shape(mesh.vertices, mesh.faces)


def test_triangles_and_interior_are_enclosed_where_vertices_alone_fail(bracket, tmp_path):
    options = {"method": "sos", "nonconvexity": 1000, "cache": False}
    with warnings.catch_warnings(action="ignore"):
        assert sg.fit(bracket.vertices, **options).level(on_triangles(bracket)).max() > 1.5
    sg.fit(bracket, **options).save(tmp_path / "bracket.sosg")
    body = sg.load(tmp_path / "bracket.sosg")
    inside = np.random.default_rng(1).random((20_000, 3)) * [4, 1, 1]
    assert (
        0.99 < body.level(np.vstack([on_triangles(bracket, 2000), inside, inside[:, [1, 0, 2]]])).max() <= 1
    )
    assert not body.convex and body.verify() and body.report.converged
    assert not body.contains([2.4, 2.4, 0.5]) and body.report.hull_ratio < 1


def test_more_nonconvexity_is_tighter(meshes):
    chair = sg.load_shape(meshes / "chair.off")
    bodies = [sg.fit(chair, 4, method="sos", nonconvexity=c, cache=False) for c in (0, 10, 1e6)]
    assert bodies[0].volume > bodies[1].volume > bodies[2].volume
    assert all(body.level(on_triangles(chair)).max() <= 1 for body in bodies)


def test_nonconvexity_bounds_the_hessian_in_the_thesis_frame(bracket):
    centred = bracket.vertices - bracket.vertices.mean(axis=0)
    radius = np.linalg.norm(centred, axis=1).max()
    body = sg.fit(bracket, 4, method="sos", nonconvexity=5, cache=False)
    generator = np.random.default_rng(2)
    x, step = generator.uniform(-1, 1, (20_000, 3)), 1e-3 * sphere_directions(20_000)

    def least_bend(c):
        f = [
            body.level(bracket.vertices.mean(axis=0) + radius * y) + c * (y**2).sum(axis=1) ** 2
            for y in (x - step, x, x + step)
        ]
        return (f[0] - 2 * f[1] + f[2]).min() / 1e-6

    assert least_bend(5) > -1e-4 and least_bend(4) < -1e-2


@pytest.mark.parametrize(
    "options", [{"method": "sos", "nonconvexity": 1e4}, {"method": "inverse-moment"}], ids=str
)
@pytest.mark.parametrize("damaged", [False, True])
def test_a_closed_mesh_is_not_left_hollow(options, damaged):
    mesh = trimesh.creation.icosphere(2)
    vertices = mesh.vertices * np.random.default_rng(3).uniform(0.95, 1, (len(mesh.vertices), 1))
    faces = np.vstack([mesh.faces[1::2], mesh.faces[2::2, ::-1]]) if damaged else mesh.faces
    # (7.6) keeps p convex at the vertex mean, so copies of one vertex draw the mean away from the hollow.
    faces = np.vstack([faces, np.repeat(len(vertices) + np.arange(999), 3).reshape(-1, 3)])
    vertices = np.vstack([vertices, np.repeat(vertices[:1], 999, axis=0)])
    assert sg.fit(vertices, 4, cache=False, **options).level(np.zeros(3)) > 2
    body = sg.fit(sg.Shape(vertices, faces), 4, cache=False, **options)
    assert body.contains(np.random.default_rng(4).uniform(-0.5, 0.5, (5000, 3))).all()


def test_the_hole_of_a_ring_stays_open():
    ring = trimesh.creation.torus(1, 0.2, major_sections=24, minor_sections=8)
    body = sg.fit(ring, 4, method="inverse-moment", cache=False)
    assert not body.contains([0, 0, 0])
    assert body.level(on_triangles(ring)).max() <= 1


def test_margin_around_triangles(bracket):
    body = sg.fit(bracket, 4, method="sos", nonconvexity=100, margin=0.2, cache=False)
    around = (on_triangles(bracket, 30)[:, None] + 0.2 * sphere_directions(200)).reshape(-1, 3)
    assert 0.9 < body.level(around).max() <= 1


def test_flat_and_regular_inputs_get_notes():
    square = sg.Shape([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], [[0, 1, 2], [0, 2, 3]])
    with pytest.warns(sg.SosgeomWarning) as caught:
        body = sg.fit(square, 4, method="inverse-moment", cache=False)
    assert [str(warning.message) for warning in caught] == list(body.report.notes)
    assert "moment matrix" in body.report.notes[0] and "least thickness" in body.report.notes[-1]
    assert body.verify() and body.level(on_triangles(square)).max() <= 1


def test_stray_components_are_counted():
    wells = sg.Body.from_coefficients(
        {(4, 0, 0): 8, (2, 0, 0): -16, (0, 0, 0): 8, (0, 4, 0): 8, (0, 0, 4): 8}
    )
    left, right = Frame(wells._origin, wells._frame).inward(np.array([[-1.0, 0, 0], [1.0, 0, 0]]))
    assert _count_strays(wells, np.array([left]), lambda share: None) == 1
    assert _count_strays(wells, np.array([left, right]), lambda share: None) == 0


def survey_of(degree, coefficients):
    return MeshBound(degree, coefficients, Frame(np.zeros(3), np.eye(3)), lambda share: None)


@pytest.mark.parametrize("degree", [4, 8, 12])
def test_bounds_hold_and_are_tight_for_random_polynomials(degree):
    generator = np.random.default_rng(degree)
    coefficients = generator.normal(size=term_count(degree))
    coefficients[0] = 5
    triangles = generator.uniform(-0.6, 0.6, (3, 3, 3))
    samples = (generator.dirichlet([0.3] * 3, 20_000) @ triangles).reshape(-1, 3)
    survey = survey_of(degree, coefficients)
    survey.triangles(triangles)
    assert 1 <= survey.top / evaluate(degree, coefficients, samples).max() < 1.001

    survey = survey_of(degree, coefficients)
    survey.clearance(cKDTree(triangles[0]), 0.1, Cubes.around(1))
    samples = (triangles[0][:, None] + 0.1 * sphere_directions(5000)).reshape(-1, 3)
    assert 1 <= survey.top / evaluate(degree, coefficients, samples).max() < 1.01

    cells = Cubes.around(1).split().split().split()
    found = taylor_range(degree, coefficients, cells)
    for offset in generator.uniform(-1, 1, (20, 3)):
        values = evaluate(degree, coefficients, cells.centres + cells.half * offset)
        assert (found.lower <= values).all() and (values <= found.upper).all()


def test_a_peak_between_the_samples_is_found():
    # 3 - |u - peak|^2 has its maximum inside the box, at no node of any grid.
    peak, coefficients = np.array([0.1234, -0.0789, 0.0456]), np.zeros(term_count(4))
    coefficients[index_of(4, 2 * np.eye(3, dtype=int))] = -1
    coefficients[index_of(4, np.eye(3, dtype=int))] = 2 * peak
    coefficients[0] = 3 - peak @ peak
    triangles = np.array(trimesh.creation.box().triangles)
    survey = survey_of(4, coefficients)
    survey.triangles(triangles)
    assert survey.top == pytest.approx(3 - (0.5 - 0.1234) ** 2, rel=3e-4)
    survey.interior(lambda u: (np.abs(u) <= 0.5).all(axis=1), Cubes.around(1))
    assert 3 <= survey.top < 3.001


@pytest.mark.parametrize("degree", range(2, 13, 2))
def test_the_bernstein_matrix_is_within_its_allowance(degree):
    lattice, to_bernstein = bernstein_on_triangle(degree)
    powers = np.rint(lattice * degree).astype(int).tolist()
    counts = [math.factorial(degree) // math.prod(map(math.factorial, row)) for row in powers]
    # Whole numbers throughout: the basis times degree^degree, and the matrix times 2^200.
    basis = [
        [c * math.prod(map(pow, node, row)) for c, row in zip(counts, powers, strict=True)] for node in powers
    ]
    product = np.frompyfunc(int, 1, 1)(to_bernstein.T * 2.0**200) @ np.array(basis, dtype=object)
    unit = degree**degree * 2**200
    residual = np.abs(product - unit * np.eye(len(powers), dtype=object)).sum(axis=1).max() / unit
    assert residual <= 50 * EPS * np.abs(to_bernstein).sum(axis=0).max()
