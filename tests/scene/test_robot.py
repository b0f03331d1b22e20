import copy
import pickle
import re
import shutil
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations

import numpy as np
import pinocchio as pin
import pytest
import trimesh

import sosgeom as sg


def by_parts(robot, q, pairs, scene=None):
    """Each pair's distances through sg.distance alone."""
    members = {name: [(scene.body(name), scene.pose(name))] for name in scene or ()}
    for part, poses in zip(robot.parts, robot.part_poses(q).swapaxes(0, 1), strict=True):
        members.setdefault(part.link, []).append((part.body, poses))
    columns = [
        np.min([sg.distance(x, y, p, r).distance for x, p in members[a] for y, r in members[b]], axis=0)
        for a, b in pairs
    ]
    return np.array(columns).T


def test_poses_and_jacobians_match_pinocchio_with_mimics(arm, meshes, at):
    model = pin.buildModelFromUrdf(str(meshes / "arm/arm.urdf"), mimic=True)
    data, base = model.createData(), at(1, 2, 3, (0.1, 0.2, 0.3))
    q = arm.random_configurations(5, seed=0)
    for row, values in enumerate(q):
        theirs = pin.integrate(model, pin.neutral(model), values)
        pin.framesForwardKinematics(model, data, theirs)
        for link in arm.link_names:
            frame = model.getFrameId(link)
            assert np.allclose(arm.link_poses(q)[link][row], data.oMf[frame].homogeneous, atol=1e-12)
            assert np.allclose(
                arm.with_base(base).link_poses(values)[link], base @ data.oMf[frame].homogeneous
            )
            expected = pin.computeFrameJacobian(
                model, model.createData(), theirs, frame, pin.LOCAL_WORLD_ALIGNED
            )
            assert np.allclose(arm.link_jacobian(values, link), expected, atol=1e-12)


def test_all_queries_agree_with_single_distances(arm, cell):
    q = arm.random_configurations(600, seed=1)
    inner, outer, nearest = arm.self_distances(q), arm.scene_distances(q, cell), arm.clearances(q, cell)
    assert ("base", "floor") not in outer.pairs and len(outer.pairs) == 9 * 4 - 1
    for found in (inner, outer):
        expected = by_parts(arm, q, found.pairs, cell)
        assert np.allclose(found.distance, expected, atol=1e-8) and found.converged.all()
        assert (found.lower <= expected + 1e-12).all() and (found.lower <= found.upper).all()
        assert np.allclose(found.point_b - found.point_a, found.distance[..., None] * found.normal, atol=1e-8)
    for column, link in enumerate(nearest.links):
        own = [k for k, pair in enumerate(outer.pairs) if pair[0] == link]
        assert np.allclose(nearest.distance[:, column], outer.distance[:, own].min(axis=1), atol=1e-8)
        assert list(nearest.name[:, column]) == [
            outer.pairs[own[k]][1] for k in outer.distance[:, own].argmin(1)
        ]
    for margin in (0.0, 0.005):
        itself, scene = np.min(inner, axis=1) <= margin, np.min(outer, axis=1) <= margin
        assert 0 < itself.sum() < len(q) and 0 < scene.sum() < len(q)
        assert (arm.self_collides(q, margin=margin) == itself).all()
        assert (arm.scene_collides(q, cell, margin=margin) == scene).all()
        assert (arm.collides(q, cell, margin=margin) == itself | scene).all()
    for row in range(30):
        gaps = zip(inner.pairs + outer.pairs, [*inner.distance[row], *outer.distance[row]], strict=True)
        assert arm.colliding_pairs(q[row], cell) == tuple(pair for pair, gap in gaps if gap <= 0)


