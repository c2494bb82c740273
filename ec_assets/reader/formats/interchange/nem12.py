"""NEM12, the interval data of AEMO's Meter Data File Format.

A 200 record opens a channel, each 300 record holds one day of it, and the 400 records after a day
give the quality of its intervals. nemreader is not used: it builds an object for each reading
before any limit can be checked, and it only logs the records that it drops.
"""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from itertools import chain
from zoneinfo import ZoneInfo

from ec_assets.errors import InputError
from ec_assets.reader.formats.interchange.profiles import (
    UNITS,
    Channel,
    Direction,
    Profiles,
    Unit,
    check_record,
    number,
)

# Customer portals often leave out the 100 record.
BEGINNING = re.compile(
    r'(?:sep=)?[,;"\s]*'
    r'(?:100[",;\t ]+NEM1[23]\b|200[",;\t][^\r\n]*+[,;"\s]+300[",;\t ]+\d{8})',
    re.I,
)

# By the first letter of the NMI suffix: the master meter, the average of both, the check meter.
# AEMO names directions from the market's side, so its "export" E is what the site takes.
_SUFFIXES: dict[str, tuple[Direction, int]] = {
    "E": ("offtake", 0),
    "D": ("offtake", 1),
    "F": ("offtake", 2),
    "B": ("injection", 0),
    "A": ("injection", 1),
    "C": ("injection", 2),
    "N": ("net", 0),
}
_QUALITY = re.compile(r"[AEFNSV]\d{0,2}|")
_ACTUAL, _NULL = ("A", ""), "N"
_MARKET_TIME = timedelta(hours=10)


@dataclass(frozen=True)
class _Stream:
    channel: Channel
    unit: Unit
    seconds: int


@dataclass(frozen=True)
class _Day:
    stream: _Stream
    line: int
    midnight: int
    values: list[str]
    quality: list[str]  # a letter for each value


def read(text: Iterable[str], profiles: Profiles, timezone: str | None, unit: str | None) -> None:
    _Parser(profiles, _utc_offset(timezone), unit or "").read(text)


def _utc_offset(timezone: str | None) -> int:
    """Market time knows no summer time. Outside the market, Perth and Darwin keep their own."""
    zone = ZoneInfo(timezone or "UTC")
    summer, winter = (zone.utcoffset(datetime(2025, month, 1)) for month in (1, 7))
    own = summer if summer and summer == winter and 8 <= summer / timedelta(hours=1) < 10 else None
    return int((own or _MARKET_TIME).total_seconds())


def _fields(line: str) -> list[str]:
    delimiter = re.search(r"[,;\t]", line)
    try:
        fields = next(csv.reader([line], delimiter=delimiter[0] if delimiter else ","))
    except csv.Error:
        return [""]
    return [field.strip() for field in fields]


class _Parser:
    def __init__(self, profiles: Profiles, offset: int, default_unit: str) -> None:
        self.profiles, self.offset, self.default_unit = profiles, offset, default_unit
        self.line = 0
        self.stream: _Stream | None = None  # None while a channel is passed over
        self.day: _Day | None = None  # until its 400 records have been read
        profiles.place = lambda: f"line {self.day.line if self.day else self.line}"

    def read(self, text: Iterable[str]) -> None:
        kind, opened = "", False
        for kind, *fields in self._records(text):
            if kind != "400":
                self._close_day()
            match kind:
                case "100" if fields[0].upper() == "NEM13":
                    raise InputError(
                        "it is a NEM13 file, which holds register reads and no load profile. "
                        "Ask for the interval data, NEM12."
                    )
                case "200":
                    self.stream, opened = self._open_stream(fields), True
                case "300" if not opened:
                    self.profiles.fault("Days without a 200 record before them")
                case "300" if self.stream:
                    self.day = self._open_day(self.stream, fields)
                case "400" if self.day:
                    self._qualify(self.day, fields)
                case "100" | "300" | "400" | "500" | "900" | "sep=":
                    pass
                case _:
                    self.profiles.fault("Lines that are no NEM12 record")
        self._close_day()
        if kind != "900":
            self.profiles.remark("The closing 900 record is missing; it may be cut short.", 0)

    def _records(self, text: Iterable[str]) -> Iterator[list[str]]:
        """The fields of each line, with a blank one more. Spreadsheets quote and pad them."""
        rest = ""
        for piece in chain(text, ["\n"]):
            *lines, rest = re.split(r"\r\n|\n|\r(?=.)", rest + piece)
            for line in lines:
                self.line += 1
                if line.strip(',;" \t\r\x1a'):
                    yield [*_fields(line), ""]
            check_record(len(rest), f"line {self.line + 1}")

    def _open_stream(self, fields: list[str]) -> _Stream | None:
        nmi, _, register, suffix, _, _, code, minutes, *_ = fields + [""] * 8
        suffix, length = (suffix or register).upper(), number(minutes)
        unit = UNITS.get((code or self.default_unit).upper())
        if not (nmi and suffix and length >= 1 and length.is_integer() and 1440 % length == 0):
            self.profiles.fault(
                "Channels whose 200 record lacks the NMI, suffix or interval length"
            )
        elif unit and suffix[0] in _SUFFIXES:
            return _Stream(Channel(nmi, suffix, *_SUFFIXES[suffix[0]]), unit, int(length) * 60)
        elif suffix[0] in _SUFFIXES or (unit and code):
            self.profiles.fault("Channels whose suffix and unit do not go together")
        else:
            self.profiles.pass_over(nmi, f"{suffix} in {code}")
        return None

    def _open_day(self, stream: _Stream, fields: list[str]) -> _Day | None:
        count = 86400 // stream.seconds
        values, quality = fields[1 : count + 1], fields[count + 1 : -1][:1]
        # A quality flag among the values, or none after them, shows another interval length.
        flagged = any(value[:1].isalpha() and _QUALITY.fullmatch(value) for value in values)
        if flagged or not quality or not _QUALITY.fullmatch(quality[0].upper()):
            self.profiles.fault("Days that do not have one value for each interval")
            return None
        try:
            days = (date.fromisoformat(fields[0][:8]) - date(1970, 1, 1)).days
        except ValueError:
            self.profiles.fault("Days whose date is not YYYYMMDD")
            return None
        midnight = days * 86400 - self.offset
        return _Day(stream, self.line, midnight, values, [quality[0][:1].upper()] * count)

    def _qualify(self, day: _Day, fields: list[str]) -> None:
        first, last, quality, *_ = [*fields, "", ""]
        begin, end = number(first), number(last)
        if 1 <= begin <= end <= len(day.values) and _QUALITY.fullmatch(quality.upper()):
            for interval in range(int(begin) - 1, int(end)):
                day.quality[interval] = quality[:1].upper()
        else:
            self.profiles.fault("400 records that do not fit their day")

    def _close_day(self) -> None:
        if day := self.day:
            channel, unit, seconds = day.stream.channel, day.stream.unit, day.stream.seconds
            starts = range(day.midnight, day.midnight + 86400, seconds)
            for start, value, quality in zip(starts, day.values, day.quality, strict=True):
                if quality == _NULL or not value:
                    self.profiles.remark("Intervals that are blank or marked null are left empty.")
                else:
                    estimated = quality not in _ACTUAL
                    self.profiles.add(
                        channel, start, start + seconds, number(value), unit, estimated
                    )
        self.day = None
