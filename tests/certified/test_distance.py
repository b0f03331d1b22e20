import subprocess
import sys

import numpy as np
import pytest
from certified.solids import cube, dumbbell, from_cube, from_torus, local, moved, pose, shell, torus, washer
from scipy.spatial import KDTree

import sosgeom as sg
from sosgeom.queries._nonconvex import _gap as gaps
from sosgeom.queries._nonconvex import _hierarchy as hierarchy

BALL = sg.Sphere(0.5)
UPRIGHT = (np.pi / 2, 0, 0)


def check(result, truth, size=1.0, converged=True):
    assert result.lower <= truth + 1e-14 * size and truth - 1e-14 * size <= result.upper
    assert result.lower <= result.distance <= result.upper
    assert result.distance == pytest.approx(truth, abs=1e-8 * size)
    assert result.point_b - result.point_a == pytest.approx(result.distance * result.normal, abs=1e-9 * size)
    assert np.linalg.norm(result.normal) == pytest.approx(1)
    assert result.converged or not converged
    assert result.upper - result.lower < 2e-8 * size or not result.converged


@pytest.mark.parametrize(
    ("a", "b", "where", "truth"),
    [
        (torus, lambda: BALL, pose((0.2, 0, 0)), 0.8),
        (torus, lambda: BALL, pose(), 1.0),
        (torus, torus, pose((2.3, 0, 0), UPRIGHT), 0.7),
        (torus, lambda: sg.Body.ellipsoid((3, 2, 1)), pose((6, 0, 0)), 0.5),
        (torus, lambda: sg.Capsule(0.3, 4), pose((0, 1, 0)), 0.2),
        (torus, lambda: sg.Cylinder(0.3, 4), pose((0, 1, 0)), 0.2),
        (torus, lambda: sg.Box((100, 100, 1)), pose((7, 9, -2)), 1.0),
        (torus, dumbbell, pose((5, 0, 0)), 0.75),
        (torus, sg.HalfSpace, pose((0, 3, 0), UPRIGHT), 0.5),
        (shell, lambda: BALL, pose(), 0.5),
        (cube, cube, pose((3, 3, 3)), 3**0.5),
        (cube, cube, pose((2.5, 0.3, 0.1)), 0.5),
    ],
)
def test_separated_pairs_match_closed_forms_in_either_order(a, b, where, truth):
    a, b, common = a(), b(), pose((3, -2, 1), (0.3, -1, 2))
    result = sg.distance(a, b, common, common @ where)
    check(result, truth, size=1 + 9 * isinstance(b, sg.Box))
    assert a.level(local(result.point_a, common)) == pytest.approx(1, abs=1e-5)
    assert b.level(local(result.point_b, common @ where)) == pytest.approx(1, abs=1e-5)
    if where[:3, 3].any():
        assert sg.distance(b, a, common @ where, common).distance == pytest.approx(truth, abs=1e-7)
        assert not sg.collide(b, a, where, None, truth - 0.01)
    assert sg.collide(a, b, None, where, truth + 1e-4)


@pytest.mark.parametrize("gap", [1e-6, 0, -1e-11, -1e-6, -0.1])
@pytest.mark.slow
def test_the_distance_passes_through_touching(gap):
    where = pose((3 + gap, 0, 0))
    result = sg.distance(torus(), BALL, None, where)
    check(result, gap)
    assert result.normal == pytest.approx([1, 0, 0], abs=1e-3)
    assert sg.collide(torus(), BALL, None, where) == (gap <= 0)


