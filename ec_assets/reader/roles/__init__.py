"""The plan for a table of meter readings: the role of each column and kind of row, and why.

settings            what the user has set by hand
keys, row_groups    the columns of ids and of kinds, and the rows that belong together
by_name             what the words rule out
by_numbers          what the numbers rule out, by the tests in `evidence`
grouping, names     the columns of each meter, and its name
directions, units   each meter's offtake and injection, and their units
report              the plan as a table, and warnings where its evidence is thin
"""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from ec_assets.errors import InputError
from ec_assets.reader.log import Log, NeedsOption, listing
from ec_assets.reader.options import NO_SETTING, MeterOptions, merged
from ec_assets.reader.readings import Floats
from ec_assets.reader.roles.by_name import (
    Verdict,
    check_no_forecast,
    find_substitutes,
    judge_headers,
    judge_kinds,
)
from ec_assets.reader.roles.by_numbers import find_overlaps, weigh_others, weigh_sums, weigh_turns
from ec_assets.reader.roles.channel import Channel, in_use
from ec_assets.reader.roles.directions import settle
from ec_assets.reader.roles.evidence import Sample
from ec_assets.reader.roles.grouping import group_by_meter
from ec_assets.reader.roles.keys import find_keys
from ec_assets.reader.roles.names import SourceName, file_side, spare_columns
from ec_assets.reader.roles.report import note_overlaps, report, report_lost_meter
from ec_assets.reader.roles.row_groups import RowGroup, row_groups, row_setting
from ec_assets.reader.roles.settings import chosen_reading
from ec_assets.reader.roles.units import check_units, stated_unit
from ec_assets.reader.table import Column, Table
from ec_assets.reader.table.numbers import any_value, read_numbers
from ec_assets.reader.table.words import DIRECTIONS
from ec_assets.reader.time.columns import TimeColumns
from ec_assets.reader.time.instants import TimeReader, Times
from ec_assets.reader.time.timeline import Rows


@dataclass
class Plan:
    times: Times
    values: dict[Column, Floats]
    serial: Column | None  # names the device, so that a change of meter shows
    meters: dict[str, list[tuple[Channel, Rows]]] = field(default_factory=lambda: defaultdict(list))


