"""A robot's queries on checked rows of configurations: the kernel first, then any nonconvex pairs again."""

from typing import Any

import numpy as np

from sosgeom._errors import InputError
from sosgeom._kernel import _core
from sosgeom._types import Array
from sosgeom.queries import distance_fields, index_pairs, unbatched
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

    def fields(self, records: Array, pairs: Array, batch: bool) -> dict[str, Any]:
        """The fields of a result, from the records of `pairs` and with their padding taken off."""
        if not self.model.padded:
            return distance_fields(records, batch)
        fields, (first, second) = distance_fields(records, True), self._paddings(pairs)
        for name in ("distance", "lower", "upper"):
            fields[name] = fields[name] - (first + second)
        fields["point_a"] = fields["point_a"] + first[:, None] * fields["normal"]
        fields["point_b"] = fields["point_b"] - second[:, None] * fields["normal"]
        return {name: unbatched(field, batch) for name, field in fields.items()}

    def hits(self, q: Array, pairs: Array, margin: float) -> Array:
        """For one configuration, whether each pair is within the margin."""
        hits = np.zeros(len(pairs), dtype=bool)
        for padding, chosen in self._by_padding(pairs):
            hits[chosen] = self._hits(q, pairs[chosen], margin + padding)
        return hits

    def segments(self, starts: Array, ends: Array, margin: float, threads: int) -> Array:
        """The kernel's record of what stops each segment first."""
        found = np.array(
            [
                _core.check_segments(rig, starts, ends, pairs, world, skipped, margin + padding, threads)
                for rig, pairs, world, skipped, padding in self._rounds(self.model.pair_indices)
            ]
        )
        return found[found[:, :, 0].argmin(axis=0), np.arange(len(starts))]

    def collides(self, q: Array, own_pairs: Array, margin: float, threads: int) -> Any:
        if self.model.padded:
            hits = np.zeros(len(q), dtype=bool)
            for rig, pairs, world, skipped, padding in self._rounds(own_pairs):
                free = ~hits
                hits[free] = rig.collides(q[free], pairs, world, skipped, margin + padding, threads)
        else:
            hits = self.model.rig.collides(q, own_pairs, self.world, self.skipped, margin, threads)
        if self.nonconvex:
            pairs = np.vstack([own_pairs, self.scene_pairs()])
            for row in np.flatnonzero(hits):
                hits[row] = self.hits(q[row], pairs, margin).any()
        return hits

    def slow(self, pairs: Array) -> list[int]:
        """The rows of `pairs` whose answer from the kernel is only that of a bounding box."""
        return np.flatnonzero(np.isin(pairs, self.nonconvex).any(axis=1)).tolist() if self.nonconvex else []

    def _hits(self, q: Array, pairs: Array, margin: float) -> Array:
        hits: Array = self.model.rig.hits(q[None], pairs, self.world, margin, 1)[0]
        if slow := [column for column in self.slow(pairs) if hits[column]]:
            members = self._members(q)
            hits[slow] = [touches(members[a], members[b], margin) for a, b in pairs[slow]]
        return hits

    def _paddings(self, pairs: Array) -> tuple[Array, Array]:
        """How far each member of each pair grows towards the other."""
        a, b = np.minimum(pairs, len(self.model.places)).T
        return self.model.paddings[a, b], self.model.paddings[b, a]

    def _by_padding(self, pairs: Array) -> list[tuple[float, Array]]:
        """Each padding, with a mask of the pairs that have it."""
        if not (self.model.padded and len(pairs)):
            return [(0.0, np.ones(len(pairs), dtype=bool))]
        sizes = np.add(*self._paddings(pairs))
        return [(size, sizes == size) for size in np.unique(sizes).tolist()]

    def _rounds(self, own_pairs: Array) -> list[tuple[Any, Array, Any, Array, float]]:
        """(rig, pairs, world, skipped, padding) for each call of the kernel, which takes one margin."""
        model = self.model
        if not model.padded:
            return [(model.rig, own_pairs, self.world, self.skipped, 0.0)]
        rigs = model.padded_rigs if self.built else {}
        return [
            *((rig, NO_PAIRS, self.world, self.skipped, size) for size, rig in rigs.items()),
            *(
                (model.rig, own_pairs[mask], None, NO_PAIRS, size)
                for size, mask in self._by_padding(own_pairs)
            ),
        ]

    def _members(self, q: Array) -> list[Posed]:
        return [*self.model.posed_links(q), *([posed] for posed in (self.built.posed if self.built else ()))]
