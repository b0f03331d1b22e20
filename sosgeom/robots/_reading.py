"""The first step of a build: a robot's files as a model whose meshes are loaded, and not yet fitted."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from sosgeom._checks import frozen
from sosgeom._errors import FileError, InputError
from sosgeom._progress import Progress
from sosgeom._types import Array
from sosgeom.bodies import Box
from sosgeom.io import Shape, format_suffix, load_objects
from sosgeom.robots._model import Model, Part
from sosgeom.robots._pairs import adjacent_pairs
from sosgeom.robots.formats import (
    LEAST_SIZE,
    CollisionElement,
    Description,
    RobotSource,
    listing,
    read_description,
    with_found_srdf,
    with_srdf,
)


def read_model(source: RobotSource, progress: Progress) -> tuple[Model, list[str]]:
    """The model with the pairs that its files and its tree rule out, and what to warn of.

    Parts with the same file and scale share one `shape`. Until it is fitted, its body is a box around it.
    """
    found = read_description(source)
    model = Model(
        found.name,
        found.tree,
        (),
        found.skeleton,
        disabled=found.disabled,
        listed=found.listed,
        states=found.states,
        rest=found.rest,
        visuals=found.visuals,
    )
    notes: list[str] = []
    if source.srdf:
        model, notes = with_srdf(model, source.srdf, source)
    elif source.seek_srdf and not found.listed:
        model, notes = with_found_srdf(model, source)
    notes += found.notes
    model = replace(model, parts=_parts(found, source, progress, notes))
    borrowed = [link for link in model.carried if link in found.borrowed]
    if borrowed and source.visual_fallback is None:
        notes.append(
            f"using the visual geometry of {listing('link', borrowed)}, for want of collision geometry; "
            "visual_fallback=False does not"
        )
    if not model.parts:
        notes.append("it has no collision geometry, so nothing will ever collide with it")
    # A list of pairs that was made for the collision geometry says nothing of links that have none.
    listed = {link for pair, reason in model.disabled.items() if reason == "srdf" for link in pair}
    unlisted = frozenset(borrowed) - listed if source.visual_fallback is None else frozenset()
    model = replace(model, unlisted=unlisted)
    return replace(model, disabled=adjacent_pairs(model, notes) | dict(model.disabled)), notes


def _parts(found: Description, source: RobotSource, progress: Progress, notes: list[str]) -> tuple[Part, ...]:
    meshes, parts, failures = _Meshes(source), [], {}
    for solid in found.solids:
        if solid.filename and not solid.shape:
            progress(0.0, f"{solid.link}: reading {solid.filename}")
        try:
            shape = solid.shape or (meshes.load(solid) if solid.filename else None)
            body = Box(2 * np.abs(shape.vertices).max(axis=0) + LEAST_SIZE) if shape else solid.primitive()
        except (FileError, InputError) as error:
            if source.visual_fallback or solid.link not in found.borrowed:
                raise FileError(f"{source.path}: link {solid.link!r}: {error}") from None
            failures[solid.link] = str(error).partition(" Tried:")[0]
        else:
            parts.append(
                Part(solid.link, body, frozen(solid.origin), solid.filename, shape, meshes.objects.get(shape))
            )
    if failures:
        notes.append(
            f"nothing will collide with some or all of {listing('link', failures)}, whose geometry is only "
            f"visual and cannot be read: {next(iter(failures.values()))}"
        )
    notes += meshes.notes()
    return tuple(parts)


class _Meshes:
    """Loads each file once for each scale, and notes those that other programs would read differently."""

    def __init__(self, source: RobotSource) -> None:
        self._finder, self._up = source.finder, source.gltf_up
        self._shapes: dict[tuple[Path, tuple[float, ...]], Shape] = {}
        self.objects: dict[Shape | None, Array | None] = {}
        self._unturned: list[str] = []
        self._shrunk_twice: list[str] = []

    def load(self, solid: CollisionElement) -> Shape:
        key = self._finder.find(solid.filename or "").resolve(), solid.numbers
        if key not in self._shapes:
            self._shapes[key] = self._read(*key)
        return self._shapes[key]

    def _read(self, path: Path, scale: tuple[float, ...]) -> Shape:
        is_gltf = format_suffix(path.name) in (".gltf", ".glb")
        turned = is_gltf and self._up == "y"
        # The scale is along the link's axes, so it follows the quarter turn about x.
        loaded = load_objects(path, (scale[0], scale[2], scale[1]) if turned else scale)
        if is_gltf and self._up is None:
            self._unturned.append(path.name)
        if (loaded.metres or 1) < 1 and min(map(abs, scale)) < 1:
            self._shrunk_twice.append(path.name)
        shape = loaded.shape
        shape = Shape(shape.vertices[:, [0, 2, 1]] * [1, -1, 1], shape.faces) if turned else shape
        self.objects[shape] = loaded.objects
        return shape

    def notes(self) -> Iterator[str]:
        if self._unturned:
            yield (
                f"the axes of the glTF {listing('file', self._unturned)} are kept as stored, as in "
                'Pinocchio, but Drake and RViz 2 turn y to z. Choose with gltf_up="z" (as stored) or "y"'
            )
        if self._shrunk_twice:
            yield (
                f"both a declared unit and a scale shrink the {listing('file', self._shrunk_twice)}. "
                "Pinocchio ignores the unit, so a mesh that was scaled for it is far too small here"
            )
