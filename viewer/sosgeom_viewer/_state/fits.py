"""Fitting items: meshes, robots link by link, and groups."""

from collections.abc import Mapping, Sequence
from typing import Any

import sosgeom as sg
from sosgeom._errors import InputError
from sosgeom._progress import Progress
from sosgeom_viewer._state.document import Pairs
from sosgeom_viewer._state.items import Item, Ref
from sosgeom_viewer._state.measures import solids


def with_choices(robot: sg.Robot, choices: Mapping[frozenset[str], bool]) -> sg.Robot:
    """The robot with the pairs that the user ticked checked, and those that they unticked ignored."""
    pairs: dict[bool, list[Any]] = {True: [], False: []}
    for pair, checked in choices.items():
        pairs[checked].append(tuple(pair))
    return robot.with_checked(pairs[True]).with_ignored(pairs[False])


def group(items: Sequence[Item], degree: int, progress: Progress) -> tuple[Item, Pairs]:
    """One body around the items, and its pairs with them, which overlap by design."""
    if bare := [item.name for item in items if not solids([item])]:
        raise InputError(f"{bare[0]} has no body; fit it first")
    parts = solids(items)
    body = sg.enclose([part.body for part in parts], [part.pose for part in parts], degree, progress=progress)
    whole = Item("group", body=body, unsaved=True)
    return whole, frozenset(frozenset((Ref(whole.key), part.ref)) for part in parts)
