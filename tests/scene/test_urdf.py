import codecs
import contextlib
import re
import shutil
import warnings
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pinocchio as pin
import pytest
import trimesh

import sosgeom as sg
from sosgeom.robots._model import Model
from sosgeom.robots.formats import RobotSource, read_description

LIMIT = '<limit lower="-1" upper="1" effort="1" velocity="1"/>'


def solid(shape, origin="", tag="collision"):
    return f"<{tag}><origin {origin}/><geometry>{shape}</geometry></{tag}>"


BALL = solid('<sphere radius="0.1"/>')
INERTIA = '<mass value="1"/><inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/>'


def test_every_public_urdf_agrees_with_pinocchio(peers):
    """Joint order, limits, link poses, and the place of every collision element, without any fit."""
    compared = 0
    for path in sorted(peers.ROBOTS.rglob("*.urdf")):
        try:
            model = pin.buildModelFromUrdf(str(path))
        except ValueError:
            with pytest.raises(sg.FileError):
                read_description(RobotSource(path))
            continue
        found = read_description(RobotSource(path))
        robot = sg.Robot._of(Model(found.name, found.tree, (), found.skeleton))
        names = list(model.names)[1:]
        assert [name for name in names if name in robot.joint_names] == list(robot.joint_names)
        q = robot.random_configurations(1, seed=0)[0] + 0.1
        values = dict(zip(robot.joint_names, q, strict=True))
        for joint in found.tree.joints:
            if joint.mimic:
                values[joint.name] = joint.mimic.multiplier * q[robot.joint_names.index(joint.mimic.joint)]
                values[joint.name] += joint.mimic.offset
        data = model.createData()
        theirs = pin.integrate(model, pin.neutral(model), np.array([values[name] for name in names]))
        pin.framesForwardKinematics(model, data, theirs)
        for link, pose in robot.link_poses(q).items():
            expected = data.oMf[model.getFrameId(link, pin.BODY)].homogeneous
            assert np.abs(pose - expected).max() < 1e-9, (path, link)
        for name, kind, limits in zip(robot.joint_names, robot.joint_types, robot.joint_limits, strict=True):
            index = model.joints[model.getJointId(name)].idx_q
            if kind != "continuous":
                assert np.allclose(limits, [model.lowerPositionLimit[index], model.upperPositionLimit[index]])
        finder = RobotSource(path).finder
        assert all(finder.find(element.filename).is_file() for element in found.solids if element.filename)
        compared += 1
    assert compared > 60


@pytest.mark.filterwarnings("ignore::sosgeom.SosgeomWarning")
@pytest.mark.slow
def test_every_public_robot_is_fitted_and_queried(peers):
    loaded = 0
    for path in sorted(peers.ROBOTS.rglob("*.urdf")):
        if path.name == "ur3.urdf":  # It has no links, and Pinocchio refuses it too.
            continue
        robot = sg.Robot.from_urdf(path, degree=2)
        assert len(robot.parts) == len(ElementTree.parse(path).findall("link/collision")), path
        assert all(part.body.contains(part.shape.vertices).all() for part in robot.parts if part.mesh), path
        gaps = robot.self_distances(robot.neutral, jacobian=True)
        assert (gaps.lower <= gaps.upper).all() and np.isfinite(gaps.jacobian).all(), path
        loaded += 1
    assert loaded > 60


