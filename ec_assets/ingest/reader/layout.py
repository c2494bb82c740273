"""Which columns of a meter file say who, what and how much."""

from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from ec_assets.errors import InputError
from ec_assets.ingest.options import MeterOptions, how_to_set
from ec_assets.ingest.reader import cells
from ec_assets.ingest.reader.log import Log, NeedsOption, listing, quote
from ec_assets.ingest.reader.table import Column, Table, choose, matching
from ec_assets.ingest.reader.time_columns import TimeColumns
from ec_assets.ingest.reader.value_columns import holds_numbers, is_counter, is_load, value_columns
from ec_assets.ingest.reader.words import DIRECTIONS, IDS, MEASURES, phrase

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
    if options.meter_column:
        named = [choose(table.columns, options.meter_column, "meter_column")]
        if named[0] is chosen:
            raise InputError("column and meter_column name the same column. Correct one of them.")
    else:
        named = [c for c in free if c is not chosen and len(free) > 1 and _is_id(c, repeats)]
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

    values = [chosen] if chosen else value_columns(numeric, bool(ids or kinds), options)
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
    _report_unused([c for c in free if c not in used and c.name], [] if chosen else numeric, log)
    return Layout(ids, kinds, values, wanted_kind)


def _report_unused(unused: list[Column], numeric: list[Column], log: Log) -> None:
    numbers = [column for column in unused if column in numeric and column.sample]
    if unknown := [c.name for c in numbers if _may_be_load(c)]:
        log.warn(
            f"Columns beside the reading are left out: {listing(unknown)}. To confirm which is "
            f"the reading, set {how_to_set('column', 'NAME')}."
        )
    if names := [column.name for column in numbers if column.name not in unknown]:
        log.assume(f"Columns of numbers that are not the load: {listing(names)}.")
    if others := [column.name for column in unused if column not in numbers]:
        log.detect(f"Columns that are not used: {listing(others)}.")
    for column in unused:
        mixed = not holds_numbers(column) and any(map(cells.is_number, column.sample))
        if mixed and not column.says.tags:
            log.warn(f"Column {quote(column.name)} is mostly text, so it is not read as a meter.")


def _may_be_load(column: Column) -> bool:
    varies = len(column.sample) > 2 and not is_counter(column)
    return varies and is_load(column.says) and not column.says.known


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
    if says.has("point") or not holds_numbers(column) or repeats.separated_by(column, []):
        return True
    whole = not pc.any(pc.match_substring_regex(texts, r"^-?\d+[.,]\d+(e0)?$")).as_py()
    changes = np.count_nonzero(np.diff(column.labels.codes))
    return whole and changes == len(texts) - 1 and len(texts) <= max(len(column.cells) / 4, 1)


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
