"""From a robot's files to its model, in three steps: read, fit the meshes, and survey the pairs."""

import inspect
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from sosgeom._checks import known_name, length
from sosgeom._errors import InputError, SosgeomWarning
from sosgeom._progress import Progress, as_progress
from sosgeom.bodies import Geometry, Mesh
from sosgeom.fitting import check_options, fit
from sosgeom.io import Shape
from sosgeom.robots._model import Model
from sosgeom.robots._pairs import survey_pairs
from sosgeom.robots._reading import read_model
from sosgeom.robots._tight import fit_tightly
from sosgeom.robots.formats import RobotSource, listing

_FITTING_SHARE = 0.9


def build_model(
    source: RobotSource,
    options: dict[str, Any],
    link_options: Mapping[str, Mapping[str, Any]] | None,
    progress: Progress | None,
    accuracy: float | None = None,
) -> Model:
    """Everything that can fail quickly is tried before the first fit."""
    _check_accuracy(accuracy, options)
    _check_fit(options)
    report = as_progress(progress)
    model, notes = read_model(source, report)
    settings = _settings(model.tree.links, options, link_options)
    if any(part.shape is None and settings[part.link].get("margin") for part in model.parts):
        notes.append("margin= grows its meshes, but its primitives stay exact; a query's margin= covers both")
    chosen = {link for link, own in settings.items() if source.automatic and not _deciding(own)}
    given = {link: own for link, own in settings.items() if link not in chosen}
    # Fits with options of their own come first, since the choice of the others takes them into account.
    share = _FITTING_SHARE * len(given) / len(settings)
    model = _fitted(model, given, _between(report, 0, share))
    if chosen:
        cache = all(settings[link].get("cache", True) for link in chosen)
        model = fit_tightly(model, chosen, accuracy, _between(report, share, _FITTING_SHARE), cache=cache)
        notes += _missed(model, chosen, accuracy)
    return _surveyed(model, notes, report, first=True)


def refit_model(
    model: Model, links: set[str], options: dict[str, Any], progress: Progress | None, accuracy: float | None
) -> Model:
    """The model with the meshes of `links` fitted anew."""
    _check_accuracy(accuracy, options)
    _check_fit(options)
    report = as_progress(progress)
    if not any(part.shape is not None and part.link in links for part in model.parts):
        raise InputError("there is no mesh to refit: primitives have none, and a saved robot keeps none")
    fitting = _between(report, 0, _FITTING_SHARE)
    notes = []
    if not _deciding(options):
        model = fit_tightly(model, links, accuracy, fitting, cache=options.get("cache", True))
        notes = _missed(model, links, accuracy)
    else:
        model = replace(_fitted(model, dict.fromkeys(links, options), fitting), report=None)
    return _surveyed(model, notes, report, first=False)


def _deciding(options: Mapping[str, Any]) -> list[str]:
    """The options that say how to fit. Where there is none, the choice is ours."""
    return [name for name, value in options.items() if name != "cache" and (name != "exact" or value)]


def _check_accuracy(accuracy: float | None, options: Mapping[str, Any]) -> None:
    if accuracy is not None:
        length(accuracy, "accuracy")
        if given := ", ".join(_deciding(options)):
            raise InputError(f"accuracy leaves the fits to sosgeom, so it does not go with {given}")


def _missed(model: Model, links: set[str], accuracy: float | None) -> list[str]:
    """What to say of the links that fell short of an accuracy that was asked for."""
    reached = model.report.links if model.report and accuracy else {}
    gaps = {
        link: found.mesh_gap
        for link, found in reached.items()
        if link in links and found.mesh_gap > (accuracy or 0)
    }
    if not gaps:
        return []
    return [
        f"the accuracy {accuracy:g} was not met on {listing('link', list(gaps))}, whose bodies stand up to "
        f"{max(gaps.values()):.3g} from the meshes. exact=True has no gap"
    ]


def _between(report: Progress, start: float, end: float) -> Progress:
    return lambda fraction, message: report(start + fraction * (end - start), message)


def _fitted(model: Model, settings: Mapping[str, Mapping[str, Any]], report: Progress) -> Model:
    """The model with the meshes of the links in `settings` fitted with their options, each mesh once."""
    jobs = {
        part: (part.shape, repr(settings[part.link]))
        for part in model.parts
        if part.shape is not None and part.link in settings
    }
    count = len(set(jobs.values()))
    bodies: dict[tuple[Shape, str], Geometry] = {}
    for part, job in jobs.items():
        if job not in bodies:
            step = _step(report, len(bodies), count, part.link)
            bodies[job] = _body(job[0], part.link, settings[part.link], step)
    parts = (replace(part, body=bodies[jobs[part]]) if part in jobs else part for part in model.parts)
    return replace(model, parts=tuple(parts))


def _body(shape: Shape, link: str, options: Mapping[str, Any], progress: Progress) -> Geometry:
    if not options.get("exact"):
        return fit(shape, progress=progress, **{name: options[name] for name in options if name != "exact"})
    if shape.faces is None:
        raise InputError(f"link {link!r} is a point cloud, which has no exact solid; give it exact=False")
    progress(0.0, "indexing its triangles")
    return Mesh(shape, solid=options.get("solid"))


def _step(report: Progress, done: int, count: int, link: str) -> Progress:
    """The progress of one among `count` fits."""
    return lambda fraction, message: report((done + fraction) / count, f"{link}: {message}")


def _surveyed(model: Model, notes: list[str], report: Progress, *, first: bool) -> Model:
    model, findings = survey_pairs(
        model,
        lambda fraction: report(_FITTING_SHARE + (1 - _FITTING_SHARE) * fraction, "checking pairs of links"),
        first=first,
    )
    report(1.0, "done")
    for note in (*notes, *findings):
        warnings.warn(f"robot {model.name!r}: {note}", SosgeomWarning, stacklevel=4)
    return model


def _check_fit(options: Mapping[str, Any]) -> None:
    exact = options.get("exact", False)
    if not isinstance(exact, bool):
        raise InputError(f"exact must be True or False, not {exact!r:.60}")
    if exact:
        given = {name for name, value in options.items() if value is not None} - {"exact", "solid", "cache"}
        if given:
            raise InputError(f"exact=True fits nothing, so it cannot go with {min(given)}=")
        return
    known = set(inspect.signature(fit).parameters) - {"source", "progress"} | {"exact"}
    for name in options:
        if name not in known:
            raise InputError(f"{name!r} is no option of a fit; they are {', '.join(sorted(known))}")
    check_options(**{name: value for name, value in options.items() if name not in ("cache", "exact")})


def _settings(
    links: tuple[str, ...], options: dict[str, Any], link_options: Mapping[str, Mapping[str, Any]] | None
) -> dict[str, dict[str, Any]]:
    """The options of each link's fits."""
    own = {} if link_options is None else link_options
    if not isinstance(own, Mapping) or not all(isinstance(value, Mapping) for value in own.values()):
        raise InputError('link_options must map links to their options, as in {"hand": {"pieces": 4}}')
    for link in own:
        known_name(link, links, "link")
    settings = {link: _overridden(options, own.get(link, {})) for link in links}
    for link in own:
        _check_fit(settings[link])
    return settings


def _overridden(common: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    """A link that differs from the rest in being exact takes none of their options."""
    exact = common.get("exact", False)
    return {**common, **own} if own.get("exact", exact) == exact else dict(own)
