"""A node's data made from pandas objects, for use without a project."""

from collections.abc import Collection
from datetime import date

import numpy as np
import pandas as pd

from ec_assets.calendar import build_calendar
from ec_assets.clock import DAY, Clock, to_seconds
from ec_assets.grid.resample import resample_load, resample_weather
from ec_assets.models.base import MAX_REFIT_DAYS
from ec_assets.models.forecasting import INACTIVE_DAYS
from ec_assets.models.history import NodeData, WeatherVariable
from ec_assets.reader.readings import Readings


def span_needed(first: date, last: date, lookback_days: int) -> tuple[date, date]:
    """The days that a node's data must span for forecasts from `first` to `last`.

    It includes the days from which gaps at the start of the oldest fit's history are estimated.
    """
    return first - (lookback_days + MAX_REFIT_DAYS + 2 * INACTIVE_DAYS) * DAY, last + DAY


def node_data_from_series(
    load: pd.Series,
    weather: pd.DataFrame | None,
    clock: Clock,
    span: tuple[date, date],
    holidays: str | None = None,
    extra_holidays: Collection[date] = (),
) -> NodeData:
    """Both inputs have a sorted, unique, zone-aware index; load is stamped at interval starts."""
    grid, step = clock.grid(*span), clock.step_seconds
    start, kw = to_seconds(load.index), load.to_numpy(np.float64, na_value=np.nan)
    spacing = np.diff(start)
    usual = int(pd.Series(spacing).mode().iat[0]) if len(spacing) else step
    end = start + np.minimum(np.append(spacing, usual), usual)
    known = np.isfinite(kw)
    values, overhang = resample_load(
        Readings(start[known], end[known], kw[known]), grid.start, step
    )
    variables = {}
    for name, column in () if weather is None else weather.items():
        stamps, numbers = to_seconds(column.index), column.to_numpy(np.float64, na_value=np.nan)
        steps = resample_weather(stamps, numbers, grid.start, step)
        variables[str(name)] = WeatherVariable.observed(grid.fold(steps))
    return NodeData(
        clock=clock,
        calendar=build_calendar(*span, holidays, extra_holidays),
        load=grid.fold(values),
        weather=variables,
        overhang=np.ceil(np.nan_to_num(grid.fold(overhang))).astype(np.int16),
    )
