"""The options of a fit, its report, and how the body is drawn."""

from typing import Any

from PySide6.QtCore import QSignalBlocker
from PySide6.QtWidgets import QCheckBox, QLabel, QWidget

from sosgeom._poly import MAX_DEGREE
from sosgeom.fitting import (
    DEFAULT_DEGREES,
    DEFAULT_NONCONVEXITY,
    MAX_NONCONVEXITY,
    MAX_PIECES,
    METHODS,
    OBJECTIVES,
    POWER_DEGREES,
)
from sosgeom_viewer._state import wording
from sosgeom_viewer._state.fits import AUTOMATIC, EXACT, settings_of
from sosgeom_viewer._state.measures import solids
from sosgeom_viewer._state.session import Session
from sosgeom_viewer._widgets.controls import Choice, Number, Panel, Readout, Slider, button, captioned, row

_TIPS = {
    "Method": "powers is the tightest convex body, and exact is the mesh itself. sos and inverse-moment "
    "may be nonconvex. automatic lets a robot choose",
    "Objective": "What the fit minimises; volume is the tightest",
    "Degree": "Higher is tighter and slower. Group uses it too",
    "Nonconvexity": "How far the sos method may bend inwards",
    "Pieces": "The most convex pieces to use",
    "Tolerance": "How far the body may stand from the mesh. The fit then chooses its pieces",
    "Margin": "The least clearance around the mesh",
    "Link": "Refit one link of the robot, or all. Clicking a link chooses it",
}
_DEGREES = tuple(range(2, MAX_DEGREE + 1, 2))
_POWERS = tuple(2**k for k in range(10) if POWER_DEGREES[0] <= 2**k <= POWER_DEGREES[1])


