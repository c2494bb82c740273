"""A script that turns each workbook on its standard input into rows of text.

calamine holds each sheet as a full grid, and ends the process if that does not fit. One cell in a
far corner is enough, so it runs on its own, with a cap on its memory.
"""

import io
import marshal
import sys
from contextlib import suppress
from datetime import date, datetime, time, timedelta

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum


def main(memory: int) -> None:
    with suppress(ImportError, ValueError, OSError):  # not every system has such a cap
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
    while True:  # until the input ends
        _convert(CalamineWorkbook.from_filelike(io.BytesIO(marshal.load(sys.stdin.buffer))))


def _convert(book: CalamineWorkbook) -> None:
    """Writes each sheet's name and whether it shows; then, for each name asked for, its rows."""
    sheets = (sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet)
    _send({sheet.name: sheet.visible == SheetVisibleEnum.Visible for sheet in sheets})
    for name in marshal.load(sys.stdin.buffer):
        sheet, batch = book.get_sheet_by_name(name), []
        for number, values in enumerate(sheet.iter_rows() if sheet.end else (), 1):
            if values.count("") < len(values):
                row = list(map(_text, values))
                while not row[-1]:
                    row.pop()
                batch.append((number, row))
            if len(batch) * len(values) > 10**4:
                _send(batch)
                batch = []
        _send(batch)
        _send(None)


def _send(message: dict[str, bool] | list[tuple[int, list[str]]] | None) -> None:
    marshal.dump(marshal.dumps(message), sys.stdout.buffer)  # one read for the whole message
    sys.stdout.buffer.flush()


def _text(value: object) -> str:
    if isinstance(value, float):
        # An exponent marks a true number, whose point is never a thousands mark.
        text = str(int(value)) if value.is_integer() else repr(value)
        return text + "e0" if "." in text and "e" not in text else text
    if type(value) is date:
        value = datetime.combine(value, time())
    if isinstance(value, datetime) and value.year <= 1900:  # a time of 24:00 or more
        value = value - datetime(1899, 12, 31)
    if isinstance(value, time):
        value = datetime.combine(date.min, value) - datetime.min
    # Spreadsheets keep times as fractions of a day, a hair off the second.
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime):
        return (value + timedelta(milliseconds=500)).isoformat(" ", "seconds")
    return str(value)


if __name__ == "__main__":
    try:
        main(int(sys.argv[1]))
    except BaseException as error:  # a panic in Rust is no Exception
        sys.exit(f"{type(error).__name__}: {error}")
