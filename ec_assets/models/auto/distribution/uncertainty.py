"""The distribution around the anchor: a spread for its size, and the copula for its shape."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ec_assets.models.auto.distribution.analogs import TRIED, analog_quantiles, best_share
from ec_assets.models.auto.distribution.copula import Copula, fit_copula
from ec_assets.models.auto.distribution.spread import fit_exponents, spread_features, steady
from ec_assets.models.auto.point.anchor import Points
from ec_assets.models.base import ERROR_DAYS, LEVELS
from ec_assets.models.history import Array, History
from ec_assets.models.smoothing import Horizon, day_mean, filled, hourly, ratio, to_slots

MAX_ERROR = 25  # in spreads; more comes from a fault, or from a meter that has just come alive
TRIAL_DAYS, TRIAL_HOURS, MIN_TRIALS = 120, 5, 100  # analogs are tried on every fifth hour


class Uncertainty(NamedTuple):
    exponents: Array
    copula: Copula
    analog_share: float

    def quantiles(
        self, history: History, points: Points, horizon: Horizon, rows: list[int]
    ) -> Iterator[Array]:
        """The (slots, 99) quantiles of each of these rows, as of its own cutoff."""
        slots = np.arange(history.slots)
        spreads = spread_features(history, points, horizon, rows).spread(self.exponents)
        conditions = _conditions(history, points, horizon, rows, spreads).swapaxes(0, 1)
        constant = steady(history.load, horizon)
        for row, spread, its_conditions in zip(rows, spreads, conditions, strict=True):
            errors = spread * self.copula.quantiles(its_conditions).T
            quantiles = (points.forecast[row] + to_slots(errors, history.slots)).T
            if self.analog_share:
                at = np.full(history.slots, row), slots
                analogs = analog_quantiles(history, points.forecast, horizon, *at, LEVELS)
                quantiles += self.analog_share * filled(analogs - quantiles)
            yield filled(constant[row, :, None], quantiles)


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
    slot = hour * per_hour + (row + hour) % per_hour
    picked = errors[row, slot]
    relative = ratio(picked, evidence.usual)
    known = np.isfinite(relative)
    exponents = fit_exponents(evidence.logs[known], np.abs(relative[known]))

    spread = evidence.spread(exponents)
    standardised = (picked[known] / spread[known]).clip(-MAX_ERROR, MAX_ERROR)
    conditions = _conditions(history, points, horizon, year, spread)
    copula = fit_copula(standardised, conditions[:, known], len(np.unique(row[known])))

    share, trial = 0.0, known & (row >= days - TRIAL_DAYS) & ((row + hour) % TRIAL_HOURS == 0)
    if trial.sum() >= MIN_TRIALS:
        at = row[trial] + year.start, slot[trial]
        shape = np.quantile(standardised, LEVELS[TRIED])  # the copula has seen these days
        own = points.forecast[at][:, None] + spread[trial][:, None] * shape
        analogs = analog_quantiles(history, points.forecast, horizon, *at, LEVELS[TRIED])
        share = best_share(own, analogs, outcome[at])
    # The first days have no earlier errors to give a spread, yet a young node needs them all.
    spread = filled(to_slots(spread, history.slots), day_mean(np.abs(errors)))
    return Uncertainty(exponents, copula, share), ratio(errors, spread)


def _conditions(
    history: History, points: Points, horizon: Horizon, rows: slice | list[int], spread: Array
) -> Array:
    """The copula's conditions, as (conditions, days, hours)."""
    forecast = hourly(points.forecast[rows])
    level = horizon.in_hours().recent(hourly(history.load), 10)[rows]
    tables = [forecast, ratio(forecast - level, spread), np.arange(level.shape[1])]
    return filled(np.stack(np.broadcast_arrays(*tables)))
