"""Rendering files to a picture, with no window."""

import os
import warnings
from collections.abc import Mapping, Sequence
from contextlib import closing
from typing import Any

import pyvista as pv
from vtkmodules.vtkRenderingCore import vtkTextRenderer

from sosgeom._errors import SosgeomWarning
from sosgeom_viewer._drawing import looks
from sosgeom_viewer._drawing.stage import Stage
from sosgeom_viewer._pictures import write_picture
from sosgeom_viewer._state import files, wording
from sosgeom_viewer._state.session import Session

SIZE = (1280, 800)
_BACKEND = "VTK_DEFAULT_OPENGL_WINDOW"
_LISTED = 8


def render_files(
    paths: Sequence[str],
    target: str,
    backend: str,
    shape_options: Mapping[str, Any],
    robot_options: Mapping[str, Any],
) -> None:
    """A file that fails raises its error, since a picture without it would mislead."""
    with closing(Session()) as session:
        session.open(paths, shape_options, robot_options) if paths else session.open_sample()
        session.finish()
        session.document.select([])
        session.finish()
    for notice in session.notices:
        if notice.error is not None:
            raise notice.error
        warnings.warn(notice.text, SosgeomWarning, stacklevel=3)
    text = vtkTextRenderer.GetInstance()
    markup = text.GetDefaultBackend()
    with closing(_plotter(backend)) as plotter:
        stage = Stage(plotter, session)
        stage.frame()
        if session.camera is not None:
            stage.camera = session.camera
        stage.sync()
        label = looks.text_actor(14)
        label.SetInput(caption(session))
        label.SetPosition(16, SIZE[1] - 14)
        label.GetTextProperty().SetVerticalJustificationToTop()
        label.GetTextProperty().SetLineSpacing(1.35)
        stage.overlay.AddViewProp(label)
        # Otherwise a name with $ or | in it is typeset as mathematics.
        text.SetDefaultBackend(vtkTextRenderer.FreeType)
        try:
            write_picture(plotter.screenshot(return_img=True), target)
        finally:
            text.SetDefaultBackend(markup)


def caption(session: Session) -> str:
    items, lines = session.document.items, []
    for item in items[:_LISTED]:
        rows = wording.fit_rows(session, item)
        figures = [f"{name.lower()} {rows[name]}" for name in list(rows)[1:] if rows[name] != wording.BLANK]
        lines.append(f"{item.name}: {', '.join([item.kind, *figures])}")
    if len(items) > _LISTED:
        lines.append(f"and {len(items) - _LISTED} more")
    if gap := session.reading.value.gap:
        pair = " and ".join(session.document.label(ref) for ref in (gap.a, gap.b))
        lines.append(
            f"{wording.collision_summary(session)[0]}. Nearest: {pair}, {wording.distance_text(gap)}"
        )
    return "\n".join(files.printable(line)[:160] for line in lines)


def _plotter(backend: str) -> Any:
    """Naming the class of window that works spares the user VTK's complaints about the others."""
    named = _BACKEND in os.environ
    os.environ.setdefault(_BACKEND, backend)
    try:
        return pv.Plotter(off_screen=True, window_size=list(SIZE))
    finally:
        if not named:
            del os.environ[_BACKEND]
