"""Convergence over a million poses at each degree, and errors against independent oracles. Not timed."""

import argparse

import coal
import numpy as np
from _contest import Coal, human_and_chair, scatter, size_of, spread_for, table
from _folder import add_folder
from scipy.optimize import minimize

import sosgeom as sg


def random_directions(count):
    vectors = np.random.default_rng(0).normal(size=(count, 3))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def missed_depths(a, b, poses, depths):
    """How much shorter a way out 5,000 sampled directions find."""
    normals = random_directions(5000)
    extent_a = (a.support(normals) * normals).sum(axis=1)
    cloud_b = b.support(random_directions(500))
    misses = []
    for pose, depth in zip(poses, depths, strict=True):
        local = -normals @ pose[:3, :3]
        # The cloud lies inside b, so it rules directions out; the rest are asked exactly.
        partial = extent_a - normals @ pose[:3, 3]
        near = np.flatnonzero(partial + (local @ cloud_b.T).max(axis=1) < depth)
        exact = partial[near] + (b.support(local[near]) * local[near]).sum(axis=1)
        misses.append(depth - exact.min(initial=depth))
    return np.array(misses)


def convergence(meshes, degree, count):
    a, b = (sg.fit(mesh, degree) for mesh in meshes)
    spread, size = spread_for(a, b), size_of(a, b)
    unconverged = disagreements = width = 0
    for seed in range(count // 100_000):
        poses = scatter(a, b, 100_000, spread, seed)
        r = sg.distance(a, b, None, poses)
        unconverged += (~r.converged).sum()
        disagreements += (sg.collide(a, b, None, poses) != (r.distance <= 0)).sum()
        width = max(width, (r.upper - r.lower)[r.distance > 0].max() / size)
    deep = np.flatnonzero(r.distance < 0)[:1000]
    misses = missed_depths(a, b, poses[deep], -r.distance[deep]) / size
    return [
        degree,
        unconverged,
        disagreements,
        width,
        f"{(misses > 1e-9).sum()} of {len(deep)}",
        misses.max(),
    ]


def ellipsoid_distance(axes_a, axes_b, pose):
    """The greatest gap over normals, from the closed-form supports: a dense search, then BFGS."""
    stretch = pose[:3, :3] * axes_b

    def gap(n):
        n = n / np.linalg.norm(n, axis=-1, keepdims=True)
        return n @ pose[:3, 3] - np.linalg.norm(n * axes_a, axis=-1) - np.linalg.norm(n @ stretch, axis=-1)

    normals = random_directions(3000)
    starts = normals[np.argsort(gap(normals))[-4:]]
    return max(-minimize(lambda n: -gap(n), start, jac="3-point", tol=1e-11).fun for start in starts)


def ellipsoids():
    axes_a, axes_b = np.array([3.0, 2, 1]), np.array([2.0, 0.5, 0.25])
    a, b = sg.Body.ellipsoid(axes_a), sg.Body.ellipsoid(axes_b)
    poses = scatter(a, b, 400, spread_for(a, b, 0.3))
    truth = np.array([ellipsoid_distance(axes_a, axes_b, pose) for pose in poses])
    peer = Coal(coal.Ellipsoid(*axes_a), coal.Ellipsoid(*axes_b), poses).one()
    answers = {
        "sosgeom": sg.distance(a, b, None, poses).distance,
        "Coal's ellipsoids": list(map(peer, range(len(poses)))),
    }
    errors = {name: np.abs(values - truth) for name, values in answers.items()}
    table(
        ["worst error", "apart", "overlapping"],
        [[name, e[truth > 0].max(), e[truth < 0].max()] for name, e in errors.items()],
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add_folder(parser)
    parser.add_argument("--poses", type=int, default=1_000_000)
    options = parser.parse_args()
    meshes = human_and_chair(options.folder)
    table(
        [
            "degree",
            "unconverged",
            "`collide` disagrees",
            "widest bounds, apart",
            "depth not the least",
            "by at most",
        ],
        [convergence(meshes, degree, max(options.poses, 100_000)) for degree in range(2, 13, 2)],
    )
    ellipsoids()


if __name__ == "__main__":
    main()
