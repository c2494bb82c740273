"""The load of every node, from its meters. Each step depends on earlier steps alone.

A meter counts from its first reading until it has been silent for INACTIVE_DAYS. In between, its
gaps and flagged readings are estimated in sums, so that one bad meter does not blank its parents.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
from numpy.typing import NDArray

from ec_assets.clock import Grid
from ec_assets.grid import flags
from ec_assets.grid.changes.events import Event
from ec_assets.grid.changes.topology import Topology
from ec_assets.grid.tree import Tree, unmetered
from ec_assets.models.forecasting import INACTIVE_DAYS

FLAGS = [*flags.FLAGS, "estimated", "excluded", "converted"]
OK, GAP = FLAGS.index("ok"), FLAGS.index("gap")
ESTIMATED, EXCLUDED, CONVERTED = range(len(flags.FLAGS), len(FLAGS))
MAX_ESTIMATED_TO_TRAIN = 0.5  # shares of a sum's size
MAX_ESTIMATED_TO_SCORE = 0.05
_ESTIMATE_FROM = sorted(range(1, INACTIVE_DAYS + 1), key=lambda back: back % 7 > 0)  # weeks first

Values = NDArray[np.float64]
Steps = NDArray[np.bool_]


def context_days(topology: Topology) -> int:
    """How far back a change of readings can matter."""
    tree: Tree = topology.tree
    estimated = topology.exclusions or any(map(topology.is_metered, tree.parents))
    return flags.CONTEXT_DAYS + (INACTIVE_DAYS + 1) * (1 + (tree.height if estimated else 0))


@dataclass(frozen=True)
class NodeLoad:
    value: Values  # as measured
    cleaned: Values  # what models train on
    flag: NDArray[np.uint8]
    overhang: NDArray[np.int16]
    active: NDArray[np.bool_]


@dataclass(frozen=True)
class _Sum:
    """Running sums over meters: of their loads and sizes, and counts of them by state."""

    terms: Values
    overhang: NDArray[np.int16]

    def __add__(self, other: "_Sum") -> "_Sum":
        return _Sum(self.terms + other.terms, np.maximum(self.overhang, other.overhang))

    def only(self, steps: Steps) -> "_Sum":
        return self if steps.all() else _Sum(self.terms * steps, self.overhang * steps)

    def load(self) -> NodeLoad:
        value, cleaned, size, absent_size, estimated_size, active, present, good = self.terms
        scorable = (present > 0) & (absent_size <= MAX_ESTIMATED_TO_SCORE * size)
        usable = (good > 0) & (estimated_size <= MAX_ESTIMATED_TO_TRAIN * size)
        flag = np.select([(active > 0) & (good == active), usable | scorable], [OK, ESTIMATED], GAP)
        return NodeLoad(
            value=np.where(scorable, value, np.nan),
            cleaned=np.where(usable, cleaned, np.nan),
            flag=flag.astype(np.uint8),
            overhang=self.overhang,
            active=active > 0,
        )


def node_loads(
    topology: Topology, meters: Mapping[str, NodeLoad], events: list[Event], first: date, grid: Grid
) -> dict[str, NodeLoad]:
    """Every node's load on the grid that starts with day `first`, under the tree of each step."""
    days, per_day = grid.shape
    # A successor that has gone again still had its place for a time.
    topology = topology.knowing(replace(event, end=None) for event in events)
    timeline, loads = topology.timeline(first, days), dict(meters)
    sums: dict[str, _Sum] = {}
    members: dict[str, list[str]] = {p: list(names) for p, names in topology.tree.children.items()}
    for node, parents in timeline.parents.items():
        for parent in parents:
            members[parent] += [] if node in topology.tree.children[parent] else [node]

    for parent in topology.tree.parents:
        total = _Sum(np.zeros((8, len(grid.start))), np.zeros(len(grid.start), np.int16))
        for child in members[parent]:
            if child != unmetered(parent) and parent in timeline.parents[child]:
                held = (timeline.parents[child][parent] & timeline.serving[child])[grid.row]
                term = sums.get(child) or _term(loads[child], per_day)
                total += term.only(held & counted_steps(child, topology, events, grid.start))
        load = total.load()
        if parent in meters:
            rest = loads[unmetered(parent)] = _difference(meters[parent], load, per_day)
            load = _preferring(meters[parent], (total + _term(rest, per_day)).load())
        if (excluded := topology.excluded(parent, first, days)[grid.row]).any():
            flag = np.where(excluded & np.isfinite(load.value), EXCLUDED, load.flag)
            load = replace(load, cleaned=np.where(excluded, np.nan, load.cleaned), flag=flag)
        elif parent not in meters:
            sums[parent] = total
        loads[parent] = load

    for event in events:  # a meter that has handed over has no gaps
        load = loads[event.meter]
        counted = counted_steps(event.meter, topology, events, grid.start)
        read = np.isfinite(load.value) & (not event.declared)
        loads[event.meter] = replace(load, active=load.active & (counted | read))
    return loads


