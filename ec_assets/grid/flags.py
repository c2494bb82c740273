"""Flags for readings that should not be learned from.

A reading is judged against the same meter's last four weeks and never against a later reading, so
a flag does not change as data arrives. What a meter does regularly is valid, however odd.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

FLAGS = ("ok", "gap", "stuck", "zero", "spike")
CONTEXT_DAYS = 32  # no flag depends on an older reading

_HABIT_DAYS = 28
_HABIT_HOURS = 1.5  # "the same time of day" reaches this far each way, across clock changes
_HABIT_SHARE = 0.15  # what happens on more days than this is a habit
_MIN_HABIT_DAYS = 2

_STUCK_HOURS = 3
_FINE_REPEATS = 0.01  # a meter that repeats less of its readings is stuck after an hour
_LONGEST_HOLD_HOURS = 72  # longer holds count as this long, which bounds the context

_SPIKE_HOURS = 3  # what lasts longer is a new level
_SPIKE_JUMP = 3.0  # times the usual largest jump of a day
_SPIKE_MARGIN = 0.5  # of the usual range
_SPIKE_RANK = 3  # "usual" is the third most extreme day, so that earlier spikes hide no later one
_MIN_SPIKE_DAYS = 7
_OFF_SCALE = 20  # times the usual weekly peak: a wrong unit or a broken register, however long


def flag_readings(values: NDArray[np.floating], step_seconds: int) -> NDArray[np.uint8]:
    """Each step's index into FLAGS. `values` lie on a regular grid, with NaN where missing."""
    values = np.asarray(values, np.float64)
    known = np.isfinite(values)
    values = np.where(known, values, np.nan)
    flags = np.where(known, FLAGS.index("ok"), FLAGS.index("gap")).astype(np.uint8)
    if known.any():
        hour = 3600 // step_seconds
        flags[_stuck(values, hour)] = FLAGS.index("stuck")
        flags[_spikes(values, hour) | _off_scale(values, hour)] = FLAGS.index("spike")
        flags[_outages(values, hour)] = FLAGS.index("zero")
    return flags


def _outages(values: NDArray, hour: int) -> NDArray[np.bool_]:
    """Zeros at a time of day when the meter does not usually touch zero."""
    zero = values == 0
    if not zero.any():
        return zero
    nonzero = np.abs(values) > 0
    since = _steps_since(nonzero)
    width = 2 * int(_HABIT_HOURS * hour) + 1
    low, high = _rolling(np.fmin, values, width), _rolling(np.fmax, values, width)
    touches = (low <= 0) & (high >= 0)
    unusual = _unusual(_earlier_days(touches, hour), ~np.isnan(low), since, hour)

    # A coarse meter that steps down to zero by its own resolution is just reading low.
    change = np.abs(values - _shift(values, 1))
    resolution = _rolling(np.fmin, np.where(change > 0, change, np.nan), 24 * hour)
    coarse = np.abs(values) < 2.5 * resolution
    return zero & unusual & ~coarse[np.maximum(np.arange(len(values)) - since, 0)]


def _stuck(values: NDArray, hour: int) -> NDArray[np.bool_]:
    """Values held for hours, and over twice as long as is usual at that time of day."""
    repeats = np.abs(values - _shift(values, 1)) <= 1e-9 * np.abs(values)
    since = _steps_since(~repeats)
    held = np.minimum(since, _LONGEST_HOLD_HOURS * hour).astype(np.int16)
    suspect = (held >= max(hour, 3)) & (values != 0)
    if not suspect.any():
        return suspect
    week = 7 * 24 * hour
    repeated, read = _count(repeats, week) - held, _count(~np.isnan(values), week)
    suspect &= (held >= _STUCK_HOURS * hour) | (repeated < _FINE_REPEATS * read)
    width = 2 * int(_HABIT_HOURS * hour) + 1
    longest = _rolling(np.maximum, 2 * held, width)
    as_long = (earlier >= held for earlier in _earlier_days(longest, hour))
    return suspect & _unusual(as_long, _rolling(np.maximum, ~np.isnan(values), width), since, hour)


def _unusual(
    happened: Iterator[NDArray[np.bool_]], known: NDArray[np.bool_], since: NDArray, hour: int
) -> NDArray[np.bool_]:
    """Where a thing is neither a daily nor a weekly habit, on the days before its run began."""
    days, times = np.zeros((2, len(known)), np.int8)
    weekly = np.zeros(len(known), bool)
    for n, (did, seen) in enumerate(zip(happened, _earlier_days(known, hour), strict=True), 1):
        counts = seen & (since <= _lag(n, hour))
        days += counts
        times += counts & did
        if n == 7:
            weekly = counts & did
    return (days >= _MIN_HABIT_DAYS) & (times <= _HABIT_SHARE * days) & ~weekly


