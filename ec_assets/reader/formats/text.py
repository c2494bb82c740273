"""Tables in delimited text. What the fast path cannot take is read row by row."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice

from ec_assets.errors import InputError
from ec_assets.reader import limits
from ec_assets.reader.formats.containers import NoTable, Part
from ec_assets.reader.formats.encoding import Encoding, find_encoding
from ec_assets.reader.formats.rows import HEAD_ROWS, Numbered, tables_in
from ec_assets.reader.formats.tidy import tidy_table
from ec_assets.reader.log import Log, NeedsOption, listing, quote
from ec_assets.reader.table import Table, cells

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_MARKUP = {
    "naesb.org/espi": "Green Button (ESPI) XML",
    "_MarketDocument": "an ENTSO-E market document in XML",
    "office:spreadsheet": "an Excel 2003 XML spreadsheet",
    "opengis.net/kml": "KML, a kind of XML",
    "<html|doctype html|^<table": "an HTML page",
}
_HEAD_CHARACTERS = 2**18


def text_tables(part: Part, stated_encoding: str | None, log: Log) -> Iterator[Table]:
    with part.open() as stream:  # before the limit on lines, as such files are often one line
        _refuse_markup(stream.read(4096).decode("utf-8-sig", "replace").lstrip())
    encoding = find_encoding(part, stated_encoding, log)
    with _lines(part, encoding) as lines:
        head = _head(lines)
    separator = find_separator(head)
    if separator != " ":
        limits.check_shape(1, max(line.count(separator) for line in head) + 1)
    log.detect(f"Cells are separated by {_SEPARATORS[separator]}.")
    if table := tidy_table(part, encoding, head, separator, log):
        yield table
        return
    with _lines(part, encoding) as lines:
        yield from tables_in(split_lines(lines, separator, log), separator, log)


@contextmanager
def _lines(part: Part, encoding: Encoding) -> Iterator[Iterator[str]]:
    def bounded(text: io.TextIOWrapper) -> Iterator[str]:
        while line := text.readline(limits.MAX_LINE_BYTES + 1):
            limits.check(len(line), limits.MAX_LINE_BYTES, "bytes in a line")
            yield line.lstrip("\ufeff")

    try:
        with part.open() as stream, io.TextIOWrapper(stream, *encoding) as text:
            yield bounded(text)
    except UnicodeError as error:
        raise NeedsOption(
            f"its text is not valid {encoding.name} ({getattr(error, 'reason', error)}).",
            "encoding",
            "latin-1",
            ", or the encoding that it was saved in",
        ) from None


def _head(lines: Iterator[str]) -> list[str]:
    head, size = [], 0
    for line in islice(lines, HEAD_ROWS):
        head.append(line)
        size += len(line)
        if size > _HEAD_CHARACTERS and len(head) >= 20:
            break
    text = "".join(head[:50]).strip("\0\n ")
    if not text:
        raise NoTable("it is empty. Export it again, or remove it.")
    _refuse_markup(text)
    return head


def _refuse_markup(text: str) -> None:
    if re.match(r'[\[\s]*\{\s*["}]|\[\s*\[|\[\s*\]\s*$', text):
        keys = dict.fromkeys(re.findall(r'"([^"\\]{1,40})"\s*:', text[:2000]))
        what = "JSON" + (f" with the keys {listing(keys, 4)}" if keys else "")
    elif re.match(r"<[?!]|<[\w:.-]+(?:\s+[\w:]+=[^>]*)?>\s*<", text):
        root = re.search(r"<(?:[\w.-]+:)?([A-Za-z][\w.-]*)", text)
        known = (name for sign, name in _MARKUP.items() if re.search(sign, text[:4000], re.I))
        what = next(known, f"XML with the root element {quote(root[1])}" if root else "XML")
    else:
        return
    raise NoTable(f"it is {what}, which is not read. Export the readings as CSV or a workbook.")


def find_separator(head: list[str]) -> str:
    """The separator that most often leaves a stamp and a number in cells of their own."""
    if declared := re.fullmatch(r'"?sep=([\t;|,])"?[\t;,]*\s*', head[0], re.I):
        return declared[1]
    filled = [line for line in head if re.search(r"\d", line)] or head
    lines = [_unwrapped(line[:2000]) for line in filled[-1 :: -max(len(filled) // 8, 1)]]

    def score(separator: str) -> int:
        rows = (re.sub('"[^"]*"', _shield, line).split(separator) for line in lines)
        edges = [[cells.clean(cell) for cell in (*row[:12], *row[-3:])] for row in rows if row[1:]]
        return sum(
            1 + 2 * any(map(_is_stamp, row)) + any(map(cells.is_number, row)) for row in edges
        )

    best = max("\t;|,", key=score)
    return " " if score(" ") > 2 * len(lines) >= score(best) or not score(best) else best


def _shield(quoted: re.Match[str]) -> str:
    return re.sub("[\t;|,]", " ", quoted[0])


def _is_stamp(cell: str) -> bool:
    cell = cells.clean(cell)
    written = (cells.is_dated(cell) and cell.count(",") <= 2) or cells.is_clock(cell)
    return bool(written or (cells.DIGITS.fullmatch(cell) and len(cell) >= 8))


def _unwrapped(line: str) -> str:
    """A spreadsheet that took a whole line for one cell saves it in quotes."""
    match = line[:1] == '"' and re.fullmatch(r'"((?:[^"]|"")*[\t;,](?:[^"]|"")*)"\s*', line)
    return match[1].replace('""', '"') if match else line


def split_lines(lines: Iterable[str], separator: str, log: Log) -> Iterator[Numbered]:
    last = "\n"

    def prepared() -> Iterator[str]:
        nonlocal last
        for last in lines:
            yield _unwrapped(last.strip() if separator == " " else last)

    reader = csv.reader(prepared(), delimiter=separator, skipinitialspace=True)
    line, width = 1, 0
    try:
        for row in reader:
            if reader.line_num > line and _swallowed_rows(row, separator):
                raise csv.Error
            if len(row) < width and not last.endswith("\n") and re.match(r'"?\d', last):
                log.warn(f"The file ends in the middle of line {line}, which is left out.")
            else:
                yield line, row
            line, width = reader.line_num + 1, len(row)
    except csv.Error:
        raise InputError(
            f"a quote opened on line {line} is never closed, or a cell is too long. Mend that line."
        ) from None


def _swallowed_rows(row: list[str], separator: str) -> bool:
    inner = (line for cell in row for line in cell.split("\n")[1:4] if separator in line)
    return any(_is_stamp(cell) for line in inner for cell in line.split(separator)[:12])
