"""The other convex programs and objectives, against a conic solver and closed forms."""

import cvxpy as cp
import numpy as np
import pytest

import sosgeom as sg

pytestmark = pytest.mark.filterwarnings("error::sosgeom.SosgeomWarning")

CLOUD = np.random.default_rng(3).normal(size=(40, 3)) * [2, 1, 0.7] + 5


@pytest.mark.parametrize(
    "options",
    [
        {"degree": 2},
        {"degree": 6},
        {"degree": 4, "objective": "trace"},
        {"degree": 4, "method": "curvature"},
        {"degree": 4, "method": "curvature", "objective": "trace"},
        {"degree": 4, "method": "sos", "nonconvexity": 30},
        {"degree": 4, "margin": 0.2},
    ],
    ids=str,
)
def test_clarabel_agrees_with_the_max_det_solver(options):
    own, conic = (sg.fit(CLOUD, solver=solver, cache=False, **options) for solver in (None, "clarabel"))
    assert conic.volume == pytest.approx(own.volume, rel=2e-3)
    assert conic.level(CLOUD) == pytest.approx(own.level(CLOUD), abs=1e-2)
    assert conic.verify() and conic.level(CLOUD).max() <= 1


@pytest.mark.parametrize("method", ["sos-convex", "curvature"])
def test_the_trace_is_taken_in_the_unit_ball_about_the_vertex_mean(method):
    centred = CLOUD - CLOUD.mean(axis=0)
    z = np.column_stack([np.ones(len(CLOUD)), centred / np.linalg.norm(centred, axis=1).max()])
    gram = cp.Variable((4, 4), PSD=True)
    scored = gram if method == "sos-convex" else gram[1:, 1:]
    cp.Problem(cp.Minimize(cp.tr_inv(scored)), [cp.diag(z @ gram @ z.T) <= 1]).solve(solver="CLARABEL")
    least = 1 / np.linalg.inv(gram.value)[0, 0]
    expected = (np.diag(z @ gram.value @ z.T) - least) / (1 - least)
    body = sg.fit(CLOUD, 2, method=method, objective="trace", cache=False)
    assert body.level(CLOUD) == pytest.approx(expected, abs=2e-3)


def test_every_log_det_program_gives_the_same_ellipsoid():
    variants = [{}, {"method": "curvature"}, {"method": "sos"}, {"objective": "volume"}]
    volumes = [sg.fit(CLOUD, 2, cache=False, **options).volume for options in variants]
    assert volumes == pytest.approx([volumes[0]] * 4, rel=1e-4)


def test_no_nonconvexity_is_the_convex_program():
    body = sg.fit(CLOUD, 4, method="sos", nonconvexity=0, cache=False)
    assert body.convex and body.volume == sg.fit(CLOUD, 4, cache=False).volume


@pytest.mark.parametrize("seed", range(4))
def test_volume_objective_is_never_worse(seed):
    points = np.random.default_rng(seed).normal(size=(5 + 10 * seed, 3))
    options = {"degree": 4 + 2 * (seed % 2), "margin": 0.1 * (seed == 2), "cache": False}
    body = sg.fit(points, objective="volume", **options)
    assert body.volume <= sg.fit(points, **options).volume
    assert body.verify() and body.level(points).max() <= 1


@pytest.mark.parametrize(("name", "goal"), [("human_10", 0.385), ("chair_101", 0.94)])
def test_volume_objective_on_the_thesis_meshes(outside_data, name, goal):
    assert sg.fit(outside_data / "princeton" / f"{name}.off", objective="volume", cache=False).volume <= goal


def test_inverse_moment_of_degree_2_is_the_covariance_ellipsoid():
    centred = CLOUD - CLOUD.mean(axis=0)
    mahalanobis = np.einsum("ij,jk,ik->i", centred, np.linalg.inv(np.cov(CLOUD.T)), centred)
    body = sg.fit(CLOUD, 2, method="inverse-moment", cache=False)
    assert body.convex and body.level(CLOUD) == pytest.approx(mahalanobis / mahalanobis.max(), abs=1e-8)


def test_inverse_moment_matches_its_formula():
    z = np.column_stack([(CLOUD**power).prod(axis=1) for power in np.ndindex(3, 3, 3) if sum(power) <= 2])
    leverage = (np.linalg.qr(z)[0] ** 2).sum(axis=1)
    body = sg.fit(CLOUD, 4, method="inverse-moment", cache=False)
    assert body.level(CLOUD) == pytest.approx(leverage / leverage.max(), abs=1e-6)
    assert not body.convex and body.verify()
