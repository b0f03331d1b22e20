import itertools
import warnings

import numpy as np
import pytest
import trimesh
from oracles import winding_numbers
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

import sosgeom as sg
from sosgeom._mesh._caps import close_mesh
from sosgeom._mesh._solid import MeshSolid
from sosgeom._mesh._triangles import areas
from sosgeom.fitting._pieces._parts import Fragment

UNIT = np.random.default_rng(0).random((20_000, 3))
IN_ELL = np.vstack([UNIT * [3, 1, 1], UNIT * [1, 3, 1]])


def solid_of(mesh):
    return MeshSolid(sg.Shape(mesh.vertices, mesh.faces), lambda _: None)


def cut_at_random(solid, count, random, planes=None):
    parts = [Fragment.whole(solid)]
    for _ in range(count):
        part = max(parts, key=lambda part: part.hull.volume)
        normal = random.normal(size=3)
        plane = (
            np.append(normal, normal @ part.hull.vertices.mean(axis=0)) if planes is None else next(planes)
        )
        if halves := part.cut(plane, solid):
            parts = [other for other in parts if other is not part] + list(halves)
    return parts


def outside_hulls(parts, points):
    """How far the worst point is from being in the hull of some part."""
    planes = [ConvexHull(part.spanning, qhull_options="QJ").equations for part in parts]
    return np.min([(points @ p[:, :3].T + p[:, 3]).max(axis=1) for p in planes], axis=0).max()


@pytest.fixture(scope="module")
def two_pieces(ell, fit):
    return fit(ell, pieces=2)


def test_an_l_in_two_pieces(ell, two_pieces, on_surface, fit, boxes):
    assert (len(two_pieces.pieces), two_pieces.degree, two_pieces.verify()) == (2, 4, True)
    assert two_pieces.contains(np.vstack([on_surface(ell), IN_ELL])).all()
    # The fit is affine invariant, so a perfect cut gives five cubes' worth.
    assert (
        sum(piece.volume for piece in two_pieces.pieces)
        < 1.01 * 5 * fit(boxes([(0, 0, 0), (1, 1, 1)])).volume
    )
    report, surface = two_pieces.report, two_pieces.to_mesh(resolution=128).vertices
    assert (report.volume, report.hull_volume) == pytest.approx((two_pieces.volume, 7))
    gaps = [np.linalg.norm(surface - surface.clip(0, size), axis=1) for size in ([3, 1, 1], [1, 3, 1])]
    assert report.max_gap == pytest.approx(np.minimum(*gaps).max(), rel=0.01)


@pytest.mark.parametrize("fault", ["missing triangle", "flipped", "unwelded", "doubled", "shuffled"])
def test_a_faulty_mesh_gives_the_union_of_the_clean_one(ell, two_pieces, fit, fault):
    vertices, faces = np.array(ell.vertices), np.array(ell.faces)
    if fault == "missing triangle":
        faces = np.delete(faces, np.argmin(ell.area_faces), axis=0)
    elif fault == "flipped":
        faces[::2] = faces[::2, ::-1]
    elif fault == "unwelded":
        vertices, faces = vertices[faces].reshape(-1, 3), np.arange(faces.size).reshape(-1, 3)
    elif fault == "doubled":
        faces = np.vstack([faces, faces[:, ::-1]])
    else:
        vertices, faces = vertices[::-1], (len(vertices) - 1 - faces)[::-1]
    with warnings.catch_warnings(action="ignore", category=sg.SosgeomWarning):
        union = fit(sg.Shape(vertices, faces), pieces=2)
    assert np.array_equal(union.level(IN_ELL), two_pieces.level(IN_ELL))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["closed", "open", "overlapping", "cracked", "hollow"])
