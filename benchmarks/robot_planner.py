"""The queries of a planner, on the default robot of `from_file` among MotionBenchMaker's obstacles.

The unit is one `computeCollisions` of Pinocchio with Coal on the meshes, stopping at the first hit. One
thread, random configurations within the limits, processor time, and the best of several runs that take turns.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pinocchio as pin
from _contest import table
from _motion import ScenePeer, robots
from robot_speed import best

import sosgeom as sg
from sosgeom._kernel import _core

COUNT = 2000
SEGMENTS = 100
LENGTH = 1.3  # radians
WORKS = ["batch `collides`", "`collides`, one call each", "batch `check_segment`"]
WORKS += ["`check_segment`, one call each", "batch `clearances`"]


def free_segments(robot, scene, q):
    """Segments whose ends are free and LENGTH apart. What lies between them may collide."""
    steps = np.random.default_rng(0).normal(size=q.shape)
    ends = q + LENGTH * steps / np.linalg.norm(steps, axis=1, keepdims=True)
    low, high = robot.joint_limits.T
    good = ((low <= ends) & (ends <= high)).all(axis=1)
    good &= ~robot.collides(q, scene) & ~robot.collides(ends, scene)
    return q[good][:SEGMENTS], ends[good][:SEGMENTS]


def microseconds(robot, peer, scene, q, engines, runs):
    """Coal's time for a configuration, and then that of each of WORKS on each engine."""
    starts, ends = free_segments(robot, scene, q)
    rows, segments, few = list(q), list(zip(starts, ends, strict=True)), q[:200]
    theirs = [peer.configuration(row) for row in few]
    state = peer.model, peer.data, peer.geometry, peer.found
    works = [
        (len(q), lambda: robot.collides(q, scene, threads=1)),
        (len(q), lambda: [robot.collides(row, scene) for row in rows]),
        (len(starts), lambda: robot.check_segment(starts, ends, scene, threads=1)),
        (len(starts), lambda: [robot.check_segment(start, end, scene) for start, end in segments]),
        (len(few), lambda: robot.clearances(few, scene, threads=1)),
    ]
    timed = [(len(few), lambda: [pin.computeCollisions(*state, row, True) for row in theirs])]
    for engine in engines:
        timed += [(count, lambda e=engine, call=call: (_core.use_engine(e), call())) for count, call in works]
    counts, calls = zip(*timed, strict=True)
    return best(*calls, runs=runs) / counts * 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="MotionBenchMaker's problems, a folder for each robot")
    parser.add_argument("--step", type=int, default=50, help="time every so many scenes")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--exact", action="store_true", help="load the robots with exact=True")
    parser.add_argument("--engines", nargs="+", choices=_core.engines(), default=_core.engines()[:-3:-1])
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", sg.SosgeomWarning)
    rows = []
    for name, (urdf, srdf, problems) in robots(arguments.folder).items():
        robot = sg.Robot.from_file(urdf, srdf=srdf, exact=arguments.exact)
        peer = ScenePeer(urdf, robot, hulls=False)
        peer.use_triangles(robot)
        found = []
        for number, problem in list(enumerate(problems))[:: arguments.step]:
            q = robot.random_configurations(COUNT, seed=number)
            scene, engines = problem.scene(), arguments.engines
            found.append(microseconds(robot, peer.enter(problem), scene, q, engines, arguments.runs))
        coal, *ours = np.mean(found, axis=0)
        for work, times in zip(WORKS, np.reshape(ours, (-1, len(WORKS))).T, strict=True):
            rows.append([name, work, coal, *(x for time in times for x in (time, f"{coal / time:.1f}x"))])
    columns = [title for engine in arguments.engines for title in (f"{engine}, µs", "ratio")]
    table(["robot", "work", "Coal, µs", *columns], rows)


if __name__ == "__main__":
    main()
