import numpy as np
import pytest
from viewer.desktop import need, virtual_display


@pytest.fixture(scope="module")
def display():
    need(modules=["pyvista", "pyvistaqt", "PySide6"], programs=["Xvfb", "xdotool"])
    with virtual_display() as name:
        yield name


@pytest.fixture(scope="session")
def at():
    def pose(x=0.0, y=0.0, z=0.0):
        matrix = np.eye(4)
        matrix[:3, 3] = x, y, z
        return matrix

    return pose


@pytest.fixture(scope="session")
def balls(tmp_path_factory, at):
    """A scene whose distances are known: balls of radius 1 and 0.5, with centres 4 apart."""
    import sosgeom as sg

    scene = sg.Scene()
    scene.add("big", sg.Body.ellipsoid((1, 1, 1)))
    scene.add("small", sg.Sphere(0.5), at(4))
    path = tmp_path_factory.mktemp("scene") / "balls.sosg"
    scene.save(path)
    return path


@pytest.fixture
def session():
    need(modules=["pyvista"])
    from sosgeom_viewer._state.session import Session

    session = Session()
    yield session
    session.close()
