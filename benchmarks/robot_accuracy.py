"""Missed collisions and false alarms, against Coal on the original meshes. Nothing is timed.

With --every, loads each URDF of example-robot-data that Pinocchio loads, and compares geometry instead.
"""

import argparse
import warnings

import coal
import numpy as np
import pinocchio as pin
from robot_peer import MODELS, ROBOTS, Peer

import sosgeom as sg

FITS = {"degree 6": {}, "degree 8": {"degree": 8}, "4 pieces": {"pieces": 4}}


def rates(count):
    print("| robot | pairs | colliding | fit | missed pairs | false alarms | Coal on hulls: false alarms |")
    print("|---|---|---|---|---|---|---|")
    for name, paths in MODELS.items():
        urdf, srdf = (ROBOTS / path for path in paths)
        robot = sg.Robot.from_urdf(urdf, srdf=srdf)
        q = robot.random_configurations(count, seed=1)
        meshes, hulls = (Peer(urdf, ROBOTS.parents[1], robot.pairs, hulls=flag) for flag in (False, True))
        truth = np.array([meshes.hits(row) for row in q])
        free = ~truth.any(axis=1)
        on_hulls = np.mean([hulls.collides(row) for row in q[free]])
        for label, options in FITS.items():
            robot = sg.Robot.from_urdf(urdf, srdf=srdf, **options)
            found = [set(robot.colliding_pairs(row)) for row in q]
            missed = sum(robot.pairs[column] not in found[row] for row, column in np.argwhere(truth))
            print(
                f"| {name} | {len(robot.pairs)} | {1 - free.mean():.1%} | {label} "
                f"| {missed} of {truth.sum()} | {robot.self_collides(q[free]).mean():.1%} | {on_hulls:.1%} |",
                flush=True,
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
    parser.add_argument("--every", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", sg.SosgeomWarning)
    every() if arguments.every else rates(arguments.count)
