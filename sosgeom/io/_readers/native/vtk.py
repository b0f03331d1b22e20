"""VTK's legacy files, and its XML files of polygons and of cells. A volume gives its surface."""

import re

import numpy as np

from sosgeom._errors import InputError
from sosgeom._extras import require
from sosgeom.io._limits import check_count, most_instanced
from sosgeom.io._readers._file import File, Mesh
from sosgeom.io._readers._polygons import dots, polyline, strip, triangulate
from sosgeom.io._readers.native._process import read_apart

_COUNTS = re.compile(
    rb"(?im)^(?:points|vertices|lines|polygons|triangle_strips|cells)[ \t]++(\d{1,30})"
    rb"|NumberOf(?:Points|Verts|Lines|Strips|Polys|Cells)\s*+=\s*+[\"']\s*+(\d{1,30})"
)
_COMPLAINT = re.compile(r"(?:ERR|WARN)\|\s*(?:vtk\w+ \(\w+\): )?(.+)")


def read(file: File) -> Mesh:
    if file.suffix == ".vtk" and b"vtk datafile" not in file.data[:256].lower():
        raise InputError("it is not VTK: it does not start with '# vtk DataFile'")
    if file.suffix != ".vtk" and b"</VTKFile>" not in file.data[-4096:]:
        raise InputError("it is truncated or is not VTK's XML: it does not end with '</VTKFile>'")
    for match in _COUNTS.finditer(file.data):
        _check_size(file, int(match[1] or match[2]))
    if file.suffix == ".vtk" and not file.data.rstrip(b" \t").endswith((b"\n", b"\r")):
        file.notes.append("its last line has no end, so it may be cut short")
    mesh, printed = read_apart(_convert, file, "VTK")
    # VTK reports a damaged file, and then hands over whatever it had read.
    if complaints := [said[1] for line in printed if (said := _COMPLAINT.search(line))]:
        raise InputError(f"it is truncated or damaged ({complaints[0][:200]})")
    return mesh


def _check_size(file: File, count: int) -> None:
    if check_count(count, "points or cells") > (most := most_instanced(len(file.data))):
        raise InputError(
            f"it is truncated, or expands beyond {most:,} points and cells, the limit for its size"
        )


def _convert(file: File, path: str) -> Mesh:
    legacy, xml, filters, arrays = (
        require(f"vtkmodules.{name}", "vtk", "Reading VTK files")
        for name in ("vtkIOLegacy", "vtkIOXML", "vtkFiltersGeometry", "util.numpy_support")
    )
    kinds = {".vtp": xml.vtkXMLPolyDataReader, ".vtu": xml.vtkXMLUnstructuredGridReader}
    reader = kinds.get(file.suffix, legacy.vtkDataSetReader)()
    reader.SetFileName(path)
    reader.Update()
    data = reader.GetOutputDataObject(0)
    if data is None or not data.GetNumberOfPoints():
        return np.empty((0, 3)), None
    _check_size(file, data.GetNumberOfPoints())
    if data.GetNumberOfCells() and not data.IsA("vtkPolyData"):
        surface = filters.vtkDataSetSurfaceFilter()
        surface.SetInputData(data)
        surface.Update()
        data = surface.GetOutput()
    points = np.array(arrays.vtk_to_numpy(data.GetPoints().GetData()), dtype=np.float64)
    if not data.GetNumberOfCells() or data.GetNumberOfCells() == data.GetNumberOfVerts():
        return points, None
    faces = []
    for cells, connect in (
        (data.GetPolys(), None),
        (data.GetStrips(), strip),
        (data.GetLines(), polyline),
        (data.GetVerts(), dots),
    ):
        if cells.GetNumberOfCells():
            corners, offsets = (
                arrays.vtk_to_numpy(array).astype(np.int64)
                for array in (cells.GetConnectivityArray(), cells.GetOffsetsArray())
            )
            if connect is None:
                faces.append(triangulate(points, corners, np.diff(offsets)))
            else:
                faces += map(connect, np.split(corners, offsets[1:-1]))
    return points, np.concatenate(faces)
