"""What a header or a label says: its unit, the meanings of its words, and the words left over."""

import re
import unicodedata
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property, lru_cache

from ec_assets.reader.options import METER_UNITS
from ec_assets.reader.table.vocabulary import MONTHS, WORDS

DIRECTIONS = frozenset({"import", "export", "consumption", "production", "supply"})
MEASURES = DIRECTIONS | {"value", "power", "register", "net"}
IDS = ("point", "meter", "site", "id", "account")
NOT_LOAD = frozenset({"other", "quantity", "rating"})
TIMES = frozenset({"time", "date", "year", "month", "hour", "minute", "period"})

_LETTER = r"[^\W\d_]"
_UNIT = re.compile(
    rf"(?:(?<!{_LETTER})|(?<=[a-z])(?=(?-i:[KMG]W|kW)))(?P<prefix>k[ _]|[kmg]|kilo|mega|giga)?"
    rf"(?:w(?P<hour>[ ·.]?h)?|watts?(?P<hours>[ -]?(?:hours?|stunden?|heures?|uur))?)"
    rf"(?P<rate>\s*/\s*h)?(?!{_LETTER}|\s*/\s*m[2²^])",
    re.I,
)
_RATING = re.compile(r"(?<![^\W_])\d+(?:[.,]\d+)? ?(?:[km]va|kv|[km]wp)\b", re.I)  # part of a name
_FOREIGN_UNIT = re.compile(
    rf"(?<!{_LETTER})(?:(?:[km]?varh?s?|[km]vah?|kwp|eur|chf|gbp|usd|sek|nok|dkk)(?!{_LETTER})"
    r"|(?:kv|amps?|amperes?|volts?|hz|pct|deg ?[cf]|temp\w*[ _.][cf])(?:[ _.]?l?[123])?\W*$"
    r"|w[ _.]?m[-^]*2)|[€$£]|°\s?[CF]|/\s?m[2²]|m³|(?<![\d ]) ?%$"
    r"|[(\[]\s*(?:%|k?v|va|hz|m3|p|ct|kr|øre|öre|kg|gj|therms?|(?:p|ct|kr|øre|öre)/\w+)\s*[)\]]"
    r"|\[a\]|(?:str[oö]+m|current|courant|corrie?nte)\W*(?:l\d\W*)?\(a\)",
    re.I,
)
# A meter's channels by their OBIS code (IEC 62056-61), or by the sign of the active power.
_OBIS = re.compile(r"(?<![\d.])(?:\d-\d+:)?(\d{1,2})\.(5|8|9|29)\.(\d)(?:\*\d+)?(?![\d.])")
_SIGNED = re.compile(r"(?<![\w+-])(?:([APRQ])([+-])|([+-])([APRQ]))(?![\w+-])")
_ALONE = (
    r"(?:^|(?<=^[km]w[ _])|(?<=^[km]wh[ _])){}(?=[ _(\[]*(?:[km]?wh?)?[)\]]?$)"  # but for a unit
)
_PHRASES = {
    r"\((?![^()]*\b[km]?wh?\b)[^()]*tari[fe][^()]*\)": "tariff",
    r"(?:(?:low|high|normal|single)[ _-])?(?<![a-z])[a-z]*tari(?:f+[aeos]?|ef)(?![a-z])": "tariff",
    r"(?<=[ _.])temp$": "quantity",
    r"(?:low|high|medium|nieder|mittel|hoch|basse|haute)[ _-]?(?:voltage|spannung|tension)": "site",
    r"(?<![a-z\d])(?:l[123]|phase[ _]?[123abc])(?![a-z\d])": "phase",
    r"fee?d[- _]?in\b|surplus[ _]?generation": "export",
    _ALONE.format("in"): "import",
    _ALONE.format("out"): "export",
    r"(?:to|ins|an das|naar het)[ _](?:grid|netz?)\b": "export",
    r"(?:from|vom|aus dem|van het)[ _](?:grid|netz?)\b": "import",
    r"(?:zähler|zaehler|meter|teller|mätar|måler)[ _]?(?:stand|ställning)": "register",
    r"\d+[ _-]?(?:min(?:ute[sn]?)?|h)\b|\(\s*(?:15|30|60)\s*\)|(?<=wh )(?:15|60)\b": "filler",
}
_ANY_PHRASE = re.compile("|".join(f"({pattern})" for pattern in _PHRASES), re.I)
_WORD = re.compile(
    r"[A-Z]{2,}(?=id\b)|[A-ZÀ-Þ]?[a-zß-ÿĀ-ž]+|[A-ZÀ-Þ]+(?![a-zß-ÿĀ-ž])|[^\W\d_]+|\d+"
)
_LONGEST_PHRASE = 200


@dataclass(frozen=True)
class Word:
    span: tuple[int, int]
    tags: frozenset[str]


@dataclass(frozen=True)
class Phrase:
    text: str
    words: tuple[Word, ...]  # without the unit
    tags: frozenset[str]
    unit: str | None
    foreign_unit: bool  # one that is not of active power or energy

    def has(self, *tags: str) -> bool:
        return not self.tags.isdisjoint(tags)

    def only(self, *tags: str) -> bool:
        """Whether every word is a filler or has one of these meanings."""
        if not self.tags:  # as with most meters' names
            return not self.words
        return all(not word.tags.isdisjoint((*tags, "filler")) for word in self.words)

    @property
    def known(self) -> bool:
        return all(word.tags for word in self.words)

    @cached_property
    def nameless(self) -> bool:
        """Whether it says what is measured, and not where."""
        says_what = self.has(*MEASURES) or (not self.words and bool(self.unit or not self.text))
        return says_what and self.only(*MEASURES, "tariff", "total", "period")

    def without(self, *tags: str) -> str:
        """The stretch of text that covers all words with none of these meanings."""
        spans = [word.span for word in self.words if word.tags.isdisjoint(tags)]
        return self.text[spans[0][0] : spans[-1][1]] if spans else ""


