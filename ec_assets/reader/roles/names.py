"""What a meter is called, when no column of ids says it. A name must last from file to file."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path, PurePosixPath

import numpy as np

from ec_assets.reader.log import Log, NeedsOption, quote
from ec_assets.reader.options import NO_SETTING, ColumnSetting, MeterOptions, how_to_set
from ec_assets.reader.readings import Seconds, Spare
from ec_assets.reader.roles.channel import UNNAMED, Channel, in_use
from ec_assets.reader.table import Column, Table, cells
from ec_assets.reader.table.numbers import read_numbers
from ec_assets.reader.table.words import DIRECTIONS, Phrase, month_number, phrase
from ec_assets.reader.time.instants import Times
from ec_assets.reader.time.zones import DAY

_EXTENSIONS = re.compile(r"(\.(csv|tsv|txt|dat|xls[xm]|parquet|pq|gz|zip|bz2|xz))+$", re.I)
_EDITIONS = re.compile(  # at the end of a name
    r"(?:[ _/-]*(?:\(\d{1,2}\)|(?<![^\W_])(?:(?:part|teil|rev)[ _-]?\d{1,4}|copy|kopie|copie|final"
    r"|update[ds]?|fix(?:ed)?|correct(?:ed|ions?)|korrektur)))+[ _/-]*$",
    re.I,
)
_PERIOD = re.compile(
    r"(?:\b(?:ab|vo[mn]|seit|bis|from|since|to|until|d[eu]|au|dal|al|van|tot|od|do):? )?(?<![^\W_])"
    r"(?:\d\d?[./-]\d\d?[./-]20\d\d|20\d\d[./-]\d\d?[./-]\d\d?|(?:0\d|1[0-2])[./]20\d\d"
    r"|\d\d\.\d\d\.(?= ?[-–] ?\d\d\.\d\d\.20)|(?:\d\d?\.? )?(?P<month>[^\W\d_]{3,9})\.? 20\d\d)"
    r"(?:[T ,]+\d\d?:\d\d(?::\d\d)?)?(?![^\W_])",
    re.I,
)
_FIGURE = re.compile(r"(?<![\w.,])\d(?:[\d.,' ]*(?=[kMG]?Wh\b)|[\d.,']*[.,]\d+(?=\)))")
_LAST_BRACKET = re.compile(r"(.+?)\s*(?:[(\[]([^()\[\]]+)[)\]]|\sin (\w+))", re.S)
_SIDES = {"import", "export", "consumption"}
_ANY_FILE = re.compile("export|import|received|return|deliver|forward|reverse|purchase", re.I)
_ALSO_NAMES = ("gen", "set", "out", "mag", "lug", "des", "ago")
_GENERIC = re.compile(
    r"|data|daten|exports?|downloads?|readings?|meters?|load|report|values|file"
    r"|(?:sheet|tabelle|feuil|blad|foglio|hoja|ark|taul) ?\d*",
    re.I,
)


def with_titles(table: Table) -> Table:
    """Headers lose the period and the total of the export: "Hall from 1.2.2024 (46.1 kWh)"."""
    columns = list(table.columns)
    for n, column in enumerate(columns):
        title = _PERIOD.sub(_mark_date, column.name) if "20" in column.name else column.name
        if (figure := _FIGURE.search(title)) and _is_total(figure, column, table):
            title = title[: figure.start()] + title[figure.end() :]
        if title != column.name:
            title = re.sub(r"[(\[][\0\s–-]*[)\]]|[\s,:_–-]*\0[\0\s,_–-]*", " ", title)
            columns[n] = replace(column, title=" ".join(title.split()))
    return replace(table, columns=columns)


def _mark_date(match: re.Match[str]) -> str:
    return match[0] if match["month"] and not month_number(match["month"]) else "\0"


def _is_total(figure: re.Match[str], column: Column, table: Table) -> bool:
    """Unlike the size in "Battery (100 kWh)". Its digits show it, whatever the decimal mark."""
    rest = phrase(figure.string.replace(figure[0], ""))
    if rest.nameless or rest.has("total"):
        return True
    mark = "," if "," in "".join(column.sample) else "."
    total = np.nansum(read_numbers(table, [column], mark, Log())) if column.holds_numbers else 0
    digits = float(re.sub(r"\D", "", figure[0])[:15])
    return bool(digits and total > 0 and abs((np.log10(digits / total) + 0.5) % 1 - 0.5) < 0.002)


def stable_names(
    columns: list[Column], owners: dict[Column, str], table: Table
) -> dict[Column, str]:
    """Each column's meter: the id in its header, or else its owner or the header."""
    names = {c: owners[c] if c in owners else header_name(c.says) for c in columns}
    own = [column for column in columns if column not in owners and not column.setting.meter]
    counts = Counter((names[column], column.unit) for column in own)
    for column in own:
        if counts[names[column], column.unit] > 1 and column.title:  # only the dates differ
            names[column] = header_name(phrase(column.name))
        elif counts[names[column], column.unit] > 1 or not names[column]:
            key = table.keys[column]
            problem = f"column {key} has no header of its own to name its meter."
            raise NeedsOption(problem, "columns", f"{key}=meter:NAME", ", or pick a --column")
    ids = {name: match[0] for name in names.values() if (match := cells.POINT_ID.search(name))}
    distinct = len(set(ids.values())) == len(ids)
    return {column: ids.get(name, name) if distinct else name for column, name in names.items()}


