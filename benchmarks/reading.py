"""Reading files, beside trimesh: the time for a large mesh, or with --damage what a cut file gives.

python benchmarks/reading.py [MESH FOLDER] [--damage]
"""

import argparse
import logging
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import trimesh

import sosgeom as sg

FORMATS = {
    "binary STL": (".stl", {"file_type": "stl"}),
    "text STL": (".stl", {"file_type": "stl_ascii"}),
    "binary PLY": (".ply", {"file_type": "ply"}),
    "text PLY": (".ply", {"file_type": "ply", "encoding": "ascii"}),
    "OFF": (".off", {"file_type": "off"}),
    "OBJ": (".obj", {"file_type": "obj"}),
    "GLB": (".glb", {"file_type": "glb"}),
    "COLLADA": (".dae", {"file_type": "dae"}),
}
READERS = (sg.load_shape, lambda path: trimesh.load_mesh(path, process=False))
CUTS = 200


def seconds(read, path):
    start = time.perf_counter()
    read(path)
    return time.perf_counter() - start


def timing_row(path, content):
    path.write_bytes(content)
    ours, peer = (min(seconds(read, path) for _ in range(2)) for read in READERS)
    return f"{ours:.3f} | {peer:.3f} | {peer / ours:.2f}x"


def triangles(read, path):
    """What a reader gives without complaint, or None."""
    try:
        with warnings.catch_warnings(action="error"):
            mesh = read(path)
    except Exception:
        return None
    return mesh.vertices if mesh.faces is None else mesh.vertices[mesh.faces]


def damage_row(path, content):
    counts = []
    for read in READERS:
        path.write_bytes(content)
        whole, silent = triangles(read, path), 0
        for length in np.linspace(0, len(content), CUTS + 2, dtype=int)[1:-1]:
            path.write_bytes(content[:length])
            cut = triangles(read, path)
            # An empty result is not counted: a caller would notice it.
            silent += cut is not None and len(cut) > 0 and not np.array_equal(cut, whole)
        counts.append(str(silent))
    return " | ".join(counts)


class Raise(logging.Handler):
    def emit(self, record):
        raise RuntimeError(record.getMessage())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path(__file__).parents[1] / "meshes")
    parser.add_argument("--damage", action="store_true")
    arguments = parser.parse_args()
    shape = sg.load_shape(min(arguments.folder.glob("*.off")))
    mesh = trimesh.Trimesh(shape.vertices, shape.faces, process=False)
    if arguments.damage:
        # trimesh warns through its log.
        logging.getLogger("trimesh").addHandler(Raise(logging.WARNING))
        print(f"| Silent misreads in {CUTS} cuts | sosgeom | trimesh {trimesh.__version__} |\n|---|---|---|")
    else:
        while len(mesh.faces) < 80_000:
            mesh = mesh.subdivide()
        print(f"| {len(mesh.faces):,} triangles | sosgeom (s) | trimesh (s) | speed-up |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for name, (suffix, options) in FORMATS.items():
            content = mesh.export(**options)
            content = content.encode() if isinstance(content, str) else content
            row = (damage_row if arguments.damage else timing_row)(Path(folder, "mesh" + suffix), content)
            print(f"| {name} | {row} |")


if __name__ == "__main__":
    main()
