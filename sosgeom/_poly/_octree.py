"""The cubes of one level of an octree."""

from typing import NamedTuple

import numpy as np

from sosgeom._types import Array

_OCTANTS = np.array(list(np.ndindex(2, 2, 2))) * 2.0 - 1


class Cubes(NamedTuple):
    """Cubes of one size. `half` is a power of two, so that splitting them is exact."""

    centres: Array
    half: float

    @staticmethod
    def around(reach: float) -> "Cubes":
        """One cube that holds every point whose coordinates are within `reach` of 0."""
        return Cubes(np.zeros((1, 3)), float(2.0 ** np.ceil(np.log2(reach))))

    def only(self, keep: Array) -> "Cubes":
        return Cubes(self.centres[keep], self.half)

    def split(self) -> "Cubes":
        return Cubes((self.centres[:, None] + self.half / 2 * _OCTANTS).reshape(-1, 3), self.half / 2)

    def components(self) -> Array:
        """A label for each cube, shared by cubes that are joined through others."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components
        from scipy.spatial import cKDTree

        pairs = cKDTree(self.centres).query_pairs(2.5 * self.half, p=np.inf, output_type="ndarray")
        graph = coo_array((np.ones(len(pairs), dtype=bool), pairs.T), shape=(len(self.centres),) * 2)
        return connected_components(graph, directed=False)[1]
