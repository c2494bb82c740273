"""A node's data made from pandas objects, for use without a project."""

from collections.abc import Collection, Mapping
from datetime import date
from typing import TypeAlias

import numpy as np
import pandas as pd

from ec_assets.calendar import build_calendar
from ec_assets.clock import DAY, Clock, to_seconds
from ec_assets.grid.resample import resample_load
from ec_assets.grid.weather_issues import (
    UNSTAMPED,
    as_variable,
    by_site,
    choose_by_day,
    only_observed,
)
from ec_assets.models.base import MAX_REFIT_DAYS, refit_offset
from ec_assets.models.forecasting import INACTIVE_DAYS
from ec_assets.models.history import Days, NodeData, WeatherVariable
from ec_assets.reader.readings import Readings
from ec_assets.reader.weather.sites import series_name

Weather: TypeAlias = pd.DataFrame | Mapping[str, pd.DataFrame]  # of one site, or by site


def span_needed(first: date, last: date, lookback_days: int) -> tuple[date, date]:
    """The days that a node's data must span for forecasts from `first` to `last`.

    It includes the days from which gaps at the start of the oldest fit's history are estimated.
    """
    return first - (lookback_days + MAX_REFIT_DAYS + 2 * INACTIVE_DAYS) * DAY, last + DAY


def node_data_from_series(
    load: pd.Series,
    weather: Weather | None,
    clock: Clock,
    span: tuple[date, date],
    holidays: str | None = None,
    extra_holidays: Collection[date] = (),
) -> NodeData:
    """Each index is zone-aware; that of the load has sorted, unique interval starts."""
    grid, step = clock.grid(*span), clock.step_seconds
    start, kw = to_seconds(load.index), load.to_numpy(np.float64, na_value=np.nan)
    spacing = np.diff(start)
    usual = int(pd.Series(spacing).mode().iat[0]) if len(spacing) else step
    end = start + np.minimum(np.append(spacing, usual), usual)
    known = np.isfinite(kw)
    values, overhang = resample_load(
        Readings(start[known], end[known], kw[known]), grid.start, step
    )
    sites = by_site(_weather_series(weather, clock, span))
    return NodeData(
        clock=clock,
        days=Days.of(build_calendar(*span, holidays, extra_holidays)),
        load=grid.fold(values),
        weather=sites.pop("", {}),
        overhang=np.ceil(np.nan_to_num(grid.fold(overhang))).astype(np.int16),
        sites=sites,
        refit_offset=refit_offset(str(load.name)),
    )


def _weather_series(
    weather: Weather | None, clock: Clock, span: tuple[date, date]
) -> dict[str, WeatherVariable]:
    """Each frame counts as one weather file of a project does."""
    rows = {}
    for site, frame in (
        {"": weather} if isinstance(weather, pd.DataFrame) else weather or {}
    ).items():
        stamps, issued = to_seconds(frame.index), np.full(len(frame), UNSTAMPED)
        if "issued_at" in frame:
            issued = np.maximum(to_seconds(pd.DatetimeIndex(frame["issued_at"])), UNSTAMPED)
        for name, column in frame.drop(columns="issued_at", errors="ignore").items():
            known = np.isfinite(values := column.to_numpy(np.float64, na_value=np.nan))
            rows[series_name(site, str(name))] = stamps[known], issued[known], values[known]
    forecast = {name for name, (_, times, _) in rows.items() if (times != UNSTAMPED).any()}
    unstamped = {name for name, (_, times, _) in rows.items() if (times == UNSTAMPED).any()}
    left_out, both, grid = (
        only_observed(forecast, [unstamped]),
        forecast & unstamped,
        clock.grid(*span),
    )
    return {
        name: as_variable(choose_by_day(own, clock, span, name in both), grid)
        for name, own in rows.items()
        if name not in left_out
    }
