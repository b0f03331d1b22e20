"""STL, binary and text, with any number of solids."""

import re
from array import array

import numpy as np

from sosgeom._errors import InputError
from sosgeom._types import Array
from sosgeom.io._readers._file import File, Mesh, is_padding, real, shown, truncated
from sosgeom.io._shape import weld
from sosgeom.io._text import decode, wide_encoding

_TRIANGLE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_VERTEX = r"vertex\s++(\S++)\s++(\S++)\s++(\S++)\s++"
_FACET = re.compile(
    rf"\s*+facet\s++(?:normal\s++(?:\S++\s++){{3}})?outer\s*+loop\s++"
    rf"{_VERTEX * 3}end\s*+loop\s++end\s*+facet",
    re.IGNORECASE,
)
# A name runs to the end of its line, unless the whole solid was written on that line.
_SOLID = re.compile(r"\s*+(end *)?solid(?:(?!\bfacet\s+normal\b|\bendsolid\b).)*+", re.IGNORECASE)
_REMARK = re.compile(r"\s*+(?:#|//|;|color\b).*+", re.IGNORECASE)


def read(file: File) -> Mesh:
    points = _text(file) if _is_text(file.data) else _binary(file)
    return weld(points, np.arange(len(points)).reshape(-1, 3))


def _is_text(data: bytes) -> bool:
    # Binary files may start with "solid" too, but their count of triangles has a zero byte.
    if len(data) == 84 + 50 * int.from_bytes(data[80:84], "little"):
        return False
    head = data[:1024].decode(wide_encoding(data) or "latin-1", "replace")
    return "\0" not in head and "solid" in head.lower()


def _binary(file: File) -> Array:
    data = file.data
    if len(data) < 84:
        raise InputError("it is truncated or is not STL: too short for binary, and it does not say 'solid'")
    count, room = int.from_bytes(data[80:84], "little"), (len(data) - 84) // 50
    if count > room:
        raise truncated(count, "triangles", room)
    if count < room and not is_padding(data[84 + 50 * count :]):
        raise InputError(f"the header declares {count:,} triangles, but the file holds data for {room:,}")
    return np.frombuffer(data, _TRIANGLE, count, 84)["corners"].reshape(-1, 3).astype(np.float64)


def _text(file: File) -> Array:
    text, coordinates, ends = decode(file.data), array("d"), []
    position, closed = 0, False
    while True:
        if match := _FACET.match(text, position):
            try:
                coordinates.extend(map(real, match.groups()))
            except ValueError:
                break
            closed = False
        elif match := _SOLID.match(text, position):
            closed = bool(match[1])
            ends.append(len(coordinates) // 9)
        elif not (match := _REMARK.match(text, position)):
            break
        position = match.end()
    if rest := text[position:].lstrip():
        line = text.count("\n", 0, len(text) - len(rest)) + 1
        cause = "damaged" if "endsolid" in rest.lower() else "truncated or damaged"
        raise InputError(
            f"line {line}: it is {cause}: expected a facet with three vertices of three numbers, "
            f"found {shown(' '.join(rest[:200].split()))}"
        )
    if not closed:
        raise InputError("it is truncated: the last solid has no 'endsolid'")
    file.objects = np.searchsorted(ends, np.arange(len(coordinates) // 9), side="right")
    return np.asarray(coordinates).reshape(-1, 3)
