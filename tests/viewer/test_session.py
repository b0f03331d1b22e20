"""The application's state, with no window."""

import shutil
import subprocess
import sys
import threading

import numpy as np
import pytest

import sosgeom as sg


@pytest.fixture
def arm(meshes):
    return meshes / "arm" / "arm.urdf"


def opened(session, *paths):
    session.open([str(path) for path in paths])
    session.finish()
    return {item.name: item for item in session.document.items}


def opened_scene(session, folder, **bodies):
    scene = sg.Scene()
    for name, (body, pose) in bodies.items():
        scene.add(name, body, pose)
    scene.save(folder / "scene.sosg")
    return opened(session, folder / "scene.sosg")


def colliding(session):
    return {frozenset(map(session.document.label, pair)) for pair in session.collisions.value}


def summary(session):
    from sosgeom_viewer._state import wording

    return wording.collision_summary(session)


def test_the_state_imports_no_widgets(session):
    code = "import sys, sosgeom_viewer._state.wording; sys.exit(any('PySide' in m for m in sys.modules))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("empty.stl", b"", "empty"),
        ("noise.sosg", bytes(range(256)), "noise.sosg"),
        ("cut.urdf", b"<robot name='r'><link", "cut.urdf"),
        ("alone.srdf", b"<robot/>", "belongs to a robot"),
        ("part.fbx", b"Kaydara", "assimp export"),
        ("part.unheard", b"text", "The viewer opens"),
        ("absent.ply", None, "no such file"),
        ("", None, "is a folder"),
    ],
)
def test_a_bad_file_is_named_and_changes_nothing(session, balls, tmp_path, name, content, cause):
    before = opened(session, balls)
    if content is not None:
        (tmp_path / name).write_bytes(content)
    assert opened(session, tmp_path / name) == before
    (notice,) = session.notices
    assert isinstance(notice.error, sg.FileError) and cause in notice.text


def test_a_reader_s_warning_becomes_a_notice(session, tmp_path):
    np.save(tmp_path / "cloud.npy", np.vstack([np.eye(4, 3), [np.nan] * 3]))
    assert opened(session, tmp_path / "cloud.npy")["cloud"].body.contains(np.eye(4, 3)).all()
    assert [notice.error for notice in session.notices] == [None] and "cloud.npy" in session.notices[0].text


def test_the_sample_gives_way_only_while_untouched(session, balls, at):
    session.open_sample()
    session.cancel()
    assert list(opened(session, balls)) == ["big", "small"]
    session.document.undo()
    session.document.set_pose(session.document.items[0].key, at(9))
    assert len(opened(session, balls)) == 5
    assert list(opened(session, balls))[-2:] == ["big 2", "small 2"]


def test_an_object_without_a_body_never_reads_as_clear(session, balls, meshes):
    opened(session, balls)
    assert summary(session) == ("No collision", "good")
    session.open([str(meshes / "mug.stl")])
    while len(session.document.items) < 3:
        session._tasks.wait()
        session.poll()
    session.cancel()
    session.finish()
    assert summary(session) == ("No collision; 1 without a body is not checked", "plain")


def test_a_failed_query_never_reads_as_clear(session, balls, at, monkeypatch):
    def fail(self):
        raise sg.SolverError("no answer")

    small = opened(session, balls)["small"]
    monkeypatch.setattr(sg.Scene, "colliding_pairs", fail)
    session.document.set_pose(small.key, at(5))
    assert summary(session) == ("Not checked: no answer", "bad")


def test_nonconvex_bodies_are_measured_in_the_background(session, tmp_path, at):
    from sosgeom_viewer._state import wording

    # x^4 - x^2 + y^2 + z^2 <= 1 ends on the x axis at the root of the golden ratio.
    peanut = sg.Body.from_coefficients({(4, 0, 0): 1, (2, 0, 0): -1, (0, 2, 0): 1, (0, 0, 2): 1})
    ball = opened_scene(session, tmp_path, peanut=(peanut, None), ball=(sg.Sphere(0.5), at(3)))["ball"]
    assert session.reading.value.gap.distance == pytest.approx(2.5 - ((1 + 5**0.5) / 2) ** 0.5, abs=1e-6)
    assert wording.distance_rows(session)["Growth, A to B"] == "needs convex bodies"
    for x in (2.5, 2, 1.5):
        session.document.set_pose(ball.key, at(x))
    assert summary(session)[1] == "plain" and "measuring" in wording.distance_rows(session)["Signed distance"]
    session.finish()
    assert colliding(session) == {frozenset(("peanut", "ball"))}


