"""Every bounded geometry as a union of regions, each scaled to fill the cube [-1,1]^3."""

from weakref import WeakKeyDictionary

import numpy as np

from sosgeom._errors import InputError
from sosgeom._poly import (
    AFFINE_ROUNDING,
    EPS,
    Region,
    System,
    as_fractions,
    contract_box,
    in_frame,
    index_of,
    norms,
    support_bounds,
    surface_samples,
    term_count,
)
from sosgeom._types import Array
from sosgeom.bodies._base import Geometry
from sosgeom.bodies._body import Body
from sosgeom.bodies._exact import Mesh
from sosgeom.bodies._power_region import power_region
from sosgeom.bodies._powers import PowerBody
from sosgeom.bodies._primitives import Box, Capsule, Cylinder, Sphere
from sosgeom.bodies._union import Union

# A box's centre takes 2 operations to find and 4 to move to other axes. Its sides grow by that error.
_CENTRE_ROUNDING = 8 * EPS
_KNOWN: WeakKeyDictionary[Geometry, tuple[Region, ...]] = WeakKeyDictionary()


def regions_of(geometry: Geometry, pose: Array | None = None) -> tuple[Region, ...]:
    """The regions whose union is a bounded geometry, moved by a rigid 4x4 `pose`."""
    if geometry not in _KNOWN:
        _KNOWN[geometry] = _build(geometry)
    regions = _KNOWN[geometry]
    return regions if pose is None else tuple(region.placed(pose) for region in regions)


def _build(geometry: Geometry) -> tuple[Region, ...]:
    if isinstance(geometry, Mesh):
        raise InputError(
            "a Mesh has no polynomial, which contains, enclose and queries with a nonconvex body or a set "
            "need; use sosgeom.fit(mesh.shape) for it, or fit the nonconvex body with pieces="
        )
    if isinstance(geometry, Union):
        return tuple(regions_of(piece)[0] for piece in geometry.pieces)
    if isinstance(geometry, PowerBody):
        return (power_region(geometry),)
    if isinstance(geometry, Body):
        return (_of_body(geometry),)
    if isinstance(geometry, Box):
        return (_quadrics(np.eye(3), geometry.size / 2),)
    if not isinstance(geometry, Sphere | Cylinder | Capsule):
        return (vars(geometry)["_region"],)
    radius, reach = geometry.radius, getattr(geometry, "length", 0.0) / 2
    parts = [_quadrics([[1, 1, 0], [0, 0, 1]], [radius, radius, reach])] if reach else []
    if not isinstance(geometry, Cylinder):
        ball = _quadrics([[1, 1, 1]], [radius] * 3)
        parts += [ball.shifted(np.array([0, 0, z])) for z in sorted({-reach, reach})]
    return tuple(parts)


def _quadrics(weights: Array | list[list[int]], half: Array | list[float]) -> Region:
    """The region where each row of `weights` times u^2 is at most 1."""
    terms = np.zeros((len(weights), term_count(2)))
    terms[:, 0], terms[:, index_of(2, 2 * np.eye(3, dtype=int))] = -1, weights
    return region_of(System(2, terms), np.zeros(3), np.diag(half))


def region_of(system: System, origin: Array, matrix: Array, slack: float = 0.0) -> Region:
    """A region with its samples. Raises InputError if it has no interior."""
    samples = surface_samples(system)
    if not len(samples):
        raise InputError("the set is empty, or too thin for a point inside it to be found")
    slack += AFFINE_ROUNDING * float(np.linalg.norm(matrix) + norms(origin))
    return Region(system, origin, matrix, slack, samples)


def _of_body(body: Body) -> Region:
    """The body along the axes that are orthogonal both in its polynomial's frame and in space."""
    degree, frame, inverse = body.degree, body._frame, np.linalg.inv(body._frame)
    diagonal = np.array_equal(frame, np.diag(frame.diagonal()))
    axes = np.eye(3) if diagonal else np.linalg.svd(inverse)[2]
    exact = np.asarray(as_fractions(body._coefficients[None]))
    exact[0, 0] -= 1
    if body.convex:
        reach = support_bounds(degree, body._coefficients, body._rounding, np.vstack([-axes, axes]))
        middle, half = (reach[3:] - reach[:3]) / 2, (reach[3:] + reach[:3]) / 2
    else:
        middle = axes @ frame @ (body._box.mean(axis=0) - body._origin)
        sides = body._box[1] - body._box[0] + _CENTRE_ROUNDING * np.abs(body._box).max(axis=0)
        half = np.abs(axes @ frame) @ sides / 2
    system, centre, half = fill_cube(degree, exact, middle @ axes, axes, 1.001 * half, shrink=not body.convex)
    matrix = inverse @ axes.T * half
    # The inverse of the frame is the one step whose error grows with the body's aspect ratio.
    drift = np.abs(inverse) @ np.abs(frame) @ np.abs(inverse) @ (np.abs(centre) + np.abs(axes.T) @ half)
    return region_of(system, body._origin + inverse @ centre, matrix, AFFINE_ROUNDING * float(norms(drift)))


def fill_cube(
    degree: int, exact: Array, centre: Array, axes: Array, half: Array, *, shrink: bool = True
) -> tuple[System, Array, Array]:
    """The system of the `exact` polynomials in u = axes @ (x - centre) / half, with that centre and half.

    The set must lie in the box so described. With `shrink` the box closes in on the set first.
    """
    for _ in range(60):
        rows = [in_frame(degree, row, centre, axes / half[:, None]) for row in exact]
        system = System(degree, np.array([_balanced(row) for row in rows]))
        box = contract_box(system) if shrink else np.array([-np.ones(3), np.ones(3)])
        if box is None:
            raise InputError("the set is empty")
        if (box[1] - box[0]).min() > 1.6:
            return system, centre, half
        centre = centre + (half * box.mean(axis=0)) @ axes
        half = 0.505 * half * (box[1] - box[0]) + _CENTRE_ROUNDING * np.abs(axes) @ np.abs(centre)
        if half.min() < 1e-12 * half.max() or half.min() < 1e-100:
            break
    raise InputError("the set has no interior, or is too thin for its size and place")


def _balanced(exact: Array) -> Array:
    """Floats of at most 1 in size, scaled so that the set is unchanged."""
    largest = np.abs(exact).max()
    return (exact / largest if largest else exact - (np.arange(len(exact)) == 0)).astype(float)
