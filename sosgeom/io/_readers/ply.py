"""PLY: text, and binary in either byte order."""

import re
import struct
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from sosgeom._errors import InputError
from sosgeom._types import Array
from sosgeom.io._limits import check_count
from sosgeom.io._readers._file import File, Mesh, bad_line, is_padding, real, records, truncated
from sosgeom.io._readers._polygons import dots, strip, triangulate
from sosgeom.io._text import decode, wide_encoding

_CODES = {
    **{"char": "b", "uchar": "B", "short": "h", "ushort": "H", "int": "i", "uint": "I"},
    **{"int8": "b", "uint8": "B", "int16": "h", "uint16": "H", "int32": "i", "uint32": "I"},
    **{"int64": "q", "uint64": "Q", "float": "f", "double": "d", "float32": "f", "float64": "d"},
    **{"float16": "e"},
}
_ORDERS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}
_INDICES = ("vertex_indices", "vertex_index")
_WANTED = {"x", "y", "z", "vertex1", "vertex2", *_INDICES}


@dataclass
class _Element:
    name: str
    count: int
    # The name, the code of the values, and for a list the code of its length.
    properties: list[tuple[str, str, str]] = field(default_factory=list)
    values: dict[str, Array] = field(default_factory=dict)
    lengths: dict[str, Array] = field(default_factory=dict)

    def short(self, found: int) -> InputError:
        return truncated(self.count, f"'{self.name}' entries", found)


def read(file: File) -> Mesh:
    data = decode(file.data).encode() if wide_encoding(file.data) else file.data
    first = re.match(rb"(?:\xef\xbb\xbf)?\s*+ply[ \t]*+(\r*\n|\r)", data, re.IGNORECASE)
    if not first:
        raise InputError("it is not PLY: it does not start with 'ply'")
    # Binary data may begin with a line feed, so the first line tells how lines end.
    ending = rb"\r" if first[1] == b"\r" else rb"\r*\n"
    end = re.search(rb"[\r\n][ \t]*+end_header[ \t]*+" + ending, data)
    if not end:
        raise InputError("it is truncated: the header has no 'end_header'")
    order, elements = _header(decode(data[: end.start()]))
    if order:
        position = end.end()
        for element in elements:
            position = _read_binary(element, data, position, order)
        if not is_padding(data[position:]):
            raise InputError(f"{len(data) - position:,} bytes follow what the header declares")
    else:
        rows = records(decode(data))
        for _, words in rows:
            if words[0] == "end_header":
                break
        for element in elements:
            _read_text(element, rows)
        if extra := next(rows, None):
            raise bad_line(*extra, "the end of the file after what the header declares")
    return _mesh({element.name: element for element in elements})


def _header(text: str) -> tuple[str, list[_Element]]:
    order, elements = None, list[_Element]()
    for number, words in islice(records(text.lower()), 1, None):
        match words:
            case ["format", name, _] if name in _ORDERS:
                order = _ORDERS[name]
            case ["element", name, count] if re.fullmatch(r"-?\d{1,30}", count):
                if any(name == element.name for element in elements[:100]) or len(elements) >= 100:
                    raise bad_line(number, words, "each element once, and at most 100")
                elements.append(_Element(name, check_count(int(count), f"'{name}' entries")))
            # CloudCompare and others write names with spaces in them.
            case ["property", "list", length, kind, *title] if (
                title and elements and {length, kind} <= _CODES.keys()
            ):
                if _CODES[length] in "efd":
                    raise bad_line(number, words, "a whole-number type for the list's length")
                elements[-1].properties.append((" ".join(title), _CODES[kind], _CODES[length]))
            case ["property", kind, *title] if title and elements and kind in _CODES:
                elements[-1].properties.append((" ".join(title), _CODES[kind], ""))
            case ["format" | "element" | "property", *_]:
                raise bad_line(number, words, f"a valid '{words[0]}' line")
    if order is None:
        raise InputError("the header has no 'format' line")
    for element in elements:
        wanted = [name for name, _, _ in element.properties if name in _WANTED]
        if len(set(wanted)) < len(wanted):
            raise InputError(f"the header gives '{element.name}' the same property twice")
    return order, [element for element in elements if element.count and element.properties]


