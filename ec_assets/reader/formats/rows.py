"""Cut rows of cells into tables: the general path, for workbooks and for untidy text."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice, pairwise, zip_longest

import numpy as np
import pyarrow as pa

from ec_assets.errors import InputError
from ec_assets.reader import limits
from ec_assets.reader.formats.heading import Heading, Row, find_heading, names_time
from ec_assets.reader.formats.preamble import find_code, read_preamble
from ec_assets.reader.log import Log, quote
from ec_assets.reader.table import Column, Lines, Preamble, Table, cells
from ec_assets.reader.table.words import phrase

Numbered = tuple[int, Row]

CLUTTER = "Repeated headers, totals and notes among or below the rows are skipped."
HEAD_ROWS = 300  # a table begins within this many rows
_BATCH_CELLS = 10**6


def tables_in(rows: Iterable[Numbered], separator: str, log: Log) -> Iterator[Table]:
    """A new table begins where another header, or another meter's preamble, interrupts one."""
    remaining: Iterator[Numbered] = (row for row in rows if any(map(str.strip, row[1])))
    head = list(islice(remaining, HEAD_ROWS))
    if runs_across([row for _, row in head]):
        remaining = _transposed([*head, *remaining])
        head = list(islice(remaining, HEAD_ROWS))
        log.detect("Dates run across the columns, so rows and columns are swapped.")
    previous = None
    while heading := find_heading([row for _, row in head]):
        heading = _inherited(heading, previous) if previous else heading
        body = _Body(heading, separator, log)
        head = body.read(chain(unread := iter(head[heading.first_row :]), remaining))
        head += unread
        head += islice(remaining, max(HEAD_ROWS - len(head), 0))
        table = body.table()
        if head and len(table.lines) == 1 and (code := find_code([body.first])):
            heading = replace(heading, preamble=replace(heading.preamble, code=code))
        else:  # not just the meter's id and the export's dates, under a header of their own
            yield table
        previous = heading


def _inherited(heading: Heading, previous: Heading) -> Heading:
    """What stands above the first table holds for later ones, unless they say otherwise."""
    if heading.names and heading.names != previous.names:
        shared = Preamble(
            previous.preamble.meter, previous.preamble.code, zone=previous.preamble.zone
        )
        return replace(heading, preamble=heading.preamble.over(shared))
    preamble, above = heading.preamble.over(previous.preamble), heading.above or previous.above
    return replace(
        heading, names=previous.names, notes=previous.notes, above=above, preamble=preamble
    )


def runs_across(rows: Sequence[Row]) -> bool:
    """Whether one row is made of dates and the next is not."""
    for row, below in pairwise(rows[:20]):
        if len(row) > 2 and cells.is_dated(row[2].strip()):
            dates = {cell for cell in row[1:50] if cells.is_dated(cell.strip())}
            if len(dates) > max(0.7 * len(row[1:50]), 1):
                return all(cells.is_number(cell) or cells.is_missing(cell) for cell in below[1:50])
    return False


def _transposed(rows: list[Numbered]) -> Iterator[Numbered]:
    start = next(n for n in range(len(rows)) if runs_across([row for _, row in rows[n : n + 2]]))
    limits.check_shape(len(rows[start][1]), len(rows))
    columns = zip_longest(*(row for _, row in rows[start:]), fillvalue="")
    header = ["date", *next(columns)[1:]]
    titles = [(line, [" ".join(row).strip()]) for line, row in rows[:start]]
    return chain(titles, [(1, header)], enumerate(columns, 2))


def table_of(
    heading: Heading, arrays: list[pa.ChunkedArray], first: Row, lines: Lines, separator: str
) -> Table:
    described = zip_longest(heading.names, first, heading.notes, range(len(arrays)), fillvalue="")
    columns = [
        Column(name, array, cells.clean(cell), note)
        for array, (name, cell, note, _) in zip(arrays, described, strict=False)
    ]
    return Table(columns, lines, heading.preamble, separator, heading.above)


def begins_table(heading: Heading, between: Sequence[Row]) -> bool:
    """Whether rows without stamps hold another header, or another meter's preamble."""
    rows = [[cells.clean(cell) for cell in row] for row in between]
    headers = [row for row in rows if any(names_time(row, n) for n in range(len(row[:12])))]
    if headers and not _repeats_header(heading, headers[-1]) and not _is_summary(headers[-1]):
        return True
    facts = read_preamble([row for row in rows if row not in headers])
    return facts.over(heading.preamble) != heading.preamble


