"""False alarms: where two links' bodies collide and their meshes do not, and which body is to blame."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sosgeom._types import Array
from sosgeom.bodies import Geometry, Mesh
from sosgeom.queries import distance_fields, point_distance
from sosgeom.robots._model import Model, Part

_BATCH, _MOST_BATCHES = 1000, 12
# A robot with very many pairs gets smaller batches, of about this many verdicts.
_VERDICTS = 5_000_000
# Where free configurations are rare, as without an SRDF, a pair is judged on the others too, at this weight.
_COLLIDING_WEIGHT = 0.02
# Each pair's blame is estimated from this many of its alarms.
_EXAMINED = 24


class Blame(NamedTuple):
    """`points`, in the frame of the part's body, should be left out. `excess` is the gap to its mesh.

    `alarms` holds the configuration and the pair of each.
    """

    part: int
    points: Array
    excess: Array
    weights: Array
    alarms: Array


def exact_model(model: Model) -> Model:
    """The model with each body replaced by what it stands for."""
    bodies: dict[Geometry, Geometry] = {}
    for part in model.parts:
        bodies[part.body] = bodies.get(part.body) or exact_body(part)
    return replace(model, parts=tuple(replace(part, body=bodies[part.body]) for part in model.parts))


class Configurations:
    """Random configurations, about `count` of them free on the meshes, with each pair's true verdict.

    `weights` add up to 1. Pairs whose meshes always touch do not count against being free.
    """

    def __init__(self, model: Model, exact: Model, count: int, seed: int, special: Array) -> None:
        random, (low, high) = np.random.default_rng(seed), model.tree.ranges(open_locked=True).T
        self.exact, self.q = exact, np.empty((0, len(low)))
        self.touching = np.empty((0, len(model.pairs)), dtype=bool)
        size = int(np.clip(_VERDICTS / (len(model.pairs) + 1), 10, _BATCH))
        for batch in range(_MOST_BATCHES):
            q = random.uniform(low, high, (size, len(low)))
            if not batch:
                q[: len(special)] = special[:size]
            self.q = np.vstack([self.q, q])
            self.touching = np.vstack([self.touching, exact.rig.hits(q, model.pair_indices, None, 0.0, 1)])
            self.free: Array = np.asarray(~(self.touching & ~self.touching.all(axis=0)).any(axis=1))
            if self.free.sum() >= count:
                break
        kept = self.free | (np.cumsum(~self.free) <= count - self.free.sum())
        weights = np.where(self.free, 1.0, _COLLIDING_WEIGHT)
        # A robot starts from these, so that one false alarm there outweighs many elsewhere.
        weights[: len(special)] *= 0.01 * count
        self.q, self.touching, self.free = self.q[kept], self.touching[kept], self.free[kept]
        self.weights = weights[kept] / weights[kept].sum()

    def alarms(self, model: Model) -> Array:
        """For each configuration and pair, whether only the bodies collide."""
        return np.asarray(model.rig.hits(self.q, model.pair_indices, None, 0.0, 1) & ~self.touching)

    def blames(self, model: Model, alarms: Array) -> list[Blame]:
        """At an alarm's deepest overlap, the body that is further from its own mesh takes the blame."""
        shares, found = self.weights / np.maximum(alarms.sum(axis=1), 1), []
        for column in np.flatnonzero(alarms.any(axis=0)):
            rows = np.flatnonzero(alarms[:, column])
            total, rows = shares[rows].sum(), rows[np.argsort(-self.weights[rows], kind="stable")[:_EXAMINED]]
            q, pair = self.q[rows], model.pair_indices[column : column + 1]
            deepest = distance_fields(model.rig.distances(q, pair, None, 1)[:, 0], True)
            middle, frames = (deepest["point_a"] + deepest["point_b"]) / 2, model.rig.poses(q, 1)
            sides = [
                self._side(model, link, frames[:, model.places[link]], middle, deepest[intruder])
                for link, intruder in zip(model.pairs[column], ("point_b", "point_a"), strict=True)
            ]
            guilty = np.argmax([excess for _, _, excess in sides], axis=0)
            weights = shares[rows] * total / shares[rows].sum()
            alarms_at = np.column_stack([rows, np.full(len(rows), column)])
            for side, (parts, points, excess) in enumerate(sides):
                for part in np.unique(parts[guilty == side]):
                    mine = (guilty == side) & (parts == part)
                    found.append(Blame(int(part), points[mine], excess[mine], weights[mine], alarms_at[mine]))
        return found

    def _side(
        self, model: Model, link: str, frames: Array, middle: Array, intruder: Array
    ) -> tuple[Array, Array, Array]:
        """For each overlap: the link's part that holds it, the intruding point, and the gap to its mesh."""
        numbers = np.array([number for number, part in enumerate(model.parts) if part.link == link])
        levels = [model.parts[k].body.level(_inward(model.parts[k], frames, middle)) for k in numbers]
        parts, points, excess = (
            numbers[np.array(levels).argmin(axis=0)],
            np.empty_like(middle),
            np.empty(len(middle)),
        )
        for number in np.unique(parts):
            part, rows = self.exact.parts[number], parts == number
            points[rows] = _inward(part, frames[rows], intruder[rows])
            excess[rows] = point_distance(part.body, _inward(part, frames[rows], middle[rows])).distance
        return parts, points, excess


def _inward(part: Part, frames: Array, points: Array) -> Array:
    """World points in the frame of the part's body, for these poses of its link."""
    poses = frames @ part.origin
    return np.einsum("nji,nj->ni", poses[:, :3, :3], points - poses[:, :3, 3])


def exact_body(part: Part) -> Geometry:
    """What the part's body stands for. A cloud has no surface of its own to compare with."""
    if isinstance(part.body, Mesh):
        return part.body
    if part.shape is not None and part.shape.faces is not None:
        return Mesh(part.shape)
    return Mesh(part.body.to_mesh(resolution=32)) if part.body._solid is None else part.body
