"""Mesh against Coal on the same triangles: times, agreement, and growth with the number of triangles."""

import argparse
import resource
import time

import coal
import numpy as np
import trimesh
from _contest import Coal, human_and_chair, race, scatter, size_of, spread_for, table
from _folder import add_folder
from robot_peer import coal_mesh

import sosgeom as sg
from sosgeom._kernel import _core

COUNT = 1000


def against_coal(shapes):
    a, b = (sg.Mesh(shape) for shape in shapes)
    poses = scatter(a, b, COUNT, spread_for(a, b))
    peer = Coal(*map(coal_mesh, shapes), poses)
    found, known = sg.distance(a, b, None, poses).distance, np.array([*map(peer.one(), range(COUNT))])
    apart, differing = found > 0, (known <= 0) != sg.collide(a, b, None, poses)
    error = np.abs(found - known)[apart].max() / size_of(a, b)
    print(
        f"Engine {_core.engine()}, Coal {coal.__version__}. {a} and {b} overlap in {1 - apart.mean():.0%} of "
        f"{COUNT} poses. The verdicts differ in {differing.sum()}. Apart, "
        f"the distances differ by at most {error:.1e} of the size.\n"
    )
    # Coal's triangles take no variant of GJK, so its first setting stands for all.
    contests = {
        "batch `distance`": (lambda: sg.distance(a, b, None, poses, threads=1), peer.distances()[0]),
        "batch `collide`": (lambda: sg.collide(a, b, None, poses, threads=1), peer.collisions()[0]),
    }
    rows = []
    for name, entries in contests.items():
        ours, theirs = race(COUNT, *entries, rounds=3 if "distance" in name else 15)
        rows.append([name, ours, theirs, f"{theirs / ours:.1f}x"])
    table(["work", "sosgeom, µs", "Coal, µs", "ratio"], rows)


def growth(most):
    rows, probe = [], sg.Mesh(trimesh.creation.icosphere(3, radius=0.2))
    for rings in (100, 316, 1000, 1581):
        if 2 * rings**2 > most:
            break
        shape = torus(rings)
        begin = time.perf_counter()
        mesh = sg.Mesh(shape)
        seconds = time.perf_counter() - begin
        poses = scatter(mesh, probe, COUNT, 1.5)
        (each,) = race(COUNT, lambda m=mesh, p=poses: sg.collide(m, probe, None, p, threads=1), rounds=3)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
        rows.append([f"{len(shape.faces):,}", seconds, peak, each])
        del mesh
    table(["triangles", "build, s", "peak memory of the process, MiB", "`collide`, µs"], rows)


def torus(rings):
    """A closed mesh of 2 rings^2 triangles."""
    u, v = np.mgrid[:rings, :rings].reshape(2, -1) * (2 * np.pi / rings)
    radial = 1 + 0.3 * np.cos(v)
    grid = np.arange(rings**2).reshape(rings, rings)
    a, b, c, d = (np.roll(grid, shift, (0, 1)).ravel() for shift in ((0, 0), (1, 0), (1, 1), (0, 1)))
    faces = np.vstack([np.column_stack([a, b, c]), np.column_stack([a, c, d])])
    return sg.Shape(np.column_stack([radial * np.cos(u), radial * np.sin(u), 0.3 * np.sin(v)]), faces)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add_folder(parser)
    parser.add_argument("--most", type=int, default=5_000_000, help="the most triangles to build a Mesh of")
    arguments = parser.parse_args()
    against_coal(human_and_chair(arguments.folder))
    growth(arguments.most)


if __name__ == "__main__":
    main()
