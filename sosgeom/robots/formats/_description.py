"""What a reader makes of a robot file, whatever its format."""

from typing import NamedTuple

from sosgeom._types import Array, PathLike
from sosgeom.robots._tree import Tree
from sosgeom.robots.formats._paths import PackageDirs


class RobotSource(NamedTuple):
    """What the caller asked to have read. `automatic` leaves the format to the suffix."""

    path: PathLike
    package_dirs: PackageDirs = ()
    srdf: PathLike | None = None
    visual_fallback: bool = False
    automatic: bool = False


class CollisionElement(NamedTuple):
    """One collision or visual element. `numbers` are a primitive's sizes, or a mesh's scale."""

    link: str
    origin: Array
    kind: str
    numbers: tuple[float, ...]
    filename: str | None = None


class Description(NamedTuple):
    """`skeleton` is the URDF without its geometry: what an export passes on unchanged."""

    name: str
    tree: Tree
    solids: tuple[CollisionElement, ...]
    skeleton: str
    notes: tuple[str, ...]
