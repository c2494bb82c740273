"""SDAT-CH, the Swiss form of the ebIX document E66, validated metered data.

Each MeteringData element is one series: an interval, a resolution, a metering point and a product,
then observations that are numbered from 1. Times are in UTC.
"""

import re
from array import array
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from xml.etree.ElementTree import ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from ec_assets.errors import InputError
from ec_assets.reader import limits
from ec_assets.reader.formats.interchange.profiles import (
    MAX_READINGS,
    UNITS,
    Channel,
    Direction,
    Profiles,
    Unit,
    check_record,
    number,
)

BEGINNING = re.compile(r"(?:<!--.*?-->\s*+|<[?!][^<]*+)*+<(?:[\w.-]+:)?ValidatedMeteredData", re.S)

MAX_DEPTH, MAX_NAMES, MAX_TEXT = 32, 1000, 200  # the schema needs far less
_POINTS = ("ConsumptionMeteringPoint", "ProductionMeteringPoint", "ExchangeMeteringPoint")
# Active energy and power. The shares of a local energy community are parts of the first.
_PRODUCTS = ("8716867000030", "8716867000016", "")
_SECONDS = {"SEC": 1, "MIN": 60, "HUR": 3600}
_TEMPORARY, _SUBSTITUTE = "21", "56"
_CANCELLATION = "1"
_TRANSMISSION_AREA = "10Y"  # how the EIC of a control area begins


@dataclass
class _Series:
    channel: Channel
    unit: Unit
    start: int
    end: int
    step: int
    # A day that has not been read out yet is sent as temporary zeros.
    temporary_zeros: array = field(default_factory=lambda: array("q"))
    has_temporary_load: bool = False


def read(text: Iterable[str], profiles: Profiles, timezone: str | None, unit: str | None) -> None:
    document = _Document(profiles, unit or "")
    parser = DefusedXMLParser(target=document, forbid_dtd=True)
    expat, fed = parser.parser, False
    profiles.place = lambda: f"line {expat.CurrentLineNumber}"
    try:
        for piece in text:
            document.since_last_tag += len(piece)
            parser.feed(piece if fed else piece.lstrip())
            fed = True
            check_record(document.since_last_tag, f"the markup at {profiles.place()}")
        parser.close()
    except DefusedXmlException:
        raise InputError("it has a DOCTYPE, which SDAT does not allow. Remove that part.") from None
    except ParseError as error:
        raise InputError(
            f"its XML is damaged or cut short: {error}. Ask its sender for it again."
        ) from None


