"""What headers and the labels of rows say about which numbers are load."""

import re

from ec_assets.reader.log import NeedsOption
from ec_assets.reader.options import NO_SETTING
from ec_assets.reader.roles.channel import Channel, in_use
from ec_assets.reader.table import Column, matching
from ec_assets.reader.table.words import DIRECTIONS, IDS, MEASURES, NOT_LOAD, TIMES, Phrase, phrase

Verdict = tuple[str, bool]  # why something is no load, and whether that is sure

PLAIN_NAMES = ("load", "demand", "sale", "sales")  # what is measured, but names too
ESTIMATE = re.compile("ersatz|substitut|estim|sch[aä]e?tz|geschat", re.I)

_NO_LOAD_UNIT = "has a unit other than of active power or energy"
_BILLING = re.compile(r"^(?:tarif+[ae]?|tarief|rate)$|peak.(?:demand|power|load)", re.I)
_BOOKKEEPING = ("status", "calendar", "duration", "unit", "kind")
_OTHER_UNIT = re.compile(r"(?:^| )(?:k?V|V?A|Hz|%|m3|pu)$")
_ENDING = re.compile(r"(?:(.*?)[ ._:/(-]+)?([^\W\d_]+)(?:[ ._]?L[123])?\W*")
_SYMBOLS = re.compile("[QSIUVAF]|PF|[IUV][ABC]{1,2}")
_NOT_OF_LOAD = "has a name that is not one of load"


def is_load(says: Phrase) -> bool:
    """Whether it can be active power or energy. "Price Street" can: it is a name."""
    if not says.tags or says.foreign_unit:
        return not says.foreign_unit
    if _BILLING.search(says.text) and says.known and not (says.unit or "").endswith("h"):
        return False
    if not says.only(*NOT_LOAD, "tariff", "total", "id", "phase", *_BOOKKEEPING, *MEASURES, *TIMES):
        return bool(says.unit) or not says.has("quantity")
    if says.has(*NOT_LOAD):
        return False
    if says.unit:
        return says.has(*MEASURES) or not says.has("status")
    return not says.has(*_BOOKKEEPING) and not _is_timelike(says)


def _is_timelike(says: Phrase) -> bool:
    return says.has(*TIMES, "calendar") and says.only(*TIMES, "calendar", "id")


def _is_the_reading(says: Phrase) -> bool:
    """Whether it is called "value" or the like. "State" may be a place."""
    return says.nameless and says.has("value") and says.text.lower() != "state"


def is_measure(says: Phrase) -> bool:
    """Whether it says what is measured, and cannot be a meter's name."""
    return says.nameless and says.text.lower() not in PLAIN_NAMES


def are_mere_names(columns: list[Column]) -> bool:
    """Whether all hold numbers, none is marked as the reading or by a unit, and one is a place."""
    if any(c.unit or _is_the_reading(c.says) or not c.holds_numbers for c in columns):
        return False
    others = [c for c in columns if not c.says.has(*MEASURES, "total", "tariff")]
    places = [c for c in others if is_load(c.says) and not c.says.only("id", "account", "point")]
    return any(not c.says.only(*IDS) for c in places) or len(places) > 1


def judge_headers(channels: list[Channel], bare: bool) -> None:
    loads = [channel.column for channel in channels if is_load(channel.column.says)]
    among_places = bare and not (len(loads) == 1 and loads[0].says.only())  # not min, mean and max
    for channel in channels:
        column, says = channel.column, channel.column.says
        if column.setting is not NO_SETTING:
            continue
        if says.foreign_unit or (column.note and phrase(column.note).foreign_unit):
            channel.ignore(_NO_LOAD_UNIT)
        elif column.numbers_rows:
            channel.ignore("numbers the rows")
        elif is_load(says):
            named = bare and says.has(*IDS) and says.only(*IDS)
            if named and column.first.strip("0.,") and column.counts:
                channel.doubt("is named like an id", "id")
        else:
            _judge_other_name(channel, bare, among_places)
    others = other_quantities([channel.label for channel in in_use(channels)])
    for channel in channels:
        column = channel.column
        if channel.label in others and column.setting is NO_SETTING and not column.unit:
            channel.ignore(*others[channel.label])


def _judge_other_name(channel: Channel, bare: bool, among_places: bool) -> None:
    column, says = channel.column, channel.column.says
    coded = says.only(*_BOOKKEEPING, *TIMES, "id") and not says.has("extreme")
    fractions = sum(bool(re.search(r"[.,]\d*[1-9]", text)) for text in column.sample) > 2
    extreme = says.has("extreme") and len(says.words) == 1
    timelike = _is_timelike(says) and not extreme
    if not column.sample and not (among_places and extreme):
        channel.ignore("has no values")
    elif timelike and column.counts:
        channel.ignore("counts along with the time")
    elif among_places and (extreme or timelike or (coded and fractions)):
        channel.doubt("has a name that may mean something else")
    elif coded and not (fractions or timelike):
        channel.ignore("holds codes", sure=not bare)
    else:
        channel.ignore(_NOT_OF_LOAD, sure=False)


