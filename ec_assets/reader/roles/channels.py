"""Sort a table's rows and columns into meters, each with one or more channels."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ec_assets.errors import InputError
from ec_assets.reader import limits
from ec_assets.reader.log import Log, NeedsOption, listing, quote
from ec_assets.reader.options import METER_UNITS, MeterOptions
from ec_assets.reader.roles.layout import Layout
from ec_assets.reader.roles.names import header_name
from ec_assets.reader.roles.value_columns import PLAIN_NAMES, is_load, stated_unit
from ec_assets.reader.table import Column, Labels, Table, matching
from ec_assets.reader.table.numbers import unit_in_cells
from ec_assets.reader.table.words import DIRECTIONS, MEASURES, Phrase, phrase
from ec_assets.reader.time.timeline import Rows

UNNAMED = ""  # the meter of a file that does not name it

# What is taken and what is given, in order of preference: the grid connection's view first.
PAIRS = [
    ("import", "export"),
    ("consumption", "production"),
    ("consumption", "export"),
    ("import", "production"),
    ("import", "supply"),
    ("consumption", "supply"),
    ("supply", "export"),
    ("", "export"),
    ("", "production"),
]

_TARIFF = re.compile(r"(?<![a-z])(?:t|tarif+e?|tarief|rate|f|p)[ _]?[1-6](?!\d)", re.I)
_OTHER_UNIT = re.compile(r"(?:^| )(?:k?V|V?A|Hz|%)$")


@dataclass(frozen=True)
class Channel:
    column: Column
    rows: Rows
    label: str  # the header, or the kind of row
    unit: str
    direction: str  # one of DIRECTIONS, or empty
    tariff: bool
    register: bool


def find_channels(
    table: Table, layout: Layout, options: MeterOptions, log: Log
) -> dict[str, list[Channel]]:
    names = _column_meters(layout, table, log)
    units = {c: stated_unit(c) or phrase(unit_in_cells(c)).unit for c in layout.values}
    kinds = reduce(Labels.joined, (c.labels for c in layout.kinds)) if layout.kinds else None
    wanted = _wanted_kinds(kinds, layout, log)
    stated = {
        (column, kind): _stated_unit(column, units[column], kind, table)
        for column in layout.values
        for kind in wanted
    }
    _check_units(stated, layout, options.unit, log)

    # "Electric usage" in every row does not outrank an import column beside an export column.
    by_header = len({_direction(column.says) for column in layout.values}) > 1
    traits = {pair: _traits(*pair, names[pair[0]][1], by_header, table) for pair in stated}
    meters = defaultdict(list)
    for meter, kind, rows in _row_groups(layout, kinds, table, log):
        for column in layout.values if kind in wanted else []:
            unit = stated[column, kind] or options.unit
            assert unit
            meters[meter or names[column][0]].append(
                Channel(column, rows, kind or column.name, unit, *traits[column, kind])
            )
    return meters


def _direction(says: Phrase) -> str:
    """The grid's view comes first: "consumption from the grid" is an import."""
    for group in (("import", "export"), ("consumption", "production"), ("supply",)):
        if len(found := [tag for tag in group if says.has(tag)]) == 1:
            return found[0]
    return ""


def _traits(
    column: Column, kind: str, is_channel: bool, by_header: bool, table: Table
) -> tuple[str, bool, bool]:
    """A channel's direction, whether it is a tariff, and whether it is called a register."""
    header, said = column.says if is_channel else phrase(""), phrase(kind)
    first, second = (header, said) if by_header else (said, header)
    direction = _direction(first) or _direction(second) or (is_channel and table.preamble.direction)
    tariff = any(s.has("tariff") or bool(_TARIFF.search(s.text)) for s in (header, said))
    return direction or "", tariff, column.says.has("register") or said.has("register")


def _column_meters(layout: Layout, table: Table, log: Log) -> dict[Column, tuple[str, bool]]:
    """Each column's meter, and whether its header describes a channel of that meter."""
    columns = layout.values
    if layout.ids:
        return dict.fromkeys(columns, (UNNAMED, True))
    if len(columns) == 1:
        says = columns[0].says
        described = table.preamble.meter and (says.has(*MEASURES) or says.unit)
        if (
            described
            or (says.unit and says.only())
            or (says.nameless and says.text.lower() not in PLAIN_NAMES)
        ):
            return {columns[0]: (UNNAMED, True)}

    owners = _by_owner(columns, log)
    names = {column: (header_name(column.says), _feeds_in(column.says)) for column in columns}
    netted = [owner for owner, group in owners.items() if _are_channels(owner, group)]
    for owner, group in owners.items():
        # Beside "A import" and "A export", "B import" is a meter B that feeds nothing in.
        lone = len(group) == 1 and group[0].says.unit and group[0].says.has("import")
        if owner in netted or (owner and lone and any(netted)):
            names |= dict.fromkeys(group, (owner, True))
    _check_distinct(names)
    if len({name for name, _ in names.values()}) > 1:
        log.detect("Each column of numbers is a meter, named by its header.")
    return names


