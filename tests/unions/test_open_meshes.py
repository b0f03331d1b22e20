"""What counts as the inside of a mesh with holes, cracks and T-junctions."""

import sysconfig
from pathlib import Path

import numpy as np
import pytest
import trimesh
from oracles import winding_numbers
from scipy.spatial.transform import Rotation

import sosgeom as sg
from sosgeom._mesh import MeshSolid
from sosgeom.fitting._pieces._hollow import measure_hollow

CASES = Path(__file__).parents[1] / "fixtures/open_meshes"
ROBOTS = Path(sysconfig.get_path("purelib")) / "cmeel.prefix/share/example-robot-data/robots"
CUBE = np.random.default_rng(0).uniform(-0.499, 0.499, (20_000, 3))


def soup(triangles):
    return sg.Shape(triangles.reshape(-1, 3), np.arange(triangles.size // 3).reshape(-1, 3))


def solid_of(shape):
    return MeshSolid(shape, lambda _: None)


def held(shape, points):
    solid = solid_of(shape)
    return solid.may_hold(solid.inward(np.asarray(points, dtype=float)))


def with_t_junctions(triangles, random):
    """Split some triangles along an edge, and not their neighbours."""
    for _ in range(3):
        chosen = random.random(len(triangles)) < 0.3
        a, b, c = np.roll(triangles[chosen], random.integers(3), axis=1).swapaxes(0, 1)
        on_edge = a + random.uniform(0.2, 0.8, (len(a), 1)) * (b - a)
        halves = np.stack([a, on_edge, c], axis=1), np.stack([on_edge, b, c], axis=1)
        triangles = np.concatenate([triangles[~chosen], *halves])
    return triangles


def cracked(triangles, width, random):
    return triangles + width * np.ptp(triangles) * random.uniform(-0.5, 0.5, triangles.shape)


def with_holes(triangles, random):
    """Remove the triangles near a few places, which leaves ragged rims that lie in no plane."""
    centres = triangles.mean(axis=1)
    places = centres[random.integers(len(centres), size=random.integers(1, 5))]
    radii = np.ptp(triangles) * random.uniform(0.08, 0.3, len(places))
    return triangles[(np.linalg.norm(centres[:, None] - places, axis=2) > radii).all(axis=1)]


def cup():
    profile = [(0, 0), (0.5, 0), (0.5, 1), (0.45, 1), (0.45, 0.1), (0, 0.1)]
    return trimesh.creation.revolve(profile, sections=20)


@pytest.mark.parametrize(("name", "pieces"), [("open_box_t_junctions", 8), ("open_box_cracked", 6)])
def test_an_open_box_with_seams_is_covered(fit, name, pieces):
    with pytest.warns(sg.SosgeomWarning, match=r"open.*17%"):
        assert fit(CASES / f"{name}.off", pieces=pieces).contains(CUBE).all()
    assert held(sg.load_shape(CASES / f"{name}.off"), CUBE).all()


def test_a_nonconvex_fit_covers_the_same_solid():
    with pytest.warns(sg.SosgeomWarning) as caught:
        body = sg.fit(CASES / "open_box_t_junctions.off", 4, method="inverse-moment", cache=False)
    assert any("open" in str(warning.message) for warning in caught)
    assert body.contains(CUBE).all()


@pytest.mark.skipif(not ROBOTS.is_dir(), reason="example-robot-data is not installed")
@pytest.mark.slow
def test_a_link_with_warped_rims_is_covered(fit):
    shape = sg.load_shape(ROBOTS / "tiago_description/meshes/arm/arm_5.stl")
    points = np.random.default_rng(0).uniform(*shape.bounds, (5000, 3))
    points = points[np.abs(winding_numbers(shape, points)) > 0.8]
    assert len(points) > 1500
    assert held(shape, points).all()
    with pytest.warns(sg.SosgeomWarning, match="open"):
        assert fit(shape, pieces=8).contains(points).all()


@pytest.mark.parametrize("seed", range(24))
def test_what_a_damaged_mesh_winds_about_is_held(ell, boxes, seed):
    random = np.random.default_rng(seed)
    crossed = boxes([(0, 0, 0), (3, 1, 1)], [(1, -1, 0.3), (2, 2, 1.5)])
    ring = trimesh.creation.torus(1, 0.45, major_sections=14, minor_sections=8)
    whole = [ell.subdivide(iterations=2), crossed.subdivide(iterations=2), ring, cup().subdivide()][seed % 4]
    triangles = Rotation.random(rng=random).apply(np.array(whole.triangles).reshape(-1, 3)).reshape(-1, 3, 3)
    triangles = with_holes(triangles, random)
    if seed // 4 % 2:
        triangles = with_t_junctions(triangles, random)
    shape = soup(
        cracked(
            triangles, [0, 10 ** random.uniform(-7, -3), 10 ** random.uniform(-3, -1.7)][seed // 8], random
        )
    )
    points = random.uniform(*shape.bounds, (1200, 3))
    numbers, solid = np.abs(winding_numbers(shape, points)), solid_of(shape)
    inside = solid.may_hold(solid.inward(points))
    # Beside a crack the number takes any value, so the claim stops a little short of the triangles.
    clear = solid.nearest(solid.inward(points))[1] > 1e-3
    assert (numbers > 0.8).sum() > 15
    assert inside[(numbers > 0.8) & clear].all()
    assert inside[numbers < 0.1].mean() < 0.1


@pytest.mark.parametrize("width", [0, 1e-6, 3e-4, 2e-3])
def test_seams_alone_leave_a_cup_empty(width):
    random = np.random.default_rng(0)
    triangles = cracked(with_t_junctions(np.array(cup().triangles), random), width, random)
    if width < 1e-4:
        triangles[::3] = triangles[::3, ::-1]
    solid = solid_of(soup(triangles))
    assert solid.capped < 0.01
    assert not solid.may_hold(solid.inward(CUBE * [0.55, 0.55, 0.8] + [0, 0, 0.55])).any()
    assert solid.may_hold(solid.inward(CUBE * [0.6, 0.6, 0.08] + [0, 0, 0.05])).all()


def test_two_open_shells_that_nearly_coincide_are_no_cup():
    box = trimesh.creation.box()
    walls = np.array(box.triangles[box.face_normals[:, 2] < 0.5])
    assert held(soup(np.concatenate([walls, 0.995 * walls])), 0.9 * CUBE).all()
    assert not held(soup(np.concatenate([walls, 0.995 * walls[:, ::-1]])), 0.9 * CUBE).any()


def test_a_piece_that_fills_a_crate_is_measured_at_its_centre(fit):
    crate = sg.load_shape(CASES / "crate.off")
    solid = solid_of(crate)
    assert not solid.may_hold(solid.inward(0.9 * CUBE)).any()
    distance, point = measure_hollow(fit(crate), solid)
    assert distance * solid.size == pytest.approx(0.48, abs=1e-3)
    assert solid.outward(point) == pytest.approx([0, 0, 0], abs=0.01)
    floor = fit(trimesh.creation.box(bounds=[(-0.5, -0.5, -0.5), (0.5, 0.5, -0.48)]))
    assert measure_hollow(floor, solid)[0] < 0.03
