"""Read a meter file: plan each table, apply the plan, and join what the tables hold."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from ec_assets.reader.formats.containers import Part
from ec_assets.reader.log import Log, NeedsOption, listing, quote
from ec_assets.reader.merge import merge_readings
from ec_assets.reader.meters.netting import add_readings
from ec_assets.reader.meters.power import PowerReader
from ec_assets.reader.meters.profiles import read_profiles
from ec_assets.reader.options import MeterOptions, parse_duration
from ec_assets.reader.readings import Flow, MeterFile, Readings, Series
from ec_assets.reader.roles import Planner
from ec_assets.reader.table import Table
from ec_assets.reader.tables import naming, read_tables
from ec_assets.reader.time.columns import TimeColumns
from ec_assets.reader.time.instants import remark_on_starts
from ec_assets.reader.time.intervals import Intervals
from ec_assets.reader.time.zones import show


@dataclass(frozen=True)
class MeterReader:
    path: Path
    options: MeterOptions
    default_zone: str | None
    default_step: int | None
    log: Log

    def read(self) -> MeterFile:
        with naming(self.path):
            series = defaultdict(list)
            found = read_tables(self.path, self.options, self.log, self._table, self._profiles)
            for one in chain(*found):
                series[one.meter].append(one)
            if self.options.meter and len(series) > 1:
                raise NeedsOption(
                    f"--meter (meter in ec.toml) names one meter, but it has {len(series):,}: "
                    f"{listing(series)}. Remove it, and pick or rename single meters.",
                    "columns",
                    f"{next(iter(series))}=meter:{self.options.meter}",
                )
            named = {self.options.meter or name: its for name, its in series.items()}
            meters = {name: self._combine(name, its) for name, its in named.items()}
            if not any(len(readings.kw) for readings in meters.values()):
                self.log.warn("The file holds no readings.")
            flows = {name: _flow(one.flow for one in its) for name, its in named.items()}
            former = {} if self.options.meter else self._former(meters)
            log = self.log
            spare = {name: one for name, one in log.spare.items() if name not in meters}
            return MeterFile(
                meters, log.findings(), flows, former, list(log.plan), spare, log.overlaps
            )

    def _former(self, names: Collection[str]) -> dict[str, str]:
        """The former names that meant one meter, and now mean none."""
        uses = Counter(self.log.former_names.values())
        pairs = self.log.former_names.items()
        return {
            new: old for new, old in pairs if new in names and old not in names and uses[old] == 1
        }

    def _profiles(self, part: Part) -> list[Series]:
        return read_profiles(part, self.options, self.default_zone, self.log)

    def _table(self, table: Table, when: TimeColumns) -> list[Series]:
        options, log = self.options, self.log
        plan = Planner(self.path, table, when, options, log).plan(self.default_zone)
        table.release()
        stated = parse_duration(options.interval or "")
        intervals = Intervals(plan.times, stated, self.default_step, log)
        power = PowerReader(table, plan, intervals, options.cumulative, log)
        series = [
            Series(name, _flow(channel.role for channel, _ in channels), readings)
            for name, channels in plan.meters.items()
            if (readings := power.read(name, channels))
        ]
        registers = any(channel.register for its in plan.meters.values() for channel, _ in its)
        if plan.times.lengths is None and not (options.stamp or when.stamp.side() or registers):
            remark_on_starts(plan.times, log)
        return series

    def _combine(self, name: str, series: list[Series]) -> Readings:
        if len(series) == 1:
            return series[0].readings
        channels = defaultdict(list)
        for one in series:
            channels[one.flow, one.channel].append(one.readings)
        merged = {key: self._merge(name, tables) for key, tables in channels.items()}
        netted = [merged.pop(key) for key in list(merged) if key[0] == "net"]
        if merged:
            netted.append(add_readings(name, list(merged.values()), self.log))
        return self._merge(name, netted)

    def _merge(self, name: str, tables: list[Readings]) -> Readings:
        """The same readings in several tables: the finer one wins, or else the later one."""
        steps = [float(np.median(t.end - t.start)) if len(t.kw) else 0 for t in tables]
        order = sorted(range(len(tables)), key=lambda n: -steps[n])
        merged, conflicts = merge_readings([tables[n] for n in order])
        for conflict in conflicts:
            if steps[order[conflict.loser]] == steps[order[conflict.winner]]:
                first = f"{quote(name)} at {show(conflict.first)}"
                self.log.warn("Tables in the file disagree; the later one is used.", 1, first)
        return merged


def _flow(flows: Iterable[str]) -> Flow:
    found = set(flows)
    return "offtake" if found == {"offtake"} else "injection" if found == {"injection"} else "net"
