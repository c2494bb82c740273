"""Put a stamp that is spread over columns, or shares a cell with another, into one text."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ec_assets.errors import InputError
from ec_assets.reader.log import NeedsOption, quote
from ec_assets.reader.table import Column, Labels, cells
from ec_assets.reader.time.columns import Stamp
from ec_assets.reader.time.stamps import numeric_stamps, parse_clock, split_stamps, stamp_clock
from ec_assets.reader.time.zones import DAY, HOUR

_BETWEEN = r" ?(?:-|–|—|/|~|to|bis|tot|till?|à|au|al|a) ?"
_TWO_DATES = (
    rf"^(?P<start>.*?\d[AB]?[:.]\d\d.*?){_BETWEEN}"
    rf"(?P<end>(?:{cells.WRITTEN_DATE})[T ,]+\d\d?[AB]?[:.].*)$"
)
_TWO_CLOCKS = (
    rf"^(?P<start>.*[T ]\d\d?[AB]?[:.h]\d\d[^-+]*?){_BETWEEN}(?P<end>\d\d?[AB]?[:.h]\d\d.*)$"
)


def stamp_texts(stamp: Stamp) -> Labels:
    if not stamp.clock:
        labels = _dates(stamp)
    elif len(stamp.clock) == 2:
        labels = _days(stamp).joined(_hours_and_minutes(*stamp.clock))
    else:
        labels = _days(stamp).joined(_clocks(stamp.clock[0]))
    for column in stamp.suffix:
        labels = labels.joined(column.labels)
    return labels


def _dates(stamp: Stamp) -> Labels:
    if len(stamp.date) == 3:
        year, month, day = (column.labels for column in stamp.date)
        return year.joined(month, "-").joined(day, "-")
    labels, first = stamp.date[0].labels, "".join(stamp.date[0].sample[:1])
    if cells.DIGITS.fullmatch(first) and not cells.COMPACT_STAMP.fullmatch(first):
        written = numeric_stamps(labels.texts.to_pylist())
        return labels.mapped(written) if written else labels
    return labels


def _days(stamp: Stamp) -> Labels:
    """The dates alone: a spreadsheet adds a midnight, and may give each day's date only once."""
    labels = _dates(stamp)
    days, _ = split_stamps(labels.texts)
    texts = pc.if_else(pc.equal(plain := days.texts.take(days.codes), ""), labels.texts, plain)
    return Labels(labels.codes, texts).filled_down()


def _clocks(column: Column) -> Labels:
    texts = column.labels.texts.to_pylist()
    digits = max((len(text) for text in texts if text.isdecimal()), default=0)
    fractions = any(re.fullmatch(r"0[.,]\d{3,}(e0)?", text) for text in texts)

    def written(text: str) -> str:
        if fractions and re.fullmatch(r"[01]([.,]\d+(e0)?)?", text):
            minutes = round(float(text.replace(",", ".")) * DAY / 60)
            return f"{minutes // 60}:{minutes % 60:02}"
        if text.isdecimal() and digits > 2:
            return text.zfill(4 if digits <= 4 else 6)
        if match := re.fullmatch(r"(\d\d?) ?[-–] ?(\d\d?)", text):
            return f"{match[1]}:00 - {match[2]}:00"
        return re.sub(r"(?<=\d) ?[-–] ?(?=\d)", " - ", text) if ranges else text or "?"

    ranges = len({re.sub(r"^[^-–]*", "", text) for text in texts}) > min(2, len(texts) - 1)
    return Labels(column.labels.codes, pa.array(map(written, texts), pa.string()))


def _hours_and_minutes(hours: Column, minutes: Column) -> Labels:
    if not minutes.says.has("minute") or ("24" in hours.sample and "0" not in hours.sample):
        raise InputError(
            f"it is not clear what time the columns {quote(hours.name)} and {quote(minutes.name)} "
            "give together. Put the time of day, such as 00:15, in one column."
        )
    padded = pc.utf8_lpad(minutes.labels.texts, 2, "0")
    return hours.labels.joined(Labels(minutes.labels.codes, padded), ":")


