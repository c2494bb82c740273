"""From a file to its tables, and from each table to a result."""

import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np
import pyarrow as pa

from ec_assets.errors import InputError
from ec_assets.reader.formats.containers import NoTable, Part, parts
from ec_assets.reader.formats.parquet import parquet_table
from ec_assets.reader.formats.text import text_tables
from ec_assets.reader.formats.workbook import workbook_tables
from ec_assets.reader.log import Log, NeedsOption, listing, quote
from ec_assets.reader.options import FileOptions, WeatherOptions
from ec_assets.reader.table import Table
from ec_assets.reader.time.columns import TimeColumns, find_time_columns
from ec_assets.reader.time.day_rows import one_reading_a_row

T = TypeVar("T")

_NO_TABLE = (
    "no readings were found. A table needs a column of dates and times, and one of numbers. "
    "Export it again, or remove it."
)
_NOTE_ROWS = 10  # a table without dates is taken for notes up to this length
_EXPECTED = (
    MemoryError,
    OSError,
    EOFError,
    UnicodeError,
    NotImplementedError,
    pa.ArrowException,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
)


def read_tables(
    path: Path, options: FileOptions, log: Log, read: Callable[[Table, TimeColumns], T]
) -> list[T]:
    """Read each table. Beside interval readings, daily totals and notes are skipped."""
    results, lesser = [], []
    for found in _tables(path, options, log):
        with naming(found.part):
            table = one_reading_a_row(found, options.stamp, log)
            if isinstance(options, WeatherOptions):
                table = _without_current_weather(table, log)
            when = find_time_columns(table, options)
            if when and when.has_times and len(table.lines) > 1:
                results.append(read(table, when))
            else:
                lesser.append((table, when))
    if results:
        for table, when in lesser:
            if when or len(table.lines) > _NOTE_ROWS:
                remark = "Tables without times of day, or of one row, are skipped."
                log.warn(remark, 1, table.place(0))
        return results
    for table, when in lesser:
        with naming(table.part):
            if when is None:
                names = [column.name for column in table.columns]
                problem = f"none of the columns {listing(names)} holds dates that can be read."
                raise NeedsOption(problem, "time_column", "NAME", " if one does")
            results.append(read(table, when))
    if not results:
        raise NoTable(_NO_TABLE)
    return results


def _without_current_weather(table: Table, log: Log) -> Table:
    """Open-Meteo puts the present moment above the series, under a header that may be the same."""
    if not table.preamble.zone or np.diff(table.lines[:3]).tolist() != [3, 1]:
        return table
    log.warn("A lone row above the series, such as the current weather, is skipped.")
    columns = [replace(column, cells=column.cells[1:]) for column in table.columns]
    return replace(table, columns=columns, lines=table.lines[1:])


@contextmanager
def naming(place: str | Path) -> Iterator[None]:
    """Put the file, or the part of it, in front of whatever goes wrong."""
    try:
        yield
    except InputError as error:
        error.args = (f"{place}: {error}" if place else str(error),)
        raise
    except Exception as error:
        problem = _explain(error)
        failure = InputError(f"{place}: {problem}" if place else problem)
        raise failure from (None if isinstance(error, _EXPECTED) else error)


def _explain(error: Exception) -> str:
    detail = quote(str(error).partition("\n")[0])
    if isinstance(error, MemoryError):
        return "it does not fit in memory. Split it into smaller files."
    if isinstance(error, OSError) and error.strerror:
        return f"it cannot be opened ({error.strerror}). Check the path."
    if isinstance(error, _EXPECTED):
        return f"it is damaged or cut short ({detail}). Export it again."
    # A fault of the reader's own must not keep a run from its other files.
    return (
        f"its layout is not understood ({type(error).__name__} {detail}). Save it as CSV with the "
        "columns meter, timestamp and kW."
    )


def _tables(path: Path, options: FileOptions, log: Log) -> Iterator[Table]:
    for part in parts(path, log):
        found = False
        try:
            with naming(part.member):
                for table in _tables_of(part, options, log):
                    found = True
                    yield replace(table, member=part.member)
        except NoTable:
            if not part.member:
                raise
        if part.member and not found:
            log.warn(f"Skipped {quote(part.member)}: no readings were found in it.")


def _tables_of(part: Part, options: FileOptions, log: Log) -> Iterable[Table]:
    if part.kind == "parquet":
        return [parquet_table(part, log)]
    if part.kind == "workbook":
        return workbook_tables(part, options.sheet, log)
    return text_tables(part, options.encoding, log)
