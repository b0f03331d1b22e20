"""Meshes in scenes and on robots."""

import pickle

import numpy as np
import pytest
from known_meshes import bin_mesh, bin_scene, box_corners, mesh_of
from oracles import pose, random_poses

import sosgeom as sg
from sosgeom.io import mesh_bytes

LINK = '<link name="{0}"><collision><origin xyz="0 0 0.25"/><geometry>{1}</geometry></collision></link>'
JOINT = (
    '<joint name="{1}" type="revolute"><parent link="{0}"/><child link="{1}"/><origin xyz="0 0.01 0.5"/>'
    '<axis xyz="{2}"/><limit lower="-3" upper="3" effort="1" velocity="1"/></joint>'
)


@pytest.fixture(scope="module")
def twins(tmp_path_factory):
    """A chain of boxes, as meshes and as primitives."""
    folder = tmp_path_factory.mktemp("chain")
    shape = mesh_of(box_corners((0.125, 0.25, 0.375), splits=2)).shape
    (folder / "box.obj").write_bytes(mesh_bytes(shape, "obj"))
    joints = "".join(map(JOINT.format, "abcd", "bcde", ("1 0 0", "0 1 0", "1 0 0", "1 0 0")))
    for name, geometry in (("mesh", '<mesh filename="box.obj"/>'), ("box", '<box size="0.125 0.25 0.375"/>')):
        links = "".join(LINK.format(link, geometry) for link in "abcde")
        (folder / f"{name}.urdf").write_text(f'<robot name="chain">{links}{joints}</robot>')
    exact, plain = (sg.Robot.from_file(folder / f"{name}.urdf", exact=True) for name in ("mesh", "box"))
    return exact, plain, folder


def test_an_exact_robot_in_a_bin_answers_as_boxes_do(twins):
    exact, plain = (robot.with_base(pose((0, 0, -0.7))) for robot in twins[:2])
    assert all(isinstance(part.body, sg.Mesh) for part in exact.parts)
    assert exact.pairs == plain.pairs
    scene, slabs, q = sg.Scene(), bin_scene(), exact.random_configurations(1000, seed=0)
    scene.add("bin", bin_mesh())
    hits = plain.collides(q, slabs)
    assert 0.1 < hits.mean() < 0.9
    assert (exact.collides(q, scene) == hits).all()
    assert (exact.collides(q, slabs, margin=0.03) == plain.collides(q, slabs, margin=0.03)).all()
    free = q[~hits][:100]
    for ours, theirs in [
        (exact.self_distances(free, jacobian=True), plain.self_distances(free, jacobian=True)),
        (exact.clearances(free, scene, jacobian=True), plain.clearances(free, slabs, jacobian=True)),
    ]:
        assert ours.distance == pytest.approx(theirs.distance, abs=1e-9)
        assert ours.jacobian[:, -1] == pytest.approx(theirs.jacobian[:, -1], abs=1e-6)
    ours, theirs = (r.check_segment(free[:50], free[50:], s) for r, s in ((exact, scene), (plain, slabs)))
    assert 0 < np.isfinite(theirs.time).sum() < 50
    assert ours.time == pytest.approx(theirs.time, abs=1e-4)


def test_a_concave_part_does_not_hide_another():
    # The ball lies behind the plane of the bin's nearest point, and yet inside the bin.
    scene, slabs = sg.Scene(), bin_scene()
    scene.add("bin", bin_mesh())
    for both in (scene, slabs):
        both.add("ball", sg.Sphere(0.1), pose((0.3, 0, 0)))
    probe, poses = sg.Sphere(0.05), random_poses(300, 0.7, 1)
    assert scene.nearest(probe, poses).distance == pytest.approx(
        slabs.nearest(probe, poses).distance, abs=1e-9
    )
    rays = poses[:, :3, 3], poses[:, :3, 0]
    assert scene.raycast(*rays).distance == pytest.approx(slabs.raycast(*rays).distance, abs=1e-9)


def test_an_exact_robot_keeps_its_triangles(twins, tmp_path):
    robot = twins[0].with_attached("tool", mesh_of(box_corners((0.1, 0.1, 0.3))), "e", pose((0, 0, 0.6)))
    q = robot.random_configurations(50, seed=1)
    robot.save(tmp_path / "robot.sosg")
    for twin in (sg.load(tmp_path / "robot.sosg"), pickle.loads(pickle.dumps(robot))):
        assert np.array_equal(twin.self_distances(q).distance, robot.self_distances(q).distance)
    twins[1].with_attached("bin", bin_mesh(), "e", pose((0, 0, 9))).export(tmp_path)
    (written,) = tmp_path.glob("*/*bin*")
    assert not sg.Mesh(written).contains((0, 0, 0))


def test_links_may_differ_in_being_exact(twins):
    path = twins[2] / "mesh.urdf"

    def kinds(robot):
        return "".join(type(part.body).__name__[0] for part in robot.parts)

    robot = sg.Robot.from_file(path, degree=2, link_options={"e": {"exact": True, "solid": False}})
    assert kinds(robot) == "BBBBM"
    assert not robot.parts[-1].body.solid
    assert kinds(robot.with_refitted("a", exact=True)) == "MBBBM"
    robot = sg.Robot.from_file(path, exact=True, link_options={"a": {"exact": False, "degree": 2}})
    assert kinds(robot) == "BMMMM"
    for options in ({"degree": 4}, {"margin": 0.01}, {"link_options": {"a": {"pieces": 2}}}):
        with pytest.raises(sg.InputError, match="fits nothing"):
            sg.Robot.from_file(path, exact=True, **options)
