"""Which columns say when: stamps, dates beside times, from and to, or numbered periods."""

import re
from dataclasses import dataclass, field, replace
from typing import Literal

from ec_assets.reader.options import FileOptions, parse_duration
from ec_assets.reader.table import Column, Table, choose
from ec_assets.reader.time.kinds import Kind, numeric_kind, time_kinds
from ec_assets.reader.time.stamps import stamp_clock
from ec_assets.reader.time.zones import parse_offset, zone_named

Side = Literal["start", "end"]

_SIDES: tuple[Side, ...] = ("start", "end")
_JOINTS = ("de", "du", "da", "do", "van", "a", "al", "au")  # "from" and "to" only as a pair
_OFFSET = re.compile(r"(?:Z|[-+]\d\d:?\d\d|\+\d\d| [A-Z]{2,3}[TZC]\)?)$")


@dataclass(frozen=True)
class Stamp:
    """The columns that together give one moment."""

    date: list[Column]  # one, which may hold the time too, or year, month and day
    clock: list[Column] = field(default_factory=list)  # none, one, or hour and minute
    suffix: list[Column] = field(default_factory=list)  # an offset, AM and PM, or A and B

    @property
    def columns(self) -> list[Column]:
        return self.date + self.clock

    @property
    def header(self) -> str:
        return " ".join(f"{column.name} {column.note}".strip() for column in self.columns)

    @property
    def has_offset(self) -> bool:
        return any(map(_OFFSET.search, self.columns[-1].sample[:1]))

    def side(self, paired: bool = False) -> Side | None:
        """Which end of the interval the header says this is."""
        sides = (_side(column, paired) for column in reversed(self.columns))
        return next(filter(None, sides), None)


@dataclass(frozen=True)
class TimeColumns:
    stamp: Stamp
    end: Stamp | None  # with this, `stamp` is the start
    zone: Column | None
    duration: Column | None
    issued: Column | None
    others: list[Column]  # all the columns that are not about time
    has_times: bool


def find_time_columns(table: Table, options: FileOptions) -> TimeColumns | None:
    kinds = time_kinds(table)
    issued = [column for column, kind in kinds.items() if kind != "clock" and _is_issue(column)]
    usable = {column: kind for column, kind in kinds.items() if column not in issued}
    if options.time_column:
        usable = _with_chosen(
            usable, kinds, choose(table.columns, options.time_column, "time_column")
        )
    parts = _date_parts(table)
    stamps = _stamps(usable, parts) or _stamps(kinds, parts)
    if not stamps:
        return None
    stamp, end = _pick(stamps)
    kinds |= usable
    if not stamp.clock:  # beside whole stamps, numbers under "A" or "Quarter" may be a meter's
        taken = (*stamp.columns, *issued, *(end.columns if end else ()))
        kinds = {c: kind for c, kind in kinds.items() if c in taken or not _may_be_meter(c)}
    rest = [column for column in table.columns if column not in kinds and column not in parts]
    about_time = [
        column
        for column in rest
        if column.says.has("calendar", "time", "duration", "period")
        or column.first.upper() in ("AM", "PM")
        or (not column.first and column.sample == ["A", "B"] and not column.says.has("status"))
    ]
    suffix = [column for column in about_time if _is_suffix(column)]
    zone = next((c for c in about_time if c not in suffix and zone_named(c.first)), None)
    duration = next(filter(_is_duration, about_time), None)
    if not stamp.has_offset:
        half = len(suffix) // 2 if end else 0  # from and to may each have their own
        stamp = replace(stamp, suffix=suffix[:half] or suffix)
        end = end and replace(end, suffix=suffix[half:])
    return TimeColumns(
        stamp,
        end,
        zone,
        duration,
        next((column for column in issued if column not in stamp.columns), None),
        [column for column in rest if column not in (*suffix, zone, duration)],
        bool(stamp.clock) or kinds.get(stamp.date[0]) == "stamp",
    )


def _may_be_meter(column: Column) -> bool:
    number = re.fullmatch(r"\d{1,7}(?:[.,]\d+)?(?:e0)?", column.first)
    return bool(number) and not column.says.has("time", "date", "hour", "issued")


def _with_chosen(
    usable: dict[Column, Kind], kinds: dict[Column, Kind], chosen: Column
) -> dict[Column, Kind]:
    """The chosen column, and those that complete it: a date's clocks, or a clock's dates."""
    kind = kinds.get(chosen) or numeric_kind(chosen) or "stamp"
    partner = {"date": "clock", "clock": "date"}.get(kind)
    return {column: its for column, its in usable.items() if its == partner} | {chosen: kind}


