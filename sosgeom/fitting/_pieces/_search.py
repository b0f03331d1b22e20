"""Splitting a solid into a given number of parts whose hulls are small.

The best single cut is often not part of the best set of cuts: no one plane frees a chair's leg. So
the solid is cut too finely, the parts are joined again, and then neighbours are cut anew.
"""

import itertools
from collections.abc import Callable
from functools import cache

import numpy as np

from sosgeom._mesh import MeshSolid
from sosgeom.fitting._pieces._cut import best_cut
from sosgeom.fitting._pieces._parts import Fragment, part_hull

_WASTE = np.array([1.0, 0.15, 0.02])  # How much a voxel that is outside, near or deep counts as empty.
_PARTNERS = 6


def waste(part: Fragment, solid: MeshSolid) -> float:
    """Roughly the empty volume in the part's hull."""
    random, hull = np.random.default_rng(0), part.hull
    apex = hull.vertices.mean(axis=0)
    spokes = hull.triangles - apex
    sizes = np.abs(np.linalg.det(spokes)) + 1e-300
    cones = spokes[random.choice(len(sizes), 512, p=sizes / sizes.sum())]
    points = apex + np.einsum("ij,ijk->ik", random.dirichlet(np.ones(4), 512)[:, :3], cones)
    return hull.cost * float(_WASTE[solid.state(points)].mean())


def neighbours(parts: list[Fragment]) -> list[tuple[Fragment, Fragment]]:
    """Each part paired with the few whose boxes are nearest to its own."""
    low = np.array([part.hull.vertices.min(axis=0) for part in parts])
    high = np.array([part.hull.vertices.max(axis=0) for part in parts])
    apart = np.linalg.norm(np.maximum(np.maximum(low[:, None] - high, low - high[:, None]), 0), axis=2)
    apart += 0.01 * np.linalg.norm((low + high)[:, None] - (low + high), axis=2)
    nearest = np.argsort(apart, axis=1, kind="stable")[:, : _PARTNERS + 1].tolist()
    pairs = {(min(i, j), max(i, j)) for i, row in enumerate(nearest) for j in row if i != j}
    return [(parts[i], parts[j]) for i, j in sorted(pairs)]


def joining_cost(pair: tuple[Fragment, Fragment]) -> float:
    """How much more the hull of two parts costs than their two hulls."""
    a, b = pair
    return part_hull(np.vstack([a.hull.vertices, b.hull.vertices])).cost - a.hull.cost - b.hull.cost


def join_neighbours(parts: list[Fragment], tries: int, accept: Callable[[Fragment], bool]) -> list[Fragment]:
    """Try to join pairs of neighbours, the cheapest first, and keep each join that `accept` allows."""
    costs: dict[tuple[Fragment, Fragment], float] = {}
    for _ in range(tries):
        pairs = neighbours(parts)
        costs.update({pair: joining_cost(pair) for pair in pairs if pair not in costs})
        pair = min(pairs, key=costs.__getitem__, default=None)
        if pair is None or costs[pair] == np.inf:
            break
        costs[pair] = np.inf
        if accept(joined := pair[0].join(pair[1])):
            parts = [part for part in parts if part not in pair] + [joined]
    return parts


def _cost(parts: list[Fragment] | tuple[Fragment, ...]) -> float:
    return sum(part.hull.cost for part in parts)


def split(solid: MeshSolid, count: int, tick: Callable[[float], None]) -> list[Fragment]:
    """At most `count` parts that make up the solid."""
    seeds, extra = itertools.count(), min(2 * count, 24)
    recuts = min(2 * (count - 1), 24)
    steps = count - 1 + extra + recuts
    wasted = cache(lambda part: waste(part, solid))

    @cache
    def joining(pair: tuple[Fragment, Fragment]) -> float:
        tick(0.0)
        return joining_cost(pair)

    def cut(part: Fragment) -> tuple[Fragment, Fragment] | None:
        seed = next(seeds)
        tick(min(seed / steps, 1.0))
        return best_cut(part, solid, seed)

    def grow(parts: list[Fragment], size: int) -> list[Fragment]:
        parts = parts.copy()
        whole: list[Fragment] = []
        while parts and len(parts) + len(whole) < size:
            worst = max(parts, key=wasted)
            parts.remove(worst)
            if halves := cut(worst):
                parts += halves
            else:
                whole.append(worst)
        return parts + whole

    def shrink(parts: list[Fragment]) -> list[Fragment]:
        while len(parts) > count:
            a, b = min(neighbours(parts), key=joining)
            parts = [part for part in parts if part not in (a, b)] + [a.join(b)]
        return parts

    plain = grow([Fragment.whole(solid)], count)
    parts = min(plain, shrink(grow(plain, count + extra)), key=_cost)
    tried: set[tuple[Fragment, Fragment]] = set()
    for _ in range(recuts):
        pairs = [pair for pair in neighbours(parts) if pair not in tried]
        if not pairs:
            break
        # A new cut promises most where two parts waste much and nearly make one convex whole.
        a, b = max(
            pairs, key=lambda p: (wasted(p[0]) + wasted(p[1])) ** 2 / (_cost(p) + 4 * max(joining(p), 0))
        )
        tried.add((a, b))
        halves = cut(a.join(b))
        if halves and _cost(halves) < _cost((a, b)):
            parts = [part for part in parts if part not in (a, b)] + list(halves)
            tried.add(halves)
    return parts
