"""A first look at a file about which nothing is known, to propose its settings."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ec_assets.errors import InputError
from ec_assets.reader.containers import NoTable
from ec_assets.reader.log import Log, NeedsOption
from ec_assets.reader.meters import MeterReader
from ec_assets.reader.options import FileOptions, MeterOptions, WeatherOptions
from ec_assets.reader.table import Table
from ec_assets.reader.tables import naming, read_tables
from ec_assets.reader.temperature import names_temperature
from ec_assets.reader.time_columns import TimeColumns
from ec_assets.reader.value_columns import holds_numbers, stated_unit
from ec_assets.reader.weather import WeatherReader

_SURELY_WEATHER = re.compile(r"irradia|radiation|strahlung|humid|feucht|/m[2²]|°[cf]", re.I)
_MAYBE_WEATHER = re.compile(  # but a meter may be a wind farm's
    r"ghi|dni|dhi|rhum|wind|wspd|wdir|cloud|rain|precip|prcp|snow|pres|druck|dew|dwpt|sun|temp",
    re.I,
)
_WEATHER_PLACES = re.compile(r"weather|wetter|m[eé]t[eé]o|weer|klima|clima", re.I)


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
        columns = [c for c in when.others if c.name and holds_numbers(c)]
        sure = [c for c in columns if names_temperature(c) or _SURELY_WEATHER.search(c.name)]
        weather = [c for c in columns if c in sure or _MAYBE_WEATHER.search(c.name)]
        if any(stated_unit(c) or c.says.nameless for c in columns):
            return False
        if _WEATHER_PLACES.search(f"{path.absolute().parent.name}/{path.name}"):
            return bool(weather)
        return bool(sure) and (2 * len(weather) > len(columns) or weather[0] is columns[0])

    with naming(path):
        return all(read_tables(path, options, Log(), judge))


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
            if question.key in tried or question.example == "NAME":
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
