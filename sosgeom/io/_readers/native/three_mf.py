"""3MF through lib3mf: the items of the build, with their components and the declared unit."""

import io
import zipfile
from typing import Any

import numpy as np

from sosgeom._errors import InputError
from sosgeom._extras import require
from sosgeom._types import Array
from sosgeom.io._assembly import Assembly
from sosgeom.io._limits import most_unpacked
from sosgeom.io._readers._file import File, Mesh, shown
from sosgeom.io._readers.native._process import read_apart

_METRES = {
    "MicroMeter": 1e-6,
    "MilliMeter": 1e-3,
    "CentiMeter": 1e-2,
    "Inch": 0.0254,
    "Foot": 0.3048,
    "Meter": 1.0,
}


def read(file: File) -> Mesh:
    try:
        with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > (most := most_unpacked(len(file.data))):
                raise InputError(f"it unpacks beyond {most:,} bytes, the limit for its size")
            if damaged := archive.testzip():
                raise InputError(f"its part {shown(damaged)} is damaged")
    except InputError:
        raise
    except Exception as error:  # Each kind of compression has errors of its own.
        raise InputError(f"it is truncated or is not 3MF, which is a zip archive ({error})") from None
    return read_apart(_convert, file, "lib3mf")[0]


def _convert(file: File, path: str) -> Mesh:
    lib3mf = require("lib3mf", "formats", "Reading 3MF")
    model = lib3mf.get_wrapper().CreateModel()
    reader = model.QueryReader("3mf")
    try:
        reader.ReadFromFile(path)
    except lib3mf.ELib3MFException as error:
        raise InputError(f"it is not valid 3MF ({str(error)[:200]})") from None
    if count := reader.GetWarningCount():
        file.notes.append(f"lib3mf passed over {count} faults (first, {reader.GetWarning(0)[1][:120]})")
    file.metres = _METRES[model.GetUnit().name]
    meshes = {item.GetUniqueResourceID(): _mesh(item) for item in _each(model.GetMeshObjects(), "MeshObject")}
    groups = {
        group.GetUniqueResourceID(): [
            _use(part, part.GetTransform())
            for part in map(group.GetComponent, range(group.GetComponentCount()))
        ]
        for group in _each(model.GetComponentsObjects(), "ComponentsObject")
    }
    stack = [_use(item, item.GetObjectTransform()) for item in _each(model.GetBuildItems(), "")][::-1]
    assembly, placed = Assembly(len(file.data)), set()
    assembly.count_graph([key for key, _ in stack], lambda key: [part for part, _ in groups.get(key, ())])
    while stack:
        key, world = stack.pop()
        if key in groups:
            stack += [(part, world @ local) for part, local in reversed(groups[key])]
        elif key in meshes:
            placed.add(key)
            assembly.start_object()
            assembly.add(*meshes[key], world)
        else:
            raise InputError("it holds an implicit solid; export it as a mesh")
    if left := len(meshes) - len(placed):
        file.notes.append(f"left out {left} meshes that are not in the file's build")
    file.objects = assembly.objects()
    return assembly.finish()


def _each(iterator: Any, kind: str) -> list[Any]:
    found = []
    while iterator.MoveNext():
        found.append(getattr(iterator, f"GetCurrent{kind}")())
    return found


def _use(item: Any, transform: Any) -> tuple[int, Array]:
    """The object that a component or a build item places, and where. 3MF multiplies rows by its matrices."""
    matrix = np.eye(4)
    matrix[:3] = np.array(transform.Fields).T
    return item.GetObjectResource().GetUniqueResourceID(), matrix


def _mesh(item: Any) -> Mesh:
    if item.BeamLattice().GetBeamCount():
        raise InputError("it holds a beam lattice; export it as a mesh")
    points = np.frombuffer(b"".join(item.GetVertices()), np.float32).reshape(-1, 3)
    faces = np.frombuffer(b"".join(item.GetTriangleIndices()), np.uint32).reshape(-1, 3)
    return points.astype(np.float64), faces.astype(np.int64) if len(faces) else None
