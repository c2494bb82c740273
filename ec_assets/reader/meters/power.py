"""Apply the plan: from a meter's channels to its net power over intervals."""

from dataclasses import dataclass, field

import numpy as np

from ec_assets.reader.log import Log, NeedsOption, quote
from ec_assets.reader.meters.netting import net
from ec_assets.reader.meters.registers import energy_between, looks_cumulative
from ec_assets.reader.readings import Floats, Readings, Seconds
from ec_assets.reader.roles import Plan
from ec_assets.reader.roles.channel import Channel
from ec_assets.reader.roles.directions import disagreement
from ec_assets.reader.roles.units import to_kw
from ec_assets.reader.table import Table
from ec_assets.reader.time.intervals import Intervals
from ec_assets.reader.time.timeline import Rows, Timeline, build_timeline, fitting
from ec_assets.reader.time.zones import HOUR, show


@dataclass
class PowerReader:
    table: Table
    plan: Plan
    intervals: Intervals
    cumulative: bool | None  # as the user says
    log: Log
    # Most meters have the same stamps as the one before.
    _last: tuple[Rows, bytes, Timeline] | None = field(default=None, init=False)

    def read(self, meter: str, sources: list[tuple[Channel, Rows]]) -> Readings | None:
        """None if none of the meter's rows has a time, as with a row of totals."""
        channels = [channel for channel, _ in sources]
        instants, lengths, series = self._on_one_timeline(sources)
        if not len(instants):
            return None
        if len({channel.register for channel in channels}) > 1:
            raise disagreement(channels)
        for channel, values in zip(channels, series, strict=True):
            self._check_register(meter, channel, instants, values)
        if channels[0].register:
            read_at = instants if lengths is None else self.intervals.around(instants, lengths)[1]
            devices = self._devices(sources[0][1], instants)
            start, end, series = self._rises(meter, read_at, series, devices)
        else:
            start, end = self.intervals.of(instants, lengths, series)
        powers = [_signed_kw(*pair, start, end) for pair in zip(channels, series, strict=True)]
        return Readings.of(start, end, net(channels, powers, start, meter, self.log))

    def _timeline(self, rows: Rows) -> Timeline:
        if self._last and self._last[0] is rows:
            return self._last[2]
        codes = self.plan.times.codes[rows]
        if not (self._last and self._last[1] == codes.tobytes()):
            self._last = rows, codes.tobytes(), build_timeline(self.plan.times, codes, self.log)
        return self._last[2]

    def _on_one_timeline(
        self, sources: list[tuple[Channel, Rows]]
    ) -> tuple[Seconds, Seconds | None, list[Floats]]:
        """The instants of all channels, the stated lengths, and each channel's values."""
        timelines = [self._timeline(rows) for _, rows in sources]
        series = [
            timeline.collect(self.plan.values[channel.column][rows], rows, self.table, self.log)
            for timeline, (channel, rows) in zip(timelines, sources, strict=True)
        ]
        if len(set(timelines)) == 1:
            return timelines[0].instants, timelines[0].lengths, series
        instants, at = np.unique(
            np.concatenate([t.instants for t in timelines]), return_inverse=True
        )
        spread = np.full((len(series), len(instants)), np.nan)
        spread[np.repeat(np.arange(len(series)), list(map(len, series))), at] = np.concatenate(
            series
        )
        if self.plan.times.lengths is None:
            return instants, None, list(spread)
        stated = np.concatenate([t.lengths for t in timelines if t.lengths is not None])
        order = np.argsort(at)
        if not fitting(instants[at[order]], stated[order], self.plan.times.side).all():
            raise disagreement([channel for channel, _ in sources])
        lengths = np.zeros(len(instants), np.int64)
        lengths[at] = stated
        return instants, lengths, list(spread)

    def _check_register(
        self, meter: str, channel: Channel, instants: Seconds, values: Floats
    ) -> None:
        unit = channel.unit or ""
        if channel.register and not unit.endswith("h"):
            problem = f"a cumulative register counts energy, but {quote(meter)} is in {unit}."
            raise NeedsOption(problem, "columns", f"{channel.key}=unit:{unit}h", ", or no register")
        settled = channel.register or channel.setting.role or self.cumulative is not None
        if not settled and unit.endswith("h") and looks_cumulative(instants, values):
            raise NeedsOption(
                f"the values of {quote(meter)} only rise, like those of a cumulative register.",
                "cumulative",
                more=", or --no-cumulative (false) if each is the energy of one interval",
            )

    def _devices(self, rows: Rows, instants: Seconds) -> Floats:
        """A number for the device that was read at each instant, if a column names it."""
        devices = np.full(len(instants), np.nan)
        if self.plan.serial:
            labels, timeline = self.plan.serial.labels.filled_down(), self._timeline(rows)
            codes = labels.codes[rows][timeline.order]
            slots = slice(None) if timeline.slots is None else timeline.slots
            devices[np.searchsorted(instants, timeline.instants[slots])] = codes
        return devices

    def _rises(
        self, meter: str, instants: Seconds, series: list[Floats], devices: Floats
    ) -> tuple[Seconds, Seconds, list[Floats]]:
        known = np.isfinite(series).any(axis=0)
        instants, swapped = instants[known], np.abs(np.diff(devices[known])) > 0
        start, end = instants[:-1], instants[1:]
        if not len(start):
            return start, end, [np.zeros(0) for _ in series]
        whole = end - start <= self.intervals.steps(instants)
        if not whole.all():
            first = f"{quote(meter)} at {show(start[whole.argmin()])}"
            self.log.warn("Gaps between register readings are left empty.", (~whole).sum(), first)
        energies = (energy_between(instants, v[known], swapped, meter, self.log) for v in series)
        return start, end, [np.where(whole, energy, np.nan) for energy in energies]


def _signed_kw(channel: Channel, values: Floats, start: Seconds, end: Seconds) -> Floats:
    unit = channel.unit or ""
    kw = to_kw(values, unit, (end - start) / HOUR if unit.endswith("h") else 1)
    if channel.role == "injection" and np.nansum(kw) >= 0:  # files give it either sign
        kw = 0.0 - kw
    return kw if channel.sign > 0 else 0.0 - kw
