"""The convex hull of the input, and the frame in which it is round."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from sosgeom._errors import InputError
from sosgeom._types import Array

# An input is made at least this thick, relative to its length.
LEAST_ASPECT = 1e-3
# The size given to a single point.
POINT_SIZE = 1e-6
# Thickness relative to the coordinates, so that a body spans thousands of floating-point numbers.
_LEAST_RELATIVE = 1e-12
_SMALLEST, _LARGEST = 1e-30, 1e30
# Qhull cannot be interrupted and is not linear in time, so it gets batches and a limit on vertices.
_BATCH = 50_000
MOST_VERTICES = 20_000


class Frame(NamedTuple):
    """The coordinates u = matrix @ (x - origin)."""

    origin: Array
    matrix: Array

    def inward(self, points: Array) -> Array:
        return (points - self.origin) @ self.matrix.T

    def outward(self, points: Array) -> Array:
        return points @ np.linalg.inv(self.matrix).T + self.origin


@dataclass(frozen=True)
class Hull:
    """A polytope spanned by input points and by `padding`, the points added to make a flat input solid.

    It is the hull of them all if `complete`, and otherwise of a sample. In `frame` it has a round
    covariance and fits the unit ball. `planes` holds each facet's unit normal and offset in source units,
    measured from `frame.origin`.
    """

    vertices: Array
    triangles: Array
    planes: Array
    volume: float
    frame: Frame
    padding: Array
    thickness: float
    complete: bool


def build_hull(points: Array, tick: Callable[[float], None]) -> Hull:
    """The hull of (n,3) finite points, thickened where they are flat."""
    box, widths, extremes = _principal_box(points, tick)
    least = max(LEAST_ASPECT * widths.max(), _LEAST_RELATIVE * np.abs(extremes).max())
    if widths.max() < _SMALLEST:
        least = max(least, POINT_SIZE)
    thin = widths < least
    scaled = Frame(box.origin, box.matrix / np.maximum(widths, least)[:, None])

    padding = np.empty((0, 3))
    if thin.any():
        # The outline along the thick axes, drawn out along the thin ones.
        padding = _outer_points(points, extremes, Frame(box.origin, scaled.matrix[~thin]), tick)[0]
        for axis in box.matrix[thin]:
            middle = padding - np.outer((padding - box.origin) @ axis, axis)
            padding = np.concatenate([middle - least / 2 * axis, middle + least / 2 * axis])
    candidates, complete = _outer_points(
        points, np.concatenate([extremes, padding]), scaled, tick, last=False
    )

    hull = _qhull(scaled.inward(candidates))
    vertices = candidates[hull.vertices]
    volume, frame = _whitening(scaled.inward(candidates)[hull.simplices], scaled)
    frame = Frame(frame.origin, frame.matrix / np.linalg.norm(frame.inward(vertices), axis=1).max())
    normals = hull.equations[:, :3] @ scaled.matrix
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    offsets = np.einsum("ij,ij->i", normals, candidates[hull.simplices[:, 0]] - frame.origin)
    planes = np.column_stack([normals, offsets])
    return Hull(
        vertices,
        candidates[hull.simplices],
        planes,
        volume,
        frame,
        padding,
        float(least * thin.any()),
        complete,
    )


def reference_frame(points: Array, hull: Hull) -> Frame:
    """From the hull's frame to the thesis's: `points` centred on their mean and scaled into the unit ball."""
    mean = points.mean(axis=0)
    radius = np.linalg.norm(hull.vertices - mean, axis=1).max()
    return Frame(hull.frame.inward(mean), np.linalg.inv(hull.frame.matrix) / radius)


def batches(points: Array, tick: Callable[[float], None], size: int = _BATCH) -> Iterator[Array]:
    """Consecutive slices of `points`, with a tick before each."""
    for start in range(0, len(points), size):
        tick(start / len(points))
        yield points[start : start + size]


def _principal_box(points: Array, tick: Callable[[float], None]) -> tuple[Frame, Array, Array]:
    """A box that holds the points and is thin where they are: its frame, its sides, and points that span it.

    Each axis points to the point farthest from the span of the points chosen before, so the points
    returned are far from flat unless all are, however unevenly the input is sampled.
    """
    if max(points.max(), -points.min()) > _LARGEST:
        raise InputError(f"the input has coordinates beyond {_LARGEST:g}; check its units")

    def farthest(origin: Array, projection: Array) -> Array:
        found = []
        for part in batches(points, tick):
            moved = (part - origin) @ projection
            found.append(part[np.argmax(np.einsum("ij,ij->i", moved, moved))])
        return max(found, key=lambda point: np.linalg.norm((point - origin) @ projection))

    spanning = [farthest(points[0], np.eye(3))]
    axes = np.eye(3)
    for known in range(2):
        spanning.append(farthest(spanning[0], axes[:, known:]))
        axes = np.linalg.qr((np.array(spanning[1:]) - spanning[0]).T, mode="complete")[0]
    ends = []
    for part in batches(points, tick):
        along = axes.T @ (part - spanning[0]).T
        ends += [part[along.argmin(axis=1)], part[along.argmax(axis=1)]]
    extremes = np.concatenate([spanning, *ends])
    along = (extremes - spanning[0]) @ axes
    low, high = along.min(axis=0), along.max(axis=0)
    return Frame(spanning[0] + axes @ (low + high) / 2, axes.T), high - low, extremes


def _outer_points(
    points: Array, seeds: Array, frame: Frame, tick: Callable[[float], None], last: bool = True
) -> tuple[Array, bool]:
    """Points with the hull of `points` and `seeds` as seen in `frame`, or a sample and False if too many.

    The seeds span the frame's axes. Without `last` the final batch is passed on unsifted.
    """
    dimension = len(frame.matrix)
    if dimension < 2:
        along = frame.inward(seeds).sum(axis=1)
        return seeds[[along.argmin(), along.argmax()]], True
    kept, count = seeds, -(-len(points) // _BATCH)
    for index, part in enumerate(batches(points, tick)):
        kept = np.concatenate([kept, part])
        if last or index < count - 1:
            kept = kept[_qhull(frame.inward(kept)).vertices]
            if len(kept) > MOST_VERTICES:
                sample = np.random.default_rng(0).integers(len(points), size=MOST_VERTICES // 2)
                return np.concatenate([seeds, points[sample]]), False
    return kept, True


def _qhull(points: Array) -> ConvexHull:
    """A hull that guides the fit. Enclosure is checked on the input itself, so it need not be exact."""
    # Exact Qhull takes quadratic time on the rim of a cylinder, and can fail. Joggling cures both.
    if len(points) <= 2000:
        with suppress(QhullError):
            return ConvexHull(points)
    return ConvexHull(points, qhull_options="QJ")


def _whitening(triangles: Array, frame: Frame) -> tuple[float, Frame]:
    """The volume of a convex solid bounded by `triangles` in `frame`, and a frame that makes it isotropic."""
    apex = triangles.mean(axis=(0, 1))
    corners = triangles - apex
    volumes = np.abs(np.linalg.det(corners)) / 6
    weights, sums = volumes / volumes.sum(), corners.sum(axis=1)
    mean = weights @ sums / 4
    spokes = np.concatenate([corners, sums[:, None]], axis=1) * np.sqrt(weights / 20)[:, None, None]
    covariance = spokes.reshape(-1, 3).T @ spokes.reshape(-1, 3) - np.outer(mean, mean)
    # The symmetric choice among the whitening matrices depends continuously on the input.
    turn, spreads, _ = np.linalg.svd(np.linalg.solve(frame.matrix, np.linalg.cholesky(covariance)))
    volume = float(volumes.sum() / abs(np.linalg.det(frame.matrix)))
    return volume, Frame(frame.outward(apex + mean), (turn / spreads) @ turn.T)
