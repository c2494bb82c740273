"""LightGBM quantile regression on lagged load, weather and the calendar."""

from collections.abc import Iterator
from datetime import date

import lightgbm
import numpy as np
import pandas as pd

from benchmarks.peers.cases import LOOKBACK_DAYS
from benchmarks.peers.quantiles import PEER_LEVELS, REFIT_DAYS, all_levels
from ec_assets.models.history import Array, History, NodeData

SETTINGS = {"objective": "quantile", "learning_rate": 0.07, "num_threads": 1, "verbose": -1}
TREES = 200


def lightgbm_days(node_data: NodeData, days: list[date], relative: bool) -> Iterator[Array]:
    """Trees cannot leave the range they were trained on, which a `relative` target helps with."""
    fitted = date.min
    for day in days:
        history = node_data.view(day, LOOKBACK_DAYS)
        base, inputs = _inputs(history, relative)
        if (day - fitted).days >= REFIT_DAYS:
            fitted, models = day, _train(inputs, history.load - base)
        change = np.column_stack([model.predict(inputs[history.row]) for model in models])
        yield all_levels(base[history.row][:, None] + change)


def _train(inputs: Array, target: Array) -> list[lightgbm.Booster]:
    known = np.isfinite(target)
    data = lightgbm.Dataset(inputs[known], target[known], free_raw_data=False)
    return [lightgbm.train({**SETTINGS, "alpha": level}, data, TREES) for level in PEER_LEVELS]


def _inputs(history: History, relative: bool) -> tuple[Array, Array]:
    """What load is measured from (last week's mean, or zero), and the (days, slots, inputs)."""
    slots, cutoff = history.slots, history.cutoff_slot
    slot = np.arange(slots)

    def back(table: Array, days: int) -> Array:
        return pd.DataFrame(table).shift(days).to_numpy()

    def last_known(table: Array) -> Array:
        return np.where(slot < cutoff, back(table, 1), back(table, 2))

    def last_alike(table: Array) -> Array:
        frame = pd.DataFrame(table)
        off, working = (frame[history.day_off == kind].reindex(frame.index) for kind in (1, 0))
        return np.where(history.day_off[:, None], *map(last_known, (off.ffill(), working.ffill())))

    def trailing(table: Array, hours: int) -> Array:
        window = pd.Series(table.ravel()).rolling(hours * slots // 24, min_periods=1)
        return window.mean().to_numpy().reshape(table.shape)

    def lags(table: Array) -> list[Array]:
        return [last_known(table), last_alike(table), back(table, 7), back(table, 14)]

    def week(table: Array) -> Array:
        return last_known(pd.DataFrame(table).rolling(7, min_periods=1).mean().ffill().to_numpy())

    def at_cutoff(table: Array) -> Array:
        return back(table, 1)[:, [cutoff - 1]]

    level = week(history.load)
    base = level if relative else np.zeros(level.shape)
    columns = [level, *(lag - base for lag in lags(history.load))]
    columns += [at_cutoff(trailing(history.load - base, hours)) for hours in (1, 24)]
    for values in history.weather.values():
        columns += [values, trailing(values, 3), trailing(values, 24), *lags(values)]
        columns += [week(values), values - week(values), at_cutoff(values - week(values))]
    season = 2 * np.pi * history.ordinal / 365.25
    calendar = [history.weekday, history.holiday, history.day_off, np.sin(season), np.cos(season)]
    columns += [slot, *(daily[:, None] for daily in calendar)]
    return base, np.stack(np.broadcast_arrays(*columns), axis=-1)
