"""The headline query times: both kinds of body against Coal on the convex hulls of the same meshes."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import coal
import numpy as np
from _contest import Coal, hull_of, human_and_chair, our_calls, race, scatter, spread_for, table
from _folder import add_folder
from scipy.spatial.transform import Rotation

import sosgeom as sg
from sosgeom._kernel import _core

COUNT = 50_000


def smooth_path(a, b, spread):
    """A Lissajous curve through the same cube, turning by about a degree a step."""
    t = np.linspace(0, COUNT / 100, COUNT)[:, None]
    poses = np.tile(np.eye(4), (COUNT, 1, 1))
    poses[:, :3, :3] = Rotation.from_euler("xyz", t * (0.7, 1.1, 1.3)).as_matrix()
    poses[:, :3, 3] = (
        a.center + 0.8 * spread * np.sin(t * (0.31, 0.47, 0.73) + (0, 1, 2)) - poses[:, :3, :3] @ b.center
    )
    return poses


def start_up(body):
    with tempfile.TemporaryDirectory() as folder:
        body.save(Path(folder, "body.sosg"))
        scripts = ["import sosgeom as sg; b = sg.load('body.sosg'); sg.distance(b, b)", "import numpy"]
        runs = [
            lambda s=s: subprocess.run([sys.executable, "-c", s], cwd=folder, check=True) for s in scripts
        ]
        return race(1000, *runs, rounds=21)


def against_coal(name, meshes, a, b):
    """Prints the table for one kind of body, and returns its poses."""
    hulls, spread = [hull_of(mesh) for mesh in meshes], spread_for(a, b)
    poses, path = scatter(a, b, COUNT, spread), smooth_path(a, b, spread)
    peer, spheres = Coal(*hulls, poses), Coal(coal.Sphere(1), coal.Sphere(1), poses)
    peer_distance = peer.one()
    print(
        f"{name}. The bodies have {a.report.hull_ratio:.2f} and "
        f"{b.report.hull_ratio:.2f} times their hulls' volume. They overlap in "
        f"{sg.collide(a, b, None, poses).mean():.0%} of the poses "
        f"(the hulls in {np.mean([peer_distance(k) < 0 for k in range(COUNT)]):.0%}), "
        f"and along {sg.collide(a, b, None, path).mean():.0%} of the path.\n"
    )
    distances = lambda: sg.distance(a, b, None, poses, threads=1)  # noqa: E731
    collisions = lambda: sg.collide(a, b, None, poses, threads=1)  # noqa: E731
    contests = {
        "one `distance` call, points and normal read": (
            our_calls(sg.distance, poses, a, b),
            peer.calls(),
            spheres.calls(),
        ),
        "batch `distance`, one thread": (distances, peer.distances(), spheres.distances()),
        "batch `collide`, one thread; Coal tuned": (collisions, peer.collisions(), spheres.collisions()),
        "the same; Coal's default request": (collisions, peer.collisions(False), spheres.collisions(False)),
        "`Pair.distance` along a path; Coal with its cached guess": (
            our_calls(sg.Pair(a, b).distance, path),
            Coal(*hulls, path).calls(cached=True),
            spheres.calls(cached=True),
        ),
    }
    rows = []
    for name, entries in contests.items():
        ours, theirs, overhead = race(COUNT, *entries, rounds=9)
        rows.append([name, ours, theirs, f"{theirs / ours:.1f}x", overhead])
    table(["work", "sosgeom, µs", "Coal, µs", "ratio", "Coal's call overhead, µs"], rows)

    return poses


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add_folder(parser)
    meshes = human_and_chair(parser.parse_args().folder)
    print(f"Engine {_core.engine()}, Coal {coal.__version__}.\n")
    a, b = (sg.fit(mesh, method="powers") for mesh in meshes)
    against_coal(f"Sums of {len(a.forms)} and {len(b.forms)} powers of degree {a.degree}", meshes, a, b)
    a, b = (sg.fit(mesh, 6) for mesh in meshes)
    poses = against_coal("Polynomials of degree 6", meshes, a, b)
    many = np.tile(poses, (2, 1, 1))
    one, two = race(
        len(many), *(lambda n=n: sg.distance(a, b, None, many, threads=n) for n in (1, 2)), rounds=31
    )
    ours, numpy = start_up(a)
    table(
        ["work", "time", "against", "ratio"],
        [
            [
                "batch `distance` on two threads",
                f"{two:.3g} µs",
                f"one thread, {one:.3g} µs",
                f"{one / two:.2f}x faster",
            ],
            [
                "import, load a body, one query",
                f"{ours:.0f} ms",
                f"`import numpy`, {numpy:.0f} ms",
                f"{ours / numpy:.2f}x as long",
            ],
        ],
    )


if __name__ == "__main__":
    main()
