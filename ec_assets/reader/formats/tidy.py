"""The fast path for text: one table of equal rows, and some clutter, parsed by Arrow."""

import csv
import re
from dataclasses import replace
from itertools import groupby

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyarrow import csv as arrow_csv

from ec_assets.reader import limits
from ec_assets.reader.formats.containers import Part
from ec_assets.reader.formats.encoding import Encoding
from ec_assets.reader.formats.heading import Heading, Row, find_heading
from ec_assets.reader.formats.rows import CLUTTER, begins_table, is_clutter, runs_across, table_of
from ec_assets.reader.log import Log
from ec_assets.reader.readings import Mask
from ec_assets.reader.table import Table, cells

_MOST_CLUTTER = 10**5  # lines


def tidy_table(
    part: Part, encoding: Encoding, head: list[str], separator: str, log: Log
) -> Table | None:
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
        arrays, odd = _parse(part, encoding, heading, first, separator, quoted)
    except (pa.ArrowInvalid, UnicodeError):
        return None
    start = heading.first_row + 1
    lines = range(start, start + len(arrays[0]) + len(odd))
    table = table_of(heading, arrays, first, lines, separator)
    undated = _undated(table, heading)
    if not odd and not undated.any():
        return table
    numbers = np.delete(np.arange(lines.start, lines.stop), np.array(list(odd), int) - start)
    return _without_clutter(table, numbers, undated, odd, heading, log)


def _undated(table: Table, heading: Heading) -> Mask:
    """The rows without a stamp. Only texts with no leading digit can be a header or a total."""
    stamps = table.columns[heading.anchor].labels
    dated = pc.ascii_is_decimal(pc.utf8_slice_codeunits(stamps.texts, 0, 1))
    undated = ~dated.to_numpy(zero_copy_only=False)
    undated[undated] = [not heading.is_stamp(t) for t in stamps.texts.filter(undated).to_pylist()]
    return undated[stamps.codes]


def _without_clutter(
    table: Table,
    lines: NDArray[np.int64],
    undated: Mask,
    odd: dict[int, Row],
    heading: Heading,
    log: Log,
) -> Table | None:
    """None if another table begins, or an `odd` line may hold a reading."""
    at = np.flatnonzero(undated)
    found = [column.cells.filter(undated).cast(pa.string()) for column in table.columns]
    filled = np.any([pc.not_equal(pc.utf8_trim_whitespace(t), "").to_numpy() for t in found], 0)
    if undated.all() or filled.sum() > _MOST_CLUTTER:
        return None
    rows = zip(*(texts.filter(filled).to_pylist() for texts in found), strict=True)
    others = odd | dict(zip(lines[at[filled]].tolist(), rows, strict=True))
    last, reported = lines[~undated][-1], []
    for _, run in groupby(enumerate(sorted(others)), lambda pair: pair[1] - pair[0]):
        numbers = [line for _, line in run]
        between, at_end = [others[line] for line in numbers], numbers[0] > last
        if begins_table(heading, between) and (not at_end or find_heading(between)):
            return None
        reported += [line for line in numbers if not is_clutter(heading, others[line], at_end)]
    if not odd.keys().isdisjoint(reported):
        return None
    if len(reported) < len(others):
        log.detect(CLUTTER)
    kept = ~undated
    kept[np.searchsorted(lines, reported)] = True
    if kept.all():
        return replace(table, lines=lines)
    columns = [replace(column, cells=column.cells.filter(kept)) for column in table.columns]
    return replace(table, columns=columns, lines=lines[kept])


def _parse(
    part: Part, encoding: Encoding, heading: Heading, first: list[str], separator: str, quoted: bool
) -> tuple[list[pa.ChunkedArray], dict[int, Row]]:
    """The columns, and the lines that have another number of cells, by their numbers."""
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
    odd: dict[int, Row] = {}

    def on_odd_line(line: arrow_csv.InvalidRow) -> str:
        row = odd[line.number] = [cells.clean(cell) for cell in line.text.split(separator)]
        data = row[0].lstrip('"')[:1].isdecimal() or any(map(heading.is_stamp, row))
        return "error" if data or "\n" in line.text or len(odd) > _MOST_CLUTTER else "skip"

    parsing = arrow_csv.ParseOptions(
        delimiter=separator,
        quote_char=quoted and '"',
        ignore_empty_lines=False,
        # Arrow prints a traceback if a line that it hands over has stray bytes.
        invalid_row_handler=on_odd_line if encoding.errors == "strict" else None,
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
    return pa.Table.from_batches(batches).columns, odd


def _has_line_break(array: pa.Array) -> bool:
    texts = array.dictionary if pa.types.is_dictionary(array.type) else array
    data = texts.buffers()[2]
    return data is not None and re.search(b"[\r\n]", data) is not None
