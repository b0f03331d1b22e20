"""COLLADA: the visual scene, in double precision. Materials and images are never opened."""

from urllib.parse import unquote
from xml.etree.ElementTree import Element

import numpy as np

from sosgeom._errors import InputError
from sosgeom._types import Array
from sosgeom.io._assembly import Assembly, compact
from sosgeom.io._readers import _polygons
from sosgeom.io._readers._file import File, Mesh, reals, shown, truncated
from sosgeom.io._text import MAX_XML_DEPTH, decode, parse_xml

_TRANSFORMS = {"matrix": 16, "translate": 3, "rotate": 4, "scale": 3, "lookat": 9, "skew": 7}
_RUNS = {"tristrips": _polygons.strip, "trifans": _polygons.fan, "linestrips": _polygons.polyline}
_GROUPS = {"triangles": 3, "lines": 2}
_PRIMITIVES = {"polylist", "polygons", *_RUNS, *_GROUPS}


def read(file: File) -> Mesh:
    root = parse_xml(decode(file.data))
    for element in root.iter():
        element.tag = element.tag.rpartition(":")[2]
    if root.tag != "COLLADA":
        raise InputError(f"it is not COLLADA: its root element is {shown(root.tag)}")
    unit = root.find("asset/unit")
    if unit is not None:
        file.metres = _metres(unit)
    document = _Collada(file, root)
    instance = root.find("scene/instance_visual_scene")
    scenes = root.findall("library_visual_scenes/visual_scene")
    if instance is not None:
        scenes = [document.target(instance, "url", "visual_scene")]
    elif len(scenes) > 1:
        raise InputError("it has several visual scenes and does not say which to use")
    for scene in scenes:
        document.visit(scene, np.eye(4), ())
    geometries = root.findall("library_geometries/geometry")
    if not scenes:
        for geometry in geometries:
            document.place(geometry, np.eye(4))
    elif left := sum(g not in document.meshes and g.find("mesh") is not None for g in geometries):
        file.notes.append(f"left out {left} meshes that are not in the file's scene")
    return document.assembly.finish()


def _metres(unit: Element) -> float:
    value = float(reals([unit.get("meter", "1")], "<unit>")[0])
    if not 0 < value < np.inf:
        raise InputError(f"its unit is {value} metres")
    return value


def _reals(element: Element, length: int | None = None) -> Array:
    values = reals((element.text or "").split(), f"<{element.tag}>")
    if length is not None and len(values) != length:
        raise InputError(f"<{element.tag}> holds {len(values)} numbers, not {length}")
    return values


def _integers(element: Element) -> Array:
    try:
        return np.array((element.text or "").split(), dtype=np.int64)
    except (ValueError, OverflowError):
        raise InputError(f"<{element.tag}> holds something that is not an index") from None


def _attribute(element: Element, name: str, default: int | None = None) -> int:
    text = element.get(name, str(default)).strip()
    if not (text.isascii() and text.isdigit() and len(text) < 18):
        raise InputError(f"the {name} of <{element.tag}> is {shown(text)}, not a whole number")
    return int(text)


def _child(element: Element, path: str) -> Element:
    if (child := element.find(path)) is None:
        raise InputError(f"<{element.tag}> lacks {path}")
    return child


def _transform(element: Element) -> Array:
    values, matrix = _reals(element, _TRANSFORMS[element.tag]), np.eye(4)
    match element.tag:
        case "matrix":
            matrix = values.reshape(4, 4)
        case "translate":
            matrix[:3, 3] = values
        case "scale":
            matrix[:3, :3] = np.diag(values)
        case "rotate" if values[:3].any():
            cross = np.cross(np.eye(3), values[:3] / np.linalg.norm(values[:3]))
            angle = np.radians(values[3])
            matrix[:3, :3] += np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross
        case "lookat":
            eye, interest, up = values.reshape(3, 3)
            right = np.cross(up, eye - interest)
            axes = np.column_stack([right, np.cross(eye - interest, right), eye - interest])
            matrix[:3] = np.column_stack([axes / np.linalg.norm(axes, axis=0), eye])
        case "skew" if values[0]:
            raise InputError("<skew> is not read; export the file with its transforms as matrices")
    return matrix


