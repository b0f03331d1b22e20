"""The primitives that can be added, and their sizes."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

import sosgeom as sg
from sosgeom_viewer._state.items import Item, span

# For each kind: the names of its sizes, their shares of a typical length, and how to make one.
KINDS: dict[str, tuple[tuple[str, ...], tuple[float, ...], Callable[..., Any]]] = {
    "box": (("size x", "size y", "size z"), (1, 1, 1), lambda *sides: sg.Box(sides)),
    "sphere": (("radius",), (0.5,), sg.Sphere),
    "cylinder": (("radius", "length"), (0.25, 1), sg.Cylinder),
    "capsule": (("radius", "length"), (0.25, 0.5), sg.Capsule),
}
FLOOR = "floor"


def sizes(body: Any) -> dict[str, float]:
    """Empty unless the body is one of KINDS."""
    if body is None or body._kind not in KINDS:
        return {}
    names = KINDS[body._kind][0]
    values = body.size if body._kind == "box" else [getattr(body, name) for name in names]
    return dict(zip(names, map(float, values), strict=True))


def new_item(kind: str, others: Sequence[Item]) -> Item:
    """A primitive of a round size beside the others, or a floor just under them."""
    box, pose = span(item.bounds for item in others), np.eye(4)
    extent = 1.0 if box is None else float(np.ptp(box, axis=0).max()) or 1.0
    power = 10.0 ** math.floor(math.log10(extent / 4))
    length = power * max(factor for factor in (1, 2, 5) if factor * power <= extent / 3.9)
    if kind == FLOOR:
        step = power / 100
        pose[2, 3] = 0.0 if box is None else min(0.0, step * (math.ceil(box[0, 2] / step) - 1))
        return Item(kind, body=sg.HalfSpace(), pose=pose, unsaved=True)
    _, shares, make = KINDS[kind]
    pose[2, 3] = length / 2 + power / 100
    if box is not None:
        pose[:2, 3] = np.round([box[1, 0] + length, box[:, 1].mean()], 1 - round(math.log10(power)))
    return Item(kind, body=make(*(length * share for share in shares)), pose=pose, unsaved=True)
