"""A meter falls silent or dead: has its load turned up at another meter, old or new?"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np
from numpy.typing import NDArray

from ec_assets.grid.changes.baseline import (
    ALIVE,
    WEEKS,
    Values,
    dead_runs,
    expected,
    known_mean,
    level,
    running_mean,
    window,
)
from ec_assets.grid.changes.events import Event, Kind
from ec_assets.grid.changes.topology import Timeline, Topology

WAIT_DAYS = 7  # for a successor; a meter that reads nothing but zero for this long is off
SWITCH_DAYS = 2  # a neighbour that rises later does so for other reasons
MIN_HOURS, MIN_HOURS_IF_SILENT = 6, 18  # silence is far more often a broken feed
MAX_NEIGHBOURS = 100  # among more, one is bound to rise by chance
SHARE = (0.7, 1.4)  # of the missing load, that has turned up
TELLING = 0.3  # of its level, that a meter must have missed
MAX_MISFIT = 0.6  # of the missing load, step by step

_Proposal = tuple[int, float, Event]  # known, then the better fit first


@dataclass(frozen=True)
class Search:
    topology: Topology
    timeline: Timeline
    times: NDArray[np.int64]
    row: NDArray[np.int64]  # each step's day in the timeline
    values: Mapping[str, Values]  # readings; infinite where one is not to be judged
    cleaned: Mapping[str, Values]

    @cached_property
    def day(self) -> int:
        return 86400 // int(self.times[1] - self.times[0])

    @cached_property
    def _end(self) -> int:
        """The step after the grid's last reading. From there on every meter is silent."""
        read = reduce(np.logical_or, map(np.isfinite, self.values.values()), np.zeros(1, bool))
        return int(np.flatnonzero(read).max(initial=-1)) + 1

    def handovers(self, earlier: list[Event], first_new: int) -> list[Event]:
        """`earlier` are those known before step `first_new`. They come back with their ends."""
        events = [self._with_end(event, first_new) for event in earlier]
        proposals = [
            proposal
            for meter in self.values
            for start, stop in self._outages(meter, first_new)
            for proposal in self._proposals(meter, start, stop)
        ]
        for known, _, event in sorted(proposals, key=lambda one: (*one[:2], one[2].meters)):
            if known > self.times[first_new] and not any(_rules_out(e, event) for e in events):
                events.append(self._with_end(event, first_new))
        return events

    def _outages(self, meter: str, first_new: int) -> list[list[int]]:
        values = self.values[meter]
        # What is not to be judged ends a run, and stays out of the level.
        runs = dead_runs(np.where(np.isinf(values), np.nan, values), self.day)
        runs = runs[(np.diff(runs)[:, 0] >= MIN_HOURS * self.day // 24)]
        runs = runs[(runs[:, 0] >= first_new - WAIT_DAYS * self.day) & (runs[:, 0] < self._end)]
        return [
            [start, start + int(np.isinf(np.append(values[start:stop], np.inf)).argmax())]
            for start, stop in runs.tolist()
        ]

    def _proposals(self, meter: str, start: int, stop: int) -> Iterator[_Proposal]:
        steps, usual = (
            min(stop - start, WAIT_DAYS * self.day),
            level(self.cleaned[meter], start, self.day),
        )
        missing = expected(self.cleaned[meter], start, steps, self.day)
        if not np.nansum(np.abs(missing)) > TELLING * usual * MIN_HOURS * self.day / 24:
            return  # as in a PV plant's night
        read = np.isfinite(self.values[meter][start : start + steps])

        def proposal(kind: Kind, after: int, misfit: float, heirs: dict[str, float]) -> _Proposal:
            begin, step = int(self.times[start]), 86400 // self.day
            known, shares = begin + (after + 1) * step, tuple(heirs.items())
            return known, misfit, Event(kind, meter, begin, known, shares, usual)

        for heir, after, misfit in self._successors(meter, start, missing, usual):
            yield proposal("replaced", after, misfit, {heir: 1.0})
        if meter in self.topology.tree.children:  # its children stand in for a parent's meter
            return
        hours = MIN_HOURS if read[0] else MIN_HOURS_IF_SILENT
        if found := self._takers(meter, start, missing[: SWITCH_DAYS * self.day], usual, hours):
            yield proposal("switched", *found)
        if steps == WAIT_DAYS * self.day and read.mean() > 0.5:
            yield proposal("switched", steps - 1, np.inf, {})

    def _successors(
        self, meter: str, start: int, missing: Values, usual: float
    ) -> Iterator[tuple[str, int, float]]:
        """Meters that have just come alive, in its place or in none, and read what it would."""
        home, week = self._parent(meter, start), WAIT_DAYS * self.day
        for other, alive in self._awakenings.items():
            recent = alive[(alive >= start - week) & (alive < start + len(missing))]
            if len(recent) and self._may_inherit(meter, other):
                if (
                    self._parent(other, start) not in (home, None)
                    or other in self.topology.tree.children
                ):
                    continue
                read = self.cleaned[other][start : start + len(missing)].copy()
                read[: max(recent[0] - start, 0)] = np.nan
                share, misfit, count = _comparison(read, missing)
                # A single home matches no profile step by step, so a day's energy has to do.
                fits = (misfit < MAX_MISFIT) | (count >= self.day)
                fits &= (count >= self.day / 4) & (share > 0.6) & (share < 1.6)
                fits &= running_mean(np.abs(missing)) > TELLING * usual
                if fits.any():
                    yield other, int(fits.argmax()), float(misfit[fits.argmax()])

    def _takers(
        self, meter: str, start: int, missing: Values, usual: float, hours: int
    ) -> tuple[int, float, dict[str, float]] | None:
        """One or two neighbours that have since read, beyond their own noise, what it lacks."""
        names = [
            other for other in self._neighbours(meter, start) if self._may_inherit(meter, other)
        ]
        if not names:
            return None
        day, steps, before = self.day, len(missing), 7 * WEEKS * self.day
        load = np.stack(
            [window(self.cleaned[name], start - before, start + steps) for name in names]
        )
        surplus = load[:, before:] - expected(load, before, steps, day)
        changes = (load[:, 7 * day : before] - load[:, : before - 7 * day]).reshape(
            len(names), -1, day
        )
        noise = np.sqrt(known_mean(running_mean(changes) ** 2, 1))
        noise = noise[:, np.minimum(np.arange(steps), day - 1)]
        share, _, count = _comparison(surplus, missing)
        clear = np.abs(running_mean(surplus)) > (2.5 + 1.5 * np.log10(len(names))) * noise
        clear &= (count >= hours * day / 24) & (share > 0.25) & (share < SHARE[1])
        clear &= np.abs(running_mean(missing)) > TELLING * usual
        share = np.where(clear, share, 0)
        for after in np.flatnonzero(share.sum(axis=0) > SHARE[0]).tolist():
            order = np.argsort(-share[:, after], kind="stable")
            takers = order[: 1 if share[order[0], after] > SHARE[0] else 2]
            total, misfit, _ = _comparison(surplus[takers].sum(axis=0), missing)
            # If many have risen, it is the weather.
            few = np.count_nonzero(share[:, after]) <= 2
            if few and SHARE[0] < total[after] < SHARE[1] and misfit[after] < MAX_MISFIT:
                parts = share[takers, after] / share[takers, after].sum()
                return (
                    after,
                    float(misfit[after]),
                    {
                        names[at]: round(float(part), 2)
                        for at, part in zip(takers, parts, strict=True)
                    },
                )
        return None

    def _may_inherit(self, meter: str, other: str) -> bool:
        """A later feed would tell of the handover before the meter's own readings could."""
        delay = self.topology.meter_delay
        return other != meter and delay(other) <= delay(meter)

    def _parent(self, node: str, step: int) -> str | None:
        held = self.timeline.parents.get(node, {})
        return next((parent for parent, days in held.items() if days[self.row[step]]), None)

    def _neighbours(self, meter: str, step: int) -> list[str]:
        """The meters of the largest branch around it that is small enough."""
        found: list[str] = []
        node = self._parent(meter, step)
        while node and len(self._branches[node]) <= MAX_NEIGHBOURS:
            found, node = self._branches[node], self._parent(node, step)
        return found

    @cached_property
    def _branches(self) -> dict[str, list[str]]:
        tree = self.topology.tree
        below: dict[str, list[str]] = {}
        for parent in tree.parents:
            nested = (below.get(child, [child]) for child in tree.children[parent])
            below[parent] = [name for names in nested for name in names if name in self.cleaned]
        return below

    @cached_property
    def _awakenings(self) -> dict[str, NDArray[np.int64]]:
        """For meters that have any: the steps that read other than zero after two weeks of none."""
        found = {}
        for meter, values in self.cleaned.items():
            alive = np.flatnonzero(np.abs(values) > 0)
            if len(steps := alive[np.diff(alive, prepend=0) > 14 * self.day]):
                found[meter] = steps
        return found

    def _with_end(self, event: Event, first_new: int) -> Event:
        if event.end is not None or event.declared:
            return event
        begin = max(int(np.searchsorted(self.times, event.known)), first_new)
        values = self.values[event.meter][begin:]
        back = np.flatnonzero(np.isfinite(values) & (np.abs(values) > ALIVE * event.level))
        return replace(event, end=int(self.times[begin + back[0]]) if len(back) else None)


def _rules_out(earlier: Event, event: Event) -> bool:
    """A meter hands over once at a time, and a new one succeeds only one."""
    if earlier.end is not None and earlier.end <= event.start:
        return False
    same_heir = earlier.kind == event.kind == "replaced" and earlier.heirs == event.heirs
    gone = earlier.meter in event.meters and earlier.effective <= event.known
    # A declared replacement explains the old meter's silence, and the new one's arrival.
    return (
        same_heir
        or gone
        or (earlier.declared and earlier.meter == event.meter and event.kind == "replaced")
    )


def _comparison(read: Values, missing: Values) -> tuple[Values, Values, NDArray[np.int64]]:
    """Up to each step: the share of the missing load that was read, the misfit, and the count."""
    both = np.isfinite(read + missing)
    read, missing = np.where(both, read, 0), np.where(both, missing, 0)
    energy = np.cumsum(missing**2, -1)
    with np.errstate(invalid="ignore", divide="ignore"):
        share = np.cumsum(read * missing, -1) / energy
        return share, np.sqrt(np.cumsum((read - missing) ** 2, -1) / energy), both.cumsum(-1)
