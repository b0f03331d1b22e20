"""The commands that ask a question about one body or two."""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from typer import Option

import sosgeom as sg
from sosgeom._errors import InputError
from sosgeom._types import Array
from sosgeom.cli import _operands, _output
from sosgeom.cli._options import Body, Columns, Decimal, Degree, Json, Pose, Scale, Units, numbers, reading

Gradient = Annotated[bool, Option("--gradient", help="Add the gradients in both poses.")]
_GRADIENTS = ("gradient_a", "gradient_b")


class _Question:
    """Two bodies and their poses, ready to pass to a query."""

    def __init__(self, a: str, b: str, poses: dict[str, str | None], degree: int, as_json: bool) -> None:
        first, second = (_operands.pose(text, option) for option, text in poses.items())
        self.arguments = (_operands.body(a, degree), _operands.body(b, degree), first, second)
        self._is_batch = any(matrix is not None and matrix.ndim == 3 for matrix in (first, second))
        self._as_json = as_json

    def answer(self, record: dict[str, Any]) -> None:
        _output.print_result(record, is_batch=self._is_batch, as_json=self._as_json)


def _ask(a: str, b: str, pose_a: str | None, pose_b: str | None, degree: int, as_json: bool) -> _Question:
    return _Question(a, b, {"--pose-a": pose_a, "--pose-b": pose_b}, degree, as_json)


def _fields(result: Any, *names: str) -> dict[str, Any]:
    record = {name: getattr(result, name) for name in names}
    if not np.all(record.get("converged", True)):
        _output.warn("the query did not converge; only its bounds, where it has them, are certain")
    return record


def distance(
    a: Body,
    b: Body,
    pose_a: Pose = None,
    pose_b: Pose = None,
    gradient: Gradient = False,
    hessian: Annotated[bool, Option("--hessian", help="Add the 12x12 Hessian in both poses.")] = False,
    max_level: Annotated[int, Option(help="Nonconvex bodies: the last level of the hierarchy.")] = 2,
    degree: Degree = 6,
    as_json: Json = False,
) -> None:
    """The signed distance between two bodies, with closest points and bounds."""
    question = _ask(a, b, pose_a, pose_b, degree, as_json)
    result = sg.distance(*question.arguments, gradient=gradient, hessian=hessian, max_level=max_level)
    names = ("distance", "lower", "upper", "converged", "point_a", "point_b", "normal")
    question.answer(_fields(result, *names, *_GRADIENTS * gradient, *("hessian",) * hessian))


def collide(
    a: Body,
    b: Body,
    pose_a: Pose = None,
    pose_b: Pose = None,
    margin: Annotated[float, Option(help="Count a gap up to this as a collision.")] = 0.0,
    degree: Degree = 6,
    as_json: Json = False,
) -> None:
    """Whether two bodies collide."""
    question = _ask(a, b, pose_a, pose_b, degree, as_json)
    question.answer({"collide": sg.collide(*question.arguments, margin=margin)})


def _growth_command(name: str, summary: str) -> Callable[..., None]:
    def command(
        a: Body,
        b: Body,
        pose_a: Pose = None,
        pose_b: Pose = None,
        gradient: Gradient = False,
        degree: Degree = 6,
        as_json: Json = False,
    ) -> None:
        question = _ask(a, b, pose_a, pose_b, degree, as_json)
        result = getattr(sg, name)(*question.arguments, gradient=gradient)
        question.answer(_fields(result, "value", "point", "converged", *_GRADIENTS * gradient))

    command.__name__, command.__doc__ = name, summary
    return command


growth_distance = _growth_command("growth_distance", "The least level of A over B: below 1 they overlap.")
scale_distance = _growth_command("scale_distance", "The factor by which two bodies must grow to touch.")


def contains(
    outer: Body,
    inner: Body,
    pose_outer: Pose = None,
    pose_inner: Pose = None,
    degree: Degree = 6,
    as_json: Json = False,
) -> None:
    """Whether OUTER contains INNER: proved, refuted or undecided."""
    question = _Question(
        outer, inner, {"--pose-outer": pose_outer, "--pose-inner": pose_inner}, degree, as_json
    )
    question.answer(_fields(sg.contains(*question.arguments), "status", "witness", "reason"))


def _vectors(texts: list[str], option: str) -> Array:
    return np.array([numbers(text, option, 3) for text in texts]).reshape(-1, 3)


def point_distance(
    body: Body,
    point: Annotated[list[str] | None, Option(metavar="X,Y,Z", help="A point. May be repeated.")] = None,
    points: Annotated[str | None, Option(metavar="FILE", help="A cloud, table or mesh of points.")] = None,
    pose: Pose = None,
    scale: Scale = "1",
    units: Units = None,
    columns: Columns = None,
    decimal: Decimal = None,
    degree: Degree = 6,
    as_json: Json = False,
) -> None:
    """The signed distance from points to a body."""
    if (point is None) == (points is None):
        raise InputError("give either --point X,Y,Z or --points FILE")
    options = reading(scale, units, columns, decimal)
    if points is None and options != reading():
        raise InputError("--scale, --units, --columns and --decimal apply to the file of --points")
    queries = (
        _vectors(point or [], "--point") if points is None else sg.load_shape(points, **options).vertices
    )
    result = sg.point_distance(_operands.body(body, degree), queries, _operands.pose(pose, "--pose"))
    record = {"query": queries, **_fields(result, "distance", "point", "normal")}
    _output.print_result(record, is_batch=True, as_json=as_json)


def raycast(
    body: Body,
    origin: Annotated[list[str], Option(metavar="X,Y,Z", help="Where a ray starts. May be repeated.")],
    direction: Annotated[list[str], Option(metavar="X,Y,Z", help="Where it points. May be repeated.")],
    pose: Pose = None,
    degree: Degree = 6,
    as_json: Json = False,
) -> None:
    """Where rays first meet a body."""
    if len(origin) != len(direction) and 1 not in (len(origin), len(direction)):
        raise InputError(f"{len(origin)} origins do not go with {len(direction)} directions")
    origins, directions = np.broadcast_arrays(
        _vectors(origin, "--origin"), _vectors(direction, "--direction")
    )
    result = sg.raycast(
        _operands.body(body, degree), origins.copy(), directions.copy(), _operands.pose(pose, "--pose")
    )
    _output.print_result(
        _fields(result, "hit", "distance", "point", "normal"), is_batch=True, as_json=as_json
    )
