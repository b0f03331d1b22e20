"""Point tables: XYZ, PTS, CSV and their like."""

import re
import warnings
from array import array
from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from sosgeom._errors import InputError
from sosgeom._types import Array
from sosgeom.io._readers import _cells
from sosgeom.io._readers._file import File, Mesh, lines, shown, truncated
from sosgeom.io._readers._layout import (
    MAX_LINE,
    POINTS,
    TableLayout,
    as_count,
    check_units,
    find_layout,
    header_cells,
    numeric_width,
    sample,
    trimmed,
)
from sosgeom.io._text import decode

# A line's number and its cells.
Row: TypeAlias = tuple[int, list[str]]


def read(file: File) -> Mesh:
    text = decode(file.data)
    layout = find_layout(file, text, POINTS)
    check_units(file, [layout.header[k] for k in layout.axes if k < len(layout.header)])
    for units in layout.units:
        check_units(file, [f"{axis} ({unit})" for axis, unit in zip("xyz", units, strict=True)])
    counts = [] if layout.declared is None else [layout.declared]
    points = read_cells(file, text, layout, counts)
    if counts and sum(counts) != len(points):
        message = f"it declares {sum(counts):,} points, but holds {len(points):,}"
        if file.suffix == ".pts":
            raise (
                truncated(sum(counts), "points", len(points))
                if sum(counts) > len(points)
                else InputError(message)
            )
        file.notes.append(message)
    if not layout.header and layout.rows[0][1][:3] == ["0", "1", "2"] and (points % 1).any():
        file.notes.append(
            f"kept line {layout.rows[0][0]} as the point (0, 1, 2); delete it if it is a header"
        )
    return points, None


def read_cells(file: File, text: str, layout: TableLayout, counts: list[int]) -> Array:
    """The numbers in the wanted columns, with NaN for a missing one. A PTS file's counts join `counts`."""
    decimal = file.decimal or _find_decimal(file, text, layout)
    table = _read_plain(text, layout, decimal)
    if table is None:
        numbers = array("d")
        for number, cells in _rows(file, text, layout, counts, file.notes):
            numbers.extend([_cells.parse(cell, decimal, number) for cell in cells])
        table = np.asarray(numbers).reshape(-1, len(layout.axes))
    if hidden := _count_commented(text, layout):
        file.notes.append(f"skipped {hidden} comments that have the form of a {layout.kind.noun}")
    return table


def read_plain_table(file: File, is_header: Callable[[list[str]], bool]) -> tuple[list[str], list[Row]]:
    """The header, if any, and the rows below it, of a table that may be only one column wide."""
    found = [(n, *_cells.uncommented(line)) for n, line in enumerate(lines(decode(file.data)), 1)]
    found = [(n, text, is_comment) for n, text, is_comment in found if text.strip(' \t,;"')]
    plain = [text for _, text, is_comment in found if not is_comment][:300]
    present = (mark for mark in ";\t," if plain and mark in plain[-1])
    delimiter = _cells.find_delimiter(plain) or next(present, _cells.SPACES)
    cells = [(n, _cells.split(text, delimiter), is_comment) for n, text, is_comment in found]
    top, header = next(((n, trimmed(row)) for n, row, _ in cells[:300] if is_header(row)), (0, []))
    rows = [(n, row) for n, row, is_comment in cells if n > top and not is_comment and trimmed(row) != header]
    if file.decimal is None:
        numbers = ((n, cell) for n, row in rows for cell in row if _cells.is_number(cell))
        file.decimal = _cells.find_decimal(numbers, delimiter)
    return header, rows


def _count_commented(text: str, layout: TableLayout) -> int:
    """A point whose label is "#12" reads as a comment, and must not vanish without a word."""
    if not any(mark in text for mark in "#%!/"):
        return 0
    marked = (match[0] for match in re.finditer(r"(?m)^[ \t]*+(?:[#%!]|//).*", text))
    comments = (content for content, is_comment in map(_cells.uncommented, marked) if is_comment)
    rows = (_cells.split(content[:MAX_LINE], layout.delimiter) for content in comments)
    width = len(layout.rows[0][1])
    return sum(len(row) == width and all(_cells.is_number(row[k]) for k in layout.axes) for row in rows)


