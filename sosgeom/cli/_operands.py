"""Bodies and poses from the words of a command line."""

import os
from collections.abc import Callable
from typing import Any

import numpy as np

import sosgeom as sg
from sosgeom._errors import FileError, InputError
from sosgeom._types import Array
from sosgeom.cli._options import numbers
from sosgeom.cli._output import progress_bar
from sosgeom.io import (
    POSE_LENGTHS,
    POSE_SUFFIXES,
    conversion_advice,
    format_suffix,
    is_shape_file,
    pose_matrices,
    read_poses,
)
from sosgeom.robots import is_robot_file

_PRIMITIVES: dict[str, tuple[str, Callable[..., Any]]] = {
    "box": ("X,Y,Z", lambda *size: sg.Box(size)),
    "sphere": ("RADIUS", lambda radius: sg.Sphere(radius)),
    "cylinder": ("RADIUS,LENGTH", lambda radius, length: sg.Cylinder(radius, length)),
    "capsule": ("RADIUS,LENGTH", lambda radius, length: sg.Capsule(radius, length)),
    "ellipsoid": ("A,B,C", lambda *radii: sg.Body.ellipsoid(radii)),
}


def stored(text: str) -> Any:
    """A primitive, or whatever a saved file holds. A file wins over a primitive of the same spelling."""
    if not os.path.lexists(text):
        name, colon, sizes = text.partition(":")
        if text.lower() in ("half-space", "halfspace", "half_space"):
            return sg.HalfSpace()
        if name.lower() in _PRIMITIVES:
            form, build = _PRIMITIVES[name.lower()]
            return build(*numbers(sizes, f"{name}:{form}", form.count(",") + 1))
        if colon and name.isalpha() and len(name) > 1:
            forms = ", ".join(f"{kind}:{form}" for kind, (form, _) in _PRIMITIVES.items())
            raise InputError(f"'{text}' is not a file or a primitive ({forms}, half-space)")
    if is_robot_file(text):
        raise InputError(f"{text}: fit the robot first, with 'sosgeom fit'")
    if advice := conversion_advice(text):
        raise FileError(advice)
    return sg.load(text)


def anything(text: str, degree: int) -> Any:
    """As `stored`, but a mesh or a cloud is fitted."""
    if not is_shape_file(text):
        return stored(text)
    with progress_bar() as progress:
        return sg.fit(text, degree, progress=progress)


def body(text: str, degree: int) -> Any:
    found = anything(text, degree)
    if found._kind in ("scene", "robot"):
        raise InputError(f"{text} holds a {found._kind}, and this command takes single bodies")
    return found


def pose(text: str | None, option: str) -> Array | None:
    """A 4x4 matrix, or a batch of them from a file. The query checks that they are rigid."""
    if text is None:
        return None
    if os.path.exists(text) or format_suffix(text) in POSE_SUFFIXES:
        return read_poses(text)
    values = np.array(numbers(text, option, *POSE_LENGTHS))
    try:
        return pose_matrices(values)
    except InputError as error:
        raise InputError(f"{option}: {error}") from None
