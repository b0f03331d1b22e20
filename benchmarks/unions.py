"""Unions of 8 pieces against CoACD's 8 hulls, or with --tolerance the pieces that a tolerance takes.

python benchmarks/unions.py [FOLDER] [--method powers] [--no-peer] [--tolerance LENGTH [--degree 6]]
"""

import argparse
import collections
import time
import warnings

import numpy as np
import trimesh
from _folder import add_folder, shapes
from scipy.spatial import ConvexHull

import sosgeom as sg

PIECES = 8


def timed(function, *args, **options):
    started = time.perf_counter()
    return function(*args, **options), time.perf_counter() - started


def surface_samples(shape):
    return trimesh.sample.sample_surface(trimesh.Trimesh(shape.vertices, shape.faces), 20_000, seed=0)[0]


def peer_cells(shape, seconds):
    """CoACD's summed volume, the share of the surface that its hulls miss, its time, and our speed-up."""
    import coacd

    coacd.set_log_level("error")
    mesh = coacd.Mesh(np.array(shape.vertices), np.array(shape.faces))
    parts, peer_seconds = timed(coacd.run_coacd, mesh, max_convex_hull=PIECES)
    hulls, points = [ConvexHull(vertices) for vertices, _ in parts], surface_samples(shape)
    heights = [(points @ hull.equations[:, :3].T + hull.equations[:, 3]).max(axis=1) for hull in hulls]
    missed = np.mean(np.min(heights, axis=0) > 1e-6 * np.ptp(shape.vertices))
    volume = f"{sum(hull.volume for hull in hulls):.3g} ({len(hulls)})"
    return [
        volume,
        f"{missed:.2%}",
        f"{seconds:.1f}",
        f"{peer_seconds:.1f}",
        f"{peer_seconds / seconds:.1f}x",
    ]


def piece_rows(meshes, method, peer):
    yield [
        "mesh",
        "hull",
        "one body",
        "union",
        "its pieces, summed",
        "largest gap",
        "surface missed",
    ] + peer * [
        "CoACD's hulls, summed (count)",
        "surface missed",
        "sosgeom, s",
        "CoACD, s",
        "faster by",
    ]
    for name, shape in meshes.items():
        single = sg.fit(shape, method=method, cache=False)
        union, seconds = timed(sg.fit, shape, method=method, pieces=PIECES, cache=False)
        summed = sum(piece.volume for piece in getattr(union, "pieces", [union]))
        sizes = [single.report.hull_volume, single.volume, union.volume, summed, union.report.max_gap]
        missed = np.mean(~union.contains(surface_samples(shape)))
        row = [name, *(f"{size:.3g}" for size in sizes), f"{missed:.2%}"]
        yield row + (peer_cells(shape, seconds) if peer else [])


def tolerance_rows(meshes, method, tolerance, degree):
    yield ["mesh", "met", "largest gap", "pieces", "by degree", "volume / hull", "seconds"]
    for name, shape in meshes.items():
        result = sg.fit(shape, degree, method=method, tolerance=tolerance, cache=False)
        degrees = collections.Counter(piece.degree for piece in getattr(result, "pieces", [result]))
        counts, report = ", ".join(f"{d}: {n}" for d, n in sorted(degrees.items())), result.report
        met = "yes" if report.converged else "no"
        yield [
            name,
            met,
            f"{report.max_gap:.3g}",
            str(degrees.total()),
            counts,
            f"{report.hull_ratio:.2f}",
            f"{report.seconds:.1f}",
        ]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add_folder(parser)
    parser.add_argument("--method", choices=["sos-convex", "powers"], default="sos-convex")
    parser.add_argument("--no-peer", action="store_true", help="leave out CoACD and the times")
    parser.add_argument("--tolerance", type=float, help="fit to this tolerance, in the meshes' units")
    parser.add_argument("--degree", type=int, help="the highest degree for --tolerance")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", sg.SosgeomWarning)
    meshes = {name: shape for name, shape in shapes(arguments.folder).items() if shape.faces is not None}
    if arguments.tolerance:
        rows = tolerance_rows(meshes, arguments.method, arguments.tolerance, arguments.degree)
    else:
        rows = piece_rows(meshes, arguments.method, not arguments.no_peer)
    for number, row in enumerate(rows):
        print("| " + " | ".join(row) + " |", flush=True)
        if number == 0:
            print("|---" * len(row) + "|")


if __name__ == "__main__":
    main()
