"""A strong LightGBM: it learns from all of a set's nodes at once, and calibrates its quantiles.

It predicts the load's departure from recent days of the same cluster, in units of that slot's
recent mean departure. Each quantile is then shifted by its own errors of the last weeks.
"""

from datetime import date
from typing import NamedTuple

import lightgbm
import numpy as np
import pandas as pd

from benchmarks.peers.cases import LOOKBACK_DAYS, rows_of
from benchmarks.peers.quantiles import PEER_LEVELS, all_levels
from ec_assets.models.history import Array, NodeData
from ec_assets.models.smoothing import Horizon, blurred, day_mean, filled, ratio, shifted, trailing

SETTINGS = {"objective": "quantile", "learning_rate": 0.07, "num_threads": 1, "verbose": -1}
TREES = 200
REFIT_DAYS = CALIBRATION_DAYS = 56
MAX_DEPARTURE = 15  # or a meter that has been stuck would teach the trees absurd ones
MAX_ROWS = 200_000  # drawn at random where a set has more


class Table(NamedTuple):
    """One node as (days, slots) tables. Each row holds only what its own cutoff knew."""

    base: Array
    unit: Array
    inputs: Array  # (days, slots, inputs)
    target: Array


def lightgbm_days(nodes: list[NodeData], scored: int, days: list[date]) -> list[Array]:
    """(days, slots, 99) quantiles for each of the first `scored` nodes, learnt from all."""
    tables, rows = [_table(node) for node in nodes], rows_of(nodes[0], days)
    raw = np.full((scored, *tables[0].target.shape, len(PEER_LEVELS)), np.nan)
    for start in range(rows[0] - CALIBRATION_DAYS, rows[-1] + 1, REFIT_DAYS):
        models, period = _train(tables, start), slice(start, start + REFIT_DAYS)
        for table, quantiles in zip(tables[:scored], raw[:, period], strict=True):
            inputs = table.inputs[period].reshape(-1, table.inputs.shape[-1])
            for level, model in enumerate(models):
                quantiles[..., level] = model.predict(inputs).reshape(quantiles.shape[:2])
    return [
        np.array([_calibrated(table, quantiles, row) for row in rows])
        for table, quantiles in zip(tables[:scored], raw, strict=True)
    ]


def _train(tables: list[Table], row: int) -> list[lightgbm.Booster]:
    past = slice(max(row - LOOKBACK_DAYS, 0), row - 1)
    inputs = np.concatenate([table.inputs[past] for table in tables])
    target = np.concatenate([table.target[past] for table in tables])
    known = np.flatnonzero(np.isfinite(target))
    drawn = np.sort(np.random.default_rng(row).permutation(known)[:MAX_ROWS])
    data = lightgbm.Dataset(
        inputs.reshape(target.size, -1)[drawn], target.ravel()[drawn], free_raw_data=False
    )
    return [lightgbm.train({**SETTINGS, "alpha": level}, data, TREES) for level in PEER_LEVELS]


def _calibrated(table: Table, quantiles: Array, row: int) -> Array:
    past = slice(row - 1 - CALIBRATION_DAYS, row - 1)
    errors = (table.target[past, :, None] - quantiles[past]).reshape(-1, len(PEER_LEVELS))
    errors = errors[np.isfinite(errors[:, 0])]
    shift = np.diag(np.quantile(errors, PEER_LEVELS, axis=0)) if len(errors) else 0
    return table.base[row, :, None] + table.unit[row, :, None] * all_levels(quantiles[row] + shift)


def _table(node: NodeData) -> Table:
    load, slots = node.load.astype(float), node.clock.slots
    horizon = Horizon(slots, slots - node.clock.cutoff_slot)
    off, holiday = node.days.day_off, node.days.holiday

    def usual(table: Array) -> Array:
        return filled(horizon.alike(table, off, 3), horizon.recent(table, 3))

    base = usual(load)
    size = horizon.recent(np.abs(load - base), 14)
    unit = blurred(size) + 0.05 * day_mean(size) + 0.005 * day_mean(np.abs(base)) + 1e-9
    target = ratio(load - base, unit).clip(-MAX_DEPARTURE, MAX_DEPARTURE)

    month = pd.DataFrame(load).rolling(28, min_periods=3)
    references = [
        horizon.latest(load),
        horizon.alike(load, off, 0.3),
        horizon.alike(load, off, 10),
        horizon.recent(load, 3),
        horizon.weekly(load, 2),
        shifted(load, 7),
        shifted(load, 14),
        *(horizon.latest(month.quantile(p).to_numpy()) for p in (0.05, 0.25, 0.5, 0.75, 0.95)),
    ]
    columns = [ratio(reference - base, unit) for reference in references]
    columns += [ratio(base, unit), ratio(unit, day_mean(unit))]
    columns += [horizon.last_hours(target, hours) for hours in (0.3, 3, 12)]
    columns += [horizon.last_hours(np.abs(target), 12)]
    for variable in node.weather.values():
        for view in variable.value, trailing(variable.value, 12):
            departure = view - usual(view)
            columns += [view, departure]
        columns += [horizon.last_hours(departure, 3), variable.value - shifted(variable.value, 7)]
    dates = pd.date_range(node.days.first, periods=len(load))
    daily = [
        dates.weekday,
        dates.dayofyear,
        off,
        holiday,
        np.roll(holiday, 1),
        np.roll(holiday, -1),
    ]
    columns += [np.arange(slots), *(np.asarray(column)[:, None] for column in daily)]
    inputs = np.stack(np.broadcast_arrays(*columns), axis=-1, dtype=np.float32)
    return Table(base, unit, inputs, target)
