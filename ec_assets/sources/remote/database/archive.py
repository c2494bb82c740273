"""The rows that a query has given so far, in a Parquet file for each month.

A month's file begins a few days early, so that the reader always has enough rows to go by, and a
register's first reading of the month has one before it.
"""

import shutil
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ec_assets.sources.remote.database import FetchFailed
from ec_assets.sources.remote.database.time_column import ISSUE_COLUMN, TimeColumn
from ec_assets.store.files import replacing

LEAD = np.timedelta64(3, "D")
FILE_NAME = "database.parquet"  # the same in each month, since it may name the meter

Month = np.datetime64


@dataclass(frozen=True)
class Archive:
    folder: Path

    def files(self) -> list[Path]:
        return sorted(self.folder.glob(f"[12][0-9][0-9][0-9]-[01][0-9]/{FILE_NAME}"))

    def months(self) -> list[date]:
        """The first day of each month that has a file."""
        return [date.fromisoformat(f"{path.parent.name}-01") for path in self.files()]

    def time_column(self, named: str | None) -> TimeColumn:
        return TimeColumn.find(_read(max(self.files(), key=lambda p: p.stat().st_size)), named)

    def update(self, batches: Iterable[pa.Table], named: str | None) -> None:
        """Replace all from the first of these rows on. A month that stays the same is not written.

        Nothing changes unless every batch arrives. Rows that the database has purged stay.
        """
        incoming = self.folder / ".incoming"
        shutil.rmtree(incoming, ignore_errors=True)
        try:
            column, firsts = None, []
            for number, batch in enumerate(batches):
                column = column or TimeColumn.find(batch, named)
                rows, times = column.blank_impossible(batch), column.times(batch)
                months = times.astype("datetime64[M]")
                if np.isnat(months).any() and batch[column.name].null_count < len(batch):
                    raise FetchFailed(
                        f'Column "{column.name}" has values that are no times. Leave their rows '
                        "out in the query."
                    )
                for month in np.unique(months[~np.isnat(months)]):
                    (incoming / str(month)).mkdir(parents=True, exist_ok=True)
                    pq.write_table(rows.filter(months == month), incoming / f"{month}/{number:09}")
                    firsts.append(times[months == month].min())
            if column and firsts:
                self._merge(incoming, column, min(firsts))
        finally:
            shutil.rmtree(incoming, ignore_errors=True)

    def _merge(self, incoming: Path, column: TimeColumn, first: np.datetime64) -> None:
        fetched = {Month(folder.name): sorted(folder.iterdir()) for folder in incoming.iterdir()}
        archived = {Month(day, "M") for day in self.months()}
        for month in sorted(m for m in archived | fetched.keys() if m + 1 > first):
            path = self.folder / str(month) / FILE_NAME
            parts = [_read(part) for m in (month - 1, month) for part in fetched.get(m, [])]
            held = next((m for m in (month, month - 1) if m in archived), None)
            old = None if held is None else _read(self.folder / str(held) / FILE_NAME)
            if old is not None:
                parts.insert(0, _outlasting(old, parts, column, first))
            rows = _joined(parts)
            rows = rows.filter(column.times(rows) >= month - LEAD)
            times = column.times(rows)
            in_next_lead = month + 1 in fetched and (times >= month + 1 - LEAD).all()
            if not (times >= month).any() or (in_next_lead and month not in archived):
                shutil.rmtree(path.parent, ignore_errors=True)
                archived.discard(month)
            elif held != month or not _same(rows, old):
                with replacing(path) as aside:
                    pq.write_table(rows, aside)


def _outlasting(
    old: pa.Table, new: list[pa.Table], column: TimeColumn, first: np.datetime64
) -> pa.Table:
    """The archived rows that stay: the earlier ones, and forecasts that later issues replaced."""
    stays = column.times(old) < first
    issue = next((name for name in old.column_names if name.lower() == ISSUE_COLUMN), None)
    if issue and issue != column.name:
        keys = _joined([old, *new]).select([column.name, issue]).to_pandas()
        pairs = pd.MultiIndex.from_frame(keys)
        stays |= ~pairs[: len(old)].isin(pairs[len(old) :])
    return old.filter(stays)


def _joined(tables: list[pa.Table]) -> pa.Table:
    """SQLite lets a column hold text in some rows and numbers in others."""
    texts = {f.name for table in tables for f in table.schema if pa.types.is_string(f.type)}
    schemas = (
        pa.schema(f.with_type(pa.string()) if f.name in texts else f for f in table.schema)
        for table in tables
    )
    try:
        alike = [table.cast(schema) for table, schema in zip(tables, schemas, strict=True)]
        return pa.concat_tables(alike, promote_options="permissive")
    except pa.ArrowException:
        raise FetchFailed(
            "A column has another type than before. Convert it in the query."
        ) from None


def _same(rows: pa.Table, other: pa.Table) -> bool:
    """In any order, as a database promises none."""
    if rows.schema != other.schema or len(rows) != len(other):
        return False
    ours, theirs = (pd.util.hash_pandas_object(t.to_pandas(), index=False) for t in (rows, other))
    return np.array_equal(np.sort(ours), np.sort(theirs))


def _read(path: Path) -> pa.Table:
    try:
        with pq.ParquetFile(path) as file:
            return file.read()
    except pa.ArrowException:
        raise FetchFailed(
            f"{path} is damaged. Delete {path.parents[1]}, and all rows are fetched again."
        ) from None
