"""The queries of a planner, on the default robot of `from_file` among MotionBenchMaker's obstacles.

The unit is one `computeCollisions` of Pinocchio with Coal on the meshes, stopping at the first hit. One
thread, random configurations within the limits, processor time, and the best of several runs that take turns.
A robot fills its tables as it is used, so it first answers other queries. The first of those are timed too.
"""

import argparse
import copy
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pinocchio as pin
from _contest import table
from _motion import ScenePeer, robots
from robot_speed import best

import sosgeom as sg
from sosgeom._kernel import _core

COUNT = 2000
SEGMENTS = 200
FIRST, PRACTICE = 10_000, 500_000  # configurations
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
    rows, segments, few = list(q), list(zip(starts, ends, strict=True)), q[:500]
    theirs = [peer.configuration(row) for row in few]
    state = peer.model, peer.data, peer.geometry, peer.found
    works = [
        (len(q), lambda: robot.collides(q, scene, threads=1)),
        (len(q), lambda: [robot.collides(row, scene) for row in rows]),
        (len(starts), lambda: robot.check_segment(starts, ends, scene, threads=1)),
        (len(starts), lambda: [robot.check_segment(start, end, scene) for start, end in segments]),
        (len(q), lambda: robot.clearances(q, scene, threads=1)),
    ]
    timed = [(len(few), lambda: [pin.computeCollisions(*state, row, True) for row in theirs])]
    for engine in engines:
        timed += [(count, lambda e=engine, call=call: (_core.use_engine(e), call())) for count, call in works]
    counts, calls = zip(*timed, strict=True)
    return best(*calls, runs=runs) / counts * 1e6


def practise(robot, scene, seed):
    """Microseconds for each of a new robot's first configurations."""
    q = robot.random_configurations(PRACTICE, seed=seed)
    begin = time.process_time()
    robot.collides(q[:FIRST], scene, threads=1)
    seconds = time.process_time() - begin
    robot.self_collides(q[FIRST:], threads=1)
    return seconds / FIRST * 1e6


def moving(robot, q):
    """Rows for a query among 2,000 bodies: its time, and its cost in queries after one of them has moved."""
    rng, still, box = np.random.default_rng(0), sg.Scene(), sg.Box((0.1, 0.2, 0.3))
    poses = np.tile(np.eye(4), (2, COUNT, 1, 1))
    poses[..., :3, 3] = rng.uniform(-5, 5, (2, COUNT, 3))
    for number, pose in enumerate(poses[0]):
        still.add(str(number), box, pose)
    queries = {
        "`scene.collides`": lambda scene, i: scene.collides(box, poses[1, i], threads=1),
        "`scene.nearest`": lambda scene, i: scene.nearest(box, poses[1, i], threads=1),
        "`robot.collides`": lambda scene, i: robot.collides(q[i], scene),
    }

    def loop(query, scene, movers):
        for i, place in enumerate(rng.permutation(COUNT).tolist()):
            if movers:
                scene.set_pose(str(i % movers), poses[1, place])
            query(scene, i)

    for name, query in queries.items():
        calls = (partial(loop, query, copy.copy(still), movers) for movers in (0, 1, COUNT))
        alone, *moved = best(*calls, runs=3)
        yield [name, alone / COUNT * 1e6, *(f"{seconds / alone:.1f}" for seconds in moved)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="MotionBenchMaker's problems, a folder for each robot")
    parser.add_argument("--step", type=int, default=50, help="time every so many scenes")
    parser.add_argument("--runs", type=int, default=3, help="how many to take the best of")
    parser.add_argument("--exact", action="store_true", help="load the robots with exact=True")
    parser.add_argument(
        "--engines", nargs="+", choices=_core.engines(), default=_core.engines()[:0:-1] or ["baseline"]
    )
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", sg.SosgeomWarning)
    rows = []
    _core.use_engine(arguments.engines[0])
    for name, (urdf, srdf, problems) in robots(arguments.folder).items():
        robot = sg.Robot.from_file(urdf, srdf=srdf, exact=arguments.exact)
        peer = ScenePeer(urdf, robot, hulls=False)
        peer.use_triangles(robot)
        found, first = [], practise(robot, problems[0].scene(), len(problems))
        for number, problem in list(enumerate(problems))[:: arguments.step]:
            q = robot.random_configurations(COUNT, seed=number)
            scene, engines = problem.scene(), arguments.engines
            found.append(microseconds(robot, peer.enter(problem), scene, q, engines, arguments.runs))
        coal, *ours = np.mean(found, axis=0)
        for work, times in zip(WORKS, np.reshape(ours, (-1, len(WORKS))).T, strict=True):
            rows.append([name, work, coal, *(x for each in times for x in (each, f"{coal / each:.1f}x"))])
        rows.append([name, f"batch `collides`, its first {FIRST:,}", coal, first, f"{coal / first:.1f}x"])
        rows[-1] += [""] * (len(rows[0]) - len(rows[-1]))
    columns = [title for engine in arguments.engines for title in (f"{engine}, µs", "ratio")]
    table(["robot", "work", "Coal, µs", *columns], rows)
    _core.use_engine(arguments.engines[0])
    table(["query", "alone, µs", "the same body moves", "another each time"], list(moving(robot, q)))


if __name__ == "__main__":
    main()
