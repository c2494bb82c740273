"""MSCONS, the EDIFACT message for metered consumption.

A message (UNH) holds locations (LOC), a location holds lines (LIN) with an OBIS code (PIA), and a
line holds quantities (QTY). Dates (DTM) belong to whichever of these came last.
"""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from ec_assets.errors import InputError
from ec_assets.reader.formats.interchange.edifact import Segment, segments
from ec_assets.reader.formats.interchange.profiles import (
    UNITS,
    Channel,
    Direction,
    Profiles,
    Unit,
    number,
)
from ec_assets.reader.options import how_to_set

BEGINNING = re.compile(r"UNA.{6}\s*UN[BH]\W|UNB\+UNO[A-Z]:|UNH\+[^+']*\+MSCONS", re.S)

_METERING_POINTS = ("172", "90")  # LOC qualifiers; others name balance groups and grid areas
_MEASURED = ("220", "46", "136", "79")  # QTY qualifiers: true, delivered, for a period, summed
_ESTIMATED = ("67", "99", "201", "187", "Z18")  # substitute, estimate, proposal, forecast, interim
_UNUSABLE = "20"
_START, _END, _PERIOD, _LENGTH = "163", "164", "324", "672"  # DTM qualifiers
_READ_AT = ("7", "9", _END, _START)
_UTC_OFFSETS = ("735", "ZZZ")
_DATES = {_START, _END, _LENGTH, *_READ_AT}

# OBIS, A-B:C.D.E: medium, channel, quantity, kind of value, tariff. Austria adds a profile's kind.
_OBIS = re.compile(
    r"(?:(\d{1,3})-)?(?:\w{1,3}:)?(\d{1,3})\.(\d{1,3})(?:\.(\d{1,3}))?(?:\W\d+)?(.*)"
)
_DIRECTIONS: dict[int, Direction] = {1: "offtake", 2: "injection", 16: "net"}
_ENERGY_KINDS, _POWER_KINDS, _REGISTER = (29, 9, 10, 30), (5, 4, 7, 25, 27), 8
_WHOLE_PROFILES = ("", "P.01", "G.01")  # the others are shares in an energy community
_STAMP = re.compile(r"(\d{8})(?:(\d\d)(\d\d)(\d\d)?)?([+-]\d\d?|[+-]\d{4}|Z|UTC)?")


class _Stamp(NamedTuple):
    clock: int  # seconds since 1970 on the sender's clock
    early: int  # since the epoch; the two differ only in an hour that the clock repeats
    late: int


@dataclass
class _Line:
    dates: dict[str, str]
    product: str = ""
    unit: str = ""
    start: int | None = None  # of the last quantity
    end: int | None = None
    register: tuple[int, float, bool] | None = None  # the last one's time, value and estimate


@dataclass
class _Message:
    cancelled: bool = False
    offset: int | None = None
    meter: str = ""
    meter_settled: bool = False  # a LOC of another kind beside a metering point does not replace it
    dates: dict[str, str] = field(default_factory=dict)
    location_dates: dict[str, str] = field(default_factory=dict)


def read(text: Iterable[str], profiles: Profiles, timezone: str | None, unit: str | None) -> None:
    _Parser(profiles, timezone, unit or "").read(text)


