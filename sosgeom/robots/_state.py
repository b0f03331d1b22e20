"""A robot's model as it is stored. See docs/file-format.md."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sosgeom._checks import amount, as_name, finite_array, finite_number, known_name, stored_list
from sosgeom._errors import InputError
from sosgeom._poses import LARGEST, one_pose
from sosgeom._types import Array
from sosgeom.bodies import pack_bodies, unpack_bodies
from sosgeom.io import VERSION_KEY, Shape
from sosgeom.robots._model import Model, Part, Visual, bounded_body
from sosgeom.robots._report import report_from_state, report_state
from sosgeom.robots._tree import Joint, Mimic, Tree

# "loose" is only read: a loose fit is no reason to ignore a pair, but older files say so.
REASONS = ("srdf", "filter", "adjacent", "always", "loose", "user")


def model_state(model: Model, *, meshes: bool = False) -> dict[str, Any]:
    """With `meshes`, the parts keep their shapes."""
    joints, parts = model.tree.joints, model.parts
    state: dict[str, Any] = {
        "name": model.name,
        "links": list(model.tree.links),
        "joints": [
            {
                "name": joint.name,
                "type": joint.kind,
                "parent": joint.parent,
                "child": joint.child,
                "origin": joint.origin.tolist(),
                "axis": joint.axis.tolist(),
                "limits": [limit if np.isfinite(limit) else None for limit in joint.limits],
                "mimic": joint.mimic and list(joint.mimic),
            }
            for joint in joints
        ],
        "parts": [{"link": part.link, "origin": part.origin.tolist(), "mesh": part.mesh} for part in parts],
        "bodies": pack_bodies([part.body for part in parts]),
        "base": model.base.tolist(),
        "ignored": sorted([*sorted(pair), reason] for pair, reason in model.disabled.items()),
        "loose": [list(pair) for pair in model.loose],
        "attached": list(model.attached),
        "skeleton": model.skeleton,
        "visuals": [[visual.link, visual.element] for visual in model.visuals if visual.shape is None],
        "listed": model.listed,
        "srdf": model.srdf,
        "states": [[name, _rows(values)] for name, values in model.states.items()],
        "locked": _rows(model.locked),
        "report": model.report and report_state(model.report),
    }
    newer = {
        "order": list(model.tree.variables) if model.tree.reordered else [],
        "rest": _rows(model.rest),
        "link_padding": _rows(model.link_padding),
        "pair_padding": sorted([*sorted(pair), size] for pair, size in model.pair_padding.items()),
    }
    if any(newer.values()) or "filter" in model.disabled.values():
        state |= {VERSION_KEY: 2, **newer}
    if meshes:
        shapes = list(dict.fromkeys(part.shape for part in parts if part.shape is not None))
        objects = {part.shape: part.objects for part in parts}
        state["shapes"] = [
            {"vertices": shape.vertices, "faces": shape.faces, "objects": objects[shape]} for shape in shapes
        ]
        for stored, part in zip(state["parts"], parts, strict=True):
            stored["shape"] = None if part.shape is None else shapes.index(part.shape)
    return state


def _rows(values: Mapping[str, float]) -> list[list[Any]]:
    return [[name, value] for name, value in values.items()]


def model_from_state(state: dict[str, Any]) -> Model:
    """Undo `model_state`, with every check."""
    names = [as_name(name, "a link's name") for name in stored_list(state["links"], "links")]
    order = [as_name(name, "a joint's name") for name in stored_list(state.get("order", []), "order")]
    tree = Tree(names, [_stored_joint(joint) for joint in stored_list(state["joints"], "joints")], order)

    def link(name: Any) -> str:
        return known_name(name, tree.nodes, "link")

    def rows(key: str, width: int) -> list[list[Any]]:
        table = state[key] if key in ("ignored", "loose") else state.get(key, [])
        return [stored_list(row, f"entries of {key}", width) for row in stored_list(table, key)]

    def values(table: Any, *, moving: bool = True) -> dict[str, float]:
        found = {}
        for row in stored_list(table, "values of joints"):
            name, value = stored_list(row, "entries of a joint's value", 2)
            name = known_name(name, tree.variables, "joint") if moving else as_name(name, "a joint's name")
            found[name] = finite_number(value, "a joint's value")
        return found

    bodies = unpack_bodies(state["bodies"])
    stored_shapes = stored_list(state.get("shapes", []), "shapes")
    shapes = {place: Shape(shape["vertices"], shape["faces"]) for place, shape in enumerate(stored_shapes)}
    parts = tuple(
        Part(
            link(part["link"]),
            bounded_body(body),
            one_pose(part["origin"], "a part's origin"),
            None if part["mesh"] is None else as_name(part["mesh"], "a mesh's name"),
            None if part.get("shape") is None else shapes[part["shape"]],
            None if part.get("shape") is None else _objects(stored_shapes[part["shape"]]),
        )
        for part, body in zip(stored_list(state["parts"], "parts", len(bodies)), bodies, strict=True)
    )
    attached = tuple(link(name) for name in stored_list(state["attached"], "attached objects"))
    if not set(attached) <= {joint.child for joint in tree.joints if joint.kind == "fixed"}:
        raise InputError("an attached object is not fixed to a link")
    disabled = {
        frozenset((link(a), link(b))): known_name(why, REASONS, "reason") for a, b, why in rows("ignored", 3)
    }
    model = Model(
        as_name(state["name"], "the robot's name"),
        tree,
        parts,
        as_name(state["skeleton"], "the stored URDF"),
        base=one_pose(state["base"], "the base"),
        disabled=disabled,
        loose=tuple((link(a), link(b)) for a, b in rows("loose", 2)),
        attached=attached,
        listed=bool(state.get("listed", "srdf" in disabled.values())),
        srdf=None if state.get("srdf") is None else as_name(state["srdf"], "the stored SRDF"),
        states={as_name(name, "a state's name"): values(table) for name, table in rows("states", 2)},
        rest=values(state.get("rest", [])),
        locked=values(state.get("locked", []), moving=False),
        link_padding={
            link(name): amount(size, "a padding", LARGEST) for name, size in rows("link_padding", 2)
        },
        pair_padding={
            frozenset((link(a), link(b))): amount(size, "a padding", LARGEST)
            for a, b, size in rows("pair_padding", 3)
        },
        visuals=tuple(Visual(link(name), as_name(xml, "a visual")) for name, xml in rows("visuals", 2)),
        report=None if state.get("report") is None else report_from_state(state["report"]),
    )
    model.rig  # noqa: B018 (so that the kernel's checks fail the load, and not the first query)
    return model


def _objects(shape: dict[str, Any]) -> Array | None:
    if shape.get("objects") is None:
        return None
    return finite_array(shape["objects"], "a mesh's objects", (len(shape["faces"]),)).astype(np.int64)


def _stored_joint(state: dict[str, Any]) -> Joint:
    name, kind, parent, child = (
        as_name(state[key], f"a joint's {key}") for key in ("name", "type", "parent", "child")
    )
    low, high = stored_list(state["limits"], "limits", 2)
    limits = (
        -np.inf if low is None else finite_number(low, "a limit"),
        np.inf if high is None else finite_number(high, "a limit"),
    )
    mimic = None
    if state["mimic"] is not None:
        leader, *factors = stored_list(state["mimic"], "entries of a mimic", 3)
        mimic = Mimic(as_name(leader, "a mimic's joint"), *(finite_number(x, "a factor") for x in factors))
    origin, axis = (
        one_pose(state["origin"], "a joint's origin"),
        finite_array(state["axis"], "axis", (3,)),
    )
    return Joint(name, kind, parent, child, origin, axis, limits, mimic)
