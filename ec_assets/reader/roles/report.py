"""Tell the user the plan, and warn where its evidence is thin."""

import re
from collections import defaultdict

from ec_assets.reader.log import Log, NeedsOption, listing, quote
from ec_assets.reader.options import how_to_set
from ec_assets.reader.roles.by_name import is_load
from ec_assets.reader.roles.channel import BY_HAND, Channel, in_use
from ec_assets.reader.roles.keys import Keys
from ec_assets.reader.table import Column, Table, cells
from ec_assets.reader.table.words import IDS, NOT_LOAD, phrase
from ec_assets.reader.time.columns import TimeColumns
from ec_assets.reader.time.timeline import Rows


def report(
    table: Table,
    when: TimeColumns,
    keys: Keys,
    channels: list[Channel],
    meters: dict[str, list[tuple[Channel, Rows]]],
    log: Log,
) -> None:
    names: dict[Channel, str] = {}
    for name, its in meters.items():
        names |= {channel: "by id" if channel in names else name for channel, _ in its}
    by_column, others = defaultdict(list), set(when.others)
    for channel in channels:
        by_column[channel.column].append(channel)
    for column, key in table.keys.items():
        subject = key if key == column.says.text else f"{key} ({column.name})".removesuffix(" ()")
        for channel in by_column[column]:
            role = (
                f"register, {channel.role}" if channel.register and channel.used else channel.role
            )
            unit = f"{'-' * (channel.sign < 0)}{channel.unit}" * channel.used
            rows = f": {channel.kind}" * bool(channel.kind)
            log.explain(subject + rows, role, channel.reason, names.get(channel, ""), unit)
        if column not in others:
            log.explain(subject, *when.role(column))
        elif not by_column[column] and (column.name or column.sample):
            role = "id" if column in keys.ids else "kind" if column in keys.kinds else "ignored"
            log.explain(subject, role, _reason(column, role))
            if column.setting.role != role:
                _check_unread(column, role, table, in_use(channels), log)
    _warn_of_doubts(channels, log)
    for warning in log.overlaps.values():
        log.warn(warning)


def _reason(column: Column, role: str) -> str:
    if column.setting.role == role:
        return BY_HAND
    if column.says.has(*IDS) and role != "kind":
        return "is named as an id" if role == "id" else "is not the meter's id"
    reasons = {"id": "holds codes, or tells rows apart", "kind": "says what each row holds"}
    return reasons.get(role, "holds no readings")


def _check_unread(column: Column, role: str, table: Table, used: list[Channel], log: Log) -> None:
    """A column that is not read as load, though it could be."""
    name, key = quote(column.name), table.keys[column]
    if column.setting.role in ("offtake", "injection", "register"):
        raise NeedsOption(f"column {name} holds too few numbers.", "columns", f"{key}=ignored")
    if not column.holds_numbers:
        if role == "ignored" and not column.says.tags and any(map(cells.is_number, column.sample)):
            log.warn(f"Column {name} is mostly text, so it is not read as a meter.")
        return
    constant = re.fullmatch(r"[1-9]\d{0,5}", "|".join(column.sample))
    beside_places = column is not table.columns[0] and not any(c.column.says.nameless for c in used)
    if constant and beside_places and column.says.has("meter", "site"):
        fix = how_to_set("columns", f"{key}=offtake")
        log.warn(f"Column {name} stays at {column.first}, like an id. If it is load, set {fix}.")


def _warn_of_doubts(channels: list[Channel], log: Log) -> None:
    one_meter = not any(channel.meter for channel in in_use(channels))
    doubts: dict[tuple[str, str, str], dict[str, str]] = defaultdict(dict)
    for channel in channels:
        says = channel.column.says
        # Beside a meter's reading, "Gas" is plainly no second meter. "Max" may be the one wanted.
        plain = one_meter and not channel.used and says.has(*NOT_LOAD) and not says.has("extreme")
        if channel.alternative and not plain:
            doubts[channel.role, channel.reason, channel.alternative][channel.label] = channel.key
    for (role, reason, alternative), keys in doubts.items():
        fix = how_to_set("columns", f"{next(iter(keys.values()))}={alternative}")
        log.warn(
            f"{'Left out' if role == 'ignored' else 'Read as ' + role}: {listing(keys)}, which "
            f"{reason}. If that is wrong, set {fix}; the role {role} confirms it."
        )


def note_overlaps(overlaps: dict[Channel, list[Channel]], log: Log) -> None:
    for whole, parts in overlaps.items():
        others = "the sum of " * (len(parts) > 1) + listing(part.label for part in parts)
        whole.reason = f"is nearly {others}" if parts else "is called a total"
        log.overlaps[whole.meter] = (
            f"Column {quote(whole.label)} {whole.reason}, so load may be counted twice. Make "
            f"it a parent in [hierarchy], or set {how_to_set('columns', f'{whole.key}=ignored')}; "
            f"the role offtake confirms it. To read it alone, set "
            f"{how_to_set('column', whole.key)}."
        )


def report_lost_meter(name: str, channels: list[Channel], log: Log) -> None:
    asked_for = any(BY_HAND in c.reason or "chosen" in c.reason for c in channels)
    if not asked_for and is_load(phrase(name)):
        fix = how_to_set("columns", "ID=ignored")
        log.warn(
            f"Meters without rows of load are left out. To confirm, set {fix}.", 1, quote(name)
        )
