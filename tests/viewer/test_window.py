"""The real window on a virtual display, worked with the mouse and the keyboard."""

import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from viewer.desktop import PATIENCE, User, read_line, stop, tinted

import sosgeom as sg


@pytest.fixture(scope="module")
def running(display, tmp_path_factory):
    """One window serves most tests, since starting one is the costly part."""
    with User(display, tmp_path_factory.mktemp("home")) as user:
        user.first_rows, user.first_view = user.ask("rows('objects')"), user.view()
        yield user


@pytest.fixture
def start(running):
    def start(*paths):
        running.ask(f"begin({[str(path) for path in paths]!r})")
        running.settle()
        return running

    before = running.errors()
    yield start
    assert running.errors() == before


def pose_shown(user):
    pose = np.eye(4)
    pose[:3, 3] = [user.number(name) for name in "xyz"]
    angles = [user.number(name) for name in ("roll", "pitch", "yaw")]
    pose[:3, :3] = Rotation.from_euler("xyz", angles, degrees=True).as_matrix()
    return pose


def place(user, point):
    return np.array(user.ask(f"project({np.array(point).tolist()})"))


def color_at(user, point):
    x, y = place(user, point).tolist()
    patch = np.asarray(user.screen((x - 3, y - 3, x + 4, y + 4)))
    return next((name for name in ("red", "green", "blue") if tinted(patch, name).mean() > 0.5), "none")


def test_no_file_shows_a_fitted_sample(running):
    assert running.first_rows == dict.fromkeys(("stool", "vase", "chair"), "degree 6")
    assert tinted(running.first_view, "green").sum() > 3000
    assert tinted(running.first_view, "blue").sum() > 3000
    assert "Traceback" not in running.errors() and "ERR" not in running.errors()


def test_the_list_selects_hides_renames_and_removes(start, balls):
    user, spot = start(balls), (0, 0, 0.8)
    assert color_at(user, spot) == "green"
    user.click_row("big")
    assert color_at(user, spot) == "blue"
    user.click_row("big", box=True)
    assert color_at(user, spot) == "none"
    assert user.number("Signed distance") == 2.5
    user.click_row("small", times=2)
    user.write("<b>a & b</b>")
    user.wait("'<b>a & b</b>' in rows('objects')")
    assert user.text("A") == "<b>a & b</b>"
    assert user.ask("all(w.textFormat() == Qt.PlainText for w in labels() if '<b>' in w.text())")
    user.click("Remove")
    assert list(user.ask("rows('objects')")) == ["big"]
    assert not tinted(user.view()[:-110], "blue").any()
    user.click("Undo")
    assert len(user.ask("rows('objects')")) == 2


def test_clicks_select_and_the_background_turns_the_camera(start, balls):
    user = start(balls)
    left, top = user.ask("view_box()")[:2]
    user.click((left + 30, top + 30))
    assert user.ask("selected()") == []
    user.click(place(user, (0, 0, 0)))
    user.click(place(user, (4, 0, 0)), hold="ctrl")
    assert user.ask("selected()") == ["big", "small"]
    before = place(user, (4, 0, 0))
    user.drag((left + 30, top + 30), (left + 130, top + 30))
    assert np.linalg.norm(place(user, (4, 0, 0)) - before) > 20
    assert user.ask("selected()") == ["big", "small"] and user.number("Signed distance") == 2.5
    user.key("q", "w", "3")
    assert color_at(user, (0, 0, 0.8)) == "blue"


def test_typing_a_pose_updates_every_figure(start, balls):
    user = start(balls)
    user.enter("x", 0)
    user.enter("z", "3,0")
    assert user.number("Signed distance") == 1.5
    assert (user.text("Point on A"), user.text("Point on B")) == ("0, 0, 2.5", "0, 0, 1")
    assert (user.number("Growth, A to B"), user.number("Growth, B to A")) == (16, 6.25)
    assert user.number("Scale distance") == 2
    assert user.text("collisions") == "No collision"
    user.enter("z", 1.25)
    assert user.number("Signed distance") == -0.25
    assert color_at(user, (0, 0, -0.6)) == "red"
    user.enter("z", "nan")
    user.enter("pitch", 100)
    assert [user.number(name) for name in ("z", "roll", "pitch", "yaw")] == [1.25, 0, 100, 0]
    assert user.ask("item('small').pose[:3, 0]") == pytest.approx([-0.173648, 0, -0.984808], abs=1e-6)


