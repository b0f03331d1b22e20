"""From files to items, and back."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import sosgeom as sg
from sosgeom._errors import FileError, InputError
from sosgeom._progress import Progress
from sosgeom.io import SUFFIXES, conversion_advice, is_shape_file, suffix_of, without_gzip
from sosgeom.robots import ROBOT_SUFFIXES, is_robot_file
from sosgeom_viewer._state import workspace
from sosgeom_viewer._state.document import Pairs
from sosgeom_viewer._state.items import ANY_ROBOT, Item, Ref
from sosgeom_viewer._state.measures import solids
from sosgeom_viewer._state.workspace import Workspace

READABLE = (".sosg", *ROBOT_SUFFIXES, ".srdf", *SUFFIXES, ".gz")


class Source(NamedTuple):
    """A file to open, with the arguments of `load_shape` and of `Robot.from_file`."""

    path: str
    shape_options: Mapping[str, Any]
    robot_options: Mapping[str, Any]


def is_srdf(path: str) -> bool:
    return path.lower().endswith((".srdf", ".srdf.xacro"))


def sources(
    paths: Sequence[str], shape_options: Mapping[str, Any], robot_options: Mapping[str, Any]
) -> list[Source]:
    """Give each robot its SRDF, and the folders among `paths` as places for its packages."""
    srdfs = list(filter(is_srdf, paths))
    robots = [path for path in paths if is_robot_file(path) and path not in srdfs]
    folders = [path for path in paths if robots and os.path.isdir(path) and path not in robots]
    found, used = [], set(folders)
    for path in paths:
        options = with_packages(robot_options, folders)
        stem, is_only = Path(path).name.partition(".")[0], len(robots) == len(srdfs) == 1
        named = [srdf for srdf in srdfs if is_only or Path(srdf).name.partition(".")[0] == stem]
        if named and path in robots:
            options["srdf"] = named[0]
            used.add(named[0])
        if suffix_of(path) != ".xacro":
            options.pop("xacro_args", None)
        found.append(Source(path, shape_options, options))
    return [source for source in found if source.path not in used]


def with_packages(options: Mapping[str, Any], folders: Sequence[str]) -> dict[str, Any]:
    """The options of `Robot.from_file`, with more folders in which to look for packages."""
    known = options.get("package_dirs") or ()
    known = [known] if isinstance(known, str | os.PathLike) else known
    if isinstance(known, Mapping):
        return {**options, "package_dirs": {**{Path(folder).name: folder for folder in folders}, **known}}
    return {**options, "package_dirs": [*folders, *known]}


def read(source: Source, progress: Progress) -> Workspace:
    """A mesh or a cloud comes without a body. A robot chooses its own fits."""
    path = source.path
    name = printable(Path(without_gzip(path)).stem.removesuffix(".urdf")) or "object"
    if os.path.isdir(path):
        raise FileError(f"{path} is a folder; open the files in it")
    if is_shape_file(path):
        return Workspace((Item(name, shape=sg.load_shape(path, **source.shape_options)),))
    if is_robot_file(path):
        robot = sg.Robot.from_file(path, progress=progress, **source.robot_options)
        settings = {key: value for key, value in source.robot_options.items() if key == "accuracy"}
        return Workspace((Item(name, robot=robot, q=robot.neutral, settings={None: settings}),))
    if workspace.is_workspace(path):
        return workspace.load(path)
    if advice := conversion_advice(path):
        raise FileError(advice)
    try:
        thing = sg.load(path)
    except FileError as error:
        hint = "" if suffix_of(path) == ".sosg" else f". The viewer opens {', '.join(READABLE)}"
        raise FileError(f"{error}{hint}") from None
    if isinstance(thing, sg.Robot):
        return Workspace((Item(name, robot=thing.with_base(None), q=thing.neutral, pose=thing.base),))
    if not isinstance(thing, sg.Scene):
        return Workspace((Item(name, body=thing),))
    items = {name: Item(name, body=thing.body(name), pose=thing.pose(name)) for name in thing}
    ignored = frozenset(
        frozenset(Ref(items[name].key) if name in items else Ref(ANY_ROBOT, name) for name in pair)
        for pair in thing.ignored
    )
    return Workspace(tuple(items.values()), ignored)


def save_item(item: Item, path: str) -> None:
    """A body in its own frame, or a robot with its base."""
    check_saved_name(path)
    if item.robot is not None:
        item.robot.with_base(item.pose).save(path)
    elif item.body is not None:
        item.body.save(path)
    else:
        raise InputError(f"{item.name} has no body to save; fit it first")


def free_path(folder: str, name: str) -> str:
    """A file in `folder`, named after an item, that replaces nothing."""
    stem = re.sub(r"[^\w. -]", "_", name)[:60].strip(". ") or "body"
    path, number = os.path.join(folder, f"{stem}.sosg"), 1
    while os.path.lexists(path):
        number += 1
        path = os.path.join(folder, f"{stem} {number}.sosg")
    return path


def save_scene(items: Sequence[Item], ignored: Pairs, path: str) -> list[Item]:
    """Write the items that are bodies, and return them."""
    check_saved_name(path)
    scene, names = sg.Scene(), {}
    for item in items:
        if item.body is not None:
            scene.add(item.name, item.body, item.pose)
            names[Ref(item.key)] = item.name
    if not names:
        raise InputError("there is no body to put in a scene; Save keeps robots and meshes too")
    for pair in ignored:
        # A link that shares a body's name would read back as that body, and hide its collisions.
        both = [names.get(ref) or (None if ref.link in scene else ref.link) for ref in pair]
        if both[0] and both[1] and any(ref in names for ref in pair):
            scene.ignore(both[0], both[1])
    scene.save(path)
    return [item for item in items if item.body is not None]


def export_mesh(items: Sequence[Item], path: str) -> None:
    """The bounded bodies in the world frame, each at the level at which it is drawn."""
    from sosgeom.io import joined, mesh_format, write_mesh

    suffix = mesh_format(path)
    placed = [
        (part.body.to_mesh(level=1 if isinstance(part.body, sg.Mesh) else item.level), np.array(part.pose))
        for item in items
        for part in solids([item])
        if not isinstance(part.body, sg.HalfSpace)
    ]
    if not placed:
        raise InputError("there is no bounded body to export; fit one first")
    write_mesh(joined(placed), path, suffix)


def printable(text: str) -> str:
    """A file's name may hold bytes that are no text, and line breaks."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def check_saved_name(path: str) -> None:
    if suffix_of(path) in READABLE[1:]:
        raise InputError(f"{path} would pass for a {suffix_of(path)} file; end its name in .sosg")
