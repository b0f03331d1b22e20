"""The layout of a point table, worked out from its first lines."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from sosgeom._errors import InputError
from sosgeom.io._readers import _cells, _columns
from sosgeom.io._readers._file import File, lines, shown

_SAMPLE = 300
# A position, a normal, a colour and a few measures.
_WIDEST_POINT = 16
MAX_LINE = 100_000


@dataclass(frozen=True)
class Line:
    number: int
    offset: int
    text: str
    is_comment: bool


@dataclass(frozen=True)
class TableLayout:
    kind: "TableKind"
    delimiter: str
    # Where the points start, and the first of them, split.
    first: Line
    rows: list[tuple[int, list[str]]]
    header: list[str]
    axes: list[int]
    # A count of points on a line of its own above them.
    declared: int | None
    # Rows of words between the header and the numbers, cut down to `axes`. They may give units.
    units: list[list[str]]


@dataclass(frozen=True)
class TableKind:
    """What a table holds: a noun for its rows, how its header is known, and which columns are wanted."""

    noun: str
    is_header: Callable[[Sequence[str]], bool]
    columns: Callable[[File, Line | None, list[str], list[list[str]], str], list[int]]


def sample(text: str) -> list[Line]:
    """The first lines that are not empty, with however many comments come before them."""
    found, offset, plain = [], 0, 0
    for number, line in enumerate(lines(text), 1):
        if len(line) > MAX_LINE:
            raise InputError(f"line {number} is longer than {MAX_LINE:,} characters; write one point a line")
        content, is_comment = _cells.uncommented(line)
        if content.strip(' \t,;|"\u00a0'):
            found.append(Line(number, offset, content, is_comment))
            plain += not is_comment
            if plain == _SAMPLE:
                break
        offset += len(line) + 1
    return found


def as_count(text: str) -> int | None:
    match = re.fullmatch(r"\s*+(\d{1,18})[\s,;|]*+", text)
    return int(match[1]) if match else None


def header_cells(text: str, delimiter: str, kind: TableKind) -> list[str]:
    """A header's cells. One that was typed by hand may not use the delimiter of the rows."""
    if delimiter != _cells.SPACES and delimiter in text:
        return _cells.split(text, delimiter)
    text = re.sub(r"(?<! ) ++(?=[(\[])", "", text)
    for other in ";,|\t":
        if kind.is_header(cells := _cells.split(text, other)):
            return cells
    return _cells.split(text, _cells.SPACES)