@pytest.mark.parametrize(
    ("a", "b", "where", "truth", "normal"),
    [
        # The nearest way out is into the hole, or the cavity, which the convex hull does not show.
        (torus, lambda: sg.Capsule(0.3, 4), pose((1.4, 0, 0)), -0.2, (-1, 0, 0)),
        (shell, lambda: sg.Sphere(0.1), pose((0, 1.3, 0)), -0.4, (0, -1, 0)),
        (torus, sg.HalfSpace, pose((0, 2, 0), UPRIGHT), -0.5, (0, 1, 0)),
        (sg.HalfSpace, cube, pose((0, 0, -5), (np.pi / 4, 0, 0)), -5 - 2**0.5, (0, 0, 1)),
        (dumbbell, cube, pose((2.5, 0, 0)), -0.25, (1, 0, 0)),
    ],
)
@pytest.mark.slow
def test_overlaps_match_closed_forms(a, b, where, truth, normal):
    result = sg.distance(a(), b(), None, where)
    check(result, truth, converged=False)
    assert result.normal == pytest.approx(normal, abs=1e-3)
    assert result.lower > truth - 1e-7 and result.upper < truth / 2
    assert sg.collide(a(), b(), None, where)


@pytest.mark.slow
def test_bounds_overlap_the_kernels_for_a_set_that_is_a_box():
    rng, other = np.random.default_rng(0), sg.Body.ellipsoid((1.2, 0.6, 0.3))
    for _ in range(5):
        where = pose(1.1 * rng.normal(size=3), rng.normal(size=3))
        result, kernel = (sg.distance(box, other, None, where) for box in (cube(), sg.Box((2, 2, 2))))
        assert result.lower <= kernel.upper and kernel.lower <= result.upper
        assert result.distance == pytest.approx(kernel.distance, abs=1e-6)


@pytest.mark.slow
def test_fitted_bodies_agree_with_dense_samples(meshes):
    a, b = (sg.fit(meshes / name, 4, method="sos", nonconvexity=100) for name in ("chair.off", "figure.ply"))
    skin_a, skin_b = (body.to_mesh(resolution=48).vertices for body in (a, b))
    rng, tree, signs = np.random.default_rng(1), KDTree(skin_a), set()
    for spread in (0.35, 0.35, 0.8, 0.8):
        where = pose(spread * rng.normal(size=3), rng.normal(size=3))
        result = sg.distance(a, b, None, where)
        signs.add(result.distance > 0)
        assert sg.collide(a, b, None, where) == (result.distance < 0)
        if result.distance < 0:
            assert sg.collide(a, b, None, pose(-0.999 * result.upper * result.normal) @ where)
            where = pose(-result.lower * result.normal) @ where
        sampled = tree.query(moved(skin_b, where), distance_upper_bound=max(result.distance, 0) + 0.02)[
            0
        ].min()
        assert max(result.lower, 0) <= sampled < np.inf
        assert a.level(moved(skin_b, where)).min() > 1 - 1e-6
    assert signs == {True, False}


@pytest.mark.parametrize(("scale", "shift"), [(1e-3, 0), (1e3, 0), (1e-12, 0), (1, 1e6)])
def test_units_and_far_poses_cost_no_accuracy(scale, shift):
    here = np.full(3, float(shift))
    poses = pose(here), pose(here + np.array([0.25 * scale, 0, 0]))
    check(sg.distance(torus(scale), sg.Sphere(0.5 * scale), *poses), 0.75 * scale, size=scale)
    floor = pose(here + np.array([0, 3 * scale, 0]), UPRIGHT)
    check(sg.distance(torus(scale), sg.HalfSpace(), poses[0], floor), 0.5 * scale, size=scale)


def test_a_search_that_runs_out_says_so_and_never_reads_as_free(monkeypatch):
    monkeypatch.setattr(gaps, "_MOST_PAIRS", 2)
    monkeypatch.setattr(hierarchy, "_MOST_WORK", 0)
    where = pose((0.2, 0, 0))
    result = sg.distance(torus(), BALL, None, where)
    assert not result.converged and result.lower <= 0.8 <= result.upper
    assert sg.collide(torus(), BALL, None, where)


def test_contacts_along_a_line_or_a_face_keep_valid_bounds():
    result = sg.distance(washer(), sg.Cylinder(0.25, 4), None, pose((1.35, 0, 0)))
    check(result, -0.1, converged=False)
    assert result.lower > -0.101
    check(sg.distance(cube(), cube(), None, pose((0.3, 0, 2))), 0)


