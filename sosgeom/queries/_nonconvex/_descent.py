"""Local optimisation over regions. Every iterate is strictly feasible, so every answer is an upper bound."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sosgeom._poly import Region, norms, units
from sosgeom._types import Array

# The barrier holds iterates this far below the surface, in units of the regions' size: at first, and at last.
FIRST_DEPTH, _LAST_DEPTH = 1e-3, 3e-12
_LENGTHS = np.array([1.0, 0.9, 0.6, 0.3, 0.1, 0.02, 2e-3, 1e-4])


class RegionConstraint(NamedTuple):
    """The constraint that lift @ x lies in `region`."""

    region: Region
    lift: Array


def descend(
    constraints: Sequence[RegionConstraint],
    objective: Callable[[Array, Array], tuple[Array, Array]],
    start: Array,
    size: float,
    *,
    stride: float = 30.0,
) -> tuple[Array, Array]:
    """Local minimisers from (n,k) feasible starts, and the first constraint's outward normals there.

    `objective(x, rows)` gives the gradients and the one (k,k) Hessian of a quadratic, for these rows of the
    batch. This is a primal-dual barrier method, so edges and corners need no special care.
    The first step is at most about `stride` times `size`, and that limit then grows.
    """
    x, rows = start.copy(), np.arange(len(start))
    depth = np.full(len(x), FIRST_DEPTH * size)
    own = constraints[0].region.system.count
    multipliers = np.zeros((len(x), sum(constraint.region.system.count for constraint in constraints)))
    normals = constraints[0].region.normals(x @ constraints[0].lift.T)
    with np.errstate(all="ignore"):
        for turn in range(80):
            slope, curvature = objective(x[rows], rows)
            slack, gradients, hessians = _linearised(constraints, x[rows])
            live = (slack > 0).all(axis=1) & (norms(slope) > 1e-14 * size * np.abs(curvature).max())
            if not live.any():
                break
            rows, slope, slack, gradients, hessians = (
                v[live] for v in (rows, slope, slack, gradients, hessians)
            )
            mu = depth[rows] * norms(slope)
            central = mu[:, None] / slack
            multiplier = multipliers[rows].clip(central / 100, central * 100) if turn else central
            residual = np.einsum("nm,nmi->ni", central, gradients) + slope
            system = curvature + np.einsum("nm,nmij->nij", multiplier, hessians)
            system += (gradients * (multiplier / slack)[..., None]).swapaxes(1, 2) @ gradients
            rates, axes = np.linalg.eigh(system)
            along = np.einsum("ni,nij->nj", residual, axes)
            floor = np.maximum(np.abs(along) / (stride * size * 1.15**turn), 1e-15 * rates[:, -1:]) + 1e-300
            step = -np.einsum("nij,nj->ni", axes, along / np.maximum(np.abs(rates), floor))

            trials = x[rows, None] + _LENGTHS[:, None] * step[:, None]
            flat = trials.reshape(-1, x.shape[1])
            left = -np.hstack(
                [constraint.region.upper_bounds(flat @ constraint.lift.T) for constraint in constraints]
            )
            shares = left.reshape(len(rows), len(_LENGTHS), -1) / slack[:, None]
            change = np.outer((slope * step).sum(axis=1), _LENGTHS) - mu[:, None] * np.log(shares).sum(axis=2)
            change += np.outer((step @ curvature * step).sum(axis=1), _LENGTHS**2 / 2)
            good = (shares > 0.005).all(axis=2) & (change < 0)
            moved, choice = good.any(axis=1), good.argmax(axis=1)
            x[rows[moved]] = trials[moved, choice[moved]]

            aim = central + multiplier / slack * np.einsum("nmi,ni->nm", gradients, step)
            multipliers[rows] = multiplier + _LENGTHS[choice, None] * (aim - multiplier)
            force = np.einsum("nm,nmi->ni", np.maximum(aim[:, :own], 0), gradients[:, :own, :3])
            normals[rows] = np.where(norms(force)[:, None] > 0, units(force), normals[rows])
            centred = ~moved | (-(residual * step).sum(axis=1) < 2 * mu)
            # A crawl along a valley of equal minima must not keep the point off the surface.
            centred |= turn >= 50 and turn % 3 == 0
            finished = (
                centred
                & (depth[rows] <= _LAST_DEPTH * size)
                & (~moved | (np.abs(shares[:, 0] - 1) < 0.5).all(axis=1))
            )
            depth[rows[centred]] = np.maximum(depth[rows[centred]] / 30, _LAST_DEPTH * size)
            rows = rows[~finished]
    return x, normals


def _linearised(constraints: Sequence[RegionConstraint], x: Array) -> list[Array]:
    """The slack of every inequality, with the gradient and Hessian of its polynomial in x."""
    parts = []
    for region, lift in constraints:
        values, gradients, hessians = region.jets(x @ lift.T)
        parts.append((-values, gradients @ lift, lift.T @ hessians @ lift))
    return [np.concatenate(column, axis=1) for column in zip(*parts, strict=True)]


class WitnessPair(NamedTuple):
    """A point of each of two regions, and the first region's outward normal."""

    on_a: Array
    on_b: Array
    normal: Array

    @property
    def gap(self) -> float:
        return float(norms(self.on_b - self.on_a))


