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
    from sosgeom.bodies import (
        Body,
        Box,
        Capsule,
        Cylinder,
        FitReport,
        HalfSpace,
        Mesh,
        PowerBody,
        SemialgebraicSet,
        Sphere,
        Union,
    )
    from sosgeom.fitting import enclose, fit, fit_many
    from sosgeom.io import Shape, load_shape
    from sosgeom.queries import (
        Pair,
        collide,
        contains,
        distance,
        growth_distance,
        point_distance,
        raycast,
        scale_distance,
        time_of_contact,
    )
    from sosgeom.robots import Robot
    from sosgeom.scene import Scene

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
    "bodies": (
        "Body",
        "Box",
        "Capsule",
        "Cylinder",
        "FitReport",
        "HalfSpace",
        "Mesh",
        "PowerBody",
        "SemialgebraicSet",
        "Sphere",
        "Union",
    ),
    "fitting": ("enclose", "fit", "fit_many"),
    "io": ("Shape", "load_shape"),
    "queries": (
        "Pair",
        "collide",
        "contains",
        "distance",
        "growth_distance",
        "point_distance",
        "raycast",
        "scale_distance",
        "time_of_contact",
    ),
    "robots": ("Robot",),
    "scene": ("Scene",),
}

__all__ = [
    "Body",
    "Box",
    "Capsule",
    "Cylinder",
    "FileError",
    "FitReport",
    "HalfSpace",
    "InputError",
    "Mesh",
    "MissingDependencyError",
    "Pair",
    "PowerBody",
    "Robot",
    "Scene",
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