class _Parser:
    def __init__(self, profiles: Profiles, timezone: str | None, default_unit: str) -> None:
        self.profiles, self.timezone, self.default_unit = profiles, timezone, default_unit
        self.position = self.messages = 0
        self.message: _Message | None = None  # None outside an MSCONS message
        self.line = _Line({})
        self.quantity: tuple[int, Segment] | None = None  # with its position, until its dates end
        self.dates: dict[str, str] = {}  # those of the innermost open group
        profiles.place = lambda: f"segment {self.quantity[0] if self.quantity else self.position}"

    def read(self, text: Iterable[str]) -> None:
        other = ""
        for segment in segments(text):
            self.position += 1
            if self.message and segment.tag in ("UNH", "UNZ"):
                break
            if self.message:
                self._take(self.message, segment)
            elif segment.tag == "UNH" and segment.get(1) == "MSCONS":
                self.message, self.messages = _Message(), self.messages + 1
                self.dates = self.message.dates
            elif segment.tag == "UNH":
                other = segment.get(1)[:6]
                self.profiles.remark("Messages other than MSCONS are left out.")
        if self.message or not (self.messages or other):
            raise InputError(
                f"a message breaks off at segment {self.position}, before its closing UNT. "
                "The file is cut short; ask for it again."
            )
        if not self.messages:
            raise InputError(
                f"it is an EDIFACT {other!r} message. Ask for the load profile, which is MSCONS."
            )

    def _take(self, message: _Message, segment: Segment) -> None:
        if self.quantity and segment.tag in ("QTY", "LIN", "LOC", "UNT"):
            self._close_quantity(message, self.quantity[1])
            self.quantity = None
        match segment.tag:
            case "DTM":
                self._date(message, segment)
            case "QTY":
                self.quantity, self.dates = (self.position, segment), {}
                message.meter_settled = False
            case "CCI" | "RFF":  # these open groups whose dates are about something else
                self.dates = self.dates if self.quantity or not message.meter else {}
            case "LIN":
                self.dates = dict(message.location_dates)
                self.line = _Line(self.dates, segment.get(2))
            case "PIA" if segment.get(0) == "5" or not self.line.product:
                # Not every sender releases the colon in the code.
                self.line.product = segment.get(1)
                if re.fullmatch(r"\d+-\w+", self.line.product):
                    self.line.product += f":{segment.get(1, 1)}"
            case "MEA" if segment.get(0) == "AAZ":
                self.line.unit = segment.get(2)
            case "LOC" if segment.get(0) in _METERING_POINTS or not message.meter_settled:
                message.meter = segment.get(1) or segment.get(1, 3)
                message.meter_settled = segment.get(0) in _METERING_POINTS
                self.dates = message.location_dates = dict(message.dates)
                self.line = _Line(self.dates)
            case "BGM" if segment.get(2) == "1":
                message.cancelled = True
                self.profiles.remark(
                    "Cancellations are not applied. Remove the files that they cancel."
                )
            case "UNT":
                self.message = None

    def _date(self, message: _Message, segment: Segment) -> None:
        qualifier, value, form = segment.get(0), segment.get(0, 1), segment.get(0, 2)
        if len(segment.elements) > 1:  # not every sender releases the plus of an offset
            value, form = f"{value}+{segment.get(1)}", segment.get(1, 1)
        if qualifier == _LENGTH:
            self.dates[qualifier] = f"{number(value) * {'805': 3600, '807': 1}.get(form, 60):.0f}"
        elif qualifier in _DATES:
            self.dates[qualifier] = value
        elif qualifier == _PERIOD:
            digits = value.replace("-", "")
            self.dates[_START], self.dates[_END] = digits[:12], digits[12:]
        elif qualifier in _UTC_OFFSETS and re.fullmatch(r"[+-]?(\d\d?|\d{4})", value):
            message.offset = _offset_seconds(value)

    def _close_quantity(self, message: _Message, quantity: Segment) -> None:
        profiles, line = self.profiles, self.line
        status, value = quantity.get(0), number(quantity.get(0, 1))
        if message.cancelled:
            return
        if not message.meter:
            profiles.fault("Quantities without a metering point (LOC)")
            return
        product = _product(line.product[:80])
        code = quantity.get(0, 2) or line.unit or self.default_unit or (product and product.unit)
        unit = UNITS.get((code or "").upper())
        if not code and product:
            raise InputError(
                f"{profiles.place()}: the quantity has no unit and no OBIS code. "
                f"Set {how_to_set('unit', 'kWh')}, or whichever unit it has."
            )
        if not (product and unit):
            profiles.pass_over(message.meter, f"{line.product} {code or ''}".strip())
            return
        channel = Channel(message.meter, product.name, product.direction, product.rank)
        estimated = status not in _MEASURED
        interval = None if product.is_register else self._interval(message)
        if status == _UNUSABLE:
            profiles.remark("Values that their sender marks as unusable are left out.")
            return
        if estimated and status not in _ESTIMATED:
            profiles.remark("Values of an unknown status are read as estimates.")
        if not product.unit:
            profiles.remark("Values without an OBIS code have no direction, and count as offtake.")
        if product.is_register:
            self._advance_register(message, channel, value, unit, estimated)
        elif interval:
            profiles.add(channel, *interval, value, unit, estimated)
        else:
            profiles.fault("Quantities without a readable start and end (DTM)")

    def _interval(self, message: _Message) -> tuple[int, int] | None:
        """A quantity has its own dates, or follows the last one at the line's interval length."""
        line, own = self.line, self.dates
        stated = own.get(_LENGTH) or line.dates.get(_LENGTH, "")
        length = int(stated) if stated.isdigit() else None
        begin = self._stamp(message, own.get(_START, line.dates.get(_START)))
        if not begin:
            return None
        start = self._next_instant(begin, line.start)
        if _START not in own and line.end is not None:
            start = line.end
        if until := self._stamp(message, own.get(_END)):
            lengths = [until.early - start, until.late - start]
            if begin.early != begin.late and until.clock - begin.clock <= 3600:
                lengths.append(until.clock - begin.clock)  # 02:45 to 03:00, before clocks go back
            length = min((seconds for seconds in lengths if seconds > 0), default=0)
        if length is None:
            return None
        line.start, line.end = start, start + length
        return start, start + length

    def _advance_register(
        self, message: _Message, channel: Channel, value: float, unit: Unit, estimated: bool
    ) -> None:
        text = next((self.dates[key] for key in _READ_AT if key in self.dates), None)
        stamp, last = self._stamp(message, text), self.line.register
        self.profiles.pass_over(channel.meter, f"the register {channel.name}")
        if not stamp:
            return
        time = self._next_instant(stamp, last[0] if last else None)
        self.line.register = time, value, estimated
        if last and value < last[1]:
            self.profiles.remark("Intervals in which a register falls are left out.")
        elif last:
            self.profiles.add(channel, last[0], time, value - last[1], unit, estimated or last[2])

    @staticmethod
    def _next_instant(stamp: _Stamp, previous: int | None) -> int:
        return stamp.late if previous is not None and stamp.early <= previous else stamp.early

    def _stamp(self, message: _Message, text: str | None) -> _Stamp | None:
        if not text or len(text) > 20 or not (parsed := _parse_stamp(text)):
            return None
        clock, offset = parsed
        if (offset := message.offset if offset is None else offset) is not None:
            return _Stamp(clock, clock - offset, clock - offset)
        if not self.timezone:
            raise InputError(
                f"{self.profiles.place()}: the time {text} has no UTC offset. "
                f"Set {how_to_set('timezone', 'Europe/Berlin')}, or the zone of its clock."
            )
        local = datetime.fromtimestamp(clock, UTC).replace(tzinfo=ZoneInfo(self.timezone))
        early, late = (int(local.replace(fold=fold).timestamp()) for fold in (0, 1))
        return _Stamp(clock, early, max(early, late))