@pytest.mark.parametrize("query", ["self_distances", "scene_distances", "clearances"])
def test_jacobians_match_finite_differences(arm, cell, at, query):
    robot = arm.with_checked([("left_finger", "right_finger")]).with_base(at(0, 0, 0.01, (0.1, 0, 1)))
    arguments = () if query == "self_distances" else (cell,)
    q, step = robot.random_configurations(20, seed=2), 1e-5
    found = getattr(robot, query)(q, *arguments, jacobian=True)
    for joint, change in enumerate(step * np.eye(7)):
        ahead, behind = (getattr(robot, query)(q + s * change, *arguments).distance for s in (1, -1))
        smooth = np.abs(ahead + behind - 2 * found.distance) < 1e-8
        assert smooth.mean() > 0.98
        assert np.abs((ahead - behind) / (2 * step) - found.jacobian[..., joint])[smooth].max() < 1e-3
    assert getattr(robot, query)(q, *arguments).jacobian is None


@pytest.mark.filterwarnings("ignore::sosgeom.SosgeomWarning")
@pytest.mark.parametrize(("name", "count"), [("UR5", 500), ("Panda", 500), ("Talos", 60)])
def test_no_collision_of_the_original_meshes_is_missed(peers, name, count):
    urdf, srdf = (peers.ROBOTS / path for path in peers.MODELS[name])
    robot = sg.Robot.from_urdf(urdf, srdf=srdf)
    peer = peers.Peer(urdf, peers.ROBOTS.parents[1], robot.pairs, hulls=False)
    q = robot.random_configurations(count, seed=3)
    truth = np.array([peer.hits(row) for row in q])
    assert truth.sum() >= 10
    assert (robot.self_distances(q).lower[truth] <= 0).all()
    assert robot.self_collides(q)[truth.any(axis=1)].all()
    for row, column in np.argwhere(truth):
        assert robot.pairs[column] in robot.colliding_pairs(q[row])

    # Pinocchio's reading of the SRDF leaves the same pairs.
    geometry = peer.geometry
    geometry.addAllCollisionPairs()
    pin.removeCollisionPairs(peer.model, geometry, str(srdf))
    links = [peer.model.frames[part.parentFrame].name for part in geometry.geometryObjects]
    theirs = {frozenset((links[pair.first], links[pair.second])) for pair in geometry.collisionPairs}
    assert theirs == set(map(frozenset, robot.pairs))


def test_every_pair_is_checked_or_listed(meshes):
    seen = []
    robot = sg.Robot.from_urdf(
        meshes / "arm/arm.urdf", progress=lambda fraction, message: seen.append(fraction)
    )
    assert seen == sorted(seen) and seen[-1] == 1
    solid = [link for link in robot.link_names if link != "tool"]
    assert sorted([*robot.pairs, *robot.ignored]) == sorted(combinations(solid, 2))
    assert list(robot.ignored.values()) == ["adjacent"] * 8
    assert robot.ignored["base", "shoulder"] == "adjacent" and not robot.self_collides(robot.neutral)


def test_options_reach_the_fits(meshes):
    own = {"left_finger": {"degree": 2, "objective": "volume"}, "forearm": {"margin": 0.001}}
    path = meshes / "arm/arm.urdf"
    robot = sg.Robot.from_file(path, srdf=False, degree=6, link_options=own)
    bodies = {part.link: part.body for part in robot.parts}
    assert (bodies["left_finger"].degree, bodies["right_finger"].degree) == (2, 6)
    assert bodies["left_finger"].report.objective == "volume"
    assert bodies["forearm"].volume == sg.fit(meshes / "arm/meshes/forearm.stl", margin=0.001).volume
    with pytest.raises(sg.InputError, match="no link is named 'fourarm'"):
        sg.Robot.from_urdf(path, link_options={"fourarm": {"pieces": 2}})