def is_clutter(heading: Heading, row: Row, at_end: bool) -> bool:
    """Whether a row without a stamp can be skipped without losing a reading."""
    texts = [cell for cell in map(cells.clean, row) if cell]
    keyed = len(texts) == 2 and all(map(str.strip, row[:2]))
    return (
        not any(map(cells.is_number, texts))
        or (at_end and not texts[0][0].isdigit())
        or (keyed and bool(phrase(texts[0]).tags or texts[0].endswith(":")))
        or _repeats_header(heading, texts)
        or _is_summary(texts)
    )


def _repeats_header(heading: Heading, texts: Row) -> bool:
    names = [name.lstrip("# ") for name in heading.names if name]
    return [text.lstrip("# ") for text in texts if text] == names


def _is_summary(texts: Row) -> bool:
    return phrase(next(filter(None, texts), "")).has("total") and any(map(cells.is_number, texts))


def _is_long_day(names: list[str], row: Row) -> bool:
    """Whether the row is a day of 25 hours, under a header for 24."""
    per_hour = len(row) - len(names)
    slots = sum(any(map(str.isdecimal, name)) for name in names[-24 * per_hour :])
    return slots == 24 * per_hour and ":" not in "".join(row)


class _Body:
    """The rows of one table, packed into Arrow arrays batch by batch to bound the memory."""

    def __init__(self, heading: Heading, separator: str, log: Log) -> None:
        self.heading, self.separator, self.log = heading, separator, log
        self.batch: list[Numbered] = []
        self.chunks: list[list[pa.Array]] = []
        self.lines: list[np.ndarray] = []
        self.first: Row = ()
        self.width = len(heading.names)

    def read(self, rows: Iterator[Numbered]) -> list[Numbered]:
        """Take rows up to the next table, and return those of it that were already seen."""
        anchor, is_stamp = self.heading.anchor, self.heading.is_stamp
        between: list[Numbered] = []
        self._add(next(rows))
        for numbered in rows:
            cell = numbered[1][anchor] if anchor < len(numbered[1]) else ""
            data = is_stamp(cell) or is_stamp(cells.clean(cell))
            if between and (data or len(between) >= HEAD_ROWS // 2):
                if begins_table(self.heading, [row for _, row in between]):
                    return [*between, numbered]
                self._sort_out(between, at_end=False)
                between = []
            if data:
                self._add(numbered)
            else:
                between.append(numbered)
        last = [row for _, row in between]
        if begins_table(self.heading, last) and find_heading(last):
            return between
        self._sort_out(between, at_end=True)
        return []

    def _sort_out(self, between: list[Numbered], at_end: bool) -> None:
        """Rows with numbers but no stamp are kept, to be reported."""
        for numbered in between:
            if is_clutter(self.heading, numbered[1], at_end):
                self.log.detect(CLUTTER)
            else:
                self._add(numbered)

    def _add(self, numbered: Numbered) -> None:
        self.batch.append(numbered)
        self.first = self.first or numbered[1]
        self.width = max(self.width, len(numbered[1]))
        if len(self.batch) * self.width >= _BATCH_CELLS:
            self._pack()

    def _pack(self) -> None:
        done = sum(map(len, self.lines))
        limits.check_shape(done + len(self.batch), self.width)
        if self.separator and self.heading.names:
            self._check_widths()
        columns = list(zip_longest(*(row for _, row in self.batch), fillvalue=""))
        columns += [("",) * len(self.batch)] * (self.width - len(columns))
        for n, column in enumerate(columns):
            if n == len(self.chunks):
                self.chunks.append([self._array(n, [""] * done)] if done else [])
            self.chunks[n].append(self._array(n, column))
        self.lines.append(np.array([line for line, _ in self.batch], np.int64))
        self.batch = []

    def _array(self, n: int, texts: Row) -> pa.Array:
        array = pa.array(texts, pa.string())
        numeric = n < len(self.first) and cells.PLAIN_NUMBER.fullmatch(self.first[n].strip())
        return array if numeric else array.dictionary_encode()

    def _check_widths(self) -> None:
        """A row with too many or too few cells may have its values under the wrong names."""
        names = self.heading.names
        needed = max(
            n for n, name in enumerate(names, 1) if not phrase(name).only("status") or n == 1
        )
        for line, row in self.batch:
            if len(row) < needed:
                remark = "Lines with fewer cells than the header are read from the left."
                self.log.warn(remark, 1, f"line {line}")
            elif any(cells.is_number(cell.strip()) for cell in row[len(names) :]) and (
                not _is_long_day(names, row)
            ):
                raise InputError(
                    f"line {line} has more cells than the header: "
                    f"{quote(self.separator.join(row))}. If numbers contain the separator, put "
                    "them in quotes or save the file with semicolons."
                )

    def table(self) -> Table:
        if self.batch:
            self._pack()
        arrays = [pa.chunked_array(chunks) for chunks in self.chunks]
        return table_of(
            self.heading, arrays, self.first, np.concatenate(self.lines), self.separator
        )
