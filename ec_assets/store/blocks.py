"""Distributions over a day as arrays. In a partition, each is a block of one row a step."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ec_assets.clock import Grid
from ec_assets.models.base import QUANTILE_COLUMNS
from ec_assets.models.history import Array
from ec_assets.store.partitions import read_partition, repeated


@dataclass(frozen=True)
class Blocks:
    labels: dict[str, list[str]]  # text columns, with a value for each block
    mean: Array  # (blocks, steps)
    quantiles: Array  # (blocks, steps, 99)

    def columns(self, grid: Grid) -> dict[str, Any]:
        by_level = np.ascontiguousarray(self.quantiles.reshape(-1, 99).T, np.float32)
        return {
            **step_labels(self.labels, grid),
            "mean": self.mean.ravel(),
            **dict(zip(QUANTILE_COLUMNS, map(pa.array, by_level), strict=True)),
        }

    @classmethod
    def read(cls, paths: Iterable[Path], grid: Grid, labels: list[str]) -> "Blocks":
        steps, columns = len(grid.start), [*labels, "mean", *QUANTILE_COLUMNS]
        tables = [read_partition(path, columns) for path in paths]
        if not any(table.num_rows for table in tables):
            return cls(
                {name: [] for name in labels}, np.empty((0, steps)), np.empty((0, steps, 99))
            )
        table = pa.concat_tables(tables)
        firsts = np.arange(0, table.num_rows, steps)
        by_level = np.stack([table[column].to_numpy() for column in QUANTILE_COLUMNS])
        return cls(
            labels={name: table[name].take(firsts).to_pylist() for name in labels},
            mean=table["mean"].to_numpy().reshape(-1, steps),
            quantiles=np.ascontiguousarray(by_level.T).reshape(-1, steps, 99),
        )

    def positions(self, *names: str) -> dict[tuple[str, ...], int]:
        """Each block's position, by these labels."""
        keys = zip(*(self.labels[name] for name in names), strict=True)
        return {key: position for position, key in enumerate(keys)}


def step_labels(labels: dict[str, list[str]], grid: Grid) -> dict[str, Any]:
    """The label and timestamp columns of blocks."""
    columns: dict[str, Any] = {}
    for name, values in labels.items():
        distinct, index = np.unique(np.array(values, object), return_inverse=True)
        columns[name] = repeated(list(distinct), np.repeat(index, len(grid.start)))
    return columns | {"timestamp": np.tile(grid.start * 10**6, len(values))}
