"""The commands that ask a question about one body or two."""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from typer import Option

import sosgeom as sg
from sosgeom._errors import InputError
from sosgeom._types import Array
from sosgeom.cli import _output, _robots
from sosgeom.cli._operands import Operands, is_mesh, single
from sosgeom.cli._options import (
    Joints,
    Json,
    OperandOptions,
    Pose,
    RobotOptions,
    ShapeOptions,
    numbers,
    operand,
    valued,
)

_FIRST = "A .sosg file, a mesh or cloud (fitted first), a primitive such as box:1,2,3, or a robot."
_SECOND = "The same, or beside a robot a scene. A robot alone is checked against itself."
_GRADIENTS = ("gradient_a", "gradient_b")

First = Annotated[str, operand("A", _FIRST)]
Second = Annotated[str | None, operand("[B]", _SECOND)]
SceneFile = Annotated[str | None, valued("FILE", "The scene around a robot: the same as naming it as B.")]
Gradient = Annotated[bool, Option("--gradient", help="Add the gradients in both poses.")]


class _Question:
    """The operands of a query and their poses. `cell` is set if one of them is a robot."""

    def __init__(
        self,
        operands: Operands,
        texts: tuple[str, str | None],
        poses: dict[str, str | None],
        as_json: bool,
        *,
        joints: str | None = None,
        takes_robots: bool = False,
    ) -> None:
        operands.expect(*texts)
        matrices = [operands.pose(text, option) for option, text in poses.items()]
        things = [None if text is None else operands.anything(text) for text in texts]
        self._as_json, self.cell = as_json, None
        if takes_robots and any(isinstance(thing, sg.Robot) for thing in things):
            self.cell = _robots.PosedRobot(operands, texts, things, matrices, joints)
            self._is_batch = self.cell.q.ndim == 2
            return
        if texts[1] is None or joints is not None:
            raise InputError("--joints needs a robot" if joints else "Missing argument 'B' (see --help)")
        self.arguments = single(things[0], texts[0]), single(things[1], texts[1]), matrices[0], matrices[1]
        self._is_batch = any(matrix is not None and matrix.ndim == 3 for matrix in matrices)

    def answer(self, record: dict[str, Any]) -> None:
        if not np.all(record.get("converged", True)):
            _output.warn("the query did not converge; only its bounds, where it has them, are certain")
        _output.print_result(record, is_batch=self._is_batch, as_json=self._as_json)


def _fields(result: Any, *names: str) -> dict[str, Any]:
    return {name: getattr(result, name) for name in names}


def _second(b: str | None, scene: str | None) -> str | None:
    if b is not None and scene is not None:
        raise InputError("give either B or --scene")
    return scene if b is None else b


def distance(
    a: First,
    b: Second = None,
    *,
    pose_a: Pose = None,
    pose_b: Pose = None,
    joints: Joints = None,
    scene: SceneFile = None,
    gradient: Annotated[
        bool, Option("--gradient", help="Add the gradients in the poses, or the joints.")
    ] = False,
    hessian: Annotated[bool, Option("--hessian", help="Add the 12x12 Hessian in both poses.")] = False,
    max_level: Annotated[int, valued("N", "Nonconvex bodies: the last level of the hierarchy.")] = 2,
    fitting: OperandOptions,
    shapes: ShapeOptions,
    robots: RobotOptions,
    as_json: Json = False,
) -> None:
    """Signed distance, closest points and bounds.

    A robot gives its nearest pair of links, or with B its nearest link and body.
    """
    operands, poses = Operands(fitting, shapes, robots), {"--pose-a": pose_a, "--pose-b": pose_b}
    question = _Question(operands, (a, _second(b, scene)), poses, as_json, joints=joints, takes_robots=True)
    if question.cell is not None:
        if hessian:
            raise InputError("--hessian needs two bodies; a robot has only --gradient")
        question.answer(question.cell.nearest(gradient))
        return
    result = sg.distance(*question.arguments, gradient=gradient, hessian=hessian, max_level=max_level)
    question.answer(
        _fields(result, *_robots.DISTANCE_FIELDS, *_GRADIENTS * gradient, *("hessian",) * hessian)
    )


def collide(
    a: First,
    b: Second = None,
    *,
    pose_a: Pose = None,
    pose_b: Pose = None,
    joints: Joints = None,
    scene: SceneFile = None,
    margin: Annotated[float, valued("LENGTH", "Count a gap up to this as a collision.")] = 0.0,
    fitting: OperandOptions,
    shapes: ShapeOptions,
    robots: RobotOptions,
    as_json: Json = False,
) -> None:
    """Whether two bodies, or a robot, collide.

    A robot is checked against itself and against B, and the pairs that collide are named.
    """
    operands, poses = Operands(fitting, shapes, robots), {"--pose-a": pose_a, "--pose-b": pose_b}
    question = _Question(operands, (a, _second(b, scene)), poses, as_json, joints=joints, takes_robots=True)
    if question.cell is not None:
        question.answer(question.cell.collisions(margin))
    else:
        question.answer({"collide": sg.collide(*question.arguments, margin=margin)})


