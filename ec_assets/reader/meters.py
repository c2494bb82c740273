"""Read a meter file, stage by stage."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from ec_assets.errors import InputError
from ec_assets.reader.formats import naming, read_tables
from ec_assets.reader.log import Log, listing, quote
from ec_assets.reader.merge import merge_readings
from ec_assets.reader.netting import net_tables
from ec_assets.reader.options import MeterOptions, how_to_set, parse_duration
from ec_assets.reader.power import PowerReader
from ec_assets.reader.readings import MeterFile, Readings
from ec_assets.reader.roles.channels import UNNAMED, Channel, find_channels
from ec_assets.reader.roles.layout import find_layout
from ec_assets.reader.roles.names import source_name
from ec_assets.reader.table import Table
from ec_assets.reader.table.numbers import any_value, read_numbers
from ec_assets.reader.time.columns import TimeColumns
from ec_assets.reader.time.instants import TimeReader, Times
from ec_assets.reader.time.intervals import Intervals
from ec_assets.reader.time.zones import DAY, HOUR, show

Flow = Literal["taken", "given", "net"]  # what one table holds of a meter


@dataclass(frozen=True)
class MeterReader:
    path: Path
    options: MeterOptions
    default_zone: str | None
    default_step: int | None
    log: Log

    def read(self) -> MeterFile:
        with naming(self.path):
            flows: dict[str, dict[Flow, list[Readings]]] = defaultdict(lambda: defaultdict(list))
            for found in read_tables(self.path, self.options, self.log, self._table):
                for name, flow, readings in found:
                    flows[name][flow].append(readings)
            meters = {name: self._combine(name, its) for name, its in flows.items()}
            if not any(len(readings.kw) for readings in meters.values()):
                self.log.warn("The file holds no readings.")
            return MeterFile(self._renamed(meters), self.log.findings())

    def _table(self, table: Table, when: TimeColumns) -> list[tuple[str, Flow, Readings]]:
        options, log = self.options, self.log
        layout = find_layout(table, when, options, log)
        log.detect(f"Readings are in {listing(column.name for column in layout.values)}.")
        values = read_numbers(table, layout.values, options.decimal, log)
        times = TimeReader(table, when, options, self.default_zone, log).read(any_value(values))
        channels = find_channels(table, layout, options, log)
        if UNNAMED in channels:
            name = self._name(table, times)
            if name in channels:
                raise InputError(
                    f"two of its meters would be named {quote(name)}. Rename the file."
                )
            channels[name] = channels.pop(UNNAMED)
        table.release()
        by_column = dict(zip(layout.values, values, strict=True))
        stated = parse_duration(options.interval) if options.interval else None
        intervals = Intervals(times, stated, self.default_step, log)
        power = PowerReader(table, times, by_column, intervals, options.cumulative, log)
        meters = [
            (name, _flow(its), readings)
            for name, its in channels.items()
            if (readings := power.read(name, its))
        ]
        if times.lengths is None and not (
            options.stamp or when.stamp.side() or power.found_register
        ):
            self._remark_on_stamps(times)
        return meters

    def _name(self, table: Table, times: Times) -> str:
        if name := table.preamble.meter:
            self.log.detect(f"The meter is {quote(name)}, by the lines above the table.")
            return name
        wall = times.wall[times.valid]
        first, last = (
            np.datetime64(int(t), "s").astype("datetime64[M]") for t in (wall.min(), wall.max())
        )
        months = [(day.year, day.month) for day in np.arange(first, last + 1).tolist()]
        name = source_name(self.path, table, months)
        if self.options.meter is None:
            self.log.assume(
                f"The file does not name its meter, so it is called {quote(name)} after the file. "
                f"To rename it, set {how_to_set('meter', 'NAME')}."
            )
        return name

    def _remark_on_stamps(self, times: Times) -> None:
        if times.side == "end":
            return
        wall = times.wall[times.valid]
        first, last = wall.min(), wall.max()
        step = wall[wall > first].min(initial=last) - first
        fix = how_to_set("stamp", "end")
        if len(wall) > 2 and last % DAY == 0 and 0 < first % DAY == step <= HOUR:
            self.log.looks_end_stamped = True
            self.log.warn(
                "Stamps are read as interval starts, but they run from just after midnight to "
                f"midnight, as ends do. If they are ends, set {fix}."
            )
        else:
            self.log.looks_end_stamped = None if first % DAY else False
            self.log.assume(f"Stamps mark the start of each interval. If not, set {fix}.")

    def _combine(self, name: str, flows: dict[Flow, list[Readings]]) -> Readings:
        merged = {flow: self._merge(name, tables) for flow, tables in flows.items()}
        if "taken" in merged and "given" in merged:
            merged["taken"] = net_tables(name, merged["taken"], merged.pop("given"), self.log)
        elif "given" in merged and self.options.meter is None:
            self.log.warn(
                "Injection without offtake is read as negative load. If the meter's offtake is in "
                "another file, one would replace the other: zip the two together to have them "
                f"netted, or give this one its own name with {how_to_set('meter', 'NAME')}.",
                1,
                quote(name),
            )
        return self._merge(name, list(merged.values()))

    def _merge(self, name: str, tables: list[Readings]) -> Readings:
        """The same meter in several sheets or members: the later one wins where they overlap."""
        merged, conflicts = merge_readings(tables)
        for conflict in conflicts:
            first = f"{quote(name)} at {show(conflict.first)}"
            self.log.warn("Tables in the file disagree; the later one is used.", 1, first)
        return merged

    def _renamed(self, meters: dict[str, Readings]) -> dict[str, Readings]:
        if self.options.meter is None:
            return meters
        if len(meters) > 1:
            raise InputError(
                f"--meter (meter in ec.toml) names one meter, but the file has {len(meters):,}: "
                f"{listing(meters)}. Remove it, or set {how_to_set('column', 'NAME')}."
            )
        return dict(zip([self.options.meter], meters.values(), strict=False))


def _flow(channels: list[Channel]) -> Flow:
    exports = [channel.direction == "export" for channel in channels]
    return "given" if all(exports) else "net" if any(exports) else "taken"
