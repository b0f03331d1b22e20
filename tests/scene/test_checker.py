"""A planner's queries against the plain path, which takes each pair of links in double precision."""

import copy
import itertools
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

import sosgeom as sg
from sosgeom._kernel import _core

SEEDS = range(6)


def pose(rng, reach, centre=0.0):
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.random(rng=rng).as_matrix()
    matrix[:3, 3] = centre + rng.uniform(-reach, reach, 3)
    return matrix


def rounded_polytope(rng, centre=(0, 0, 0)):
    normals = np.vstack([np.eye(3), -np.eye(3), Rotation.random(14, rng).apply([0, 0, 1])])
    return sg.PowerBody(normals / rng.uniform(0.03, 0.07, 3), int(rng.choice([16, 128])), np.array(centre))


def open_box():
    """Four walls around a hollow, so that neither its box nor its hull is the solid."""
    vertices, faces = [], []
    for axis, side in itertools.product((0, 1), (-0.08, 0.08)):
        half = np.where(np.arange(3) == axis, 0.005, 0.07)
        corners = np.array(list(itertools.product((-1, 1), repeat=3))) * half + side * np.eye(3)[axis]
        faces.append(ConvexHull(corners).simplices + 8 * len(vertices))
        vertices.append(corners)
    return sg.Mesh(sg.Shape(np.vstack(vertices), np.vstack(faces)))


@pytest.fixture(scope="module")
def bodies():
    rng = np.random.default_rng(0)
    union = sg.Union([rounded_polytope(rng, centre) for centre in rng.uniform(-0.08, 0.08, (11, 3))])
    smooth = [rounded_polytope(rng), sg.Body.ellipsoid((0.1, 0.05, 0.02)), union]
    primitives = [sg.Sphere(0.05), sg.Box((0.2, 0.1, 0.004)), sg.Cylinder(0.03, 0.2), sg.Capsule(0.02, 0.2)]
    return [*smooth, *primitives, open_box()]


def skeleton(rng, count):
    """A branching tree with every kind of joint, askew axes, a mimic, and a mimic that never moves."""
    kinds = ["revolute", "continuous", "fixed", "revolute", "prismatic", "revolute", "revolute", "revolute"]
    text = '<link name="l0"><collision><geometry><sphere radius="0.02"/></geometry></collision></link>'
    for i in range(1, count + 1):
        kind, parent = kinds[(i - 1) % 8], i - 1 if i % 5 else int(rng.integers(i))
        xyz, rpy, axis = (" ".join(map(str, v)) for v in rng.normal(size=(3, 3)) * [[0.17], [2], [1]])
        limit = 0.2 if kind == "prismatic" else 3
        mimic = {6: "j1", 8: "j3"}.get(i)
        text += f'<link name="l{i}"/><joint name="j{i}" type="{kind}"><parent link="l{parent}"/>'
        text += f'<child link="l{i}"/><origin xyz="{xyz}" rpy="{rpy}"/><axis xyz="{axis}"/>'
        text += f'<limit lower="{-limit}" upper="{limit}"/>'
        text += f'<mimic joint="{mimic}" multiplier="-1.7" offset="0.3"/></joint>' if mimic else "</joint>"
    return f'<robot name="random">{text}</robot>'


def workcell(bodies, seed, *, obstacles=8, centre=0.0):
    """Pairs that collide often are ignored, so that both verdicts are common."""
    rng = np.random.default_rng(seed)
    count = 12 if seed % 3 == 2 else 8
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sg.SosgeomWarning)
        robot = sg.Robot.from_urdf(skeleton(rng, count))
        for i in range(count + 1):
            robot = robot.with_attached(f"p{i}", bodies[(i + seed) % len(bodies)], f"l{i}", pose(rng, 0.05))
        if seed % 2:
            links = {f"p{i}": rng.uniform(0, 0.02) for i in range(0, count, 2)}
            robot = robot.with_padding(links, dict.fromkeys(robot.pairs[::3], 0.01))
        robot, scene = robot.with_base(pose(rng, 0.1, centre)), sg.Scene()
        for i in range(obstacles):
            scene.add(f"b{i}", bodies[i % len(bodies)], pose(rng, 0.3 * obstacles ** (1 / 3), centre))
        floor = pose(rng, 0, centre)
        floor[:3, 3] -= 0.7 * floor[:3, 2]
        scene.add("floor", sg.HalfSpace(), floor)
        hits = [
            pair for q in robot.random_configurations(40, seed=0) for pair in robot.colliding_pairs(q, scene)
        ]
        often = {pair for pair in hits if hits.count(pair) > 8}
        for link, body in often - set(robot.pairs):
            scene.ignore(link, body)
        return robot.with_ignored(often & set(robot.pairs)), scene


