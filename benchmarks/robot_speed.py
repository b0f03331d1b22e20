"""Self-distances and self-collision checks against Pinocchio with Coal on convex hulls, and scene scaling.

One thread, the same pairs of links, the same random configurations, the best of several runs.
Pinocchio is called once a configuration, and none of its results is read back.
"""

import time
import warnings

import numpy as np
import pinocchio as pin
from robot_peer import MODELS, ROBOTS, Peer
from scipy.spatial.transform import Rotation

import sosgeom as sg

COUNT = 2000


def best(*calls, runs=7):
    """The least seconds of each call. They take turns, so that all meet the same load."""
    seconds = np.empty((runs, len(calls)))
    for run, index in np.ndindex(seconds.shape):
        start = time.process_time()
        calls[index]()
        seconds[run, index] = time.process_time() - start
    return seconds.min(axis=0)


def compare(name):
    urdf, srdf = (ROBOTS / path for path in MODELS[name])
    robot = sg.Robot.from_urdf(urdf, srdf=srdf)
    peer = Peer(urdf, ROBOTS.parents[1], robot.pairs, hulls=True)
    q = robot.random_configurations(COUNT, seed=0)
    theirs = [peer.configuration(row) for row in q]
    state = peer.model, peer.data, peer.geometry, peer.found
    cases = {
        "self-distances": (
            lambda: robot.self_distances(q, threads=1),
            lambda: [pin.computeDistances(*state, row) for row in theirs],
        ),
        "self-distances with Jacobians (Coal: without)": (
            lambda: robot.self_distances(q, jacobian=True, threads=1),
            lambda: [pin.computeDistances(*state, row) for row in theirs],
        ),
        "self-collision": (
            lambda: robot.self_collides(q, threads=1),
            lambda: [pin.computeCollisions(*state, row, True) for row in theirs],
        ),
        "self-collision, one call each": (
            lambda: [robot.self_collides(row, threads=1) for row in q],
            lambda: [pin.computeCollisions(*state, row, True) for row in theirs],
        ),
    }
    for query, calls in cases.items():
        ours, coal = best(*calls) / COUNT * 1e6
        pairs = f"{len(robot.pairs)} ({len(peer.columns)})"
        print(f"| {name} | {pairs} | {query} | {ours:.2f} | {coal:.2f} | {coal / ours:.1f}x |")


def scattered(count):
    """Seconds to build a scene of equal density and list its near pairs, and the number of those."""
    rng = np.random.default_rng(0)
    poses = np.tile(np.eye(4), (count, 1, 1))
    poses[:, :3, :3] = Rotation.random(count, rng).as_matrix()
    poses[:, :3, 3] = rng.uniform(0, 1.5 * count ** (1 / 3), (count, 3))
    body = sg.Body.from_coefficients({(4, 0, 0): 16, (0, 4, 0): 81, (0, 0, 4): 256, (2, 0, 0): 1})
    scene = sg.Scene()
    for number, pose in enumerate(poses):
        scene.add(f"body_{number}", body, pose)

    def query():
        scene.remove("body_0")
        scene.add("body_0", body, poses[0])
        return scene.pairs_within(0.2, threads=1)

    return best(query, runs=3)[0], len(query().pairs)


def main():
    warnings.simplefilter("ignore", sg.SosgeomWarning)
    print("| robot | pairs of links (of shapes) | query | sosgeom, µs | Pinocchio and Coal, µs | ratio |")
    print("|---|---|---|---|---|---|")
    for name in ("UR5", "Panda"):
        compare(name)
    print("\n| bodies | pairs within 0.2 | broad phase and distances, ms | µs a body |\n|---|---|---|---|")
    for count in (1000, 10_000, 100_000):
        seconds, pairs = scattered(count)
        print(f"| {count} | {pairs} | {seconds * 1e3:.1f} | {seconds / count * 1e6:.1f} |")


if __name__ == "__main__":
    main()
