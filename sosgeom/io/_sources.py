"""Everything that `fit` accepts, turned into a Shape."""

import os
import warnings
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from sosgeom._errors import InputError, SosgeomWarning
from sosgeom._types import PathLike
from sosgeom.io._assembly import Assembly
from sosgeom.io._formats import load_shape
from sosgeom.io._limits import MAX_COUNT
from sosgeom.io._shape import Shape, without_unused


class WithVertices(Protocol):
    """A mesh or cloud of trimesh, or a mesh of Open3D."""

    @property
    def vertices(self) -> object: ...


class WithPoints(Protocol):
    """A data set of PyVista, or a cloud of Open3D."""

    @property
    def points(self) -> object: ...


class WithGeometry(Protocol):
    """A scene of trimesh."""

    @property
    def geometry(self) -> object: ...


ShapeSource: TypeAlias = PathLike | Shape | ArrayLike | WithVertices | WithPoints | WithGeometry


def as_shape(source: Any) -> Shape:
    """The Shape of a path, Shape, (n, 3) array, or trimesh, Open3D or PyVista object.

    Vertices of a mesh that no face uses are dropped, and counted in a warning.
    """
    if isinstance(source, str | os.PathLike):
        return load_shape(source)
    shape, lost = without_unused(_convert(source))
    if lost:
        warnings.warn(f"dropped {lost} vertices that no face uses", SosgeomWarning, stacklevel=3)
    return shape


def _convert(source: Any) -> Shape:
    if isinstance(source, Shape):
        return source
    # Told by the class's module, so that no library is imported only to be ruled out.
    packages = {base.__module__.partition(".")[0] for base in type(source).__mro__}
    if isinstance(source, np.ndarray) or "Vector3dVector" in type(source).__name__:
        return Shape(source)
    if "trimesh" in packages:
        return _from_trimesh(source)
    if "open3d" in packages:
        return _from_open3d(source)
    if "pyvista" in packages:
        return _from_pyvista(source)
    if isinstance(source, list | tuple) or hasattr(source, "__array__"):
        return Shape(source)
    raise _unsupported(source)


def _unsupported(source: Any) -> InputError:
    return InputError(
        f"cannot take a shape from a {type(source).__name__}: give a path, a Shape, an (n, 3) array, "
        "or a trimesh, Open3D or PyVista mesh or cloud"
    )


def _from_trimesh(source: Any) -> Shape:
    if hasattr(source, "graph") and hasattr(source, "geometry"):
        placed = [source.graph[node] for node in source.graph.nodes_geometry]
        return joined([(_from_trimesh(source.geometry[name]), pose) for pose, name in placed])
    if not hasattr(source, "vertices"):
        raise _unsupported(source)
    return Shape(source.vertices, getattr(source, "faces", None))


def _from_open3d(source: Any) -> Shape:
    def column(table: Any, name: str) -> Any:
        return table[name].cpu().numpy() if name in table else []

    if hasattr(source, "vertex"):
        return Shape(column(source.vertex, "positions"), column(source.triangle, "indices"))
    if hasattr(source, "point"):
        return Shape(column(source.point, "positions"))
    if hasattr(source, "triangles"):
        return Shape(np.asarray(source.vertices), np.asarray(source.triangles))
    if hasattr(source, "points"):
        return Shape(np.asarray(source.points))
    if hasattr(source, "numpy"):
        return Shape(source.cpu().numpy())
    raise _unsupported(source)


def _from_pyvista(source: Any) -> Shape:
    if hasattr(source, "n_blocks"):
        blocks = [block for block in source.recursive_iterator(skip_none=True) if block.n_points]
        return joined([(_from_pyvista(block), np.eye(4)) for block in blocks])
    if not hasattr(source, "points"):
        raise _unsupported(source)
    if not source.n_cells:
        return Shape(source.points)
    if not hasattr(source, "strips"):
        import pyvista

        newer = pyvista.version_info >= (0, 47)
        source = source.extract_surface(algorithm=None) if newer else source.extract_surface()
    mesh = source.triangulate(pass_verts=True, pass_lines=True)
    if not len(mesh.faces) and not len(mesh.lines):
        return Shape(source.points)
    triangles = mesh.faces.reshape(-1, 4)[:, 1:]
    segments = mesh.lines.reshape(-1, 3)[:, [1, 2, 2]]
    points = mesh.verts.reshape(-1, 2)[:, [1, 1, 1]]
    return Shape(mesh.points, np.concatenate([triangles, segments, points]))


def joined(placed: list[tuple[Shape, Any]]) -> Shape:
    """One shape from several, each moved by its 4x4 transform."""
    assembly = Assembly(MAX_COUNT)
    for shape, pose in placed:
        assembly.add(shape.vertices, shape.faces, pose)
    return Shape(*assembly.finish())
