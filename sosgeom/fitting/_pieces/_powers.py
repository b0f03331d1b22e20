"""Pieces that are sums of powers. They follow their hulls, so hulls guide the cuts and fits come last."""

import itertools
from collections.abc import Sequence
from functools import cache

import numpy as np

from sosgeom._mesh import MeshSolid
from sosgeom._types import Array
from sosgeom.fitting._options import Options
from sosgeom.fitting._pieces._cut import best_cut, wall_planes
from sosgeom.fitting._pieces._gap import Piece, concavities, measure_gap
from sosgeom.fitting._pieces._parts import Fragment
from sosgeom.fitting._pieces._search import joining_cost, neighbours
from sosgeom.fitting._pieces._union import fit_part

# The share of the limit that a hull's concavity may take. The rest is for the body's rounding.
_CONCAVITY = 0.88


class Decomposition:
    """A solid in fragments, which are cut where their hulls stand off it. Lengths are in its local units."""

    def __init__(self, solid: MeshSolid) -> None:
        self.solid, self.fragments = solid, [Fragment.whole(solid)]
        self.concavities = cache(lambda fragment: concavities(fragment.hull, solid))
        self.uncuttable: set[Fragment] = set()
        self._seeds = itertools.count()

    def concavity(self, fragment: Fragment) -> float:
        """About how far the fragment's hull stands from the solid."""
        return float(self.concavities(fragment)[1].max(initial=0.0))

    def cut(self, fragment: Fragment, limit: float, planes: Sequence[Array] = ()) -> None:
        points, _, walls = self.concavities(fragment)
        along = [*planes, *wall_planes(points[:20], walls[:20])]
        # The weight and the least share keep the search from slicing off sheets or nibbling at corners.
        halves = best_cut(
            fragment, self.solid, next(self._seeds), area_weight=limit / 2, least=0.12, along=along
        )
        self.replace(fragment, halves)

    def replace(self, fragment: Fragment, halves: Sequence[Fragment] | None) -> None:
        if halves:
            self.fragments = [other for other in self.fragments if other is not fragment] + list(halves)
        else:
            self.uncuttable.add(fragment)

    def refine(self, limit: float, most: int) -> None:
        """Cut the most concave fragment until none exceeds `limit`, or there are `most`."""
        while len(self.fragments) < most:
            self.solid.tick(0.7 * len(self.fragments) / most)
            worst = max(
                (part for part in self.fragments if part not in self.uncuttable),
                key=self.concavity,
                default=None,
            )
            if worst is None or self.concavity(worst) <= limit:
                return
            self.cut(worst, limit)

    def join(self, limit: float) -> None:
        """Join neighbours whose common hull is within `limit`. Early cuts often prove needless."""
        costs: dict[tuple[Fragment, Fragment], float] = {}
        for _ in range(len(self.fragments)):
            pairs = neighbours(self.fragments)
            costs.update({pair: joining_cost(pair) for pair in pairs if pair not in costs})
            pair = min(pairs, key=costs.__getitem__, default=None)
            if pair is None or costs[pair] == np.inf:
                return
            costs[pair] = np.inf
            if self.concavity(joined := pair[0].join(pair[1])) <= limit:
                self.fragments = [other for other in self.fragments if other not in pair] + [joined]


def refine_powers(solid: MeshSolid, limit: float, most: int, options: Options) -> list[Piece]:
    """At most `most` pieces, which are within `limit` of the solid if that many allow."""
    room, parts = limit - options.margin / solid.size, Decomposition(solid)
    parts.refine(_CONCAVITY * room, most)
    parts.join(_CONCAVITY * room)

    @cache
    def piece(fragment: Fragment) -> Piece:
        concavity, best = parts.concavity(fragment), None
        for aim in (max(room - concavity, 0.4 * room), 0.1 * room):
            body = fit_part(fragment, solid, options, aim)
            gap = measure_gap(body, solid, limit, climbs=3)
            if best is None or gap.distance < best.gap.distance or gap.within:
                best = Piece(fragment, body, gap)
            if gap.within or concavity > room:
                break
        assert best is not None
        return best

    while True:
        pieces = [piece(fragment) for fragment in parts.fragments]
        failing = [found for found in pieces if not found.gap.within and found.part not in parts.uncuttable]
        if not failing or len(pieces) >= most:
            return pieces
        solid.tick(0.9)
        parts.cut(max(failing, key=lambda found: found.gap.distance).part, room)