def plainly(robot, q, scene, margin=0.0):
    return np.array([bool(robot.colliding_pairs(row, scene, margin=margin)) for row in q])


def least_distance(robot, q, scene):
    own, other = robot.self_distances(q).distance, robot.scene_distances(q, scene).distance
    return np.minimum(own.min(axis=-1), other.min(axis=-1))


@pytest.fixture(params=_core.engines())
def engine(request):
    before = _core.engine()
    _core.use_engine(request.param)
    yield
    _core.use_engine(before)


@pytest.mark.parametrize("seed", SEEDS)
def test_random_configurations(bodies, engine, seed):
    robot, scene = workcell(bodies, seed, obstacles=100 if seed == 4 else 8)
    q = robot.random_configurations(500, seed=seed)
    # The tables remember each margin, so the order matters.
    for margin in (0.01, 0.0, 0.03):
        expected = plainly(robot, q, scene, margin)
        assert margin or 0.05 < expected.mean() < 0.95
        # A table's cell is proved only after several visits, and its quarters after several more.
        assert (robot.collides(np.tile(q, (10, 1)), scene, margin=margin).reshape(10, -1) == expected).all()
        assert [robot.collides(row, scene, margin=margin) for row in q] == expected.tolist()
        apart = robot.self_collides(q, margin=margin) | robot.scene_collides(q, scene, margin=margin)
        assert (apart == expected).all()


@pytest.mark.parametrize(("seed", "centre"), [(0, 0), (1, 0), (2, 0), (3, 1e3), (4, 1e6), (5, 0)])
def test_a_hair_either_side_of_contact(bodies, seed, centre):
    robot, scene = workcell(bodies, seed, centre=centre)
    q = robot.random_configurations(60, seed=seed)
    hair = 1e-8 + 1e-13 * centre
    free = [(row, gap) for row, gap in zip(q, least_distance(robot, q, scene), strict=True) if gap > hair]
    assert len(free) > 10
    for row, gap in free:
        assert not robot.collides(row, scene, margin=gap - hair)
        assert robot.collides(row, scene, margin=gap + hair)
        assert not robot.collides([row] * 9, scene, margin=gap - hair).any()
        assert robot.collides([row] * 9, scene, margin=gap + hair).all()


@pytest.mark.parametrize("count", [0, 1, 2, 3, 7, 8, 9, 127, 129, 259])
def test_batches_that_do_not_fill_the_lanes(bodies, engine, count):
    robot, scene = workcell(bodies, 1)
    q = robot.random_configurations(300, seed=2)[:count]
    assert robot.collides(q, scene).tolist() == plainly(robot, q, scene).tolist()
    found = robot.clearances(q[:9], scene).distance
    alone = np.reshape([robot.clearances(row, scene).distance for row in q[:9]], found.shape)
    assert np.maximum(found, 0) == pytest.approx(np.maximum(alone, 0), abs=1e-9)


@pytest.mark.parametrize(("count", "reach"), [(65, 0.8), (150, 0.8), (1500, 0.8), (1500, 6)])
def test_many_small_obstacles(bodies, count, reach):
    """Few within reach are tested across the configurations, and many by a search for each."""
    (robot, _), scene, rng = workcell(bodies, 0), sg.Scene(), np.random.default_rng(count)
    grains = sg.Sphere(0.004), sg.Box((0.01, 0.005, 0.02))
    for i in range(count):
        place = pose(rng, reach)
        if np.linalg.norm(place[:3, 3]) > 0.5 or count < 100:
            scene.add(f"b{i}", grains[i % 2], place)
    q = robot.random_configurations(150, seed=0)
    expected = plainly(robot.with_ignored(robot.pairs), q, scene, 0.01)
    assert 0 < expected.sum() < len(q)
    assert (robot.scene_collides(q, scene, margin=0.01) == expected).all()


@pytest.mark.parametrize("obstacles", [2, 100])
def test_a_link_that_slides_beyond_the_range_of_floats(urdf, at, obstacles):
    ball = '<collision><geometry><sphere radius="1e18"/></geometry></collision>'
    slide = ("x", "prismatic", "rail", "ball", '<axis xyz="1 0 0"/><limit lower="-1" upper="1"/>')
    robot, scene = sg.Robot.from_urdf(urdf({"rail": "", "ball": ball}, [slide])), sg.Scene()
    for i in range(obstacles):
        scene.add(f"b{i}", sg.Sphere(1), at(1e22 * i))
    q = np.array([[0], [0.5e22], [1e22], [-1e22]])
    assert robot.collides(q, scene).tolist() == [True, False, True, False]


