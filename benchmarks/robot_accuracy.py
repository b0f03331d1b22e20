"""Missed collisions and false alarms, against Coal on the original meshes.

With --loading, times `Robot.from_file` instead.
With --every, loads each URDF of example-robot-data that Pinocchio loads, and compares geometry instead.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import warnings

import coal
import numpy as np
import pinocchio as pin
from robot_peer import MODELS, ROBOTS, Peer

import sosgeom as sg

FIRST_LOAD = """
import sys, time, warnings
started = time.perf_counter()
import sosgeom as sg
warnings.simplefilter("ignore")
sg.Robot.from_file(sys.argv[1], srdf=sys.argv[2], visual_fallback=False)
print(time.perf_counter() - started)
"""


def load_times(names):
    """Each load is in a new process, and includes the import."""
    print("| robot | first load, s | from the cache, s |\n|---|---|---|")
    for name in names:
        command = [sys.executable, "-c", FIRST_LOAD, *(ROBOTS / path for path in MODELS[name])]
        with tempfile.TemporaryDirectory() as cache:
            times = [
                float(subprocess.check_output(command, env=os.environ | {"SOSGEOM_CACHE": cache}))
                for _ in range(2)
            ]
        print(f"| {name} | {times[0]:.1f} | {times[1]:.2f} |", flush=True)


def rates(names, count):
    columns = [
        "robot",
        "pairs",
        "pieces",
        "colliding",
        "colliding pairs missed",
        "false alarms: `from_file`",
        "of which wholly inside a mesh",
        "`from_urdf`",
        "Coal on hulls",
    ]
    print("| " + " | ".join(columns) + " |\n" + "|---" * len(columns) + "|")
    for name in names:
        urdf, srdf = (ROBOTS / path for path in MODELS[name])
        # The peer reads collision geometry only.
        robot, plain = (
            load(urdf, srdf=srdf, visual_fallback=False) for load in (sg.Robot.from_file, sg.Robot.from_urdf)
        )
        plain = plain.with_ignored(robot.ignored).with_checked(robot.pairs)
        q = robot.random_configurations(count, seed=2)
        meshes, hulls = (Peer(urdf, ROBOTS.parents[1], robot.pairs, hulls=flag) for flag in (False, True))
        truth = np.array([meshes.hits(row) for row in q])
        free, missed = q[~truth.any(axis=1)], 0
        for fitted in (robot, plain):
            found = [set(fitted.colliding_pairs(row)) for row in q]
            missed += sum(robot.pairs[column] not in found[row] for row, column in np.argwhere(truth))
        # Coal compares surfaces, so it calls a part free that lies wholly inside another.
        inside = robot.with_refitted(exact=True).self_collides(free)
        alarms = [
            robot.self_collides(free),
            inside,
            plain.self_collides(free),
            [hulls.collides(row) for row in free],
        ]
        cells = [
            name,
            len(robot.pairs),
            sum(link.pieces for link in robot.report.links.values()),
            f"{1 - len(free) / count:.1%}",
            f"{missed} of {truth.sum()}",
        ]
        print(
            "|", " | ".join([*map(str, cells), *(f"{np.mean(hits):.1%}" for hits in alarms)]), "|", flush=True
        )


def every():
    loaded = vertices = 0
    for urdf in sorted(ROBOTS.rglob("*.urdf")):
        try:
            model = pin.buildModelFromUrdf(str(urdf))
        except ValueError:
            continue
        geometry = pin.buildGeomFromUrdf(
            model, str(urdf), pin.COLLISION, package_dirs=[str(ROBOTS.parents[1])]
        )
        robot = sg.Robot.from_urdf(urdf)
        assert len(robot.parts) == geometry.ngeoms, urdf
        parts = {link: iter([part for part in robot.parts if part.link == link]) for link in robot.link_names}
        for theirs in geometry.geometryObjects:
            frame = model.frames[theirs.parentFrame]
            part = next(parts[frame.name])
            assert np.allclose(
                frame.placement.homogeneous @ part.origin, theirs.placement.homogeneous, atol=1e-9
            )
            if isinstance(theirs.geometry, coal.BVHModelBase):
                # Coal reads vertices in single precision.
                points = theirs.geometry.vertices()
                assert part.body.level(points).max() < 1.001, (urdf, part.link)
                assert np.allclose([points.min(0), points.max(0)], part.shape.bounds, atol=1e-5), (
                    urdf,
                    part.link,
                )
                vertices += len(points)
        loaded += 1
    print(f"{loaded} robots loaded; the bodies hold all {vertices} of Coal's vertices")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=2000, help="random configurations of each robot")
    parser.add_argument("--robots", nargs="+", choices=MODELS, default=list(MODELS))
    parser.add_argument("--loading", action="store_true")
    parser.add_argument("--every", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", sg.SosgeomWarning)
    if arguments.every:
        every()
    elif arguments.loading:
        load_times(arguments.robots)
    else:
        rates(arguments.robots, arguments.count)
