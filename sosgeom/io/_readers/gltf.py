"""glTF 2.0 and GLB: the default scene in its stored pose. Images are never opened."""

import base64
import json
import re
import struct
from typing import Any
from urllib.parse import unquote

import numpy as np

from sosgeom._errors import InputError
from sosgeom._extras import require
from sosgeom._types import Array
from sosgeom.io._assembly import Assembly, compact
from sosgeom.io._readers import _polygons
from sosgeom.io._readers._file import File, Mesh, shown, truncated
from sosgeom.io._text import decode

_COMPONENTS = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_WIDTHS = {"SCALAR": 1, "VEC3": 3, "VEC4": 4, "MAT4": 16}
_DRACO = "KHR_draco_mesh_compression"
_READ = {"KHR_mesh_quantization", "EXT_mesh_gpu_instancing", _DRACO}
# These concern looks, sound, behaviour or labels. Nodes that an extension hides are read all the same.
_HARMLESS = re.compile(
    r"[A-Z0-9]+_(?:.*_)?(?:materials?|textures?|lights?|techniques?|animations?|audio|interactivity|xmp|blend"
    r"|metadata|features|visibility|selectability|hoverability|outline|physics|lightmap|environment)(?:_.*)?"
)
# Unless a file requires one of these, it holds the same geometry without it too.
_OPTIONAL = re.compile(r"[A-Z]+_(?:meshopt_compression|lod)")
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
        self.decoded: dict[int, Array] = {}
        self.primitives: dict[tuple, Mesh] = {}
        self.assembly = Assembly(len(file.data))

    def item(self, kind: str, index: Any) -> Any:
        if _natural(index) >= len(self.tree.get(kind, ())):
            raise InputError(f"it refers to entry {index} of '{kind}', which does not exist")
        return self.tree[kind][int(index)]

    def mesh(self) -> Mesh:
        if not str(self.tree["asset"]["version"]).startswith("2"):
            raise InputError(f"only glTF 2 is read, and this is {shown(str(self.tree['asset']['version']))}")
        self.check_extensions()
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
        left = sum("mesh" in node and k not in reached for k, node in enumerate(nodes))
        left += len(self.tree.get("meshes", ())) - len({node["mesh"] for node in nodes if "mesh" in node})
        if left > 0:
            self.file.notes.append(f"left out {left} meshes that are not in the file's default scene")
        self.file.objects = self.assembly.objects()
        return self.assembly.finish()

    def check_extensions(self) -> None:
        required = self.tree.get("extensionsRequired", [])
        named = [*required, *self.tree.get("extensionsUsed", ()), *self.tree.get("extensions", ())]
        for name in dict.fromkeys(named):
            if name == "CESIUM_RTC":
                centre = self.tree.get("extensions", {}).get(name, {}).get("center", "unknown")
                self.file.notes.append(f"its offset on the globe, {name} {centre!s:.80}, was not applied")
            elif name in _READ or _HARMLESS.fullmatch(name[:100]):
                continue
            elif name in required:
                advice = "'gltf-transform copy' removes compression" if "compression" in name else ""
                raise InputError(
                    f"it needs the extension {shown(name)}, which is not read and may change its geometry; "
                    f"{advice or 'export it without that'}"
                )
            elif not _OPTIONAL.fullmatch(name):
                self.file.notes.append(f"passed over the extension {shown(name)}, which may add geometry")

    def walk(self, roots: list[int]) -> list[tuple[int, Array]]:
        self.assembly.count_graph(roots, lambda index: self.item("nodes", index).get("children", ()))
        placed = []
        stack = [(root, np.eye(4)) for root in reversed(roots)]
        while stack:
            index, parent = stack.pop()
            node = self.item("nodes", index)
            if "matrix" in node:
                local = np.array(node["matrix"], dtype=float).reshape(4, 4).T
            else:
                rotation, scale = node.get("rotation", [0, 0, 0, 1]), node.get("scale", [1, 1, 1])
                local = _placement(node.get("translation", [0, 0, 0]), rotation, scale)
            world = parent @ local
            placed.append((int(index), world))
            stack += [(child, world) for child in reversed(node.get("children", ()))]
        return placed

    def add(self, node: Any, world: Array, placed: list[tuple[int, Array]]) -> None:
        mesh = self.item("meshes", node["mesh"])
        weights = tuple(node.get("weights", mesh.get("weights", ())))
        transforms = [np.eye(4) if "skin" in node else world]
        if instancing := node.get("extensions", {}).get("EXT_mesh_gpu_instancing"):
            transforms = [world @ local for local in self.instances(instancing["attributes"])]
        parts = []
        for k, primitive in enumerate(mesh["primitives"]):
            if "POSITION" not in primitive["attributes"]:
                self.file.notes.append(f"left out part {k} of mesh {node['mesh']}, which has no positions")
                continue
            key = (node["mesh"], k, weights, node.get("skin"))
            if key not in self.primitives:
                self.decompress(primitive)
                points = self.points(primitive, weights)
                if "skin" in node:
                    points = self.skinned(points, primitive["attributes"], node["skin"], dict(placed))
                self.primitives[key] = self.connect(points, primitive)
            parts.append(self.primitives[key])
        for transform in transforms:
            self.assembly.start_object()
            for part in parts:
                self.assembly.add(*part, transform)

    def decompress(self, primitive: Any) -> None:
        """Give a Draco primitive's accessors their values, unless the file holds those too."""
        draco = primitive.get("extensions", {}).get(_DRACO)
        positions = self.item("accessors", primitive["attributes"]["POSITION"])
        if draco is None or "bufferView" in positions:
            return
        self.assembly.count_reading(_natural(positions["count"]))
        length = _natural(self.item("bufferViews", draco["bufferView"])["byteLength"])
        packed = self.view({"bufferView": draco["bufferView"]}, length, 1, np.dtype("u1")).tobytes()
        decoder = require("DracoPy", "formats", "Reading glTF with Draco compression")
        try:
            mesh = decoder.decode(packed)
        except Exception as error:  # DracoPy's errors have no class in common.
            raise InputError(f"its Draco data is truncated or damaged ({str(error)[:100]})") from None
        found = {attribute["unique_id"]: attribute["data"] for attribute in mesh.attributes}
        for name, number in draco["attributes"].items():
            if name in primitive["attributes"]:
                self.decoded[primitive["attributes"][name]] = np.asarray(found[number])
        if hasattr(mesh, "faces"):
            # Draco reorders the corners into separate triangles, whatever the file had.
            primitive["mode"], primitive["indices"] = 4, len(self.tree["accessors"])
            self.tree["accessors"].append({"type": "SCALAR", "componentType": 5125, "count": mesh.faces.size})
            self.decoded[primitive["indices"]] = mesh.faces.reshape(-1, 1)

    def instances(self, attributes: Any) -> list[Array]:
        defaults = {"TRANSLATION": [0, 0, 0], "ROTATION": [0, 0, 0, 1], "SCALE": [1, 1, 1]}
        given = {
            k: self.accessor(attributes[k], len(v), zeros=True)
            for k, v in defaults.items()
            if k in attributes
        }
        count = max(map(len, given.values()), default=1)
        self.assembly.count_nodes(count)
        columns = [given.get(name, [default] * count) for name, default in defaults.items()]
        return [_placement(*row) for row in zip(*columns, strict=True)]

    def points(self, primitive: Any, weights: tuple[float, ...]) -> Array:
        points = self.accessor(primitive["attributes"]["POSITION"], 3).astype(np.float64)
        for weight, target in zip(weights, primitive.get("targets", ()), strict=False):
            if weight and "POSITION" in target:
                points += weight * self.accessor(target["POSITION"], 3, zeros=True).astype(np.float64)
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
                self.accessor(attributes[f"{name}_{layer}"], 4, zeros=name == "JOINTS")
                for name in ("JOINTS", "WEIGHTS")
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

    def accessor(self, index: Any, width: int, *, zeros: bool = False) -> Array:
        """An accessor without data stands for zeros. For a position, that is a sign of compression."""
        entry = self.item("accessors", index)
        if _WIDTHS.get(entry["type"]) != width:
            raise InputError(f"accessor {index} has the wrong type, {shown(str(entry['type']))}")
        count, dtype = _natural(entry["count"]), np.dtype(_COMPONENTS[entry["componentType"]])
        values = self.view(entry, count, width, dtype) if "bufferView" in entry else self.decoded.get(index)
        self.assembly.count_reading(count)
        if values is None and zeros:
            values = np.zeros((count, width), dtype)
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