def _feeds_in(says: Phrase) -> bool:
    """As "Hall 2 - Export [kWh]" does. "Export Park [kW]" and "pv_export" may be just names."""
    last = says.words[-1].tags if len(says.words) > 1 else ()
    return "export" in last and header_name(says) != says.text


def _by_owner(columns: list[Column], log: Log) -> dict[str, list[Column]]:
    """The columns whose headers speak of a channel, by the rest of the header."""
    owners = defaultdict(list)
    for column in columns:
        if column.says.has(*MEASURES, "tariff") or column.says.nameless:
            owners[_owner(column.says)].append(column)
    totals = [c for c in columns if c.says.has("total") and c.says.only("total", "power")]
    if any(column.says.has("tariff") and stated_unit(column) for column in owners[UNNAMED]):
        owners[UNNAMED] += totals
    elif totals and len(columns) > 2 and (name := header_name(totals[0].says)) != "total":
        log.warn(
            f"Column {quote(name)} is read as one more meter. If it is the sum of the others, "
            "make it their parent in [hierarchy]."
        )
    return owners


def _are_channels(owner: str, group: list[Column]) -> bool:
    """Offtake beside injection; or, if no place is named, tariffs or one reading in two units."""
    directions = {_direction(column.says) for column in group}
    if any(set(pair) <= directions for pair in PAIRS if all(pair)):
        return True
    if directions == {"", "export"} and all(map(stated_unit, group)):
        return True
    described = (stated_unit(c) or (c.says.nameless and c.says.has("tariff")) for c in group)
    return not owner and len(group) > 1 and all(described)


def _owner(says: Phrase) -> str:
    """What is left of "Hall 2 import T1 [kWh]" without the channel: "Hall 2"."""
    plain = phrase(_TARIFF.sub("tariff", says.text)) if says.has(*DIRECTIONS) else says
    if plain.nameless or plain.only(*MEASURES, "tariff"):
        return UNNAMED
    owner = plain.without(*MEASURES, "tariff")
    if phrase(owner).has(*MEASURES):  # "Active import Hall 2"
        return plain.without(*MEASURES, "tariff", "filler")
    return owner


def _check_distinct(names: dict[Column, tuple[str, bool]]) -> None:
    seen: dict[str, Column] = {}
    for column, (name, is_channel) in names.items():
        earlier = seen.setdefault(name, column)
        channels = is_channel and names[earlier][1]
        if earlier is not column and not channels and stated_unit(earlier) == stated_unit(column):
            raise InputError(f"two columns are both named {quote(name)}. Rename one of them.")


def _wanted_kinds(kinds: Labels | None, layout: Layout, log: Log) -> list[str]:
    if kinds is None:
        return [""]
    texts = list(dict.fromkeys(text.strip() for text in kinds.texts.to_pylist()))
    if layout.wanted_kind:
        return [texts[n] for n in matching(layout.wanted_kind, texts)]
    said = {text: phrase(text) for text in texts}
    with_units = any(says.unit for says in said.values())
    wanted = [
        text
        for text, says in said.items()
        if not (says.foreign_unit or says.has("other", "forecast") or re.search(r"\bm3\b", text))
        and not (with_units and not says.unit and _OTHER_UNIT.search(text))
        and (is_load(says) or says.has(*MEASURES) or not says.words)
    ]
    if not wanted:
        problem = f"none of its rows looks like active power or energy: {listing(texts)}."
        raise NeedsOption(problem, "column", texts[0], " if those are")
    if others := [text for text in texts if text not in wanted]:
        log.detect(f"Rows that are not load are skipped: {listing(others)}.")
    return wanted


def _stated_unit(column: Column, own: str | None, kind: str, table: Table) -> str | None:
    pieces = (phrase(text).unit for text in (kind, kind.rpartition(" ")[2], kind.partition(" ")[0]))
    of_row = next(filter(None, pieces), None)
    if own and of_row and own != of_row:
        raise InputError(
            f"column {quote(column.name)} is in {own} by its header, but its rows say {of_row}. "
            "Correct one of them."
        )
    return own or of_row or table.preamble.unit