def test_only_the_last_of_many_requests_is_computed_next(session):
    from sosgeom_viewer._state.jobs import Live

    live, gate, seen = Live(None, lambda: None), threading.Event(), []
    for number in range(5):
        live.request(number, lambda progress, n=number: (gate.wait(), seen.append(n), n)[-1])
    gate.set()
    while live.pending:
        live.lane.wait()
        live.lane.poll()
    live.lane.close()
    assert (seen, live.value) == ([0, 4], 4)


def test_a_cancelled_fit_stops_and_a_fit_of_a_removed_object_is_dropped(session, meshes, monkeypatch):
    mug, started, stopped = opened(session, meshes / "mug.stl")["mug"], threading.Event(), threading.Event()

    def endless(shape, progress, **options):
        try:
            while not started.set():
                progress(0.5, "working")
        finally:
            stopped.set()

    with monkeypatch.context() as patch:
        patch.setattr(sg, "fit", endless)
        session.fit(degree=2)
        assert started.wait(60)
        session.cancel()
        assert stopped.wait(60)
    session.fit(degree=2)
    session.document.remove([mug.key])
    session.finish()
    assert not session.document.items and not session.notices
    session.document.undo()
    assert session.document.items[0].body is mug.body


def test_a_move_during_a_fit_is_kept_and_each_is_undone_alone(session, meshes, at):
    key, document = opened(session, meshes / "mug.stl")["mug"].key, session.document
    session.fit(degree=2)
    for x in (1, 2):
        document.set_pose(key, at(x), gesture="drag")
    session.finish()
    states = []
    for _ in range(3):
        states.append(
            (document.get(key).body.degree, document.get(key).pose[0, 3], document.get(key).unsaved)
        )
        document.undo()
    assert states == [(2, 2, True), (6, 2, True), (6, 0, False)]


def test_a_scene_round_trips_with_its_ignored_pairs(session, arm, tmp_path, at):
    document = session.document
    opened_scene(session, tmp_path, floor=(sg.HalfSpace(), at(z=0.01)), far=(sg.Box((1, 1, 1)), at(5)))
    opened(session, arm)
    assert colliding(session) == {frozenset(("floor", "base")), frozenset(("floor", "far"))}
    for pair in session.collisions.value:
        document.set_checked(*pair, False)
    session.save_scene(str(tmp_path / "cell.sosg"))
    assert "leaves out arm" in session.notices[-1].text
    assert sg.load(tmp_path / "cell.sosg").ignored == (("base", "floor"), ("far", "floor"))
    document.remove(item.key for item in document.items)
    opened(session, tmp_path / "cell.sosg", arm)
    assert summary(session) == ("No collision", "good")


def test_a_placed_robot_agrees_with_the_library_and_saves_its_base(session, arm, tmp_path, at):
    wall, base = sg.Box((0.1, 2, 2)), at(1, 0.2, 0)
    base[:2, :2] = [[0, -1], [1, 0]]
    opened_scene(session, tmp_path, wall=(wall, at(1.4)))
    key = opened(session, arm)["arm"].key
    session.document.set_pose(key, base)
    session.save_selected(str(tmp_path / "arm.sosg"))
    robot, scene = sg.load(tmp_path / "arm.sosg"), sg.load(tmp_path / "scene.sosg")
    assert np.array_equal(robot.base, base) and not session.document.get(key).unsaved
    hits = 0
    for q in robot.random_configurations(30, seed=1):
        session.document.set_joints(key, q)
        assert colliding(session) == set(map(frozenset, robot.colliding_pairs(q, scene)))
        own, reading = robot.self_distances(q), session.reading.value
        least = min(own.distance.min(), robot.scene_distances(q, scene).distance.min())
        assert reading.gap.distance == pytest.approx(least, abs=1e-7)
        assert reading.links.point_a == pytest.approx(own.point_a[own.distance.argmin()], abs=1e-7)
        hits += least < 0
    assert 0 < hits < 30
    again = opened(session, tmp_path / "arm.sosg")["arm 2"]
    assert np.array_equal(again.pose, base) and frozenset(("arm/base", "arm 2/base")) in colliding(session)


def test_refits_of_links_add_up_and_keep_the_user_s_pairs(session, arm, tmp_path):
    from sosgeom_viewer._state.items import Ref

    key, document = opened(session, arm)["arm"].key, session.document
    assert session.status == "Opened arm.urdf with arm.srdf."
    document.set_checked(Ref(key, "base"), Ref(key, "shoulder"), True)
    document.set_checked(Ref(key, "base"), Ref(key, "hand"), False)
    for link in ("wrist", "forearm"):
        document.choose_link(link)
        session.fit(degree=2)
    session.finish()
    robot = document.get(key).robot
    assert [part.link for part in robot.parts if part.body.degree == 2] == ["forearm", "wrist"]
    assert all(part.body.contains(part.shape.vertices).all() for part in robot.parts if part.shape)
    assert ("base", "shoulder") in robot.pairs and robot.ignored["base", "hand"] == "user"
    assert robot.ignored["forearm", "flange"] == "srdf"
    session.export_robot(str(tmp_path))
    assert (tmp_path / "arm_fitted.urdf").read_text().count("<link ") == len(robot.link_names)


