"""The profile that answers when a model cannot."""

import numpy as np
from scipy.special import stdtrit

from ec_assets.models.base import LEVELS, Distribution
from ec_assets.models.history import History

PROFILE_DAYS = 28


def fallback_profile(history: History, row: int | None = None) -> Distribution:
    """The mean shape of the last days that have readings, with wide Student-t intervals.

    It is for the day in `row`, by default the delivery day.
    A node without any reading is forecast as zero.
    """
    rows = np.flatnonzero(np.isfinite(history.load).any(axis=1))[-PROFILE_DAYS:]
    if not rows.size:
        return Distribution(np.zeros((history.slots, len(LEVELS))), np.zeros(history.slots))
    load = np.ma.masked_invalid(history.load[rows])
    alike = history.day_off[rows] == history.day_off[history.row if row is None else row]
    weights = np.where(alike, 1.0, 0.1)
    mean = np.ma.filled(np.ma.average(load, axis=0, weights=weights), load.mean())

    # Few days understate the spread, so it is shrunk towards a share of the load's size.
    prior = (0.25 * np.abs(load).mean()) ** 2 + 0.25 * load.var()
    squares = ((load - mean) ** 2).sum(axis=0).filled(0)
    spread = np.sqrt((squares + 2 * prior) / (load.count(axis=0) + 1))
    quantiles = mean[:, None] + spread[:, None] * stdtrit(5, LEVELS)
    if load.min() >= 0:
        quantiles = np.maximum(quantiles, 0)
    return Distribution(quantiles, quantiles.mean(axis=1))
