"""Scores as pure functions. Quantiles are (..., steps, 99), outcomes (..., steps).

A NaN outcome is left out, and a score without any outcome is NaN.
"""

import numpy as np

from ec_assets.models.base import LEVELS
from ec_assets.models.history import Array


def _mean_over_known(values: np.ndarray, outcome: Array) -> Array:
    known = np.isfinite(outcome)
    with np.errstate(invalid="ignore"):
        return np.where(known, values, 0).sum(axis=-1) / known.sum(axis=-1)


def _interval(quantiles: Array, percent: int) -> tuple[Array, Array]:
    tail = (100 - percent) // 2
    return quantiles[..., tail - 1], quantiles[..., 99 - tail]


def quantile_loss(quantiles: Array, outcome: Array) -> Array:
    """Pinball loss, averaged over the 99 levels and the steps, in the unit of the load."""
    error = outcome[..., None] - quantiles
    loss = (error * LEVELS).mean(axis=-1) - np.minimum(error, 0).mean(axis=-1)
    return _mean_over_known(loss, outcome)


def picp(quantiles: Array, outcome: Array, percent: int) -> Array:
    """The share of outcomes inside the central `percent` interval, ends included."""
    lower, upper = _interval(quantiles, percent)
    return _mean_over_known((lower <= outcome) & (outcome <= upper), outcome)


def pinaw(quantiles: Array, outcome: Array, percent: int) -> Array:
    """The central interval's mean width over the outcomes' range; NaN if they are constant."""
    lower, upper = _interval(quantiles, percent)
    span = np.fmax.reduce(outcome, axis=-1) - np.fmin.reduce(outcome, axis=-1)
    return _mean_over_known(upper - lower, outcome) / np.where(span > 0, span, np.nan)


def share_below(quantiles: Array, outcome: Array) -> Array:
    """The share of outcomes below each quantile, (..., 99). A tie counts half."""
    outcome = outcome[..., None]
    below = (outcome < quantiles).sum(axis=-2) + (outcome == quantiles).sum(axis=-2) / 2
    with np.errstate(invalid="ignore"):
        return below / np.isfinite(outcome).sum(axis=-2)


def variogram_score(paths: Array, outcome: Array, order: float = 0.5) -> float:
    """Σᵢⱼ (|yᵢ − yⱼ|ᵖ − E|Xᵢ − Xⱼ|ᵖ)² for (paths, steps) scenarios (Scheuerer and Hamill, 2015)."""
    expected = (np.abs(paths[:, :, None] - paths[:, None, :]) ** order).mean(axis=0)
    return float(np.nansum((np.abs(outcome[:, None] - outcome) ** order - expected) ** 2))
