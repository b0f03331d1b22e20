"""The cells of a point table: what separates them, and how their numbers are spelled."""

import csv
import math
import re
from collections.abc import Iterable

from sosgeom._errors import InputError
from sosgeom.io._readers._file import shown

SPACES = " "
_MISSING = {"", "nan", "-nan", "+nan", "na", "n/a", "#n/a", "null", "none", "-nan(ind)", "1.#qnan", "-1.#ind"}
_SUMMARIES = {"total", "totals", "subtotal", "grand total", "sum", "summe", "mean", "average"}
_GROUPERS = " '\u2019\u00a0\u202f\u2009"
_EXPONENT = r"(?:[eEdD][-+]?\d++)?"
_NUMBER = re.compile(
    rf"[-+\u2212]?(?:(?:\d++|[.,]\d++)(?:[.,]\d*+|[{_GROUPERS}]\d{{3}}(?!\d))*+{_EXPONENT}|inf|infinity|nan)",
    re.IGNORECASE,
)
_SPELLED = {
    mark: re.compile(
        rf"[-+]?(?:[1-9]\d{{0,2}}(?:[{other}{_GROUPERS}]\d{{3}})++|\d*+)(?:[{mark}]\d*+)?{_EXPONENT}"
    )
    for mark, other in (".,", ",.")
}
_PLAIN = {
    mark: str.maketrans({**dict.fromkeys(other + _GROUPERS), mark: ".", "d": "e", "D": "e"})
    for mark, other in (".,", ",.")
}
_EITHER = re.compile(r"[-+\u2212]?[1-9]\d{0,2}[.,]\d{3}")
_COMMENT = re.compile(r"\s*+(?:#(?!N/A|[A-Z/0]{3,6}[!?])|//|%|!)[#/%!\s]*+")
_TRAILING = re.compile(r"\s(?:#(?![\dA-Z])|//)")
_WORD = re.compile(r'"([^"]*+)"|([^ \t\f\v"]++)')


def uncommented(line: str) -> tuple[str, bool]:
    """The text of a line, and whether all of it is a comment."""
    if mark := _COMMENT.match(line):
        return line[mark.end() :], True
    if '"' not in line and (mark := _TRAILING.search(line)):
        return line[: mark.start()], False
    return line, False


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        return [(quoted or bare).strip() for quoted, bare in _WORD.findall(line) if quoted or bare.strip()]
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error as error:
        raise InputError(f"cannot split {shown(line)} into cells ({error})") from None


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_summary(cell: str) -> bool:
    """Whether a label marks a row that a spreadsheet computed from the others."""
    return cell.lower().rstrip(":") in _SUMMARIES


def is_row(cells: list[str]) -> bool:
    """Whether these cells could be a point."""
    return sum(map(is_number, cells)) >= 3


def find_delimiter(lines: list[str]) -> str | None:
    """The delimiter under which the most lines are points, or None if no line is one."""
    scores = {}
    for delimiter in (";", "\t", "|", ",", SPACES):
        rows = [split(line, delimiter) for line in lines if delimiter == SPACES or delimiter in line]
        rows = [cells for cells in rows if is_row(cells) and not _is_missplit(cells, delimiter)]
        # Tabs that only line the columns up give rows of unequal length.
        is_padded = delimiter == "\t" and len({len(cells) for cells in rows}) > 1
        scores[delimiter] = len(rows) - 0.5 * is_padded
    best = max(scores, key=lambda delimiter: scores[delimiter])
    return best if scores[best] > 0 else None


def _is_missplit(cells: list[str], delimiter: str) -> bool:
    """Whether a cell is several numbers, as when "1,5 2,5 3,5" is split at its commas."""
    for cell in cells:
        words = cell.split()
        if len(words) > 1 and all(map(is_number, words)) and (delimiter == "," or not is_number(cell)):
            return True
    return False


def find_decimal(cells: Iterable[tuple[int, str]], delimiter: str) -> str:
    """The decimal mark of these (line, cell) pairs. "1,234" alone does not tell, and is refused."""
    doubt = None
    for number, cell in cells:
        if "." in cell or "," in cell:
            if _EITHER.fullmatch(cell):
                doubt = doubt or (number, cell)
            else:
                fitting = [mark for mark in ".," if _SPELLED[mark].fullmatch(cell.replace("\u2212", "-"))]
                if fitting:
                    return fitting[0]
    if doubt is None:
        return "."
    # Semicolons are the delimiter of the locales with a decimal comma.
    usual = "," if delimiter == ";" else "."
    if usual in doubt[1]:
        return usual
    raise InputError(
        f"line {doubt[0]}: {doubt[1]!r} is ambiguous: its mark may be decimal or separate thousands; "
        "say which is decimal with `decimal`"
    )


def parse(cell: str, decimal: str, line: int) -> float:
    """The value of a coordinate, and NaN if it is missing."""
    cell = cell.replace("\u2212", "-")
    try:
        if _SPELLED[decimal].fullmatch(cell):
            return float(cell.translate(_PLAIN[decimal]))
        if cell.lower().lstrip("+-") in ("inf", "infinity"):
            return math.inf
    except ValueError:
        pass
    if is_missing(cell):
        return math.nan
    why = f" with {decimal!r} as the decimal mark" if is_number(cell) else ""
    raise InputError(f"line {line}: {shown(cell)} is not a number{why}")


def rough_numbers(columns: list[list[str]]) -> list[list[float]]:
    """Values that are good enough to tell a column's kind, before the decimal mark is known."""

    def value(cell: str) -> float:
        mark = "," if cell.rfind(",") > cell.rfind(".") else "."
        try:
            return parse(cell, mark, 0)
        except InputError:
            return math.nan

    return [[value(cell) for cell in column] for column in columns]
