import os
import shutil
import subprocess
import sys
import types
from pathlib import Path

import numpy as np
import pytest

import sosgeom as sg


def test_fit_then_info(run):
    out, err = run("fit chair.off mug.stl --degree 4")
    assert not err and "chair.sosg" in out and "2 fitted, 0 skipped as up to date, 0 failed" in out
    body = sg.load("chair.sosg")
    assert body.degree == 4 and body.level(sg.load_shape("chair.off").vertices).max() <= 1
    saved, mesh = run("info chair.sosg chair.off --json")
    assert saved["volume"] == pytest.approx(body.volume) and saved["verified"] is True
    assert mesh["faces"] == len(sg.load_shape("chair.off").faces)
    assert "hull ratio" in run("info chair.sosg")[0]
    assert "0 fitted, 2 skipped" in run("fit chair.off mug.stl --degree 4")[0]


@pytest.mark.parametrize(
    "options",
    [
        {"margin": 0.02, "objective": "trace"},
        {"objective": "volume"},
        {"method": "curvature"},
        {"method": "sos", "nonconvexity": 3.0},
        {"method": "inverse-moment"},
        {"method": "powers", "degree": 64},
        {"pieces": 2},
        {"tolerance": 0.2},
        {"degree": 2, "solver": "clarabel"},
    ],
    ids=lambda options: "-".join(options),
)
@pytest.mark.filterwarnings("ignore::sosgeom.SosgeomWarning")
def test_every_option_reaches_the_fit(run, options):
    options = {"degree": 4, **options}
    run("fit chair.off -o new/body.sosg " + " ".join(f"--{name} {value}" for name, value in options.items()))
    points = sg.load_shape("chair.off").vertices
    assert np.array_equal(
        sg.load("new/body.sosg").level(points), sg.fit("chair.off", **options).level(points)
    )


def test_units_scale_and_columns(run):
    corners = [f"{k};{x};{y};{z}" for k, (x, y, z) in enumerate(500 * np.array(list(np.ndindex(2, 2, 2))))]
    Path("cube.csv").write_text("\n".join(corners))
    assert "--columns" in run("fit cube.csv", 1)[1]
    (row,) = run("fit cube.csv --columns 1,2,3 --units mm --scale 2 -d 2 --json")
    assert row["volume"] == pytest.approx(4 / 3 * np.pi * 0.75**1.5, rel=1e-4)


