"""Which columns say when: stamps, dates beside times, from and to, or numbered periods."""

import re
from dataclasses import dataclass, field, replace
from typing import Literal

from ec_assets.reader.options import parse_duration
from ec_assets.reader.table import Column, Table, cells
from ec_assets.reader.table.words import TIMES
from ec_assets.reader.time.kinds import TimeKind, numeric_kind, time_kinds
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

    def role(self, column: Column) -> tuple[str, str]:
        """Of a column that is none of the `others`, with the reason."""
        if column in self.stamp.columns + self.stamp.suffix:
            return "time", "holds the stamps"
        if self.end and column in self.end.columns + self.end.suffix:
            return "time", "holds the ends"
        if column in (self.zone, self.duration):
            return "time", "names the zone" if column is self.zone else "gives each row's length"
        return "ignored", "says more about the time than is needed"


def find_time_columns(table: Table) -> TimeColumns | None:
    kinds = time_kinds(table)
    issued = [c for c in table.columns if c.setting.role == "issued"]
    issued += [column for column, kind in kinds.items() if kind != "clock" and _is_issue(column)]
    usable = {column: kind for column, kind in kinds.items() if column not in issued}
    if chosen := [column for column in table.columns if column.setting.role == "time"]:
        usable = _with_chosen(usable, kinds, chosen)
    parts = _date_parts(table)
    stamps = _stamps(usable, parts) or _stamps(kinds, parts)
    if not stamps:
        return None
    stamp, end = _pick(stamps)
    kinds |= usable
    taken = {*stamp.columns, *issued, *(end.columns if end else ())}
    # Spare numbers under "Hour" or "Quarter" may be a meter's, which the plan decides.
    taken |= {c for c in (*kinds, *parts) if not cells.PLAIN_NUMBER.fullmatch(c.first)}
    about_time = [
        column
        for column in table.columns
        if column not in taken and not column.setting.role and _is_about_time(column)
    ]
    suffix = [column for column in about_time if _is_suffix(column)]
    zone = next((c for c in about_time if c not in suffix and zone_named(c.first)), None)
    durations = [c for c in about_time if c.sample and all(map(parse_duration, c.sample))]
    if not stamp.has_offset:
        half = len(suffix) // 2 if end else 0  # from and to may each have their own
        stamp = replace(stamp, suffix=suffix[:half] or suffix)
        end = end and replace(end, suffix=suffix[half:])
    taken |= {*suffix, *durations}
    return TimeColumns(
        stamp,
        end,
        zone,
        durations[0] if len(durations) == 1 else None,  # several belong to one reading each
        next((column for column in issued if column not in stamp.columns), None),
        [column for column in table.columns if column not in taken and column is not zone],
        bool(stamp.clock) or kinds.get(stamp.date[0]) == "stamp",
    )


def _is_about_time(column: Column) -> bool:
    return (
        column.says.has("calendar", "time", "duration", "period")
        or column.first.upper() in ("AM", "PM")
        or (not column.first and column.sample == ["A", "B"] and not column.says.has("status"))
    )


def _with_chosen(
    usable: dict[Column, TimeKind], kinds: dict[Column, TimeKind], chosen: list[Column]
) -> dict[Column, TimeKind]:
    """The chosen columns, or a lone one with what completes it: its clocks, or its dates."""
    found: dict[Column, TimeKind] = {}
    for column in chosen:
        counts = len(chosen) > 1 and len(column.first) < 8
        found[column] = kinds.get(column) or (
            "clock" if counts else numeric_kind(column) or "stamp"
        )
    partner = {"date": "clock", "clock": "date"}.get(found[chosen[0]]) if len(found) == 1 else None
    return {column: kind for column, kind in usable.items() if kind == partner} | found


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


def _stamps(kinds: dict[Column, TimeKind], parts: list[Column]) -> list[Stamp]:
    """Every way in which the columns give a moment."""
    timed, dated, clocks = (
        [column for column in kinds if kinds[column] == kind] for kind in ("stamp", "date", "clock")
    )
    minutes = [column for column in clocks if len(clocks) > 1 and _is_part_of_hour(column)]
    clocks = [column for column in clocks if column not in minutes]
    clocks = _varying([column for column in clocks if not column.first.isdecimal()] or clocks)
    if dated and len(dated[0].labels.texts) > 2 and next(iter(kinds)) is dated[0]:
        # Such as the sunrise, or the day's last second: no finer than the date before them.
        daily = [c for c in timed if len(c.labels.texts) <= len(dated[0].labels.texts)]
        if daily == timed and not any(c.says.has(*TIMES) and _side(c) != "end" for c in daily):
            timed, dated = [], dated + daily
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