def _check_units(
    stated: dict[tuple[Column, str], str | None], layout: Layout, given: str | None, log: Log
) -> None:
    units = sorted({unit for unit in stated.values() if unit})
    # Rows whose kind is blank are rows without readings, as long as other rows have a unit.
    blank = [pair for pair, unit in stated.items() if not unit and not pair[1] and layout.kinds]
    stated.update(dict.fromkeys(blank, units[0] if len(units) == 1 else None))
    silent = [column for (column, _), unit in stated.items() if not unit]
    if silent and not given:
        raise NeedsOption(
            f"it does not give the unit of column {quote(silent[0].name)}.",
            "unit",
            "kW",
            f", with one of {', '.join(METER_UNITS)}",
        )
    if given and units and not silent and given not in units:
        raise NeedsOption(
            f"it is in {' and '.join(units)} by its own account, but the unit is set to {given}. "
            "Remove that setting, or correct the file.",
            "unit",
            units[0],
            " if the file is right",
        )
    log.units.update(units)
    if units:
        log.detect(f"Values are in {' and '.join(units)}, as the file says.")
    if given and silent and set(units) - {given}:
        log.warn(f"Only the columns that give no unit are read in {given}.")


def _row_groups(
    layout: Layout, kinds: Labels | None, table: Table, log: Log
) -> Iterator[tuple[str, str, Rows]]:
    """The rows of each meter and kind, in the file's order."""
    if not layout.ids and not kinds:
        yield UNNAMED, "", slice(0, None)
        return
    ids = _ids(layout.ids, log) if layout.ids else None
    if ids and kinds:
        ids, kinds = ids.aligned(kinds)
    key = ids or kinds
    assert key
    limits.check(len(key.texts), limits.MAX_METERS, "meters")
    meters = ids.texts.to_pylist() if ids else [UNNAMED] * len(key.texts)
    labels = kinds.texts.to_pylist() if kinds else [""] * len(key.texts)
    for meter, label, rows in zip(meters, labels, rows_by_code(key), strict=True):
        if rows is None:
            continue
        if ids and not meter and any(meters):
            first = rows.start if isinstance(rows, slice) else rows[0]
            if layout.values[0].cells[int(first)].as_py() not in ("", None):
                count = rows.stop - rows.start if isinstance(rows, slice) else len(rows)
                log.warn("Rows without a meter id are left out.", count, table.place(first))
        else:
            yield meter, label.strip(), rows


def _ids(columns: list[Column], log: Log) -> Labels:
    log.detect(f"Meters are named in {listing(column.name for column in columns)}.")
    parts = []
    for column in columns:
        labels, texts = column.labels, column.labels.texts[: limits.MAX_METERS].to_pylist()
        if rounded := next((t for t in texts if re.fullmatch(r"\d[.,]\d+E\+\d+", t)), None):
            raise InputError(
                f"a spreadsheet has rounded the ids in column {quote(column.name)} to such as "
                f"{rounded}, so meters cannot be told apart. Use the export as it was downloaded."
            )
        if "" in texts and 2 * np.count_nonzero(labels.codes == texts.index("")) > len(
            labels.codes
        ):
            labels = labels.filled_down()
        parts.append(labels)
    return reduce(lambda left, right: left.joined(right, " / "), parts)


def rows_by_code(labels: Labels) -> Iterator[Rows | None]:
    """Slices where each code's rows stand together, which spares sorting and copying."""
    codes, count = labels.codes, len(labels.texts)
    changes = codes[1:] != codes[:-1]
    if np.count_nonzero(changes) < count:
        starts = np.append(0, np.flatnonzero(changes) + 1).tolist()
        blocks = {
            int(codes[a]): slice(a, b)
            for a, b in zip(starts, [*starts[1:], len(codes)], strict=True)
        }
        if len(blocks) == len(starts):
            yield from (blocks.get(code) for code in range(count))
            return
    small = codes.astype(np.uint16) if count <= 2**16 else codes  # which NumPy sorts by radix
    order = np.argsort(small, kind="stable").astype(np.int32)
    ends = np.searchsorted(small[order], np.arange(count, dtype=small.dtype), side="right")
    for start, end in zip([0, *ends], ends, strict=False):
        yield order[start:end] if end > start else None
