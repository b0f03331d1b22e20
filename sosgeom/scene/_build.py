"""From a URDF to a robot's model: find the meshes, fit each once, and settle the pairs."""

import inspect
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

from sosgeom._errors import FileError, InputError, SosgeomWarning
from sosgeom._types import PathLike
from sosgeom.bodies import Box, Capsule, Cylinder, Geometry, Sphere
from sosgeom.bodies._checks import frozen
from sosgeom.fitting import fit
from sosgeom.fitting._options import check_options
from sosgeom.io import Shape, load_shape
from sosgeom.scene._model import Model, Part
from sosgeom.scene._paths import MeshFinder, PackageDirs
from sosgeom.scene._survey import settle_pairs
from sosgeom.scene._urdf import Solid, read_srdf, read_urdf

Progress: TypeAlias = Callable[[float, str], object]

_FITTING_SHARE = 0.9
# URDFs mark frames with shapes of size zero, and a primitive must be solid.
_LEAST_SIZE = 1e-9


def build_model(
    path: PathLike,
    package_dirs: PackageDirs,
    srdf: PathLike | None,
    visual_fallback: bool,
    progress: Progress | None,
    options: dict[str, Any],
) -> Model:
    """Everything that can fail quickly is tried before the first fit."""
    known = set(inspect.signature(fit).parameters) - {"source", "progress"}
    if unknown := set(options) - known:
        raise InputError(f"{min(unknown)!r} is no option of a fit; they are {', '.join(sorted(known))}")
    check_options(**{name: value for name, value in options.items() if name != "cache"})
    report = progress or (lambda fraction, message: None)
    description = read_urdf(path, visual_fallback=visual_fallback)
    disabled = None if srdf is None else read_srdf(srdf, description.tree.links)
    finder = MeshFinder(path, package_dirs)
    keys, users = [], {}
    for solid in description.solids:
        with _blaming(path, solid.link):
            keys.append(
                None if solid.filename is None else (finder.find(solid.filename).resolve(), solid.numbers)
            )
        if key := keys[-1]:
            users.setdefault(key, solid.link)

    fitted: dict[tuple[Path, tuple[float, ...]], tuple[Geometry, Shape]] = {}
    for (file, scale), link in users.items():

        def step(fraction: float, message: str, link: str = link) -> None:
            report(_FITTING_SHARE * (len(fitted) + fraction) / len(users), f"{link}: {message}")

        step(0.0, f"reading {file.name}")
        with _blaming(path, link):
            shape = load_shape(file, scale)
        fitted[file, scale] = fit(shape, progress=step, **options), shape

    parts = []
    for solid, key in zip(description.solids, keys, strict=True):
        body, source = fitted[key] if key else (_primitive(solid), None)
        parts.append(Part(solid.link, body, frozen(solid.origin), solid.filename, source))
    notes = list(description.notes)
    if not parts:
        advice = "" if visual_fallback else "; visual_fallback=True uses the visual geometry"
        notes.append(f"it has no collision geometry, so nothing will ever collide with it{advice}")
    if options.get("margin") and None in keys:
        notes.append("margin= grows its meshes, but its primitives stay exact; a query's margin= covers both")
    model, findings = settle_pairs(
        Model(description.name, description.tree, tuple(parts), description.skeleton),
        disabled,
        options.get("margin", 0.0),
        lambda fraction: report(_FITTING_SHARE + (1 - _FITTING_SHARE) * fraction, "checking pairs of links"),
    )
    report(1.0, "done")
    for note in (*notes, *findings):
        warnings.warn(f"robot {model.name!r}: {note}", SosgeomWarning, stacklevel=3)
    return model


@contextmanager
def _blaming(path: PathLike, link: str) -> Iterator[None]:
    try:
        yield
    except (FileError, InputError) as error:
        raise FileError(f"{path}: link {link!r}: {error}") from None


def _primitive(solid: Solid) -> Geometry:
    sizes = [size or _LEAST_SIZE for size in solid.numbers]
    if solid.kind == "box":
        return Box(sizes)
    return {"sphere": Sphere, "cylinder": Cylinder, "capsule": Capsule}[solid.kind](*sizes)
