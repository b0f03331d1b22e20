"""Which files describe robots, and which reader takes each."""

from sosgeom._errors import FileError
from sosgeom.io import suffix_of
from sosgeom.robots.formats._description import Description, RobotSource
from sosgeom.robots.formats._urdf import read_urdf

_READERS = {".urdf": read_urdf}
ROBOT_SUFFIXES = tuple(_READERS)


def is_robot_file(path: str) -> bool:
    """Whether the suffix is that of a robot's description."""
    return suffix_of(path) in ROBOT_SUFFIXES


def read_description(source: RobotSource) -> Description:
    """Every failure is a FileError that names the file."""
    reader = _READERS.get(suffix_of(str(source.path)) if source.automatic else ".urdf")
    if reader is None:
        raise FileError(f"{source.path}: a robot's file ends in {', '.join(ROBOT_SUFFIXES)}")
    return reader(source.path, visual_fallback=source.visual_fallback)