def test_links_of_several_pieces(urdf, tmp_path):
    """A ball on a slide fits into the corner of an L only if the L is fitted in pieces."""
    bars = [trimesh.creation.box(bounds=[(0, 0, 0), top]) for top in ((3, 1, 1), (1, 3, 1))]
    trimesh.util.concatenate(bars).export(tmp_path / "l.stl")
    links = {
        "l": '<collision><geometry><mesh filename="l.stl"/></geometry></collision>',
        "ball": '<collision><origin xyz="0 2 0.5"/><geometry><sphere radius="0.1"/></geometry></collision>',
    }
    path = urdf(links, [("x", "prismatic", "l", "ball", "")])
    whole, split = (
        sg.Robot.from_urdf(path, degree=4, pieces=n).with_checked([("l", "ball")]) for n in (1, 2)
    )
    assert whole.self_collides([1.9]) and split.self_collides([[1.9], [1.1]]).tolist() == [False, True]
    assert split.check_segment([1.9], [5]) and not split.check_segment([1.9], [-5])
    assert split.export(tmp_path).read_text().count("<collision>") == 3


def test_progress_cancels(meshes):
    def cancel(fraction, message):
        if fraction > 0.3:
            raise sg.InputError("cancelled")

    with pytest.raises(sg.InputError, match=r"^cancelled$"):
        sg.Robot.from_urdf(meshes / "arm/arm.urdf", progress=cancel)


@pytest.fixture
def two_cubes(urdf, tmp_path):
    """Rounded unit cubes, the second on a slide, with a link between so that they are not adjacent."""
    ball = trimesh.creation.icosphere(3)
    ball.vertices /= 2 * np.linalg.norm(ball.vertices, 4, axis=1, keepdims=True)
    ball.export(tmp_path / "cube.stl")
    cube = '<collision><geometry><mesh filename="cube.stl"/></geometry></collision>'
    away = '<collision><origin xyz="0 9 0"/><geometry><sphere radius="0.1"/></geometry></collision>'

    def write(low, high):
        limit = f'<limit lower="{low}" upper="{high}"/>'
        joints = [("i", "prismatic", "a", "m", limit), ("j", "fixed", "m", "b", "")]
        return urdf({"a": cube, "m": away, "b": cube}, joints)

    return write


def test_pairs_that_always_collide(two_cubes, tmp_path):
    robot = sg.Robot.from_urdf(two_cubes(0.2, 0.9))
    assert dict(robot.ignored) == {("a", "m"): "adjacent", ("a", "b"): "always", ("m", "b"): "rigid"}
    (tmp_path / "empty.srdf").write_text("<robot/>")
    with pytest.warns(sg.SosgeomWarning, match="SRDF does not ignore a and b"):
        assert ("a", "b") in sg.Robot.from_urdf(two_cubes(0.2, 0.9), srdf=tmp_path / "empty.srdf").pairs


@pytest.mark.filterwarnings("ignore:.*collides in the neutral")
@pytest.mark.parametrize(("low", "high"), [(1.1, 1.3), (1.1, 9), (0.9, 1.3)])
def test_a_loose_fit_is_named_and_the_advice_cures_it(two_cubes, low, high):
    with pytest.warns(sg.SosgeomWarning, match="only because the fit is loose:\n  a and b") as caught:
        robot = sg.Robot.from_urdf(two_cubes(low, high), degree=2)
    assert robot.loose_pairs == (("a", "b"),)
    assert ("a", "b") in robot.pairs
    tolerance = float(re.search(r"tolerance=([\d.e-]+) cures", str(caught[0].message))[1])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        if low < 1:
            warnings.filterwarnings("ignore", ".*collides in the neutral")
        cured = sg.Robot.from_urdf(two_cubes(low, high), tolerance=tolerance)
    assert cured.loose_pairs == () and ("a", "b") in cured.pairs