def header_name(says: Phrase) -> str:
    """The header as it is, but for a unit at its end, in brackets or after "in"."""
    match = _LAST_BRACKET.fullmatch(says.text)
    if match and (suffix := phrase(match[2] or match[3])).unit and suffix.only("total"):
        return match[1]
    return says.text


def spare_columns(channels: list[Channel]) -> dict[str, Spare]:
    """Those that are left out or joined to others, by the meter that earlier releases saw."""
    formers = defaultdict(list)
    for channel in in_use(channels):
        formers[channel.meter].append(channel.former_meter)
    found: dict[str, Spare] = {}
    for channel in (c for c in channels if not c.used or len(formers[c.meter]) > 1):
        says = channel.column.says
        no_load = says.foreign_unit or (says.has("other") and says.known)
        if no_load or channel.kind or channel.column.setting is not NO_SETTING:
            continue
        reason = "seems to be a part of another" if channel.used else channel.reason
        own = header_name(phrase(channel.column.name))
        apart = not channel.used or len(set(formers[channel.meter])) > 1
        names = {own, channel.former_meter} if apart else set() if says.nameless else {own}
        for name in names - {UNNAMED}:
            role = channel.role if channel.used and name != own else "offtake"
            setting = ColumnSetting(role=role, meter=name)
            found.setdefault(name, Spare({}, reason)).columns[channel.key] = setting
    return found


def file_side(name: str) -> str:
    """The direction in a file's name. Any file may be called an export or an import."""
    words = (w for w in phrase(name).words if w.span[1] - w.span[0] > 4)
    sides = _SIDES & {tag for w in words if not _ANY_FILE.match(name, w.span[0]) for tag in w.tags}
    return min(sides) if sides in ({"import"}, {"export"}) else ""


@dataclass(frozen=True)
class SourceName:
    """Names a meter that no header or id names."""

    path: Path
    table: Table
    times: Times

    def name(
        self, channels: list[Channel], beside: list[Channel], options: MeterOptions, log: Log
    ) -> str:
        if name := self.table.preamble.meter or self.table.preamble.code:
            log.detect(f"The meter is {quote(name)}, by the lines above the table.")
        else:
            sided = any(c.role == "injection" or c.direction in _SIDES for c in channels)
            one_sided = sided and len({channel.role for channel in channels}) == 1
            name = self._after_file(one_sided, r"(?i)\.(xlsb?|ods)$")
            if options.meter is None:
                fix = how_to_set("meter", "NAME")
                log.assume(
                    f"The meter is called {quote(name)}, after the file. To rename, set {fix}."
                )
        if any(other.meter == name for other in beside):
            problem = f"two of its meters would be named {quote(name)}."
            raise NeedsOption(problem, "columns", f"{channels[0].key}=meter:NAME")
        return name

    @cached_property
    def former_name(self) -> str:
        return self.table.preamble.meter or self._after_file(one_sided=False)

    def _after_file(self, one_sided: bool, more_endings: str = "") -> str:
        """The name of the file and its sheet, or else of the folder, without what varies."""
        months = _months(self.times.wall[self.times.valid])
        path, member = self.path.absolute(), PurePosixPath(self.table.member)
        names = (self.table.sheet, member.name, path.name)
        stems = (re.sub(more_endings, "", name) for name in names)
        sheet, *files = (_undated(_EXTENSIONS.sub("", stem), months) for stem in stems)
        folders = (_undated(part, months) for part in (*member.parts[-2::-1], *path.parts[-2:0:-1]))
        if one_sided:
            sheet, *files = map(_without_side, (sheet, *files))
            folders = (name for name in folders if _without_side(name))
        if self.table.preamble.direction and phrase(sheet).nameless:  # one channel of the meter
            sheet = ""
        folder = next(filter(None, folders), "")
        telling = [name for name in (next(filter(_tells, files), ""), sheet) if _tells(name)]
        name = " ".join(telling) or (folder if _tells(folder) else files[-1] or folder) or "meter"
        return name.encode(errors="replace").decode()


