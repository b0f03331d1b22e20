"""Fitting items: meshes, robots link by link, and groups."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import sosgeom as sg
from sosgeom._errors import InputError, SosgeomWarning
from sosgeom_viewer._state.document import Pairs
from sosgeom_viewer._state.items import Item, Ref
from sosgeom_viewer._state.jobs import Progress
from sosgeom_viewer._state.measures import solids


def refit_robot(
    robot: sg.Robot, link: str | None, options: Mapping[str, Any], progress: Progress
) -> sg.Robot:
    """The robot with new bodies for one link or for all, and its ignored pairs surveyed again."""
    from sosgeom.scene._survey import settle_pairs

    chosen = [part for part in robot.parts if part.shape is not None and link in (None, part.link)]
    bodies: dict[Any, Any] = {}
    users = {part.shape: part.link for part in chosen}
    for shape, user in users.items():

        def step(fraction: float, message: str, user: str = user) -> None:
            progress(0.9 * (len(bodies) + fraction) / len(users), f"{user}: {message}")

        bodies[shape] = sg.fit(shape, progress=step, **options)
    parts = tuple(replace(part, body=bodies[part.shape]) if part in chosen else part for part in robot.parts)
    srdf = {pair for pair, reason in robot._model.disabled.items() if reason == "srdf"}
    margins = dict.fromkeys(robot.link_names, 0.0)
    margins |= {part.link: part.body.report.margin for part in parts if part.body.report}
    model, notes = settle_pairs(
        replace(robot._model, parts=parts),
        srdf or None,
        margins,
        lambda fraction: progress(0.9 + 0.1 * fraction, "checking pairs of links"),
    )
    for note in notes:
        warnings.warn(note, SosgeomWarning, stacklevel=1)
    return robot._of(model)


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
