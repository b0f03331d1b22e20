"""What a reader is given, and the small steps that the text formats share."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from sosgeom._errors import InputError
from sosgeom._types import Array

Mesh: TypeAlias = tuple[Array, Array | None]
# Old Windows programs print infinity as 1.#INF, which must not be read as 1.
_COMMENT = re.compile(r"(?<!1\.)#|#(?!INF|IND|QNAN|SNAN|IO|QO|J)")


@dataclass
class File:
    """A file's content and the user's choices. The reader fills in the last three."""

    data: bytes
    suffix: str
    neighbour: Callable[[str], bytes]
    columns: Sequence[str | int] | None = None
    decimal: str | None = None
    has_units: bool = False
    notes: list[str] = field(default_factory=list)
    metres: float | None = None
    # A whole number for each face, the same for those of one object.
    objects: Array | None = None


def shown(text: str) -> str:
    """A piece of the file, short and safe enough for a message."""
    text = text.strip()
    return repr(text if len(text) <= 60 else text[:57] + "...")


def lines(text: str, start: int = 0) -> Iterator[str]:
    """The lines from offset `start`, without holding a second copy of a large file."""
    while start < len(text):
        end = text.find("\n", start + (1 << 20))
        end = len(text) if end < 0 else end
        yield from text[start:end].split("\n")
        start = end + 1


def records(text: str) -> Iterator[tuple[int, list[str]]]:
    """The number and the words of each line that holds more than a comment."""
    for number, line in enumerate(lines(text), 1):
        if words := (_COMMENT.split(line, 1)[0] if "#" in line else line).split():
            yield number, words


def real(word: str) -> float:
    """A number of a mesh format. Exporters in some locales write a decimal comma."""
    if "_" in word:
        raise ValueError(word)
    return float(word.replace(",", "."))


def reals(words: list[str], what: str) -> Array:
    text = "".join(words)
    try:
        return np.fromiter(map(real if "," in text or "_" in text else float, words), np.float64, len(words))
    except ValueError as error:
        raise InputError(f"{what} holds something that is not a number ({str(error)[:100]})") from None


def bad_line(number: int, words: Sequence[str], expected: str) -> InputError:
    return InputError(f"line {number}: expected {expected}, found {shown(' '.join(words[:30]))}")


def truncated(promised: int, what: str, found: int) -> InputError:
    return InputError(f"it is truncated: the header promises {promised:,} {what}, and it holds {found:,}")


def is_padding(rest: bytes) -> bool:
    return not rest.strip(b"\0\x1a \t\r\n")