def test_mesh_names_resolve_from_any_folder(urdf, meshes, tmp_path, monkeypatch):
    home = tmp_path / "wörk [1]" / "p"
    (home / "meshes").mkdir(parents=True)
    mesh = shutil.copy(meshes / "arm/meshes/base.stl", home / "meshes/a.stl")
    monkeypatch.chdir(meshes)

    def body(name, folder=home, **options):
        path = urdf({"a": solid(f'<mesh filename="{name}"/>')}, name=folder / "robot.urdf")
        return sg.Robot.from_urdf(path, degree=2, **options).parts[0].body

    package, away = "package://p/meshes/a.stl", tmp_path / "away"
    local = [
        "meshes/a.stl",
        "./meshes/a.stl",
        "meshes\\a.stl",
        package,
        mesh,
        mesh.as_uri(),
        f"file://{mesh}",
    ]
    bodies = [body(name) for name in local]
    bodies += [body(package, away, package_dirs=d) for d in ([home.parent], [home], str(home), {"p": home})]
    (home / "package.xml").write_text("<package><name>renamed</name></package>")
    bodies.append(body("package://renamed/meshes/a.stl", home / "urdf"))
    with pytest.raises(sg.FileError, match=r"(?s)link 'a'.*Tried:.*nowhere.p.meshes.a\.stl.*package_dirs"):
        body(package, away, package_dirs=[tmp_path / "nowhere"])
    monkeypatch.setenv("ROS_PACKAGE_PATH", str(home.parent))
    bodies.append(body(package, away))
    assert {found.volume for found in bodies} == {sg.fit(mesh, 2).volume}


def test_mirrored_scales_give_mirrored_bodies(arm):
    left, right = (part for part in arm.parts if "finger" in part.link)
    points = np.random.default_rng(0).uniform(*left.body.bounds, (100, 3))
    assert np.allclose(left.body.level(points), right.body.level(points * [1, -1, 1]), rtol=1e-3, atol=1e-3)
    assert left.body.center[1] > 0.004 and right.body.center[1] < -0.004
    assert np.allclose(right.shape.bounds, [[-0.012, -0.016, 0], [0.012, 0, 0.06]])


@pytest.mark.parametrize(("scale", "side"), [("", 0.254), ('scale="2 2 2"', 0.508), ('scale="2"', 0.508)])
def test_collada_units_and_scale_multiply(urdf, tmp_path, scale, side):
    text = trimesh.exchange.dae.export_collada(trimesh.creation.box((10, 10, 10))).decode()
    (tmp_path / "cube.dae").write_text(
        text.replace("<up_axis>", '<unit name="inch" meter="0.0254"/><up_axis>')
    )
    part = sg.Robot.from_urdf(urdf({"a": solid(f'<mesh filename="cube.dae" {scale}/>')}), degree=2).parts[0]
    assert np.allclose(np.ptp(part.shape.bounds, axis=0), side)
    assert np.allclose(np.ptp(part.body.bounds, axis=0), side * 3**0.5, rtol=1e-3)


def test_primitives_are_exact_and_keep_their_origins(urdf):
    link = (
        solid('<box size="1 2 3"/>', 'xyz="0 0 1" rpy="0 0 1.5707963267948966"')
        + solid('<cylinder radius="0.5" length="2"/>', 'quat_xyzw="0 0 1 1"')
        + solid('<drake:capsule radius="0.1" length="1"/>')
        + solid('<sphere radius="0"/>')
        + '<collision name="c"><geometry><cylinder radius="1" length="2"/></geometry></collision>'
        + '<collision_checking><capsule name="c"/></collision_checking>'
    )
    robot = sg.Robot.from_urdf(urdf({"a": link}))
    assert [type(part.body) for part in robot.parts] == [
        sg.Box,
        sg.Cylinder,
        sg.Capsule,
        sg.Sphere,
        sg.Capsule,
    ]
    assert robot.parts[0].body.size.tolist() == [1, 2, 3]
    assert np.allclose(robot.part_poses([])[0] @ [1, 0, 0, 1], [0, 1, 1, 1])
    assert np.allclose(robot.parts[1].origin[:3, :3], robot.parts[0].origin[:3, :3])
    assert robot.self_distances([]).distance.shape == (0,) and robot.self_collides([]) is False
    with pytest.warns(sg.SosgeomWarning, match="primitives stay exact"):
        sg.Robot.from_urdf(urdf({"a": link}), margin=0.1)
    with pytest.warns(sg.SosgeomWarning, match="no <collision> has the name of the capsule 'C'"):
        sg.Robot.from_urdf(urdf({"a": link.replace('capsule name="c"', 'capsule name="C"')}))


