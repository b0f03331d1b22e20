"""Running the window until it closes."""

import contextlib
import signal
import sys
import threading
from collections.abc import Mapping, Sequence
from typing import Any

from PySide6.QtCore import QEvent, QSize
from PySide6.QtWidgets import QApplication

from sosgeom._errors import InputError
from sosgeom_viewer._state.session import Session
from sosgeom_viewer._widgets import theme
from sosgeom_viewer._widgets.window import Window

_INTERRUPTED = 130


def run(paths: Sequence[str], shape_options: Mapping[str, Any], robot_options: Mapping[str, Any]) -> int:
    if threading.current_thread() is not threading.main_thread():
        raise InputError("the viewer's window must be opened from the main thread")
    application: Any = QApplication.instance() or QApplication(["sosgeom"])
    theme.apply(application)
    session = Session()
    window = Window(session)
    window.resize(QSize(1400, 860).boundedTo(application.primaryScreen().availableSize()))

    def report(kind: Any, error: Any, trace: Any) -> None:
        sys.__excepthook__(kind, error, trace)
        # A fault in drawing would recur with every notice about it.
        if not any(repr(notice.error) == repr(error) for notice in session.notices):
            session.complain("The last action", error)

    with contextlib.ExitStack() as restore:
        # The event loop has ended by then, so the deletion is delivered by hand.
        restore.callback(application.sendPostedEvents, None, QEvent.Type.DeferredDelete)
        restore.callback(window.deleteLater)
        restore.callback(window.hide)
        restore.callback(window.shut)
        restore.callback(setattr, sys, "excepthook", sys.excepthook)
        sys.excepthook = report
        previous = signal.signal(signal.SIGINT, lambda *_: application.exit(_INTERRUPTED))
        restore.callback(signal.signal, signal.SIGINT, previous)
        # A redraw takes the interpreter's lock hundreds of times, and waits this long for a fit each time.
        restore.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(2e-4)
        window.show()
        session.open(paths, shape_options, robot_options) if paths else session.open_sample()
        return int(application.exec())
