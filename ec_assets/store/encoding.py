"""Columns to the bytes of a partition."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ec_assets.store.schemas import ROUNDED, SCHEMAS

FILE_GROUP_ROWS = 9_400
FEW_ROWS = 250  # zstd and dictionaries of numbers make such a file slower, and no smaller


class Encoder:
    def __init__(self, table: str, day: date) -> None:
        self._table, self._day = table, day
        self._file, self._pending = pa.BufferOutputStream(), list[pa.Table]()
        self._writer: pq.ParquetWriter | None = None

    @property
    def is_unused(self) -> bool:
        return not (self._pending or self._writer)

    def add(self, rows: Mapping[str, Any] | pa.Table) -> None:
        batch = rows if isinstance(rows, pa.Table) else as_table(self._table, self._day, rows)
        self._pending.append(batch)
        if sum(one.num_rows for one in self._pending) >= FILE_GROUP_ROWS:
            self._flush()

    def finish(self) -> bytes:
        writer = self._writer if self._writer and not self._pending else self._flush()
        writer.close()
        return self._file.getvalue().to_pybytes()

    def _flush(self) -> pq.ParquetWriter:
        content = pa.concat_tables(self._pending or [SCHEMAS[self._table].empty_table()])
        self._writer = self._writer or _writer(self._file, self._table, content)
        self._writer.write_table(content, row_group_size=_group_rows(content))
        self._pending.clear()
        return self._writer


def _group_rows(content: pa.Table) -> int | None:
    """A hundred nodes' quantiles have so few distinct values that each takes about a byte."""
    if "q50" not in content.schema.names or content.num_rows < 2 * FILE_GROUP_ROWS:
        return None
    stamps = content["timestamp"].cast(pa.int64()).to_numpy()
    starts = np.flatnonzero(np.diff(stamps) <= 0) + 1  # no group may split a node's steps
    return int(starts[0]) * (FILE_GROUP_ROWS // int(starts[0])) if len(starts) else None


def _writer(file: pa.BufferOutputStream, table: str, first: pa.Table) -> pq.ParquetWriter:
    if is_small := first.num_rows <= FEW_ROWS:
        repeating = [f.name for f in SCHEMAS[table] if f.type == pa.string()]
    else:
        repeating = [f.name for f in first.schema if f.type != pa.float64() or table in ROUNDED]
    return pq.ParquetWriter(
        file,
        first.schema,
        compression="snappy" if is_small else "zstd",
        compression_level=6 if "q50" in first.schema.names and not is_small else None,
        use_dictionary=repeating,
        write_statistics=False,
        store_schema=False,
    )


def repeated(labels: list[str], index: np.ndarray) -> pa.DictionaryArray:
    """A text column, `labels[index]`, without a string for each row."""
    return pa.DictionaryArray.from_arrays(index.astype(np.int32), pa.array(labels, pa.string()))


def as_columns(table: str, rows: Sequence[tuple]) -> dict[str, Any]:
    return dict(zip(SCHEMAS[table].names[1:], map(list, zip(*rows, strict=True)), strict=True))


def as_table(table: str, day: date, columns: Mapping[str, Any]) -> pa.Table:
    """A single value is repeated for every row, and NaN becomes null."""
    schema, columns = SCHEMAS[table], {"date": day, **columns}
    sequences = (list, np.ndarray, pa.Array)
    rows = max(len(column) for column in columns.values() if isinstance(column, sequences))
    arrays = []
    for field in schema:
        column = columns[field.name]
        if isinstance(column, str):
            column = repeated([column], np.zeros(rows))
        elif not isinstance(column, sequences):
            column = pa.repeat(pa.scalar(column, field.type), rows)
        elif not isinstance(column, pa.Array):
            column = pa.array(column, field.type, from_pandas=True)
        arrays.append(column.dictionary_encode() if column.type == pa.string() else column)
    return pa.table(arrays, names=schema.names)
