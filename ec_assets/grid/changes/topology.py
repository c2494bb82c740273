"""The tree of each day, and the settings that hold for each node."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ec_assets.clock import DAY, Clock
from ec_assets.grid.changes.declarations import Exclusion, Move, NodeSettings, within
from ec_assets.grid.changes.events import Event
from ec_assets.grid.tree import Tree, unmetered

Days = NDArray[np.bool_]


@dataclass(frozen=True)
class Timeline:
    """Over consecutive days: on which each node stood under each parent, and was in service."""

    parents: Mapping[str, Mapping[str, Days]]
    serving: Mapping[str, Days]

    def ancestors(self, node: str) -> dict[str, Days]:
        found: dict[str, Days] = {}
        for parent, held in self.parents.get(node, {}).items():
            for above, days in [(parent, held), *self.ancestors(parent).items()]:
                found[above] = found.get(above, False) | (held & days)
        return found


@dataclass(frozen=True)
class Topology:
    tree: Tree  # as `[hierarchy]` has it, with levels that hold on every day
    settings: Mapping[str, NodeSettings] = field(default_factory=dict)
    moves: Sequence[Move] = ()
    exclusions: Sequence[Exclusion] = ()
    delay: timedelta = timedelta()
    adopted: Mapping[str, str] = field(default_factory=dict)  # noticed successors, and whose

    def knowing(self, events: Iterable[Event]) -> "Topology":
        """With each noticed successor that has no place of its own in that of the old meter."""
        links = (
            (event.heirs[0][0], event.meter)
            for event in events
            if event.kind == "replaced" and not event.declared and event.end is None
        )
        # A parent counts on through its children, so its new meter must not count beside it.
        free = {
            new: old
            for new, old in links
            if new not in self._listed and old not in self.tree.children
        }
        return replace(self, adopted=free)

    def is_metered(self, parent: str) -> bool:
        return unmetered(parent) in self.tree.levels

    @cached_property
    def predecessors(self) -> dict[str, str]:
        return {node: own.continues for node, own in self.settings.items() if own.continues}

    def lineage(self, node: str) -> list[str]:
        """The node, then the meters that it continues, the latest first."""
        earlier = self.predecessors.get(node) or self.adopted.get(node)
        return [node, *self.lineage(earlier)] if earlier else [node]

    def own(self, node: str, key: str) -> Any:
        """A setting of the node, or else of a meter that it continues."""
        values = (getattr(self.settings.get(one), key, None) for one in self.lineage(node))
        return next((value for value in values if value is not None), None)

    def inherited(self, node: str, key: str) -> Any:
        """The same, or else that of the nearest node above it in `[hierarchy]`."""
        value, parent = self.own(node, key), self._home(node)
        return self.inherited(parent, key) if value is None and parent else value

    def meter_delay(self, node: str) -> timedelta:
        declared = self.inherited(node, "delay")
        return self.delay if declared is None else declared

    def excluded(self, node: str, first: date, days: int) -> Days:
        named = (one for one in self.exclusions if one.nodes is None or node in one.nodes)
        return within([(one.first, one.until) for one in named], first, days)

    def closed(self, node: str, first: date, days: int) -> Days:
        return within(self.own(node, "closed") or (), first, days)

    def planned_events(self, clock: Clock) -> list[Event]:
        """The replacements that have a date, which are known when their first day is forecast."""
        events = []
        for new, old in self.predecessors.items():
            if since := self.service(new)[0]:
                start, known = int(clock.grid(since).start[0]), int(clock.cutoff(since).timestamp())
                events.append(Event("replaced", old, start, known, ((new, 1.0),), declared=True))
        return events

    def service(self, node: str) -> tuple[date | None, date | None]:
        """Its first and last day. A successor begins the day after its predecessor's last."""
        own = self.settings.get(node, NodeSettings())
        before = self.settings.get(own.continues or "", NodeSettings()).until
        return own.since or (before and before + DAY), own.until

    def parents_on(self, day: date) -> dict[str, str]:
        parents = {node: home for node in self.tree.nodes if (home := self._home(node))}
        for move in sorted(self.moves, key=lambda move: move.first):
            if move.first <= day <= move.last:
                parents |= dict.fromkeys(self._kin(move.node), move.to)
        return parents

    def tree_on(self, day: date) -> Tree:
        """Nodes out of service keep their places in it."""
        if not self.moves and not self.predecessors and not self.adopted:
            return self.tree
        parents = self.parents_on(day)
        children: dict[str, list[str]] = {parent: [] for parent in self.tree.children}
        for node in dict.fromkeys([*self._listed, *parents]):
            children[parents[node]].append(node)
        return Tree(children, self.tree.levels)

    def out_of_service(self, day: date) -> set[str]:
        """The nodes outside their `since` and `until`, and all below them."""
        out = set()
        for node in self.settings:
            since, until = self.service(node)
            if node in self.predecessors and self.is_metered(node):
                since = None  # only its meter is new
            if not (since or day) <= day <= (until or day):
                out.add(node)
        tree = self.tree_on(day)
        for parent in reversed(tree.parents):
            if parent in out:
                out.update(tree.children[parent])
        return out

    def timeline(self, first: date, days: int) -> Timeline:
        parents: dict[str, dict[str, Days]] = defaultdict(dict)
        serving = {node: np.ones(days, bool) for node in self.tree.nodes}
        turns = {(day - first).days for day in self._turning_days()}
        for begin, end in pairwise([0, *sorted(row for row in turns if 0 < row < days), days]):
            for node, parent in self.parents_on(first + begin * DAY).items():
                parents[node].setdefault(parent, np.zeros(days, bool))[begin:end] = True
            for node in self.out_of_service(first + begin * DAY):
                serving[node][begin:end] = False
        return Timeline(dict(parents), serving)

    def era(self, day: date) -> int:
        """A number that is the same for days on which the same declarations hold."""
        return sum(turn <= day for turn in self._turning_days())

    def _turning_days(self) -> Iterator[date]:
        spans = [*map(self.service, self.settings), *((m.first, m.until) for m in self.moves)]
        for first, last in spans:
            yield from filter(None, [first, last and last + DAY])

    @cached_property
    def _listed(self) -> dict[str, str]:
        return {child: parent for parent, names in self.tree.children.items() for child in names}

    @cached_property
    def _successors(self) -> dict[str, str]:
        links = {**self.adopted, **self.predecessors}
        return {old: new for new, old in links.items() if new not in self.tree.children}

    def _kin(self, node: str) -> list[str]:
        """The node, then the other meters that have stood or will stand at the same connection."""
        if node in self.tree.children:
            return [node]
        latest = node
        while latest in self._successors:
            latest = self._successors[latest]
        return list(dict.fromkeys([*self.lineage(node), *self.lineage(latest)]))

    def _home(self, node: str) -> str | None:
        return next((self._listed[one] for one in self._kin(node) if one in self._listed), None)