def test_a_sliver_that_no_sample_touches_collides():
    needle = sg.Box((1e-4, 1e-4, 40))
    assert sg.collide(torus(), needle, None, pose((2.4999, 0, 7)))
    assert not sg.collide(torus(), needle, None, pose((2.5001, 0, 7)))


def test_batches_negative_margins_and_bad_levels():
    poses = np.array([pose((x, 0, 0)) for x in (4, 1.4)])
    assert sg.distance(cube(), BALL, None, poses).distance == pytest.approx([2.5, -0.1])
    assert sg.collide(cube(), BALL, None, poses, -0.05).tolist() == [False, True]
    assert not sg.collide(cube(), BALL, None, poses[1], -0.15)
    with pytest.raises(sg.InputError, match="max_level"):
        sg.distance(cube(), BALL, max_level=-1)


@pytest.mark.parametrize(("solid", "truth"), [(torus, from_torus), (cube, from_cube)])
def test_point_distances_match_closed_forms(solid, truth):
    points = np.random.default_rng(0).uniform(-1, 1, (150, 3)) * [2.6, 2.6, 0.7]
    points = np.vstack([points, [[0, 0, 0], [2, 0, 0], [2.5, 0, 0], [1, 1, 1], [300, -400, 500]]])
    where = pose((1, 2, 3), (0.5, 0.2, -1))
    result = sg.point_distance(solid(), moved(points, where), where)
    assert result.distance == pytest.approx(truth(points), abs=1e-7)
    assert truth(local(result.point, where)) == pytest.approx(0, abs=1e-7)
    assert result.point + result.distance[:, None] * result.normal == pytest.approx(
        moved(points, where), abs=1e-6
    )


def test_rays_stop_at_the_first_surface():
    origins = [[-10, 0, 0], [0, 0, 0], [2, 0, 0], [0, 0, 5], [-10, 0, 0.5], [-10, 0, 0.5001], [3, 0, 0]]
    directions = [[1, 0, 0]] * 3 + [[0, 0, -1]] + [[1, 0, 0]] * 3
    result = sg.raycast(torus(), origins, directions)
    assert result.distance == pytest.approx([7.5, 1.5, 0, np.inf, 8, np.inf, np.inf], abs=1e-4)
    assert result.normal[:3] == pytest.approx(np.tile([-1, 0, 0], (3, 1)))
    assert sg.raycast(cube(), [-3, 1, 0], [1, 0, 0]).distance == pytest.approx(2)


def test_random_rays_agree_with_sphere_tracing_and_with_the_kernel():
    rng = np.random.default_rng(0)
    origins = 3 * rng.normal(size=(400, 3))
    directions = rng.normal(size=(400, 3)) - origins
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    lengths = np.zeros(400)
    for _ in range(3000):
        lengths = np.minimum(lengths + np.maximum(from_torus(origins + lengths[:, None] * directions), 0), 99)
    assert sg.raycast(torus(), origins, directions).distance == pytest.approx(
        np.where(lengths < 99, lengths, np.inf)
    )
    ours, kernel = (sg.raycast(box, origins, directions) for box in (cube(), sg.Box((2, 2, 2))))
    assert ours.distance == pytest.approx(kernel.distance, abs=1e-9)
    assert ours.normal[ours.hit] == pytest.approx(kernel.normal[ours.hit])


def test_loading_a_set_and_colliding_it_needs_no_solver(tmp_path):
    shell().save(tmp_path / "shell.sosg")
    script = (
        "import sys, sosgeom as sg; shell, ball = sg.load(sys.argv[1]), sg.Sphere(0.5)\n"
        "assert not sg.collide(shell, ball) and sg.contains(sg.Sphere(3), shell)\n"
        "assert not {'scipy', 'cvxpy', 'clarabel'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path / "shell.sosg"], check=True)
