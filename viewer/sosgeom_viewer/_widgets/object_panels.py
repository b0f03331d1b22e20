"""The left side: the list of objects, the pose of one, and a robot's joints."""

import math
from functools import partial
from typing import Any

import numpy as np
from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import QAbstractItemView, QLabel, QTreeWidgetItem, QWidget
from scipy.spatial.transform import Rotation

from sosgeom._types import Array
from sosgeom_viewer._state import wording
from sosgeom_viewer._state.session import Session
from sosgeom_viewer._widgets.controls import (
    Number,
    Panel,
    Slider,
    Text,
    button,
    captioned,
    form,
    remark,
    row,
    table,
    tick,
)

_KEY = Qt.ItemDataRole.UserRole


class ObjectsPanel(Panel):
    def __init__(self, session: Session) -> None:
        super().__init__("Objects", session)
        self.tree = table("objects", "mesh, no body")
        self.tree.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.tree.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.tree.setToolTip("Untick to hide. Ctrl-click selects several. Double-click to rename.")
        self.tree.itemSelectionChanged.connect(self._select)
        self.tree.itemChanged.connect(self._edited)
        self.tree.itemDoubleClicked.connect(lambda entry: self.tree.editItem(entry, 0))
        self.column.addWidget(self.tree, 1)
        self._entries: dict[int, QTreeWidgetItem] = {}

    def refresh(self) -> None:
        items, selected = self.document.items, {item.key for item in self.document.selected}
        colliding = {ref.key for pair in self.session.collisions.value for ref in pair}
        with QSignalBlocker(self.tree):
            if list(self._entries) != [item.key for item in items]:
                self.tree.clear()
                self._entries = {item.key: QTreeWidgetItem(self.tree) for item in items}
            for item, entry in zip(items, self._entries.values(), strict=True):
                if entry.isSelected() != (item.key in selected):
                    entry.setSelected(item.key in selected)
                wanted = item.name, "collides" if item.key in colliding else item.kind, tick(item.visible)
                if wanted == (entry.text(0), entry.text(1), entry.checkState(0)) and entry.data(0, _KEY):
                    continue
                entry.setFlags(entry.flags() | Qt.ItemFlag.ItemIsEditable)
                entry.setData(0, _KEY, item.key)
                entry.setText(0, wanted[0])
                remark(entry, wanted[1])
                entry.setCheckState(0, wanted[2])

    def _select(self) -> None:
        now = [entry.data(0, _KEY) for entry in self.tree.selectedItems()]
        self.document.select([*(item.key for item in self.document.selected if item.key in now), *now])

    def _edited(self, entry: QTreeWidgetItem, column: int) -> None:
        if (item := self.document.get(entry.data(0, _KEY))) is None:
            return
        if (visible := entry.checkState(0) == Qt.CheckState.Checked) != item.visible:
            self.document.amend(item.key, visible=visible)
        elif entry.text(0) != item.name:
            with self.session.attempt("Renaming"):
                self.document.rename(item.key, entry.text(0))


class PosePanel(Panel):
    """Roll, pitch and yaw are those of a URDF: about the world's x, then y, then z."""

    def __init__(self, session: Session) -> None:
        super().__init__("Pose", session)
        self.fields = [Number(name) for name in ("x", "y", "z", "roll", "pitch", "yaw")]
        for place, field in enumerate(self.fields):
            field.setSuffix("\N{DEGREE SIGN}" if place > 2 else "")
            field.valueChanged.connect(self._typed)
            field.editingFinished.connect(self.document.end_gesture)
        self.column.addLayout(captioned(self.fields, 3))
        self._key: int | None = None

    def refresh(self) -> None:
        item = self.document.current
        self.setEnabled(item is not None)
        self.heading.setText(f"Pose of {item.name}" if item else "Pose")
        if item and item.key != self._key:
            size = 0.0 if item.bounds is None else float(np.ptp(item.bounds, axis=0).max())
            for field in self.fields[:3]:
                field.setSingleStep(10.0 ** (round(math.log10(size or 1.0)) - 2))
        self._key = item.key if item else None
        pose = item.pose if item else np.eye(4)
        for field, value in zip(self.fields, pose[:3, 3], strict=False):
            field.put(value)
        # Many angles give one rotation, and those that the user typed should stay.
        if not np.allclose(self._pose()[:3, :3], pose[:3, :3], rtol=0, atol=1e-12):
            for field, value in zip(self.fields[3:], _angles(pose), strict=True):
                field.put(value)

    def _pose(self) -> Array:
        values, pose = [field.value() for field in self.fields], np.eye(4)
        pose[:3, :3] = Rotation.from_euler("xyz", values[3:], degrees=True).as_matrix()
        pose[:3, 3] = values[:3]
        return pose

    def _typed(self) -> None:
        if self._key is not None:
            self.document.set_pose(self._key, self._pose(), gesture=("pose", self._key))


