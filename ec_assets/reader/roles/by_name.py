"""What headers and the labels of rows say about which numbers are load."""

import re
from collections import defaultdict

from ec_assets.reader.log import NeedsOption
from ec_assets.reader.options import NO_SETTING
from ec_assets.reader.roles.channel import Channel, in_use
from ec_assets.reader.table import Column, matching
from ec_assets.reader.table.words import DIRECTIONS, IDS, MEASURES, NOT_LOAD, TIMES, Phrase, phrase

PLAIN_NAMES = ("load", "demand", "sale", "sales")  # what is measured, but names too
ESTIMATE = re.compile("ersatz|substitut|estim|sch[aä]e?tz|geschat", re.I)

_NO_LOAD_UNIT = "has a unit other than of active power or energy"
_BILLING = re.compile(r"^(?:tarif+[ae]?|tarief|rate)$|peak.(?:demand|power|load)", re.I)
_BOOKKEEPING = ("status", "calendar", "duration", "unit", "kind")
_OTHER_UNIT = re.compile(r"(?:^| )(?:k?V|V?A|Hz|%|m3|pu)$")
_SYMBOL = re.compile(r"(?:(.*?)[ ._:/-]+)?([^\W\d_]+)(?:[ ._]?L[123])?\W*")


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
    _judge_symbols(in_use(channels))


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
        channel.ignore("has a name that is not one of load", sure=False)


def _judge_symbols(channels: list[Channel]) -> None:
    """Beside "TX1.MW" or "TX1_P", the same name with another ending is another quantity."""
    families = defaultdict(list)
    for channel in channels:
        if match := _SYMBOL.fullmatch(channel.column.says.text):
            families[match[1]].append((match[2].upper(), channel))
    for stem, family in families.items():
        endings = {ending for ending, _ in family}
        stated = any(channel.column.unit for _, channel in family)
        if (stated or "P" in endings) and "B" not in endings:  # unless they are just lettered
            for ending, channel in family:
                symbol = ending in ("Q", "S", "I", "U", "V", "A", "F", "PF")
                if not channel.column.unit and (symbol or (stated and stem)):
                    channel.ignore("is named as another quantity", sure=stated and symbol)


def judge_kinds(channels: list[Channel], chosen: str | None) -> None:
    """`chosen` is the `column` option. A status, such as "Estimated", excludes no row."""
    if chosen:
        wanted = matching(chosen, [channel.kind for channel in channels])
        for channel in (c for n, c in enumerate(channels) if n not in wanted):
            channel.ignore("is not the chosen kind of row")
        return
    with_units = any(phrase(channel.kind).unit for channel in channels)
    for channel in channels:
        says = phrase(channel.kind)
        other_unit = _OTHER_UNIT.search(channel.kind) and (with_units or "m3" in channel.kind)
        if says.foreign_unit or (other_unit and not says.unit):
            channel.ignore(_NO_LOAD_UNIT)
        elif says.has(*NOT_LOAD, "forecast"):
            channel.ignore("has a name that is not one of load", sure=says.has("quantity"))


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


def beside_the_reading(channels: list[Channel], long: bool) -> list[Channel]:
    """Where a header speaks of the reading itself, the other columns are not meters."""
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
