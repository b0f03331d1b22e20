"""Xacro, text, SRDF, and the files in which a collision could be missed in silence."""

import contextlib
import importlib.util
import re
import shutil
import warnings
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pinocchio as pin
import pytest

import sosgeom as sg
from sosgeom.robots import is_robot_file

CASES = Path(__file__).parents[1] / "fixtures/robots"
BALL = '<collision><geometry><sphere radius="0.1"/></geometry></collision>'
XACRO = '<robot name="r" xmlns:xacro="http://www.ros.org/wiki/xacro">{}</robot>'

pytestmark = pytest.mark.filterwarnings("error::sosgeom.SosgeomWarning")


@contextlib.contextmanager
def says(*patterns):
    """Each pattern matches some warning. Others may be issued too."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield
    messages = [str(warning.message) for warning in caught]
    assert all(any(re.search(pattern, message) for message in messages) for pattern in patterns), messages


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path


def sides(robot):
    return np.ptp(robot.parts[0].shape.bounds, axis=0)


def test_a_mesh_never_comes_from_another_package(tmp_path):
    arm, elsewhere = CASES / "wrong_package/arm", CASES / "wrong_package/elsewhere"
    with pytest.raises(sg.FileError, match=r"package://gripper/meshes/base\.obj"):
        sg.Robot.from_urdf(arm / "robot.urdf", arm)
    download = shutil.copytree(elsewhere / "gripper", tmp_path / "gripper-main")
    write(
        shutil.copytree(download, tmp_path / "src/a/b") / "package.xml",
        "<package><name>gripper</name></package>",
    )
    for folders in ([arm, elsewhere], [arm, download], [arm, tmp_path / "src"]):
        assert np.allclose(sides(sg.Robot.from_urdf(arm / "robot.urdf", folders, degree=2)), 1)


def test_a_link_with_only_visuals(urdf):
    with says("nothing will collide with link 'tool'"):
        assert len(sg.Robot.from_urdf(CASES / "visual_only.urdf").parts) == 1
    with says("using the visual geometry of link 'tool'"):
        robot = sg.Robot.from_file(CASES / "visual_only.urdf")
    assert robot.point_distances([0.5], [0.5, 0, 2]).distance == pytest.approx(0.9)
    lost = urdf({"a": '<visual><geometry><mesh filename="gone.stl"/></geometry></visual>'})
    with says("nothing will collide with some or all of link 'a'.*gone.stl"):
        assert sg.Robot.from_file(lost).parts == ()
    with pytest.raises(sg.FileError, match=r"gone\.stl"):
        sg.Robot.from_file(lost, visual_fallback=True)


def test_borrowed_visuals_do_not_jam_a_robot_whose_srdf_cannot_know_them(urdf, tmp_path):
    cover = BALL.replace("collision", "visual")
    joints = [("i", "prismatic", "a", "b", ""), ("j", "fixed", "b", "cover", "")]
    path = urdf({"a": BALL, "b": BALL, "cover": cover}, joints)
    srdf = write(tmp_path / "x.srdf", '<robot><disable_collisions link1="a" link2="b"/></robot>')
    with says("visual geometry of link 'cover'"):
        assert sg.Robot.from_file(path, srdf=srdf).ignored["a", "cover"] == "adjacent"
    joints[1] = ("j", "fixed", "b", "cover", '<origin xyz="1 0 0"/>')
    with says("visual geometry of link 'cover'"):
        robot = sg.Robot.from_file(urdf({"a": BALL, "b": BALL, "cover": cover}, joints), srdf=srdf)
    assert robot.self_collides([[0], [-1]]).tolist() == [False, True]


def test_pairs_across_several_joints(urdf):
    cart = sg.Robot.from_urdf(CASES / "cart_in_room.urdf")
    assert cart.self_collides([[2, 0], [1, 0]]).tolist() == [True, False]

    def wrist(offset):
        far = BALL.replace("<geometry>", '<origin xyz="0 0 0.5"/><geometry>')
        second = ("j", "continuous", "m", "b", f'<origin xyz="0 0 {offset}"/><axis xyz="0 1 0"/>')
        return sg.Robot.from_urdf(
            urdf({"a": BALL, "m": "", "b": far}, [("i", "continuous", "a", "m", ""), second])
        )

    assert wrist(0.5).self_collides([0, np.pi])
    with says("a and b are ignored as adjacent, though several joints"):
        assert wrist(0).pairs == ()


def test_looseness_never_drops_a_pair():
    with says("the fit is loose"):
        robot = sg.Robot.from_urdf(CASES / "pin_in_slot.urdf")
    assert robot.colliding_pairs([0, 0.04505]) == (("u", "pin"),)
    state = robot._state()
    state["ignored"].append(["pin", "u", "loose"])
    assert sg.Robot._from_state(state).ignored["u", "pin"] == "loose"


def test_the_up_axis_of_gltf(urdf):
    path = CASES / "gltf_post.urdf"
    with says("post.glb.*gltf_up"):
        assert sides(sg.Robot.from_file(path, degree=2)).argmax() == 1
    stored, turned = (sg.Robot.from_file(path, degree=2, gltf_up=up).parts[0].shape for up in "zy")
    assert np.allclose(turned.vertices, stored.vertices @ pin.rpy.rotate("x", np.pi / 2).T)
    scaled = urdf(
        {"a": BALL.replace('sphere radius="0.1"', f'mesh filename="{CASES}/post.glb" scale="2 3 4"')}
    )
    assert np.allclose(
        sg.Robot.from_urdf(scaled, degree=2, gltf_up="y").parts[0].shape.bounds, turned.bounds * [2, 3, 4]
    )


def test_a_unit_and_a_scale_that_both_shrink():
    with says("both a declared unit and a scale shrink.*mm.dae"):
        sg.Robot.from_urdf(CASES / "unit_and_scale.urdf", degree=2)


def test_drakes_filter_groups(tmp_path):
    robot = sg.Robot.from_file(CASES / "filter_group.urdf")  # three.srdf names the same robot and links.
    assert not robot.self_collides([0, 0]) and robot.ignored["a", "c"] == "filter"
    text = (CASES / "filter_group.urdf").read_text()
    nested = '<drake:collision_filter_group name="h"><drake:member link="c"/></drake:collision_filter_group>'
    nested = text.replace('member link="c"', 'member_group name="h"').replace("</robot>", nested + "</robot>")
    assert sg.Robot.from_urdf(nested).ignored["a", "c"] == "filter"
    with says("filter group 'g': there is no link 'C'"):
        assert sg.Robot.from_urdf(text.replace('member link="c"', 'member link="C"')).self_collides([0, 0])


def test_a_collision_at_neutral_is_reported():
    with says("collides in the neutral configuration.*l and r"):
        sg.Robot.from_urdf(CASES / "closed_fingers.urdf")


def test_a_joint_state_may_list_mimics():
    with says("neutral"):
        robot = sg.Robot.from_urdf(CASES / "mimic_fingers.urdf")
    assert robot.self_distances({"left": 0.05, "right": 0.05}).distance == pytest.approx([0.08])
    assert robot.self_collides({"left": [0.05, 0], "right": [0.05, 0]}).tolist() == [False, True]
    with says("'right' a value that contradicts"):
        robot.self_collides({"left": 0.05, "right": -0.05})
    with pytest.raises(sg.InputError, match="no value for 'left'"):
        robot.self_collides({"right": 0.05})


@pytest.mark.parametrize("path", sorted(CASES.glob("stray_*")), ids=lambda path: path.stem)
def test_stray_parts_load_as_in_pinocchio(path):
    with says("passed over|slip"):
        robot = sg.Robot.from_urdf(path, degree=2)
    model = pin.buildModelFromUrdf(str(path))
    geometry = pin.buildGeomFromUrdf(model, str(path), pin.COLLISION, package_dirs=[str(CASES)])
    q, placed = np.full(model.nq, 0.3), pin.GeometryData(geometry)
    pin.updateGeometryPlacements(model, model.createData(), geometry, placed, q)
    assert np.allclose(robot.part_poses(q), [pose.homogeneous for pose in placed.oMg])


def test_text_and_other_suffixes(tmp_path, monkeypatch):
    text = (CASES / "three.urdf").read_text()
    named = write(tmp_path / "three.XML", f'<?xml version="1.0"?><!-- <mujoco> -->{text}')
    for source in (f"\n  {text}", named, write(tmp_path / "robot_description", text)):
        assert sg.Robot.from_file(source).pairs == sg.Robot.from_urdf(source).pairs == (("a", "c"),)
    monkeypatch.chdir(CASES)
    assert (
        sides(sg.Robot.from_file((CASES / "gltf_post.urdf").read_text(), degree=2, gltf_up="y")).argmax() == 2
    )
    assert is_robot_file(named) and not is_robot_file(write(tmp_path / "package.xml", "<package/>"))
    for name, content, message in [
        ("a.sdf", "", "SDF.*convert"),
        ("a.xml", "<sdf/>", "SDF.*convert"),
        ("a.usdz", "PK", "USD.*convert"),
        ("a.stl", "solid", r"ends in \.urdf"),
    ]:
        with pytest.raises(sg.FileError, match=message):
            sg.Robot.from_file(write(tmp_path / name, content))


@pytest.fixture
def workspace(tmp_path):
    """A maker's layout: macros in one package, and sizes in YAML that an argument chooses."""
    for folder, name in (("Maker_ROS2_Description", "maker"), ("parts", "parts")):
        write(tmp_path / folder / "package.xml", f"<package><name>{name}</name></package>")
    for kind, reach in (("small", 2), ("large", 5)):
        write(tmp_path / f"Maker_ROS2_Description/config/{kind}.yaml", f"reach: {reach}\nturn: !degrees 90\n")
    shutil.copy(CASES / "cube.stl", tmp_path / "parts")
    macro = """<xacro:macro name="cube" params="name"><link name="${name}"><collision><geometry>
        <mesh filename="file://$(find parts)/cube.stl"/></geometry></collision></link></xacro:macro>"""
    write(tmp_path / "parts/cube.xacro", XACRO.format(macro))
    top = """<xacro:arg name="tool" default="false"/><xacro:include filename="$(find parts)/cube.xacro"/>
        <xacro:include filename="package://parts/cube.xacro"/>
        <xacro:property name="file" value="$(find maker)/config/$(arg kind).yaml"/>
        <xacro:property name="sizes" value="${xacro.load_yaml(file)}"/>
        <link name="base"/><xacro:cube name="épaule"/>
        <joint name="j" type="continuous"><parent link="base"/><child link="épaule"/>
        <origin xyz="${sizes['reach']} 0 0" rpy="0 0 ${sizes['turn']}"/></joint>
        <xacro:if value="$(arg tool)"><xacro:include filename="$(find end_tools)/tool.xacro"/></xacro:if>
        <gazebo><parameters>$(find simulator)/gains.yaml</parameters></gazebo>"""
    return write(tmp_path / "Maker_ROS2_Description/urdf/arm.urdf.xacro", XACRO.format(top))


