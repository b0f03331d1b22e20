"""Bodies, robots, poses and joint values from the words of a command line."""

import os
from collections.abc import Callable
from typing import Any

import numpy as np

import sosgeom as sg
from sosgeom._checks import known_name
from sosgeom._errors import FileError, InputError
from sosgeom._types import Array
from sosgeom.cli._options import (
    OperandOptions,
    RobotOptions,
    ShapeOptions,
    assignments,
    check_exact,
    given,
    numbers,
)
from sosgeom.cli._output import progress_bar, warn
from sosgeom.io import (
    POSE_LENGTHS,
    POSE_SUFFIXES,
    conversion_advice,
    format_suffix,
    is_shape_file,
    pose_matrices,
    read_joint_values,
    read_poses,
)
from sosgeom.robots import is_robot_file

NEEDS_ROBOT = "the options for robots, such as --srdf and --package-dir, need a URDF, xacro or MJCF file"
_PRIMITIVES: dict[str, tuple[str, Callable[..., Any]]] = {
    "box": ("X,Y,Z", lambda *size: sg.Box(size)),
    "sphere": ("RADIUS", lambda radius: sg.Sphere(radius)),
    "cylinder": ("RADIUS,LENGTH", lambda radius, length: sg.Cylinder(radius, length)),
    "capsule": ("RADIUS,LENGTH", lambda radius, length: sg.Capsule(radius, length)),
    "ellipsoid": ("A,B,C", lambda *radii: sg.Body.ellipsoid(radii)),
}


class Operands:
    """Turns words into bodies, scenes and robots, reading and fitting files as the options say."""

    def __init__(
        self, fitting: OperandOptions, shapes: ShapeOptions, robots: RobotOptions | None = None
    ) -> None:
        self._fit = given(degree=fitting.degree, method=fitting.method)
        self._exact, self._decimal = fitting.exact, shapes.decimal
        self._reading, self._robots = shapes.arguments(), robots.arguments() if robots else {}
        self._solid = fitting.solid
        check_exact(self._exact, self._solid, self._fit)

    def expect(self, *texts: str | None) -> None:
        """Refuse options that would apply to none of the operands, rather than pass over them."""
        words = [text for text in texts if text is not None]
        if (names := self._reading.keys() - {"decimal"}) and not any(map(is_mesh, words)):
            raise InputError(f"--{min(names)} applies to meshes and clouds, and none is named")
        if self._robots and not any(map(is_robot_file, words)):
            raise InputError(NEEDS_ROBOT)
        if self._exact and not any(is_mesh(text) or is_robot_file(text) for text in words):
            raise InputError("--exact applies to meshes and robots' descriptions, and none is named")

    def shape(self, text: str) -> sg.Shape:
        path, unit = _split_unit(text)
        return sg.load_shape(path, **self._reading | given(units=unit))

    def anything(self, text: str) -> Any:
        if not (is_mesh(text) or is_robot_file(text)):
            return stored(text)
        with progress_bar() as progress:
            if not is_mesh(text):
                exact = given(exact=self._exact or None, solid=self._solid)
                return sg.Robot.from_file(text, progress=progress, **self._robots, **self._fit, **exact)
            source = text if is_shape_file(text) and not self._reading else self.shape(text)
            return (
                sg.Mesh(source, solid=self._solid)
                if self._exact
                else sg.fit(source, progress=progress, **self._fit)
            )

    def body(self, text: str) -> Any:
        return single(self.anything(text), text)

    def pose(self, text: str | None, option: str) -> Array | None:
        """A 4x4 matrix, or a batch of them from a file. The query checks that they are rigid."""
        if text is None:
            return None
        if _is_file(text):
            return read_poses(text, self._decimal)
        values = np.array(numbers(text, option, *POSE_LENGTHS))
        try:
            return pose_matrices(values)
        except InputError as error:
            raise InputError(f"{option}: {error}") from None

    def joints(self, robot: sg.Robot, text: str | None) -> Array:
        """One configuration, or a batch from a file. Joints that are not named stay neutral."""
        names, states = robot.joint_names, robot.named_states
        if text is None or text in states:
            return robot.neutral if text is None else states[text]
        if _is_file(text):
            q = read_joint_values(text, names, self._decimal)
        elif "=" in text:
            q = robot.neutral
            for name, value in assignments(text.split(","), "--joints").items():
                q[names.index(known_name(name, names, "joint"))] = numbers(value, f"joint {name}", 1)[0]
        elif text.strip()[:1].isalpha():
            raise InputError(
                f"'{text}' is no file or named state; the states are: {', '.join(states) or 'none'}"
            )
        else:
            q = np.array(numbers(text, f"--joints, for {', '.join(names)},", len(names)))
        low, high = robot.joint_limits.T
        if (beyond := np.atleast_2d((q < low - 1e-9) | (q > high + 1e-9)).any(axis=0)).any():
            warn(f"{names[int(np.argmax(beyond))]} is beyond its limits; angles are in radians")
        return q


def _is_file(text: str) -> bool:
    return os.path.exists(text) or format_suffix(text) in POSE_SUFFIXES


def _split_unit(text: str) -> tuple[str, str | None]:
    """ "part.stl@mm" gives one file a unit of its own."""
    path, _, unit = text.rpartition("@")
    return (
        (path, unit) if is_shape_file(path) and unit.isalpha() and not os.path.lexists(text) else (text, None)
    )


def is_mesh(text: str) -> bool:
    return is_shape_file(_split_unit(text)[0])


def single(thing: Any, text: str) -> Any:
    if thing._kind in ("scene", "robot"):
        raise InputError(f"{text} holds a {thing._kind}, and this command takes single bodies")
    return thing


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
    if advice := conversion_advice(text):
        raise FileError(advice)
    return sg.load(text)
