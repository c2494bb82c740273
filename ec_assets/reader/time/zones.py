"""Time zones: their names in files, and the instants that a wall-clock time can mean."""

import re
from contextlib import suppress
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ec_assets.reader.readings import Mask, Seconds

DAY = 86400
HOUR = 3600

# fmt: off
_ABBREVIATIONS = {  # hours east of Greenwich
    "Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "MEZ": 1, "CEST": 2,
    "MESZ": 2, "EET": 2, "EEST": 3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7,
    "MDT": -6, "PST": -8, "PDT": -7, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13,
}
_SEASONAL = {
    "CET/CEST": "Europe/Brussels", "MEZ/MESZ": "Europe/Berlin", "EET/EEST": "Europe/Helsinki",
    "WET/WEST": "Europe/Lisbon", "GMT/BST": "Europe/London", "EST/EDT": "America/New_York",
    "CST/CDT": "America/Chicago", "MST/MDT": "America/Denver", "PST/PDT": "America/Los_Angeles",
}
# fmt: on
_OFFSET = re.compile(r"(?:UTC|GMT)? ?\??([-+−])(\d\d?)(?::?(\d\d))?(?::00)?")


def parse_offset(text: str) -> int | None:
    """Seconds east of Greenwich, from "+01:00", "UTC+1", "CEST" and the like."""
    text = text.upper()
    if text in _ABBREVIATIONS:
        return _ABBREVIATIONS[text] * HOUR
    match = _OFFSET.fullmatch(text)
    if not match or int(match[2]) > 14 or int(match[3] or 0) > 59:
        return None
    return (int(match[2]) * HOUR + int(match[3] or 0) * 60) * (1 if match[1] == "+" else -1)


def fixed_zone(seconds: int) -> str | None:
    if abs(seconds) > 14 * HOUR:
        return None
    hours, minutes = divmod(abs(seconds) // 60, 60)
    return f"UTC{'-' if seconds < 0 else '+'}{hours:02}:{minutes:02}" if seconds else "UTC"


@lru_cache(maxsize=1024)
def zone_named(text: str) -> str | None:
    """The zone that a header or a note names beyond doubt.

    A lone "CET", or "(UTC+01:00) Berlin", is as often written for clocks with summer time.
    """
    for pair, zone in _SEASONAL.items():
        if pair in text.upper():
            return zone
    for name in re.findall(r"[A-Z][A-Za-z]+(?:/[A-Z][\w+-]+)+", text):
        with suppress(KeyError, ValueError, OSError):
            return ZoneInfo(name).key
    match = re.search(
        r"(?:(?<![a-z])|(?-i:(?=UTC)))(?:utc|gmt)( ?[-+]\d[\d:]*)?(?![a-z])", text, re.I
    )
    if not match or re.match(r"\(.*\) +\w", text) or re.search("offset", text, re.I):
        return None
    offset = parse_offset(match[1].strip()) if match[1] else 0
    return None if offset is None else fixed_zone(offset)


def fits_abbreviation(text: str, zone: str) -> bool:
    """Whether the zone has the standard time, such as CET, that a header may name."""
    named = re.findall(r"\b(?:[CEW]ET|MEZ|[ECMP]ST|AEST|NZST)\b", text)
    return all(parse_offset(name) == seasonal_offsets(zone).min() for name in named)


def seasonal_offsets(zone: str) -> Seconds:
    """In January and in July."""
    return offsets_at(np.array([1_705_000_000, 1_720_000_000]), zone)


def offsets_at(instants: Seconds, zone: str) -> Seconds:
    stamps = pd.DatetimeIndex(instants.astype("datetime64[s]"), tz="UTC")
    return stamps.tz_convert(zone).tz_localize(None).to_numpy().view(np.int64) - instants


def localize(wall: Seconds, zone: str) -> tuple[NDArray, NDArray, Mask]:
    """The earlier and the later instant with this wall time, and where the clocks skip it.

    The two differ only in a repeated hour. A skipped time is read by the clock before the change.
    """
    day = wall // DAY
    first = day.min() if len(day) else 0
    daily = offsets_at(np.arange(first - 1, day.max(initial=first) + 3) * DAY, zone)
    before, after = daily[day - first], daily[day - first + 3]
    early, late, skipped = wall - before, wall - before, np.zeros(len(wall), bool)
    near = np.flatnonzero(before != after)
    old, new = wall[near] - before[near], wall[near] - after[near]
    is_old, is_new = offsets_at(old, zone) == before[near], offsets_at(new, zone) == after[near]
    early[near] = np.where(is_new & ~is_old, new, old)
    late[near] = np.where(is_new, new, old)
    skipped[near] = ~is_old & ~is_new
    return early, late, skipped


def show(instant: int) -> str:
    return f"{np.datetime64(int(instant), 's').item():%Y-%m-%d %H:%M} UTC"
