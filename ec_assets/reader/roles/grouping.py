"""Which columns belong to one meter, and which way each of them flows."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection
from itertools import chain

from ec_assets.reader.roles.by_name import PLAIN_NAMES, is_measure
from ec_assets.reader.roles.channel import UNNAMED, Channel
from ec_assets.reader.roles.names import header_name, stable_names
from ec_assets.reader.table import Column, Table
from ec_assets.reader.table.words import DIRECTIONS, MEASURES, Phrase, phrase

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
TARIFF = re.compile(r"(?<![a-z])(?:t|tarif+e?|tarief|rate|f|p)[ _]?[0-6](?!\d)", re.I)


def group_by_meter(
    channels: list[Channel], read: Collection[Column], table: Table, has_ids: bool, side: str
) -> list[list[Channel]]:
    """`read` has the columns that their numbers ruled out too. `side` is in the file's name."""
    columns = list(dict.fromkeys(channel.column for channel in channels))
    owners = _owners(columns, table)
    former_owners = _netted_before(owners, read)
    names = dict.fromkeys(columns, UNNAMED) if has_ids else stable_names(columns, owners, table)
    # "Electric usage" in every row does not outrank an import column beside an export column.
    by_header = len({_direction(column.says) for column in columns}) > 1
    for channel in channels:
        column = channel.column
        channel.meter = channel.setting.meter or names[column]
        channel.former_meter = _former_name(column, former_owners, table)
        channel.direction = _direction(phrase(channel.kind))
        if has_ids or column in owners or channel.setting.meter:
            said = [channel.direction, _direction(column.says)][:: -1 if by_header else 1]
            channel.direction = said[0] or said[1] or table.preamble.direction or side
            if side == "export" and not (any(said) or table.preamble.direction):
                channel.doubt("is in a file that is named like injection", "offtake")
        elif _last_word(column.says) == "export":
            channel.doubt("has a name that ends like one of injection", "injection")
    pair = len(channels) == 2 and {c.role for c in channels} == {"offtake", "injection"}
    apart = pair and channels[0].meter != channels[1].meter
    if apart and not all(channel.setting.meter for channel in channels):
        channels[0].meter = channels[1].meter = "".join(c.setting.meter or "" for c in channels)
    meters = defaultdict(list)
    for channel in channels:
        meters[channel.meter].append(channel)
    return list(meters.values())


def _netted_before(owners: dict[Column, str], read: Collection[Column]) -> dict[Column, str]:
    """Those that earlier releases, too, did not name by their headers."""
    directions = {_direction(column.says) for column in read}
    paired = any(set(pair) <= directions for pair in PAIRS if all(pair))
    plain = len(read) == 1 or paired or all(column.says.has("tariff") for column in read)
    sizes = Counter(owners.values())
    return {
        column: owner
        for column, owner in owners.items()
        if plain or column.unit or column.says.has("value")
        if sizes[owner] > 1 or not owner or (paired and column.says.has("import"))
    }


def _former_name(column: Column, owners: dict[Column, str], table: Table) -> str:
    header = phrase(column.name)
    if column not in owners or (column.title and not table.preamble.meter and len(owners) == 1):
        return header_name(header)
    return owners[column] and _owner(header)


def _is_unnamed(says: Phrase, table: Table) -> bool:
    described = table.preamble.meter and (says.has(*MEASURES) or says.unit)
    return bool(described or (says.unit and says.only()) or is_measure(says))


def _direction(says: Phrase) -> str:
    """The grid's view comes first: "consumption from the grid" is an import."""
    if not says.tags:
        return ""
    for group in (("import", "export"), ("consumption", "production"), ("supply",)):
        if len(found := says.tags.intersection(group)) == 1:
            return min(found)
    return ""


def _owners(columns: list[Column], table: Table) -> dict[Column, str]:
    """The columns whose headers describe a channel of a meter, with that meter."""
    if len(columns) == 1 and _is_unnamed(columns[0].says, table):
        return {columns[0]: UNNAMED}
    groups = defaultdict(list)
    for column in columns:
        if column.says.has(*MEASURES, "tariff") or column.says.nameless:
            groups[_owner(column.says)].append(column)
    if len(groups) > 1 and all(_is_numbered_tariff(*group) for group in groups.items()):
        groups = defaultdict(list, {UNNAMED: list(chain(*groups.values()))})
    if any(column.says.has("tariff") and column.unit for column in groups[UNNAMED]):
        groups[UNNAMED] += [c for c in columns if c.says.has("total") and c.says.only("total")]
    owners = {c: owner for owner, its in groups.items() if _are_channels(owner, its) for c in its}
    for owner, (column, *more) in ((owner, its) for owner, its in groups.items() if owner and its):
        # "Hall 2 - Export [kWh]" is one side of Hall 2. "Export Park [kW]" is just a name.
        one_side = _last_word(column.says) and header_name(column.says) != column.says.text
        beside_pairs = (
            column.says.unit and column.says.has("import") and UNNAMED not in owners.values()
        )
        if not more and (one_side or (beside_pairs and owners)):
            owners[column] = owner
    return owners


def _last_word(says: Phrase) -> str:
    tags = says.words[-1].tags if len(says.words) > 1 else ()
    return next((tag for tag in ("export", "import", "consumption") if tag in tags), "")


def _is_numbered_tariff(owner: str, group: list[Column]) -> bool:
    return len(owner) == 1 and owner.isdecimal() and all(c.says.has("tariff") for c in group)


def _are_channels(owner: str, group: list[Column]) -> bool:
    """Offtake beside injection, a reading beside its register, tariffs, or one reading twice."""
    directions = {_direction(column.says) for column in group}
    described = all(c.unit or c.says.text.lower() not in PLAIN_NAMES for c in group)
    if any(set(pair) <= directions for pair in PAIRS if all(pair)):
        return True
    if len({column.says.has("register") for column in group}) > 1 or directions == {"", "export"}:
        return described
    return not owner and len(group) > 1 and all(c.unit or is_measure(c.says) for c in group)


def _owner(says: Phrase) -> str:
    """What is left of "Hall 2 import T1 [kWh]" without the channel: "Hall 2"."""
    plain = phrase(TARIFF.sub("tariff", says.text)) if says.has(*DIRECTIONS) else says
    if plain.nameless or plain.only(*MEASURES, "tariff"):
        return UNNAMED
    owner = plain.without(*MEASURES, "tariff")
    if phrase(owner).has(*MEASURES):  # "Active import Hall 2"
        return plain.without(*MEASURES, "tariff", "filler")
    return owner
