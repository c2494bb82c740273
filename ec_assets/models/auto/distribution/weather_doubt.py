"""Wider quantiles where the weather is less certain than it was for the errors learnt from."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ec_assets.models.auto.point.anchor import LAG_DAYS, Anchor
from ec_assets.models.auto.point.drivers import drivers
from ec_assets.models.auto.point.ridge import combine
from ec_assets.models.history import Array, History
from ec_assets.models.smoothing import averaged, blurred, day_mean, filled, ratio, shifted, to_slots

STALE_WEATHER_DAYS = 3
DAY_AHEAD_DOUBT = 0.4  # a forecast's error, as a share of the error without any
ADAPTING_HALF_LIFE = 10  # days in which the spread takes up errors of a new size


def new_forecast_doubt(history: History) -> dict[str, Array]:
    """For each row, the doubt of a forecast that follows days of observed weather."""
    doubt = {}
    for name, rows in history.is_forecast.items():
        seen = averaged(rows[: history.row - 1, None] * 1.0, ADAPTING_HALF_LIFE)[-1, 0]
        if rows[history.row] and seen < 0.95:
            doubt[name] = np.full(len(rows), DAY_AHEAD_DOUBT * np.sqrt(1 - seen))
    return doubt


def weather_errors(anchor: Anchor, history: History, doubt: Mapping[str, Array]) -> Array:
    """(days, slots): the mean error that comes of not knowing the weather, by the last weeks'."""
    squares = np.zeros(history.load.shape)
    shares = {name: doubt[name][-len(squares) :] for name in history.weather if name in doubt}
    if not any(share.any() for share in shares.values()):
        return squares
    window, expert = history.last_days(LAG_DAYS), anchor.experts[0]

    def response(weather: Mapping[str, Array]) -> Array:
        table, _ = drivers(replace(window, weather=weather), anchor.drivers)
        return expert.knee * expert.unit * combine(table, expert.response)[: window.row]

    informed = response(window.weather)
    for name, share in shares.items():
        stale = shifted(averaged(window.weather[name], 1), STALE_WEATHER_DAYS)
        missed = np.abs(response({**window.weather, name: stale}) - informed)[STALE_WEATHER_DAYS:]
        squares += (share[:, None] * to_slots(blurred(day_mean(missed.T).T), history.slots)) ** 2
    return filled(np.sqrt(squares))


def widened(quantiles: Array, errors: Array) -> Array:
    """(days, slots, 99) quantiles, as with a further error of this mean size."""
    median = quantiles[..., 49:50]
    own = np.abs(quantiles - median).mean(axis=-1, keepdims=True)
    return median + (quantiles - median) * filled(ratio(np.hypot(own, errors[..., None]), own), 1)
