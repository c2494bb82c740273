"""Weather forecasts, corrected by how they have differed from the observations."""

from dataclasses import replace

import numpy as np

from ec_assets.models.auto.point.ridge import Pooling, Ridge, combine
from ec_assets.models.history import Array, History
from ec_assets.models.smoothing import (
    Horizon,
    averaged,
    day_mean,
    filled,
    hourly,
    hours_of,
    stacked,
    to_slots,
    trailing,
)

POOLING = Pooling(half_life=200, next_hour=0.5, any_hour=0.05)
INPUTS = 13
PERIOD_DAYS, MIN_DAYS = 56, 14


def fit_corrections(history: History, names: list[str]) -> Array:
    """(names, hours, INPUTS) coefficients; zero for a variable without both kinds of values."""
    hours = hours_of(history.slots)
    coefficients = np.zeros((len(names), hours, INPUTS))
    for own, name in zip(coefficients, names, strict=True):
        if name not in history.measured:
            continue
        inputs, errors = _inputs(history, name)
        known = np.isfinite(errors)
        if known.sum() >= MIN_DAYS * hours and (unit := np.abs(errors[known]).mean()):
            ridge = Ridge(hours, np.full(INPUTS, 5.0), POOLING, precision=1)
            for start in range(int(known.any(axis=1).argmax()), len(errors), PERIOD_DAYS):
                days = slice(start, start + PERIOD_DAYS)
                ridge.learn(inputs[days] / unit, errors[days] / unit)
            own[:] = ridge.coefficients
    return coefficients


def corrected(history: History, names: list[str], coefficients: Array) -> History:
    weather = dict(history.weather)
    for own, name in zip(coefficients, names, strict=True):
        if own.any() and name in history.measured:
            change = combine(_inputs(history, name)[0], own) * history.is_forecast[name][:, None]
            weather[name] = weather[name] + to_slots(change, history.slots)
    return replace(history, weather=weather)


def _inputs(history: History, name: str) -> tuple[Array, Array]:
    """(days, hours, INPUTS), each day's as of its own cutoff, and the errors of the forecasts."""
    forecast = hourly(history.weather[name])
    errors = hourly(history.measured[name]) - forecast
    errors[~history.is_forecast[name]] = np.nan
    horizon = Horizon(history.slots, history.row * history.slots - history.measured_until)
    horizon = horizon.in_hours()
    lately = filled(errors, averaged(errors, 20))
    usual = horizon.recent(forecast, 3)
    change = filled(forecast - usual)
    beside = np.pad(change, ((0, 0), (1, 1)), "edge")
    columns = [
        *(horizon.recent(lately, half_life) for half_life in (3, 20)),
        horizon.latest(lately),
        horizon.last_hours(lately - horizon.recent(lately, 3), 3),
        # Forecasts may overdo changes, or be early or late.
        *(change, beside[:, :-2], beside[:, 2:], day_mean(change), trailing(change, 6)),
        horizon.last_hours(change, 3),
        horizon.latest(forecast) - usual,
        horizon.recent(forecast, 20) - usual,
        day_mean(horizon.recent(lately, 3)),
    ]
    return stacked(columns, forecast.shape), errors
