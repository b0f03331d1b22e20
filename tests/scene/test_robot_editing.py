"""Locking, joining, padding, points and the export of visuals."""

import pickle
import shutil
import struct
from pathlib import Path

import numpy as np
import pinocchio as pin
import pytest
import trimesh

import sosgeom as sg

BALL = '<collision><geometry><sphere radius="0.1"/></geometry></collision>'

pytestmark = pytest.mark.filterwarnings("error::sosgeom.SosgeomWarning")


def pinocchio_poses(path, robot, q):
    model = pin.buildModelFromUrdf(str(path), mimic=True)
    data, values = model.createData(), dict(zip(robot.joint_names, q, strict=True))
    ordered = np.array([values[name] for name in model.names if name in values])
    pin.framesForwardKinematics(model, data, pin.integrate(model, pin.neutral(model), ordered))
    return {link: data.oMf[model.getFrameId(link, pin.BODY)].homogeneous for link in robot.link_names}


def assert_poses(found, expected, prefix=""):
    assert all(np.allclose(found[prefix + link], pose, atol=1e-12) for link, pose in expected.items())


def version(robot, folder):
    robot.save(folder / "robot.sosg")
    return struct.unpack_from("<I", (folder / "robot.sosg").read_bytes(), 8)[0]


def test_locked_joints_leave_q(arm, tmp_path):
    values = {"grip": 0.01, "lift": 0.4}
    robot = arm.with_locked(values)
    assert robot.joint_names == tuple(name for name in arm.joint_names if name not in values)
    assert version(robot, tmp_path) == 1 and sg.load(tmp_path / "robot.sosg").locked == robot.locked
    q = robot.random_configurations(1, seed=0)[0]
    whole = dict(zip(robot.joint_names, q, strict=True)) | values
    assert_poses(robot.link_poses(q), arm.link_poses(whole))
    assert_poses(robot.link_poses(whole), pinocchio_poses(robot.export(tmp_path), robot, q))
    with pytest.warns(sg.SosgeomWarning, match="'grip' a value that contradicts.*locked"):
        robot.collides(whole | {"grip": 0.03})
    (mimic,) = set(robot.locked) - set(values)
    for given, message in [({mimic: 0}, "mimics 'grip'"), ({"gripp": 0}, "'gripp'"), (["grip"], "must map")]:
        with pytest.raises(sg.InputError, match=message):
            arm.with_locked(given)


def test_locking_part_of_a_floating_joint(urdf, tmp_path):
    robot = sg.Robot.from_urdf(
        urdf({"a": "", "b": BALL}, [("f", "floating", "a", "b", '<origin rpy="1 2 3"/>')])
    )
    flat = robot.with_locked({"f_z": 0.3, "f_pitch": 0.2, "f_roll": 0.1})
    assert flat.joint_names == ("f_x", "f_y", "f_yaw")
    expected = robot.link_poses([1, 2, 0.3, 3, 0.2, 0.1])
    assert_poses(flat.link_poses([1, 2, 3]), expected)
    assert_poses(pinocchio_poses(flat.export(tmp_path), flat, [1, 2, 3]), expected)
    assert_poses(flat.with_locked({"f_x": 1, "f_y": 2, "f_yaw": 3}).link_poses([]), expected)


def test_locking_in_a_collision_is_reported():
    cart = sg.Robot.from_urdf(Path(__file__).parents[1] / "fixtures/robots/cart_in_room.urdf")
    with pytest.warns(sg.SosgeomWarning, match="room and cart collide as they are locked"):
        cart.with_locked({"x": 2, "y": 0})


def test_two_arms_in_a_cell(arm, at, tmp_path):
    left, right = arm.with_base(at(0, 0.3, 0, (0, 0, 1))), arm.with_base(at(0, 0, 0.1))
    place = at(0.1, -0.3, 0, (0.1, 0, 2))
    both = left.with_prefix("z_").with_joined(right, pose=place, prefix="a_")
    assert both.joint_names == tuple(side + name for side in ("z_", "a_") for name in arm.joint_names)
    assert len(both.pairs) == 2 * len(arm.pairs) + 9 * 9 - 1
    assert version(both, tmp_path) == 2
    both, right = sg.load(tmp_path / "robot.sosg"), right.with_base(place @ right.base)
    crossed = 0
    for q in both.random_configurations(40, seed=0):
        assert_poses(both.link_poses(q), left.link_poses(q[:7]), "z_")
        assert_poses(both.link_poses(q), right.link_poses(q[7:]), "a_")
        scene = sg.Scene()
        for index, (part, pose) in enumerate(zip(right.parts, right.part_poses(q[7:]), strict=True)):
            scene.add(str(index), part.body, pose)
        between = left.scene_collides(q[:7], scene)
        assert both.self_collides(q) == (between or left.self_collides(q[:7]) or right.self_collides(q[7:]))
        crossed += between
    assert crossed
    assert_poses(both.with_base(None).link_poses(q), pinocchio_poses(both.export(tmp_path), both, q))
    with pytest.raises(sg.InputError, match="both robots have a link named"):
        arm.with_joined(arm)


