"""Everything that the commands print. Text goes out as text: nothing here is read as markup."""

import contextlib
import json
import math
import os
import re
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from rich.cells import cell_len
from rich.console import Console

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
# The library names its arguments; here they are options.
_ARGUMENT = re.compile(r"`(columns|decimal|scale|units)`")
_KEYWORD = re.compile(
    r"(?<=\s)(degree|method|objective|nonconvexity|margin|pieces|tolerance|accuracy|gltf_up)="
    r"""(?:['"]([a-z-]+)['"]|(\d[\d.e-]*?))?(?=[,;.]?(?:\s|$))"""
)
_PHRASES = {
    "visual_fallback=True": "--visual-fallback",
    "visual_fallback=False": "--no-visual-fallback",
    " package_dirs, as {package: folder}": " --package-dir, as NAME=FOLDER",
    " package_dirs": " --package-dir",
    " xacro_args": " --xacro-arg",
    "xacro_args has": "--xacro-arg has",
    " srdf=False": " --srdf none",
    " srdf=": " --srdf",
    " exact=True": " --exact",
    ", and link_options= confines the cost to these links": "",
    " with_ignored": " the viewer's table of link pairs",
    " with_checked": " the viewer's table of link pairs",
}
_NAMES = {"hull_gap": "gap to hull", "mesh_gap": "gap to mesh"}
_GUTTER = "  "


def plain(text: str) -> str:
    """One line, with control characters spelled out, so that a name cannot drive the terminal."""
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def as_options(message: str) -> str:
    def option(match: re.Match[str]) -> str:
        return f"--{match[1].replace('_', '-')} {match[2] or match[3] or ''}".rstrip()

    message = _KEYWORD.sub(option, _ARGUMENT.sub(r"--\1", message))
    for phrase, replacement in _PHRASES.items():
        message = message.replace(phrase, replacement)
    return message


def _width() -> int:
    """The terminal's, or COLUMNS, or 80."""
    return max(shutil.get_terminal_size().columns, 20)


def _wrapped(text: str, indent: str = "  ", first: str = "") -> str:
    """Lines that fit the terminal. They break at spaces only, so a long path or number stays whole."""
    options: dict[str, Any] = {"break_long_words": False, "break_on_hyphens": False}
    return textwrap.fill(text, _width(), initial_indent=first, subsequent_indent=indent, **options) or first


def say(text: str) -> None:
    print(_wrapped(plain(text)))


def _complain(lines: list[str]) -> None:
    # In a log, a message stays on its line.
    print("\n".join(map(_wrapped, lines) if sys.stderr.isatty() else lines), file=sys.stderr)


def warn(message: str) -> None:
    _complain([plain(line) for line in f"warning: {as_options(message)}".split("\n")])


def fail(message: str) -> None:
    _complain([plain("error: " + re.sub(r"\n +", " ", as_options(message)))])


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def cell(value: Any, digits: int = 9) -> str:
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return "-" if math.isnan(value) else f"{value + 0.0:.{digits}g}"
    if isinstance(value, tuple) and all(isinstance(item, str) for item in value):
        return plain(", ".join(value)) or "none"
    if isinstance(value, list | tuple):
        return f"({', '.join(cell(item, digits) for item in value)})"
    return "-" if value is None else plain(str(value))


def _jsonable(value: Any) -> Any:
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    if isinstance(value, dict):
        return {key: _jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return str(value) if isinstance(value, Path) else value


def print_json(value: Any) -> None:
    """Strict JSON: NaN is null, and infinities are "inf" and "-inf"."""
    print(json.dumps(_jsonable(value), indent=2, allow_nan=False))


def _title(name: str) -> str:
    return _NAMES.get(name, name.replace("_", " "))


def print_table(rows: Sequence[dict[str, Any]], digits: int = 9, *, is_data: bool = False) -> None:
    """Columns that do not fit go into further tables, each of which starts with the first column again.

    Rows of data have no name, so they are numbered then. Down a pipe they stay one to a line, for programs.
    """
    if not rows:
        return
    columns = [[_title(name), *(cell(row[name], digits) for row in rows)] for name in rows[0]]
    is_piped = is_data and not sys.stdout.isatty() and "COLUMNS" not in os.environ
    if is_piped or _span(columns) <= _width():
        _print_columns(columns)
        return
    key = ["row", *map(str, range(1, len(rows) + 1))] if is_data else columns.pop(0)
    if any(_span([key, column]) > _width() for column in columns):
        for number, row in enumerate(rows):
            print(end="\n" if number else "")
            print_record(row, digits)
        return
    bands = [[key]]
    for column in columns:
        if _span([*bands[-1], column]) > _width():
            bands.append([key])
        bands[-1].append(column)
    for number, band in enumerate(bands):
        print(end="\n" if number else "")
        _print_columns(band)


def _span(columns: list[list[str]]) -> int:
    return sum(max(map(cell_len, column)) + len(_GUTTER) for column in columns) - len(_GUTTER)


def _print_columns(columns: list[list[str]]) -> None:
    widths = [max(map(cell_len, column)) for column in columns]
    lines = [
        _GUTTER.join(text + " " * (width - cell_len(text)) for text, width in zip(row, widths, strict=True))
        for row in zip(*columns, strict=True)
    ]
    lines.insert(1, _GUTTER.join("-" * width for width in widths))
    print("\n".join(line.rstrip() for line in lines))


def print_record(record: dict[str, Any], digits: int = 9) -> None:
    """A name and a value on each line. A list of records becomes a table below them."""
    tables = {
        name: value
        for name, value in record.items()
        if isinstance(value, list) and all(isinstance(item, dict) for item in value)
    }
    width = max(map(len, map(_title, record)), default=0)
    for name, value in record.items():
        # Rounded, a bound would no longer be one.
        shown = (
            str(len(value)) if name in tables else cell(value, 17 if name in ("lower", "upper") else digits)
        )
        start = f"{_title(name):{width}}{_GUTTER}"
        # A name that was broken at its spaces could not be copied.
        print(
            start + shown
            if name in ("file", "output", "folder")
            else _wrapped(shown, " " * len(start), start)
        )
    for rows in filter(None, tables.values()):
        print()
        print_table(rows, digits=4)


def print_result(record: dict[str, Any], *, is_batch: bool, as_json: bool) -> None:
    """A query's answer. In a batch, every value has a leading axis."""
    if not is_batch:
        (print_json if as_json else print_record)(record)
        return
    rows = [dict(zip(record, values, strict=True)) for values in zip(*record.values(), strict=True)]
    print_json(rows) if as_json else print_table(rows, is_data=True)


@contextlib.contextmanager
def progress_bar() -> Iterator[Callable[[float, str], None] | None]:
    """A `progress` callback that draws on standard error, or None if that is not a terminal."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield None
        return
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    text = TextColumn("{task.description}", markup=False)
    columns = (BarColumn(24), TaskProgressColumn(), TimeElapsedColumn(), text)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=1.0)
        yield lambda fraction, message: bar.update(task, completed=fraction, description=plain(message))
