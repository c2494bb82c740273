"""The default model: when it is fitted, and how a forecast is put together."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from ec_assets.clock import DAY
from ec_assets.models.auto.anchor import LAG_DAYS, Points, train_anchor
from ec_assets.models.auto.cleaning import without_false_zeros, without_spikes
from ec_assets.models.auto.copula import CONDITIONS, ERROR_BANDWIDTH
from ec_assets.models.auto.fitted import Fitted
from ec_assets.models.auto.shifts import caught_up, shift_notices
from ec_assets.models.auto.situation import REFIT_DAYS, Situation, situation
from ec_assets.models.auto.spread import MEMORY_DAYS
from ec_assets.models.auto.uncertainty import fit_uncertainty
from ec_assets.models.base import Bandwidth, Distribution, Fit, TooLittleData, scheduled_day
from ec_assets.models.history import Array, History
from ec_assets.models.review.bounds import learnt_bounds
from ec_assets.models.smoothing import Horizon, filled, shifted

MIN_DAYS = 3


@dataclass(frozen=True)
class AutoModel:
    """The method is described in docs/ec-auto.md."""

    lookback_days: int = 1095

    def weather_columns(self, available: list[str]) -> list[str]:
        return list(available)

    def tuning_day(self, history: History) -> date:
        """The first day since the scheduled one that was in today's situation."""
        today, age = situation(history), (history.day - scheduled_day(history, REFIT_DAYS)).days
        while situation(history, age) != today:
            age -= 1
        return history.day - age * DAY

    def fit(self, history: History) -> Fit:
        return learn(history, situation(history))[0].to_arrays()

    def bandwidths(self, fit: Fit, history: History) -> list[Bandwidth]:
        copula = Fitted.from_arrays(fit).uncertainty.copula
        tuned = copula.bandwidths[int(history.day_off[history.row])]
        pairs = [("error", ERROR_BANDWIDTH), *zip(CONDITIONS, tuned, strict=True)]
        return [Bandwidth(None, name, round(float(value), 6)) for name, value in pairs]

    def predict(self, fit: Fit, history: History, rng: np.random.Generator) -> Distribution:
        fitted, now = Fitted.from_arrays(fit), situation(history)
        if fitted.situation != now:
            fitted = Fitted.from_arrays(self.fit(history))
        recent, (points,) = recent_points(fitted, history)
        quantiles = fitted.uncertainty.quantiles(recent, points, now.horizon)
        return within_bounds(quantiles, history, points, recent)


def learn(
    history: History, now: Situation, further: int = 0
) -> tuple[Fitted, History, Array, list[Points]]:
    """The fit, and what it saw: the cleaned history, the outcomes, and its forecasts of them."""
    if history.known_days() < MIN_DAYS or history.row <= now.horizon.days:
        raise TooLittleData
    outcome, history = _cleaned(history)
    anchor, points = train_anchor(history, now.weather, now.horizon, further)
    forecasts = points[0].forecast[: history.row][-MEMORY_DAYS:]
    points = _all_caught_up(points, history, now.horizon)
    uncertainty, errors = fit_uncertainty(history, outcome, points[0], now.horizon)
    fitted = Fitted(history.day.toordinal(), now, anchor, uncertainty, forecasts, errors)
    return fitted, history, outcome, points


def recent_points(fitted: Fitted, history: History) -> tuple[History, list[Points]]:
    """The last months, cleaned, and the anchor's forecasts of them."""
    age = history.day.toordinal() - fitted.day
    _, recent = _cleaned(history.last_days(age + MEMORY_DAYS))
    return recent, _all_caught_up(_points(fitted, recent, age), recent, fitted.situation.horizon)


def within_bounds(
    quantiles: Array, history: History, points: Points, recent: History, now: History | None = None
) -> Distribution:
    """(n, 99) quantiles as the answer. A bound that the load of `now` has passed does not hold."""
    if not np.isfinite(quantiles).all():
        raise TooLittleData
    lowest, highest, notices = learnt_bounds(replace(history, load=without_spikes(history.load)))
    if now:
        lowest = -np.inf if (now.load[-4:] < lowest).any() else lowest
        highest = np.inf if (now.load[-4:] > highest).any() else highest
    quantiles = np.maximum.accumulate(quantiles.clip(lowest, highest), axis=1)
    notices += shift_notices(points, recent)
    return Distribution(quantiles, quantiles.mean(axis=1), tuple(notices))


def _all_caught_up(points: list[Points], history: History, horizon: Horizon) -> list[Points]:
    """Forecasts of later days get the shift that was seen when they were made."""
    first = caught_up(points[0], history, horizon)
    shift = filled(first.forecast - points[0].forecast)
    later = enumerate(points[1:], 1)
    return [
        first,
        *(
            one._replace(forecast=one.forecast + filled(shifted(shift, days)))
            for days, one in later
        ),
    ]


def _cleaned(history: History) -> tuple[Array, History]:
    """The load without false zeros, and the history without spikes either."""
    outcome = without_false_zeros(history.load)
    outcome = np.where(history.closed_share[:, None] == 1, history.load, outcome)
    return outcome, replace(history, load=without_spikes(outcome))


def _points(fitted: Fitted, history: History, age: int) -> list[Points]:
    """Out-of-sample forecasts: the fit's own before its day, `age` days ago, and new ones since."""
    horizon, tuned, points = fitted.situation.horizon, history.row - age, []
    for fresh in fitted.anchor.apply(history.last_days(age + horizon.days + LAG_DAYS), horizon):
        forecast, disagreement = np.full((2, *history.load.shape), np.nan)
        forecast[tuned:], disagreement[tuned:] = (
            table[tuned - len(forecast) :] for table in fresh[:2]
        )
        points.append(Points(forecast, disagreement))
    earlier = min(tuned, len(fitted.forecasts))
    points[0].forecast[tuned - earlier : tuned] = fitted.forecasts[
        len(fitted.forecasts) - earlier :
    ]
    return points
