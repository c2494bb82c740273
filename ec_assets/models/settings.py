"""The keys of a `[model.NAME]` table."""

import re
from datetime import timedelta
from typing import Any, Literal, Self, get_args

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

Rule = Literal["ise", "ise-printed", "ql", "rule-of-thumb"]
BandwidthSetting = Rule | float | tuple[float, ...]

MIN_BANDWIDTH, MAX_BANDWIDTH = 0.0001, 1000
MAX_LAG = timedelta(days=371)
MAX_LEAD = timedelta(days=1)

_UNITS = {"w": timedelta(weeks=1), "d": timedelta(days=1), "h": timedelta(hours=1)}
_UNITS["min"] = timedelta(minutes=1)
_PART = r"(\d{1,6}(?:\.\d{1,6})?) ?(min|h|d|w)"


def parse_duration(text: object) -> timedelta:
    """Read a duration such as "15min", "1d12h" or "-3h"."""
    spelled = text.strip().lower() if isinstance(text, str) else ""
    if not re.fullmatch(rf"[+-]?(?:{_PART} ?){{1,4}}", spelled):
        raise ValueError(f'{text!r} is not a duration; write it like "15min", "3h", "1d" or "7d"')
    parts = (float(number) * _UNITS[unit] for number, unit in re.findall(_PART, spelled))
    return sum(parts, timedelta()) * (-1 if spelled.startswith("-") else 1)


def format_duration(duration: timedelta) -> str:
    """The duration in the largest of days, hours and minutes that divides it."""
    if not duration:
        return "0h"
    unit = next((unit for unit in ("d", "h") if not duration % _UNITS[unit]), "min")
    return f"{duration / _UNITS[unit]:.10g}{unit}"


class CopulaSettings(BaseModel):
    """A copula of the load, its own lags, and each weather column at each weather lag."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    lags: tuple[str, ...] = ("7d",)
    weather: tuple[str, ...] = ()
    weather_lags: tuple[str, ...] = ("0h",)
    bandwidth: BandwidthSetting = "ise"
    scenarios: int = Field(50, ge=1, le=1000, strict=True)
    history_days: int | None = Field(None, ge=14, le=3660, strict=True)
    grid_points: int = Field(500, ge=50, le=5000, strict=True)

    @field_validator("lags", mode="before")
    @classmethod
    def _check_lags(cls, value: Any) -> Any:
        for text, lag in _durations(value, example='["1d", "7d"]'):
            if not timedelta() < lag <= MAX_LAG:
                raise ValueError(
                    f'"{text}" is out of range; a load lag is longer than zero and at most '
                    f'"{format_duration(MAX_LAG)}"'
                )
        return value

    @field_validator("weather_lags", mode="before")
    @classmethod
    def _check_weather_lags(cls, value: Any) -> Any:
        for text, lag in _durations(value, example='["0h", "3h", "-1h"]'):
            if not -MAX_LEAD <= lag <= MAX_LAG:
                raise ValueError(
                    f'"{text}" is out of range; use a weather lag from "-1d" (a day ahead) to '
                    f'"{format_duration(MAX_LAG)}"'
                )
        if not value:
            raise ValueError('the list is empty; use ["0h"] for the weather at the step itself')
        return value

    @field_validator("weather", mode="before")
    @classmethod
    def _check_weather(cls, value: Any) -> Any:
        if not isinstance(value, list | tuple) or not all(isinstance(v, str) and v for v in value):
            raise ValueError('give a list of column names, as in ["temperature"]')
        if repeated := [name for name in value if value.count(name) > 1]:
            raise ValueError(f'"{repeated[0]}" is listed twice; remove one')
        return value

    @field_validator("bandwidth", mode="before")
    @classmethod
    def _check_bandwidth(cls, value: Any) -> Any:
        if value in get_args(Rule):
            return value
        for number in value if isinstance(value, list | tuple) else [value]:
            if isinstance(number, bool) or not isinstance(number, int | float):
                rules = ", ".join(f'"{rule}"' for rule in get_args(Rule))
                raise ValueError(
                    f"{value!r} is not a bandwidth; use {rules}, a number or a list of numbers"
                )
            if not MIN_BANDWIDTH <= number <= MAX_BANDWIDTH:
                raise ValueError(
                    f"{number} is out of range; use a bandwidth from {MIN_BANDWIDTH} to "
                    f"{MAX_BANDWIDTH}, such as 0.02"
                )
        return value

    @model_validator(mode="after")
    def _check_bandwidth_count(self) -> Self:
        weather = len(self.weather) * len(self.weather_lags)
        needed = 1 + len(self.lags) + weather
        if isinstance(self.bandwidth, tuple) and len(self.bandwidth) != needed:
            raise ValueError(
                f"bandwidth needs a list of {needed}, not {len(self.bandwidth)}: one for the load, "
                f"then {len(self.lags)} for its lags, then {weather} for the weather"
            )
        return self


def _durations(value: Any, example: str) -> list[tuple[str, timedelta]]:
    if not isinstance(value, list | tuple):
        raise ValueError(f"give a list of durations, as in {example}")
    durations = [parse_duration(text) for text in value]
    for index, duration in enumerate(durations):
        if duration in durations[:index]:
            raise ValueError(f'"{value[index]}" repeats an earlier lag; remove it')
    return list(zip(value, durations, strict=True))