def test_visual_geometry_is_used_only_on_request(urdf):
    seen = solid('<box size="1 1 1"/>', tag="visual")
    with pytest.warns(sg.SosgeomWarning, match="visual_fallback|no collision geometry"):
        assert sg.Robot.from_urdf(urdf({"a": seen})).parts == ()
    path = urdf({"a": seen + BALL, "b": seen}, [("j", "fixed", "a", "b", "")])
    assert [type(part.body) for part in sg.Robot.from_urdf(path, visual_fallback=True).parts] == [
        sg.Sphere,
        sg.Box,
    ]


def test_mimic_chains_planar_and_floating_joints(urdf, at):
    joints = [
        ("lead", "prismatic", "a", "b", LIMIT),
        (
            "second",
            "prismatic",
            "a",
            "c",
            '<axis xyz="0 2 0"/><mimic joint="lead" multiplier="2" offset="1"/>',
        ),
        ("third", "prismatic", "a", "d", '<mimic joint="second" multiplier="-3" offset="0.5"/>'),
        ("cart", "planar", "a", "e", '<axis xyz="0 0 1"/>'),
        ("free", "floating", "a", "f", '<origin xyz="0 0 10"/>'),
    ]
    robot = sg.Robot.from_urdf(urdf(dict.fromkeys("abcdef", "") | {"a": BALL}, joints))
    free = [f"free_{name}" for name in ("x", "y", "z", "yaw", "pitch", "roll")]
    assert robot.joint_names == ("cart_x", "cart_y", "cart_angle", *free, "lead")
    poses = robot.link_poses([1, 2, 0.3, 4, 5, 6, 0.1, 0.2, 0.3, 0.25])
    assert np.allclose(poses["c"], at(y=1.5)) and np.allclose(poses["d"], at(-4))
    assert np.allclose(poses["e"], at(1, 2, 0, (0, 0, 0.3)))
    assert np.allclose(
        poses["f"], pin.SE3(pin.rpy.rpyToMatrix(0.3, 0.2, 0.1), np.array([4.0, 5, 16])).homogeneous
    )


def test_a_mimic_of_nothing_moves_on_its_own(urdf):
    path = urdf({"a": BALL, "b": ""}, [("j", "revolute", "a", "b", LIMIT + '<mimic joint="gone"/>')])
    with pytest.warns(sg.SosgeomWarning, match="'gone', which does not exist"):
        assert sg.Robot.from_urdf(path).joint_names == ("j",)


@pytest.mark.parametrize(
    ("joints", "message"),
    [
        ([("i", "fixed", "a", "b", ""), ("j", "fixed", "b", "c", ""), ("k", "fixed", "c", "a", "")], "cycle"),
        ([("i", "fixed", "b", "c", ""), ("j", "fixed", "c", "b", "")], "cycle: 'b' -> 'c' -> 'b'"),
        ([("i", "fixed", "a", "b", ""), ("j", "fixed", "c", "c", "")], "cycle"),
        ([("i", "fixed", "a", "c", ""), ("j", "fixed", "b", "c", "")], "child of both.*cycle"),
        ([("i", "fixed", "a", "b", "")], "no joints connect link 'a' to link 'c'"),
        ([("i", "fixed", "a", "z", "")], "'z', which does not exist"),
        ([("i", "fixed", "a", "b", ""), ("i", "fixed", "a", "c", "")], "2 joints are named 'i'"),
        ([("i", "screw", "a", "b", "")], "type 'screw'"),
        ([("i", "revolute", "a", "b", '<axis xyz="0 0 0"/>')], "joint 'i'.*no direction"),
        ([("i", "fixed", "a", "b", '<origin xyz="0,1 0 0"/>')], "not 3 finite numbers"),
        ([("i", "fixed", "a", "b", '<origin xyz="nan 0 0"/>')], "not 3 finite numbers"),
        ([("i", "fixed", "a", "b", '<origin rpy="${pi} 0 0"/>')], "xacro"),
    ],
)
def test_bad_joints_are_refused(urdf, joints, message):
    with pytest.raises(sg.FileError, match=rf"robot\.urdf: .*{message}"):
        sg.Robot.from_urdf(urdf(dict.fromkeys("abc", BALL), joints))


