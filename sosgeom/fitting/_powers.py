"""Choosing the forms of a `PowerBody`: a greedy polytope around the hull, then a descent on its planes.

All of it runs in single precision, in the frame where the hull is round. Nothing here is trusted: the caller
scales the body until it is proved to hold the input.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sosgeom._mesh import areas, sphere_directions
from sosgeom._types import Array
from sosgeom.bodies import POWER_DEGREES, integer_power, polytope_corners
from sosgeom.fitting._hull import Hull

# What the polytope aims at, at degree 128: its excess volume, and its gap over the hull's diagonal. At other
# degrees the aims follow the rounding of the edges, which goes as 1 / degree.
_VOLUME_AIM, _GAP_AIM = 0.02, 0.008
# Every term costs time in every query, so those beyond the usual go only to a focus or a large gap.
_USUAL_TERMS, _MOST_TERMS = 48, 96
_LARGE_GAP = 0.013
_MOST_FACETS, _MOST_VERTICES = 400, 800
# A box around the unit ball keeps a polytope bounded until its own planes do.
_FENCE = 4.0
_FENCE_FORMS = np.vstack([np.eye(3), -np.eye(3)]) / _FENCE
_RAYS = sphere_directions(500).astype(np.float32)
# The descent minimises log volume plus this weight times the 4-norm of the gaps over the diagonal.
_GAP_WEIGHT = 3.0
_MOMENTUM = 0.7
# A gap counts this many times within this angle of a point of focus, as seen from the centre.
_EMPHASIS, _FOCUS_ANGLE = 4.0, 0.3


class GapAim(NamedTuple):
    """The gap to the hull that a body aims at, whatever its volume. It aims nearer at the (n,3) `focus`."""

    gap: float
    focus: Array = np.empty((0, 3))


class _Supports:
    """Planes that touch the hull, as forms. `scales` turn the excess of a form into a share of `diagonal`."""

    def __init__(self, hull: Hull, vertices: Array, focus: Array) -> None:
        focus = hull.frame.inward(focus)
        self.focus = (focus / np.linalg.norm(focus, axis=1, keepdims=True)).astype(np.float32)
        self.diagonal = float(np.linalg.norm(np.ptp(hull.vertices, axis=0)))
        _, facets, groups = np.unique(
            hull.planes[:, :3].round(6), axis=0, return_index=True, return_inverse=True
        )
        if len(facets) > _MOST_FACETS:
            # A sample that favours area keeps the flat sides.
            sizes = np.bincount(groups.ravel(), areas(hull.triangles))
            facets = facets[
                np.argsort(-sizes / np.random.default_rng(0).exponential(size=len(sizes)))[:_MOST_FACETS]
            ]
        spread = sphere_directions(100)
        normals = np.vstack([hull.planes[facets, :3], spread, spread @ hull.frame.matrix])
        forms = normals / np.linalg.norm(normals, axis=1, keepdims=True) @ np.linalg.inv(hull.frame.matrix)
        heights = np.max(
            [(vertices[k : k + 2048] @ forms.T).max(axis=0) for k in range(0, len(vertices), 2048)], 0
        )
        self.forms = (forms / heights[:, None]).astype(np.float32)
        self.scales = (heights / self.diagonal).astype(np.float32)

    def gaps(self, points: Array) -> tuple[Array, Array]:
        """For each point, how far it is beyond the plane that it is furthest beyond, and that plane."""
        beyond = (points @ self.forms.T - 1) * self.scales
        planes = beyond.argmax(axis=1)
        return beyond[np.arange(len(points)), planes] * self.emphasis(points), planes

    def emphasis(self, points: Array) -> Array:
        near = (points @ self.focus.T).max(axis=1, initial=0) > np.cos(_FOCUS_ANGLE) * np.linalg.norm(
            points, axis=1
        )
        return np.where(near, _EMPHASIS, 1).astype(np.float32)


def power_forms(hull: Hull, degree: int, aim: GapAim | None, tick: Callable[[float], None]) -> Array:
    """(K,3) forms, in the hull's frame, of a body of about level 1 around it."""
    vertices = hull.frame.inward(hull.vertices)
    supports = _Supports(hull, vertices, vertices[:0] if aim is None else aim.focus)
    rounding = 128 / degree
    aims = (
        (_VOLUME_AIM * rounding, _GAP_AIM * rounding) if aim is None else (0.25, aim.gap / supports.diagonal)
    )
    forms = _greedy_polytope(supports, *aims, tick)
    vertices = vertices.astype(np.float32)
    moved = _descend(forms, _working_set(vertices, forms), supports, degree, descent_steps(aim), tick)
    candidates = [_settled(found, vertices, degree) for found in (moved, forms) if _is_bounded(found)]
    return min(candidates, key=lambda found: _cost(found, supports, degree)).astype(float)


