"""The Point Cloud Library's PCD: text, binary and LZF-compressed."""

import re
import struct
from array import array
from itertools import accumulate

import numpy as np

from sosgeom._errors import InputError
from sosgeom._types import Array
from sosgeom.io._limits import check_count
from sosgeom.io._readers._file import File, Mesh, bad_line, is_padding, real, records, truncated
from sosgeom.io._text import decode, wide_encoding

_TYPES = {"f2", "f4", "f8", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8"}


def read(file: File) -> Mesh:
    data = decode(file.data).encode() if wide_encoding(file.data) else file.data
    end = re.search(rb"[\r\n][ \t]*+DATA[ \t]++(\w++)[ \t]*+(?:\r*\n|\r|\Z)", data, re.IGNORECASE)
    if not end:
        raise InputError("it is truncated or is not PCD: the header has no 'DATA' line")
    header = {words[0]: words[1:] for _, words in records(decode(data[: end.start()]).lower())}
    names = header.get("fields", header.get("columns", []))
    if any(names.count(axis) != 1 for axis in "xyz"):
        raise InputError("FIELDS must name each of x, y and z once")
    axes = [names.index(axis) for axis in "xyz"]
    repeats = _integers(header, "count", len(names)) if "count" in header else [1] * len(names)
    if any(repeats[k] != 1 for k in axes):
        raise InputError("COUNT must be 1 for x, y and z")
    count, storage = _point_count(header), end[1].decode().lower()
    if storage == "ascii":
        return _text(decode(data), count, repeats, axes), None
    if storage not in ("binary", "binary_compressed"):
        raise InputError(f"DATA must be ascii, binary or binary_compressed, not {storage[:40]!r}")

    sizes, kinds = _integers(header, "size", len(names)), header.get("type", [])
    if len(kinds) != len(names) or any(f"{kinds[k]}{sizes[k]}" not in _TYPES for k in axes):
        raise InputError("SIZE and TYPE do not describe the fields as numbers")
    *offsets, width = accumulate((size * n for size, n in zip(sizes, repeats, strict=True)), initial=0)
    types = [np.dtype(f"<{kinds[k]}{sizes[k]}") for k in axes]
    body = data[end.end() :]
    if not count:
        raise InputError("there are no points")
    if storage == "binary":
        if len(body) < count * width:
            raise truncated(count, "points", len(body) // width)
        _check_end(body[count * width :], count)
        columns = [np.ndarray(count, t, body, offsets[k], width) for k, t in zip(axes, types, strict=True)]
    else:
        # Compressed files store one field after another, so nothing after x, y and z is unpacked.
        body = _unpack(body, count, width, count * max(offsets[k] + sizes[k] for k in axes))
        columns = [
            np.frombuffer(body, t, count, count * offsets[k]) for k, t in zip(axes, types, strict=True)
        ]
    return np.stack(columns, axis=1, dtype=np.float64), None


def _integers(header: dict[str, list[str]], key: str, length: int) -> list[int]:
    words = header.get(key, [])
    if len(words) != length or not all(re.fullmatch(r"\d{1,30}", word) for word in words):
        raise InputError(f"the header's {key.upper()} line must hold {length} whole numbers")
    return [int(word) for word in words]


def _point_count(header: dict[str, list[str]]) -> int:
    counts = set()
    if "width" in header:
        height = _integers(header, "height", 1)[0] if "height" in header else 1
        counts.add(_integers(header, "width", 1)[0] * height)
    if "points" in header or not counts:
        counts.add(_integers(header, "points", 1)[0])
    if len(counts) > 1:
        raise InputError(f"POINTS and WIDTH times HEIGHT disagree: {min(counts):,} and {max(counts):,}")
    return check_count(counts.pop(), "points")


def _check_end(rest: bytes, count: int) -> None:
    if not is_padding(rest):
        raise InputError(f"{len(rest):,} bytes follow the {count:,} points that the header declares")


def _text(text: str, count: int, repeats: list[int], axes: list[int]) -> Array:
    *offsets, width = accumulate(repeats, initial=0)
    x, y, z = (offsets[k] for k in axes)
    rows = records(text)
    for _, words in rows:
        if words[0].lower() == "data":
            break
    coordinates = array("d")
    for number, words in rows:
        try:
            if len(words) != width:
                raise ValueError
            coordinates.extend((real(words[x]), real(words[y]), real(words[z])))
        except ValueError:
            raise bad_line(number, words, f"a point of {width} numbers") from None
    found = len(coordinates) // 3
    if found < count:
        raise truncated(count, "points", found)
    if found > count:
        raise InputError(f"the header declares {count:,} points, but the file holds {found:,}")
    return np.asarray(coordinates).reshape(-1, 3)


def _unpack(body: bytes, count: int, width: int, needed: int) -> bytes:
    if len(body) < 8:
        raise truncated(count, "points", 0)
    packed, unpacked = struct.unpack_from("<II", body)
    if len(body) - 8 < packed:
        raise truncated(packed, "compressed bytes", len(body) - 8)
    if unpacked != count * width:
        raise InputError(f"the compressed block has {unpacked:,} bytes, not those of {count:,} points")
    _check_end(body[8 + packed :], count)
    try:
        return _lzf(body[8 : 8 + packed], needed)
    except IndexError:
        raise InputError("the compressed points are damaged") from None


def _lzf(packed: bytes, needed: int) -> bytes:
    """At least the first `needed` bytes of an LZF stream, or IndexError."""
    out, at = bytearray(), 0
    while len(out) < needed:
        control = packed[at]
        if control < 32:
            out += packed[at + 1 : at + control + 2]
            at += control + 2
            continue
        length = (control >> 5) + 2
        if length == 9:
            at += 1
            length += packed[at]
        distance = ((control & 31) << 8) + packed[at + 1] + 1
        at += 2
        start = len(out) - distance
        if start < 0:
            raise IndexError
        # A copy may overlap what it writes, which repeats the pattern.
        pattern = out[start : start + length]
        out += pattern if length <= distance else (pattern * (length // distance + 1))[:length]
    return bytes(out)
