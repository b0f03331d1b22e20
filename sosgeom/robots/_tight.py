"""Choosing a robot's bodies: one tight body for each convex part, then more pieces only where they matter."""

import hashlib
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from sosgeom._progress import Meter, Progress
from sosgeom._types import Array
from sosgeom.bodies import Body, FitReport, Geometry, Union, pack_bodies, unpack_bodies
from sosgeom.fitting import adaptive_fit, one_blas_thread
from sosgeom.io import Shape, cache_fetch, cache_key, cache_store, encode
from sosgeom.robots._alarms import Configurations, exact_model
from sosgeom.robots._model import Model
from sosgeom.robots._report import LinkReport, RobotReport, report_from_state, report_state

if TYPE_CHECKING:
    from sosgeom.fitting import AdaptiveFit

# The default aims, as shares of the robot's size and of a mesh's: the gap to the mesh, and that to a hull.
_MESH_AIM = 0.01, 0.12
_HULL_AIM = 0.0015, 0.01
# The most pieces that a mesh gets for its own gap: by default, and where an accuracy was asked for.
_USUAL_PIECES, _MOST_PIECES = 8, 128
# Pairs are refined until false alarms are this rare, or until these steps are spent.
_RARE = 0.004
_STEPS, _STEPS_PER_MESH = 30, 4
# A body that is within this share of the accuracy is not blamed for an alarm.
_BLAMELESS = 0.01
_SAMPLES, _FEWEST_FREE = 3000, 100
# A piece is left alone for fewer alarms than this. An alarm counts less with each failure to end it.
_FEWEST_ALARMS, _PATIENCE = 2.5, 0.75


@dataclass
class _Suspect:
    """A piece that raises false alarms: their share of the samples, and the points to leave out."""

    fit: "AdaptiveFit"
    piece: Body
    weight: float = 0.0
    points: list[Array] = field(default_factory=list)
    alarms: list[tuple[int, int]] = field(default_factory=list)


def fit_tightly(
    model: Model, links: Collection[str], accuracy: float | None, progress: Progress, *, cache: bool = True
) -> Model:
    """The model with new bodies for the meshes of `links`, and its report. `accuracy` is in metres."""
    objects = {part.shape: part.objects for part in model.parts if part.shape and part.link in links}
    accuracy = None if accuracy is None else float(accuracy)
    key = _key(model, links, accuracy)
    cache = cache and bool(objects)
    found = cache_fetch(key, _from_cache) if cache else None
    if found is None or len(found[0]) != len(objects):
        with one_blas_thread():
            found = _Tightening(model, links, objects, accuracy, Meter(progress)).run()
        if cache:
            cache_store(
                key, "robot bodies", {"bodies": pack_bodies(found[0]), "report": report_state(found[1])}
            )
    else:
        progress(1.0, "cached")
    return replace(_with_bodies(model, links, dict(zip(objects, found[0], strict=True))), report=found[1])


def _from_cache(entry: dict[str, Any]) -> tuple[list[Geometry], RobotReport]:
    return unpack_bodies(entry["state"]["bodies"]), report_from_state(entry["state"]["report"])


def _key(model: Model, links: Collection[str], accuracy: float | None) -> str:
    """All that the choice depends on: the geometry, how it moves, and which pairs are checked."""
    shapes = list(dict.fromkeys(part.shape for part in model.parts if part.shape))
    arrays: list[Array | None] = [
        *model.tree.arrays(model.base),
        model.tree.limits,
        _special(model),
        model.pair_indices,
    ]
    arrays += [array for shape in shapes for array in (shape.vertices, shape.faces)]
    arrays += [array for part in model.parts for array in (part.origin, part.objects)]
    parts = [
        [
            part.link,
            part.shape and shapes.index(part.shape),
            None if part.shape and part.link in links else _digest(part.body),
        ]
        for part in model.parts
    ]
    return cache_key(*arrays, parts=parts, links=model.tree.links, accuracy=accuracy)


def _digest(body: Geometry) -> str:
    return hashlib.sha256(encode(body._kind, {**body._state(), "report": None})).hexdigest()


def _special(model: Model) -> Array:
    """The neutral configuration, and the named states."""
    names, neutral = model.tree.variables, model.neutral
    states = [
        [state.get(name, value) for name, value in zip(names, neutral, strict=True)]
        for state in model.states.values()
    ]
    return np.array([neutral, *states]).reshape(1 + len(states), len(names))


def _with_bodies(model: Model, links: Collection[str], bodies: Mapping[Shape, Geometry]) -> Model:
    parts = (
        replace(part, body=bodies[part.shape]) if part.shape and part.link in links else part
        for part in model.parts
    )
    return replace(model, parts=tuple(parts))


def _diagonal(bounds: Array) -> float:
    return float(np.linalg.norm(np.ptp(bounds, axis=0)))


def _size(model: Model) -> float:
    """The diagonal of the box around the robot's meshes, in the neutral configuration."""
    frames, corners = model.rig.poses(model.neutral[None], 1)[0], [np.empty((0, 3))]
    for part in model.parts:
        if part.shape is not None:
            pose = frames[model.places[part.link]] @ part.origin
            corners.append(
                part.shape.bounds[list(np.ndindex(2, 2, 2)), [0, 1, 2]] @ pose[:3, :3].T + pose[:3, 3]
            )
    return _diagonal(np.vstack(corners)) if len(corners) > 1 else 0.0


