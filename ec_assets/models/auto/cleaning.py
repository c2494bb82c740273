"""Readings that must not steer a forecast. The project's flags catch most; a notebook has none."""

from dataclasses import replace

import numpy as np

from ec_assets.models.history import Array, History
from ec_assets.models.smoothing import averaged, day_mean, filled, shifted, windows

RANGE_DAYS = 21
HABIT, HABIT_DAYS = 4, 42  # days with spikes, among the last so many
USUAL_ZERO_SHARE = 0.15  # below the 2/7 of a site that shuts down at weekends


def cleaned(history: History) -> tuple[Array, History]:
    """The load without false zeros, and the history without spikes either."""
    outcome = without_false_zeros(history.load)
    outcome = np.where(history.closed_share[:, None] == 1, history.load, outcome)
    return outcome, replace(history, load=without_spikes(outcome))


def without_false_zeros(load: Array) -> Array:
    """Blank exact zeros in slots that carry real load and had hardly any zeros until a week ago."""
    zero = load == 0
    if not zero.any():
        return load

    def usual(table: Array) -> Array:
        first_weeks = day_mean(table[:14].T).T
        return filled(shifted(averaged(table, 14), 7), first_weeks)

    size = usual(np.abs(load))
    rare = usual(np.where(np.isnan(load), np.nan, zero)) < USUAL_ZERO_SHARE
    return np.where(zero & rare & (size > 0.2 * day_mean(size)), np.nan, load)


def without_spikes(load: Array) -> Array:
    """Blank readings more than a full range outside the range of the surrounding weeks.

    A level belongs to that range once it has held for a tenth of two days, so a lasting shift
    is followed from its second day. Spikes that are a habit, as of a home's cooker, stay.
    """
    ordered, count = np.sort(load, axis=1), np.isfinite(load).sum(axis=1)
    days = np.flatnonzero(count)
    if len(days) < 3:
        return load
    tenth = count[days] // 10
    low, high = np.full((2, len(load), 1), np.nan)
    low[days, 0] = _second_lowest(ordered[days, tenth])
    high[days, 0] = -_second_lowest(-ordered[days, count[days] - 1 - tenth])
    spikes = (load > 2 * high - low) | (load < 2 * low - high)
    if not spikes.any():
        return load
    so_far = np.cumsum(spikes.any(axis=1, keepdims=True), axis=0, dtype=float)
    habit = filled(shifted(so_far, 1)) - filled(shifted(so_far, 1 + HABIT_DAYS)) >= HABIT
    return np.where(spikes & ~habit, np.nan, load)


def _second_lowest(daily: Array) -> Array:
    return np.sort(windows(daily, RANGE_DAYS, np.inf, RANGE_DAYS // 2), axis=1)[:, 1]
