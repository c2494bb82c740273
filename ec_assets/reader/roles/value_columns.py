"""Which of a meter file's columns of numbers are readings of load."""

import re

import numpy as np

from ec_assets.errors import InputError
from ec_assets.reader.log import NeedsOption, listing, quote
from ec_assets.reader.options import MeterOptions
from ec_assets.reader.table import Column, cells
from ec_assets.reader.table.words import DIRECTIONS, IDS, MEASURES, TIMES, Phrase, is_obis, phrase

PLAIN_NAMES = ("load", "demand", "sale", "sales")  # what is measured, but names too

_NOT_LOAD = re.compile(r"^(?:tarif+[ae]?|tarief|rate)$|peak.(?:demand|power|load)", re.I)
_BOOKKEEPING = ("status", "calendar", "duration", "unit", "kind")


def holds_numbers(column: Column) -> bool:
    """An empty column counts: it may be a meter without readings."""
    if cells.PLAIN_NUMBER.fullmatch(column.first):
        return True
    numbers = [text for text in column.sample if cells.is_number(text) and not is_obis(text)]
    return 2 * len(numbers) >= len(column.sample)


def is_counter(column: Column) -> bool:
    """Row numbers, as pandas and spreadsheets add them."""
    says = column.says
    named = says.only("counter", "id") and (says.has("counter", "id") or not says.words)
    if not (column.first.isdecimal() and (named or says.text == "Unnamed: 0")):
        return False
    head = [str(cell) for cell in column.cells[:20].to_pylist()]
    steps = np.diff([int(text[:18]) for text in head if text.isdecimal()])
    return len(steps) == len(head) - 1 and (not len(steps) or bool(np.median(np.abs(steps)) == 1))


def stated_unit(column: Column) -> str | None:
    return column.says.unit or (phrase(column.note).unit if column.note else None)


def is_load(says: Phrase) -> bool:
    """Whether it can be active power or energy. "Price Street" can: it is a name."""
    if says.foreign_unit:
        return False
    if (
        says.tags
        and _NOT_LOAD.search(says.text)
        and says.known
        and not (says.unit or "").endswith("h")
    ):
        return False
    if not says.tags or not says.only(
        "other", "tariff", "total", "id", *_BOOKKEEPING, *MEASURES, *TIMES
    ):
        return True
    if says.has("other"):
        return False
    if says.unit:
        return says.has(*MEASURES) or not says.has("status")
    return not (
        says.has(*_BOOKKEEPING)
        or (says.has(*TIMES) and says.only(*TIMES, "id") and not says.has("tariff"))
    )


def is_bookkeeping(column: Column) -> bool:
    """Codes and counts, by its name and by its numbers: "Source" with fractions is neither."""
    fractions = sum(bool(re.search(r"[.,]\d*[1-9]", text)) for text in column.sample)
    return fractions <= 2 and column.says.only(*_BOOKKEEPING, *TIMES, "id")


def is_the_reading(column: Column) -> bool:
    """Whether it is called "value" or the like. "State" may be a place."""
    return column.says.nameless and column.says.has("value") and column.name.lower() != "state"


def are_mere_names(columns: list[Column]) -> bool:
    """Whether all hold numbers, none is marked as the reading or by a unit, and one is a place."""
    if any(stated_unit(c) or is_the_reading(c) or not holds_numbers(c) for c in columns):
        return False
    others = [c for c in columns if not c.says.has(*MEASURES, "total", "tariff")]
    places = [c for c in others if is_load(c.says) and not c.says.only("id", "account", "point")]
    return any(not c.says.only(*IDS) for c in places) or len(places) > 1


def _could_be_place(column: Column) -> bool:
    """As "Max", "Mo" and "Source" could, among other places."""
    says = column.says
    coded = says.only(*_BOOKKEEPING, *TIMES) and not (says.has("time", "hour") or says.foreign_unit)
    return column.name.lower() in ("min", "max") or (coded and not is_bookkeeping(column))


def value_columns(
    numeric: list[Column], long: bool, bare: bool, options: MeterOptions
) -> list[Column]:
    """`long`: other columns name each row's meter or kind. `bare`: headers are mere names."""
    numeric = [column for column in numeric if not is_counter(column)]
    if not numeric:
        raise InputError("no column holds numbers beside the times. Export it again with readings.")
    loads = [c for c in numeric if is_load(c.says) and not (c.note and phrase(c.note).foreign_unit)]
    if bare and not (len(loads) == 1 and loads[0].says.only()):  # not "min", "mean" and "max"
        meters = {*loads, *filter(_could_be_place, numeric)}
        loads = [column for column in numeric if column in meters]
    if not loads:
        names = [column.name for column in numeric]
        problem = f"none of its columns looks like active power or energy: {listing(names)}."
        raise NeedsOption(problem, "column", names[0], " if one is")
    if len(loads) == 1:
        return loads
    if not all(column.name for column in loads):
        problem = "it has several columns of numbers, and not all have a header. Add one."
        raise NeedsOption(problem, "column", "2", " to pick one by its number instead")
    loads = _beside_the_reading(loads, long, options.unit)
    registers = [column for column in loads if column.says.has("register") and column.says.nameless]
    if 0 < len(registers) < len(loads):
        loads = registers if options.cumulative else [c for c in loads if c not in registers]
    forecasts = [column for column in loads if column.says.has("forecast")]
    if 0 < len(forecasts) < len(loads):
        actual = next(column for column in loads if column not in forecasts)
        problem = f"it has a forecast, {quote(forecasts[0].name)}, beside its readings."
        raise NeedsOption(problem, "column", actual.name, " to pick the readings")
    return loads


def _beside_the_reading(loads: list[Column], long: bool, given: str | None) -> list[Column]:
    """Where a header speaks of the reading itself, the other columns are not meters."""
    with_unit = [column for column in loads if stated_unit(column)]
    measured = [
        column
        for column in loads
        if is_the_reading(column) or (column.says.nameless and (long or stated_unit(column)))
    ]
    if measured:
        kept = [c for c in measured if stated_unit(c)] or measured
        plain = not long and all(_could_be_name(column, len(loads)) for column in kept)
        kept = [c for c in loads if c in kept or (c in with_unit and (plain or _is_channel(c)))]
        kept = [c for c in kept if not c.says.has("other")] or kept
        return [column for column in kept if column.sample] or kept
    if with_unit and long:
        return with_unit
    if with_unit and not given:
        return [c for c in loads if stated_unit(c) or not c.says.has("other", "status")]
    return loads


def _could_be_name(column: Column, among: int) -> bool:
    """As of one meter among others: "Load", "Total load", or a factory's "Production"."""
    first, says = re.split(r"[\W_]", column.name.lower())[0], column.says
    return first in PLAIN_NAMES or says.has("production") or (says.has("total") and among > 2)


def _is_channel(column: Column) -> bool:
    return column.says.has(*DIRECTIONS, "tariff", "forecast")
