"""The default model."""

from dataclasses import dataclass
from datetime import date

import numpy as np
from scipy.signal import lfilter
from scipy.special import softmax

from ec_assets.models.base import (
    ERROR_DAYS,
    LEVELS,
    Bandwidth,
    Distribution,
    Fit,
    TooLittleData,
    scheduled_day,
)
from ec_assets.models.history import Array, History

BANDWIDTH = 0.3


def _smoothed(table: Array, half_life: float) -> Array:
    known, decay = np.isfinite(table), [1, -(0.5 ** (1 / half_life))]
    with np.errstate(invalid="ignore"):
        return lfilter([1], decay, np.where(known, table, 0), 0) / lfilter([1], decay, known, 0)


def _lag(table: Array, days: int) -> Array:
    return np.concatenate([np.full((days, table.shape[1]), np.nan), table[:-days]])


def _design(history: History, names: list[str]) -> tuple[Array, Array]:
    load = history.load
    base = _lag(_smoothed(load, 4), 2)
    columns = [_lag(load, days) - base for days in (2, 7, 14)]
    morning = np.nan_to_num(_lag(load, 1) - base)[:, : history.cutoff_slot]
    columns.append(morning.sum(axis=1, keepdims=True) / history.slots)
    for name in names:
        values = history.weather.get(name, np.full(load.shape, np.nan))
        columns.append(values - _lag(_smoothed(values, 4), 2))
    columns += [(history.weekday == day)[:, None] for day in range(7)]
    columns.append(history.holiday[:, None])
    return base, np.nan_to_num(np.stack(np.broadcast_arrays(*columns), axis=-1))


def _scale(errors: Array) -> Array:
    size = _lag(_smoothed(np.abs(errors), 20), 2)
    return np.maximum(size, 1e-9)


@dataclass(frozen=True)
class AutoModel:
    lookback_days: int = 400

    def weather_columns(self, available: list[str]) -> list[str]:
        return list(available)

    def tuning_day(self, history: History) -> date:
        return scheduled_day(history, 14)

    def fit(self, history: History) -> Fit:
        if history.known_days() < 6:
            raise TooLittleData
        base, x = _design(history, list(history.weather))
        y = history.load - base
        known = np.isfinite(y)
        rows = (x * known[..., None]).transpose(1, 0, 2)
        target = np.nan_to_num(y).T[..., None]
        ridge = np.diag(3 * (x**2).mean(axis=(0, 1)) + 1e-9)
        anchor, end = base.copy(), history.row - 1
        for start in [*range(max(end - ERROR_DAYS, 2), end, 28), end]:
            past = rows[:, :start].transpose(0, 2, 1)
            beta = np.linalg.solve(past @ rows[:, :start] + ridge, past @ target[:, :start])[..., 0]
            anchor[start + 1 :] = base[start + 1 :] + (x[start + 1 :] * beta).sum(axis=-1)
        errors = history.load - anchor
        standard = (errors / _scale(errors))[:end][-ERROR_DAYS:].clip(-20, 20)
        return {
            "beta": beta,
            "weather": np.array(list(history.weather), dtype=str),
            "errors": standard.astype(np.float32),
        }

    def bandwidths(self, fit: Fit, history: History) -> list[Bandwidth]:
        return [Bandwidth(None, "time_of_day", BANDWIDTH)]

    def predict(self, fit: Fit, history: History, rng: np.random.Generator) -> Distribution:
        base, x = _design(history, list(fit["weather"]))
        anchor = base + (x * fit["beta"]).sum(axis=-1)
        scale = _scale(history.load - anchor)[history.row]
        known = np.flatnonzero(np.isfinite(fit["errors"]))[:: history.slots // 24 | 1]
        if not known.size:
            raise TooLittleData
        known = known[np.argsort(fit["errors"].ravel()[known])]
        u = (np.arange(history.slots) + 0.5) / history.slots
        kernel = np.outer(u, np.log(u)) + np.outer(1 - u, np.log1p(-u))
        cdf = softmax(kernel[:, known % history.slots] / BANDWIDTH, axis=1).cumsum(axis=1)
        sample = fit["errors"].ravel()[known]
        shape = np.array([np.interp(LEVELS, row, sample) for row in cdf])
        quantiles = anchor[history.row][:, None] + scale[:, None] * shape
        if np.nanmin(history.load) >= 0:
            quantiles = np.maximum(quantiles, 0)
        return Distribution(quantiles, quantiles.mean(axis=1))