def _read_text(element: _Element, rows: Iterator[tuple[int, list[str]]]) -> None:
    values = {name: array("d") for name, _, _ in element.properties if name in _WANTED}
    lengths = {name: array("q") for name, _, length in element.properties if length and name in _WANTED}
    found = 0
    for number, words in islice(rows, element.count):
        try:
            at = 0
            for name, _, is_list in element.properties:
                size = 1
                if is_list:
                    size, at = int(words[at]), at + 1
                    if not 0 <= size <= len(words):
                        raise ValueError
                    if name in lengths:
                        lengths[name].append(size)
                if name in values:
                    values[name].extend(map(real, words[at : at + size]))
                at += size
            if at != len(words):
                raise ValueError
        except (ValueError, IndexError):
            raise bad_line(number, words, f"a '{element.name}' as the header describes it") from None
        found += 1
    if found < element.count:
        raise element.short(found)
    element.values = {name: np.asarray(column) for name, column in values.items()}
    element.lengths = {name: np.asarray(column) for name, column in lengths.items()}


def _read_binary(element: _Element, data: bytes, start: int, order: str) -> int:
    """Read in one step if every entry has the layout of the first, as nearly all files do."""
    fields: list[tuple] = []
    position = start
    for k, (_, code, length) in enumerate(element.properties):
        size = 1
        if length:
            size, position = _list_length(element, data, position, order + length, 0)
            fields.append((f"n{k}", order + length))
        position += size * struct.calcsize(order + code)
        if position > len(data):
            raise element.short(0)
        fields.append((f"v{k}", order + code, (size,)))
    layout = np.dtype(fields)
    room = (len(data) - start) // layout.itemsize
    lists = [k for k, (_, _, length) in enumerate(element.properties) if length]
    if room < element.count and not lists:
        raise element.short(room)
    table = np.frombuffer(data, layout, min(room, element.count), start)
    if room < element.count or any((table[f"n{k}"] != table[f"n{k}"][0]).any() for k in lists):
        return _read_ragged(element, data, start, order)
    for k, (name, _, length) in enumerate(element.properties):
        if name in _WANTED:
            element.values[name] = table[f"v{k}"].reshape(-1)
            if length:
                element.lengths[name] = table[f"n{k}"]
    return start + table.nbytes


def _list_length(element: _Element, data: bytes, position: int, code: str, row: int) -> tuple[int, int]:
    end = position + struct.calcsize(code)
    if end > len(data):
        raise element.short(row)
    (size,) = struct.unpack_from(code, data, position)
    if size < 0:
        raise InputError(f"'{element.name}' {row} has a list of length {size}")
    return size, end


def _read_ragged(element: _Element, data: bytes, position: int, order: str) -> int:
    values = {name: bytearray() for name, _, _ in element.properties if name in _WANTED}
    lengths = {name: array("q") for name in values}
    for row in range(element.count):
        for name, code, length in element.properties:
            size = 1
            if length:
                size, position = _list_length(element, data, position, order + length, row)
            end = position + size * struct.calcsize(order + code)
            if end > len(data):
                raise element.short(row)
            if name in values:
                values[name] += data[position:end]
                lengths[name].append(size)
            position = end
    for name, code, length in element.properties:
        if name in values:
            element.values[name] = np.frombuffer(values[name], order + code)
            if length:
                element.lengths[name] = np.asarray(lengths[name])
    return position


def _indices(element: _Element) -> tuple[Array, Array]:
    for name in _INDICES:
        if name in element.lengths:
            return _whole(element.values[name]), element.lengths[name]
    raise InputError(f"'{element.name}' has no list named vertex_indices")


def _whole(values: Array) -> Array:
    if values.dtype.kind == "f" and not ((values == np.floor(values)) & (np.abs(values) < 2.0**62)).all():
        raise InputError("face index out of range, or not a whole number")
    return values.astype(np.int64)


def _mesh(elements: dict[str, _Element]) -> Mesh:
    vertex = elements.get("vertex")
    if vertex is None:
        raise InputError("there are no points")
    if not all(axis in vertex.values and axis not in vertex.lengths for axis in "xyz"):
        raise InputError("'vertex' lacks one of the properties x, y and z")
    vertices = np.stack([vertex.values[axis] for axis in "xyz"], axis=1, dtype=np.float64)
    faces = []
    if "face" in elements:
        faces.append(triangulate(vertices, *_indices(elements["face"])))
    if "tristrips" in elements:
        indices, lengths = _indices(elements["tristrips"])
        breaks = np.union1d(np.cumsum(lengths, dtype=np.int64), np.flatnonzero(indices == -1))
        faces += [strip(run[run != -1]) for run in np.split(indices, breaks)]
    edge = elements.get("edge")
    if edge and {"vertex1", "vertex2"} <= edge.values.keys() - edge.lengths.keys():
        segments = np.stack([_whole(edge.values[f"vertex{k}"]) for k in (1, 2, 2)], axis=1)
        faces += [segments] if faces else [segments, dots(np.setdiff1d(np.arange(len(vertices)), segments))]
    return vertices, np.concatenate(faces) if faces else None
