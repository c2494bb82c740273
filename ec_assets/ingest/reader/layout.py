"""Which columns of a meter file say who, what and how much."""

from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from ec_assets.errors import InputError
from ec_assets.ingest.options import MeterOptions
from ec_assets.ingest.reader import cells
from ec_assets.ingest.reader.log import Log, NeedsOption, listing, quote
from ec_assets.ingest.reader.table import Column, Table, choose, matching
from ec_assets.ingest.reader.time_columns import TimeColumns
from ec_assets.ingest.reader.words import DIRECTIONS, IDS, MEASURES, TIMES, Phrase, phrase

_MOST_KINDS = 50
_NOT_LOAD = ("status", "other", "calendar", "duration", "unit", "kind")


@dataclass(frozen=True)
class Layout:
    ids: list[Column]  # together they name each row's meter
    kinds: list[Column]  # they give each row's direction, unit or tariff
    values: list[Column]
    wanted_kind: str | None  # where the `column` option names a kind of row


def find_layout(table: Table, when: TimeColumns, options: MeterOptions, log: Log) -> Layout:
    free = [column for column in when.others if column.name or column.sample]
    chosen, wanted_kind = _chosen_column(table, free, options.column)
    free = [column for column in free if column is not chosen]
    repeats = _Repeats(when)
    if options.meter_column:
        ids = [choose(table.columns, options.meter_column, "meter_column")]
        candidates = ids
    else:
        candidates = [column for column in free if _is_id(column, free, chosen, repeats)]
        ids = sorted(candidates, key=_id_rank)[:1]
    numeric = [c for c in free if c not in candidates and holds_numbers(c)]
    texts = [column for column in free if column not in numeric and column not in candidates]
    kinds = [column for column in texts if _tells_kind(column)]

    # Whatever else tells rows of the same time apart must not be lost.
    codes = [c for c in numeric if _could_be_code(c, len(numeric) + bool(chosen), repeats)]
    for column in (*candidates, *texts, *codes):
        if column not in (*ids, *kinds) and repeats.separated_by(column, ids + kinds):
            describes = column.says.has("kind", "tariff", "register") or (
                ids and column not in candidates
            )
            (kinds if describes else ids).append(column)
    numeric = [column for column in numeric if column not in (*ids, *kinds)]

    values = [chosen] if chosen else _value_columns(numeric, ids, kinds, options)
    if ids and len(values) > 1 and not any(column.says.nameless for column in values):
        ids = _only_if_constant(ids, values)
    used = {*ids, *kinds, *values}
    if unused := [c.name for c in when.others if c not in used and c.name]:
        log.detect(f"Columns that are not used: {listing(unused)}.")
    return Layout(ids, kinds, values, wanted_kind)


def holds_numbers(column: Column) -> bool:
    """An empty column counts: it may be a meter without readings."""
    if cells.PLAIN_NUMBER.fullmatch(column.first):
        return True
    return 2 * sum(map(cells.is_number, column.sample)) >= len(column.sample)


def is_counter(column: Column) -> bool:
    """Row numbers, as pandas and spreadsheets add them."""
    says = column.says
    if not (column.first.isdecimal() and (says.only("counter", "id") or says.text == "Unnamed: 0")):
        return False
    head = [str(cell) for cell in column.cells[:20].to_pylist()]
    steps = np.diff([int(text[:18]) for text in head if text.isdecimal()])
    return len(steps) == len(head) - 1 and (not len(steps) or bool(np.median(np.abs(steps)) == 1))


def stated_unit(column: Column) -> str | None:
    return column.says.unit or (phrase(column.note).unit if column.note else None)


