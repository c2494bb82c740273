"""The point forecast: the experts' blend, with the detail that lies within each hour."""

from collections.abc import Iterator
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ec_assets.models.auto.point.drivers import Drivers, choose_drivers, drivers
from ec_assets.models.auto.point.experts import STYLES, Expert, Training
from ec_assets.models.auto.point.ridge import Pooling, Ridge, combine
from ec_assets.models.base import ERROR_DAYS
from ec_assets.models.history import Array, History
from ec_assets.models.smoothing import (
    Horizon,
    filled,
    hourly,
    of_cluster,
    shifted,
    stacked,
    to_slots,
)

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
    drivers: Drivers
    experts: list[Expert]
    blend: Array  # (slots, inputs)

    def apply(self, history: History, horizon: Horizon) -> list[Points]:
        """Forecast every day as of its own cutoff, then as of a day earlier, and so on."""
        load, (table, _) = hourly(history.load), drivers(history, self.drivers)
        forecasts = [
            [
                expert.forecast(*parts, days)
                for days, parts in enumerate(
                    expert.parts(load, table, history.day_off, horizon.in_hours())
                )
            ]
            for expert in self.experts
        ]
        return [
            Points(base + combine(inputs, self.blend), np.abs(inputs[..., 0]))
            for base, inputs in _blend_parts(forecasts, history, horizon)
        ]


def train_anchor(
    history: History, names: list[str], horizon: Horizon, further: int
) -> tuple[Anchor, list[Points]]:
    """The anchor, and its out-of-sample forecasts of the last year or so, as `apply` gives them.

    It learns to forecast the day ahead and `further` days after it.
    """
    load = hourly(history.load)
    chosen = choose_drivers(history, names, load)
    table, groups = drivers(history, chosen)
    trainings = [
        Training(style, load, table, groups, history.holiday_share, further) for style in STYLES
    ]
    starts = _period_starts(history.row, horizon)
    forecasts = [
        list(_backtest(training, load, table, history.day_off, horizon.in_hours(), starts))
        for training in trainings
    ]
    parts = _blend_parts(forecasts, history, horizon)
    base, inputs = next(parts)
    unit = np.abs(filled(history.load - base)[starts[0] :]).mean() or 1.0
    blend, periods = Ridge(history.slots, BLEND_PENALTIES, BLEND_POOLING, precision=1), []
    for start, stop in pairwise(starts):
        periods.append((slice(start, stop), blend.coefficients))
        new = slice(start + 1 - horizon.days, stop + 1 - horizon.days)
        blend.learn(inputs[new] / unit, (history.load[new] - base[new]) / unit)
    points = []
    for forecast, its_inputs in chain([(base, inputs)], parts):
        for rows, coefficients in periods:
            forecast[rows] += combine(its_inputs[rows], coefficients)
        points.append(Points(forecast, np.abs(its_inputs[..., 0])))
    return Anchor(chosen, [training.expert for training in trainings], blend.coefficients), points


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
    forecast = np.full(training.base.shape, np.nan)
    for (start, stop), new in zip(pairwise(starts), pairwise(known), strict=True):
        # Residuals are taken afresh, so that the lags and the forecast share one response.
        window = slice(max(start - horizon.days - LAG_DAYS, 0), stop)
        expert = training.expert
        parts = expert.parts(load[window], table[window], day_off[window], horizon)
        for days, whole in enumerate(parts):
            base, inputs = (part[start - stop :] for part in whole)
            training.base[days, start:stop], training.inputs[days, start:stop] = base, inputs
            forecast[days, start:stop] = expert.forecast(base, inputs, days)
        training.learn(slice(*new))
    return forecast


def _blend_parts(
    forecasts: list[list[Array]], history: History, horizon: Horizon
) -> Iterator[tuple[Array, Array]]:
    """For each pair of the experts' forecasts: their mean, and the inputs that refine it.

    Four inputs are views of how the slots have lately departed from a line through the hours.
    """
    load, slots = history.load, horizon.slots
    detail = load - to_slots(hourly(load), slots)
    # A slot's detail involves the next hour too, so only complete days count.
    complete = Horizon(slots, (horizon.days - 1) * slots)
    views = [complete.recent(detail, half_life) for half_life in (5, 0.7, 15)]
    alike = complete.by_cluster(detail, history.day_off, 7)
    for days, pair in enumerate(zip(*forecasts, strict=True)):
        first, second = (to_slots(forecast, slots) for forecast in pair)
        usual, *others = (shifted(view, days) for view in views)
        others.append(of_cluster(alike, history.day_off, days))
        inputs = [(first - second) / 2, usual, *(other - usual for other in others)]
        yield (first + second) / 2 + filled(usual), stacked(inputs, load.shape)
