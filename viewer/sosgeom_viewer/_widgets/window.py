"""The main window."""

import os

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QMainWindow, QScrollArea, QSplitter, QTabWidget, QVBoxLayout, QWidget

from sosgeom_viewer._state import files
from sosgeom_viewer._state.session import Session
from sosgeom_viewer._widgets.bars import Banner, StatusBar
from sosgeom_viewer._widgets.commands import Commands
from sosgeom_viewer._widgets.fit_panel import FitPanel
from sosgeom_viewer._widgets.link_table import LinkTable
from sosgeom_viewer._widgets.object_panels import JointsPanel, ObjectsPanel, PosePanel, SizePanel
from sosgeom_viewer._widgets.query_panels import DistancePanel, PairsPanel
from sosgeom_viewer._widgets.viewport import Viewport

_POLL_MILLISECONDS = 25
_SIDE = 256
_BOTTOM = 220


class Window(QMainWindow):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session = session
        self.setAcceptDrops(True)
        self.objects, self.pose, self.joints = ObjectsPanel(session), PosePanel(session), JointsPanel(session)
        self.fit, self.distance, self.pairs = FitPanel(session), DistancePanel(session), PairsPanel(session)
        self.banner, self.status = Banner(session), StatusBar(session)
        middle = QWidget()
        self.view = Viewport(middle, session)
        _stack(middle, (self.banner, 0), (self.view, 1))
        self.sizes, self.links = SizePanel(session), LinkTable(session, lambda: self.commands.save_srdf())
        self.tabs = QTabWidget()
        self.tabs.setObjectName("tabs")
        self.tabs.addTab(self.pairs, "Collisions")
        self.tabs.addTab(self.links, "Link pairs")
        self._rows = QSplitter(Qt.Orientation.Vertical)
        self._rows.addWidget(middle)
        self._rows.addWidget(self.tabs)
        self._rows.setHandleWidth(1)
        self._rows.setStretchFactor(0, 1)
        self._rows.setChildrenCollapsible(False)
        self._rows.setSizes([600, 1])
        self.tabs.currentChanged.connect(self._make_room)
        splitter = QSplitter()
        splitter.setHandleWidth(1)
        splitter.addWidget(_side((self.objects, 1), (self.pose, 0), (self.sizes, 0), (self.joints, 6)))
        splitter.addWidget(self._rows)
        splitter.addWidget(_side((self.fit, 0), (self.distance, 0), (QWidget(), 1)))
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
        panels = (
            self.objects,
            self.pose,
            self.sizes,
            self.joints,
            self.pairs,
            self.links,
            self.fit,
            self.distance,
        )
        for widget in (*panels, self.banner, self.status, self.commands, self.view):
            widget.refresh()
        self._settling &= not session.idle
        name = files.printable(os.path.basename(session.path or "Untitled"))
        # Qt takes [*] for the place of the asterisk, and a doubled one for itself.
        self.setWindowTitle(f"{name.replace('[*]', '[*][*]')}[*] - sosgeom")
        self.setWindowModified(session.modified)
        hits = len(session.collisions.value)
        self.tabs.setTabText(0, f"Collisions ({hits})" if hits else "Collisions")

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.setDropAction(Qt.DropAction.CopyAction)
            event.accept()

    def dropEvent(self, event: QDropEvent) -> None:
        # Accepting a proposed move would have the file manager delete the file.
        event.setDropAction(Qt.DropAction.CopyAction)
        event.accept()
        self.commands.open([url.toLocalFile() for url in event.mimeData().urls() if url.isLocalFile()])

    def closeEvent(self, event: QCloseEvent) -> None:
        if not self.commands.may_discard():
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

    def _make_room(self) -> None:
        above, below = self._rows.sizes()
        wanted = max(below, _BOTTOM, (above + below) * 2 // 5) if self.links.isVisible() else below
        self._rows.setSizes([above + below - wanted, wanted])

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
    area.setMinimumWidth(_SIDE)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    return area
