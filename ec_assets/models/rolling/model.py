"""One fit for every lead: the forecast as of the last cutoff, updated by the errors since."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from ec_assets.models.auto.anchor import LAG_DAYS, Points
from ec_assets.models.auto.cleaning import without_spikes
from ec_assets.models.auto.drivers import drivers
from ec_assets.models.auto.fitted import Fitted
from ec_assets.models.auto.model import AutoModel, learn, recent_points, within_bounds
from ec_assets.models.auto.ridge import combine
from ec_assets.models.auto.situation import LATE_HOURS, REFIT_DAYS, Situation, situation
from ec_assets.models.auto.spread import spread_features, steady
from ec_assets.models.auto.uncertainty import MAX_ERROR
from ec_assets.models.base import ERROR_DAYS, Distribution, Fit, TooLittleData, scheduled_day
from ec_assets.models.history import Array, History
from ec_assets.models.rolling.leads import Leads, News, fit_leads
from ec_assets.models.smoothing import (
    HOURS,
    Horizon,
    averaged,
    blurred,
    day_mean,
    filled,
    ratio,
    shifted,
    to_slots,
)

FURTHER_DAYS = 7  # after the day ahead
NEWS_HOURS = 3  # of readings since the cutoff, by which the day-ahead distribution is replaced
STALE_WEATHER_DAYS = 3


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
        recent, points = recent_points(fitted, replace(history, weather=weather))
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
            day_ahead = fitted.uncertainty.quantiles(recent, standing, horizon)
            quantiles[1] = day_ahead + max(fresh, 0) / NEWS_HOURS * (quantiles[1] - day_ahead)
        quantiles = _widened(quantiles, _weather_errors(fitted, recent, weather_doubt)[rows])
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


def _weather_errors(fitted: Fitted, history: History, doubt: Mapping[str, Array]) -> Array:
    """(days, slots): the mean error that comes of not knowing the weather, by the last weeks'."""
    squares = np.zeros(history.load.shape)
    shares = {name: doubt[name][-len(squares) :] for name in history.weather if name in doubt}
    if not any(share.any() for share in shares.values()):
        return squares
    window, expert = history.last_days(LAG_DAYS), fitted.anchor.experts[0]

    def response(weather: Mapping[str, Array]) -> Array:
        table, _ = drivers(replace(window, weather=weather), fitted.anchor.weather)
        return expert.knee * expert.unit * combine(table, expert.response)[: window.row]

    informed = response(window.weather)
    for name, share in shares.items():
        stale = shifted(averaged(window.weather[name], 1), STALE_WEATHER_DAYS)
        missed = np.abs(response({**window.weather, name: stale}) - informed)[STALE_WEATHER_DAYS:]
        squares += (share[:, None] * to_slots(blurred(day_mean(missed.T).T), history.slots)) ** 2
    return filled(np.sqrt(squares))


def _widened(quantiles: Array, errors: Array) -> Array:
    """(days, slots, 99) quantiles, as with a further error of this mean size."""
    median = quantiles[..., 49:50]
    own = np.abs(quantiles - median).mean(axis=-1, keepdims=True)
    return median + (quantiles - median) * filled(ratio(np.hypot(own, errors[..., None]), own), 1)
