"""STEP, cut into triangles by Open CASCADE through cascadio."""

import re
from dataclasses import replace

import numpy as np

from sosgeom._errors import InputError
from sosgeom._extras import require
from sosgeom._types import Array
from sosgeom.io._readers import gltf
from sosgeom.io._readers._file import File, Mesh
from sosgeom.io._readers.native._process import read_apart

# How far a triangle should stray from its surface, as a share of the model's diagonal.
_DEFLECTION = 2e-4
# Open CASCADE takes that as an aim, and misses it by up to about this factor.
_OVERSHOOT = 3
_RADIANS = 0.3
_CURVED = re.compile(rb"(?:CYLINDRICAL|CONICAL|SPHERICAL|TOROIDAL|SPLINE|BEZIER)_SURFACE|SURFACE_OF_|CIRCLE")


def read(file: File) -> Mesh:
    if b"ISO-10303-21" not in file.data[:1024]:
        raise InputError("it is not STEP: it does not start with 'ISO-10303-21'")
    if b"END-ISO-10303-21" not in file.data:
        raise InputError("it is truncated: it has no 'END-ISO-10303-21'")
    if re.search(rb"DOCUMENT_FILE\s*\(\s*'[^']{1,500}\.(?i:ste?p)'", file.data):
        raise InputError("it is an assembly whose parts are in other files; export it as one file")
    mesh, printed = read_apart(_convert, file, "Open CASCADE")
    if errors := [line for line in printed if line.startswith("ERR")]:
        raise InputError(f"it is damaged ({errors[0][:200]})")
    if skipped := {line for line in printed if "skipped" in line}:
        file.notes.append(f"left out {len(skipped)} parts that have no surface (first, {min(skipped)[:120]})")
    if mesh[1] is not None and not _is_closed(mesh[1]):
        file.notes.append("its surface is not closed: it holds sheets, or some faces could not be meshed")
    return mesh


def _convert(file: File, path: str) -> Mesh:
    cascadio = require("cascadio", "step", "Reading STEP")

    def triangles(metres: float) -> Mesh:
        # The tolerance is in millimetres and the result in metres, whatever the file's unit.
        data = cascadio.load(file.data, tol_linear=1e3 * metres, tol_angular=_RADIANS, use_parallel=False)
        if not data:
            raise InputError("it is damaged: Open CASCADE cannot read it")
        converted = replace(file, data=bytes(data), notes=[])
        mesh = gltf.read(converted)
        file.objects = converted.objects
        return mesh

    mesh = triangles(1e6)
    if _CURVED.search(file.data):
        deflection = _DEFLECTION * float(np.linalg.norm(np.ptp(mesh[0], axis=0)))
        mesh = triangles(deflection)
        file.notes.append(
            f"its curved faces became triangles, which may lie about {_OVERSHOOT * deflection:.2g} m inside "
            "them; a margin of that size covers the difference"
        )
    file.metres = 1.0
    return mesh


def _is_closed(faces: Array) -> bool:
    edges = np.sort(faces[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2), axis=1)
    edges = edges[edges[:, 0] != edges[:, 1]]
    return not (np.unique(edges[:, 0] * (faces.max() + 1) + edges[:, 1], return_counts=True)[1] % 2).any()
