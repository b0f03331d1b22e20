import numpy as np
import pytest
from certified.solids import cube, pose, torus, washer

import sosgeom as sg
from sosgeom._poly._monomials import index_of
from sosgeom._poly._system import Region, System
from sosgeom.bodies._regions import regions_of
from sosgeom.queries._nonconvex import _hierarchy as hierarchy


def bound(a, b, pose_a, pose_b, level=0, upper=np.inf):
    return hierarchy.distance_bound(regions_of(a, pose_a)[0], regions_of(b, pose_b)[0], level, upper)


@pytest.mark.parametrize("degree", [2, 4, 6])
def test_the_kernel_agrees_with_level_zero_on_convex_bodies(meshes, degree):
    """Level 0 is exact for sos-convex bodies. It is given no hint of the kernel's answer."""
    rng, body = np.random.default_rng(degree), sg.fit(meshes / "figure.ply", degree)
    others = [sg.fit(meshes / "chair.off", degree)] * 3 + [
        sg.Box((0.3, 0.5, 1)),
        sg.Cylinder(0.2, 1),
        sg.Sphere(0.3),
    ]
    for other in others:
        poses = pose(rng.normal(size=3) / 9, rng.normal(size=3)), pose((0, 3.2, 0), rng.normal(size=3))
        kernel, found = sg.distance(body, other, *poses), bound(body, other, *poses)
        assert kernel.lower - 1e-4 < found.bound <= kernel.upper
        assert regions_of(body, poses[0])[0].outward(found.points[0, :3]) == pytest.approx(
            kernel.point_a, abs=2e-3
        )
        assert regions_of(other, poses[1])[0].outward(found.points[0, 3:]) == pytest.approx(
            kernel.point_b, abs=2e-3
        )


def test_level_zero_matches_the_program_as_the_thesis_writes_it():
    x, y = sg.sos.variables("x", 3), sg.sos.variables("y", 3)
    shift = np.array([0.2, 0.3, 1.9])
    program = sg.sos.Program()
    gamma, tau, xi = program.scalar(), program.scalar(nonnegative=True), program.scalar(nonnegative=True)
    ring = (sum(v**2 for v in x) + 3.75) ** 2 - 16 * (x[0] ** 2 + x[1] ** 2)
    ball = sum((v - c) ** 2 for v, c in zip(y, shift, strict=True)) - 1
    program.add_sos(sum((u - v) ** 2 for u, v in zip(x, y, strict=True)) - gamma + ring * tau + ball * xi)
    program.maximize(gamma)
    found = bound(torus(), sg.Sphere(1), pose(), pose(shift))
    assert found.bound == pytest.approx(program.solve().objective ** 0.5, abs=1e-4)


def test_a_higher_level_narrows_the_gap_of_max_cut_on_a_triangle():
    terms = np.zeros((1, 10))
    terms[0, index_of(2, 1 - np.eye(3, dtype=int))] = 1
    objective = Region(System(2, terms), np.zeros(3), np.eye(3), 0.0, np.zeros((0, 3)))
    box = regions_of(sg.Box((2, 2, 2)))[0]
    bounds = [hierarchy.least_value(box, objective, 0, level).bound for level in (0, 2)]
    x, y, z = sg.sos.variables("x y z")
    peer = sg.sos.minimize(x * y + y * z + z * x, inequalities=[1 - x**2, 1 - y**2, 1 - z**2], degree=4)
    assert bounds == pytest.approx([-1.5, peer.bound], abs=1e-5)
    assert -1.02 < bounds[1] <= -1


def test_linked_rings_need_a_higher_level():
    linked = pose(), pose((1.7, 0, 0), (np.pi / 2, 0, 0))
    result = sg.distance(washer(), washer(), *linked)
    assert result.converged and result.distance > 1
    assert bound(washer(), washer(), *linked, 0).bound < 1e-3
    assert result.distance / 2 < bound(washer(), washer(), *linked, 2).bound <= result.upper


@pytest.mark.parametrize("lie", ["gamma", "factors", "nan"])
def test_a_wrong_solution_never_gives_a_wrong_bound(monkeypatch, lie):
    solve = hierarchy._PutinarIdentity.solve

    def wrong(identity):
        gamma, factors, moments = solve(identity)
        scale = {"gamma": 1.0, "factors": 1.01, "nan": np.nan}[lie]
        return gamma + 5e-5, [scale * factor for factor in factors], moments

    monkeypatch.setattr(hierarchy._PutinarIdentity, "solve", wrong)
    for upper in (np.inf, 1.0, 1.0003):
        assert bound(torus(), sg.Sphere(0.5), pose(), pose((4, 0, 0)), 0, upper).bound <= 1


def test_a_failed_solver_costs_no_accuracy(monkeypatch):
    monkeypatch.setattr(hierarchy._PutinarIdentity, "solve", lambda _: None)
    result = sg.distance(cube(), sg.Sphere(1), None, pose((4, 5, 0)))
    assert result.converged and result.lower <= 4 <= result.upper
