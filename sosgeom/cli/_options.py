"""Options that several commands share."""

from typing import Annotated, Any

from typer import Argument, Option

from sosgeom._errors import InputError

_BODY = "A .sosg file, a mesh or cloud (fitted first), or a primitive such as box:1,2,3 or sphere:0.5."
_POSE = "x,y,z | x,y,z,roll,pitch,yaw (radians) | x,y,z,qx,qy,qz,qw | a 4x4 matrix by rows | a file of poses."

Body = Annotated[str, Argument(help=_BODY, show_default=False)]
Pose = Annotated[str | None, Option(metavar="POSE", help=_POSE)]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Degree = Annotated[int, Option("--degree", "-d", help="The degree of a fit: even, from 2 to 12.")]
Scale = Annotated[str, Option(metavar="FACTOR", help="Multiply lengths: one factor, or sx,sy,sz.")]
Units = Annotated[
    str | None,
    Option(metavar="UNIT", help="The input's unit, converted to metres: mm, cm, m, km, um, in, ft."),
]
Columns = Annotated[
    str | None, Option(metavar="X,Y,Z", help="The columns of a point table: names, or positions from 0.")
]
Decimal = Annotated[str | None, Option(metavar="MARK", help="The decimal mark of a point table: '.' or ','.")]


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


def reading(
    scale: str = "1", units: str | None = None, columns: str | None = None, decimal: str | None = None
) -> dict[str, Any]:
    """The keyword arguments of `load_shape`."""
    chosen = None
    if columns is not None:
        chosen = [int(name) if name.strip().isdecimal() else name for name in columns[:1000].split(",")]
    return {"scale": numbers(scale, "--scale", 1, 3), "units": units, "columns": chosen, "decimal": decimal}
