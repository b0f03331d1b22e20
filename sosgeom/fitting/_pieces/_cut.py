"""The search for the plane that best cuts a part in two."""

from collections.abc import Sequence

import numpy as np

from sosgeom._mesh import DEEP, MeshSolid, cube_sphere, sphere_directions
from sosgeom._types import Array
from sosgeom.fitting._pieces._parts import AREA_WEIGHT, Fragment, PartHull, part_hull

_SAMPLES = 1200
_OFFSETS = 24
# Of two cuts that save the same, the one that leaves shorter halves wins. It also opens rings.
_COMPACTNESS = 0.03
# In a cut that is to free some points, what the volume of its hulls weighs against them.
_THRIFT = 1.0


def _some(rows: Array, count: int, random: np.random.Generator) -> Array:
    return rows if len(rows) <= count else rows[random.choice(len(rows), count, replace=False)]


def _samples(part: Fragment, solid: MeshSolid, random: np.random.Generator) -> Array:
    """Points along the edges of the triangles and cells, which is where a cut makes hull vertices."""
    found = [_some(part.hull.vertices, _SAMPLES // 5, random), _some(part.points, _SAMPLES // 4, random)]
    triangles = _some(part.triangles, 20_000, random)
    starts, runs = triangles.reshape(-1, 3), (triangles[:, [1, 2, 0]] - triangles).reshape(-1, 3)
    ends = np.cumsum(np.linalg.norm(runs, axis=1))
    if len(ends) and ends[-1] > 0:
        edge = np.searchsorted(ends, (np.arange(_SAMPLES) + 0.5) * ends[-1] / _SAMPLES)
        found.append(starts[edge] + random.random((_SAMPLES, 1)) * runs[edge])
    struts = np.concatenate([cell.corners[cell.edges()] for cell in part.cells])
    inner = (struts[:, :1] + np.linspace(0, 1, 64)[:, None] * np.diff(struts, axis=1)).reshape(-1, 3)
    return np.vstack([*found, _some(inner[solid.state(inner) == DEEP], _SAMPLES // 5, random)])


class _Sweep:
    """Estimates the cost of both halves for many parallel planes at once.

    A hull is stood in for by its extreme points along fixed directions, joined as those directions
    are on the sphere. The extremes on either side of each plane are running maxima over the slabs.
    """

    def __init__(self, points: Array, area_weight: float, least: float) -> None:
        self.points, self.area_weight, self.fewest = points, area_weight, int(least * len(points))
        centred = points - points.mean(axis=0)
        spreads, self.axes = np.linalg.eigh(centred.T @ centred / len(points))
        # Halfway to whitened: the halves may be as thin as the whole, or thin in quite another way.
        self.stretch = self.axes / np.maximum(spreads, 1e-4 * spreads[-1] + 1e-60) ** 0.25
        directions, faces = cube_sphere(4)
        self.faces = faces[:, ::-1] if np.linalg.det(self.axes) < 0 else faces
        reach = centred @ self.stretch @ directions.T
        # A point's number rides in the low bits of its reach, so that a maximum also names the point.
        ranks = ((reach / (np.abs(reach).max() + 1e-300) + 1) * 2**17).astype(np.int32)
        self.keys = ranks << 12 | np.arange(len(points), dtype=np.int32)[:, None]
        self.columns = np.ascontiguousarray(centred.T, dtype=np.float32)
        self.whole = float(self._costs(self.keys.max(axis=0)[:, None])[0][0])
        self.length = float(np.ptp(centred @ self.axes[:, -1])) + 1e-30

    def _costs(self, keys: Array) -> tuple[Array, Array]:
        """The costs and squared lengths of the hulls that the columns of `keys` name."""
        extremes = self.columns[:, keys & 4095]
        a, b, c = (extremes[:, corner] for corner in self.faces.T)
        u, v = b - a, c - a
        x, y, z = u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]
        volume = (a[0] * x + a[1] * y + a[2] * z).sum(axis=0) / 6
        area = np.sqrt(x * x + y * y + z * z).sum(axis=0) / 2
        return volume + self.area_weight * area, (np.ptp(extremes, axis=1) ** 2).sum(axis=0)

    def best(self, normal: Array, near: Array | None = None, window: float = 1.0) -> tuple[float, Array]:
        """The least cost and its plane, among planes across the part or in a `window` about `near`."""
        height = self.points @ normal
        order = np.argsort(height)
        low, high = height[order[[0, -1]]]
        middle = (low + high) / 2 if near is None else near @ normal
        # The odd phase keeps planes off the faces and vertices of a shape with round dimensions.
        offsets = middle + window * (high - low) * ((np.arange(_OFFSETS) + 0.4871) / _OFFSETS - 0.5)
        starts = np.searchsorted(height[order], offsets, side="right")
        useful = (np.minimum(starts, len(order) - starts) > self.fewest) & (np.diff(starts, prepend=-1) > 0)
        if not useful.any():
            return np.inf, np.append(normal, middle)
        keys = self.keys[order]
        slabs = np.array([slab.max(axis=0) for slab in np.split(keys, starts[useful])])
        below, above = np.maximum.accumulate(slabs)[:-1], np.maximum.accumulate(slabs[::-1])[-2::-1]
        cost, lengths = self._costs(np.ascontiguousarray(np.vstack([below, above]).T))
        total = (cost + _COMPACTNESS * self.whole * lengths / self.length**2).reshape(2, -1).sum(axis=0)
        return float(total.min()), np.append(normal, offsets[useful][total.argmin()])

    def pivot(self, plane: Array) -> Array:
        """The middle of the section, about which a plane is best tilted."""
        height = self.points @ plane[:3] - plane[3]
        nearest = np.argsort(np.abs(height))[:40]
        return self.points[nearest].mean(axis=0) - height[nearest].mean() * plane[:3]


def _face_normals(part: Fragment, random: np.random.Generator) -> Array:
    """The few normals that most of the area has, as in a machined part."""
    a, b, c = _some(part.triangles, 2000, random).transpose(1, 0, 2)
    normals = np.cross(b - a, c - a)
    sizes = np.linalg.norm(normals, axis=1)
    normals, sizes = normals[sizes > 0] / sizes[sizes > 0, None], sizes[sizes > 0]
    codes = np.round(np.abs(normals @ [[1, 0.3], [0.7, -1.1], [0.4, 0.6]]) * 1e4) @ [1, 1e5]
    _, first, group = np.unique(codes, return_index=True, return_inverse=True)
    totals = np.bincount(group, sizes)
    return normals[first[[k for k in np.argsort(-totals)[:4] if totals[k] > 0.02 * sizes.sum()]]]


def wall_planes(points: Array, triangles: Array) -> list[Array]:
    """The planes of the first few distinct triangles, each moved a hair towards its point.

    A cut along one wall of a notch removes the notch exactly, which no search among samples can do.
    """
    planes: list[Array] = []
    for point, (a, b, c) in zip(points, triangles, strict=True):
        normal = np.cross(b - a, c - a)
        if (height := normal @ (point - a)) and len(planes) < 3:
            normal *= np.sign(height) / np.linalg.norm(normal)
            plane = np.append(normal, normal @ a + 1e-6)
            if all(np.abs(plane - other).max() > 1e-3 for other in planes):
                planes.append(plane)
    return planes


def best_cut(
    part: Fragment,
    solid: MeshSolid,
    seed: int,
    *,
    area_weight: float = AREA_WEIGHT,
    least: float = 0.0,
    along: Sequence[Array] = (),
    quick: bool = False,
) -> tuple[Fragment, Fragment] | None:
    """The two halves with the least hulls that were found, or None if the part is a point.

    A hull's size includes its area times `area_weight`, which tells against slicing off sheets.
    Each half gets about the share `least` of the part or more. The planes `along` are tried too. A `quick`
    search takes half the time, and suits a caller that cuts again wherever a cut fell short.
    """
    random = np.random.default_rng(seed)
    sweep = _Sweep(_samples(part, solid, random), area_weight, least)
    count = 8 if quick else 20
    spread = (
        sphere_directions(2 * count)[:count] @ np.linalg.qr(random.normal(size=(3, 3)))[0] @ sweep.stretch.T
    )
    spread /= np.linalg.norm(spread, axis=1, keepdims=True)
    normals = np.vstack([_face_normals(part, random), np.eye(3), sweep.axes.T, spread])
    ranked = sorted((sweep.best(normal) for normal in normals), key=lambda found: found[0])
    cuts = []
    for cost, plane in ranked[: 1 if quick else 2]:
        solid.tick(0.0)
        for tilt, window in ((0, 0.1), *((0.3 * 0.8**k, 0.25 * 0.9**k) for k in range(9)), (0, 0.02)):
            normal = plane[:3] + tilt * random.normal(size=3) / 1.5
            trial = sweep.best(normal / np.linalg.norm(normal), sweep.pivot(plane), window)
            if trial[0] < cost:
                cost, plane = trial
        # Samples can miss a sliver that spoils a hull, so the last word goes to the true cut.
        if halves := part.cut(plane, solid):
            cuts.append(halves)
    for halves in (part.cut(plane, solid) for plane in along):
        if (
            halves
            and min((half.rough_hull if quick else half.hull).volume for half in halves)
            > least / 8 * part.hull.volume
        ):
            cuts.append(halves)

    def size(half: Fragment) -> float:
        hull = half.rough_hull if quick else half.hull
        return hull.volume + area_weight * hull.area

    return min(cuts, key=lambda halves: sum(map(size, halves)), default=None)


def freeing_cut(
    part: Fragment, solid: MeshSolid, seed: int, points: Array
) -> tuple[Fragment, Fragment] | None:
    """The halves whose hulls best leave out these points, which are outside the solid; or None."""
    random = np.random.default_rng(seed)
    samples, points = _samples(part, solid, random), _some(points, 64, random)
    sweep, walls = _Sweep(samples, AREA_WEIGHT, 0.02), solid.nearest(points)[0]
    before = np.maximum(part.hull.depths(points), 0) + 1e-3

    def cost(hulls: Sequence[PartHull]) -> float:
        depths = np.max([hull.depths(points) for hull in hulls], axis=0)
        # Where no one cut frees a point, the cut that saves most volume is the best start.
        return float(
            np.mean((depths / before + 0.5).clip(0, 1.5))
            + _THRIFT * sum(h.cost for h in hulls) / part.hull.cost
        )

    def estimate(plane: Array) -> float:
        above = samples @ plane[:3] > plane[3]
        return (
            cost([part_hull(samples[side]) for side in (above, ~above)])
            if 0 < above.sum() < len(above)
            else np.inf
        )

    normals = np.vstack([_face_normals(part, random), np.eye(3), sweep.axes.T])
    planes = [
        plane
        for _, plane in sorted((sweep.best(normal) for normal in normals), key=lambda found: found[0])[:3]
    ]
    # A plane along the wall that a point faces, or through the deepest place across it, takes the point away.
    planes += wall_planes(points, walls)
    anchors = walls[random.integers(len(points), size=len(normals))].mean(axis=1)
    planes += list(np.column_stack([normals, (normals * anchors).sum(axis=1) + 1e-6]))
    cuts = [halves for plane in sorted(planes, key=estimate)[:3] if (halves := part.cut(plane, solid))]
    return min(cuts, key=lambda halves: cost([half.hull for half in halves]), default=None)
