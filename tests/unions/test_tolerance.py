from pathlib import Path

import numpy as np
import pytest
import trimesh

import sosgeom as sg


def surface(result):
    return result.to_mesh(resolution=96).vertices


def gap_to_boxes(result, *sizes):
    points = surface(result)
    return np.min([np.linalg.norm(points - points.clip(0, size), axis=1) for size in sizes], axis=0).max()


@pytest.mark.parametrize("margin", [0, 0.05])
def test_an_l_within_tolerance(ell, fit, on_surface, margin):
    union, points = fit(ell, 6, tolerance=0.12 + margin, margin=margin), on_surface(ell)
    gap = gap_to_boxes(union, [3, 1, 1], [1, 3, 1])
    assert (union.report.converged, union.report.notes, union.verify()) == (True, (), True)
    assert gap <= 0.12 + margin
    assert union.report.max_gap == pytest.approx(gap, rel=0.03)
    assert len(union.pieces) <= 6
    offsets = np.random.default_rng(0).normal(size=points.shape)
    assert union.contains(points + margin * offsets / np.linalg.norm(offsets, axis=1)[:, None]).all()
    assert union.contains(np.random.default_rng(0).random((20_000, 3)) * [3, 1, 1]).all()


def test_a_ring_keeps_its_hole(fit, on_surface):
    ring = trimesh.creation.torus(1, 0.25, 48, 16)
    union = fit(ring, 4, tolerance=0.08)
    x, y, z = surface(union).T
    assert union.report.converged
    assert (np.hypot(np.hypot(x, y) - 1, z) - 0.25).max() <= 0.08
    assert union.contains(on_surface(ring)).all()


def test_the_degree_is_the_lowest_that_serves(fit, boxes):
    assert fit(trimesh.creation.icosphere(2), 8, tolerance=0.05).degree == 2
    cube = boxes([(0, 0, 0), (1, 1, 1)])
    for tolerance, degree in ((0.4, 2), (0.2, 4), (0.12, 6), (0.065, 8)):
        body = fit(cube, 8, tolerance=tolerance)
        assert (type(body), body.degree) == (sg.Body, degree)
        assert gap_to_boxes(body, [1, 1, 1]) <= tolerance


def test_a_rod_is_reshaped_rather_than_cut(fit, boxes):
    rod = boxes([(0, 0, 0), (1, 0.05, 0.05)])
    assert gap_to_boxes(fit(rod, 6), [1, 0.05, 0.05]) > 0.05
    body = fit(rod, 6, tolerance=0.025)
    assert isinstance(body, sg.Body)
    assert body.contains(rod.vertices).all()
    assert gap_to_boxes(body, [1, 0.05, 0.05]) <= 0.025


def test_a_missed_tolerance_says_how_close_it_came(ell, fit, on_surface):
    with pytest.warns(sg.SosgeomWarning, match="0.001 was not met within the limit of 3 pieces") as caught:
        union = fit(ell, tolerance=0.001, pieces=3)
    assert not union.report.converged
    assert len(union.pieces) <= 3
    assert union.report.max_gap == pytest.approx(gap_to_boxes(union, [3, 1, 1], [1, 3, 1]), rel=0.03)
    assert f"{union.report.max_gap:.3g}" in str(caught[0].message)
    assert union.contains(on_surface(ell)).all()


def test_a_margin_cannot_exceed_the_tolerance(ell, fit):
    with pytest.raises(sg.InputError, match="larger than margin"):
        fit(ell, tolerance=0.1, margin=0.1)


@pytest.mark.parametrize("method", ["sos-convex", "powers"])
def test_a_filled_hollow_is_a_missed_tolerance(fit, method):
    """The crate's centre is 0.48 from every wall."""
    with pytest.warns(sg.SosgeomWarning, match="0.2 was not met"):
        union = fit(
            Path(__file__).parents[1] / "fixtures/open_meshes/crate.off",
            None,
            method=method,
            tolerance=0.2,
            pieces=3,
        )
    assert not union.report.converged
    assert union.report.mesh_gap >= (0.47 if union.contains(union.bounds.mean(axis=0)) else 0.2)


@pytest.mark.parametrize("margin", [0, 0.005])
def test_powers_meet_a_fine_tolerance_with_few_pieces(ell, fit, on_surface, margin):
    union = fit(ell, None, method="powers", tolerance=0.02 + margin, margin=margin)
    assert (union.report.converged, union.report.tolerance, len(union.pieces)) == (True, 0.02 + margin, 2)
    assert gap_to_boxes(union, [3, 1, 1], [1, 3, 1]) <= 0.02 + margin
    assert union.contains(on_surface(ell) + np.array([0, 0, margin])).all()
    assert union.contains(np.random.default_rng(0).random((20_000, 3)) * [3, 1, 1]).all()
