"""A batch of unions, which bounds most pairs of pieces roughly, against each pair solved by itself."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import random_poses

import sosgeom as sg

PRIMITIVES = [sg.Box((0.9, 0.3, 0.01)), sg.Cylinder(0.2, 0.8), sg.Capsule(0.1, 0.9), sg.Sphere(0.2)]


def rounded_box(rng, centre, size):
    axes = random_poses(1, 0, seed=int(rng.integers(1000)))[0, :3, :3]
    forms = np.vstack([axes, -axes]) / (size * rng.uniform(0.02, 0.4, (6, 1)))
    return sg.PowerBody(forms, int(rng.choice([4, 16, 128])), centre)


def union(seed, count, size=1.0, centre=0.0):
    rng = np.random.default_rng(seed)
    return sg.Union([rounded_box(rng, at, size) for at in centre + size * rng.uniform(-0.6, 0.6, (count, 3))])


def assert_least(a, b, pose_a, pose_b, size=1.0, rounding=0.0):
    found = sg.distance(a, b, pose_a, pose_b)
    pieces = [getattr(body, "pieces", [body]) for body in (a, b)]
    least = np.min([sg.distance(p, q, pose_a, pose_b).distance for p in pieces[0] for q in pieces[1]], axis=0)
    apart, room = least > 0, 2e-9 * size + rounding
    assert 0.02 < apart.mean() < 0.98 and found.converged.all()
    assert_allclose(found.distance[apart], least[apart], rtol=0, atol=room)
    assert (found.lower <= least + room).all() and (least <= found.upper + room).all()
    assert (found.distance[~apart] <= 0).all() and (np.abs(found.distance - least) > room).mean() < 0.01


@pytest.mark.parametrize(("first", "second"), [(2, 2), (9, 5), (70, 3), (3, 70)])
def test_any_number_of_pieces(engine, first, second):
    assert_least(
        union(0, first), union(1, second), random_poses(203, 0.5, seed=1), random_poses(203, 1, seed=2)
    )


@pytest.mark.parametrize("other", PRIMITIVES)
def test_against_a_primitive_in_either_order(engine, other):
    poses = random_poses(300, 1, seed=3)
    assert_least(union(2, 6), other, None, poses)
    assert_least(other, union(2, 6), None, poses)


@pytest.mark.parametrize("size", [1e-40, 1e-24, 1e-15, 1e15, 1e22, 1e40])
def test_sizes_at_and_beyond_the_range_of_floats(size):
    poses = random_poses(200, 1, seed=4)
    poses[:, :3, 3] *= size
    assert_least(union(3, 4, size), union(4, 4, size), None, poses, size)


@pytest.mark.parametrize("far", [1e3, 1e7])
@pytest.mark.parametrize("moved", ["pieces", "poses"])
def test_far_from_the_origin(far, moved):
    centre, poses = np.full(3, far * (moved == "pieces")), random_poses(400, 1, seed=5)
    poses[:, :3, 3] += far * (moved == "poses") - poses[:, :3, :3] @ centre
    a, b = union(5, 5, centre=centre), union(6, 5, centre=centre)
    assert_least(a, b, poses[:200], poses[200:], rounding=1e-14 * far)


def test_runs_and_threads_give_the_same_answers():
    a, b, poses = union(7, 4), union(8, 4), random_poses(5000, 1.5, seed=6)
    one, two = (sg.distance(a, b, None, poses, threads=threads) for threads in (1, 2))
    assert (one.distance == two.distance).all()
    apart = np.flatnonzero(one.distance > 0)[-50:]
    assert_allclose(
        [sg.distance(a, b, None, pose).distance for pose in poses[apart]], one.distance[apart], atol=2e-9
    )