def _growth_command(name: str, summary: str) -> Callable[..., None]:
    def command(
        a: Annotated[str, operand("A")],
        b: Annotated[str, operand("B")],
        *,
        pose_a: Pose = None,
        pose_b: Pose = None,
        gradient: Gradient = False,
        fitting: OperandOptions,
        shapes: ShapeOptions,
        as_json: Json = False,
    ) -> None:
        question = _Question(
            Operands(fitting, shapes), (a, b), {"--pose-a": pose_a, "--pose-b": pose_b}, as_json
        )
        result = getattr(sg, name)(*question.arguments, gradient=gradient)
        question.answer(_fields(result, "value", "point", "converged", *_GRADIENTS * gradient))

    command.__name__, command.__doc__ = name, summary
    return command


growth_distance = _growth_command("growth_distance", "The least level of A over B: below 1 they overlap.")
scale_distance = _growth_command("scale_distance", "The factor by which two bodies must grow to touch.")


def contains(
    outer: Annotated[str, operand("OUTER")],
    inner: Annotated[str, operand("INNER")],
    *,
    pose_outer: Pose = None,
    pose_inner: Pose = None,
    fitting: OperandOptions,
    shapes: ShapeOptions,
    as_json: Json = False,
) -> None:
    """Whether one body contains another.

    The answer is proved, refuted with a witness, or undecided.
    """
    poses = {"--pose-outer": pose_outer, "--pose-inner": pose_inner}
    question = _Question(Operands(fitting, shapes), (outer, inner), poses, as_json)
    question.answer(_fields(sg.contains(*question.arguments), "status", "witness", "reason"))


def _vectors(texts: list[str], option: str) -> Array:
    return np.array([numbers(text, option, 3) for text in texts]).reshape(-1, 3)


def point_distance(
    body: Annotated[str, operand("BODY", _FIRST)],
    *,
    point: Annotated[list[str] | None, valued("X,Y,Z", "A point. May be repeated.")] = None,
    points: Annotated[str | None, valued("FILE", "A cloud, table or mesh of points.")] = None,
    pose: Pose = None,
    joints: Joints = None,
    fitting: OperandOptions,
    shapes: ShapeOptions,
    robots: RobotOptions,
    as_json: Json = False,
) -> None:
    """Signed distance from points to a body or a robot.

    With --points, the options for reading apply to that file. BODY then takes a unit as in part.stl@mm.
    """
    if (point is None) == (points is None):
        raise InputError("give either --point X,Y,Z or --points FILE")
    operands = Operands(fitting, shapes, robots)
    if points is None:
        queries = _vectors(point or [], "--point")
    else:
        queries, operands = operands.shape(points).vertices, Operands(fitting, ShapeOptions(), robots)
        if (shapes.units or shapes.scale) and is_mesh(body) and "@" not in body:
            _output.warn(
                f"--units and --scale apply to {points} alone; name the mesh as {body}@mm to convert it"
            )
    operands.expect(body)
    thing, matrix = operands.anything(body), operands.pose(pose, "--pose")
    if isinstance(thing, sg.Robot):
        cell = _robots.PosedRobot(operands, (body, None), [thing, None], [matrix, None], joints)
        if cell.q.ndim == 2 and len(cell.q) > 1:
            raise InputError(f"point-distance takes one configuration, not {len(cell.q)}")
        fields = _fields(
            cell.robot.point_distances(cell.q.ravel(), queries), "distance", "link", "point", "normal"
        )
    elif joints is not None:
        raise InputError("--joints needs a robot")
    else:
        fields = _fields(
            sg.point_distance(single(thing, body), queries, matrix), "distance", "point", "normal"
        )
    _output.print_result({"query": queries, **fields}, is_batch=True, as_json=as_json)


def raycast(
    body: Annotated[str, operand("BODY")],
    *,
    origin: Annotated[list[str], valued("X,Y,Z", "Where a ray starts. May be repeated.")],
    direction: Annotated[list[str], valued("X,Y,Z", "Where it points. May be repeated.")],
    pose: Pose = None,
    fitting: OperandOptions,
    shapes: ShapeOptions,
    as_json: Json = False,
) -> None:
    """Where rays first meet a body."""
    if len(origin) != len(direction) and 1 not in (len(origin), len(direction)):
        raise InputError(f"{len(origin)} origins do not go with {len(direction)} directions")
    origins, directions = np.broadcast_arrays(
        _vectors(origin, "--origin"), _vectors(direction, "--direction")
    )
    operands = Operands(fitting, shapes)
    operands.expect(body)
    result = sg.raycast(operands.body(body), origins.copy(), directions.copy(), operands.pose(pose, "--pose"))
    _output.print_result(
        _fields(result, "hit", "distance", "point", "normal"), is_batch=True, as_json=as_json
    )
