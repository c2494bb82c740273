"""Find the columns and the kinds of row that the user's options speak of."""

from collections.abc import Sequence

from ec_assets.reader.log import Log, NeedsOption, listing, quote
from ec_assets.reader.options import ColumnSetting, FileOptions, Role
from ec_assets.reader.roles.keys import MOST_KINDS
from ec_assets.reader.table import Column, Table, cells, matching
from ec_assets.reader.table.words import IDS


def apply_settings(table: Table, options: FileOptions, log: Log) -> None:
    roles: dict[str, Role] = {"time_column": "time", "meter_column": "id"}
    for option, role in roles.items():
        if wanted := getattr(options, option, None):
            choose(table.columns, wanted, option).setting = ColumnSetting(role=role)
    for key, setting in (options.columns or {}).items():
        # A whole header outranks a cell, and a cell outranks a column's number or part of a header.
        columns = [c for c in table.columns if key in (c.name, c.title)]
        labelled = [] if columns else [c for c in table.columns if _has_cell(c, key)]
        if not columns and not labelled:
            columns = _called(table.columns, key, by_number=True)
        for column in columns:
            column.setting = setting
        for column in labelled:
            column.row_settings[key] = setting
        if columns or labelled:
            log.matched.add(key)


def _has_cell(column: Column, text: str) -> bool:
    labelled = column.says.has("kind", "status", *IDS) or not cells.is_number(column.first)
    whole = labelled or (column.first.isdecimal() and len(text) > 5)
    return whole and column.labels.texts.index(text).as_py() >= 0


def _called(columns: Sequence[Column], wanted: str, by_number: bool = False) -> list[Column]:
    found = [columns[n] for n in matching(wanted, [column.name for column in columns])]
    if wanted.isdecimal() and (by_number or not found) and 1 <= int(wanted[:9]) <= len(columns):
        return [columns[int(wanted[:9]) - 1]]
    return found


def choose(columns: Sequence[Column], wanted: str, option: str) -> Column:
    """The column that an option names, by its header, a part of that, or its number."""
    if len(found := _called(columns, wanted)) == 1:
        return found[0]
    names = [column.name for column in found or columns]
    problem = "matches several columns:" if found else "matches none of the columns"
    repeated = len(set(names)) < len(found)
    example = str(columns.index(found[0]) + 1) if repeated else names[-1] if names else "NAME"
    raise NeedsOption(f"{quote(wanted)} {problem} {listing(names)}.", option, example)


def chosen_reading(table: Table, free: list[Column], wanted: str | None) -> Column | None:
    """The column that the `column` option names; None if it names a kind of row."""
    if wanted is None:
        return None
    if not matching(wanted, [column.name for column in free]):
        for column in free:
            labelled = column.says.has("kind") or not cells.is_number(column.first)
            if labelled and matching(wanted, column.labels.texts[:MOST_KINDS].to_pylist()):
                return None
    numeric = [column for column in free if column.holds_numbers]
    chosen = choose(table.columns if wanted.isdecimal() else free, wanted, "column")
    if chosen not in numeric:
        example = table.keys[numeric[0]] if numeric else "NAME"
        raise NeedsOption(f"column {quote(chosen.name)} does not hold readings.", "column", example)
    return chosen
