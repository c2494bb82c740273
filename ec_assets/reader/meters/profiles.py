"""The plan and the readings of a file in one of the industry's formats, which state both."""

import numpy as np

from ec_assets.reader.formats import interchange
from ec_assets.reader.formats.containers import Part
from ec_assets.reader.log import Log, NeedsOption, listing, quote
from ec_assets.reader.merge import merge_readings
from ec_assets.reader.options import ColumnSetting, MeterOptions, merged
from ec_assets.reader.readings import Floats, Readings, Seconds, Series
from ec_assets.reader.roles.channel import BY_HAND
from ec_assets.reader.table import matching
from ec_assets.reader.time.zones import show


def read_profiles(
    part: Part, options: MeterOptions, default_zone: str | None, log: Log
) -> list[Series]:
    log.detect(f"Load profiles in {part.kind}.")
    with part.open() as stream:
        zone = options.timezone or default_zone
        table = interchange.read(part.kind, stream, zone, log.warn, options.unit)
    if table["estimated"].any():
        log.detect("Estimated readings are read like measured ones.")
    if options.column:
        names = table["channel"].unique().tolist()
        if not (wanted := [names[n] for n in matching(options.column, names)]):
            problem = f"{quote(options.column)} matches none of the channels {listing(names)}."
            raise NeedsOption(problem, "column", names[0] if names else "NAME")
        table = table[table["channel"].isin(wanted)]
    arrays = [table[name].to_numpy() for name in ("start", "end", "kw")]
    groups = table.groupby(["meter", "channel", "direction"], sort=False).indices
    series = []
    for (meter, channel, flow), rows in sorted(groups.items(), key=lambda group: group[1][0]):
        subject = f"{meter}: {channel}"
        setting = _setting(options, [meter, channel, subject], log)
        role = setting.role or flow
        reason = BY_HAND if setting.role else f"is marked so in {part.kind}"
        if role == "ignored":
            log.explain(subject, role, reason)
            continue
        if setting.unit or role not in ("offtake", "injection"):
            problem = f"{part.kind} states the times, the units and what is a register."
            raise NeedsOption(problem, "columns", f"{subject}={flow}", ", injection or ignored")
        sign = (setting.sign or 1) * (1 if role == "offtake" else -1)
        log.explain(
            subject, role, reason, setting.meter or meter, "-" * (setting.sign == -1) + "kW"
        )
        start, end, kw = (array[rows] for array in arrays)
        readings = _in_order(start, end, sign * kw + 0.0, meter, log)
        series.append(Series(setting.meter or meter, role, readings, subject))
    return series


def _setting(options: MeterOptions, keys: list[str], log: Log) -> ColumnSetting:
    found = {
        key: options.columns[key] for key in keys if options.columns and key in options.columns
    }
    log.matched.update(found)
    return merged(*found.values())


def _in_order(start: Seconds, end: Seconds, kw: Floats, meter: str, log: Log) -> Readings:
    """Where intervals overlap, the value that comes later in the file wins."""
    starts = np.flatnonzero(start[1:] < end[:-1]) + 1
    if len(starts) > 1000:  # in no order: those of the same start can be settled at once
        last = len(start) - 1 - np.unique(start[::-1], return_index=True)[1]
        start, end, kw = start[last], end[last], kw[last]
        starts = np.flatnonzero(start[1:] < end[:-1]) + 1
    runs = zip(*(np.split(array, starts) for array in (start, end, kw)), strict=True)
    readings, conflicts = merge_readings([Readings(*run) for run in runs])
    for conflict in conflicts:
        first = f"{quote(meter)} at {show(conflict.first)}"
        log.warn("Values for the same time differ; the later one is used.", 1, first)
    return readings
