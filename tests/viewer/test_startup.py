"""The command with no window, and on machines that lack something."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
import sosgeom_viewer
from viewer.desktop import PATIENCE, environment, need, tinted, unavailable, virtual_display

import sosgeom as sg


def view(*arguments, env=None, before=""):
    code = f"import sys\n{before}\nfrom sosgeom.cli import main\nsys.exit(main(['view', *sys.argv[1:]]))"
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.run(command, env=env or environment(), capture_output=True, text=True, timeout=PATIENCE)


def refusal(done):
    """The one line with which the command ended in good order."""
    assert done.returncode == 1, done.stderr
    (line,) = done.stderr.splitlines()
    assert line.startswith("error: ")
    return line


@pytest.fixture
def extra():
    need(modules=["pyvista", "pyvistaqt", "PySide6"])
    if sys.platform != "linux":
        unavailable("these faults are staged through X11 and Mesa")


@pytest.mark.parametrize("arguments", [(), ("--screenshot", "unwritten.png")])
def test_without_the_extra(arguments):
    hide = "sys.modules.update(dict.fromkeys(['pyvista', 'pyvistaqt', 'PySide6', 'vtkmodules']))"
    line = refusal(view(*arguments, before=hide + "\nimport sosgeom_viewer"))
    assert "pyvista" in line and 'pip install ".[viewer]"' in line


def test_plot_without_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyvista", None)
    with pytest.raises(sg.MissingDependencyError, match=r"\.\[viewer\]"):
        sosgeom_viewer.plot(None, sg.Sphere(1))


@pytest.mark.parametrize("variables", [{}, {"DISPLAY": "nonsense"}, {"QT_QPA_PLATFORM": "offscreen"}])
def test_without_a_display(extra, variables):
    line = refusal(view(env=environment(**variables)))
    assert "needs a display" in line and "--screenshot" in line


def test_with_a_broken_system_library(extra, tmp_path):
    (tmp_path / "libxcb-cursor.so.0").write_bytes(b"")
    with virtual_display("64x64") as display:
        line = refusal(view(env=environment(display, LD_LIBRARY_PATH=str(tmp_path))))
    assert "libxcb-cursor.so.0" in line and "apt install" in line


@pytest.mark.parametrize(
    ("options", "variables"),
    [
        (("-extension", "GLX"), {"__EGL_VENDOR_LIBRARY_FILENAMES": os.devnull}),
        ((), {"MESA_GL_VERSION_OVERRIDE": "2.1"}),
    ],
)
def test_a_display_with_no_opengl_or_an_old_one(extra, options, variables):
    with virtual_display("64x64", *options) as display:
        line = refusal(view(env=environment(display, **variables)))
    assert "OpenGL 3.2" in line and "apt install" in line


def test_a_screenshot_without_opengl(extra, tmp_path):
    for name in ("libEGL.so.1", "libEGL.so", "libOSMesa.so", "libOSMesa.so.6", "libOSMesa.so.8"):
        (tmp_path / name).write_bytes(b"")
    line = refusal(view("--screenshot", tmp_path / "a.png", env=environment(LD_LIBRARY_PATH=str(tmp_path))))
    assert "OpenGL 3.2" in line and "apt install" in line and not (tmp_path / "a.png").exists()


def test_a_screenshot_needs_no_display_and_no_qt(extra, meshes, tmp_path, at):
    from PIL import Image

    scene = sg.Scene()
    for name, x in (("a", 0.2), ("b", 0.23)):
        scene.add(name, sg.Sphere(0.04), at(x, 0, 0.04))
    scene.save(tmp_path / "pair.sosg")
    mug = shutil.copy(meshes / "mug.stl", tmp_path / "$\\frac$ | mug.stl")
    hide = "sys.modules.update(PySide6=None, pyvistaqt=None)"
    done = view(mug, tmp_path / "pair.sosg", "--screenshot", tmp_path / "a.png", before=hide)
    if "OpenGL 3.2" in done.stderr:
        unavailable(done.stderr)
    assert (done.returncode, done.stderr) == (0, "")
    pixels = np.asarray(Image.open(tmp_path / "a.png"))
    assert pixels.shape == (800, 1280, 3)
    green, red = (np.nonzero(tinted(pixels, color))[1] for color in ("green", "red"))
    assert min(len(green), len(red)) > 20_000 and green.mean() + 300 < red.mean()
    assert (pixels[:100, :600].max(axis=2) < 100).sum() > 500, "the caption is written"


def test_a_screenshot_of_a_bad_file_is_an_error_and_keeps_the_old_picture(extra, balls, tmp_path):
    (picture := tmp_path / "a.png").write_text("old")
    with pytest.raises((sg.FileError, sg.MissingDependencyError)) as raised:
        sosgeom_viewer.main([balls, tmp_path / "absent.stl"], screenshot=picture)
    if raised.type is sg.MissingDependencyError:
        unavailable(str(raised.value))
    assert "absent.stl" in str(raised.value) and picture.read_text() == "old"


@pytest.mark.parametrize(("files", "screenshot"), [([], "mesh.stl"), ([], ""), ([3], None), (None, None)])
def test_wrong_arguments(files, screenshot):
    with pytest.raises(sg.InputError):
        sosgeom_viewer.main(files, screenshot)


@pytest.mark.parametrize(("ci", "outcome"), [("true", pytest.fail.Exception), ("", pytest.skip.Exception)])
def test_a_missing_tool_fails_in_ci_and_skips_elsewhere(monkeypatch, ci, outcome):
    monkeypatch.setenv("CI", ci)
    monkeypatch.setenv("PATH", os.devnull)
    with pytest.raises((pytest.fail.Exception, pytest.skip.Exception), match="Xvfb") as raised:
        need(programs=["Xvfb"])
    assert raised.type is outcome
