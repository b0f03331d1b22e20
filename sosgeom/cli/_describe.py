"""The facts about a shape, body, scene or robot, as a record to print."""

import dataclasses
from itertools import product
from typing import Any

import numpy as np

from sosgeom._types import Array
from sosgeom.io import Shape
from sosgeom.robots import largest_gaps


def describe_shape(shape: Shape) -> dict[str, Any]:
    if shape.faces is None:
        counts = {"kind": "point cloud", "points": len(shape.vertices)}
    else:
        counts = {"kind": "mesh", "vertices": len(shape.vertices), "faces": len(shape.faces)}
    return {**counts, "bounds": shape.bounds, "size": np.ptp(shape.bounds, axis=0)}


def describe(thing: Any, *, with_parts: bool = True) -> dict[str, Any]:
    if thing._kind == "scene":
        bodies = [{"name": n, **_brief(thing.body(n)), "position": thing.pose(n)[:3, 3]} for n in thing.names]
        return {"kind": "scene", "bodies": bodies, "ignored_pairs": len(thing.ignored)}
    if thing._kind == "robot":
        return _robot(thing, with_parts)
    record = _brief(thing) | {"convex": thing.convex, "center": thing.center, "bounds": thing.bounds}
    record["size"] = thing.bounds[1] - thing.bounds[0]
    record["terms"] = len(thing.forms) if thing._kind == "powers" else None
    record["faces"] = len(thing.shape.faces) if thing._kind == "mesh" else None
    record |= {name: getattr(thing, name) for name in ("size", "radius", "length") if hasattr(thing, name)}
    if thing.report is not None:
        record |= dataclasses.asdict(thing.report) | {"volume": record["volume"], **_gaps([thing])}
    return {name: value for name, value in record.items() if value is not None}


def _gaps(bodies: list[Any]) -> dict[str, float]:
    return dict(zip(("hull_gap", "mesh_gap"), largest_gaps(bodies), strict=True))


def for_reading(record: dict[str, Any]) -> dict[str, Any]:
    """The record as it is printed. `max_gap` is one of the two gaps again, and is only for programs."""
    if "false_alarms" in record:
        record = record | {"false_alarms": f"{record['false_alarms']:.2%}"}
    return {
        name: [for_reading(row) for row in value] if name == "parts" else value
        for name, value in record.items()
        if name not in ("max_gap", "notes") and not (name == "tolerance" and np.isnan(value))
    }


def _size(robot: Any) -> Array | None:
    """The sides of a box around the robot's bodies at its neutral configuration."""
    corners = [
        np.array(list(product(*part.body.bounds.T))) @ pose[:3, :3].T + pose[:3, 3]
        for part, pose in zip(robot.parts, robot.part_poses(robot.neutral), strict=True)
    ]
    return np.ptp(np.vstack(corners), axis=0) if corners else None


def bare_links(robot: Any) -> tuple[str, ...]:
    carrying = {part.link for part in robot.parts}
    return tuple(link for link in robot.link_names if link not in carrying)


def _brief(body: Any) -> dict[str, Any]:
    pieces = len(body.pieces) if body._kind == "union" else 1
    measured = body.report is not None and np.isfinite(body.report.volume)
    volume = body.report.volume if measured else body.volume
    return {"kind": body._kind.replace("_", "-"), "degree": body.degree, "pieces": pieces, "volume": volume}


def _robot(robot: Any, with_parts: bool) -> dict[str, Any]:
    parts = [
        {
            "link": part.link,
            **_brief(part.body),
            **{name: getattr(part.body.report, name, None) for name in ("hull_ratio", "max_gap")},
            **_gaps([part.body]),
        }
        for part in robot.parts
    ]
    joints = zip(robot.joint_names, robot.joint_types, robot.joint_limits, strict=True)
    fitted = [part for part in parts if part["max_gap"] is not None]
    return {
        "kind": "robot",
        "name": robot.name,
        "links": len(robot.link_names),
        "links_without_geometry": bare_links(robot),
        "size": _size(robot),
        "degree": max((part["degree"] for part in fitted), default=None),
        "pieces": sum(part["pieces"] for part in parts),
        "max_gap": max((part["max_gap"] for part in fitted), default=None),
        **_gaps([part.body for part in robot.parts]),
        **(
            {name: getattr(robot.report, name) for name in ("accuracy", "false_alarms")}
            if robot.report
            else {}
        ),
        "named_states": tuple(robot.named_states),
        "checked_pairs": len(robot.pairs),
        "joints": [{"joint": name, "type": kind, "limits": limits} for name, kind, limits in joints],
        **({"parts": parts} if with_parts else {}),
        "ignored_pairs": [{"ignored": a, "with": b, "reason": why} for (a, b), why in robot.ignored.items()],
    }


def verified(thing: Any) -> bool:
    """Whether every certificate in `thing` checks."""
    if thing._kind == "scene":
        return all(thing.body(name).verify() for name in thing.names)
    return all(part.body.verify() for part in thing.parts) if thing._kind == "robot" else bool(thing.verify())
