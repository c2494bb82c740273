"""Text to wall-clock times. Dates and times of day are parsed apart, as each has few values."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ec_assets.errors import InputError
from ec_assets.reader import limits
from ec_assets.reader.log import Log, NeedsOption, quote
from ec_assets.reader.readings import Mask
from ec_assets.reader.table import Labels, cells
from ec_assets.reader.table.words import month_number
from ec_assets.reader.time.zones import DAY, HOUR, parse_offset

NONE = -(2**40)  # for a day, a time of day or an offset that is not there

_EPOCH = date(1970, 1, 1).toordinal()
_SPLIT = (
    rf"^(?:(?P<before>\d\d?:\d\d(?::\d\d)?) +)?{cells.WEEKDAY}"
    rf"(?P<date>{cells.WRITTEN_DATE}|{cells.COMPACT_DATE})(?P<after>.*)$"
)
_CLOCK = re.compile(
    r"[T ,_:.-]*(?:(?:klo|kl\.?|um|at|à|om) ?)?"
    r"(?:(?P<h>\d\d?)(?P<letter>[AB])?(?:[:.h](?P<m>\d\d)(?:[:.](?P<s>\d\d(?:[.,]\d+)?))?|h)?(?!\d)"
    r"|(?P<hh>\d\d)(?P<mm>\d\d)(?P<ss>\d\d(?:\.\d+)?)?)?"
    r" ?(?:(?P<half>[AP])\.? ?M\.?|Uhr|h\b|uur)? ?(?P<rest>.*)",
    re.I,
)
_OTHER_COMPACT = {  # YYMMDDhhmm, which looks like epoch seconds, and DDMMYYYY or MMDDYYYY
    re.compile(r"(\d\d(?:0[1-9]|1[0-2])[0-3]\d)([0-2]\d[0-5][05])"): r"20\1 \2",
    re.compile(r"([0-3]\d)([0-3]\d)(20\d\d)((?:\d\d){0,3})"): r"\1/\2/\3 \4",
}
_PASSES = {"A": 0, "B": 1, "S": 0, "W": 1, "SZ": 0, "WZ": 1}  # letters, or summer and winter
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


@dataclass(frozen=True)
class WallTimes:
    """For each distinct text, what the clock showed."""

    day: NDArray[np.int64]  # since 1970; NONE where the text is unreadable
    seconds: NDArray[np.int64]  # since midnight, up to a whole day for 24:00
    offset: NDArray[np.int64]  # from UTC, where the text says it
    fold: NDArray[np.int64]  # 0 or 1 where a letter tells the repeated hour's passes apart, or -1

    @property
    def valid(self) -> Mask:
        return self.day != NONE

    @property
    def wall(self) -> NDArray[np.int64]:
        """Seconds since 1970. Unreadable texts get a readable one's, to keep sums in range."""
        valid = self.valid
        wall = self.day * DAY + self.seconds
        return wall if valid.all() else np.where(valid, wall, wall[valid][0] if valid.any() else 0)


def parse_stamps(texts: pa.Array, order: str | None, log: Log) -> WallTimes:
    dates, clocks = split_stamps(texts)
    parsed = np.array([parse_clock(text) for text in clocks.texts.to_pylist()], np.int64)
    seconds, offset, fold = parsed.T[:, clocks.codes]
    day = _days(dates.texts.to_pylist(), order, log)[dates.codes]
    return WallTimes(np.where(seconds == NONE, NONE, day), seconds, offset, fold)


def split_stamps(texts: pa.Array) -> tuple[Labels, Labels]:
    """The date of each stamp, and the rest of it."""
    first = re.match(_SPLIT, texts[0].as_py())
    if first and first.start("date") == 0:  # mostly all stamps can be cut at the same place
        cut = first.end("date")
        dates = Labels.of(pc.utf8_slice_codeunits(texts, 0, cut))
        clocks = Labels.of(pc.utf8_slice_codeunits(texts, cut))
        look = re.compile(re.sub(r"\d", r"\\d", re.escape(first["date"])))
        runs_on = any(text[:1].isdecimal() for text in clocks.texts.to_pylist())
        if all(map(look.fullmatch, dates.texts.to_pylist())) and (
            first["date"].isdecimal() or not runs_on
        ):
            return dates, clocks
    before, day, after = (part.fill_null("") for part in pc.extract_regex(texts, _SPLIT).flatten())
    return Labels.of(day), Labels.of(pc.binary_join_element_wise(before, after, ""))


