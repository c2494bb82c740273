"""The load of every node, from its meters. Each step depends on earlier steps alone.

A meter counts from its first reading until it has been silent for INACTIVE_DAYS. In between, its
gaps and flagged readings are estimated in sums, so that one bad meter does not blank its parents.
"""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ec_assets.grid import flags
from ec_assets.grid.tree import Tree, unmetered
from ec_assets.models.forecasting import INACTIVE_DAYS

FLAGS = [*flags.FLAGS, "estimated"]
OK, GAP, ESTIMATED = (FLAGS.index(flag) for flag in ("ok", "gap", "estimated"))
MAX_ESTIMATED_TO_TRAIN = 0.5  # shares of a sum's size
MAX_ESTIMATED_TO_SCORE = 0.05
_ESTIMATE_FROM = sorted(range(1, INACTIVE_DAYS + 1), key=lambda back: back % 7 > 0)  # weeks first

Values = NDArray[np.float64]


def context_days(tree: Tree) -> int:
    """How far back a change of readings can matter."""
    nested = tree.height if any(unmetered(node) in tree.levels for node in tree.parents) else 0
    return flags.CONTEXT_DAYS + (INACTIVE_DAYS + 1) * (1 + nested)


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
    tree: Tree, meter: Callable[[str], tuple[Values, NDArray[np.int16]]], step: int
) -> Iterator[tuple[str, NodeLoad]]:
    """Every node's load. `meter` gives a meter's values and overhang on the grid."""
    per_day = 86400 // step

    def measured(name: str) -> NodeLoad:
        value, overhang = meter(name)
        flag = flags.flag_readings(value, step)
        cleaned = np.where(flag == OK, value, np.nan)
        return NodeLoad(value, cleaned, flag, overhang, _active(value, per_day))

    def walk(node: str) -> Generator[tuple[str, NodeLoad], None, _Sum]:
        """Yields the branch's loads, and returns what it adds to its parent."""
        if node not in tree.children:
            load = measured(node)
            yield node, load
            return _term(load, per_day)
        first, *others = (child for child in tree.children[node] if child != unmetered(node))
        total = yield from walk(first)
        for child in others:
            total += yield from walk(child)
        if unmetered(node) not in tree.children[node]:
            yield node, total.load()
            return total
        own = measured(node)
        rest = _difference(own, total.load(), per_day)
        load = _preferring(own, (total + _term(rest, per_day)).load())
        yield from [(unmetered(node), rest), (node, load)]
        return _term(load, per_day)

    for root in tree.roots:
        yield from walk(root)


def _active(value: Values, per_day: int) -> NDArray[np.bool_]:
    steps = np.arange(len(value))
    latest = np.maximum.accumulate(np.where(np.isfinite(value), steps, -1))
    return (latest >= 0) & (steps - latest <= INACTIVE_DAYS * per_day)


def _term(load: NodeLoad, per_day: int) -> _Sum:
    present, good = np.isfinite(load.value), np.isfinite(load.cleaned)
    cleaned = np.where(good, load.cleaned, 0)
    missing = np.flatnonzero(load.active & ~good)
    for back in _ESTIMATE_FROM:
        earlier = missing - back * per_day
        found = (earlier >= 0) & good[np.maximum(earlier, 0)]
        cleaned[missing[found]] = load.cleaned[earlier[found]]
        missing = missing[~found]
    value, size = np.where(present, load.value, cleaned), np.abs(cleaned)
    rows = [value, cleaned, size, size * ~present, size * ~good, load.active, present, good]
    return _Sum(np.stack(rows), load.overhang)


def _difference(own: NodeLoad, children: NodeLoad, per_day: int) -> NodeLoad:
    value = own.value - np.where(children.active, children.value, 0)
    cleaned = own.cleaned - np.where(children.active, children.cleaned, 0)
    inherited = np.where(children.active, children.flag, OK)
    return NodeLoad(
        value=value,
        cleaned=cleaned,
        flag=np.where(own.flag == OK, inherited, own.flag),
        overhang=np.maximum(own.overhang, children.overhang),
        active=_active(value, per_day),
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
