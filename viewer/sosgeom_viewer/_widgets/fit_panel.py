"""The options of a fit, its report, and how the body is drawn."""

from typing import Any

from PySide6.QtCore import QSignalBlocker
from PySide6.QtWidgets import QCheckBox, QLabel, QWidget

from sosgeom._poly import MAX_DEGREE
from sosgeom.fitting import DEFAULT_NONCONVEXITY, MAX_NONCONVEXITY, MAX_PIECES, METHODS, OBJECTIVES
from sosgeom_viewer._state import wording
from sosgeom_viewer._state.measures import solids
from sosgeom_viewer._state.session import Session
from sosgeom_viewer._widgets.controls import Choice, Number, Panel, Readout, Slider, button, captioned, row

_TIPS = {
    "Method": "sos-convex and curvature give convex bodies; sos and inverse-moment need not",
    "Objective": "What the fit minimises; volume is the tightest",
    "Degree": "Higher is tighter and slower. Group uses it too",
    "Nonconvexity": "How far the sos method may bend inwards",
    "Pieces": "The most convex pieces to use",
    "Tolerance": "How far the body may stand from the mesh. The fit then chooses its pieces",
    "Margin": "The least clearance around the mesh",
    "Link": "Refit one link of the robot, or all",
}


class FitPanel(Panel):
    def __init__(self, session: Session) -> None:
        super().__init__("Fit", session)
        self.method, self.objective = Choice("Method", METHODS), Choice("Objective", OBJECTIVES)
        self.degree = Choice("Degree", range(2, MAX_DEGREE + 1, 2))
        self.degree.setCurrentText("6")
        self.nonconvexity = Number("Nonconvexity", 0, MAX_NONCONVEXITY)
        self.nonconvexity.setValue(DEFAULT_NONCONVEXITY)
        self.pieces = Number("Pieces", 1, MAX_PIECES)
        self.pieces.setDecimals(0)
        self.tolerance, self.margin = Number("Tolerance", 0, step=0.001), Number("Margin", 0, step=0.001)
        self.tolerance.setSpecialValueText("none")
        self.link = Choice("Link")
        fields: list[QWidget] = [self.method, self.objective, self.degree, self.nonconvexity]
        fields += [self.pieces, self.tolerance, self.margin, self.link]
        for field in fields:
            field.setToolTip(_TIPS[field.objectName()])
        self.start = button("Fit", lambda: session.fit(**self.options()), "Fit the selected objects")
        self.report = Readout(wording.FIT_ROWS)
        self.gap = QCheckBox("Colour by gap to the mesh")
        self.gap.setObjectName("gap")
        self.level = Slider(Number("Level", 1e-3, 1e9, 0.05), 0.1, 10, logarithmic=True)
        self.level.setToolTip("Draw the set p \N{LESS-THAN OR EQUAL TO} level. Queries always use level 1")
        self.column.addLayout(captioned(fields, 2))
        self.column.addWidget(self.start)
        self.column.addWidget(self.report)
        self.column.addWidget(self.gap)
        self.column.addLayout(row(QLabel("Level"), self.level))
        self.method.currentIndexChanged.connect(self._offer)
        self.link.activated.connect(lambda: self.document.choose_link(self.link.currentData()))
        self.gap.clicked.connect(lambda checked: self._draw(gap=checked))
        self.level.changed.connect(lambda level: self._draw(level=level))
        self._offer()

    def options(self) -> dict[str, Any]:
        """The arguments of `sosgeom.fit`. Fields that the method does not take are left out."""
        for number in (self.nonconvexity, self.pieces, self.tolerance, self.margin):
            number.interpretText()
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

    def refresh(self) -> None:
        item, selected = self.document.current, self.document.selected
        self.heading.setText(f"Fit of {item.name}" if item else "Fit")
        self.start.setEnabled(any(chosen.has_source for chosen in selected))
        links = list(dict.fromkeys(p.ref.link for p in item.parts if p.shape and p.ref.link)) if item else []
        with QSignalBlocker(self.link):
            if [self.link.itemData(place) for place in range(self.link.count())] != [None, *links]:
                self.link.clear()
                self.link.addItem("all links")
                for link in links:
                    self.link.addItem(link, link)
            self.link.setCurrentIndex([None, *links].index(self.document.link))
        self.link.setEnabled(bool(links))
        self.report.put(wording.fit_rows(self.session, item, self.document.link))
        self.gap.setEnabled(item is not None and item.has_source)
        self.gap.setChecked(item is not None and item.gap)
        self.level.setEnabled(bool(solids(selected)))
        self.level.put(item.level if item else 1.0)

    def _offer(self) -> None:
        method = self.method.currentData()
        self.nonconvexity.setEnabled(method == "sos")
        self.pieces.setEnabled(method == "sos-convex")
        self.tolerance.setEnabled(method == "sos-convex")
        self.objective.setEnabled(method != "inverse-moment")
        offered = [name for name in OBJECTIVES if name != "volume" or method == "sos-convex"]
        chosen = self.objective.currentText()
        self.objective.clear()
        for name in offered:
            self.objective.addItem(name, name)
        self.objective.setCurrentText(chosen)

    def _draw(self, **changes: Any) -> None:
        self.document.amend(*(item.key for item in self.document.selected), **changes)
