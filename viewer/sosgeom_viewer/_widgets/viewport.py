"""The 3D view, and what the mouse does in it."""

from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent, QMouseEvent
from PySide6.QtWidgets import QApplication, QVBoxLayout, QWidget
from pyvistaqt import QtInteractor

from sosgeom._types import Array
from sosgeom.bodies import HalfSpace
from sosgeom_viewer._drawing import handles
from sosgeom_viewer._drawing.stage import Stage
from sosgeom_viewer._state.items import Ref
from sosgeom_viewer._state.session import Session
from sosgeom_viewer._widgets.controls import Text

_LEFT = Qt.MouseButton.LeftButton
_SAME_SPOT = 4
_EMPTY = """Nothing is open.

Drop a robot (URDF, xacro or MJCF), a mesh or a point cloud here,
or use Open, or Add a box, a sphere, a cylinder or a floor."""


@dataclass(eq=False)
class Press:
    """The left button is down. With no `drag` it turns the camera."""

    pixel: Array
    drag: handles.Drag | None
    poses: dict[int, Array]
    on_handle: bool = False
    moved: bool = False
    # What a click would choose.
    ref: Ref | None = None


class Viewport(QtInteractor):  # type: ignore[misc]
    def __init__(self, parent: QWidget, session: Session) -> None:
        super().__init__(parent, auto_update=False, multi_samples=4, off_screen=False)
        self.setObjectName("view")
        self.setMinimumSize(240, 200)
        # The window takes dropped files, where pyvistaqt would read them itself.
        self.setAcceptDrops(False)
        self.enable_terrain_style(mouse_wheel_zooms=True, shift_pans=True)
        self.session, self.stage = session, Stage(self, session)
        self.follows = True
        self._press: Press | None = None
        self._clicked: tuple[Array, Ref] | None = None
        self._empty = Text(_EMPTY, name="empty", tone="quiet", wrap=True)
        self._empty.setAlignment(Qt.AlignmentFlag.AlignHCenter | Qt.AlignmentFlag.AlignTop)
        self._empty.setContentsMargins(0, 50, 0, 0)
        self._empty.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        QVBoxLayout(self).addWidget(self._empty)
        self._lit: handles.Handle | None = None

    def refresh(self) -> None:
        """While it `follows`, which is until the user acts in it, the view keeps everything in sight."""
        if self.follows:
            self.stage.frame()
        if self.session.camera is not None:
            self.stage.camera, self.session.camera, self.follows = self.session.camera, None, False
        self._empty.setVisible(not self.session.document.items and not self.session.jobs)
        self.stage.handles.density = self.devicePixelRatioF()
        self.render_window.SetDPI(round(72 * self.devicePixelRatioF()))
        self.stage.sync()
        self.update()

    def resizeGL(self, width: int, height: int) -> None:
        super().resizeGL(width, height)
        if self.follows:
            self.stage.frame()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.follows = False
        if self._press is not None:
            return
        if event.button() == _LEFT:
            self._press = self._grab(self._pixel(event), event.modifiers())
        if self._press is None or self._press.drag is None:
            super().mousePressEvent(event)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.mousePressEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        press, pixel = self._press, self._pixel(event)
        if press is not None:
            press.moved |= bool(np.abs(pixel - press.pixel).sum() >= QApplication.startDragDistance() / 2)
        if press is None or press.drag is None:
            super().mouseMoveEvent(event)
            if not event.buttons() and (lit := self.stage.handles.under(pixel, self.stage.lens)) != self._lit:
                self._lit = lit
                self.stage.handles.light(lit)
                self.update()
        elif press.moved:
            motion = press.drag(pixel)
            for key, pose in press.poses.items():
                self.session.document.set_pose(key, motion @ pose, gesture=press)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        press, document = self._press, self.session.document
        if press is not None and event.button() != _LEFT:
            return
        self._press = None
        if press is None or press.drag is None:
            super().mouseReleaseEvent(event)
        if press is not None and not press.moved and (press.ref or not press.on_handle):
            if not event.modifiers() & Qt.KeyboardModifier.ControlModifier:
                self._clicked = None if press.ref is None else (press.pixel, press.ref)
                document.select([] if press.ref is None else [press.ref.key])
                document.choose_link(None if press.ref is None else press.ref.link)
            elif press.ref is not None:
                document.toggle(press.ref.key)

    def wheelEvent(self, event: object) -> None:
        self.follows = False
        super().wheelEvent(event)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        # VTK's own keys would close the view, or turn it to wireframe or stereo.
        if event.key() == Qt.Key.Key_Escape and self._press is not None:
            self.session.document.abandon(self._press)
            self._press.poses, self._press.moved = {}, True
        else:
            event.ignore()

    def keyReleaseEvent(self, event: QKeyEvent) -> None:
        event.ignore()

    def _grab(self, pixel: Array, modifiers: Qt.KeyboardModifier) -> Press:
        document, stage, lens = self.session.document, self.stage, self.stage.lens
        choosing = bool(modifiers & Qt.KeyboardModifier.ControlModifier)
        hits = stage.pick(pixel)
        refs = [hit.part.ref for hit in hits]
        # At the spot of the last click, a drag keeps to what that chose, and a click goes one deeper.
        spot, last = self._clicked or (np.full(2, np.inf), None)
        again = not choosing and last in refs and np.abs(pixel - spot).max() <= _SAME_SPOT
        place = refs.index(last) if again and last else 0
        deeper = refs[(place + bool(again)) % len(refs)] if refs else None
        if not choosing and (handle := stage.handles.under(pixel, lens)) and document.current:
            poses = {document.current.key: document.current.pose}
            drag = stage.handles.drag(handle, pixel, lens)
            return Press(pixel, drag, poses, on_handle=True, ref=deeper)
        if not hits:
            return Press(pixel, None, {})
        item, _, point = hits[place]
        # A floor fills the view, and would leave nowhere to turn the camera.
        if choosing or isinstance(item.body, HalfSpace):
            return Press(pixel, None, {}, ref=deeper)
        others = [other.key for other in document.selected if other is not item]
        # Dragging one of a selected pair keeps the pair, whose distance is being watched.
        document.select([*others, item.key] if item in document.selected else [item.key])
        turns = modifiers & Qt.KeyboardModifier.ShiftModifier
        drag = handles.tumble(lens, item.pivot, pixel) if turns else handles.carry(lens, point, pixel)
        return Press(pixel, drag, {item.key: item.pose}, ref=deeper)

    def _pixel(self, event: QMouseEvent) -> Array:
        position = event.position()
        return np.array([position.x(), self.height() - position.y()]) * float(self.devicePixelRatioF())
