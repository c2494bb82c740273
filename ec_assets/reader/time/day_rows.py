"""Turn a table with a day in each row into one with a reading in each row."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from ec_assets.errors import InputError
from ec_assets.reader.log import Log
from ec_assets.reader.readings import Mask
from ec_assets.reader.table import Column, Table, cells
from ec_assets.reader.table.words import IDS, MEASURES, TIMES, phrase
from ec_assets.reader.time.kinds import time_kinds
from ec_assets.reader.time.stamps import parse_clock
from ec_assets.reader.time.zones import DAY, HOUR

_FEWEST_SLOTS = 12
_SLOTS_IN_A_DAY = {*range(23, 26), *range(46, 51), *range(92, 101), 144, 150, 288, 300}
_CLOCKS = re.compile(
    r"(\D*?)(\d\d?[AB]?[:.h]\d\d(?::\d\d)?(?: ?[AP]M| ?[AB]\b| ?DST|\*)?"
    r"(?: ?(?:-|–|to|bis) ?\d\d?[AB]?[:.h]\d\d(?::\d\d)?(?: ?[AP]M| ?[AB]\b)?)?"
    r"|\d\d? ?[AP]M|\d\d? ?- ?\d\d?(?!\d))(?:\.1)?(\D*)",
    re.I,
)
_NUMBERED = re.compile(r"(\D*?)(\d{1,4}[AB]?)(\D*)", re.I)


def one_reading_a_row(table: Table, stamp: str | None, log: Log) -> Table:
    left = replace(table, columns=table.columns[:3])  # which spares a look at most wide files
    if len(table.columns) <= _FEWEST_SLOTS or not (_has_days(left) and _has_days(table)):
        return table
    slots = _slots(table, _CLOCKS) or _slots(table, _NUMBERED)
    if not slots:
        if len(table.columns) > 24 and not any(column.name for column in table.columns):
            raise InputError("its rows are days, but no header gives the times. Add a header.")
        return table
    slots = _in_sequence(table, slots, stamp) or slots
    log.detect(f"Each row is a day, with {len(slots)} columns of readings.")
    rows, count = len(table.lines), len(slots)
    by_day = np.repeat(np.arange(rows), count)
    slot = np.tile(np.arange(count, dtype=np.int32), rows)

    first = next(iter(slots))
    name, labels = _clock_labels(first, list(slots.values()))
    clock = pa.DictionaryArray.from_arrays(slot, labels)
    typed = pa.types.is_floating(first.cells.type) or pa.types.is_integer(first.cells.type)
    kind = pa.float64() if typed else pa.string()
    stacked = pa.chunked_array([chunk for c in slots for chunk in c.cells.cast(kind).chunks])
    unit = first.says.unit or phrase(first.note).unit
    name_of_values = f"value [{unit}]" if unit else "value"
    columns = [_repeated(column, by_day) for column in table.columns if _describes(column, slots)]
    columns.append(Column(name, pa.chunked_array([clock]), labels[0]))
    columns.append(Column(name_of_values, stacked.take(slot * rows + by_day), first.first))
    return replace(table, columns=columns, lines=np.asarray(table.lines)[by_day])


def _has_days(table: Table) -> bool:
    """Whether no column has a time of day, which would make the numbered ones meters."""
    kinds = {
        kind
        for column, kind in time_kinds(table).items()
        if not column.says.has("issued", "other", "tariff")
        and len(column.sample) >= (kind == "clock") * 2
    }
    return kinds <= {"date"}


def _slots(table: Table, pattern: re.Pattern[str]) -> dict[Column, str]:
    """The columns named by a time of day or its number, with those labels."""
    families: dict[tuple[str, str], dict[Column, str]] = {}
    for column in table.columns:
        if match := pattern.fullmatch(column.name):
            around = phrase(f"{match[1]} {match[3]}")
            short = len(around.words) == 1 and len((match[1] + match[3]).strip(" _[]()")) <= 2
            if short or around.only(*MEASURES, *TIMES, "start", "end"):
                families.setdefault((match[1], match[3]), {})[column] = match[2]
    slots = max(families.values(), key=len, default={})
    if pattern is _NUMBERED:
        return slots if len(slots) in _SLOTS_IN_A_DAY else {}
    return slots if len(slots) >= _FEWEST_SLOTS else {}


def _in_sequence(table: Table, slots: dict[Column, str], stamp: str | None) -> dict[Column, str]:
    """The slots numbered, if the days of 23 and 25 hours just end early or run on; else none."""
    columns, labels = list(slots), list(slots.values())
    beyond = [c for c in table.columns[table.columns.index(columns[-1]) + 1 :] if not c.name]
    columns += [column for column in beyond if any(map(cells.is_number, column.sample))]
    if labels[0] in ("0", "1", "00", "01"):
        from_zero, ends_early = int(labels[0]) == 0, False
        regular = len(slots) in (24, 48, 96)
    else:
        first, second = (parse_clock(re.split(" ?[-–] ?", label)[0])[0] for label in labels[:2])
        if (step := second - first) not in (900, 1800, HOUR) or first not in (0, step):
            return {}
        from_zero, day = first == 0, DAY // step
        ends_early = len(slots) == day and _lacks_last_hour(columns[:day], HOUR // step)
        past_midnight = labels[-1].startswith(("24:", "25:") if from_zero else "25:")
        regular = len(slots) == day + past_midnight * HOUR // step
    side = stamp or _side(columns[0])
    if not regular or side == ("end" if from_zero else "start"):
        return {}
    runs_on = len(columns) in (25, 50, 100)
    numbers = (str(n + (not from_zero)) for n in range(len(columns)))
    return dict(zip(columns, numbers, strict=True)) if ends_early or runs_on else {}


def _lacks_last_hour(columns: list[Column], per_hour: int) -> bool:
    """Whether some day has values in all its night, and none in exactly its last hour."""

    def blank(column: Column) -> Mask:
        texts = column.labels.texts.to_pylist()
        return np.array(list(map(cells.is_missing, texts)))[column.labels.codes]

    days = np.logical_and.reduce([blank(column) for column in columns[-per_hour:]])
    others = (*columns[: 4 * per_hour], columns[-per_hour - 1])
    return bool(days.any() and (days & ~np.logical_or.reduce(list(map(blank, others)))).any())


def _side(column: Column) -> str:
    return next((side for side in ("end", "start") if column.says.has(side)), "")


def _clock_labels(first: Column, labels: list[str]) -> tuple[str, list[str]]:
    """A header that tells the later stages how to read the labels, and the labels."""
    if labels[0].isdecimal() and len(labels[0]) < 4:
        return "period", labels
    midnight = re.compile(r"0?0[:.h]?00(:00)?|12(:00)? ?AM", re.I)
    labels = labels[:1] + ["24:00" if midnight.fullmatch(text) else text for text in labels[1:]]
    return f"{_side(first)} time".strip(), labels


def _describes(column: Column, slots: dict[Column, str]) -> bool:
    """Daily totals and peaks are not carried over to the readings."""
    if column in slots or _CLOCKS.fullmatch(column.name) or cells.is_clock(column.first):
        return False
    says = column.says
    if says.has("status") or (_NUMBERED.fullmatch(column.name) and not says.has(*IDS)):
        return False
    return not cells.PLAIN_NUMBER.fullmatch(column.first) or (
        says.has(*IDS, "kind", "date", "month", "year") and not says.has("total", *MEASURES)
    )


def _repeated(column: Column, rows: np.ndarray) -> Column:
    labels = column.labels
    encoded = pa.DictionaryArray.from_arrays(labels.codes[rows], labels.texts)
    return Column(column.name, pa.chunked_array([encoded]), column.first, column.note)
