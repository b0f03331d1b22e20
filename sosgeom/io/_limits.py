"""Bounds on what a file may ask for. docs/input-files.md states them."""

import gzip
import io
import os
import stat
import zlib

from sosgeom._errors import FileError, InputError
from sosgeom._types import PathLike

MAX_FILE_BYTES = 4 << 30
MAX_COUNT = 200_000_000
MAX_NODES = 200_000


def most_instanced(size: int) -> int:
    """The vertices and faces that a scene file of `size` bytes may expand to."""
    return min(MAX_COUNT, 10_000_000 + 10 * size)


def most_unpacked(size: int) -> int:
    """The bytes that a compressed file of `size` bytes may unpack to."""
    return min(MAX_FILE_BYTES, (128 << 20) + 200 * size)


def unzipped(name: str, data: bytes) -> bytes:
    """The content of a .gz file. Browsers often unpack one and keep its name, so that passes as it is."""
    if not (name.lower().endswith(".gz") and data.startswith(b"\x1f\x8b")):
        return data
    content, most = io.BytesIO(), most_unpacked(len(data))
    try:
        with gzip.open(io.BytesIO(data)) as stream:
            while block := stream.read(1 << 22):
                content.write(block)
                if content.tell() > most:
                    raise InputError(f"it unpacks beyond {most:,} bytes, the limit for its size")
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"its gzip data is truncated or damaged ({error})") from None
    return content.getvalue()


def check_count(count: int, what: str) -> int:
    if count < 0:
        raise InputError(f"it declares {count} {what}")
    if count > MAX_COUNT:
        raise InputError(f"it declares {count:,} {what}, above the limit of {MAX_COUNT:,}")
    return count


def read_bytes(path: PathLike) -> bytes:
    """The content of a regular file. Devices and pipes are refused: they may never end."""
    name = os.fspath(path)
    try:
        status = os.stat(name)
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a device or pipe"
            raise FileError(f"{name}: this is {kind}, not a file")
        if status.st_size > MAX_FILE_BYTES:
            raise FileError(f"{name}: the file is above the limit of {MAX_FILE_BYTES >> 30} GiB")
        with open(name, "rb") as file:
            return file.read()
    except FileNotFoundError as error:
        raise FileError(f"{name}: no such file") from error
    except (OSError, ValueError) as error:
        raise FileError(f"{name}: cannot be read ({getattr(error, 'strerror', None) or error})") from error
