"""Meshes of bodies for drawing: smooth normals, no walls inside a union, and the gap to the source."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pyvista as pv

from sosgeom._progress import Progress
from sosgeom._types import Array
from sosgeom.bodies import Body, Geometry, HalfSpace, Union
from sosgeom.io import Shape
from sosgeom_viewer._state.items import Item

GAP = "gap"
_CREASE_DEGREES = 40


class Skin(NamedTuple):
    """A level set in the body's frame. `surface` has no points where the set is empty or unbounded."""

    body: Geometry
    level: float
    surface: Any
    largest_gap: float | None


def skins_of(items: Sequence[Item], progress: Progress) -> dict[tuple[int, int], Skin]:
    """A skin for each body, under its item's key and the part's number."""
    found = {}
    for item in items:
        for number, part in enumerate(item.parts):
            if part.body is not None:
                progress(0.0, "")
                # A link is small in the picture.
                resolution = 64 if item.robot is None else 40
                source = part.shape if item.gap else None
                found[item.key, number] = skin(part.body, item.level, source, resolution)
    return found


class Wardrobe:
    """Remembers each item's skins, so that a change to one item meshes no other."""

    def __init__(self) -> None:
        self._kept: dict[Any, dict[tuple[int, int], Skin]] = {}

    @staticmethod
    def recipe(item: Item) -> Any:
        return item.key, tuple(part.body for part in item.parts), item.level, item.gap

    def skins(self, items: Sequence[Item], progress: Progress) -> dict[tuple[int, int], Skin]:
        recipes = {self.recipe(item): item for item in items}
        self._kept = {key: self._kept.get(key) or skins_of([item], progress) for key, item in recipes.items()}
        return {place: skin for skins in self._kept.values() for place, skin in skins.items()}


@lru_cache(maxsize=32)
def skin(body: Geometry, level: float, source: Shape | None, resolution: int) -> Skin:
    if isinstance(body, HalfSpace):
        return Skin(body, level, pv.PolyData(), None)
    if body._kind == "mesh":
        return Skin(body, level, _shell(body, 1.0, resolution), None)
    if isinstance(body, Union):
        surface = _outside(body, level, resolution if len(body.pieces) < 4 else min(resolution, 40))
    else:
        surface = _shell(body, level, resolution)
    if source is None or not surface.n_points:
        return Skin(body, level, surface, None)
    gaps = distances_to(source, np.asarray(surface.points))
    surface.point_data[GAP] = gaps
    return Skin(body, level, surface, float(gaps.max()))


def source_surface(shape: Shape) -> Any:
    """A mesh that is shaded smoothly but for its creases, or a cloud."""
    if shape.faces is None:
        return pv.PolyData(np.array(shape.vertices))
    mesh = _cells(shape)
    return _creased(mesh) if mesh.GetNumberOfPolys() else mesh


def distances_to(shape: Shape, points: Array) -> Array:
    """The distance from each point to the nearest triangle of a mesh, or point of a cloud."""
    if shape.faces is None:
        from scipy.spatial import KDTree

        return np.asarray(KDTree(shape.vertices).query(points)[0])
    # VTK's tolerances are absolute.
    low, high = shape.bounds
    size = float((high - low).max()) or 1.0
    mesh, points = _cells(Shape((shape.vertices - low) / size, shape.faces)), (points - low) / size
    nearest = mesh.find_closest_cell(points, return_closest_point=True)[1]
    return np.asarray(size * np.linalg.norm(points - nearest, axis=1))


def _cells(shape: Shape) -> Any:
    """A face that repeats an index becomes the segment or the point that it is."""
    assert shape.faces is not None
    ordered = np.sort(shape.faces, axis=1)
    distinct = 1 + (np.diff(ordered, axis=1) > 0).sum(axis=1)
    groups = {"verts": ordered[distinct == 1, :1], "lines": ordered[distinct == 2, ::2]}
    groups["faces"] = shape.faces[distinct == 3]
    cells = {
        name: pv.CellArray.from_regular_cells(rows, deep=True) for name, rows in groups.items() if len(rows)
    }
    return pv.PolyData(np.array(shape.vertices), **cells)


def _creased(mesh: Any) -> Any:
    from vtkmodules.vtkFiltersCore import vtkPolyDataNormals

    normals = vtkPolyDataNormals()
    normals.SetInputData(mesh)
    normals.SetFeatureAngle(_CREASE_DEGREES)
    normals.Update()
    return pv.wrap(normals.GetOutput())


def _shell(body: Geometry, level: float, resolution: int) -> Any:
    vertices, faces = body._mesh(resolution, level)
    if not len(faces):
        return pv.PolyData()
    mesh = pv.PolyData.from_regular_faces(np.array(vertices), np.array(faces), deep=True)
    if not isinstance(body, Body):
        return _creased(mesh)
    # The gradient shades slivers as well as it does regular triangles.
    steps = 1e-4 * np.diag(np.ptp(vertices, axis=0))
    slopes = (
        body.level(vertices[:, None] + steps) - body.level(vertices[:, None] - steps)
    ) / steps.diagonal()
    mesh.point_data.active_normals = slopes / (np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-300)
    return mesh


def _outside(union: Union, level: float, resolution: int) -> Any:
    """Each piece's shell, cut along the curves where it enters another piece."""
    from vtkmodules.vtkFiltersCore import vtkAppendPolyData, vtkClipPolyData

    shells = [
        (piece, shell) for piece in union.pieces if (shell := _shell(piece, level, resolution)).n_points
    ]
    boxes = [np.reshape(shell.bounds, (3, 2)).T for _, shell in shells]
    joined = vtkAppendPolyData()
    joined.AddInputData(pv.PolyData())
    for number, (_, shell) in enumerate(shells):
        depth = np.ones(shell.n_points)
        for other, (piece, _) in enumerate(shells):
            meet = (boxes[other][0] <= boxes[number][1]) & (boxes[number][0] <= boxes[other][1])
            if other != number and meet.all():
                # The root is nearly linear along an edge; the allowance keeps coincident pieces.
                ratio = np.maximum(piece.level(np.asarray(shell.points)), 0) / level
                depth = np.minimum(
                    depth, ratio ** (1 / (2 if piece._kind == "powers" else piece.degree)) - 1 + 1e-6
                )
        shell.point_data["depth"] = depth
        shell.set_active_scalars("depth")
        clip = vtkClipPolyData()
        clip.SetInputData(shell)
        clip.Update()
        joined.AddInputData(clip.GetOutput())
    joined.Update()
    surface = pv.wrap(joined.GetOutput())
    surface.GetPointData().RemoveArray("depth")
    return surface
