"""Drawing into a plotter of the user's."""

import numpy as np
import pytest
from sosgeom_viewer import plot
from viewer.desktop import tinted, unavailable

import sosgeom as sg


@pytest.fixture(scope="module")
def shared():
    from sosgeom_viewer._requirements import check_offscreen

    try:
        backend = check_offscreen()
    except sg.MissingDependencyError as error:
        unavailable(str(error))
    from sosgeom_viewer._drawing.offscreen import _plotter

    plotter = _plotter(backend)
    plotter.window_size = 160, 120
    yield plotter
    plotter.close()


@pytest.fixture
def plotter(shared):
    shared.clear_actors()
    return shared


def points_of(actor):
    import pyvista as pv

    pose = actor.user_matrix
    return np.asarray(pv.wrap(actor.GetMapper().GetInput()).points) @ pose[:3, :3].T + pose[:3, 3]


def is_red(actor):
    return bool(tinted(np.array(actor.prop.color.int_rgb), "red"))


def test_a_body_is_drawn_at_its_pose_and_level_and_shows(plotter, at):
    (actor,) = plot(plotter, sg.Body.ellipsoid((3, 2, 1)), at(10), level=4, color="red", opacity=0.8)
    assert np.linalg.norm((points_of(actor) - (10, 0, 0)) / (3, 2, 1), axis=1) == pytest.approx(2)
    assert actor in plotter.actors.values() and (actor.prop.opacity, actor.prop.culling) == (0.8, "back")
    assert 0.05 < tinted(plotter.screenshot(return_img=True), "red").mean() < 0.9


def test_the_gap_is_the_distance_to_the_mesh(plotter):
    body, mesh = plot(plotter, sg.Sphere(2), mesh=sg.Box((2, 2, 2)).to_mesh(), gap=True)
    exact = np.linalg.norm(np.maximum(np.abs(points_of(body)) - 1, 0), axis=1)
    assert np.asarray(body.GetMapper().GetInput().GetPointData().GetArray("gap")) == pytest.approx(
        exact, 1e-6
    )
    assert body.GetMapper().GetLookupTable().GetRange() == pytest.approx((0, 1))
    assert np.abs(points_of(mesh)).max() == 1


def test_scenes_and_robots_show_what_collides(plotter, meshes, at):
    scene = sg.Scene()
    scene.add("floor", sg.HalfSpace())
    scene.add("sunk", sg.Sphere(1), at(z=0.5))
    scene.add("free", sg.Capsule(1, 1), at(5, 0, 3))
    floor, *_ = actors = plot(plotter, scene)
    assert [*map(is_red, actors)] == [True, True, False] and not points_of(floor)[:, 2].any()
    robot = sg.Robot.from_urdf(meshes / "arm" / "arm.urdf", srdf=meshes / "arm" / "arm.srdf")
    q = [0, 0.9, 2.7, 0, 1.9, 0, 0]
    bodies = [actor for actor in plot(plotter, robot, q=q) if actor.prop.opacity < 1]
    links = {link for pair in robot.colliding_pairs(q) for link in pair}
    assert links and [*map(is_red, bodies)] == [part.link in links for part in robot.parts]
    assert np.array([actor.user_matrix for actor in bodies]) == pytest.approx(robot.part_poses(q))


def test_results_show_their_points(plotter, at):
    ball = sg.Sphere(1)
    _, line = plot(plotter, sg.distance(ball, ball, None, np.array([at(4), at(0, 5)])))
    assert points_of(line) == pytest.approx(np.array([(1, 0, 0), (3, 0, 0), (0, 1, 0), (0, 4, 0)]))
    single = {
        (3, 0, 0): sg.growth_distance(ball, ball, None, at(4)),
        (0, 0, 1): sg.point_distance(ball, (0, 0, 9)),
        (-1, 0, 0): sg.raycast(ball, [(-5, 0, 0), (-5, 9, 0)], (1, 0, 0)),
    }
    for point, result in single.items():
        assert points_of(*plot(plotter, result)) == pytest.approx(np.array([point]))
    outside = sg.contains(ball, sg.Sphere(2))
    assert points_of(*plot(plotter, outside))[0] == pytest.approx(outside.witness)
    assert plot(plotter, sg.contains(sg.Sphere(2), ball)) == []


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"thing": "chair.off"}, "cannot plot a str"),
        ({"plotter": None}, "PyVista plotter"),
        ({"pose": np.zeros((4, 4))}, "rigid"),
        ({"pose": np.array([np.eye(4)] * 2)}, "one pose"),
        ({"level": -1}, "no surface"),
        ({"level": np.nan}, "level"),
        ({"opacity": 2}, "opacity"),
        ({"color": "no such colour"}, "color"),
        ({"gap": True}, "mesh="),
        ({"q": [0]}, "robot"),
        ({"thing": sg.Shape(np.eye(3)), "mesh": np.eye(3)}, "mesh applies"),
    ],
)
def test_a_wrong_argument_leaves_the_plotter_unchanged(plotter, options, cause):
    with pytest.raises(sg.InputError, match=cause):
        plot(**{"plotter": plotter, "thing": sg.Sphere(1), **options})
    assert not plotter.actors
