"""What the user can say about a file, where the file does not say it."""

import codecs
import re
from typing import Literal
from zoneinfo import ZoneInfo

from pydantic import BaseModel, ConfigDict, field_validator

METER_UNITS = ("W", "kW", "MW", "GW", "Wh", "kWh", "MWh", "GWh")
_TEMPERATURE_UNITS = {
    "°C": ("c", "celsius"),
    "°F": ("f", "fahrenheit"),
    "K": ("k", "kelvin"),
}


def how_to_set(key: str, example: str | None = None) -> str:
    """The flag and the ec.toml key that give an option, for the end of an error message."""
    flag = "--" + key.replace("_", "-")
    if example is None:
        return f"{flag} ({key} = true in ec.toml)"
    if example == "false":
        return f"--no-{flag[2:]} ({key} = false in ec.toml)"
    plain = example.replace("/", "").replace("_", "").replace("-", "").isalnum()
    return f'{flag} {example if plain else repr(example)} ({key} = "{example}" in ec.toml)'


def parse_duration(text: str) -> int | None:
    """Seconds in "15min", "1 h", "PT30M" and the like."""
    match = re.fullmatch(r"(?:PT)?(\d{1,5}) ?(s|m|h)(?:ec|in|our)?[a-z]{0,4}", text.strip(), re.I)
    return match and int(match[1]) * {"s": 1, "m": 60, "h": 3600}[match[2].lower()]


class FileOptions(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    timezone: str | None = None
    stamp: Literal["start", "end"] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None
    time_column: str | None = None
    column: str | None = None

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        try:
            if name is not None:
                ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError(
                f'{name!r} is not a time zone. Use a name such as "Europe/Zurich" or "UTC", '
                'or "Etc/GMT-1" for clocks that stay on UTC+1 all year'
            ) from None
        return name

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            if name is not None:
                "".encode(codecs.lookup(name).name)  # refuses codecs that are not for text
        except (LookupError, ValueError):
            raise ValueError(
                f'{name!r} is not an encoding. Use a name such as "utf-8", "cp1252" or "cp1250"'
            ) from None
        return name


class MeterOptions(FileOptions):
    unit: str | None = None
    cumulative: bool | None = None
    meter: str | None = None
    meter_column: str | None = None
    interval: str | None = None  # how long each reading lasts, where the rows are too few to tell

    @field_validator("interval")
    @classmethod
    def _known_interval(cls, text: str | None) -> str | None:
        if text is not None and not parse_duration(text):
            raise ValueError(f'{text!r} is not a duration. Write it like "15min" or "1h"')
        return text

    @field_validator("unit")
    @classmethod
    def _known_unit(cls, unit: str | None) -> str | None:
        if unit is None:
            return None
        for known in METER_UNITS:
            if known.lower() == unit.strip().lower():
                return known
        raise ValueError(f"{unit!r} is not a unit of load. Use one of {', '.join(METER_UNITS)}")

    @field_validator("meter")
    @classmethod
    def _not_blank(cls, name: str | None) -> str | None:
        if name is not None and not name.strip():
            raise ValueError("the name is empty. Give the meter a name, or remove the key")
        return name


class WeatherOptions(FileOptions):
    unit: str | None = None  # of the temperature

    @field_validator("unit")
    @classmethod
    def _known_unit(cls, unit: str | None) -> str | None:
        if unit is None:
            return None
        for known, spellings in _TEMPERATURE_UNITS.items():
            if unit.lower().removeprefix("deg").strip(" °º") in spellings:
                return known
        raise ValueError(f'{unit!r} is not a unit of temperature. Use "C", "F" or "K"')