def test_attached_objects(arm, at):
    holding = arm.with_attached(
        "rod", sg.Capsule(0.01, 0.6), "tool", at(z=0.3), touching=["left_finger", "right_finger"]
    )
    assert arm.attached == () and holding.attached == ("rod",) and holding.joint_names == arm.joint_names
    assert holding.ignored["hand", "rod"] == "rigid" and ("base", "rod") in holding.pairs
    scene = sg.Scene()
    scene.add("ceiling", sg.Box((9, 9, 0.2)), at(z=1.6))
    assert np.allclose(arm.link_poses(arm.neutral)["tool"], at(z=1.01))
    assert holding.colliding_pairs(arm.neutral, scene) == (("rod", "ceiling"),)
    assert holding.scene_distances(arm.neutral, scene).distance.min() == pytest.approx(1.5 - 1.62)
    released = holding.without_attached("rod")
    assert released.pairs == arm.pairs and not released.collides(arm.neutral, scene)
    with pytest.raises(sg.InputError, match="already has"):
        arm.with_attached("hand", sg.Sphere(1), "tool")
    with pytest.raises(sg.InputError, match="half-space"):
        arm.with_attached("x", sg.HalfSpace(), "tool")
    with pytest.raises(sg.InputError, match="no attached object is named 'hand'"):
        holding.without_attached("hand")


