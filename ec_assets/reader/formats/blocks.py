"""Headers that repeat: tables side by side, or groups of columns under a row of names."""

from dataclasses import replace
from itertools import pairwise

from ec_assets.reader.formats.heading import is_day_header
from ec_assets.reader.formats.preamble import direction_of, read_preamble
from ec_assets.reader.table import Column, Preamble, Table, cells
from ec_assets.reader.table.words import DIRECTIONS, IDS, MEASURES, TIMES, phrase


def blocks(table: Table) -> list[Table]:
    starts = _starts(table.columns)
    if len(starts) == 1:
        return [_told_apart(table)]
    spans = [slice(*span) for span in pairwise([*starts, None])]
    rows = ([next(filter(None, row[span]), "") for span in spans] for row in table.above)
    titles = next((row for row in rows if all(row) and len(set(row)) > 1), [""] * len(spans))
    common = [row for row in table.above if not any(row[starts[1] :])]
    shared, tables = read_preamble(common).over(Preamble(zone=table.preamble.zone)), []
    for span, title in zip(spans, titles, strict=True):
        above = [row[span] for row in table.above]
        own, direction = read_preamble(above), direction_of([title])
        name = None if direction or phrase(title).only(*MEASURES, *TIMES) else title
        own = own.over(Preamble(code=name, direction=direction)).over(shared)
        block = replace(table, columns=table.columns[span], preamble=own, above=above)
        tables.append(_told_apart(block))
    return tables


def _starts(columns: list[Column]) -> list[int]:
    """A table begins with a column of dates like the first table's, after that one's numbers."""
    dated = [n for n, column in enumerate(columns) if cells.is_dated(column.first)]
    starts = [0]
    for before, n in pairwise(dated):
        lead, times = columns[dated[0]], {*TIMES, "start", "end", "issued"}
        alike = lead.says.tags & times == columns[n].says.tags & times
        between, after = columns[before + 1 : n], columns[n + 1 :]
        if alike and all(any(map(_has_number, side)) for side in (between, after)):
            starts.append(n - dated[0] if columns[n - dated[0]].name == columns[0].name else n)
    return starts


def _has_number(column: Column) -> bool:
    return column.holds_numbers and bool(column.sample) and not column.says.has(*IDS[:2], "id")


def _told_apart(table: Table) -> Table:
    """Where the names of readings repeat, a row above says which meter each column is."""
    names, above = [column.name for column in table.columns], table.above[-6:]
    if not above or not _repeats(names) or is_day_header(names):
        return table
    labelled = [row for row in above if row and phrase(row[0]).has("point", "meter")]
    for row in (*labelled, *reversed(above)):
        groups = [*row, *[""] * len(names)]
        for n in range(1, len(groups)):
            groups[n] = groups[n] or groups[n - 1]  # merged cells
        header = [_in_group(name, group, names) for name, group in zip(names, groups, strict=False)]
        if not _repeats(header):
            named = zip(table.columns, header, strict=True)
            return replace(table, columns=[replace(column, name=name) for column, name in named])
    return table


def _repeats(names: list[str]) -> bool:
    readings = [name for name in names if name and not phrase(name).has("status", "unit")]
    return len(set(readings)) < len(readings)


def _in_group(name: str, group: str, names: list[str]) -> str:
    says = phrase(name)
    if not (name and group) or says.has("status", "unit"):
        return name
    two_way = any(phrase(other).has("export", "production") for other in set(names))
    if says.nameless and not (two_way and says.has(*DIRECTIONS)):
        return f"{group} [{says.unit}]" if says.unit else group
    return f"{group} {name}" if says.nameless or names.count(name) > 1 else name
