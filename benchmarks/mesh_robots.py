"""Exact robots against Pinocchio with Coal on the same triangles: planning problems, verdicts and times."""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import pinocchio as pin
from _contest import table
from _motion import ScenePeer, robots
from robot_peer import MODELS, ROBOTS, Peer

import sosgeom as sg

TOUCH = 1e-9


def timed(function, *arguments, **options):
    begin = time.process_time()
    return function(*arguments, **options), time.process_time() - begin


def collides_closely(peer, q):
    """By default Coal takes a gap of up to 1e-6 for a contact."""
    usual, peer.found = peer.found, pin.GeometryData(peer.geometry)
    for request in peer.found.collisionRequests:
        request.gjk_tolerance = 1e-12
    verdict, peer.found = peer.collides(q), usual
    return verdict


class Tally:
    """Verdicts and processor time, over configurations."""

    def __init__(self, name, robot):
        self.name, self.robot = name, robot
        self.count = self.hits = self.missed = self.touching = self.inside = self.other = self.blurred = 0
        self.ours = self.theirs = 0.0
        bare = {part.body: sg.Mesh(part.shape, solid=False) for part in robot.parts if part.shape is not None}
        self.surfaces = [bare.get(part.body, part.body) for part in robot.parts]

    def add(self, peer, q, scene):
        self.robot.collides(q[:1], scene)
        found, ours = timed(self.robot.collides, q, scene, threads=1)
        known, theirs = timed(lambda: np.array([peer.collides(row) for row in q]))
        self.count, self.hits = self.count + len(q), self.hits + found.sum()
        self.ours, self.theirs = self.ours + ours, self.theirs + theirs
        for row in q[known & ~found]:
            if self.robot.collides(row, scene, margin=TOUCH):
                self.touching += 1
            elif collides_closely(peer, row):
                self.missed += 1
            else:
                self.blurred += 1
        for row in q[found & ~known]:
            self.explain(row, scene)

    def explain(self, q, scene):
        """Coal sees only the given triangles. If those are apart, the collision is with a mesh's inside."""
        placed = {}
        for part, body, pose in zip(self.robot.parts, self.surfaces, self.robot.part_poses(q), strict=True):
            placed.setdefault(part.link, []).append((body, pose))
        placed |= {name: [(scene.body(name), scene.pose(name))] for name in (scene.names if scene else ())}
        gap = min(
            sg.distance(a, b, pose_a, pose_b).distance
            for first, second in self.robot.colliding_pairs(q, scene)
            for a, pose_a in placed[first]
            for b, pose_b in placed[second]
        )
        self.inside += gap > TOUCH
        self.touching += abs(gap) <= TOUCH
        self.other += gap < -TOUCH

    def row(self):
        ours, theirs = (seconds / self.count * 1e6 for seconds in (self.ours, self.theirs))
        verdicts = [self.missed, self.other, self.inside, self.touching, self.blurred]
        share = f"{self.hits / self.count:.0%}"
        return [self.name, f"{self.count:,}", share, *verdicts, ours, theirs, f"{theirs / ours:.0f}x"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="MotionBenchMaker's problems, a folder for each robot")
    parser.add_argument("--each", type=int, default=640, help="random configurations in each scene")
    parser.add_argument("--step", type=int, default=1, help="compare in every so many scenes")
    parser.add_argument("--talos", type=int, default=110_000, help="random configurations of Talos")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", sg.SosgeomWarning)
    problem_rows, tallies = [], []
    for name, (urdf, srdf, problems) in robots(arguments.folder).items():
        robot, seconds = timed(sg.Robot.from_file, urdf, srdf=srdf, exact=True)
        peer = ScenePeer(urdf, robot, hulls=False).use_triangles(robot)
        tally, free, lost = Tally(name, robot), 0, 0
        for number, problem in enumerate(problems):
            scene, ends = problem.scene(), problem.ends(robot)
            peer.enter(problem)
            if not any(map(peer.collides, ends)):
                free, lost = free + 1, lost + robot.collides(ends, scene).any()
            q = robot.random_configurations(arguments.each, seed=number)
            if number % arguments.step == 0:
                tally.add(peer, q, scene)
            else:
                # The robot's tables fill as they do in a whole run, so the sample is timed as one.
                robot.collides(q, scene, threads=1)
        problem_rows.append([name, seconds, free, lost])
        tallies.append(tally)
    table(["robot", "load, s", "problems free for Coal", "lost"], problem_rows)

    if arguments.talos:
        urdf, srdf = (ROBOTS / path for path in MODELS["Talos"])
        robot = sg.Robot.from_file(urdf, ROBOTS.parents[1], srdf, exact=True, visual_fallback=False)
        tallies.append(Tally("Talos, against itself", robot))
        peer = Peer(urdf, ROBOTS.parents[1], robot.pairs, hulls=False).use_triangles(robot)
        tallies[-1].add(peer, robot.random_configurations(arguments.talos, seed=0), None)
    verdicts = ["missed", "false", "inside a mesh", "within 1e-9", "within Coal's tolerance"]
    header = ["robot", "configurations", "colliding", *verdicts, "sosgeom, µs", "Coal, µs", "ratio"]
    table(header, [tally.row() for tally in tallies])


if __name__ == "__main__":
    main()
