"""What a meter would be expected to read, from its earlier weeks. Steps lie on the last axis."""

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float64]

WEEKS = 3
DEAD = 0.05  # of a meter's level
ALIVE = 0.2


def window(series: Values, start: int, stop: int) -> Values:
    """The steps from `start` to `stop`, with NaN for those outside the series."""
    size = series.shape[-1]
    inside = series[..., min(max(start, 0), size) : max(stop, 0)]
    padded = np.full((*series.shape[:-1], stop - start), np.nan)
    padded[..., max(-start, 0) :][..., : inside.shape[-1]] = inside
    return padded


def known_mean(values: Values, axis: int = -1) -> Values:
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis) / np.isfinite(values).sum(axis)


def running_mean(values: Values) -> Values:
    with np.errstate(invalid="ignore"):
        return np.nancumsum(values, -1) / np.isfinite(values).cumsum(-1)


def expected(series: Values, start: int, steps: int, day: int) -> Values:
    """For up to a week from `start`: the mean of the same times in the weeks before."""
    lags = range(7 * day, (7 * WEEKS + 1) * day, 7 * day)
    return known_mean(
        np.stack([window(series, start - lag, start - lag + steps) for lag in lags]), 0
    )


def level(series: Values, start: int, day: int) -> float:
    """The mean absolute load of the weeks before `start`; NaN unless they reach back a week."""
    before = np.abs(window(series, start - 7 * WEEKS * day, start))
    return float(known_mean(before)) if (before[: -7 * day] > 0).any() else np.nan


def dead_runs(values: Values, day: int) -> NDArray[np.int64]:
    """The (runs, 2) starts and stops of missing readings, or of next to none after some."""
    size = np.abs(np.nan_to_num(values))
    sums, counts = (np.cumsum(terms) for terms in (size, np.isfinite(values)))
    for total in sums, counts:
        total[14 * day :] -= total[: max(len(total) - 14 * day, 0)].copy()
    dead = size * counts <= DEAD * sums
    runs = np.flatnonzero(np.diff(dead, prepend=False, append=False)).reshape(-1, 2)
    return runs[runs[:, 0] > 0]
