import pickle

import numpy as np
import pytest
from certified.solids import QUARTIC_BALL, cube, dumbbell, local, pose, shell, torus

import sosgeom as sg


def ball(radius):
    return sg.Body.ellipsoid([radius] * 3)


def check_witness(result, outer, inner, pose_outer, pose_inner):
    assert result.status == "refuted" and not result
    assert inner.contains(local(result.witness, pose_inner))
    assert not outer.contains(local(result.witness, pose_outer))


def test_a_small_ball_is_in_a_large_one_and_not_the_reverse():
    large, small, where = ball(1), ball(0.1), pose((0.2, 0, 0))
    result = sg.contains(large, small, None, where)
    assert result and result.status == "proved" and result.witness is None
    check_witness(sg.contains(small, large, where), small, large, where, pose())


# Each inner solid just fits at the size 1.
@pytest.mark.parametrize(
    ("outer", "inner", "where"),
    [
        (lambda: ball(1), lambda s: ball(s / 2), pose((0.3, 0.4, 0))),
        (lambda: sg.Sphere(3**0.5), lambda s: sg.Box([2 * s] * 3), pose(turn=(1, 2, 3))),
        (lambda: sg.Box((6, 5, 5)), lambda s: sg.Body.ellipsoid((3 * s, 2, 1)), pose(turn=(1, 0, 0))),
        (lambda: sg.Cylinder(1, 4), lambda s: sg.Capsule(0.5, 3 * s), pose((0.2, 0, 0))),
        (lambda: sg.Capsule(1, 2), lambda s: sg.Cylinder(0.6, 3.6 * s), pose()),
        (sg.HalfSpace, lambda s: sg.Capsule(s, 2), pose((9, 9, -2))),
        (torus, lambda s: sg.Sphere(0.3 * s), pose((0, 1.8, 0))),
        (shell, lambda s: sg.Sphere(0.3 * s), pose((0, 1.3, 0))),
        (cube, lambda s: sg.Sphere(0.5 * s), pose((0.5, 0, 0))),
        (dumbbell, lambda s: sg.Body.ellipsoid((1.2, 0.4375**0.5 * s, 0.3)), pose()),
    ],
)
def test_a_fit_is_proved_and_a_misfit_refuted(outer, inner, where):
    outer, common = outer(), pose((3, -2, 1), (0.3, -1, 2))
    assert sg.contains(outer, inner(0.999), common, common @ where)
    large = inner(1.001)
    check_witness(sg.contains(outer, large, common, common @ where), outer, large, common, common @ where)


@pytest.mark.parametrize(("inner", "radius"), [(torus, 2.5), (dumbbell, 1.75), (cube, 3**0.5)])
def test_nonconvex_solids_and_unions_as_the_inner_one(inner, radius):
    assert sg.contains(ball(1.001 * radius), inner())
    check_witness(sg.contains(ball(0.999 * radius), inner()), ball(0.999 * radius), inner(), pose(), pose())


def test_a_cavity_refutes_although_the_whole_surface_is_inside():
    check_witness(sg.contains(shell(), ball(1.5)), shell(), ball(1.5), pose(), pose())


def test_each_kind_of_proof_is_used_where_it_suits():
    quartic = sg.Body.from_coefficients(QUARTIC_BALL)
    cases = {
        "identity": (dumbbell(), pickle.loads(pickle.dumps(dumbbell().pieces[1]))),
        "support": (sg.Box((2, 2, 2)), sg.Sphere(1)),
        "corners": (quartic, sg.Box((1, 1, 1))),
        "subdivision": (sg.Sphere(1 + 1e-9), ball(1)),
        "sos": (quartic, sg.Sphere(1 - 1e-6)),
    }
    for method, pair in cases.items():
        result = sg.contains(*pair)
        assert result and result.method == method and result.reason


def test_touching_is_undecided_and_an_excess_below_rounding_is_never_proved():
    result = sg.contains(sg.Sphere(2), sg.Sphere(1), None, pose((1, 0, 0)))
    assert result.status == "undecided" and not result and result.witness is None
    for outer in (sg.Sphere(1), sg.Box((2, 2, 2))):
        assert not sg.contains(outer, sg.Sphere(np.nextafter(1, 2)))
        assert not sg.contains(outer, sg.Sphere(1), None, pose((1e-300, 0, 0)))


def test_half_spaces_as_the_inner_solid():
    floor = sg.HalfSpace()
    assert sg.contains(floor, floor, None, pose((5, 5, -1e-9)))
    for outer, where in [
        (floor, pose((0, 0, 1))),
        (floor, pose((0, 0, -9), (1e-4, 0, 0))),
        (floor, pose((0, 0, -9), (np.pi, 0, 0))),
        (torus(), pose((1, 2, 3), (1, 1, 1))),
    ]:
        check_witness(sg.contains(outer, floor, None, where), outer, floor, pose(), where)


def test_a_batch_has_a_status_for_each_pose_and_no_truth_value():
    result = sg.contains(ball(1), ball(0.1), None, [pose(), pose((2, 0, 0))])
    assert result.status.tolist() == ["proved", "refuted"] and len(result.reason) == 2
    assert np.isnan(result.witness).all(axis=1).tolist() == [True, False]
    with pytest.raises(sg.InputError, match="batch"):
        bool(result)


def test_bad_arguments_are_named():
    with pytest.raises(sg.InputError, match="inner must be"):
        sg.contains(ball(1), np.zeros((3, 3)))
    with pytest.raises(sg.InputError, match="pose_outer"):
        sg.contains(ball(1), ball(1), 2 * np.eye(4))
    with pytest.raises(sg.InputError, match="2 poses"):
        sg.contains(ball(1), ball(1), [pose()] * 2, [pose()] * 3)
