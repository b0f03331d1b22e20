import copy
import pickle
from itertools import combinations

import numpy as np
import pytest
from scipy.spatial import KDTree

import sosgeom as sg


@pytest.fixture
def crowd(assorted, at):
    rng, scene = np.random.default_rng(0), sg.Scene()
    for number in range(60):
        scene.add(
            f"b{number}", assorted[number % len(assorted)], at(*rng.uniform(0, 4, 3), rng.normal(size=3))
        )
    scene.add("floor", sg.HalfSpace(), at(z=0.2, turn=(0.05, 0, 0)))
    return scene


def test_a_pose_is_copied_and_made_exact(at):
    scene, pose = sg.Scene(), at(1.0)
    pose[:2, :2] = [[0.7071, -0.7071], [0.7071, 0.7071]]
    scene.add("a", sg.Sphere(1), pose)
    scene.add("b", sg.Sphere(1), pose.tolist())
    pose[0, 3] = 9
    kept = scene.pose("a")
    assert (kept == scene.pose("b")).all() and kept[0, 3] == 1 and not kept.flags.writeable
    assert kept[0, 0] == pytest.approx(0.5**0.5, abs=1e-15)


def test_pairs_match_a_search_of_all(crowd):
    gaps = {
        (a, b): sg.distance(crowd.body(a), crowd.body(b), crowd.pose(a), crowd.pose(b)).distance
        for a, b in combinations(crowd, 2)
    }
    deepest = min(gaps, key=gaps.get)
    crowd.ignore(*deepest[::-1])
    del gaps[deepest]
    for reach in (0.0, 0.4, np.inf):
        found = crowd.pairs_within(reach)
        assert found.pairs and set(found.pairs) == {pair for pair, gap in gaps.items() if gap <= reach}
        assert np.allclose(found.distance, [gaps[pair] for pair in found.pairs], atol=1e-8)
        assert (np.diff(found.distance) >= 0).all()
    # A union's depth is that of its deepest piece, and its proved bound may be deeper still.
    deep = crowd.pairs_within(-0.05)
    assert {pair for pair, gap in gaps.items() if gap <= -0.05} <= set(deep.pairs) and (
        deep.lower <= -0.05
    ).all()
    assert set(crowd.colliding_pairs(margin=0.1)) == {pair for pair, gap in gaps.items() if gap <= 0.1}
    for name in crowd:
        pair = min((pair for pair in gaps if name in pair), key=gaps.get)
        assert {name, crowd.nearest(name).name} == set(pair)
        assert crowd.collides(name) == (gaps[pair] <= 0)
    crowd.unignore(*deepest)
    assert crowd.pairs_within(0).pairs[0] == deepest


def test_probes_match_a_search_of_all(crowd, assorted, at):
    rng = np.random.default_rng(1)
    poses = np.array([at(*rng.uniform(-1, 5, 3), rng.normal(size=3)) for _ in range(300)])
    for probe in (assorted[2], assorted[5]):
        gaps = np.array(
            [sg.distance(probe, crowd.body(name), poses, crowd.pose(name)).distance for name in crowd]
        )
        found = crowd.nearest(probe, poses)
        assert np.allclose(found.distance, gaps.min(axis=0), atol=1e-8)
        assert list(found.name) == [crowd.names[k] for k in gaps.argmin(axis=0)]
        assert (crowd.collides(probe, poses, margin=0.1) == (gaps.min(axis=0) <= 0.1)).all()


def test_rays_match_a_search_of_all(crowd):
    rng = np.random.default_rng(2)
    origins, directions = rng.uniform(0, 4, (400, 3)), rng.normal(size=(400, 3))
    directions[:60] = np.tile(np.vstack([np.eye(3), -np.eye(3)]), (10, 1))
    lengths = np.array(
        [sg.raycast(crowd.body(n), origins, directions, crowd.pose(n)).distance for n in crowd]
    )
    found = crowd.raycast(origins, directions)
    assert np.allclose(found.distance, lengths.min(axis=0), atol=1e-9) and 0 < found.hit.sum() < 400
    named = [lengths[crowd.names.index(found.name[ray]), ray] for ray in np.flatnonzero(found.hit)]
    assert np.allclose(named, found.distance[found.hit], atol=1e-9)
    assert set(found.name[~found.hit]) == {None} and np.isnan(found.point[~found.hit]).all()
    assert crowd.raycast([2, 2, 9], directions.reshape(20, 20, 3)).normal.shape == (20, 20, 3)


