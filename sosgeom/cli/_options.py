"""Options that several commands share."""

import dataclasses
import functools
import inspect
import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

from typer import Argument, Option

from sosgeom._errors import InputError
from sosgeom.io import ReadOptions

_BODY = "A .sosg file, a mesh or cloud (fitted first), or a primitive such as box:1,2,3 or sphere:0.5."
_POSE = "x,y,z | x,y,z,roll,pitch,yaw (radians) | x,y,z,qx,qy,qz,qw | a 4x4 matrix by rows | a file of poses."
_JOINTS = (
    "A robot's joints, in radians and metres: all values in order, NAME=VALUE pairs, a named state, or a "
    "file with a configuration in each row. Default: neutral."
)
METHOD_NAMES = "sos-convex (the default), powers (the tightest), curvature, sos or inverse-moment."


def operand(name: str, text: str = _BODY) -> Any:
    return Argument(metavar=name, help=text, show_default=False)


def valued(placeholder: str, text: str, *names: str) -> Any:
    return Option(*names, metavar=placeholder, help=text)


Pose = Annotated[str | None, valued("POSE", _POSE)]
Joints = Annotated[str | None, valued("VALUES", _JOINTS, "--joints", "--q", "-q")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Degree = Annotated[
    int | None,
    valued("N", "The degree of a fit: even, 2 to 12 (default 6), or 4 to 512 for powers.", "--degree", "-d"),
]
Solid = Annotated[
    bool | None,
    Option(
        "--solid/--surface",
        help="With --exact: cap every hole, or keep just the triangles, as for a room seen from inside.",
        show_default=False,
    ),
]
Method = Annotated[str | None, valued("NAME", METHOD_NAMES)]


def given(**options: Any) -> dict[str, Any]:
    """The options that the user set. A robot chooses its own fits only if there are none."""
    return {name: value for name, value in options.items() if value is not None}


@dataclass(frozen=True)
class ShapeOptions:
    """How meshes and clouds are read."""

    scale: Annotated[str | None, valued("FACTOR", "Multiply a mesh's lengths: one factor, or sx,sy,sz.")] = (
        None
    )
    units: Annotated[
        str | None, valued("UNIT", "A mesh's unit, converted to metres: mm, cm, m, km, um, in or ft.")
    ] = None
    columns: Annotated[
        str | None, valued("X,Y,Z", "The columns of a point table: names, or positions from 0.")
    ] = None
    decimal: Annotated[str | None, valued("MARK", "The decimal mark of a table: '.' or ','.")] = None

    def arguments(self) -> dict[str, Any]:
        """The keyword arguments of `load_shape` that the user set, checked."""
        chosen = None
        if self.columns is not None:
            chosen = [
                int(name) if name.strip().isdecimal() else name for name in self.columns[:1000].split(",")
            ]
        scale = None if self.scale is None else numbers(self.scale, "--scale", 1, 3)
        options = given(scale=scale, units=self.units, columns=chosen, decimal=self.decimal)
        ReadOptions.checked(**options)
        return options


@dataclass(frozen=True)
class RobotOptions:
    """How a robot's description is read."""

    package_dir: Annotated[
        list[str] | None, valued("FOLDER", "Robots: where packages are, or NAME=FOLDER. May be repeated.")
    ] = None
    srdf: Annotated[
        str | None, valued("FILE", "Robots: the pairs to ignore, or 'none'. Default: the SRDF that is found.")
    ] = None
    xacro_arg: Annotated[
        list[str] | None, valued("NAME=VALUE", "Robots: an argument of a xacro. May be repeated.")
    ] = None
    visual_fallback: Annotated[
        bool | None,
        Option(help="Robots: use visual meshes for links without collision ones.", show_default=False),
    ] = None
    gltf_up: Annotated[str | None, valued("AXIS", "Robots: the axis of glTF meshes that is up, y or z.")] = (
        None
    )
    accuracy: Annotated[
        float | None, valued("LENGTH", "Robots: the accuracy that their automatic fits aim at.")
    ] = None

    def arguments(self) -> dict[str, Any]:
        """The keyword arguments of `Robot.from_file` that the user set."""
        packages: Any = self.package_dir or None
        if packages and all("=" in text and not os.path.isdir(text) for text in packages):
            packages = assignments(packages, "--package-dir")
        return given(
            package_dirs=packages,
            srdf=False if self.srdf == "none" else self.srdf,
            xacro_args=assignments(self.xacro_arg or [], "--xacro-arg") or None,
            visual_fallback=self.visual_fallback,
            gltf_up=self.gltf_up,
            accuracy=self.accuracy,
        )


@dataclass(frozen=True)
class OperandOptions:
    """What a mesh or a robot's description becomes, when it is named in place of a saved file."""

    degree: Degree = None
    method: Method = None
    exact: Annotated[bool, Option("--exact", help="Use the triangles of meshes and robots, with no fit.")] = (
        False
    )
    solid: Solid = None


def check_exact(exact: bool, solid: bool | None, fit_options: dict[str, Any]) -> None:
    if exact and fit_options:
        raise InputError(f"--exact fits nothing, so it takes no --{min(fit_options)}")
    if solid is not None and not exact:
        raise InputError("--solid and --surface need --exact")


def expanded(command: Callable[..., None]) -> Callable[..., None]:
    """The command as Typer needs it: each parameter that is a dataclass gives way to its fields."""
    parameters, groups = list[inspect.Parameter](), {}
    for name, parameter in inspect.signature(command).parameters.items():
        if dataclasses.is_dataclass(group := parameter.annotation) and isinstance(group, type):
            groups[name] = group
            parameters += inspect.signature(group).parameters.values()
        else:
            parameters.append(parameter)

    @functools.wraps(command)
    def run(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(
                **{field.name: values.pop(field.name) for field in dataclasses.fields(group)}
            )
        command(**values)

    keywords = [parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in parameters]
    run.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def assignments(texts: list[str], option: str) -> dict[str, str]:
    """NAME=VALUE, or NAME:=VALUE as ROS writes it."""
    found = {}
    for text in texts:
        name, equals, value = text.partition("=")
        name = name.strip().removesuffix(":")
        if not (name and equals) or name in found:
            raise InputError(f"{option} takes NAME=VALUE, with each name once, not '{text}'")
        found[name] = value
    return found


def numbers(text: str, what: str, *lengths: int) -> list[float]:
    """Numbers separated by commas or spaces. Their count must be one of `lengths`."""
    words = text.translate(str.maketrans(",;[]()", "      ")).split()
    try:
        values = [float(word) for word in words]
    except ValueError:
        values = []
    if len(values) not in lengths or not all(abs(value) < float("inf") for value in values):
        wanted = " or ".join(map(str, lengths))
        plural = "" if lengths == (1,) else "s, separated by commas"
        raise InputError(f"{what} needs {wanted} finite number{plural}, not '{text}'")
    return values
