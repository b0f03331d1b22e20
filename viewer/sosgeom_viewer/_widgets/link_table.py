"""The table of a robot's pairs of links."""

from collections.abc import Callable
from typing import Any

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QHeaderView, QLineEdit, QSizePolicy, QTreeWidget, QTreeWidgetItem

from sosgeom_viewer._state import link_pairs
from sosgeom_viewer._state.items import Ref
from sosgeom_viewer._state.jobs import explain
from sosgeom_viewer._state.link_pairs import KINDS, SAMPLE_COUNTS, LinkPair
from sosgeom_viewer._state.session import Session
from sosgeom_viewer._state.wording import BLANK
from sosgeom_viewer._widgets import theme
from sosgeom_viewer._widgets.controls import Choice, Panel, Text, button, row, tick

_COLUMNS = ("Link", "With", "Meshes", "Bodies", "Ignored because")
_TIP = """Meshes and Bodies: the share of random configurations in which the pair collides.
Click a pair to show and measure it; double-click to move to where it collides.
Untick it to ignore it. A pair that collided in no sample may still collide."""


class LinkTable(Panel):
    def __init__(self, session: Session, save_srdf: Callable[[], None]) -> None:
        super().__init__("Link pairs", session)
        self.heading.hide()
        self.filter, self.kind = QLineEdit(), Choice("Show", KINDS)
        self.filter.setObjectName("filter")
        self.filter.setPlaceholderText("Filter by link or reason")
        self.filter.setClearButtonEnabled(True)
        self.filter.setAcceptDrops(False)
        self.count = Choice("Samples")
        for count in SAMPLE_COUNTS:
            self.count.addItem(f"{count:,} samples", count)
        self.summary = Text(name="false alarms", wrap=True)
        self.tree = _tree()
        controls = row(self.filter, self.kind, self.count)
        for place, stretch in enumerate((3, 2, 2)):
            controls.setStretch(place, stretch)
        self._buttons = [
            button("Ignore listed", lambda: self._set_listed(False), "Ignore every pair in the table"),
            button("Check listed", lambda: self._set_listed(True), "Check every pair in the table"),
            button("Save SRDF", save_srdf, "Write the ignored pairs for MoveIt, Pinocchio and sosgeom"),
        ]
        actions = row(self.summary, *self._buttons)
        actions.setStretch(0, 1)
        self.column.addLayout(controls)
        self.column.addWidget(self.tree, 1)
        self.column.addLayout(actions)
        for signal in (self.filter.textChanged, self.kind.activated, self.tree.header().sortIndicatorChanged):
            signal.connect(lambda *_: self.refresh())
        self.count.activated.connect(lambda: session.sample_pairs(self.count.currentData()))
        self.tree.itemChanged.connect(self._ticked)
        self.tree.itemSelectionChanged.connect(self._chosen)
        self.tree.itemDoubleClicked.connect(lambda entry: session.show_collision(*self._pair(entry)[:2]))
        self._inputs: Any = None
        self._listed: list[LinkPair] = []

    def showEvent(self, event: Any) -> None:
        # Sampling starts when the table is first looked at.
        self.session.sample_pairs(self.count.currentData())

    def refresh(self) -> None:
        item, live, header = self.document.robot, self.session.samples, self.tree.header()
        robot = item.robot if item and self.isVisible() else None
        for widget in self._buttons:
            widget.setEnabled(robot is not None)
        order = header.sortIndicatorSection(), header.sortIndicatorOrder()
        inputs = robot, live.value, live.error, self.filter.text(), self.kind.currentText(), order
        if inputs != self._inputs:
            self._inputs = inputs
            pairs = link_pairs.table(robot, live.value) if robot else []
            self._fill(
                _sorted(link_pairs.matching(pairs, self.filter.text(), self.kind.currentText()), *order)
            )
            if robot is None or live.error is not None:
                self.summary.setText(
                    "Open a robot" if live.error is None else f"Not sampled: {explain(live.error)}"
                )
            else:
                rate = (
                    link_pairs.summary(robot, live.value) if live.value else "Sampling\N{HORIZONTAL ELLIPSIS}"
                )
                self.summary.setText(f"{len(self._listed)} of {len(pairs)}. {rate}")
        chosen = tuple(ref.link for ref in self.document.pair or ())
        with QSignalBlocker(self.tree):
            for place, pair in enumerate(self._listed):
                if (entry := self.tree.topLevelItem(place)) and entry.isSelected() != (pair[:2] == chosen):
                    entry.setSelected(pair[:2] == chosen)

    def _fill(self, listed: list[LinkPair]) -> None:
        """Rows are changed in place, so that the table keeps its scrolling."""
        before, self._listed = self._listed, listed
        with QSignalBlocker(self.tree):
            while self.tree.topLevelItemCount() > len(listed):
                self.tree.takeTopLevelItem(self.tree.topLevelItemCount() - 1)
            for place, pair in enumerate(listed):
                if place < len(before) and before[place] == pair:
                    continue
                entry = self.tree.topLevelItem(place) or QTreeWidgetItem(self.tree)
                texts = pair.a, pair.b, _percent(pair.on_meshes), _percent(pair.on_bodies), pair.reason
                for column, text in enumerate(texts):
                    is_false = column == 3 and KINDS["False alarms"](pair)
                    entry.setText(column, text)
                    entry.setForeground(
                        column, QColor(theme.BAD if is_false else theme.QUIET if pair.reason else theme.INK)
                    )
                    if column in (2, 3):
                        entry.setTextAlignment(
                            column, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
                        )
                entry.setData(
                    0, Qt.ItemDataRole.CheckStateRole, None if pair.is_fixed else tick(not pair.reason)
                )

    def _pair(self, entry: QTreeWidgetItem) -> LinkPair:
        return self._listed[self.tree.indexOfTopLevelItem(entry)]

    def _chosen(self) -> None:
        if (item := self.document.robot) and (entries := self.tree.selectedItems()):
            self.document.choose_pair(*(Ref(item.key, link) for link in self._pair(entries[0])[:2]))

    def _ticked(self, entry: QTreeWidgetItem, column: int) -> None:
        if item := self.document.robot:
            checked = entry.checkState(0) == Qt.CheckState.Checked
            self.document.set_links_checked(item.key, [self._pair(entry)[:2]], checked)

    def _set_listed(self, checked: bool) -> None:
        pairs = [pair[:2] for pair in self._listed if bool(pair.reason) == checked and not pair.is_fixed]
        if item := self.document.robot:
            self.document.set_links_checked(item.key, pairs, checked)
            self.session.say(f"{'Checking' if checked else 'Ignoring'} {len(pairs)} more pairs.")


