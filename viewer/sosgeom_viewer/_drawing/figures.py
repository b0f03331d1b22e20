"""The actors that `plot` adds."""

from typing import Any

import numpy as np

import sosgeom as sg
from sosgeom._errors import InputError
from sosgeom._types import Array
from sosgeom.io import as_shape
from sosgeom_viewer._drawing import looks
from sosgeom_viewer._state.items import Item, moved, span
from sosgeom_viewer._state.surfaces import skin, source_surface


def solid_actors(
    thing: Any,
    pose: Array,
    q: Any,
    mesh: Any,
    gap: bool,
    level: float,
    color: Any,
    opacity: float | None,
    drawn: Array,
) -> list[Any]:
    """`drawn` is a box around what the plotter already shows, which sizes the plane of a half-space."""
    if isinstance(thing, sg.Shape):
        actor = looks.source_actor(source_surface(thing), color)
        actor.user_matrix, actor.prop.opacity = pose, 1.0 if opacity is None else opacity
        return [actor]
    pairs: Any = ()
    if isinstance(thing, sg.Robot):
        q = thing.neutral if q is None else q
        pairs = thing.colliding_pairs(q)
        items = [Item("", robot=thing, q=q, pose=pose)]
    elif isinstance(thing, sg.Scene):
        pairs = thing.colliding_pairs()
        items = [Item(name, body=thing.body(name), pose=pose @ thing.pose(name)) for name in thing]
    else:
        items = [Item("", body=thing, shape=None if mesh is None else as_shape(mesh), pose=pose)]
    colliding = {name for pair in pairs for name in pair}
    box = span(item.bounds for item in items)
    box = drawn if box is None else box
    actors, colored = [], {}
    for item in items:
        for part in item.parts:
            assert part.body is not None
            hit = (part.ref.link or item.name) in colliding
            shade = color or (looks.COLLIDING if hit else looks.FREE)
            if isinstance(part.body, sg.HalfSpace):
                center = moved(box.mean(axis=0), np.linalg.inv(part.pose))
                surface = looks.plane(center, float(np.linalg.norm(np.ptp(box, axis=0))) or 1.0)
                surface = surface.translate((0, 0, level - 1))
                new = [looks.actor_of(surface, shade if color or hit else looks.FLOOR, opacity=0.25)]
            else:
                # The caller owns the copy, and may change it.
                found = skin(part.body, level, part.shape if gap else None, 64)
                if not found.surface.n_points:
                    raise InputError(f"there is no surface at level {level:g}")
                clear = looks.OVER_MESH if part.shape and not gap else looks.ALONE
                new = [looks.body_actor(found.surface.copy(), shade, clear)]
                if found.largest_gap is not None and not hit:
                    colored[new[0]] = found.largest_gap
            if opacity is not None:
                new[0].prop.opacity = opacity
            if part.shape is not None:
                new.append(looks.source_actor(source_surface(part.shape)))
            for actor in new:
                actor.user_matrix = np.array(part.pose)
            actors += new
    table = looks.gap_colors(max(colored.values())) if colored else None
    for actor in colored:
        looks.color_by_gap(actor, table)
    return actors


def result_actors(result: Any, pose: Array, color: Any, opacity: float | None) -> list[Any]:
    names = next(
        (names for names in (("point_a", "point_b"), ("point",), ("witness",)) if hasattr(result, names[0])),
        None,
    )
    if names is None:
        raise InputError(
            f"cannot plot a {type(result).__name__}; give a geometry, a Shape, a Scene, a Robot, or the "
            "result of a query that has points"
        )
    if getattr(result, names[0]) is None:
        return []
    points = np.array([np.reshape(getattr(result, name), (-1, 3)) for name in names])
    points = moved(points[:, np.isfinite(points).all(axis=(0, 2))], pose)
    if not points.size:
        return []
    actors = [looks.dot_actor(points.reshape(-1, 3), color or looks.MARK)]
    if len(points) == 2:
        actors.append(looks.line_actor(looks.segments(*points), color or looks.INK, 2.5))
    for actor in actors:
        actor.prop.opacity = 1.0 if opacity is None else opacity
    return actors
