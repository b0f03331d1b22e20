"""Fitting items: meshes, robots link by link, and groups."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import sosgeom as sg
from sosgeom._checks import finite_number
from sosgeom._errors import InputError
from sosgeom._progress import Progress
from sosgeom.fitting import check_options
from sosgeom_viewer._state.document import Pairs
from sosgeom_viewer._state.items import Item, Ref
from sosgeom_viewer._state.measures import solids

# The Fit panel offers these beside the library's methods.
AUTOMATIC, EXACT = "automatic", "exact"


def settings_of(item: Item, link: str | None) -> dict[str, Any] | None:
    """The options of the fit that made an item or one link of it. None if it cannot be refitted."""
    parts = [part for part in item.parts if part.shape is not None and link in (None, part.ref.link)]
    if not parts:
        return None
    if (recorded := item.settings.get(link, item.settings.get(None))) is not None:
        return dict(recorded)
    body: Any = parts[0].body
    if body is None or (report := body.report) is None:
        return {"exact": True} if body is not None else {}
    found = {
        "method": report.method,
        "objective": report.objective,
        "degree": body.degree,
        "margin": report.margin,
    }
    if math.isfinite(report.tolerance):
        return found | {"tolerance": report.tolerance}
    return found | {"pieces": len(body.pieces) if isinstance(body, sg.Union) else 1}


def check_settings(options: Mapping[str, Any]) -> dict[str, Any]:
    """Stored options, which may come from anywhere."""
    check_options(**{name: value for name, value in options.items() if name not in ("exact", "accuracy")})
    finite_number(options.get("accuracy", 0), "accuracy")
    return dict(options)


def fit_shape(shape: sg.Shape, options: Mapping[str, Any], progress: Progress) -> Any:
    return sg.Mesh(shape) if options.get("exact") else sg.fit(shape, progress=progress, **options)


def rescaled(item: Item, scale: float, progress: Progress) -> dict[str, Any]:
    """The changes that give a mesh another scale: it is refitted, with its lengths in proportion."""
    assert item.shape is not None
    ratio, options = scale / item.scale, settings_of(item, None) or {}
    options |= {name: options[name] * ratio for name in ("margin", "tolerance") if options.get(name)}
    shape = sg.Shape(item.shape.vertices * ratio, item.shape.faces)
    return {
        "shape": shape,
        "scale": scale,
        "body": fit_shape(shape, options, progress),
        "settings": {None: options},
    }


def with_choices(robot: sg.Robot, choices: Mapping[frozenset[str], bool]) -> sg.Robot:
    """The robot with the pairs that the user ticked checked, and those that they unticked ignored."""
    pairs: dict[bool, list[Any]] = {True: [], False: []}
    for pair, checked in choices.items():
        pairs[checked].append(tuple(pair))
    return robot.with_checked(pairs[True]).with_ignored(pairs[False])


def group(items: Sequence[Item], degree: int, method: str, progress: Progress) -> tuple[Item, Pairs]:
    """One body around the items, and its pairs with them, which overlap by design."""
    if bare := [item.name for item in items if not solids([item])]:
        raise InputError(f"{bare[0]} has no body; fit it first")
    parts = solids(items)
    body = sg.enclose(
        [part.body for part in parts], [part.pose for part in parts], degree, method=method, progress=progress
    )
    whole = Item("group", body=body, unsaved=True)
    return whole, frozenset(frozenset((Ref(whole.key), part.ref)) for part in parts)