@lru_cache(maxsize=2**14)
def parse_clock(text: str) -> tuple[int, int, int]:
    """Seconds since midnight, the offset, and the pass of a repeated hour."""
    unreadable = (NONE, NONE, -1)
    if not (match := _CLOCK.fullmatch(" ".join(text.split()))):
        return unreadable
    hour, minute = int(match["h"] or match["hh"] or 0), int(match["m"] or match["mm"] or 0)
    second = float((match["s"] or match["ss"] or "0").replace(",", "."))
    if match["half"]:
        afternoon = match["half"].upper() == "P"
        if hour > 12 and not afternoon:
            return unreadable
        hour = hour % 12 + 12 * afternoon
    seconds = hour * HOUR + minute * 60 + round(second)
    if minute > 59 or second > 60 or seconds > DAY:
        return unreadable

    rest = re.sub(
        r"\[[\w/+-]+\]$|[A-Z]\w+/[\w/]+$|(?<=\d\d) \(?[A-Z][A-Za-z ]+\)?$", "", match["rest"]
    ).strip("()[] ")
    letter = (match["letter"] or rest).upper()
    offset = parse_offset(rest)
    if offset is None and rest.upper() not in ("", "*", "DST", "X", "IST", *_PASSES):
        return unreadable
    return seconds, NONE if offset is None else offset, _PASSES.get(letter, -1)


@lru_cache(maxsize=2**15)
def _readings(text: str) -> dict[str, date]:
    """Each date that the text can mean, by order; under "" if its form leaves only one."""
    numbers = re.findall(r"\d+", text)
    months = [n for name in re.findall(r"[^\W\d]{3,}", text) if (n := month_number(name))]
    if months and len(numbers) == 2:
        year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
        options = {"": (year, str(months[0]), day)}
    elif len(numbers) == 1 and len(text) == 8:
        options = {"": (text[:4], text[4:6], text[6:])}
    elif len(numbers) == 3:
        a, b, c = numbers
        options = {"": (a, b, c)} if len(a) == 4 else {"dmy": (c, b, a), "mdy": (c, a, b)}
        if len(a) == len(c) == 2:
            options["ymd"] = (a, b, c)
    else:
        return {}
    found = {}
    for order, (year, month, day) in options.items():
        century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
        with suppress(ValueError):
            found[order] = date(century + int(year), int(month), int(day))
    return found


def _days(texts: list[str], order: str | None, log: Log) -> NDArray[np.int64]:
    readings = [_readings(text) for text in texts]
    open_ = {t: r for t, r in zip(texts, readings, strict=True) if r and "" not in r}
    if open_:
        order = _check_order(open_, order) if order else _find_order(open_, log)
    dates = [options.get("") or options.get(order or "") for options in readings]
    if open_:
        _check_not_swapped(texts, readings, dates)
    dates = [day if day and day.year in limits.YEARS else None for day in dates]
    return np.array([day.toordinal() - _EPOCH if day else NONE for day in dates], np.int64)


def _check_not_swapped(
    texts: list[str], readings: list[dict[str, date]], dates: list[date | None]
) -> None:
    """A spreadsheet in the wrong locale converts the days up to 12, as months, and no others."""
    converted = {text: r[""] for text, r in zip(texts, readings, strict=True) if "" in r}
    left = [day for day, r in zip(dates, readings, strict=True) if day and "" not in r]
    if not converted or not max(d.day for d in converted.values()) <= 12 < min(d.day for d in left):
        return
    as_read = {(day.year, day.month) for day in converted.values()}
    swapped = {(day.year, day.day) for day in converted.values()}
    months = {(day.year, day.month) for day in left}
    if len(swapped - months) < len(as_read - months) or len(converted) > 12:
        raise InputError(
            "a spreadsheet seems to have swapped day and month in dates such as "
            f"{quote(max(converted))}, and left the later days as text. Use the export as it was "
            "downloaded."
        )


