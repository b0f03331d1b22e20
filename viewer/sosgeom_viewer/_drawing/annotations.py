"""What is drawn over the objects: closest points, witnesses, and the scale of the gap's colours."""

from typing import Any

import numpy as np
import pyvista as pv
from vtkmodules.vtkRenderingAnnotation import vtkScalarBarActor
from vtkmodules.vtkRenderingCore import vtkCoordinate

from sosgeom_viewer._drawing import looks
from sosgeom_viewer._state import wording
from sosgeom_viewer._state.session import Session

_NONE = np.zeros((0, 3))


class Annotations:
    def __init__(self, renderer: Any) -> None:
        self.line = looks.line_actor(pv.PolyData(), looks.INK, 2.5)
        self.ends = looks.dot_actor(_NONE, looks.MARK)
        self.witnesses = looks.dot_actor(_NONE, looks.CHOSEN)
        self.label = looks.text_actor(14)
        self._middle = vtkCoordinate()
        self._middle.SetCoordinateSystemToWorld()
        self._corner = vtkCoordinate()
        self._corner.SetCoordinateSystemToNormalizedViewport()
        self._corner.SetValue(1, 1)
        style = self.label.GetTextProperty()
        style.SetJustificationToCentered()
        style.SetFrame(True)
        style.SetFrameColor(1, 1, 1)
        style.SetFrameWidth(2)
        style.SetBackgroundColor(1, 1, 1)
        style.SetBackgroundOpacity(1.0)
        self.scale, self._title = _scale_bar()
        for actor in (self.line, self.ends, self.witnesses, self.label, self.scale, self._title):
            renderer.AddViewProp(actor)

    def show(self, session: Session, gap_colors: Any | None, density: float) -> None:
        """`density` is the screen's pixels to a point."""
        self._lay_out(density)
        gap = None if session.reading.pending else session.reading.value.gap
        ends = _NONE
        if gap is not None and np.isfinite([gap.point_a, gap.point_b]).all():
            pair = [session.document.get(ref.key) for ref in (gap.a, gap.b)]
            if all(item and item.visible for item in pair):
                ends = np.array([gap.point_a, gap.point_b])
                self.label.SetInput(f" {wording.distance_text(gap)} ")
                self._middle.SetValue(*ends.mean(axis=0))
                color = looks.INK if gap.lower > 0 else looks.COLLIDING
                self.label.GetTextProperty().SetColor(pv.Color(color).float_rgb)
        self.label.SetVisibility(len(ends) > 0)
        self.line.GetMapper().SetInputData(looks.segments(ends[:1], ends[1:]))
        self.ends.GetMapper().SetInputData(looks.dots(ends))
        witnesses = [verdict.witness for verdict in session.verdicts if verdict.witness is not None]
        self.witnesses.GetMapper().SetInputData(looks.dots(np.reshape(witnesses, (-1, 3))))
        self.scale.SetVisibility(gap_colors is not None)
        self._title.SetVisibility(gap_colors is not None)
        if gap_colors is not None:
            self.scale.SetLookupTable(gap_colors)

    def _lay_out(self, density: float) -> None:
        start = self.scale.GetPositionCoordinate()
        for coordinate, anchor, right, up in (
            (self.label.GetPositionCoordinate(), self._middle, 0, 14),
            (start, self._corner, -210, -72),
            (self.scale.GetPosition2Coordinate(), start, 170, 42),
            (self._title.GetPositionCoordinate(), start, 85, 44),
        ):
            coordinate.SetCoordinateSystemToViewport()
            coordinate.SetReferenceCoordinate(anchor)
            coordinate.SetValue(right * density, up * density)
        self.ends.prop.point_size = self.witnesses.prop.point_size = 11 * density
        self.line.prop.line_width = 2.5 * density


def _scale_bar() -> tuple[Any, Any]:
    """The bar and its title, which VTK's own layout would let run into the numbers."""
    bar, title = vtkScalarBarActor(), looks.text_actor(12)
    bar.SetOrientationToHorizontal()
    bar.SetTextPositionToPrecedeScalarBar()
    bar.SetBarRatio(0.28)
    bar.SetTextPad(4)
    bar.SetNumberOfLabels(3)
    bar.SetLabelFormat("%.3g")
    bar.UnconstrainedFontSizeOn()
    looks.set_font(bar.GetLabelTextProperty(), 12)
    title.SetInput("Gap to the mesh")
    title.GetTextProperty().SetJustificationToCentered()
    return bar, title
