"""The whole state of the application, and everything that a user can ask of it."""

import contextlib
import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import sosgeom as sg
from sosgeom._errors import InputError, SosgeomWarning
from sosgeom._progress import Progress
from sosgeom_viewer._state import files, fits, measures
from sosgeom_viewer._state.document import Document
from sosgeom_viewer._state.items import Item, Ref
from sosgeom_viewer._state.jobs import Job, Lane, Live, explain
from sosgeom_viewer._state.measures import Reading, Verdict
from sosgeom_viewer._state.sample import sample_items
from sosgeom_viewer._state.surfaces import Skin, Wardrobe


class Notice(NamedTuple):
    """An error, or with no `error` a warning. It stays until it is dismissed."""

    text: str
    error: Exception | None = None


class Session:
    """Use it from one thread, which calls `poll` often. Every change calls `listener`."""

    def __init__(self) -> None:
        self.openings = 0
        self.status = ""
        self.notices: list[Notice] = []
        self.packages: list[str] = []
        self.listener: Callable[[], None] = lambda: None
        self.document = Document(self._follow)
        self.collisions: Live[tuple[tuple[Ref, Ref], ...]] = Live((), self._touch)
        self.reading: Live[Reading] = Live(Reading(), self._touch)
        self.skins: Live[dict[tuple[int, int], Skin]] = Live({}, self._dressed)
        self._wardrobe = Wardrobe()
        self._tasks = Lane()
        self._lanes = (self._tasks, self.collisions.lane, self.reading.lane, self.skins.lane)
        self._verdicts: tuple[Verdict, ...] = ()
        self._judged: Sequence[Item] = ()

    @property
    def jobs(self) -> tuple[Job, ...]:
        """What the user is waiting for, the running job first."""
        return tuple(self._tasks.jobs)

    @property
    def idle(self) -> bool:
        return not any(lane.jobs for lane in self._lanes)

    @property
    def verdicts(self) -> tuple[Verdict, ...]:
        """The last test of containment, for as long as its objects stay as they were."""
        now = {item.geometry for item in self.document.items}
        return self._verdicts if all(item.geometry in now for item in self._judged) else ()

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
        self.notices.append(Notice(f"{title} failed: {explain(error)}", error))
        self.say(f"{title} failed.")

    def dismiss(self) -> None:
        self.notices.clear()
        self._touch()

    @contextlib.contextmanager
    def attempt(self, title: str) -> Iterator[None]:
        """Turn warnings and a failure into notices."""
        try:
            with _notes() as notes:
                yield
            self._warn(title, notes)
        except Exception as error:
            self.complain(title, error)

    def open(self, paths: Sequence[str]) -> None:
        """Read each file in the background, then fit its mesh. One that fails changes nothing."""
        for source in files.sources(paths, self.packages):
            name = files.printable(os.path.basename(source.path.rstrip("/")))
            srdf = f" with {files.printable(os.path.basename(source.srdf))}" if source.srdf else ""
            self._run(f"Opening {name}", partial(files.read, source), partial(self._opened, name + srdf))

    def open_sample(self) -> None:
        self._opened("a sample scene", files.Opened(sample_items()))

    def fit(self, **options: Any) -> None:
        """Fit each selected item that has a source, with the options of `sosgeom.fit`."""
        for item in self.document.selected:
            if item.has_source:
                self._fit(item, self.document.link if item is self.document.current else None, options)

    def group(self, degree: int) -> None:
        def done(result: Any) -> None:
            whole, ignored = result
            self.document.add([whole], ignored)
            self.document.select([*(item.key for item in items), whole.key])
            self.say(f"Enclosed {', '.join(item.name for item in items)} in one body of degree {degree}.")

        items = self.document.selected
        self._run("Grouping", partial(fits.group, items, degree), done)

    def test_containment(self) -> None:
        def done(verdicts: tuple[Verdict, ...]) -> None:
            self._verdicts, self._judged = verdicts, items
            self.say("Tested containment." if self.verdicts else "The objects changed during the test.")

        items = self.document.selected
        self._run("Testing containment", partial(measures.containment, items), done)

    def save_selected(self, path: str) -> None:
        """Save one item to the file `path`, or several into the folder `path`."""
        items = self.document.selected
        for item in items:
            with self.attempt(f"Saving {item.name}"):
                target = path if len(items) == 1 else files.free_path(path, item.name)
                files.save_item(item, target)
                whole = item.robot is not None or np.array_equal(item.pose, np.eye(4))
                if whole:
                    self.document.mark_saved([item])
                rest = "" if whole else " A body's file holds no pose; a scene's does."
                self.say(f"Saved {target if len(items) == 1 else f'to {path}'}.{rest}")

    def save_scene(self, path: str) -> None:
        with self.attempt("Saving the scene"):
            items = self.document.items
            saved = files.save_scene(items, self.document.ignored, path)
            if left := [item.name for item in items if item not in saved]:
                advice = "A scene holds only bodies: save a robot with Save selected, and fit a mesh first."
                self.notices.append(Notice(f"The scene leaves out {', '.join(left)}. {advice}"))
            self.document.mark_saved(saved)
            self.say(f"Saved {path}.")

    def export_mesh(self, path: str) -> None:
        """Export the selected bodies, or with no selection all that are shown."""
        with self.attempt("Exporting"):
            items = self.document.selected or [item for item in self.document.items if item.visible]
            files.export_mesh(items, path)
            if changed := [f"{item.name} at level {item.level:g}" for item in items if item.level != 1]:
                self.notices.append(Notice(f"The export holds {', '.join(changed)}, as drawn."))
            self.say(f"Exported {path}.")

    def export_robot(self, folder: str) -> None:
        with self.attempt("Exporting"):
            item = self.document.current
            if item is None or item.robot is None:
                raise InputError("select a robot")
            self.say(f"Exported {item.robot.export(folder)}.")

    def _run(self, title: str, work: Callable[[Progress], Any], done: Callable[[Any], None]) -> None:
        def listening(progress: Progress) -> tuple[Any, list[str]]:
            with _notes() as notes:
                result = work(progress)
            return result, notes

        def deliver(outcome: tuple[Any, list[str]]) -> None:
            self._warn(title, outcome[1])
            done(outcome[0])

        self._tasks.submit(Job(title, listening, deliver, partial(self.complain, title)))
        self._touch()

    def _warn(self, title: str, notes: list[str]) -> None:
        self.notices += [Notice(f"{title}: {note}") for note in notes]
        self._touch()

    def _opened(self, name: str, opened: files.Opened) -> None:
        document = self.document
        untouched = all(item.sample for item in document.items) and opened.items
        document.add(opened.items, opened.ignored, drop=[item.key for item in document.items if untouched])
        document.select(item.key for item in opened.items[-1:])
        for item in opened.items:
            if item.shape is not None:
                done = partial(self._first_fit, item.key)
                self._run(f"Fitting {item.name}", partial(_fit_shape, item.shape, {}), done)
        self.openings += 1
        self.say(f"Opened {name}.")

    def _first_fit(self, key: int, body: Any) -> None:
        self.document.amend(key, when=lambda item: item.body is None, body=body)

    def _fit(self, item: Item, link: str | None, options: Mapping[str, Any]) -> None:
        def done(result: Any) -> None:
            if now := self.document.get(item.key):
                if item.robot is None:
                    self.document.edit(item.key, body=result)
                else:
                    self.document.edit(item.key, robot=fits.with_choices(result, now.choices))
                self.say(f"Fitted {link or now.name}.")

        def refit(progress: Progress) -> sg.Robot:
            # An earlier job may have refitted another link since this one was asked for.
            robot = (self.document.get(item.key) or item).robot
            assert robot is not None
            return robot.with_refitted(link, progress=progress, **options)

        work = partial(_fit_shape, item.shape, options) if item.robot is None else refit
        self._run(f"Fitting {link or item.name}", work, done)

    def _follow(self) -> None:
        items, selected, ignored = self.document.items, self.document.selected, self.document.ignored
        layout = tuple(item.geometry for item in items), ignored
        quick = measures.is_quick(items)
        self.collisions.request(layout, lambda progress: measures.collisions(items, ignored), quick=quick)
        self.reading.request(
            (layout, tuple(item.key for item in selected)),
            partial(measures.read, items, selected, ignored),
            quick=quick or (len(selected) > 1 and measures.is_quick(selected)),
        )
        self.skins.request(tuple(map(Wardrobe.recipe, items)), partial(self._wardrobe.skins, items))
        self._touch()

    def _dressed(self) -> None:
        if self.skins.error is not None:
            self.complain("Drawing", self.skins.error)
        self._touch()

    def _touch(self) -> None:
        self.listener()


@contextlib.contextmanager
def _notes() -> Iterator[list[str]]:
    """A list that, after the block, holds sosgeom's warnings."""
    notes: list[str] = []
    with warnings.catch_warnings(record=True, action="always", category=SosgeomWarning) as caught:
        yield notes
    notes += dict.fromkeys(str(note.message) for note in caught if note.category is SosgeomWarning)


def _fit_shape(shape: Any, options: Mapping[str, Any], progress: Progress) -> Any:
    return sg.fit(shape, progress=progress, **options)