def is_prose(data: bytes) -> bool:
    """Whether a text file has next to no rows of numbers, as a licence or a read-me has none."""
    try:
        head = [line.text for line in sample(decode(data)) if not line.is_comment]
    except InputError:
        return False
    rows = sum(_cells.find_delimiter([line]) is not None for line in head)
    return bool(head) and 10 * rows < len(head) and rows < 4


def _find_decimal(file: File, text: str, layout: TableLayout) -> str:
    if layout.delimiter != ";" and text.find(",", layout.first.offset) < 0:
        return "."
    if layout.delimiter == "," and text.find('"', layout.first.offset) < 0:
        return "."
    cells = ((number, cell) for number, row in _rows(file, text, layout, [], []) for cell in row)
    return _cells.find_decimal(cells, layout.delimiter)


def _read_plain(text: str, layout: TableLayout, decimal: str) -> Array | None:
    """NumPy's much faster reader, for the usual table whose rows are all alike."""
    body = lines(text, layout.first.offset)
    if decimal == ",":
        if layout.delimiter == "," or text.find(".", layout.first.offset) >= 0:
            return None
        body = (line.replace(",", ".") for line in body)
    # Words are allowed after the first column, where they cannot mark a comment or a total.
    model = layout.rows[0][1]
    is_word = [k > 0 and k not in layout.axes and not _cells.is_number(cell) for k, cell in enumerate(model)]
    if text.find('"', layout.first.offset) >= 0 or not (
        text.isascii() or text[layout.first.offset :].isascii()
    ):
        return None
    dtype = np.dtype([(str(k), "U1" if word else "f8") for k, word in enumerate(is_word)])
    try:
        with warnings.catch_warnings(action="ignore"):
            delimiter = None if layout.delimiter == _cells.SPACES else layout.delimiter
            table = np.loadtxt(body, dtype, delimiter=delimiter, comments=None, ndmin=1)
    except ValueError:
        return None
    return np.stack([table[str(k)] for k in layout.axes], axis=1)


def _rows(
    file: File, text: str, layout: TableLayout, counts: list[int], notes: list[str]
) -> Iterator[tuple[int, list[str]]]:
    """The line number and the wanted cells of each row. Any other line is harmless, noted or an error."""
    model_number, model = layout.rows[0]
    skipped = []
    for number, line in enumerate(lines(text, layout.first.offset), layout.first.number):
        if len(line) > MAX_LINE:
            raise InputError(f"line {number} is longer than {MAX_LINE:,} characters")
        content, is_comment = _cells.uncommented(line)
        cells = [] if is_comment else _cells.split(content, layout.delimiter)
        if not any(cells):
            continue
        if _cells.is_summary(cells[0]):
            skipped.append(f"line {number}: {shown(line)}")
            continue
        if content.count('"') % 2 and any(
            cell.lstrip().startswith('"') for cell in content.split(layout.delimiter)
        ):
            raise InputError(f"line {number}: a quoted cell does not end on its line")
        if not any(map(_cells.is_number, cells)) and not all(map(_cells.is_missing, cells)):
            names = header_cells(content, layout.delimiter, layout.kind)
            if names == layout.header:
                continue
            if layout.kind.is_header(names):
                raise InputError(f"line {number}: a second header, {shown(line)}, differs from the first")
            if not any(character.isdigit() for character in content):
                skipped.append(f"line {number}: {shown(line)}")
                continue
        if file.suffix == ".pts" and (count := as_count(content)) is not None:
            counts.append(count)
        elif len(cells) > max(layout.axes) and _is_aligned(cells, model, layout):
            yield number, [cells[k] for k in layout.axes]
        else:
            raise InputError(
                f"line {number}: {shown(line)} has {len(cells)} columns, but line {model_number} has "
                f"{len(model)}; the file may be truncated, or the line needs a '#' in front"
            )
    if skipped:
        notes.append(
            f"skipped {len(skipped)} lines of text or totals among the {layout.kind.noun}s "
            f"(first, {skipped[0]})"
        )


def _is_aligned(cells: list[str], model: list[str], layout: TableLayout) -> bool:
    """Whether a row has the model's columns. One too few or too many would shift the coordinates."""
    if len(cells) == len(model):
        return True
    if layout.delimiter == _cells.SPACES:
        return numeric_width(cells) == numeric_width(model)
    shorter, longer = sorted((cells, model), key=len)
    # Only empty cells and remarks may come and go at the end of a row.
    return not any(map(_cells.is_number, longer[len(shorter) :]))
