"""Smooth polynomial bodies that provably enclose meshes, and fast queries between them."""

import importlib
from typing import TYPE_CHECKING

from sosgeom import _pickles  # noqa: F401

__version__ = "0.2.0"

if TYPE_CHECKING:
    from sosgeom._errors import (
        FileError,
        InputError,
        MissingDependencyError,
        SolverError,
        SosgeomError,
        SosgeomWarning,
    )
    from sosgeom._load import load
    from sosgeom._types import FitOptions, LinkOptions
    from sosgeom.bodies import (
        Body,
        Box,
        Capsule,
        Cylinder,
        FitReport,
        Geometry,
        HalfSpace,
        Mesh,
        PowerBody,
        SemialgebraicSet,
        Sphere,
        Union,
    )
    from sosgeom.fitting import FitOutcome, enclose, fit, fit_many
    from sosgeom.io import Shape, load_shape
    from sosgeom.queries import (
        Contact,
        Containment,
        DistanceResult,
        GrowthResult,
        Pair,
        PointResult,
        RayResult,
        collide,
        contains,
        distance,
        growth_distance,
        point_distance,
        raycast,
        scale_distance,
        time_of_contact,
    )
    from sosgeom.robots import LinkReport, Part, PointDistances, Robot, RobotReport
    from sosgeom.scene import Clearances, CloudReport, Distances, Nearest, Scene, SceneHits, SegmentCheck

# Names load on first use, so a process that only queries bodies never imports SciPy or CVXPY.
_HOMES = {
    "_errors": (
        "FileError",
        "InputError",
        "MissingDependencyError",
        "SolverError",
        "SosgeomError",
        "SosgeomWarning",
    ),
    "_load": ("load",),
    "_types": ("FitOptions", "LinkOptions"),
    "bodies": (
        "Body",
        "Box",
        "Capsule",
        "Cylinder",
        "FitReport",
        "Geometry",
        "HalfSpace",
        "Mesh",
        "PowerBody",
        "SemialgebraicSet",
        "Sphere",
        "Union",
    ),
    "fitting": ("FitOutcome", "enclose", "fit", "fit_many"),
    "io": ("Shape", "load_shape"),
    "queries": (
        "Contact",
        "Containment",
        "DistanceResult",
        "GrowthResult",
        "Pair",
        "PointResult",
        "RayResult",
        "collide",
        "contains",
        "distance",
        "growth_distance",
        "point_distance",
        "raycast",
        "scale_distance",
        "time_of_contact",
    ),
    "robots": ("LinkReport", "Part", "PointDistances", "Robot", "RobotReport"),
    "scene": ("Clearances", "CloudReport", "Distances", "Nearest", "Scene", "SceneHits", "SegmentCheck"),
}

__all__ = [
    "Body",
    "Box",
    "Capsule",
    "Clearances",
    "CloudReport",
    "Contact",
    "Containment",
    "Cylinder",
    "DistanceResult",
    "Distances",
    "FileError",
    "FitOptions",
    "FitOutcome",
    "FitReport",
    "Geometry",
    "GrowthResult",
    "HalfSpace",
    "InputError",
    "LinkOptions",
    "LinkReport",
    "Mesh",
    "MissingDependencyError",
    "Nearest",
    "Pair",
    "Part",
    "PointDistances",
    "PointResult",
    "PowerBody",
    "RayResult",
    "Robot",
    "RobotReport",
    "Scene",
    "SceneHits",
    "SegmentCheck",
    "SemialgebraicSet",
    "Shape",
    "SolverError",
    "SosgeomError",
    "SosgeomWarning",
    "Sphere",
    "Union",
    "collide",
    "contains",
    "distance",
    "enclose",
    "fit",
    "fit_many",
    "growth_distance",
    "load",
    "load_shape",
    "point_distance",
    "raycast",
    "scale_distance",
    "time_of_contact",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(importlib.import_module(f"sosgeom.{home}"), name)
                return globals()[name]
        if name in ("apps", "sos"):
            return importlib.import_module(f"sosgeom.{name}")
        raise AttributeError(f"module 'sosgeom' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__", "apps", "sos"]