def _months(wall: Seconds) -> list[tuple[int, int]]:
    """Each year and month from the first reading to the last. A stray date must not rename it."""
    wall = np.sort(wall)
    runs = np.split(wall, np.flatnonzero(np.diff(wall) > 366 * DAY) + 1)
    runs = [run for run in runs if 10 * len(run) > max(map(len, runs))]
    first, last = np.array([runs[0][0], runs[-1][-1]], "datetime64[s]").astype("datetime64[M]")
    return [(day.year, day.month) for day in np.arange(first, last + 1).tolist()]


def _without_side(stem: str) -> str:
    """So that "hall_offtake" and "hall_injection" are one meter."""
    start, end = [(0, 0), *(word.span for word in phrase(stem).words if word.tags & _SIDES)][-1]
    if not end or (not start and re.match("export[ _.-]", stem, re.I)):
        return stem
    rest = "_".join(filter(None, (piece.strip(" _-.") for piece in (stem[:start], stem[end:]))))
    return rest if _tells(rest) or not phrase(stem).has("consumption") else stem


def _tells(name: str) -> bool:
    says = phrase(name)
    return not _GENERIC.fullmatch(name) and not (says.nameless and not says.has(*DIRECTIONS))


def _is_month(word: str, numbers: Collection[int]) -> bool:
    return month_number(word) in numbers and word.lower() not in _ALSO_NAMES


def _undated(stem: str, months: Collection[tuple[int, int]]) -> str:
    """Only the readings' own years and months count as dates, so that ids like 2001 stay."""
    years, numbers = map(set, zip(*months, strict=True))
    year = "|".join(str(y) for y in years)
    near = "|".join(str(y + n) for y in years for n in (-1, 0, 1))
    month, clock = "(?:0[1-9]|1[0-2])", r"(?:[T_ -]?\d\d[-_.:h]?\d\d(?:[-_.:]?\d\d)?Z?)?"
    dates = (
        rf"(?:19|20)\d\d([-_.]){month}\1\d\d{clock}|\d\d([-_.])\d\d\2(?:19|20)\d\d{clock}"
        rf"|(?=(?:{near})){cells.COMPACT_DATE}{clock}|[0-3]\d{month}(?:{near})"
        rf"|(?:{year})[-_. ]?(?:{month}|[QH][1-4]|K?W\d\d)|(?:{near})[-_.]{month}|(?:{year})"
        rf"|[0-3]\d\.{month}\.(?:{year})?"
    )
    if len(months) <= 2:  # in a year's file, the 01 of "trafo_01_2024" is no month
        dates += "|{1:02}[-_. ]{0}".format(*min(months))
    stem = re.sub(rf"(?<!\d)(?:{dates})(?!\d)", "/", stem)
    stem = re.sub(
        r"[^\W\d_]{3,}", lambda word: "/" if _is_month(word[0], numbers) else word[0], stem
    )
    stem = re.sub(r"/[ _-]*(?:to|bis|au)[ _-]*/", "/", _EDITIONS.sub("/", stem))
    return "_".join(filter(None, (piece.strip(" _-.") for piece in stem.split("/"))))