def _date_parts(table: Table) -> list[Column]:
    """Year, month and day in columns of their own."""
    parts = [
        next((c for c in table.columns[:20] if c.says.has(tag) and c.says.only(tag)), None)
        for tag in ("year", "month", "date")
    ]
    found = [c for c in parts if c and c.first.isdecimal() and len(c.first) <= 4]
    return found if len(found) == 3 else []


def _side(column: Column, paired: bool = True) -> Side | None:
    says = column.says
    words = [
        word
        for word in says.words
        if says.text[slice(*word.span)].lower() not in _JOINTS
        or (paired and (word is says.words[-1] or len(says.words) <= 2))
    ]
    sides = [side for side in _SIDES if any(side in word.tags for word in words)]
    return sides[0] if len(sides) == 1 else None


def _is_issue(column: Column) -> bool:
    return column.says.has("issued") or bool(re.search("forecast.?(date|made)", column.name, re.I))


def _stamps(kinds: dict[Column, Kind], parts: list[Column]) -> list[Stamp]:
    """Every way in which the columns give a moment."""
    timed, dated, clocks = (
        [column for column in kinds if kinds[column] == kind] for kind in ("stamp", "date", "clock")
    )
    minutes = [column for column in clocks if len(clocks) > 1 and _is_part_of_hour(column)]
    clocks = [column for column in clocks if column not in minutes]
    clocks = _varying([column for column in clocks if not column.first.isdecimal()] or clocks)
    dates = [[column] for column in _varying(dated)] or ([parts] if parts else [])
    timed = _varying(timed)
    if timed and not (clocks and _is_coarser(timed[0], clocks[0])):
        ends = [Stamp(timed, [c]) for c in clocks if _side(c) == "end" and len(timed) == 1]
        return [Stamp([column]) for column in timed] + ends
    dates = dates or [[column] for column in timed]
    if not clocks or not dates:
        return [Stamp(date) for date in dates]
    if clocks[0].first.isdecimal() and not any(map(_side, clocks)):  # the finest count will do
        clocks = [max(clocks, key=lambda column: len(column.labels.texts))]
    stamps = []
    for n, clock in enumerate(clocks):
        same_side = [date for date in dates if _side(clock) and _side(date[0]) == _side(clock)]
        date = (same_side or dates[n:] or dates)[0]
        stamps.append(Stamp(date, [clock, *minutes[:1]] if clock.first.isdecimal() else [clock]))
    return stamps


def _is_part_of_hour(column: Column) -> bool:
    """Minutes, or quarters counted within each hour."""
    if column.says.has("period"):
        return set(column.sample) == {"1", "2", "3", "4"}
    return column.says.has("minute") and not column.says.has("hour")


def _is_coarser(stamp: Column, clock: Column) -> bool:
    """Whether the stamps have too few times of day to be those of the readings."""
    return len(set(map(stamp_clock, stamp.sample))) <= 2 < len(clock.sample)


def _varying(columns: list[Column]) -> list[Column]:
    """Without such as an export's first and last day, repeated in every row."""
    if len(columns) < 2:
        return columns
    most = max(len(column.labels.texts) for column in columns)
    return [column for column in columns if 2 * len(column.labels.texts) >= most]


def _pick(stamps: list[Stamp]) -> tuple[Stamp, Stamp | None]:
    """From and to if there are both, else the stamp that leaves the least open."""
    if len(stamps) == 1:
        return stamps[0], None
    ranked = sorted(
        stamps, key=lambda s: (not (s.has_offset or zone_named(s.header)), s.side() == "end")
    )
    starts, unnamed, ends = (
        [stamp for stamp in ranked if stamp.side(paired=True) == side]
        for side in ("start", None, "end")
    )
    start = next(iter(starts + unnamed), None)
    if start and ends and zone_named(ends[0].header) in (zone_named(start.header), None):
        return start, ends[0]
    return ranked[0], None


def _is_suffix(column: Column) -> bool:
    """A constant "CET" is not: it is as often the name of a zone with summer time."""
    texts = [text.upper() for text in column.sample]
    if texts and set(texts) <= {"AM", "PM", "A", "B"}:
        return True
    named = len(set(texts)) == 1 and texts[0].isalpha()
    return bool(texts) and not named and None not in map(parse_offset, texts)


def _is_duration(column: Column) -> bool:
    return bool(column.sample) and all(map(parse_duration, column.sample))
