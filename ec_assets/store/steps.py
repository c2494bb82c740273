"""A day's long rows as arrays."""

from collections.abc import Sequence
from itertools import product
from pathlib import Path

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ec_assets.clock import Grid
from ec_assets.models.history import Array
from ec_assets.store.partitions import read_partition


def read_steps(
    path: Path, grid: Grid, key: str | tuple[str, ...], names: Sequence[object], columns: list[str]
) -> Array:
    """A day's long rows as (columns, names, steps), NaN where absent; instants as epoch seconds.

    With a key of several columns, each name is a tuple.
    """
    keys = [key] if isinstance(key, str) else key
    table = read_partition(path, [*keys, "timestamp", *columns])
    steps, shape = len(grid.start), (len(columns), len(names), len(grid.start))
    if not table.num_rows:
        return np.full(shape, np.nan)
    labels = [table[column].combine_chunks() for column in keys]
    texts = [one.dictionary.to_pylist() for one in labels]
    codes = labels[0].indices.to_numpy()
    for one in labels[1:]:
        codes = codes * len(one.dictionary) + one.indices.to_numpy()
    found = texts[0] if isinstance(key, str) else list(product(*texts))
    micros = table["timestamp"].to_numpy().view(np.int64)
    if found == names and table.num_rows == len(names) * steps:  # as on most days
        in_order = codes.reshape(-1, steps) == np.arange(len(names), dtype=codes.dtype)[:, None]
        if in_order.all() and (micros.reshape(-1, steps) == 10**6 * grid.start).all():
            return np.array([_numbers(table[column]) for column in columns], float).reshape(shape)
    # Names that are not asked for get -1, the spare last row.
    position = {name: at for at, name in enumerate(names)}
    row = np.array([position.get(name, -1) for name in found])[codes]
    at = row * steps + (micros - 10**6 * grid.start[0]) // (10**6 * (grid.start[1] - grid.start[0]))
    values = np.full((len(columns), len(names) + 1, steps), np.nan)
    for layer, column in zip(values, columns, strict=True):
        layer.ravel()[at] = _numbers(table[column])
    return values[:, :-1]


def _numbers(column: pa.ChunkedArray) -> NDArray:
    if pa.types.is_timestamp(column.type):
        return column.cast(pa.int64()).to_numpy() / 10**6
    return column.to_numpy()


def on_slots(values: Array, grid: Grid) -> Array:
    if len(grid.slot) == grid.shape[1]:
        return values
    return np.array([grid.fold(steps)[0] for steps in values]).reshape(len(values), grid.shape[1])
