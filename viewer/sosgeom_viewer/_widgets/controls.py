"""Small widgets that the panels share. Text is always plain, since names come from users' files."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtGui import QColor, QValidator, QWheelEvent
from PySide6.QtWidgets import (
    QAbstractSpinBox,
    QComboBox,
    QDoubleSpinBox,
    QFormLayout,
    QGridLayout,
    QHBoxLayout,
    QHeaderView,
    QLabel,
    QPushButton,
    QSizePolicy,
    QSlider,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from sosgeom_viewer._state.session import Session
from sosgeom_viewer._state.wording import BLANK
from sosgeom_viewer._widgets import theme


class Text(QLabel):
    """A label that never widens its panel."""

    def __init__(self, text: str = "", *, name: str = "", tone: str = "", wrap: bool = False) -> None:
        super().__init__(text)
        self.setObjectName(name)
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(wrap)
        policy = self.sizePolicy()
        policy.setHorizontalPolicy(QSizePolicy.Policy.Ignored)
        self.setSizePolicy(policy)
        self.setProperty("tone", tone)

    def set_tone(self, tone: str) -> None:
        if self.property("tone") != tone:
            self.setProperty("tone", tone)
            self.style().polish(self)


class Number(QDoubleSpinBox):
    """A field for a number of any size. What it shows is rounded, and what it holds is not."""

    def __init__(self, name: str, low: float = -1e15, high: float = 1e15, step: float = 1.0) -> None:
        super().__init__()
        self.setObjectName(name)
        self.setAccessibleName(name)
        self.setDecimals(30)
        self.setRange(low, high)
        self.setSingleStep(step)
        self.setKeyboardTracking(False)
        self.setButtonSymbols(QAbstractSpinBox.ButtonSymbols.NoButtons)
        self.setCorrectionMode(QAbstractSpinBox.CorrectionMode.CorrectToNearestValue)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setMinimumWidth(56)
        self.lineEdit().setAcceptDrops(False)

    def put(self, value: float) -> None:
        """Show a value without a signal, and without disturbing typing if it is the same."""
        if not math.isclose(value, self.value(), rel_tol=1e-12, abs_tol=1e-12 * self.singleStep()):
            with QSignalBlocker(self):
                self.setValue(value)

    def textFromValue(self, value: float) -> str:
        decimals = 2 - math.floor(math.log10(self.singleStep()))
        rounded = round(value, decimals)
        # A small margin must not read as none, though rounding noise should.
        return f"{value:.3g}" if 1e-9 < abs(value) / self.singleStep() < 0.1 else f"{rounded + 0.0:.12g}"

    def valueFromText(self, text: str) -> float:
        text = text.removesuffix(self.suffix()).strip()
        if text in ("", self.specialValueText()) and self.specialValueText():
            return self.minimum()
        try:
            value = float(text.replace(",", "."))
        except ValueError:
            return self.value()
        if text == self.textFromValue(self.value()) or not math.isfinite(value):
            return self.value()
        return min(max(value, self.minimum()), self.maximum())

    def validate(self, text: str, position: int) -> Any:
        return QValidator.State.Acceptable, text, position

    def wheelEvent(self, event: QWheelEvent) -> None:
        # Scrolling a panel must not edit what passes under the pointer.
        super().wheelEvent(event) if self.hasFocus() else event.ignore()


class Choice(QComboBox):
    def __init__(self, name: str, options: Iterable[Any] = ()) -> None:
        super().__init__()
        self.setObjectName(name)
        self.setAccessibleName(name)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.offer(options)

    def offer(self, options: Iterable[Any]) -> None:
        """Change the options without a signal, keeping the choice if it is still among them."""
        if (options := list(options)) != [self.itemData(place) for place in range(self.count())]:
            chosen = self.currentText()
            with QSignalBlocker(self):
                self.clear()
                for option in options:
                    self.addItem(str(option), option)
                self.setCurrentText(chosen)

    def wheelEvent(self, event: QWheelEvent) -> None:
        super().wheelEvent(event) if self.hasFocus() else event.ignore()


class Track(QSlider):
    def wheelEvent(self, event: QWheelEvent) -> None:
        super().wheelEvent(event) if self.hasFocus() else event.ignore()


class Slider(QWidget):
    """A slider from `low` to `high`, beside a field that may take more."""

    changed = Signal(float)
    released = Signal()
    _STEPS = 400

    def __init__(self, field: Number, low: float, high: float, *, logarithmic: bool = False) -> None:
        super().__init__()
        self.field, self.track = field, Track(Qt.Orientation.Horizontal)
        self._logarithmic = logarithmic
        self._low, self._high = (math.log(low), math.log(high)) if logarithmic else (low, high)
        self.track.setObjectName(f"{field.objectName()} slider")
        self.track.setAccessibleName(field.objectName())
        self.track.setRange(0, self._STEPS)
        self.track.setPageStep(self._STEPS // 20)
        self.track.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.track.setEnabled(bool(low < high))
        field.setFixedWidth(64)
        field.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setVerticalSpacing(0)
        self._grid.addWidget(self.track, 0, 0, 2, 1)
        self._grid.addWidget(field, 0, 1, 2, 1)
        self.track.valueChanged.connect(self._slid)
        self.track.sliderReleased.connect(self.released)
        field.valueChanged.connect(self.changed)
        field.editingFinished.connect(self.released)

    def put_under(self, label: QWidget) -> None:
        self._grid.addWidget(label, 0, 0)
        self._grid.removeWidget(self.track)
        self._grid.addWidget(self.track, 1, 0)

    def put(self, value: float) -> None:
        self.field.put(value)
        if not self.track.isSliderDown():
            place = (math.log(value) if self._logarithmic else value) - self._low
            with QSignalBlocker(self.track):
                self.track.setValue(
                    round(self._STEPS * min(max(place / (self._high - self._low or 1), 0), 1))
                )

    def _slid(self, step: int) -> None:
        value = self._low + (self._high - self._low) * step / self._STEPS
        self.changed.emit(float(f"{math.exp(value):.3g}") if self._logarithmic else value)


class Readout(QWidget):
    """Named values, which can be selected and copied."""

    def __init__(self, names: Iterable[str]) -> None:
        super().__init__()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(3)
        # A number that is cut short would mislead, so a long one wraps.
        self.values = {name: Text(BLANK, name=name, wrap=True) for name in names}
        for name, value in self.values.items():
            value.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
            value.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
            line = row(caption(name), value)
            line.setStretch(1, 1)
            layout.addLayout(line)

    def put(self, rows: Mapping[str, str]) -> None:
        for name, value in self.values.items():
            value.setText(rows.get(name, BLANK))


class Panel(QWidget):
    """A titled section. `refresh` makes it show the session."""

    def __init__(self, title: str, session: Session) -> None:
        super().__init__()
        self.session, self.document = session, session.document
        self.column = QVBoxLayout(self)
        self.column.setContentsMargins(12, 10, 12, 6)
        self.column.setSpacing(6)
        self.heading = Text(title, tone="heading")
        self.column.addWidget(self.heading)

    def refresh(self) -> None:
        raise NotImplementedError


def caption(text: str) -> QLabel:
    label = QLabel(text)
    label.setProperty("tone", "quiet")
    return label


def captioned(fields: Iterable[QWidget], columns: int) -> QGridLayout:
    """A grid of fields, each under its name."""
    grid = QGridLayout()
    grid.setContentsMargins(0, 0, 0, 0)
    grid.setVerticalSpacing(2)
    for place, field in enumerate(fields):
        line, column = divmod(place, columns)
        grid.addWidget(caption(field.objectName()), 2 * line, column)
        grid.addWidget(field, 2 * line + 1, column)
        grid.setColumnStretch(column, 1)
    return grid


def button(text: str, clicked: Callable[[], object], tip: str = "") -> QPushButton:
    widget = QPushButton(text)
    widget.setObjectName(text)
    widget.setToolTip(tip)
    widget.clicked.connect(lambda: clicked())
    return widget


def row(*widgets: QWidget) -> QHBoxLayout:
    layout = QHBoxLayout()
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(6)
    for widget in widgets:
        layout.addWidget(widget)
    return layout


def form() -> QFormLayout:
    layout = QFormLayout()
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setVerticalSpacing(4)
    layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    return layout


def table(name: str, widest: str) -> QTreeWidget:
    """A list of names, each with a short remark at its right, no wider than `widest`."""
    tree = QTreeWidget()
    tree.setObjectName(name)
    tree.setAccessibleName(name)
    tree.setColumnCount(2)
    tree.setHeaderHidden(True)
    tree.setRootIsDecorated(False)
    tree.setUniformRowHeights(True)
    tree.setMinimumHeight(76)
    tree.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
    tree.header().setStretchLastSection(False)
    tree.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
    # Sizing it to its contents would measure every row at each change to one.
    tree.header().setSectionResizeMode(1, QHeaderView.ResizeMode.Fixed)
    tree.setColumnWidth(1, tree.fontMetrics().horizontalAdvance(widest) + 12)
    return tree


def remark(entry: QTreeWidgetItem, text: str) -> None:
    entry.setText(1, text)
    entry.setForeground(1, QColor(theme.BAD if text == "collides" else theme.QUIET))
    entry.setTextAlignment(1, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)


def tick(checked: bool) -> Qt.CheckState:
    return Qt.CheckState.Checked if checked else Qt.CheckState.Unchecked
