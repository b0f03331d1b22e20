"""glTF 2.0 and GLB: the default scene in its stored pose. Images are never opened."""

import base64
import json
import re
import struct
from typing import Any
from urllib.parse import unquote

import numpy as np

from sosgeom._errors import InputError
from sosgeom._types import Array
from sosgeom.io._assembly import Assembly, compact
from sosgeom.io._readers import _polygons
from sosgeom.io._readers._file import File, Mesh, shown, truncated
from sosgeom.io._text import decode

_COMPONENTS = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_WIDTHS = {"SCALAR": 1, "VEC3": 3, "VEC4": 4, "MAT4": 16}
_UNDERSTOOD = re.compile(
    r"[A-Z]+_(materials?_|texture_|lights_|techniques_).*|KHR_mesh_quantization|EXT_mesh_gpu_instancing"
)
_MODES = {
    0: _polygons.dots,
    1: lambda indices: _polygons.grouped(indices, 2),
    2: lambda indices: _polygons.polyline(np.concatenate([indices, indices[:1]])),
    3: _polygons.polyline,
    4: lambda indices: _polygons.grouped(indices, 3),
    5: _polygons.strip,
    6: _polygons.fan,
}
# JSON of the wrong form surfaces as one of these, wherever it is first used.
_MALFORMED = (LookupError, TypeError, ValueError, AttributeError, OverflowError, RecursionError, struct.error)


def read(file: File) -> Mesh:
    try:
        return _Gltf(file).mesh()
    except InputError:
        raise
    except _MALFORMED as error:
        raise InputError(f"it is not valid glTF ({type(error).__name__}: {str(error)[:100]})") from error


def gltf_neighbours(data: bytes) -> list[str]:
    """The files that hold this one's buffers. A damaged file has none, and fails when it is read."""
    try:
        uris = [buffer.get("uri", "data:") for buffer in _split(data)[0]["buffers"]]
        return [unquote(uri) for uri in uris if _is_relative(uri)]
    except _MALFORMED:
        return []


def _is_relative(uri: str) -> bool:
    return not re.match(r"[A-Za-z][A-Za-z0-9+.-]*:|[/\\]", unquote(uri))


def _split(data: bytes) -> tuple[Any, bytes]:
    binary = b""
    if data.startswith(b"glTF"):
        if len(data) < 20:
            raise InputError("it is truncated inside its header")
        version, length, size = struct.unpack_from("<III", data, 4)
        if version != 2:
            raise InputError(f"only glTF 2 is read, and this is version {version}")
        if length > len(data):
            raise truncated(length, "bytes", len(data))
        if data[24 + size : 28 + size] == b"BIN\0":
            binary = data[28 + size : 28 + size + struct.unpack_from("<I", data, 20 + size)[0]]
        data = data[20 : 20 + size].rstrip(b"\0")
    try:
        return json.loads(decode(data)), binary
    except json.JSONDecodeError as error:
        raise InputError(f"its JSON is truncated or damaged ({error})") from None


def _natural(value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, int | float) or value < 0 or value != int(value):
        raise InputError(f"it is not valid glTF: {shown(str(value))} stands for an index or a size")
    return int(value)


def _placement(translation: Any, quaternion: Any, scale: Any) -> Array:
    x, y, z, w = np.array(quaternion, dtype=float) / np.linalg.norm(quaternion)
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    matrix = np.eye(4)
    matrix[:3, :3] = (np.eye(3) + 2 * w * cross + 2 * cross @ cross) * np.array(scale, dtype=float).reshape(3)
    matrix[:3, 3] = np.array(translation, dtype=float).reshape(3)
    return matrix


