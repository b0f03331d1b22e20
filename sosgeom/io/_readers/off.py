"""Geomview's OFF, with its colour, normal and texture variants."""

import re
from array import array
from collections.abc import Iterator
from itertools import chain, islice
from typing import TypeAlias

import numpy as np

from sosgeom._errors import InputError
from sosgeom.io._limits import check_count
from sosgeom.io._readers._file import File, Mesh, bad_line, real, records, truncated
from sosgeom.io._readers._polygons import triangulate
from sosgeom.io._text import decode

# ModelNet glues the first count to the keyword.
_KEYWORD = re.compile(r"((?:ST)?C?N?C?)(4?n?)OFF(\d*)", re.IGNORECASE)
_COUNT = re.compile(r"-?\d{1,30}")
_Rows: TypeAlias = Iterator[tuple[int, list[str]]]


def read(file: File) -> Mesh:
    if re.match(rb"\s*\w*OFF\s+BINARY", file.data):
        raise InputError("binary OFF is not read; save it as text")
    text = decode(file.data)
    try:
        return _by_lines(records(text))
    except InputError as error:
        # The format lets lines break anywhere, though nearly all files keep one entry to a line.
        try:
            return _by_words(file, records(text))
        except (InputError, ValueError, OverflowError):
            raise error from None


def _keyword(rows: _Rows) -> tuple[str, int, list[str]]:
    """The letters before OFF, and the number and the words of the line on which the counts start."""
    number, words = next(rows, (1, [""]))
    if not (keyword := _KEYWORD.fullmatch(words[0])):
        return "", number, words
    if keyword[2]:
        raise InputError(f"{words[0]} is not three-dimensional OFF")
    words = [keyword[3], *words[1:]] if keyword[3] else words[1:]
    return keyword[1].upper(), *((number, words) if words else next(rows, (number, [])))


def _by_words(file: File, rows: _Rows) -> Mesh:
    """The counts must account for every word, so faces have no colours."""
    letters, _, first = _keyword(rows)
    words = chain(first, (word for _, line in rows for word in line))
    vertex_count, face_count, _ = (check_count(int(word), "entries") for word in islice(words, 3))
    width = 3 + 3 * ("N" in letters) + 4 * ("C" in letters) + 2 * ("ST" in letters)
    numbers = np.fromiter(map(real, islice(words, width * vertex_count)), np.float64)
    vertices, corners, sizes = numbers.reshape(vertex_count, width)[:, :3], array("q"), array("q")
    for size in words:
        sizes.append(check_count(int(size), "corners"))
        corners.extend(map(int, islice(words, sizes[-1])))
    if len(sizes) != face_count or 0 in sizes:
        raise ValueError
    if not face_count:
        file.notes.append("its lines are not one point each; if they hold colours, it is cut short")
    return vertices, triangulate(vertices, corners, sizes)


def _by_lines(rows: _Rows) -> Mesh:
    _, number, words = _keyword(rows)
    if len(words) not in (2, 3) or not all(map(_COUNT.fullmatch, words)):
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
