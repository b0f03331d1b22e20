"""Try the display and OpenGL, as a script in a process of its own: Qt and VTK abort where these fail.

The last line printed is a verdict (ok, library, display or opengl), a space, and a detail.
"""

import ctypes
import os
import sys
from typing import NoReturn


def finish(verdict: str, detail: object = "") -> NoReturn:
    print(f"\n{verdict} {' '.join(str(detail).split())}", flush=True)
    # Tearing down a half-made context is one more chance to crash.
    os._exit(0)


def try_window() -> NoReturn:
    try:
        from PySide6 import QtCore, QtGui, QtOpenGLWidgets  # noqa: F401
    except ImportError as error:
        finish("library", error)

    def on_message(kind: QtCore.QtMsgType, context: object, text: str) -> None:
        if kind != QtCore.QtMsgType.QtFatalMsg:
            return
        if started:
            finish("opengl", text)
        # Qt blames one library whatever the cause, so ask the loader.
        plugins = QtCore.QLibraryInfo.path(QtCore.QLibraryInfo.LibraryPath.PluginsPath)
        if os.path.exists(plugin := os.path.join(plugins, "platforms", "libqxcb.so")):
            try:
                ctypes.CDLL(plugin)
            except OSError as error:
                finish("library", error)
        names = [name for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM") if os.environ.get(name)]
        finish("display", "Qt cannot connect with " + ", ".join(f"{n}={os.environ[n]}" for n in names))

    started = False
    QtCore.qInstallMessageHandler(on_message)
    application = QtGui.QGuiApplication(["sosgeom"])
    started = True
    if application.platformName() in ("offscreen", "minimal"):
        finish("display", f"QT_QPA_PLATFORM={application.platformName()} shows no windows")
    wanted = QtGui.QSurfaceFormat()
    wanted.setRenderableType(QtGui.QSurfaceFormat.RenderableType.OpenGL)
    wanted.setProfile(QtGui.QSurfaceFormat.OpenGLContextProfile.CoreProfile)
    wanted.setVersion(3, 2)
    context, surface = QtGui.QOpenGLContext(), QtGui.QOffscreenSurface()
    context.setFormat(wanted)
    if not context.create():
        finish("opengl", "no context could be made")
    surface.setFormat(wanted)
    surface.create()
    if not context.makeCurrent(surface):
        finish("opengl", "its context cannot be used")
    version = context.format().majorVersion(), context.format().minorVersion()
    if context.isOpenGLES() or version < (3, 2):
        finish("opengl", f"it has only version {version[0]}.{version[1]}")
    finish("ok")


def try_offscreen() -> NoReturn:
    try:
        import vtkmodules.vtkRenderingOpenGL2  # noqa: F401
        from vtkmodules.vtkRenderingCore import vtkRenderer, vtkRenderWindow
    except ImportError as error:
        finish("library", error)
    window = vtkRenderWindow()
    window.SetOffScreenRendering(True)
    window.SetSize(8, 8)
    if not window.SupportsOpenGL():
        finish("opengl", "no context could be made")
    window.AddRenderer(vtkRenderer())
    window.Render()
    finish("ok", window.GetClassName())


if __name__ == "__main__":
    try_window() if sys.argv[1] == "window" else try_offscreen()