@pytest.mark.parametrize(
    ("link", "message"),
    [
        (solid('<cone radius="1"/>'), "<cone> is not one of"),
        (solid(""), "no shape"),
        (solid('<mesh filename="package://nowhere/a.stl"/>'), r"Tried:\n .*nowhere.a\.stl"),
        (solid('<box size="1 1"/>'), "not 3 finite"),
        (solid('<mesh filename="ftp://a.stl"/>'), "not a local file"),
        (solid('<mesh filename="robot.urdf"/>'), "urdf"),
    ],
)
def test_bad_geometry_is_refused_with_its_link(urdf, link, message):
    with pytest.raises(sg.FileError, match=f"link 'elbow'.*{message}"):
        sg.Robot.from_urdf(urdf({"elbow": link}))


NESTED = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "XML|empty"),
        ('<robot name="r"><link name="a"/><link na', "XML"),
        (f'<!DOCTYPE robot [<!ENTITY e0 "x">{NESTED}]><robot name="&e9;"/>', "entit"),
        ('<!DOCTYPE robot [<!ENTITY e SYSTEM "other.xml">]><robot name="r">&e;</robot>', "entit"),
        ('<sdf><model name="r"/></sdf>', "not <robot>"),
        ('<robot name="r"/>', "no links"),
        ('<robot name="r"><xacro:include filename="b"/></robot>', r"no links.*\*\.xacro"),
        ("<robot>" + "".join(f'<link name="l{n}"/>' for n in range(2001)) + "</robot>", "limit is 2000"),
    ],
    ids=range(8),
)
def test_bad_documents_are_refused(tmp_path, text, message):
    (tmp_path / "bad.urdf").write_text(text)
    with pytest.raises(sg.FileError, match=message):
        sg.Robot.from_urdf(tmp_path / "bad.urdf")


def test_the_longest_chain_needs_no_recursion(urdf):
    links = {f"l{n}": "" for n in range(2000)} | {"l0": BALL}
    joints = [(f"j{n}", "prismatic", f"l{n}", f"l{n + 1}", LIMIT) for n in range(1999)]
    assert sg.Robot.from_urdf(urdf(links, joints)).link_poses(np.ones(1999))["l1999"][0, 3] == 1999


@pytest.mark.parametrize(("mark", "encoding"), [(codecs.BOM_UTF8, "utf-8"), (b"", "utf-16"), (b"", "cp1252")])
def test_encodings_and_line_ends(urdf, mark, encoding):
    path = urdf({"épaule &amp; [b]": BALL})
    path.write_bytes(mark + ("\n" + path.read_text("utf-8")).replace("\n", "\r\n").encode(encoding))
    assert sg.Robot.from_urdf(path).link_names == ("épaule & [b]",)


SHIFT = '<origin xyz="1 2 3"/>'
CUBE = Path(__file__).parents[1] / "fixtures/robots/cube.stl"


