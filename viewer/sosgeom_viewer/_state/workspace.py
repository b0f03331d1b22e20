"""The workspace file: everything that is open, with its meshes. docs/file-format.md gives the layout."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

import sosgeom as sg
from sosgeom._checks import as_name, finite_array, finite_number
from sosgeom._errors import FileError, InputError
from sosgeom._poses import one_pose
from sosgeom._types import Array
from sosgeom.bodies import pack_bodies, unpack_bodies
from sosgeom.io import read_container, stored_kind, write_container
from sosgeom_viewer._state.document import Pairs
from sosgeom_viewer._state.fits import check_settings
from sosgeom_viewer._state.items import ANY_ROBOT, Item, Ref

KIND = "workspace"
VERSION = 1


class Workspace(NamedTuple):
    """`camera` is the eye, the point that it looks at, and its up direction."""

    items: tuple[Item, ...]
    ignored: Pairs = frozenset()
    selected: tuple[int, ...] = ()
    camera: Array | None = None


def is_workspace(path: str) -> bool:
    return stored_kind(path) == KIND


def fingerprint(items: Sequence[Item], ignored: Pairs) -> Any:
    """Equal for two documents that would reopen alike."""
    return [
        (item.geometry, item.name, item.shape, item.visible, item.level, item.gap) for item in items
    ], ignored


def save(workspace: Workspace, path: str) -> None:
    places: dict[int, int | None] = {item.key: place for place, item in enumerate(workspace.items)}
    places[ANY_ROBOT] = None
    pairs = [sorted(([places[ref.key], ref.link] for ref in pair), key=repr) for pair in workspace.ignored]
    state = {
        "workspace_version": VERSION,
        "objects": [_item_state(item) for item in workspace.items],
        "bodies": pack_bodies([item.body for item in workspace.items if item.body is not None]),
        "ignored": sorted(pairs, key=repr),
        "selected": [places[key] for key in workspace.selected],
        "camera": workspace.camera,
    }
    write_container(path, KIND, state)


def load(path: str) -> Workspace:
    """Every failure is a FileError that names the file."""
    state = read_container(path)[1]
    try:
        if (version := state["workspace_version"]) > VERSION:
            raise InputError(f"it is a workspace of version {version}, and needs a newer sosgeom")
        bodies = iter(unpack_bodies(state["bodies"]))
        items = tuple(_item(entry, next(bodies) if entry["has_body"] else None) for entry in state["objects"])
        keys: dict[int | None, int] = {None: ANY_ROBOT, **{k: item.key for k, item in enumerate(items)}}
        ignored = frozenset(
            frozenset(Ref(keys[place], link and as_name(link, "a link")) for place, link in pair)
            for pair in state["ignored"]
        )
        if any(len(pair) != 2 for pair in ignored):
            raise InputError("an ignored pair does not name two objects")
        camera = None if state["camera"] is None else finite_array(state["camera"], "the camera", (3, 3))
        return Workspace(items, ignored, tuple(keys[place] for place in state["selected"]), camera)
    except InputError as error:
        raise FileError(f"cannot load {path}: {error}") from error
    except (ArithmeticError, AttributeError, LookupError, StopIteration, TypeError, ValueError) as error:
        raise FileError(f"cannot load {path}: it holds a malformed workspace ({error!r:.200})") from error


def _item_state(item: Item) -> dict[str, Any]:
    return {
        "name": item.name,
        "pose": item.pose,
        "has_body": item.body is not None,
        "shape": item.shape and {"vertices": item.shape.vertices, "faces": item.shape.faces},
        "scale": item.scale,
        "robot": item.robot and item.robot._state(meshes=True),
        "q": item.q,
        "choices": sorted([*sorted(pair), checked] for pair, checked in item.choices.items()),
        "settings": [[link, dict(options)] for link, options in item.settings.items()],
        "visible": item.visible,
        "level": item.level,
        "gap": item.gap,
    }


def _item(state: Mapping[str, Any], body: Any) -> Item:
    shape = state["shape"] and sg.Shape(state["shape"]["vertices"], state["shape"]["faces"])
    robot = state["robot"] and sg.Robot._from_state(state["robot"])
    if bool(robot) == bool(shape or body):
        raise InputError("an object must be a robot, or else have a mesh or a body")
    scale, level = (finite_number(state[key], f"an object's {key}") for key in ("scale", "level"))
    choices = {frozenset((a, b)): bool(checked) for a, b, checked in state["choices"]}
    if min(scale, level) <= 0 or any(not robot or not pair <= set(robot.link_names) for pair in choices):
        raise InputError("an object has an impossible scale, level or pair of links")
    return Item(
        as_name(state["name"], "an object's name"),
        shape or None,
        body,
        robot or None,
        q=np.array(finite_array(state["q"], "the joint values", (len(robot.joint_names) if robot else 0,))),
        pose=one_pose(state["pose"], "an object's pose"),
        visible=bool(state["visible"]),
        level=level,
        gap=bool(state["gap"]),
        choices=choices,
        scale=scale,
        settings={link: check_settings(options) for link, options in state["settings"]},
    )
