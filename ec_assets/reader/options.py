"""What the user can say about a file, where the file does not say it."""

import codecs
import json
import re
import shlex
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

Role = Literal["time", "issued", "id", "kind", "offtake", "injection", "register", "ignored"]

METER_UNITS = ("W", "kW", "MW", "GW", "Wh", "kWh", "MWh", "GWh")
_TEMPERATURE_UNITS = {"°C": "c|celsius", "°F": "f|fahrenheit", "K": "k|kelvin", "0.1 °C": "0[.]1c"}


def how_to_set(key: str, example: str | None = None) -> str:
    """The flag and the ec.toml key that give an option, for the end of an error message."""
    flag = "--" + key.replace("_", "-")
    if example is None:
        return f"{flag} ({key} = true in ec.toml)"
    if example == "false":
        return f"--no-{flag[2:]} ({key} = false in ec.toml)"
    value = _toml(_column_flags([example]) if key == "columns" else example)
    return f"{flag} {shlex.quote(example)} ({key} = {value} in ec.toml)"


def _toml(value: Any) -> str:
    if not isinstance(value, dict):
        return json.dumps(value, ensure_ascii=False)
    if list(value) == ["role"] and isinstance(value["role"], str):
        return _toml(value["role"])
    keys = (key if key.isascii() and key.isalnum() else _toml(key) for key in value)
    return "{ " + ", ".join(map("{} = {}".format, keys, map(_toml, value.values()))) + " }"


def parse_duration(text: str) -> int | None:
    """Seconds in "15min", "1 h", "PT30M" and the like."""
    match = re.fullmatch(r"(?:PT)?(\d{1,5}) ?(s|m|h)(?:ec|in|our)?[a-z]{0,4}", text.strip(), re.I)
    return match and int(match[1]) * {"s": 1, "m": 60, "h": 3600}[match[2].lower()]


def _zone(name: str) -> str:
    try:
        return ZoneInfo(name).key
    except (KeyError, ValueError, OSError):
        raise ValueError(
            f'{name!r} is not a time zone. Use a name such as "Europe/Zurich" or "UTC", '
            'or "Etc/GMT-1" for clocks that stay on UTC+1 all year'
        ) from None


def _encoding(name: str) -> str:
    try:
        "".encode(codecs.lookup(name).name)  # refuses codecs that are not for text
    except (LookupError, ValueError):
        raise ValueError(
            f'{name!r} is not an encoding. Use a name such as "utf-8", "cp1252" or "cp1250"'
        ) from None
    return name


def _duration(text: str) -> str:
    if not parse_duration(text):
        raise ValueError(f'{text!r} is not a duration. Write it like "15min" or "1h"')
    return text


def _load_unit(unit: str) -> str:
    for known in METER_UNITS:
        if known.lower() == unit.strip().lower():
            return known
    raise ValueError(f"{unit!r} is not a unit of load. Use one of {', '.join(METER_UNITS)}")


def _temperature_unit(unit: str) -> str:
    for known, spellings in _TEMPERATURE_UNITS.items():
        if re.fullmatch(spellings, re.sub("^deg|[ °º]", "", unit.lower())):
            return known
    raise ValueError(f'{unit!r} is not a unit of temperature. Use "C", "F", "K" or "0.1C"')


def _name(name: str) -> str:
    if not name.strip():
        raise ValueError("the name is empty. Give the meter a name, or remove the key")
    return name


def _column_flags(flags: Any) -> Any:
    """From the command line's form, such as "PV=injection,unit:kW,meter:Hall"."""
    if not isinstance(flags, list | str):
        return flags
    columns: dict[str, dict[str, object]] = {}
    for flag in [flags] if isinstance(flags, str) else flags:
        name, _, parts = str(flag).rpartition("=")
        if not name:
            raise ValueError(f"{flag!r} names no column. Write it like 'Gas=ignored'")
        for part in re.split(r",\s*(?=\w+:)", parts):
            key, value = part.split(":", 1) if ":" in part else ("role", part)
            signed = key == "sign" and value in ("1", "+1", "-1")
            columns.setdefault(name, {})[key] = int(value) if signed else value
    return columns


def _setting(setting: Any) -> Any:
    if isinstance(setting, dict) and (unknown := setting.keys() - ColumnSetting.model_fields):
        raise ValueError(f"{min(unknown)!r} is not known. Use role, sign, unit or meter")
    return {"role": setting} if isinstance(setting, str) else setting


LoadUnit = Annotated[str, AfterValidator(_load_unit)]
MeterName = Annotated[str, AfterValidator(_name)]


class ColumnSetting(BaseModel, frozen=True):
    """What a column, or a kind of row, is. It outranks whatever the file says."""

    role: Role | None = None
    sign: Literal[1, -1] | None = None
    unit: LoadUnit | None = None
    meter: MeterName | None = None


NO_SETTING = ColumnSetting()


def merged(*settings: ColumnSetting) -> ColumnSetting:
    """Where they differ, the later one counts."""
    stated = (one for one in settings if one is not NO_SETTING)
    given = {key: value for one in stated for key, value in vars(one).items() if value}
    return ColumnSetting(**given) if given else NO_SETTING


class FileOptions(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    timezone: Annotated[str, AfterValidator(_zone)] | None = None
    stamp: Literal["start", "end"] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    sheet: str | None = None
    time_column: str | None = None
    column: str | None = None
    columns: Annotated[
        dict[str, Annotated[ColumnSetting, BeforeValidator(_setting)]] | None,
        BeforeValidator(_column_flags),
    ] = None


class MeterOptions(FileOptions):
    unit: LoadUnit | None = None
    cumulative: bool | None = None
    meter: MeterName | None = None
    meter_column: str | None = None
    interval: Annotated[str, AfterValidator(_duration)] | None = None  # of each reading


class WeatherOptions(FileOptions):
    unit: Annotated[str, AfterValidator(_temperature_unit)] | None = None
    site: str | None = Field(default=None, min_length=1)
    by_station: bool = False  # each station in the file is a site

    @model_validator(mode="after")
    def _one_way_to_name_sites(self) -> Self:
        if self.site and self.by_station:
            raise ValueError("by_station takes the sites' names from the file; remove site")
        return self