class _Product(NamedTuple):
    name: str
    direction: Direction
    rank: int
    unit: str  # which the OBIS code implies
    is_register: bool


@lru_cache(maxsize=256)
def _product(code: str) -> _Product | None:
    """None for anything but active energy or power."""
    if not (obis := _OBIS.fullmatch(code)):
        return _Product(code or "load", "offtake", 0, "", False)
    medium, (quantity, kind, tariff) = obis[1], (int(part or 0) for part in obis.group(2, 3, 4))
    phase, quantity = divmod(quantity, 20)  # 21, 41 and 61 are 1 for a single phase
    kinds = (*_ENERGY_KINDS, *_POWER_KINDS, _REGISTER)
    if medium not in (None, "1") or phase > 3 or quantity not in _DIRECTIONS or kind not in kinds:
        return None
    if obis[5].strip() not in _WHOLE_PROFILES:
        return None
    rank = 4 * kinds.index(kind) + 2 * bool(phase) + bool(tariff)
    unit = "kW" if kind in _POWER_KINDS else "kWh"
    return _Product(code, _DIRECTIONS[quantity], rank, unit, kind == _REGISTER)


@lru_cache(maxsize=2**16)
def _parse_stamp(text: str) -> tuple[int, int | None] | None:
    """Seconds since 1970 on the sender's clock, and its offset from UTC if that is stated."""
    with suppress(ValueError):
        if match := _STAMP.fullmatch(text):
            hours, minutes, seconds = (int(part or 0) for part in match.group(2, 3, 4))
            day = datetime.fromisoformat(match[1]).replace(tzinfo=UTC)
            time = timedelta(hours=hours, minutes=minutes, seconds=seconds)
            if day.year in range(1970, 2100) and time <= timedelta(days=1) and minutes < 60:
                offset = _offset_seconds(match[5]) if match[5] else None
                return int((day + time).timestamp()), offset
    return None


def _offset_seconds(text: str) -> int:
    """Of "+01", "-0330", "1" or "Z"."""
    digits = text.strip("+-ZUTC")
    return (int(digits[:2] or 0) * 3600 + int(digits[2:] or 0) * 60) * (-1 if "-" in text else 1)
