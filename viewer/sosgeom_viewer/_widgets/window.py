"""The main window."""

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QMainWindow, QMessageBox, QScrollArea, QSplitter, QVBoxLayout, QWidget

from sosgeom_viewer._state.session import Session
from sosgeom_viewer._widgets.bars import Banner, StatusBar
from sosgeom_viewer._widgets.commands import Commands
from sosgeom_viewer._widgets.fit_panel import FitPanel
from sosgeom_viewer._widgets.object_panels import JointsPanel, ObjectsPanel, PosePanel
from sosgeom_viewer._widgets.query_panels import DistancePanel, PairsPanel
from sosgeom_viewer._widgets.viewport import Viewport

_POLL_MILLISECONDS = 25
_SIDE = 276


class Window(QMainWindow):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session = session
        self.setWindowTitle("sosgeom[*]")
        self.setAcceptDrops(True)
        self.objects, self.pose, self.joints = ObjectsPanel(session), PosePanel(session), JointsPanel(session)
        self.fit, self.distance, self.pairs = FitPanel(session), DistancePanel(session), PairsPanel(session)
        self.banner, self.status = Banner(session), StatusBar(session)
        middle = QWidget()
        self.view = Viewport(middle, session)
        _stack(middle, (self.banner, 0), (self.view, 1))
        splitter = QSplitter()
        splitter.setHandleWidth(1)
        splitter.addWidget(_side((self.objects, 1), (self.pose, 0), (self.joints, 0)))
        splitter.addWidget(middle)
        splitter.addWidget(_side((self.fit, 0), (self.distance, 0), (self.pairs, 1)))
        splitter.setStretchFactor(1, 1)
        splitter.setChildrenCollapsible(False)
        splitter.setSizes([_SIDE, 800, _SIDE])
        self.setCentralWidget(splitter)
        self.setStatusBar(self.status)
        self.commands = Commands(self)
        self.view.setFocus()
        self._openings = 0
        self._settling = True
        # However many changes one event makes, the window is refreshed once.
        self.redraw = QTimer(self, singleShot=True, interval=0)
        self.redraw.timeout.connect(self.refresh)
        session.listener = self.redraw.start
        self._clock = QTimer(self, interval=_POLL_MILLISECONDS)
        self._clock.timeout.connect(self._tick)
        self._clock.start()
        self.refresh()

    def refresh(self) -> None:
        session = self.session
        if session.openings != self._openings:
            self._openings, self._settling, self.view.follows = session.openings, True, True
        if self.view.follows and not self._settling:
            self.view.follows = False
        panels = self.objects, self.pose, self.joints, self.pairs, self.fit, self.distance
        for widget in (*panels, self.banner, self.status, self.commands, self.view):
            widget.refresh()
        self._settling &= not session.idle
        self.setWindowModified(any(item.unsaved for item in session.document.items))

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.setDropAction(Qt.DropAction.CopyAction)
            event.accept()

    def dropEvent(self, event: QDropEvent) -> None:
        # Accepting a proposed move would have the file manager delete the file.
        event.setDropAction(Qt.DropAction.CopyAction)
        event.accept()
        self.session.open([url.toLocalFile() for url in event.mimeData().urls() if url.isLocalFile()])

    def closeEvent(self, event: QCloseEvent) -> None:
        if names := [item.name for item in self.session.document.items if item.unsaved]:
            listed = ", ".join(names[:5]) + (f" and {len(names) - 5} more" if names[5:] else "")
            choices = QMessageBox.StandardButton.Discard | QMessageBox.StandardButton.Cancel
            box = QMessageBox(QMessageBox.Icon.Question, "Unsaved changes", "", choices, self)
            box.setTextFormat(Qt.TextFormat.PlainText)
            box.setText(f"The changes to {listed} are not saved. Quit all the same?")
            box.setDefaultButton(QMessageBox.StandardButton.Cancel)
            if box.exec() != QMessageBox.StandardButton.Discard:
                event.ignore()
                return
        self.shut()
        event.accept()

    def shut(self) -> None:
        """Stop all work, and give back the OpenGL context while Qt still has it."""
        self.session.listener = lambda: None
        self._clock.stop()
        self.redraw.stop()
        self.session.close()
        self.view.close()

    def _tick(self) -> None:
        self.session.poll()
        if self.session.jobs:
            self.status.refresh()


def _stack(parent: QWidget, *entries: tuple[QWidget, int]) -> None:
    layout = QVBoxLayout(parent)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(0)
    for widget, stretch in entries:
        layout.addWidget(widget, stretch)


def _side(*entries: tuple[QWidget, int]) -> QScrollArea:
    area, inner = QScrollArea(), QWidget()
    _stack(inner, *entries)
    inner.setContentsMargins(0, 0, 0, 6)
    area.setWidget(inner)
    area.setWidgetResizable(True)
    area.setMinimumWidth(_SIDE - 16)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    return area
