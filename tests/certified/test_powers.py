"""Sums of powers in containment, in enclosure, and against solids that are not convex."""

import itertools

import numpy as np
import pytest
from certified.solids import cube, from_torus, moved, pose, shell, torus

import sosgeom as sg
from sosgeom._poly import CellLayer
from sosgeom.bodies import regions_of

AXES = np.vstack([np.eye(3), -np.eye(3)])


def die(degree, half=0.5, center=(0, 0, 0)):
    """The ball of the d-norm, which reaches half * 3^(1/2 - 1/d) along a diagonal."""
    return sg.PowerBody(AXES / half, degree, center)


def gem(degree):
    forms = np.random.default_rng(degree).normal(size=(30, 3))
    return sg.PowerBody(forms / np.linalg.norm(forms, axis=1, keepdims=True) * [2, 3, 5], degree, (0.1, 0, 0))


@pytest.mark.parametrize("degree", [4, 7, 128, 512])
def test_planes_bound_the_gauge_on_cells(degree):
    body, random = gem(degree), np.random.default_rng(0)
    (region,) = regions_of(body)
    centres = np.vstack([np.zeros(3), random.uniform(-1, 1, (300, 3))])
    for half, sign in itertools.product((0.3, 1e-2, 1e-5), (1, -1)):
        system = region.system if sign > 0 else region.system.negated(0)
        w = random.uniform(-1.5, 1.5, centres.shape).clip(-1, 1)
        values = sign * (np.sqrt(body.level(region.outward(centres + half * w))) - 1)
        monomials = np.column_stack([np.ones(len(w)), w[:, ::-1]])
        low, below = system.minorant(centres, np.full(3, half))
        high, above = system.majorant(centres, half * np.eye(3))
        assert ((low[:, 0] * monomials).sum(axis=1) - below[:, 0] <= values).all()
        assert ((high[:, 0] * monomials).sum(axis=1) + above[:, 0] >= values).all()
    assert len(CellLayer(region.system)) == 1 and np.abs(region.samples).max() < 1
    assert body.contains(region.points).all()


@pytest.mark.parametrize("degree", [4, 64, 512])
def test_containment_against_balls(degree):
    body, corner, where = die(degree), 0.5 * 3 ** (0.5 - 1 / degree), pose((3, 2, 1), (1, 2, 3))
    for outer, inner in ((sg.Sphere(1.0001 * corner), body), (body, sg.Sphere(0.4999))):
        assert sg.contains(outer, inner, where, where)
    for outer, inner in ((sg.Sphere(0.9999 * corner), body), (body, sg.Sphere(0.5001))):
        result = sg.contains(outer, inner)
        assert result.status == "refuted"
        assert inner.contains(result.witness) and not outer.contains(result.witness)


def test_containment_among_powers_unions_and_sets():
    body = gem(128)
    assert sg.contains(sg.PowerBody(body.forms / 1.005, 128, body.center), body)
    assert sg.contains(sg.PowerBody(body.forms / 0.999, 128, body.center), body).status == "refuted"
    pair = sg.Union([die(32, center=(x, 0, 0)) for x in (-0.4, 0.4)])
    assert sg.contains(pair, sg.Box((1.6, 0.8, 0.8))) and sg.contains(cube(), pair)
    assert sg.contains(pair, sg.Box((1.81, 0.8, 0.8))).status == "refuted"
    assert sg.contains(torus(), die(64, 0.3), None, pose((2, 0, 0)))
    assert sg.contains(shell(), die(64, 1.1)).status == "refuted"


@pytest.mark.parametrize("degree", [5, 128, 512])
def test_a_set_that_is_a_box_agrees_with_the_kernel(degree):
    random = np.random.default_rng(degree)
    for shift in (2.2, 1.1):
        where = pose((shift, 0.2, 0.1), random.normal(size=3))
        exact = sg.distance(sg.Box((2, 2, 2)), gem(degree), None, where).distance
        found = sg.distance(cube(), gem(degree), None, where)
        assert found.lower - 1e-9 <= exact <= found.upper + 1e-9
        assert found.distance == pytest.approx(exact, abs=1e-7)
        assert found.converged or exact < 0
        assert sg.collide(gem(degree), cube(), where) == (exact < 0)


def test_distances_from_within_a_cavity_and_a_ring():
    gap = 1 - 0.5 * 3 ** (0.5 - 1 / 64)
    found = sg.distance(shell(), die(64))
    assert found.converged and found.lower <= gap <= found.upper
    assert sg.collide(shell(), die(64), margin=1.001 * gap)
    assert not sg.collide(shell(), die(64), margin=0.999 * gap)
    pair, where = sg.Union([gem(128), die(16, 0.3, (0.6, 0, 0))]), pose((0.2, 0.1, 0.1), (0.3, 0.2, 1))
    found = sg.distance(torus(), pair, None, where)
    sampled = from_torus(moved(pair.to_mesh(resolution=128).vertices, where)).min()
    assert found.converged and sampled - 1e-3 < found.lower <= sampled


@pytest.mark.parametrize("options", [{}, {"multiplier_degree": 0}])
def test_the_least_ellipsoid_around_a_power_body_is_found(options):
    body = sg.enclose(die(64), pose((5, 6, 7), (1, 2, 3)), degree=2, **options)
    least = 4 / 3 * np.pi * (0.5 * 3 ** (0.5 - 1 / 64)) ** 3
    assert least <= body.volume < 1.005 * least


def test_a_group_is_enclosed_in_a_power_body():
    solids = [torus(), gem(512), sg.Box((1, 2, 3)), sg.Union([die(8), die(8, center=(1, 0, 0))])]
    random = np.random.default_rng(0)
    poses = [pose(2 * random.normal(size=3), random.normal(size=3)) for _ in solids]
    body = sg.enclose(solids, poses, method="powers")
    assert isinstance(body, sg.PowerBody) and body.verify() and body.report.method == "powers"
    surface = np.vstack([moved(s.to_mesh().vertices, where) for s, where in zip(solids, poses, strict=True)])
    assert 0.995 < body.level(surface).max() <= 1
    assert 1 < body.report.hull_ratio < 1.08


def test_options_and_solids_that_do_not_fit_are_refused(meshes):
    with pytest.raises(sg.InputError, match="multiplier_degree"):
        sg.enclose(die(8), method="powers", multiplier_degree=2)
    with pytest.raises(sg.InputError, match="method"):
        sg.enclose(die(8), method="sos")
    mesh = sg.Mesh(meshes / "mug.stl")
    for query in (sg.enclose, lambda m: sg.contains(die(8), m), lambda m: sg.distance(torus(), m)):
        with pytest.raises(sg.InputError, match="Mesh"):
            query(mesh)
