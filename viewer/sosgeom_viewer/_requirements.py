"""Finding out what is missing before Qt or VTK would abort over it."""

import importlib.util
import os
import subprocess
import sys
from pathlib import Path

from sosgeom._errors import MissingDependencyError

QT_PACKAGES = (
    "libdbus-1-3 libegl1 libfontconfig1 libgl1 libglib2.0-0 libx11-xcb1 libxcb-cursor0 libxcb-icccm4 "
    "libxcb-image0 libxcb-keysyms1 libxcb-randr0 libxcb-render-util0 libxcb-shape0 libxcb-xkb1 "
    "libxkbcommon-x11-0 fonts-dejavu-core"
)
OPENGL_PACKAGES = "libgl1 libegl1 libgl1-mesa-dri"
_NO_WINDOW = "Run it on a desktop or through ssh -X, or render with no window: --screenshot out.png"
_SECONDS = 120


def check_window() -> None:
    """Raise MissingDependencyError unless a Qt window with OpenGL can be opened."""
    _check_extra("pyvista", "vtkmodules", "pyvistaqt", "PySide6")
    variables = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if sys.platform not in ("win32", "darwin") and not any(map(os.environ.get, variables)):
        raise MissingDependencyError(f"the viewer needs a display, and DISPLAY is not set. {_NO_WINDOW}")
    _probe("window")


def check_offscreen() -> str:
    """The class of VTK window that renders here with no display. Raises MissingDependencyError."""
    _check_extra("pyvista", "vtkmodules")
    return _probe("offscreen")


def _check_extra(*modules: str) -> None:
    if missing := [module for module in modules if importlib.util.find_spec(module) is None]:
        raise MissingDependencyError(
            f"the viewer needs the 'viewer' extra ({', '.join(missing)} not found). "
            'Install it from the sosgeom checkout: pip install ".[viewer]"'
        )


def _probe(mode: str) -> str:
    command = [sys.executable, "-P", str(Path(__file__).with_name("_probe.py")), mode]
    try:
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=_SECONDS)
        last = done.stdout.decode(errors="replace").rstrip().rpartition("\n")[2]
        verdict, _, detail = last.partition(" ")
        if done.returncode:
            verdict, detail = "opengl", "trying it crashed"
    except subprocess.TimeoutExpired:
        verdict, detail = "display" if mode == "window" else "opengl", f"no answer in {_SECONDS} seconds"
    if verdict == "ok":
        return detail
    if verdict == "display":
        raise MissingDependencyError(f"the viewer needs a display ({detail}). {_NO_WINDOW}")
    if verdict == "library":
        raise MissingDependencyError(
            f"the viewer needs a system library ({detail}). On Debian or Ubuntu: apt install {QT_PACKAGES}"
        )
    advice = (
        "If the display is at fault, as a remote one may be, --screenshot out.png needs none."
        if mode == "window"
        else "These render in software, with no display."
    )
    raise MissingDependencyError(
        f"the viewer needs OpenGL 3.2 ({detail}). Install the graphics driver, or on Debian or Ubuntu: "
        f"apt install {OPENGL_PACKAGES}. {advice}"
    )