def test_names_print_as_typed(run, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    name = "[bold red]chaise é [v2] :smile: " + "long " * 30
    Path("[").mkdir()
    shutil.copy("chair.off", f"[/x]{name}.off")
    assert f"[/x]{name}.sosg" in run(f"fit '[/x]{name}.off' -d 2")[0]
    assert f"[/x]{name}.sosg" in run(f"info '[/x]{name}.sosg'")[0]
    assert "[/b].stl: no such file" in run("fit [/b].stl", 1)[1]
    assert "\x1b[2J" not in run("info 'a\x1b[2J.stl'", 1)[1]


def test_the_progress_bar_is_drawn_on_a_terminal_only(run, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    assert "100%" in run("fit mug.stl -d 2")[1]


def test_a_folder_with_a_bad_file(run):
    Path("bad.ply").write_text("ply\n")
    out, err = run("fit . -o out -d 2", 1)
    assert err.count("\n") == 1 and "bad.ply" in err and "1 failed" in out and "1 .urdf" in out
    assert Path("out/vase.sosg").exists() and Path("out/arm/meshes").is_dir()


@pytest.mark.parametrize(
    ("line", "status", "cause"),
    [
        ("fit", 2, "Missing"),
        ("fitt x", 2, "fitt"),
        ("fit chair.off --degree six", 2, "--degree"),
        ("fit chair.off --degree 5", 2, "even"),
        ("fit chair.off --degree 1000000000", 2, "even"),
        ("fit chair.off --margin nan", 2, "margin"),
        ("fit chair.off --method magic", 2, "sos-convex"),
        ("fit chair.off --nonconvexity 2", 2, "needs --method sos,"),
        ("fit 'at degree=4.off'", 1, "at degree=4.off"),
        ("fit chair.off --units ell", 2, "mm"),
        ("fit chair.off --scale 0", 2, "scale"),
        ("fit chair.off --jobs 0", 2, "jobs"),
        ("fit chair.off --srdf a.srdf", 2, "URDF"),
        ("fit chair.off -o mug.stl", 2, "export"),
        ("fit chair.off mug.stl -o a.sosg", 2, "folder"),
        ("fit chair.off -o mug.stl/a.sosg -d 2", 1, "mug.stl"),
        ("fit absent.off", 1, "no such file"),
        ("fit absent.urdf", 1, "absent.urdf"),
        ("fit ''", 1, "no such file"),
        ("fit make_samples.py", 1, ".stl"),
        ("info make_samples.py", 1, "not a saved"),
        ("distance cone:1 sphere:1", 2, "capsule:RADIUS,LENGTH"),
        ("distance box:1,2 sphere:1", 2, "3 finite numbers"),
        ("distance sphere:-1 sphere:1", 2, "radius"),
        ("distance sphere:1 sphere:1 --pose-b 1,2", 2, "--pose-b"),
        ("distance sphere:1 sphere:1 --pose-b 0,0,0,0,0,0,0", 2, "quaternion"),
        ("distance sphere:1 sphere:1 --pose-b 2,0,0,0,0,2,0,0,0,0,2,0,0,0,0,1", 2, "pose_b"),
        ("distance sphere:1 sphere:1 --pose-b mug.stl", 1, "mug.stl"),
        ("point-distance sphere:1", 2, "--point"),
        ("raycast sphere:1 --origin 0,0,0 --direction 0,0,0", 2, "direction"),
        ("enclose sphere:1 sphere:1 --pose 0,0,0 -o a.sosg", 2, "one --pose for each"),
        ("export half-space -o a.stl", 2, "half-space"),
        ("export sphere:1 -o a.step", 2, "stl"),
        ("export chair.off -o chair.off", 2, "is the input"),
        ("cache burn", 2, "clear"),
    ],
)
def test_a_mistake_gives_one_line(run, line, status, cause):
    out, err = run(line, status)
    assert not out and err.startswith("error: ") and err.count("\n") == 1 and cause in err


def test_cache(run, monkeypatch, tmp_path):
    monkeypatch.setenv("SOSGEOM_CACHE", str(tmp_path))
    run("fit mug.stl -d 2 --no-cache")
    assert run("cache --json")["entries"] == 0
    run("fit chair.off -d 2")
    assert run("cache --json")["entries"] == 1 and run("cache path")[0] == f"{tmp_path}\n"
    assert run("cache clear --json") == {"folder": str(tmp_path), "removed": 1, "entries": 0, "bytes": 0}
    assert Path("chair.sosg").exists()
    monkeypatch.setenv("SOSGEOM_CACHE", "mug.stl")
    assert "not cached" in run("fit vase.obj -d 2")[1] and Path("vase.sosg").exists()


def test_a_robot_is_fitted_described_and_exported(run):
    out, _ = run("fit arm/arm.urdf --srdf arm/arm.srdf -d 4 -o robot.sosg")
    shutil.rmtree("arm")
    robot = sg.load("robot.sosg")
    assert "srdf" in out and {part.body.degree for part in robot.parts} - {None} == {4}
    (record,) = run("info robot.sosg --json")
    assert [joint["joint"] for joint in record["joints"]] == list(robot.joint_names)
    assert (
        len(record["ignored_pairs"]) == len(robot.ignored)
        and robot.joint_names[0] in run("info robot.sosg")[0]
    )
    run("export robot.sosg -o exported --format obj")
    assert len(list(Path("exported").glob("*.urdf"))) == 1 and list(Path("exported").rglob("*.obj"))
    assert "holds a robot" in run("scale-distance robot.sosg sphere:1", 2)[1]


def test_view_starts_the_viewer_by_name(run, monkeypatch):
    calls = []
    viewer = types.SimpleNamespace(main=lambda files, screenshot=None: calls.append((files, screenshot)) or 3)
    monkeypatch.setitem(sys.modules, "sosgeom_viewer", viewer)
    run("view a.stl b.sosg --screenshot out.png", 3)
    run("view", 3)
    assert calls == [(["a.stl", "b.sosg"], "out.png"), ([], None)]
    monkeypatch.setitem(sys.modules, "sosgeom_viewer", None)
    assert "[viewer]" in run("view", 1)[1]


@pytest.mark.parametrize("row", ["1,5 2,5 3,5", "#DIV/0!,2,3"])
def test_a_doubtful_pose_is_refused(run, row):
    Path("poses.txt").write_text(f"{row}\n1,2,3\n")
    assert "line 1" in run("distance sphere:1 sphere:1 --pose-b poses.txt", 1)[1]


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_ctrl_c_ends_a_call_that_never_returns_to_python():
    code = """
import hashlib, signal, sys, sosgeom, sosgeom.cli
def stuck(*arguments, **options):
    signal.signal(signal.SIGINT, lambda *_: None)
    print("started", flush=True)
    hashlib.pbkdf2_hmac("sha256", b"", b"", 2**31 - 1)
sosgeom.fit = stuck
sys.exit(sosgeom.cli.main(["export", "a.off", "-o", "a.stl"]))
"""
    with subprocess.Popen(
        [sys.executable, "-c", code], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        try:
            process.stdout.readline()
            process.send_signal(2)
            assert process.communicate(timeout=60)[1] == b"error: interrupted\n" and process.returncode == 130
        finally:
            process.kill()
