"""Planning problems that are lost to false alarms: their ends are free on the meshes, and said to collide.

python benchmarks/planning_problems.py FOLDER, where FOLDER is as _motion.py describes
"""

import argparse
import warnings

import numpy as np
from _motion import ScenePeer, robots

import sosgeom as sg

LOADERS = {
    "`from_file`": sg.Robot.from_file,
    "one sum of powers a mesh": lambda urdf, srdf: sg.Robot.from_file(urdf, srdf=srdf, method="powers"),
    "`from_urdf`, degree 6": sg.Robot.from_urdf,
}


def checked(problem, robot):
    """The two ends, and the configuration halfway, which often collides and so tests for misses."""
    start, goal = problem.ends(robot)
    return np.array([start, goal, (start + goal) / 2])


def peer_verdicts(peer, robot, problems):
    return np.array(
        [[peer.collides(q) for q in checked(problem, robot)] for problem in problems if peer.enter(problem)]
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder")
    warnings.simplefilter("ignore", sg.SosgeomWarning)
    print(
        "| robot | valid problems | lost: " + " | ".join(LOADERS) + " | Coal on hulls | collisions missed |"
    )
    print("|---" * (len(LOADERS) + 4) + "|")
    for name, (urdf, srdf, problems) in robots(parser.parse_args().folder).items():
        loaded, scenes = [load(urdf, srdf=srdf) for load in LOADERS.values()], [p.scene() for p in problems]
        meshes = ScenePeer(urdf, loaded[0], hulls=False).use_triangles(loaded[0])
        hulls = ScenePeer(urdf, loaded[0], hulls=True)
        truth, on_hulls = (peer_verdicts(peer, loaded[0], problems) for peer in (meshes, hulls))
        ours = [
            np.array(
                [robot.collides(checked(p, robot), scene) for p, scene in zip(problems, scenes, strict=True)]
            )
            for robot in loaded
        ]
        valid = ~truth[:, :2].any(axis=1)
        lost = " | ".join(str(found[valid, :2].any(axis=1).sum()) for found in (*ours, on_hulls))
        missed = sum((truth & ~found).sum() for found in ours)
        print(f"| {name} | {valid.sum()} | {lost} | {missed} of {truth.sum()} |", flush=True)


if __name__ == "__main__":
    main()