def test_a_folder_beside_a_urdf_supplies_its_packages(session, arm, tmp_path):
    moved = shutil.copy(arm, tmp_path / "robot.urdf")
    assert not opened(session, moved) and "was not found" in session.notices[0].text
    assert "Add package folder" in session.notices[0].text and "package_dirs" not in session.notices[0].text
    robot = opened(session, moved, arm.parents[1], arm.with_suffix(".srdf"))["robot"].robot
    assert "srdf" in robot.ignored.values() and not session.notices


def test_saving_several_replaces_nothing_and_stays_in_the_folder(session, balls, tmp_path):
    big, small = opened(session, balls).values()
    (folder := tmp_path / "out").mkdir()
    (folder / "big.sosg").write_text("mine")
    session.document.rename(small.key, "../up")
    session.document.select([big.key, small.key])
    session.save_selected(str(folder))
    assert sorted(path.name for path in tmp_path.rglob("*.sosg")) == ["_up.sosg", "big 2.sosg", "big.sosg"]
    assert (folder / "big.sosg").read_text() == "mine" and sg.load(folder / "_up.sosg").radius == 0.5


def test_a_failed_save_says_so_and_leaves_the_edit_unsaved(session, balls, tmp_path, at):
    small = opened(session, balls)["small"]
    session.document.set_pose(small.key, at(7))
    session.save_scene(str(tmp_path / "absent" / "a.sosg"))
    session.save_scene(str(tmp_path / "mesh.stl"))
    session.export_mesh(str(tmp_path / "a.step"))
    assert [type(notice.error) for notice in session.notices] == [sg.FileError, sg.InputError, sg.InputError]
    assert session.document.get(small.key).unsaved and not list(tmp_path.iterdir())


def test_an_export_at_another_level_says_so(session, balls, tmp_path):
    session.document.amend(opened(session, balls)["small"].key, level=0.25)
    session.export_mesh(str(tmp_path / "a.obj"))
    radii = np.linalg.norm(sg.load_shape(tmp_path / "a.obj").vertices - (4, 0, 0), axis=1)
    assert radii == pytest.approx(0.25) and "small at level 0.25" in session.notices[0].text


def test_a_witness_is_in_the_inner_body_and_outside_the_outer(session, balls, at):
    big, small = opened(session, balls).values()
    session.document.select([small.key, big.key])
    for x, status in ((0.4, "proved"), (0.6, "refuted")):
        session.document.set_pose(small.key, at(x))
        assert not session.verdicts
        session.test_containment()
        session.finish()
        (verdict,) = session.verdicts
        assert (verdict.outer.key, verdict.status) == (big.key, status)
    assert np.linalg.norm(verdict.witness) > 1 and np.linalg.norm(verdict.witness - (0.6, 0, 0)) <= 0.5


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-6, 0), (1, 1e6)])
def test_gaps_to_a_mesh_match_the_closed_form(session, scale, shift):
    from sosgeom_viewer._state.surfaces import distances_to

    cube, points = sg.Box((2, 2, 2)).to_mesh(), np.random.default_rng(0).normal(size=(200, 3)) * 2
    beyond = np.abs(points) - 1
    exact = np.abs(np.linalg.norm(np.maximum(beyond, 0), axis=1) + np.minimum(beyond.max(axis=1), 0))
    found = distances_to(sg.Shape(cube.vertices * scale + shift, cube.faces), points * scale + shift)
    assert found / scale == pytest.approx(exact, abs=1e-6)
    wire = sg.Shape([(0, 0, 0), (1, 0, 0), (5, 0, 0)], [(0, 1, 1), (2, 2, 2)])
    assert distances_to(wire, np.array([(0.5, 1, 0), (5, 0, 2)])) == pytest.approx([1, 2])


def test_a_union_is_drawn_without_its_inner_walls(session):
    from sosgeom_viewer._state.surfaces import skin

    ball = sg.Body.ellipsoid((1, 1, 1))
    beside = sg.Body.from_coefficients(
        {(2, 0, 0): 1, (1, 0, 0): -2, (0, 0, 0): 1, (0, 2, 0): 1, (0, 0, 2): 1}
    )
    # Each unit ball loses a cap of height 1/2.
    assert skin(sg.Union([ball, beside]), 1.0, None, 64).surface.area == pytest.approx(6 * np.pi, rel=5e-3)
    assert skin(sg.Union([ball, ball]), 1.0, None, 64).surface.n_points > 0
