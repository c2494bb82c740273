"""The fast path for text: one table of equal rows, with at most a footer, parsed by Arrow."""

import csv
import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from ec_assets.ingest.reader import cells, limits
from ec_assets.ingest.reader.containers import Part
from ec_assets.ingest.reader.decode import Encoding
from ec_assets.ingest.reader.heading import Heading, find_heading
from ec_assets.ingest.reader.rows import columns_of, runs_across
from ec_assets.ingest.reader.table import Column, Table

_FOOTER_LINES = 20


def tidy_table(part: Part, encoding: Encoding, head: list[str], separator: str) -> Table | None:
    """The file's table, or None if it has to be read row by row."""
    text = "".join(head)
    if separator == " " or f'{separator} "' in text:
        return None
    try:
        rows = list(csv.reader(head, delimiter=separator))
    except csv.Error:
        return None
    heading = find_heading(rows) if len(rows) == len(head) and not runs_across(rows) else None
    if not heading or len(heading.names) not in (0, len(rows[heading.first_row])):
        return None
    first = rows[heading.first_row]
    quoted = '"' in "".join(head[heading.first_row :])
    try:
        arrays = _parse(part, encoding, heading, first, separator, quoted)
    except (pa.ArrowInvalid, UnicodeError):
        return None
    columns = columns_of(heading, arrays, first)
    if not _all_alike(columns[heading.anchor].labels.texts, heading):
        return None
    start = heading.first_row + 1
    table = Table(columns, range(start, start + len(arrays[0])), heading.preamble, separator)
    return _without_blank_rows(table, columns[heading.anchor])


def _without_blank_rows(table: Table, anchor: Column) -> Table:
    code = pc.index(anchor.labels.texts, "").as_py()
    if code < 0:
        return table
    blank = anchor.labels.codes == code
    for column in table.columns:
        texts = column.cells.filter(blank).cast(pa.string())
        blank[blank] = pc.equal(pc.utf8_trim_whitespace(texts), "").to_numpy()
    kept = np.flatnonzero(~blank)
    columns = [replace(column, cells=column.cells.filter(~blank)) for column in table.columns]
    return replace(table, columns=columns, lines=kept + table.lines[0])


def _parse(
    part: Part, encoding: Encoding, heading: Heading, first: list[str], separator: str, quoted: bool
) -> list[pa.ChunkedArray]:
    limits.check_shape(1, len(first))
    label = pa.dictionary(pa.int32(), pa.string())
    types = {
        str(n): pa.string() if not cell or cells.PLAIN_NUMBER.fullmatch(cell) else label
        for n, cell in enumerate(first)
    }
    reading = arrow_csv.ReadOptions(
        use_threads=False,
        block_size=2**24,
        skip_rows=heading.first_row,
        column_names=list(types),
        encoding="utf8" if encoding.name == "utf-8" else encoding.name,
    )
    footer: list[int] = []

    def on_odd_line(line: arrow_csv.InvalidRow) -> str:
        footer.append(line.number or 0)
        texts = map(cells.clean, line.text.split(separator))
        data = line.text.lstrip(' "')[:1].isdecimal() or any(map(heading.is_stamp, texts))
        return "error" if data or len(footer) > _FOOTER_LINES else "skip"

    parsing = arrow_csv.ParseOptions(
        delimiter=separator,
        quote_char=quoted and '"',
        ignore_empty_lines=False,
        invalid_row_handler=on_odd_line,
    )
    batches, count = [], 0
    with part.open() as stream:
        converting = arrow_csv.ConvertOptions(column_types=types)
        for batch in arrow_csv.open_csv(stream, reading, parsing, converting):
            count += len(batch)
            limits.check_shape(count, len(first))
            if quoted and any(map(_has_line_break, batch.columns)):
                raise pa.ArrowInvalid("a quote may have swallowed rows")
            batches.append(batch)
    arrays = pa.Table.from_batches(batches).columns
    after = arrays[heading.anchor][max(footer[0] - heading.first_row - 1, 0) :] if footer else None
    if after and any(after[: _FOOTER_LINES + 1].to_pylist()):
        raise pa.ArrowInvalid("rows follow a line that is not one")
    return arrays


def _has_line_break(array: pa.Array) -> bool:
    texts = array.dictionary if pa.types.is_dictionary(array.type) else array
    data = texts.buffers()[2]
    return data is not None and re.search(b"[\r\n]", data) is not None


def _all_alike(stamps: pa.Array, heading: Heading) -> bool:
    """Whether no header or total hides among the stamps. Only those with no leading digit can."""
    odd = stamps.filter(pc.invert(pc.ascii_is_decimal(pc.utf8_slice_codeunits(stamps, 0, 1))))
    return all(not text or heading.is_stamp(text) for text in odd.to_pylist())
