from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import sosgeom as sg

# A cube of side 2 slides along x from a fixed one, three links up, and may slide up z too.
SLIDER = """<robot name="slider" xmlns:xacro="http://www.ros.org/wiki/xacro">
<link name="post"><collision><geometry><mesh filename="cube.obj"/></geometry></collision></link>
<link name="rail"/>
<link name="cart"><collision><geometry><mesh filename="cube.obj"/></geometry></collision></link>
<joint name="along" type="prismatic"><parent link="post"/><child link="rail"/><axis xyz="1 0 0"/>
<limit lower="0" upper="10" effort="1" velocity="1"/></joint>
<joint name="up" type="prismatic"><parent link="rail"/><child link="cart"/><axis xyz="0 0 1"/>
<limit lower="0" upper="1e-9" effort="1" velocity="1"/></joint>
</robot>"""
STATES = """<robot name="slider"><group_state name="parked" group="all"><joint name="along" value="9"/>
</group_state></robot>"""


@pytest.fixture
def slider(run):
    """At degree 2, each cube becomes the ball of radius sqrt(3) through its corners."""
    sg.io.write_mesh(sg.Box((2, 2, 2)).to_mesh(), "cube.obj", "obj")
    Path("slider.urdf").write_text(SLIDER)
    Path("slider.srdf").write_text(STATES)
    return run


@pytest.mark.parametrize("joints", ["9,0", "along=9", "parked"])
def test_joint_values_in_every_form(slider, joints):
    answer = slider(f"distance slider.urdf -d 2 --joints {joints} --gradient --json")
    assert (answer["a"], answer["b"]) == ("post", "cart")
    assert answer["distance"] == approx(9 - 2 * np.sqrt(3), abs=1e-3)
    assert answer["gradient_q"] == approx([1, 0], abs=1e-3)


def test_a_robot_in_a_scene(slider):
    scene, pose = sg.Scene(), np.eye(4)
    pose[0, 3] = 11
    scene.add("ball", sg.Sphere(1), pose)
    scene.save("cell.sosg")
    Path("path.csv").write_text("time;up;along\n0;0;1,5\n1;0;5\n2;0;9,5\n")
    rows = slider("collide slider.urdf --scene cell.sosg --exact -q path.csv --json")
    assert [(row["with_itself"], row["with_scene"], row["collide"]) for row in rows] == [
        (True, False, True),
        (False, False, False),
        (False, True, True),
    ]
    answer = slider("distance slider.urdf cell.sosg --exact -q 5,0 --pose-a 1,0,0 --pose-b 2,0,0 --json")
    assert (answer["a"], answer["b"]) == ("cart", "ball")
    assert (answer["distance"], answer["self_distance"]) == approx((5, 3))
    pairs = slider("collide slider.urdf sphere:1 --exact -q 5,0 --pose-b 6.5,0,0 --json")["pairs"]
    assert pairs == [{"a": "cart", "b": "sphere:1"}]
    (row,) = slider("point-distance slider.urdf --exact -q parked --point 9,0,4 --json")
    assert (row["link"], row["distance"]) == ("cart", approx(3))


def test_check_counts_false_alarms(slider):
    report = slider("check slider.urdf -d 2 --samples 4000 --json")
    # The cubes meet up to 2, and the balls up to 2 sqrt(3).
    assert report["collide_on_meshes"] == approx(0.2, abs=0.02)
    assert report["false_alarms"] == approx((2 * np.sqrt(3) - 2) / 8, abs=0.02)
    assert report["links_without_geometry"] == ["rail"] and report["collides_at_neutral"]
    assert [(pair["a"], pair["b"]) for pair in report["loose_pairs"]] == [("post", "cart")]
    assert slider("check slider.urdf --exact --json")["false_alarms"] == 0
    assert slider("check slider.urdf --method powers --json")["false_alarms"] < 0.02
    slider("fit slider.urdf -d 2")
    assert "does not have its meshes" in slider("check slider.sosg")[1]


def test_info_and_xacro_arguments(slider):
    text = SLIDER.replace('upper="10"', 'upper="$(arg reach)"')
    Path("other.urdf.xacro").write_text(text)
    (record,) = slider("info other.urdf.xacro --xacro-arg reach:=7 --srdf slider.srdf --json")
    assert record["joints"][0]["limits"] == [0, 7] and record["named_states"] == ["parked"]
    assert all(2 <= side < 2.5 for side in record["size"])
    assert "--xacro-arg" in slider("info other.urdf.xacro", 1)[1]
    assert slider("info slider.urdf --srdf none --json")[0]["named_states"] == []


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("collide slider.urdf -d 2 -q 1", "along, up"),
        ("collide slider.urdf -d 2 -q side=1", "side"),
        ("collide slider.urdf -d 2 -q home", "parked"),
        ("collide sphere:1 slider.urdf -d 2", "robot first"),
        ("collide sphere:1 sphere:1 -q 1", "needs a robot"),
        ("collide sphere:1", "Missing"),
        ("check sphere:1", "not a robot"),
        ("check slider.urdf --samples 0", "--samples"),
        ("fit slider.urdf --exact -d 4", "--degree"),
    ],
)
def test_a_mistake_is_named(slider, line, cause):
    assert cause in slider(line, 2)[1].splitlines()[-1]
