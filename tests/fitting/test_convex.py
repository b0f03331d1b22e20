"""Program (7.4): its optimum, its guarantees, its report and awkward inputs."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import trimesh
from scipy.optimize import minimize
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

import sosgeom as sg
from sosgeom._mesh._surfaces import sphere_directions
from sosgeom.fitting._solver import _maxdet

pytestmark = pytest.mark.filterwarnings("error")

CUBE = np.array(list(np.ndindex(2, 2, 2)), dtype=float)
TURN = Rotation.from_rotvec([0.3, -1.1, 0.7]).as_matrix()
CLOUD = np.random.default_rng(0).normal(size=(60, 3)) * [3, 1, 0.5]

# Optimal volumes at degrees 2, 4, 6 and 8, from other solvers.
PRINCETON = {
    "human_10": (0.5894, 0.4553, 0.3911, 0.3548),
    "chair_101": (1.8425, 1.2201, 0.9665, 0.8397),
    "hand_181": (0.8530, 0.5453, 0.4531, 0.4217),
    "vase_361": (1.2252, 1.1186, 1.0372, 1.0037),
    "octopus_121": (1.3558, 0.8971, 0.7004, 0.6069),
}


def fit(source, *args, **options):
    return sg.fit(source, *args, cache=False, **options)


@pytest.mark.parametrize("name", PRINCETON)
def test_reaches_the_optimum_on_the_thesis_meshes(outside_data, name):
    shape = sg.load_shape(outside_data / "princeton" / f"{name}.off")
    for degree, volume in zip((2, 4, 6, 8), PRINCETON[name], strict=True):
        body = fit(shape, degree)
        assert body.volume == pytest.approx(volume, rel=5e-4)
        assert body.report.converged and body.verify()
        assert body.level(shape.vertices).max() <= 1


def test_unit_cube_gives_its_circumscribed_ball():
    body = fit(CUBE, 2)
    assert body.level(0.5 + 0.8660254 * sphere_directions(50)) == pytest.approx(1, abs=1e-6)
    assert body.center == pytest.approx([0.5] * 3)
    assert body.level(body.center) == 0


def test_simplex_gives_the_steiner_ellipsoid():
    corners = CLOUD[:4]
    assert fit(corners, 2).volume == pytest.approx(
        1.5 * np.sqrt(3) * np.pi * ConvexHull(corners).volume, rel=1e-5
    )


@pytest.mark.slow
def test_higher_degrees_converge_and_tighten():
    # A simplex is the least round shape, and so the worst conditioned.
    bodies = [fit(CLOUD[:4], degree) for degree in (8, 10, 12)]
    assert all(body.report.converged and body.verify() for body in bodies)
    assert bodies[0].volume > bodies[1].volume > bodies[2].volume
    for body in bodies:
        assert body.level(CLOUD[:4]).max() <= 1
        pose = np.eye(4)
        pose[0, 3] = 30
        result = sg.distance(body, sg.Sphere(1), None, pose)
        assert result.converged and body.level(result.point_a) == pytest.approx(1, abs=1e-6)


@pytest.mark.slow
def test_degree_12_comes_close_to_the_hull(outside_data):
    assert fit(outside_data / "princeton" / "chair_101.off", 12).report.hull_ratio < 1.12


def test_the_optimum_is_affine_invariant():
    stretch = TURN @ np.diag([20, 1, 0.3])
    moved = fit(CLOUD @ stretch.T + 7)
    assert moved.level(CLOUD @ stretch.T + 7) == pytest.approx(fit(CLOUD).level(CLOUD), abs=2e-3)


@pytest.mark.parametrize("dtype", [np.int32, np.float32, np.float64])
@pytest.mark.parametrize("shift", [0, 1_000_000])
def test_number_type_and_a_large_shift_change_nothing(dtype, shift):
    box = CUBE * [500, 20, 100]
    probes = np.random.default_rng(1).random((100, 3)) * [500, 20, 100]
    body = fit((box + shift).astype(dtype))
    assert body.level(box + shift).max() <= 1
    assert body.level(probes + shift) == pytest.approx(fit(box).level(probes), abs=1e-8)


@pytest.mark.parametrize("scale", [1e-20, 1e-3, 1e20])
def test_any_unit_of_length(scale):
    assert fit(CLOUD * scale, 4).volume == pytest.approx(fit(CLOUD, 4).volume * scale**3, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("sides", "thickness"),
    [((1, 1, 0), 1e-3 * np.sqrt(2)), ((1, 0, 0), 1e-3), ((0, 0, 0), 1e-6), ((1, 1e-4, 1e-4), 1e-3)],
    ids=["quad", "segment", "point", "rod"],
)
@pytest.mark.parametrize("shift", [0, 1e6])
def test_flat_input_gets_the_least_thickness(sides, thickness, shift):
    points = CUBE * sides @ TURN.T + shift
    with pytest.warns(sg.SosgeomWarning, match="least thickness"):
        body = fit(points)
    assert body.verify() and body.report.converged and body.level(points).max() <= 1
    across = np.outer([-1, 1], TURN[:, 2]) * thickness
    assert body.contains(points.mean(axis=0) + 0.499 * across).all()
    assert not body.contains(points.mean(axis=0) + 1.5 * across).any()


def test_a_thin_plate_above_the_limit_is_left_alone():
    assert fit(CUBE * [1, 1, 2e-3] @ TURN).report.hull_volume == pytest.approx(2e-3)


def test_mesh_faults_do_not_change_the_body():
    mesh = trimesh.creation.icosphere(1)
    vertices, faces = mesh.vertices * [3, 2, 1], mesh.faces
    clean = fit(sg.Shape(vertices, faces)).level(CLOUD)
    for faulty in (faces[1:], faces[:, ::-1]):
        assert np.array_equal(fit(sg.Shape(vertices, faulty)).level(CLOUD), clean)
    with pytest.warns(sg.SosgeomWarning):
        unused = fit(sg.Shape(np.vstack([[50, 0, 0], vertices]), faces + 1))
    assert np.array_equal(unused.level(CLOUD), clean)


def test_the_same_coefficients_in_fresh_processes_and_in_threads(meshes):
    path = meshes / "figure.ply"
    code = (
        "import sys, sosgeom; print(sosgeom.fit(sys.argv[1], 8, cache=False)._coefficients.tobytes().hex())"
    )
    with ThreadPoolExecutor(2) as pool:
        found = set(pool.map(lambda _: fit(path, 8)._coefficients.tobytes().hex(), range(2)))
    for threads in "12":
        environment = {**os.environ, "OPENBLAS_NUM_THREADS": threads, "OMP_NUM_THREADS": threads}
        found.add(
            subprocess.check_output([sys.executable, "-c", code, path], env=environment, text=True).strip()
        )
    assert len(found) == 1


@pytest.mark.parametrize("iterations", [0, 2, 5])
@pytest.mark.parametrize("degree", [2, 6])
def test_guarantees_survive_an_inaccurate_solver(monkeypatch, tmp_path, iterations, degree):
    monkeypatch.setattr(_maxdet, "MAX_ITERATIONS", iterations)
    with pytest.warns(sg.SosgeomWarning, match="stopped short"):
        body = fit(CLOUD, degree)
    body.save(tmp_path / "rough.sosg")
    loaded = sg.load(tmp_path / "rough.sosg")
    assert not loaded.report.converged
    assert loaded.verify() and loaded.level(CLOUD).max() <= 1
    first, second = 3 * np.random.default_rng(2).normal(size=(2, 2000, 3))
    assert (2 * loaded.level((first + second) / 2) <= loaded.level(first) + loaded.level(second)).all()


@pytest.mark.parametrize("margin", [1e-4, 0.3, 50.0])
@pytest.mark.parametrize("points", [CLOUD, CUBE @ TURN + 1e6], ids=["cloud", "far cube"])
def test_margin_is_kept_and_not_overdone(points, margin):
    body = fit(points, margin=margin)
    clearance = -sg.point_distance(body, points).distance.max()
    assert margin <= clearance <= 1.01 * margin + 1e-4
    assert body.contains((points[:, None] + margin * sphere_directions(999)).reshape(-1, 3)).all()
    assert body.report.margin == margin


def test_a_point_with_a_margin_is_a_ball_and_draws_no_warning():
    assert 1 < fit(np.ones((1, 3)), margin=2).volume / (4 / 3 * np.pi * 8) < 1.02


def test_report_of_the_ball_around_a_cube():
    report = fit(CUBE, 2).report
    assert report.volume == pytest.approx(np.pi * np.sqrt(3) / 2, rel=1e-5)
    assert report.hull_volume == pytest.approx(1)
    assert report.hull_ratio == pytest.approx(report.volume)
    assert report.max_gap == pytest.approx((np.sqrt(3) - 1) / 2, rel=1e-3)
    assert report.iterations > 0 and report.seconds > 0 and report.notes == ()


@pytest.mark.parametrize("margin", [0, 2])
def test_reported_gap_matches_the_support_functions(margin):
    body = fit(CLOUD, margin=margin)

    def gaps(directions):
        directions = directions / np.linalg.norm(directions, axis=-1, keepdims=True)
        return (body.support(directions) * directions).sum(axis=-1) - (directions @ CLOUD.T).max(axis=-1)

    directions = np.vstack([sphere_directions(5000), ConvexHull(CLOUD).equations[:, :3]])
    best = -minimize(lambda d: -gaps(d), directions[gaps(directions).argmax()], method="Nelder-Mead").fun
    assert 0.98 * best <= body.report.max_gap <= 1.001 * best