def test_a_fixed_link_has_its_clearance_in_every_row(bodies):
    robot, scene = workcell(bodies, 0)
    q = robot.random_configurations(600, seed=0)
    found = robot.clearances(q, scene)
    column, last = found.links.index("l0"), robot.scene_distances(q[-1], scene)
    least = min(gap for (link, _), gap in zip(last.pairs, last.distance, strict=True) if link == "l0")
    assert found.distance[:, column] == pytest.approx(least, abs=1e-9)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_border_of_free_space(bodies, seed):
    """Bisection ends in the cells that a table must not call free."""
    robot, scene = workcell(bodies, seed)
    q = robot.random_configurations(1500, seed=seed)
    for obstacles in (None, scene):
        hits = robot.collides(q, obstacles)
        count = min(hits.sum(), (~hits).sum(), 150)
        inside, outside = q[hits][:count], q[~hits][:count]
        assert count > 10
        for _ in range(22):
            middle = (inside + outside) / 2
            hit = robot.collides(middle, obstacles)[:, None]
            inside, outside = np.where(hit, middle, inside), np.where(hit, outside, middle)
        assert plainly(robot, inside, obstacles).all()
        assert not plainly(robot, outside, obstacles).any()


@pytest.mark.parametrize("size", [1e2, 5e4, 2e5, 1e15, 1e29])
def test_huge_joint_values(bodies, size):
    robot, scene = workcell(bodies, 0)
    q = robot.random_configurations(300, seed=1)
    turning = np.array(robot.joint_types) != "prismatic"
    spun, slid = q * np.where(turning, size / 3, 1), q * np.where(turning, 1, size)
    assert (robot.collides(spun, scene) == plainly(robot, spun, scene)).all()
    # Far enough out, doubles cannot place the links that slid together, so only the scene has a right answer.
    query, own = (
        (robot.collides, robot) if size < 1e6 else (robot.scene_collides, robot.with_ignored(robot.pairs))
    )
    assert (query(slid, scene) == plainly(own, slid, scene)).all()


@pytest.mark.parametrize("size", [1e-25, 1e-12, 1e17, 1e22])
def test_sizes_that_floats_cannot_square(urdf, at, size):
    ball = f'<collision><geometry><sphere radius="{size}"/></geometry></collision>'
    slide = ("x", "prismatic", "rail", "ball", '<axis xyz="1 0 0"/><limit lower="-1" upper="1"/>')
    robot, scene = sg.Robot.from_urdf(urdf({"rail": "", "ball": ball}, [slide])), sg.Scene()
    for name, x in (("near", 5), ("far", 50)):
        scene.add(name, sg.Box((2 * size,) * 3), at(x * size))
    q = size * np.array([[0], [2.999], [3.001], [6.999], [7.001], [49]])
    assert robot.collides(q, scene).tolist() == [False, False, True, True, False, True]
    assert robot.clearances(q[0], scene).distance / size == pytest.approx([3])
    assert robot.check_segment(q[0], q[4], scene).time == pytest.approx(3 / 7.001, rel=1e-4)


@pytest.mark.parametrize("seed", SEEDS)
def test_segments(bodies, seed):
    robot, scene = workcell(bodies, seed, obstacles=100 if seed == 4 else 8, centre=1e4 * (seed == 3))
    margin, q = 0.004 * (seed % 3), robot.random_configurations(400, seed=seed)
    starts = q[~robot.collides(q, scene, margin=margin + 1e-3)][:40]
    ends = starts + np.geomspace(0.02, 1.5, len(starts))[:, None] * (q[-len(starts) :] - starts)
    found = robot.check_segment(starts, ends, scene, margin=margin)
    assert 0 < found.free.sum() < len(starts)
    for start, end, time, pair in zip(starts, ends, found.time, found.pair, strict=True):
        way = start + np.linspace(0, min(time, 1), 400)[:, None] * (end - start)
        assert not robot.collides(way, scene, margin=margin).any()
        assert not plainly(robot, way[::-40], scene, margin).any()
        assert pair is None or pair in robot.colliding_pairs(way[-1], scene, margin=margin + 2e-6)
        alone = robot.check_segment(start, end, scene, margin=margin)
        assert (alone.free, alone.time, alone.pair, alone.converged) == (pair is None, time, pair, True)


