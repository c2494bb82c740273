"""The stored weather of all sites, as models take it, and what a forecast had of it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from datetime import date
from itertools import count

import numpy as np

from ec_assets.clock import DAY, Clock, days_between
from ec_assets.grid.weather_issues import UNSTAMPED, Chosen, as_variable, choose_issues
from ec_assets.models.history import WeatherVariable
from ec_assets.project import Project
from ec_assets.reader.weather.sites import series_name, site_and_variable
from ec_assets.sources.files import joined, manifest, read_series
from ec_assets.sources.remote.fetch import weather_services
from ec_assets.sources.weather_series import WeatherSeries
from ec_assets.store.copies import Series
from ec_assets.store.steps import read_steps

STALE_HOURS = 23  # a daily issue has been missed
LABELS = ("none", "forecast", "observed", "preview")  # the later outranks the earlier


@dataclass(frozen=True)
class GridWeather:
    clock: Clock
    first: date
    series: Mapping[str, WeatherVariable]  # by `series_name`
    previewed: tuple[date | None, Collection[str]] = (None, ())  # a day, and its late series

    def at(self, sites: Collection[str] | None) -> dict[str, WeatherVariable]:
        """The series of these sites, or of all."""
        return {
            name: one
            for name, one in self.series.items()
            if sites is None or site_and_variable(name)[0] in sites
        }

    def source(self, names: Collection[str], day: date, moment: float) -> tuple[str, list[str]]:
        """Where these series came from for a day, as of `moment`, and the marks that follow."""
        row, issued = (day - self.first).days, dict[str, set[float]]()
        for name in names:
            one = self.series[name]
            times = one.issued[row][np.isfinite(one.value[row]) & (one.issued[row] <= moment)]
            if len(times):
                issued.setdefault(site_and_variable(name)[0], set()).update(times)
        if not issued:
            return "none", []
        if day == self.previewed[0] and not set(names).isdisjoint(self.previewed[1]):
            return "preview", []
        if any(-np.inf in times for times in issued.values()):
            return "observed", []
        # A daily issue is due by each cutoff, so an issue between two cutoffs goes by the last one.
        due = (self.clock.cutoff(day - back * DAY).timestamp() for back in count())
        age = next(time for time in due if time <= moment) - min(map(max, issued.values()))
        return "forecast", ["stale_weather"] if age > STALE_HOURS * 3600 else []


def read_grid_weather(project: Project, first: date, last: date) -> GridWeather:
    found, clock = WeatherSeries.of(manifest(project, "weather")), project.clock
    names, grid, days = found.in_use, clock.grid(first, last), days_between(first, last)
    keys = list(map(site_and_variable, names)) if found.beyond_one_table else names
    table, key = (
        ("weather", "variable") if keys is names else ("site_weather", ("site", "variable"))
    )
    columns = ["value", "issued_at", "earlier_value", *["measured"] * bool(found.measured)]
    layers = np.full((len(columns), len(names), len(grid.start)), np.nan)
    for day, (path,) in project.store.files(table, days).items():
        steps = slice(*np.searchsorted(grid.row, (day - first).days + np.arange(2)))
        layers[:, :, steps] = read_steps(path, clock.grid(day), key, keys, columns)
    series, unstamped = {}, np.full(grid.shape, -np.inf)
    for name, (value, issued, early, *measured) in zip(names, layers.swapaxes(0, 1), strict=True):
        if name in found.issued or np.isfinite(issued).any():  # an older manifest does not say
            issued = np.nan_to_num(issued, nan=UNSTAMPED).astype(np.int64)
            chosen = Chosen(value, issued, early, measured[0] if name in found.measured else None)
            series[name] = as_variable(chosen, grid)
        else:  # tables that are one object are sent to a worker once
            table_of_values = grid.fold(value)
            series[name] = WeatherVariable(table_of_values, unstamped, table_of_values)
    return GridWeather(clock, first, series)


def weather_as_of(
    project: Project, weather: GridWeather, first: date, moment: float
) -> GridWeather:
    """With the latest issue by `moment` for the days from `first` on."""
    clock, row, series = project.clock, (first - weather.first).days, dict(weather.series)
    if not series:
        return weather
    last = weather.first + (len(next(iter(series.values())).value) - 1) * DAY
    grid, step = clock.grid(first, last), clock.step_seconds
    moments = np.full(len(grid.start), moment)
    found = read_series(project, "weather", manifest(project, "weather"), first, last)
    for name in found.keys() & series.keys():
        rows = joined(found[name])
        stamps, times, values = Series._make(column[rows.second_time <= moment] for column in rows)
        chosen = choose_issues(stamps, times, values, grid.start, step, (moments, moments))
        stored, latest = series[name], as_variable(chosen, grid)
        value = np.vstack([stored.value[:row], latest.value])
        issued = np.vstack([stored.issued[:row], latest.issued])
        series[name] = replace(stored, value=value, issued=issued, early=value)
    return replace(weather, series=series)


def with_preview(project: Project, weather: GridWeather, now: float) -> GridWeather:
    """Counts a service's first forecast of tomorrow as in time, if it came after the cutoff.

    Only tomorrow's view changes, and only until that day begins, so no backtest sees it.
    """
    day = project.clock.day_of(now) + DAY
    row, cutoff, late = (day - weather.first).days, project.clock.cutoff(day).timestamp(), {}
    served = {series_name(s.site, name) for s in weather_services(project) for name in s.variables}
    for name in served & weather.series.keys():
        one = weather.series[name]
        since = (cutoff < one.issued) & (one.issued <= now)
        if 0 <= row < len(since) - 1 and since[row].any():
            early = one.early.copy()
            early[row + 1] = np.where(since[row + 1], one.value[row + 1], early[row + 1])
            late[name] = replace(one, issued=np.where(since, cutoff, one.issued), early=early)
    return replace(weather, series={**weather.series, **late}, previewed=(day, set(late)))