def test_a_saved_robot_needs_no_meshes_and_only_numpy(meshes, tmp_path, at):
    folder = shutil.copytree(meshes / "arm", tmp_path / "arm")
    robot = sg.Robot.from_urdf(folder / "arm.urdf").with_base(at(1)).with_ignored([("wrist", "base")])
    robot = robot.with_attached("ball", sg.Sphere(0.02), "tool", at(z=0.1))
    robot.save(tmp_path / "arm.sosg")
    shutil.rmtree(folder)
    q = robot.random_configurations(20, seed=0)
    for twin in (sg.load(tmp_path / "arm.sosg"), pickle.loads(pickle.dumps(robot)), copy.deepcopy(robot)):
        assert (twin.pairs, twin.ignored, twin.attached) == (robot.pairs, robot.ignored, robot.attached)
        assert np.array_equal(twin.joint_limits, robot.joint_limits) and np.array_equal(twin.base, at(1))
        assert np.allclose(twin.self_distances(q), robot.self_distances(q), atol=1e-12, rtol=0)
    code = (
        "import sys, sosgeom as sg; r = sg.load(sys.argv[1]); r.self_distances(r.neutral, jacobian=True);"
        "assert r.check_segment(r.neutral, r.neutral, sg.Scene());"
        "assert not {'scipy', 'trimesh', 'cvxpy', 'sosgeom.fitting'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, tmp_path / "arm.sosg"], check=True)


@pytest.mark.filterwarnings("ignore:.*the fit is loose")
@pytest.mark.parametrize("format", ["stl", "obj"])
def test_an_export_loads_in_pinocchio_and_encloses_the_bodies(arm, meshes, tmp_path, at, format):
    robot = arm.with_attached(
        "a <rod>", sg.Capsule(0.01, 0.2), "tool", at(0, 0, 0.2, (0, np.pi / 2, 0)) @ at(turn=(1, 0, 0))
    )
    path = robot.export(tmp_path / "out", format=format)
    model, original = (pin.buildModelFromUrdf(str(p), mimic=True) for p in (path, meshes / "arm/arm.urdf"))
    assert pin.computeTotalMass(model) == pin.computeTotalMass(original) > 0
    geometry = pin.buildGeomFromUrdf(model, str(path), pin.COLLISION, package_dirs=[str(path.parent)])
    q, found = robot.random_configurations(1, seed=0)[0], pin.GeometryData(geometry)
    pin.updateGeometryPlacements(
        model, model.createData(), geometry, found, pin.integrate(model, pin.neutral(model), q)
    )
    directions = np.random.default_rng(0).normal(size=(300, 3))
    everything = zip(robot.parts, robot.part_poses(q), geometry.geometryObjects, found.oMg, strict=True)
    for part, pose, theirs, placed in everything:
        assert np.allclose(pose, placed.homogeneous, atol=1e-9)
        if not isinstance(part.body, sg.Box | sg.Cylinder):
            reach = (part.body.support(directions) * directions).sum(axis=1)
            assert ((theirs.geometry.vertices() @ directions.T).max(axis=0) >= reach).all()
            assert 1 < trimesh.load(theirs.meshPath).volume / part.body.volume < 1.06
    again = sg.Robot.from_urdf(path, srdf=path.with_suffix(".srdf"), degree=2)
    assert (again.link_names, again.pairs) == (robot.link_names, robot.pairs)


def test_batches_threads_and_mappings(arm, cell):
    q = arm.random_configurations(1500, seed=4)
    expected = arm.self_distances(q, threads=1)
    with ThreadPoolExecutor(4) as pool:
        for found in pool.map(lambda _: arm.self_distances(q, threads=2), range(4)):
            assert np.array_equal(found.distance, expected.distance)
    single = arm.self_distances(dict(zip(arm.joint_names, q[7], strict=True)))
    assert np.allclose(single.distance, expected.distance[7], atol=1e-8)
    assert arm.self_distances(q[:0], jacobian=True).jacobian.shape == (0, len(arm.pairs), 7)
    assert arm.collides(q[:0], cell).shape == (0,) and not arm.scene_collides(q[0], sg.Scene())
    alone = arm.clearances(q[0], sg.Scene(), jacobian=True)
    assert np.isinf(alone.distance).all() and set(alone.name) == {None} and not alone.jacobian.any()
    with pytest.raises(ValueError, match="read-only"):
        expected.distance[0] = 0


def test_a_body_named_like_a_link_does_not_silence_it(arm, at):
    scene = sg.Scene()
    scene.add("wall", sg.Sphere(0.01), arm.link_poses(arm.neutral)["hand"] @ at(z=0.03))
    scene.add("hand", sg.Sphere(0.01), at(9))
    scene.ignore("hand", "wall")
    assert ("hand", "wall") in arm.colliding_pairs(arm.neutral, scene) and arm.collides(arm.neutral, scene)
    scene.ignore("wrist", "wall")
    with pytest.raises(sg.InputError, match="names a robot's link"):
        scene.add("wrist", sg.Sphere(1))


def test_bad_arguments(arm, meshes):
    urdf = meshes / "arm/arm.urdf"
    q = np.zeros((3, 7))
    q[2, 1] = np.nan
    for call, message in [
        (lambda: arm.self_collides(q), "joint 'lift' the value nan in row 2"),
        (lambda: arm.link_poses(np.zeros(9)), r"shape \(7,\).*mimic"),
        (lambda: arm.link_poses({"pan": 1}), "no value for 'lift'"),
        (lambda: arm.self_collides(q[0], margin=np.nan), "margin"),
        (lambda: arm.self_collides(q[0], margin=-1), "negative"),
        (lambda: arm.scene_collides(q[0], None), "must be a sosgeom.Scene"),
        (lambda: arm.link_jacobian(q[0], "hnad"), "no link is named 'hnad'.*'hand'"),
        (lambda: arm.with_ignored(("hand", "base")), "list of pairs"),
        (lambda: arm.check_segment(q[:2], np.zeros((3, 7))), "2 rows"),
        (lambda: arm.export(".", format="dae"), "stl, obj"),
        (lambda: sg.Robot("arm.urdf"), "from_urdf"),
        (lambda: sg.Robot.from_urdf(None), "path must be a path"),
        (lambda: sg.Robot.from_urdf(urdf, srdf=[("a", "b")]), "srdf must be a path"),
        (lambda: sg.Robot.from_urdf(urdf, urdf.with_suffix(".srdf")), "pass an SRDF as srdf="),
        (lambda: sg.Robot.from_urdf(urdf, progress=True), "progress must be"),
        (lambda: arm.export(None), "folder must be a path"),
        (lambda: arm.check_segment(q[:1][:-1], q[:1][1:]), "no segment to check"),
        (lambda: arm.with_ignored(None), "pairs must be a list"),
        (lambda: arm.with_attached("x", sg.Sphere(1), "hand", touching=None), "touching must be a list"),
        (lambda: arm.random_configurations(3, seed=-1), "seed must be"),
    ]:
        with pytest.raises(sg.InputError, match=message):
            call()
