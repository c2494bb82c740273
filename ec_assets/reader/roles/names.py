"""What a meter is called, when no column of ids says it."""

import re
from collections.abc import Collection
from pathlib import Path, PurePosixPath

from ec_assets.reader.table import Table, cells
from ec_assets.reader.table.words import DIRECTIONS, Phrase, month_number, phrase

_EXTENSIONS = re.compile(r"(\.(csv|tsv|txt|dat|xls[xm]|parquet|pq|gz|zip|bz2|xz))+$", re.I)
_EDITIONS = re.compile(  # at the end of a name
    r"(?:[ _/-]*(?:\(\d{1,2}\)|(?<![^\W_])(?:(?:part|teil|rev)[ _-]?\d{1,4}|copy|kopie|copie|final"
    r"|update[ds]?|fix(?:ed)?|correct(?:ed|ions?)|korrektur)))+[ _/-]*$",
    re.I,
)
_ALSO_NAMES = ("gen", "set", "out", "mag", "lug", "des", "ago")
_GENERIC = re.compile(
    r"|data|daten|exports?|downloads?|readings?|meters?|load|report|values|file"
    r"|(?:sheet|tabelle|feuil|blad|foglio|hoja|ark|taul) ?\d*",
    re.I,
)


def header_name(says: Phrase) -> str:
    """The header as it is, but for a unit at its end, in brackets or after "in"."""
    match = re.fullmatch(r"(.+?)\s*(?:[(\[]([^()\[\]]+)[)\]]|\sin (\w+))", says.text, re.S)
    if match and (suffix := phrase(match[2] or match[3])).unit and suffix.only():
        return match[1]
    return says.text


def source_name(path: Path, table: Table, months: Collection[tuple[int, int]]) -> str:
    """The name of the file and its sheet, or else of the folder, without the dates that vary."""
    path = path.absolute()
    member = PurePosixPath(table.member)
    sheet, *files = (
        _undated(_EXTENSIONS.sub("", stem), months)
        for stem in (table.sheet, member.name, path.name)
    )
    if table.preamble.direction and phrase(sheet).nameless:  # one channel of the meter
        sheet = ""
    folders = (_undated(part, months) for part in (*member.parts[-2::-1], *path.parts[-2:0:-1]))
    folder = next(filter(None, folders), "")
    telling = [name for name in (next(filter(_tells, files), ""), sheet) if _tells(name)]
    name = " ".join(telling) or (folder if _tells(folder) else files[-1] or folder) or "meter"
    return name.encode(errors="replace").decode()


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
