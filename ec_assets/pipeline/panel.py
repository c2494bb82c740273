"""The stored load and weather of all nodes over a span of days, as models take them."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from ec_assets.calendar import build_calendar
from ec_assets.clock import Clock, Grid, days_between
from ec_assets.grid.tree import Tree
from ec_assets.models.history import Array, Record, WeatherVariable
from ec_assets.project import Project
from ec_assets.sources.files import manifest, names_in
from ec_assets.store.partitions import read_partition


@dataclass(frozen=True)
class Panel:
    clock: Clock
    tree: Tree
    calendar: pd.DataFrame
    load: Array  # (nodes, days, slots)
    overhang: NDArray[np.int16]
    weather: dict[str, WeatherVariable]

    def record(self, node: str) -> Record:
        at = self.tree.index[node]
        overhang = self.overhang[at] if self.overhang[at].any() else None
        return Record(self.clock, self.calendar, self.load[at], self.weather, overhang)


def project_calendar(project: Project, first: date, last: date) -> pd.DataFrame:
    return build_calendar(first, last, project.config.holidays, project.config.extra_holidays)


def read_panel(project: Project, tree: Tree, first: date, last: date) -> Panel:
    clock, variables = project.clock, names_in(manifest(project, "weather"))
    days = days_between(first, last)
    shape = len(days), clock.slots
    load = np.full((len(tree.nodes), *shape), np.nan, np.float32)
    overhang = np.zeros(load.shape, np.int16)
    for day, (path,) in project.store.files("load", days).items():
        grid, row = clock.grid(day), (day - first).days
        cleaned, reach = read_steps(path, grid, "node", tree.nodes, ["cleaned", "overhang"])
        load[:, row] = _on_slots(cleaned, grid)
        if (reach > 0).any():
            overhang[:, row] = np.ceil(np.nan_to_num(_on_slots(reach, grid)))

    weather = np.full((3, len(variables), *shape), np.nan)
    for day, (path,) in project.store.files("weather", days).items():
        grid, columns = clock.grid(day), ["value", "issued_at", "earlier_value"]
        value, issued, early = read_steps(path, grid, "variable", variables, columns)
        layers = weather[:, :, (day - first).days]
        layers[0], layers[2] = _on_slots(value, grid), _on_slots(early, grid)
        np.fmax.at(layers[1].T, grid.slot, issued.T)
    value, issued, early = weather
    issued = np.nan_to_num(issued, nan=-np.inf)
    by_name = {n: WeatherVariable(value[k], issued[k], early[k]) for k, n in enumerate(variables)}
    return Panel(clock, tree, project_calendar(project, first, last), load, overhang, by_name)


def read_steps(path: Path, grid: Grid, key: str, names: list[str], columns: list[str]) -> Array:
    """A day's long rows as (columns, names, steps), NaN where absent; instants as epoch seconds."""
    table = read_partition(path, [key, "timestamp", *columns])
    values = np.full((len(columns), len(names) + 1, len(grid.start)), np.nan)
    if table.num_rows:
        labels = table[key].combine_chunks()
        # Names that are not asked for get -1, the spare last row.
        row = pd.Index(names).get_indexer(labels.dictionary.to_pylist())[labels.indices.to_numpy()]
        step = (_numbers(table["timestamp"]) - grid.start[0]) // (grid.start[1] - grid.start[0])
        for layer, column in zip(values, columns, strict=True):
            layer[row, step.astype(int)] = _numbers(table[column])
    return values[:, :-1]


def _numbers(column: pa.ChunkedArray) -> NDArray:
    if pa.types.is_timestamp(column.type):
        return column.cast(pa.int64()).to_numpy() / 10**6
    return column.to_numpy()


def _on_slots(values: Array, grid: Grid) -> Array:
    if len(grid.slot) == grid.shape[1]:
        return values
    return np.array([grid.fold(steps)[0] for steps in values]).reshape(len(values), grid.shape[1])
