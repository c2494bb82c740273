"""From a table's stamps to instants: the zone, start or end, and each interval's stated length."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ec_assets.reader import limits
from ec_assets.reader.log import Log, NeedsOption, quote
from ec_assets.reader.options import FileOptions, how_to_set, parse_duration
from ec_assets.reader.readings import Mask
from ec_assets.reader.table import Labels, Table
from ec_assets.reader.table.cells import WRITTEN_DATE
from ec_assets.reader.time.columns import Side, Stamp, TimeColumns
from ec_assets.reader.time.stamp_texts import Periods, numbered_periods, split_ranges, stamp_texts
from ec_assets.reader.time.stamps import NONE, WallTimes, parse_stamps
from ec_assets.reader.time.zones import (
    DAY,
    HOUR,
    fits_abbreviation,
    localize,
    seasonal_offsets,
    zone_named,
)

_UNREADABLE_SHARE = 0.1  # of the rows with values; beyond it the format is not understood


@dataclass(frozen=True)
class Times:
    """Each row's `codes` index the other arrays, which have an entry for each distinct stamp."""

    codes: NDArray[np.int32]
    valid: Mask
    wall: NDArray[np.int64]
    early: NDArray[np.int64]
    late: NDArray[np.int64]  # differs from `early` in the repeated hour
    skipped: Mask  # by the clocks, in spring
    fold: NDArray[np.int64]
    side: Side
    lengths: NDArray[np.int64] | None = None  # (2, stamps): from the early and the late instant


