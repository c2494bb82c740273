"""What one column says about time, by its cells and its header."""

import re
from collections.abc import Callable
from typing import Literal

from ec_assets.reader.table import Column, Table, cells
from ec_assets.reader.table.words import IDS, MEASURES, TIMES
from ec_assets.reader.time.stamps import numeric_stamps, stamp_clock

# A stamp has a date and a time, a date only midnights, and a clock no date.
TimeKind = Literal["stamp", "date", "clock"]

_LOOSE_CLOCK = re.compile(  # these count as times only under a header that says so
    r"\d\d?[.h]\d\d(?:\.\d\d)?(?: ?[-–] ?[\d.h]+)?|\d\d? ?(?:[AP]M|h|Uhr)|\d\d? ?[-–] ?\d\d?"
    r"|\d{1,6}[ABX*]?|0?[.,]\d+(?:e0)?",
    re.I,
)
_DOTTED_CLOCK = re.compile(r"[0-2]?\d\.[0-5][05]")


def time_kinds(table: Table) -> dict[Column, TimeKind]:
    kinds: dict[Column, TimeKind] = {}
    for column in table.columns:
        if column.setting.role in (None, "time", "issued") and (kind := _kind(column)):
            kinds[column] = kind
    return kinds if set(kinds.values()) - {"clock"} else kinds | _unnamed_stamps(table)


def numeric_kind(column: Column) -> TimeKind | None:
    """Compact stamps, epoch seconds or a spreadsheet's days."""
    if _mostly(cells.COMPACT_STAMP.fullmatch, column):
        return "stamp" if any(len(text) > 8 for text in column.sample) else "date"
    if _mostly(cells.DIGITS.fullmatch, column) and (written := numeric_stamps(column.sample)):
        return "stamp" if any(map(stamp_clock, written)) else "date"
    return None


def _mostly(matches: Callable[[str], object], column: Column) -> bool:
    return 2 * sum(bool(matches(text)) for text in column.sample) > len(column.sample)


def _kind(column: Column) -> TimeKind | None:
    says = column.says
    named = says.has(*TIMES, "start", "end", "issued") and says.known and not says.unit
    if not named and (says.has(*IDS) or cells.PLAIN_NUMBER.fullmatch(column.first)):
        return None
    if named and "issue" in says.text.lower():  # even if unreadable: it must not be overlooked
        return "stamp"
    if _mostly(cells.is_dated, column):
        return "stamp" if any(map(stamp_clock, column.sample)) else "date"
    if says.has("duration"):
        return None
    if _mostly(cells.is_clock, column):
        return "clock"
    if not named or (says.has(*IDS[:3], "calendar", "tariff") and not says.has("date", "time")):
        return None
    hhmmss = all(len(text) <= 6 for text in column.sample) and not says.has("date")
    if (
        says.has("time", "date", "start", "end", "issued")
        and not hhmmss
        and (kind := numeric_kind(column))
    ):
        return kind
    if not says.has(*TIMES):
        dotted = len(column.sample) > 1 and all(map(_DOTTED_CLOCK.fullmatch, column.sample))
        return "clock" if dotted else None
    counts = says.has("hour", "minute", "period", "time") and not says.has(*MEASURES)
    return "clock" if counts and _mostly(_LOOSE_CLOCK.fullmatch, column) else None


def _unnamed_stamps(table: Table) -> dict[Column, TimeKind]:
    """Bare digits under a header that says nothing: compact stamps, or epochs that come first."""
    for n, column in enumerate(table.columns[:12]):
        epoch = n == 0 and re.match(r"\d{10}", column.first)
        likely = epoch or cells.COMPACT_STAMP.fullmatch(column.first)
        if likely and not column.says.has(*IDS, *MEASURES) and (kind := numeric_kind(column)):
            return {column: kind}
    return {}
