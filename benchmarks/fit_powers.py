"""How near sums of powers come to the hull, and their time against plain CVXPY at degree 6.

python benchmarks/fit_powers.py [FOLDER] [--degree 128] [--robots]

With --robots, the meshes are the distinct collision meshes of example-robot-data, and nothing is timed.
"""

import argparse
import statistics
import time
import warnings

import numpy as np
from _folder import add_folder, shapes
from fit_robots import ROBOTS, collision_meshes
from fit_speed import plain_cvxpy

import sosgeom as sg


def measure(shape, degree):
    """The volume over the hull's, the gap over the diagonal, the number of terms, and the seconds."""
    started = time.perf_counter()
    body = sg.fit(shape, degree, method="powers", cache=False)
    seconds = time.perf_counter() - started
    assert body.contains(shape.vertices).all()
    return (
        body.report.hull_ratio,
        body.report.hull_gap / np.linalg.norm(np.ptp(shape.bounds, axis=0)),
        len(body.forms),
        seconds,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add_folder(parser)
    parser.add_argument("--degree", type=int)
    parser.add_argument("--robots", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    if arguments.robots:
        files = {
            path.read_bytes(): path for robot in sorted(ROBOTS.iterdir()) for path in collision_meshes(robot)
        }
        ratios, gaps, terms, _ = np.array(
            [measure(sg.load_shape(path), arguments.degree) for path in files.values()]
        ).T
        print(f"{len(files)} meshes, {terms.mean():.0f} terms on average")
        print(f"volume / hull: mean {ratios.mean():.3f}, most {ratios.max():.3f}")
        print(f"gap / diagonal: mean {gaps.mean():.2%}, most {gaps.max():.2%}")
        return
    print("| mesh | volume / hull | gap / diagonal | terms | sosgeom, ms | CVXPY + Clarabel, ms | ratio |")
    print("|---" * 7 + "|")
    for name, shape in shapes(arguments.folder).items():
        runs = [measure(shape, arguments.degree) for _ in range(3)]
        (ratio, gap, terms, _), mine = runs[0], statistics.median(run[3] for run in runs)
        peer = plain_cvxpy(shape.vertices, 6)[0]
        times = f"{1e3 * mine:.0f} | {1e3 * peer:.0f} | {peer / mine:.0f}x"
        print(
            f"| {name} | {ratio:.3f} | {gap:.2%} | {terms} | {times} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
