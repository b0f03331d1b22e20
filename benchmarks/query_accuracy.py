"""Convergence over a million poses at each degree, and errors against independent oracles. Not timed."""

import argparse

import coal
import numpy as np
from _contest import Coal, human_and_chair, scatter, size_of, spread_for, table
from _folder import add_folder
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation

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


def parallel(poses, seed):
    """The same offsets with quarter turns, half of them then tilted by 1e-14 to 1e-2 radians."""
    rng, count = np.random.default_rng(seed), len(poses)
    angles = 10 ** rng.uniform(-14, -2, (count, 1)) * rng.integers(2, size=(count, 1))
    tilts = Rotation.from_rotvec(angles * rng.normal(size=(count, 3))).as_matrix()
    poses[:, :3, :3] = tilts @ np.rint(Rotation.create_group("O").as_matrix())[rng.integers(24, size=count)]


def touch(a, b, poses):
    """Moves b along the normal until it touches a."""
    r = sg.distance(a, b, None, poses)
    poses[:, :3, 3] -= r.distance[:, None] * r.normal


def convergence(name, a, b, count, hard=False):
    """With `hard`, half of the poses have parallel sides, and a tenth touch."""
    spread, size = spread_for(a, b), size_of(a, b)
    unconverged = disagreements = width = 0
    for seed in range(count // 100_000):
        poses = scatter(a, b, 100_000, spread, seed)
        if hard:
            parallel(poses[::2], seed)
            touch(a, b, poses[-10_000:])
        r = sg.distance(a, b, None, poses)
        unconverged += (~r.converged).sum()
        disagreements += (sg.collide(a, b, None, poses) != (r.distance <= 0))[
            np.abs(r.distance) > 1e-9 * size * hard
        ].sum()
        width = max(width, (r.upper - r.lower)[r.distance > 0].max() / size)
    deep = np.flatnonzero(r.distance < 0)[:1000]
    misses = missed_depths(a, b, poses[deep], -r.distance[deep]) / size
    return [
        name,
        unconverged,
        disagreements,
        width,
        f"{(misses > 1e-9).sum()} of {len(deep)}",
        misses.max(),
    ]


def flat_sided(meshes):
    sides = np.array([1, 0.5, 1.5])
    brick = sg.PowerBody(np.vstack([np.eye(3), -np.eye(3)]) * 2 / sides, 128)
    return {
        **{f"powers, degree {d}": [sg.fit(mesh, d, method="powers") for mesh in meshes] for d in (128, 512)},
        "two boxes of powers": (brick, brick),
        "a box of powers and a `Box`": (brick, sg.Box(sides)),
        "a box of powers and a `Cylinder`": (brick, sg.Cylinder(0.4, 1.2)),
    }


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
    meshes, count = human_and_chair(options.folder), max(options.poses, 100_000)
    rows = [
        convergence(f"degree {degree}", *(sg.fit(mesh, degree) for mesh in meshes), count)
        for degree in range(2, 13, 2)
    ]
    rows += [convergence(name, a, b, count, hard=True) for name, (a, b) in flat_sided(meshes).items()]
    table(
        [
            "bodies",
            "unconverged",
            "`collide` disagrees",
            "widest bounds, apart",
            "depth not the least",
            "by at most",
        ],
        rows,
    )
    ellipsoids()


if __name__ == "__main__":
    main()
