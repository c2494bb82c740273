"""Weather that its own history makes implausible: another unit, a sentinel, a column of zeros."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ec_assets.models.history import Array, History, SiteWeather
from ec_assets.models.notices import Notice
from ec_assets.models.sites import blended
from ec_assets.models.smoothing import hourly, quantile

MIN_DAYS = 10
FAR = 3  # usual ranges beyond the usual range
JUMP = 2.5  # times the largest change in an hour that all but a few days have
RECENT_HOURS = 30 * 24
NOTICE_DAYS = 7


def with_plausible_weather(history: History) -> tuple[History, list[Notice], bool]:
    """Blank the days on which a variable is implausible, and say whether none was.

    Several sites give their mean.
    """
    is_plausible = True

    def plausible(values: Array) -> Array:
        nonlocal is_plausible
        if not (wrong := _implausible(values)).any():
            return values
        is_plausible = False
        return np.where(wrong[:, None], np.nan, values)

    sites = {
        name: {
            site: SiteWeather(
                plausible(value), measured if measured is None else plausible(measured)
            )
            for site, (value, measured) in at.items()
        }
        for name, at in history.sites.items()
    }
    measured = {name: plausible(values) for name, values in history.measured.items()}
    history = blended(replace(history, sites=sites, measured=measured), {})
    weather, notices = dict(history.weather), []
    for name, values in history.weather.items():
        weather[name] = plausible(values)
        if weather[name] is values:
            continue
        rows = np.flatnonzero(_implausible(values)[: history.row + 1])
        if len(recent := rows[rows > history.row - NOTICE_DAYS]):
            days = history.date_of(recent[0]), history.date_of(recent[-1])
            notices.append(Notice("weather", *days, others=(name,)))
    return replace(history, weather=weather), notices, is_plausible


def _implausible(values: Array) -> NDArray[np.bool_]:
    return _judged(hourly(values).astype(np.float64).tobytes(), len(values))


@lru_cache(maxsize=64)
def _judged(values: bytes, days: int) -> NDArray[np.bool_]:
    """Cached, as a grid's nodes share their weather."""
    return _implausible_days(np.frombuffer(values).reshape(days, -1))


def _implausible_days(values: Array) -> NDArray[np.bool_]:
    """Of a (days, hours) table. The usual is what most days show, so wrong ones do not set it."""
    low, high = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    known, count = np.isfinite(low), np.isfinite(values).sum(axis=1)
    flat = (high == low) & (count > values.shape[1] / 2)
    # Rain, snow and switches rest for days and then leap, so nothing is implausible for them.
    if known.sum() < MIN_DAYS or flat.sum() > 0.25 * known.sum():
        return np.zeros(len(values), bool)
    bottom, top = quantile(low[known], 0.1), quantile(high[known], 0.9)
    if top > 20 * quantile(high[known] - bottom, 0.5):  # a tenth of the days are far off already
        top = quantile(high[known], 0.6)
    margin = FAR * (top - bottom)
    wrong = (low < bottom - margin) | (high > top + margin)
    if flat.any():
        # Cloud cover is often flat; a column that has gone dead is so in a few long runs.
        wrong |= flat & (np.count_nonzero(flat[1:] & ~flat[:-1]) <= 1 + known.sum() // 150)
    return wrong | _beyond_a_jump(np.where(wrong[:, None], np.nan, values))


def _beyond_a_jump(values: Array) -> NDArray[np.bool_]:
    """The days from a leap out of the last month's range, as from °C to °F, to the leap back."""
    wrong, known = np.zeros(len(values), bool), np.isfinite(values)
    series, hours = values[known], np.count_nonzero(known, axis=1)
    if len(series) < MIN_DAYS * values.shape[1]:
        return wrong
    change = np.append(0, series[1:] - series[:-1])
    size = np.abs(change)
    largest = np.maximum.reduceat(size, (hours.cumsum() - hours)[hours > 0])
    usual = np.sort(largest)[-3 - len(largest) // 50]
    if not 0 < JUMP * usual < largest.max():
        return wrong
    day, jumps, end = np.nonzero(known)[0], np.flatnonzero(size > JUMP * usual), 0
    for start in jumps:
        if start <= end:
            continue
        sign = np.sign(change[start])
        end = int(jumps[(jumps > start) & (sign * change[jumps] < 0)].min(initial=len(series)))
        before = series[:start][~wrong[day[:start]]][-RECENT_HOURS:]
        after = series[start:end][:RECENT_HOURS]
        edge = (sign * before).max(initial=-np.inf) + abs(change[start]) / 4
        if np.median(sign * after) <= edge:
            end = int(start)
        elif end == len(series) and end - start > start:  # then the earlier days are the odd ones
            wrong[day[:start]] = True
        else:
            wrong[day[start:end]] = True
    return wrong