def test_any_cuts_leave_the_hulls_covering_the_solid(ell, boxes, on_surface, kind, seed):
    """Many cuts, so that some parts are all interior and have no triangle."""
    random, mesh, inner = np.random.default_rng(seed), ell.copy(), IN_ELL[::10]
    if kind == "open":
        mesh.update_faces(mesh.face_normals[:, 2] < 0.5)
    elif kind == "overlapping":
        mesh = boxes([(0, 0, 0), (3, 1, 1)], [(0, 0, 0), (1, 3, 1)])
        mesh.faces[12:] = mesh.faces[12:, ::-1]
    elif kind == "cracked":
        corners = mesh.triangles.reshape(-1, 3) + 1e-7 * random.normal(size=(mesh.faces.size, 3))
        mesh = trimesh.Trimesh(corners, np.arange(len(corners)).reshape(-1, 3), process=False)
    elif kind == "hollow":
        mesh, inner = boxes([(0, 0, 0), (1, 1, 1)], [(0.1, 0.1, 0.1), (0.9, 0.9, 0.9)]), UNIT[::5]
    solid = solid_of(mesh)
    parts = cut_at_random(solid, 100, random)
    assert outside_hulls(parts, solid.inward(np.vstack([inner, on_surface(mesh, 1000)]))) < 1e-8
    if kind == "closed":
        assert 5 < sum(part.hull.volume for part in parts) * solid.size**3 < 5.5  # The whole hull has 7.


def test_cuts_through_faces_edges_and_vertices(ell, on_surface):
    solid = solid_of(ell)
    normals = [*np.eye(3), (1, 1, 0), (1, -1, 0), (1, 1, 1)]
    planes = [np.append(n, solid.inward(vertex) @ n) for vertex in ell.vertices for n in normals]
    parts = cut_at_random(solid, 300, np.random.default_rng(0), itertools.cycle(planes[::-1]))
    assert len(parts) > 5
    solids = [part for part in parts if part.hull.volume > 1e-9]
    assert outside_hulls(solids, solid.inward(np.vstack([IN_ELL[::10], on_surface(ell, 1000)]))) < 1e-8


@pytest.mark.parametrize("name", ["mug.stl", "vase.obj"])
def test_the_interior_agrees_with_winding_numbers(meshes, on_surface, name):
    mesh = sg.load_shape(meshes / name)
    solid, random = solid_of(mesh), np.random.default_rng(0)
    points = on_surface(mesh, 600)[-600:] + random.normal(size=(600, 3)) * 10 ** random.uniform(
        -7, -2, (600, 1)
    )
    inside, held = np.abs(winding_numbers(mesh, points)) > 0.5, solid.may_hold(solid.inward(points))
    assert 150 < inside.sum() < 450
    assert held[inside].all()
    assert held[~inside].mean() < 0.03


def test_a_cap_fills_a_concave_hole_exactly(ell):
    for mesh in (ell.copy(), ell.subdivide(iterations=5)):
        mesh.update_faces(mesh.face_normals[:, 2] < 0.5)
        triangles, share = close_mesh(mesh.vertices, mesh.faces, lambda _: None)
        assert (areas(triangles).sum(), share) == pytest.approx((22, 5 / 22))


def test_an_open_mesh_is_covered_with_a_warning(ell, fit):
    mesh = ell.copy()
    mesh.update_faces(np.abs(mesh.face_normals[:, 2]) < 0.5)
    with pytest.warns(sg.SosgeomWarning, match="open"):
        assert fit(mesh, pieces=5).contains(IN_ELL).all()


@pytest.mark.parametrize("crack", [1e-12, 1e-7, 2e-5])
def test_a_hole_among_cracked_triangles_is_capped(ell, crack):
    random = np.random.default_rng(0)
    corners = np.delete(ell.triangles, np.argmax(ell.area_faces), axis=0).reshape(-1, 3)
    corners = corners + crack * random.normal(size=corners.shape)
    solid = solid_of(sg.Shape(corners, np.arange(len(corners)).reshape(-1, 3)))
    assert solid.capped == pytest.approx(ell.area_faces.max() / ell.area, rel=1e-3)
    assert solid.may_hold(solid.inward(0.001 + 0.998 * IN_ELL[::10])).all()
    assert not solid.may_hold(solid.inward(np.array([[1.5, 1.5, 0.5]]))).any()