class JointsPanel(Panel):
    def __init__(self, session: Session) -> None:
        super().__init__("Joints", session)
        self.sliders: list[Slider] = []
        self._units: list[float] = []
        self._key: int | None = None
        self._rows = QWidget()
        self.nearest = Text(name="nearest links", wrap=True)
        self.column.addWidget(self._rows)
        self.column.addLayout(
            row(
                button("Neutral", lambda: self._jump(lambda robot: robot.neutral)),
                button("Random", lambda: self._jump(lambda robot: robot.random_configurations(1)[0])),
            )
        )
        self.column.addWidget(self.nearest)

    def refresh(self) -> None:
        # The sliders stay while an obstacle is selected, so that both can be tried together.
        robots = [item for item in self.document.items if item.robot is not None]
        chosen = [item for item in self.document.selected if item.robot is not None]
        self.setVisible(bool(robots))
        if not robots:
            return
        item = (chosen or [item for item in robots if item.key == self._key] or robots)[-1]
        if item.key != self._key:
            self._key = item.key
            self._build(item.robot)
        self.heading.setText(f"Joints of {item.name}")
        for slider, value, unit in zip(self.sliders, item.q, self._units, strict=True):
            slider.put(value / unit)
        gap = None if self.session.reading.pending else self.session.reading.value.links
        self.nearest.setVisible(gap is not None)
        if gap is not None:
            pair = wording.pair_text(self.session, gap.a, gap.b)
            self.nearest.setText(f"Nearest links: {pair}, {wording.distance_text(gap)}")
            self.nearest.set_tone("quiet" if gap.lower > 0 else "bad")

    def _build(self, robot: Any) -> None:
        rows, layout = QWidget(), form()
        self.sliders, self._units = [], []
        ranges = robot.joint_ranges
        for joint, (name, kind) in enumerate(zip(robot.joint_names, robot.joint_types, strict=True)):
            unit = 1.0 if kind == "prismatic" else math.pi / 180
            low, high = (ranges[joint] / unit).tolist()
            step = 10.0 ** (round(math.log10(high - low or 1.0)) - 2) if kind == "prismatic" else 1.0
            least, most = np.clip(robot.joint_limits[joint] / unit, -1e15, 1e15)
            field = Number(f"joint {name}", least, most, step)
            field.setSuffix("" if kind == "prismatic" else "\N{DEGREE SIGN}")
            slider = Slider(field, low, high)
            slider.changed.connect(partial(self._moved, joint))
            slider.released.connect(self.document.end_gesture)
            label = QLabel(self.fontMetrics().elidedText(name, Qt.TextElideMode.ElideLeft, 96))
            label.setTextFormat(Qt.TextFormat.PlainText)
            layout.addRow(label, slider)
            self.sliders.append(slider)
            self._units.append(unit)
        rows.setLayout(layout)
        self.column.replaceWidget(self._rows, rows)
        self._rows.hide()
        self._rows.deleteLater()
        self._rows = rows

    def _moved(self, joint: int, value: float) -> None:
        if self._key is not None and (item := self.document.get(self._key)):
            q = item.q.copy()
            q[joint] = value * self._units[joint]
            self.document.set_joints(item.key, q, gesture=("joint", item.key, joint))

    def _jump(self, choose: Any) -> None:
        if self._key is not None and (item := self.document.get(self._key)):
            self.document.set_joints(item.key, choose(item.robot))


def _angles(pose: Array) -> tuple[float, float, float]:
    """At a pitch of 90 degrees only one sum of roll and yaw is fixed, and the yaw is then zero."""
    level = math.hypot(pose[0, 0], pose[1, 0])
    yaw = math.atan2(pose[1, 0], pose[0, 0]) if level > 1e-12 else 0.0
    across = math.cos(yaw) * pose[1] - math.sin(yaw) * pose[0]
    roll, pitch = math.atan2(-across[2], across[1]), math.atan2(-pose[2, 0], level)
    return math.degrees(roll), math.degrees(pitch), math.degrees(yaw)
