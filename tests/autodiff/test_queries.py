"""What the three frameworks share, which needs none of them."""

import dataclasses
import subprocess
import sys

import numpy as np
import pytest

import sosgeom as sg
from sosgeom.autodiff import _queries
from sosgeom.autodiff._queries import LinkPose, PoseDistance, SceneDistances, SelfDistances


def test_jacobians_match_differences_and_stay_within_their_patterns(robot, scene, bodies, q, poses):
    held = robot.with_padding(0.01)
    for query, inputs in [
        (PoseDistance(*bodies, None), [poses[0, 2], poses]),
        (SelfDistances(held, None), [q]),
        (SceneDistances(held, scene, None), [q]),
        (LinkPose(robot, "tool", None), [q]),
    ]:
        jacobians = query(*inputs)[1:]
        for place, (own, pattern) in enumerate(zip(query.inputs.values(), query.patterns(), strict=True)):
            assert np.abs(jacobians[place][..., ~pattern]).max(initial=0) < 1e-12
            assert not pattern.all()
            for entry in np.ndindex(own):
                step = np.zeros(own)
                step[entry] = 1e-6
                high, low = (
                    query(*(x + sign * step if k == place else x for k, x in enumerate(inputs)))[0]
                    for sign in (1, -1)
                )
                assert jacobians[place][..., *entry] == pytest.approx((high - low) / 2e-6, abs=2e-6)


def test_a_query_keeps_the_scene_that_it_was_made_with(robot, scene, q):
    before = SceneDistances(robot, scene, None)
    expected = robot.scene_distances(q[0], scene).distance
    assert before == SceneDistances(robot, scene, None)
    scene.set_pose("ball", np.eye(4))
    assert before != SceneDistances(robot, scene, None)
    assert np.array_equal(before(q[0])[0], expected)


def test_an_unconverged_distance_warns(bodies, poses, monkeypatch):
    query = PoseDistance(*bodies, None)

    def stalled(*args, **options):
        return dataclasses.replace(sg.distance(*args, **options), converged=np.arange(6) != 4)

    monkeypatch.setattr(_queries, "distance", stalled)
    with pytest.warns(sg.SosgeomWarning, match="1 of 6 distances did not converge.*row 4"):
        query(np.eye(4), poses)


def test_bad_input_is_named(robot, bodies, poses):
    query = PoseDistance(*bodies, None)
    for call, message in [
        (lambda: query(np.eye(3), poses), r"pose_a must have shape \(\.\.\., 4, 4\)"),
        (lambda: query(poses[:, 0], poses[0]), "do not broadcast"),
        (lambda: query(np.eye(4), poses[1, 2].T), "transposed"),
        (lambda: PoseDistance("mug.stl", bodies[0], None), "a must be a body"),
        (
            lambda: PoseDistance(
                sg.SemialgebraicSet([{(2, 0, 0): 1, (0, 2, 0): 1, (0, 0, 2): 1}]), bodies[0], None
            ),
            "convex",
        ),
        (lambda: SelfDistances(bodies[0], None), "must be a sosgeom.Robot"),
        (lambda: SceneDistances(robot, None, None), "must be a sosgeom.Scene"),
        (lambda: LinkPose(robot, "tol", None), "tol"),
    ]:
        with pytest.raises(sg.InputError, match=message):
            call()


@pytest.mark.parametrize("name", ["torch", "jax", "casadi"])
def test_a_framework_is_imported_only_when_asked_for(name, tmp_path):
    script = f"""
import sys, sosgeom.autodiff
assert {name!r} not in sys.modules
sys.modules[{name!r}] = None
from sosgeom.autodiff import {name}
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert "MissingDependencyError" in done.stderr and f".[{name}]" in done.stderr