class _Collada:
    def __init__(self, file: File, root: Element) -> None:
        self.file = file
        self.assembly = Assembly(len(file.data))
        self.meshes: dict[Element, list[Mesh]] = {}
        self.sources: dict[Element, Array] = {}
        self.nodes: dict[Element, tuple[Array, list[Element]]] = {}
        self.named = self.index(root)

    @staticmethod
    def index(scope: Element) -> dict[tuple[str, str], list[Element]]:
        named: dict[tuple[str, str], list[Element]] = {}
        for element in scope.iter():
            if "id" in element.attrib:
                named.setdefault((element.tag, element.attrib["id"]), []).append(element)
        return named

    def target(self, element: Element, attribute: str, tag: str, local: dict | None = None) -> Element:
        """What `attribute` points at. Exporters repeat ids between meshes, so `local` ones come first."""
        url = element.get(attribute, "")
        for named in (local or {}, self.named):
            for name in (url.removeprefix("#"), unquote(url.removeprefix("#"))):
                if found := named.get((tag, name)):
                    if len(found) > 1:
                        raise InputError(f"{len(found)} <{tag}> elements share the id {shown(name)}")
                    return found[0]
        raise InputError(f"<{element.tag}> refers to {shown(url)}, which is not a <{tag}> in this file")

    def check_unit(self, element: Element) -> None:
        unit = element.find("asset/unit")
        if unit is not None and _metres(unit) != (self.file.metres or 1.0):
            raise InputError(f"a <{element.tag}> declares a unit of its own; export the file in one unit")

    def visit(self, node: Element, parent: Array, path: tuple[Element, ...]) -> None:
        if node in path or len(path) > MAX_XML_DEPTH:
            raise InputError(f"its nodes form a cycle, or are nested more than {MAX_XML_DEPTH} deep")
        if node not in self.nodes:
            self.check_unit(node)
            local = np.eye(4)
            for child in node:
                if child.tag in _TRANSFORMS:
                    local = local @ _transform(child)
            self.nodes[node] = local, [c for c in node if c.tag == "node" or c.tag.startswith("instance_")]
        local, children = self.nodes[node]
        world = parent @ local
        self.assembly.count_nodes(len(children))
        for child in children:
            if child.tag == "node":
                self.visit(child, world, (*path, node))
            elif child.tag == "instance_node":
                self.visit(self.target(child, "url", "node"), world, (*path, node))
            elif child.tag == "instance_geometry":
                self.place(self.target(child, "url", "geometry"), world)
            elif child.tag == "instance_controller":
                self.place_controlled(self.target(child, "url", "controller"), world)

    def place_controlled(self, controller: Element, world: Array) -> None:
        skin = controller.find("skin")
        control = _child(controller, "morph") if skin is None else skin
        if (bind := control.find("bind_shape_matrix")) is not None:
            world = world @ _reals(bind, 16).reshape(4, 4)
        if ("controller", control.get("source", "").removeprefix("#")) in self.named:
            control = _child(self.target(control, "source", "controller"), "morph")
        self.place(self.target(control, "source", "geometry"), world)
        self.file.notes.append("read a skinned or morphed mesh in its bind pose")

    def place(self, geometry: Element, world: Array) -> None:
        if geometry not in self.meshes:
            self.check_unit(geometry)
            self.meshes[geometry] = self.parts(geometry)
        for points, faces in self.meshes[geometry]:
            self.assembly.add(points, faces, world)

    def parts(self, geometry: Element) -> list[Mesh]:
        mesh, local = geometry.find("mesh"), self.index(geometry)
        if mesh is None:
            raise InputError(f"the geometry {shown(geometry.get('id', ''))} is not a mesh of polygons")
        if unknown := {child.tag for child in mesh} - {"source", "vertices", "extra", *_PRIMITIVES}:
            raise InputError(f"a <mesh> holds the unknown element {shown(min(unknown))}")
        primitives = [child for child in mesh if child.tag in _PRIMITIVES]
        if not primitives:
            return [(self.positions(vertices, local), None) for vertices in mesh.findall("vertices")]
        parts: list[Mesh] = []
        for primitive in primitives:
            if not _attribute(primitive, "count", 0) and not "".join(primitive.itertext()).strip():
                continue
            vertex = _child(primitive, "input[@semantic='VERTEX']")
            points = self.positions(self.target(vertex, "source", "vertices", local), local)
            parts.append(compact(points, _faces(primitive, _attribute(vertex, "offset", 0), points)))
        return parts

    def positions(self, vertices: Element, local: dict) -> Array:
        source = self.target(_child(vertices, "input[@semantic='POSITION']"), "source", "source", local)
        if source not in self.sources:
            numbers, accessor = _child(source, "float_array"), _child(source, "technique_common/accessor")
            values = _reals(numbers)
            # A <param> without a name is a column to pass over.
            columns = [k for k, param in enumerate(accessor.findall("param")) if param.get("name")]
            count, stride = _attribute(accessor, "count"), _attribute(accessor, "stride", 1)
            offset = _attribute(accessor, "offset", 0)
            if len(columns) < 3 or columns[2] >= stride:
                raise InputError("its positions do not have three coordinates")
            if count and offset + stride * (count - 1) + columns[2] >= len(values):
                raise truncated(count, "positions", len(values) // stride)
            self.assembly.count_reading(count)
            self.sources[source] = values[offset + stride * np.arange(count)[:, None] + columns[:3]]
        return self.sources[source]


def _faces(primitive: Element, offset: int, points: Array) -> Array:
    stride = 1 + max(_attribute(entry, "offset", 0) for entry in primitive.findall("input"))
    # A polygon's holes (<h>) are filled, which can only enlarge the shape.
    lists = [_integers(p) for p in primitive.findall("p") + primitive.findall("ph/p")]
    if any(len(indices) % stride for indices in lists):
        raise InputError(f"the indices of a <{primitive.tag}> do not divide among its {stride} inputs")
    runs = [indices[offset::stride] for indices in lists]
    corners = np.concatenate([np.empty(0, np.int64), *runs])
    if primitive.tag in _GROUPS:
        faces = _polygons.grouped(corners, _GROUPS[primitive.tag])
        found = len(faces)
    elif primitive.tag in _RUNS:
        faces = np.concatenate([np.empty((0, 3), np.int64), *map(_RUNS[primitive.tag], runs)])
        # Some exporters count triangles here, and some count strips.
        found = max(len(faces), len(runs))
    else:
        is_list = primitive.tag == "polylist"
        sizes = _integers(_child(primitive, "vcount")) if is_list else np.array([len(run) for run in runs])
        faces, found = _polygons.triangulate(points, corners, sizes), len(sizes)
    if found < _attribute(primitive, "count", 0):
        raise truncated(_attribute(primitive, "count"), f"entries in a <{primitive.tag}>", found)
    return faces
