"""Poses as people have them, bad input, and the kernel's own guards."""

import signal
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import ball, known_shapes, pose, random_poses
from scipy.spatial import transform

import sosgeom as sg
from sosgeom._kernel import _core

A, B = sg.Body.ellipsoid((3, 2, 1)), ball(1)
POSE = pose((5, 1, 2), (0.3, -1.1, 0.7))
QUERIES = [sg.distance, sg.collide, sg.growth_distance, sg.scale_distance]
FAULTS = {
    "NaN": np.where(np.arange(16).reshape(4, 4) == 7, np.nan, POSE),
    "NaN or infinity": np.where(np.arange(16).reshape(4, 4) == 0, np.inf, POSE),
    "scaled": POSE @ np.diag([1.001, 1.001, 1.001, 1]),
    "mirrored": POSE @ np.diag([1, -1, 1, 1]),
    "transposed": POSE.T,
    "last row": np.zeros((4, 4)),
}


@pytest.mark.parametrize("query", QUERIES)
@pytest.mark.parametrize("cause", FAULTS)
def test_a_bad_pose_names_its_cause_and_its_row(query, cause):
    with pytest.raises(sg.InputError, match=f"pose_a is not .*{cause}"):
        query(A, B, FAULTS[cause])
    batch = random_poses(1500, 5, seed=0)
    batch[[1203, 1400]] = FAULTS[cause]
    with pytest.raises(sg.InputError, match=f"pose_b, row 1203, .*{cause}"):
        query(A, B, None, batch)


def test_rounded_rotations_are_accepted(engine):
    poses = random_poses(2000, 5, seed=1)
    expected = sg.distance(A, B, poses).distance
    assert_allclose(sg.distance(A, B, poses.astype(np.float32)).distance, expected, atol=1e-5)
    rounded = sg.distance(A, B, poses.round(4))
    assert_allclose(rounded.distance, expected, atol=1e-3)
    assert_allclose(np.linalg.norm(rounded.normal, axis=1), 1, atol=1e-14)


def test_every_form_of_a_pose():
    pinocchio = pytest.importorskip("pinocchio")
    forms = [POSE.tolist(), np.asfortranarray(POSE), POSE.astype(">f8"), np.repeat(POSE, 2, axis=1)[:, ::2]]
    forms += [pinocchio.SE3(POSE), transform.RigidTransform.from_matrix(POSE)]
    expected = sg.distance(A, B, POSE).distance
    for form in forms:
        assert sg.distance(A, B, form).distance == pytest.approx(expected, abs=1e-12)
    assert_allclose(sg.distance(A, B, forms).distance, [expected] * len(forms), atol=1e-12)
    assert sg.distance(A, B, np.eye(4, dtype=int), POSE).distance == sg.distance(A, B, None, POSE).distance


def test_batches_broadcast():
    poses = random_poses(3, 5, seed=2)
    assert_allclose(sg.distance(A, B, poses, POSE[None]).distance, sg.distance(A, B, poses, POSE).distance)
    assert sg.distance(A, B, POSE[None]).normal.shape == (1, 3)
    assert sg.distance(A, B, poses[:0], hessian=True).hessian.shape == (0, 12, 12)
    assert sg.collide(A, B, None, poses[:0]).shape == (0,)


@pytest.mark.parametrize("query", QUERIES)
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((A, "chair.off"), "b must be a body or a primitive, not a str"),
        ((None, B), "a must be a body"),
        ((A, B, np.eye(3)), r"pose_a must be .* shape \(3, 3\)"),
        ((A, B, None, "left"), "pose_b must be"),
        ((A, B, None, [[1, 2], [3]]), "pose_b must be"),
        ((A, B, np.eye(4) + 0j), "complex"),
        ((A, B, random_poses(2, 1, 0), random_poses(3, 1, 0)), "pose_a has 2 poses and pose_b has 3"),
    ],
)
def test_wrong_arguments(query, arguments, message):
    with pytest.raises(sg.InputError, match=message):
        query(*arguments)


def test_wrong_options():
    for margin in (np.nan, np.inf, "1", None):
        with pytest.raises(sg.InputError, match="margin"):
            sg.collide(A, B, margin=margin)
    with pytest.raises(sg.InputError, match="threads"):
        sg.distance(A, B, POSE[None], threads=0)


