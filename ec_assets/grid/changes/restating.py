"""The history of every node as it would have been in the grid of a delivery day.

A parent gains the past load of the meters that are now under it, and loses that of the meters
that were. An heir gains the past of the meter that it has taken over from.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ec_assets.clock import Grid
from ec_assets.grid.changes.events import Event
from ec_assets.grid.changes.topology import Timeline, Topology
from ec_assets.grid.sums import counted_steps, with_estimates
from ec_assets.models.history import Array

Steps = NDArray[np.bool_]


@dataclass(frozen=True)
class Restatement:
    """Loads are flat arrays over the (days, slots) of `grid`, which starts with day `first`."""

    topology: Topology  # knowing the events
    events: list[Event]  # as known at the day's cutoff
    day: date
    first: date
    grid: Grid
    stored: Callable[[str], Array]

    @cached_property
    def idle(self) -> set[str]:
        """The nodes that carry no load on the day."""
        tree, topology = self.topology.tree_on(self.day), self.topology
        idle = topology.out_of_service(self.day)
        idle |= {e.meter for e in self.events if e.kind != "unit" and e.end is None} - {
            *tree.children
        }
        begun = {event.meter for event in self.events if event.declared}
        waiting = (new for new, old in topology.predecessors.items() if old not in begun)
        idle.update(new for new in waiting if new not in tree.children)
        for parent in tree.parents:
            if idle.issuperset(tree.children[parent]):
                idle.add(parent)
        return idle

    def loads(self) -> tuple[dict[str, Array], dict[str, set[str]]]:
        """The loads that differ from the stored ones, and the meters that went into each."""
        meters = self._meters(self.events)
        # A parent's own meter saw no estimate, wrong unit or dead meter; only real moves count.
        real = [replace(e, known=e.start) for e in self.events if e.heirs]
        changes = [(self.events, meters), (real, self._meters(real))]
        loads: dict[str, Array] = {}
        sources: dict[str, set[str]] = {}
        for leaf in self.topology.tree.leaves:
            for parent, change in self._changes(leaf, changes):
                if parent not in loads:
                    loads[parent] = self._base(parent)
                loads[parent] = (
                    np.where(np.isinf(loads[parent]) & (change != 0), 0, loads[parent]) + change
                )
                sources.setdefault(parent, set()).add(leaf)
        loads = {parent: np.where(np.isinf(load), np.nan, load) for parent, load in loads.items()}
        loads = meters | loads
        for event in self.events:
            for heir, _ in event.heirs:
                sources.setdefault(heir, set()).update({event.meter}, sources.get(event.meter, ()))
            if event.kind != "unit" and event.end is not None:  # it is over, and is forgotten
                for name in event.meters[: 1 if event.kind == "replaced" else None]:
                    loads[name] = np.where(
                        self._during(event), np.nan, loads.get(name, self.stored(name))
                    )
        return loads, sources

    def _meters(self, events: list[Event]) -> dict[str, Array]:
        loads: dict[str, Array] = {}

        def load(name: str) -> Array:
            return loads.get(name, self.stored(name))

        for event in sorted(events, key=lambda event: event.start):
            before = self._times < event.start
            if event.kind == "unit":
                unsure = ~before & (self._times < event.known)
                if event.end and event.factor > 1:
                    unsure |= (self._times >= event.end - 86400) & (self._times < event.end)
                loads[event.meter] = np.where(unsure, np.nan, load(event.meter))
            for heir, share in event.heirs if event.end is None else ():
                if heir not in self.topology.tree.children:
                    past = load(event.meter)
                    if event.kind == "switched":
                        past = load(heir) + share * with_estimates(past, self.grid.shape[1])
                    loads[heir] = np.where(before, past, load(heir))
        return loads

    def _changes(
        self, leaf: str, variants: list[tuple[list[Event], dict[str, Array]]]
    ) -> Iterator[tuple[str, Array]]:
        """What each parent gains: the leaf's load if it is under it now, less what it counted."""
        timeline, row = self._timeline, (self.day - self.first).days
        ancestors = timeline.ancestors(leaf)
        placed = {parent: days & timeline.serving[leaf] for parent, days in ancestors.items()}
        involved = any(leaf in event.meters for event in self.events)
        for parent, days in placed.items():
            if not involved and (days[:row] == days[row]).all():
                continue
            metered = any(
                self.topology.is_metered(between)
                and (between == parent or parent in timeline.ancestors(between))
                for between in ancestors
            )
            events, restated = variants[metered]
            ongoing = [e for e in events if e.kind != "unit" and e.end is None]
            gone = any(event.meter == leaf for event in ongoing) or (
                leaf in self.idle and not metered
            )
            counted = counted_steps(leaf, self.topology, events, self._times, exact=metered)
            held = np.repeat(days, self.grid.shape[1]) & counted
            change = -with_estimates(self.stored(leaf), self.grid.shape[1]) * held
            if days[row] and not gone:
                now = with_estimates(restated.get(leaf, self.stored(leaf)), self.grid.shape[1])
                over = [e for e in events if e.meter == leaf and e.kind != "unit" and e.end]
                for event in over:  # its heirs carried its load then, and still show it
                    now = np.where(self._during(event), 0, now)
                change = change + now
            yield parent, change

    def _during(self, event: Event) -> Steps:
        return (self._times >= event.start) & (self._times < (event.end or np.inf))

    def _base(self, parent: str) -> Array:
        """The stored load; infinite on the days on which nothing stood under it."""
        timeline = self._timeline
        below = [
            held[parent] & timeline.serving[child]
            for child, held in timeline.parents.items()
            if parent in held
        ]
        occupied = np.repeat(np.any(below, axis=0), self.grid.shape[1])
        return np.where(occupied, self.stored(parent).astype(np.float64), np.inf)

    @cached_property
    def _timeline(self) -> Timeline:
        return self.topology.timeline(self.first, self.grid.shape[0])

    @cached_property
    def _times(self) -> NDArray[np.int64]:
        """Each slot's start; a slot that a clock change skips has that of the one before."""
        times = np.zeros(self.grid.shape, np.int64)
        times[self.grid.row, self.grid.slot] = self.grid.start
        return np.maximum.accumulate(times.ravel())
