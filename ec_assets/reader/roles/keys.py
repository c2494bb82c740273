"""The columns that tell rows apart: whose reading a row is, and of what kind."""

import re
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise

import numpy as np
import pyarrow.compute as pc

from ec_assets.reader.options import NO_SETTING
from ec_assets.reader.roles.by_name import are_mere_names, other_quantities
from ec_assets.reader.table import Column, Labels, Table, cells
from ec_assets.reader.table.words import DIRECTIONS, IDS, MEASURES, NOT_LOAD, phrase
from ec_assets.reader.time.columns import TimeColumns

MOST_KINDS = 50
_CODE = re.compile(r"\d{8,}|(?=(?:\D*\d){6})(?=.*[A-Z])[A-Z\d./_-]+")


@dataclass
class Keys:
    ids: list[Column]  # together they name each row's meter
    kinds: list[Column]  # they give each row's direction, unit or tariff
    numbers: list[Column]  # all others that hold numbers
    former_ids: list[Column]  # by which earlier releases named the meters
    serial: Column | None  # the device's number, where the id is that of its place
    bare: bool  # the headers of the numbers are mere names of places


class Repeats:
    """The rows at a few of the table's times, to see what tells rows of the same time apart."""

    def __init__(self, when: TimeColumns) -> None:
        key = reduce(Labels.joined, (column.labels for column in when.stamp.columns))
        count = len(key.texts)
        self.common = len(key.codes) >= 1.2 * count
        probed = (np.arange(count) % max(count // 50, 1) == 0) & self.common
        self.rows = np.flatnonzero(probed[key.codes])
        self.key = key.codes[self.rows].astype(np.int64)

    def count(self, *columns: Column) -> int:
        """How many of the rows their times and these columns tell apart."""
        key = self.key
        for labels in (column.labels for column in columns if self.common):
            key = np.unique(key, return_inverse=True)[1] * len(labels.texts)
            key += labels.codes[self.rows]
        return len(np.unique(key))

    def separated_by(self, column: Column, known: list[Column]) -> bool:
        if not self.common or column.says.has("status", "calendar"):
            return False
        return self.count(*known, column) >= 1.15 * self.count(*known)

    def could_be_code(self, column: Column) -> bool:
        """Whether its numbers could name a meter or a channel, under a header that is not known."""
        return (
            self.common
            and (column.first.isdecimal() or not column.sample)
            and not (column.says.has(*MEASURES - {"register"}, *NOT_LOAD) or column.says.unit)
            and len(column.labels.texts) <= 2 * len(self.rows) / self.count()
        )


def find_keys(
    table: Table, when: TimeColumns, free: list[Column], chosen: Column | None, unit_given: bool
) -> Keys:
    repeats = Repeats(when)
    by_hand = [column for column in free if column.setting.role == "id"]
    open_ = [c for c in free if c.setting is NO_SETTING and c is not chosen and len(free) > 1]
    coded = [column for column in open_ if not by_hand and _holds_codes(column, repeats)]
    bare = not (repeats.common or chosen or by_hand)
    bare = bare and are_mere_names([column for column in free if column not in coded])
    named = by_hand or [column for column in open_ if _is_id(column, repeats)]
    if bare and table.columns[0] not in named:  # "Station" beside "north" is a meter
        named = [column for column in named if _is_surely_id(column, len(free))]
    texts = [column for column in open_ if column not in named and not column.holds_numbers]
    numbers = [c for c in free if c not in named and c.holds_numbers and c.setting.role != "kind"]
    kinds = [c for c in free if c.setting.role == "kind" or (c in texts and _tells_kind(c))]
    kinds = _without_own_units(table, kinds)
    codes = [c for c in numbers if c in open_ and len(numbers) > 1 and repeats.could_be_code(c)]

    def keys(candidates: list[Column]) -> tuple[list[Column], list[Column]]:
        ids, described = by_hand[:] or sorted(named, key=_id_rank)[:1], kinds[:]
        for column in candidates:
            if column not in ids + described and repeats.separated_by(column, ids + described):
                is_kind = _names_kinds(column) or (ids and column not in named + coded)
                (described if is_kind and not column.says.has(*IDS) else ids).append(column)
        return ids, described

    # Whatever tells rows of the same time apart must not be lost. What tells most comes first.
    rest = texts + [c for c in codes if len(numbers) <= 12 or c in coded or c.says.has(*IDS)]
    power = {c: repeats.count(c) for c in rest if 4 * len(c.labels.texts) <= len(c.cells)}
    former_ids = keys(named + texts + codes * (len(numbers) <= 5))[0]
    ids, kinds = keys(named + sorted(rest, key=lambda column: -power.get(column, 0)))
    ids = former_ids if set(ids) == set(former_ids) else ids
    code = max(coded, key=lambda column: len(column.labels.texts), default=None)
    tells_all = code and repeats.count(code, *kinds) >= repeats.count(*ids, *kinds)
    if code and tells_all and _outranks(ids, table):
        ids = [code]
    if not kinds and not any(column.unit for column in numbers):
        kinds = [column for column in ids if _ends_in_units(column, unit_given)]
    kinds += [column for column in free if column.row_settings and column not in ids + kinds]
    spare = [column for column in named + coded if column not in ids]
    serial = next((column for column in spare if column.says.has("meter", "account")), None)
    numbers = [column for column in numbers if column not in ids + kinds + spare]
    return Keys(ids, kinds, numbers, former_ids, serial, bare)


def _outranks(ids: list[Column], table: Table) -> bool:
    """Whether a column of codes is a better name than these, or than the file's."""
    if not ids:
        return not table.preamble.meter
    says = ids[0].says
    return not (says.has("point") or (len(ids) == 1 and (says.has("meter") or says.only(*IDS))))


def _holds_codes(column: Column, repeats: Repeats) -> bool:
    """Long numbers that stay the same from row to row are ids, whatever their header."""
    if not _CODE.fullmatch(column.first) or cells.COMPACT_STAMP.fullmatch(column.first):
        return False
    if column.says.unit or column.says.has(*MEASURES, "status", "kind", "account", "issued"):
        return False
    most = len(column.cells) / 4 if repeats.common else min(len(column.cells) / 4, 3)
    return len(column.labels.texts) <= most


def _is_id(column: Column, repeats: Repeats) -> bool:
    """A meter may itself be called "station" or "meter". Ids are text, or whole and steady."""
    says = column.says
    if not says.has(*IDS) or says.unit or says.has("status", "kind", "tariff", "unit", "register"):
        return False
    if not says.only(*IDS):
        return not column.holds_numbers
    texts = column.labels.texts
    if not column.sample:  # "NA" and "null" are names too
        return texts.to_pylist() != [""] and (says.text.lower() == "meter" or repeats.common)
    if not column.holds_numbers or repeats.separated_by(column, []):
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
    rank = min(n for n, tag in enumerate(IDS) if says.has(tag))
    return column.name != "meter", says.has("account"), rank, not says.only(*IDS)


def _names_kinds(column: Column) -> bool:
    """A historian's "Tag" is no German day tariff."""
    says = column.says
    return says.has("kind", "register") or (says.has("tariff") and not says.has("date"))


def _ends_in_units(column: Column, unit_given: bool) -> bool:
    """As a historian's tags do: "TX1.MW", "TX1.MVAR"."""
    said = [phrase(text) for text in column.sample]
    units = bool(said) and not unit_given and all(says.unit for says in said)
    quantities = any(s.has("quantity") for s in said) and any(s.has("power") for s in said)
    foreign = any(says.foreign_unit for says in said)
    return units or quantities or foreign or bool(other_quantities(column.sample))


def _tells_kind(column: Column) -> bool:
    if column.says.has("status") or len(column.labels.texts) > MOST_KINDS:
        return False
    said = [phrase(text) for text in column.sample]
    telling = [s.has(*DIRECTIONS, *NOT_LOAD, "forecast") or s.unit or s.foreign_unit for s in said]
    if column.says.has("unit", "kind", "register", "value", "power"):
        return any(telling) or column.says.has("unit")
    return all(telling) and all(s.known for s in said)


def _without_own_units(table: Table, kinds: list[Column]) -> list[Column]:
    """Of several columns of units, each belongs to the numbers on its left."""
    units = [column for column in kinds if column.says.has("unit") and len(column.sample) <= 1]
    if len(units) < 2:
        return kinds
    for left, column in pairwise(table.columns):
        if column in units and column.sample:
            left.note = f"[{column.sample[0]}]"
    return [column for column in kinds if column not in units]