def test_a_gripper_on_a_flange(arm, urdf, at):
    joints = [("open", "prismatic", "palm", "tip", '<origin xyz="0 0 0.3"/>')]
    gripper = sg.Robot.from_urdf(urdf({"palm": BALL, "tip": BALL}, joints)).with_padding({"tip": 0.01})
    with pytest.warns(sg.SosgeomWarning, match="finger and palm.* collide at neutral"):
        robot = arm.with_joined(gripper, "tool", at(z=0.05))
    touching = robot.colliding_pairs(robot.neutral)
    robot = arm.with_joined(gripper, "tool", at(z=0.05), touching=touching)
    q = robot.random_configurations(1, seed=0)[0]
    assert np.allclose(robot.link_poses(q)["tip"], arm.link_poses(q[:7])["tool"] @ at(q[7], 0, 0.35))
    assert ("base", "tip") in robot.pairs and robot.link_padding == {"tip": 0.01}


@pytest.fixture(scope="module")
def padded(arm):
    return arm.with_padding(0.002).with_padding({"hand": 0.03, "base": 0}, {("forearm", "base"): 0.1})


def padding(a, b):
    own = sum({"hand": 0.03, "base": 0}.get(link, 0.002) for link in (a, b) if link)
    return own + 0.1 * ({a, b} == {"base", "forearm"})


def test_padding_comes_off_every_distance(arm, padded, cell, tmp_path):
    assert (version(arm, tmp_path), version(padded, tmp_path)) == (1, 2)
    q = arm.random_configurations(300, seed=0)
    for robot in (sg.load(tmp_path / "robot.sosg"), pickle.loads(pickle.dumps(padded))):
        assert (robot.link_padding, robot.pair_padding) == (padded.link_padding, {("base", "forearm"): 0.1})
    for query, arguments in (("self_distances", ()), ("scene_distances", (cell,)), ("clearances", (cell,))):
        bare, found = (getattr(r, query)(q, *arguments, jacobian=True) for r in (arm, padded))
        pairs = [(link, None) for link in found.links] if query == "clearances" else found.pairs
        sizes = [padding(a, None if arguments else b) for a, b in pairs]
        for field in ("distance", "lower", "upper"):
            assert np.allclose(getattr(found, field), getattr(bare, field) - sizes, atol=1e-12)
        assert np.allclose(found.point_b - found.point_a, found.distance[..., None] * found.normal, atol=1e-8)
        assert np.array_equal(found.jacobian, bare.jacobian)
    inner, outer = padded.self_distances(q), padded.scene_distances(q, cell)
    for margin in (0, 0.004):
        itself, scene = (np.min(found, axis=1) <= margin for found in (inner, outer))
        assert (padded.self_collides(q, margin=margin) == itself).all()
        assert (padded.scene_collides(q, cell, margin=margin) == scene).all()
        assert (padded.collides(q, cell, margin=margin) == itself | scene).all()
        assert ((itself | scene) & ~arm.collides(q, cell, margin=margin)).any() and not (itself | scene).all()
    for row in range(30):
        gaps = zip(inner.pairs + outer.pairs, [*inner.distance[row], *outer.distance[row]], strict=True)
        assert padded.colliding_pairs(q[row], cell) == tuple(pair for pair, gap in gaps if gap <= 0)


def test_padding_stops_a_motion_earlier(at):
    cart = sg.Robot.from_urdf(Path(__file__).parents[1] / "fixtures/robots/cart_in_room.urdf")
    robot = cart.with_padding({"cart": 0.1, "room": 0.2}, {("room", "cart"): 0.35})
    scene = sg.Scene()
    scene.add("post", sg.Sphere(0.1), at(-2))
    found = robot.check_segment([0, 0], [[2, 0], [-2, 0], [0, 1]], scene)
    # The wall is 1.65 from the cart, and the post 1.6.
    assert found.time == pytest.approx([(1.65 - 0.65) / 2, (1.6 - 0.1) / 2, np.inf], abs=1e-4)
    assert list(found.pair) == [("room", "cart"), ("cart", "post"), None]
    with pytest.warns(sg.SosgeomWarning, match="'carriage' has no geometry"):
        cart.with_padding({"carriage": 1})
    for arguments in (
        [-1],
        [{"cart": np.nan}],
        [{"kart": 1}],
        [None, [("room", "cart")]],
        [None, {"room": 1}],
    ):
        with pytest.raises(sg.InputError):
            cart.with_padding(*arguments)