def _check_order(dates: dict[str, dict[str, date]], order: str) -> str:
    for text, options in dates.items():
        if order not in options and set(options) != {"ymd"}:
            raise NeedsOption(
                f"the date {quote(text)} cannot be read {_ORDER_NAMES[order]}.",
                "date_order",
                next(iter(options)),
                ", or write all dates alike",
            )
    return order


def _find_order(dates: dict[str, dict[str, date]], log: Log) -> str:
    """The one order of day and month in which the dates exist, or else follow one another."""
    example = next(iter(dates))
    fitting = [o for o in _ORDER_NAMES if all(o in options for options in dates.values())]
    if not fitting:
        commonest = max(_ORDER_NAMES, key=lambda o: sum(o in r for r in dates.values()))
        return _check_order(dates, commonest)
    days = {order: sorted({r[order].toordinal() for r in dates.values()}) for order in fitting}
    consecutive = [o for o in fitting if len(days[o]) > 1 and np.median(np.diff(days[o])) == 1]
    if len(consecutive) == 1 < len(fitting):
        log.assume(f"Dates are {_ORDER_NAMES[consecutive[0]]}: only so do the days follow on.")
        log.date_order = consecutive[0]
        return consecutive[0]
    if len(fitting) > 1 and "-" not in example:  # a short year comes first only with dashes
        fitting = [order for order in fitting if order != "ymd"]
    if len({tuple(days[order]) for order in fitting}) == 1 and (
        len(fitting) == 1 or len(dates) == 1
    ):
        log.detect(f"Dates are written {_ORDER_NAMES[fitting[0]]}.")
        log.date_order = fitting[0] if len(fitting) == 1 else None
        return fitting[0]
    if "." in example and "dmy" in fitting:
        log.assume("Dates are written day first, as dates with points are.")
        return "dmy"
    meanings = " or ".join(f"{dates[example][order]:%d %B %Y}" for order in fitting)
    raise NeedsOption(
        f"the date format leaves day and month open: {quote(example)} could be {meanings}.",
        "date_order",
        "dmy",
        " for day first, or mdy for month first",
    )


def numeric_stamps(texts: list[str]) -> list[str] | None:
    """Stamps of bare digits written out, or None if they are of no known kind."""
    filled = [text for text in texts if text]
    for pattern, written in _OTHER_COMPACT.items():
        if len(filled) > 2 and all(map(pattern.fullmatch, filled)):
            return [pattern.sub(written, text) for text in texts]
    plain = [text.replace(",", ".") if cells.DIGITS.fullmatch(text) else "nan" for text in texts]
    values = np.array(plain, float)
    known = np.isfinite(values)
    if not known.any():
        return None
    middle = np.median(values[known])
    if 3e4 < middle < 7e4:
        seconds, suffix = (values - 25569) * DAY, ""  # day 25569 is 1970-01-01
    elif scale := next((s for s in (1, 1e3, 1e6, 1e9) if 6e8 < middle / s < 4e9), None):
        seconds, suffix = values / scale, "Z"
    else:
        return None
    known &= np.abs(seconds) < 1e11
    stamps = np.where(known, np.round(seconds), 0).astype(np.int64).astype("datetime64[s]")
    return [
        f"{s}{suffix}" if ok else text for s, ok, text in zip(stamps, known, texts, strict=True)
    ]


def stamp_clock(text: str) -> int:
    """The time of day in one stamp; 0 if it has none."""
    match = re.match(_SPLIT, text)
    return parse_clock((match["before"] or "") + match["after"])[0] if match else 0