def _spikes(values: NDArray, hour: int) -> NDArray[np.bool_]:
    """Values far outside the usual range, within hours of a jump far larger than usual."""
    day, brief = 24 * hour, _SPIKE_HOURS * hour
    since = _steps_since(~np.isnan(values))
    latest = np.where(since < day, values[np.maximum(np.arange(len(values)) - since, 0)], np.nan)
    jump = np.abs(values - _shift(latest, 1))
    recent_jump, daily_jump = _rolling(np.fmax, jump, brief), _rolling(np.fmax, jump, day)

    # The least of any few days bounds the usual jump from below, which leaves few to examine.
    lags = brief + day * np.arange(_HABIT_DAYS)
    bound = np.min([_shift(daily_jump, lag) for lag in lags[:_SPIKE_RANK]], axis=0)
    at = np.flatnonzero((recent_jump > _SPIKE_JUMP * np.nan_to_num(bound)) & ~np.isnan(values))

    def highest_first(daily: NDArray) -> NDArray:
        earlier = at[:, None] - lags
        return -np.sort(np.where(earlier >= 0, -daily[np.maximum(earlier, 0)], np.nan), axis=1)

    def ceiling(series: NDArray) -> NDArray:
        usual = highest_first(_rolling(np.fmax, series, day))[:, _SPIKE_RANK - 1]
        sustained = _rolling(np.minimum, series, brief + 1)
        return np.fmax(usual, _rolling(np.fmax, sustained, _HABIT_DAYS * day)[at])

    at = at[at >= lags[_MIN_SPIKE_DAYS - 1]]
    jumps, spikes = highest_first(daily_jump), np.zeros(len(values), bool)
    at = at[
        ~np.isnan(jumps[:, _MIN_SPIKE_DAYS - 1])
        & (recent_jump[at] > _SPIKE_JUMP * jumps[:, _SPIKE_RANK - 1])
    ]
    if len(at):
        high, low = ceiling(values), -ceiling(-values)
        margin = _SPIKE_MARGIN * np.maximum(high - low, 0.2 * np.maximum(high, -low))
        spikes[at] = (margin > 0) & ((values[at] > high + margin) | (values[at] < low - margin))
    return spikes


def _off_scale(values: NDArray, hour: int) -> NDArray[np.bool_]:
    """Values that dwarf the peaks of at least half of the last four weeks."""
    size, day, week = np.abs(values), 24 * hour, 7 * 24 * hour
    # Any week that counts holds one of these half days, so most meters need no closer look.
    peaks = np.fmax.reduceat(size, np.arange(0, len(size), day // 2))
    off = size > _OFF_SCALE * peaks[peaks > 0].min(initial=np.inf)
    if off.any():
        counts = (_count(size >= 0, week) >= 6 * day) & (_count(size > 0, week) > day)
        limit = np.where(counts, _OFF_SCALE * _rolling(np.fmax, size, week), np.nan)
        limits = [_shift(limit, lag) for lag in range(day, _HABIT_DAYS * day, week)]
        exceeded = np.sum([size > limit for limit in limits], axis=0, dtype=np.int8)
        known = np.sum([limit > 0 for limit in limits], axis=0, dtype=np.int8)
        off = (exceeded > 0) & (2 * exceeded >= known)
    return off


def _lag(days: int, hour: int) -> int:
    """Steps back to the end of a window that is centred on the same time, `days` earlier."""
    return days * 24 * hour - int(_HABIT_HOURS * hour)


def _earlier_days(series: NDArray, hour: int) -> Iterator[NDArray]:
    return (_shift(series, _lag(days, hour)) for days in range(1, _HABIT_DAYS + 1))


def _steps_since(event: NDArray[np.bool_]) -> NDArray[np.int32]:
    """Steps since the last event, counted from before the array if there was none."""
    index = np.arange(len(event), dtype=np.int32)
    return index - np.maximum.accumulate(np.where(event, index, -1))


def _count(event: NDArray[np.bool_], width: int) -> NDArray[np.int64]:
    """Events in the `width` steps that end at each step."""
    total = np.cumsum(event)
    return total - _shift(total, width)


def _shift(series: NDArray, steps: int) -> NDArray:
    """The series `steps` earlier; NaN, 0 or False before it begins."""
    shifted = np.empty_like(series)
    shifted[:steps] = np.nan if series.dtype.kind == "f" else 0
    shifted[steps:] = series[: max(len(series) - steps, 0)]
    return shifted


def _rolling(extreme: np.ufunc, series: NDArray, width: int) -> NDArray:
    """The extreme of the `width` steps that end at each step, by doubling the window."""
    covered = 1
    while covered < width:
        steps = min(covered, width - covered)
        series = extreme(series, _shift(series, steps))
        covered += steps
    return series
