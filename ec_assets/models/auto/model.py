"""The default model: when it is fitted, and how a forecast is put together."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from ec_assets.clock import DAY
from ec_assets.models.auto.cleaning import cleaned, without_spikes
from ec_assets.models.auto.distribution.copula import CONDITIONS, ERROR_BANDWIDTH
from ec_assets.models.auto.distribution.spread import MEMORY_DAYS
from ec_assets.models.auto.distribution.uncertainty import fit_uncertainty
from ec_assets.models.auto.distribution.weather_doubt import (
    new_forecast_doubt,
    weather_errors,
    widened,
)
from ec_assets.models.auto.explanation import explain
from ec_assets.models.auto.fitted import Fitted
from ec_assets.models.auto.point.anchor import LAG_DAYS, Points, train_anchor
from ec_assets.models.auto.point.correction import corrected, fit_corrections
from ec_assets.models.auto.point.shifts import caught_up, shift_notices
from ec_assets.models.auto.situation import REFIT_DAYS, Situation, situation
from ec_assets.models.base import (
    Bandwidth,
    Distribution,
    Explanation,
    Fit,
    TooLittleData,
    scheduled_day,
)
from ec_assets.models.history import Array, History
from ec_assets.models.review.bounds import DAYS as BOUNDS_DAYS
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

    def bandwidths(self, fit: Fit, history: History | None = None) -> list[Bandwidth]:
        bandwidth = Fitted.from_arrays(fit).uncertainty.copula.bandwidth
        used = {"error": ERROR_BANDWIDTH, **dict.fromkeys(CONDITIONS, bandwidth)}
        return [Bandwidth(None, *pair) for pair in used.items()]

    def predict(self, fit: Fit, history: History, rng: np.random.Generator) -> Distribution:
        if answer := self.predict_days(fit, [history])[0]:
            return answer
        raise TooLittleData

    def predict_days(self, fit: Fit, histories: list[History]) -> list[Distribution | None]:
        fitted = (
            self._serving(fit, histories[0]) if len(histories) == 1 else Fitted.from_arrays(fit)
        )
        if any(situation(history) != fitted.situation for history in histories):
            return [self.predict_days(fit, [history])[0] for history in histories]
        days = [(history, recent_days(fitted, history)) for history in histories]
        answers: list[Distribution | None] = []
        while days:
            start = len(days) - 1
            while start and _leads_to(days[start - 1][1], days[-1][1], fitted.situation.horizon):
                start -= 1
            answers[:0] = _in_one_pass(fitted, days[start:])
            del days[start:]
        return answers

    def explain(self, fit: Fit, history: History) -> Explanation:
        return explain(self._serving(fit, history), history)

    def _serving(self, fit: Fit, history: History) -> Fitted:
        """The fit, or one of this day where it is from another situation."""
        fitted = Fitted.from_arrays(fit)
        return (
            fitted
            if fitted.situation == situation(history)
            else Fitted.from_arrays(self.fit(history))
        )


def learn(
    history: History, now: Situation, further: int = 0
) -> tuple[Fitted, History, Array, list[Points]]:
    """The fit, and what it saw: the cleaned history, the outcomes, and its forecasts of them."""
    if history.known_days() < MIN_DAYS or history.row <= now.horizon.days:
        raise TooLittleData
    corrections = fit_corrections(history, now.weather)
    outcome, history = cleaned(corrected(history, now.weather, corrections))
    anchor, points = train_anchor(history, now.weather, now.horizon, further)
    forecasts = points[0].forecast[: history.row][-MEMORY_DAYS:]
    points = _all_caught_up(points, history, now.horizon)
    uncertainty, errors = fit_uncertainty(history, outcome, points[0], now.horizon)
    day = history.day.toordinal()
    fitted = Fitted(day, now, corrections, anchor, uncertainty, forecasts, errors)
    return fitted, history, outcome, points


def recent_days(fitted: Fitted, history: History) -> History:
    """The last months, cleaned. They begin on the same day for all the days of a fit."""
    return cleaned(history.last_days(history.day.toordinal() - fitted.day + MEMORY_DAYS))[1]


def with_points(fitted: Fitted, recent: History) -> tuple[History, list[Points]]:
    """Those months with their weather corrected, and the anchor's forecasts of them."""
    recent = corrected(recent, fitted.situation.weather, fitted.corrections)
    points = _points(fitted, recent, recent.day.toordinal() - fitted.day)
    return recent, _all_caught_up(points, recent, fitted.situation.horizon)


def _leads_to(earlier: History, later: History, horizon: Horizon) -> bool:
    """Whether a later history is this one, as far as the horizon lets this day look.

    It is not where the review or the cleaning has since changed its mind, or data came late.
    """
    if earlier.date_of(0) != later.date_of(0) or earlier.weather.keys() != later.weather.keys():
        return False
    if earlier.measured.keys() != later.measured.keys():
        return False
    days, steps = earlier.row + 1, earlier.row * earlier.slots - horizon.lead_steps
    pairs = [
        (earlier.load, later.load, steps),
        (earlier.day_off, later.day_off, days + 1),
        (earlier.closed_share, later.closed_share, days + 1),
        *((v, later.weather[name], days * later.slots) for name, v in earlier.weather.items()),
        *((v, later.is_forecast[name], days) for name, v in earlier.is_forecast.items()),
        *(
            (v, later.measured[name], earlier.measured_until)
            for name, v in earlier.measured.items()
        ),
    ]
    return all(np.array_equal(a.ravel()[:n], b.ravel()[:n], equal_nan=True) for a, b, n in pairs)


def _in_one_pass(fitted: Fitted, days: list[tuple[History, History]]) -> list[Distribution | None]:
    """Each day's forecast from the last one's tables, whose rows look only behind their cutoffs.

    The tables always reach to the fit's last day, so that a day alone gets the very same digits.
    """
    last = days[-1][1]
    spare = max(fitted.day + REFIT_DAYS - last.day.toordinal(), 0)
    frame, (points,) = with_points(fitted, last.padded(spare))
    rows, answers = [recent.row for _, recent in days], list[Distribution | None]()
    by_day = fitted.uncertainty.quantiles(frame, points, fitted.situation.horizon, rows)
    for (history, recent), quantiles in zip(days, by_day, strict=True):
        if doubt := new_forecast_doubt(recent):
            quantiles = widened(quantiles, weather_errors(fitted.anchor, recent, doubt)[recent.row])
        try:
            answers.append(within_bounds(quantiles, history, points, recent))
        except TooLittleData:
            answers.append(None)
    return answers


def within_bounds(
    quantiles: Array, history: History, points: Points, recent: History, now: History | None = None
) -> Distribution:
    """(n, 99) quantiles as the answer. A bound that the load of `now` has passed does not hold."""
    if not np.isfinite(quantiles).all():
        raise TooLittleData
    year = history.last_days(BOUNDS_DAYS)
    lowest, highest, notices = learnt_bounds(replace(year, load=without_spikes(year.load)))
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
