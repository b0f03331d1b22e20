"""One lopsided solid in every format, written by other libraries wherever one can."""

import base64
import io
import json
import struct
from functools import cache

import laspy
import numpy as np
import trimesh

# Multiples of 1/8 are exact in every precision and every spelling.
POINTS = np.array([[0.5, -1.25, 2], [4.125, 0, 2.5], [1, 3.75, 1.5], [-2.5, 0.25, 1.125], [1.5, 1, 12.25]])
FACES = np.array([[0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4], [0, 2, 1], [0, 3, 2]])
MESH = trimesh.Trimesh(POINTS, FACES, process=False)


def rows(template, points=POINTS):
    return "".join(template.format(*point, i=i) + "\n" for i, point in enumerate(points.tolist()))


def ply(order, polygons, points=POINTS):
    name = {"<": "little", ">": "big"}[order]
    header = (
        f"ply\nformat binary_{name}_endian 1.0\nelement vertex {len(points)}\n"
        "property uchar flag\nproperty double z\nproperty float x\nproperty double y\n"
        f"element face {len(polygons)}\nproperty list uchar int vertex_indices\n"
        "property short id\nend_header\n"
    )
    body = [struct.pack(order + "Bdfd", 10, z, x, y) for x, y, z in points]
    body += [struct.pack(f"{order}B{len(p)}ih", len(p), *p, 7) for p in polygons]
    return header.encode() + b"".join(body)


def pcd(storage):
    header = (
        "# .PCD v0.7\nVERSION 0.7\nFIELDS pad x y z\nSIZE 1 4 8 4\nTYPE U F F F\nCOUNT 2 1 1 1\n"
        f"WIDTH 5\nHEIGHT 1\nPOINTS 5\nDATA {storage}\n"
    ).encode()
    if storage == "ascii":
        return header + rows("9 9 {} {} {}").encode()
    if storage == "binary":
        return header + b"".join(struct.pack("<BBfdf", 9, 9, *point) for point in POINTS)
    columns = b"".join(column.astype(kind).tobytes() for column, kind in zip(POINTS.T, "fdf", strict=True))
    # One byte, an overlapping copy of nine more, and then literal runs.
    packed = b"\x00\x09\xe0\x00\x00" + b"".join(b"\x0f" + columns[k : k + 16] for k in range(0, 80, 16))
    return header + struct.pack("<II", len(packed), 90) + packed


def las(compress, point_format=3, points=POINTS):
    cloud = laspy.create(point_format=point_format)
    cloud.header.scales, cloud.header.offsets = [0.125] * 3, [0, 0, 0]
    cloud.x, cloud.y, cloud.z = points.T
    stream = io.BytesIO()
    cloud.write(stream, do_compress=compress, laz_backend=laspy.LazBackend.Lazrs)
    return stream.getvalue()


def npy(array):
    stream = io.BytesIO()
    np.save(stream, array)
    return stream.getvalue()


def gltf(nodes=({"mesh": 0},), extra=(), primitive=(), **top):
    """Accessor 0 is the points, 1 the faces, and the arrays in `extra` follow."""
    arrays = [POINTS.astype("f4"), FACES.astype("u2").reshape(-1, 1), *extra]
    tree = {"asset": {"version": "2.0"}, "nodes": nodes, "scenes": [{"nodes": [0]}]}
    tree["meshes"] = [{"primitives": [{"attributes": {"POSITION": 0}, "indices": 1, **dict(primitive)}]}]
    tree["buffers"] = [
        {"uri": "data:application/octet-stream;base64," + base64.b64encode(a.tobytes()).decode()}
        for a in arrays
    ]
    tree["bufferViews"] = [{"buffer": k, "byteLength": a.nbytes} for k, a in enumerate(arrays)]
    tree["accessors"] = [
        {
            "bufferView": k,
            "count": len(a),
            "componentType": {"f": 5126, "H": 5123, "h": 5122}[a.dtype.char],
            "type": {1: "SCALAR", 3: "VEC3", 4: "VEC4", 16: "MAT4"}[a.shape[1]],
        }
        for k, a in enumerate(arrays)
    ]
    return tree | top


PLACED = '<instance_geometry url="#g"/>'
VERTEX = '<input semantic="VERTEX" source="#v" offset="0"/>'


def collada(node=PLACED, *, unit="", primitive=None, library="", points=POINTS):
    indices = " ".join(map(str, FACES.ravel()))
    primitive = primitive or f'<triangles count="6">{VERTEX}<p>{indices}</p></triangles>'
    return f"""<?xml version="1.0" encoding="utf-8"?>
<COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema" version="1.4.1">
<asset>{unit}<up_axis>Y_UP</up_axis></asset>
<library_geometries><geometry id="g" name="Stück"><mesh>
<source id="s"><float_array id="a" count="{points.size}">{rows("{} {} {}", points)}</float_array>
<technique_common><accessor source="#a" count="{len(points)}" stride="3">
<param name="X" type="float"/><param name="Y" type="float"/><param name="Z" type="float"/>
</accessor></technique_common></source>
<vertices id="v"><input semantic="POSITION" source="#s"/></vertices>{primitive}
</mesh></geometry></library_geometries>{library}
<library_visual_scenes><visual_scene id="w"><node id="n">{node}</node></visual_scene></library_visual_scenes>
<scene><instance_visual_scene url="#w"/></scene></COLLADA>"""


@cache
def texts():
    return {
        "a.obj": "# Stück\n" + MESH.export(file_type="obj"),
        "a.off": "# Stück\n" + MESH.export(file_type="off"),
        "text.stl": MESH.export(file_type="stl_ascii").replace("solid", "solid Stück", 1),
        "text.ply": MESH.export(file_type="ply", encoding="ascii")
        .decode()
        .replace("comment", "comment Stück"),
        "a.dae": collada(),
        "a.gltf": json.dumps(gltf([{"mesh": 0, "name": "Stück"}]), ensure_ascii=False, indent=1),
        "text.pcd": pcd("ascii").decode(),
        "a.pts": "5\n" + rows("{} {} {} -12 1 2 3"),
        "a.xyz": rows("{} {} {}"),
        "a.csv": "Stück;Z;X;Y\n" + rows('"p {i}";{2};{0};{1}').replace(".", ","),
    }


@cache
def files():
    return {name: text.encode() for name, text in texts().items()} | {
        "binary.stl": b"solid" + MESH.export(file_type="stl")[5:],
        "little.ply": MESH.export(file_type="ply"),
        "big.ply": ply(">", FACES.tolist()),
        "a.glb": MESH.export(file_type="glb"),
        "binary.pcd": pcd("binary"),
        "packed.pcd": pcd("binary_compressed"),
        "a.las": las(False),
        "a.laz": las(True),
        "layered.laz": las(True, 7),
        "a.npy": npy(POINTS),
    }


def triangles(vertices, faces):
    """The oriented triangles, whatever their order and numbering."""
    corners = [[tuple(corner) for corner in triangle] for triangle in np.round(vertices[faces], 9).tolist()]
    return sorted(min(t[k:] + t[:k] for k in range(3)) for t in corners)


def is_the_solid(shape, points=POINTS, faces=FACES):
    if shape.faces is None:
        return np.array_equal(shape.vertices, points)
    return triangles(shape.vertices, shape.faces) == triangles(points, faces)
