"""The live distances, and the pairs that collide or are ignored."""

from typing import NamedTuple

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import QAbstractItemView, QTreeWidgetItem

from sosgeom_viewer._state import wording
from sosgeom_viewer._state.items import Ref
from sosgeom_viewer._state.session import Session
from sosgeom_viewer._widgets.controls import Panel, Readout, Text, remark, table, tick

_MOST_ROWS = 300
_TIPS = {
    "Signed distance": "Negative in overlap. A range means that only these bounds are proved",
    "Exact distance": "Between the same two, on their triangles and primitives",
    "Growth, A to B": "The level to which A must grow to touch B; below 1 they overlap",
    "Growth, B to A": "The level to which B must grow to touch A",
    "Scale distance": "The factor by which both must grow to touch",
}


class DistancePanel(Panel):
    def __init__(self, session: Session) -> None:
        super().__init__("Nearest pair", session)
        self.readout = Readout(wording.DISTANCE_ROWS)
        for name, tip in _TIPS.items():
            self.readout.values[name].setToolTip(tip)
        self.verdict = Text(name="containment", wrap=True)
        self.column.addWidget(self.readout)
        self.column.addWidget(self.verdict)

    def refresh(self) -> None:
        live = self.session.reading
        is_chosen = self.document.pair or len(self.document.selected) == 2
        self.heading.setText("Selected pair" if is_chosen else "Nearest pair")
        self.readout.put(wording.distance_rows(self.session))
        gap = None if live.pending else live.value.gap
        self.readout.values["Signed distance"].set_tone(
            "" if gap is None else "good" if gap.lower > 0 else "bad"
        )
        statuses = {verdict.status for verdict in self.session.verdicts}
        self.verdict.setVisible(bool(statuses))
        self.verdict.setText("\n".join(wording.verdict_lines(self.session)))
        self.verdict.set_tone("good" if statuses == {"proved"} else "bad" if "refuted" in statuses else "")


class Row(NamedTuple):
    a: Ref
    b: Ref
    text: str
    remark: str
    checked: bool


class PairsPanel(Panel):
    def __init__(self, session: Session) -> None:
        super().__init__("Collisions", session)
        self.summary = Text(name="collisions", wrap=True)
        self.tree = table("pairs", "adjacent")
        self.tree.setSelectionMode(QAbstractItemView.SelectionMode.NoSelection)
        self.heading.hide()
        self.tree.itemClicked.connect(self._clicked)
        self.tree.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.tree.setToolTip(
            "Click a pair to measure it. Untick it to ignore it, and tick it to check it again"
        )
        self.tree.itemChanged.connect(self._ticked)
        self.column.addWidget(self.summary)
        self.column.addWidget(self.tree, 1)
        self._rows: list[Row] = []
        self._has_ticked = False

    def refresh(self) -> None:
        self._has_ticked = False
        text, tone = wording.collision_summary(self.session)
        self.summary.setText(text)
        self.summary.set_tone(tone)
        if (rows := self._wanted()) == self._rows:
            return
        self._rows, scrolled = rows, self.tree.verticalScrollBar().value()
        with QSignalBlocker(self.tree):
            self.tree.clear()
            for row in rows[:_MOST_ROWS]:
                entry = QTreeWidgetItem([row.text])
                entry.setCheckState(0, tick(row.checked))
                remark(entry, row.remark)
                if row.remark != "nearest":
                    entry.setForeground(0, entry.foreground(1))
                self.tree.addTopLevelItem(entry)
            if len(rows) > _MOST_ROWS:
                QTreeWidgetItem(self.tree, [f"and {len(rows) - _MOST_ROWS} more"])
        self.tree.verticalScrollBar().setValue(scrolled)

    def _wanted(self) -> list[Row]:
        session, found = self.session, {}
        for a, b in session.collisions.value:
            found[frozenset((a, b))] = a, b, "collides", True
        if (gap := session.reading.value.gap) and not self.document.pair:
            found.setdefault(frozenset((gap.a, gap.b)), (gap.a, gap.b, "nearest", True))
        ordered = [sorted(pair, key=lambda ref: (ref.key, ref.link or "")) for pair in self.document.ignored]
        for a, b in sorted(ordered, key=lambda pair: wording.pair_text(session, *pair)):
            found[frozenset((a, b))] = a, b, "ignored", False
        for item in self.document.items:
            for links, reason in item.robot.ignored.items() if item.robot else ():
                if reason == "user":
                    a, b = (Ref(item.key, link) for link in links)
                    found[frozenset((a, b))] = a, b, "ignored", False
        return [Row(a, b, wording.pair_text(session, a, b), note, on) for a, b, note, on in found.values()]

    def _clicked(self, entry: QTreeWidgetItem, column: int) -> None:
        place = self.tree.indexOfTopLevelItem(entry)
        rows = self._rows[:_MOST_ROWS]
        # A click on the box has changed it, and asks for nothing more.
        if 0 <= place < len(rows) and rows[place].remark != "nearest" and not self._has_ticked:
            self.document.choose_pair(rows[place].a, rows[place].b)

    def _ticked(self, entry: QTreeWidgetItem, column: int) -> None:
        row, self._has_ticked = self._rows[self.tree.indexOfTopLevelItem(entry)], True
        self.document.set_checked(row.a, row.b, entry.checkState(0) == Qt.CheckState.Checked)
