"""The .sosg container: a JSON header, raw arrays and a checksum. See docs/file-format.md."""

import contextlib
import errno
import json
import math
import os
import re
import stat
import struct
import zlib
from typing import Any

import numpy as np

from sosgeom._errors import FileError, InputError
from sosgeom._types import PathLike

MAGIC = b"\x89SOSG\r\n\x1a"
VERSION = 2
# A state that older releases would misread gives the version that it needs under this key.
VERSION_KEY = "format_version"
MAX_HEADER_BYTES = 32 * 2**20
MAX_ARRAY_BYTES = 2**30
TEMPORARY_PREFIX = ".sosgeom-partial-"

_PREAMBLE = struct.Struct("<8sIIQ")  # Magic, version, bytes of the header, bytes of the arrays.
_CHECKSUM = struct.Struct("<I")
_MAX_DEPTH = 32
_DTYPES = {"float64": "<f8", "int64": "<i8", "bool": "u1"}
_DTYPE_NAMES = {"f": "float64", "i": "int64", "u": "int64", "b": "bool"}


def _pack(value: Any, data: bytearray) -> Any:
    """Plain JSON for `value`, with its arrays appended to `data`."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, np.ndarray):
        name = _DTYPE_NAMES[value.dtype.kind]
        offset = len(data)
        data += value.astype(_DTYPES[name]).tobytes()
        return {"$array": name, "shape": list(value.shape), "offset": offset}
    if isinstance(value, dict):
        # A key may be a user's name for something, so a leading $ is doubled.
        return {"$" * key.startswith("$") + key: _pack(item, data) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_pack(item, data) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return {"$float": str(value)}
    return value


def _version(value: Any) -> int:
    """The oldest version that holds `value` and all the states within it."""
    if isinstance(value, dict):
        return max(value.get(VERSION_KEY, 1), _version(list(value.values())))
    return max(map(_version, value), default=1) if isinstance(value, list | tuple) else 1


class _Unpacker:
    """Undoes `_pack`. Arrays must follow each other, so a file cannot unpack to more than its size."""

    def __init__(self, data: memoryview) -> None:
        self.data, self.offset = data, 0

    def value(self, value: Any, depth: int = 0) -> Any:
        if depth > _MAX_DEPTH:
            raise ValueError("its header is nested too deeply")
        if isinstance(value, list):
            return [self.value(item, depth + 1) for item in value]
        if not isinstance(value, dict):
            return value
        if "$array" in value:
            return self.array(value["$array"], value.get("shape"), value.get("offset"))
        if "$float" in value:
            if value["$float"] not in ("nan", "inf", "-inf"):
                raise ValueError("a special number is not nan, inf or -inf")
            return float(value["$float"])
        return {key.removeprefix("$"): self.value(item, depth + 1) for key, item in value.items()}

    def array(self, name: Any, shape: Any, offset: Any) -> Any:
        if not (isinstance(name, str) and name in _DTYPES):
            raise ValueError("an array has an unknown type")
        if not isinstance(shape, list) or len(shape) > 8:
            raise ValueError("an array has no valid shape")
        if not all(type(side) is int and 0 <= side <= MAX_ARRAY_BYTES for side in shape):
            raise ValueError("an array has an impossible size")
        end = self.offset + math.prod(shape) * np.dtype(_DTYPES[name]).itemsize
        if offset != self.offset or end > len(self.data):
            raise ValueError("the sizes of its arrays do not match its data")
        array = np.frombuffer(self.data[self.offset : end], _DTYPES[name]).reshape(shape).astype(name)
        self.offset = end
        return array


def encode(kind: str, state: dict[str, Any]) -> bytes:
    """The bytes of a file. Equal states give equal bytes."""
    data = bytearray()
    header = json.dumps({"kind": kind, "state": _pack(state, data)}, separators=(",", ":")).encode()
    if len(header) > MAX_HEADER_BYTES or len(data) > MAX_ARRAY_BYTES:
        raise FileError(
            f"this {kind} is too large for one file: the limit is 1 GiB of arrays and 32 MiB of text"
        )
    content = _PREAMBLE.pack(MAGIC, _version(state), len(header), len(data)) + header + data
    return content + _CHECKSUM.pack(zlib.crc32(content))


def _header_size(start: bytes, size: int, name: str) -> int:
    """Check the first bytes of a file against its `size`, before the rest is read."""
    if size == 0:
        raise FileError(f"{name} is empty")
    if not MAGIC.startswith(start[: len(MAGIC)]):
        if start.startswith(MAGIC[:5]):
            raise FileError(f"{name} is damaged: its first bytes were changed, as by a copy in text mode")
        raise FileError(f"{name} is not a saved sosgeom file; a mesh or point cloud must be fitted first")
    if len(start) < _PREAMBLE.size:
        raise FileError(f"{name} is damaged: it is cut short at {size} bytes")
    _, version, header, arrays = _PREAMBLE.unpack_from(start)
    if version > VERSION:
        raise FileError(
            f"{name} has format version {version}, and this release reads up to {VERSION}: "
            "it needs a newer sosgeom"
        )
    if version == 0 or header > MAX_HEADER_BYTES or arrays > MAX_ARRAY_BYTES:
        raise FileError(f"{name} is damaged: it declares an impossible version or size")
    declared = _PREAMBLE.size + header + arrays + _CHECKSUM.size
    if size != declared:
        fault = "is cut short" if size < declared else "is too long"
        raise FileError(f"{name} is damaged: it {fault}, with {size} bytes where it declares {declared}")
    return header


def decode(content: bytes, name: str = "the data") -> tuple[str, dict[str, Any]]:
    """The kind and state in the bytes of a file. Raises FileError, which speaks of `name`."""
    split = _PREAMBLE.size + _header_size(content[: _PREAMBLE.size], len(content), name)
    checked = memoryview(content)[: -_CHECKSUM.size]
    if _CHECKSUM.pack(zlib.crc32(checked)) != content[-_CHECKSUM.size :]:
        raise FileError(f"{name} is damaged: its checksum does not match")
    unpacker = _Unpacker(checked[split:])
    try:
        header = unpacker.value(json.loads(content[_PREAMBLE.size : split].decode()))
    except (ValueError, RecursionError) as error:
        raise FileError(f"{name} is damaged: {error}") from error
    if unpacker.offset != len(unpacker.data):
        raise FileError(f"{name} is damaged: the sizes of its arrays do not match its data")
    match header:
        case {"kind": str(kind), "state": dict(state)}:
            return kind, state
    raise FileError(f"{name} is damaged: its header lacks a kind or a state")


def _name(path: PathLike) -> str:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a string or a Path, not a {type(path).__name__}")
    name = os.fsdecode(path)
    if not name or "\0" in name:
        raise InputError(f"{name!r} is not a valid path")
    return name


def _require_file(mode: int) -> None:
    # Opening a pipe would block, and renaming over a device would destroy it.
    if not stat.S_ISREG(mode):
        raise OSError(errno.EINVAL, "it is a folder" if stat.S_ISDIR(mode) else "it is not a regular file")


def read_container(path: PathLike) -> tuple[str, dict[str, Any]]:
    """The kind and state in a file. Raises FileError."""
    name = _name(path)
    try:
        _require_file(os.stat(name).st_mode)
        with open(name, "rb") as file:
            _header_size(file.read(_PREAMBLE.size), os.fstat(file.fileno()).st_size, name)
            file.seek(0)
            return decode(file.read(), name)
    except OSError as error:
        raise FileError(f"cannot read {name}: {error.strerror or error}") from error
    except MemoryError as error:
        raise FileError(f"cannot read {name}: it does not fit in memory") from error


def stored_kind(path: PathLike) -> str | None:
    """The kind that a file starts by naming, without reading or checking the rest."""
    if not os.path.isfile(path):
        return None
    with contextlib.suppress(OSError), open(path, "rb") as file:
        start = file.read(_PREAMBLE.size + 64)
        if start.startswith(MAGIC) and (kind := re.match(rb'{"kind":"(\w+)"', start[_PREAMBLE.size :])):
            return kind[1].decode()
    return None


def write_container(path: PathLike, kind: str, state: dict[str, Any]) -> None:
    """Store a state in a file, atomically."""
    atomic_write(path, encode(kind, state))


def atomic_write(path: PathLike, content: bytes) -> None:
    """Put `content` at `path` whole or not at all, whatever kills the process or fills the disk.

    A link is followed, and a file that is replaced keeps its permissions. Raises FileError.
    """
    name = _name(path)
    target = os.path.realpath(name)
    temporary = os.path.join(os.path.dirname(target), TEMPORARY_PREFIX + os.urandom(8).hex())
    try:
        mode = None
        with contextlib.suppress(FileNotFoundError):
            mode = os.stat(target).st_mode
            _require_file(mode)
            if not os.access(target, os.W_OK):
                raise OSError(errno.EACCES, "it is read-only")
        with open(temporary, "xb") as file:
            if mode is not None:
                with contextlib.suppress(OSError):  # Some file systems have no permissions.
                    os.chmod(temporary, stat.S_IMODE(mode))
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    except FileNotFoundError as error:
        raise FileError(f"cannot write {name}: its folder does not exist") from error
    except OSError as error:
        raise FileError(f"cannot write {name}: {error.strerror or error}") from error
    finally:
        with contextlib.suppress(OSError):
            os.unlink(temporary)