def test_dragging_measures_live_and_collides(start, balls):
    user = start(balls)
    user.click_row("big")
    here, there = place(user, (4, 0, 0)), place(user, (0, 0, 0))
    user.drag(here, (here + there) // 2, release=False)
    center = pose_shown(user)[:3, 3]
    sight = np.array(user.ask("window().view.stage.camera[0]")) - (4, 0, 0)
    grip = center + 0.5 * sight / np.linalg.norm(sight)
    assert np.abs(place(user, grip) - (here + there) // 2).max() < 4
    assert user.number("Signed distance") == pytest.approx(np.linalg.norm(center) - 1.5, abs=2e-3)
    r, g, b = np.asarray(user.screen())[tuple(place(user, center / np.linalg.norm(center))[::-1])].tolist()
    assert r > 200 and g > 100 and b < 90, "the closest point is marked in orange"
    user.key("Escape")
    user.xdotool("mouseup", 1)
    assert user.number("Signed distance") == 2.5
    # Seen from the front, both are equally far from the eye.
    user.key("ctrl+1")
    user.drag(place(user, (0, 0, 0)), place(user, (3.3, 0, 0)))
    assert user.number("Signed distance") < 0
    assert user.text("collisions") == "1 pair collides"
    assert user.ask("rows('objects')") == {"big": "collides", "small": "collides"}
    assert tinted(user.view(), "red").sum() > 3000


def test_handles_move_along_and_turn_about_one_axis(start, balls):
    user = start(balls)
    grip = np.array(user.ask("handle_at(False, 2, -4)"))
    user.drag(grip, grip + np.array([25, -50]))
    assert [user.number("x"), user.number("y")] == [4, 0]
    assert np.abs(user.ask("handle_at(False, 2, -4)")[1] - (grip[1] - 50)) < 5
    height = user.number("z")
    user.drag(user.ask("handle_at(True, 2, 56)"), user.ask("handle_at(True, 2, 80)"))
    assert user.number("yaw") == pytest.approx(90, abs=5)
    assert [user.number(name) for name in ("x", "y", "z", "roll", "pitch")] == [4, 0, height, 0, 0]
    user.key("ctrl+z", "ctrl+z")
    assert np.array_equal(pose_shown(user)[:3, 3], [4, 0, 0]) and user.number("yaw") == 0
    grip = place(user, (0, 0, 0))
    user.drag(grip, grip + np.array([80, 0]), hold="shift")
    turned = pose_shown(user)
    assert not turned[:3, 3].any() and Rotation.from_matrix(turned[:3, :3]).as_rotvec()[2] > 0.3


def test_the_level_slider_grows_and_shrinks_the_body(start, balls):
    user = start(balls)
    user.click_row("small", box=True)
    user.click_row("big")
    area = tinted(user.view(), "blue").sum()
    for offset in (-14, 22):
        knob = np.array(user.ask("middle('Level slider')"))
        user.drag(knob, knob + np.array([offset, 0]))
        level = user.number("Level")
        assert (level < 0.8) if offset < 0 else (level > 1.15)
        # The ball's radius is the root of the level.
        assert tinted(user.view(), "blue").sum() / area == pytest.approx(level, rel=0.12)
    assert user.number("Signed distance") == 2.5


def test_the_fit_panel_fits_and_reports(start, tmp_path):
    np.savetxt(tmp_path / "cube.xyz", np.mgrid[:2, :2, :2].reshape(3, -1).T)
    user = start(tmp_path / "cube.xyz")
    user.choose("Degree", "2")
    user.click("Fit")
    radius = np.sqrt(3) / 2
    assert user.ask("rows('objects')") == {"cube": "degree 2"}
    assert user.number("Volume") == user.number("Hull ratio") == pytest.approx(4.18879 * radius**3, 1e-3)
    assert user.number("Largest gap to hull") == pytest.approx(radius - 0.5, 1e-2)
    yellow = lambda pixels: ((pixels[..., :2] > pixels[..., 2:] + 50).all(axis=-1))[90:].sum()
    assert yellow(user.view()) < 50
    user.click("gap")
    assert yellow(user.view()) > 1000
    assert user.number("Largest gap to mesh") == pytest.approx(np.hypot(radius - 0.5, 0.5**0.5), 1e-2)
    user.enter("Margin", "1e-1")
    user.click("Fit")
    assert user.ask("item('cube').body.bounds[1]") == pytest.approx([0.6 + radius] * 3, abs=2e-2)
    user.enter("Pieces", 3)
    user.enter("Tolerance", 0.25)
    common = {"degree": 2, "objective": "logdet", "margin": 0.1}
    assert user.ask("window().fit.options()") == {
        "method": "sos-convex",
        "pieces": 3,
        "tolerance": 0.25,
        **common,
    }
    user.choose("Method", "sos")
    user.enter("Nonconvexity", 50)
    assert user.ask("window().fit.options()") == {"method": "sos", "nonconvexity": 50, **common}


def test_a_long_fit_shows_progress_leaves_the_window_usable_and_cancels(start, meshes):
    user = start(meshes / "figure.ply")
    volume = user.text("Volume")
    user.choose("Degree", "12")
    user.enter("Pieces", 200)
    user.click("Fit", settle=False)
    user.wait("shown('Cancel') and widget('status').text().startswith('Fitting figure: ')")
    user.click("x", settle=False)
    user.write("0.5")
    user.wait("item('figure').pose[0, 3] == 0.5 and shown('progress') and widget('progress').value() > 0")
    user.click("Cancel")
    assert user.text("status") == "Cancelled." and not user.ask("shown('progress')")
    assert user.text("Volume") == volume and not user.ask("shown('banner')")


def test_grouping_and_containment(start, balls):
    user = start(balls)
    user.choose("Degree", "4")
    user.click_row("big", hold="ctrl")
    user.click("Test containment")
    assert user.text("containment").startswith("big does not contain small")
    user.click("Group")
    assert user.ask("rows('objects')")["group"] == "degree 4"
    assert color_at(user, (3.2, 0, 0.3)) == "blue" and user.text("collisions") == "No collision"
    user.click("Test containment")
    assert user.text("containment") == "group contains small: proved.\ngroup contains big: proved."
    user.enter("z", 1)
    assert not user.ask("shown('containment')")


def test_a_robot_s_sliders_show_the_nearest_and_the_colliding_links(start, meshes):
    urdf = meshes / "arm" / "arm.urdf"
    user, robot = start(urdf), sg.Robot.from_file(urdf, srdf=urdf.with_suffix(".srdf"))
    # The handles are partly red.
    user.ask("window().commands.actions['Handles'].trigger()")
    red = tinted(user.view(), "red").sum()
    user.ask("window().commands.actions['Handles'].trigger()")
    assert user.text("collisions") == "No collision" and red < 200
    knob = np.array(user.ask("middle('joint elbow slider')"))
    user.drag(knob, knob + np.array([200, 0]))
    user.enter("joint lift", 50)
    user.enter("joint bend", 999)
    q = robot.neutral + np.array([0, np.radians(50), 2.7, 0, 1.9, 0, 0])
    assert user.number("joint elbow") == pytest.approx(np.degrees(2.7), abs=0.01)
    found, pairs = robot.self_distances(q), robot.colliding_pairs(q)
    a, b = found.pairs[np.argmin(found.distance)]
    assert pairs and (user.text("A"), user.text("B")) == (a, b)
    assert user.number("Signed distance") == pytest.approx(found.distance.min(), rel=1e-3)
    listed = [text for text, remark in user.ask("rows('pairs')").items() if remark == "collides"]
    assert listed == [" \N{EN DASH} ".join(pair) for pair in pairs]
    assert set(user.ask("red_links('arm')")) == {link for pair in pairs for link in pair}
    assert tinted(user.view(), "red").sum() > 2000
    user.click_row(listed[0], table="pairs", box=True)
    assert user.ask("rows('pairs')")[listed[0]] == "ignored"
    assert user.ask(f"item('arm').robot.ignored[{pairs[0]!r}]") == "user"
    user.choose("Link", "forearm")
    user.choose("Method", "sos-convex")
    user.choose("Degree", "2")
    user.click("Fit")
    degrees = user.ask("{part.link: part.body.degree for part in item('arm').robot.parts}")
    wrist = next(part.body.degree for part in robot.parts if part.link == "wrist")
    assert (degrees["forearm"], degrees["wrist"], user.text("Body")) == (2, wrist, "degree 2")
    user.choose("Link", "wrist")
    assert user.ask("window().fit.options()") == {}


def test_the_link_table_filters_measures_ignores_and_saves(start, meshes, tmp_path):
    user = start(meshes / "arm" / "arm.urdf")
    user.key("ctrl+l")
    assert user.ask("cramped()") == [] and user.ask("window().size().toTuple()") == [1024, 700]
    rows = user.ask("link_rows()")
    assert len(rows) == user.ask("len(item('arm').robot.pairs) + len(item('arm').robot.ignored)")
    assert rows["base shoulder"][2] == "in the SRDF" and all("%" in row[0] for row in rows.values())
    user.enter("filter", "hand base")
    assert list(user.ask("link_rows()")) == ["base hand"]
    user.click_row("base hand", table="link pairs")
    assert (user.text("A"), user.text("B")) == ("base", "hand")
    assert 0 <= user.number("Exact distance") - user.number("Signed distance") < 0.02
    user.click_row("base hand", table="link pairs", times=2)
    assert user.number("Signed distance") <= 0
    user.click_row("base hand", table="link pairs", box=True)
    assert user.ask("link_rows()")["base hand"][2] == "your choice"
    user.click("Save SRDF", settle=False)
    user.answer_dialog(tmp_path / "tuned")
    assert 'link1="base" link2="hand"' in (tmp_path / "tuned.srdf").read_text()
    user.click("Neutral")
    user.click_row("arm")
    centre = "next((p.pose @ [*p.body.center, 1])[:3] for p in item('arm').parts if p.ref.link == 'forearm')"
    user.click(user.ask(f"project({centre})"))
    assert user.ask("widget('Link').currentText()") == "forearm"


def test_an_srdf_opened_later_offers_its_poses(start, meshes, tmp_path):
    user, text = start(meshes / "arm" / "arm.urdf"), (meshes / "arm" / "arm.srdf").read_text()
    state = '<group_state name="bowed" group="arm"><joint name="lift" value="0.5"/></group_state></robot>'
    (tmp_path / "more.srdf").write_text(text.replace("</robot>", state))
    user.click("Open", settle=False)
    user.answer_dialog(tmp_path / "more.srdf")
    user.choose("Named pose", "bowed")
    assert (
        user.number("joint lift") == pytest.approx(np.degrees(0.5), abs=0.01) and user.ask("cramped()") == []
    )


def test_each_object_has_its_own_settings_and_size(start, meshes):
    user = start(meshes / "vase.obj", meshes / "mug.stl")
    user.choose("Method", "powers")
    user.enter("Margin", 0.01)
    user.click("Fit")
    user.click_row("vase")
    assert user.ask("window().fit.options()")["method"] == "sos-convex" and user.number("Margin") == 0
    user.choose("Method", "exact")
    user.click("Fit")
    user.click_row("mug")
    assert user.ask("window().fit.options()")["method"] == "powers" and user.number("Margin") == 0.01
    assert [user.ask(f"item({name!r}).kind").split()[0] for name in ("vase", "mug")] == ["exact", "powers"]
    size = user.ask("item('mug').size")
    user.choose("Units", "cm")
    assert (
        user.ask("item('mug').size") == pytest.approx(size / 100, rel=0.02) and user.number("Scale") == 0.01
    )
    assert user.ask("cramped()") == []


def test_an_object_inside_another_can_be_picked(start, balls):
    user = start(balls)
    user.enter("x", 0)
    user.click_row("big")
    spot = place(user, (0.1, 0, -0.3))
    for name in ("small", "big", "small"):
        user.click(spot)
        assert user.ask("selected()") == [name]


def test_a_workspace_is_built_saved_and_reopened(start, tmp_path):
    user = start()
    assert user.ask("shown('empty')")
    user.click("Add", settle=False)
    user.wait("dialog()")
    user.key("Down", "Return")
    user.enter("size y", 3)
    assert not user.ask("shown('empty')") and user.ask("item('box').body.size[1]") == 3
    user.xdotool("key", "ctrl+s")
    user.answer_dialog(tmp_path / "cell")
    user.enter("z", 2)
    assert user.ask("window().isWindowModified()")
    user.key("ctrl+s")
    assert user.ask("window().windowTitle(), window().isWindowModified()") == [
        "cell.sosg[*] - sosgeom",
        False,
    ]
    user.enter("z", 4)
    camera = user.ask("window().view.stage.camera")
    user.xdotool("key", "ctrl+n")
    user.answer("Save")
    user.focus()
    assert user.ask("rows('objects')") == {}
    user.xdotool("key", "alt+f")
    user.wait("dialog()")
    user.key("Down", "Down", "Right", "Return")
    user.wait("'box' in rows('objects')")
    user.settle()
    assert user.number("z") == 4 and user.number("size y") == 3
    assert np.allclose(user.ask("window().view.stage.camera"), camera)


def test_degenerate_things_open_and_draw(start, tmp_path, at):
    scene = sg.Scene()
    scene.save(tmp_path / "empty.sosg")
    scene.add("floor", sg.HalfSpace())
    scene.add("shelf", sg.HalfSpace(), at(z=1))
    scene.save(tmp_path / "planes.sosg")
    (tmp_path / "bare.urdf").write_text('<robot name="bare"><link name="only"/></robot>')
    user = start(*(tmp_path / name for name in ("empty.sosg", "bare.urdf", "planes.sosg")))
    assert user.ask("rows('objects')") == {"bare": "robot", "floor": "collides", "shelf": "collides"}
    assert user.number("Signed distance") == -np.inf and user.text("Volume") == "unbounded"
    user.click_row("bare")
    user.click("Random")
    notices = user.ask("widget('notices').toPlainText()")
    assert "no collision geometry" in notices and "failed" not in notices


def test_dialogs_open_save_and_export(start, meshes, tmp_path):
    from PIL import Image

    user = start()
    user.click("Open", settle=False)
    user.answer_dialog(meshes / "mug.stl")
    assert user.ask("rows('objects')") == {"mug": "degree 6"}
    user.enter("y", 2)
    names = {"Save selected": "body", "Save scene": "cell", "Export mesh": "a.obj", "Screenshot": "b"}
    for tool, name in names.items():
        user.click(tool, settle=False)
        user.answer_dialog(tmp_path / name)
    vertices = sg.load_shape(meshes / "mug.stl").vertices
    body, scene = sg.load(tmp_path / "body.sosg"), sg.load(tmp_path / "cell.sosg")
    assert body.contains(vertices).all() and scene.names == ("mug",) and scene.pose("mug")[1, 3] == 2
    assert body.level(sg.load_shape(tmp_path / "a.obj").vertices - (0, 2, 0)) == pytest.approx(1, abs=1e-5)
    assert Image.open(tmp_path / "b.png").size[::-1] == user.view().shape[:2]
    assert not user.ask("window().isWindowModified()")


def test_dropped_files_open_and_a_bad_one_loses_nothing(start, balls, meshes, tmp_path):
    user = start(balls)
    good, bad = shutil.copy(meshes / "vase.obj", tmp_path / "väse #1.obj"), tmp_path / "<i>cut.stl"
    bad.write_bytes((meshes / "mug.stl").read_bytes()[:1000])
    command = [sys.executable, str(Path(__file__).with_name("drag_source.py")), str(bad), str(good)]
    source = subprocess.Popen(command, env=user.environment, stdout=subprocess.PIPE, text=True)
    try:
        assert read_line(source) == "shown\n"
        user.xdotool("mousemove", 20, 20, "mousedown", 1)
        assert read_line(source) == "dragging\n"
        x, y = user.ask("middle('view')")
        for step in range(6):
            user.xdotool("mousemove", x + step, y, "sleep", 0.1)
            user.ask("0")
        user.xdotool("mouseup", 1)
        assert read_line(source) == "CopyAction\n"
        user.wait("'väse #1' in rows('objects')")
    finally:
        stop(source)
    user.focus()
    user.settle()
    assert list(user.ask("rows('objects')")) == ["big", "small", "väse #1"]
    assert user.ask("widget('notices').toPlainText()").startswith("Opening <i>cut.stl failed: ")
    user.click("Dismiss")
    assert not user.ask("shown('banner')")


def test_files_on_the_command_line_and_quitting(display, running, balls, tmp_path):
    with User(display, tmp_path, "absent.stl", balls) as user:
        assert list(user.ask("rows('objects')")) == ["big", "small"]
        assert "absent.stl" in user.ask("widget('notices').toPlainText()")
        user.enter("x", 3)
        for choice in ("Cancel", "Discard"):
            user.focus()
            user.xdotool("key", "ctrl+q")
            user.answer(choice, settle=choice == "Cancel")
        assert user.process.wait(PATIENCE) == 0
        assert user.errors() == ""
    running.focus()


def test_an_interrupt_ends_it_in_the_middle_of_a_fit(display, running, meshes, tmp_path):
    with User(display, tmp_path, meshes / "mug.stl") as user:
        user.ask("window().session.fit(degree=12, pieces=200)")
        user.wait("shown('Cancel')")
        user.process.send_signal(signal.SIGINT)
        assert user.process.wait(PATIENCE) == 130
        assert "Traceback" not in user.errors()
    running.focus()
