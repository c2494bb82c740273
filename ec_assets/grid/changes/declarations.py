"""The `[node.*]`, `[[moves]]` and `[[exclude]]` tables. Days are local, and both ends count."""

from datetime import date, datetime, timedelta
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    field_validator,
    model_validator,
)

from ec_assets.calendar import public_holidays
from ec_assets.errors import InputError
from ec_assets.models.settings import parse_duration

MAX_DELAY = timedelta(days=14)


def _day(value: object) -> date:
    try:
        day = date.fromisoformat(value) if isinstance(value, str) else value
    except ValueError:
        day = None
    if not isinstance(day, date) or isinstance(day, datetime) or not 1970 <= day.year < 2100:
        raise ValueError(f"{value} is not a day; write it as 2024-12-31")
    return day


def _delay(text: object) -> timedelta:
    if not timedelta() <= (delay := parse_duration(text)) <= MAX_DELAY:
        raise ValueError(f'"{text}" is out of range; use a delay from "0h" to "{MAX_DELAY.days}d"')
    return delay


def _region(region: str) -> str:
    try:
        public_holidays(region)
    except InputError as error:
        raise ValueError(str(error)) from None
    return region


Day = Annotated[date, BeforeValidator(_day)]
Delay = Annotated[timedelta, BeforeValidator(_delay)]
Region = Annotated[str, AfterValidator(_region)]
Span = tuple[date, date]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


def _check_order(first: date | None, last: date | None, first_key: str) -> None:
    if first and last and last < first:
        raise ValueError(f"until, {last}, is before {first_key}, {first}; swap or correct them")


class NodeSettings(Table):
    continues: str | None = None
    since: Day | None = None
    until: Day | None = None
    range: tuple[float, float] | None = None
    closed: tuple[Span, ...] | None = None
    holidays: Region | None = None
    delay: Delay | None = None
    weather: tuple[str, ...] | None = None

    @field_validator("weather", mode="before")
    @classmethod
    def _sites(cls, value: Any) -> list[str]:
        sites = value if isinstance(value, list) else [value]
        if not sites or not all(isinstance(site, str) and site for site in sites):
            raise ValueError('name a site or several, as in "north" or ["north", "coast"]')
        return sites

    @field_validator("range", mode="before")
    @classmethod
    def _low_and_high(cls, value: Any) -> Any:
        numbers = isinstance(value, list) and all(type(v) in (int, float) for v in value)
        if not numbers or len(value) != 2 or not value[0] < value[1]:
            raise ValueError(
                f"{value!r} is no range; give the lowest and then the highest load, as in "
                "[0, 3800] or [0, inf]"
            )
        return value

    @field_validator("closed", mode="before")
    @classmethod
    def _days_and_spans(cls, value: Any) -> list[Span]:
        example = "[2024-10-21, [2024-07-01, 2024-08-16]]"
        if not isinstance(value, list) or any(isinstance(v, list) and len(v) != 2 for v in value):
            raise ValueError(f"give a list of days and of [first, last] pairs, as in {example}")
        pairs = (entry if isinstance(entry, list) else [entry, entry] for entry in value)
        spans = [(_day(first), _day(last)) for first, last in pairs]
        for first, last in spans:
            if last < first:
                raise ValueError(f"[{first}, {last}] ends before it begins; swap the two days")
        return spans

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        _check_order(self.since, self.until, "since")
        return self


class Move(Table):
    node: str
    to: str
    first: Day = Field(alias="from")
    until: Day | None = None

    @property
    def last(self) -> date:
        return self.until or date.max

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        _check_order(self.first, self.until, "from")
        return self


class Exclusion(Table):
    nodes: list[str] | None = Field(None, min_length=1)  # all of them by default
    first: Day = Field(alias="from")
    until: Day

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        _check_order(self.first, self.until, "from")
        return self


def within(spans: "tuple[Span, ...] | list[Span]", first: date, days: int) -> NDArray[np.bool_]:
    """For each of `days` days from `first`, whether it lies in one of the spans."""
    inside = np.zeros(days, bool)
    for begin, end in spans:
        inside[max((begin - first).days, 0) : max((end - first).days + 1, 0)] = True
    return inside
