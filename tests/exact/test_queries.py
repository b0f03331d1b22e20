"""A Mesh in each query, against the same solid as primitives, against Coal, and against brute force."""

from pathlib import Path

import coal
import numpy as np
import pytest
from known_meshes import bin_mesh, bin_scene, box_corners, mesh_of, scrambled
from oracles import aligned_poses, pose, random_poses, superellipsoid, twisted

import sosgeom as sg
from sosgeom._kernel import _core
from sosgeom._mesh import triangle_distance

SIZE = (1.0, 1.5, 0.5)
BOX, CUBOID = sg.Box(SIZE), mesh_of(scrambled(box_corners(SIZE, splits=2)))
OTHERS = {
    "box": lambda: sg.Box((0.3, 0.2, 0.9)),
    "sphere": lambda: sg.Sphere(0.15),
    "capsule": lambda: sg.Capsule(0.1, 0.7),
    "cylinder": lambda: sg.Cylinder(0.3, 0.4),
    "half-space": sg.HalfSpace,
    "polynomial": lambda: superellipsoid(6, (0.2, 0.3, 0.5)),
    "powers": lambda: sg.fit(box_corners((0.2, 0.4, 0.6), (0.1, 0, 0)).reshape(-1, 3), method="powers"),
    "union": lambda: sg.Union([superellipsoid(4, (0.1, 0.1, 0.6)), superellipsoid(2, (0.5, 0.1, 0.1))]),
}


@pytest.fixture(params=_core.engines())
def engine(request):
    before = _core.engine()
    _core.use_engine(request.param)
    yield
    _core.use_engine(before)


def moved_by(poses, shifts):
    poses = poses.copy()
    poses[:, :3, 3] += shifts
    return poses


@pytest.mark.parametrize("name", [*OTHERS, "mesh"])
@pytest.mark.parametrize("draw", [random_poses, aligned_poses])
def test_a_box_of_triangles_answers_as_the_box(name, draw, engine):
    twin = OTHERS[name.replace("mesh", "box")]()
    other = mesh_of(box_corners(twin.size, splits=1)) if name == "mesh" else twin
    first, second = draw(300, 0.5, 1), draw(300, 1.0, 2)
    found, known = sg.distance(CUBOID, other, first, second), sg.distance(BOX, twin, first, second)
    apart, deep = known.distance > 1e-9, known.distance < -1e-9
    assert apart.sum() > 20 < deep.sum()
    assert found.distance[apart] == pytest.approx(known.distance[apart], abs=1e-9)
    assert found.converged[apart].all()
    assert (found.upper - found.lower)[apart].max() < 1e-9
    assert (found.lower <= known.upper).all()
    assert (found.upper >= known.lower).all()
    assert ((found.lower <= found.distance) & (found.distance <= found.upper)).all()
    assert (found.distance[deep] < 0).all()
    assert np.abs(sg.point_distance(BOX, found.point_a, first).distance[apart]).max() < 1e-9
    assert np.abs(sg.point_distance(twin, found.point_b, second).distance[apart]).max() < 1e-6
    # The way out does lead out.
    freed = moved_by(second, found.normal * (1e-5 - found.distance[:, None]))
    assert not sg.collide(BOX, twin, first, freed)[deep].any()
    for margin in (0.0, 0.1):
        hits = sg.collide(CUBOID, other, first, second, margin)
        clear = np.abs(known.distance - margin) > 1e-9
        assert (hits == (known.distance <= margin))[clear].all()
        assert (hits == sg.collide(other, CUBOID, second, first, margin))[clear].all()
    back = sg.distance(other, CUBOID, second, first)
    assert back.distance[apart] == pytest.approx(found.distance[apart], abs=1e-12)
    assert sg.Pair(CUBOID, other).distance(first[7], second[7]).distance == found.distance[7]


