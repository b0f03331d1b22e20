"""What a reader makes of a robot file, whatever its format."""

from typing import NamedTuple

from sosgeom._types import Array
from sosgeom.robots._tree import Tree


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