@pytest.mark.parametrize(
    ("link", "joint", "message"),
    [
        (BALL, "<axis>0 0 1</axis>", "joint 'j': passed over the content of <axis>"),
        (BALL, '<axis xyz="0 1 0" rpy="1 0 0"/>', "attribute 'rpy' of <axis>"),
        (BALL, '<origin xzy="1 0 0"/>', "attribute 'xzy'"),
        (BALL, SHIFT + '<origin xyz="4 5 6"/>', "all but the first of 2 <origin>"),
        (BALL, '<parent link="b"/>', "all but the first of 2 <parent>"),
        (BALL, '<limit lower="2" upper="-2" effort="1" velocity="1"/>', "swapped"),
        (BALL, '<mimic joint="j"/>', "closes a cycle"),
        (BALL, BALL, "<collision> that stands in <joint>"),
        (BALL + BALL.replace("collision", "Collision"), "", "link 'b'.*the name in a URDF is 'collision'"),
        (BALL.replace("<origin />", '<orgin xyz="1 2 3"/>'), "", "the name in a URDF is 'origin'"),
        (BALL.replace("<origin />", "<pose>1 2 3 0 0 0</pose>"), "", "SDF"),
        (BALL.replace("<origin />", SHIFT + "<origin/>"), "", "2 <origin>"),
        (BALL.replace("<origin />", "<origin>0 0 1</origin>"), "", "as the attributes"),
        (BALL + f"<inertial>{INERTIA}{BALL}</inertial>", "", "stands in <inertial>"),
        (solid(f'<sphere radius="1">{SHIFT}</sphere>'), "", "'origin' inside <sphere>"),
        (solid('<box size="1 2 3" scale="2 2 2"/>'), "", "'scale' inside <box>"),
        (solid('<box size="1 2 3"/><material name="red"/>'), "", "<material> beside the shape"),
        (solid(f'<mesh filename="{CUBE}" Scale="2 2 2"/>'), "", "the name in a URDF is 'scale'"),
        (solid(f'<mesh filename="{CUBE}" scale="1 0 1"/>'), "", "flattens"),
        (solid('<box size="1 -2 3"/>'), "", "negative size"),
        (BALL + '<xacro:wheel side="left"/>', "", "<xacro:wheel> and any other xacro"),
        (BALL + "<!-- -- old --->", "", "slip that urdfdom lets through"),
        (BALL + '<gazebo note="a < b & c">R&D &nbsp;</gazebo>', "", "slip that urdfdom"),
        (solid('<sphere radius="1"/>', 'xyz="1 2 3"rpy="1 0 0"'), "", "slip that urdfdom"),
    ],
)
def test_what_urdfdom_passes_over_means_the_same_and_is_named(urdf, capfd, link, joint, message):
    path = urdf({"a": "", "b": link}, [("j", "revolute", "a", "b", joint + LIMIT * ("<limit" not in joint))])
    model = pin.buildModelFromUrdf(str(path))
    geometry = pin.buildGeomFromUrdf(model, str(path), pin.COLLISION)
    assert capfd.readouterr().err == ""
    with pytest.warns(sg.SosgeomWarning) as caught:
        robot = sg.Robot.from_urdf(path, degree=2)
    assert any(re.search(message, str(warning.message)) for warning in caught)
    q, placed = np.array([0.0 if "<axis>" in joint else 0.7]), pin.GeometryData(geometry)
    pin.updateGeometryPlacements(model, model.createData(), geometry, placed, q)
    assert np.allclose(robot.part_poses(q), [pose.homogeneous for pose in placed.oMg], atol=1e-12)
    (part,), theirs = robot.parts, geometry.geometryObjects[0].geometry
    theirs.computeLocalAABB()
    sides = np.abs(theirs.aabb_local.max_ - theirs.aabb_local.min_)
    assert np.allclose(np.ptp((part.shape or part.body).bounds, axis=0), sides, atol=1e-6)


def test_options_are_checked_even_without_meshes(urdf):
    with pytest.raises(sg.InputError, match="degree"):
        sg.Robot.from_urdf(urdf({"a": BALL}), degree=5)
    with pytest.raises(sg.InputError, match="'peices' is no option"):
        sg.Robot.from_urdf(urdf({"a": BALL}), peices=2)


def test_fuzzed_urdfs_load_or_raise_a_file_error(meshes, tmp_path):
    words = (meshes / "arm/arm.urdf").read_text().split('"')
    for place, word in enumerate(words):
        words[place] = word.replace("<mesh filename=", "<sphere radius=&1& note=").replace(
            " scale=", " memo="
        )
    odd = ["", "0", "-1", "1e99", "1e-320", "1e60 0 0", "inf", "0 0 0", "base", "grip", "floating", "planar"]
    rng, path, loaded = np.random.default_rng(0), tmp_path / "fuzz.urdf", 0
    for _ in range(200):
        changed = list(words)
        for place in 1 + 2 * rng.integers(len(words) // 2, size=3):
            changed[place] = rng.choice([*odd, *rng.choice(words[1::2], 4)])
        path.write_text('"'.join(changed).replace("&1&", '"0.03"'))
        with contextlib.suppress(sg.FileError), warnings.catch_warnings():
            warnings.simplefilter("ignore", sg.SosgeomWarning)
            robot = sg.Robot.from_urdf(path)
            assert np.isfinite(robot.part_poses(robot.neutral)).all()
            loaded += 1
    assert 20 < loaded < 180
