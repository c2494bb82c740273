"""The rows of `explanations`, `similar_days` and `site_weights`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ec_assets.clock import Grid
from ec_assets.models.forecasting import Forecast
from ec_assets.store.blocks import step_labels
from ec_assets.store.encoding import as_columns


def explaining_columns(
    model: str, grid: Grid, forecasts: Mapping[str, Forecast]
) -> dict[str, dict[str, Any]]:
    """For each table that gets any rows. The forecasts are of slots, not of steps."""
    parts, similar, weights = [], [], []
    for node, forecast in forecasts.items():
        if why := forecast.explanation:
            known = why.usual_day + why.calendar + sum(why.weather.values())
            parts += [
                (node, "usual_day", "", why.usual_day),
                (node, "calendar", "", why.calendar),
                *((node, "weather", name, effect) for name, effect in why.weather.items()),
                (node, "recent_load", "", (forecast.mean - known).round(12)),
            ]
            similar += [(node, model, rank, *day) for rank, day in enumerate(why.similar_days, 1)]
        for variable, sites in forecast.blend.items():
            weights += [(node, model, variable, site, one.weight) for site, one in sites.items()]
    batches = {}
    if parts:
        *labels, values = map(list, zip(*parts, strict=True))
        columns = step_labels(dict(zip(("node", "part", "variable"), labels, strict=True)), grid)
        columns["value"] = np.array(values, np.float32)[:, grid.slot].ravel()
        # In the order of time the stamps take no room, and they are most of it.
        order = np.argsort(columns["timestamp"], kind="stable")
        batches["explanations"] = {name: one.take(order) for name, one in columns.items()}
        batches["explanations"]["model"] = model
    for table, rows in ("similar_days", similar), ("site_weights", weights):
        if rows:
            batches[table] = as_columns(table, rows)
    return batches