def split_ranges(labels: Labels) -> tuple[Labels, Labels] | None:
    """Starts and ends, if the cells are like "20.01.2023 00:00 - 00:15"."""
    sample = labels.texts[:: max(len(labels.texts) // 20, 1) | 1][:20].to_pylist()
    for pattern in (_TWO_DATES, _TWO_CLOCKS):
        found = [match for text in sample if (match := re.match(pattern, text))]
        if 2 * len(found) <= len(sample):
            continue
        joint = found[0].string[found[0].end("start") : found[0].start("end")]
        spaced = joint[0] == joint[-1] == " "
        if pattern is _TWO_CLOCKS and not spaced and not _ends_follow(found):
            return None  # "00:00-05:00" is an offset
        start, end = (
            part.fill_null("") for part in pc.extract_regex(labels.texts, pattern).flatten()
        )
        if pattern is _TWO_CLOCKS:
            days, _ = split_stamps(start)
            end = pc.binary_join_element_wise(days.texts.take(days.codes), end, " ")
        return Labels(labels.codes, start), Labels(labels.codes, end)
    return None


def _ends_follow(found: list[re.Match[str]]) -> bool:
    """Whether the second times move with the first, which offsets do not."""
    lengths = [(parse_clock(m["end"])[0] - stamp_clock(m["start"])) % DAY for m in found]
    return len(found) > 1 and 2 * sum(0 < length <= HOUR for length in lengths) > len(found) + 1


@dataclass(frozen=True)
class Periods:
    """The numbered periods of days. `number` is -1 where it cannot be read."""

    days: Labels
    number: NDArray[np.int64]
    length: int  # seconds
    from_zero: bool


def numbered_periods(stamp: Stamp, length: int | None = None) -> Periods | None:
    if len(stamp.clock) == 2 and stamp.clock[1].says.has("period"):
        hours = numbered_periods(Stamp(stamp.date, stamp.clock[:1]))
        return hours and _in_quarters(hours, stamp.clock[1])
    if len(stamp.clock) != 1:
        return None
    column = stamp.clock[0]
    texts = column.labels.texts.to_pylist()
    written = [text.removesuffix(":00") for text in texts] if "25:00" in texts else texts
    numbers = [
        int(m[1]) if (m := re.fullmatch(r"(\d{1,3})[ABX*]?", t, re.I)) else -1 for t in written
    ]
    known = sorted({number for number in numbers if number >= 0})
    if 2 * len(known) <= len(texts) or (len(known) > 1 and np.diff(known).min() > 1):
        return None
    highest = known[-1] + (known[0] == 0)
    hourly = column.says.has("hour") and highest <= 25
    counts = [n for n in (24, 48, 96, 144, 288) if abs(highest - n) <= n // 24]
    if not (length := HOUR if hourly else DAY // counts[0] if counts else length):
        problem = f"column {quote(column.name)} counts up to {known[-1]}, which gives no length."
        raise NeedsOption(problem, "interval", "15min", " to that of a period")
    days, periods = _days(stamp).aligned(column.labels)
    from_zero = known[0] == 0 or (stamp.side() == "start" and hourly and known[-1] < 24)
    lookup = dict(zip(texts, numbers, strict=True))
    number = np.array([lookup[text] for text in periods.texts.to_pylist()])
    return Periods(days, number, length, from_zero)


def _in_quarters(hours: Periods, quarters: Column) -> Periods:
    days, parts = hours.days.aligned(quarters.labels)
    hour = np.empty(len(days.texts), np.int64)
    hour[days.codes] = hours.number[hours.days.codes] - (not hours.from_zero)
    quarter = np.array(
        [int(t) if t in ("1", "2", "3", "4") else -1 for t in parts.texts.to_pylist()]
    )
    return Periods(
        days, np.where((hour < 0) | (quarter < 0), -1, 4 * hour + quarter), HOUR // 4, False
    )
