"""Inputs with more points than the solver or Qhull is shown."""

import numpy as np
import pytest
from scipy.spatial import ConvexHull

import sosgeom as sg
from sosgeom._mesh._surfaces import sphere_directions
from sosgeom.fitting import _convex

pytestmark = pytest.mark.filterwarnings("error")


def test_a_sphere_of_points_gives_the_ball():
    points = sphere_directions(120_000)
    body = sg.fit(points, cache=False)
    assert body.level(points).max() <= 1 and body.report.converged
    assert 1 < body.volume / (4 / 3 * np.pi) < 1.001
    assert body.report.hull_ratio == pytest.approx(1, abs=5e-3)


def test_one_outlier_among_many_hull_points_is_fitted_and_not_just_scaled_over():
    few, many = (np.vstack([sphere_directions(count), [[0.7, 0.7, 0.7]]]) for count in (2000, 120_000))
    body = sg.fit(many, 4, cache=False)
    assert body.level(many).max() <= 1
    assert body.volume == pytest.approx(sg.fit(few, 4, cache=False).volume, rel=3e-3)


def test_exchanging_points_reaches_the_optimum_of_all(monkeypatch):
    points = sphere_directions(6000)
    points = points / np.linalg.norm(points + np.array([0.1, 0.2, 0]), ord=5, axis=1, keepdims=True)
    exchanged = sg.fit(points, cache=False)
    monkeypatch.setattr(_convex, "DIRECT_POINTS", 10**6)
    assert exchanged.volume == pytest.approx(sg.fit(points, cache=False).volume, rel=1e-3)


def test_a_hull_built_in_batches_is_the_hull():
    points = np.random.default_rng(0).normal(size=(230_000, 3))
    body, hull = sg.fit(points, cache=False), ConvexHull(points)
    assert body.report.hull_volume == pytest.approx(hull.volume, rel=1e-8)
    assert body.volume == pytest.approx(sg.fit(points[hull.vertices], cache=False).volume, rel=1e-4)


def test_a_finely_meshed_cylinder():
    angles = np.linspace(0, 2 * np.pi, 8000, endpoint=False)
    points = np.vstack([np.column_stack([np.cos(angles), np.sin(angles), 0 * angles + z]) for z in (0, 1)])
    # The least ellipsoid around a cylinder has sqrt(3) times its volume.
    assert sg.fit(points, 2, cache=False).volume == pytest.approx(np.sqrt(3) * np.pi, rel=1e-3)
