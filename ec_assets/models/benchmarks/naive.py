"""The `naive` benchmark: last week's load plus the quantiles of its recent errors."""

from dataclasses import dataclass
from datetime import date

import numpy as np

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
from ec_assets.models.lags import LAST_WEEK, error_table


@dataclass(frozen=True)
class NaiveModel:
    recent_days: int = 56  # the errors of all slots on these days are pooled

    @property
    def lookback_days(self) -> int:
        return ERROR_DAYS + 8

    def weather_columns(self, available: list[str]) -> list[str]:
        return []

    def tuning_day(self, history: History) -> date:
        return scheduled_day(history, 28)

    def fit(self, history: History) -> Fit:
        return {"errors": error_table(history.load - LAST_WEEK.table(history), history)}

    def bandwidths(self, fit: Fit, history: History) -> list[Bandwidth]:
        return []

    def predict(self, fit: Fit, history: History, rng: np.random.Generator) -> Distribution:
        errors = history.load - LAST_WEEK.table(history)
        recent = errors[np.isfinite(errors)][-self.recent_days * history.slots :]
        if recent.size < history.slots:
            raise TooLittleData
        spread = np.quantile(recent, LEVELS)
        base = last_week(history)
        return Distribution(base[:, None] + spread, base + recent.mean())


def last_week(history: History) -> Array:
    """Each slot's load a week before the delivery day.

    A gap takes the same weekday up to four weeks back, then the slot's latest reading, and a slot
    that was never read lies between its neighbours.
    """
    load = history.load[history.row - 7].copy()
    for row in (*range(history.row - 14, -1, -7)[:3], *range(history.row - 1, -1, -1)):
        if not (gaps := np.isnan(load)).any():
            return load
        load[gaps] = history.load[row, gaps]
    known = np.flatnonzero(np.isfinite(load))
    if not known.size:
        raise TooLittleData
    return np.interp(np.arange(history.slots), known, load[known], period=history.slots)
