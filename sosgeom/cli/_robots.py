"""Robots in queries, and `sosgeom check`."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np

import sosgeom as sg
from sosgeom._checks import whole
from sosgeom._errors import InputError
from sosgeom._types import Array
from sosgeom.cli import _output
from sosgeom.cli._describe import bare_links
from sosgeom.cli._operands import Operands
from sosgeom.cli._options import Json, OperandOptions, RobotOptions, ShapeOptions, operand, valued
from sosgeom.robots import largest_gaps, sample_pairs

DISTANCE_FIELDS = ("distance", "lower", "upper", "converged", "point_a", "point_b", "normal")
MAX_SAMPLES = 100_000


class PosedRobot:
    """A posed robot, its joint values, and the other operand as a scene."""

    def __init__(
        self,
        operands: Operands,
        texts: Sequence[str | None],
        things: Sequence[Any],
        poses: Sequence[Array | None],
        joints: str | None,
    ) -> None:
        if any(pose is not None and pose.ndim == 3 for pose in poses):
            raise InputError("beside a robot, each pose is a single one; a file of --joints makes a batch")
        if isinstance(things[1], sg.Robot):
            raise InputError("name the robot first, and a body or a scene second")
        robot, other = things
        self.robot: sg.Robot = robot if poses[0] is None else robot.with_base(poses[0])
        self.q = operands.joints(robot, joints)
        self.scene: sg.Scene | None = None
        if isinstance(other, sg.Scene):
            self.scene = other
            for name in other.names if poses[1] is not None else ():
                other.set_pose(name, poses[1] @ other.pose(name))
        elif other is not None:
            self.scene = sg.Scene()
            self.scene.add(str(texts[1]), other, poses[1])
        elif poses[1] is not None:
            raise InputError("--pose-b needs B")

    def nearest(self, gradient: bool) -> dict[str, Any]:
        """The nearest checked pair: of links, or else of a link and a body of the scene."""
        rows = np.atleast_2d(self.q)
        own = self.robot.self_distances(rows, jacobian=gradient)
        found: Any = own if self.scene is None else self.robot.clearances(rows, self.scene, jacobian=gradient)
        if not found.distance.size:
            raise InputError("there is no pair to measure: all are ignored, or there is no geometry")
        places = np.arange(len(rows)), found.distance.argmin(axis=1)
        if self.scene is None:
            first, second = zip(*(own.pairs[column] for column in places[1]), strict=True)
        else:
            first, second = tuple(found.links[column] for column in places[1]), tuple(found.name[places])
        record: dict[str, Any] = {"a": first, "b": second}
        record |= {name: getattr(found, name)[places] for name in DISTANCE_FIELDS}
        if gradient:
            record["gradient_q"] = found.jacobian[places]
        if self.scene is not None:
            record["self_distance"] = own.distance.min(axis=1, initial=np.inf)
        return record if self.q.ndim == 2 else {name: values[0] for name, values in record.items()}

    def collisions(self, margin: float) -> dict[str, Any]:
        robot, scene, q = self.robot, self.scene, self.q
        record: dict[str, object] = {"collide": robot.collides(q, scene, margin=margin)}
        if scene is not None:
            record["with_itself"] = robot.self_collides(q, margin=margin)
            record["with_scene"] = robot.scene_collides(q, scene, margin=margin)
        if q.ndim == 1:
            record["pairs"] = [{"a": a, "b": b} for a, b in robot.colliding_pairs(q, scene, margin=margin)]
        return record


def check(
    robot: Annotated[str, operand("ROBOT", "A URDF, xacro or MJCF file, or a saved robot.")],
    *,
    samples: Annotated[int, valued("N", "The number of configurations to try.")] = 2000,
    fitting: OperandOptions,
    robots: RobotOptions,
    as_json: Json = False,
) -> None:
    """Report a robot's false alarms and loose pairs.

    Uniform configurations are checked on the bodies and on the meshes. A false alarm is one that is free on
    the meshes and collides on the bodies. Links without geometry are listed too.
    """
    whole(samples, "--samples", 1, MAX_SAMPLES)
    operands = Operands(fitting, ShapeOptions(), robots)
    operands.expect(robot)
    thing = operands.anything(robot)
    if not isinstance(thing, sg.Robot):
        raise InputError(f"{robot} is not a robot")
    with _output.progress_bar() as progress:
        found = sample_pairs(thing, thing.pairs, samples, progress or (lambda fraction, message: None))
    on_bodies = np.asarray(found.bodies.any(axis=1))
    record: dict[str, Any] = {
        "name": thing.name,
        "samples": samples,
        "checked_pairs": len(thing.pairs),
        **dict(zip(("hull_gap", "mesh_gap"), largest_gaps(part.body for part in thing.parts), strict=True)),
        "collides_at_neutral": bool(on_bodies[0]),
        "collide_on_bodies": on_bodies.mean(),
    }
    loose: list[dict[str, Any]] = [{"a": a, "b": b} for a, b in thing.loose_pairs]
    if found.meshes is None:
        _output.warn(
            "the robot does not have its meshes, so false alarms are not counted; name its description"
        )
        record |= {"collide_on_meshes": None, "false_alarms": None}
    else:
        free, false = ~found.meshes.any(axis=1), (found.bodies & ~found.meshes).mean(axis=0)
        record |= {
            "collide_on_meshes": 1 - free.mean(),
            "false_alarms": on_bodies[free].mean() if free.any() else None,
        }
        loose = [
            dict(zip("ab", found.pairs[k], strict=True))
            | {"on_bodies": found.bodies[:, k].mean(), "on_meshes": found.meshes[:, k].mean()}
            for k in np.argsort(-false, kind="stable")
            if false[k]
        ]
    record |= {"links_without_geometry": bare_links(thing), "loose_pairs": loose}
    if as_json:
        _output.print_json(record)
    else:
        _output.print_record(_in_percent(record) | {"loose_pairs": list(map(_in_percent, loose))}, 4)


def _in_percent(record: dict[str, Any]) -> dict[str, Any]:
    shares = ("collide_on_bodies", "collide_on_meshes", "false_alarms", "on_bodies", "on_meshes")
    return record | {name: f"{record[name]:.2%}" for name in shares if record.get(name) is not None}
