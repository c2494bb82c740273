"""Tables in the sheets of an .xlsx workbook."""

import io
import warnings
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from itertools import chain, islice
from typing import Any

from ec_assets.errors import InputError
from ec_assets.reader.formats.containers import Part
from ec_assets.reader.formats.preamble import direction_of
from ec_assets.reader.formats.rows import HEAD_ROWS, Numbered, tables_in
from ec_assets.reader.formats.text import find_separator, split_lines
from ec_assets.reader.log import Log, NeedsOption, listing, quote
from ec_assets.reader.table import Preamble, Table, matching

_HALF_SECOND = timedelta(milliseconds=500)


def workbook_tables(part: Part, wanted: str | None, log: Log) -> list[Table]:
    import openpyxl  # slow to import, and most projects have no workbook

    with part.open() as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which are not read
        try:
            book = openpyxl.load_workbook(io.BytesIO(stream.read()), read_only=True, data_only=True)
            found = {sheet.title: list(_tables(sheet, log)) for sheet in _sheets(book, wanted, log)}
        except (InputError, MemoryError):
            raise
        except Exception as error:  # openpyxl passes on whatever its XML parsing runs into
            raise InputError(f"the workbook is damaged ({error}). Export it again.") from None
    used = [name for name, tables in found.items() if tables]
    log.detect(f"Workbook with readings on {listing(used)}.")
    directions = {name: direction_of([name]) for name in used}
    if not {"import", "export"} <= set(directions.values()):  # "Export" alone is any export
        directions = {}
    return [
        replace(
            table,
            sheet=name if len(used) > 1 or wanted else "",
            preamble=table.preamble.over(Preamble(direction=directions.get(name))),
        )
        for name in used
        for table in found[name]
    ]


def _sheets(book: Any, wanted: str | None, log: Log) -> list[Any]:
    names = [sheet.title for sheet in book.worksheets]
    if wanted is None:
        if hidden := [sheet.title for sheet in book.worksheets if sheet.sheet_state != "visible"]:
            log.detect(f"Hidden sheets are skipped: {listing(hidden)}.")
        return [book[name] for name in names if name not in hidden]
    if not (found := matching(wanted, names)):
        raise NeedsOption(
            f"{quote(wanted)} is none of its sheets {listing(names)}.", "sheet", names[0]
        )
    return [book[names[n]] for n in found]


def _tables(sheet: Any, log: Log) -> Iterator[Table]:
    rows = _rows(sheet)
    head = list(islice(rows, HEAD_ROWS))
    if head and all(len(row) == 1 for _, row in head):  # delimited text, opened as one column
        separator = find_separator([row[0] for _, row in head])
        lines = (row[0] + "\n" for _, row in chain(head, rows))
        return tables_in(split_lines(lines, separator, log), separator, log)
    return tables_in(chain(head, rows), "", log)


def _rows(sheet: Any) -> Iterator[Numbered]:
    sheet.reset_dimensions()  # the size that a sheet states is often wrong
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        row = ["" if value is None else _text(value) for value in values]
        while row and not row[-1]:
            row.pop()
        if row:
            yield number, row


def _text(value: object) -> str:
    if isinstance(value, float):
        # An exponent marks a true number, whose point is never a thousands mark.
        text = str(int(value)) if value.is_integer() else repr(value)
        return text + "e0" if "." in text and "e" not in text else text
    if isinstance(value, datetime) and value.year <= 1900:  # a time of 24:00 or more
        value = value - datetime(1899, 12, 31)
    if isinstance(value, time):
        value = datetime.combine(date.min, value) - datetime.min
    # Spreadsheets keep times as fractions of a day, a hair off the second.
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime):
        return (value + _HALF_SECOND).isoformat(" ", "seconds")
    return str(value)