@dataclass(frozen=True)
class TimeReader:
    table: Table
    when: TimeColumns
    options: FileOptions
    default_zone: str | None
    log: Log

    def read(self, filled: Mask) -> Times:
        """`filled` marks the rows that have a value; the others may hold anything."""
        stamp, end = self.when.stamp, self.when.end
        length = parse_duration(getattr(self.options, "interval", None) or "")
        if periods := numbered_periods(stamp, length):
            labels, times = periods.days, self._periods(periods, filled)
        else:
            labels = stamp_texts(stamp)
            span = labels.aligned(stamp_texts(end)) if end else split_ranges(labels)
            times = self._spans(*span) if span else self._points(labels)
        self._check(times, labels, filled)
        # An empty row at an odd time, such as 15:13:27, must not shorten its neighbour's interval.
        odd = times.wall % 300 != 0
        if odd.any() and odd.mean() < 0.5:
            odd[times.codes[filled]] = False
            return replace(times, valid=times.valid & ~odd)
        return times

    def as_ends(self, times: Times, filled: Mask) -> Times:
        """Where a register has risen by each row's value at that row's stamp."""
        stated = self.options.stamp or self.when.stamp.side() or times.lengths is not None
        if stated or times.side == "end":
            return times
        wall = times.wall[times.codes[filled & times.valid[times.codes]]]
        if wall.min() % DAY == 0 and wall.max() % DAY:  # it may be read as each interval closes
            fix = how_to_set("stamp", "end")
            self.log.warn(
                f"Stamps are read as starts, but a register suggests ends. If so, set {fix}."
            )
            return times
        self.log.detect("Stamps mark the end of each interval, as the register shows.")
        options = self.options.model_copy(update={"stamp": "end"})
        return replace(self, options=options, log=Log()).read(filled)

    def issue_times(self) -> Times | None:
        if not self.when.issued:
            return None
        stamp = Stamp([self.when.issued])
        labels = stamp_texts(stamp)
        reader = replace(self, when=replace(self.when, stamp=stamp))
        zoned = reader if zone_named(stamp.header) else self
        return zoned._instants(labels.codes, self._parse(labels.texts), "start")

    def _parse(self, texts: pa.Array) -> WallTimes:
        hint = re.search(r"(?i)\b([dtjg]|m)\1[-./](m|d)\2[-./][yja]{2}", self.when.stamp.header)
        hinted = hint and ("mdy" if hint[1].lower() == "m" else "dmy")
        return parse_stamps(texts, self.options.date_order or hinted, self.log)

    def _points(self, labels: Labels) -> Times:
        duration = self.when.duration
        if duration:
            labels, durations = labels.aligned(duration.labels)
        clocks = _late_midnights(_without_whole_days(self._parse(labels.texts), labels.texts))
        times = self._instants(labels.codes, clocks, self._side(clocks))
        if not duration:
            return times
        lengths = np.array([parse_duration(text) or 0 for text in durations.texts.to_pylist()])
        return replace(times, valid=times.valid & (lengths > 0), lengths=np.stack([lengths] * 2))

    def _side(self, clocks: WallTimes) -> Side:
        seconds = clocks.seconds[clocks.valid]
        stated, why = self.when.stamp.side(), "the header says so"
        if not stated and (seconds == DAY).any():
            stated, why = "end", "days end at 24:00"
        side = self.options.stamp or stated
        if stated and side != stated:
            self.log.warn(f'Stamps look like interval {stated}s ({why}), but stamp = "{side}".')
        elif stated:
            self.log.detect(f"Stamps mark the {side} of each interval: {why}.")
        return side or "start"

    def _spans(self, starts: Labels, ends: Labels) -> Times:
        both, count = self._parse(pa.concat_arrays([starts.texts, ends.texts])), len(starts.texts)
        first, last = (
            WallTimes(*(array[half] for array in vars(both).values()))
            for half in (slice(count), slice(count, None))
        )
        times = self._instants(starts.codes, first, "start")
        if not last.valid.any() or ((first.wall == last.wall).all() and first.seconds.any()):
            return times
        self.log.detect("Each row gives the start and the end of its interval.")
        # "23:45 to 00:00" ends on the next day, and "1 May to 1 May" lasts all of it.
        next_day = (
            (last.seconds <= HOUR) & (first.seconds >= DAY - 2 * HOUR) & (last.wall < first.wall)
        )
        next_day |= (last.wall == first.wall) & (first.seconds == 0)
        until = self._instants(
            ends.codes, replace(last, day=last.day + next_day * last.valid), "start"
        )
        by_clock = until.wall - times.wall
        lengths = np.stack([_length(start, until, by_clock) for start in (times.early, times.late)])
        # An end may be inclusive, as in 00:00 to 00:14.
        lengths += np.where(lengths % 60 == 59, 1, np.where(lengths % 300 == 240, 60, 0))
        valid = times.valid & last.valid & ((lengths > 0).any(axis=0) | times.skipped)
        return replace(times, valid=valid, lengths=lengths)

    def _periods(self, periods: Periods, filled: Mask) -> Times:
        days, number, length = periods.days, periods.number, periods.length
        self.log.detect(f"Each day's periods of {length // 60} minutes are numbered.")
        dates, count = self._parse(days.texts), number + periods.from_zero
        midnight = replace(dates, seconds=0 * number).wall
        begins = localize(midnight, self._zone())[0]
        per_day = (localize(midnight + DAY, self._zone())[0] - begins) // length
        used = np.bincount(days.codes[filled], minlength=len(number)) > 0
        offset = dates.offset.copy()
        for changed in np.unique(dates.day[dates.valid & (per_day != DAY // length)]):
            today = dates.day == changed
            # If a day of 23 or 25 hours is numbered to the usual end, the numbers follow the clock.
            if count[today & used].max(initial=0) != DAY // length:
                offset[today] = (midnight - begins)[today]
        exists = (count > 0) & (count <= np.where(offset == NONE, DAY // length, per_day))
        clocks = WallTimes(np.where(exists, dates.day, NONE), number * length, offset, dates.fold)
        times = self._instants(days.codes, clocks, "start" if periods.from_zero else "end")
        return replace(times, lengths=np.full((2, len(number)), length))

    def _instants(self, codes: NDArray[np.int32], clocks: WallTimes, side: Side) -> Times:
        wall, naive = clocks.wall, clocks.offset == NONE
        early = late = wall - np.where(naive, 0, clocks.offset)
        skipped = np.zeros(len(wall), bool)
        if (naive & clocks.valid).any():
            first, second, skipped = localize(wall, self._zone())
            if side == "end":  # an end at a change of the clocks may be written by either clock
                before = localize(wall - 1, self._zone())
                known = ~before[2]
                first = np.where(known, np.minimum(first, before[0] + 1), first)
                skipped = skipped & ~known
            early, late = np.where(naive, first, early), np.where(naive, second, late)
        else:
            self.log.detect("Stamps carry their UTC offset.")
            picked = np.flatnonzero(clocks.valid)[:: max(len(wall) // 1000, 1)]
            self.log.offsets.update(
                zip(early[picked].tolist(), clocks.offset[picked].tolist(), strict=True)
            )
        return Times(codes, clocks.valid, wall, early, late, skipped & naive, clocks.fold, side)

    def _zone(self) -> str:
        column = self.when.zone
        if column and len(column.sample) > 1:
            problem = (
                f"column {quote(column.name)} names several time zones. Split the file by zone."
            )
            raise NeedsOption(
                problem, "columns", f"{self.table.keys[column]}=ignored", " if one fits all"
            )
        stated = zone_named(self.when.stamp.header) or (column and zone_named(column.first))
        in_cells = self.when.stamp.columns[-1].first
        stated = stated or (re.search("[a-z]/[A-Z]", in_cells) and zone_named(in_cells))
        given = self.options.timezone
        if stated := stated or self.table.preamble.zone:
            self.log.detect(f"Times are in {stated}, as the file says.")
            self.log.zone = self.table.preamble.local_zone or stated
            if given and (seasonal_offsets(given) != seasonal_offsets(stated)).any():
                self.log.warn(f'timezone = "{given}" is not used: the file says {stated}.')
            return stated
        if given:
            return given
        if not self.default_zone or not fits_abbreviation(
            self.when.stamp.header, self.default_zone
        ):
            raise NeedsOption(
                "its stamps have no UTC offset, and it does not name a time zone beyond doubt.",
                "timezone",
                "Europe/Zurich",
                " to the zone of its clock",
            )
        self.log.assume(f"Times are in the project's time zone, {self.default_zone}.")
        return self.default_zone

    def _check(self, times: Times, labels: Labels, filled: Mask) -> None:
        if times.valid.all():
            return
        rows = np.flatnonzero(~times.valid[times.codes] & filled)
        row = rows[0] if len(rows) else 0
        example = f"{quote(labels.text(row))} on {self.table.place(row)}"
        years = f"the years {limits.YEARS[0]} to {limits.YEARS[-1]}"
        if len(rows) > max(_UNREADABLE_SHARE * filled.sum(), 1) or not times.valid.any():
            raise NeedsOption(
                f"the time cannot be read in {len(rows):,} rows, such as {example}. Write times "
                f"like 2024-01-31 13:15, within {years}, or point to another column.",
                "time_column",
                "NAME",
            )
        if len(rows):
            remark = f"Rows whose time cannot be read, or is not in {years}, are left out."
            self.log.warn(remark, len(rows), example)


def _length(start: NDArray, until: Times, by_clock: NDArray) -> NDArray[np.int64]:
    """The shortest that an interval can be, as exports write ends variously at a clock change."""
    options = np.stack([until.early - start, until.late - start, by_clock * (by_clock <= 2 * HOUR)])
    shortest = np.where(options > 0, options, -NONE).min(axis=0)
    return np.where(shortest == -NONE, 0, shortest)


def _without_whole_days(clocks: WallTimes, texts: pa.Array) -> WallTimes:
    """A bare date heads a day's total, if that midnight is also written with its time."""
    at = np.flatnonzero(clocks.valid & (clocks.seconds % DAY == 0))
    bare = np.array([bool(re.fullmatch(WRITTEN_DATE, t)) for t in texts.take(at).to_pylist()], bool)
    wall, day = clocks.wall[at], clocks.day.copy()
    day[at[bare & np.isin(wall, wall[~bare])]] = NONE
    return replace(clocks, day=day)


def _late_midnights(clocks: WallTimes) -> WallTimes:
    """Some exports end each day with 00:00 under that day's date, and mean 24:00."""
    at = np.flatnonzero(clocks.valid & (clocks.seconds == 0))
    day = np.pad(clocks.day, 1, constant_values=NONE)
    seconds = np.pad(clocks.seconds, 1)
    for way in (1, -1):  # oldest or newest first
        before, after = at + 1 - way, at + 1 + way
        closes = (day[before] == day[at + 1]) & (seconds[before] >= DAY - HOUR)
        if len(at) and (closes & (day[after] != day[at + 1])).mean() > 0.9:
            return replace(clocks, seconds=np.where(clocks.seconds == 0, DAY, clocks.seconds))
    return clocks


def remark_on_starts(times: Times, log: Log) -> None:
    """Where nothing says which end of its interval a stamp is."""
    if times.side == "end":
        return
    wall = times.wall[times.valid]
    first, last = wall.min(), wall.max()
    step = wall[wall > first].min(initial=last) - first
    fix = how_to_set("stamp", "end")
    if len(wall) > 2 and last % DAY == 0 and 0 < first % DAY == step <= HOUR:
        log.looks_end_stamped = True
        log.warn(
            "Stamps are read as interval starts, but they run from just after midnight to "
            f"midnight, as ends do. If they are ends, set {fix}."
        )
    else:
        log.looks_end_stamped = None if first % DAY else False
        log.assume(f"Stamps mark the start of each interval. If not, set {fix}.")