class _Document:
    """Takes the parser's events. Values are filed under their element's name and its parent's."""

    def __init__(self, profiles: Profiles, default_unit: str) -> None:
        self.profiles, self.default_unit = profiles, default_unit
        self.since_last_tag = 0
        self.names: set[str] = set()
        self.path, self.text = [""], ""
        self.values: dict[tuple[str, str], str] = {}
        self.observation: dict[str, str] = {}
        self.cancelled = self.opened = False
        self.series: _Series | None = None  # None while one is passed over

    def start_ns(self, prefix: str, uri: str) -> None:
        self._count(prefix, uri)

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if attributes or tag not in self.names:
            self._count(tag, *attributes)
        self.path.append(tag.rpartition("}")[2])
        self.text, self.since_last_tag = "", 0
        if len(self.path) > MAX_DEPTH:
            raise InputError(f"its elements nest over the limit of {MAX_DEPTH}; it is not SDAT.")
        if self.path[-1] == "MeteringData":
            self.values, self.series, self.opened = {}, None, False

    def _count(self, *names: str) -> None:
        """The parser remembers every name that it has met."""
        self.names.update(names)
        if len(self.names) > MAX_NAMES or max(map(len, names)) > MAX_TEXT:
            raise InputError("it has too many or too long names of elements; it is not SDAT.")

    def data(self, text: str) -> None:
        self.text = (self.text + text).lstrip()[:MAX_TEXT]

    def end(self, tag: str) -> None:
        name, text, self.text = self.path.pop(), self.text.strip(), ""
        if name in ("Sequence", "Volume", "Condition"):
            self.observation[name] = text
        elif name == "Observation":
            if not self.opened:
                self.series, self.opened = self._open_series(), True
            if self.series:
                self._observe(self.series)
            self.observation = {}
        elif name == "MeteringData" and self.series:
            self._close_series(self.series)
        elif (self.path[-1], name, text) == ("InstanceDocument", "Status", _CANCELLATION):
            self.cancelled = True
            self.profiles.remark("It is a cancellation. Remove it and the file that it cancels.", 0)
        elif text and len(self.values) < MAX_NAMES:
            self.values[self.path[-1], name] = text

    def _value(self, parent: str, *names: str) -> str:
        return next((self.values[parent, n] for n in names if (parent, n) in self.values), "")

    def _open_series(self) -> _Series | None:
        if self.cancelled:
            return None
        point = next((point for point in _POINTS if self._value(point, "VSENationalID")), "")
        meter = self._value(point, "VSENationalID")
        product = self._value("Product", "ID") or self._value("ID", "ebIXCode", "VSENationalCode")
        code = self._value("Product", "MeasureUnit") or self.default_unit
        start, end = (_instant(self._value("Interval", f"{e}DateTime")) for e in ("Start", "End"))
        if not meter or not code or start is None or end is None:
            self.profiles.fault("Series without a metering point, a unit or an interval")
            return None
        if product not in _PRODUCTS or code.upper() not in UNITS:
            self.profiles.pass_over(meter, f"product {product} in {code}")
            return None
        step = float(end - start)
        if resolution := self._value("Resolution", "Resolution"):
            step = number(resolution) * _SECONDS.get(self._value("Resolution", "Unit") or "MIN", 0)
        if not (step >= 1 and step.is_integer()):
            self.profiles.fault("Series whose resolution is not in minutes or hours")
            return None
        rank = _PRODUCTS.index(product)
        channel = Channel(meter, product or "load", self._direction(point), rank)
        return _Series(channel, UNITS[code.upper()], start, end, int(step))

    def _direction(self, point: str) -> Direction:
        if point != "ExchangeMeteringPoint":
            return "offtake" if point == "ConsumptionMeteringPoint" else "injection"
        into, out_of = self._value("InArea", "EICID"), self._value("OutArea", "EICID")
        if into.startswith(_TRANSMISSION_AREA) != out_of.startswith(_TRANSMISSION_AREA):
            return "injection" if into.startswith(_TRANSMISSION_AREA) else "offtake"
        self.profiles.remark(
            "Between two grid areas, flow into the one whose code sorts first counts as offtake."
        )
        return "offtake" if into <= out_of else "injection"

    def _observe(self, series: _Series) -> None:
        sequence, value = (number(self.observation.get(key, "")) for key in ("Sequence", "Volume"))
        condition = self.observation.get("Condition", "")
        if not (sequence.is_integer() and 0 < sequence * series.step <= series.end - series.start):
            self.profiles.fault("Observations whose position is outside their interval")
            return
        start = series.start + (int(sequence) - 1) * series.step
        if condition == _TEMPORARY and value == 0:
            series.temporary_zeros.append(start)
            limits.check(len(series.temporary_zeros), MAX_READINGS, "readings")
            return
        if condition not in ("", _TEMPORARY, _SUBSTITUTE):
            self.profiles.remark("Values of an unknown condition are read as estimates.")
        series.has_temporary_load |= condition == _TEMPORARY
        self._add(series, start, value, estimated=bool(condition))

    def _close_series(self, series: _Series) -> None:
        if series.has_temporary_load:
            for start in series.temporary_zeros:
                self._add(series, start, 0.0, estimated=True)
        elif count := len(series.temporary_zeros):
            self.profiles.remark(
                "Temporary zeros stand for values to come, and are left out.", count
            )
        self.series = None

    def _add(self, series: _Series, start: int, value: float, estimated: bool) -> None:
        self.profiles.add(series.channel, start, start + series.step, value, series.unit, estimated)


def _instant(text: str) -> int | None:
    try:
        time = datetime.fromisoformat(text)
    except ValueError:
        return None
    return int(time.replace(tzinfo=time.tzinfo or UTC).timestamp())
