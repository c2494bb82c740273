"""A first look at a file about which nothing is known, to propose its settings."""

import os
import re
import zoneinfo
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ec_assets.errors import InputError
from ec_assets.reader.formats.containers import NoTable
from ec_assets.reader.log import Log, NeedsOption
from ec_assets.reader.meters import MeterReader
from ec_assets.reader.options import FileOptions, MeterOptions, WeatherOptions
from ec_assets.reader.table import Table
from ec_assets.reader.tables import naming, read_tables
from ec_assets.reader.time.columns import TimeColumns
from ec_assets.reader.time.zones import HOUR, localize, offsets_at
from ec_assets.reader.weather import WeatherReader
from ec_assets.reader.weather.services import as_published
from ec_assets.reader.weather.temperature import names_temperature

_SURELY_WEATHER = re.compile(r"irradia|radiation|strahlung|humid|feucht|/m[2²]|°[cf]", re.I)
_MAYBE_WEATHER = re.compile(  # but a meter may be a wind farm's
    r"ghi|dni|dhi|rhum|wind|wspd|wdir|cloud|rain|precip|prcp|snow|pres|druck|dew|dwpt|sun|temp",
    re.I,
)
_WEATHER_PLACES = re.compile(r"weather|wetter|m[eé]t[eé]o|weer|klima|clima", re.I)
# fmt: off
_COMMON = (
    "UTC", "Europe/Berlin", "Europe/London", "Europe/Helsinki", "America/New_York",
    "America/Chicago", "America/Denver", "America/Los_Angeles", "Australia/Sydney",
    "Pacific/Auckland", "Asia/Kolkata", "Asia/Tokyo",
)
# fmt: on


@dataclass
class Survey:
    weather: bool
    log: Log = field(default_factory=Log)
    open_questions: list[NeedsOption] = field(default_factory=list)
    error: str | None = None  # one that no option mends
    meters: list[str] = field(default_factory=list)
    step: int | None = None
    naive_times: NDArray[np.int64] | None = None  # the wall clock's, where no zone is given


def is_weather(path: Path, options: FileOptions) -> bool:
    """Whether the columns are mostly of the weather, and none is load."""

    def judge(table: Table, when: TimeColumns) -> bool:
        columns = [c for c in when.others if c.name and c.holds_numbers]
        sure = [c for c in columns if names_temperature(c) or _SURELY_WEATHER.search(c.name)]
        weather = [c for c in columns if c in sure or _MAYBE_WEATHER.search(c.name)]
        if log.weather_service:
            return True
        if any(c.unit or c.says.nameless for c in columns):
            return False
        if _WEATHER_PLACES.search(f"{path.absolute().parent.name}/{path.name}"):
            return bool(weather)
        return bool(sure) and (2 * len(weather) > len(columns) or weather[0] is columns[0])

    def prepare(table: Table) -> Table:
        return as_published(table, path, WeatherOptions(), None, log)

    log = Log()
    with naming(path):
        return all(read_tables(path, options, Log(), judge, lambda _: False, prepare))


def survey(path: Path, weather: bool | None, unit: str | None) -> Survey | None:
    """None if the file holds no table. What it leaves open is tried out, to learn the rest."""
    try:
        found = Survey(is_weather(path, FileOptions()) if weather is None else weather)
    except NoTable:
        return None
    except InputError as error:
        return None if isinstance(error, NeedsOption) else Survey(False, error=str(error))
    tried: dict[str, object] = {}
    while True:
        found.log = Log()
        try:
            _read(path, tried, found)
        except NeedsOption as question:
            if question.key != "timezone":
                found.open_questions.append(question)
            if question.key in tried or "NAME" in (question.example or ""):
                return found
            answers = {"timezone": "UTC", "unit": not found.weather and unit, "cumulative": True}
            tried[question.key] = answers.get(question.key) or question.example
        except NoTable:
            return None
        except InputError as error:
            found.error = str(error)
            return found
        else:
            return found


def _read(path: Path, tried: dict[str, object], found: Survey) -> None:
    if found.weather:
        WeatherReader(path, WeatherOptions.model_validate(tried), None, found.log).read()
        found.naive_times = np.zeros(0, np.int64) if "timezone" in tried else None
        return
    meters = (
        MeterReader(path, MeterOptions.model_validate(tried), None, None, found.log).read().meters
    )
    found.meters = list(meters)
    if read := [readings for readings in meters.values() if len(readings.kw)]:
        found.step = int(np.median([readings.end[-1] - readings.start[-1] for readings in read]))
        found.naive_times = read[0].start if "timezone" in tried else None


def guess_zone(surveys: list[Survey]) -> tuple[str, str | None]:
    """A zone to propose, and the grounds for it: None if a file names it."""
    known = zoneinfo.available_timezones()
    for one in surveys:
        if one.log.zone in known and "/" in one.log.zone:
            return one.log.zone, None
    here = [zone for zone in [_machine_zone()] if zone in known and "UTC" not in zone]
    for one in surveys:
        if one.naive_times is None:
            continue
        for zone in (*here, *_COMMON):
            if _skips_like(one.naive_times, zone) or _repeats_like(one.log.repeated, zone):
                return (
                    zone,
                    "the files skip or repeat an hour as its clocks do, and those of others",
                )
    offsets = {
        t: o for one in surveys if any(one.log.offsets.values()) for t, o in one.log.offsets.items()
    }
    if offsets:
        instants, stated = np.array(list(offsets.items())).T
        for zone in (*here, *_COMMON, *sorted(name for name in known if "/" in name)):
            if (offsets_at(instants, zone) == stated).all():
                return zone, "it is one of the zones that fit the offsets in the files"
    if here:
        return here[0], "the files do not tell, and it is this computer's"
    naive = any(one.naive_times is not None for one in surveys)
    return (
        "UTC",
        "nothing tells the local zone" + ", and stamps without an offset are read in it" * naive,
    )


def _machine_zone() -> str:
    return os.environ.get("TZ") or str(Path("/etc/localtime").resolve()).partition("zoneinfo/")[2]


def _skips_like(wall: NDArray[np.int64], zone: str) -> bool:
    """Whether the times have a gap of an hour just where the zone's clocks go forward."""
    if len(wall) < 3:
        return False
    spacing = np.diff(wall)
    step = int(np.median(spacing))
    gaps = wall[:-1][spacing == step + HOUR] + step
    return bool((localize(gaps, zone)[2] | localize(gaps + step, zone)[2]).any())


def _repeats_like(wall: set[int], zone: str) -> bool:
    """Whether the times that come twice are mostly those that the zone's clocks repeat."""
    early, late, _ = localize(np.array(sorted(wall), np.int64), zone)
    return bool(2 * (early != late).sum() > len(wall))
