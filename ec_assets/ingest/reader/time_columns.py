"""Which columns say when: stamps, dates beside times, from and to, or numbered periods."""

import re
from dataclasses import dataclass, field
from typing import Literal

from ec_assets.ingest.options import FileOptions, parse_duration
from ec_assets.ingest.reader import cells
from ec_assets.ingest.reader.stamps import NONE, numeric_stamps, parse_clock, stamp_clock
from ec_assets.ingest.reader.table import Column, Table, choose
from ec_assets.ingest.reader.words import IDS, MEASURES, TIMES
from ec_assets.ingest.reader.zones import parse_offset, zone_named

Side = Literal["start", "end"]

_COMPACT = re.compile(rf"{cells.COMPACT_DATE}(?:\d\d){{0,3}}")
_LOOSE_CLOCK = re.compile(
    r"\d\d?[.h]\d\d(?:\.\d\d)?(?: ?[-–] ?[\d.h]+)?|\d\d? ?(?:[AP]M|h|Uhr)|\d\d? ?[-–] ?\d\d?"
    r"|\d{1,6}[ABX*]?|0?[.,]\d+(?:e0)?",
    re.I,
)


@dataclass(frozen=True)
class Stamp:
    """The columns that together give one moment."""

    date: list[Column]  # one, which may hold the time too, or year, month and day
    clock: list[Column] = field(default_factory=list)  # none, one, or hour and minute

    @property
    def columns(self) -> list[Column]:
        return self.date + self.clock

    @property
    def header(self) -> str:
        return " ".join(f"{column.name} {column.note}".strip() for column in self.columns)

    @property
    def side(self) -> Side | None:
        return next(filter(None, map(_side, reversed(self.columns))), None)


@dataclass(frozen=True)
class TimeColumns:
    stamp: Stamp
    end: Stamp | None  # with this, `stamp` is the start
    suffix: list[Column]  # offsets or AM and PM, in columns of their own
    zone: Column | None
    duration: Column | None
    issued: Column | None
    others: list[Column]  # all the columns that are not about time
    has_times: bool


def find_time_columns(table: Table, options: FileOptions) -> TimeColumns | None:
    kinds = {column: kind for column in table.columns if (kind := _kind(column))}
    if not any(kind != "clock" for kind in kinds.values()):
        kinds |= _unnamed_stamps(table)
    if options.time_column:
        chosen = choose(table.columns, options.time_column, "time_column")
        kind = kinds.get(chosen) or _numeric_kind(chosen.sample) or "stamp"
        rivals = {
            "stamp": ("stamp", "date"),
            "date": ("stamp", "date"),
            "clock": ("stamp", "clock"),
        }
        usable = {c: k for c, k in kinds.items() if k not in rivals[kind]} | {chosen: kind}
    else:
        usable = kinds

    dated = [column for column, kind in usable.items() if kind != "clock"]
    issued = [column for column, kind in kinds.items() if kind != "clock" and _is_issue(column)]
    dated = [column for column in dated if column not in issued] or dated
    parts = _date_parts(table)
    clocks = [column for column, kind in usable.items() if kind == "clock"]
    stamps = _stamps(dated, clocks, parts, usable)
    if not stamps:
        return None
    stamp, end = _pick(stamps)
    rest = [c for c in table.columns if c not in usable and c not in kinds and c not in parts]
    suffix = [column for column in rest if _is_suffix(column)]
    zone = next((c for c in rest if c not in suffix and _is_zone(c)), None)
    duration = next((column for column in rest if _is_duration(column)), None)
    return TimeColumns(
        stamp,
        end,
        suffix,
        zone,
        duration,
        next((column for column in issued if column not in stamp.columns), None),
        [column for column in rest if column not in (*suffix, zone, duration)],
        bool(stamp.clock) or usable.get(stamp.date[0]) == "stamp",
    )


def _mostly(matches: object, texts: list[str]) -> bool:
    assert callable(matches)
    return 2 * sum(bool(matches(text)) for text in texts) > len(texts)


def _kind(column: Column) -> str | None:
    """A "stamp" has a date and a time, a "date" only midnights, a "clock" no date."""
    says = column.says
    named = says.has(*TIMES, "start", "end", "issued") and says.known and not says.unit
    if not named and cells.PLAIN_NUMBER.fullmatch(column.first):
        return None
    sample = column.sample
    if _mostly(cells.is_dated, sample):
        return "stamp" if any(map(stamp_clock, sample)) else "date"
    if _mostly(cells.is_clock, sample):
        return None if says.has("duration") or _mostly(_is_obis, sample) else "clock"
    if not named or (
        says.has(*IDS[:3], "duration", "calendar", "tariff") and not says.has("date", "time")
    ):
        return None
    if says.has("time", "date", "start", "end", "issued") and (kind := _numeric_kind(sample)):
        return kind
    counts = says.has("hour", "minute", "period", "time") and not says.has(*MEASURES, "duration")
    return "clock" if counts and _mostly(_LOOSE_CLOCK.fullmatch, sample) else None


def _is_obis(text: str) -> bool:
    return bool(re.search(r":\d+\.\d+\.\d", text))


def _numeric_kind(sample: list[str]) -> str | None:
    if _mostly(_COMPACT.fullmatch, sample):
        return "stamp" if any(len(text) > 8 for text in sample) else "date"
    if _mostly(cells.DIGITS.fullmatch, sample) and not _mostly(
        re.compile(r"\d{6}").fullmatch, sample
    ):
        if written := numeric_stamps(sample):
            return "stamp" if any(map(stamp_clock, written)) else "date"
    return None