def other_quantities(labels: list[str]) -> dict[str, Verdict]:
    """Beside "TX1.MW" or "TX1_P", names such as "TX1.TAP" and "BUS_U" are no load."""
    parts = {label: match.groups() for label in labels if (match := _ENDING.fullmatch(label))}
    stems = {stem for label, (stem, _) in parts.items() if phrase(label).unit}
    endings = {ending for _, ending in parts.values()}
    symbols = (stems or "P" in endings) and "B" not in endings  # unless they are just lettered
    power = any(re.search("leistung|vermogen", label, re.I) for label in labels)
    found = {}
    for label, (stem, ending) in parts.items():
        symbol = symbols and _SYMBOLS.fullmatch(ending) and (stem or None in stems or not stems)
        current = power and re.fullmatch("stroo?m", label.split()[0], re.I)  # or else electricity
        if (symbol or current or (stem and stem in stems)) and not phrase(label).unit:
            found[label] = "is named as another quantity", bool(symbol and stems)
    return found


def judge_kinds(labels: list[str], chosen: str | None) -> dict[str, Verdict]:
    """The kinds of row that are no load. A status, such as "Estimated", excludes none."""
    if chosen:
        wanted = {labels[n] for n in matching(chosen, labels)}
        return dict.fromkeys(set(labels) - wanted, ("is not the chosen kind of row", True))
    with_units = any(phrase(label).unit for label in labels)
    found = other_quantities(labels)
    for label, says in ((label, phrase(label)) for label in labels):
        other_unit = _OTHER_UNIT.search(label) and (with_units or "m3" in label)
        if says.foreign_unit or (other_unit and not says.unit):
            found[label] = _NO_LOAD_UNIT, True
        elif says.has(*NOT_LOAD, "forecast"):
            found[label] = _NOT_OF_LOAD, says.has("quantity")
    return found


def find_substitutes(channels: list[Channel]) -> list[Channel]:
    """The column in which the operator gives its estimates for the blanks of the reading."""
    for channel in channels:
        column = channel.column
        if ESTIMATE.search(column.name) and column.setting is NO_SETTING:
            load = (column.unit or column.says.has(*MEASURES)) and not column.says.has(*NOT_LOAD)
            units = [other.column.unit for other in in_use(channels) if other is not channel]
            flag = set(column.sample) <= {"0", "1"}
            if load and len(units) == 1 and column.unit in (units[0], None) and not flag:
                channel.ignore("holds substitute values")
                return [channel]
    return []


def check_no_forecast(channels: list[Channel]) -> None:
    actual = [c for c in channels if c.by_hand or not c.column.says.has("forecast")]
    if 0 < len(actual) < len(channels):
        problem = "it has a forecast beside its readings."
        raise NeedsOption(problem, "column", actual[0].key, " to pick the readings")


def beside_the_reading(channels: list[Channel], long: bool, ruled_out: int) -> list[Channel]:
    """Where a header speaks of the reading itself, the other columns are not meters.

    Nor are those without a unit, among mostly load with units and `ruled_out` other quantities.
    """
    columns = list(dict.fromkeys(channel.column for channel in channels))
    with_unit = [column for column in columns if column.unit]
    measured = [
        c for c in columns if _is_the_reading(c.says) or (c.says.nameless and (long or c.unit))
    ]
    if measured:
        kept = [column for column in measured if column.unit] or measured
        places = [column for column in columns if not column.says.has("phase")]
        plain = not long and all(_could_be_name(column.says, len(places)) for column in kept)
        kept += [c for c in with_unit if plain or c.says.has(*DIRECTIONS, "tariff", "forecast")]
        kept = [column for column in kept if not column.says.has(*NOT_LOAD)] or kept
        kept = [column for column in kept if column.sample] or kept
    elif with_unit:
        spelt_out = long or all(c.says.has("power") and not c.says.has("total") for c in with_unit)
        named = [c for c in columns if not (c.unit or c.says.has(*NOT_LOAD, "status"))]
        spelt_out |= ruled_out > 0 and len(named) < ruled_out + len(with_unit)
        if named and not spelt_out:  # names with and without a unit
            return []
        kept = with_unit + [c for c in named if not long and c.says.has(*MEASURES)]
    else:
        return []
    meters = set(kept)
    return [c for c in channels if c.column not in meters and c.column.setting is NO_SETTING]


def _could_be_name(says: Phrase, among: int) -> bool:
    """As of one meter among others: "Load", "Total load", or a factory's "Production"."""
    first = re.split(r"[\W_]", says.text.lower())[0]
    return first in PLAIN_NAMES or says.has("production") or (says.has("total") and among > 2)