def descent_steps(aim: GapAim | None) -> int:
    """The later steps gain only volume, which does not count where a gap is aimed at."""
    return 24 if aim is None else 12


def degree_for(points: Array, aim: GapAim) -> int:
    """The lowest power of two at which a body around the points rounds its corners well within the aim."""
    # A box's corners stand about 0.45 diagonal / degree out.
    wanted = 0.65 * np.linalg.norm(np.ptp(points, axis=0)) / aim.gap * (_EMPHASIS if len(aim.focus) else 1)
    return int(2 ** np.ceil(np.log2(np.clip(wanted, 32, POWER_DEGREES[1]))))


def _corners(forms: Array) -> Array:
    return polytope_corners(np.vstack([forms, _FENCE_FORMS])).astype(np.float32)


def _is_bounded(forms: Array) -> bool:
    return bool(np.isfinite(forms).all() and np.abs(_corners(forms)).max() < 0.999 * _FENCE)


def _greedy_polytope(supports: _Supports, volume: float, gap: float, tick: Callable[[float], None]) -> Array:
    """Add the plane that cuts off most volume, or the furthest corner, until both aims are met."""
    cubes = np.maximum(supports.forms @ _RAYS.T, 1 / _FENCE) ** -3
    least, now = cubes.min(axis=0).sum(), np.full(len(_RAYS), _FENCE**3, dtype=np.float32)
    chosen: list[int] = []

    def add(plane: int) -> None:
        chosen.append(plane)
        np.minimum(now, cubes[plane], out=now)

    def add_by_volume(aim: float, most: int) -> None:
        while len(chosen) < most and now.sum() > (1 + aim) * least:
            add(int(np.minimum(cubes, now).sum(axis=1).argmin()))

    # Cuts by volume find the flat sides, which cuts at corners would only approach.
    add_by_volume(min(2 * volume, 0.1), 2 * _USUAL_TERMS // 3)
    while True:
        tick(0.0)
        corners = _corners(supports.forms[chosen])
        gaps, planes = supports.gaps(corners)
        # On a thin body even the fence has a small gap.
        fenced = np.abs(corners).max(axis=1) > 0.9 * _FENCE
        planes[fenced], gaps[fenced] = (corners[fenced] @ supports.forms.T).argmax(axis=1), np.inf
        if len(chosen) >= _USUAL_TERMS:
            gaps[(gaps < _LARGE_GAP) & (supports.emphasis(corners) == 1)] = 0
        if len(chosen) >= _MOST_TERMS:
            gaps[~fenced] = 0
        count = len(chosen)
        # Several cuts a round save calls to Qhull.
        while gaps.max() > gap and len(chosen) < count + 3:
            add(int(planes[worst := gaps.argmax()]))
            gaps[corners @ supports.forms[chosen[-1]] > 1] = gaps[worst] = 0
        if len(chosen) == count:
            add_by_volume(volume, _USUAL_TERMS)
            return _without_idle(supports.forms[list(dict.fromkeys(chosen))])


def _without_idle(forms: Array) -> Array:
    """Drop the planes that later ones have left with no face."""
    touching = (forms @ _corners(forms).T > 1 - 1e-5).sum(axis=1) >= 3
    return forms[touching] if touching.sum() >= 4 and _is_bounded(forms[touching]) else forms


def _working_set(vertices: Array, forms: Array) -> Array:
    """The vertices, or if there are many, the furthest in spread directions and about those of the forms."""
    if len(vertices) <= _MOST_VERTICES:
        return vertices
    units = forms / np.linalg.norm(forms, axis=1, keepdims=True)
    directions = np.vstack([_RAYS, (units[:, None] + 0.05 * sphere_directions(8)).reshape(-1, 3)])
    blocks = np.array_split(directions.astype(np.float32), 1 + len(vertices) // 1000)
    return vertices[np.unique(np.concatenate([(block @ vertices.T).argmax(axis=1) for block in blocks]))]


def _gauge(forms: Array, points: Array, degree: int) -> tuple[Array, Array]:
    """g at each point, and its (K,n) derivatives in the terms."""
    terms = forms @ points.T
    top = terms.max(axis=0)
    shares = np.maximum(terms / top, 1e-12 ** (1 / degree))
    slopes = integer_power(shares, degree - 1)
    total = np.einsum("kn,kn->n", slopes, shares)
    return top * total ** (1 / degree), slopes * total ** (1 / degree - 1)


def _with_corners(forms: Array) -> Array:
    """The fixed rays, which measure volume, and then rays to the corners, where the gaps are largest."""
    return np.vstack([_RAYS, _corners(forms)])


def _cost(forms: Array, supports: _Supports, degree: int) -> float:
    rays = _with_corners(forms)
    gauge = _gauge(forms, rays, degree)[0]
    gaps = supports.gaps(rays / gauge[:, None])[0]
    return float(np.log((gauge[: len(_RAYS)] ** -3).sum()) + _GAP_WEIGHT * gaps.max())


def _descend(
    forms: Array, vertices: Array, supports: _Supports, degree: int, steps: int, tick: Callable[[float], None]
) -> Array:
    """The exponential method of multipliers, on the constraints g(v)^d <= 1.

    With the cost linearised, the Lagrangian is a sum over the terms, so that each takes a Newton step of its
    own in three unknowns. A vertex's multiplier grows while the vertex is outside, and fades while it is in.
    """
    forms = forms / _gauge(forms, vertices, degree)[0].max()
    outer = (vertices[:, :, None] * vertices[:, None]).reshape(-1, 9)
    multipliers, pull = np.ones(len(vertices), dtype=np.float32), np.zeros_like(forms)
    for step in range(steps):
        tick(step / steps)
        if step % 8 == 0:
            rays = _with_corners(forms)
        gauge, slopes = _gauge(forms, rays, degree)
        surface = rays / gauge[:, None]
        if step % 4 == 0:
            planes = supports.gaps(surface)[1]
            scales = supports.scales[planes] * supports.emphasis(surface)
        heights = np.einsum("ni,ni->n", surface, supports.forms[planes])
        gaps = np.maximum((heights - 1) * scales, 1e-12)
        gaps /= gaps.max()
        weights = _GAP_WEIGHT * gaps**3 * heights * scales / (gaps**4).sum() ** 0.75
        cubes = gauge[: len(_RAYS)] ** -3
        weights[: len(_RAYS)] += 3 * cubes / cubes.sum()
        descent = (slopes * weights) @ surface
        pull += (1 - _MOMENTUM * (step > 0)) * (descent / (descent * forms).sum() - pull)

        terms = forms @ vertices.T
        floored = np.clip(terms, 1e-10 ** (1 / degree), 1 + 10 / degree)
        powers = integer_power(floored, degree - 2)
        levels = np.einsum("kn,kn,kn->n", powers, floored, floored)
        multipliers *= levels.clip(0.3, 3) ** 0.7
        multipliers /= 1 if step else multipliers @ levels
        # A multiplier that had faded further would be too slow to come back.
        multipliers = np.maximum(multipliers, 1e-3 * multipliers.max())
        moments = ((powers * multipliers) @ outer).reshape(-1, 3, 3).astype(float)
        push = np.einsum("kij,kj->ki", moments, forms)
        held, wanted = (np.abs((force * forms).sum(axis=1, keepdims=True)) + 1e-20 for force in (push, pull))
        hessians = degree * moments / held[..., None] + 3 * np.eye(3)
        change = np.linalg.solve(hessians, (pull / wanted - push / held)[..., None])[..., 0]
        change = (change + forms * np.log(wanted / held).clip(-2, 2) / degree).astype(np.float32)
        # A ratio test: no term may rise far above 1, where its power would explode.
        room = np.maximum(1 + 0.5 / degree - terms, 0.2 / degree)
        forms = forms + change / np.maximum((change @ vertices.T / room).max(axis=1, keepdims=True), 1)
    return forms


def _settled(forms: Array, vertices: Array, degree: int) -> Array:
    """Move out only those planes that a vertex is beyond, so that one vertex does not swell the body."""
    for _ in range(4):
        gauge, slopes = _gauge(forms, vertices, degree)
        forms = forms / (
            1 + (np.maximum(gauge - 1, 0) * np.minimum(2 * slopes, 1)).max(axis=1, keepdims=True)
        )
    return forms / _gauge(forms, vertices, degree)[0].max()
