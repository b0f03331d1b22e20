"""Fit every collision mesh of the robots in example-robot-data, and count failures.

python benchmarks/fit_robots.py [ROBOT_FOLDER ...] [--degree 6]
"""

import argparse
import hashlib
import re
import sysconfig
import warnings
from pathlib import Path

import numpy as np

import sosgeom as sg

ROBOTS = Path(sysconfig.get_path("purelib")) / "cmeel.prefix/share/example-robot-data/robots"


def collision_meshes(robot):
    """The files that the URDFs in a robot's folder name as collision meshes."""
    found = set()
    for urdf in robot.rglob("*.urdf"):
        for block in re.findall(r"<collision\b.*?</collision>", urdf.read_text(errors="replace"), re.DOTALL):
            found |= {ROBOTS / name for name in re.findall(r'example-robot-data/robots/([^"]+)"', block)}
    return sorted(path for path in found if path.is_file())


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("robots", nargs="*", help="folders such as panda_description; all by default")
    parser.add_argument("--degree", type=int, default=6)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", sg.SosgeomWarning)

    print("| robot | meshes | proved | converged | median volume / hull | most iterations |")
    print("|---|---|---|---|---|---|")
    seen = set()
    for robot in [ROBOTS / name for name in arguments.robots] or sorted(ROBOTS.iterdir()):
        reports, proved = [], 0
        for path in collision_meshes(robot):
            if (digest := hashlib.sha256(path.read_bytes()).digest()) in seen:
                continue
            seen.add(digest)
            shape = sg.load_shape(path)
            body = sg.fit(shape, arguments.degree, cache=False)
            proved += body.verify() and body.level(shape.vertices).max() <= 1
            reports.append(body.report)
        if reports:
            converged, ratio = sum(r.converged for r in reports), np.median([r.hull_ratio for r in reports])
            cells = (
                robot.name,
                len(reports),
                proved,
                converged,
                f"{ratio:.2f}",
                max(r.iterations for r in reports),
            )
            print("|", " | ".join(map(str, cells)), "|", flush=True)
    print(f"\n{len(seen)} distinct meshes")


if __name__ == "__main__":
    main()
