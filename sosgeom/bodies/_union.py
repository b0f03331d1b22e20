"""A solid made of overlapping convex bodies."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import Any, Self

import numpy as np

from sosgeom._checks import frozen
from sosgeom._errors import InputError
from sosgeom._types import Array
from sosgeom.bodies._base import Geometry
from sosgeom.bodies._body import Body
from sosgeom.bodies._powers import PowerBody
from sosgeom.bodies._report import report_from_state, report_state

MAX_PIECES = 4096


class Union(Geometry):
    """The union of convex bodies that share one frame. Its level is the least of theirs.

    `to_mesh` gives one closed shell for each piece, and the shells overlap as the pieces do.

    Args:
        pieces: From 1 to 4,096 convex bodies. A union among them gives its own pieces.

    Raises:
        InputError: A piece is no convex `Body`, or there are none or too many.
    """

    _kind = "union"
    _pieces: tuple[Body, ...]

    def __init__(self, pieces: Iterable[Body | Union]) -> None:
        if not isinstance(pieces, Iterable):
            raise InputError(f"pieces must be a list of convex bodies, not a {type(pieces).__name__}")
        flat: list[Body] = []
        for number, piece in enumerate(pieces):
            if isinstance(piece, Union):
                flat += piece.pieces
            elif isinstance(piece, Body) and piece.convex:
                flat.append(piece)
            else:
                raise InputError(f"piece {number} must be a convex Body, not {piece!r:.80}")
        if not 1 <= len(flat) <= MAX_PIECES:
            raise InputError(f"a union has from 1 to {MAX_PIECES} pieces, not {len(flat)}")
        self._set(_pieces=tuple(flat))

    @property
    def pieces(self) -> tuple[Body, ...]:
        """The convex bodies."""
        return self._pieces

    @property
    def degree(self) -> int:
        """The highest degree among the pieces."""
        return max(piece.degree for piece in self._pieces)

    @property
    def convex(self) -> bool:
        """True only for a single piece."""
        return len(self._pieces) == 1

    @cached_property
    def center(self) -> Array:
        """The mean of the pieces' centres, weighted by their volumes. It may lie outside the union."""
        volumes = [piece.volume for piece in self._pieces]
        return frozen(np.average([piece.center for piece in self._pieces], axis=0, weights=volumes))

    @cached_property
    def bounds(self) -> Array:
        """The (2,3) lower and upper corners of a box that is proved to hold every piece."""
        boxes = np.array([piece.bounds for piece in self._pieces])
        return frozen([boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)])

    @cached_property
    def volume(self) -> float:
        """The volume, with overlaps counted once, to about 1e-3."""
        directions, depths = _ball_samples(max(1024, min(8192, 65536 // len(self._pieces))))
        pieces = sorted(self._pieces, key=lambda piece: -piece.volume)
        total = pieces[0].volume
        for number, piece in enumerate(pieces[1:], 1):
            rays = piece._surface_points(directions) - piece.center
            # Each sample stands for a cone, whose volume goes as the cube of its length in the round frame.
            weights = piece._round_lengths(rays) ** 3
            points, weights = piece.center + rays * depths[:, None], weights / weights.sum()
            for other in pieces[:number]:
                if (other.bounds[0] <= piece.bounds[1]).all() and (piece.bounds[0] <= other.bounds[1]).all():
                    outside = other._level(points) > 1
                    points, weights = points[outside], weights[outside]
            total += piece.volume * float(weights.sum())
        return total

    def verify(self) -> bool:
        """Recheck the certificate of every piece.

        Returns:
            Whether they all hold.
        """
        return all(piece.verify() for piece in self._pieces)

    @cached_property
    def _solid(self) -> Any:
        from sosgeom._kernel import _core

        return _core.union_of([piece._solid for piece in self._pieces])

    def _level(self, points: Array) -> Array:
        least = np.full(len(points), np.inf)
        for piece in self._pieces:
            np.minimum(least, piece._level(points), out=least)
        return least

    def _mesh(self, resolution: int, level: float) -> tuple[Array, Array]:
        shells = [piece._mesh(resolution, level) for piece in self._pieces]
        starts = np.cumsum([0] + [len(vertices) for vertices, _ in shells])
        faces = [faces + start for (_, faces), start in zip(shells, starts, strict=False)]
        return np.concatenate([vertices for vertices, _ in shells]), np.concatenate(faces)

    def _state(self) -> dict[str, Any]:
        return {"pieces": [piece._state() for piece in self._pieces], "report": report_state(self._report)}

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        pieces = state["pieces"]
        if not (isinstance(pieces, list) and all(isinstance(piece, dict) for piece in pieces)):
            raise InputError("pieces must be a list of bodies")
        union = cls((PowerBody if "forms" in piece else Body)._from_state(piece) for piece in pieces)
        return union._with_report(report_from_state(state.get("report")))

    def __repr__(self) -> str:
        count = len(self._pieces)
        return f"<Union of {count} piece{'s' * (count > 1)} of degree {self.degree}>"


def _ball_samples(count: int) -> tuple[Array, Array]:
    """Directions and radii of a low-discrepancy sequence that fills the unit ball."""
    index = np.arange(count) + 0.5
    plastic = 1.324717957244746
    height, angle = 1 - 2 * index / count, 2 * np.pi * index / plastic
    ring = np.sqrt(1 - height**2)
    directions = np.column_stack([ring * np.cos(angle), ring * np.sin(angle), height])
    return directions, np.cbrt(index / plastic**2 % 1)
