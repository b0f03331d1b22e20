"""A robot's queries: the kernel first, then any nonconvex pairs again."""

from typing import Any

import numpy as np

from sosgeom._checks import as_margin, thread_count
from sosgeom._errors import InputError
from sosgeom._types import Array, Bools
from sosgeom.queries import distance_fields, index_pairs, unbatched
from sosgeom.robots._model import Model
from sosgeom.scene import NamePair, Posed, Scene, SegmentCheck, Snapshot, closest, closest_among, touches

NO_PAIRS = index_pairs(())
_FREE_SEGMENT = SegmentCheck(True, np.inf, None, True)


def collides(
    model: Model, q: Any, scene: Scene | None, own: bool, margin: float, threads: int | None
) -> Bools:
    """With the scene and, if `own`, with itself. The arguments are as the user gave them.

    Plain ones go straight to the kernel. It sees a nonconvex body as a box, so such hits need a second look.
    """
    found: Bools | None = None
    world, skipped, nonconvex = None, None, model.nonconvex
    if isinstance(scene, Scene):
        built = scene._snapshot()
        world, nonconvex = built.world, nonconvex or built.nonconvex
        skipped = built.ignored_links(model.tree.links) if built.partners else None
    if world is not None or (scene is None and own):
        found = model.checker.collides_plain(q, world, skipped, own, margin, threads)
        if found is False or (found is not None and not nonconvex):
            return found
    return Workcell(model, scene, required=not own).collides(q, own, margin, threads, found)


class Workcell:
    """A robot, and perhaps a scene. Its members are numbered: the links, then the scene's bodies."""

    __slots__ = ("built", "model", "nonconvex", "skipped", "world")

    def __init__(self, model: Model, scene: Scene | None = None, required: bool = False) -> None:
        self.model = model
        self.nonconvex = model.nonconvex
        self.built: Snapshot | None = None
        self.world: Any = None
        self.skipped: Array | None = None
        if isinstance(scene, Scene):
            built = self.built = scene._snapshot()
            self.world = built.world
            if built.nonconvex:
                self.nonconvex = [*model.nonconvex, *(len(model.places) + place for place in built.nonconvex)]
            if built.partners:
                self.skipped = built.ignored_links(model.tree.links)
        elif required or scene is not None:
            raise InputError(f"scene must be a sosgeom.Scene, not a {type(scene).__name__}")

    def scene_pairs(self) -> Array:
        """Each link that has parts against each body, but for the ignored pairs."""
        if self.built is None:
            return NO_PAIRS
        wanted = np.zeros((len(self.model.places), len(self.built.names)), dtype=bool)
        wanted[[self.model.places[link] for link in self.model.carried]] = True
        if self.skipped is not None:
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
        records: Array = self.model.checker.clearances(q, links, self.world, self.skipped, threads)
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

    def collides(self, q: Any, own: bool, margin: float, threads: int | None, found: Bools | None) -> Bools:
        """As the function of this name, for any arguments. `found` is the kernel's answer, if it gave one."""
        (rows, batch), margin = self.model.configurations(q), as_margin(margin)
        if found is None:
            found = self.model.checker.collides(
                rows, self.world, self.skipped, own, margin, thread_count(threads)
            )
        hits = np.atleast_1d(found)
        if self.nonconvex:
            pairs = np.vstack([self.model.pair_indices if own else NO_PAIRS, self.scene_pairs()])
            for row in np.flatnonzero(hits):
                hits[row] = self.hits(rows[row], pairs, margin).any()
        return hits if batch else bool(hits[0])

    def check_segment(self, q_start: Any, q_end: Any, margin: float, threads: int | None) -> SegmentCheck:
        """The arguments are as the user gave them."""
        model = self.model
        if threads is not None:
            threads = thread_count(threads)
        if one := model.checker.segment_one(q_start, q_end, self.world, self.skipped, margin):
            time, converged, *pair = one
            if time == np.inf:
                return _FREE_SEGMENT
            converged = converged and not any(member in self.nonconvex for member in pair)
            return SegmentCheck(False, time, self.names(np.array([pair]))[0], converged)
        starts, many_starts = model.configurations(q_start, "q_start")
        ends, many_ends = model.configurations(q_end, "q_end")
        if not (len(starts) and len(ends)):
            # Otherwise a path of one waypoint would be certified without a look at it.
            raise InputError("there is no segment to check; for a single configuration, pass it as both ends")
        if len(starts) != len(ends):
            if 1 not in (len(starts), len(ends)):
                raise InputError(f"q_start has {len(starts)} rows and q_end has {len(ends)}")
            starts, ends = (rows.copy() for rows in np.broadcast_arrays(starts, ends))
        margin, threads = as_margin(margin), thread_count(threads)
        found = model.checker.segments(starts, ends, self.world, self.skipped, margin, threads)
        free, converged = found[:, 0] == np.inf, found[:, 1] == 1
        stopped, names = np.flatnonzero(~free), np.full(len(found), None)
        culprits = found[stopped, 2:].astype(np.int64)
        for row, pair in zip(stopped, self.names(culprits), strict=True):
            names[row] = pair
        converged[stopped[self.slow(culprits)]] = False
        return SegmentCheck(
            *(unbatched(f, many_starts or many_ends) for f in (free, found[:, 0], names, converged))
        )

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

    def _members(self, q: Array) -> list[Posed]:
        return [*self.model.posed_links(q), *([posed] for posed in (self.built.posed if self.built else ()))]
