"""The dialogs that ask for files, and the list of recent ones."""

import os
import re
from collections.abc import Callable

from PySide6.QtCore import QSettings, Qt
from PySide6.QtWidgets import QApplication, QFileDialog, QWidget

_RECENT = 10


def recent_files() -> list[str]:
    """Newest first, without those that have gone."""
    stored = QSettings("sosgeom", "viewer").value("recent", [])
    paths = stored if isinstance(stored, list) else [stored]
    return [path for path in paths if isinstance(path, str) and os.path.isfile(path)]


def add_recent(path: str) -> None:
    paths = list(dict.fromkeys([os.path.abspath(path), *recent_files()]))
    QSettings("sosgeom", "viewer").setValue("recent", paths[:_RECENT])


class Dialogs:
    """Each starts in the folder of the last answer, and calls `use` unless it is cancelled."""

    def __init__(self, parent: QWidget) -> None:
        self._parent, self.place = parent, os.getcwd()

    def folder(self, title: str, use: Callable[[str], None]) -> None:
        self.ask(title, QFileDialog.FileMode.Directory, [], lambda paths: use(paths[0]))

    def name(self, title: str, name: str, filters: list[str], use: Callable[[str], None]) -> None:
        self.ask(title, QFileDialog.FileMode.AnyFile, filters, lambda paths: use(paths[0]), name)

    def ask(
        self,
        title: str,
        mode: QFileDialog.FileMode,
        filters: list[str],
        use: Callable[[list[str]], None],
        name: str = "",
    ) -> None:
        dialog = QFileDialog(self._parent, title, self.place)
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
            self.place = os.path.dirname(paths[0])
            QApplication.setOverrideCursor(Qt.CursorShape.WaitCursor)
            try:
                use(paths)
            finally:
                QApplication.restoreOverrideCursor()


def _suffix(name_filter: str) -> str:
    return re.findall(r"\*\.(\w+)", name_filter)[0]
