"""Wavefront OBJ: vertices, faces, lines and points. Materials are never opened."""

import re
from array import array
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from sosgeom._errors import InputError
from sosgeom._types import Array
from sosgeom.io._readers._file import File, Mesh, bad_line, real, records, shown
from sosgeom.io._readers._polygons import dots, triangulate
from sosgeom.io._text import decode

_GEOMETRY = {"v", "f", "fo", "l", "p"}
_HARMLESS = re.compile(
    "vt|vn|vp|vc|s|mg|usemtl|mtllib|usemap|maplib|bevel|c_interp|d_interp|lod|shadow_obj|trace_obj"
    "|ctech|stech|cstype|deg|bmat|step"
)
_UNREAD = {"curv": "free-form curves", "surf": "free-form surfaces", "call": "other files"}


def read(file: File) -> Mesh:
    coordinates, corners, sizes = array("d"), array("q"), array("q")
    unknown, text = [], decode(file.data)
    # The number of polygons before each `o`, and before each `g`, with the group's number.
    objects, groups, names = [0], [(0, 0)], {"": 0}
    # A short face is a line or a point, unless the file breaks off in it.
    unfinished = 0 if text.endswith("\n") else text.count("\n") + 1
    for number, words in _statements(text):
        keyword = words[0].lower()
        if keyword == "v":
            try:
                x, y, z = words[1:4]
                coordinates.extend((real(x), real(y), real(z)))
            except ValueError:
                raise bad_line(number, words, "the three coordinates of a vertex") from None
        elif keyword in _GEOMETRY:
            for polygon in _polygons(keyword, number, words, len(coordinates) // 3, number == unfinished):
                corners.extend(polygon)
                sizes.append(len(polygon))
        elif keyword == "o":
            objects.append(len(sizes))
        elif keyword == "g":
            groups.append((len(sizes), names.setdefault(" ".join(words[1:]), len(names))))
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
    else:
        file.objects = np.repeat(_owners(len(sizes), objects, groups), np.maximum(np.asarray(sizes) - 2, 1))
    return vertices, faces


def _owners(count: int, objects: list[int], groups: list[tuple[int, int]]) -> Array:
    """Each polygon's object, or in a file of one object its group. Within objects, groups mark materials."""
    polygons = np.arange(count)
    owners = np.searchsorted(objects, polygons, side="right")
    if owners[0] != owners[-1]:
        return owners
    starts, numbers = np.array(groups).T
    return numbers[np.searchsorted(starts, polygons, side="right") - 1]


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


def _polygons(keyword: str, number: int, words: list[str], count: int, is_cut: bool) -> list[list[int]]:
    try:
        written = [int(word.partition("/")[0]) for word in words[1:]]
    except ValueError:
        raise bad_line(number, words, "vertex indices") from None
    if len(written) < ({"p": 1, "l": 2}.get(keyword, 3) if is_cut else 1):
        raise bad_line(number, words, "more vertex indices")
    if 0 in written or min(written) < -count or max(written) > 2**62:
        raise InputError(f"line {number}: face index out of range in {shown(' '.join(words))}")
    indices = [index - 1 if index > 0 else index + count for index in written]
    if keyword == "p":
        return [[index] for index in indices]
    return [list(pair) for pair in pairwise(indices)] if keyword == "l" and indices[1:] else [indices]
