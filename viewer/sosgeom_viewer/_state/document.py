"""The open objects, the selection, and the history of edits."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from sosgeom._errors import InputError
from sosgeom._poses import as_poses
from sosgeom._types import Array
from sosgeom_viewer._state.items import ANY_ROBOT, Item, Ref

Pairs: TypeAlias = frozenset[frozenset[Ref]]

_HISTORY = 200


class Contents(NamedTuple):
    """`ignored` holds pairs across items. A robot keeps its own pairs of links."""

    items: Mapping[int, Item]
    ignored: Pairs


class Document:
    """Every change calls `changed`. Edits in a row that share a `gesture` are undone as one."""

    def __init__(self, changed: Callable[[], None] = lambda: None) -> None:
        self._changed = changed
        self._now = Contents({}, frozenset())
        self._past: list[Contents] = []
        self._future: list[Contents] = []
        self._gesture: Hashable = None
        self._selection: tuple[int, ...] = ()
        self._link: str | None = None
        self._pair: tuple[Ref, Ref] | None = None
        self._robot: int | None = None

    @property
    def items(self) -> tuple[Item, ...]:
        return tuple(self._now.items.values())

    @property
    def ignored(self) -> Pairs:
        return self._now.ignored

    @property
    def selected(self) -> tuple[Item, ...]:
        """In the order in which they were selected."""
        return tuple(self._now.items[key] for key in self._selection if key in self._now.items)

    @property
    def current(self) -> Item | None:
        """The item selected last, whose pose and report are shown."""
        return self.selected[-1] if self.selected else None

    @property
    def link(self) -> str | None:
        """The one link of the current robot that a fit applies to, or None for all."""
        item = self.current
        return self._link if item and item.robot and self._link in item.robot.link_names else None

    @property
    def pair(self) -> tuple[Ref, Ref] | None:
        """The pair that was clicked in a list. It is shown and measured in place of the nearest."""
        return self._pair if self._pair and all(self.get(ref.key) for ref in self._pair) else None

    @property
    def robot(self) -> Item | None:
        """The robot selected last. Its joints and pairs stay on show while an obstacle is selected."""
        robots = [item for item in self.items if item.robot is not None]
        return next((item for item in robots if item.key == self._robot), robots[-1] if robots else None)

    @property
    def can_undo(self) -> bool:
        return bool(self._past)

    @property
    def can_redo(self) -> bool:
        return bool(self._future)

    def get(self, key: int) -> Item | None:
        return self._now.items.get(key)

    def label(self, ref: Ref) -> str:
        item = self.get(ref.key)
        if ref.link is None:
            return item.name if item else "a removed object"
        several = sum(other.robot is not None for other in self.items) > 1
        return f"{item.name}/{ref.link}" if item and several else ref.link

    def select(self, keys: Iterable[int]) -> None:
        keys = tuple(dict.fromkeys(keys))
        if keys != self._selection or self._pair:
            self._selection, self._link, self._pair, self._gesture = keys, None, None, None
            self._robot = next((item.key for item in reversed(self.selected) if item.robot), self._robot)
            self._changed()

    def toggle(self, key: int) -> None:
        keys = [item.key for item in self.selected]
        self.select([other for other in keys if other != key] if key in keys else [*keys, key])

    def choose_link(self, link: str | None) -> None:
        self._link, self._pair = link, None
        self._changed()

    def choose_pair(self, a: Ref, b: Ref) -> None:
        self._link, self._pair = None, (a, b)
        self._changed()

    def clear(self) -> None:
        """Start afresh, with nothing to undo."""
        self._now, self._gesture = Contents({}, frozenset()), None
        self.forget_history()

    def forget_history(self) -> None:
        self._past, self._future = [], []
        self._changed()

    def add(self, items: Iterable[Item], ignored: Pairs = frozenset(), *, drop: Iterable[int] = ()) -> None:
        """Add items, numbering any whose name is taken, in place of those in `drop`."""
        kept = self._without(set(drop))
        entries, taken = dict(kept.items), {item.name for item in kept.items.values()}
        for item in items:
            entries[item.key] = replace(item, name=(name := _free_name(item.name, taken)))
            taken.add(name)
        self._commit(Contents(entries, kept.ignored | ignored))

    def remove(self, keys: Iterable[int]) -> None:
        if gone := set(keys) & set(self._now.items):
            self._commit(self._without(gone))

    def edit(self, key: int, *, gesture: Hashable = None, **changes: Any) -> None:
        """A change that can be undone and wants saving. It is dropped if the item is gone."""
        if item := self.get(key):
            items = {**self._now.items, key: replace(item, **{"unsaved": True, "sample": False, **changes})}
            self._commit(self._now._replace(items=items), gesture)

    def amend(self, *keys: int, when: Callable[[Item], bool] = lambda item: True, **changes: Any) -> None:
        """A change that is no step of the history: it holds before and after an undo."""
        self._rewrite(set(keys), lambda item: replace(item, **changes) if when(item) else item)

    def mark_saved(self, saved: Iterable[Item]) -> None:
        """Every other version of these items in the history now differs from its file."""
        written = {item.key: (item.name, item.geometry) for item in saved}
        self._rewrite(
            set(written), lambda item: replace(item, unsaved=(item.name, item.geometry) != written[item.key])
        )

    def rename(self, key: int, name: str) -> None:
        if not (name := name.strip()):
            raise InputError("a name cannot be empty")
        if any(item.name == name and item.key != key for item in self.items):
            raise InputError(f"another object is already named {name!r}")
        self.edit(key, name=name)

    def set_pose(self, key: int, pose: Array, gesture: Hashable = None) -> None:
        self.edit(key, pose=as_poses(pose), gesture=gesture)

    def set_joints(self, key: int, q: Array, gesture: Hashable = None) -> None:
        if (item := self.get(key)) and item.robot:
            self.edit(key, q=np.clip(q, *item.robot.joint_limits.T), gesture=gesture)

    def set_links_checked(self, key: int, pairs: Sequence[tuple[str, str]], checked: bool) -> None:
        """Check pairs of a robot's links, or ignore them, in one step."""
        if pairs and (item := self.get(key)) and item.robot:
            robot = (item.robot.with_checked if checked else item.robot.with_ignored)(pairs)
            self.edit(
                key, robot=robot, choices={**item.choices, **dict.fromkeys(map(frozenset, pairs), checked)}
            )

    def set_checked(self, a: Ref, b: Ref, checked: bool) -> None:
        """Check a pair for collision, or ignore it."""
        if a.key == b.key and a.link and b.link:
            self.set_links_checked(a.key, [(a.link, b.link)], checked)
            return
        pair = {frozenset((a, b))}
        items = {
            key: replace(item, unsaved=True, sample=False) if key in (a.key, b.key) else item
            for key, item in self._now.items.items()
        }
        self._commit(Contents(items, self.ignored - pair if checked else self.ignored | pair))

    def end_gesture(self) -> None:
        self._gesture = None

    def abandon(self, gesture: Hashable) -> None:
        """Take back a gesture that is under way, leaving nothing to redo."""
        if gesture is not None and gesture == self._gesture:
            self._travel(self._past, [])

    def undo(self) -> None:
        self._travel(self._past, self._future)

    def redo(self) -> None:
        self._travel(self._future, self._past)

    def _rewrite(self, keys: set[int], change: Callable[[Item], Item]) -> None:
        change = cache(change)

        def rewritten(contents: Contents) -> Contents:
            items = {key: change(item) if key in keys else item for key, item in contents.items.items()}
            return contents._replace(items=items)

        self._past, self._future = [*map(rewritten, self._past)], [*map(rewritten, self._future)]
        self._now = rewritten(self._now)
        self._changed()

    def _travel(self, source: list[Contents], sink: list[Contents]) -> None:
        if source:
            sink.append(self._now)
            self._now, self._gesture = source.pop(), None
            self._changed()

    def _without(self, gone: set[int]) -> Contents:
        items = {key: item for key, item in self._now.items.items() if key not in gone}
        known = {*items, ANY_ROBOT}
        return Contents(items, frozenset(p for p in self.ignored if all(ref.key in known for ref in p)))

    def _commit(self, contents: Contents, gesture: Hashable = None) -> None:
        if gesture is None or gesture != self._gesture:
            self._past = [*self._past[-_HISTORY:], self._now]
        self._now, self._future, self._gesture = contents, [], gesture
        self._changed()


def _free_name(name: str, taken: set[str]) -> str:
    candidate, number = name, 1
    while candidate in taken:
        number += 1
        candidate = f"{name} {number}"
    return candidate
