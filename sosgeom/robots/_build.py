"""From a URDF to a robot's model: find the meshes, fit each once, and settle the pairs."""

import inspect
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

from sosgeom._checks import as_path, frozen, known_name
from sosgeom._errors import FileError, InputError, SosgeomWarning
from sosgeom._progress import Progress, as_progress
from sosgeom._types import PathLike
from sosgeom.bodies import Box, Capsule, Cylinder, Geometry, Sphere
from sosgeom.fitting import check_options, fit
from sosgeom.io import Shape, load_shape
from sosgeom.robots._model import Model, Part
from sosgeom.robots._pairs import survey_pairs
from sosgeom.robots.formats import CollisionElement, MeshFinder, PackageDirs, read_srdf, read_urdf

# A file, its scale, and the options of its fit.
Job: TypeAlias = tuple[Path, tuple[float, ...], str]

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
    link_options: Mapping[str, Mapping[str, Any]] | None,
) -> Model:
    """Everything that can fail quickly is tried before the first fit."""
    _check_fit(options)
    report = as_progress(progress)
    description = read_urdf(as_path(path, "path"), visual_fallback=visual_fallback)
    disabled = None if srdf is None else read_srdf(as_path(srdf, "srdf"), description.tree.links)
    settings = _settings(description.tree.links, options, link_options)
    finder = MeshFinder(path, package_dirs)
    keys: list[Job | None] = []
    users: dict[Job, str] = {}
    for solid in description.solids:
        key = None
        if solid.filename is not None:
            with _blaming(path, solid.link):
                key = finder.find(solid.filename).resolve(), solid.numbers, repr(settings[solid.link])
            users.setdefault(key, solid.link)
        keys.append(key)

    fitted: dict[Job, tuple[Geometry, Shape]] = {}
    for job, link in users.items():
        file, scale, _ = job
        step = _step(report, len(fitted), len(users), link)
        step(0.0, f"reading {file.name}")
        with _blaming(path, link):
            shape = load_shape(file, scale)
        fitted[job] = fit(shape, progress=step, **settings[link]), shape

    parts = []
    for solid, key in zip(description.solids, keys, strict=True):
        body, source = fitted[key] if key else (_primitive(solid), None)
        parts.append(Part(solid.link, body, frozen(solid.origin), solid.filename, source))
    notes = list(description.notes)
    if not parts:
        advice = "" if visual_fallback else "; visual_fallback=True uses the visual geometry"
        notes.append(f"it has no collision geometry, so nothing will ever collide with it{advice}")
    if any(part.mesh is None and settings[part.link].get("margin") for part in parts):
        notes.append("margin= grows its meshes, but its primitives stay exact; a query's margin= covers both")
    model = Model(description.name, description.tree, tuple(parts), description.skeleton)
    return _surveyed(model, disabled, notes, report)


def refit_model(model: Model, links: set[str], options: dict[str, Any], progress: Progress | None) -> Model:
    """The model with the meshes of `links` fitted anew."""
    _check_fit(options)
    report = as_progress(progress)
    users = {part.shape: part.link for part in model.parts if part.shape is not None and part.link in links}
    if not users:
        raise InputError("there is no mesh to refit: primitives have none, and a saved robot keeps none")
    bodies: dict[Shape | None, Geometry] = {}
    for shape, link in users.items():
        bodies[shape] = fit(shape, progress=_step(report, len(bodies), len(users), link), **options)
    parts = tuple(
        replace(part, body=bodies.get(part.shape, part.body)) if part.link in links else part
        for part in model.parts
    )
    srdf = {pair for pair, reason in model.disabled.items() if reason == "srdf"}
    chosen = {pair: reason for pair, reason in model.disabled.items() if reason == "user"}
    model = _surveyed(replace(model, parts=parts), srdf or None, [], report)
    return replace(model, disabled=chosen | dict(model.disabled))


def _step(report: Progress, done: int, count: int, link: str) -> Progress:
    """The progress of one among `count` fits."""
    return lambda fraction, message: report(_FITTING_SHARE * (done + fraction) / count, f"{link}: {message}")


def _surveyed(model: Model, srdf: set[frozenset[str]] | None, notes: list[str], report: Progress) -> Model:
    margins = dict.fromkeys(model.tree.links, 0.0)
    margins |= {part.link: part.body.report.margin for part in model.parts if part.body.report}
    model, findings = survey_pairs(
        model,
        srdf,
        margins,
        lambda fraction: report(_FITTING_SHARE + (1 - _FITTING_SHARE) * fraction, "checking pairs of links"),
    )
    report(1.0, "done")
    for note in (*notes, *findings):
        warnings.warn(f"robot {model.name!r}: {note}", SosgeomWarning, stacklevel=4)
    return model


def _check_fit(options: Mapping[str, Any]) -> None:
    known = set(inspect.signature(fit).parameters) - {"source", "progress"}
    for name in options:
        if name not in known:
            raise InputError(f"{name!r} is no option of a fit; they are {', '.join(sorted(known))}")
    check_options(**{name: value for name, value in options.items() if name != "cache"})


def _settings(
    links: tuple[str, ...], options: dict[str, Any], link_options: Mapping[str, Mapping[str, Any]] | None
) -> dict[str, dict[str, Any]]:
    """The options of each link's fits."""
    own = {} if link_options is None else link_options
    if not isinstance(own, Mapping) or not all(isinstance(value, Mapping) for value in own.values()):
        raise InputError('link_options must map links to their options, as in {"hand": {"pieces": 4}}')
    for link in own:
        known_name(link, links, "link")
        _check_fit({**options, **own[link]})
    return {link: {**options, **own.get(link, {})} for link in links}


@contextmanager
def _blaming(path: PathLike, link: str) -> Iterator[None]:
    try:
        yield
    except (FileError, InputError) as error:
        raise FileError(f"{path}: link {link!r}: {error}") from None


def _primitive(solid: CollisionElement) -> Geometry:
    sizes = [size or _LEAST_SIZE for size in solid.numbers]
    if solid.kind == "box":
        return Box(sizes)
    return {"sphere": Sphere, "cylinder": Cylinder, "capsule": Capsule}[solid.kind](*sizes)
