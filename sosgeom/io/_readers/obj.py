"""Wavefront OBJ: vertices, faces, lines and points. Materials are never opened."""

import re
from array import array
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from sosgeom._errors import InputError
from sosgeom.io._readers._file import File, Mesh, bad_line, real, records, shown
from sosgeom.io._readers._polygons import dots, triangulate
from sosgeom.io._text import decode

_GEOMETRY = {"v", "f", "fo", "l", "p"}
_HARMLESS = re.compile(
    "vt|vn|vp|vc|g|o|s|mg|usemtl|mtllib|usemap|maplib|bevel|c_interp|d_interp|lod|shadow_obj|trace_obj"
    "|ctech|stech|cstype|deg|bmat|step"
)
_UNREAD = {"curv": "free-form curves", "surf": "free-form surfaces", "call": "other files"}


def read(file: File) -> Mesh:
    coordinates, corners, sizes = array("d"), array("q"), array("q")
    unknown = []
    for number, words in _statements(decode(file.data)):
        keyword = words[0].lower()
        if keyword == "v":
            try:
                x, y, z = words[1:4]
                coordinates.extend((real(x), real(y), real(z)))
            except ValueError:
                raise bad_line(number, words, "the three coordinates of a vertex") from None
        elif keyword in _GEOMETRY:
            for polygon in _polygons(keyword, number, words, len(coordinates) // 3):
                corners.extend(polygon)
                sizes.append(len(polygon))
        elif keyword in _UNREAD:
            raise InputError(f"line {number}: it uses {_UNREAD[keyword]}; export it as polygons")
        elif not _HARMLESS.fullmatch(keyword):
            if not keyword.replace("_", "").isalpha():
                raise bad_line(number, words, "an OBJ statement")
            unknown.append(f"line {number}: {shown(' '.join(words))}")
    if unknown:
        file.notes.append(f"skipped {len(unknown)} lines that are not OBJ statements (first, {unknown[0]})")
    vertices = np.asarray(coordinates).reshape(-1, 3)
    if corners and max(corners) >= len(vertices):
        raise InputError(f"face index out of range: {max(corners) + 1}, with {len(vertices)} vertices")
    largest = max(sizes, default=0)
    if largest < 2:
        return vertices, None
    faces = triangulate(vertices, corners, sizes)
    if largest == 2:
        # A cloud with a few lines drawn in it is still a cloud.
        faces = np.concatenate([faces, dots(np.setdiff1d(np.arange(len(vertices)), faces))])
    return vertices, faces


def _statements(text: str) -> Iterator[tuple[int, list[str]]]:
    """Lines, joined where one ends in a backslash."""
    rows = records(text)
    for number, words in rows:
        while words and words[-1].endswith("\\"):
            words[-1:] = words[-1][:-1].split()
            following = next(rows, None)
            if following is None:
                if words and words[0].lower() in _GEOMETRY:
                    raise InputError(f"it is truncated: line {number} is continued by nothing")
            elif following[1][0].lower() in _GEOMETRY:
                # The backslash ended a Windows path or a name. It must not swallow a vertex.
                if words:
                    yield number, words
                number, words = following
            else:
                words += following[1]
        if words:
            yield number, words


def _polygons(keyword: str, number: int, words: list[str], count: int) -> list[list[int]]:
    try:
        written = [int(word.partition("/")[0]) for word in words[1:]]
    except ValueError:
        raise bad_line(number, words, "vertex indices") from None
    if len(written) < {"p": 1, "l": 2}.get(keyword, 3):
        raise bad_line(number, words, "more vertex indices")
    if 0 in written or min(written) < -count or max(written) > 2**62:
        raise InputError(f"line {number}: face index out of range in {shown(' '.join(words))}")
    indices = [index - 1 if index > 0 else index + count for index in written]
    if keyword == "p":
        return [[index] for index in indices]
    return [list(pair) for pair in pairwise(indices)] if keyword == "l" else [indices]