@pytest.mark.parametrize("seed", SEEDS)
def test_clearances(bodies, seed):
    robot, scene = workcell(bodies, seed, obstacles=70 if seed == 4 else 8, centre=1e4 * (seed == 3))
    q = robot.random_configurations(10 if seed == 4 else 40, seed=seed)
    found, each = robot.clearances(q, scene), robot.scene_distances(q, scene)
    for column, link in enumerate(found.links):
        mine = [i for i, pair in enumerate(each.pairs) if pair[0] == link]
        least = each.distance[:, mine].min(axis=1)
        apart = least > 0
        assert found.distance[apart, column] == pytest.approx(least[apart], abs=1e-9)
        names = np.array([each.pairs[i][1] for i in mine])[each.distance[:, mine].argmin(axis=1)]
        assert (found.name[apart, column] == names[apart]).all()
        assert (found.distance[~apart, column] <= 0).all()
        assert (found.lower[:, column] <= each.upper[:, mine].min(axis=1)).all()
        assert (found.upper[:, column] >= each.lower[:, mine].min(axis=1)).all()
    gaps = np.linalg.norm(found.point_b - found.point_a, axis=-1)
    assert gaps == pytest.approx(np.abs(found.distance), abs=1e-9)


@pytest.mark.parametrize("obstacles", [8, 100])
def test_a_moved_scene_is_like_a_new_one(bodies, obstacles):
    robot, scene = workcell(bodies, 0, obstacles=obstacles)
    rng, q = np.random.default_rng(0), robot.random_configurations(30, seed=0)
    twin, before = copy.copy(scene), robot.clearances(q, scene).distance
    probes = np.array([pose(rng, 1) for _ in range(30)])
    for _ in range(12):
        for name in rng.choice(scene.names, 7):
            scene.set_pose(name, pose(rng, 0.8) if name != "floor" else pose(rng, 0.1) @ twin.pose(name))
        new = copy.deepcopy(scene)
        assert (robot.collides(q, scene) == plainly(robot, q, new)).all()
        assert (robot.clearances(q[:3], scene).name == robot.clearances(q[:3], new).name).all()
        assert (scene.collides(bodies[3], probes) == new.collides(bodies[3], probes)).all()
        assert scene.colliding_pairs() == new.colliding_pairs()
    assert (robot.clearances(q, twin).distance == before).all()


def test_a_running_query_does_not_see_a_move(bodies, at):
    robot, scene = workcell(bodies, 0)
    q = np.tile(robot.neutral, (3000, 1))
    places = at(50), robot.part_poses(q[0])[-1]
    scene.add("visitor", sg.Sphere(0.3), places[0])
    robot.collides(q[0], scene)
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(robot.clearances, q, scene, threads=1)
        for place in itertools.takewhile(lambda _: not running.done(), itertools.cycle(places)):
            scene.set_pose("visitor", place)
    assert len(set(running.result().name[:, -1])) == 1


def test_threads_fill_one_table(bodies):
    robot, scene = workcell(bodies, 2)
    q, margins = robot.random_configurations(4000, seed=0), [0.0, 0.02, 0.005, 0.0]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda margin: robot.collides(q, scene, margin=margin, threads=2), margins))
    for margin, hits in zip(margins, found, strict=True):
        assert (hits[::10] == plainly(robot, q[::10], scene, margin)).all()
        assert (hits == copy.deepcopy(robot).collides(q, scene, margin=margin, threads=1)).all()


def test_one_configuration_in_any_form(arm, cell):
    q = arm.random_configurations(40, seed=0).astype(np.float32).astype(float)
    expected = plainly(arm, q, cell).tolist()
    for rows in (q.tolist(), map(tuple, q), np.asfortranarray(q), q.astype(">f8"), q.astype(np.float32)):
        assert [arm.collides(row, cell) for row in rows] == expected
    for bad in ({"margin": -1.0}, {"margin": np.nan}, {"threads": 0}, {"q": q[0] + np.inf}, {"q": q[0, 1:]}):
        options = {"q": q[0], **bad}
        row = options.pop("q")
        with pytest.raises(sg.InputError):
            arm.collides(row, cell, **options)
        with pytest.raises(sg.InputError):
            arm.check_segment(q[1], row, cell, **options)


def test_a_batch_in_any_form(arm, cell):
    q = arm.random_configurations(1500, seed=0).astype(np.float32).astype(float)
    expected = arm.collides(q.tolist(), cell)
    assert (expected[:100] == plainly(arm, q[:100], cell)).all()
    forms = (
        q,
        q[:50],
        np.asfortranarray(q),
        np.repeat(q, 2, axis=0)[::2],
        q.astype(">f8"),
        q.astype(np.float32),
    )
    for rows, threads in itertools.product(forms, (None, 1, 2, np.int64(2), 10**30)):
        assert (arm.collides(rows, cell, threads=threads) == expected[: len(rows)]).all()
    q[1400, 1] = np.nan
    with pytest.raises(sg.InputError, match="nan in row 1400"):
        arm.collides(q, cell, threads=1)
