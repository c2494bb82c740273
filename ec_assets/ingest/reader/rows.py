"""Cut rows of cells into tables: the general path, for workbooks and for untidy text."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice, pairwise, zip_longest

import numpy as np
import pyarrow as pa

from ec_assets.errors import InputError
from ec_assets.ingest.reader import cells, limits
from ec_assets.ingest.reader.heading import Heading, Row, find_heading, names_time
from ec_assets.ingest.reader.log import Log, quote
from ec_assets.ingest.reader.preamble import Preamble, read_preamble
from ec_assets.ingest.reader.table import Column, Table
from ec_assets.ingest.reader.words import phrase

Numbered = tuple[int, Row]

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
        yield body.table()
        previous = heading


def _inherited(heading: Heading, previous: Heading) -> Heading:
    """What stands above the first table holds for later ones, unless they say otherwise."""
    if heading.names and heading.names != previous.names:
        shared = Preamble(meter=previous.preamble.meter, zone=previous.preamble.zone)
        return replace(heading, preamble=heading.preamble.over(shared))
    preamble = heading.preamble.over(previous.preamble)
    return replace(heading, names=previous.names, notes=previous.notes, preamble=preamble)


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


def columns_of(heading: Heading, arrays: list[pa.ChunkedArray], first: Row) -> list[Column]:
    described = zip_longest(heading.names, first, heading.notes, range(len(arrays)), fillvalue="")
    return [
        Column(name, array, cells.clean(cell), note)
        for array, (name, cell, note, _) in zip(arrays, described, strict=False)
    ]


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
            row = numbered[1]
            data = anchor < len(row) and (
                is_stamp(row[anchor]) or is_stamp(cells.clean(row[anchor]))
            )
            if data and not between:
                self._add(numbered)
            elif data or len(between) >= HEAD_ROWS // 2:
                if self._begins_table(between):
                    return [*between, numbered]
                self._sort_out(between, at_end=False)
                between = [] if data else [numbered]
                if data:
                    self._add(numbered)
            else:
                between.append(numbered)
        if self._begins_table(between) and find_heading([row for _, row in between]):
            return between
        self._sort_out(between, at_end=True)
        return []

    def _begins_table(self, between: list[Numbered]) -> bool:
        rows = [[cells.clean(cell) for cell in row] for _, row in between]
        headers = [row for row in rows if any(names_time(row, n) for n in range(len(row[:12])))]
        if headers and not self._is_header(headers[-1]) and not self._is_summary(headers[-1]):
            return True
        facts = read_preamble([row for row in rows if row not in headers])
        return facts.contradicts(self.heading.preamble)

    def _is_header(self, row: Row) -> bool:
        names = [name.lstrip("# ") for name in self.heading.names if name]
        return [cell.lstrip("# ") for cell in map(cells.clean, row) if cell] == names

    def _is_summary(self, row: Row) -> bool:
        label = next((cell for cell in map(cells.clean, row) if cell), "")
        return phrase(label).has("total") and any(cells.is_number(cell.strip()) for cell in row)

    def _sort_out(self, between: list[Numbered], at_end: bool) -> None:
        """Rows with numbers but no stamp are kept, to be reported. The rest is decoration."""
        for line, row in between:
            texts = [cell for cell in map(cells.clean, row) if cell]
            footer = at_end and not "".join(texts)[:1].isdigit()
            keyed = len(texts) == 2 and (phrase(texts[0]).tags or texts[0].endswith(":"))
            if self._is_header(row):
                self.log.detect("Repeated headers are skipped.")
            elif footer or keyed or self._is_summary(row) or not any(map(cells.is_number, texts)):
                self.log.detect("Totals and notes among or below the rows are skipped.")
            else:
                self._add((line, row))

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
            elif len(row) > len(names) and any(
                map(cells.is_number, map(str.strip, row[len(names) :]))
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
        columns = columns_of(self.heading, arrays, self.first)
        return Table(columns, np.concatenate(self.lines), self.heading.preamble, self.separator)
