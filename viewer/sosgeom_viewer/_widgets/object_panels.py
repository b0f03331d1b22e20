"""The left side: the list of objects, the pose and size of one, and a robot's joints."""

import math
from functools import partial
from typing import Any

import numpy as np
from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import QAbstractItemView, QLabel, QScrollArea, QSizePolicy, QTreeWidgetItem, QWidget
from scipy.spatial.transform import Rotation

from sosgeom._types import Array
from sosgeom.io import METRES
from sosgeom_viewer._state import primitives, wording
from sosgeom_viewer._state.items import Item
from sosgeom_viewer._state.session import Session
from sosgeom_viewer._widgets.controls import (
    Choice,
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
# Joints' names up to this many pixels wide stand beside their sliders, and longer ones above.
_BESIDE = 96


class ObjectsPanel(Panel):
    def __init__(self, session: Session) -> None:
        super().__init__("Objects", session)
        self.tree = table("objects", "mesh, no body")
        self.tree.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.tree.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.tree.setToolTip("Untick to hide. Ctrl-click selects several. Double-click to rename.")
        self.tree.itemSelectionChanged.connect(self._select)
        self.tree.itemClicked.connect(lambda: self.document.choose_link(None))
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
            for field in self.fields[:3]:
                field.setSingleStep(10.0 ** (round(math.log10(item.size or 1.0)) - 2))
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


class SizePanel(Panel):
    """The sizes of a primitive, or the units and the scale of a mesh."""

    def __init__(self, session: Session) -> None:
        super().__init__("Size", session)
        names = dict.fromkeys(name for names, _, _ in primitives.KINDS.values() for name in names)
        self.fields = {name: Number(name, 1e-12, step=0.001) for name in names}
        self.units, self.scale = Choice("Units", [*METRES, "other"]), Number("Scale", 1e-12, 1e12, step=0.001)
        self.units.setToolTip("The unit of the mesh's file, which is converted to metres")
        self.scale.setToolTip("The factor from the numbers in the mesh's file to those of the scene")
        self._boxes: dict[QWidget, QWidget] = {}
        for field in (*self.fields.values(), self.units, self.scale):
            box = self._boxes[field] = QWidget()
            box.setLayout(captioned([field], 1))
        self.column.addLayout(row(*self._boxes.values()))
        for field in self.fields.values():
            field.valueChanged.connect(self._resized)
            field.editingFinished.connect(self.document.end_gesture)
        self.units.activated.connect(self._converted)
        self.scale.valueChanged.connect(self._scaled)
        self._item: Item | None = None

    def refresh(self) -> None:
        item = self._item = self.document.current
        sizes, is_mesh = primitives.sizes(item and item.body), bool(item and item.shape)
        self.setVisible(bool(sizes) or is_mesh)
        for field, box in self._boxes.items():
            box.setVisible(is_mesh if field in (self.units, self.scale) else field.objectName() in sizes)
        for name, value in sizes.items():
            self.fields[name].put(value)
        self.heading.setText("Size")
        if item and item.shape:
            sides = " \N{MULTIPLICATION SIGN} ".join(map(wording.number, np.ptp(item.shape.bounds, axis=0)))
            self.heading.setText(f"Size: {sides}")
            if not self.session.jobs:
                self.scale.put(item.scale)
                self.units.setCurrentText(
                    next((u for u, size in METRES.items() if size == item.scale), "other")
                )

    def _resized(self) -> None:
        if self._item:
            names = primitives.sizes(self._item.body)
            self.session.resize(self._item.key, [self.fields[name].value() for name in names])

    def _converted(self) -> None:
        if (unit := self.units.currentText()) in METRES:
            self._scaled(METRES[unit])

    def _scaled(self, scale: float) -> None:
        if self._item and scale != self._item.scale:
            self.session.rescale(self._item.key, scale)


class JointsPanel(Panel):
    def __init__(self, session: Session) -> None:
        super().__init__("Joints", session)
        self.sliders: list[Slider] = []
        self._units: list[float] = []
        self._key: int | None = None
        self._rows = QScrollArea()
        self._rows.setWidgetResizable(True)
        self._rows.setMinimumHeight(90)
        self._rows.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self._rows.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.poses = Choice("Named pose")
        self.poses.setPlaceholderText("Pose")
        self.poses.setToolTip("The named states of the SRDF, or the keyframes of the MJCF")
        self.poses.activated.connect(
            lambda: self._jump(lambda robot: robot.named_states[self.poses.currentText()])
        )
        self.nearest = Text(name="nearest links", wrap=True)
        self.column.addWidget(self._rows, 1)
        neutral = button("Neutral", lambda: self._jump(lambda robot: robot.neutral))
        random = button("Random", lambda: self._jump(lambda robot: robot.random_configurations(1)[0]))
        jumps = row()
        for widget, share in ((neutral, 5), (random, 5), (self.poses, 6)):
            widget.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
            jumps.addWidget(widget, share)
        self.column.addLayout(jumps)
        self.column.addWidget(self.nearest)

    def refresh(self) -> None:
        item = self.document.robot
        self.setVisible(item is not None)
        if item is None or item.robot is None:
            return
        if item.key != self._key:
            self._key = item.key
            self._build(item.robot)
        self.heading.setText(f"Joints of {item.name}")
        for slider, value, unit in zip(self.sliders, item.q, self._units, strict=True):
            slider.put(value / unit)
        states = item.robot.named_states
        if list(states) != [self.poses.itemText(place) for place in range(self.poses.count())]:
            self.poses.clear()
            self.poses.addItems(list(states))
        self.poses.setVisible(bool(states))
        if not np.array_equal(states.get(self.poses.currentText(), ()), item.q):
            self.poses.setCurrentIndex(
                next((k for k, q in enumerate(states.values()) if np.array_equal(q, item.q)), -1)
            )
        gap = None if self.session.reading.pending else self.session.reading.value.links
        self.nearest.setVisible(gap is not None)
        if gap is not None:
            pair = wording.pair_text(self.session, gap.a, gap.b)
            self.nearest.setText(f"Nearest links: {pair}, {wording.distance_text(gap)}")
            self.nearest.set_tone("quiet" if gap.lower > 0 else "bad")
        # Room that the sliders do not need goes to the list of objects.
        slack = self._rows.maximumHeight() - self._rows.minimumHeight()
        self.setMaximumHeight(self.column.totalSizeHint().height() + slack)

    def _build(self, robot: Any) -> None:
        rows, layout = QWidget(), form()
        self.sliders, self._units = [], []
        ranges = robot.joint_ranges
        widest = max(map(self.fontMetrics().horizontalAdvance, robot.joint_names), default=0)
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
            if widest <= _BESIDE:
                label = QLabel(name)
                label.setTextFormat(Qt.TextFormat.PlainText)
                layout.addRow(label, slider)
            else:
                slider.put_under(Text(name, wrap=True))
                layout.addRow(slider)
            self.sliders.append(slider)
            self._units.append(unit)
        rows.setLayout(layout)
        self._rows.setWidget(rows)
        self._rows.setMaximumHeight(max(rows.sizeHint().height() + 4, self._rows.minimumHeight()))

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
