"""Writing a robot's fitted shapes as meshes, with a URDF and an SRDF, for other simulators."""

import os
import re
import warnings
from pathlib import Path
from urllib.parse import unquote
from xml.etree.ElementTree import Element

import numpy as np

from sosgeom._checks import as_path, choice
from sosgeom._errors import FileError, InputError, SosgeomWarning
from sosgeom._mesh import outward_hull
from sosgeom._types import PathLike
from sosgeom.bodies import Box, Cylinder, Geometry, Mesh, Sphere, Union
from sosgeom.io import SUFFIXES, Shape, atomic_write, mesh_bytes, parse_xml, read_bytes, suffix_of
from sosgeom.robots._model import Model
from sosgeom.robots.formats._skeleton import geometry_element, with_joints, words, write_xml
from sosgeom.robots.formats._srdf import write_srdf

_FORMATS = ("stl", "obj")
# How meshes name the files that they need.
_COMPANIONS = {
    ".obj": re.compile(rb"^\s*mtllib\s+(.*\S)", re.MULTILINE),
    ".mtl": re.compile(rb"^\s*(?:map_\w+|bump)\s(?:.*\s)?(\S+)\s*$", re.MULTILINE),
    ".dae": re.compile(rb"<init_from>\s*(?:file://)?([^<]{1,500}?)\s*</init_from>"),
    ".gltf": re.compile(rb'"uri"\s*:\s*"([^"]{1,500})"'),
}
# A saved robot may come from anywhere, and must not get other kinds of file copied.
_MESHES = {*SUFFIXES, ".fbx", ".3ds", ".mesh", ".wrl"} - {".txt", ".csv", ".tsv", ".asc", ".npy"}
_ASSETS = {".mtl", ".bin", ".png", ".jpg", ".jpeg", ".tga", ".tif", ".tiff", ".bmp", ".ktx2", ".webp"}


def export(model: Model, folder: PathLike, format: str, visuals: str) -> Path:
    """The URDF is written last, so it never names a mesh that is missing."""
    if format not in _FORMATS:
        raise InputError(f"format must be one of {', '.join(_FORMATS)}, not {format!r:.60}")
    original = choice(visuals, "visuals", ("fitted", "original")) == "original"
    stem, folder = f"{_file_name(model.name)}_fitted", as_path(folder, "folder")
    mounts = [joint for joint in model.tree.joints if joint.child in model.attached]
    root = parse_xml(with_joints(model.skeleton, mounts))
    root.set("name", model.name)
    links = {link.get("name"): link for link in root.findall("link")}
    if set(links) != set(model.tree.links):
        raise InputError("the URDF stored with this robot does not have its links")
    _make_folder(folder / stem)
    shown = _original_visuals(model, folder, stem, format) if original else {}
    for link, elements in shown.items():
        links[link].extend(elements)
    written: dict[tuple[Geometry, float], str] = {}
    for part in model.parts:
        padding = model.link_padding.get(part.link, 0.0)
        for piece in part.body.pieces if isinstance(part.body, Union) else [part.body]:
            shape = _primitive(piece, padding)
            if shape is None:
                if (key := (piece, padding)) not in written:
                    # The number keeps apart links whose names differ only in case or punctuation.
                    written[key] = f"{stem}/{len(written):03}_{_file_name(part.link)}.{format}"
                    atomic_write(folder / written[key], mesh_bytes(_enclosing_mesh(piece, padding), format))
                shape = "mesh", {"filename": written[key]}
            for tag in ("collision",) if part.link in shown else ("visual", "collision"):
                links[part.link].append(geometry_element(tag, part.origin, shape))
    if original and not shown:
        _warn(model, "it has kept no visual elements, so the export shows its collision geometry")
    if model.pair_padding or any(_as_surface(p.body) and p.link in model.link_padding for p in model.parts):
        _warn(model, "the export leaves out the padding of pairs, and of links that are not convex")
    write_srdf(model, folder / f"{stem}.srdf")
    write_xml(folder / f"{stem}.urdf", root)
    return folder / f"{stem}.urdf"