@pytest.mark.parametrize("filled", [False, True])
def test_a_cloud_is_covered_with_what_it_encloses(ell, fit, on_surface, filled):
    cloud = IN_ELL[::10] if filled else trimesh.sample.sample_surface(ell, 3000, seed=0)[0]
    union = fit(cloud, pieces=4)
    assert union.contains(cloud).all()
    assert union.contains(np.vstack([0.2 + UNIT * [2.6, 0.6, 0.6], 0.2 + UNIT * [0.6, 2.6, 0.6]])).all()
    assert not union.contains([1.9, 1.9, 0.5])


def test_a_margin_is_kept_around_a_tiny_mesh_far_away(ell, fit, on_surface):
    def place(points):
        return 1e-3 * Rotation.from_rotvec([0.4, 0.2, -1]).apply(np.array(points)) + 1e6

    union = fit(sg.Shape(place(ell.vertices), ell.faces), pieces=3, margin=2e-4)
    points = on_surface(ell)
    offsets = np.random.default_rng(1).normal(size=points.shape)
    assert union.contains(place(points + 0.1999 * offsets / np.linalg.norm(offsets, axis=1)[:, None])).all()
    assert not union.contains(place([2.2, 2.2, 0.5]))


@pytest.mark.filterwarnings("ignore::sosgeom.SosgeomWarning")
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("options", [{"pieces": 3}, {"pieces": 3, "tolerance": 0.05}])
@pytest.mark.parametrize(
    "shape",
    [
        sg.Shape([(1, 2, 3)]),
        sg.Shape([(0, 0, 0), (1, 0, 0)]),
        sg.Shape(np.linspace(0, 1, 50)[:, None] * [1, 2, 3]),
        sg.Shape(np.array(list(np.ndindex(8, 8, 1))) / 8),
        sg.Shape([(0, 0, 0), (1, 0, 0), (0, 1, 0)], [(0, 1, 2)]),
        sg.Shape([(0, 0, 0), (1, 0, 0), (1, 1, 0), (1, 1, 1)], [(0, 1, 1), (1, 2, 2), (3, 3, 3)]),
    ],
    ids=["point", "two points", "line", "flat grid", "triangle", "wire"],
)
@pytest.mark.slow
def test_flat_and_sparse_inputs(shape, options, fit, on_surface):
    result = fit(shape, **options)
    assert result.verify()
    assert result.contains(shape.vertices if shape.faces is None else on_surface(shape, 1000)).all()
    assert result.volume < 0.01


def test_a_ball_stays_in_one_piece(fit):
    result = fit(trimesh.creation.icosphere(2), 2, pieces=3)
    assert isinstance(result, sg.Body)
    assert result.volume == pytest.approx(4 * np.pi / 3, rel=1e-3)


def test_progress_rises_to_one_and_can_cancel(ell, fit):
    for options in ({"pieces": 2}, {"tolerance": 0.4}):
        seen = []
        fit(ell, progress=lambda fraction, _, seen=seen: seen.append(fraction), **options)
        assert seen == sorted(seen)
        assert 0 <= seen[0] < seen[-1] == 1

        def cancel(fraction, _):
            if fraction > 0.05:
                raise KeyboardInterrupt

        with pytest.raises(KeyboardInterrupt):
            fit(ell, progress=cancel, **options)


@pytest.mark.slow
def test_the_sample_chair(meshes, fit, on_surface):
    chair = sg.load_shape(meshes / "chair.off")
    union = fit(chair, 6, pieces=8)
    assert union.contains(on_surface(chair)).all()
    assert union.report.hull_ratio < 0.15


@pytest.mark.parametrize(("name", "most"), [("human_10", 0.12), ("chair_101", 0.12), ("octopus_121", 0.19)])
@pytest.mark.slow
def test_volumes_of_eight_pieces(outside_data, fit, on_surface, name, most):
    mesh = sg.load_shape(outside_data / "princeton" / f"{name}.off")
    union = fit(mesh, 6, pieces=8)
    assert len(union.pieces) == 8
    assert union.volume <= most
    assert union.contains(on_surface(mesh)).all()
