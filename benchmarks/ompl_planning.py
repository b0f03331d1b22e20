"""OMPL's RRT-Connect on planning problems, validated by sosgeom or by Pinocchio with Coal.

sosgeom proves each motion free by `check_segment`. Coal checks the meshes at samples along it, by default at
OMPL's own resolution. Every simplified path is then sampled much more densely against the meshes.
"""

import argparse
import itertools
import time
import warnings
from pathlib import Path

import numpy as np
from _motion import ScenePeer, robots
from ompl import base, geometric, util

import sosgeom as sg

AUDIT_STEP = 0.002  # Radians, along the path.


class Motions(base.MotionValidator):
    def __init__(self, information, check):
        super().__init__(information)
        self.check = check

    def checkMotion(self, start, end):
        return self.check(start, end)


def plan(ranges, ends, seconds, collides, *, segment=None, resolution=None):
    """The simplified path or None, and the CPU seconds to find it and to simplify it."""
    count = len(ranges)
    space, bounds = base.RealVectorStateSpace(count), base.RealVectorBounds(count)
    bounds.low = np.minimum(ranges[:, 0], ends.min(axis=0)).tolist()
    bounds.high = np.maximum(ranges[:, 1], ends.max(axis=0)).tolist()
    space.setBounds(bounds)
    setup = geometric.SimpleSetup(space)
    information = setup.getSpaceInformation()
    setup.setStateValidityChecker(lambda state: not collides(np.array(state[0:count])))
    if segment:
        information.setMotionValidator(
            Motions(information, lambda a, b: bool(segment(a[0:count], b[0:count])))
        )
    else:
        information.setStateValidityCheckingResolution(resolution)
    first, last = space.allocState(), space.allocState()
    first[0:count], last[0:count] = ends.tolist()
    setup.setStartAndGoalStates(first, last)
    setup.setPlanner(geometric.RRTConnect(information))
    if any(map(collides, ends)):
        return None, 0.0, 0.0
    started = time.process_time()
    setup.solve(base.PlannerTerminationCondition(lambda: time.process_time() - started > seconds))
    found = time.process_time()
    if not setup.haveExactSolutionPath():
        return None, found - started, 0.0
    setup.simplifySolution()
    path = np.array([state[0:count] for state in setup.getSolutionPath().getStates()])
    return path, found - started, time.process_time() - found


def touches(peer, path):
    return any(
        peer.collides(q)
        for a, b in itertools.pairwise(path)
        for q in np.linspace(a, b, 2 + int(np.linalg.norm(b - a) / AUDIT_STEP))
    )


def attempts(robot, peer, problem, seconds, resolution):
    """Each validator's name, and its outcome on one problem."""
    scene, task = problem.scene(), (robot.joint_ranges, problem.ends(robot), seconds)
    yield (
        "sosgeom",
        plan(
            *task,
            lambda q: robot.collides(q, scene, threads=1),
            segment=lambda a, b: robot.check_segment(a, b, scene, threads=1),
        ),
    )
    yield "Pinocchio and Coal", plan(*task, peer.collides, resolution=resolution)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="a folder with ROBOT/problems.jsonl for each robot")
    parser.add_argument("--problems", type=int, default=14, help="how many for each robot, evenly spread")
    parser.add_argument("--seconds", type=float, default=5.0, help="the limit on each search, in CPU time")
    parser.add_argument("--resolution", type=float, default=0.01, help="Coal's step, over the extent of q")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", sg.SosgeomWarning)
    util.setLogLevel(util.LOG_NONE)
    util.RNG.setSeed(1)
    print(
        "| Robot | Validator | Solved | Median search, ms | Median with simplifying, ms | Paths that touch |"
    )
    print("|---|---|---|---|---|---|")
    for name, (urdf, srdf, problems) in robots(arguments.folder).items():
        robot = sg.Robot.from_file(urdf, urdf.parent, srdf)
        peer, rows = ScenePeer(urdf, robot, hulls=False).use_triangles(robot), {}
        for problem in problems[:: max(len(problems) // arguments.problems, 1)][: arguments.problems]:
            for validator, (path, search, rest) in attempts(
                robot, peer.enter(problem), problem, arguments.seconds, arguments.resolution
            ):
                # A failure counts as slower than any success.
                row = (np.inf, np.inf, 0) if path is None else (search, search + rest, touches(peer, path))
                rows.setdefault(validator, []).append(row)
        for validator, outcomes in rows.items():
            search, whole, touched = np.transpose(outcomes)
            print(
                f"| {name} | {validator} | {np.isfinite(search).sum()} of {len(search)} | "
                f"{1e3 * np.median(search):.0f} | {1e3 * np.median(whole):.0f} | {touched.sum():.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
