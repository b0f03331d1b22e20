"""More query times: other degrees and shapes, unions, python-fcl, latency, vertex count, each engine."""

import argparse
import itertools
import time
from functools import partial

import coal
import fcl
import numpy as np
from _contest import Coal, hull_of, human_and_chair, our_calls, race, scatter, spread_for, table
from _folder import add_folder
from robot_peer import ROBOTS
from scipy.spatial import ConvexHull

import sosgeom as sg
from sosgeom._kernel import _core

COUNT = 20_000


def versus_coal(name, meshes, degree=6, share=0.2, **options):
    a, b = (sg.fit(mesh, degree, **options) for mesh in meshes)
    poses = scatter(a, b, COUNT, spread_for(a, b, share))
    peer = Coal(*map(hull_of, meshes), poses)
    times = race(
        COUNT,
        *(our_calls(sg.distance, poses, a, b), peer.calls()),
        *(lambda: sg.distance(a, b, None, poses, threads=1), peer.distances()),
        *(lambda: sg.collide(a, b, None, poses, threads=1), peer.collisions()),
        rounds=3,
    )
    cells = [
        f"{ours:.3g} ({theirs / ours:.1f}x)" for ours, theirs in zip(times[::2], times[1::2], strict=True)
    ]
    return [name, f"{a.report.hull_ratio:.2f}, {b.report.hull_ratio:.2f}", *cells]


def ellipsoid_cloud(count):
    points = np.random.default_rng(count).normal(size=(count, 3))
    return sg.Shape(points / np.linalg.norm(points, axis=1, keepdims=True) * (1, 0.6, 0.3))


def fcl_object(shape):
    points = shape.vertices[ConvexHull(shape.vertices).vertices]
    hull = ConvexHull(points)
    p, q, r = points[hull.simplices].swapaxes(0, 1)
    outward = (np.cross(q - p, r - p) * hull.equations[:, :3]).sum(axis=1) > 0
    faces = np.where(outward[:, None], hull.simplices, hull.simplices[:, ::-1])
    return fcl.CollisionObject(fcl.Convex(points, len(faces), np.insert(faces, 0, 3, axis=1).ravel()))


def versus_fcl(meshes, a, b, poses):
    still, moving = map(fcl_object, meshes)
    transforms = [fcl.Transform(pose[:3, :3], pose[:3, 3]) for pose in poses]

    def loop(query, request, result):
        for transform in transforms:
            moving.setTransform(transform)
            query(still, moving, request, result())

    # FCL is spared the penetration depth, which sosgeom computes.
    solvers = fcl.GJKSolverType.GST_LIBCCD, fcl.GJKSolverType.GST_INDEP
    distances = [
        lambda s=s: loop(fcl.distance, fcl.DistanceRequest(gjk_solver_type=s), fcl.DistanceResult)
        for s in solvers
    ]
    collisions = [
        lambda s=s: loop(fcl.collide, fcl.CollisionRequest(gjk_solver_type=s), fcl.CollisionResult)
        for s in solvers
    ]
    rows = []
    for query, theirs in ((sg.distance, distances), (sg.collide, collisions)):
        single, batch, peer = race(
            COUNT,
            lambda query=query: [query(a, b, None, pose) and None for pose in poses],
            lambda query=query: query(a, b, None, poses, threads=1),
            theirs,
            rounds=3,
        )
        rows.append(
            [
                f"`{query.__name__}`",
                peer,
                f"{single:.3g} ({peer / single:.1f}x)",
                f"{batch:.3g} ({peer / batch:.0f}x)",
            ]
        )
    table(["query", "python-fcl, µs", "one call, µs", "batch, µs"], rows)


def latency(meshes, a, b, spread):
    poses = scatter(a, b, 30_000, spread)
    rows, matrices, clock = [], list(poses), time.perf_counter_ns
    entries = {
        "sosgeom": lambda k: sg.distance(a, b, None, matrices[k]),
        "Coal": Coal(*map(hull_of, meshes), poses).one(),
    }
    for name, query in entries.items():
        times = np.empty((3, len(poses)))
        for turn, k in np.ndindex(times.shape):
            begin = clock()
            query(k)
            times[turn, k] = clock() - begin
        # The median of three runs of each pose leaves out the operating system's interruptions.
        rows.append([name, *np.percentile(np.median(times, axis=0) / 1000, [50, 99, 99.9, 100])])
    table(["one `distance` call, µs", "median", "99%", "99.9%", "worst"], rows)


