"""From a meter's channels to its net power over intervals."""

from dataclasses import dataclass, field
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from ec_assets.reader.log import Log, NeedsOption, quote
from ec_assets.reader.netting import Netting, disagreement
from ec_assets.reader.readings import Readings
from ec_assets.reader.registers import energy_between, looks_cumulative, mostly_rises
from ec_assets.reader.roles.channels import Channel
from ec_assets.reader.table import Column, Table
from ec_assets.reader.time.instants import Times
from ec_assets.reader.time.intervals import Intervals
from ec_assets.reader.time.timeline import Timeline, build_timeline, fitting
from ec_assets.reader.time.zones import HOUR, show

Floats = NDArray[np.float64]
Seconds = NDArray[np.int64]

_KILO = {"W": 1e-3, "k": 1.0, "M": 1e3, "G": 1e6}


@dataclass
class PowerReader:
    table: Table
    times: Times
    values: dict[Column, Floats]
    intervals: Intervals
    cumulative: bool | None  # as the user says
    log: Log
    found_register: bool = field(default=False, init=False)
    # Most meters have the same stamps as the one before.
    _last: tuple[NDArray[np.int32], Timeline] | None = field(default=None, init=False)

    def read(self, meter: str, channels: list[Channel]) -> Readings | None:
        """None if none of the meter's rows has a time, as with a row of totals."""
        instants, lengths, series = self._on_one_timeline(meter, channels)
        if not len(instants):
            return None
        registers = {
            self._is_register(meter, channel, instants, values)
            for channel, values in zip(channels, series, strict=True)
        }
        if len(registers) > 1:
            raise disagreement(channels, meter)
        if registers.pop():
            self.found_register = True
            read_at = instants if lengths is None else self.intervals.around(instants, lengths)[1]
            start, end, series = self._differences(meter, read_at, series)
        else:
            start, end = self.intervals.of(instants, lengths, series)
        powers = [_to_kw(v, c.unit, start, end) for c, v in zip(channels, series, strict=True)]
        plain = len(channels) == 1 and channels[0].direction != "export"
        kw = powers[0] if plain else Netting(meter, start, self.log).net(channels, powers)
        if (known := np.isfinite(kw)).all():
            return Readings(start, end, kw)
        return Readings(start[known], end[known], kw[known])

    def _timeline(self, codes: NDArray[np.int32]) -> Timeline:
        if not (self._last and np.array_equal(self._last[0], codes)):
            self._last = codes, build_timeline(self.times, codes, self.log)
        return self._last[1]

    def _on_one_timeline(
        self, meter: str, channels: list[Channel]
    ) -> tuple[Seconds, Seconds | None, list[Floats]]:
        """The instants of all channels, the stated lengths, and each channel's values."""
        timelines = [self._timeline(self.times.codes[channel.rows]) for channel in channels]
        series = [
            timeline.collect(self.values[c.column][c.rows], c.rows, self.table, self.log)
            for timeline, c in zip(timelines, channels, strict=True)
        ]
        if len(set(timelines)) == 1:
            return timelines[0].instants, timelines[0].lengths, series
        instants = reduce(np.union1d, (timeline.instants for timeline in timelines))
        places = [np.searchsorted(instants, timeline.instants) for timeline in timelines]
        spread = np.full((len(series), len(instants)), np.nan)
        for row, at, values in zip(spread, places, series, strict=True):
            row[at] = values
        if self.times.lengths is None:
            return instants, None, list(spread)
        at = np.concatenate(places)
        stated = np.concatenate([t.lengths for t in timelines if t.lengths is not None])
        order = np.argsort(at)
        if not fitting(instants[at[order]], stated[order], self.times.side).all():
            raise disagreement(channels, meter)
        lengths = np.zeros(len(instants), np.int64)
        lengths[at] = stated
        return instants, lengths, list(spread)

    def _is_register(self, meter: str, channel: Channel, instants: Seconds, values: Floats) -> bool:
        energy = channel.unit.endswith("h")
        if self.cumulative and not energy:
            problem = (
                f"a cumulative register counts energy, but {quote(meter)} is in {channel.unit}."
            )
            raise NeedsOption(problem, "unit", channel.unit + "h", ", or remove cumulative")
        if self.cumulative is not None or not energy:
            return bool(self.cumulative)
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
        whole = end - start <= self.intervals.steps(instants)
        if not whole.all():
            first = f"{quote(meter)} at {show(start[whole.argmin()])}"
            self.log.warn("Gaps between register readings are left empty.", (~whole).sum(), first)
        energies = [energy_between(instants, values[known], meter, self.log) for values in series]
        return start, end, [np.where(whole, energy, np.nan) for energy in energies]


def _to_kw(values: Floats, unit: str, start: Seconds, end: Seconds) -> Floats:
    scale = _KILO[unit[0]]
    if unit.endswith("h"):
        return values * (scale * HOUR / (end - start))
    return values if scale == 1 else values * scale
