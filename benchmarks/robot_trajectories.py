"""The optimiser of examples/trajectory.py on sosgeom's distances and on Coal's hull distances. Not timed.

Each problem has a random vase and lamp, free ends, and a straight line that collides under both models.
A path is judged by Coal on the original meshes, at 200 places. "Certified" is check_segment on the fitted
bodies, which paths planned on the smaller hulls never saw, so that column is no comparison.
"""

import argparse
import sys
from pathlib import Path

import coal
import numpy as np
from robot_peer import Peer, convex_hull

import sosgeom as sg

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "examples"))
from trajectory import CLEARANCE, MESHES, SELF_CLEARANCE, at, optimise, slack_function

URDF = MESHES / "arm" / "arm.urdf"


def coal_slack(peer, clearances):
    last = {}

    def slack(q):
        if q.tobytes() not in last:
            distances, slopes = zip(*map(peer.distances, q), strict=True)
            last.clear()
            last[q.tobytes()] = np.array(distances) - clearances, np.array(slopes)
        return last[q.tobytes()]

    return slack


def dense(path, count=200):
    times = np.linspace(0, len(path) - 1, count)
    return np.column_stack([np.interp(times, np.arange(len(path)), column) for column in path.T])


def main(count):
    robot = sg.Robot.from_urdf(URDF, srdf=URDF.with_suffix(".srdf"))
    shape = sg.load_shape(MESHES / "vase.obj")
    vase, hull, mesh = (
        sg.fit(shape),
        convex_hull(shape.vertices),
        coal.MeshLoader().load(str(MESHES / "vase.obj")),
    )
    rng, rows = np.random.default_rng(0), {"sosgeom": [], "Coal on hulls": []}
    while len(rows["sosgeom"]) < count:
        vase_pose = at(rng.uniform(0.4, 0.6), rng.uniform(-0.15, 0.15), 0)
        lamp_pose = at(*rng.uniform((0.2, -0.35, 0.45), (0.5, 0.35, 0.75)))
        start, goal = rng.uniform((0.7, 0.4, 0.7, -1, -1, -1, 0), (1.5, 1.0, 1.5, 1, 1, 1, 0.03), (2, 7))
        start[0] *= -1
        scene = sg.Scene()
        scene.add("floor", sg.HalfSpace())
        scene.ignore("floor", "base")
        scene.add("vase", vase, vase_pose)
        scene.add("lamp", sg.Sphere(0.08), lamp_pose)
        ours = slack_function(robot, scene)
        if ours(np.array([start, goal]))[0].min() < 0:
            continue
        outer = robot.scene_distances(start, scene).pairs
        fixed = {
            "floor": (coal.Halfspace(np.array([0.0, 0, 1]), 0), np.eye(4)),
            "lamp": (coal.Sphere(0.08), lamp_pose),
        }
        hulls, judge = (
            Peer(
                URDF,
                MESHES,
                outer + robot.pairs,
                hulls=model is hull,
                obstacles={**fixed, "vase": (model, vase_pose)},
            )
            for model in (hull, mesh)
        )
        if not any(map(judge.collides, np.linspace(start, goal, 50))):
            continue
        theirs = coal_slack(hulls, np.repeat([CLEARANCE, SELF_CLEARANCE], [len(outer), len(robot.pairs)]))
        for name, slack in zip(rows, (ours, theirs), strict=True):
            path, result = optimise(slack, start, goal, robot.joint_limits)
            free = result.success and not any(map(judge.collides, dense(path)))
            certified = result.success and bool(robot.check_segment(path[:-1], path[1:], scene))
            length = np.linalg.norm(np.diff(path, axis=0), axis=1).sum()
            rows[name].append((result.success, free, certified, result.nit, result.nfev, length))

    tables = {name: np.array(values) for name, values in rows.items()}
    both = np.all([table[:, 1] for table in tables.values()], axis=0)
    print(f"{count} problems; the last three columns are over the {both.sum()} that both solved\n")
    print(
        "| distances | converged | free on the meshes | certified "
        "| iterations: median, mean | evaluations: mean | mean length |"
    )
    print("|---|---|---|---|---|---|---|")
    for name, table in tables.items():
        converged, free, certified = table[:, :3].sum(axis=0).astype(int)
        iterations, evaluations, lengths = table[both, 3:].T
        print(
            f"| {name} | {converged} | {free} | {certified} "
            f"| {np.median(iterations):g}, {iterations.mean():.1f} "
            f"| {evaluations.mean():.1f} | {lengths.mean():.3f} |"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=40)
    main(parser.parse_args().count)