def _tree() -> QTreeWidget:
    tree = QTreeWidget()
    tree.setObjectName("link pairs")
    tree.setAccessibleName("link pairs")
    tree.setHeaderLabels(_COLUMNS)
    tree.setRootIsDecorated(False)
    tree.setUniformRowHeights(True)
    tree.setTextElideMode(Qt.TextElideMode.ElideLeft)
    tree.setToolTip(_TIP)
    tree.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
    tree.setMinimumHeight(70)
    header = tree.header()
    header.setStretchLastSection(False)
    header.setSectionsClickable(True)
    header.setSortIndicatorShown(True)
    header.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
    for column, title in enumerate(_COLUMNS):
        header.setSectionResizeMode(
            column, QHeaderView.ResizeMode.Stretch if column < 2 else QHeaderView.ResizeMode.Fixed
        )
        tree.setColumnWidth(column, tree.fontMetrics().horizontalAdvance(title) + 14)
    return tree


def _sorted(pairs: list[LinkPair], column: int, order: Qt.SortOrder) -> list[LinkPair]:
    if column < 0:
        return pairs

    def key(pair: LinkPair) -> Any:
        return -1 if pair[column] is None else pair[column]

    return sorted(pairs, key=key, reverse=order == Qt.SortOrder.DescendingOrder)


def _percent(share: float | None) -> str:
    """Only none reads as 0%, and only all as 100%."""
    if share is None:
        return BLANK
    return f"{share:.0%}" if share in (0, 1) else "<0.1%" if share < 1e-3 else f"{min(share, 0.999):.1%}"
