"""A robot's queries on checked rows of configurations: the kernel first, then any nonconvex pairs again."""

from typing import Any

import numpy as np

from sosgeom._errors import InputError
from sosgeom._types import Array
from sosgeom.queries import index_pairs
from sosgeom.robots._model import Model
from sosgeom.scene import NamePair, Posed, Scene, Snapshot, closest, closest_among, touches

NO_PAIRS = index_pairs(())


class Workcell:
    """A robot, and perhaps a scene. Its members are numbered: the links, then the scene's bodies."""

    def __init__(self, model: Model, scene: Scene | None = None, *, required: bool = False) -> None:
        if not isinstance(scene, Scene) and (required or scene is not None):
            raise InputError(f"scene must be a sosgeom.Scene, not a {type(scene).__name__}")
        self.model = model
        self.built: Snapshot | None = None if scene is None else scene._snapshot()
        self.world = None
        self.nonconvex = model.nonconvex
        self.skipped = NO_PAIRS
        if built := self.built:
            self.world = built.world
            self.nonconvex = [*model.nonconvex, *(len(model.places) + place for place in built.nonconvex)]
            if built.partners:
                self.skipped = index_pairs(
                    (model.places[link], body) for link in model.carried for body in built.link_partners(link)
                )

    def scene_pairs(self) -> Array:
        """Each link that has parts against each body, but for the ignored pairs."""
        if self.built is None:
            return NO_PAIRS
        wanted = np.zeros((len(self.model.places), len(self.built.names)), dtype=bool)
        wanted[[self.model.places[link] for link in self.model.carried]] = True
        wanted[self.skipped[:, 0], self.skipped[:, 1]] = False
        return np.ascontiguousarray(np.argwhere(wanted) + np.array([0, len(wanted)]))

    def names(self, pairs: Array) -> tuple[NamePair, ...]:
        links, bodies = self.model.tree.links, self.built.names if self.built else ()
        return tuple(
            (links[a], links[b] if b < len(links) else bodies[b - len(links)]) for a, b in pairs.tolist()
        )

    def distances(self, q: Array, pairs: Array, threads: int) -> Array:
        records: Array = self.model.rig.distances(q, pairs, self.world, threads)
        if slow := self.slow(pairs):
            for row, configuration in enumerate(q):
                members = self._members(configuration)
                for column in slow:
                    records[row, column] = closest(*(members[index] for index in pairs[column]))
        return records

    def clearances(self, q: Array, threads: int) -> Array:
        assert self.built is not None
        links = np.array([self.model.places[link] for link in self.model.carried], dtype=np.int64)
        records: Array = self.model.rig.clearances(q, links, self.world, self.skipped, threads)
        for row, configuration in enumerate(q if self.nonconvex else ()):
            members = self._members(configuration)
            for column, link in enumerate(self.model.carried):
                others = sorted(set(range(len(self.built.names))) - self.built.link_partners(link))
                records[row, column] = closest_among(members[links[column]], self.built.posed, others)
        return records

    def hits(self, q: Array, pairs: Array, margin: float) -> Array:
        """For one configuration, whether each pair is within the margin."""
        hits: Array = self.model.rig.hits(q[None], pairs, self.world, margin, 1)[0]
        if slow := [column for column in self.slow(pairs) if hits[column]]:
            members = self._members(q)
            hits[slow] = [touches(members[a], members[b], margin) for a, b in pairs[slow]]
        return hits

    def collides(self, q: Array, own_pairs: Array, margin: float, threads: int) -> Any:
        hits = self.model.rig.collides(q, own_pairs, self.world, self.skipped, margin, threads)
        if self.nonconvex:
            pairs = np.vstack([own_pairs, self.scene_pairs()])
            for row in np.flatnonzero(hits):
                hits[row] = self.hits(q[row], pairs, margin).any()
        return hits

    def slow(self, pairs: Array) -> list[int]:
        """The rows of `pairs` whose answer from the kernel is only that of a bounding box."""
        return np.flatnonzero(np.isin(pairs, self.nonconvex).any(axis=1)).tolist() if self.nonconvex else []

    def _members(self, q: Array) -> list[Posed]:
        return [*self.model.posed_links(q), *([posed] for posed in (self.built.posed if self.built else ()))]