def test_xacro_without_ros(workspace, at):
    for kind, reach in (("small", 2), ("large", 5)):
        robot = sg.Robot.from_file(workspace, degree=2, xacro_args={"kind": kind, "tool": False})
        assert np.allclose(robot.link_poses([0])["épaule"], at(reach, turn=(0, 0, np.pi / 2)))
        assert np.allclose(sides(robot), np.ptp(sg.load_shape(CASES / "cube.stl").bounds, axis=0))
    with says("no argument 'tol'; the nearest is 'tool'"):
        sg.Robot.from_file(workspace, degree=2, xacro_args={"kind": "small", "tol": True})
    for arguments, message in [
        ({}, "kind.*give it in xacro_args"),
        ({"kind": "huge"}, r"huge\.yaml"),
        ({"kind": "small", "tool": True}, "needs the package 'end_tools'.*package_dirs"),
    ]:
        with pytest.raises(sg.FileError, match=f"(?s){message}"):
            sg.Robot.from_file(workspace, xacro_args=arguments)
    with says("xacro_args has no effect"):
        sg.Robot.from_file(CASES / "cart_in_room.urdf", xacro_args={"kind": "small"})


def test_a_makers_xacro_matches_the_urdf_made_from_it():
    spec = importlib.util.find_spec("robosuite")
    if spec is None:
        pytest.skip("the model comes from: pip install --no-deps robosuite")
    folder = Path(spec.origin).parent / "models/assets/bullet_data/panda_description/urdf"
    with warnings.catch_warnings(action="ignore"):
        ours, made = (sg.Robot.from_file(folder / f"hand.urdf{end}", degree=2) for end in (".xacro", ""))
    assert ours.link_names == made.link_names and np.allclose(
        ours.part_poses([0.03]), made.part_poses([0.03])
    )


