"""What is inside a Mesh, awkward triangles, and storage."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import trimesh
from known_meshes import bin_mesh, box_corners, mesh_of, scrambled
from oracles import pose, random_poses
from scipy.optimize import lsq_linear

import sosgeom as sg
from sosgeom.io import write_container

CUBE = box_corners((2, 2, 2), splits=3)
POINTS = np.random.default_rng(0).uniform(-1.3, 1.3, (2000, 3))
IN_CUBE = np.abs(POINTS).max(axis=1) < 1
LIDLESS = CUBE[CUBE[:, :, 2].min(axis=1) < 1]


def small_things():
    return [sg.Sphere(0.1), sg.Box((0.1, 0.2, 0.1)), sg.Capsule(0.05, 0.1), mesh_of(CUBE / 20, solid=False)]


@pytest.mark.parametrize(
    "corners",
    [CUBE, CUBE[:, ::-1], scrambled(CUBE), CUBE[5:], np.vstack([CUBE, CUBE / 2])],
    ids=["plain", "inside out", "scrambled", "with holes", "with a cavity"],
)
def test_what_is_wholly_inside_collides(corners):
    solid, surface = mesh_of(corners), mesh_of(corners, solid=False)
    assert (solid.solid, surface.solid) == (True, False)
    assert (solid.contains(POINTS) == IN_CUBE).all()
    assert not surface.contains(POINTS).any()
    for thing in small_things():
        assert sg.collide(solid, thing)
        assert sg.collide(thing, solid)
        assert not sg.collide(surface, thing)
        found = sg.distance(solid, thing)
        assert found.lower <= -1 - thing.bounds[1].min() <= found.upper < 0
        assert sg.time_of_contact(thing, solid, None, pose((0.1, 0, 0))).time == 0


def test_one_component_of_many_may_be_inside():
    specks = np.vstack([box_corners((0.1, 0.1, 0.1), (3 * k, 0, 0)) for k in range(-5, 6)])
    for count in (2, 11):
        places = np.array([pose((x, 0, 0)) for x in (15.0, 12.0, 13.5)])
        assert sg.collide(mesh_of(CUBE), mesh_of(specks[: 12 * count]), None, places).tolist() == [1, 1, 0]


def test_a_large_opening_stays_open_unless_told():
    tray, capped = mesh_of(LIDLESS), mesh_of(LIDLESS, solid=True)
    assert (len(tray.caps), tray.volume) == (0, 0)
    assert not tray.contains(POINTS).any()
    assert sg.distance(tray, sg.Sphere(0.1)).distance == pytest.approx(0.9, abs=1e-12)
    assert (capped.contains(POINTS) == IN_CUBE).all()
    assert capped.volume == pytest.approx(8, rel=0.01)
    assert sg.point_distance(capped, (0, 0, 2)).distance == pytest.approx(1, abs=1e-12)
    # A closed shell stays solid beside an open sheet.
    floor = [[(-9, -9, -5), (9, -9, -5), (0, 9, -5)]]
    assert (mesh_of(np.vstack([CUBE, floor])).contains(POINTS) == IN_CUBE).all()


def test_shells_may_overlap_share_faces_or_crack():
    overlapping = np.vstack([box_corners((1.5, 2, 2), (x, 0, 0)) for x in (-0.25, 0.25)])
    bricks = np.vstack([box_corners((0.5,) * 3, np.array(at) / 2 - 0.75) for at in np.ndindex(4, 4, 4)])
    cracked = CUBE + np.random.default_rng(1).normal(size=CUBE.shape) * 1e-6
    t_junctions = np.vstack([LIDLESS, [t for t in box_corners((2, 2, 2)) if t[:, 2].min() == 1]])
    # Six sheets that cross, each with a rim of its own.
    sheets = np.vstack(
        [
            np.roll(CUBE[CUBE[:, :, 2].min(axis=1) == 1] * (1.2, 1.2, z), k, 2)
            for k in range(3)
            for z in (-1, 1)
        ]
    )
    for corners in (overlapping, bricks, cracked, t_junctions, sheets):
        assert (mesh_of(corners).contains(POINTS) == IN_CUBE).all()
    assert bin_mesh().volume == pytest.approx(8 - 1.6 * 1.6 * 1.8, rel=0.01)
    # The walls inside are no way out.
    assert sg.point_distance(mesh_of(overlapping), (0.4, 0, 0)).distance == pytest.approx(-0.6, abs=1e-5)


def test_a_deep_pocket_among_bricks_is_outside():
    cells = [at for at in np.ndindex(3, 3, 8) if at[:2] != (1, 1) or at[2] == 0]
    well = mesh_of(np.vstack([box_corners((1, 1, 1), at) for at in cells]))
    assert not well.contains([(1, 1, z) for z in range(1, 8)]).any()
    assert well.contains(cells).all()


def test_a_torus_has_its_own_inside_and_volume():
    torus = trimesh.creation.torus(0.8, 0.3, major_sections=64, minor_sections=32)
    mesh = mesh_of(scrambled(np.array(torus.triangles)))
    depth = 0.3 - np.hypot(np.hypot(*POINTS[:, :2].T) - 0.8, POINTS[:, 2])
    assert (mesh.contains(POINTS) == (depth > 0))[np.abs(depth) > 0.005].all()
    assert mesh.volume == pytest.approx(torus.volume, rel=1e-12)


@pytest.mark.parametrize("width", [0, 1e-18, 1e-15, 1e-12, 1e-9])
def test_slivers_answer_as_segments(width):
    sliver, rod = mesh_of([[(0, 0, -1), (0, 0, 1), (width, 0, 0.3)]]), sg.Capsule(1e-30, 2)
    first, second = random_poses(500, 0.5, 2), random_poses(500, 0.5, 3)
    known = sg.distance(rod, rod, first, second)
    for other in (sliver, rod):
        found = sg.distance(sliver, other, first, second)
        assert found.distance == pytest.approx(known.distance, abs=2 * width + 1e-13)
        near, crossing = second.copy(), second.copy()
        near[:, :3, 3] -= found.normal * (found.distance[:, None] - 1e-7)
        assert not sg.collide(sliver, other, first, near).any()
        # A point of one long edge is put on a point of the other, their ends included.
        s, t = np.random.default_rng(4).uniform(-1.5, 1.5, (2, 500, 1)).clip(-1, 1)
        crossing[:, :3, 3] = first[:, :3, 3] + s * first[:, :3, 2] - t * second[:, :3, 2]
        assert sg.collide(sliver, other, first, crossing).all()


def test_triangles_on_a_lattice_match_least_squares():
    # Among so few places, most pairs are degenerate, parallel, coplanar or just touching.
    pairs = np.random.default_rng(8).integers(0, (3, 3, 2), (1000, 2, 3, 3))
    for (first, second), frame in zip(pairs, random_poses(len(pairs), 5, 9), strict=True):
        differences = (first[:, None] - second).reshape(9, 3)
        weights = lsq_linear(np.vstack([differences.T, np.ones(9)]), [0, 0, 0, 1], (0, np.inf), "bvls").x
        known = np.linalg.norm(weights @ differences) / weights.sum()
        posed = mesh_of(first, solid=False), mesh_of(second, solid=False), frame, frame
        assert sg.collide(*posed) == (known < 1e-9)
        found = sg.distance(*posed)
        assert max(found.distance, 0) == pytest.approx(known, abs=1e-12)
        assert found.lower <= found.distance <= found.upper


def test_a_face_may_be_a_point():
    dot = mesh_of(np.ones((1, 3, 3)))
    assert sg.distance(dot, dot, pose((3, 4, 0))).distance == pytest.approx(5, abs=1e-12)
    assert sg.collide(dot, dot)
    assert sg.distance(dot, dot).distance == pytest.approx(0, abs=1e-12)
    assert sg.collide(dot, mesh_of(CUBE), pose((-1, -1, -1)))
    assert sg.raycast(dot, (1, 1, 0), (0, 0, 1)).distance == pytest.approx(1, abs=1e-12)


def test_coplanar_contact_collides():
    sheet, cube = mesh_of([[(0, 0, 0), (1, 0, 0), (0, 1, 0)]]), mesh_of(CUBE)
    frames = random_poses(200, 3, 4)
    for body, shift, gap in [
        (sheet, (0.2, 0.2, 0), 0),
        (sheet, (0.5, 0.5, 0), 0),
        (sheet, (1 + 1e-9, 0, 0), 1e-9),
        (sheet, (0.2, 0.2, 1e-9), 1e-9),
        (cube, (0.3, 0.4, 2), 0),
        (cube, (2, 2, 2), 0),
        (cube, (0.3, 0.4, 2 + 1e-9), 1e-9),
    ]:
        posed = body, body, frames, frames @ pose(shift)
        assert (sg.collide(*posed) == (gap == 0)).all()
        assert sg.distance(*posed).distance == pytest.approx(gap, abs=1e-11 if gap else 1e-6)


@pytest.mark.parametrize(("scale", "offset"), [(1e-12, 0), (1e15, 0), (1, 2.0**23), (2.0**-10, 2.0**10)])
def test_any_scale_and_place(scale, offset):
    small = box_corners((0.25, 0.5, 0.125), splits=1)
    poses = random_poses(200, 1.6, 5)
    known = sg.distance(sg.Box((2, 2, 2)), sg.Box((0.25, 0.5, 0.125)), None, poses).distance
    poses[:, :3, 3] = poses[:, :3, 3] * scale + offset
    posed = mesh_of(CUBE * scale + offset), mesh_of(small * scale), None, poses
    found = sg.distance(*posed)
    assert found.distance[known > 0] / scale == pytest.approx(known[known > 0], abs=1e-8)
    assert (found.lower / scale <= known + 1e-8).all()
    assert (sg.collide(*posed) == (known <= 0)).all()


@pytest.mark.parametrize("far", [1e3, 1e6, 1e12, 1e20, 1e45])
def test_far_apart(far):
    ball = sg.Mesh(trimesh.creation.icosphere(5))
    poses = random_poses(10, far, 6)
    known = np.linalg.norm(poses[:, :3, 3], axis=1)
    for other, radius in ((ball, 1), (sg.Sphere(1), 1), (sg.Box((1e-9,) * 3), 0)):
        found = sg.distance(ball, other, None, poses)
        assert found.distance == pytest.approx(known - 1 - radius, abs=1e-3 + 1e-14 * far)
        assert found.converged.all()
    assert sg.raycast(ball, (0, 0, far), (0, 0, -1)).distance == pytest.approx(
        far - 1, abs=1e-3 + 1e-14 * far
    )


def test_saving_and_pickling_keep_every_answer(tmp_path):
    poses = random_poses(50, 1.5, 7)
    for mesh in (bin_mesh(), mesh_of(LIDLESS, solid=True), mesh_of(CUBE, solid=False)):
        mesh.save(tmp_path / "mesh.sosg")
        for twin in (sg.load(tmp_path / "mesh.sosg"), pickle.loads(pickle.dumps(mesh))):
            assert repr(twin) == repr(mesh)
            ours, theirs = (sg.distance(body, sg.Sphere(0.1), None, poses) for body in (mesh, twin))
            assert np.array_equal(ours.distance, theirs.distance)


def test_a_stored_mesh_opens_with_numpy_alone():
    path = Path(__file__).parents[1] / "fixtures/v2/mesh.sosg"
    script = (
        "import sys, sosgeom as sg; mesh = sg.load(sys.argv[1]);"
        "depth = sg.point_distance(mesh, (0, 0, 0.5)).distance;"
        "print(len(mesh.caps), round(depth, 9), 'scipy' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script, path]).split() == [b"2", b"-0.5", b"False"]


@pytest.mark.parametrize(
    "damage",
    [{"faces": None}, {"faces": np.array([[0, 1, 10**6]])}, {"caps": np.full((1, 3, 3), 9.0)}, {"solid": 1}],
)
def test_a_damaged_mesh_is_refused(tmp_path, damage):
    write_container(tmp_path / "mesh.sosg", "mesh", mesh_of(CUBE)._state() | damage)
    with pytest.raises(sg.FileError):
        sg.load(tmp_path / "mesh.sosg")


def test_bad_arguments_are_named():
    with pytest.raises(sg.InputError, match="solid must be"):
        mesh_of(CUBE, solid="yes")
    with pytest.raises(sg.InputError, match="coordinates up to"):
        mesh_of(CUBE * 1e40)
