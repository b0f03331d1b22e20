"""Which files describe robots, and which reader takes each."""

import os
import re
from collections.abc import Callable
from dataclasses import replace

from sosgeom._errors import FileError, InputError
from sosgeom._types import PathLike
from sosgeom.io import read_text, suffix_of
from sosgeom.robots.formats._description import Description, RobotSource
from sosgeom.robots.formats._mjcf import read_mjcf
from sosgeom.robots.formats._urdf import read_urdf
from sosgeom.robots.formats._xacro import expand_xacro

_SDF = (
    "it is SDF (SDFormat), which is not read. Use the URDF or xacro that it was made from, if any, or "
    "convert it to MJCF with the sdformat-mjcf package: sdf2mjcf model.sdf model.xml"
)
_USD = (
    "it is USD (Universal Scene Description), which is not read. Use the URDF or MJCF that it was imported "
    "from, or convert it with Isaac Sim's USD to URDF Exporter"
)
# None leaves the format to the root element. A format that is not read has its advice.
_ADVICE = {
    **dict.fromkeys((".urdf", ".xacro", ".mjcf", ".xml")),
    **dict.fromkeys((".sdf", ".world"), _SDF),
    **dict.fromkeys((".usd", ".usda", ".usdc", ".usdz"), _USD),
}
_READERS: dict[str, Callable[[str, RobotSource], Description]] = {"robot": read_urdf, "mujoco": read_mjcf}
ROBOT_SUFFIXES = tuple(suffix for suffix, advice in _ADVICE.items() if advice is None)
_ROOT = re.compile(r"(?:[^<]++|<!--.*?-->|<[?!][^>]*+>)*+<([\w:.-]+)", re.DOTALL)


def is_robot_file(path: PathLike) -> bool:
    """Whether `from_file` reads it, or says how to convert it. An `.xml` is judged by its root element."""
    suffix = suffix_of(os.fspath(path))
    if suffix != ".xml":
        return suffix in _ADVICE
    try:
        return _root_tag(read_text(path)) in (*_READERS, "sdf")
    except FileError:
        return True  # So that the reader gives the cause.


def read_description(source: RobotSource) -> Description:
    """Every failure is a FileError that names the file, and the link or joint."""
    path, text = source.path, source.text
    suffix = suffix_of(str(path)) if source.automatic else ""
    notes: list[str] = []
    if advice := _ADVICE.get(suffix):
        raise FileError(f"{path}: {advice}")
    if suffix == ".xacro":
        text, notes = expand_xacro(path, source)
    elif source.xacro_args and suffix_of(str(source.srdf)) != ".xacro":
        notes = ["xacro_args has no effect, since only a file named *.xacro is expanded"]
    text = read_text(path) if text is None else text
    tag = _root_tag(text)
    try:
        if tag == "sdf":
            raise InputError(f"its root element is <sdf>, not <robot>: {_SDF}")
        if tag == "mujoco" and not source.automatic:
            raise InputError("its root element is <mujoco>, not <robot>; Robot.from_file reads MJCF")
        description = _READERS.get(tag, read_urdf)(text, source)
    except InputError as error:
        known = suffix in ROBOT_SUFFIXES or not suffix or tag in _READERS
        hint = "" if known else f"; a robot's file ends in {', '.join(ROBOT_SUFFIXES)}"
        raise FileError(f"{path}: {error}{hint}") from None
    return replace(description, notes=(*notes, *description.notes))


def _root_tag(text: str) -> str:
    found = _ROOT.match(text)
    return found[1] if found else ""
