import numpy as np
import pytest

import sosgeom as sg

jax = pytest.importorskip("jax", reason="JAX is large, so only the `jax` extra installs it")
from jax.test_util import check_grads  # noqa: E402

from sosgeom.autodiff import jax as sgj  # noqa: E402


@pytest.fixture
def doubles():
    with jax.enable_x64():
        yield


@pytest.mark.parametrize("wrap", [lambda f: f, jax.jit], ids=["eager", "jit"])
def test_gradients_match_differences(doubles, robot, scene, bodies, poses, q, wrap):
    for function, inputs in [
        (lambda a, b: sgj.distance(*bodies, a, b), (poses[0, 2], poses)),
        (lambda x: sgj.self_distances(robot, x), (q,)),
        (lambda x: sgj.scene_distances(robot, x, scene), (q[0, 0],)),
        (lambda x: sgj.link_pose(robot, x, "tool"), (q,)),
    ]:
        check_grads(wrap(function), inputs, order=1, eps=1e-6, atol=1e-5, rtol=1e-5)


@pytest.mark.parametrize("transform", [jax.jacfwd, jax.jacrev])
@pytest.mark.parametrize("wrap", [lambda f: f, jax.jit], ids=["eager", "jit"])
def test_nested_maps_of_a_jacobian_are_one_call(robot, q, calls, transform, wrap):
    found = wrap(jax.vmap(jax.vmap(transform(lambda x: sgj.self_distances(robot, x)))))(q)
    expected = robot.self_distances(q.reshape(6, -1), jacobian=True).jacobian
    assert found.dtype == np.float32
    assert np.allclose(found.reshape(expected.shape), expected, atol=1e-4)
    assert calls == [(2, 3, 7)]


def test_one_pose_is_mapped_against_a_batch(bodies, poses, calls):
    found = jax.jit(jax.vmap(lambda a: sgj.distance(*bodies, a, poses[1])))(poses[0, :2])
    assert np.allclose(found, [sg.distance(*bodies, a, poses[1]).distance for a in poses[0, :2]], atol=1e-5)
    assert calls == [(2, 3, 4, 4)]


def test_dtypes_are_kept(doubles, robot, q):
    for dtype in (np.float32, np.float64):
        x = jax.numpy.asarray(q[0, 0], dtype)
        value, gradient = jax.jit(jax.value_and_grad(lambda x: sgj.self_distances(robot, x).min()))(x)
        assert value.dtype == gradient.dtype == dtype
    assert sgj.self_distances(robot, jax.numpy.zeros((0, 7), int)).shape == (0, len(robot.pairs))


def test_failures_and_second_derivatives_raise(robot, poses, q):
    gradient = jax.grad(lambda pose: sgj.distance(sg.HalfSpace(), sg.HalfSpace(), None, pose))
    with pytest.raises(sg.SolverError, match="no gradient"):
        gradient(poses[0, 0])
    with pytest.raises(Exception, match="no gradient"):
        jax.jit(gradient)(poses[0, 0]).block_until_ready()
    with pytest.raises(sg.InputError, match="q must have shape"):
        jax.jit(lambda x: sgj.self_distances(robot, x))(q[..., :6])
    with pytest.raises(ValueError, match="do not support JVP"):
        jax.hessian(lambda x: sgj.self_distances(robot, x).sum())(q[0, 0])