@pytest.mark.parametrize("name", ["box", "sphere", "capsule", "cylinder", "polynomial"])
def test_a_bin_is_concave(name):
    mesh, other, poses = bin_mesh(), OTHERS[name](), random_poses(400, 0.7, 3)
    known = bin_scene().nearest(other, poses).distance
    found = sg.distance(mesh, other, None, poses)
    assert 20 < (known > 0).sum() < 380
    assert found.distance[known > 0] == pytest.approx(known[known > 0], abs=1e-9)
    assert (sg.collide(mesh, other, None, poses) == (known <= 0)).all()
    freed = moved_by(poses, found.normal * (1e-5 - found.distance[:, None]))
    assert not bin_scene().collides(other, freed)[known < 0].any()


def test_a_shallow_overlap_has_its_own_depth():
    mesh, peg = bin_mesh(), sg.Box((0.2, 0.2, 0.2))
    for other in (peg, mesh_of(box_corners(peg.size))):
        wall = sg.distance(mesh, other, None, pose((0.71, 0, 0)))
        assert (wall.distance, *wall.normal) == pytest.approx((-0.01, -1, 0, 0), abs=1e-9)
        assert wall.converged
        corner = sg.distance(mesh, other, None, pose((0.73, 0.74, 0)))
        assert (corner.distance, *corner.normal) == pytest.approx((-0.05, -0.6, -0.8, 0), abs=1e-4)
        assert sg.distance(other, mesh, pose((0.73, 0.74, 0))).distance == pytest.approx(-0.05, abs=1e-4)
        assert not sg.collide(mesh, other, None, pose((0.71, 0, 0)), -0.02)
        assert sg.collide(mesh, other, None, pose((0.71, 0, 0)), -0.005)


def test_distances_match_coal(meshes, engine):
    ours = [sg.Mesh(meshes / name, solid=False) for name in ("mug.stl", "chair.off")]
    theirs = [coal.BVHModelOBBRSS() for _ in ours]
    for mesh, model in zip(ours, theirs, strict=True):
        model.beginModel(0, 0)
        for corners in mesh.shape.vertices[mesh.shape.faces]:
            model.addTriangle(*corners)
        model.endModel()
    poses = random_poses(300, 0.3 * np.ptp(ours[1].bounds, axis=0).max(), 4)
    poses[:, :3, 3] += ours[1].center
    placed = [coal.Transform3s(p[:3, :3], p[:3, 3]) for p in poses]
    request, still = coal.DistanceRequest(), coal.Transform3s()
    request.gjk_tolerance = 1e-12
    known = np.array(
        [coal.distance(theirs[0], t, theirs[1], still, request, coal.DistanceResult()) for t in placed]
    )
    assert 10 < (known <= 0).sum() < 290
    assert sg.distance(*ours, poses).distance.clip(0) == pytest.approx(known.clip(0), abs=1e-9)
    assert (sg.collide(*ours, poses) == (known <= 0)).all()


@pytest.mark.parametrize("name", ["mesh", "cylinder", "polynomial"])
def test_gradients_match_differences(meshes, name):
    mesh = sg.Mesh(meshes / "chair.off")
    other = sg.Mesh(meshes / "mug.stl") if name == "mesh" else OTHERS[name]()
    poses, twist = random_poses(60, 1.5, 5), np.array([0.3, -0.5, 0.2, 0.4, 0.1, -0.6])
    found = sg.distance(mesh, other, None, poses, gradient=True)
    ahead, behind = (
        sg.distance(mesh, other, None, twisted(poses, s * twist)).distance for s in (1e-6, -1e-6)
    )
    apart = found.distance > 0.01
    assert apart.sum() > 20
    assert (found.gradient_b @ twist)[apart] == pytest.approx((ahead - behind)[apart] / 2e-6, abs=1e-5)


def test_points_rays_and_supports(engine):
    rng, place = np.random.default_rng(6), pose((0.3, 0.1, -0.2), (0.4, 0.5, 0.6))
    points, directions = rng.normal(size=(2, 3000, 3)) * 0.6
    found, known = (sg.point_distance(body, points, place) for body in (CUBOID, BOX))
    for ours, theirs in zip(vars_of(found), vars_of(known), strict=True):
        assert ours == pytest.approx(theirs, abs=1e-9)
    assert (CUBOID.contains(points) == BOX.contains(points)).all()
    assert CUBOID.support(directions) == pytest.approx(BOX.support(directions), abs=1e-15)
    found, known = (sg.raycast(body, points, directions, place) for body in (CUBOID, BOX))
    assert found.distance == pytest.approx(known.distance, abs=1e-9)
    assert found.normal == pytest.approx(known.normal, abs=1e-9, nan_ok=True)


