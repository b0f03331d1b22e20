import numpy as np
import pytest

import sosgeom as sg

torch = pytest.importorskip("torch", reason="PyTorch is large, so only the `torch` extra installs it")
from sosgeom.autodiff import torch as sgt  # noqa: E402

MODES = {"check_forward_ad": True, "check_batched_grad": True}


def variable(array, dtype=torch.float64):
    return torch.tensor(array, dtype=dtype, requires_grad=True)


def test_gradcheck_in_the_poses(bodies, poses):
    inputs = variable(poses[0, 2]), variable(poses)
    expected = sg.distance(*bodies, poses[0, 2], poses.reshape(-1, 4, 4)).distance.reshape(2, 3)
    assert expected.min() < 0 < expected.max()
    assert np.array_equal(sgt.distance(*bodies, *inputs).detach(), expected)
    assert torch.autograd.gradcheck(lambda a, b: sgt.distance(*bodies, a, b), inputs, **MODES)
    assert torch.autograd.gradcheck(lambda b: sgt.distance(*bodies, None, b), variable(poses[1, 1]), **MODES)


def test_gradcheck_in_the_joints(robot, scene, q):
    for function in (
        lambda x: sgt.self_distances(robot, x),
        lambda x: sgt.scene_distances(robot, x, scene),
        lambda x: sgt.link_pose(robot, x, "tool"),
    ):
        assert torch.autograd.gradcheck(function, variable(q[:, :1]), **MODES)


@pytest.mark.parametrize("batch", [(), (0,), (3,), (2, 1, 3)])
@pytest.mark.parametrize("dtype", [torch.float32, torch.float64, torch.bfloat16])
def test_batch_axes_and_dtypes_are_kept(robot, batch, dtype):
    q = variable(np.broadcast_to(robot.neutral, (*batch, 7)), dtype)
    distances = sgt.self_distances(robot, q)
    distances.sum().backward()
    assert (distances.shape, distances.dtype, distances.device) == (
        (*batch, len(robot.pairs)),
        dtype,
        q.device,
    )
    assert (q.grad.shape, q.grad.dtype) == (q.shape, dtype)


def test_single_precision_poses_and_an_empty_scene(robot, bodies, poses, q):
    found = sgt.distance(*bodies, np.eye(4), variable(poses, torch.float32))
    assert found.dtype == torch.float32
    assert torch.allclose(found.double(), sgt.distance(*bodies, None, poses), atol=1e-6)
    x = variable(q)
    sgt.scene_distances(robot, x, sg.Scene()).sum().backward()
    assert not x.grad.any()


@pytest.mark.parametrize("transform", ["jacrev", "jacfwd"])
def test_a_mapped_jacobian_is_one_call(robot, q, calls, transform):
    jacobian = getattr(torch.func, transform)(lambda x: sgt.self_distances(robot, x))
    found = torch.vmap(jacobian, in_dims=1)(torch.tensor(q[0].T))
    assert np.allclose(found, robot.self_distances(q[0], jacobian=True).jacobian, atol=1e-14)
    assert calls == [(3, 7)]


def test_failures_and_second_derivatives_raise(robot, poses, q):
    with pytest.raises(sg.SolverError, match="no gradient"):
        sgt.distance(sg.HalfSpace(), sg.HalfSpace(), None, variable(poses))
    with pytest.raises(sg.InputError, match="nan"):
        sgt.self_distances(robot, variable(q * np.nan))

    def cost(x):
        return (sgt.self_distances(robot, x) ** 2).sum()

    for hessian in (
        lambda x: torch.autograd.functional.hessian(cost, x),
        torch.func.hessian(cost),
        torch.func.jacrev(torch.func.jacfwd(cost)),
        torch.func.jacfwd(torch.func.jacfwd(cost)),
    ):
        with pytest.raises(sg.InputError, match="first derivatives only"):
            hessian(torch.tensor(q[0, 0]))
