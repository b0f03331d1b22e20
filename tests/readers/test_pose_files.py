import gzip
from pathlib import Path

import numpy as np
import pytest

import sosgeom as sg
from sosgeom.io import read_joint_values, read_poses

FILES = Path(__file__).parents[1] / "fixtures" / "files"
# A quarter turn about z, at (1, 2, 3).
POSE = np.array([[0, -1, 0, 1], [1, 0, 0, 2], [0, 0, 1, 3], [0, 0, 0, 1.0]])
HALF, RIGHT = np.sqrt(0.5), np.pi / 2
ROS = [
    f"field.pose.{kind}.{axis}"
    for kind, axes in (("position", "xyz"), ("orientation", "xyzw"))
    for axis in axes
]


@pytest.fixture
def read(tmp_path):
    def write_and_read(text, encoding="utf-8"):
        (tmp_path / "a.csv").write_text(text, encoding=encoding)
        return read_poses(tmp_path / "a.csv")

    return write_and_read


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "position"),
    [("qw_first", (0, 0, 0)), ("header_order", (1, 2, 3)), ("semicolon_comment", (0.5, 0, 0))],
)
def test_files_of_one_pose(name, position):
    expected = np.eye(4)
    expected[:3, 3] = position
    assert np.array_equal(read_poses(FILES / f"pose_{name}.csv"), expected)


FORMS = {
    "no header": f"1,2,3,0,0,{RIGHT}",
    "bare header": f"qw,qx,qy,qz,x,y,z\n{HALF},0,0,{HALF},1,2,3",
    "quoted": f'"x","y","z","roll","pitch","yaw"\n"1","2","3","0","0","{RIGHT}"',
    "decimal commas": f"X;Y;Z;Yaw\n1,0;2;3;{RIGHT}".replace(".", ","),
    "semicolons and points": "x;y;z;yaw_deg\n1.000;2.000;3.000;90",
    "TUM": f"# timestamp tx ty tz qx qy qz qw\n1700000000.5 1 2 3 0 0 {HALF} {HALF}",
    "ROS": f"time,frame,{','.join(ROS)}\n17,map,1,2,3,0,0,{HALF},{HALF}",
    "units": "x [mm],y [mm],z [cm],yaw (deg),pitch (deg),roll (deg)\n1000,2000,300,90,0,0",
    "a row of units": "x,y,z,yaw\nmm,mm,mm,deg\n1000,2000,3000,90",
    "words around the names": f"# poses as x y z qw qx qy qz in metres\n1 2 3 {HALF} 0 0 {HALF}",
    "a title": f"Run of Monday\n\nx\ty\tz\tyaw\n1\t2\t3\t{RIGHT}\n\n",
    "matrix by columns": ",".join(f"m{r}{c}" for c in range(4) for r in range(4))
    + "\n"
    + ",".join(map(str, POSE.T.ravel())),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_every_form_gives_the_same_pose(read, form, encoding):
    assert read(FORMS[form], encoding) == pytest.approx(POSE)


def test_a_planar_pose_and_a_batch(read, tmp_path):
    assert read("x,y,yaw\n1,2,0\n3,4,0\n")[:, :3, 3].tolist() == [[1, 2, 0], [3, 4, 0]]
    (tmp_path / "a.json.gz").write_bytes(gzip.compress(str(POSE.tolist()).encode()))
    assert np.array_equal(read_poses(tmp_path / "a.json.gz"), POSE)


def test_an_assumed_convention_is_said(read):
    with pytest.warns(sg.SosgeomWarning, match="not as a rotation vector"):
        assert read(f"x,y,z,rx,ry,rz\n1,2,3,0,0,{RIGHT}") == pytest.approx(POSE)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,y,z,a,b,c\n1,2,3,0,0,0", "unknown convention"),
        ("# x,y,z,q0,q1,q2,q3\n1,2,3,1,0,0,0", "unknown convention"),
        ("x,y,z,qx,qy,qz\n1,2,3,0,0,0", "names qw 0 times"),
        ("x,y,z,x\n1,2,3,0", "names x 2 times"),
        ("x,y,z\n1,2,3,0,0,0", "has 3 columns"),
        ("x [yd],y,z\n1,2,3", "unit"),
        ("x,y,z,yaw\n1,2,3,0\n1,2,3,", "pose 2 has a missing"),
        ("1,2,3,0,0,0\n1,2,3", "line"),
        ("1,2,3,4,5", "3, 6, 7 or 16"),
    ],
)
def test_refusal_names_the_cause(read, text, cause):
    with pytest.raises(sg.FileError, match=cause):
        read(text)


@pytest.mark.parametrize(
    "text",
    ["1.5707963 0.5", "# lift pan\n0.5 1.5707963", "Monday's run\nnote;LIFT [mm];Pan (deg)\nfine;500;90,0"],
)
def test_joint_values_follow_their_header(tmp_path, text):
    (tmp_path / "q.txt").write_text(text)
    assert read_joint_values(tmp_path / "q.txt", ["pan", "lift"]) == pytest.approx(np.array([[RIGHT, 0.5]]))


@pytest.mark.parametrize(
    ("text", "cause"),
    [("a,b\n1,2", "'c' once"), ("1,2", "a, b, c"), ("u,v,w\n1,2,3", "must name"), ("1,2,3\n1,,3", "missing")],
)
def test_bad_joint_values_are_refused(tmp_path, text, cause):
    (tmp_path / "q.txt").write_text(text)
    with pytest.raises(sg.FileError, match=cause):
        read_joint_values(tmp_path / "q.txt", ["a", "b", "c"])
