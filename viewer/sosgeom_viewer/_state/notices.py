"""Errors and warnings as the window words them, and when each stops being true."""

import contextlib
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from sosgeom._errors import SosgeomWarning
from sosgeom_viewer._state.document import Document
from sosgeom_viewer._state.items import Item

# The library names its arguments. The window has controls for them, or else its command has options.
_CONTROLS = (
    (r",? and link_options= confines the cost to these links", "; click a link to refit it alone"),
    (r"(?:use|to) with_ignored", "untick it under Link pairs"),
    (r"with_checked checks them", "tick them under Link pairs to check them"),
    (r"pass it as srdf=", "open it with Robot > Open SRDF"),
    (
        r"(?<= )(?:in )?package_dirs(?:, as \{package: folder\} if it has another name)?",
        "with File > Add package folder",
    ),
    (r"(?<= )xacro_args", "File > Xacro arguments"),
    (r"(?<= )visual_fallback=False", "starting with --no-visual-fallback"),
    (r"(?<= )visual_fallback=True", "starting with --visual-fallback"),
    (r'(?<= )gltf_up="(\w)"', r"--gltf-up \1"),
    (r"(?<= )exact=True", "the Method exact"),
    (r"`(columns|decimal)`", r"the command's --\1"),
    (r"`(units|scale)`", lambda match: f"the {match[1].title()} field"),
    (
        r"""(?<=\s)(degree|method|objective|nonconvexity|margin|pieces|tolerance|accuracy)="""
        r"""(?:['"]([a-z-]+)['"]|(\d[\d.e-]*?))?(?=[,;.]?(?:\s|$))""",
        lambda match: f"{match[1].title()} {match[2] or match[3] or ''}".rstrip(),
    ),
)
_ABOUT_PAIRS = re.compile(r"collide|touch|SRDF|\bpairs?\b")
_ABOUT_FITS = re.compile(r"accuracy|tolerance|stands? ")
# A mesh this many times a robot's size is more likely in millimetres than a building.
_OVERSIZE = 20


class Notice(NamedTuple):
    """An error, or with no `error` a warning. It goes when it is dismissed, or `holds` no longer.

    A later success at the same `topic` clears it too.
    """

    text: str
    error: Exception | None = None
    topic: str = ""
    holds: Callable[[], bool] = lambda: True


def in_controls(message: str) -> str:
    for pattern, replacement in _CONTROLS:
        message = re.sub(pattern, replacement, message)  # type: ignore[call-overload]
    return message


def lifetime(document: Document, item: Item, note: str) -> Callable[[], bool]:
    """A note on an item holds while the item is open, and has the fit or the pairs that the note is about."""

    def subject(now: Item) -> object:
        if item.robot is None:
            return item.body and now.body
        if _ABOUT_PAIRS.search(note):
            return now.robot
        return [part.body for part in now.parts] if _ABOUT_FITS.search(note) else None

    return lambda: (now := document.get(item.key)) is not None and subject(now) == subject(item)


def oversized(items: Sequence[Item]) -> dict[int, str]:
    """A warning for each mesh that looks like millimetres beside a robot, which is in metres."""
    reach = max((item.size for item in items if item.robot is not None), default=0.0)
    return {
        item.key: f"{item.name} is {item.size:.4g} across and the robot {reach:.2g} m, so it may be in "
        "millimetres. If so, select it and set Units to mm."
        for item in items
        if reach and item.shape is not None and item.scale == 1 and item.size > _OVERSIZE * reach
    }


@contextlib.contextmanager
def caught_notes() -> Iterator[list[str]]:
    """A list that, after the block, holds sosgeom's warnings."""
    notes: list[str] = []
    with warnings.catch_warnings(record=True, action="always", category=SosgeomWarning) as caught:
        yield notes
    notes += dict.fromkeys(str(note.message) for note in caught if note.category is SosgeomWarning)
