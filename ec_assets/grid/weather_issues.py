"""Of the weather forecasts issued for a step, the one that was known at its day's cutoff."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
from numpy.typing import NDArray

from ec_assets.clock import DAY, Clock, Grid, days_between
from ec_assets.grid.resample import resample_weather
from ec_assets.models.history import WeatherVariable
from ec_assets.reader.weather.sites import site_and_variable, sites_of

UNSTAMPED = -(2**40)  # the issue time of values that have none; before any real one


@dataclass(frozen=True)
class Chosen:
    value: NDArray[np.float64]
    issued: NDArray[np.int64]
    earlier_value: NDArray[np.float64]  # as known one cutoff earlier
    measured: NDArray[np.float64] | None = None  # with it, `earlier_value` has forecasts only


def choose_issues(
    stamps: NDArray[np.int64],
    issued: NDArray[np.int64],
    values: NDArray[np.float64],
    start: NDArray[np.int64],
    step: int,
    cutoffs: tuple[NDArray[np.float64], NDArray[np.float64]],
) -> Chosen:
    """For each step at `start`: the latest issue by its cutoff, else an unstamped value, else the
    first later issue. `cutoffs` holds each step's own cutoff and the one before it.

    Of two rows with the same stamp and issue time, the later one counts.
    """
    chosen = Chosen(
        np.full(len(start), np.nan), np.full(len(start), UNSTAMPED), np.full(len(start), np.nan)
    )
    order = np.lexsort((stamps, issued))
    for rows in np.split(order, np.flatnonzero(np.diff(issued[order])) + 1) if len(order) else ():
        rows = rows[np.append(np.diff(stamps[rows]) > 0, True)]
        issue = issued[rows[0]]
        span = slice(*np.searchsorted(start, stamps[rows[[0, -1]]] + [-step, 3600]))
        if span.start == span.stop:
            continue
        value = resample_weather(stamps[rows], values[rows], start[span], step)
        known = np.isfinite(value)
        take = known & ((issue <= cutoffs[0][span]) | np.isnan(chosen.value[span]))
        chosen.value[span][take], chosen.issued[span][take] = value[take], issue
        take = known & (issue <= cutoffs[1][span])
        chosen.earlier_value[span][take] = value[take]
    return chosen


def choose_by_day(
    rows: tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.float64]],
    clock: Clock,
    span: tuple[date, date],
    has_both: bool = False,
) -> Chosen:
    """The same, of stamps, issue times and values, at the cutoffs of these days.

    A variable that has both forecasts and observations also gets the observations by themselves.
    """
    (stamps, issued, values), grid, step = rows, clock.grid(*span), clock.step_seconds
    due = np.array([clock.cutoff(day).timestamp() for day in days_between(span[0] - DAY, span[1])])

    def among(some: NDArray[np.bool_] | slice) -> Chosen:
        cutoffs = due[grid.row + 1], due[grid.row]
        return choose_issues(stamps[some], issued[some], values[some], grid.start, step, cutoffs)

    if not has_both:
        return among(slice(None))
    forecast, measured = among(issued != UNSTAMPED), among(issued == UNSTAMPED).value
    in_time = np.isfinite(forecast.value) & (forecast.issued <= due[grid.row + 1])
    observed = np.isfinite(measured) & ~in_time
    return replace(
        forecast,
        value=np.where(observed, measured, forecast.value),
        issued=np.where(observed, UNSTAMPED, forecast.issued),
        measured=measured,
    )


def as_variable(chosen: Chosen, grid: Grid) -> WeatherVariable:
    """From the grid's steps to (days, slots) tables."""
    value, early = grid.fold(chosen.value), grid.fold(chosen.earlier_value)
    issued, stamped = np.full(grid.shape, -np.inf), chosen.issued != UNSTAMPED
    np.maximum.at(issued, (grid.row[stamped], grid.slot[stamped]), 1.0 * chosen.issued[stamped])
    if chosen.measured is None:
        return WeatherVariable(value, issued, early)
    # Only a day that goes by observations may see those of the next day.
    measured, observed = grid.fold(chosen.measured), (np.isfinite(value) & np.isinf(issued))
    after_observed = np.append(False, observed[:-1].any(axis=1))[:, None]
    early = np.where(np.isnan(early) & after_observed, measured, early)
    return WeatherVariable(value, issued, early, measured)


def only_observed(issued: Collection[str], unstamped: Iterable[Collection[str]]) -> set[str]:
    """The series that nobody knows a day ahead, given each file's series without issue times.

    Where a file has such values of something that is also forecast, it is a file of observations.
    Its other series of that site are observations too, and cannot stand in for a forecast.
    """
    observed, others = set[str](), set(issued)
    for names in unstamped:
        sites = sites_of(name for name in names if name in issued)
        for name in names:
            (observed if site_and_variable(name)[0] in sites else others).add(name)
    return observed - others


def by_site(series: Mapping[str, WeatherVariable]) -> dict[str, dict[str, WeatherVariable]]:
    """The site without a name is ""."""
    sites: dict[str, dict[str, WeatherVariable]] = {}
    for name, one in series.items():
        site, variable = site_and_variable(name)
        sites.setdefault(site, {})[variable] = one
    return sites
