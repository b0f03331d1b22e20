"""Pieces that are sums of powers. They follow their hulls, so hulls guide the cuts and fits come last."""

import dataclasses
import itertools
from functools import cache

from sosgeom._mesh import MeshSolid
from sosgeom._types import Array
from sosgeom.bodies import Body
from sosgeom.fitting._options import Options
from sosgeom.fitting._pieces._cut import best_cut, freeing_cut, wall_planes
from sosgeom.fitting._pieces._gap import Piece, concavities, measure_gap
from sosgeom.fitting._pieces._parts import Fragment
from sosgeom.fitting._pieces._search import join_neighbours
from sosgeom.fitting._pieces._union import fit_part
from sosgeom.fitting._powers import GapAim, degree_for

# The share of a limit that a hull's concavity may take. The rest is for the body's own gap.
CONCAVITY = 0.88


class ConvexDecomposition:
    """A solid in fragments, which are cut where their hulls stand off it. Lengths are in its local units.

    The exception is `aim`, that of every body for which `reaim` has set no other. It is in the shape's units.
    """

    def __init__(self, solid: MeshSolid, options: Options, aim: GapAim) -> None:
        self.solid, self.options, self.aim = solid, options, aim
        self.fragments = [Fragment.whole(solid)]
        self._aims: dict[Fragment, GapAim] = {}
        self.uncuttable: set[Fragment] = set()
        self._concavities = cache(lambda fragment: concavities(fragment.hull, solid))
        self._bodies: dict[Fragment, Body] = {}
        self._seeds = itertools.count()

    def body(self, fragment: Fragment) -> Body:
        if fragment not in self._bodies:
            aim = self._aims.get(fragment, self.aim)
            degree = min(self.options.degree, degree_for(fragment.hull.vertices * self.solid.size, aim))
            options = dataclasses.replace(self.options, degree=degree)
            self._bodies[fragment] = fit_part(fragment, self.solid, options, aim)
        return self._bodies[fragment]

    def reaim(self, fragment: Fragment, aim: GapAim) -> None:
        self._aims[fragment] = aim
        self._bodies.pop(fragment, None)

    def concavity(self, fragment: Fragment) -> float:
        """About how far the fragment's hull stands from the solid."""
        return float(self._concavities(fragment)[1].max(initial=0.0))

    def cut(self, fragment: Fragment, limit: float) -> None:
        points, _, walls = self._concavities(fragment)
        along, seed = wall_planes(points[:20], walls[:20]), next(self._seeds)
        # The weight and the least share keep the search from slicing off sheets or nibbling at corners.
        self._replace(
            fragment,
            best_cut(fragment, self.solid, seed, area_weight=limit / 2, least=0.12, along=along, quick=True),
        )

    def cut_to_free(self, fragment: Fragment, points: Array) -> None:
        """Cut so that the hulls leave out these points, which lie outside the solid."""
        self._replace(fragment, freeing_cut(fragment, self.solid, next(self._seeds), points))

    def _replace(self, fragment: Fragment, halves: tuple[Fragment, Fragment] | None) -> None:
        if halves:
            self.fragments = [other for other in self.fragments if other is not fragment] + list(halves)
        else:
            self.uncuttable.add(fragment)

    def refine(self, limit: float, most: int) -> None:
        """Cut the most concave fragment until none exceeds `limit`, or there are `most`. Then join some."""
        while len(self.fragments) < most:
            self.solid.tick(0.7 * len(self.fragments) / most)
            worst = max(
                (part for part in self.fragments if part not in self.uncuttable),
                key=self.concavity,
                default=None,
            )
            if worst is None or self.concavity(worst) <= limit:
                break
            self.cut(worst, limit)
        # Early cuts often prove needless.
        if (count := len(self.fragments)) > 2:
            self.fragments = join_neighbours(
                self.fragments, count, lambda part: self.concavity(part) <= limit
            )

    def meet(self, limit: float, most: int) -> list[Piece]:
        """At most `most` pieces, whose bodies are measured to be within `limit` if that many allow."""
        room = limit - self.options.margin / self.solid.size
        self.refine(CONCAVITY * room, most)

        def measured(fragment: Fragment) -> Piece:
            body = self.body(fragment)
            return Piece(fragment, body, measure_gap(body, self.solid, limit, climbs=3))

        @cache
        def piece(fragment: Fragment) -> Piece:
            found = measured(fragment)
            if found.gap.within or self.concavity(fragment) > room:
                return found
            self.reaim(fragment, GapAim(self.aim.gap / 4))
            return measured(fragment)

        while True:
            pieces = [piece(fragment) for fragment in self.fragments]
            failing = [
                found for found in pieces if not found.gap.within and found.part not in self.uncuttable
            ]
            if not failing or len(pieces) >= most:
                return pieces
            self.solid.tick(0.9)
            worst = max(failing, key=lambda found: found.gap.distance)
            if worst.part.hull.depths(worst.gap.point[None])[0] > room:
                self.cut_to_free(worst.part, worst.gap.point[None])
            else:
                self.cut(worst.part, room)


def refine_powers(solid: MeshSolid, limit: float, most: int, options: Options) -> list[Piece]:
    return ConvexDecomposition(solid, options, GapAim(0.4 * (limit * solid.size - options.margin))).meet(
        limit, most
    )
