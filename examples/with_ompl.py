"""Plan with OMPL. sosgeom checks its states and proves its motions free, with no resolution to choose."""

import numpy as np
from _workcell import GOAL, START, draw_path, workcell
from ompl import base, geometric, util


class CertifiedMotions(base.MotionValidator):
    def __init__(self, information, robot, scene):
        super().__init__(information)
        self.robot, self.scene, self.joints = robot, scene, slice(0, len(robot.joint_names))

    def checkMotion(self, start, end):
        return bool(self.robot.check_segment(start[self.joints], end[self.joints], self.scene))


def plan(robot, scene, start, goal, seconds=30.0):
    """The waypoints of a free path, or None if none was found in time."""
    count = len(robot.joint_names)
    space, bounds = base.RealVectorStateSpace(count), base.RealVectorBounds(count)
    bounds.low, bounds.high = robot.joint_ranges.T.tolist()
    space.setBounds(bounds)
    setup = geometric.SimpleSetup(space)
    information = setup.getSpaceInformation()
    setup.setStateValidityChecker(lambda state: not robot.collides(state[0:count], scene))
    information.setMotionValidator(CertifiedMotions(information, robot, scene))

    first, last = space.allocState(), space.allocState()
    first[0:count], last[0:count] = list(start), list(goal)
    setup.setStartAndGoalStates(first, last)
    setup.setPlanner(geometric.RRTConnect(information))
    setup.solve(seconds)
    if not setup.haveExactSolutionPath():
        return None
    setup.simplifySolution()
    return np.array([state[0:count] for state in setup.getSolutionPath().getStates()])


def main():
    util.setLogLevel(util.LOG_WARN)
    util.RNG.setSeed(1)
    robot, scene = workcell()
    path = plan(robot, scene, START, GOAL)
    assert path is not None and robot.check_segment(path[:-1], path[1:], scene)
    print(f"a path of {len(path)} waypoints, certified free")
    draw_path("with_ompl", "A path from RRT-Connect, certified free", robot, scene, path)


if __name__ == "__main__":
    main()
