"""Choosing pieces and degrees so that a fit stands no further than a tolerance from its input."""

import dataclasses
import time
from typing import Any, NamedTuple

import numpy as np

from sosgeom._errors import InputError
from sosgeom.bodies import Body, FitReport, Union
from sosgeom.fitting._convex import fit_convex
from sosgeom.fitting._pieces import assemble, fit_part, hull_volume, is_point
from sosgeom.fitting._pieces_cut import best_cut
from sosgeom.fitting._pieces_gap import Gap, measure_gap
from sosgeom.fitting._pieces_parts import Part
from sosgeom.fitting._pieces_search import joining_cost, neighbours
from sosgeom.fitting._pieces_solid import Solid
from sosgeom.fitting._run import Meter, Progress, one_blas_thread
from sosgeom.io import Shape

DEFAULT_PIECES = 64
_WORKING_DEGREE = 6  # Higher degrees are slow, so they are tried only where they may save a cut.


class _Piece(NamedTuple):
    part: Part
    body: Body
    gap: Gap


def _worst(pieces: list[_Piece]) -> float:
    return max(piece.gap.distance for piece in pieces)


class _Refiner:
    """Cuts the piece that stands furthest out, again and again."""

    def __init__(self, solid: Solid, limit: float, max_degree: int, options: dict[str, Any]) -> None:
        self.solid, self.limit, self.max_degree, self.options = solid, limit, max_degree, options

    def fit(self, part: Part, degree: int) -> _Piece:
        body = fit_part(part, self.solid, degree, self.options)
        return _Piece(part, body, measure_gap(body, self.solid, self.limit, climbs=3))

    def piece(self, part: Part) -> _Piece:
        piece = self.fit(part, min(self.max_degree, _WORKING_DEGREE))
        for degree in range(piece.body.degree + 2, self.max_degree + 1, 2):
            # The overhang falls about as 1 / degree^1.5, and the rest of the gap stays.
            saving = self._overhang(piece)[0] * (1 - (piece.body.degree / self.max_degree) ** 1.5)
            if piece.gap.within or piece.gap.distance - saving > self.limit:
                break
            piece = self.fit(part, degree)
        return piece

    def _overhang(self, piece: _Piece) -> tuple[float, Any]:
        """How much of the gap lies beyond the part's own hull and margin, and in which direction."""
        heights = piece.part.hull.planes @ np.append(piece.gap.point, 1)
        beyond = float(heights.max()) - self.options["margin"] / self.solid.size
        return beyond, piece.part.hull.planes[heights.argmax(), :3]

    def cut(self, piece: _Piece, seed: int) -> list[_Piece]:
        """The best two pieces to replace this one, or none if it cannot be cut."""
        overhang, normal = self._overhang(piece)
        cuts = [best_cut(piece.part, self.solid, seed)]
        if overhang > 0.5 * (piece.gap.distance - self.options["margin"] / self.solid.size):
            # A body bulges in proportion to its depth. A slab bulges less, and hides the bulge of the rest.
            heights = piece.part.hull.vertices @ normal
            share = np.clip(0.7 * self.limit / max(piece.gap.distance, self.limit), 0.2, 0.4871)
            cuts.append(
                piece.part.cut(np.append(normal, heights.max() - share * np.ptp(heights)), self.solid)
            )
        choices = [[self.piece(half) for half in halves] for halves in cuts if halves]
        return min(choices, key=self._work_left, default=[])

    def _work_left(self, pieces: list[_Piece]) -> float:
        return sum(max(piece.gap.distance / self.limit, 0.7) ** 2 for piece in pieces)

    def join(self, pieces: list[_Piece], bar: float, attempts: int) -> list[_Piece]:
        """Join neighbours where the result is within the limit, or at least has a gap below `bar`."""
        by_part, costs = {piece.part: piece for piece in pieces}, {}
        for _ in range(attempts):
            pairs = neighbours(list(by_part))
            costs.update({pair: joining_cost(pair) for pair in pairs if pair not in costs})
            pair = min(pairs, key=costs.__getitem__, default=None)
            if pair is None or costs[pair] == np.inf:
                break
            costs[pair] = np.inf
            joined = self.piece(pair[0].join(pair[1]))
            if joined.gap.within or joined.gap.distance < bar:
                del by_part[pair[0]], by_part[pair[1]]
                by_part[joined.part] = joined
        return list(by_part.values())

    def simplest(self, piece: _Piece) -> _Piece:
        """The piece at the lowest degree that keeps it within the limit."""
        while piece.body.degree > 2 and (lower := self.fit(piece.part, piece.body.degree - 2)).gap.within:
            piece = lower
        return piece

    def grow(self, pieces: list[_Piece], most: int) -> list[_Piece]:
        """Cut until all are within the limit or there are `most`. Returns the best set on the way."""
        best, stuck = pieces, set()
        while len(pieces) < most:
            failing = [piece for piece in pieces if not piece.gap.within and piece.part not in stuck]
            if not failing:
                break
            self.solid.tick(0.8 * len(pieces) / most)
            worst = max(failing, key=lambda piece: piece.gap.distance)
            if halves := self.cut(worst, len(pieces)):
                pieces = [piece for piece in pieces if piece is not worst] + halves
            else:
                stuck.add(worst.part)
            if _met(pieces) or _worst(pieces) < _worst(best):
                best = pieces
        return best