def test_closed_forms_follow_edits(at):
    scene = sg.Scene()
    assert scene.nearest(sg.Sphere(1)).name is None and not scene.raycast([0, 0, 0], [1, 0, 0])
    assert scene.pairs_within(1).pairs == () and scene.collides(sg.Sphere(1)) is False
    pose = at()
    scene.add("egg", sg.Body.ellipsoid((3, 2, 1)), pose)
    pose[0, 3] = 100
    scene.add("ball", sg.Sphere(1), at(6))
    ray = scene.raycast([-10, 0, 0], [2, 0, 0])
    assert ray.name == "egg" and np.allclose([ray.distance, *ray.normal, *ray.point], [7, -1, 0, 0, -3, 0, 0])
    before, twin = scene.nearest("ball"), copy.copy(scene)
    scene.set_pose("ball", at(3.5))
    assert np.allclose(
        [before.distance, scene.nearest("ball").distance, twin.nearest("ball").distance], [2, -0.5, 2]
    )
    scene.ignore("ball", "egg")
    assert scene.colliding_pairs() == ()
    scene.remove("ball")
    scene.add("ball", sg.Sphere(1))
    assert scene.colliding_pairs() == (("egg", "ball"),)


def test_ten_thousand_balls_match_a_kd_tree(at):
    centres, scene, ball = np.random.default_rng(3).uniform(0, 40, (10_000, 3)), sg.Scene(), sg.Sphere(0.4)
    pose = np.eye(4)
    for number, centre in enumerate(centres):
        pose[:3, 3] = centre
        scene.add(str(number), ball, pose)
    found = {(int(a), int(b)) for a, b in scene.pairs_within(0.3).pairs}
    assert found == KDTree(centres).query_pairs(1.1)
    assert len(scene._snapshot().candidates(0.3)) < 2 * len(found)


def test_saving_and_pickling(crowd, tmp_path):
    crowd.ignore("floor", "a link")
    crowd.save(tmp_path / "scene.sosg")
    for twin in (sg.load(tmp_path / "scene.sosg"), pickle.loads(pickle.dumps(crowd))):
        assert (twin.names, twin.ignored) == (crowd.names, (("a link", "floor"),))
        assert np.allclose(twin.pairs_within(1), crowd.pairs_within(1), atol=1e-12, rtol=0)
        assert twin.body("b0") is twin.body("b8")
    sg.Scene().save(tmp_path / "empty.sosg")
    assert len(sg.load(tmp_path / "empty.sosg")) == 0


def test_a_cloud_becomes_obstacles_and_reports_what_it_dropped(at):
    rng = np.random.default_rng(4)
    skin = rng.normal(size=(2400, 3))
    skin /= np.linalg.norm(skin, axis=1, keepdims=True)
    strays = rng.uniform(3, 9, (6, 3))
    points = np.vstack([0.2 * skin[:800], 0.3 * skin[800:] + [1, 0, 0], strays, 0.2 * skin[:5]])
    scene = sg.Scene()
    scene.add("cloud_0", sg.Sphere(1), at(z=-9))
    report = scene.add_cloud(points, pose=at(z=2), degree=4)
    assert report.names == ("cloud_1", "cloud_2") and np.array_equal(report.dropped, strays)
    assert np.array_equal(report.labels, np.repeat([1, 0, -1, 1], [800, 1600, 6, 5]))
    for label, name in enumerate(report.names):
        assert scene.body(name).contains(points[report.labels == label]).all()
    assert scene.raycast([5, 0, 2], [-1, 0, 0]).distance == pytest.approx(3.7, abs=0.01)
    with pytest.raises(sg.InputError, match="all would be dropped"):
        scene.add_cloud(points, cluster_distance=1e-6)
    with pytest.raises(sg.InputError, match="degree"):
        scene.add_cloud(points, degree=3)
    assert len(scene) == 3


def test_bad_arguments(at):
    scene = sg.Scene()
    scene.add("a", sg.Sphere(1))
    for call, message in [
        (lambda: scene.add("a", sg.Sphere(1)), "already has"),
        (lambda: scene.add("", sg.Sphere(1)), "name must be"),
        (lambda: scene.add("b", "chair.off"), "sosgeom.fit"),
        (lambda: scene.add("b", sg.Sphere(1), 2 * at()), "pose of 'b'"),
        (lambda: scene.set_pose("a", [at(), at()]), "not a batch"),
        (lambda: scene.set_pose("a", at(1e60)), "pose of 'a'"),
        (lambda: scene.remove("b"), "named 'b'; there are 'a'"),
        (lambda: scene.ignore("x", "y"), "named 'y'"),
        (lambda: scene.pairs_within(np.nan), "must be a number"),
        (lambda: scene.raycast([0, 0, 0], [0, 0, 0]), "zero vector"),
        (lambda: scene.raycast(np.ones((2, 3)), np.ones((3, 3))), "do not broadcast"),
    ]:
        with pytest.raises(sg.InputError, match=message):
            call()
    assert scene.names == ("a",)
