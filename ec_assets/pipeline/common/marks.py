"""Marks and notices that a node's own history does not show: events, sources and children."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from ec_assets.grid.tree import unmetered
from ec_assets.models.forecasting import STALE_DAYS, Forecast
from ec_assets.models.notices import Notice
from ec_assets.pipeline.common.grid_data import GridData

MATERIAL = 0.05  # of a parent's load
EVENT_DAYS = 28  # for which a handover that nobody has confirmed is marked
ENDED_DAYS = 7
_OF_THE_LOAD = {"short_history", "stale", "changed", "fallback", "source_down"}


def with_grid_marks(
    grid_data: GridData, day: date, forecasts: Sequence[Forecast], down: set[str]
) -> list[Forecast]:
    """`forecasts` are in the tree's order; `down` are the meters whose source did not answer."""
    by_node = dict(zip(grid_data.tree.nodes, forecasts, strict=True))
    for node in grid_data.idle:
        by_node[node] = replace(by_node[node], marks=("inactive",), notices=())
    for node in by_node.keys() & down - grid_data.idle:
        by_node[node] = by_node[node].marked("source_down")
    at_stake = {
        node: _in_doubt(grid_data, node, day, forecast) for node, forecast in by_node.items()
    }
    _add_events(grid_data, day, by_node, at_stake)

    for parent in grid_data.tree.parents:
        own, doubt = by_node[parent], 0.0
        for child in grid_data.tree.children[parent]:
            estimated = by_node[child].silent_days > own.silent_days + STALE_DAYS
            doubt += max(at_stake[child], by_node[child].size * estimated)
        # A parent with a meter of its own is not moved by them; what is left of it is.
        moved = unmetered(parent) if grid_data.topology.is_metered(parent) else parent
        forecast = by_node[moved]
        already = _OF_THE_LOAD & set(forecast.marks) or moved in grid_data.idle
        if doubt > MATERIAL * forecast.size and not already:
            by_node[moved] = forecast.marked("child_in_doubt")
        if moved == parent:
            at_stake[parent] = max(at_stake[parent], doubt)
            # The meters' notices say the same, and where to mend it.
            kept = [n for n in own.notices if n.kind not in ("late", "silent")]
            by_node[parent] = replace(by_node[parent], notices=tuple(kept))
    return list(by_node.values())


def _in_doubt(grid_data: GridData, node: str, day: date, forecast: Forecast) -> float:
    """How much of the node's load its marks call into question."""
    marks = _OF_THE_LOAD & set(forecast.marks)
    shifts = [notice.size for notice in forecast.notices if notice.kind == "shift"]
    since = grid_data.topology.service(node)[0]
    if marks and not forecast.size and since and (day - since).days < EVENT_DAYS:
        return np.inf  # in service, and nothing is known of it yet
    return sum(shifts) if shifts and marks == {"changed"} else forecast.size * bool(marks)


def _add_events(
    grid_data: GridData, day: date, by_node: dict[str, Forecast], at_stake: dict[str, float]
) -> None:
    for event in grid_data.events:
        first, last = (
            grid_data.clock.day_of(event.start),
            event.end and grid_data.clock.day_of(event.end),
        )
        retired = event.kind == "switched" and grid_data.topology.service(event.meter)[1]
        age = (day - (last or grid_data.clock.day_of(event.known))).days
        longest = ENDED_DAYS if last else np.inf if event.kind == "unit" else EVENT_DAYS
        if event.declared or retired or age > longest or (last and event.kind == "replaced"):
            continue
        notice = Notice(event.kind, first, last or None, event.factor, tuple(event.meters[1:]))
        forecast = by_node[event.meter]
        by_node[event.meter] = replace(forecast, notices=(*forecast.notices, notice))
        for node in () if last else event.meters:
            by_node[node] = by_node[node].marked("changed")
            if event.kind != "replaced" or node != event.meter:
                at_stake[node] = max(at_stake[node], event.level)
