"""Branch and bound over boxes, with bounds from Taylor expansions that allow for their own rounding."""

import itertools
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sosgeom._poly._monomials import index_of, term_count
from sosgeom._poly._system import Inequalities, Region, System, norms, padded
from sosgeom._poly._taylor import quadratic_majorant, quadratic_maximum
from sosgeom._types import Array

_AXES = np.eye(3, dtype=int)


def _chunks(count: int, width: int) -> Iterator[slice]:
    step = max(2**18 // width, 16)
    return (slice(start, start + step) for start in range(0, max(count, 1), step))


def cell_budget(system: Inequalities) -> int:
    """How many cells of this system a search may hold at once."""
    return int(np.clip(2_000_000 // system.size, 6000, 30_000))


class CellLayer:
    """Those of some cells of one size that may meet the set, with up to three planes that cut each.

    The set's part of a cell obeys slopes @ w <= limits. `kept` holds the rows of `centres` that survived.
    """

    def __init__(self, system: Inequalities, centres: Array | None = None, half: Array | None = None) -> None:
        self.system, self.half = system, np.ones(3) if half is None else half
        centres = np.zeros((1, 3)) if centres is None else centres
        parts = [self._measure(centres[rows]) for rows in _chunks(len(centres), system.size)]
        alive, slopes, limits = (np.concatenate(column) for column in zip(*parts, strict=True))
        self.kept = np.flatnonzero(alive)
        self.centres, slopes, limits = centres[alive], slopes[alive], limits[alive]
        reach = np.abs(slopes).sum(axis=2) + 1e-300
        with np.errstate(over="ignore"):
            self.cuts = np.argsort(limits / reach, axis=1)[:, :3]
        rows = np.arange(len(limits))[:, None]
        self.slopes, self.limits = slopes[rows, self.cuts], limits[rows, self.cuts]
        self._cutting = self.limits < reach[rows, self.cuts]

    def __len__(self) -> int:
        return len(self.centres)

    def _measure(self, centres: Array) -> tuple[Array, Array, Array]:
        terms, noise = self.system.minorant(centres, self.half)
        constant, slope, bend = quadratic_majorant(self.system.degree, -terms)
        alive = ~((quadratic_maximum(constant, slope, bend) + noise).min(axis=1) < 0)
        return alive, -slope, constant + np.maximum(bend, 0).sum(axis=2) + noise

    def on_boundary(self) -> Array:
        """The rows of the cells that are not proved to lie wholly inside the set."""
        system, inside = self.system, np.zeros(len(self), dtype=bool)
        for rows in _chunks(len(self), system.size):
            terms, noise = system.majorant(self.centres[rows], np.diag(self.half))
            inside[rows] = (quadratic_maximum(*quadratic_majorant(system.degree, terms)) + noise).max(
                axis=1
            ) < 0
        return np.flatnonzero(~inside)

    def split(self, rows: Array, matrix: Array | None = None) -> tuple["CellLayer", Array]:
        """The children of the chosen cells, and for each its parent's place in `rows`.

        With `matrix`, the sides that it makes much shorter than the longest are left whole.
        """
        sides = self.half * (1 if matrix is None else norms(matrix.T))
        halved = sides > 0.4 * sides.max()
        half = np.where(halved, self.half / 2, self.half)
        steps = np.array(list(itertools.product(*([-1, 1] if cut else [0] for cut in halved))))
        layer = CellLayer(self.system, (self.centres[rows, None] + steps * half).reshape(-1, 3), half)
        return layer, layer.kept // len(steps)

    @cached_property
    def _solvers(self) -> Array:
        """(n,c,cuts,3) maps from a direction in w to multipliers: for each cut alone, and for all at once."""
        lengths = norms(self.slopes)[..., None]
        scales = np.where(lengths > 1e-100, 1 / np.maximum(lengths, 1e-100), 0)
        normals, count = self.slopes * scales, self.slopes.shape[1]
        alone = np.eye(count)[:, :, None] * (normals * scales)[:, None]
        if count == 1:
            return alone
        normals = normals * self._cutting[..., None]
        joint = np.linalg.solve(normals @ normals.swapaxes(1, 2) + 1e-12 * np.eye(count), normals) * scales
        return np.concatenate([alone, joint[:, None]], axis=1)

    def _multipliers(self, rows: Array | slice, directions: Array) -> Array:
        return np.maximum(np.einsum("ncmi,ni->ncm", self._solvers[rows], directions), 0)

    def reach(self, rows: Array, directions: Array) -> Array:
        """Upper bounds on direction . (u - centre) over the set's part of each of the chosen cells."""
        directions = directions * self.half
        t = self._multipliers(rows, directions)
        rest = np.abs(directions[:, None] - np.einsum("ncm,nmi->nci", t, self.slopes[rows]))
        bounds = np.einsum("ncm,nm->nc", t, self.limits[rows]) + np.einsum("nci->nc", rest)
        return np.fmin(bounds.min(axis=1), np.einsum("ni->n", np.abs(directions)))

    def upper_bounds(self, region: Region, other: Region, rows: Array) -> Array:
        """(n,m) upper bounds on the functions of `other` over the part of `region` in the chosen cells.

        Multiples of the region's own functions are subtracted first, so two nearly equal surfaces cancel.
        """
        low, system = self.system.degree, other.system
        degree = max(low, system.degree)
        edges = other.inverse @ region.matrix * self.half
        found = np.empty((len(rows), system.count))
        for part in _chunks(len(rows), term_count(degree) * (self.system.count + system.count + 4)):
            cells = rows[part]
            centres = other.inward(region.outward(self.centres[cells]))
            reach = np.abs(centres) + np.abs(edges).sum(axis=1)
            with np.errstate(over="ignore", invalid="ignore"):
                goals, noise = system.majorant(centres, edges)
                noise += system.rise(reach, other.widened(reach, region.slack))
                goals = padded(goals, system.degree, degree)
                cuts = np.arange(len(cells))[:, None], self.cuts[cells]
                own, own_noise = (
                    table[cuts] for table in self.system.minorant(self.centres[cells], self.half)
                )
                own = padded(own, low, degree)
                for k, goal in enumerate(goals.swapaxes(0, 1)):
                    t = self._multipliers(cells, goal[:, index_of(degree, _AXES)])
                    tilted = (
                        quadratic_maximum(*quadratic_majorant(degree, goal[:, None] - t @ own))
                        + (t @ own_noise[..., None])[..., 0]
                    )
                    found[part, k] = (
                        np.fmin(tilted.min(axis=1), quadratic_maximum(*quadratic_majorant(degree, goal)))
                        + noise[:, k]
                    )
        return np.where(np.isnan(found), np.inf, found)


class Maximum(NamedTuple):
    """`value` is taken at `point`, which is in the region, and no point of it exceeds `bound`."""

    value: float
    bound: float
    point: Array


def maximise(region: Region, objective: Region, tolerance: float, *, floor: float = -np.inf) -> Maximum:
    """The maximum over `region` of the one function of `objective`, to `tolerance` if the budget allows.

    The search also stops once the bound is within `tolerance` of `floor`.
    """
    values = objective.upper_bounds(region.points)[:, 0]
    value, point = float(values.max()), region.points[np.argmax(values)]
    layer, bound = CellLayer(region.system), value
    while len(layer):
        tops = layer.upper_bounds(region, objective, np.arange(len(layer)))[:, 0]
        trials, inside = region.system.project(layer.centres[np.argsort(tops)[-64:]], 1e-13)
        trials = region.outward(trials[inside])
        values = objective.upper_bounds(trials)[:, 0]
        if values.max(initial=-np.inf) > value:
            value, point = float(values.max()), trials[np.argmax(values)]
        unsettled = tops > max(value, floor) + tolerance
        if unsettled.sum() > cell_budget(region.system) or layer.half.max() < 1e-12:
            unsettled[:] = False
        bound = max(bound, tops[~unsettled].max(initial=-np.inf))
        if not unsettled.any():
            break
        layer, _ = layer.split(np.flatnonzero(unsettled))
    return Maximum(value, max(float(bound), value), point)


def height_along(direction: Array) -> Region:
    """The half-space direction . x <= 0, whose polynomial is the height along `direction`."""
    terms = np.zeros((1, 4))
    terms[0, index_of(1, _AXES)] = direction
    return Region(System(1, terms), np.zeros(3), np.eye(3), 0.0, np.zeros((0, 3)))


def contract_box(system: System) -> Array | None:
    """A (2,3) box that holds the set's part of [-1,1]^3, or None if that part is empty."""
    layer = CellLayer(system)
    attained = np.array([[np.inf] * 3, [-np.inf] * 3])
    box = attained.copy()
    while len(layer):
        inside = layer.centres[(system.upper_bounds(layer.centres) < 0).all(axis=1)]
        attained = _spanned(attained, inside, inside)
        lows, highs = layer.centres - layer.half, layer.centres + layer.half
        unsettled = ((lows < attained[0] - 0.04) | (highs > attained[1] + 0.04)).any(axis=1)
        if unsettled.sum() > cell_budget(system) // 2 or layer.half.max() < 0.01:
            unsettled[:] = False
        box = _spanned(box, lows[~unsettled], highs[~unsettled])
        layer, _ = layer.split(np.flatnonzero(unsettled))
    return box if np.isfinite(box).all() else None


def _spanned(box: Array, lows: Array, highs: Array) -> Array:
    return np.array([np.vstack([box[0], lows]).min(axis=0), np.vstack([box[1], highs]).max(axis=0)])


def surface_samples(system: System, count: int = 1500) -> Array:
    """Up to `count` points just inside the surface, spread over all of it. None if no interior is found."""
    layer, found = CellLayer(system), np.zeros((0, 3))
    while len(layer) and layer.half.max() > 1e-9:
        boundary = layer.on_boundary()
        crowded = len(boundary) > cell_budget(system)
        if crowded or len(boundary) > count / 2:
            chosen = np.random.default_rng(0).permutation(boundary)[: 4 * count]
            points, inside = system.project(layer.centres[chosen], 1e-7)
            found = points[inside][:count]
            if crowded or len(found) > count / 2:
                break
        layer, _ = layer.split(boundary)
    return found
