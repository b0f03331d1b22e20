"""The menus and the toolbar."""

from __future__ import annotations

import os
import shlex
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QFileDialog, QInputDialog, QMenu, QMessageBox, QToolBar, QToolButton

from sosgeom_viewer._drawing.stage import VIEWS
from sosgeom_viewer._pictures import write_picture
from sosgeom_viewer._state import primitives
from sosgeom_viewer._state.files import READABLE, free_path, printable
from sosgeom_viewer._state.measures import solids
from sosgeom_viewer._state.workspace import is_workspace
from sosgeom_viewer._widgets.dialogs import Dialogs, add_recent, recent_files

if TYPE_CHECKING:
    from sosgeom_viewer._widgets.window import Window

_TOOLS = (
    ("Open", "Save", "Save selected", "Save scene", "Export mesh", "Screenshot"),
    ("Add", "Remove", "Undo", "Redo"),
    ("Group", "Test containment"),
    ("Frame all",),
)
_SAVED = ["sosgeom file (*.sosg)"]
_SRDF = ["SRDF (*.srdf)"]
_MESHES = [f"{suffix.upper()} mesh (*.{suffix})" for suffix in ("stl", "obj", "ply", "off", "glb")]
_CONTROLS = """Click an object or a link to select it; Ctrl-click to select several.
Click the same spot again for what is inside or behind.
Drag an object to move it; Shift-drag to turn it.
Drag an arrow or a ring to move along or turn about one axis.
Esc takes back the drag that is under way.

Drag the background to orbit; Shift-drag or middle-drag to pan.
Scroll to zoom.

Green is clear, blue is selected, purple is the chosen link or pair, and red collides."""


