"""Many bodies at once: scenes and robots."""

from sosgeom.scene._model import Part
from sosgeom.scene._results import Clearances, CloudReport, Distances, Nearest, SceneHits, SegmentCheck
from sosgeom.scene._robot import Robot
from sosgeom.scene._scene import Scene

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
