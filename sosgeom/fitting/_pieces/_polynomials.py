"""Pieces that are polynomials, cut, reshaped and raised in degree until they meet a tolerance."""

import dataclasses
from functools import cache
from typing import Any

import numpy as np

from sosgeom._errors import SolverError
from sosgeom._mesh import MeshSolid
from sosgeom.bodies import FitReport
from sosgeom.fitting._options import Options
from sosgeom.fitting._pieces._cut import best_cut, wall_planes
from sosgeom.fitting._pieces._gap import Piece, concavities, measure_gap
from sosgeom.fitting._pieces._parts import Fragment
from sosgeom.fitting._pieces._reshape import reshape
from sosgeom.fitting._pieces._search import join_neighbours
from sosgeom.fitting._pieces._union import fit_part, with_slack

_FLOOR = 0.85  # A hull further out than this share of the limit leaves no room for a polynomial.
_WORKING_DEGREE = 6  # Higher degrees are slow, so they are tried only where they may save a cut.


def _worst(pieces: list[Piece]) -> float:
    return max(piece.gap.distance for piece in pieces)


class _Refiner:
    """Cuts the piece that stands furthest out, again and again."""

    def __init__(self, solid: MeshSolid, limit: float, options: Options) -> None:
        self.solid, self.limit, self.max_degree, self.options = solid, limit, options.degree, options
        self.concavities = cache(lambda part: concavities(part.hull, solid))

    def floor(self, part: Fragment) -> float:
        """Roughly the gap of the part's hull and margin, which no body around the part can beat."""
        return float(self.concavities(part)[1].max(initial=0.0)) + self.options.margin / self.solid.size

    def fit(self, part: Fragment, degree: int) -> Piece:
        body = fit_part(part, self.solid, dataclasses.replace(self.options, degree=degree))
        return Piece(part, body, measure_gap(body, self.solid, self.limit, climbs=3))

    def piece(self, part: Fragment) -> Piece:
        return self.fit(part, min(self.max_degree, _WORKING_DEGREE))

    def _reshaped(self, piece: Piece) -> Piece:
        if piece.gap.within:
            return piece
        points, report = self.solid.outward(piece.part.spanning), piece.body.report or FitReport()
        try:
            body = reshape(points, report, piece.body.degree, self.solid, self.limit)
            body = with_slack(body, points, self.solid)
        except SolverError:
            return piece
        gap = measure_gap(body, self.solid, self.limit, climbs=3)
        # Reshaping evens the gap out. Where it was largest before is the better guide for a cut.
        gap = gap._replace(point=piece.gap.point)
        return Piece(piece.part, body, gap) if gap.distance < piece.gap.distance else piece

    def improved(self, piece: Piece, *, last: bool) -> Piece:
        """The piece reshaped or raised in degree, where that may save a cut, or no cut is left to make."""
        floor = self.floor(piece.part)
        if floor > _FLOOR * (piece.gap.distance if last else self.limit):
            return piece
        piece = self._reshaped(piece)
        for degree in range(piece.body.degree + 2, self.max_degree + 1, 2):
            # The polynomial's share of the gap falls about as 1 / degree^2.
            hope = floor + (piece.gap.distance - floor) * (piece.body.degree / self.max_degree) ** 2
            if piece.gap.within or (hope > self.limit and not last):
                break
            piece = min(piece, self._reshaped(self.fit(piece.part, degree)), key=lambda p: p.gap.distance)
        return piece

    def cut(self, piece: Piece, seed: int) -> list[Piece]:
        """Two pieces to replace this one, or none if it cannot be cut."""
        halves, hull = None, piece.part.hull
        if self.floor(piece.part) <= _FLOOR * self.limit:
            # A body bulges in proportion to its depth. A slab bulges less, and hides the bulge of the rest.
            normal = hull.planes[np.argmax(hull.planes @ np.append(piece.gap.point, 1)), :3]
            heights = hull.vertices @ normal
            share = np.clip(0.7 * self.limit / max(piece.gap.distance, self.limit), 0.15, 0.4871)
            halves = piece.part.cut(np.append(normal, heights.max() - share * np.ptp(heights)), self.solid)
        if halves is None:
            points, _, walls = self.concavities(piece.part)
            # These keep the search from slicing off sheets or nibbling at corners.
            options: dict[str, Any] = {"area_weight": self.limit / 2, "least": 0.12}
            halves = best_cut(
                piece.part, self.solid, seed, along=wall_planes(points[:20], walls[:20]), **options
            )
        return [self.piece(half) for half in halves or ()]

    def join(self, pieces: list[Piece]) -> list[Piece]:
        """Join neighbours where the result is still within the limit. Early cuts often prove needless."""
        by_part = {piece.part: piece for piece in pieces}

        def within(part: Fragment) -> bool:
            by_part[part] = self.piece(part)
            return by_part[part].gap.within

        return [by_part[part] for part in join_neighbours(list(by_part), len(pieces) // 2, within)]

    def simplest(self, piece: Piece) -> Piece:
        """The piece at the lowest degree that keeps it within the limit."""
        while piece.body.degree > 2 and (lower := self.fit(piece.part, piece.body.degree - 2)).gap.within:
            piece = lower
        return piece

    def grow(self, most: int) -> list[Piece]:
        """Improve or cut the worst piece until all are within the limit. Returns the best set on the way."""
        best = pieces = [self.piece(Fragment.whole(self.solid))]
        improved, stuck = set(), set()
        while failing := [piece for piece in pieces if not piece.gap.within and piece.part not in stuck]:
            self.solid.tick(0.8 * len(pieces) / most)
            worst, full = max(failing, key=lambda piece: piece.gap.distance), len(pieces) == most
            if (worst.part, full) not in improved and worst.body.degree <= _WORKING_DEGREE:
                improved.add((worst.part, full))
                successors = [self.improved(worst, last=full)]
            elif full:
                break
            else:
                successors = self.cut(worst, len(pieces))
            if successors:
                pieces = [piece for piece in pieces if piece is not worst] + successors
            else:
                stuck.add(worst.part)
            if _met(pieces) or _worst(pieces) < _worst(best):
                best = pieces
        return best


def refine_polynomials(solid: MeshSolid, limit: float, most: int, options: Options) -> list[Piece]:
    refiner = _Refiner(solid, limit, options)
    pieces = refiner.grow(most)
    return [refiner.simplest(piece) for piece in refiner.join(pieces)] if _met(pieces) else pieces


def _met(pieces: list[Piece]) -> bool:
    return all(piece.gap.within for piece in pieces)