def _unnamed_stamps(table: Table) -> dict[Column, str]:
    """Bare digits under a header that says nothing: compact stamps, or epochs that come first."""
    for n, column in enumerate(table.columns[:12]):
        if cells.DIGITS.fullmatch(column.first) and not column.says.has(*IDS, *MEASURES):
            likely = _COMPACT.fullmatch(column.first) or (
                n == 0 and column.first[:10].isdecimal() and len(column.first) > 9
            )
            if likely and (kind := _numeric_kind(column.sample)):
                return {column: kind}
    return {}


def _date_parts(table: Table) -> list[Column]:
    """Year, month and day in columns of their own."""
    parts = [
        next((c for c in table.columns[:20] if c.says.has(tag) and c.says.only(tag)), None)
        for tag in ("year", "month", "date")
    ]
    found = [c for c in parts if c and c.first.isdecimal() and len(c.first) <= 4]
    return found if len(found) == 3 else []


def _side(column: Column) -> Side | None:
    """Short words such as "de" and "a" are as often mere joints, so they count only alone."""
    says = column.says
    sides: list[Side] = []
    for side in ("start", "end"):
        for word in says.words:
            text = says.text[slice(*word.span)].lower()
            weak = text in ("de", "du", "da", "do", "a", "al", "van", "au")
            if side in word.tags and (not weak or word is says.words[-1] or len(says.words) <= 2):
                sides.append(side)
    return sides[0] if len(set(sides)) == 1 else None


def _is_issue(column: Column) -> bool:
    return column.says.has("issued") or bool(re.search("forecast.?(date|made)", column.name, re.I))


def _stamps(
    dated: list[Column], clocks: list[Column], parts: list[Column], kinds: dict[Column, str]
) -> list[Stamp]:
    """The candidates. An export's first and last day, repeated in every row, are none."""
    timed = _varying([column for column in dated if kinds[column] == "stamp"])
    dates = [[c] for c in _varying([c for c in dated if kinds[c] == "date"])] or [parts][
        : bool(parts)
    ]
    minutes = [c for c in clocks if c.says.has("minute") and not c.says.has("hour", "period")]
    clocks = [column for column in clocks if column not in minutes]
    written = [column for column in clocks if not column.first.isdecimal()]
    clocks = _varying(written or clocks)
    ends = [Stamp([timed[0]], [c]) for c in clocks if _side(c) == "end"] if len(timed) == 1 else []
    if timed and not (
        dates and clocks and len(timed[0].labels.texts) < len(clocks[0].labels.texts)
    ):
        if len(clocks) == 1 and len(timed[0].labels.texts) * 12 < len(timed[0].cells) and not ends:
            if len({stamp_clock(text) for text in timed[0].sample}) <= 2 < len(clocks[0].sample):
                return [Stamp(timed[:1], clocks)]
        return [Stamp([column]) for column in timed] + ends
    if not clocks:
        return [Stamp(date) for date in dates]
    if not dates:
        return []
    if len(clocks) > 1 and clocks[0].first.isdecimal() and not any(map(_side, clocks)):
        return [Stamp(dates[0], [clocks[0], *(minutes or clocks[1:])[:1]])]
    stamps = []
    for n, clock in enumerate(clocks):
        same_side = [date for date in dates if _side(clock) and _side(date[0]) == _side(clock)]
        date = (same_side or dates[n:] or dates)[0]
        stamps.append(Stamp(date, [clock, *minutes[:1]] if clock.first.isdecimal() else [clock]))
    return stamps


def _varying(columns: list[Column]) -> list[Column]:
    if len(columns) < 2:
        return columns
    most = max(len(column.labels.texts) for column in columns)
    return [column for column in columns if 2 * len(column.labels.texts) >= most]


def _pick(stamps: list[Stamp]) -> tuple[Stamp, Stamp | None]:
    """From and to if there are both, else the stamp that leaves the least open."""

    def doubt(stamp: Stamp) -> tuple[bool, bool]:
        column = stamp.columns[-1]
        has_offset = any(re.search(r"(?:Z|[-+]\d\d:?\d\d)$", text) for text in column.sample[:1])
        return not (has_offset or zone_named(stamp.header)), stamp.side == "end"

    ranked = sorted(stamps, key=doubt)
    starts = [stamp for stamp in ranked if stamp.side == "start"]
    starts = starts or [stamp for stamp in ranked if stamp.side is None]
    ends = [stamp for stamp in ranked if stamp.side == "end"]
    if starts and ends and zone_named(starts[0].header) in (zone_named(ends[0].header), None):
        return starts[0], ends[0]
    return ranked[0], None


def _is_suffix(column: Column) -> bool:
    if not column.says.has("calendar", "time") and column.first.upper() not in ("AM", "PM"):
        return False
    return bool(column.sample) and all(
        text.upper() in ("AM", "PM", "A", "B")
        or (parse_offset(text) is not None and parse_clock(f"0:00 {text}")[0] != NONE)
        for text in column.sample
    )


def _is_zone(column: Column) -> bool:
    named = column.says.has("calendar", "time") and len(column.sample) == 1
    return named and zone_named(column.first) is not None


def _is_duration(column: Column) -> bool:
    return (
        column.says.has("duration", "period")
        and bool(column.sample)
        and all(map(parse_duration, column.sample))
    )