def test_an_export_holds_the_padding_of_links(arm, tmp_path):
    with pytest.warns(sg.SosgeomWarning):
        exported = sg.Robot.from_urdf(arm.with_padding(0.01).export(tmp_path), degree=2)
    directions = np.random.default_rng(0).normal(size=(100, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    for before, after in zip(arm.parts, exported.parts, strict=True):
        corners = after.shape.vertices if after.shape else after.body.support(directions)
        reach = (before.body.support(directions) * directions).sum(axis=1)
        assert ((corners @ directions.T).max(axis=0) >= reach + 0.01 - 1e-12).all()


def test_distances_from_points(padded, urdf):
    q = padded.random_configurations(1, seed=3)[0]
    poses = padded.part_poses(q)
    points = np.random.default_rng(0).normal(poses[:, :3, 3], 0.08, (2000, len(poses), 3))
    each = [
        sg.point_distance(part.body, points, pose).distance - padding(part.link, None)
        for part, pose in zip(padded.parts, poses, strict=True)
    ]
    found = padded.point_distances(q, points)
    assert np.allclose(found, np.min(each, axis=0), atol=1e-9) and 0.05 < (found.distance < 0).mean() < 0.95
    assert (found.link == np.array([part.link for part in padded.parts])[np.argmin(each, axis=0)]).all()
    assert np.allclose(found.point + found.distance[..., None] * found.normal, points, atol=1e-7)
    ball = sg.Robot.from_urdf(urdf({"a": BALL}))
    one = ball.point_distances([], [0, 0, 1])
    assert (one.distance, one.link, one.point.tolist()) == (
        pytest.approx(0.9),
        "a",
        pytest.approx([0, 0, 0.1]),
    )
    assert ball.point_distances([], np.empty((0, 3))).distance.shape == (0,)
    with pytest.raises(sg.InputError, match="one configuration"):
        padded.point_distances([q, q], points)


def test_a_robot_saved_with_its_meshes_can_be_refitted(arm, tmp_path):
    arm.with_checked([("left_finger", "right_finger")]).save(tmp_path / "arm.sosg", meshes=True)
    robot = sg.load(tmp_path / "arm.sosg").with_refitted("forearm", degree=8)
    assert [part.body.degree for part in robot.parts if part.link == "forearm"] == [8]
    assert len(robot.pairs) == len(arm.pairs) + 1


def test_an_export_can_keep_the_original_visuals(urdf, tmp_path):
    source = tmp_path / "source"
    visual = """<visual><origin xyz="0 0 1"/><geometry>
        <mesh filename="package://source/meshes/a.obj" scale="2 2 2"/>
        </geometry><material name="red"><color rgba="1 0 0 1"/></material></visual>"""
    path = urdf({"a": BALL + visual}, name="source/robot.urdf")
    for name, text in {
        "meshes/a.obj": "mtllib a.mtl\n" + trimesh.creation.box().export(file_type="obj"),
        "meshes/a.mtl": "newmtl m\nmap_Kd ../textures/skin.png\n",
        "textures/skin.png": "pixels",
    }.items():
        (source / name).parent.mkdir(exist_ok=True)
        (source / name).write_text(text)
    robot = pickle.loads(pickle.dumps(sg.Robot.from_urdf(path)))
    exported = robot.export(tmp_path / "out", visuals="original")
    shutil.rmtree(source)
    model = pin.buildModelFromUrdf(str(exported))
    (shown,) = pin.buildGeomFromUrdf(
        model, str(exported), pin.VISUAL, package_dirs=[str(exported.parent)]
    ).geometryObjects
    assert (shown.meshScale.tolist(), shown.meshColor.tolist()) == ([2, 2, 2], [1, 0, 0, 1])
    assert shown.placement.translation.tolist() == [0, 0, 1]
    assert (Path(shown.meshPath).parent / "../textures/skin.png").read_text() == "pixels"
    with pytest.raises(sg.FileError, match=r"link 'a': its visual mesh .*a\.obj"):
        robot.export(tmp_path / "out", visuals="original")
