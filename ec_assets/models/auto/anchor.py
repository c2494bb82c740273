"""The point forecast: the experts' blend, with the detail that lies within each hour."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ec_assets.models.auto.drivers import Weather, choose_weather, drivers
from ec_assets.models.auto.experts import STYLES, Expert, Training
from ec_assets.models.auto.ridge import Pooling, Ridge, combine
from ec_assets.models.base import ERROR_DAYS
from ec_assets.models.history import Array, History
from ec_assets.models.tables import Horizon, filled, hourly, to_slots

LAG_DAYS = 42  # older readings reach a forecast only through the coefficients
PERIOD_DAYS = 28
WARM_UP_DAYS = 56
BLEND_POOLING = Pooling(half_life=120, next_hour=0.7, any_hour=0.2)
BLEND_PENALTIES = np.array([30, 3, 3, 3, 3])


class Points(NamedTuple):
    """(days, slots) tables."""

    forecast: Array
    disagreement: Array  # between the experts
    doubt: Array = np.zeros((0, 0))  # (days, hours): the size of error that a fresh change adds
    change: Array = np.zeros((0, 0))  # (days, hours): how large that change is


class Anchor(NamedTuple):
    weather: Weather
    experts: list[Expert]
    blend: Array  # (slots, inputs)

    def apply(self, history: History, horizon: Horizon) -> Points:
        """Forecast every day of the history from what was known at its own cutoff."""
        load, (table, _) = hourly(history.load), drivers(history, self.weather)
        forecasts = [
            expert.forecast(*expert.parts(load, table, history.day_off, horizon.in_hours()))
            for expert in self.experts
        ]
        base, inputs = _blend_parts(forecasts, _details(history.load, history.day_off, horizon))
        return Points(base + combine(inputs, self.blend), np.abs(inputs[..., 0]))


def train_anchor(history: History, names: list[str], horizon: Horizon) -> tuple[Anchor, Points]:
    """The anchor, and its out-of-sample forecasts of the last year or so."""
    load = hourly(history.load)
    weather = choose_weather(history, names, load)
    table, calendar = drivers(history, weather)
    trainings = [Training(style, load, table, calendar) for style in STYLES]
    starts = _period_starts(history.row, horizon)
    forecasts = [
        _backtest(training, load, table, history.day_off, horizon.in_hours(), starts)
        for training in trainings
    ]
    base, inputs = _blend_parts(forecasts, _details(history.load, history.day_off, horizon))
    unit = np.abs(filled(history.load - base)[starts[0] :]).mean() or 1.0
    blend = Ridge(history.slots, BLEND_PENALTIES, BLEND_POOLING, precision=1)
    forecast = base.copy()
    for start, stop in pairwise(starts):
        forecast[start:stop] += combine(inputs[start:stop], blend.coefficients)
        new = slice(start + 1 - horizon.days, stop + 1 - horizon.days)
        blend.learn(inputs[new] / unit, (history.load[new] - base[new]) / unit)
    anchor = Anchor(weather, [training.expert for training in trainings], blend.coefficients)
    return anchor, Points(forecast, np.abs(inputs[..., 0]))


def _period_starts(row: int, horizon: Horizon) -> list[int]:
    """The rows at which the backtest refits, up to `row`. A young history refits more often."""
    first = max(row - ERROR_DAYS - WARM_UP_DAYS, row // 10, horizon.days)
    starts = [row]
    while starts[-1] > first:
        step = np.clip((starts[-1] - horizon.days) // 5, 1, PERIOD_DAYS)
        starts.append(max(starts[-1] - int(step), first))
    return starts[::-1]


def _backtest(
    training: Training,
    load: Array,
    table: Array,
    day_off: NDArray[np.bool_],
    horizon: Horizon,
    starts: list[int],
) -> Array:
    known = [start + 1 - horizon.days for start in starts]
    for earlier in pairwise([*range(0, known[0], 4 * PERIOD_DAYS), known[0]]):
        training.learn(slice(*earlier))
    forecast = np.full(load.shape, np.nan)
    for (start, stop), new in zip(pairwise(starts), pairwise(known), strict=True):
        # Residuals are taken afresh, so that the lags and the forecast share one response.
        window = slice(max(start - horizon.days - LAG_DAYS, 0), stop)
        expert = training.expert
        parts = expert.parts(load[window], table[window], day_off[window], horizon)
        base, inputs = (part[start - stop :] for part in parts)
        training.base[start:stop], training.inputs[start:stop] = base, inputs
        forecast[start:stop] = expert.forecast(base, inputs)
        training.learn(slice(*new))
    return forecast


def _details(load: Array, day_off: NDArray[np.bool_], horizon: Horizon) -> list[Array]:
    """Four views of how the slots have lately departed from a line through the hourly means."""
    detail = load - to_slots(hourly(load), horizon.slots)
    # A slot's detail involves the next hour too, so only complete days count.
    days = Horizon(horizon.slots, (horizon.days - 1) * horizon.slots)
    views = [days.recent(detail, half_life) for half_life in (5, 0.7, 15)]
    return [*views, days.alike(detail, day_off, 7)]


def _blend_parts(forecasts: list[Array], details: list[Array]) -> tuple[Array, Array]:
    first, second = (to_slots(forecast, details[0].shape[1]) for forecast in forecasts)
    usual, *others = details
    inputs = [(first - second) / 2, usual, *(other - usual for other in others)]
    return (first + second) / 2 + filled(usual), filled(np.stack(inputs, axis=-1))