def find_layout(file: File, text: str, kind: TableKind) -> TableLayout:
    head = sample(text)
    delimiter = _cells.find_delimiter([line.text for line in head if not line.is_comment])
    if delimiter is None:
        raise InputError(f"there are no {kind.noun}s: none of its first lines holds three numbers")
    plain = [(line, _cells.split(line.text, delimiter)) for line in head if not line.is_comment]
    points = [(line, cells) for line, cells in plain if _cells.is_row(cells)]
    width = len(points[len(points) // 2][1])
    # A title may hold three numbers too, such as a date, but then a header follows it.
    usual = [(line, cells) for line, cells in points if len(cells) == width]
    start = next(line for line, cells in usual if not _is_title(cells, usual[-1][1]))
    above = [line for line in head if line.number < start.number]
    title, header = _find_header(file, above, delimiter, width, kind)
    if kind is POINTS and title is None and points[0][1][:4] == ["", "0", "1", "2"]:
        # What pandas writes for an unnamed array.
        title, header = points[0][0], ["", "x", "y", "z", *points[0][1][4:]]

    declared, body = None, list[tuple[Line, list[str]]]()
    for line, cells in plain:
        count = as_count(line.text)
        if not body and count is not None:
            declared = count
        elif title is not None and not title.is_comment and line.number <= title.number:
            if _cells.is_row(cells) and _cells.is_number(cells[0]):
                file.notes.append(f"skipped line {line.number}, above the header: {shown(line.text)}")
        elif body or line.number >= start.number or _may_be_point(cells, below_header=title is not None):
            body.append((line, cells))
        elif _hides_numbers(line.text):
            file.notes.append(
                f"skipped line {line.number}, which may be a damaged {kind.noun}: {shown(line.text)}"
            )
    rows = [(line.number, cells) for line, cells in body if _cells.is_row(cells)]
    if not rows:
        raise InputError(f"there are no {kind.noun}s below its header")
    if title is not None and _has_row_names(title, header, body):
        header = ["", *header]
    axes = kind.columns(file, title, header, [cells for _, cells in rows], delimiter)
    units = []
    for line, cells in plain:
        # Units may have a row of their own, below the names.
        if title is not None and title.number < line.number < body[0][0].number and len(cells) > max(axes):
            units.append([cells[k].strip("()[]") for k in axes])
    return TableLayout(kind, delimiter, body[0][0], rows, header, axes, declared, units)


def _has_row_names(title: Line, header: list[str], body: list[tuple[Line, list[str]]]) -> bool:
    """R starts each row with a name of its own, in quotes, and gives that column no heading."""
    return (
        not title.is_comment
        and all(len(cells) == len(header) + 1 and line.text.lstrip().startswith('"') for line, cells in body)
        and not any(line.text.count('"') >= 2 * len(cells) for line, cells in body)
        and len({cells[0] for _, cells in body}) == len(body)
    )


def _is_title(cells: list[str], row: list[str]) -> bool:
    return (
        cells[0][:1].isalpha()
        and not _cells.is_missing(cells[0])
        and _cells.is_number(row[0])
        and cells != row
    )


def _may_be_point(cells: list[str], *, below_header: bool) -> bool:
    """Whether a line above the first good point may be a damaged one, which must not pass as a title."""
    filled = [cell for cell in cells if cell]
    if _cells.is_row(cells) or all(map(_cells.is_missing, filled)):
        return True
    numbers = sum(map(_cells.is_number, filled))
    if below_header and numbers:
        return True
    words = re.split(r"[\s,;|]+", " ".join(filled))
    numeric = sum(bool(re.match(r"[-+(\[]?\.?\d", word)) for word in words)
    return (numbers >= 2 and 2 * numbers > len(filled)) or (numeric >= 2 and numeric == len(words) > 2)


def _hides_numbers(text: str) -> bool:
    """Whether a title may be three coordinates run together, as when fixed-width columns overflow."""
    text = re.sub(r"\b\d{4}-\d\d-\d\d\b|\b\d\d?([-./])\d\d?\1\d{4}\b|\b\d\d?:\d\d(?::\d\d)?", "", text)
    is_worded = any(map(str.isalpha, text))
    return len(re.findall(r"\d[.,]\d" if is_worded else r"\d++(?:\.\d*+)?", text)) >= 3


def _find_header(
    file: File, above: list[Line], delimiter: str, width: int, kind: TableKind
) -> tuple[Line | None, list[str]]:
    names = {column.strip().lower() for column in file.columns or () if isinstance(column, str)}
    # Nearest first, and comments only after every other line.
    nearest = sorted(islice(reversed(above), _SAMPLE), key=lambda line: line.is_comment)
    for line in nearest:
        text = re.sub(r"^[A-Za-z ]{2,40}[:=] ", "", line.text) if line.is_comment else line.text
        cells = header_cells(text, delimiter, kind)
        if kind.is_header(cells) or names & {cell.lower() for cell in cells}:
            return line, cells
    for line in nearest:
        cells = header_cells(line.text, delimiter, kind)
        is_words = not any(map(_cells.is_number, cells)) and sum(map(bool, cells)) >= 3
        if not line.is_comment and is_words and len(cells) == width:
            return line, cells
    return None, []


def _find_axes(
    file: File, title: Line | None, header: list[str], rows: list[list[str]], delimiter: str
) -> list[int]:
    width = len(rows[0])
    if file.columns:
        return _columns.choose(file.columns, header, width)
    if title is None:
        return _unnamed_axes(file, rows, delimiter)
    where = f"line {title.number}: the header {shown(title.text)}"
    axes = _columns.find_axes(header)
    filled = max(len(trimmed(cells)) for cells in rows)
    if axes is None:
        if filled > 3 or _columns.hints_at_other_columns(header):
            raise InputError(f"{where} does not name x, y and z; choose three with `columns`")
        return [0, 1, 2]
    # Words in the last columns of a table without a delimiter may hold spaces.
    least = max(map(numeric_width, rows)) if delimiter == _cells.SPACES else filled
    if least <= len(header) and len(trimmed(header)) <= max(map(len, rows)):
        if title.is_comment and max(axes) > 2:
            file.notes.append(f"took the order of the columns from the comment on line {title.number}")
        return axes
    in_order = axes == [axes[0], axes[0] + 1, axes[0] + 2]
    is_remark = title.is_comment or len(header) > width
    if in_order and ((is_remark and filled == 3) or (axes[0] == 0 and delimiter != ",")):
        return _unnamed_axes(file, rows, delimiter)
    hint = " (decimal commas need quotes or semicolons)" if delimiter == "," and filled > len(header) else ""
    raise InputError(
        f"{where} has {len(header)} columns and the rows have {filled}{hint}; mend it or use `columns`"
    )


def trimmed(cells: list[str]) -> list[str]:
    return cells[: max((k + 1 for k, cell in enumerate(cells) if cell), default=0)]


def numeric_width(cells: list[str]) -> int:
    """The number of cells up to the last number."""
    return max((k + 1 for k, cell in enumerate(cells) if _cells.is_number(cell)), default=0)


def _unnamed_axes(file: File, rows: list[list[str]], delimiter: str) -> list[int]:
    """The first three columns after any labels, unless the rows suggest another reading."""
    width = min(map(len, rows))
    columns = {k: [cells[k] for cells in rows] for k in range(width)}
    used = [k for k, column in columns.items() if any(column)]
    while used and all(cell[:1].isalpha() and not _cells.is_number(cell) for cell in columns[used[0]]):
        used.pop(0)
    if len(used) < 3:
        raise InputError("its rows do not have three columns of numbers in common")
    advice = "add a header or choose three with `columns`"
    if len(used) > 3 and any(map(_cells.is_number, columns[used[3]])):
        leading = columns[used[0]]
        is_whole = all(re.fullmatch(r"\d{1,15}", cell) for cell in leading)
        if is_whole and _columns.is_row_number(np.array(leading, dtype=np.int64)):
            raise InputError(f"it is ambiguous: the first column may be point numbers; {advice}")
        if delimiter == "," and len(used) >= 6 and all(_is_cut_at_decimals(cells) for cells in rows):
            raise InputError(
                f"it is ambiguous: its commas may be decimal marks as well as delimiters; {advice}"
            )
        is_named = file.suffix in (".pts", ".xyzn", ".xyzrgb")
        if not is_named and (len(rows) == 3 or len(used) > max(len(rows), _WIDEST_POINT)):
            raise InputError(
                f"it is ambiguous: {len(rows)} rows of {len(used)} numbers may be transposed, with a row for "
                f"each axis; write one point a line, or if they are points, {advice}"
            )
        table = _cells.rough_numbers([columns[k] for k in used[:4]])
        if _columns.is_timestamp(table):
            raise InputError(f"it is ambiguous: the first column looks like timestamps; {advice}")
        if not is_named and len(rows) > 3 and (np.diff(table[0]) > 0).all():
            file.notes.append(
                "took the first column as x, though it only rises, as a time would; `columns` chooses others"
            )
        elif not is_named and file.suffix != ".xyz":
            file.notes.append(
                f"took the first three of {len(used)} columns as x, y and z; `columns` chooses others"
            )
    return used[:3]


def _is_cut_at_decimals(cells: list[str]) -> bool:
    return re.fullmatch(r"(?:[-+]?\d+,\d+(?:[eE][-+]?\d+)?,){3}", ",".join(cells[:6]) + ",") is not None


def check_units(file: File, names: list[str]) -> None:
    units = {_columns.split_unit(name)[1] for name in names} & {
        "m",
        "mm",
        "cm",
        "km",
        "um",
        "µm",
        "in",
        "inch",
        "ft",
    }
    if len(units) > 1:
        raise InputError(f"the columns {names} are in different units")
    if units - {"m"} and not file.has_units:
        file.notes.append(
            f"the header says {units.pop()}, and the numbers were kept as written; `units` converts them"
        )


POINTS = TableKind("point", _columns.names_axes, _find_axes)
