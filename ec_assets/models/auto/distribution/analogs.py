"""Quantiles of the load itself on like occasions, for nodes that are mostly noise.

A home's low quantiles stay at its base load whatever is expected, and its high ones are set by
its appliances. No error around a point forecast has that shape.
"""

import numpy as np
from numpy.typing import NDArray

from ec_assets.models.base import LEVELS
from ec_assets.models.history import Array, History
from ec_assets.models.smoothing import Horizon, day_mean, filled, ratio

DAYS, HALF_LIFE = 84, 22
OTHER_CLUSTER, NEXT_SLOT = 0.35, 0.3  # the weights of such readings
UNLIKE = 0.05  # the least weight that a condition gives
MIN_READINGS = 15
TRIED = slice(4, None, 10)  # the levels by which a share is chosen
SHARES = np.linspace(0, 0.8, 9)
LEAST_GAIN = 0.005  # of the loss, for analogs to count at all

_AGE = np.tile(np.arange(1, DAYS + 1), 3)
_BESIDE = np.repeat([0, -1, 1], DAYS)
_WEIGHTS = (0.5 ** (_AGE / HALF_LIFE) * np.where(_BESIDE, NEXT_SLOT, 1)).astype(np.float32)


def analog_quantiles(
    history: History,
    anchor: Array,
    horizon: Horizon,
    rows: NDArray[np.integer],
    slots: NDArray[np.integer],
    levels: Array,
) -> Array:
    """(n, levels) for n rows and slots, each as of its own cutoff; NaN with too few readings.

    A past reading counts more the nearer it is in time and time of day, and the more alike were
    its anchor and the hours before its cutoff.
    """
    row, slot = rows[:, None] - _AGE, (slots[:, None] + _BESIDE).clip(0, history.slots - 1)
    at = row.clip(0) * history.slots + slot
    load = np.where((row >= 0) & (horizon.lags[slot] <= _AGE), history.load.take(at), np.nan)
    known = np.isfinite(load)
    alike = history.day_off[row.clip(0)] == history.day_off[rows, None]
    weights = _WEIGHTS * known * np.where(alike, 1, OTHER_CLUSTER)
    morning = horizon.last_hours(history.load, 3)[:, 0]
    for then, now in (anchor.take(at), anchor[rows, slots]), (morning[row.clip(0)], morning[rows]):
        apart = np.where(known, then - now[:, None], np.nan)
        squares = ratio(apart**2, day_mean((apart - day_mean(apart)) ** 2))
        weights *= filled(np.exp(-0.5 * squares), 0.5) + UNLIKE

    order = np.argsort(filled(load, np.inf), axis=1) + len(_AGE) * np.arange(len(rows))[:, None]
    load, weights = load.take(order), weights.take(order)
    below = np.cumsum(weights, axis=1) - weights / 2
    quantiles = np.full((len(rows), len(levels)), np.nan)
    for one, (count, total) in enumerate(zip(known.sum(axis=1), weights.sum(axis=1), strict=True)):
        if count >= MIN_READINGS:
            quantiles[one] = np.interp(levels * total, below[one, :count], load[one, :count])
    return quantiles


def best_share(own: Array, analogs: Array, outcome: Array) -> float:
    """How far quantiles at the TRIED levels were best moved towards those of the analogs."""
    errors = outcome[:, None] - own - SHARES[:, None, None] * filled(analogs - own)
    losses = (errors * (LEVELS[TRIED] - (errors < 0))).sum(axis=(1, 2))
    return float(SHARES[losses.argmin()]) if losses.min() < (1 - LEAST_GAIN) * losses[0] else 0.0