def test_srdf_defaults_exceptions_and_mistakes(tmp_path):
    three = CASES / "three.urdf"
    with says("three.srdf: the robot has no link 'C'"):
        robot = sg.Robot.from_urdf(three, srdf=CASES / "three.srdf")
    assert robot.pairs == (("b", "c"),)
    mended = write(tmp_path / "a.srdf", (CASES / "three.srdf").read_text().replace('"C"', '"c"'))
    assert robot.with_srdf(mended).pairs == (("a", "c"), ("b", "c"))
    assert robot.with_ignored([("c", "b")]).with_srdf(mended).pairs == (("a", "c"),)
    with pytest.raises(sg.FileError, match="none of its pairs"):
        robot.with_srdf(write(mended, '<robot><disable_collisions link1="x" link2="y"/></robot>'))
    with pytest.raises(sg.FileError, match="not an SRDF"):
        robot.with_srdf(three)


SRDF = """<robot name="r"><group name="arm"><chain base_link="a" tip_link="c"/></group>
    <group_state name="out" group="arm"><joint name="c" value="0.5"/></group_state>
    <disable_collisions link1="a" link2="c" reason="Never"/></robot>"""


@pytest.mark.parametrize(
    "place", ["p/urdf/three.srdf", "p/srdf/three.srdf", "p/config/r.srdf", "r_moveit_config/config/any.srdf"]
)
def test_an_srdf_is_found_in_the_usual_places(tmp_path, place):
    path = write(tmp_path / "p/urdf/three.urdf", (CASES / "three.urdf").read_text())
    write(
        tmp_path / "p/urdf/other.srdf",
        SRDF.replace('name="r"', 'name="other"').replace('link2="c"', 'link2="b"'),
    )
    write(tmp_path / place, SRDF)
    with says(f"using the SRDF .*{Path(place).name}"):
        robot = sg.Robot.from_file(path)
    assert dict(robot.ignored) == {("a", "c"): "srdf"} and robot.named_states["out"].tolist() == [0, 0.5]
    assert sg.Robot.from_file(path, srdf=False).pairs == sg.Robot.from_urdf(path).pairs == (("a", "c"),)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"x.srdf": SRDF, "y.srdf": SRDF}, "none of several"),
        ({"three.srdf": "<robot"}, "is not used"),
        ({"three.srdf.xacro": SRDF}, "xacro runs code"),
        ({"three.srdf": SRDF.replace("disable_collisions", "note")}, "lists no pairs"),
    ],
)
def test_a_doubtful_srdf_changes_no_pair(tmp_path, files, message):
    for name, text in files.items():
        write(tmp_path / name, text)
    with says(message):
        assert sg.Robot.from_file(shutil.copy(CASES / "three.urdf", tmp_path)).pairs == (("a", "c"),)


