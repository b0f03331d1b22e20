"""A scene's form in the kernel."""

from collections.abc import Sequence

import numpy as np

from sosgeom._errors import InputError
from sosgeom._kernel import _core
from sosgeom._poses import pose_stack
from sosgeom._types import Array
from sosgeom.bodies import Geometry
from sosgeom.queries import bounding_solid, index_pairs
from sosgeom.scene._results import NamePair


class Snapshot:
    """A scene as the kernel holds it. Only its poses change, and never under a running kernel query."""

    def __init__(self, entries: dict[str, tuple[Geometry, Array]], ignored: set[NamePair]) -> None:
        self.names = tuple(entries)
        self.posed = list(entries.values())
        self.places = {name: place for place, name in enumerate(self.names)}
        # The last entry is what the kernel's index -1 picks.
        self.labels = np.array([*self.names, None], dtype=object)
        self.nonconvex = [place for place, (body, _) in enumerate(self.posed) if body._solid is None]
        self.partners: dict[str, set[int]] = {}
        for a, b in (*ignored, *(pair[::-1] for pair in ignored)):
            if b in self.places:
                self.partners.setdefault(a, set()).add(self.places[b])
        solids = [bounding_solid(body, "body") for body, _ in self.posed]
        offsets = pose_stack(offset for _, offset in solids)
        poses = pose_stack(pose for _, pose in self.posed)
        self.world = _core.world(tuple(solid for solid, _ in solids), offsets, poses)
        self._links: tuple[Sequence[str], Array] = (), index_pairs(())

    def move(self, name: str, body: Geometry, pose: Array) -> bool:
        """False, and nothing changes, while a query runs."""
        place = self.places[name]
        moved: bool = self.world.move(place, pose)
        if moved:
            self.posed[place] = body, pose
        return moved

    def ignored_links(self, links: Sequence[str]) -> Array:
        """The (link, body) pairs that are left unchecked. Those of the last robot are remembered."""
        known, pairs = self._links
        if known is not links:
            pairs = index_pairs(
                (i, body) for i, link in enumerate(links) for body in self.link_partners(link)
            )
            self._links = links, pairs
        return pairs

    def link_partners(self, link: str) -> set[int]:
        """The bodies that a robot's link ignores. A pair of two bodies says nothing of a namesake link."""
        return set() if link in self.places else self.partners.get(link, set())

    def candidates(self, reach: float) -> Array:
        """The (k,2) pairs that are not ignored and may be within `reach`."""
        try:
            pairs = self.world.candidates(reach)
        except ValueError as error:
            raise InputError(str(error)) from None
        count = len(self.names)
        codes = [
            self.places[a] * count + b for a, bs in self.partners.items() if a in self.places for b in bs
        ]
        return pairs[~np.isin(pairs @ [count, 1], codes)] if codes else pairs

    def slow_rows(self, pairs: Array) -> list[int]:
        """The rows of `pairs` whose answer from the kernel is only that of a bounding box."""
        return np.flatnonzero(np.isin(pairs, self.nonconvex).any(axis=1)).tolist()

    def name_pairs(self, pairs: Array) -> tuple[NamePair, ...]:
        return tuple((self.names[a], self.names[b]) for a, b in pairs.tolist())