@pytest.mark.parametrize("spread", [0, 1e-300, 1e-30, 1e15, 1e99])
def test_extreme_offsets_keep_the_verdict(spread):
    poses = random_poses(9, spread, seed=3)
    for shape in known_shapes().values():
        r = sg.distance(A, shape.body, None, poses, hessian=True)
        assert (r.lower <= r.distance).all() and (r.distance <= r.upper).all()
        assert ((r.distance > 0) == (spread > 1)).all()
        assert (sg.collide(A, shape.body, None, poses) == (spread < 1)).all()
        for measure in (sg.growth_distance, sg.scale_distance):
            assert ((measure(A, shape.body, None, poses).value > 1) == (spread > 1)).all()


@pytest.fixture
def few_iterations():
    """On nonsense every nested loop runs to its limit, which takes minutes under the sanitizers."""
    assert A._solid and B._solid  # These cache their tables, which must be built in full.
    before = _core.limit_iterations(12)
    yield
    _core.limit_iterations(before)


def test_the_kernel_survives_polynomials_that_break_its_contract(few_iterations):
    """Run under the sanitizers, this shows that no input makes it read out of bounds."""
    rng = np.random.default_rng(4)
    poses, built = random_poses(12, 2, seed=4), 0
    good = sg.Body.from_coefficients({(4, 0, 0): 1, (0, 4, 0): 1, (0, 0, 4): 1})
    for trial in range(30):
        coefficients = good._coefficients + rng.normal(size=35) * rng.choice([0.05, 1, 1e200]) * (
            rng.random(35) < 0.2
        )
        frame = np.eye(3) * rng.choice([1, 1, 1, 1e-120, 1e120, 0, np.nan])
        try:
            solid = _core.polynomial(4, coefficients, np.zeros(3), frame)
        except ValueError:
            continue
        built += 1
        assert len(_core.distances(solid, A._solid, poses, poses[::-1].copy(), 2, 1)[0]) == 12
        assert len(_core.collisions(A._solid, solid, poses, poses[:1], np.nan if trial % 2 else 0.0, 1)) == 12
        assert len(_core.growths(solid, A._solid, poses, poses[:1], bool(trial % 2), 1, 1)[0]) == 12
    assert 0 < built < 30
    wild = rng.choice([np.nan, np.inf, 0, 1, -1e308], size=(40, 3))
    assert (
        len(A._solid.support(wild)[0]) == len(_core.raycasts(A._solid, wild, wild[::-1].copy(), 1)[0]) == 40
    )
    assert len(_core.point_distances(A._solid, wild, 1)[0]) == 40


@pytest.mark.parametrize(
    "call",
    [
        lambda: _core.polynomial(6, np.zeros(35), np.zeros(3), np.eye(3)),
        lambda: _core.polynomial(14, np.zeros(680), np.zeros(3), np.eye(3)),
        lambda: _core.polynomial(3, np.zeros(20), np.zeros(3), np.eye(3)),
        lambda: _core.polynomial(2, np.zeros(10), np.zeros(3), np.eye(3)),
        lambda: _core.box([1, 2]),
        lambda: _core.box([1, np.nan, 2]),
        lambda: _core.sphere(-1),
        lambda: _core.union_of([]),
        lambda: _core.union_of([None]),
        lambda: _core.distances(A._solid, B._solid, random_poses(2, 1, 0), random_poses(3, 1, 0), 0, 1),
        lambda: _core.distances(A._solid, B._solid, np.zeros((2, 3, 4)), np.zeros((2, 4, 4)), 0, 1),
        lambda: _core.raycasts(A._solid, np.zeros((3, 3)), np.ones((2, 3)), 1),
        lambda: _core.use_engine("none"),
    ],
)
def test_the_kernel_checks_sizes_itself(call):
    with pytest.raises((ValueError, TypeError)):
        call()


def test_ctrl_c_ends_a_long_batch():
    script = """
import numpy as np, os, signal, threading, sosgeom as sg
from sosgeom._kernel import _core
rng = np.random.default_rng(0)
rod = sg.Cylinder(0.5, 2)._solid
many = _core.union_of([rod] * 60)
poses = np.tile(np.eye(4), (400_000, 1, 1))
poses[:, :3, 3] = rng.uniform(-0.3, 0.3, (len(poses), 3))
threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
_core.distances(many, rod, poses[:1], poses, 0, 2)
"""
    # Left alone it would run for many minutes.
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=120)
    assert done.returncode == -signal.SIGINT and "KeyboardInterrupt" in done.stderr
