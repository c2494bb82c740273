"""What is known of a day in advance, its calendar and weather, as inputs to a regression."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ec_assets.models.history import Array, Days, History
from ec_assets.models.smoothing import (
    averaged,
    day_mean,
    filled,
    hourly,
    hours_of,
    ratio,
    shifted,
    trailing,
)

YEAR = 365.2425
MAX_VARIABLES, MAX_OCCASIONS = 6, 24
WIDELY_KEPT = 0.25  # of a country's subdivisions
TURN_OF_THE_YEAR = (1223, 1224, 1225, 1231, 101)  # as month and day
INERTIA_HOURS = (2, 8, 36)  # buildings follow the weather with delays
KNOT_LEVELS = (0.1, 0.3, 0.5, 0.7, 0.9)
KNOTS_BY_RANK = ((0, 1, 2, 3, 4), (1, 3))  # less telling variables enter linearly
MAX_DEVIATIONS = 5  # beyond this, a value is more likely a sensor's fault than weather
# Nodes with the same weather and tuning day have the same table of the last weeks.
SHARED_DAYS, SHARED_TABLES = 100, 100
_SHARED: dict[tuple, tuple[Array, NDArray[np.integer]]] = {}


class Drivers(NamedTuple):
    """The weather variables in use, the most telling first, and the holidays told apart."""

    names: np.ndarray
    centres: Array
    spreads: Array
    knots: Array  # (variables, views, knots)
    occasions: NDArray[np.integer]


def choose_drivers(history: History, names: list[str], load: Array) -> Drivers:
    """Rank the variables by how closely hourly `load` follows their changes from day to day."""
    candidates = []
    for name in names:
        values = hourly(history.weather[name])
        known = values[np.isfinite(values)]
        known = known.clip(*np.quantile(known, [0.01, 0.99]))
        centre, spread = known.mean(), known.std()
        if spread > 1e-9 * abs(centre):
            standard = _standard(values, centre, spread)
            candidates.append((-_relevance(standard, load), name, centre, spread, standard))
    chosen = sorted(candidates, key=lambda candidate: candidate[:2])[:MAX_VARIABLES]
    _, kept, centres, spreads, tables = zip(*chosen, strict=True) if chosen else [()] * 5
    knots = [
        [np.quantile(view.ravel()[::5], KNOT_LEVELS) for view in _views(table)] for table in tables
    ]
    seen = _occasions(history)[np.isfinite(load).any(axis=1)][::-1]
    occasions = np.array(list(dict.fromkeys(seen[seen != 0]))[:MAX_OCCASIONS], int)
    return Drivers(
        np.array(kept, str), np.array(centres), np.array(spreads), np.array(knots), occasions
    )


def at_turn_of_the_year(history: History) -> NDArray[np.bool_]:
    return (history.month_and_day[:, None] == TURN_OF_THE_YEAR).any(axis=1)


def _occasions(history: History) -> NDArray[np.integer]:
    """Holidays that much of the country keeps, and days that are kept without being any."""
    kept = history.occasion * (history.holiday_share >= WIDELY_KEPT)
    dated = history.month_and_day * at_turn_of_the_year(history)
    return np.where(kept, kept, dated)


def _relevance(values: Array, load: Array) -> float:
    """The explained sum of squares, over the hours and the variable's upper and lower half."""

    def change(table: Array) -> Array:
        return filled(table - shifted(table, 1))

    target, score = change(load), 0.0
    for half in (change(np.maximum(values, 0)), change(np.minimum(values, 0))):
        explained = ratio((half * target).sum(axis=0) ** 2, (half**2).sum(axis=0))
        score += float(np.nansum(explained))
    return score


def _standard(values: Array, centre: float, spread: float) -> Array:
    """Standard scores, with a gap filled by the same hour of the last days."""
    scores = np.clip((values - centre) / spread, -MAX_DEVIATIONS, MAX_DEVIATIONS)
    return filled(filled(scores, averaged(scores, 1)))


def _views(values: Array) -> list[Array]:
    delayed = [trailing(values, hours) for hours in INERTIA_HOURS]
    return [values, *delayed, day_mean(values)]


def drivers(history: History, chosen: Drivers) -> tuple[Array, NDArray[np.integer]]:
    """The (days, hours, inputs) table, and each input's group: 0 for the calendar, then 1, 2, …"""
    if len(history.load) > SHARED_DAYS:
        return _drivers(history, chosen)
    calendar = [getattr(history, name) for name in (*Days._fields[1:], "ordinal", "closed_share")]
    inputs = (*chosen, *calendar, *(history.weather[name] for name in chosen.names))
    key = history.slots, *(array.tobytes() for array in inputs)
    if (found := _SHARED.get(key)) is None:
        if len(_SHARED) >= SHARED_TABLES:
            _SHARED.clear()
        found = _SHARED[key] = _drivers(history, chosen)
    return found


def _drivers(history: History, chosen: Drivers) -> tuple[Array, NDArray[np.integer]]:
    angle = 2 * np.pi * (history.ordinal - 1) / YEAR
    season = [0.5 * wave(angle)[:, None] for wave in (np.sin, np.cos)]
    columns = [flag[:, None] for flag in _kinds_of_day(history)]
    columns += [*season, *(0.5 * wave(2 * angle)[:, None] for wave in (np.sin, np.cos))]
    columns += [wave * history.day_off[:, None] for wave in season]
    own = (_occasions(history) == chosen.occasions[:, None]) * np.where(history.weekend, 0.5, 1)
    columns += list(own[..., None])
    groups = [0] * len(columns)
    for rank, (name, centre, spread, knots) in enumerate(zip(*chosen[:4], strict=True)):
        values = _standard(hourly(history.weather[name]), centre, spread)
        next_hour = np.column_stack([values[:, 1:], values[:, -1]])
        columns += [next_hour, *(values * wave for wave in season)]
        bends = KNOTS_BY_RANK[rank] if rank < len(KNOTS_BY_RANK) else ()
        for view, at in zip(_views(values), knots, strict=True):
            # Hinges open away from the median, so that each one bends only its own tail.
            columns += [
                view,
                *((np.maximum if i > 2 else np.minimum)(view - at[i], 0) for i in bends),
            ]
        groups += [rank + 1] * (len(columns) - len(groups))
    table = np.empty((len(columns), len(history.load), hours_of(history.slots)), np.float32)
    for layer, column in zip(table, columns, strict=True):
        layer[:] = column
    return np.ascontiguousarray(table.transpose(1, 2, 0)), np.array(groups)


def _kinds_of_day(history: History) -> list[np.ndarray]:
    off, closed, weekend = history.day_off, history.closed_share, history.weekend
    # Without a precedent, a closed day starts out as the weekend's last day, and an official
    # working weekend as a Wednesday.
    rest_days = np.bincount(history.weekday, weekend - 0.5, 7) > 0
    last_rest_day = int(np.argmax(rest_days & ~np.roll(rest_days, -1)))
    weekday = np.where(rest_days[history.weekday] & ~off, 2, history.weekday)
    weekday = np.where(closed == 1, last_rest_day, weekday)
    share = history.holiday_share * (~weekend & (closed < 1))
    bridge = ~off & np.roll(off, 1) & np.roll(off, -1)
    year_end = ~off & ((history.month_and_day >= 1224) | (history.month_and_day <= 102))
    around = [np.roll(share, 1), np.roll(history.holiday, -1), bridge, year_end]
    kinds = [np.maximum(off, share), share, *around, closed, closed * ~weekend]
    return [*(weekday == day for day in range(7)), *kinds]
