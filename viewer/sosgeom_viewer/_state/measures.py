"""The queries whose answers the viewer shows."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

import sosgeom as sg
from sosgeom._errors import InputError
from sosgeom._progress import Progress
from sosgeom._types import Array
from sosgeom.robots import exact_solid
from sosgeom_viewer._state.document import Pairs
from sosgeom_viewer._state.items import ANY_ROBOT, Item, PosedSolid, Ref, moved

_QUICK_TRIANGLES = 5000


class Measurement(NamedTuple):
    """The signed distance of a pair, with its bounds and its points in the world."""

    a: Ref
    b: Ref
    distance: float
    lower: float
    upper: float
    converged: bool
    point_a: Array
    point_b: Array


class Reading(NamedTuple):
    """`growth` is from a to b, from b to a, and the scale distance; None unless the pieces are convex.

    `links` is the nearest pair within the one selected robot.
    """

    gap: Measurement | None = None
    growth: tuple[Any, Any, Any] | None = None
    links: Measurement | None = None


class Verdict(NamedTuple):
    outer: Ref
    inner: Ref
    status: str
    reason: str
    witness: Array | None


def is_quick(items: Sequence[Item]) -> bool:
    """Whether the kernel answers everything. A nonconvex polynomial needs a conic solver.

    The depth of an overlap between large exact meshes can take long too.
    """
    bodies = [part.body for part in solids(items)]
    triangles = sum(len(body.shape.faces) for body in bodies if body._kind == "mesh")
    return triangles < _QUICK_TRIANGLES and all(body._solid is not None for body in bodies)


def collisions(items: Sequence[Item], ignored: Pairs) -> tuple[tuple[Ref, Ref], ...]:
    """Every checked pair that is not proved to be apart."""
    scene, parts = _scene(items, ignored)
    pairs = [(parts[a].ref, parts[b].ref) for a, b in scene.colliding_pairs()]
    for item in items:
        if item.robot is not None:
            pairs += [(Ref(item.key, a), Ref(item.key, b)) for a, b in item.robot.colliding_pairs(item.q)]
    return tuple(dict.fromkeys(pairs))


def read(items: Sequence[Item], selected: Sequence[Item], ignored: Pairs, progress: Progress) -> Reading:
    """The nearest pair: between two selected items, from one to anything, or among several or all."""
    is_pair = len(selected) == 2
    pool = selected if len(selected) > 1 else items
    probes = {item.key: item for item in (selected[:1] if is_pair else selected or items)}
    scene, parts = _scene(pool, frozenset() if is_pair else ignored)
    gaps = []
    for name, part in parts.items():
        if part.ref.key in probes:
            progress(0.0, "")
            if (found := scene.nearest(name)).name is not None:
                gaps.append(_measurement(found, part.ref, parts[str(found.name)].ref))
    own = [] if is_pair else [gap for item in probes.values() if (gap := _nearest_links(item))]
    if not (gaps := gaps + own):
        return Reading()
    gap = min(gaps, key=lambda gap: gap.distance)
    return Reading(gap, _growth(gap, list(parts.values())), own[0] if own and len(selected) == 1 else None)


def read_pair(items: Sequence[Item], a: Ref, b: Ref, progress: Progress) -> Reading:
    """One pair, whether or not it is ignored."""
    first, second = (_parts_of(items, ref) for ref in (a, b))
    found = [
        (sg.distance(one.body, other.body, one.pose, other.pose), one.ref, other.ref)
        for one, other in itertools.product(first, second)
    ]
    if not found:
        return Reading()
    gap = _measurement(*min(found, key=lambda entry: entry[0].distance))
    return Reading(gap, _growth(gap, first + second))


def exact_distance(items: Sequence[Item], a: Ref, b: Ref, progress: Progress) -> Measurement | None:
    """The distance between the meshes and primitives of a pair, or None if one of them has neither."""
    found = []
    for one, other in itertools.product(_parts_of(items, a), _parts_of(items, b)):
        progress(0.0, "")
        first, second = (exact_solid(part.body, part.shape) for part in (one, other))
        if first is None or second is None:
            return None
        found.append(sg.distance(first, second, one.pose, other.pose))
    return _measurement(min(found, key=lambda result: result.distance), a, b) if found else None


def _measurement(found: Any, a: Ref, b: Ref) -> Measurement:
    return Measurement(a, b, *(getattr(found, name) for name in Measurement._fields[2:]))


def _parts_of(items: Sequence[Item], ref: Ref) -> list[Any]:
    owners = [item for item in items if ref.key in (item.key, ANY_ROBOT)]
    return [part for part in solids(owners) if ref.link in (None, part.ref.link)]


def containment(selected: Sequence[Item], progress: Progress) -> tuple[Verdict, ...]:
    """Whether the largest body, the only one that can, holds each of the other items."""
    bodies = [(item, item.body) for item in selected if item.body is not None]
    if len(selected) < 2 or not bodies or not all(solids([item]) for item in selected):
        raise InputError("select two or more objects with bodies, at least one of which is not a robot")
    outer, body = max(bodies, key=lambda entry: entry[1].volume)
    verdicts = []
    others = [item for item in selected if item is not outer]
    for done, item in enumerate(others):
        found = []
        for part in solids([item]):
            progress(done / len(others), item.name)
            result = sg.contains(body, part.body, outer.pose, part.pose)
            ref = Ref(item.key) if result else part.ref
            found.append(Verdict(Ref(outer.key), ref, str(result.status), str(result.reason), result.witness))
            if result.status == "refuted":
                break
        verdicts.append(min(found, key=lambda v: ("refuted", "undecided", "proved").index(v.status)))
    return tuple(verdicts)


def solids(items: Sequence[Item]) -> list[Any]:
    """The parts that have a body."""
    return [part for item in items for part in item.parts if part.body is not None]


def _scene(items: Sequence[Item], ignored: Pairs) -> tuple[sg.Scene, dict[str, PosedSolid]]:
    """All parts in one scene, which checks no two of the same item."""
    scene = sg.Scene()
    parts = {str(number): part for number, part in enumerate(solids(items))}
    names: dict[Ref, list[str]] = {}
    for name, part in parts.items():
        scene.add(name, part.body, part.pose)
        aliases = (
            [Ref(part.ref.key), part.ref, Ref(ANY_ROBOT, part.ref.link)] if part.ref.link else [part.ref]
        )
        for ref in aliases:
            names.setdefault(ref, []).append(name)
    for item in items:
        for a, b in itertools.combinations(names.get(Ref(item.key), ()), 2):
            scene.ignore(a, b)
    for first, second in ignored:
        for a, b in itertools.product(names.get(first, ()), names.get(second, ())):
            scene.ignore(a, b)
    return scene, parts


def _nearest_links(item: Item) -> Measurement | None:
    if item.robot is None or not item.robot.pairs:
        return None
    found = item.robot.self_distances(item.q)
    row = int(np.argmin(found.distance))
    a, b = (Ref(item.key, link) for link in found.pairs[row])
    distance, lower, upper = (float(values[row]) for values in (found.distance, found.lower, found.upper))
    point_a, point_b = (moved(points[row], item.pose) for points in (found.point_a, found.point_b))
    return Measurement(a, b, distance, lower, upper, bool(found.converged[row]), point_a, point_b)


def _growth(gap: Measurement, parts: list[Any]) -> tuple[Any, Any, Any] | None:
    first, second = ([part for part in parts if part.ref == ref] for ref in (gap.a, gap.b))
    bodies = [part.body for part in first + second]
    if not math.isfinite(gap.distance) or any(body._solid is None or body._kind == "mesh" for body in bodies):
        return None

    def least(query: Any, these: list[Any], those: list[Any]) -> Any:
        results = (query(a.body, b.body, a.pose, b.pose) for a in these for b in those)
        return min(results, key=lambda result: result.value)

    growth, scale = sg.growth_distance, sg.scale_distance
    return least(growth, first, second), least(growth, second, first), least(scale, first, second)
