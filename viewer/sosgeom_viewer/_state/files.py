"""From files to items, and back."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

import sosgeom as sg
from sosgeom._errors import FileError, InputError
from sosgeom._progress import Progress
from sosgeom.io import SUFFIXES, suffix_of
from sosgeom.robots import ROBOT_SUFFIXES, is_robot_file
from sosgeom_viewer._state.document import Pairs
from sosgeom_viewer._state.items import ANY_ROBOT, Item, Ref
from sosgeom_viewer._state.measures import solids

READABLE = (".sosg", *ROBOT_SUFFIXES, ".srdf", *SUFFIXES)


class Source(NamedTuple):
    """A file to open, with what a URDF needs besides."""

    path: str
    srdf: str | None = None
    packages: tuple[str, ...] = ()


class Opened(NamedTuple):
    items: tuple[Item, ...]
    ignored: Pairs = frozenset()


def sources(paths: Sequence[str], packages: Sequence[str] = ()) -> list[Source]:
    """Give each URDF its SRDF, and the folders among `paths` as places for its packages."""
    urdfs = [path for path in paths if is_robot_file(path)]
    srdfs = [path for path in paths if suffix_of(path) == ".srdf"]
    folders = [path for path in paths if urdfs and os.path.isdir(path) and path not in urdfs]
    partners: dict[str, str] = {}
    for urdf in urdfs:
        named = [
            srdf for srdf in srdfs if Path(srdf).stem == Path(urdf).stem or len(urdfs) == len(srdfs) == 1
        ]
        if named:
            partners[urdf] = named[0]
        elif os.path.isfile(beside := os.path.splitext(urdf)[0] + ".srdf"):
            partners[urdf] = beside
    used = {*folders, *partners.values()}
    return [Source(path, partners.get(path), (*folders, *packages)) for path in paths if path not in used]


def read(source: Source, progress: Progress) -> Opened:
    """A mesh or a cloud comes without a body. A robot is fitted with the default options."""
    path, suffix, name = source.path, suffix_of(source.path), printable(Path(source.path).stem) or "object"
    if os.path.isdir(path):
        raise FileError(f"{path} is a folder; open the files in it")
    if suffix == ".srdf":
        raise FileError(f"{path}: open an SRDF together with its URDF")
    if suffix == ".xacro":
        raise FileError(f"{path}: expand it first, with: xacro FILE > robot.urdf")
    if suffix in SUFFIXES:
        return Opened((Item(name, shape=sg.load_shape(path)),))
    if suffix in ROBOT_SUFFIXES:
        thing = sg.Robot.from_urdf(path, source.packages, source.srdf, progress=progress)
    elif suffix == ".sosg":
        thing = sg.load(path)
    else:
        try:
            thing = sg.load(path)
        except FileError as error:
            raise FileError(f"{error}. The viewer opens {', '.join(READABLE)}") from None
    if isinstance(thing, sg.Robot):
        return Opened((Item(name, robot=thing.with_base(None), q=thing.neutral, pose=thing.base),))
    if not isinstance(thing, sg.Scene):
        return Opened((Item(name, body=thing),))
    items = {name: Item(name, body=thing.body(name), pose=thing.pose(name)) for name in thing}
    ignored = frozenset(
        frozenset(Ref(items[name].key) if name in items else Ref(ANY_ROBOT, name) for name in pair)
        for pair in thing.ignored
    )
    return Opened(tuple(items.values()), ignored)


def save_item(item: Item, path: str) -> None:
    """A body in its own frame, or a robot with its base."""
    _check_saved_name(path)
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
    _check_saved_name(path)
    scene, names = sg.Scene(), {}
    for item in items:
        if item.body is not None:
            scene.add(item.name, item.body, item.pose)
            names[Ref(item.key)] = item.name
    if not names:
        raise InputError("there is no body to put in a scene; a robot is saved with Save selected")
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
        (part.body.to_mesh(level=item.level), np.array(part.pose))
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


def _check_saved_name(path: str) -> None:
    if suffix_of(path) in READABLE[1:]:
        raise InputError(f"{path} would pass for a {suffix_of(path)} file; end its name in .sosg")
