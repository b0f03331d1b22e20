import gc

import numpy as np
import pytest
from scipy.linalg import block_diag

import sosgeom as sg

ca = pytest.importorskip("casadi", reason="CasADi is large, so only the `casadi` extra installs it")
from sosgeom.autodiff import casadi as sgc  # noqa: E402

QUIET = {"print_level": 0, "sb": "yes"}


def test_a_batch_has_the_kernels_jacobians_in_sparse_blocks(robot, scene, q, calls):
    x = ca.MX.sym("q", 7, 3)
    for distances, expected in [
        (sgc.self_distances(robot, x), robot.self_distances(q[0], jacobian=True)),
        (sgc.scene_distances(robot, x, scene), robot.scene_distances(q[0], scene, jacobian=True)),
    ]:
        gc.collect()
        calls.clear()
        values, jacobian = ca.Function("f", [x], [distances, ca.jacobian(distances, x)])(q[0].T)
        assert np.array_equal(values.full().T, expected.distance)
        assert np.allclose(jacobian.full(), block_diag(*expected.jacobian), atol=1e-12)
        assert jacobian.nnz() < 0.8 * expected.jacobian.size
        assert set(calls) == {(3, 7)} and len(calls) <= 3


def test_poses_lie_side_by_side(robot, bodies, poses, q):
    found = sgc.distance(*bodies, poses[0, 2], np.hstack(poses[1]))
    assert np.array_equal(found.full()[0], sg.distance(*bodies, poses[0, 2], poses[1]).distance)
    assert np.array_equal(
        sgc.link_pose(robot, q[0].T, "tool").full(), np.hstack(robot.link_poses(q[0])["tool"])
    )
    x = ca.MX.sym("q", 7)
    tip = ca.Function("f", [x], [ca.jacobian(sgc.link_pose(robot, x, "tool")[:3, 3], x)])
    assert np.allclose(tip(q[0, 0]).full(), robot.link_jacobian(q[0, 0], "tool")[:3])


def test_derivatives_in_a_twist_match_the_kernels(bodies, poses):
    twist, pose = ca.MX.sym("twist", 6), poses[1, 2]
    turn = ca.skew(twist[3:])
    rotation = (ca.DM.eye(3) + turn + turn @ turn / 2) @ pose[:3, :3]
    moved = ca.vertcat(ca.horzcat(rotation, pose[:3, 3] + twist[:3]), ca.DM(pose[3:]))
    hessian, gradient = ca.Function("f", [twist], ca.hessian(sgc.distance(*bodies, None, moved), twist))(0)
    expected = sg.distance(*bodies, None, pose, hessian=True)
    assert np.allclose(gradient.full()[:, 0], expected.gradient_b, atol=1e-12)
    assert np.allclose(hessian.full(), expected.hessian[6:, 6:], atol=1e-4)


def test_the_hessian_of_a_batch_matches_differences_of_the_gradient(robot, scene, q):
    x = ca.MX.sym("q", 14)
    cost = ca.sumsqr(sgc.scene_distances(robot, ca.reshape(x, 7, 2), scene))
    both, at = ca.Function("f", [x], ca.hessian(cost, x)), q[0, :2].ravel()
    rows = [(both(at + step)[1] - both(at - step)[1]).full()[:, 0] / 2e-4 for step in 1e-4 * np.eye(14)]
    assert np.allclose(both(at)[0].full(), rows, atol=1e-4)


@pytest.mark.parametrize("options", [{}, {"hessian_approximation": "limited-memory"}])
def test_ipopt_rests_a_ball_on_an_ellipsoid(options):
    opti = ca.Opti()
    centre = opti.variable(3)
    pose = ca.vertcat(ca.horzcat(ca.DM.eye(3), centre), ca.DM([[0, 0, 0, 1]]))
    opti.minimize(ca.sumsqr(centre))
    opti.subject_to(sgc.distance(sg.Body.ellipsoid((3, 2, 1)), sg.Sphere(0.5), None, pose) >= 0.1)
    opti.set_initial(centre, [2, 2, 2])
    opti.solver("ipopt", {"print_time": False}, QUIET | options)
    assert np.abs(opti.solve().value(centre)) == pytest.approx([0, 0, 1.6], abs=1e-5)


def test_failures_and_bad_input_raise(robot, bodies, poses, q):
    with pytest.raises(RuntimeError):
        sgc.distance(sg.HalfSpace(), sg.HalfSpace(), None, poses[0, 0])
    for call, message in [
        (lambda: sgc.self_distances(robot, ca.SX.sym("q", 7)), "use MX"),
        (lambda: sgc.self_distances(robot, q[0]), "7 x N"),
        (lambda: sgc.distance(*bodies, None, poses[0]), "4 x 4N"),
        (lambda: sgc.distance(*bodies, np.hstack(poses[:, 0]), np.hstack(poses[0])), "2 poses"),
    ]:
        with pytest.raises(sg.InputError, match=message):
            call()


def test_a_new_expression_sees_a_moved_obstacle(robot, scene, q):
    for height in (0.4, 0.9):
        pose = np.eye(4)
        pose[:3, 3] = 0.5, 0.1, height
        scene.set_pose("ball", pose)
        found = sgc.scene_distances(robot, q[0].T, scene).full().T
        assert np.allclose(found, robot.scene_distances(q[0], scene).distance, atol=1e-9)
