"""Collision-free inverse kinematics: put the tool on a target behind a pillar."""

from pathlib import Path

import numpy as np
from scipy.optimize import minimize

import sosgeom as sg

ARM = Path(__file__).resolve().parents[1] / "meshes" / "arm"
CLEARANCE = 0.02


def at(x, y, z):
    pose = np.eye(4)
    pose[:3, 3] = x, y, z
    return pose


def solve(robot, target, start, scene=None):
    """The configuration nearest to `start` whose tool is at `target`, and which clears the scene."""
    reach = {
        "type": "eq",
        "fun": lambda q: robot.link_poses(q)["tool"][:3, 3] - target,
        "jac": lambda q: robot.link_jacobian(q, "tool")[:3],
    }
    clear_of_itself = {
        "type": "ineq",
        "fun": lambda q: robot.self_distances(q).distance - 0.002,
        "jac": lambda q: robot.self_distances(q, jacobian=True).jacobian,
    }
    clear_of_scene = {
        "type": "ineq",
        "fun": lambda q: robot.scene_distances(q, scene).distance - CLEARANCE,
        "jac": lambda q: robot.scene_distances(q, scene, jacobian=True).jacobian,
    }
    result = minimize(
        lambda q: ((q - start) @ (q - start) / 2, q - start),
        start,
        jac=True,
        method="SLSQP",
        bounds=robot.joint_limits,
        constraints=[reach] if scene is None else [reach, clear_of_itself, clear_of_scene],
        options={"maxiter": 200, "ftol": 1e-10},
    )
    assert result.success, result.message
    return result.x


def main():
    robot = sg.Robot.from_urdf(ARM / "arm.urdf", srdf=ARM / "arm.srdf")
    scene = sg.Scene()
    scene.add("floor", sg.HalfSpace())
    scene.ignore("floor", "base")
    scene.add("pillar", sg.Cylinder(0.04, 0.8), at(0.42, 0.03, 0.4))
    target = np.array([0.56, 0.0, 0.35])
    start = np.array([-0.2, 0.3, 1.2, 0.3, 0.3, 0.0, 0.01])

    blind = solve(robot, target, start)
    print("without the scene, the arm hits:", robot.colliding_pairs(blind, scene))
    assert robot.collides(blind, scene)

    q = solve(robot, target, start, scene)
    gaps = robot.scene_distances(q, scene)
    print("with it:", q.round(3))
    print(f"the tightest pair is {gaps.pairs[gaps.distance.argmin()]}, {gaps.distance.min():.3f} m apart")
    assert np.allclose(robot.link_poses(q)["tool"][:3, 3], target, atol=1e-6)
    assert not robot.collides(q, scene) and gaps.distance.min() > CLEARANCE - 1e-6


if __name__ == "__main__":
    main()