def own_queries(a, b, poses):
    box = sg.Box(np.ptp(b.bounds, axis=0))
    work = {
        "`distance`": lambda: sg.distance(a, b, None, poses, threads=1),
        "with the gradient": lambda: sg.distance(a, b, None, poses, threads=1, gradient=True),
        "with the Hessian": lambda: sg.distance(a, b, None, poses, threads=1, hessian=True),
        "to a box": lambda: sg.distance(a, box, None, poses, threads=1),
        "`collide`": lambda: sg.collide(a, b, None, poses, threads=1),
        "`growth_distance`": lambda: sg.growth_distance(a, b, None, poses, threads=1),
        "`scale_distance`": lambda: sg.scale_distance(a, b, None, poses, threads=1),
        "`point_distance`": lambda: sg.point_distance(a, poses[:, :3, 3], threads=1),
        "`raycast`, aimed at the body": lambda: sg.raycast(
            a, poses[:, :3, 3], a.center - poses[:, :3, 3], threads=1
        ),
    }
    columns = []
    for engine in _core.engines():
        _core.use_engine(engine)
        columns.append(race(COUNT, *work.values()))
    table(["batch, one thread, µs", *_core.engines()], zip(work, *columns, strict=True))


def primitives():
    sizes = {"Box": (1, 0.5, 1.5), "Cylinder": (0.4, 1.2), "Capsule": (0.3, 1), "Sphere": (0.5,)}
    rows = []
    for names in itertools.combinations_with_replacement(sizes, 2):
        a, b = (sg.Box(sizes[name]) if name == "Box" else getattr(sg, name)(*sizes[name]) for name in names)
        poses = scatter(a, b, COUNT, spread_for(a, b))
        peer = Coal(*(getattr(coal, name)(*sizes[name]) for name in names), poses)
        ours, theirs = race(
            COUNT, partial(sg.distance, a, b, None, poses, threads=1), peer.distances(), rounds=3
        )
        rows.append([" and ".join(names).lower(), ours, theirs, f"{theirs / ours:.1f}x"])
    table(["batch `distance`", "sosgeom, µs", "Coal, µs", "ratio"], rows)


def unions_and_short_batches(meshes, a, b, poses):
    unions = [sg.fit(mesh, 6, pieces=8) for mesh in meshes]
    placed, short = scatter(*unions, COUNT, spread_for(*unions)), np.split(poses, COUNT // 1000)
    distances = (
        partial(sg.distance, *pair, None, at, threads=1) for pair, at in ((unions, placed), ((a, b), poses))
    )
    collide = partial(sg.collide, a, b, None)
    times = race(COUNT, *distances, lambda: list(map(collide, short)), lambda: collide(poses, threads=1))
    names = [
        ("`distance` of two unions of 8 pieces", "two bodies"),
        ("`collide` in batches of 1,000", "one batch"),
    ]
    table(
        ["work", "µs", "against", "ratio"],
        [
            [name, ours, f"{other}, {base:.3g} µs", f"{ours / base:.2f}x as long"]
            for (name, other), ours, base in zip(names, times[::2], times[1::2], strict=True)
        ],
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add_folder(parser)
    meshes = human_and_chair(parser.parse_args().folder)
    links = [sg.load_shape(ROBOTS / f"panda_description/meshes/collision/link{k}.stl") for k in (3, 5)]
    rows = [versus_coal(f"degree {degree}", meshes, degree) for degree in (4, 6, 8)]
    rows.append(versus_coal("degree 6, 99% overlapping", meshes, share=0.99))
    rows.append(versus_coal("Panda links 3 and 5", links))
    rows += [versus_coal(f"powers, degree {degree}", meshes, degree, method="powers") for degree in (32, 512)]
    rows.append(versus_coal("Panda links 3 and 5, powers, degree 256", links, 256, method="powers"))
    rows += [
        versus_coal(f"ellipsoid, {n:,} vertices", [ellipsoid_cloud(n)] * 2) for n in (30, 300, 3000, 30_000)
    ]
    table(["pair", "volume / hull", "one call, µs", "batch `distance`, µs", "batch `collide`, µs"], rows)
    a, b = (sg.fit(mesh, 6) for mesh in meshes)
    spread = spread_for(a, b)
    poses = scatter(a, b, COUNT, spread)
    versus_fcl(meshes, a, b, poses)
    latency(meshes, a, b, spread)
    primitives()
    unions_and_short_batches(meshes, a, b, poses)
    own_queries(a, b, poses)


if __name__ == "__main__":
    main()
