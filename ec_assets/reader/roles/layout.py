"""Which columns of a meter file say who, what and how much."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ec_assets.errors import InputError
from ec_assets.reader.log import Log, NeedsOption, listing, quote
from ec_assets.reader.options import MeterOptions, how_to_set
from ec_assets.reader.roles.value_columns import (
    are_mere_names,
    holds_numbers,
    is_bookkeeping,
    is_counter,
    is_load,
    stated_unit,
    value_columns,
)
from ec_assets.reader.table import Column, Table, cells, choose, matching
from ec_assets.reader.table.words import DIRECTIONS, IDS, MEASURES, phrase
from ec_assets.reader.time.columns import TimeColumns

_MOST_KINDS = 50
_MOST_CODES = 5  # columns of numbers among which one may be a code: beyond that, a file is wide


@dataclass(frozen=True)
class Layout:
    ids: list[Column]  # together they name each row's meter
    kinds: list[Column]  # they give each row's direction, unit or tariff
    values: list[Column]
    wanted_kind: str | None  # where the `column` option names a kind of row


class Repeats:
    """The rows at a few of the table's times, to see what tells rows of the same time apart."""

    def __init__(self, when: TimeColumns) -> None:
        key, *others = (column.labels for column in when.stamp.columns)
        for labels in others:
            key = key.joined(labels)
        count = len(key.texts)
        self.common = len(key.codes) >= 1.2 * count
        probed = (np.arange(count) % max(count // 50, 1) == 0) & self.common
        self.rows = np.flatnonzero(probed[key.codes])
        self.key = key.codes[self.rows]

    def separated_by(self, column: Column, known: list[Column]) -> bool:
        """Whether the column tells apart rows that the known columns do not."""
        if not self.common or column.says.has("status", "calendar"):
            return False
        key = self.key.astype(np.int64)
        for other in (*known, column):
            distinct, key = np.unique(key, return_inverse=True)
            key = key * len(other.labels.texts) + other.labels.codes[self.rows]
        return len(np.unique(key)) >= 1.15 * len(distinct)

    def could_be_code(self, column: Column) -> bool:
        """Whether its numbers could name a meter or a channel, under a header that is not known."""
        return (
            self.common
            and (column.first.isdecimal() or not column.sample)
            and not (column.says.has(*MEASURES - {"register"}, "other") or column.says.unit)
            and len(column.labels.texts) <= 2 * len(self.rows) / len(np.unique(self.key))
        )


def find_layout(table: Table, when: TimeColumns, options: MeterOptions, log: Log) -> Layout:
    free = [column for column in when.others if column.name or column.sample]
    chosen, wanted_kind = _chosen_column(table, free, options.column)
    repeats = Repeats(when)
    bare = not (repeats.common or chosen or options.meter_column) and are_mere_names(free)
    if options.meter_column:
        named = [choose(table.columns, options.meter_column, "meter_column")]
        if named[0] is chosen:
            raise InputError("column and meter_column name the same column. Correct one of them.")
    else:
        named = [c for c in free if c is not chosen and len(free) > 1 and _is_id(c, repeats)]
    if bare and table.columns[0] not in named:  # "Station" beside "north" is a meter
        named = [column for column in named if _is_surely_id(column, len(free))]
    ids = sorted(named, key=_id_rank)[:1]
    numeric = [column for column in free if column not in named and holds_numbers(column)]
    texts = [column for column in free if column not in named and not holds_numbers(column)]
    kinds = [column for column in texts if _tells_kind(column)]

    # Whatever else tells rows of the same time apart must not be lost.
    codes = [c for c in numeric if 1 < len(numeric) <= _MOST_CODES and repeats.could_be_code(c)]
    for column in (*named, *texts, *codes):
        if column not in (*ids, *kinds, chosen) and repeats.separated_by(column, ids + kinds):
            describes = column.says.has("kind", "tariff", "register") or (
                ids and column not in named
            )
            (kinds if describes else ids).append(column)
    numeric = [column for column in numeric if column not in (*ids, *kinds)]

    values = [chosen] if chosen else value_columns(numeric, bool(ids or kinds), bare, options)
    if (
        ids
        and len(values) > 1
        and not any(c.says.nameless or c.says.has(*DIRECTIONS) for c in values)
    ):
        if any(len(column.labels.texts) > 1 for column in ids):
            names = [column.name for column in values]
            raise NeedsOption(
                f"several columns could be the reading: {listing(names)}.", "column", names[0]
            )
        ids = []  # named columns beside one id for the whole file are the meters themselves
    used = {*ids, *kinds, *values}
    unused = [column for column in free if column.name and column not in used]
    if bare:
        numeric = free
        _report_doubtful([c for c in values if not is_load(c.says) or _is_id(c, repeats)], log)
    if len(values) == 1 and (substitute := _substitute(values[0], unused)):
        log.detect(f"Blank readings are taken from {quote(substitute.name)}.")
        unused.remove(substitute)
        values = [_filled(values[0], substitute)]
    _report_unused(unused, [] if chosen else numeric, bare, log)
    return Layout(ids, kinds, values, wanted_kind)


def _substitute(reading: Column, unused: list[Column]) -> Column | None:
    """The column in which the operator gives its estimates for missing readings."""
    for column in unused:
        unit = stated_unit(column)
        if (
            re.search("ersatz|substitut|estim", column.name, re.I)
            and (unit == stated_unit(reading) if unit else column.says.has("value"))
            and holds_numbers(column)
            and not set(column.sample) <= {"0", "1"}  # a flag
        ):
            return column
    return None


def _filled(reading: Column, substitute: Column) -> Column:
    blank = np.array(list(map(cells.is_missing, reading.labels.texts.to_pylist())))
    texts = (column.cells.cast(pa.string()) for column in (substitute, reading))
    return replace(reading, cells=pc.if_else(blank[reading.labels.codes], *texts))


def _report_doubtful(meters: list[Column], log: Log) -> None:
    if meters:
        log.warn(
            f"Read as meters, though their names may mean something else: "
            f"{listing(c.name for c in meters)}. If they are not load, remove them or set "
            f"{how_to_set('column', 'NAME')}."
        )


def _report_unused(unused: list[Column], numeric: list[Column], bare: bool, log: Log) -> None:
    numbers = [column for column in unused if column in numeric and column.sample]
    if unknown := [c.name for c in numbers if _may_be_load(c, bare)]:
        log.warn(
            f"Columns of numbers are left out for their names: {listing(unknown)}. If one is a "
            f"meter, rename it. To confirm the reading, set {how_to_set('column', 'NAME')}."
        )
    if names := [column.name for column in numbers if column.name not in unknown]:
        log.assume(f"Columns of numbers that are not the load: {listing(names)}.")
    if others := [column.name for column in unused if column not in numbers]:
        log.detect(f"Columns that are not used: {listing(others)}.")
    for column in unused:
        mixed = not holds_numbers(column) and any(map(cells.is_number, column.sample))
        if mixed and not column.says.tags:
            log.warn(f"Column {quote(column.name)} is mostly text, so it is not read as a meter.")


def _may_be_load(column: Column, bare: bool) -> bool:
    says = column.says
    marked = says.foreign_unit or phrase(column.note).foreign_unit
    if marked or is_counter(column) or (says.unit and says.has("register")):
        return False
    return bare or (len(column.sample) > 2 and not is_bookkeeping(column))


def _chosen_column(
    table: Table, free: list[Column], wanted: str | None
) -> tuple[Column | None, str | None]:
    """The `column` option names a column, or else a kind of row."""
    if wanted is None:
        return None, None
    if not matching(wanted, [column.name for column in free]):
        for column in free:
            labelled = column.says.has("kind") or not cells.is_number(column.first)
            if labelled and matching(wanted, column.labels.texts[:_MOST_KINDS].to_pylist()):
                return None, wanted
    chosen = choose(table.columns if wanted.isdecimal() else free, wanted, "column")
    if chosen not in free or not holds_numbers(chosen):
        raise NeedsOption(f"column {quote(chosen.name)} does not hold readings.", "column", "NAME")
    return chosen, None


def _is_id(column: Column, repeats: Repeats) -> bool:
    """A meter may itself be called "station" or "meter". Ids are text, or whole and steady."""
    says = column.says
    if not says.has(*IDS) or says.unit or says.has("status", "kind", "tariff", "unit", "register"):
        return False
    if not says.only(*IDS):
        return not holds_numbers(column)
    texts = column.labels.texts
    if not column.sample:  # "NA" and "null" are names too
        return texts.to_pylist() != [""] and (says.text.lower() == "meter" or repeats.common)
    if not holds_numbers(column) or repeats.separated_by(column, []):
        return True
    whole = not pc.any(pc.match_substring_regex(texts, r"^-?\d+[.,]\d+(e0)?$")).as_py()
    changes = np.count_nonzero(np.diff(column.labels.codes))
    steady = changes == len(texts) - 1 and len(texts) <= max(len(column.cells) / 4, 1)
    return (whole or steady) if says.has("point") else (whole and steady)


def _is_surely_id(column: Column, among: int) -> bool:
    beside_one_reading = among == 2 and column.first != "0" and column.says.has("meter", "point")
    code = re.match(r"\d{7}|0\d", column.first)
    return bool(column.says.has("id", "account") or beside_one_reading or code)


def _id_rank(column: Column) -> tuple[bool, bool, int, bool]:
    """A connection point outlasts its meters, and a meter tells more than its owner."""
    says = column.says
    rank = min(n for n, tag in enumerate(IDS) if says.has(tag)) if says.has(*IDS) else 0
    return column.name != "meter", says.has("account"), rank, not says.only(*IDS)


def _tells_kind(column: Column) -> bool:
    if column.says.has("status") or len(column.labels.texts) > _MOST_KINDS:
        return False
    said = [phrase(text) for text in column.sample]
    telling = [s.has(*DIRECTIONS, "other", "forecast") or s.unit or s.foreign_unit for s in said]
    if column.says.has("unit", "kind", "register", "value", "power"):
        return any(telling) or column.says.has("unit")
    return all(telling) and all(s.known for s in said)
