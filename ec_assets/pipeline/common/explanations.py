"""The rows of `explanations`, `similar_days` and `site_weights`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ec_assets.clock import Grid
from ec_assets.models.forecasting import Forecast
from ec_assets.store.blocks import step_labels
from ec_assets.store.schemas import EXPLAINING, SCHEMAS


def explaining_columns(
    model: str, grid: Grid, forecasts: Mapping[str, Forecast]
) -> dict[str, list[dict[str, Any]]]:
    """For each table, a batch if it has any rows. The forecasts are of slots, not of steps."""
    parts, similar, weights = [], [], []
    for node, forecast in forecasts.items():
        if why := forecast.explanation:
            known = why.usual_day + why.calendar + sum(why.weather.values())
            parts += [
                (node, "usual_day", "", why.usual_day),
                (node, "calendar", "", why.calendar),
                *((node, "weather", name, effect) for name, effect in why.weather.items()),
                (node, "recent_load", "", forecast.mean - known),
            ]
            similar += [(node, model, rank, *day) for rank, day in enumerate(why.similar_days, 1)]
        for variable, sites in forecast.blend.items():
            weights += [(node, model, variable, site, one.weight) for site, one in sites.items()]
    batches: dict[str, list[dict[str, Any]]] = {table: [] for table in EXPLAINING}
    if parts:
        *labels, values = map(list, zip(*parts, strict=True))
        named = dict(zip(("node", "part", "variable"), labels, strict=True))
        steps = np.array(values, np.float32)[:, grid.slot].ravel()
        batches["explanations"] = [step_labels(named, grid) | {"model": model, "value": steps}]
    for table, rows in ("similar_days", similar), ("site_weights", weights):
        if rows:
            columns = map(list, zip(*rows, strict=True))
            batches[table] = [dict(zip(SCHEMAS[table].names[1:], columns, strict=True))]
    return batches
