"""Which format a file's name stands for, and what to do about those that are not read."""

import os

READERS = {
    **{f".{name}": name for name in ("stl", "obj", "ply", "off", "gltf", "pcd", "las", "npy")},
    **{".glb": "gltf", ".dae": "collada", ".laz": "las", ".3mf": "native.three_mf"},
    **dict.fromkeys((".step", ".stp"), "native.step"),
    **dict.fromkeys((".vtk", ".vtp", ".vtu"), "native.vtk"),
    **dict.fromkeys((".xyz", ".xyzn", ".xyzrgb", ".pts", ".csv", ".tsv", ".txt", ".asc"), "table"),
}
SUFFIXES = tuple(sorted(READERS))

_ASSIMP = "convert it with 'assimp export FILE out.glb', or export glTF from Blender"
_BLENDER = "open it in Blender and export glTF"
_CAD = "export STEP or STL from the program that made it"
_FREECAD = "open it in FreeCAD and export STEP"
_MESHIO = "convert it with 'meshio convert FILE out.vtu'"
_UNREAD = {
    suffix: (name, advice)
    for suffixes, name, advice in (
        (".fbx", "Autodesk FBX", _ASSIMP),
        (".3ds", "3D Studio", _ASSIMP),
        (".x3d", "X3D", _ASSIMP),
        (".amf", "AMF", _ASSIMP),
        (".ifc", "IFC", "convert it with IfcOpenShell's 'IfcConvert FILE out.glb'"),
        (".wrl .vrml", "VRML", "open it in MeshLab and export PLY"),
        (".blend", "Blender's own format", _BLENDER),
        (".usd .usda .usdc .usdz", "USD", _BLENDER),
        (".abc", "Alembic", _BLENDER),
        (".iges .igs", "IGES", _FREECAD),
        (".brep .fcstd", "FreeCAD's own format", _FREECAD),
        (".dxf .dwg", "AutoCAD's format", _CAD),
        (".sldprt .sldasm", "SolidWorks' own format", _CAD),
        (".ipt .iam .f3d", "Inventor's or Fusion's own format", _CAD),
        (".catpart .catproduct", "CATIA's own format", _CAD),
        (".x_t .x_b", "Parasolid", _CAD),
        (".jt", "JT", _CAD),
        (".3dm", "Rhino's own format", _CAD),
        (".skp", "SketchUp's own format", "export COLLADA from SketchUp"),
        (".scad", "OpenSCAD source", "convert it with 'openscad -o out.stl FILE'"),
        (".drc", "bare Draco", "convert it with 'draco_decoder -i FILE -o out.ply'"),
        (".msh .mesh .inp .xdmf", "a finite-element mesh", _MESHIO),
        (".e57 .ptx", "a scanner's exchange format", "open it in CloudCompare and save it as LAS or PLY"),
        (".bag .mcap .db3", "a ROS recording", "save one cloud from it as PCD, as pcl_ros does"),
        (".xlsx .xls .ods", "a spreadsheet", "save the sheet as CSV"),
        (".npz .mat .h5 .hdf5", "a collection of arrays", "save the (n, 3) array alone with numpy.save"),
        (".zip .tar .tgz .7z .rar .bz2 .xz .zst", "an archive", "unpack it first; only gzip is read"),
    )
    for suffix in suffixes.split()
}


def suffix_of(name: str) -> str:
    return os.path.splitext(name)[1].lower()


def without_gzip(name: str) -> str:
    """ "part.stl.gz" gives "part.stl"."""
    return name[:-3] if suffix_of(name) == ".gz" else name


def format_suffix(name: str) -> str:
    """The suffix that tells the format, which stands before any ".gz"."""
    return suffix_of(without_gzip(name))


def is_shape_file(name: str) -> bool:
    return format_suffix(name) in READERS


def conversion_advice(name: str) -> str | None:
    """For a known format that is not read: its name, and a way to convert it."""
    if known := _UNREAD.get(format_suffix(name)):
        return f"{name}: this is {known[0]}, which is not read; {known[1]}"
    return None
