"""The menus and the toolbar, and the dialogs that they open."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QApplication, QFileDialog, QMenu, QMessageBox, QToolBar

from sosgeom_viewer._drawing.stage import VIEWS
from sosgeom_viewer._pictures import write_picture
from sosgeom_viewer._state.files import READABLE, free_path
from sosgeom_viewer._state.measures import solids

if TYPE_CHECKING:
    from sosgeom_viewer._widgets.window import Window

_TOOLS = (
    ("Open", "Save selected", "Save scene", "Export mesh", "Screenshot"),
    ("Undo", "Redo", "Remove"),
    ("Group", "Test containment"),
    ("Frame all",),
)
_SAVED = ["sosgeom file (*.sosg)"]
_MESHES = [f"{suffix.upper()} mesh (*.{suffix})" for suffix in ("stl", "obj", "ply", "off", "glb")]
_CONTROLS = """Click an object to select it; Ctrl-click to select several.
Drag an object to move it; Shift-drag to turn it.
Drag an arrow or a ring to move along or turn about one axis.
Esc takes back the drag that is under way.

Drag the background to orbit; Shift-drag or middle-drag to pan.
Scroll to zoom.

Green is clear, blue is selected, and red collides."""


class Commands:
    def __init__(self, window: Window) -> None:
        self.window, self.session = window, window.session
        self.actions: dict[str, QAction] = {}
        self._enabled: dict[str, Callable[[], object]] = {}
        self._folder = os.getcwd()
        self._file_menu(window.menuBar().addMenu("&File"))
        self._edit_menu(window.menuBar().addMenu("&Edit"))
        self._view_menu(window.menuBar().addMenu("&View"))
        self._add(window.menuBar().addMenu("&Help"), "Controls", self._help, "F1")
        bar = QToolBar("Tools")
        bar.setMovable(False)
        bar.toggleViewAction().setVisible(False)
        for number, names in enumerate(_TOOLS):
            if number:
                bar.addSeparator()
            for name in names:
                bar.addAction(self.actions[name])
                bar.widgetForAction(self.actions[name]).setObjectName(name)
        window.addToolBar(bar)

    def refresh(self) -> None:
        for name, enabled in self._enabled.items():
            self.actions[name].setEnabled(bool(enabled()))

    def _file_menu(self, menu: QMenu) -> None:
        document = self.session.document
        self._add(menu, "Open...", self._open, "Ctrl+O")
        self._add(menu, "Add package folder...", self._add_packages)
        menu.addSeparator()
        self._add(menu, "Save selected...", self._save, "Ctrl+Shift+S", lambda: solids(document.selected))
        self._add(menu, "Save scene...", self._save_scene, "Ctrl+S", lambda: solids(document.items))
        self._add(menu, "Export mesh...", self._export, "Ctrl+E", lambda: solids(document.items))
        self._add(
            menu, "Export URDF...", self._export_robot, "", lambda: getattr(document.current, "robot", 0)
        )
        self._add(menu, "Screenshot...", self._screenshot, "Ctrl+P")
        menu.addSeparator()
        self._add(menu, "Quit", self.window.close, "Ctrl+Q")

    def _edit_menu(self, menu: QMenu) -> None:
        session, document = self.session, self.session.document

        def remove() -> None:
            document.remove(item.key for item in document.selected)

        def group() -> None:
            session.group(self.window.fit.degree.currentData())

        self._add(menu, "Undo", document.undo, "Ctrl+Z", lambda: document.can_undo)
        self._add(menu, "Redo", document.redo, "Ctrl+Shift+Z", lambda: document.can_redo)
        menu.addSeparator()
        self._add(menu, "Select all", lambda: document.select(item.key for item in document.items), "Ctrl+A")
        self._add(menu, "Remove", remove, "Del", lambda: document.selected)
        menu.addSeparator()
        self._add(menu, "Group", group, "Ctrl+G", lambda: solids(document.selected))
        self._add(menu, "Test containment", session.test_containment, "Ctrl+T", lambda: document.selected[1:])

    def _view_menu(self, menu: QMenu) -> None:
        document, view = self.session.document, self.window.view

        def frame(direction: object = None, selected: bool = False) -> None:
            view.follows = False
            view.stage.frame(document.selected if selected else (), direction)
            view.refresh()

        def switch(layer: str) -> None:
            view.stage.layers[layer] = self.actions[layer].isChecked()
            view.refresh()

        self._add(menu, "Frame all", frame, "Home")
        self._add(menu, "Frame selected", partial(frame, selected=True), "Ctrl+F", lambda: document.selected)
        menu.addSeparator()
        for number, (name, direction) in enumerate(VIEWS.items()):
            self._add(menu, name, partial(frame, direction), f"Ctrl+{number}")
        menu.addSeparator()
        for layer in view.stage.layers:
            self._add(menu, layer, partial(switch, layer))
            self.actions[layer].setCheckable(True)
            self.actions[layer].setChecked(True)

    def _add(
        self,
        menu: QMenu,
        text: str,
        run: Callable[[], object],
        keys: str = "",
        enabled: Callable[[], object] | None = None,
    ) -> None:
        name = text.rstrip(".")
        action = self.actions[name] = menu.addAction(text)
        action.setShortcut(QKeySequence(keys))
        action.triggered.connect(lambda: run())
        if enabled is not None:
            self._enabled[name] = enabled

    def _open(self) -> None:
        patterns = " ".join(f"*{suffix}" for suffix in READABLE)
        filters = [f"Meshes, clouds, bodies, scenes and robots ({patterns})", "All files (*)"]
        self._ask("Open", QFileDialog.FileMode.ExistingFiles, filters, self.session.open)

    def _add_packages(self) -> None:
        def add(folder: str) -> None:
            self.session.packages.append(folder)
            self.session.say(f"URDFs that are opened from now on look for their packages in {folder}.")

        self._ask_folder("Folder that holds ROS packages", add)

    def _save(self) -> None:
        items = self.session.document.selected
        if len(items) > 1:
            self._ask_folder("Folder for the selected objects", self.session.save_selected)
        else:
            name = os.path.basename(free_path(self._folder, items[0].name))
            self._ask_name("Save", name, _SAVED, self.session.save_selected)

    def _save_scene(self) -> None:
        self._ask_name("Save the scene", "scene.sosg", _SAVED, self.session.save_scene)

    def _export(self) -> None:
        self._ask_name("Export a mesh", "bodies.stl", _MESHES, self.session.export_mesh)

    def _export_robot(self) -> None:
        self._ask_folder("Folder for the URDF and its meshes", self.session.export_robot)

    def _screenshot(self) -> None:
        def write(path: str) -> None:
            view = self.window.view
            with self.session.attempt("Saving the screenshot"):
                view.stage.handles.center = None
                view.render()
                write_picture(view.screenshot(return_img=True), path)
                self.session.say(f"Saved {path}.")

        self._ask_name(
            "Save a screenshot", "view.png", ["PNG picture (*.png)", "JPEG picture (*.jpg)"], write
        )

    def _help(self) -> None:
        QMessageBox.information(self.window, "Controls", _CONTROLS)

    def _ask_folder(self, title: str, use: Callable[[str], None]) -> None:
        self._ask(title, QFileDialog.FileMode.Directory, [], lambda paths: use(paths[0]))

    def _ask_name(self, title: str, name: str, filters: list[str], use: Callable[[str], None]) -> None:
        self._ask(title, QFileDialog.FileMode.AnyFile, filters, lambda paths: use(paths[0]), name)

    def _ask(
        self,
        title: str,
        mode: QFileDialog.FileMode,
        filters: list[str],
        use: Callable[[list[str]], None],
        name: str = "",
    ) -> None:
        dialog = QFileDialog(self.window, title, self._folder)
        dialog.setFileMode(mode)
        dialog.setOption(QFileDialog.Option.HideNameFilterDetails, not name)
        if filters:
            dialog.setNameFilters(filters)
        if name:
            # The dialog adds the suffix itself, so that it asks before replacing the file of that name.
            dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
            dialog.setDefaultSuffix(_suffix(filters[0]))
            dialog.filterSelected.connect(lambda chosen: dialog.setDefaultSuffix(_suffix(chosen)))
            dialog.selectFile(name)
        paths = dialog.selectedFiles() if dialog.exec() else []
        dialog.deleteLater()
        if paths:
            self._folder = os.path.dirname(paths[0])
            QApplication.setOverrideCursor(Qt.CursorShape.WaitCursor)
            try:
                use(paths)
            finally:
                QApplication.restoreOverrideCursor()


def _suffix(name_filter: str) -> str:
    return re.findall(r"\*\.(\w+)", name_filter)[0]
