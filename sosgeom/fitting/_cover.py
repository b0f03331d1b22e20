"""A proved bound on any polynomial over a mesh: its triangles, a margin around them, and its inside."""

from collections.abc import Callable
from functools import cache
from math import factorial

import numpy as np
from scipy.spatial import cKDTree

from sosgeom._types import Array
from sosgeom.bodies._monomials import EPS, evaluate, exponents, jet, monomials
from sosgeom.fitting import _exchange
from sosgeom.fitting._cells import Cells, bound
from sosgeom.fitting._hull import Frame, batches, sphere_directions

# A patch is settled once its bound is within this factor of a value that p does take.
_TIGHT = 1 + 2e-4
_MOST_CELLS = 20_000
_MOST_SAMPLES = 200_000
# A point counts as outside only if it sees this much sky, so a few missing triangles change nothing.
_OPEN_SKY = 0.2


class Survey:
    """What is known of p on a set, in a frame where the set is about as large as the unit ball.

    `top` is a proved upper bound, `best` the largest value seen, and `violators` are spread points of the
    set where p > 1, with p in a fourth column.
    """

    def __init__(self, degree: int, coefficients: Array, frame: Frame, tick: Callable[[float], None]) -> None:
        self.degree, self.coefficients, self.frame, self.tick = degree, coefficients, frame, tick
        self.top = self.best = 0.0
        self.violators = np.empty((0, 4))

    def look(self, points: Array) -> Array:
        """The values at points of the set."""
        values = evaluate(self.degree, self.coefficients, points)
        self.best = max(self.best, values.max(initial=0.0))
        self.violators = _exchange.gather(self.violators, points, values)
        return values

    def _settle(self, upper: Array, sizes: Array, gain: float = 1.0) -> None:
        """Take in bounds for patches within |u| <= `sizes`, which magnify errors in p by `gain`.

        Room is added for those errors, for the change of frame, and for one more evaluation of p.
        """
        slip = (
            40 + 8 * (np.abs(self.frame.matrix) @ np.abs(np.linalg.inv(self.frame.matrix))).sum(axis=1).max()
        )
        terms = evaluate(self.degree, np.abs(self.coefficients), np.maximum(sizes, 0.1))
        error = EPS * terms * ((gain + 2) * (8 * self.degree + 100) + 60 * self.degree * slip)
        self.top = float(np.max(upper + error, initial=self.top))

    def points(self, points: Array) -> None:
        """Cover (n,3) points."""
        for part in batches(points, self.tick):
            self._settle(self.look(part), np.abs(part))

    def triangles(self, triangles: Array) -> None:
        """Cover (m,3,3) triangles. On each, p is at most its largest Bernstein coefficient."""
        lattice, to_bernstein = _bernstein(self.degree)
        gain = np.abs(to_bernstein).sum(axis=0).max()
        pending = [(part, 0) for part in batches(triangles, self.tick, 2048)]
        while pending:
            self.tick(0.0)
            part, depth = pending.pop()
            values = self.look((lattice @ part).reshape(-1, 3)).reshape(len(part), -1)
            upper = (values @ to_bernstein).max(axis=1)
            unsettled = (upper > self.best * _TIGHT) & (depth < 18)
            self._settle(upper[~unsettled], np.abs(part[~unsettled]).max(axis=1), gain)
            pending += [(half, depth + 1) for half in batches(bisect(part[unsettled]), self.tick, 2048)]

    def clearance(self, samples: cKDTree, reach: float, cells: Cells) -> None:
        """Cover all of `cells` within `reach` of `samples`: offsets from the origin, in source units."""
        inverse = np.linalg.inv(self.frame.matrix)
        # One step uphill from each sample finds most violators at once.
        starts = samples.data[:: 1 + samples.n // 20_000]
        slopes = jet(self.degree, self.coefficients)[:, 1:4] @ self.frame.matrix
        uphill = monomials(self.degree, starts @ self.frame.matrix.T) @ slopes
        uphill /= np.linalg.norm(uphill, axis=1, keepdims=True) + 1e-300
        self.look((starts + reach * uphill) @ self.frame.matrix.T)

        diagonal = np.linalg.norm(Cells.around(2).split().centres @ inverse.T, axis=1).max() * (1 + 1e-9)
        while len(cells.centres):
            self.tick(0.0)
            cells = cells.split()
            upper = bound(self.degree, self.coefficients, cells).upper
            low = upper <= self.best * _TIGHT
            radius = cells.half * diagonal
            away = np.full(len(low), np.inf)
            away[~low] = samples.query(cells.centres[~low] @ inverse.T, distance_upper_bound=reach + radius)[
                0
            ]
            self.look(cells.centres[away <= reach])
            near = np.isfinite(away)
            last = radius < reach / 50 or near.sum() > _MOST_CELLS
            settled = low | (near & last)
            self._settle(upper[settled], np.abs(cells.centres[settled]) + cells.half)
            cells = cells.only(near & ~settled)

    def interior(self, triangles: Array, cells: Cells) -> None:
        """Cover what the triangles shut in, within `cells`. They must have been covered already.

        If p is higher inside than on the surface, it has a critical point there. A cube on which p stays
        above the surface's bound does not meet the surface, so one point tells on which side it lies.
        """
        surface = self.top
        while len(cells.centres):
            self.tick(0.0)
            cells = cells.split()
            found = bound(self.degree, self.coefficients, cells)
            alive = ~found.monotone & (found.upper > self.top)
            clear = np.flatnonzero(alive & (found.lower > surface))
            if len(clear) and cells.half <= 2.0**-5:
                labels = cells.only(clear).components()
                firsts = clear[np.unique(labels, return_index=True)[1]]
                outside = np.array([_sky(cells.centres[k], triangles, self.tick) > _OPEN_SKY for k in firsts])
                alive[clear[outside[labels]]] = False
                self.look(cells.centres[clear[~outside[labels]]])
            last = cells.half < 2.0**-12 or (cells.half <= 2.0**-6 and alive.sum() > 4 * _MOST_CELLS)
            settled = alive & (last | (found.upper <= self.best * _TIGHT))
            self._settle(found.upper[settled], np.abs(cells.centres[settled]) + cells.half)
            cells = cells.only(alive & ~settled)


@cache
def _bernstein(degree: int) -> tuple[Array, Array]:
    """Barycentric nodes, and the matrix that takes a row of values there to Bernstein coefficients."""
    powers = exponents(degree)[exponents(degree).sum(axis=1) == degree]
    counts = factorial(degree) / np.vectorize(factorial)(powers).prod(axis=1)
    lattice = powers / degree
    return lattice, np.linalg.inv(counts * (lattice[:, None] ** powers).prod(axis=2)).T


def bisect(triangles: Array) -> Array:
    """Halve each triangle across its longest edge."""
    edges = np.linalg.norm(triangles - np.roll(triangles, -1, axis=1), axis=2)
    order = (edges.argmax(axis=1)[:, None] + np.arange(3)) % 3
    a, b, c = np.take_along_axis(triangles, order[:, :, None], axis=1).swapaxes(0, 1)
    middle = (a + b) / 2
    return np.concatenate([np.stack([a, middle, c], axis=1), np.stack([middle, b, c], axis=1)])


def scatter(triangles: Array, spacing: float, most: int = _MOST_SAMPLES) -> tuple[Array, float]:
    """Points on the triangles, and a distance within which they leave no gap: `spacing`, if `most` allow."""
    while True:
        centres = triangles.mean(axis=1)
        radii = np.linalg.norm(triangles - centres[:, None], axis=2).max(axis=1)
        if radii.max() <= spacing or len(triangles) >= most:
            return centres, float(radii.max())
        large = radii > max(spacing, radii.max() / 2)
        triangles = np.concatenate([triangles[~large], bisect(triangles[large])])


def _sky(point: Array, triangles: Array, tick: Callable[[float], None]) -> float:
    """The share of rays from `point` that meet no triangle. Unlike winding, it ignores orientation."""
    rays = sphere_directions(64)
    blocked = np.zeros(len(rays), dtype=bool)
    for part in batches(triangles, tick, 4096):
        corners = part - point
        sides = np.cross(corners, np.roll(corners, -1, axis=1))
        turn = np.einsum("ij,ij->i", sides[:, 0], corners[:, 2])
        # Rounding gives a triangle without area a meaningless turn.
        solid = np.abs(turn) > 1e-15
        walls = (sides[solid] * np.sign(turn[solid])[:, None, None]).swapaxes(0, 1)
        blocked |= (walls @ rays.T >= 0).all(axis=0).any(axis=0)
    return float(1 - blocked.mean())
