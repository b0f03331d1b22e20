"""A second application, like a file manager: a small window from which files can be dragged."""

import sys

from PySide6.QtCore import QMimeData, Qt, QTimer, QUrl
from PySide6.QtGui import QDrag
from PySide6.QtWidgets import QApplication, QWidget


class Source(QWidget):
    def mousePressEvent(self, event):
        drag, data = QDrag(self), QMimeData()
        data.setUrls([QUrl.fromLocalFile(path) for path in sys.argv[1:]])
        drag.setMimeData(data)
        QTimer.singleShot(0, lambda: print("dragging", flush=True))
        outcome = drag.exec(Qt.DropAction.CopyAction | Qt.DropAction.MoveAction, Qt.DropAction.MoveAction)
        print(outcome.name, flush=True)

    def paintEvent(self, event):
        if not self.property("announced"):
            self.setProperty("announced", True)
            print("shown", flush=True)


application = QApplication(["source"])
source = Source()
source.setGeometry(0, 0, 40, 40)
source.show()
application.exec()