class FitPanel(Panel):
    def __init__(self, session: Session) -> None:
        super().__init__("Fit", session)
        self.method, self.objective = Choice("Method", (*METHODS, EXACT)), Choice("Objective", OBJECTIVES)
        self.degree = Choice("Degree", _DEGREES)
        self.degree.setCurrentText("6")
        self.nonconvexity = Number("Nonconvexity", 0, MAX_NONCONVEXITY)
        self.nonconvexity.setValue(DEFAULT_NONCONVEXITY)
        self.pieces = Number("Pieces", 1, MAX_PIECES)
        self.pieces.setDecimals(0)
        self.tolerance, self.margin = Number("Tolerance", 0, step=0.001), Number("Margin", 0, step=0.001)
        self.tolerance.setSpecialValueText("none")
        self.link = Choice("Link")
        fields: list[QWidget] = [self.method, self.link, self.degree, self.objective]
        fields += [self.pieces, self.tolerance, self.margin, self.nonconvexity]
        for field in fields:
            field.setToolTip(_TIPS[field.objectName()])
        self.start = button("Fit", lambda: session.fit(**self.options()), "Fit the selected objects")
        self.report = Readout(wording.FIT_ROWS)
        self.gap = QCheckBox("Colour by gap to the mesh")
        self.gap.setObjectName("gap")
        self.level = Slider(Number("Level", 1e-3, 1e9, 0.05), 0.1, 10, logarithmic=True)
        self.level.setToolTip("Draw the set p \N{LESS-THAN OR EQUAL TO} level. Queries always use level 1")
        grid: Any = captioned(fields, 2)
        self._tolerance_caption = grid.itemAtPosition(4, 1).widget()
        self.column.addLayout(grid)
        self.column.addWidget(self.start)
        self.column.addWidget(self.report)
        self.column.addWidget(self.gap)
        self.column.addLayout(row(QLabel("Level"), self.level))
        self.method.currentIndexChanged.connect(lambda: self._offer())
        self._shown: Any = None
        self.link.activated.connect(lambda: self.document.choose_link(self.link.currentData()))
        self.gap.clicked.connect(lambda checked: self._draw(gap=checked))
        self.level.changed.connect(lambda level: self._draw(level=level))
        self._offer()

    def options(self) -> dict[str, Any]:
        """The arguments of the fit. Fields that the method does not take are left out."""
        for number in (self.nonconvexity, self.pieces, self.tolerance, self.margin):
            number.interpretText()
        if self.method.currentData() == EXACT:
            return {"exact": True}
        if self.method.currentData() == AUTOMATIC:
            return {"accuracy": self.tolerance.value()} if self.tolerance.value() else {}
        values = {
            "method": (self.method, self.method.currentData()),
            "objective": (self.objective, self.objective.currentData()),
            "degree": (self.degree, self.degree.currentData()),
            "nonconvexity": (self.nonconvexity, self.nonconvexity.value()),
            "pieces": (self.pieces, round(self.pieces.value())),
            "tolerance": (self.tolerance, self.tolerance.value() or None),
            "margin": (self.margin, self.margin.value()),
        }
        return {name: value for name, (field, value) in values.items() if field.isEnabled()}

    def group_options(self) -> tuple[int, str]:
        """The degree and the method of a body around several."""
        return self.degree.currentData(), "powers" if self.method.currentData() == "powers" else "sos-convex"

    def refresh(self) -> None:
        item, selected = self.document.current, self.document.selected
        self.heading.setText(f"Fit of {self.document.link or item.name}" if item else "Fit")
        link = self.document.link
        settings = settings_of(item, link) if item else None
        self.start.setEnabled(settings is not None if link else any(other.has_source for other in selected))
        # What the user is typing stays, until another object or another fit is on show.
        if item and settings is not None and (item.key, link, settings) != self._shown:
            self._load(settings, is_robot=item.robot is not None)
        self._shown = item and (item.key, link, settings)
        links = list(dict.fromkeys(p.ref.link for p in item.parts if p.ref.link)) if item else []
        with QSignalBlocker(self.link):
            if [self.link.itemData(place) for place in range(self.link.count())] != [None, *links]:
                self.link.clear()
                self.link.addItem("all links")
                for name in links:
                    self.link.addItem(name, name)
            self.link.setCurrentIndex([None, *links].index(link) if link in links else 0)
        self.link.setEnabled(bool(links))
        self.report.put(wording.fit_rows(self.session, item, self.document.link))
        self.gap.setEnabled(item is not None and item.has_source)
        self.gap.setChecked(item is not None and item.gap)
        self.level.setEnabled(any(part.body._kind != "mesh" for part in solids(selected)))
        self.level.put(item.level if item else 1.0)

    def _load(self, settings: dict[str, Any], *, is_robot: bool) -> None:
        method = settings.get("method", METHODS[0])
        if settings.get("exact") or (is_robot and settings.keys() <= {"accuracy"}):
            method = EXACT if settings.get("exact") else AUTOMATIC
        self.method.offer([*[AUTOMATIC] * is_robot, *METHODS, EXACT])
        self.method.setCurrentText(method)
        self._offer(settings.get("degree") or DEFAULT_DEGREES.get(method))
        self.objective.setCurrentText(settings.get("objective", OBJECTIVES[0]))
        self.nonconvexity.put(settings.get("nonconvexity", DEFAULT_NONCONVEXITY))
        self.pieces.put(settings.get("pieces", 1))
        self.tolerance.put(settings.get("tolerance") or settings.get("accuracy") or 0.0)
        self.margin.put(settings.get("margin", 0.0))

    def _offer(self, degree: int | None = None) -> None:
        """Enable what the method takes. The degree stays, unless the kind of body changes."""
        method = self.method.currentData()
        is_fit, has_pieces = method in METHODS, method in ("sos-convex", "powers")
        degrees = _POWERS if method == "powers" else _DEGREES
        if degree is None and self.degree.itemData(self.degree.count() - 1) != degrees[-1]:
            degree = DEFAULT_DEGREES.get(method, 6)
        self.degree.offer(sorted({*degrees, degree or self.degree.currentData()}))
        self.degree.setCurrentText(str(degree or self.degree.currentData()))
        self.objective.offer(name for name in OBJECTIVES if name != "volume" or method == "sos-convex")
        self.objective.setEnabled(is_fit and method not in ("inverse-moment", "powers"))
        self.degree.setEnabled(is_fit)
        self.margin.setEnabled(is_fit)
        self.nonconvexity.setEnabled(method == "sos")
        self.pieces.setEnabled(has_pieces)
        self.tolerance.setEnabled(has_pieces or method == AUTOMATIC)
        self.tolerance.setSpecialValueText("default" if method == AUTOMATIC else "none")
        self._tolerance_caption.setText("Accuracy" if method == AUTOMATIC else "Tolerance")

    def _draw(self, **changes: Any) -> None:
        self.document.amend(*(item.key for item in self.document.selected), **changes)
