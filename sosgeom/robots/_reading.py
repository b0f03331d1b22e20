"""The first step of a build: a robot's files as a model whose meshes are loaded, and not yet fitted."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from sosgeom._checks import as_path, frozen
from sosgeom._errors import FileError, InputError
from sosgeom._progress import Progress
from sosgeom._types import PathLike
from sosgeom.bodies import Box, Capsule, Cylinder, Geometry, Sphere
from sosgeom.io import Shape, load_shape
from sosgeom.robots._model import Model, Part
from sosgeom.robots._pairs import adjacent_pairs
from sosgeom.robots.formats import CollisionElement, MeshFinder, RobotSource, read_description, read_srdf

# URDFs mark frames with shapes of size zero, and a primitive must be solid.
_LEAST_SIZE = 1e-9


def read_model(source: RobotSource, progress: Progress) -> tuple[Model, list[str]]:
    """The model with the pairs that its files and its tree rule out, and what to warn of.

    Parts with the same file and scale share one `shape`. Until it is fitted, its body is a box around it.
    """
    description, path, srdf = read_description(source), source.path, source.srdf
    disabled = None if srdf is None else read_srdf(as_path(srdf, "srdf"), description.tree.links)
    finder, notes = MeshFinder(path, source.package_dirs), list(description.notes)
    shapes: dict[tuple[Path, tuple[float, ...]], Shape] = {}
    parts = []
    for solid in description.solids:
        shape = None
        if solid.filename is not None:
            progress(0.0, f"{solid.link}: reading {solid.filename}")
            with _blaming(path, solid.link):
                key = finder.find(solid.filename).resolve(), solid.numbers
                shape = shapes[key] = shapes.get(key) or load_shape(*key)
        body = _primitive(solid) if shape is None else _box_around(shape)
        parts.append(Part(solid.link, body, frozen(solid.origin), solid.filename, shape))
    if not parts:
        advice = "" if source.visual_fallback else "; visual_fallback=True uses the visual geometry"
        notes.append(f"it has no collision geometry, so nothing will ever collide with it{advice}")
    model = Model(description.name, description.tree, tuple(parts), description.skeleton)
    if disabled is None:
        return replace(model, disabled=adjacent_pairs(model)), notes
    return replace(model, disabled=dict.fromkeys(disabled, "srdf"), listed=True), notes


@contextmanager
def _blaming(path: PathLike, link: str) -> Iterator[None]:
    try:
        yield
    except (FileError, InputError) as error:
        raise FileError(f"{path}: link {link!r}: {error}") from None


def _box_around(shape: Shape) -> Box:
    return Box(2 * np.abs(shape.vertices).max(axis=0) + _LEAST_SIZE)


def _primitive(solid: CollisionElement) -> Geometry:
    sizes = [size or _LEAST_SIZE for size in solid.numbers]
    if solid.kind == "box":
        return Box(sizes)
    return {"sphere": Sphere, "cylinder": Cylinder, "capsule": Capsule}[solid.kind](*sizes)
