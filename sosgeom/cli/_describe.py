"""The facts about a shape, body, scene or robot, as a record to print."""

import dataclasses
from typing import Any

import numpy as np

from sosgeom.io import Shape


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
    record |= {name: getattr(thing, name) for name in ("size", "radius", "length") if hasattr(thing, name)}
    if thing.report is not None:
        record |= dataclasses.asdict(thing.report) | {"volume": record["volume"]}
    return {name: value for name, value in record.items() if value is not None}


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
        }
        for part in robot.parts
    ]
    joints = zip(robot.joint_names, robot.joint_types, robot.joint_limits, strict=True)
    fitted = [part for part in parts if part["max_gap"] is not None]
    return {
        "kind": "robot",
        "name": robot.name,
        "links": len(robot.link_names),
        "degree": max((part["degree"] for part in fitted), default=None),
        "pieces": sum(part["pieces"] for part in parts),
        "max_gap": max((part["max_gap"] for part in fitted), default=None),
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