def approach(a: Region, b: Region, on_a: Array, on_b: Array) -> list[WitnessPair]:
    """Locally nearest pairs from (n,3) starts in each region, the nearest first."""
    size = min(a.radius, b.radius)
    start = np.hstack([a.inset(on_a, FIRST_DEPTH * size), b.inset(on_b, FIRST_DEPTH * size)])
    hessian = np.kron([[1.0, -1.0], [-1.0, 1.0]], np.eye(3))
    constraints = RegionConstraint(a, np.eye(3, 6)), RegionConstraint(b, np.eye(3, 6, 3))
    found, normals = descend(constraints, lambda x, _: (x @ hessian, hessian), start, size)
    contacts = [WitnessPair(x[:3], x[3:], normal) for x, normal in zip(found, normals, strict=True)]
    return sorted(contacts, key=lambda contact: contact.gap)


def descend_along(region: Region, direction: Array, starts: Array) -> Array:
    """The point with the least `direction` . x that is reached from the (n,3) starts."""
    found, _ = descend(
        [RegionConstraint(region, np.eye(3))],
        lambda x, _: (np.broadcast_to(direction, x.shape), np.zeros((3, 3))),
        region.inset(starts, FIRST_DEPTH * region.radius),
        region.radius,
    )
    return found[np.argmin(found @ direction)]


def spread(points: Array, count: int, apart: float) -> list[int]:
    """Up to `count` rows, earlier ones first, whose points are more than `apart` from one another."""
    chosen: list[int] = []
    free = np.ones(len(points), dtype=bool)
    while len(chosen) < count and free.any():
        chosen.append(int(np.argmax(free)))
        free &= norms(points - points[chosen[-1]]) > apart
    return chosen


def shared(a: Region, b: Region, points: Array) -> Array:
    """Those of the (n,3) points that are in both regions."""
    points = points[(np.abs(a.inward(points)) <= 1).all(axis=1) & (np.abs(b.inward(points)) <= 1).all(axis=1)]
    return points[a.holds(points) & b.holds(points)]


def nearest_samples(a: Region, b: Region, count: int) -> tuple[Array, Array]:
    """Starts for `approach`: pairs of samples that are near each other, from different places."""
    on_a, on_b = a.points[:600], b.points[:600]
    from_a, from_b = on_a - a.origin, on_b - a.origin
    partners = np.argmin((from_b**2).sum(axis=1) - 2 * from_a @ from_b.T, axis=1)
    order = np.argsort(norms(on_a - on_b[partners]))
    rows = order[spread(on_a[order], count, 0.2 * min(a.radius, b.radius))]
    return on_a[rows], on_b[partners[rows]]