def counted_steps(
    meter: str,
    topology: Topology,
    events: list[Event],
    times: NDArray[np.int64],
    exact: bool = False,
) -> Steps:
    """When a meter counts in sums. With `exact`, an old meter and its successor never overlap."""
    counted = np.ones(len(times), bool)
    for event in events if meter not in topology.tree.children else ():
        if event.kind != "unit" and meter in event.meters:
            switch = event.start if event.declared else event.effective
            during = (times >= switch) & (times < (event.end or np.inf))
            if meter == event.meter:
                counted &= ~during
            elif event.kind == "replaced" and (
                exact or event.declared or meter in topology.adopted
            ):
                counted &= during
    return counted


def active_steps(value: Values, per_day: int) -> Steps:
    steps = np.arange(len(value))
    latest = np.maximum.accumulate(np.where(np.isfinite(value), steps, -1))
    return (latest >= 0) & (steps - latest <= INACTIVE_DAYS * per_day)


def with_estimates(cleaned: NDArray[np.floating], per_day: int, otherwise: float = 0.0) -> Values:
    """A missing step takes the same time of an earlier week, or else day."""
    good = np.isfinite(cleaned)
    estimated = np.where(good, cleaned, otherwise).astype(np.float64)
    missing = np.flatnonzero(~good & active_steps(cleaned.astype(np.float64), per_day))
    for back in _ESTIMATE_FROM:
        earlier = missing - back * per_day
        found = (earlier >= 0) & good[np.maximum(earlier, 0)]
        estimated[missing[found]] = cleaned[earlier[found]]
        missing = missing[~found]
    return estimated


def _term(load: NodeLoad, per_day: int) -> _Sum:
    present, good = np.isfinite(load.value), np.isfinite(load.cleaned)
    cleaned = with_estimates(load.cleaned, per_day, np.nan)
    # Deep in a long exclusion no estimate is left. The reading stands in, if it is a small part.
    unchecked = np.isnan(cleaned) & (load.flag == EXCLUDED)
    cleaned = np.where(unchecked, load.value, np.nan_to_num(cleaned))
    value, size = np.where(present, load.value, cleaned), np.abs(cleaned)
    doubtful = (
        size * ~good * np.where(unchecked, MAX_ESTIMATED_TO_TRAIN / MAX_ESTIMATED_TO_SCORE, 1)
    )
    rows = [value, cleaned, size, size * ~present, doubtful, load.active, present, good]
    return _Sum(np.stack(rows), load.overhang).only(load.active)


def _difference(own: NodeLoad, children: NodeLoad, per_day: int) -> NodeLoad:
    value = own.value - np.where(children.active, children.value, 0)
    cleaned = own.cleaned - np.where(children.active, children.cleaned, 0)
    inherited = np.where(children.active, children.flag, OK)
    return NodeLoad(
        value=value,
        cleaned=cleaned,
        flag=np.where(own.flag == OK, inherited, own.flag),
        overhang=np.maximum(own.overhang, children.overhang),
        active=active_steps(value, per_day),
    )


def _preferring(own: NodeLoad, total: NodeLoad) -> NodeLoad:
    """A parent's own meter, with the sum of its children where that meter fails."""
    good, present = np.isfinite(own.cleaned), np.isfinite(own.value)
    return NodeLoad(
        value=np.where(present, own.value, total.value),
        cleaned=np.where(good, own.cleaned, total.cleaned),
        flag=np.where(~present & (total.flag != GAP), ESTIMATED, own.flag).astype(np.uint8),
        overhang=np.where(good, own.overhang, total.overhang),
        active=own.active | total.active,
    )
