"""The load of every meter: its readings, flagged, under what is declared and what has happened."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import NDArray

from ec_assets.clock import Grid
from ec_assets.grid.changes.baseline import Values
from ec_assets.grid.changes.events import Event
from ec_assets.grid.changes.handovers import Search
from ec_assets.grid.changes.topology import Topology
from ec_assets.grid.changes.units import in_first_unit
from ec_assets.grid.flags import flag_readings
from ec_assets.grid.sums import CONVERTED, EXCLUDED, FLAGS, OK, NodeLoad, active_steps
from ec_assets.grid.tree import unmetered

RANGE_TOLERANCE = 0.1  # of a range's size; a nameplate is seldom exact

Read = Callable[[str], tuple[Values, NDArray[np.int16]]]  # a meter's values and overhang


def meter_loads(
    topology: Topology, read: Read, first: date, grid: Grid, earlier: list[Event], first_new: int
) -> tuple[dict[str, NodeLoad], list[Event]]:
    """The meters' loads on the grid that starts with day `first`, and all events so far.

    `earlier` are the events known when step `first_new` began, planned ones included.
    """
    meters = _Meters(topology, first, grid, first_new, list(earlier))
    tree, remainders = topology.tree, set(map(unmetered, topology.tree.children))
    names = [
        n
        for n in tree.nodes
        if n not in remainders and (n not in tree.children or topology.is_metered(n))
    ]
    timeline = topology.timeline(first, grid.shape[0])
    loads: dict[str, NodeLoad] = {}
    judged: dict[str, Values] = {}
    for name in sorted(names, key=lambda name: len(topology.lineage(name))):
        loads[name], judged[name] = meters.load(name, *read(name), timeline.serving[name], loads)

    cleaned = {name: load.cleaned for name, load in loads.items()}
    search = Search(topology, timeline, grid.start, grid.row, judged, cleaned)
    units = [event for event in meters.events if event.kind == "unit"]
    handovers = search.handovers([e for e in meters.events if e.kind != "unit"], first_new)
    return loads, sorted(units + handovers, key=lambda event: (event.known, event.meter))


@dataclass(frozen=True)
class _Meters:
    topology: Topology
    first: date
    grid: Grid
    first_new: int
    events: list[Event]  # grows

    def load(
        self,
        name: str,
        value: Values,
        overhang: NDArray[np.int16],
        serving: NDArray[np.bool_],
        loads: dict[str, NodeLoad],
    ) -> tuple[NodeLoad, Values]:
        """The load, and its readings as the search for handovers takes them."""
        topology, grid, days = self.topology, self.grid, self.grid.shape[0]
        present = serving[grid.row]
        value = np.where(present, value, np.nan)
        if old := topology.predecessors.get(name):
            # Flags and estimates draw on the old meter's weeks.
            before = grid.start < self._takeover(old, name, value)
            value = np.where(before, loads[old].value, value)
            overhang = np.where(before, loads[old].overhang, overhang)
            present = present & (~before | topology.is_metered(name))

        excluded = topology.excluded(name, self.first, days)[grid.row] & np.isfinite(value)
        closed = topology.closed(name, self.first, days)[grid.row]
        readings = self._in_first_unit(name, np.where(excluded, np.nan, value))
        flag = flag_readings(readings, int(grid.start[1] - grid.start[0]))
        flag[closed & np.isin(flag, [FLAGS.index("zero"), FLAGS.index("stuck")])] = OK
        flag[_outside(readings, topology.own(name, "range"))] = FLAGS.index("spike")
        cleaned = np.where(flag == OK, readings, np.nan)
        flag[(flag == OK) & (readings != value)] = CONVERTED
        flag[excluded] = EXCLUDED
        active = present & active_steps(value, 86400 // int(grid.start[1] - grid.start[0]))
        judged = np.where(excluded | closed | (np.cumsum(present) == 0), np.inf, readings)
        value = np.where(excluded, value, readings)
        # For a sound meter the three are equal, and all meters' are held at once.
        cleaned, judged = (
            value if np.array_equal(one, value, equal_nan=True) else one
            for one in (cleaned, judged)
        )
        return NodeLoad(value, cleaned, flag, overhang, active), judged

    def _takeover(self, old: str, new: str, value: Values) -> float:
        """When the declared successor begins: on its day, or with its first load."""
        for event in self.events:
            if event.declared and event.meter == old:
                return event.start
        alive = self.grid.start[np.abs(value) > 0]
        if not len(alive):
            return np.inf
        start, step = int(alive[0]), int(self.grid.start[1] - self.grid.start[0])
        self.events.append(
            Event("replaced", old, start, start + step, ((new, 1.0),), declared=True)
        )
        return start

    def _in_first_unit(self, name: str, values: Values) -> Values:
        own = [event for event in self.events if event.kind == "unit" and event.meter == name]
        values, found = in_first_unit(name, values, self.grid.start, own, self.first_new)
        self.events[:] = [event for event in self.events if event not in own] + found
        return values


def _outside(values: Values, bounds: tuple[float, float] | None) -> NDArray[np.bool_]:
    low, high = bounds or (-np.inf, np.inf)
    size = max((abs(end) for end in (low, high) if np.isfinite(end)), default=0)
    return (values < low - RANGE_TOLERANCE * size) | (values > high + RANGE_TOLERANCE * size)
