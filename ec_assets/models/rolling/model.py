"""One fit for every lead: the forecast as of the last cutoff, updated by the errors since."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from ec_assets.models.auto.cleaning import without_spikes
from ec_assets.models.auto.distribution.spread import spread_features, steady
from ec_assets.models.auto.distribution.uncertainty import MAX_ERROR
from ec_assets.models.auto.distribution.weather_doubt import (
    new_forecast_doubt,
    weather_errors,
    widened,
)
from ec_assets.models.auto.fitted import Fitted
from ec_assets.models.auto.model import AutoModel, learn, recent_days, with_points, within_bounds
from ec_assets.models.auto.point.anchor import Points
from ec_assets.models.auto.situation import LATE_HOURS, REFIT_DAYS, Situation, situation
from ec_assets.models.base import ERROR_DAYS, Distribution, Fit, TooLittleData, scheduled_day
from ec_assets.models.history import Array, History
from ec_assets.models.rolling.leads import Leads, News, fit_leads
from ec_assets.models.smoothing import (
    HOURS,
    Horizon,
    filled,
    ratio,
    to_slots,
)

FURTHER_DAYS = 7  # after the day ahead
NEWS_HOURS = 3  # of readings since the cutoff, by which the day-ahead distribution is replaced


@dataclass(frozen=True)
class RollingModel(AutoModel):
    def tuning_day(self, history: History) -> date:
        return scheduled_day(history, REFIT_DAYS)

    def fit(self, history: History) -> Fit:
        now = _situation(history)
        fitted, history, outcome, points = learn(history, now, FURTHER_DAYS)
        year = slice(max(history.row - ERROR_DAYS, 0), history.row)
        evidence = spread_features(history, points[0], now.horizon, year)
        varies = np.isnan(steady(history.load, now.horizon)[year])
        errors = [
            ratio(
                (outcome - one.forecast)[year],
                to_slots(evidence.spread(fitted.uncertainty.exponents, days), history.slots),
            )
            for days, one in enumerate(points)
        ]
        leads = fit_leads(
            np.where(varies, errors, np.nan).clip(-MAX_ERROR, MAX_ERROR), history.cutoff_slot
        )
        return fitted.to_arrays() | {
            f"leads_{name}": value for name, value in leads._asdict().items()
        }

    def predict_from(
        self, fit: Fit, history: History, now: History, weather_doubt: Mapping[str, Array]
    ) -> list[Distribution]:
        """A distribution for each row of `history` from the one before its day, but the last.

        `history` ends at the last cutoff, and `now` at the moment of issue. `weather_doubt` gives
        for each row how much of a variable's effect is unknown, from 0 to 1.
        """
        fitted = Fitted.from_arrays(fit)
        if fitted.situation.rescaled != _situation(history).rescaled:
            fitted = Fitted.from_arrays(fit := self.fit(history))
        horizon, unknown = fitted.situation.horizon, np.full(history.load.shape, np.nan)
        weather = {name: history.weather.get(name, unknown) for name in fitted.situation.weather}
        recent, points = with_points(fitted, recent_days(fitted, replace(history, weather=weather)))
        standing, spread = _standing(fitted, recent, points)

        load = _up_to_now(recent, now)
        known = np.flatnonzero(np.isfinite(load))
        if not len(known):
            raise TooLittleData
        constant = steady(recent.load, horizon)
        errors = np.where(np.isnan(constant), ratio(load - standing.forecast, spread), 0 * load)
        news, origin = News(errors.clip(-MAX_ERROR, MAX_ERROR), recent.cutoff_slot), int(known[-1])
        rows = slice(recent.row - 1, len(load) - 1)
        target = np.maximum(np.arange(load.size).reshape(load.shape)[rows].ravel(), origin + 1)
        leads = Leads(*(fit[f"leads_{name}"] for name in Leads._fields))
        departures = spread[rows, :, None] * leads.quantiles(news, origin, target).reshape(
            -1, recent.slots, 99
        )
        quantiles: Array = standing.forecast[rows, :, None] + departures

        fresh = (origin + 1 - recent.cutoff) * HOURS / recent.slots
        if -LATE_HOURS <= fresh < NEWS_HOURS:
            (day_ahead,) = fitted.uncertainty.quantiles(recent, standing, horizon, [recent.row])
            quantiles[1] = day_ahead + max(fresh, 0) / NEWS_HOURS * (quantiles[1] - day_ahead)
        for doubt in weather_doubt, new_forecast_doubt(recent):
            quantiles = widened(quantiles, weather_errors(fitted.anchor, recent, doubt)[rows])
        quantiles = filled(constant[rows, :, None], quantiles)
        answer = within_bounds(quantiles.reshape(-1, 99), history, points[0], recent, now)
        days = np.split(np.arange(len(answer.mean)), len(quantiles))
        return [
            Distribution(answer.quantiles[day], answer.mean[day], answer.notices) for day in days
        ]


def _situation(history: History) -> Situation:
    """Readings on time, and all the weather there has lately been. Less only widens the result."""
    lately = slice(max(history.row - REFIT_DAYS, 0), history.row)
    weather = [
        name for name, values in history.weather.items() if np.isfinite(values[lately]).mean() > 0.5
    ]
    horizon = Horizon(history.slots, history.slots - history.cutoff_slot)
    return situation(history)._replace(horizon=horizon, weather=weather)


def _standing(fitted: Fitted, history: History, points: list[Points]) -> tuple[Points, Array]:
    """The forecast of each day as of the last cutoff, or its own, and its (days, slots) spread."""
    forecast, disagreement = points[0].forecast.copy(), points[0].disagreement.copy()
    later = range(1, len(forecast) - history.row)
    for days in later:
        row, further = history.row + days, points[min(days, FURTHER_DAYS)]
        forecast[row], disagreement[row] = further.forecast[row], further.disagreement[row]
    standing = points[0]._replace(forecast=forecast, disagreement=disagreement)
    evidence = spread_features(history, standing, fitted.situation.horizon, slice(None))
    spread = evidence.spread(fitted.uncertainty.exponents)
    for days in later:
        spread[history.row + days] = evidence.spread(fitted.uncertainty.exponents, days)[
            history.row + days
        ]
    return standing, to_slots(spread, history.slots)


def _up_to_now(history: History, now: History) -> Array:
    """The history's load, with the last days as they have been measured since."""
    load, row = history.load.copy(), history.row + (now.day - history.day).days
    latest = without_spikes(now.load)[: now.row][-min(3, row) :]
    load[row - len(latest) : row] = latest
    return load