class _Tightening:
    def __init__(
        self,
        model: Model,
        links: Collection[str],
        objects: Mapping[Shape, Array | None],
        accuracy: float | None,
        meter: Meter,
    ) -> None:
        self.model, self.links, self.objects, self.meter = model, links, objects, meter
        self.size, self.asked = _size(model), accuracy is not None
        self.accuracy = _MESH_AIM[0] * self.size if accuracy is None else accuracy
        self.fits: dict[Shape, AdaptiveFit] = {}
        self.tick = meter.stage(0.0, "")

    def run(self) -> tuple[list[Geometry], RobotReport]:
        for shape in self.objects:
            self._fit_mesh(shape)
        exact = exact_model(self._current())
        if self.fits and self.model.pairs:
            self._refine_pairs(exact)
        self.tick = self.meter.stage(1.0, "measuring the bodies")
        bodies: dict[Shape, Geometry] = {}
        for shape, fit in self.fits.items():
            self.tick(len(bodies) / len(self.fits))
            bodies[shape] = fit.result()
        return list(bodies.values()), self._report(_with_bodies(self.model, self.links, bodies), exact)

    def _current(self) -> Model:
        return _with_bodies(
            self.model, self.links, {shape: Union(fit.pieces) for shape, fit in self.fits.items()}
        )

    def _fit_mesh(self, shape: Shape) -> None:
        link = next(part.link for part in self.model.parts if part.shape is shape)
        self.tick = self.meter.stage(0.5 * (len(self.fits) + 1) / len(self.objects), f"{link}: fitting")
        self.tick(0.0)
        own = _diagonal(shape.bounds) or 1.0
        if self.asked:
            limit, aim = self.accuracy, min(0.4 * self.accuracy, _HULL_AIM[1] * own)
        else:
            limit, aim = (min(robot * self.size or own, mesh * own) for robot, mesh in (_MESH_AIM, _HULL_AIM))
            limit = max(limit, self.accuracy / 2)
        fit = self.fits[shape] = adaptive_fit(shape, self.objects[shape], aim, lambda share: self.tick(share))
        fit.refine(limit, _MOST_PIECES if self.asked else _USUAL_PIECES, checked=self.asked)
        fit.pieces  # noqa: B018 (so that the fits count as this link's progress)
        self.tick(1.0)

    def _refine_pairs(self, exact: Model) -> None:
        """Again and again, cut or tighten the pieces that raise most false alarms."""
        self.tick = self.meter.stage(0.85, "tightening where links pass close")
        self.tick(0.0)
        samples = Configurations(self.model, exact, _SAMPLES, 0, _special(self.model))
        budget, steps = _STEPS + _STEPS_PER_MESH * len(self.fits), 0
        spent: set[Body] = set()
        attempts: Counter[tuple[int, int]] = Counter()
        while steps < budget:
            suspects = [found for found in self._suspects(samples, attempts) if found.piece not in spent]
            left = total = sum(found.weight for found in suspects)
            suspects = [found for found in suspects if found.weight >= _FEWEST_ALARMS / _SAMPLES]
            if total <= _RARE or not suspects:
                return
            for found in suspects[: budget - steps]:
                self.tick(steps / budget)
                steps, left = steps + 1, left - found.weight
                attempts.update(found.alarms)
                if not found.fit.free(found.piece, np.array(found.points)):
                    spent.add(found.piece)
                if left <= 0.3 * total:
                    break

    def _suspects(self, samples: Configurations, attempts: Mapping[tuple[int, int], int]) -> list[_Suspect]:
        """The pieces that raise false alarms, worst first."""
        model, found = self._current(), dict[Body, _Suspect]()
        for blame in samples.blames(model, samples.alarms(model)):
            part = model.parts[blame.part]
            if part.shape is None or part.link not in self.links:
                continue
            pieces = self.fits[part.shape].pieces
            holders = np.array([piece.level(blame.points) for piece in pieces]).argmin(axis=0)
            for row in np.flatnonzero(blame.excess > _BLAMELESS * self.accuracy):
                piece, alarm = pieces[holders[row]], tuple(blame.alarms[row].tolist())
                suspect = found.setdefault(piece, _Suspect(self.fits[part.shape], piece))
                suspect.weight += blame.weights[row] * _PATIENCE ** attempts[alarm]
                suspect.points.append(blame.points[row])
                suspect.alarms.append(alarm)
        return sorted(found.values(), key=lambda suspect: -suspect.weight)

    def _report(self, model: Model, exact: Model) -> RobotReport:
        links = {}
        for link, parts in model.carried.items():
            reports = [part.body.report or FitReport() for part in parts]
            gaps = np.nan_to_num([[report.hull_gap, report.mesh_gap] for report in reports]).max(axis=0)
            links[link] = LinkReport(
                sum(len(getattr(part.body, "pieces", [0])) for part in parts), *gaps.tolist()
            )
        if not any(part.shape for part in model.parts):
            return RobotReport(self.accuracy, links, dict.fromkeys(model.pairs, 0.0), 0.0, 0)
        samples = Configurations(model, exact, _SAMPLES, 1, _special(model)[:0])
        alarms = samples.alarms(model)[samples.free if samples.free.sum() >= _FEWEST_FREE else slice(None)]
        count = len(alarms)
        pairs = dict(zip(model.pairs, (alarms.sum(axis=0) / count).tolist(), strict=True))
        return RobotReport(self.accuracy, links, pairs, float(alarms.any(axis=1).sum() / count), count)
