"""What the lines above a table say about it."""

import re
from collections.abc import Iterable, Iterator, Sequence

from ec_assets.errors import InputError
from ec_assets.reader.log import quote
from ec_assets.reader.table import Preamble, cells
from ec_assets.reader.table.words import IDS, MEASURES, fold, phrase
from ec_assets.reader.time.zones import fixed_zone, zone_named

_ZONE_KEY = re.compile(
    r"time.?zone|zeitzone|fuseau.*|tijdzone|fuso.*|zona.horaria|tidss?[zs]one?|tz"
)


def read_preamble(rows: Sequence[Sequence[str]]) -> Preamble:
    rows = [[cell.lstrip("# ") for cell in row] for row in rows if any(row)]
    pairs = [
        (key.strip(" :"), value)
        for key, value in _pairs(rows)
        if key and (value or "offset" in key)
    ]
    titles = [texts[0] for row in rows if len(texts := list(filter(None, row))) == 1]
    local_zone = _named_zone(pairs, titles)
    return Preamble(
        _meter(pairs),
        find_code(rows),
        _unit(pairs, titles),
        _offset_zone(pairs) or local_zone,
        direction_of(value for _, value in pairs),
        local_zone,
    )


def _pairs(rows: Sequence[Sequence[str]]) -> Iterator[tuple[str, str]]:
    """Keys and values: in a small table of their own, side by side, or as "key: value"."""
    skip = False
    for row, below in zip(rows, [*rows[1:], []], strict=False):
        keys = [cell for cell in row if cell]
        if skip:
            skip = False
        elif (
            len(keys) > 1
            and len(keys) >= sum(map(bool, below)) > 1
            and not re.search(r"\d|:", "".join(keys))
            and (len(keys) > 2 or all(phrase(key).known and not phrase(key).unit for key in keys))
            and not any(phrase(cell).has(*IDS, "unit") for cell in below[:1])
        ):
            yield from zip(row, below, strict=False)
            skip = True
        else:
            yield from zip(keys[::2], keys[1::2], strict=False)
            for cell in keys:
                if match := re.fullmatch(r"([^:=]+)[:=]\s*(.+)", cell):
                    yield match[1], match[2]


def _meter(pairs: list[tuple[str, str]]) -> str | None:
    """A customer or an account may have several meters, so neither names one."""
    for tag in ("point", "meter", "id"):
        for key, value in pairs:
            says = phrase(key)
            if value and says.has(tag) and says.only(*IDS) and (tag != "id" or says.only("id")):
                return value
    return None


def find_code(rows: Sequence[Sequence[str]]) -> str | None:
    """The one id of a metering point in these rows."""
    lines = (" ".join(row[:12]) for row in rows)
    codes = {
        code
        for line in lines
        for code in cells.POINT_ID.findall(line)
        if not phrase(line).has("account", "status")
    }
    return codes.pop() if len(codes) == 1 else None


def _unit(pairs: list[tuple[str, str]], titles: list[str]) -> str | None:
    stated = [
        value
        for key, value in pairs
        if phrase(key).has("unit", "value")
        or (phrase(value).nameless and not re.search(r"\d", value))
    ]
    mentioned = [title for title in titles if not re.search(r"\d\s*[kMG]?W", title, re.I)]
    for texts in (stated, mentioned):
        if units := {phrase(text).unit for text in texts} - {None}:
            return units.pop() if len(units) == 1 else None
    return None


def _named_zone(pairs: list[tuple[str, str]], titles: list[str]) -> str | None:
    stated = [value for key, value in pairs if _ZONE_KEY.fullmatch(fold(key))]
    stated += [title for title in titles if re.search(r"\b(?:in|en|are) \(?(?:UTC|GMT)", title)]
    return next(filter(None, map(zone_named, stated)), None)


def _offset_zone(pairs: list[tuple[str, str]]) -> str | None:
    """Open-Meteo gives an offset beside a zone's name, and keeps to the offset all year."""
    text = next((v for key, v in pairs if re.fullmatch(r"utc.?offset.?seconds", key, re.I)), None)
    if text is None:
        return None
    plain = re.sub(r"(?<=\d)[.,\s](?=\d{3}$)", "", text).replace(",", ".")
    seconds = float(plain) if re.fullmatch(r"-?\d{1,5}(\.\d*)?([eE]\+?0*\d)?", plain) else 1
    if seconds % 900 or not (zone := fixed_zone(int(seconds))):
        raise InputError(
            f"utc_offset_seconds is {quote(text)}, which is no offset. Export it again."
        )
    return zone


def direction_of(texts: Iterable[str]) -> str | None:
    """Import or export, if the texts that name no more than a direction agree."""
    said = [says for says in map(phrase, texts) if says.only(*MEASURES)]
    exports = any(says.has("export") for says in said)
    imports = any(says.has("import", "consumption") for says in said)
    return None if exports == imports else "export" if exports else "import"
