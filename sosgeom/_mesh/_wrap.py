"""A surface of triangles over a point cloud."""

import numpy as np

from sosgeom._types import Array

_CLOUD_SAMPLE = 12_000
_NEIGHBOURS = 12


def _thinned(points: Array) -> Array:
    """One point from each cell of a grid that is just coarse enough."""
    step = 1 / 512
    while len(points) > _CLOUD_SAMPLE:
        cells = np.floor((points + 1) / step).astype(np.int64) @ [2**24, 2**12, 1]
        points, step = points[np.unique(cells, return_index=True)[1]], step * 1.3
    return np.unique(points, axis=0)


def wrap_cloud(points: Array) -> Array:
    """(n,3,3) triangles over a cloud in the unit cube, that bridge gaps of a few times its spacing.

    Space is flooded from outside through the long facets of a Delaunay triangulation. The short
    facets that stop the flood are the surface.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import Delaunay, KDTree

    points = _thinned(points)
    if len(points) < 5:
        return np.zeros((0, 3, 3))
    spacing = KDTree(points).query(points, [min(_NEIGHBOURS + 1, len(points))])[0][:, 0]
    spacing = np.maximum(spacing, np.median(spacing))
    # Points on a plane or a lattice have no unique triangulation, and Qhull is slow or fails on them.
    mesh = Delaunay(points + np.random.default_rng(0).normal(size=points.shape) * 1e-3 * spacing[:, None])
    count = len(mesh.simplices)
    facets = mesh.simplices[:, [[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]]].reshape(-1, 3)
    longest = np.linalg.norm(points[facets] - points[np.roll(facets, 1, axis=1)], axis=2).max(axis=1)
    barrier = longest <= 2.5 * np.median(spacing[facets], axis=1)
    here, there = np.repeat(np.arange(count), 4), mesh.neighbors.ravel() % (count + 1)
    passages = coo_array(
        (np.ones((~barrier).sum()), (here[~barrier], there[~barrier])), shape=(count + 1,) * 2
    )
    components = connected_components(passages, directed=False)[1]
    flooded = components == components[count]
    return points[np.unique(np.sort(facets[barrier & (flooded[here] | flooded[there])], axis=1), axis=0)]
