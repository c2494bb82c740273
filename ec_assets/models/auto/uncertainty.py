"""The distribution around the anchor: a spread for its size, and the copula for its shape."""

from typing import NamedTuple

import numpy as np

from ec_assets.models.auto.anchor import Points
from ec_assets.models.auto.copula import Copula, fit_copula
from ec_assets.models.auto.spread import fit_exponents, spread_features, steady
from ec_assets.models.base import ERROR_DAYS
from ec_assets.models.history import Array, History
from ec_assets.models.smoothing import Horizon, day_mean, filled, hourly, ratio, to_slots

MAX_ERROR = 25  # in spreads; more comes from a fault, or from a meter that has just come alive


class Uncertainty(NamedTuple):
    exponents: Array
    copula: Copula

    def quantiles(self, history: History, points: Points, horizon: Horizon) -> Array:
        """The (slots, 99) quantiles of the delivery day."""
        day = slice(history.row, history.row + 1)
        spread = spread_features(history, points, horizon, day).spread(self.exponents)
        conditions = _conditions(history, points, horizon, day, spread)[:, 0]
        errors = self.copula.quantiles(conditions, history.day_off[history.row])
        quantiles = points.forecast[day] + to_slots(spread * errors.T, history.slots)
        return filled(steady(history.load, horizon)[day], quantiles).T


def fit_uncertainty(
    history: History, outcome: Array, points: Points, horizon: Horizon
) -> tuple[Uncertainty, Array]:
    """Learn from the last year's out-of-sample errors, and return them divided by their spread.

    `outcome` keeps the spikes that `history` has lost: the tails must know of real ones.
    """
    year = slice(max(history.row - 1 - ERROR_DAYS, 0), history.row - 1)
    varies = np.isnan(steady(history.load, horizon))
    errors = np.where(varies, outcome - points.forecast, np.nan)[year]
    evidence = spread_features(history, points, horizon, year)

    # One slot stands for its hour, a different one each day.
    days, hours = evidence.usual.shape
    row, hour = np.meshgrid(np.arange(days), np.arange(hours), indexing="ij")
    per_hour = history.slots // hours
    picked = errors[row, hour * per_hour + (row + hour) % per_hour]
    relative = ratio(picked, evidence.usual)
    known = np.isfinite(relative)
    exponents = fit_exponents(evidence.logs[known], np.abs(relative[known]))

    spread = evidence.spread(exponents)
    copula = fit_copula(
        (picked[known] / spread[known]).clip(-MAX_ERROR, MAX_ERROR),
        _conditions(history, points, horizon, year, spread)[:, known],
        row[known],
        history.day_off[year][row[known]],
    )
    # The first days have no earlier errors to give a spread, yet a young node needs them all.
    spread = filled(to_slots(spread, history.slots), day_mean(np.abs(errors)))
    return Uncertainty(exponents, copula), ratio(errors, spread)


def _conditions(
    history: History, points: Points, horizon: Horizon, rows: slice, spread: Array
) -> Array:
    """The copula's CONDITIONS, as (conditions, days, hours)."""
    forecast = hourly(points.forecast[rows])
    level = horizon.in_hours().recent(hourly(history.load), 10)[rows]
    tables = [forecast, ratio(forecast - level, spread), spread, np.arange(level.shape[1])]
    return filled(np.stack(np.broadcast_arrays(*tables)))