def _warn(model: Model, note: str) -> None:
    warnings.warn(f"robot {model.name!r}: {note}", SosgeomWarning, stacklevel=4)


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FileError(f"{folder}: cannot make the folder ({error.strerror})") from error


def _original_visuals(model: Model, folder: Path, stem: str, format: str) -> dict[str, list[Element]]:
    """Each link's visual elements. Their files are copied with the layout that they had."""
    shown: dict[str, list[Element]] = {}
    meshes: dict[Element, Path] = {}
    written: dict[Shape, str] = {}
    for link, text, shape in model.visuals:
        shown.setdefault(link, []).append(element := parse_xml(text))
        for mesh in element.iter("mesh"):
            if shape is not None:
                if shape not in written:
                    written[shape] = f"{stem}/visual_{len(written):03}_{_file_name(link)}.{format}"
                    atomic_write(folder / written[shape], mesh_bytes(shape, format))
                mesh.set("filename", written[shape])
                continue
            name = mesh.get("filename", "")
            if not (os.path.isabs(name) and os.path.isfile(name) and suffix_of(name) in _MESHES):
                raise FileError(f"link {link!r}: its visual mesh {name!r} was not found, or is no mesh")
            meshes[mesh] = Path(os.path.normpath(name))
    files = _with_companions(list(dict.fromkeys(meshes.values())))
    top = os.path.commonpath([file.parent for file in files] or [folder])
    copies = {file: Path(stem, "visual", file.relative_to(top)) for file in files}
    for file, copy in copies.items():
        _make_folder((folder / copy).parent)
        atomic_write(folder / copy, read_bytes(file))
    for mesh, file in meshes.items():
        mesh.set("filename", copies[file].as_posix())
    return shown


def _with_companions(files: list[Path]) -> list[Path]:
    """The files, and the materials, buffers and textures that they name, in turn."""
    for file in files:
        pattern = _COMPANIONS.get(suffix_of(file.name))
        for name in pattern.findall(read_bytes(file)) if pattern else ():
            other = Path(os.path.normpath(file.parent / unquote(os.fsdecode(name)).replace("\\", "/")))
            if suffix_of(other.name) in _ASSETS and os.path.isfile(other) and other not in files:
                files.append(other)
    return files


def _file_name(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9_-]+", "_", name)[:80]


def _primitive(body: Geometry, padding: float) -> tuple[str, dict[str, str]] | None:
    """Its URDF tag and attributes. Few simulators read capsules, so those become meshes."""
    if isinstance(body, Box):
        return "box", {"size": words(body.size + 2 * padding)}
    if isinstance(body, Sphere):
        return "sphere", {"radius": words([body.radius + padding])}
    if isinstance(body, Cylinder):
        return "cylinder", {
            "radius": words([body.radius + padding]),
            "length": words([body.length + 2 * padding]),
        }
    return None


def _as_surface(body: Geometry) -> bool:
    return body._solid is None or isinstance(body, Mesh)


def _enclosing_mesh(body: Geometry, padding: float) -> Shape:
    """A polytope on or outside the body's tangent planes. A nonconvex body gives its surface."""
    from scipy.spatial import ConvexHull, HalfspaceIntersection

    if _as_surface(body):
        return body.to_mesh(resolution=48)
    normals = ConvexHull(body.to_mesh(resolution=12).vertices).equations[:, :3]
    normals = np.unique(normals.round(6), axis=0)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    # The room is for the single precision of STL.
    offsets = body._solid.support(normals)[1] + padding + 1e-6 * (np.abs(body.bounds).max() + padding)
    planes = np.column_stack([normals, -offsets])
    return Shape(*outward_hull(HalfspaceIntersection(planes, np.array(body.center)).intersections))
