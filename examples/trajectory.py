"""Bend a path around obstacles with SciPy and exact gradients, then prove it free between the waypoints."""

from pathlib import Path

import numpy as np
from scipy.optimize import minimize

import sosgeom as sg

MESHES = Path(__file__).resolve().parents[1] / "meshes"
CLEARANCE = 0.02
SELF_CLEARANCE = 0.002


def at(x, y, z):
    pose = np.eye(4)
    pose[:3, 3] = x, y, z
    return pose


def slack_function(robot, scene):
    """For (N, joints) configurations: each distance less its clearance, and the Jacobians."""

    def slack(q):
        outer = robot.scene_distances(q, scene, jacobian=True, threads=1)
        inner = robot.self_distances(q, jacobian=True, threads=1)
        values = np.hstack([outer.distance - CLEARANCE, inner.distance - SELF_CLEARANCE])
        return values, np.hstack([outer.jacobian, inner.jacobian])

    return slack


def optimise(slack, start, goal, limits, segments=8, checks=3):
    """The shortest path of `segments` straight pieces that is clear at `checks` places on each."""
    line = np.linspace(start, goal, segments + 1)
    times = np.arange(1, segments * checks) / checks
    blend = np.maximum(0, 1 - np.abs(times[:, None] - np.arange(segments + 1)))

    def path_of(x):
        return np.vstack([start, x.reshape(segments - 1, -1), goal])

    def length(x):
        steps = np.diff(path_of(x), axis=0)
        return (steps**2).sum() / 2, (steps[:-1] - steps[1:]).ravel()

    def slopes(x):
        jacobians = slack(blend @ path_of(x))[1]
        return np.einsum("tw,tpj->tpwj", blend[:, 1:-1], jacobians).reshape(-1, len(x))

    result = minimize(
        length,
        line[1:-1].ravel(),
        jac=True,
        method="SLSQP",
        bounds=np.tile(limits, (segments - 1, 1)),
        constraints={"type": "ineq", "fun": lambda x: slack(blend @ path_of(x))[0].ravel(), "jac": slopes},
        options={"maxiter": 100, "ftol": 1e-6},
    )
    return path_of(result.x), result


def main():
    robot = sg.Robot.from_urdf(MESHES / "arm" / "arm.urdf", srdf=MESHES / "arm" / "arm.srdf")
    scene = sg.Scene()
    scene.add("floor", sg.HalfSpace())
    scene.ignore("floor", "base")
    scene.add("vase", sg.fit(MESHES / "vase.obj"), at(0.55, 0.0, 0.0))
    scene.add("lamp", sg.Sphere(0.08), at(0.25, 0.3, 0.68))
    start = np.array([-1.0, 0.7, 1.1, 0.0, 0.4, 0.0, 0.01])
    goal = np.array([1.2, 0.7, 1.1, 0.0, 0.4, 0.0, 0.01])

    straight = robot.check_segment(start, goal, scene)
    print(f"the straight line: {straight.pair} touch at t = {straight.time:.4f}")
    assert not straight and not robot.collides([start, goal], scene).any()

    path, result = optimise(slack_function(robot, scene), start, goal, robot.joint_limits)
    print(f"SLSQP: {result.message}, in {result.nit} iterations")
    assert result.success

    # The optimiser saw samples only. This covers every instant between them.
    assert robot.check_segment(path[:-1], path[1:], scene)
    print(f"all {len(path) - 1} segments are certified free")


if __name__ == "__main__":
    main()