class _Repeats:
    """The rows at a few of the table's times, to see what tells rows of the same time apart."""

    def __init__(self, when: TimeColumns) -> None:
        key, *others = (column.labels for column in when.stamp.columns)
        for labels in others:
            key = key.joined(labels)
        count = len(key.texts)
        self.common = len(key.codes) >= 1.2 * count
        self.rows = np.flatnonzero(key.codes % max(count // 50, 1) == 0) if self.common else []
        self.key = key.codes[self.rows]

    def separated_by(self, column: Column, known: list[Column]) -> bool:
        if not self.common or column.says.has("status", "calendar"):
            return False
        keys = [self.key, *(other.labels.codes[self.rows] for other in (*known, column))]
        before, after = (np.unique(np.stack(k), axis=1).shape[1] for k in (keys[:-1], keys))
        return after >= 1.15 * before


def _chosen_column(
    table: Table, free: list[Column], wanted: str | None
) -> tuple[Column | None, str | None]:
    if wanted is None:
        return None, None
    if not matching(wanted, [column.name for column in free]):
        for column in free:
            if not cells.is_number(column.first) or column.says.has("kind"):
                if matching(wanted, column.labels.texts[:_MOST_KINDS].to_pylist()):
                    return None, wanted
    chosen = choose(table.columns if wanted.isdecimal() else free, wanted, "column")
    if chosen not in free or not holds_numbers(chosen):
        raise NeedsOption(f"column {quote(chosen.name)} does not hold readings.", "column", "NAME")
    return chosen, None


def _is_id(column: Column, free: list[Column], chosen: Column | None, repeats: _Repeats) -> bool:
    says = column.says
    if not says.has(*IDS) or says.unit or says.has("status", "kind", "tariff", "unit", "register"):
        return False
    if not cells.is_number(column.first) and column.first not in (
        "",
        *filter(cells.is_missing, [column.first]),
    ):
        return not holds_numbers(column) or says.only(*IDS)
    # A meter may be called "station" or "meter": ids are whole, and repeat.
    if not says.only(*IDS) or not (chosen or len(free) > 1):
        return False
    texts = column.labels.texts
    if not holds_numbers(column) or (
        repeats.common and not column.sample and any(texts.to_pylist())
    ):
        return True
    if not column.sample:
        return (
            any(len(text) > 1 and text.isalpha() for text in texts.to_pylist()) and len(texts) == 1
        )
    if repeats.common:
        return repeats.separated_by(column, []) or len(texts) == 1
    whole = not pc.any(pc.match_substring_regex(texts, r"^-?\d+[.,]\d+(e0)?$")).as_py()
    changes = np.count_nonzero(np.diff(column.labels.codes))
    return whole and changes == len(texts) - 1 and len(texts) <= max(len(column.cells) / 4, 1)


def _id_rank(column: Column) -> tuple[int, bool]:
    """A connection point outlasts its meters, and a meter tells more than its owner."""
    says = column.says
    rank = len(IDS) if says.has("account") else min(n for n, tag in enumerate(IDS) if says.has(tag))
    return -1 if column.name.lower() == "meter" and not _is_serial(column) else rank, not says.only(
        *IDS
    )


def _is_serial(column: Column) -> bool:
    return column.name != "meter"


def _could_be_code(column: Column, numeric: int, repeats: _Repeats) -> bool:
    """Numbers that name a meter or a channel, under a header that is not known."""
    return (
        repeats.common
        and 1 < numeric <= 5
        and column.first.isdecimal()
        and not (column.says.has(*MEASURES - {"register"}, "other") or column.says.unit)
        and len(column.labels.texts) <= 2 * len(repeats.rows) / len(np.unique(repeats.key))
    )


def _tells_kind(column: Column) -> bool:
    if column.says.has("status") or len(column.labels.texts) > _MOST_KINDS:
        return False
    said = [phrase(text) for text in column.sample]
    if column.says.has("unit"):
        return bool(said)
    telling = [s.has(*DIRECTIONS, "other", "forecast") or s.unit or s.foreign_unit for s in said]
    if column.says.has("kind", "register", "value", "power"):
        return any(telling)
    return (
        bool(said)
        and all(telling)
        and all(2 * sum(not w.tags for w in s.words) <= len(s.words) for s in said)
    )


def is_load(says: Phrase) -> bool:
    """Whether it can be active power or energy. "Price Street" can: it is a name."""
    if says.foreign_unit:
        return False
    if says.has("other") and says.known:
        return False
    if says.unit:
        return not (says.has("status") and says.known and not says.has(*MEASURES))
    if says.has(*_NOT_LOAD) and says.known:
        return False
    return not (says.has(*TIMES) and says.only(*TIMES, "id"))


def _value_columns(
    numeric: list[Column], ids: list[Column], kinds: list[Column], options: MeterOptions
) -> list[Column]:
    numeric = [column for column in numeric if not is_counter(column)]
    loads = [c for c in numeric if is_load(c.says) and not (c.note and phrase(c.note).foreign_unit)]
    if not loads:
        if numeric:
            names = [column.name for column in numeric]
            problem = f"none of its columns of numbers looks like active power or energy: {listing(names)}."
            raise NeedsOption(problem, "column", names[0], " if one is")
        raise InputError("no column holds numbers beside the times. Export it again with readings.")
    if len(loads) == 1:
        return loads
    if unnamed := [column for column in loads if not column.name]:
        raise NeedsOption(
            f"{len(unnamed)} of its {len(loads)} columns of numbers have no header. Add one, or pick a column by its number.",
            "column",
            "2",
        )

    # Where a header speaks of the reading itself, the other columns are not meters.
    measured = [
        c
        for c in loads
        if c.says.nameless and (stated_unit(c) or ids or kinds or c.says.has("value"))
    ]
    if measured:
        with_unit = [column for column in loads if stated_unit(column)]
        loads = with_unit if any(map(stated_unit, measured)) else with_unit + measured
        loads = [column for column in loads if column.sample] or loads
    elif ids and (with_unit := [column for column in loads if stated_unit(column)]):
        loads = with_unit
    elif any(map(stated_unit, loads)):
        loads = [c for c in loads if stated_unit(c) or not c.says.has("other", "status")]
    registers = [column for column in loads if column.says.has("register") and column.says.nameless]
    if registers and len(registers) < len(loads):
        loads = registers if options.cumulative else [c for c in loads if c not in registers]
    forecasts = [column for column in loads if column.says.has("forecast")]
    if forecasts and len(forecasts) < len(loads):
        actual = next(column for column in loads if column not in forecasts)
        problem = f"it has a forecast, {quote(forecasts[0].name)}, beside its readings."
        raise NeedsOption(problem, "column", actual.name, " to pick the readings")
    return loads


def _only_if_constant(ids: list[Column], values: list[Column]) -> list[Column]:
    """Named columns beside one id for the whole file are the meters themselves."""
    if any(len(column.labels.texts) > 1 for column in ids):
        if any(column.says.has(*DIRECTIONS) for column in values):
            return ids
        raise several_columns(values)
    return [] if not any(column.says.has(*DIRECTIONS) for column in values) else ids


def several_columns(columns: list[Column]) -> NeedsOption:
    names = [column.name for column in columns]
    return NeedsOption(
        f"several columns could be the reading: {listing(names)}.", "column", names[0]
    )
