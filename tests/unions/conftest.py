import numpy as np
import pytest
import trimesh

import sosgeom as sg


@pytest.fixture(scope="session")
def boxes():
    """A mesh of separate, possibly overlapping boxes, each given by two corners."""

    def make(*corners):
        return trimesh.util.concatenate([trimesh.creation.box(bounds=pair) for pair in corners])

    return make


@pytest.fixture(scope="session")
def ell():
    """One closed shell around an L: the boxes 3 x 1 x 1 and 1 x 3 x 1."""
    outline = np.array([(0, 0), (3, 0), (3, 1), (1, 1), (1, 3), (0, 3)], dtype=float)
    return trimesh.creation.extrude_triangulation(outline, [(3, 4, 5), (3, 5, 0), (3, 0, 1), (3, 1, 2)], 1)


@pytest.fixture(scope="session")
def on_surface():
    """The vertices of a mesh, and random points of its edges and faces."""

    def sample(mesh, count=30_000):
        random, triangles = np.random.default_rng(0), np.asarray(mesh.vertices)[mesh.faces]
        weights = random.dirichlet(np.ones(3), count)
        weights[: count // 3, 0] = 0
        weights /= weights.sum(axis=1, keepdims=True)
        chosen = triangles[random.integers(len(triangles), size=count)]
        return np.vstack([triangles.reshape(-1, 3), np.einsum("ij,ijk->ik", weights, chosen)])

    return sample


@pytest.fixture(scope="session")
def fit():
    return lambda source, degree=4, **options: sg.fit(source, degree, cache=False, **options)
