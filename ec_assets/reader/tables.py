"""From a file to its tables, each with the user's settings and its columns of time."""

import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

import pyarrow as pa

from ec_assets.errors import InputError
from ec_assets.reader.formats import tables_of
from ec_assets.reader.formats.containers import NoTable, Part, parts
from ec_assets.reader.log import Log, NeedsOption, listing, quote
from ec_assets.reader.options import FileOptions
from ec_assets.reader.roles.names import with_titles
from ec_assets.reader.roles.settings import apply_settings
from ec_assets.reader.table import Table
from ec_assets.reader.time.columns import TimeColumns, find_time_columns
from ec_assets.reader.time.day_rows import one_reading_a_row

T = TypeVar("T")

_NOTE_ROWS = 10  # a table without dates is taken for notes up to this length
_DAMAGE = (OSError, EOFError, UnicodeError, NotImplementedError, pa.ArrowException, zlib.error)
_EXPECTED = (*_DAMAGE, lzma.LZMAError, zipfile.BadZipFile, MemoryError)


def read_tables(
    path: Path,
    options: FileOptions,
    log: Log,
    read: Callable[[Table, TimeColumns], T],
    read_interchange: Callable[[Part], T] | None = None,
    prepare: Callable[[Table], Table] = lambda table: table,
) -> list[T]:
    """Read each table. Beside interval readings, daily totals and notes are skipped."""
    results, lesser, seen = [], [], []
    for found in _contents(path, options, log):
        with naming(found.member if isinstance(found, Part) else found.part):
            if isinstance(found, Part):
                if not read_interchange:
                    raise InputError("it holds meter readings. List it under [[meters]].")
                results.append(read_interchange(found))
                continue
            table = with_titles(one_reading_a_row(prepare(found), options.stamp, log))
            apply_settings(table, options, log)
            when = find_time_columns(table)
            if when and when.has_times and len(table.lines) > 1:
                results.append(read(table, when))
                seen.append(_identity(table))
            else:
                lesser.append((table, when))
    timed = bool(results)
    for table, when in lesser:
        if timed and _identity(table) in seen and when and not when.has_times:
            log.detect("Daily totals beside the same meter's readings are skipped.")
        elif timed and (when or len(table.lines) > _NOTE_ROWS):
            log.warn("Tables without times of day, or of one row, are skipped.", 1, table.place(0))
        elif when and not timed:
            with naming(table.part):
                results.append(read(table, when))
    if not results and lesser:
        names = [column.name for column in lesser[0][0].columns]
        problem = f"none of the columns {listing(names)} holds dates that can be read."
        with naming(lesser[0][0].part):
            raise NeedsOption(problem, "time_column", "NAME", " if one does")
    if not results:
        raise NoTable(
            "no readings were found. A table needs a column of dates and times, and one of "
            "numbers. Export it again, or remove it."
        )
    if unmatched := [key for key in options.columns or () if key not in log.matched]:
        log.warn(f"columns names {listing(unmatched)}, but no header or row says that.")
    return results


def _identity(table: Table) -> tuple[object, ...]:
    return table.part, table.preamble.meter, table.preamble.code, [c.name for c in table.columns]


def _contents(path: Path, options: FileOptions, log: Log) -> Iterator[Table | Part]:
    """The tables, and the parts that are in one of the industry's formats."""
    for part in parts(path, log):
        if part.kind not in ("text", "workbook", "parquet"):
            yield part
            continue
        found, why = False, "no readings were found in it."
        try:
            with naming(part.member):
                for table in tables_of(part, options, log):
                    found = True
                    yield table
        except NoTable as error:
            if not part.member:
                raise
            why = str(error).removeprefix(f"{part.member}: ")
        if part.member and not found:
            log.warn(f"Skipped {quote(part.member)}: {why}")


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