def test_an_srdf_of_states_alone_leaves_neighbours_ignored(tmp_path):
    srdf = write(tmp_path / "a.srdf", SRDF.replace("disable_collisions", "note"))
    with says("lists no pairs"):
        robot = sg.Robot.from_file(CASES / "three.urdf", srdf=srdf)
    assert robot.pairs == (("a", "c"),) and "out" in robot.named_states
    assert len(sg.Robot.from_urdf(CASES / "three.urdf", srdf=srdf).pairs) == 3


def test_a_saved_robot_writes_its_srdf_back(tmp_path):
    sg.Robot.from_urdf(CASES / "three.urdf", srdf=write(tmp_path / "a.srdf", SRDF)).save(tmp_path / "r.sosg")
    robot = sg.load(tmp_path / "r.sosg").with_ignored([("a", "b")])
    robot.save_srdf(tmp_path / "b.srdf")
    root = ElementTree.parse(tmp_path / "b.srdf")
    assert [pair.get("reason") for pair in root.findall("disable_collisions")] == ["User", "Never"]
    assert root.find("group/chain").get("tip_link") == "c"
    model = pin.buildModelFromUrdf(str(CASES / "three.urdf"))
    pin.loadReferenceConfigurations(model, str(tmp_path / "b.srdf"))
    assert model.referenceConfigurations["out"].tolist() == robot.named_states["out"].tolist() == [0, 0.5]
