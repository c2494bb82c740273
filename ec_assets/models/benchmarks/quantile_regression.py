"""The `qr` benchmark: linear quantiles of the load in last week's load and the temperature."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from ec_assets.models.base import (
    LEVELS,
    Bandwidth,
    Distribution,
    Fit,
    TooLittleData,
    scheduled_day,
)
from ec_assets.models.benchmarks.naive import last_week
from ec_assets.models.benchmarks.regression_quantiles import regression_quantiles
from ec_assets.models.history import Array, History
from ec_assets.models.lags import LAST_WEEK, TEMPERATURE, error_table

MEDIAN = len(LEVELS) // 2
MIN_CLUSTER_DAYS = 3  # with fewer, the clusters share one regression


@dataclass(frozen=True)
class QuantileRegressionModel:
    history_days: int = 365

    @property
    def lookback_days(self) -> int:
        return self.history_days + 7

    def weather_columns(self, available: list[str]) -> list[str]:
        return [name for name in available if name == TEMPERATURE.column]

    def tuning_day(self, history: History) -> date:
        return scheduled_day(history, 56)

    def fit(self, history: History) -> Fit:
        """The "coefficients" are (cluster, level, [constant, last week's load, temperature])."""
        load = history.load
        x = np.stack([LAST_WEEK.table(history), TEMPERATURE.table(history)], axis=-1)
        known = np.isfinite(load) & np.isfinite(x[..., 0])
        if known.sum() < history.slots:
            raise TooLittleData
        coefficients, errors = [], np.full(load.shape, np.nan)
        for day_off in (False, True):
            in_cluster = history.day_off == day_off
            rows = known & in_cluster[:, None]
            if rows.sum() < MIN_CLUSTER_DAYS * history.slots:
                rows = known
            inputs, rows = _usable_temperature(x, rows, history.slots)
            coefficients.append(regression_quantiles(inputs[rows], load[rows]))
            median = coefficients[-1][MEDIAN]
            errors[in_cluster] = (load - median[0] - inputs @ median[1:])[in_cluster]
        return {"coefficients": np.stack(coefficients), "errors": error_table(errors, history)}

    def bandwidths(self, fit: Fit, history: History) -> list[Bandwidth]:
        return []

    def predict(self, fit: Fit, history: History, rng: np.random.Generator) -> Distribution:
        constant, by_load, by_temperature = fit["coefficients"][int(history.day_off[history.row])].T
        quantiles = constant + last_week(history)[:, None] * by_load
        if by_temperature.any():
            quantiles += _latest_temperature(history)[:, None] * by_temperature
        # Sorting never raises the loss (Chernozhukov, Fernández-Val and Galichon, 2010).
        quantiles.sort(axis=1)
        return Distribution(quantiles, quantiles.mean(axis=1))


def _usable_temperature(x: Array, rows: np.ndarray, slots: int) -> tuple[Array, np.ndarray]:
    """Keep the rows with a temperature or, if too few have one, hold it at zero."""
    covered = rows & np.isfinite(x[..., 1])
    if covered.sum() >= max(rows.sum() / 4, slots):
        return x, covered
    return np.where([True, False], x, 0), rows


def _latest_temperature(history: History) -> Array:
    """The delivery day's temperature. A gap takes the slot's latest value."""
    table = TEMPERATURE.table(history)[history.row :: -1]
    latest = table[np.isfinite(table).argmax(axis=0), np.arange(history.slots)]
    known = np.flatnonzero(np.isfinite(latest))
    if not known.size:
        raise TooLittleData
    return np.interp(np.arange(history.slots), known, latest[known], period=history.slots)
