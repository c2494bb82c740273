"""Find where a table begins among the first rows, and what its columns are called."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ec_assets.reader.formats.preamble import read_preamble
from ec_assets.reader.table import Preamble, cells
from ec_assets.reader.table.words import IDS, TIMES, phrase

Row = Sequence[str]

_ENOUGH_ROWS = 6  # dated rows in one column that cannot be a preamble's
_EDGE = 12  # stamps are looked for this many columns in from either side


@dataclass(frozen=True)
class Heading:
    names: list[str]  # empty if there is no header
    notes: list[str]
    above: list[list[str]]
    preamble: Preamble
    first_row: int  # of the data
    anchor: int  # a column that holds a stamp, or part of one, in every row of data
    is_stamp: Callable[[str], object]


def _is_written(text: str) -> bool:
    return cells.is_dated(text) or cells.is_clock(text)


def find_heading(rows: Sequence[Row]) -> Heading | None:
    for is_stamp in (_is_written, cells.DIGITS.fullmatch):
        if found := _find_data(rows, is_stamp):
            first, anchor = found
            above = [[cells.clean(cell) for cell in row] for row in rows[:first]]
            first = _after_header(above, anchor, len(rows[first]))
            names, notes, rest = _header(above[:first], anchor)
            return Heading(names, notes, rest, read_preamble(rest), first, anchor, is_stamp)
    return None


def _after_header(above: list[list[str]], anchor: int, width: int) -> int:
    """Rows of numbers right under a header are data, even if their stamps cannot be read."""
    for n in range(len(above) - 1, max(len(above) - _ENOUGH_ROWS, -1), -1):
        row = above[n]
        if names_time(row, anchor):
            return n + 1
        if len(row) != width or not any(map(cells.is_number, row)):
            break
    return len(above)


def _find_data(rows: Sequence[Row], is_stamp: Callable[[str], object]) -> tuple[int, int] | None:
    """The first row of data, and the column of stamps that it was recognised by."""
    beside_numbers, stamped = defaultdict(list), defaultdict(list)
    for number, row in enumerate(rows):
        edge = {
            n: cells.clean(row[n])
            for n in (*range(min(_EDGE, len(row))), *range(max(len(row) - _EDGE, 0), len(row)))
        }
        stamps = [n for n, cell in edge.items() if is_stamp(cell)]
        if len(row) < 2 or not stamps or is_day_header(row):
            continue
        numbers = {n for n, cell in edge.items() if cells.is_number(cell)}
        for n in stamps:
            stamped[n].append(number)
            if numbers - {n}:
                beside_numbers[n].append(number)
        if any(len(beside_numbers[n]) >= _ENOUGH_ROWS for n in stamps):
            break
    hits = beside_numbers if any(beside_numbers.values()) else stamped
    if not hits:
        return None
    most = max(map(len, hits.values()))
    anchor = max(
        (n for n in hits if len(hits[n]) >= min(most, _ENOUGH_ROWS - 2)),
        key=lambda n: (len(stamped[n]), len(rows[hits[n][0]][n]), -n),
    )
    # Rows without values may come first: they are data if their stamps look alike.
    first = hits[anchor][0]
    look = _look(rows[first][anchor])
    for number in range(first - 1, -1, -1):
        if number in stamped[anchor] and _look(rows[number][anchor]) == look:
            first = number
        elif any(map(cells.clean, rows[number])):
            break
    return first, anchor


def _look(text: str) -> str:
    return re.sub(r"\d+", "9", cells.clean(text))


def is_day_header(row: Row) -> bool:
    """Whether the row names the times of a day, as above a table with a day in each row."""
    return len(row) > 2 * _EDGE and sum(":" in cell for cell in row[: 2 * _EDGE]) > _EDGE - 4


def names_time(row: Row, anchor: int) -> bool:
    """Whether this row could be a header, going by its cell above the stamps."""
    return (
        anchor < len(row)
        and phrase(row[anchor]).has(*TIMES, "start", "end")
        and sum(map(bool, row)) > 1
        and not any(map(cells.is_dated, row[:_EDGE]))
    )


def _header(above: list[list[str]], anchor: int) -> tuple[list[str], list[str], list[list[str]]]:
    """Names, notes and the rows that are neither. A header may have rows of units and groups."""
    rows = [row for row in above if any(row) and not re.fullmatch(r"[-=:+`]+\w{0,4}", "".join(row))]
    for n in range(len(rows) - 2, max(len(rows) - 5, -1), -1):
        if names_time(rows[n], anchor) and all(_is_remark(row, anchor) for row in rows[n + 1 :]):
            rows.append(rows.pop(n))  # such as the meter's id, between the header and the data
            break
    if not rows or not (len(rows[-1]) > 1 and any(rows[-1][1:])):
        return [], [], rows
    at = len(rows) - 1
    if _is_units(rows[at], anchor) and not names_time(rows[at], anchor):
        nearest = range(at - 1, max(at - 4, -1), -1)
        spanning = [n for n in nearest if _width(rows[n]) >= _width(rows[at])]
        at = next((n for n in nearest if names_time(rows[n], anchor)), [*spanning, at][0])
    names, rest = list(rows[at]), rows[:at]
    names[0] = names[0].removeprefix("#").strip() if phrase(names[0]).tags else names[0]
    if len(rows) == at + 1 and _is_fact(names):
        return [], [], rows
    notes = [
        " ".join(row[n] for row in rows[at + 1 :] if n < len(row)).strip()
        for n in range(len(names))
    ]
    for row in rest[-6:]:
        if _width(row) > 2 and phrase(row[0]).has("unit") and _width(row) == _width(names):
            notes = [
                note or unit for note, unit in zip(notes, ["", *row[1:], *notes], strict=False)
            ]
    return names, notes, rest


def _width(row: Row) -> int:
    return max((n + 1 for n, cell in enumerate(row) if cell), default=0)


def _is_fact(row: Row) -> bool:
    """Whether the row is a preamble's last key and value, above data that has no header."""
    key = phrase(row[0])
    return _width(row) == 2 and key.has(*IDS) and key.only(*IDS) and not phrase(row[1]).known


def _is_remark(row: Row, anchor: int) -> bool:
    return (sum(map(bool, row)) == 1 or _is_fact(row)) and not _is_units(row, anchor)


def _is_units(row: Row, anchor: int) -> bool:
    texts = [cell for n, cell in enumerate(row[: 4 * _EDGE]) if cell and n != anchor]
    units = [
        text
        for text in texts
        if (phrase(text).unit and not phrase(text).words)
        or (phrase(text).foreign_unit and len(text) < 8)
        or re.fullmatch(r"[(\[].*[)\]]|units?\d?|-|deg ?[CF]|[CFKV]|m/s|km/h|mm|hPa", text, re.I)
    ]
    first = phrase(row[anchor]) if anchor < len(row) else phrase("")
    return 2 * len(units) >= len(texts) > 0 or (first.has("unit") and first.only("unit"))