class Planner:
    def __init__(
        self, path: Path, table: Table, when: TimeColumns, options: MeterOptions, log: Log
    ) -> None:
        self.path, self.table, self.when, self.options, self.log = path, table, when, options, log
        free = [c for c in when.others if c.setting.role != "ignored" and (c.name or c.sample)]
        self.chosen = chosen_reading(table, free, options.column)
        self.keys = find_keys(table, when, free, self.chosen, bool(options.unit))

    def plan(self, default_zone: str | None) -> Plan:
        table, options, log = self.table, self.options, self.log
        columns, substitutes = self._columns()
        read = [channel.column for channel in in_use(columns) + substitutes]
        values = read_numbers(table, read, options.decimal, log)
        clock = TimeReader(table, self.when, options, default_zone, log)
        times = clock.read(any_value(values))
        plan = Plan(times, dict(zip(read, values, strict=True)), self.keys.serial)

        groups, alike = row_groups(table, self.keys, log), defaultdict(list)
        for group in groups:  # ids with the same kinds of row are judged together
            alike[group.setting, tuple(sorted(group.rows))].append(group)
        channels = [c for c in columns if not c.used and c not in substitutes]
        ruled_out = sum(c.column.says.foreign_unit or c.has("quantity") for c in channels)
        labels = dict.fromkeys(" ".join(kind).strip() for group in groups for kind in group.rows)
        verdicts = judge_kinds(list(labels), None if self.chosen else options.column)
        for members in alike.values():
            its = self._channels(in_use(columns), members[0], verdicts)
            sample = Sample(times, plan.values, [member.rows for member in members])
            if weigh_sums(in_use(its), sample, options.cumulative) == "end" and plan.times is times:
                plan.times = clock.as_ends(
                    times, any_value([plan.values[c.column] for c in in_use(its)])
                )
            weigh_others(in_use(its), sample, bool(self.keys.ids or self.keys.kinds), ruled_out)
            self._group(in_use(its), sample, one_id=len(groups) == 1)
            if not (self.keys.ids or self.keys.kinds):
                note_overlaps(find_overlaps(in_use(its), sample), log)
            its += [channel.filled_by(s.column) for channel in in_use(its) for s in substitutes]
            channels += its
            for member in members:
                member.channels = its
        _check_some_load(channels)
        check_units(in_use(channels), options.unit, log)
        self._name(plan, groups)
        if not (self.keys.ids or options.column or options.meter):
            log.spare.update(spare_columns(channels))
        report(table, self.when, self.keys, channels, plan.meters, log)
        return plan

    def _columns(self) -> tuple[list[Channel], list[Channel]]:
        """A channel for each column of numbers, judged by its header; and any of substitutes."""
        channels = [Channel(column, self.table.keys[column]) for column in self.keys.numbers]
        if not self.chosen:
            judge_headers(channels, self.keys.bare)
        for channel in channels:
            if self.chosen not in (None, channel.column) and channel.column.setting is NO_SETTING:
                channel.ignore("is not the chosen column")
        substitutes = find_substitutes(channels)
        _check_some_load(channels)
        return channels, substitutes

    def _channels(
        self, columns: list[Channel], group: RowGroup, verdicts: dict[str, Verdict]
    ) -> list[Channel]:
        """A channel for each column and kind of row, with what is set by hand."""
        kinds = {kind: row_setting(self.keys.kinds, kind) for kind in group.rows}
        channels = columns
        if self.keys.ids or self.keys.kinds:
            channels = [column.of_kind(*kind) for column in columns for kind in kinds.items()]
        is_set = bool(self.options.columns)
        for channel in channels:
            if channel.kind in verdicts:
                channel.ignore(*verdicts[channel.kind])
            if is_set and (channel.used or group.setting.role == "ignored"):
                channel.take(merged(channel.column.setting, group.setting))
        for channel in in_use(channels):
            stated = stated_unit(channel, self.table)
            channel.unit, channel.unit_stated = stated or self.options.unit, bool(stated)
        return channels

    def _group(self, channels: list[Channel], sample: Sample, one_id: bool) -> None:
        if not channels:
            return
        check_no_forecast(channels)
        headers = {channel.column.says for channel in channels}
        if (
            one_id
            and len(headers) > 1
            and not any(s.nameless or s.has(*DIRECTIONS) for s in headers)
        ):
            self.keys.ids = []  # named columns beside one id are the meters themselves
        side = file_side(PurePosixPath(self.table.member).name or self.path.name)
        for its in group_by_meter(channels, sample.values, self.table, bool(self.keys.ids), side):
            settle(its, sample, self.options.cumulative)
        weigh_turns(in_use(channels), sample)

    def _name(self, plan: Plan, groups: list[RowGroup]) -> None:
        source = SourceName(self.path, self.table, plan.times)
        for group in groups:
            own, used = group.name if self.keys.ids else "", in_use(group.channels)
            if not used:
                report_lost_meter(own, group.channels, self.log)
            unnamed = [channel for channel in used if not (own or channel.meter)]
            default = own or (source.name(unnamed, used, self.options, self.log) if unnamed else "")
            for channel in used:
                shared = own and channel.meter and len(groups) > 1
                name = f"{own} / {channel.meter}" if shared else channel.meter or default
                plan.meters[name].append((channel, group.rows[channel.cells]))
                if not channel.rank and not channel.setting.meter:
                    former = (own and group.former_name) or channel.former_meter
                    self.log.former_names.setdefault(name, former or source.former_name)


def _check_some_load(channels: list[Channel]) -> None:
    if not channels:
        raise InputError("no column holds numbers beside the times. Export it again with readings.")
    if not in_use(channels):
        labels = listing(dict.fromkeys(channel.label for channel in channels))
        likeliest = max(channels, key=lambda channel: (bool(channel.kind), channel.alternative))
        problem = f"nothing in it looks like active power or energy: {labels}."
        raise NeedsOption(problem, "column", likeliest.key, " if that is")
