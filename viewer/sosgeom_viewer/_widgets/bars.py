"""The banner for errors and warnings, and the status bar with its progress."""

from PySide6.QtWidgets import QFrame, QPlainTextEdit, QProgressBar, QStatusBar

from sosgeom_viewer._state.session import Session
from sosgeom_viewer._widgets.controls import Text, button, row

_HINT = "Drag a body to move it, Shift-drag to turn it, Ctrl-click to select several."


class Banner(QFrame):
    """It shows the newest notice first, and blocks nothing."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session = session
        self.setObjectName("banner")
        self.text = QPlainTextEdit()
        self.text.setObjectName("notices")
        self.text.setReadOnly(True)
        self.text.setAcceptDrops(False)
        layout = row(self.text, button("Dismiss", session.dismiss))
        layout.setContentsMargins(8, 4, 10, 4)
        self.setLayout(layout)
        self._shown: list[str] = []

    def refresh(self) -> None:
        notices = self.session.notices
        self.setVisible(bool(notices))
        if (texts := [notice.text for notice in reversed(notices)]) == self._shown:
            return
        self._shown, text = texts, "\n".join(texts)
        self.text.setPlainText(text.encode(errors="replace").decode())
        lines = sum(1 + len(line) // 90 for line in text.splitlines())
        self.setFixedHeight(20 + self.text.fontMetrics().lineSpacing() * min(max(lines, 2), 6))
        self.setProperty("failed", any(notice.error for notice in notices))
        self.style().polish(self)


class StatusBar(QStatusBar):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session = session
        self.setSizeGripEnabled(False)
        self.setFixedHeight(32)
        self.setContentsMargins(10, 0, 8, 0)
        self.text, self.progress = Text(name="status", tone="quiet"), QProgressBar()
        self.progress.setObjectName("progress")
        self.progress.setTextVisible(False)
        self.progress.setFixedWidth(180)
        self.cancel = button("Cancel", session.cancel)
        self.addWidget(self.text, 1)
        self.addPermanentWidget(self.progress)
        self.addPermanentWidget(self.cancel)

    def refresh(self) -> None:
        jobs = self.session.jobs
        self.progress.setVisible(bool(jobs))
        self.cancel.setVisible(bool(jobs))
        if not jobs:
            status = self.session.status
            self.text.setText(f"{status}  {_HINT}" if status.startswith("Opened") else status)
            return
        detail = f": {jobs[0].message}" if jobs[0].message else ""
        waiting = f" ({len(jobs) - 1} more waiting)" if len(jobs) > 1 else ""
        self.text.setText(jobs[0].title + detail + waiting)
        self.progress.setValue(round(100 * jobs[0].fraction))
