"""Writing a robot's fitted shapes as meshes, with a URDF and an SRDF, for other simulators."""

import math
import re
from collections.abc import Iterable
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from sosgeom._checks import as_path
from sosgeom._errors import FileError, InputError
from sosgeom._types import Array, PathLike
from sosgeom.bodies import Box, Cylinder, Geometry, Sphere, Union
from sosgeom.io import Shape, atomic_write, mesh_bytes, parse_xml
from sosgeom.robots._model import Model

_FORMATS = ("stl", "obj")
_SRDF_REASONS = {"adjacent": "Adjacent", "rigid": "Adjacent", "always": "Always", "loose": "Never"}


def export(model: Model, folder: PathLike, format: str) -> Path:
    """The URDF is written last, so it never names a mesh that is missing."""
    if format not in _FORMATS:
        raise InputError(f"format must be one of {', '.join(_FORMATS)}, not {format!r:.60}")
    stem, folder = f"{_file_name(model.name)}_fitted", as_path(folder, "folder")
    root = _with_attachments(model)
    links = {link.get("name"): link for link in root.findall("link")}
    if set(links) != set(model.tree.links):
        raise InputError("the URDF stored with this robot does not have its links")
    try:
        (folder / stem).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FileError(f"{folder / stem}: cannot make the folder ({error.strerror})") from error
    written: dict[Geometry, str] = {}
    for part in model.parts:
        for piece in part.body.pieces if isinstance(part.body, Union) else [part.body]:
            shape = _primitive(piece)
            if shape is None:
                if piece not in written:
                    # The number keeps apart links whose names differ only in case or punctuation.
                    written[piece] = f"{stem}/{len(written):03}_{_file_name(part.link)}.{format}"
                    atomic_write(folder / written[piece], mesh_bytes(_enclosing_mesh(piece), format))
                shape = "mesh", {"filename": written[piece]}
            for tag in ("visual", "collision"):
                element = SubElement(links[part.link], tag)
                _add_origin(element, part.origin)
                SubElement(SubElement(element, "geometry"), *shape)

    semantic = Element("robot", name=model.name)
    for (a, b), reason in model.ignored.items():
        SubElement(semantic, "disable_collisions", link1=a, link2=b, reason=_SRDF_REASONS.get(reason, "User"))
    for suffix, document in ((".srdf", semantic), (".urdf", root)):
        indent(document)
        atomic_write(folder / f"{stem}{suffix}", tostring(document, "utf-8", xml_declaration=True) + b"\n")
    return folder / f"{stem}.urdf"


def _with_attachments(model: Model) -> Element:
    root = parse_xml(model.skeleton)
    root.set("name", model.name)
    for joint in model.tree.joints:
        if joint.child in model.attached:
            SubElement(root, "link", name=joint.child)
            element = SubElement(root, "joint", name=joint.name, type="fixed")
            SubElement(element, "parent", link=joint.parent)
            SubElement(element, "child", link=joint.child)
            _add_origin(element, joint.origin)
    return root


def _file_name(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9_-]+", "_", name)[:80]


def _words(numbers: Iterable[float]) -> str:
    return " ".join(repr(float(number) + 0.0) for number in numbers)


def _add_origin(element: Element, pose: Array) -> None:
    # With the yaw taken out first, the other two angles stay accurate at a pitch of 90 degrees.
    yaw = math.atan2(pose[1, 0], pose[0, 0])
    c, s = math.cos(yaw), math.sin(yaw)
    rest = np.array([[c, s, 0], [-s, c, 0], [0, 0, 1]]) @ pose[:3, :3]
    angles = math.atan2(-rest[1, 2], rest[1, 1]), math.atan2(-rest[2, 0], rest[0, 0]), yaw
    SubElement(element, "origin", xyz=_words(pose[:3, 3]), rpy=_words(angles))


def _primitive(body: Geometry) -> tuple[str, dict[str, str]] | None:
    """Its URDF tag and attributes. Few simulators read capsules, so those become meshes."""
    if isinstance(body, Box):
        return "box", {"size": _words(body.size)}
    if isinstance(body, Sphere):
        return "sphere", {"radius": _words([body.radius])}
    if isinstance(body, Cylinder):
        return "cylinder", {"radius": _words([body.radius]), "length": _words([body.length])}
    return None


def _enclosing_mesh(body: Geometry) -> Shape:
    """A polytope on or outside the body's tangent planes. A nonconvex body gives its surface."""
    from scipy.spatial import ConvexHull, HalfspaceIntersection

    if body._solid is None:
        return body.to_mesh(resolution=48)
    normals = ConvexHull(body.to_mesh(resolution=12).vertices).equations[:, :3]
    normals = np.unique(normals.round(6), axis=0)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    # The room is for the single precision of STL.
    offsets = body._solid.support(normals)[1] + 1e-6 * np.abs(body.bounds).max()
    planes = np.column_stack([normals, -offsets])
    hull = ConvexHull(HalfspaceIntersection(planes, np.array(body.center)).intersections)
    faces, corners = hull.simplices, hull.points[hull.simplices]
    facing = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    inward = (facing * hull.equations[:, :3]).sum(axis=1) < 0
    faces[inward] = faces[inward, ::-1]
    used, faces = np.unique(faces, return_inverse=True)
    return Shape(hull.points[used], faces.reshape(-1, 3))
