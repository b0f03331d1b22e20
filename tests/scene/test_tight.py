"""The bodies that `Robot.from_file` chooses by itself."""

import importlib
import pickle
from pathlib import Path

import numpy as np
import pytest
import trimesh

import sosgeom as sg

pytestmark = pytest.mark.filterwarnings("ignore::sosgeom.SosgeomWarning")


def collision(shape):
    return f"<collision><geometry>{shape}</geometry></collision>"


def mesh(name):
    return collision(f'<mesh filename="{name}"/>')


@pytest.fixture
def groove(urdf, tmp_path):
    """A ball of radius 4 mm that slides above a groove, 12 mm wide and 6 mm deep, in a plate of 1 m."""
    outline = [(-500, 0), (500, 0), (500, 50), (6, 50), (6, 44), (-6, 44), (-6, 50), (-500, 50)]
    faces = [(0, 1, 4), (0, 4, 5), (1, 2, 4), (2, 3, 4), (0, 5, 7), (5, 6, 7)]
    trimesh.creation.extrude_triangulation(np.array(outline) / 1000, faces, 1).export(tmp_path / "plate.stl")
    slide = '<axis xyz="{}"/><limit lower="{}" upper="{}" effort="1" velocity="1"/>'
    return urdf(
        {"plate": mesh("plate.stl"), "carriage": "", "ball": collision('<sphere radius="0.004"/>')},
        [
            ("along", "prismatic", "plate", "carriage", slide.format("0 0 1", 0.1, 0.9)),
            ("up", "prismatic", "carriage", "ball", slide.format("0 1 0", 0.05, 0.07)),
        ],
    )


def test_pieces_go_where_links_pass_close(groove):
    """The groove is too shallow to matter for its own sake, and every configuration is free by 2 mm."""
    path = groove
    robot, one_body = (sg.Robot.from_file(path, **options) for options in ({}, {"method": "powers"}))
    q = robot.random_configurations(2000, seed=5)
    assert one_body.self_collides(q).mean() > 0.15 and one_body.report is None
    assert robot.self_collides(q).mean() <= 0.01
    assert robot.report.false_alarms <= 0.01 and robot.report.pairs.keys() == {("plate", "ball")}
    assert robot.self_collides([0.5, 0.0479])
    assert robot.with_ignored(robot.pairs).with_refitted().report.links["plate"].pieces == 1


def test_an_obj_keeps_its_convex_objects_apart():
    """A floor whose top is at z = 0, and four walls."""
    robot, scene = sg.Robot.from_file(Path(__file__).parents[1] / "fixtures/robots/tray.urdf"), sg.Scene()
    scene.add("ball", sg.Sphere(0.03), trimesh.transformations.translation_matrix((0, 0, 0.07)))
    assert len(robot.parts[0].body.pieces) == 5
    assert 0.035 <= robot.scene_distances(robot.neutral, scene).distance[0] <= 0.04


def test_the_sides_of_one_solid_are_not_taken_for_objects(urdf, tmp_path):
    box = trimesh.creation.box((1, 1, 1))
    lines = [f"v {x} {y} {z}" for x, y, z in box.vertices]
    lines += [f"o side{number}\nf {a} {b} {c}" for number, (a, b, c) in enumerate(box.faces + 1)]
    (tmp_path / "box.obj").write_text("\n".join(lines))
    assert sg.Robot.from_file(urdf({"box": mesh("box.obj")})).parts[0].body.contains([0, 0, 0])


def test_the_accuracy_is_met_and_reported(urdf, tmp_path):
    trimesh.creation.torus(0.1, 0.03, 32, 16).export(tmp_path / "ring.stl")
    path, counts = urdf({"ring": mesh("ring.stl")}), []
    for accuracy in (0.1, 0.012):
        robot = sg.Robot.from_file(path, accuracy=accuracy)
        body, link = robot.parts[0].body, robot.report.links["ring"]
        x, y, z = body.to_mesh().vertices.T
        # The mesh's facets lie up to 1.2 mm inside the torus.
        assert (np.hypot(np.hypot(x, y) - 0.1, z) - 0.03).max() == pytest.approx(link.mesh_gap, abs=0.0012)
        assert link.hull_gap <= link.mesh_gap <= robot.report.accuracy == accuracy
        assert body.contains(robot.parts[0].shape.vertices).all()
        counts.append(link.pieces)
    assert counts[0] == 1 < counts[1]


def test_a_missed_accuracy_draws_a_warning(urdf, tmp_path, monkeypatch):
    monkeypatch.setattr("sosgeom.robots._tight._MOST_PIECES", 2)
    trimesh.creation.torus(0.1, 0.03, 16, 8).export(tmp_path / "ring.stl")
    with pytest.warns(sg.SosgeomWarning, match="accuracy 0.002 was not met on link 'ring'"):
        sg.Robot.from_file(urdf({"ring": mesh("ring.stl")}), accuracy=0.002, cache=False)


def test_a_later_load_comes_from_the_cache(groove, monkeypatch, tmp_path):
    monkeypatch.setenv("SOSGEOM_CACHE", str(tmp_path / "cache"))
    path = groove

    def load(**options):
        calls = []
        robot = sg.Robot.from_file(path, progress=lambda *call: calls.append(call), **options)
        fractions = [fraction for fraction, _ in calls]
        assert fractions == sorted(fractions) and fractions[-1] == 1
        return robot, any(message == "cached" for _, message in calls)

    (first, cached), (second, cached_again) = load(), load()
    assert (cached, cached_again, load(cache=False)[1]) == (False, True, False)
    q = first.random_configurations(20, seed=0)
    for copy in (second, pickle.loads(pickle.dumps(first))):
        assert copy.report == first.report
        assert np.array_equal(copy.self_distances(q).distance, first.self_distances(q).distance)
    assert str(first.report).splitlines()[1].startswith("plate")
    path.write_text(path.read_text().replace('radius="0.004"', 'radius="0.003"'))
    assert not load()[1]


def test_options_are_obeyed(groove):
    path = groove
    assert sg.Robot.from_file(path, link_options={"plate": {"degree": 4}}).parts[0].body.degree == 4
    with pytest.raises(sg.InputError, match="does not go with pieces"):
        sg.Robot.from_file(path, accuracy=0.01, pieces=2)
    with pytest.raises(sg.InputError, match="accuracy must be positive"):
        sg.Robot.from_file(path, accuracy=0)


def test_no_collision_of_a_real_arm_is_missed_and_few_are_false(peers):
    urdf, srdf = (peers.ROBOTS / path for path in peers.MODELS["UR5"])
    robot = sg.Robot.from_file(urdf, srdf=srdf)
    q, peer = (
        robot.random_configurations(600, seed=3),
        peers.Peer(urdf, peers.ROBOTS.parents[1], robot.pairs, hulls=False),
    )
    truth, found = np.array([peer.collides(row) for row in q]), robot.self_collides(q)
    assert truth.any() and found[truth].all()
    assert found[~truth].mean() <= 0.02


@pytest.mark.slow
def test_few_planning_problems_are_lost(outside_data, monkeypatch):
    """Every start and goal of MotionBenchMaker's problems is free on the meshes."""
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    for urdf, srdf, problems in importlib.import_module("_motion").robots(outside_data / "motion").values():
        robot = sg.Robot.from_file(urdf, srdf=srdf)
        lost = [robot.collides(problem.ends(robot), problem.scene()).any() for problem in problems]
        assert len(lost) == 700 and np.mean(lost) <= 0.02
