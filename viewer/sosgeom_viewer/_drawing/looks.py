"""Colours, and the actors that wear them."""

import math
import os
from typing import Any

import matplotlib
import numpy as np
import pyvista as pv
from vtkmodules.vtkCommonCore import VTK_FONT_FILE
from vtkmodules.vtkRenderingCore import vtkPolyDataMapper, vtkTextActor

from sosgeom._types import Array
from sosgeom_viewer._state.surfaces import GAP

FREE, SELECTED, COLLIDING, CHOSEN = "#1fa187", "#2f7de1", "#e5322d", "#9a55e0"
MESH, CLOUD, INK, MARK, GRID, FLOOR = "#ebe8e2", "#4a5361", "#1d2430", "#f59300", "#7d899b", "#8f9aa8"
SKY, GROUND = "#ffffff", "#e9edf3"
OVER_MESH, ALONE, FADED = 0.3, 0.5, 0.06

# Like glass, a body is clearest face on, so its outline shows while the mesh in it stays visible.
_RIM = """//VTK::Light::Impl
  float rim = 1.0 - abs(dot(normalize(normalVCVSOutput), normalize(vertexVC.xyz)));
  gl_FragData[0].a = mix(opacity, 1.0, 0.6 * rim * rim);
"""
# The triangles of a body cut its corners, and would let a mesh that it touches prick through.
_NEARER = """//VTK::PositionVC::Impl
  gl_Position.z -= 5e-4 * gl_Position.w;
"""


def actor_of(surface: Any, color: Any, **settings: Any) -> Any:
    mapper = vtkPolyDataMapper()
    mapper.SetInputData(surface)
    mapper.ScalarVisibilityOff()
    actor = pv.Actor(mapper=mapper)
    for name, value in {"color": color, **settings}.items():
        setattr(actor.prop, name, value)
    return actor


def source_actor(surface: Any, color: Any = None) -> Any:
    if not surface.GetNumberOfPolys():
        size = 5.0 if surface.n_points < 5000 else 2.5
        return actor_of(surface, color or CLOUD, lighting=False, point_size=size, line_width=2)
    return actor_of(surface, color or MESH, interpolation="phong", ambient=0.38, diffuse=0.66, specular=0.08)


def body_actor(surface: Any, color: Any, opacity: float) -> Any:
    shine = {"ambient": 0.35, "diffuse": 0.65, "specular": 0.35, "specular_power": 40}
    actor = actor_of(surface, color, opacity=opacity, interpolation="phong", culling="back", **shine)
    actor.prop.specular_color = "white"
    actor.GetShaderProperty().AddVertexShaderReplacement("//VTK::PositionVC::Impl", True, _NEARER, False)
    return actor


def glazed(actor: Any) -> Any:
    """Only for a view that has lights: without them the shader lacks the normal."""
    actor.GetShaderProperty().AddFragmentShaderReplacement("//VTK::Light::Impl", True, _RIM, False)
    return actor


def gap_colors(largest: float) -> Any:
    # The darkest part of the map would hide the mesh wherever the fit is tight.
    colors = matplotlib.colormaps["viridis"](np.linspace(0.3, 1, 256), bytes=True)
    return pv.LookupTable(values=colors, scalar_range=(0.0, largest or 1.0))


def color_by_gap(actor: Any, table: Any | None) -> None:
    mapper = actor.GetMapper()
    mapper.SetScalarVisibility(table is not None)
    if table is not None:
        mapper.SetScalarModeToUsePointFieldData()
        mapper.SelectColorArray(GAP)
        mapper.InterpolateScalarsBeforeMappingOn()
        mapper.UseLookupTableScalarRangeOn()
        mapper.SetLookupTable(table)


def dots(points: Array) -> Any:
    return pv.PolyData(np.array(points, dtype=float)) if len(points) else pv.PolyData()


def segments(starts: Array, ends: Array) -> Any:
    if not len(starts):
        return pv.PolyData()
    points = np.stack([starts, ends], axis=1).reshape(-1, 3).astype(float)
    return pv.PolyData(
        points, lines=pv.CellArray.from_regular_cells(np.arange(len(points)).reshape(-1, 2), deep=True)
    )


def dot_actor(points: Array, color: Any) -> Any:
    return actor_of(dots(points), color, point_size=11, render_points_as_spheres=True, ambient=0.6)


def line_actor(surface: Any, color: Any, width: float) -> Any:
    return actor_of(surface, color, line_width=width, lighting=False)


def plane(center: Array, radius: float) -> Any:
    """The part of z = 0 around `center` that stands for a half-space."""
    square = np.array([(-1, -1, 0), (1, -1, 0), (1, 1, 0), (-1, 1, 0)]) * radius + center * (1, 1, 0)
    return pv.PolyData(square.astype(float), faces=[4, 0, 1, 2, 3])


def text_actor(size: int) -> Any:
    actor = vtkTextActor()
    set_font(actor.GetTextProperty(), size)
    return actor


def set_font(style: Any, size: int) -> None:
    # PyVista depends on Matplotlib, whose font has many more letters than VTK's own.
    font = os.path.join(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")
    if os.path.isfile(font):
        style.SetFontFamily(VTK_FONT_FILE)
        style.SetFontFile(font)
    style.SetFontSize(size)
    style.SetColor(pv.Color(INK).float_rgb)
    style.SetBold(False)
    style.SetItalic(False)
    style.SetShadow(False)


def grid(box: Array) -> Any:
    """Lines a round number apart that fade with distance: on z = 0, or under objects far from it."""
    size = float(np.ptp(box, axis=0).max())
    power = 10.0 ** math.floor(math.log10(size / 8))
    step = power * max(factor for factor in (1, 2, 5) if factor * power <= size / 7.9)
    height = 0.0 if box[0, 2] - size < 0 < box[1, 2] + size else box[0, 2]
    cells = math.ceil(size / step) + 2
    nodes = np.mgrid[-cells : cells + 1, -cells : cells + 1].reshape(2, -1).T
    starts, ends = np.vstack([nodes, nodes]), np.vstack([nodes + np.eye(2)[0], nodes + np.eye(2)[1]])
    middle = np.round(box.mean(axis=0)[:2] / step)
    lines = segments(*(np.insert(step * (middle + end), 2, height, axis=1) for end in (starts, ends)))
    reach = np.linalg.norm(np.stack([starts, ends], axis=1).reshape(-1, 2), axis=1) / cells
    colors = np.tile(np.array(pv.Color(GRID).int_rgba, dtype=np.uint8), (len(reach), 1))
    colors[:, 3] = 85 * np.clip(1 - reach**2, 0, 1)
    lines.point_data["colors"] = colors
    return lines