class Commands:
    def __init__(self, window: Window) -> None:
        self.window, self.session = window, window.session
        self.actions: dict[str, QAction] = {}
        self._enabled: dict[str, Callable[[], object]] = {}
        self._dialogs = Dialogs(window)
        self.session.remember = add_recent
        self._file_menu(window.menuBar().addMenu("&File"))
        self._edit_menu(window.menuBar().addMenu("&Edit"))
        self._add_menu(window.menuBar().addMenu("&Add"))
        self._robot_menu(window.menuBar().addMenu("&Robot"))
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
                tool = bar.widgetForAction(self.actions[name])
                tool.setObjectName(name)
                if name == "Add" and isinstance(tool, QToolButton):
                    tool.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        window.addToolBar(bar)

    def refresh(self) -> None:
        for name, enabled in self._enabled.items():
            self.actions[name].setEnabled(bool(enabled()))

    def may_discard(self) -> bool:
        """Offer to save any changes. False if the user would rather stay, or the saving fails."""
        if not self.session.modified:
            return True
        buttons = QMessageBox.StandardButton
        choices = buttons.Save | buttons.Discard | buttons.Cancel
        box = QMessageBox(QMessageBox.Icon.Question, "Unsaved changes", "", choices, self.window)
        box.setTextFormat(Qt.TextFormat.PlainText)
        name = printable(os.path.basename(self.session.path)) if self.session.path else "this workspace"
        box.setText(f"Save the changes to {name}?")
        box.setDefaultButton(buttons.Save)
        if (answer := box.exec()) == buttons.Save:
            self._save_workspace()
        return answer == buttons.Discard or (answer == buttons.Save and not self.session.modified)

    def open(self, paths: Sequence[str]) -> None:
        """A workspace takes the place of what is open. Other files join it."""
        workspaces = list(filter(is_workspace, paths))
        if workspaces and not self.may_discard():
            return
        self.session.open(
            [*workspaces, *(path for path in paths if path not in workspaces)], replace=bool(workspaces)
        )

    def save_srdf(self) -> None:
        name = os.path.basename(
            free_path(self._dialogs.place, getattr(self.session.document.robot, "name", ""))
        )
        self._dialogs.name(
            "Save the SRDF", name.removesuffix(".sosg") + ".srdf", _SRDF, self.session.save_srdf
        )

    def _file_menu(self, menu: QMenu) -> None:
        document = self.session.document
        self._add(menu, "New", lambda: self.session.new() if self.may_discard() else None, "Ctrl+N")
        self._add(menu, "Open...", self._open, "Ctrl+O")
        recent = menu.addMenu("Recent")
        recent.setObjectName("Recent")
        recent.aboutToShow.connect(partial(self._list_recent, recent))
        self._add(menu, "Add package folder...", self._add_packages)
        self._add(menu, "Xacro arguments...", self._set_xacro_args)
        menu.addSeparator()
        self._add(menu, "Save", self._save_workspace, "Ctrl+S")
        self._add(menu, "Save as...", self._save_workspace_as, "Ctrl+Shift+S")
        menu.addSeparator()
        self._add(menu, "Save selected...", self._save, "", lambda: solids(document.selected))
        self._add(menu, "Save scene...", self._save_scene, "", lambda: solids(document.items))
        self._add(menu, "Export mesh...", self._export, "Ctrl+E", lambda: solids(document.items))
        self._add(menu, "Screenshot...", self._screenshot, "Ctrl+P")
        menu.addSeparator()
        self._add(menu, "Quit", self.window.close, "Ctrl+Q")

    def _edit_menu(self, menu: QMenu) -> None:
        session, document = self.session, self.session.document

        def remove() -> None:
            document.remove(item.key for item in document.selected)

        def group() -> None:
            session.group(*self.window.fit.group_options())

        self._add(menu, "Undo", document.undo, "Ctrl+Z", lambda: document.can_undo)
        self._add(menu, "Redo", document.redo, "Ctrl+Shift+Z", lambda: document.can_redo)
        menu.addSeparator()
        self._add(menu, "Select all", lambda: document.select(item.key for item in document.items), "Ctrl+A")
        self._add(menu, "Remove", remove, "Del", lambda: document.selected)
        menu.addSeparator()
        self._add(menu, "Group", group, "Ctrl+G", lambda: solids(document.selected))
        self._add(menu, "Test containment", session.test_containment, "Ctrl+T", lambda: document.selected[1:])

    def _add_menu(self, menu: QMenu) -> None:
        self.actions["Add"] = menu.menuAction()
        for kind in (*primitives.KINDS, primitives.FLOOR):
            self._add(menu, kind.title(), partial(self.session.add_primitive, kind))

    def _robot_menu(self, menu: QMenu) -> None:
        def has_robot() -> object:
            return self.session.document.robot

        def open_srdf() -> None:
            filters = ["SRDF (*.srdf *.srdf.xacro)"]
            self._dialogs.ask("Open an SRDF", QFileDialog.FileMode.ExistingFile, filters, self.session.open)

        self._add(
            menu,
            "Link pairs",
            lambda: self.window.tabs.setCurrentWidget(self.window.links),
            "Ctrl+L",
            has_robot,
        )
        self._add(menu, "Open SRDF...", open_srdf, "", has_robot)
        self._add(menu, "Save SRDF...", self.save_srdf, "", has_robot)
        self._add(menu, "Export URDF...", self._export_robot, "", has_robot)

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
        filters = [f"Meshes, clouds, robots and saved files ({patterns})", "All files (*)"]
        self._dialogs.ask("Open", QFileDialog.FileMode.ExistingFiles, filters, self.open)

    def _add_packages(self) -> None:
        def add(folder: str) -> None:
            self.session.packages.append(folder)
            self.session.say(f"Robots that are opened from now on look for their packages in {folder}.")

        self._dialogs.folder("Folder that holds ROS packages", add)

    def _set_xacro_args(self) -> None:
        shown = shlex.join(f"{name}:={value}" for name, value in self.session.xacro_args.items())
        prompt = "For the xacro files that you open next, as in ur_type:=ur5e name:=arm"
        text, accepted = QInputDialog.getText(self.window, "Xacro arguments", prompt, text=shown)
        if accepted:
            self.session.set_xacro_args(text)

    def _list_recent(self, menu: QMenu) -> None:
        menu.clear()
        for path in recent_files():
            action = menu.addAction(printable(path).replace("&", "&&"))
            action.triggered.connect(lambda _=False, path=path: self.open([path]))
        if menu.isEmpty():
            menu.addAction("No recent files").setEnabled(False)

    def _save_workspace(self) -> None:
        if self.session.path is None:
            self._save_workspace_as()
        else:
            self.session.save(self.session.path, self.window.view.stage.camera)

    def _save_workspace_as(self) -> None:
        name = self.session.path or os.path.basename(free_path(self._dialogs.place, "workspace"))
        save = partial(self.session.save, camera=self.window.view.stage.camera)
        self._dialogs.name("Save the workspace", name, _SAVED, save)

    def _save(self) -> None:
        items = self.session.document.selected
        if len(items) > 1:
            self._dialogs.folder("Folder for the selected objects", self.session.save_selected)
        else:
            name = os.path.basename(free_path(self._dialogs.place, items[0].name))
            self._dialogs.name("Save", name, _SAVED, self.session.save_selected)

    def _save_scene(self) -> None:
        self._dialogs.name("Save the scene", "scene.sosg", _SAVED, self.session.save_scene)

    def _export(self) -> None:
        self._dialogs.name("Export a mesh", "bodies.stl", _MESHES, self.session.export_mesh)

    def _export_robot(self) -> None:
        self._dialogs.folder("Folder for the URDF and its meshes", self.session.export_robot)

    def _screenshot(self) -> None:
        def write(path: str) -> None:
            view = self.window.view
            with self.session.attempt("Saving the screenshot"):
                view.stage.handles.center = None
                view.render()
                write_picture(view.screenshot(return_img=True), path)
                self.session.say(f"Saved {path}.")

        self._dialogs.name(
            "Save a screenshot", "view.png", ["PNG picture (*.png)", "JPEG picture (*.jpg)"], write
        )

    def _help(self) -> None:
        QMessageBox.information(self.window, "Controls", _CONTROLS)
