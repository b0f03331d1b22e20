"""A proved bound on any polynomial over a mesh: its triangles, a margin around them, and its inside."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import cKDTree

from sosgeom._mesh import bisect_triangles
from sosgeom._poly import EPS, Cubes, bernstein_on_triangle, evaluate, jet, monomials, taylor_range
from sosgeom._types import Array
from sosgeom.fitting._hull import Frame, batches
from sosgeom.fitting._solver import gather_violators

# A patch is settled once its bound is within this factor of a value that p does take.
_TIGHT = 1 + 2e-4
_MOST_CELLS = 20_000
_MOST_BISECTIONS = 18
# Coordinates are at most `_LARGEST`, and the terms of p are sized as if none were below `_SMALLEST`.
_SMALLEST, _LARGEST = 0.1, 6.0


class MeshBound:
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
        self.violators = gather_violators(self.violators, points, values)
        return values

    def _settle(self, upper: Array, sizes: Array, gain: float = 1.0) -> None:
        """Take in bounds for patches within |u| <= `sizes`, which magnify errors in p by `gain`.

        Room is added for those errors, for the change of frame, and for one more evaluation of p.
        """
        degree, matrix = self.degree, self.frame.matrix
        # Horner's rule takes 2 d + 3 operations, the 4 that place a node move p by 4 d, and a Bernstein
        # coefficient sums up to 91 values. Over 50 EPS are left for the residual of that sum's matrix.
        value_rounding = (8 * degree + 100) * EPS
        # A point moves by 2 roundings in each bisection and 4 in all else. Entering the frame takes 4, here
        # and again in a query, which the frame's condition number magnifies.
        condition = (np.abs(matrix) @ np.abs(np.linalg.inv(matrix))).sum(axis=1).max()
        point_rounding = (2 * _MOST_BISECTIONS + 4 + 8 * condition) * EPS * _LARGEST
        # A term of degree d changes by d times the relative change in its coordinates. The 2 beside the
        # gain are for dividing p by the bound, and for the query's evaluation.
        share = (gain + 2) * value_rounding + degree * point_rounding / _SMALLEST
        error = share * evaluate(degree, np.abs(self.coefficients), np.maximum(sizes, _SMALLEST))
        self.top = float(np.max(upper + error, initial=self.top))

    def points(self, points: Array) -> None:
        """Cover (n,3) points."""
        for part in batches(points, self.tick):
            self._settle(self.look(part), np.abs(part))

    def triangles(self, triangles: Array) -> None:
        """Cover (m,3,3) triangles. On each, p is at most its largest Bernstein coefficient."""
        lattice, to_bernstein = bernstein_on_triangle(self.degree)
        gain = np.abs(to_bernstein).sum(axis=0).max()
        pending = [(part, 0) for part in batches(triangles, self.tick, 2048)]
        while pending:
            self.tick(0.0)
            part, depth = pending.pop()
            values = self.look((lattice @ part).reshape(-1, 3)).reshape(len(part), -1)
            upper = (values @ to_bernstein).max(axis=1)
            unsettled = (upper > self.best * _TIGHT) & (depth < _MOST_BISECTIONS)
            self._settle(upper[~unsettled], np.abs(part[~unsettled]).max(axis=1), gain)
            pending += [
                (half, depth + 1) for half in batches(bisect_triangles(part[unsettled]), self.tick, 2048)
            ]

    def clearance(self, samples: cKDTree, reach: float, cells: Cubes) -> None:
        """Cover all of `cells` within `reach` of `samples`: offsets from the origin, in source units."""
        inverse = np.linalg.inv(self.frame.matrix)
        # One step uphill from each sample finds most violators at once.
        starts = samples.data[:: 1 + samples.n // 20_000]
        slopes = jet(self.degree, self.coefficients)[:, 1:4] @ self.frame.matrix
        uphill = monomials(self.degree, starts @ self.frame.matrix.T) @ slopes
        uphill /= np.linalg.norm(uphill, axis=1, keepdims=True) + 1e-300
        self.look((starts + reach * uphill) @ self.frame.matrix.T)

        diagonal = np.linalg.norm(Cubes.around(2).split().centres @ inverse.T, axis=1).max() * (1 + 1e-9)
        while len(cells.centres):
            self.tick(0.0)
            cells = cells.split()
            upper = taylor_range(self.degree, self.coefficients, cells).upper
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

    def interior(self, may_hold: Callable[[Array], Array], cells: Cubes) -> None:
        """Cover the solid that `may_hold` tells of, within `cells`. Its surface must be covered already.

        If p is higher inside than on the surface, it has a critical point there. A cube on which p stays
        above the surface's bound does not meet the surface, so touching cubes of that kind lie on one side.
        """
        surface = self.top
        while len(cells.centres):
            self.tick(0.0)
            cells = cells.split()
            found = taylor_range(self.degree, self.coefficients, cells)
            alive = ~found.monotone & (found.upper > self.top)
            clear = np.flatnonzero(alive & (found.lower > surface))
            if len(clear) and cells.half <= 2.0**-5:
                labels = cells.only(clear).components()
                # A vote keeps one point in a crevice from speaking for all the space outside.
                outside = np.bincount(labels, np.where(may_hold(cells.centres[clear]), 1, -1)) < 0
                alive[clear[outside[labels]]] = False
                self.look(cells.centres[clear[~outside[labels]]])
            last = cells.half < 2.0**-12 or (cells.half <= 2.0**-6 and alive.sum() > 4 * _MOST_CELLS)
            settled = alive & (last | (found.upper <= self.best * _TIGHT))
            self._settle(found.upper[settled], np.abs(cells.centres[settled]) + cells.half)
            cells = cells.only(alive & ~settled)
