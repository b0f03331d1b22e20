"""How tight `distance` and `enclose` are on nonconvex bodies. Nothing is timed."""

import argparse
import itertools
import warnings

import numpy as np
from _folder import add_folder, shapes
from scipy.spatial.transform import Rotation

import sosgeom as sg
from sosgeom.bodies._regions import regions_of
from sosgeom.queries._nonconvex._hierarchy import distance_bound


def random_pose(body, centre, rng):
    pose = np.eye(4)
    pose[:3, :3] = Rotation.from_quat(rng.normal(size=4)).as_matrix()
    pose[:3, 3] = centre - pose[:3, :3] @ body.center
    return pose


def distances(bodies, count):
    """Level 0's share of the distance for pairs apart, and upper / lower for the rest; with convergence."""
    rng, apart, overlapping = np.random.default_rng(0), [], []
    for a, b in itertools.islice(itertools.cycle(itertools.combinations_with_replacement(bodies, 2)), count):
        size = sum(np.linalg.norm(np.ptp(body.bounds, axis=0)) for body in (a, b))
        poses = random_pose(a, np.zeros(3), rng), random_pose(b, 0.2 * size * rng.normal(size=3), rng)
        result = sg.distance(a, b, *poses)
        if result.distance > 0:
            regions = regions_of(a, poses[0])[0], regions_of(b, poses[1])[0]
            level_zero = distance_bound(*regions, 0, result.distance).bound
            assert level_zero <= result.upper
            apart.append((level_zero / result.distance, result.converged))
        else:
            overlapping.append((result.upper / result.lower, result.converged))
    return np.reshape(apart, (-1, 2)).T, np.reshape(overlapping, (-1, 2)).T


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add_folder(parser)
    parser.add_argument("--poses", type=int, default=60, help="random poses for each degree")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", sg.SosgeomWarning)
    meshes = shapes(arguments.folder)
    fits = {
        d: [sg.fit(shape, d, method="sos", nonconvexity=100) for shape in meshes.values()] for d in (4, 6)
    }

    print("| degree | apart | level 0 within 0.01% | its worst share | converged ", end="")
    print("| overlapping | converged | median `upper / lower` |\n" + "|---" * 8 + "|")
    for degree, bodies in fits.items():
        (shares, closed), (ratios, met) = distances(bodies, arguments.poses)
        cells = [degree, len(shares), (shares > 0.9999).sum(), f"{max(shares.min(initial=1), 0):.2f}"]
        cells += [int(closed.sum()), len(ratios), int(met.sum()), f"{np.median(ratios):.2f}"]
        print("| " + " | ".join(map(str, cells)) + " |")

    print(
        "\n| nonconvex body | its volume | its hull | enclosed, degree 2 | 4 | 6 | 6, `multiplier_degree=0` |"
    )
    print("|---" * 7 + "|")
    for name, body in zip(meshes, fits[6], strict=True):
        found = [sg.enclose(body, degree=degree) for degree in (2, 4, 6)]
        found.append(sg.enclose(body, degree=6, multiplier_degree=0))
        volumes = [body.volume, found[2].report.hull_volume, *(outer.volume for outer in found)]
        print(f"| {name} | " + " | ".join(f"{volume:.4g}" for volume in volumes) + " |")


if __name__ == "__main__":
    main()
