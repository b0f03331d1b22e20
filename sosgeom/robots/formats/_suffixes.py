"""Which files describe robots."""

from sosgeom.io import suffix_of

ROBOT_SUFFIXES = (".urdf",)


def is_robot_file(path: str) -> bool:
    """Whether the suffix is that of a robot's description."""
    return suffix_of(path) in ROBOT_SUFFIXES
