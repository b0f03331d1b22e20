from pathlib import Path

import numpy as np
import pytest
import trimesh
from pytest import approx

import sosgeom as sg

E = "ellipsoid:3,2,1"


@pytest.mark.parametrize(
    "pose",
    [
        "1,2,3,0,0,1.5707963267948966",
        "1,2,3,0,0,0.7071,0.7071",
        "'0 -1 0 1 1 0 0 2 0 0 1 3 0 0 0 1'",
        "pose.txt",
    ],
)
def test_distance_with_every_form_of_pose(run, pose):
    Path("pose.txt").write_text("# a quarter turn\n0 -1 0 1\n1 0 0 2\n0 0 1 3\n0 0 0 1\n")
    result = run(f"distance {E} sphere:1 --pose-a {pose} --pose-b 1,12,3 --json")
    assert result["distance"] == approx(6) and result["lower"] <= 6 <= result["upper"]
    assert result["point_a"] == approx([1, 5, 3]) and result["point_b"] == approx([1, 11, 3])


def test_roll_pitch_yaw_is_that_of_urdf(run):
    # Roll turns y into z, and yaw then leaves z alone.
    result = run(f"distance half-space {E} --pose-b 0,0,10,1.5707963267948966,0,1.5707963267948966 --json")
    assert result["distance"] == approx(8)


def test_derivatives(run):
    result = run("distance sphere:1 sphere:1 --pose-b 4,0,0 --gradient --hessian --json")
    assert result["gradient_b"] == approx([1, 0, 0, 0, 0, 0])
    assert np.diag(result["hessian"])[6:9] == approx([0, 0.25, 0.25])


def test_a_file_of_poses_is_a_batch(run):
    Path("poses.csv").write_text("\ufeff-3,5;0;0\r\n1,5;0;0\r\n", encoding="utf-8")
    np.save("poses.npy", [trimesh.transformations.translation_matrix([x, 0, 0]) for x in (-3.5, 1.5)])
    for poses in ("poses.csv", "poses.npy"):
        operands = f"sphere:1 box:2,2,2 --pose-b {poses}"
        assert [row["distance"] for row in run(f"distance {operands} --json")] == approx([1.5, -0.5])
        assert run(f"collide {operands}")[0].split()[-2:] == ["no", "yes"]
    rows = run("contains sphere:3 sphere:1 --pose-inner poses.csv --json")
    assert [row["status"] for row in rows] == ["refuted", "proved"]


def test_meshes_and_saved_bodies_as_operands(run):
    run("fit mug.stl -d 4")
    pose = trimesh.transformations.translation_matrix([-1, 0, 0])
    expected = sg.distance(sg.fit("chair.off", 4), sg.load("mug.sosg"), None, pose).distance
    assert f"{expected:.9g}" in run("distance chair.off mug.sosg --pose-b -1,0,0 -d 4")[0]


def test_collide_with_a_margin(run):
    line = "collide capsule:1,2 cylinder:1,2 --pose-b 0,0,3.1 --json --margin"
    assert run(f"{line} 0.11") == {"collide": True} and run(f"{line} 0.09") == {"collide": False}


def test_growth_and_scale_distance(run):
    operands = "ellipsoid:20,20,20 sphere:10 --pose-b 0,40,0 --gradient"
    growth, scale = run(f"growth-distance {operands} --json"), run(f"scale-distance {operands} --json")
    assert growth["value"] == approx(2.25) and growth["point"] == approx([0, 30, 0], abs=1e-6)
    assert scale["value"] == approx(4 / 3) and scale["gradient_b"][1] == approx(1 / 30)


def test_points_and_rays(run):
    rows = run(f"point-distance {E} --point 5,0,0 --point 0,0,0.5 --json")
    assert [row["distance"] for row in rows] == approx([2, -0.5])
    Path("points.csv").write_text("z,y,x\n0,0,5000\n")
    assert run(f"point-distance {E} --points points.csv --units mm --pose 1,0,0 --json")[0][
        "distance"
    ] == approx(1)
    hit, miss = run(f"raycast {E} --origin -10,0,0 --origin -10,3,0 --direction 1,0,0 --json")
    assert hit["distance"] == approx(7) and hit["normal"] == approx([-1, 0, 0])
    assert miss["hit"] is False and miss["distance"] == "inf"


def test_contains(run):
    assert run("contains sphere:1 sphere:0.1 --pose-inner 0.2,0,0 --json")["status"] == "proved"
    refuted = run("contains sphere:0.1 sphere:1 --json")
    assert refuted["status"] == "refuted" and 0.1 < np.linalg.norm(refuted["witness"]) <= 1


