import pytest
from oracles import known_shapes

import sosgeom as sg
from sosgeom._kernel import _core

SAMPLES = {"chair": "chair.off", "figure": "figure.ply", "mug": "mug.stl", "vase": "vase.obj"}


@pytest.fixture(scope="session")
def known():
    return known_shapes()


@pytest.fixture(scope="session")
def fitted(meshes):
    """fitted(name, degree, **options): a body of a sample mesh, scaled to about unit size."""

    def fit(name, degree=6, **options):
        shape = sg.load_shape(meshes / SAMPLES[name])
        size = (shape.vertices.max(axis=0) - shape.vertices.min(axis=0)).max()
        vertices = (shape.vertices - shape.vertices.mean(axis=0)) * (2 / size) + (0.1, -0.2, 0.15)
        return sg.fit(sg.Shape(vertices, shape.faces), degree, **options)

    return fit


@pytest.fixture(params=_core.engines())
def engine(request):
    """Runs a test on each instruction set that this processor has."""
    before = _core.engine()
    _core.use_engine(request.param)
    yield request.param
    _core.use_engine(before)
