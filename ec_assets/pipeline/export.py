"""Results as CSV or Parquet, stamped in local time with the UTC offset."""

import sys
from collections.abc import Iterable, Iterator
from datetime import date
from itertools import chain
from pathlib import Path
from typing import TextIO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ec_assets.clock import to_stamps
from ec_assets.errors import InputError
from ec_assets.grid.joint.reconciliation import reconcile
from ec_assets.grid.tree import suggestion
from ec_assets.models.history import Array
from ec_assets.pipeline.joint import PATHS, DayForecast, periods
from ec_assets.pipeline.runtime import Runtime
from ec_assets.pipeline.tuning import day_chunks
from ec_assets.project import Project
from ec_assets.sources.files import manifest
from ec_assets.store.files import replacing
from ec_assets.store.tables import SCHEMAS

_TOO_LONG = ("settings", "share_below")  # for a cell; the warehouse has them


def check_names(kind: str, wanted: list[str], known: Iterable[str]) -> None:
    known = set(known)
    for name in wanted:
        if name not in known:
            raise InputError(f'--{kind}: there is no {kind} "{name}"; {suggestion(name, known)}')


def table_rows(
    project: Project,
    table: str,
    days: list[date],
    filters: dict[str, list[str]],
    latest_issue: bool = False,
) -> Iterator[pa.Table]:
    """A table's rows, day by day. An empty filter lets all pass."""
    filters = {column: values for column, values in filters.items() if values}
    conditions = " AND ".join(["true", *(f"list_contains(?, {column})" for column in filters)])
    with project.store.connect(days, table) as db:
        for column, values in filters.items():
            known = db.execute(f"SELECT DISTINCT {column} FROM {table}").df()[column].dropna()
            check_names(column, values, known)
        columns = ", ".join(name for name in SCHEMAS[table].names if name not in _TOO_LONG)
        query = f"SELECT {columns} FROM {table} WHERE {conditions}"
        if latest_issue:
            query += f" AND issued_at = (SELECT max(issued_at) FROM {table})"
        for batch in db.sql(query, params=list(filters.values())).to_arrow_reader(100_000):
            yield pa.Table.from_batches([batch])


def scenario_rows(
    runtime: Runtime, days: list[date], nodes: list[str], models: list[str], count: int
) -> Iterator[pa.Table]:
    """Equally likely, coherent paths: the first `count` of those behind `reconciled`."""
    check_names("node", nodes, runtime.panel(days).tree.nodes)
    check_names("model", models, runtime.project.models)
    for model in models or list(runtime.project.models)[:1]:
        chunks = day_chunks(runtime, days)
        for period in chain.from_iterable(periods(runtime, p, model, c) for p, c in chunks):
            tree, ranks = period.tree, period.ranks(max(count, PATHS))
            for forecast in period.forecasts:
                paths, _ = reconcile(tree, forecast.samples(ranks), forecast.mean, forecast.bounds)
                for node in nodes or tree.nodes:
                    yield _scenario_table(forecast, node, model, paths[tree.index[node], :, :count])


def _scenario_table(forecast: DayForecast, node: str, model: str, paths: Array) -> pa.Table:
    steps, count = paths.shape
    columns = {
        "date": forecast.day,
        "node": node,
        "model": model,
        "scenario": np.repeat(np.arange(1, count + 1), steps),
        "timestamp": to_stamps(np.tile(forecast.grid.start, count)),
        "value": paths.T.ravel(),
    }
    return pa.Table.from_pandas(pd.DataFrame(columns)).replace_schema_metadata()


def write_export(project: Project, tables: Iterator[pa.Table], path: Path | None) -> int:
    """To `path` by its ending, or as CSV to standard output. Returns the number of rows."""
    if path and path.suffix.lower() not in (".csv", ".parquet"):
        raise InputError(f"--output: {path} must end in .csv or .parquet.")
    inputs = manifest(project, "meters") + manifest(project, "weather")
    if path and path.resolve() in {(project.folder / file.path).resolve() for file in inputs}:
        raise InputError(f"--output: {path} is an input file. Choose another name.")
    first = next(tables, None)
    if first is None:
        raise InputError("No stored row matches. Widen the selection, or run those days first.")
    local = (_localised(project, table) for table in chain([first], tables))
    if path is None:
        return _write_csv(local, sys.stdout)
    with replacing(path) as aside:
        if path.suffix.lower() == ".csv":
            with aside.open("w", encoding="utf-8", newline="") as file:
                return _write_csv(local, file)
        rows = 0
        with pq.ParquetWriter(aside, _localised(project, first).schema) as writer:
            for table in local:
                writer.write_table(table)
                rows += table.num_rows
        return rows


def _localised(project: Project, table: pa.Table) -> pa.Table:
    instant = pa.timestamp("us", project.config.timezone)
    fields = (f.with_type(instant) if pa.types.is_timestamp(f.type) else f for f in table.schema)
    table = table.cast(pa.schema(fields))
    if project.config.synthetic:
        table = table.append_column("synthetic", pa.repeat(True, table.num_rows))
    return table


def _write_csv(tables: Iterable[pa.Table], file: TextIO) -> int:
    rows = 0
    for table in tables:
        frame = table.to_pandas()
        for name, column in frame.items():
            if isinstance(column.dtype, pd.DatetimeTZDtype):
                codes, distinct = column.factorize()
                frame[name] = np.array([t.isoformat(timespec="seconds") for t in distinct])[codes]
            elif isinstance(column.dtype, pd.StringDtype):
                # A leading apostrophe keeps a spreadsheet from running a name as a formula.
                frame[name] = column.mask(column.str.match(r"\s*[=+\-@]|[\t\r]"), "'" + column)
        frame.to_csv(file, index=False, header=not rows, lineterminator="\n")
        rows += len(frame)
    return rows
