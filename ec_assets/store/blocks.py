"""Distributions over a day as arrays. In a partition, each is a block of one row a step."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ec_assets.clock import Grid
from ec_assets.models.base import QUANTILE_COLUMNS
from ec_assets.models.history import Array
from ec_assets.store.encoding import repeated
from ec_assets.store.partitions import row_groups
from ec_assets.store.precision import COARSEST

MANY_BLOCKS = 100
_KEYS = ["node", "model"]


@dataclass(frozen=True)
class Blocks:
    labels: dict[str, list[str]]  # text columns, with a value for each block
    mean: Array  # (blocks, steps)
    quantiles: Array  # (blocks, steps, 99)

    def columns(self, grid: Grid) -> dict[str, Any]:
        blocks = self.at(self._order()) if len(self.mean) > MANY_BLOCKS else self
        by_level = np.ascontiguousarray(blocks.quantiles.reshape(-1, 99).T, np.float32)
        return {
            **step_labels(blocks.labels, grid),
            "mean": blocks.mean.ravel(),
            **dict(zip(QUANTILE_COLUMNS, map(pa.array, by_level), strict=True)),
        }

    def _order(self) -> list[int]:
        """Neighbours with the same digits and size compress to two thirds."""
        width = (self.quantiles[..., 94] - self.quantiles[..., 4]).min(axis=1)
        digits = np.floor(np.log10(np.maximum(COARSEST * width, 1e-30)))
        return np.lexsort((np.abs(self.mean).max(axis=1), digits)).tolist()

    def at(self, positions: list[int]) -> "Blocks":
        labels = {name: [values[at] for at in positions] for name, values in self.labels.items()}
        return Blocks(labels, self.mean[positions], self.quantiles[positions])

    @classmethod
    def of(cls, table: pa.Table, steps: int, labels: list[str]) -> "Blocks":
        by_level = np.stack([table[column].to_numpy() for column in QUANTILE_COLUMNS])
        return cls(
            labels=_labels(table, steps, labels),
            mean=table["mean"].to_numpy().reshape(-1, steps),
            quantiles=np.ascontiguousarray(by_level.T).reshape(-1, steps, 99),
        )


def read_blocks(paths: Iterable[Path], grid: Grid, labels: list[str]) -> Iterator[Blocks]:
    """All of these partitions, a piece at a time."""
    steps, columns = len(grid.start), [*labels, "mean", *QUANTILE_COLUMNS]
    tables = (table for path in paths for table in row_groups(path, columns, steps))
    return (Blocks.of(table, steps, labels) for table in tables if table.num_rows)


class StoredBlocks:
    """A partition's blocks by node and model. Only the row groups that are asked for are read."""

    def __init__(self, path: Path, grid: Grid, labels: list[str]) -> None:
        self._path, self._steps, self._labels = path, len(grid.start), labels
        self.places: dict[tuple[str, str], tuple[int, int]] = {}  # the row group, and the block
        for group, keys in enumerate(row_groups(path, _KEYS, self._steps) if path.exists() else ()):
            pairs = zip(*_labels(keys, self._steps, _KEYS).values(), strict=True)
            self.places |= {pair: (group, at) for at, pair in enumerate(pairs)}

    def read(self, nodes: list[str], model: str) -> Blocks:
        places = [self.places[node, model] for node in nodes]
        groups, columns = (
            sorted({group for group, _ in places}),
            [*self._labels, "mean", *QUANTILE_COLUMNS],
        )
        order, tables = list[int](), []
        for group, table in zip(
            groups, row_groups(self._path, columns, self._steps, groups), strict=True
        ):
            wanted = {to: at for to, (own, at) in enumerate(places) if own == group}
            tables.append(Blocks.of(table, self._steps, self._labels).at(list(wanted.values())))
            order += wanted
        labels = {name: [v for one in tables for v in one.labels[name]] for name in self._labels}
        mean, quantiles = (
            np.concatenate([one.mean for one in tables]),
            np.concatenate([one.quantiles for one in tables]),
        )
        return Blocks(labels, mean, quantiles).at(np.argsort(order).tolist())


def _labels(table: pa.Table, steps: int, names: list[str]) -> dict[str, list[str]]:
    firsts = np.arange(0, table.num_rows, steps)
    return {name: table[name].take(firsts).to_pylist() for name in names}


def step_labels(labels: dict[str, list[str]], grid: Grid) -> dict[str, Any]:
    """The label and timestamp columns of blocks."""
    columns: dict[str, Any] = {}
    for name, values in labels.items():
        distinct, index = np.unique(np.array(values, object), return_inverse=True)
        columns[name] = repeated(list(distinct), np.repeat(index, len(grid.start)))
    return columns | {"timestamp": np.tile(grid.start * 10**6, len(values))}