def vars_of(result):
    return result.distance, result.point, result.normal


def test_no_ray_slips_between_triangles():
    corners = box_corners(SIZE, splits=2)
    targets = np.vstack([corners.reshape(-1, 3), corners[:, :2].mean(axis=1)])
    shell, eye = mesh_of(corners, solid=False), np.array([0.1, 0.2, 0.05])
    assert sg.raycast(shell, eye, targets - eye).point == pytest.approx(targets, abs=1e-12)
    # In the plane of a face, and along an edge.
    sheet = mesh_of([[(0, 0, 0), (1, 0, 0), (0, 1, 0)]])
    found = sg.raycast(sheet, [(-2, 0.5, 0), (-2, 0, 0), (0.2, 0.2, 0), (2, 0, 0)], (1, 0, 0))
    assert found.distance == pytest.approx([2, 2, 0, np.inf], abs=1e-12)


def test_the_bare_tree_matches_brute_force(meshes):
    shape = sg.load_shape(meshes / "chair.off")
    tree, corners = _core.triangle_tree(shape.vertices, shape.faces), shape.vertices[shape.faces]
    points = np.random.default_rng(7).uniform(*shape.bounds, (200, 3))
    distances, places, triangles = tree.nearest(points)
    assert distances == pytest.approx(triangle_distance(points[:, None], corners).min(axis=1), abs=1e-12)
    assert triangle_distance(places, corners[triangles]).max() < 1e-12
    assert tree.free_length(points, places - points) == pytest.approx(distances, abs=1e-9)


@pytest.mark.parametrize("name", ["mesh", "sphere", "cylinder"])
def test_sweeps_stop_where_the_box_does(name):
    twin = OTHERS[name.replace("mesh", "box")]()
    other = mesh_of(box_corners(twin.size)) if name == "mesh" else twin
    start, end = random_poses(100, 2.0, 8), random_poses(100, 2.0, 9)
    found, known = sg.time_of_contact(CUBOID, other, start, end), sg.time_of_contact(BOX, twin, start, end)
    assert 10 < known.hit.sum() < 90
    assert found.time == pytest.approx(known.time, abs=1e-5)
    assert found.converged.all()


def test_a_sweep_goes_into_a_bin_and_not_through_a_sheet():
    ball, above, below = sg.Sphere(0.1), pose((0, 0, 3)), pose((0, 0, -3))
    assert sg.time_of_contact(ball, bin_mesh(), above, below).time == pytest.approx(3.7 / 6, abs=1e-6)
    sheet = mesh_of([[(-1, -1, 0), (1, -1, 0), (0, 1, 0)]])
    assert sg.time_of_contact(ball, sheet, above, below).time == pytest.approx(2.9 / 6, abs=1e-6)


def test_what_a_mesh_cannot_do_says_so():
    ball, batch = sg.Sphere(1), random_poses(3, 1, 0)
    nonconvex = sg.load(Path(__file__).parents[1] / "fixtures/v1/nonconvex.sosg")
    for call in [
        lambda: sg.growth_distance(CUBOID, ball),
        lambda: sg.scale_distance(ball, CUBOID, batch),
        lambda: sg.Pair(ball, CUBOID).growth_distance(),
        lambda: sg.distance(CUBOID, ball, hessian=True),
        lambda: sg.distance(ball, CUBOID, batch, hessian=True),
        lambda: sg.Pair(ball, CUBOID).distance(hessian=True),
        lambda: sg.contains(CUBOID, ball),
        lambda: sg.enclose([CUBOID, ball]),
        lambda: sg.collide(CUBOID, nonconvex),
        lambda: sg.Union([CUBOID]),
        lambda: sg.Mesh(np.eye(3)),
        lambda: CUBOID.to_mesh(level=2),
    ]:
        with pytest.raises(sg.InputError, match="Mesh"):
            call()
