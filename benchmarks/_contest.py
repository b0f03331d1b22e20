"""What the query benchmarks share: the two meshes, poses, the peers at their best, and a fair clock."""

import time

import coal
import numpy as np
from _folder import shapes
from robot_peer import convex_hull
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

import sosgeom as sg

VARIANTS = [
    coal.GJKVariant.DefaultGJK,
    coal.GJKVariant.NesterovAcceleration,
    coal.GJKVariant.PolyakAcceleration,
]


def human_and_chair(folder):
    found = shapes(folder)
    picks = [
        [shape for name, shape in found.items() if name.startswith(start)]
        for start in (("human", "figure"), "chair")
    ]
    if not all(picks):
        raise SystemExit(f"{folder} needs a mesh named human* or figure*, and one named chair*")
    return picks[0][0], picks[1][0]


def hull_of(shape):
    return convex_hull(shape.vertices[ConvexHull(shape.vertices).vertices])


def scatter(a, b, count, spread, seed=0):
    """Poses of b, turned at random, with its centre anywhere in a cube of that half-width around a's."""
    rng = np.random.default_rng(seed)
    poses = np.tile(np.eye(4), (count, 1, 1))
    poses[:, :3, :3] = Rotation.from_quat(rng.normal(size=(count, 4))).as_matrix()
    poses[:, :3, 3] = a.center + rng.uniform(-spread, spread, (count, 3)) - poses[:, :3, :3] @ b.center
    return poses


def size_of(a, b):
    return sum(np.linalg.norm(np.ptp(body.bounds, axis=0)) for body in (a, b)) / 2


def spread_for(a, b, share=0.2):
    """The spread at which that share of poses overlap."""
    low, high = 0.0, 3 * size_of(a, b)
    for _ in range(14):
        middle = (low + high) / 2
        low, high = (
            (middle, high)
            if sg.collide(a, b, None, scatter(a, b, 10_000, middle)).mean() > share
            else (low, middle)
        )
    return high


def race(count, *entries, rounds=9):
    """Microseconds a query for each entry, which is a function or a list of alternatives.

    The entries take turns, so drift hits all alike. Each gets the median of its best alternative.
    """
    groups = [entry if isinstance(entry, list) else [entry] for entry in entries]
    times = [np.empty((len(group), rounds)) for group in groups]
    for turn in range(rounds):
        for group, seconds in zip(groups, times, strict=True):
            for k, function in enumerate(group):
                begin = time.perf_counter()
                function()
                seconds[k, turn] = time.perf_counter() - begin
    return [np.median(seconds, axis=1).min() / count * 1e6 for seconds in times]


def our_calls(query, poses, *bodies):
    """A loop of single queries that reads the distance, both points and the normal."""
    rows = list(poses)

    def with_bodies():
        a, b = bodies
        for pose in rows:
            r = query(a, b, None, pose)
            _ = r.distance, r.point_a, r.point_b, r.normal

    def tracked():
        for pose in rows:
            r = query(None, pose)
            _ = r.distance, r.point_a, r.point_b, r.normal

    return with_bodies if bodies else tracked


class Coal:
    """Loops over Coal, each as a list of the settings that might be its fastest."""

    def __init__(self, a, b, poses):
        self.a, self.b, self.still = a, b, coal.Transform3s()
        self.poses = list(poses)
        self.transforms = [coal.Transform3s(pose[:3, :3], pose[:3, 3]) for pose in poses]

    def _prepare(self, variant, cached=False):
        request = coal.DistanceRequest()
        request.gjk_variant = variant
        if cached:
            request.gjk_initial_guess = coal.GJKInitialGuess.CachedGuess
        return coal.ComputeDistance(self.a, self.b), request, coal.DistanceResult(), self.still

    def calls(self, cached=False):
        def loop(variant):
            compute, request, result, still = self._prepare(variant, cached)
            moving = coal.Transform3s()
            for pose in self.poses:
                result.clear()
                moving.setTransform(pose[:3, :3], pose[:3, 3])
                _ = (
                    compute(still, moving, request, result),
                    result.getNearestPoint1(),
                    result.getNearestPoint2(),
                    result.normal,
                )

        return [lambda variant=variant: loop(variant) for variant in VARIANTS]

    def distances(self):
        def loop(variant):
            compute, request, result, still = self._prepare(variant)
            for transform in self.transforms:
                result.clear()
                compute(still, transform, request, result)

        return [lambda variant=variant: loop(variant) for variant in VARIANTS]

    def collisions(self, tuned=True):
        def loop(variant):
            compute, request, result = (
                coal.ComputeCollision(self.a, self.b),
                coal.CollisionRequest(),
                coal.CollisionResult(),
            )
            if tuned:
                # No contact points, and stop at the first separating plane.
                request.gjk_variant, request.enable_contact, request.distance_upper_bound = (
                    variant,
                    False,
                    0.0,
                )
            still = self.still
            for transform in self.transforms:
                result.clear()
                compute(still, transform, request, result)

        return [lambda variant=variant: loop(variant) for variant in VARIANTS[: 3 if tuned else 1]]

    def one(self):
        """A function from a row's number to its signed distance."""
        compute, request, result, still = self._prepare(VARIANTS[0])

        def distance(row):
            result.clear()
            return compute(still, self.transforms[row], request, result)

        return distance


def table(header, rows):
    for row in [header, ["---"] * len(header), *rows]:
        print("|", " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row), "|")
    print(flush=True)