def _met(pieces: list[_Piece]) -> bool:
    return all(piece.gap.within for piece in pieces)


def fit_tolerance(
    shape: Shape,
    tolerance: float,
    *,
    max_degree: int,
    max_pieces: int | None = None,
    objective: str = "logdet",
    margin: float = 0.0,
    progress: Progress | None = None,
) -> Body | Union:
    """A body or union that covers the shape, and whose surface is within `tolerance` of it.

    If `max_pieces` are not enough, the closest fit found is returned. Its report then has
    `converged` false, and says how close it came.
    """
    if margin >= tolerance:
        raise InputError(
            f"tolerance ({tolerance:g}) must be larger than margin ({margin:g}), which it includes"
        )
    started, meter, most = time.perf_counter(), Meter(progress), max_pieces or DEFAULT_PIECES
    options: dict[str, Any] = {"objective": objective, "margin": margin}
    if is_point(shape):
        body = fit_convex(shape.vertices, 2, progress=progress, **options)
        gap = float(np.linalg.norm(np.abs(body.bounds - shape.vertices[0]).max(axis=0)))
        return _judged(body, gap <= tolerance, gap, tolerance, most)
    with one_blas_thread():
        hull = hull_volume(shape.vertices, meter)
        solid = Solid(shape, meter.stage(0.05, "finding the interior"))
        solid.tick = meter.stage(1.0, "fitting pieces to the tolerance")
        refiner = _Refiner(solid, tolerance / solid.size, max_degree, options)
        pieces = refiner.grow([refiner.piece(Part.whole(solid))], most)
        if not _met(pieces) and len(pieces) > 2:
            # Early cuts often prove needless. Undoing them frees pieces for where the gap is widest.
            fewer = refiner.join(pieces, 0.9 * _worst(pieces), len(pieces) // 2)
            pieces = refiner.grow(fewer, most) if len(fewer) < len(pieces) else pieces
        if _met(pieces):
            pieces = [refiner.simplest(piece) for piece in refiner.join(pieces, 0.0, len(pieces) // 2)]
        gap = max(_worst(pieces), *(measure_gap(piece.body, solid, np.inf).distance for piece in pieces))
        result = assemble([piece.body for piece in pieces], solid, hull, gap, started, [])
    solid.tick(1.0)
    return _judged(result, _met(pieces) and gap <= refiner.limit, gap * solid.size, tolerance, most)


def _judged(result: Body | Union, met: bool, gap: float, tolerance: float, most: int) -> Body | Union:
    report = result.report or FitReport()
    missed = (
        f"the tolerance {tolerance:g} was not {'met' if gap > tolerance else 'confirmed'} within the "
        f"limit of {most} pieces: the fit stands up to {gap:.3g} from the input. Raise pieces or degree"
    )
    notes = report.notes if met else (missed, *report.notes)
    return result._with_report(dataclasses.replace(report, max_gap=gap, converged=met, notes=notes))
