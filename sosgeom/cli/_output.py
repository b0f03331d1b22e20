"""Everything that the commands print. Text goes out as text: nothing here is read as markup."""

import contextlib
import json
import math
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
# The library names its arguments; here they are options.
_ARGUMENT = re.compile(r"`(columns|decimal|scale|units)`")
_KEYWORD = re.compile(
    r"(?<=\s)(degree|method|objective|nonconvexity|margin|pieces|tolerance)="
    r"(?:'([a-z-]+)'|(\d[\d.e-]*?))(?=[,;.]?(?:\s|$))"
)


def plain(text: str) -> str:
    """One line, with control characters spelled out, so that a name cannot drive the terminal."""
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def as_options(message: str) -> str:
    message = _KEYWORD.sub(r"--\1 \2\3", _ARGUMENT.sub(r"--\1", message))
    return message.replace("visual_fallback=True", "--visual-fallback").replace(
        " package_dirs", " --package-dir"
    )


def warn(message: str) -> None:
    print("warning:", "\n".join(map(plain, as_options(message).split("\n"))), file=sys.stderr)


def fail(message: str) -> None:
    print("error:", plain(re.sub(r"\n +", " ", as_options(message))), file=sys.stderr)


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def cell(value: Any, digits: int = 9) -> str:
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return "-" if math.isnan(value) else f"{value + 0.0:.{digits}g}"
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


def print_table(rows: Sequence[dict[str, Any]], digits: int = 9) -> None:
    if not rows:
        return
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name in rows[0]:
        table.add_column(Text(name.replace("_", " ")), no_wrap=True)
    for row in rows:
        table.add_row(*(Text(cell(value, digits)) for value in row.values()))
    # Wider than any screen, so that no name is cut or folded.
    Console(width=100_000, height=25).print(table)


def print_record(record: dict[str, Any]) -> None:
    """A name and a value on each line. A list of records becomes a table below them."""
    tables = {
        name: value
        for name, value in record.items()
        if isinstance(value, list) and all(isinstance(item, dict) for item in value)
    }
    width = max(map(len, record), default=0)
    for name, value in record.items():
        # Rounded, a bound would no longer be one.
        shown = len(value) if name in tables else cell(value, 17 if name in ("lower", "upper") else 9)
        print(f"{name.replace('_', ' '):{width}}  {shown}")
    for rows in filter(None, tables.values()):
        print()
        print_table(rows, digits=6)


def print_result(record: dict[str, Any], *, is_batch: bool, as_json: bool) -> None:
    """A query's answer. In a batch, every value has a leading axis."""
    if not is_batch:
        (print_json if as_json else print_record)(record)
        return
    rows = [dict(zip(record, values, strict=True)) for values in zip(*record.values(), strict=True)]
    (print_json if as_json else print_table)(rows)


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