@lru_cache(maxsize=2**16)
def fold(word: str) -> str:
    """Lower case without accents, so that "Zähler", "ZAEHLER" and "zahler" agree."""
    word = word.casefold().replace("ø", "o").replace("æ", "ae").replace("ł", "l")
    word = "".join(c for c in unicodedata.normalize("NFKD", word) if not unicodedata.combining(c))
    return re.sub("(?<=[aou])e(?=.)", "", word) if len(word) > 4 else word


def _index() -> dict[str, frozenset[str]]:
    tags = defaultdict(set)
    for tag, words in WORDS.items():
        for word in words.split():
            tags[fold(word)].add(tag)
    return {word: frozenset(meanings) for word, meanings in tags.items()}


_TAGS = _index()
# Read as offtake, injection would be wrong by twice its size. So its inflections count too.
_INJECTION_STEMS = {word[:8] for word, tags in _TAGS.items() if "export" in tags and len(word) > 8}
_QUANTITY_ENDINGS = ("temperatur", "temperature", "strahlung", "geschwindigkeit", "feuchte")
_MONTHS = {fold(name): n for n, names in enumerate(MONTHS, 1) for name in names.split()}


def is_obis(text: str) -> bool:
    return bool(_OBIS.fullmatch(text))


def month_number(name: str) -> int | None:
    return _MONTHS.get(fold(name))


@lru_cache(maxsize=2**16)
def _meanings(word: str) -> frozenset[str]:
    """The meanings of a word, or of all its parts if it is a compound of known words."""
    if word in _TAGS or len(word) > 40:
        return _TAGS.get(word, frozenset())
    for cut in range(len(word) - 2, 2, -1):
        if first := _TAGS.get(word[:cut]):
            for rest in (word[cut:], word[cut:].removeprefix("s")):
                if (len(rest) > 2 or rest in ("id", "nr")) and (second := _meanings(rest)):
                    return (first | second) - {"filler", "tariff"} or first
    if len(word) > 10 and word.endswith(_QUANTITY_ENDINGS):
        return frozenset({"quantity"})
    return frozenset({"export"} if word[:8] in _INJECTION_STEMS else ())


@lru_cache(maxsize=2**16)
def phrase(text: str) -> Phrase:
    rest, words = text[:_LONGEST_PHRASE], []

    def take(span: tuple[int, int], *tags: str) -> None:
        nonlocal rest
        rest = rest[: span[0]] + " " * (span[1] - span[0]) + rest[span[1] :]
        if tags:
            words.append(Word(span, frozenset(tags)))

    for match in _ANY_PHRASE.finditer(rest):
        take(match.span(), list(_PHRASES.values())[(match.lastindex or 1) - 1])
    for match in _OBIS.finditer(rest):
        take(match.span(), *_obis_tags(*match.groups()))
    for match in _SIGNED.finditer(rest):
        active = (match[1] or match[4]) in "AP"
        take(match.span(), ("import" if "+" in match[0] else "export") if active else "quantity")

    foreign = bool(_FOREIGN_UNIT.search(_RATING.sub("", text[:_LONGEST_PHRASE])))
    stated = None if foreign else _find_unit(rest)
    if stated:
        take(stated.span())
    words += _words(rest)
    words.sort(key=lambda word: word.span)
    tags = frozenset().union(*(word.tags for word in words))
    return Phrase(text, tuple(words), tags, stated and _unit_name(stated), foreign)


def _words(text: str) -> list[Word]:
    return [Word(match.span(), _meanings(fold(match[0]))) for match in _WORD.finditer(text)]


def _obis_tags(quantity: str, kind: str, tariff: str) -> list[str]:
    tags = [{"1": "import", "2": "export", "16": "net"}.get(quantity, "quantity")]
    return tags + ["register"] * (kind == "8") + ["tariff"] * (tariff != "0")


def _find_unit(text: str) -> re.Match[str] | None:
    """A unit stands in brackets, after "in", last, or among known words: not so "KW Nord"."""
    found = []
    for match in _UNIT.finditer(text):
        before, after = text[: match.start()], text[match.end() :]
        if match[0] in ("mW", "mWh") or (match["rate"] and not match["hour"]):
            continue
        if re.search(r"(?<![\d.:])\d\d+ ?$", before):  # a rating, as in "Pump 30 kW"
            continue
        bracketed = bool(re.search(r"[(\[][^()\[\]]*$", before) and re.search(r"[)\]]", after))
        among_known = all(word.tags - set(IDS) for word in _words(f"{before} {after}"))
        last = not re.search(r"[^\W_]", after) and not before[-1:].isdigit()
        distinct = match[0].lower() != "w" and (last or (match["hour"] and match["prefix"]))
        if (
            (bracketed and (match[0].lower() != "w" or last))
            or among_known
            or distinct
            or re.search(r"\b(?:in|en) $", before)
        ):
            found.append((bracketed, match))
    return max(found, key=lambda entry: entry[0])[1] if found else None


def _unit_name(match: re.Match[str]) -> str:
    energy = (match["hour"] or match["hours"]) and not match["rate"]
    name = (match["prefix"] or "")[:1] + ("wh" if energy else "w")
    return next(unit for unit in METER_UNITS if unit.lower() == name.lower())
