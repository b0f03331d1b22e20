"""COLLADA: the visual scene, in double precision. Materials and images are never opened."""

from collections.abc import Callable
from functools import cache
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
    document.assembly.count_graph(scenes, document.below)
    for scene in scenes:
        document.visit(scene, np.eye(4), 0)
    for instance, world in document.controlled:
        document.place_controlled(instance, world)
    geometries = root.findall("library_geometries/geometry")
    if not scenes:
        for geometry in geometries:
            document.place(geometry, np.eye(4))
    elif left := sum(g not in document.placed and g.find("mesh") is not None for g in geometries):
        file.notes.append(f"left out {left} meshes that are not in the file's scene")
    file.objects = document.assembly.objects()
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
        self.placed: set[Element] = set()
        self.nodes: dict[Element, tuple[Array, list[Element]]] = {}
        self.worlds: dict[Element, Array] = {}
        self.controlled: list[tuple[Element, Array]] = []
        self.parents = {child: parent for parent in root.iter() for child in parent}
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

    def unit_ratio(self, element: Element | None) -> float:
        """The unit of an element over the file's. The nearest <asset> at or above it gives that unit."""
        while element is not None:
            if (unit := element.find("asset/unit")) is not None:
                return _metres(unit) / (self.file.metres or 1.0)
            element = self.parents.get(element)
        return 1.0

    def below(self, node: Element) -> list[Element]:
        shared = [self.target(child, "url", "node") for child in node.findall("instance_node")]
        return node.findall("node") + shared

    def visit(self, node: Element, parent: Array, depth: int) -> None:
        if depth > MAX_XML_DEPTH:
            raise InputError(f"its nodes are nested more than {MAX_XML_DEPTH} deep")
        if node not in self.nodes:
            # Exporters disagree on whether such a unit reaches the meshes that the node places.
            if self.unit_ratio(node) != 1:
                raise InputError(f"a <{node.tag}> has a unit of its own; export the file in one unit")
            local = np.eye(4)
            for child in node:
                if child.tag in _TRANSFORMS:
                    local = local @ _transform(child)
            self.nodes[node] = local, [c for c in node if c.tag == "node" or c.tag.startswith("instance_")]
        local, children = self.nodes[node]
        world = self.worlds[node] = parent @ local
        for child in children:
            if child.tag == "node":
                self.visit(child, world, depth + 1)
            elif child.tag == "instance_node":
                self.visit(self.target(child, "url", "node"), world, depth + 1)
            else:
                self.assembly.count_nodes(1)
                if child.tag == "instance_geometry":
                    self.place(self.target(child, "url", "geometry"), world)
                elif child.tag == "instance_controller":
                    self.controlled.append((child, world))

    def place_controlled(self, instance: Element, world: Array) -> None:
        """A morphed or skinned mesh, in the pose that the file stores."""
        controller = self.target(instance, "url", "controller")
        skin = controller.find("skin")
        morph = _child(controller, "morph") if skin is None else None
        if skin is not None and ("controller", skin.get("source", "").removeprefix("#")) in self.named:
            morph = _child(self.target(skin, "source", "controller"), "morph")
        base = morph if morph is not None else _child(controller, "skin")
        geometry, joints = self.target(base, "source", "geometry"), None
        if self.unit_ratio(controller) != 1 or self.unit_ratio(geometry) != 1:
            raise InputError("a skin or morph has a unit of its own; export the file in one unit")
        if skin is not None:
            bind = skin.find("bind_shape_matrix")
            shape = np.eye(4) if bind is None else _reals(bind, 16).reshape(4, 4)
            if (joints := self.joints(instance, skin)) is None:
                self.file.notes.append(
                    "read a skinned mesh in its bind pose: its joints are not in the scene"
                )

        def deform(points: Array) -> Array:
            points = points if morph is None else self.morphed(morph, points)
            if skin is None:
                return points
            points = points @ shape[:3, :3].T + shape[:3, 3]
            return points if joints is None else self.skinned(skin, joints, points)

        self.placed.add(geometry)
        self.assembly.start_object()
        for points, faces in self.parts(geometry, deform):
            # Joints place a skin in the world by themselves.
            self.assembly.add(points, faces, world if joints is None else np.eye(4))

    def words(self, holder: Element, semantic: str) -> list[str]:
        """The entries of the array that one of the inputs of `holder` names."""
        entry = _child(holder, f"input[@semantic='{semantic}']")
        source = self.target(entry, "source", "source", self.index(self.parents[holder]))
        words = [
            word for child in source if child.tag.endswith("_array") for word in (child.text or "").split()
        ]
        self.assembly.count_reading(len(words))
        return words

    def joints(self, instance: Element, skin: Element) -> Array | None:
        """For each joint, the motion from the bind pose to the world. None if one is not in the scene."""
        if (holder := skin.find("joints")) is None:
            return None
        names = [(root.text or "").strip().removeprefix("#") for root in instance.findall("skeleton")]
        roots = [node for name in names for node in self.named.get(("node", name), ())]
        near = [node for root in roots for node in root.iter("node") if node in self.worlds]
        self.assembly.count_reading(len(near) + len(self.worlds))
        # Later entries win: a joint is named by its sid under the skeleton, or else by its id.
        order = ((self.worlds, "name"), (self.worlds, "sid"), (self.worlds, "id"), (near, "sid"))
        worlds = {node.get(key): self.worlds[node] for nodes, key in order for node in nodes}
        wanted = self.words(holder, "JOINT")
        if not wanted or any(name not in worlds for name in wanted):
            return None
        inverses = reals(self.words(holder, "INV_BIND_MATRIX"), "a <skin>")
        if len(inverses) != 16 * len(wanted):
            raise InputError("a <skin> does not have one bind matrix for each joint")
        return np.array([worlds[name] for name in wanted]) @ inverses.reshape(-1, 4, 4)

    def skinned(self, skin: Element, joints: Array, points: Array) -> Array:
        table = _child(skin, "vertex_weights")
        counts, entries = _integers(_child(table, "vcount")), _integers(_child(table, "v"))
        weights = reals(self.words(table, "WEIGHT"), "a <skin>")
        stride = 1 + max(_attribute(entry, "offset", 0) for entry in table.findall("input"))
        self.assembly.count_reading(len(entries))
        is_sound = len(counts) == len(points) and ((counts >= 0) & (counts <= len(entries))).all()
        if not is_sound or stride * int(counts.sum()) != len(entries):
            raise InputError("the weights of a <skin> do not match its vertices")
        chosen, shares = (
            entries[_attribute(_child(table, f"input[@semantic='{name}']"), "offset", 0) :: stride]
            for name in ("JOINT", "WEIGHT")
        )
        if ((chosen < -1) | (chosen >= len(joints)) | (shares < 0) | (shares >= len(weights))).any():
            raise InputError("a <skin> refers to a joint or a weight that it does not have")
        # Joint -1 is the bind pose itself.
        matrices, owners = (
            np.concatenate([joints, np.eye(4)[None]])[chosen],
            np.arange(len(points)).repeat(counts),
        )
        pulled = np.einsum("nij,nj->ni", matrices[:, :3, :3], points[owners]) + matrices[:, :3, 3]
        sums, totals = np.zeros_like(points), np.bincount(owners, weights[shares], len(points))[:, None]
        np.add.at(sums, owners, weights[shares, None] * pulled)
        return np.where(totals != 0, sums / totals, points)

    def morphed(self, morph: Element, points: Array) -> Array:
        holder = _child(morph, "targets")
        names, weights = (
            self.words(holder, "MORPH_TARGET"),
            reals(self.words(holder, "MORPH_WEIGHT"), "a <morph>"),
        )
        if len(names) != len(weights):
            raise InputError("a <morph> does not have one weight for each target")
        result = points * (1 if morph.get("method") == "RELATIVE" else 1 - weights.sum())
        for name, weight in zip(names, weights, strict=True):
            target = self.target(Element("morph", source=name), "source", "geometry")
            self.placed.add(target)
            if weight:
                other = self.positions(_child(target, "mesh/vertices"), self.index(target))
                if other.shape != points.shape:
                    raise InputError("a target of a <morph> has another number of vertices than its base")
                self.assembly.count_reading(len(other))
                result = result + weight * other
        return result

    def place(self, geometry: Element, world: Array) -> None:
        if geometry not in self.meshes:
            ratio = self.unit_ratio(geometry)
            self.meshes[geometry] = self.parts(
                geometry, lambda points: points if ratio == 1 else points * ratio
            )
        self.placed.add(geometry)
        self.assembly.start_object()
        for points, faces in self.meshes[geometry]:
            self.assembly.add(points, faces, world)

    def parts(self, geometry: Element, deform: Callable[[Array], Array]) -> list[Mesh]:
        mesh, local = geometry.find("mesh"), self.index(geometry)
        if mesh is None:
            raise InputError(f"the geometry {shown(geometry.get('id', ''))} is not a mesh of polygons")
        if unknown := {child.tag for child in mesh} - {"source", "vertices", "extra", *_PRIMITIVES}:
            raise InputError(f"a <mesh> holds the unknown element {shown(min(unknown))}")
        positions = cache(lambda vertices: deform(self.positions(vertices, local)))
        primitives = [child for child in mesh if child.tag in _PRIMITIVES]
        if not primitives:
            return [(positions(vertices), None) for vertices in mesh.findall("vertices")]
        parts: list[Mesh] = []
        for primitive in primitives:
            if not _attribute(primitive, "count", 0) and not "".join(primitive.itertext()).strip():
                continue
            vertex = _child(primitive, "input[@semantic='VERTEX']")
            points = positions(self.target(vertex, "source", "vertices", local))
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
