import numpy as np
import pytest
from certified.solids import X, Y, ball_at, cube, dumbbell, moved, pose, torus, washer

import sosgeom as sg
from sosgeom._poly import _branch_and_bound
from sosgeom.fitting import _enclose

BALL = 4 / 3 * np.pi


def highest_level(body, solids, poses):
    skins = (
        moved(solid.to_mesh(resolution=24).vertices, where)
        for solid, where in zip(solids, poses, strict=True)
    )
    return max(body.level(skin).max() for skin in skins)


@pytest.mark.parametrize("options", [{}, {"multiplier_degree": 0}])
@pytest.mark.parametrize(
    ("solid", "volume"),
    [
        (cube, BALL * 3**1.5),
        (lambda: sg.Body.ellipsoid((3, 2, 1)), 6 * BALL),
        (washer, BALL * 6 * 0.25 * 3**0.5),
    ],
)
def test_degree_two_is_the_least_ellipsoid(solid, volume, options):
    body = sg.enclose(solid(), pose((5, 6, 7), (1, 2, 3)), degree=2, **options)
    assert volume <= body.volume < 1.002 * volume
    assert body.center == pytest.approx([5, 6, 7], abs=1e-2)


def test_a_mixed_group_is_enclosed_tightly():
    solids = [torus(), dumbbell(), cube(), sg.Box((1, 2, 3)), sg.Capsule(0.5, 2), sg.Cylinder(1, 1)]
    rng = np.random.default_rng(0)
    poses = [pose(2 * rng.normal(size=3), rng.normal(size=3)) for _ in solids]
    body = sg.enclose(solids, poses, degree=6)
    assert body.convex and body.verify() and body.degree == 6
    assert 0.995 < highest_level(body, solids, poses) <= 1
    assert body.report.volume == body.volume and 1 < body.report.hull_ratio < 1.5


def test_the_built_in_solver_agrees_with_the_semidefinite_program():
    solids = [sg.Body.ellipsoid(axes) for axes in ((1, 0.5, 0.3), (0.4, 0.9, 0.4), (0.3, 0.3, 0.8))]
    poses = np.array([pose(turn=(1, 2, 3)), pose((1.5, 0.3, 0), (0, 1, 0)), pose((0.5, 1.2, 0.4), (1, 0, 0))])
    ours, program = (
        sg.enclose(solids, poses),
        sg.enclose(solids, poses, multiplier_degree=2, solver="CLARABEL"),
    )
    assert ours.volume == pytest.approx(program.volume, rel=1e-3)
    assert program.verify() and highest_level(program, solids, poses) <= 1


def test_a_solution_that_misses_the_solids_is_repaired(monkeypatch):
    def careless(regions, points, options, tick):
        return sg.fit(points[:12], options.degree, cache=False), points[:12]

    monkeypatch.setattr(_enclose, "_by_exchange", careless)
    assert 0.98 < highest_level(sg.enclose(torus()), [torus()], [pose()]) <= 1


@pytest.mark.parametrize(("size", "shift"), [(1e-3, 0), (1e3, 0), (1, 1e6)])
def test_every_corner_of_a_box_is_inside_at_any_scale(size, shift):
    box, where = sg.Box(size * np.array([1, 2, 0.01])), pose([shift] * 3, (1, 2, 3))
    assert 0.999 < highest_level(sg.enclose([box], [where]), [box], [where]) <= 1


def test_a_thin_set_that_lies_aslant_gets_a_thin_body():
    disc = sg.SemialgebraicSet([ball_at((0, 0, 0)), {X: 60, Y: 80}, {X: -60, Y: -80}])
    assert sg.enclose(disc, degree=2).volume == pytest.approx(BALL * 1.5 * 0.01 * 3**0.5, rel=2e-3)


def test_a_proof_that_runs_out_is_loose_and_says_so(monkeypatch):
    solid = torus()
    sg.enclose(solid)
    monkeypatch.setattr(_branch_and_bound, "cell_budget", lambda _: 2)
    with pytest.warns(sg.SosgeomWarning, match="larger than it need be"):
        body = sg.enclose(solid)
    assert not body.report.converged and highest_level(body, [solid], [pose()]) <= 1


def test_progress_rises_to_one_and_can_cancel():
    seen = []
    sg.enclose([cube(), cube()], [None, pose((1, 0, 0))], 2, progress=lambda share, _: seen.append(share))
    assert seen == sorted(seen) and seen[-1] == 1
    with pytest.raises(ZeroDivisionError):
        sg.enclose(cube(), progress=lambda *_: 1 / 0)


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        ([[]], {}, "nothing to enclose"),
        (["chair.off"], {}, "must be a geometry"),
        ([[sg.Sphere(1), "chair.off"]], {}, "body 1 is a str"),
        ([[sg.HalfSpace()]], {}, "half-space"),
        ([[sg.Sphere(1)] * 2, np.eye(4)], {}, "each of the 2 bodies"),
        ([[sg.Sphere(1)] * 2, [None, np.zeros((4, 4))]], {}, r"poses\[1\]"),
        ([sg.Sphere(1)], {"degree": 3}, "degree must be"),
        ([sg.Sphere(1)], {"multiplier_degree": 1}, "multiplier_degree"),
        ([sg.Sphere(1)], {"solver": "nonesuch"}, "solver must be"),
    ],
)
def test_bad_arguments_are_named(arguments, options, cause):
    with pytest.raises(sg.InputError, match=cause):
        sg.enclose(*arguments, **options)
