"""The unit of each channel."""

from ec_assets.reader.log import Log, NeedsOption, quote
from ec_assets.reader.options import METER_UNITS
from ec_assets.reader.readings import Floats
from ec_assets.reader.roles.channel import Channel
from ec_assets.reader.table import Table
from ec_assets.reader.table.numbers import unit_in_cells
from ec_assets.reader.table.words import phrase

_KILO = {"W": 1e-3, "k": 1.0, "M": 1e3, "G": 1e6}


def to_kw(values: Floats, unit: str, hours: Floats | float) -> Floats:
    scale = _KILO[unit[0]]
    if unit.endswith("h"):
        return values * (scale / hours)
    return values if scale == 1 else values * scale


def stated_unit(channel: Channel, table: Table) -> str | None:
    """By hand, or by the header, the cells, the row or the preamble."""
    if channel.setting.unit:
        return channel.setting.unit
    column, kind = channel.column, channel.kind
    own = column.unit or phrase(unit_in_cells(column)).unit
    pieces = (kind, kind.rpartition(" ")[2], kind.partition(" ")[0]) if kind else ()
    of_row = next(filter(None, (phrase(text).unit for text in pieces)), None)
    if own and of_row and own != of_row:
        problem = (
            f"column {quote(column.name)} is in {own} by its header, but its rows say {of_row}."
        )
        raise NeedsOption(problem, "columns", f"{table.keys[column]}=unit:{of_row}", f", or {own}")
    return own or of_row or table.preamble.unit


def check_units(channels: list[Channel], given: str | None, log: Log) -> None:
    units = sorted({channel.unit or "" for channel in channels if channel.unit_stated})
    silent = [channel for channel in channels if not channel.unit_stated]
    if len(units) == 1 and any(channel.kind for channel in channels):
        for channel in [c for c in silent if not c.kind]:  # rows that leave their unit blank
            channel.unit = units[0]
            silent.remove(channel)
    if silent and not given:
        problem = f"it does not give the unit of column {quote(silent[0].column.name)}."
        raise NeedsOption(problem, "unit", "kW", f", with one of {', '.join(METER_UNITS)}")
    if given and not silent and given not in units and not channels[0].setting.unit:
        raise NeedsOption(
            f"it is in {' and '.join(units)} by its own account, but the unit is set to {given}.",
            "unit",
            units[0],
            f" if the file is right, or else --columns '{channels[0].key}=unit:{given}'",
        )
    log.units.update(units)
    if units:
        log.detect(f"Values are in {' and '.join(units)}, as the file says.")
    for channel in silent if units else []:
        channel.doubt(f"gives no unit, though others do, and is read in {given}")
