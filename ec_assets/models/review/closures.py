"""A 0/1 column among the weather that tells on which days a site is closed."""

from dataclasses import replace

import numpy as np

from ec_assets.models.history import History
from ec_assets.models.smoothing import day_mean

MIN_DAYS = 3  # closed, and open
CLOSED_SHARE = 0.85  # of an open day's load, at most
CLARITY = 0.8  # the share of days that the load must place on the right side


def with_closures(history: History) -> History:
    """Make days off of the days that such a column marks, if this node's load falls on them."""
    for values in history.weather.values():
        if not ((values[history.row] == 0) | (values[history.row] == 1)).any():
            continue
        # Interpolation and a file in another zone blur the first and last hours of a closure.
        if np.count_nonzero((values == 0) | (values == 1)) < 0.95 * np.isfinite(values).sum():
            continue
        daily = day_mean(values)[:, 0]
        if (np.abs(daily - 0.5) < 0.25).mean() > 0.05:  # it marks hours, not days
            continue
        for closed in (daily > 0.5, daily < 0.5):
            if _explains_low_days(history, closed):
                history = replace(
                    history,
                    day_off=history.day_off | closed,
                    closed=np.fmax(history.closed_share, closed),
                )
                break
    return history


def _explains_low_days(history: History, closed: np.ndarray) -> bool:
    level = day_mean(np.abs(history.load[: history.row - 1]))[:, 0]
    working = ~history.day_off[: len(level)] & np.isfinite(level)
    shut, open_ = (level[working & (closed[: len(level)] == state)] for state in (True, False))
    if min(len(shut), len(open_)) < MIN_DAYS:
        return False
    low, high = np.median(shut), np.median(open_)
    middle = (low + high) / 2
    clarity = min((shut < middle).mean(), (open_ > middle).mean())
    return bool(low < CLOSED_SHARE * high and clarity >= CLARITY)
