"""A solid given by several polynomial inequalities."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import cached_property
from numbers import Integral
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from sosgeom._checks import finite_array, finite_number, frozen
from sosgeom._errors import InputError
from sosgeom._mesh import implicit_mesh, implicit_volume
from sosgeom._poly import (
    MAX_DEGREE,
    Region,
    as_fractions,
    enclosing_box,
    evaluate,
    height_along,
    in_frame,
    index_of,
    maximise,
    term_count,
)
from sosgeom._types import Array
from sosgeom.bodies._base import Geometry
from sosgeom.bodies._regions import fill_cube, region_of

if TYPE_CHECKING:
    from sosgeom.sos import Polynomial

MAX_INEQUALITIES = 64
_AROUND_CUBE = np.outer([-1.01, 1.01], np.ones(3))
_Terms = Mapping[tuple[int, int, int], float]


class SemialgebraicSet(Geometry):
    """The bounded set where g(x, y, z) <= 1 for every g in `inequalities`. Its level is the greatest g.

    Args:
        inequalities: Up to 64 polynomials of degree up to 12, odd degrees included. Each maps exponents
            (i, j, k) to the coefficient of x^i y^j z^k, or is a `sosgeom.sos` polynomial in x, y and z.
        within: The (2,3) corners of a box to which the set is clipped. It is needed where the set is
            unbounded, or cannot be proved bounded.

    Raises:
        InputError: The set is empty, has no interior, or is not proved bounded.
    """

    _kind = "semialgebraic"
    _inequalities: tuple[_Terms, ...]
    _within: Array | None
    _degree: int
    _exact: Array  # A row of fractions for each g - 1, the sides of `within` included.
    _region: Region
    _solid = None

    def __init__(
        self,
        inequalities: Iterable[Mapping[tuple[int, int, int], float] | Polynomial],
        *,
        within: ArrayLike | None = None,
    ) -> None:
        if isinstance(inequalities, Mapping | str) or not isinstance(inequalities, Iterable):
            raise InputError(
                f"inequalities must be a list of polynomials, not a {type(inequalities).__name__}"
            )
        given = tuple(_terms(item, f"inequality {number}") for number, item in enumerate(inequalities))
        if not 1 <= len(given) <= MAX_INEQUALITIES:
            raise InputError(f"a set has from 1 to {MAX_INEQUALITIES} inequalities, not {len(given)}")
        rows: list[Mapping[Any, Any]] = list(given)
        if within is not None:
            within = finite_array(within, "within", (2, 3))
            rows += _sides(within)
        degree = max(1, *(sum(powers) for terms in rows for powers in [(0,), *terms]))
        exact = np.full((len(rows), term_count(degree)), Fraction(0))
        for row, terms in zip(exact, rows, strict=True):
            for powers, value in terms.items():
                row[index_of(degree, np.array(powers))] = Fraction(value)
        exact[:, 0] -= 1
        self._set(_inequalities=given, _within=within, _degree=degree, _exact=exact)
        self._set(_region=self._region_at(1.0))

    def _region_at(self, level: float) -> Region:
        """The region where every g is at most `level`."""
        exact = self._exact.copy()
        exact[:, 0] += 1 - Fraction(level)
        box = enclosing_box(self._degree, exact if self._within is None else exact[-6:])
        if box is None or np.abs(box).max() > 1e100:
            raise InputError(
                "the set could not be proved bounded. If it is unbounded, or you know a box that holds it, "
                "clip it with within=(lower corner, upper corner)"
            )
        if not (box[0] < box[1]).all():
            raise InputError("the set is empty, or has no interior")
        half = 0.501 * (box[1] - box[0])
        system, centre, half = fill_cube(self._degree, exact, box.mean(axis=0), np.eye(3), half)
        region = region_of(system, centre, np.diag(half))
        spreads = np.linalg.svd(region.samples - region.samples.mean(axis=0), compute_uv=False)
        if len(spreads) < 3 or spreads[2] > spreads[0] / 6:
            return region
        # A thin set that lies aslant fills little of its box, so it gets axes of its own.
        axes = np.linalg.svd(region.points - region.points.mean(axis=0), full_matrices=False)[2]
        axes *= np.sign(np.linalg.det(axes))
        system, centre, half = fill_cube(self._degree, exact, centre, axes, 1.001 * np.abs(axes) @ half)
        return region_of(system, centre, axes.T * half)

    @property
    def inequalities(self) -> tuple[_Terms, ...]:
        """The polynomials g, as read-only mappings from exponents to coefficients."""
        return self._inequalities

    @property
    def within(self) -> Array | None:
        """The box to which the set is clipped, if any."""
        return self._within

    @property
    def degree(self) -> int:
        """The highest degree of its polynomials."""
        return self._degree

    @property
    def convex(self) -> bool:
        """False: a set carries no certificate of convexity."""
        return False

    @cached_property
    def center(self) -> Array:
        """The middle of `bounds`, which may lie outside the set."""
        return frozen(self.bounds.mean(axis=0))

    @cached_property
    def bounds(self) -> Array:
        """The (2,3) lower and upper corners of a box that is proved to hold the set."""
        sides = np.abs(self._region.matrix).sum(axis=1)
        reach = [
            [
                maximise(self._region, height_along(sign * axis), 1e-4 * sides @ axis).bound
                for axis in np.eye(3)
            ]
            for sign in (-1, 1)
        ]
        return frozen(np.array(reach) * [[-1], [1]])

    @cached_property
    def volume(self) -> float:
        """The volume, by quadrature, to about 1e-3."""
        region = self._region
        # The quadrature's lines run aslant, because a side that is parallel to them costs accuracy.
        shear = np.array([[1, 0, 0], [0, 1, 0], [0.23, 0.17, 1]])
        box = _AROUND_CUBE @ shear
        inner = implicit_volume(lambda u: self._level(region.outward(u @ shear)), box)
        return inner * float(np.linalg.det(region.matrix))

    @cached_property
    def _local(self) -> tuple[Array, list[Array]]:
        """A round point near the set, and each g about it. Written coefficients mostly stay exact there."""
        step = 2.0 ** np.ceil(np.log2(2 * np.abs(self._region.matrix).sum(axis=1)))
        anchor, exact = np.round(self._region.origin / step) * step, self._exact.copy()
        exact[:, 0] += 1
        return anchor, [in_frame(self._degree, g, anchor, np.eye(3)).astype(float) for g in exact]

    def _level(self, points: Array) -> Array:
        anchor, rows = self._local
        return np.max([evaluate(self._degree, row, points, anchor) for row in rows], axis=0)

    def _mesh(self, resolution: int, level: float) -> tuple[Array, Array]:
        region = self._region_at(level) if level > 1 else self._region
        u, faces = implicit_mesh(lambda u: self._level(region.outward(u)), _AROUND_CUBE, resolution, level)
        return region.outward(u), faces

    def _state(self) -> dict[str, Any]:
        tables = [
            {
                "exponents": np.array(list(g), dtype=np.int64).reshape(-1, 3),
                "coefficients": frozen([*g.values()]),
            }
            for g in self._inequalities
        ]
        return {"inequalities": tables, "within": self._within}

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        tables = state["inequalities"]
        if not (isinstance(tables, list) and all(isinstance(table, dict) for table in tables)):
            raise InputError("inequalities must be a list of tables")
        polynomials = []
        for table in tables:
            count = np.size(table["coefficients"])
            values = finite_array(table["coefficients"], "coefficients", (count,))
            finite_array(table["exponents"], "exponents", (count, 3))
            polynomials.append(dict(zip(map(tuple, table["exponents"]), values, strict=True)))
            if len(polynomials[-1]) < count:
                raise InputError("an inequality lists a term twice")
        return cls(polynomials, within=state["within"])

    def __repr__(self) -> str:
        count = len(self._inequalities)
        return (
            f"<SemialgebraicSet of {count} inequalit{'ies' if count > 1 else 'y'} of degree {self._degree}>"
        )


def _terms(polynomial: Any, name: str) -> _Terms:
    """The nonzero terms of a mapping or of a `sosgeom.sos` polynomial, checked."""
    if all(hasattr(polynomial, field) for field in ("variables", "exponents", "coefficients")):
        names = polynomial.variables
        if not set(names) <= set("xyz") or not isinstance(polynomial.coefficients, np.ndarray):
            raise InputError(f"{name} must be a polynomial in x, y and z with numbers for coefficients")
        table = polynomial.exponents @ np.eye(3, dtype=int)[["xyz".index(letter) for letter in names]]
        polynomial = dict(zip(map(tuple, table), polynomial.coefficients, strict=True))
    if not isinstance(polynomial, Mapping):
        raise InputError(
            f"{name} must map exponents (i, j, k) to numbers, not be a {type(polynomial).__name__}"
        )
    terms = {}
    for powers, value in polynomial.items():
        whole = isinstance(powers, tuple) and all(isinstance(k, Integral) and int(k) >= 0 for k in powers)
        if not whole or len(powers) != 3 or sum(map(int, powers)) > MAX_DEGREE:
            raise InputError(
                f"{name} has the exponents {powers!r:.60}; "
                f"they must be three whole numbers from 0 up that add up to at most {MAX_DEGREE}"
            )
        if number := finite_number(value, f"the coefficient of {powers} in {name}"):
            terms[int(powers[0]), int(powers[1]), int(powers[2])] = number
    return MappingProxyType(terms)


def _sides(box: Array) -> list[dict[tuple[int, ...], Fraction]]:
    """The six inequalities of a box, which are 0 at its middle."""
    if not (box[0] < box[1]).all():
        raise InputError("within must have its lower corner below its upper corner")
    return [
        {tuple(axis): sign * 2 / (high - low), (0, 0, 0): -sign * (high + low) / (high - low)}
        for axis, (low, high) in zip(np.eye(3, dtype=int), np.asarray(as_fractions(box.T)), strict=True)
        for sign in (-1, 1)
    ]
