"""Geomview's OFF, with its colour, normal and texture variants."""

import re
from array import array
from itertools import islice

import numpy as np

from sosgeom._errors import InputError
from sosgeom.io._limits import check_count
from sosgeom.io._readers._file import File, Mesh, bad_line, real, records, truncated
from sosgeom.io._readers._polygons import triangulate
from sosgeom.io._text import decode

# ModelNet glues the first count to the keyword.
_KEYWORD = re.compile(r"(?:ST)?C?N?C?(4?n?)OFF(\d*)", re.IGNORECASE)


def read(file: File) -> Mesh:
    if re.match(rb"\s*\w*OFF\s+BINARY", file.data):
        raise InputError("binary OFF is not read; save it as text")
    rows = records(decode(file.data))
    number, words = next(rows, (1, [""]))
    if keyword := _KEYWORD.fullmatch(words[0]):
        if keyword[1]:
            raise InputError(f"{words[0]} is not three-dimensional OFF")
        words = [keyword[2], *words[1:]] if keyword[2] else words[1:]
        if not words:
            number, words = next(rows, (number, []))
    if len(words) not in (2, 3) or not all(re.fullmatch(r"-?\d{1,30}", word) for word in words):
        raise bad_line(number, words, "OFF and the counts of vertices, faces and edges")
    vertex_count, face_count = check_count(int(words[0]), "vertices"), check_count(int(words[1]), "faces")

    coordinates, corners, sizes = array("d"), array("q"), array("q")
    for number, words in islice(rows, vertex_count):
        try:
            x, y, z = words[:3]
            coordinates.extend((real(x), real(y), real(z)))
        except ValueError:
            raise bad_line(number, words, "the three coordinates of a vertex") from None
    if len(coordinates) < 3 * vertex_count:
        raise truncated(vertex_count, "vertices", len(coordinates) // 3)
    for number, words in islice(rows, face_count):
        try:
            size = int(words[0])
            # Up to four numbers of colour may follow.
            if size < 0 or not size < len(words) <= size + 5:
                raise ValueError
            corners.extend(map(int, words[1 : size + 1]))
        except (ValueError, OverflowError):
            raise bad_line(number, words, "a face: its size, then that many indices") from None
        sizes.append(size)
    if len(sizes) < face_count:
        raise truncated(face_count, "faces", len(sizes))
    if extra := next(rows, None):
        raise bad_line(*extra, f"the end of the file after {vertex_count} vertices and {face_count} faces")
    vertices = np.asarray(coordinates).reshape(-1, 3)
    return vertices, triangulate(vertices, corners, sizes)
