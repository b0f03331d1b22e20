"""Many bodies at once."""

import importlib
from typing import TYPE_CHECKING

from sosgeom.scene._nonconvex import Posed, closest, closest_among, touches
from sosgeom.scene._results import (
    Clearances,
    CloudReport,
    Distances,
    NamePair,
    Nearest,
    SceneHits,
    SegmentCheck,
)
from sosgeom.scene._scene import Scene
from sosgeom.scene._snapshot import Snapshot

if TYPE_CHECKING:
    from sosgeom.robots import Part, Robot

# The public names. The others above are for sosgeom's own packages, and may change.
__all__ = [
    "Clearances",
    "CloudReport",
    "Distances",
    "Nearest",
    "Part",
    "Robot",
    "Scene",
    "SceneHits",
    "SegmentCheck",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        # The robots' classes are public here too. They load on first use, since they build on scenes.
        if name in __all__:
            return getattr(importlib.import_module("sosgeom.robots"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
