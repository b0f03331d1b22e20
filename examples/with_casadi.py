"""Bend a path around obstacles with CasADi and IPOPT, then prove it free between the waypoints."""

import casadi as ca
import numpy as np
from _workcell import GOAL, START, draw_path, workcell

from sosgeom.autodiff import casadi as sgc

CLEARANCE, SELF_CLEARANCE = 0.02, 0.002
SEGMENTS, CHECKS = 8, 3


def optimise(robot, scene):
    """The shortest path of straight segments that is clear at a few places on each."""
    opti = ca.Opti()
    inner = opti.variable(len(START), SEGMENTS - 1)  # A waypoint in each column.
    path = ca.horzcat(START, inner, GOAL)
    times = np.arange(1, SEGMENTS * CHECKS) / CHECKS
    samples = path @ ca.sparsify(ca.DM(np.maximum(0, 1 - np.abs(times - np.arange(SEGMENTS + 1)[:, None]))))

    opti.minimize(ca.sumsqr(ca.diff(path, 1, 1)))
    opti.subject_to(ca.vec(sgc.scene_distances(robot, samples, scene)) >= CLEARANCE)
    opti.subject_to(ca.vec(sgc.self_distances(robot, samples)) >= SELF_CLEARANCE)
    low, high = np.tile(robot.joint_limits, (SEGMENTS - 1, 1)).T
    opti.subject_to(opti.bounded(low, ca.vec(inner), high))
    opti.set_initial(inner, np.linspace(START, GOAL, SEGMENTS + 1)[1:-1].T)
    opti.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes", "tol": 1e-4, "max_iter": 300})
    solution = opti.solve()
    print(f"IPOPT took {solution.stats()['iter_count']} iterations")
    return solution.value(path).T


def main():
    robot, scene = workcell()
    straight = robot.check_segment(START, GOAL, scene)
    print(f"on the straight line, {straight.pair} touch")
    assert not straight
    path = optimise(robot, scene)

    # The optimiser saw samples only. This covers every instant between them.
    assert robot.check_segment(path[:-1], path[1:], scene)
    print(f"all {SEGMENTS} segments are certified free")
    draw_path("with_casadi", "An optimised path, certified free", robot, scene, path)


if __name__ == "__main__":
    main()
