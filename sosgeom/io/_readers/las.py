"""LAS and LAZ through laspy, after checking the sizes that it would trust."""

import io
import struct
from typing import Any

import numpy as np

from sosgeom._errors import InputError
from sosgeom._extras import require
from sosgeom._types import Array
from sosgeom.io._limits import check_count
from sosgeom.io._readers._file import File, Mesh, is_padding, truncated

_BATCH_BYTES = 1 << 24
_LAYERED = 3
# The layers of each kind of item in a LAS 1.4 chunk. Extra bytes (14) have one layer each.
_LAYERS = {10: 9, 11: 1, 12: 2, 13: 1}


def read(file: File) -> Mesh:
    data = file.data
    if not data.startswith(b"LASF"):
        raise InputError("it is not LAS: it does not start with 'LASF'")
    if len(data) < 227:
        raise InputError("it is truncated inside its header")
    start, record_count = struct.unpack_from("<II", data, 96)
    if start > len(data) or 54 * record_count > start:
        raise InputError("it is truncated, or its header is damaged")
    laspy = require("laspy", "clouds", "Reading LAS and LAZ")
    try:
        with laspy.open(io.BytesIO(data), laz_backend=laspy.LazBackend.Lazrs, read_evlrs=False) as reader:
            header = reader.header
            check_count(header.point_count, "points")
            if header.are_points_compressed:
                _check_chunks(data, header)
            else:
                _check_size(data, header)
            batches = reader.chunk_iterator(max(1, _BATCH_BYTES // header.point_format.size))
            parts = [np.column_stack([batch.x, batch.y, batch.z]) for batch in batches]
    except (InputError, ImportError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in the Rust decoder is not an Exception.
        raise InputError(f"it is truncated or damaged ({type(error).__name__}: {error})") from error
    points = np.concatenate(parts) if parts else np.empty((0, 3))
    if len(points) != header.point_count:
        raise truncated(header.point_count, "points", len(points))
    _compare_with_header(file, points, header)
    return points, None


def _check_size(data: bytes, header: Any) -> None:
    start, size = header.offset_to_point_data, header.point_format.size
    ends = [header.start_of_first_evlr if header.number_of_evlrs else 0]
    ends.append(header.start_of_waveform_data_packet_record)
    end = min([len(data), *(end for end in ends if end >= start)])
    room = (end - start) // size
    if room < header.point_count:
        raise truncated(header.point_count, "points", room)
    if room > header.point_count and not is_padding(data[start + size * header.point_count : end]):
        raise InputError(f"the header declares {header.point_count:,} points, but the file holds {room:,}")


def _check_chunks(data: bytes, header: Any) -> None:
    """The decoder allocates whatever the chunks claim, and ends the process if it cannot."""
    lazrs = require("lazrs", "clouds", "Reading LAZ")
    record = header.vlrs.get("LasZipVlr")[0].record_data
    description = lazrs.LazVlr(record)
    (scheme,) = struct.unpack_from("<H", record)
    if description.item_size() != header.point_format.size:
        raise InputError("it is damaged: the compressed points do not have the header's format")
    if scheme < 2:
        return
    start = header.offset_to_point_data
    (table,) = struct.unpack_from("<q", data, start)
    if table == -1:
        (table,) = struct.unpack_from("<q", data, len(data) - 8)
    if not start < table <= len(data) - 8 or struct.unpack_from("<I", data, table + 4)[0] > table - start:
        raise InputError("it is truncated or damaged: its table of chunks is missing")
    source = io.BytesIO(data)
    source.seek(start)
    chunks = lazrs.read_chunk_table(source, description)
    room = sum(points for points, _ in chunks)
    least = room if description.uses_variable_size_chunks() else room - description.chunk_size() + 1
    if sum(size for _, size in chunks) > table - start or not least <= header.point_count <= room:
        raise InputError(f"it is damaged: its chunks do not hold the {header.point_count:,} points declared")
    if scheme == _LAYERED:
        items = struct.iter_unpack("<HHH", record[34:])
        layers = sum(_LAYERS.get(kind, size) for kind, size, _ in items)
        position, held = start + 8, 0
        for _, size in chunks:
            if size:
                points, *lengths = struct.unpack_from(
                    f"<{layers + 1}I", data, position + description.item_size()
                )
                if description.item_size() + 4 * (layers + 1) + sum(lengths) != size:
                    raise InputError("it is damaged: the layers of a chunk do not add up")
                position, held = position + size, held + points
        if held != header.point_count:
            raise InputError(
                f"the header declares {header.point_count:,} points, but the file holds {held:,}"
            )


def _compare_with_header(file: File, points: Array, header: Any) -> None:
    if not (np.isfinite(header.scales).all() and np.isfinite(header.offsets).all() and header.scales.all()):
        raise InputError("the header's scale or offset is damaged")
    # A compressed chunk does not always record its length, so this is the only sign of a low count.
    if (returns := int(np.sum(header.number_of_points_by_return))) > len(points):
        file.notes.append(
            f"the header counts {returns} returns but {len(points)} points; some may be missing"
        )
    slack = 2 * np.abs(header.scales)
    outside = ((points < header.mins - slack) | (points > header.maxs + slack)).any(axis=1).sum()
    if outside:
        file.notes.append(f"{outside} points lie outside the header's bounds; the file may be damaged")
