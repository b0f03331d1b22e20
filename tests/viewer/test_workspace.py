"""Preparing a robot's cell and saving it, with no window."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import sosgeom as sg
from sosgeom.io import read_container, write_container, write_mesh

FIXTURE = Path(__file__).parents[1] / "fixtures" / "workspace" / "version-1.sosg"
# A cube of side 2 slides from 0 to 10 along x, away from a fixed one.
SLIDER = """<robot name="slider">
<link name="post"><collision><geometry><mesh filename="cube.obj"/></geometry></collision></link>
<link name="rail"><collision><origin xyz="0 0 -5"/>
<geometry><sphere radius="1"/></geometry></collision></link>
<link name="cart"><collision><geometry><mesh filename="cube.obj"/></geometry></collision></link>
<joint name="turn" type="revolute"><parent link="post"/><child link="rail"/><axis xyz="1 0 0"/>
<limit lower="0" upper="1e-9" effort="1" velocity="1"/></joint>
<joint name="along" type="prismatic"><parent link="rail"/><child link="cart"/><axis xyz="1 0 0"/>
<limit lower="0" upper="10" effort="1" velocity="1"/></joint>
</robot>"""
BALL = np.sqrt(3)


@pytest.fixture
def cell(session, tmp_path):
    """The slider, with a ball through the corners of each cube. Gives its key."""
    write_mesh(sg.Box((2, 2, 2)).to_mesh(), str(tmp_path / "cube.obj"), "obj")
    (tmp_path / "slider.urdf").write_text(SLIDER)
    session.open([str(tmp_path / "slider.urdf")])
    session.finish()
    session.fit(degree=2)
    session.finish()
    return session.document.current.key


def reopen(session, path):
    session.new()
    session.open([str(path)])
    session.finish()
    return {item.name: item for item in session.document.items}


def texts(session):
    return " ".join(notice.text for notice in session.notices)


def test_a_workspace_reopens_as_it_was_without_its_files(session, cell, tmp_path, at):
    from sosgeom_viewer._state.items import Ref

    document = session.document
    session.open([str(tmp_path / "cube.obj")])
    session.finish()
    session.fit(method="powers", degree=32, margin=0.1)
    session.finish()
    cube = document.current.key
    document.set_pose(cube, at(0, 9))
    document.amend(cube, visible=False, level=2.0)
    session.add_primitive("floor")
    document.set_checked(Ref(document.current.key), Ref(cell, "rail"), False)
    document.set_links_checked(cell, [("post", "rail")], True)
    document.set_joints(cell, np.array([0, 7.0]))
    document.select([cube])
    before = {item.name: item for item in document.items}
    assert session.modified
    session.save(str(tmp_path / "w.sosg"), np.eye(3))
    assert not session.modified
    for name in ("cube.obj", "slider.urdf"):
        (tmp_path / name).unlink()

    after = reopen(session, tmp_path / "w.sosg")
    assert list(after) == list(before) and document.current.name == "cube" and not document.can_undo
    assert (session.path, session.modified) == (str(tmp_path / "w.sosg"), False)
    assert np.array_equal(session.camera, np.eye(3))
    for name, item in after.items():
        old = before[name]
        assert all(getattr(item, k) == getattr(old, k) for k in ("visible", "level", "settings", "choices"))
        for part, other in zip(item.parts, old.parts, strict=True):
            assert np.array_equal(part.pose, other.pose)
            assert np.array_equal(part.body.level(np.eye(3)), other.body.level(np.eye(3)))
    assert after["slider"].robot.ignored == before["slider"].robot.ignored
    assert [set(map(document.label, pair)) for pair in document.ignored] == [{"floor", "rail"}]
    document.select(item.key for item in after.values())
    session.fit(degree=4)
    session.finish()
    assert {part.body.degree for item in document.items for part in item.parts} == {4, None}
    assert session.modified
    document.undo()
    document.undo()
    assert not session.modified


def test_the_first_version_still_opens(session):
    items = reopen(session, FIXTURE)
    assert list(items) == ["slider", "cube", "floor"] and items["slider"].q.tolist() == [0, 7]
    assert items["cube"].scale == 0.5 and items["cube"].shape.bounds[1].tolist() == [0.5] * 3
    assert items["slider"].robot.ignored["post", "cart"] == "user" and len(session.document.ignored) == 1
    assert all(part.shape is not None for part in items["slider"].parts if part.ref.link != "rail")
    with pytest.raises(sg.FileError, match="sosgeom view"):
        sg.load(FIXTURE)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda state: state.update(workspace_version=2), "newer"),
        (lambda state: state.update(selected=[9]), "malformed"),
        (lambda state: state["objects"][0].update(q=[1.0]), "joint values"),
        (lambda state: state["objects"][1].update(settings=[[None, {"degree": 5}]]), "degree"),
        (lambda state: state["objects"][2].update(has_body=False), "mesh or a body"),
    ],
)
def test_a_bad_workspace_changes_nothing(session, tmp_path, change, cause):
    kind, state = read_container(FIXTURE)
    change(state)
    write_container(tmp_path / "bad.sosg", kind, state)
    session.add_primitive("box")
    session.open([str(tmp_path / "bad.sosg")], replace=True)
    session.finish()
    assert cause in texts(session) and [item.name for item in session.document.items] == ["box"]
    assert session.path is None


def test_the_table_has_the_rates_of_the_closed_form(session, cell):
    from sosgeom_viewer._state import link_pairs

    session.sample_pairs(4000)
    session.finish()
    robot = session.document.robot.robot
    table = link_pairs.table(robot, session.samples.value)
    assert [(*row[:2], row.reason) for row in table] == [
        ("post", "rail", "adjacent"),
        ("post", "cart", ""),
        ("rail", "cart", "adjacent"),
    ]
    assert table[1][2:4] == pytest.approx((0.2, 2 * BALL / 10), abs=0.02) and table[0][2:4] == (0, 0)
    assert link_pairs.matching(table, "", "False alarms") == [table[1]]
    assert link_pairs.matching(table, "CART adj", "Never collide") == [table[2]]
    session.show_collision("post", "cart")
    assert 2 < session.document.robot.q[1] < 2 * BALL


def test_a_chosen_pair_is_measured_on_bodies_and_meshes(session, cell):
    from sosgeom_viewer._state.items import Ref

    session.document.set_joints(cell, np.array([0, 6.0]))
    for pair, smooth, exact in ((("post", "cart"), 6 - 2 * BALL, 4), (("post", "rail"), 4 - BALL, 3)):
        session.document.choose_pair(*(Ref(cell, link) for link in pair))
        session.finish()
        assert session.reading.value.gap.distance == pytest.approx(smooth, abs=1e-3)
        assert session.exact.value.distance == pytest.approx(exact, abs=1e-9)


def test_an_srdf_is_saved_and_attached_afterwards(session, cell, tmp_path):
    session.document.set_links_checked(cell, [("post", "cart")], False)
    (tmp_path / "elsewhere").mkdir()
    session.save_srdf(path := str(tmp_path / "elsewhere" / "pairs.srdf"))
    reopen(session, tmp_path / "slider.urdf")
    assert session.collisions.value and "collide" in texts(session)
    session.open([path])
    session.finish()
    assert session.document.robot.robot.ignored["post", "cart"] == "srdf"
    assert not session.collisions.value and not session.notices


def test_millimetres_beside_a_robot_are_noticed_and_converted(session, cell, tmp_path):
    write_mesh(sg.Box((800, 600, 40)).to_mesh(), str(tmp_path / "table.stl"), "stl")
    session.open([str(tmp_path / "table.stl")])
    session.finish()
    assert "table is" in texts(session) and "Units" in texts(session)
    session.rescale(session.document.current.key, 0.001)
    session.finish()
    table = session.document.current
    assert table.shape.bounds[1] == pytest.approx([0.4, 0.3, 0.02]) and table.size < 1.2
    assert table.body.contains(table.shape.vertices).all() and "table" not in texts(session)


def test_notices_go_when_they_are_stale(session, cell, meshes, tmp_path):
    cell = reopen(session, tmp_path / "slider.urdf")["slider"].key
    assert "collide" in texts(session) and "=" not in texts(session) and "with_" not in texts(session)
    session.document.set_links_checked(cell, [("post", "cart")], False)
    session.save(str(tmp_path / "absent" / "w.sosg"))
    session.open([str(tmp_path / "mug.stl")])
    session.finish()
    assert [type(notice.error) for notice in session.notices] == [sg.FileError] * 2
    session.open([shutil.copy(meshes / "mug.stl", tmp_path)])
    session.finish()
    session.save(str(tmp_path / "w.sosg"))
    assert not session.notices


def test_added_primitives_start_clear_of_everything(session, cell):
    session.document.set_joints(cell, np.array([0, 7.0]))
    for kind in ("floor", "box", "sphere", "cylinder", "capsule"):
        session.add_primitive(kind)
    assert len(session.document.items) == 6 and not session.collisions.value