class _Gltf:
    def __init__(self, file: File) -> None:
        self.file = file
        self.tree, self.binary = _split(file.data)
        self.buffers: dict[int, bytes] = {}
        self.primitives: dict[tuple, Mesh] = {}
        self.assembly = Assembly(len(file.data))

    def item(self, kind: str, index: Any) -> Any:
        if _natural(index) >= len(self.tree.get(kind, ())):
            raise InputError(f"it refers to entry {index} of '{kind}', which does not exist")
        return self.tree[kind][int(index)]

    def mesh(self) -> Mesh:
        if not str(self.tree["asset"]["version"]).startswith("2"):
            raise InputError(f"only glTF 2 is read, and this is {shown(str(self.tree['asset']['version']))}")
        for name in self.tree.get("extensionsRequired", ()):
            if not _UNDERSTOOD.fullmatch(name):
                raise InputError(f"it needs the extension {shown(name)}; export it without compression")
        self.tree.setdefault("nodes", [{"mesh": k} for k in range(len(self.tree.get("meshes", ())))])
        nodes = self.tree["nodes"]
        children = {child for node in nodes for child in node.get("children", ())}
        roots = [k for k in range(len(nodes)) if k not in children]
        if self.tree.get("scenes"):
            roots = self.item("scenes", self.tree.get("scene", 0)).get("nodes", [])
        placed = self.walk(roots)
        for index, world in placed:
            if "mesh" in nodes[index]:
                self.add(nodes[index], world, placed)
        reached = {index for index, _ in placed}
        if left := sum("mesh" in node and k not in reached for k, node in enumerate(nodes)):
            self.file.notes.append(f"left out {left} meshes that are not in the file's default scene")
        return self.assembly.finish()

    def walk(self, roots: list[int]) -> list[tuple[int, Array]]:
        placed = []
        stack = [(root, np.eye(4), 0) for root in reversed(roots)]
        while stack:
            index, parent, depth = stack.pop()
            node = self.item("nodes", index)
            if depth > len(self.tree["nodes"]):
                raise InputError("its nodes form a cycle")
            if "matrix" in node:
                local = np.array(node["matrix"], dtype=float).reshape(4, 4).T
            else:
                rotation, scale = node.get("rotation", [0, 0, 0, 1]), node.get("scale", [1, 1, 1])
                local = _placement(node.get("translation", [0, 0, 0]), rotation, scale)
            world = parent @ local
            placed.append((int(index), world))
            self.assembly.count_nodes(len(node.get("children", ())))
            stack += [(child, world, depth + 1) for child in reversed(node.get("children", ()))]
        return placed

    def add(self, node: Any, world: Array, placed: list[tuple[int, Array]]) -> None:
        mesh = self.item("meshes", node["mesh"])
        weights = tuple(node.get("weights", mesh.get("weights", ())))
        transforms = [np.eye(4) if "skin" in node else world]
        if instancing := node.get("extensions", {}).get("EXT_mesh_gpu_instancing"):
            transforms = [world @ local for local in self.instances(instancing["attributes"])]
        for k, primitive in enumerate(mesh["primitives"]):
            if "POSITION" not in primitive["attributes"]:
                self.file.notes.append(f"left out part {k} of mesh {node['mesh']}, which has no positions")
                continue
            key = (node["mesh"], k, weights, node.get("skin"))
            if key not in self.primitives:
                points = self.points(primitive, weights)
                if "skin" in node:
                    points = self.skinned(points, primitive["attributes"], node["skin"], dict(placed))
                self.primitives[key] = self.connect(points, primitive)
            for transform in transforms:
                self.assembly.add(*self.primitives[key], transform)

    def instances(self, attributes: Any) -> list[Array]:
        defaults = {"TRANSLATION": [0, 0, 0], "ROTATION": [0, 0, 0, 1], "SCALE": [1, 1, 1]}
        given = {k: self.accessor(attributes[k], len(v)) for k, v in defaults.items() if k in attributes}
        count = max(map(len, given.values()), default=1)
        self.assembly.count_nodes(count)
        columns = [given.get(name, [default] * count) for name, default in defaults.items()]
        return [_placement(*row) for row in zip(*columns, strict=True)]

    def points(self, primitive: Any, weights: tuple[float, ...]) -> Array:
        points = self.accessor(primitive["attributes"]["POSITION"], 3).astype(np.float64)
        for weight, target in zip(weights, primitive.get("targets", ()), strict=False):
            if weight and "POSITION" in target:
                points += weight * self.accessor(target["POSITION"], 3).astype(np.float64)
        return points

    def skinned(self, points: Array, attributes: Any, index: int, worlds: dict[int, Array]) -> Array:
        skin = self.item("skins", index)
        joints = np.array([worlds[joint] for joint in skin["joints"]])
        if "inverseBindMatrices" in skin:
            inverses = self.accessor(skin["inverseBindMatrices"], 16)[: len(joints)]
            joints = joints @ inverses.reshape(-1, 4, 4).transpose(0, 2, 1)
        moved, layer = np.zeros_like(points), 0
        while not layer or f"JOINTS_{layer}" in attributes:
            chosen, shares = (
                self.accessor(attributes[f"{name}_{layer}"], 4) for name in ("JOINTS", "WEIGHTS")
            )
            for matrix, share in zip((joints[column] for column in chosen.T), shares.T, strict=True):
                moved += share[:, None] * (
                    np.einsum("nij,nj->ni", matrix[:, :3, :3], points) + matrix[:, :3, 3]
                )
            layer += 1
        return moved

    def connect(self, points: Array, primitive: Any) -> Mesh:
        mode = primitive.get("mode", 4)
        if "indices" not in primitive:
            return (points, None) if mode == 0 else (points, _MODES[mode](np.arange(len(points))))
        indices = self.accessor(primitive["indices"], 1).ravel()
        if indices.dtype.kind not in "iu":
            raise InputError("its face indices are not whole numbers")
        points, faces = compact(points, _MODES[mode](indices.astype(np.int64)))
        return points, None if mode == 0 else faces

    def accessor(self, index: Any, width: int) -> Array:
        entry = self.item("accessors", index)
        if _WIDTHS.get(entry["type"]) != width:
            raise InputError(f"accessor {index} has the wrong type, {shown(str(entry['type']))}")
        count, dtype = _natural(entry["count"]), np.dtype(_COMPONENTS[entry["componentType"]])
        values = self.view(entry, count, width, dtype) if "bufferView" in entry else None
        self.assembly.count_reading(count)
        if sparse := entry.get("sparse"):
            values = np.zeros((count, width), dtype) if values is None else values.copy()
            changed, kind = _natural(sparse["count"]), _COMPONENTS[sparse["indices"]["componentType"]]
            rows = self.view(sparse["indices"], changed, 1, np.dtype(kind)).ravel()
            values[rows] = self.view(sparse["values"], changed, width, dtype)
        if values is None:
            raise InputError(f"accessor {index} has no data; export the file without compression")
        return np.maximum(values / np.iinfo(dtype).max, -1.0) if entry.get("normalized") else values

    def view(self, entry: Any, count: int, width: int, dtype: np.dtype) -> Array:
        view = self.item("bufferViews", entry["bufferView"])
        data = self.buffer(_natural(view["buffer"]))
        start, length = _natural(view.get("byteOffset", 0)), _natural(view["byteLength"])
        offset, size = _natural(entry.get("byteOffset", 0)), width * dtype.itemsize
        stride = _natural(view.get("byteStride", 0)) or size
        if stride < size:
            raise InputError(f"a buffer view's stride of {stride} bytes is shorter than its entries")
        if start + length > len(data):
            raise truncated(start + length, "bytes in a buffer", len(data))
        if count and offset + stride * (count - 1) + size > length:
            raise truncated(count, "entries in an accessor", max(0, length - offset) // stride)
        return np.ndarray((count, width), dtype, data, start + offset, (stride, dtype.itemsize))

    def buffer(self, index: int) -> bytes:
        if index not in self.buffers:
            uri = self.item("buffers", index).get("uri")
            if uri is None:
                data = b"" if index else self.binary
            elif uri.startswith("data:"):
                data = base64.b64decode(unquote(uri.partition(",")[2]), validate=True)
            elif _is_relative(uri):
                data = self.file.neighbour(unquote(uri))
                self.assembly.size += len(data)
            else:
                raise InputError(f"its buffer {shown(uri)} is not a relative path; nothing else is opened")
            self.buffers[index] = data
        return self.buffers[index]