def test_a_semialgebraic_operand(run):
    sg.SemialgebraicSet([{(2, 0, 0): 1, (0, 2, 0): 1, (0, 0, 2): 1}, {(0, 0, 1): 2}]).save("cut.sosg")
    result = run("distance cut.sosg sphere:1 --pose-b 0,0,3 --max-level 0 --json")
    assert result["lower"] <= 1.5 <= result["upper"] and result["distance"] == approx(1.5, abs=1e-4)
    assert run("info cut.sosg --json")[0]["kind"] == "semialgebraic"


def test_enclose_and_export_bodies_and_scenes(run):
    scene = sg.Scene()
    scene.add("[b]ball", sg.Sphere(1), trimesh.transformations.translation_matrix([0, 0, 4]))
    scene.save("scene.sosg")
    assert "[b]ball" in run("info scene.sosg")[0]
    run("enclose box:2,2,2 scene.sosg --pose -3,0,0 --pose 3,0,0 -o both.sosg")
    inside = sg.load("both.sosg").contains([[-4, 1, -1], [3, 0, 5], [3, 0, -3]])
    assert inside.tolist() == [True, True, False]
    assert run("enclose box:2,2,2 --method powers -o box.sosg --json")["volume"] == approx(8, rel=0.06)
    scene.add("floor", sg.HalfSpace())
    scene.save("scene.sosg")
    assert "left out floor" in run("export scene.sosg -o scene.stl")[1]
    assert sg.load_shape("scene.stl").bounds == approx(np.array([[-1, -1, 3], [1, 1, 5]]), abs=0.02)


@pytest.mark.parametrize("suffix", ["stl", "obj", "ply", "off", "glb"])
def test_export_formats(run, suffix):
    run(f"export ellipsoid:3e-6,2e-6,1e-6 -o e.{suffix} --level 4 --resolution 24")
    assert np.linalg.norm(sg.load_shape(f"e.{suffix}").vertices / [3e-6, 2e-6, 1e-6], axis=1) == approx(
        2, rel=1e-5
    )


def test_export_far_from_the_origin_warns_of_single_precision(run):
    scene = sg.Scene()
    scene.add("ball", sg.Sphere(1), trimesh.transformations.translation_matrix([5e6, 0, 0]))
    scene.save("far.sosg")
    assert "single precision" in run("export far.sosg -o far.stl --resolution 8")[1]
    assert not run("export far.sosg -o far.obj --resolution 8")[1]


@pytest.mark.parametrize(
    ("line", "field", "expected"),
    [
        ("distance cube.xyz sphere:1 --pose-b 3,0,0 --units mm", "distance", 1),
        ("distance cube.xyz@mm cube.xyz --scale 2 --units cm --pose-b 30,0,0", "distance", 8),
        ("scale-distance cube.xyz sphere:1 --pose-b 3,0,0 --scale 0.001", "value", 1.5),
        ("point-distance cube.xyz --point 3,0,0 --units mm", "distance", 2),
        ("raycast cube.xyz --origin 3,0,0 --direction -1,0,0 --units mm", "distance", 2),
        ("enclose cube.xyz -o a.sosg --units mm", "center", [0, 0, 0]),
    ],
)
def test_units_apply_wherever_a_mesh_is_read(run, line, field, expected):
    # The least ellipsoid around these is a ball of radius 1000.
    np.savetxt("cube.xyz", (np.array(list(np.ndindex(2, 2, 2))) * 2 - 1) * 1000 / np.sqrt(3))
    answer = run(f"{line} -d 2 --json")
    assert (answer[0] if isinstance(answer, list) else answer)[field] == approx(expected, abs=1e-3)
    run("export cube.xyz -d 2 --units mm -o ball.obj")
    assert np.linalg.norm(sg.load_shape("ball.obj").vertices, axis=1) == approx(1, abs=1e-3)
    assert "none is named" in run("distance sphere:1 sphere:1 --units mm", 2)[1]


def test_exact_and_power_operands(run):
    sg.io.write_mesh(sg.Box((2, 2, 2)).to_mesh(), "cube.obj", "obj")
    operands = "cube.obj sphere:1 --pose-b 4,0,0 --json"
    assert run(f"distance {operands} --exact")["distance"] == approx(2, abs=1e-9)
    assert 1.95 < run(f"distance {operands} --method powers")["distance"] <= 2
    assert run("collide cube.obj sphere:0.5 --exact --json") == {"collide": True}
    assert run("collide cube.obj sphere:0.5 --exact --surface --json") == {"collide": False}
    run("fit cube.obj --exact")
    (record,) = run("info cube.sosg --json")
    assert (record["kind"], record["faces"], record["size"]) == ("mesh", 12, approx([2, 2, 2]))
