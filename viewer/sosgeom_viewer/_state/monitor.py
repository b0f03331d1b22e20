"""A document with what follows it: live measures, background jobs and notices."""

import contextlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from sosgeom._progress import Progress
from sosgeom.robots import PairSamples
from sosgeom_viewer._state import link_pairs, measures, notices
from sosgeom_viewer._state.document import Document
from sosgeom_viewer._state.items import Ref
from sosgeom_viewer._state.jobs import Job, Lane, Live, explain
from sosgeom_viewer._state.measures import Measurement, Reading
from sosgeom_viewer._state.notices import Notice, caught_notes, in_controls
from sosgeom_viewer._state.surfaces import Skin, Wardrobe


class Monitor:
    """Use it from one thread, which calls `poll` often. Every change calls `listener`."""

    def __init__(self) -> None:
        self.status = ""
        self.notices: list[Notice] = []
        self.sample_count = 0
        self.listener: Callable[[], None] = lambda: None
        self.document = Document(self._follow)
        self.collisions: Live[tuple[tuple[Ref, Ref], ...]] = Live((), self._touch)
        self.reading: Live[Reading] = Live(Reading(), self._measured)
        self.exact: Live[Measurement | None] = Live(None, self._touch)
        self.samples: Live[PairSamples | None] = Live(None, self._touch)
        self.skins: Live[dict[tuple[int, int], Skin]] = Live({}, self._dressed)
        self._wardrobe = Wardrobe()
        self._tasks = Lane()
        lives = self.collisions, self.reading, self.exact, self.samples, self.skins
        self._lanes = (self._tasks, *(live.lane for live in lives))
        self._oversized: dict[int, str] = {}

    @property
    def jobs(self) -> tuple[Job, ...]:
        """What the user is waiting for, the running job first."""
        return tuple(self._tasks.jobs)

    @property
    def idle(self) -> bool:
        return not any(lane.jobs for lane in self._lanes)

    def poll(self) -> None:
        for lane in self._lanes:
            lane.poll()

    def finish(self) -> None:
        """Block until all work is done."""
        while not self.idle:
            for lane in self._lanes:
                lane.wait()
                lane.poll()

    def cancel(self) -> None:
        if self.jobs:
            self._tasks.cancel()
            self.say("Cancelled.")

    def close(self) -> None:
        for lane in self._lanes:
            lane.close()

    def say(self, status: str) -> None:
        self.status = status
        self._touch()

    def complain(self, title: str, error: Exception) -> None:
        self.notices.append(Notice(f"{title} failed: {in_controls(explain(error))}", error, _topic(title)))
        self.say(f"{title} failed.")

    def dismiss(self) -> None:
        self.notices.clear()
        self._touch()

    @contextlib.contextmanager
    def attempt(self, title: str) -> Iterator[None]:
        """Turn warnings and a failure into notices."""
        earlier = list(self.notices)
        try:
            with caught_notes() as notes:
                yield
            self._succeeded(title, earlier, notes, None)
        except Exception as error:
            self.complain(title, error)

    def sample_pairs(self, count: int) -> None:
        """Keep the robot's pairs of links sampled at `count` configurations, or with 0 at none."""
        self.sample_count = count
        self._follow()

    def _run(
        self, title: str, work: Callable[[Progress], Any], done: Callable[[Any, list[str]], int | None]
    ) -> None:
        """`done` may take out warnings that it deals with, and returns the item that the rest are about."""

        def listening(progress: Progress) -> tuple[Any, list[str]]:
            with caught_notes() as notes:
                result = work(progress)
            return result, notes

        def deliver(outcome: tuple[Any, list[str]]) -> None:
            self._succeeded(title, earlier, outcome[1], done(*outcome))

        earlier = list(self.notices)
        self._tasks.submit(Job(title, listening, deliver, partial(self.complain, title)))
        self._touch()

    def _succeeded(self, title: str, earlier: list[Notice], notes: list[str], key: int | None) -> None:
        """Clear what earlier tries at the same thing left, and post this one's warnings."""
        stale = [notice for notice in earlier if notice.topic == _topic(title)]
        self.notices = [notice for notice in self.notices if not any(notice is other for other in stale)]
        for note in notes:
            text = f"{title}: {in_controls(note)}"
            if key is None:
                self.notices.append(Notice(text, topic=title))
            elif item := self.document.get(key):
                self.notices.append(Notice(text, holds=notices.lifetime(self.document, item, note)))
        self._touch()

    def _follow(self) -> None:
        document = self.document
        items, selected, ignored, pair = document.items, document.selected, document.ignored, document.pair
        layout = tuple(item.geometry for item in items), ignored
        quick = measures.is_quick(items)
        self.collisions.request(layout, lambda progress: measures.collisions(items, ignored), quick=quick)
        self.reading.request(
            (layout, tuple(item.key for item in selected), pair),
            partial(measures.read_pair, items, *pair)
            if pair
            else partial(measures.read, items, selected, ignored),
            quick=quick or (not pair and len(selected) > 1 and measures.is_quick(selected)),
        )
        self.skins.request(tuple(map(Wardrobe.recipe, items)), partial(self._wardrobe.skins, items))
        if self.sample_count and (item := document.robot) and item.robot:
            bodies = tuple(part.body for part in item.parts)
            work = partial(link_pairs.sample, item.robot, self.sample_count)
            self.samples.replace((item.key, bodies, self.sample_count), work)
        else:
            self.samples.replace(None, None)
        self._review_notices()
        self._measured()

    def _review_notices(self) -> None:
        known, self._oversized = self._oversized, notices.oversized(self.document.items)
        for key in self._oversized.keys() - known.keys():
            self.notices.append(Notice(self._oversized[key], holds=partial(self._is_oversized, key)))
        self.notices = [notice for notice in self.notices if notice.holds()]

    def _is_oversized(self, key: int) -> bool:
        return key in self._oversized

    def _measured(self) -> None:
        items, gap = self.document.items, None if self.reading.pending else self.reading.value.gap
        if gap is None:
            self.exact.replace(None, None)
        else:
            inputs = gap.a, gap.b, tuple(item.geometry for item in items)
            self.exact.request(inputs, partial(measures.exact_distance, items, gap.a, gap.b))
        self._touch()

    def _dressed(self) -> None:
        self.notices = [notice for notice in self.notices if notice.topic != "Drawing"]
        if self.skins.error is not None:
            self.complain("Drawing", self.skins.error)
        self._touch()

    def _touch(self) -> None:
        self.listener()


def _topic(title: str) -> str:
    """A file that failed to open is old news once another opens."""
    return "Opening" if title.startswith("Opening") else title
