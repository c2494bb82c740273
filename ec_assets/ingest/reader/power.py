"""From a meter's channels to its net power over intervals."""

from dataclasses import dataclass, field
from functools import cached_property, reduce

import numpy as np
from numpy.typing import NDArray

from ec_assets.ingest.options import MeterOptions, parse_duration
from ec_assets.ingest.reader.channels import Channel
from ec_assets.ingest.reader.log import Log, NeedsOption, listing, quote
from ec_assets.ingest.reader.registers import energy_between, looks_cumulative, mostly_rises
from ec_assets.ingest.reader.steps import describe, interval_lengths, steps_between
from ec_assets.ingest.reader.table import Column, Table
from ec_assets.ingest.reader.timeline import Timeline, build_timeline
from ec_assets.ingest.reader.times import Times
from ec_assets.ingest.reader.zones import DAY, HOUR, show
from ec_assets.ingest.readings import Readings

Floats = NDArray[np.float64]
Seconds = NDArray[np.int64]

_KILO = {"W": 1e-3, "k": 1.0, "M": 1e3, "G": 1e6}
_OWN_STEP = 8  # evenly spaced values that show a meter to be coarser than its file
_NO_TIMES = np.zeros(0, np.int64)


@dataclass
class PowerReader:
    table: Table
    times: Times
    values: dict[Column, Floats]
    options: MeterOptions
    default_step: int | None
    log: Log
    cumulative: bool = field(default=False, init=False)  # whether a register was read
    # Most meters have the same stamps as the one before, so the last work on them is kept.
    _timeline: tuple[NDArray, Timeline] | None = field(default=None, init=False)
    _intervals: tuple[Seconds, Seconds, Seconds] | None = field(default=None, init=False)

    def read(self, meter: str, channels: list[Channel]) -> Readings:
        instants, lengths, series = self._on_one_timeline(channels)
        if not len(instants):
            return Readings(_NO_TIMES, _NO_TIMES, np.zeros(0))
        cumulative = [
            self._is_cumulative(meter, *pair, instants)
            for pair in zip(channels, series, strict=True)
        ]
        if any(cumulative) and not all(cumulative):
            raise _several(channels, meter)
        if all(cumulative):
            self.cumulative = True
            at_end = lengths is not None and self.times.side == "start"
            start, end, series = self._differences(
                meter, instants + lengths if at_end else instants, series
            )
        else:
            start, end = self._bounds(instants, lengths, series)
        powers = [
            _to_kw(values, c.unit, start, end) for c, values in zip(channels, series, strict=True)
        ]
        kw = self._net(meter, channels, powers, start)
        known = np.isfinite(kw)
        return (
            Readings(start, end, kw)
            if known.all()
            else Readings(start[known], end[known], kw[known])
        )

    def _timeline_of(self, codes: NDArray[np.int32]) -> Timeline:
        if not (self._timeline and _same(self._timeline[0], codes)):
            self._timeline = codes, build_timeline(self.times, codes, self.log)
        return self._timeline[1]

    def _on_one_timeline(
        self, channels: list[Channel]
    ) -> tuple[Seconds, Seconds | None, list[Floats]]:
        timelines, series = [], []
        for channel in channels:
            rows = channel.rows
            timeline = self._timeline_of(self.times.codes[rows])
            timelines.append(timeline)
            series.append(
                timeline.collect(self.values[channel.column][rows], rows, self.table, self.log)
            )
        if len(set(timelines)) == 1:
            return timelines[0].instants, timelines[0].lengths, series
        instants = reduce(np.union1d, (timeline.instants for timeline in timelines))
        lengths = None if self.times.lengths is None else np.zeros(len(instants), np.int64)
        spread = np.full((len(series), len(instants)), np.nan)
        for timeline, values, row in zip(timelines, series, spread, strict=True):
            at = np.searchsorted(instants, timeline.instants)
            row[at] = values
            if lengths is not None:
                if ((lengths[at] != 0) & (lengths[at] != timeline.lengths)).any():
                    raise _several(channels, "")
                lengths[at] = timeline.lengths
        if lengths is not None:
            room = np.diff(instants) - (lengths[:-1] if self.times.side == "start" else lengths[1:])
            if (room < 0).any():
                raise _several(channels, "")
        return instants, lengths, list(spread)

    def _is_cumulative(
        self, meter: str, channel: Channel, values: Floats, instants: Seconds
    ) -> bool:
        energy = channel.unit.endswith("h")
        if self.options.cumulative and not energy:
            problem = (
                f"a cumulative register counts energy, but {quote(meter)} is in {channel.unit}."
            )
            raise NeedsOption(problem, "unit", channel.unit + "h", ", or remove cumulative")
        if self.options.cumulative is not None or not energy:
            return bool(self.options.cumulative)
        if channel.register and mostly_rises(values):
            self.log.detect("Values are cumulative: they are called a register, and they rise.")
            return True
        if looks_cumulative(instants, values):
            raise NeedsOption(
                f"the values of {quote(meter)} only rise, like those of a cumulative register.",
                "cumulative",
                more=", or --no-cumulative (false) if each is the energy of one interval",
            )
        return False

    def _differences(
        self, meter: str, instants: Seconds, series: list[Floats]
    ) -> tuple[Seconds, Seconds, list[Floats]]:
        known = np.isfinite(series).any(axis=0)
        instants = instants[known]
        start, end = instants[:-1], instants[1:]
        if not len(start):
            return start, end, [np.zeros(0) for _ in series]
        whole = end - start <= self._steps(instants)
        if not whole.all():
            first = f"{quote(meter)} at {show(start[whole.argmin()])}"
            self.log.warn("Gaps between register readings are left empty.", (~whole).sum(), first)
        energies = [energy_between(instants, values[known], meter, self.log) for values in series]
        return start, end, [np.where(whole, energy, np.nan) for energy in energies]

    def _bounds(
        self, instants: Seconds, lengths: Seconds | None, series: list[Floats]
    ) -> tuple[Seconds, Seconds]:
        if not (self._intervals and self._intervals[0] is instants):
            given = self._lengths(instants) if lengths is None else lengths
            self._intervals = instants, *self._around(instants, given)
        _, start, end = self._intervals
        if lengths is not None or self.options.interval:
            return start, end
        # In a wide file, an hourly meter among finer ones has blanks between its readings.
        known = np.isfinite(series[0]) if len(series) == 1 else np.isfinite(series).any(axis=0)
        if len(known) - np.count_nonzero(known) < _OWN_STEP or not _evenly_sparse(known):
            return start, end
        own, lengths = instants[known], end - start
        steps = steps_between(own, patience=_OWN_STEP)
        if steps is not None:
            coarser = interval_lengths(own, steps, self.times.side)
            lengths[known] = np.where(
                coarser <= HOUR, np.maximum(coarser, lengths[known]), lengths[known]
            )
            if (lengths != end - start).any():
                self.log.assume(
                    "Evenly spaced values with blanks between them last until the next."
                )
        return self._around(instants, lengths)

    def _around(self, instants: Seconds, lengths: Seconds) -> tuple[Seconds, Seconds]:
        return (
            (instants, instants + lengths)
            if self.times.side == "start"
            else (instants - lengths, instants)
        )

    def _lengths(self, instants: Seconds) -> Seconds:
        if len(instants) == 1:
            return np.array([self._lone_step()])
        return interval_lengths(instants, self._steps(instants), self.times.side)

    def _steps(self, instants: Seconds) -> Seconds:
        if not self.options.interval:
            steps = steps_between(instants) if len(instants) > 2 or not self._file_step else None
            if steps is not None and steps.max() <= DAY + HOUR:
                return steps
        return np.full(len(instants) - 1, self._lone_step())

    @cached_property
    def _file_step(self) -> int | None:
        times = self.times
        steps = steps_between(np.unique(times.early[times.valid & ~times.skipped]))
        return None if steps is None or steps[0] > DAY else int(steps[0])

    def _lone_step(self) -> int:
        """For a meter whose own rows do not show their step."""
        if (
            step := (self.options.interval and parse_duration(self.options.interval))
            or self._file_step
        ):
            return step
        if not self.default_step or self.times.valid.sum() > 8:
            problem = "its rows are too few or too far apart to show how long a reading lasts."
            raise NeedsOption(problem, "interval", "15min")
        self.log.assume(f"Each reading lasts the project's step, {describe(self.default_step)}.")
        return self.default_step

    def _net(
        self, meter: str, channels: list[Channel], powers: list[Floats], start: Seconds
    ) -> Floats:
        if len(channels) == 1 and channels[0].direction != "export":
            return powers[0]
        by_direction: dict[str, list[tuple[Channel, Floats]]] = {}
        for channel, power in zip(channels, powers, strict=True):
            by_direction.setdefault(channel.direction, []).append((channel, power))
        # What passes the grid connection counts before what is used or made behind it.
        taken = next((d for d in ("import", "consumption", "") if d in by_direction), None)
        given = next((d for d in ("export", "production") if d in by_direction), None)
        if taken == "import" and given == "production" and "consumption" in by_direction:
            taken = "consumption"
        if ("" in by_direction and taken and not given) or (
            taken == "consumption" and given == "export" and "production" in by_direction
        ):
            given = "production" if "production" in by_direction else given
            if not given:
                by_direction[taken] += by_direction.pop("")
        if unused := [
            c.label
            for c in channels
            if c.direction not in (taken, given) and c.direction in by_direction
        ]:
            self.log.detect(f"Channels that are not used: {listing(unused)}.")
        if given is None:
            assert taken is not None
            return self._sum(meter, by_direction[taken], start)
        out = self._sum(meter, by_direction[given], start)
        if taken is None and given == "production":
            return out
        out = out if np.fmax.reduce(out, initial=0) == 0 else 0.0 - out  # unless signed already
        if taken is None:
            self.log.assume(
                f"{quote(by_direction[given][0][0].label)} is fed into the grid, so it is negative load."
            )
            return out
        labels = [
            listing(dict.fromkeys(c.label for c, _ in by_direction[d])) for d in (taken, given)
        ]
        self.log.detect(
            f"Load is {labels[0]} minus {labels[1]}."
            if len(self.values) < 9
            else "Offtake and injection are netted."
        )
        return self._add(meter, [self._sum(meter, by_direction[taken], start), out], start)

    def _sum(self, meter: str, group: list[tuple[Channel, Floats]], start: Seconds) -> Floats:
        """Channels of one direction: tariffs add up, and anything else must agree or take turns."""
        channels, powers = zip(*group, strict=True)
        if len(group) == 1:
            return powers[0]
        if all(c.tariff for c in channels) and len({c.label for c in channels}) == len(group):
            self.log.detect(f"Tariffs are added up: {listing(c.label for c in channels)}.")
            return self._add(meter, list(powers), start)
        if len(totals := [pair for pair in group if not pair[0].tariff]) < len(group):
            return self._sum(meter, totals, start)
        low, high = np.fmin.reduce(powers), np.fmax.reduce(powers)
        if np.nansum(high - low) > 0.02 * np.nansum(np.abs(high)):
            raise _several(list(channels), meter)
        energy_first = sorted(group, key=lambda pair: not pair[0].unit.endswith("h"))
        return reduce(
            lambda a, b: np.where(np.isnan(a), b, a), (power for _, power in energy_first)
        )

    def _add(self, meter: str, powers: list[Floats], start: Seconds) -> Floats:
        """A blank is zero if the channels take turns, or one has yet to begin. Else it is a gap."""
        known = np.isfinite(powers)
        some = known.any(axis=0)
        total = np.where(some, np.nansum(powers, axis=0), np.nan)
        due = np.maximum.accumulate(known, axis=1)
        for row in due:
            if row.any() and start[row.argmax()] - start[0] < DAY / 4:
                row[:] = True
        lacking = some & (due & ~known).any(axis=0)
        if not lacking.any() or 2 * lacking.sum() > (some & (due.sum(axis=0) > 1)).sum():
            return total
        first = f"{quote(meter)} at {show(start[lacking.argmax()])}"
        self.log.warn(
            "Intervals in which one channel has no value are left empty.", lacking.sum(), first
        )
        return np.where(lacking, np.nan, total)


def _same(one: NDArray, other: NDArray) -> bool:
    if len(one) != len(other):
        return False
    return one.ctypes.data == other.ctypes.data or np.array_equal(one, other)


def _evenly_sparse(known: NDArray[np.bool_]) -> bool:
    return np.count_nonzero(known[1:] & ~known[:-1]) >= _OWN_STEP


def _to_kw(values: Floats, unit: str, start: Seconds, end: Seconds) -> Floats:
    scale = _KILO[unit[0]]
    if unit.endswith("h"):
        return values * (scale * HOUR / (end - start))
    return values if scale == 1 else values * scale


def _several(channels: list[Channel], meter: str) -> NeedsOption:
    labels = list(dict.fromkeys(channel.label for channel in channels))
    whose = f" of {quote(meter)}" if meter else ""
    return NeedsOption(
        f"several columns or kinds of row could be the reading{whose}, and they do not agree: {listing(labels)}.",
        "column",
        labels[0],
    )
