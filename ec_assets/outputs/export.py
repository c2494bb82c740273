"""Results as CSV or Parquet, stamped in local time with the UTC offset."""

import sys
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import TextIO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ec_assets.errors import InputError
from ec_assets.project import Project
from ec_assets.sources.files import manifest
from ec_assets.store.files import replacing


def write_export(
    project: Project, tables: Iterator[pa.Table], path: Path | None, allow_empty: bool = False
) -> int:
    """To `path` by its ending, or as CSV to standard output. Returns the number of rows."""
    if path and path.suffix.lower() not in (".csv", ".parquet"):
        raise InputError(f"--output: {path} must end in .csv or .parquet.")
    inputs = manifest(project, "meters") + manifest(project, "weather")
    if path and path.resolve() in {(project.folder / file.path).resolve() for file in inputs}:
        raise InputError(f"--output: {path} is an input file. Choose another name.")
    if path and path.resolve().is_relative_to(project.store.folder):
        raise InputError(f"--output: {path} lies in the store. Choose another folder.")
    head = list(islice(tables, 2))
    if not head or not (allow_empty or any(map(len, head))):
        raise InputError("No stored row matches. Widen the selection, or run those days first.")
    first = head[-1]
    local = (_localised(project, table) for table in chain(list(filter(len, head)) or head, tables))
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
