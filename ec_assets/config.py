"""`ec.toml`: its keys, and errors that name the key and the fix."""

import difflib
import re
import tomllib
import zoneinfo
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Annotated, Literal, Self, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    Field,
    ValidationError,
    field_validator,
    model_validator,
)
from pydantic_core import ErrorDetails

from ec_assets.clock import Clock
from ec_assets.errors import InputError
from ec_assets.grid.changes.declarations import Delay, Exclusion, Move, NodeSettings, Region, Table
from ec_assets.grid.changes.validation import check_moves, check_nodes, check_sites
from ec_assets.grid.tree import check_hierarchy
from ec_assets.models.base import Model
from ec_assets.models.registry import BUILT_IN, build_model
from ec_assets.models.settings import CopulaSettings, parse_duration
from ec_assets.moments import MAX_HORIZON
from ec_assets.sources.settings import (
    SOURCE_SECTIONS,
    SOURCE_TAGS,
    MeterTable,
    WeatherTable,
    variable_name,
)

CONFIG_NAME = "ec.toml"
STEP_MINUTES = (5, 6, 10, 12, 15, 20, 30, 60)
LATE_AFTER = timedelta(minutes=30)  # the cutoff
UNITS_PER_KW = {"W": 1e3, "kW": 1.0, "MW": 1e-3}

Positive = Annotated[float, Field(gt=0, allow_inf_nan=False, strict=True)]
Size = Annotated[float, Field(ge=0, allow_inf_nan=False, strict=True)]


@contextmanager
def _as_invalid_value(place: str = "") -> Iterator[None]:
    """Let pydantic add the key's place to the message."""
    try:
        yield
    except InputError as error:
        raise ValueError(f"{place}{error}") from None


class Prices(Table):
    """What a unit of energy costs when the bid turns out too low (short) or too high (long)."""

    short: Positive = 1.0
    long: Positive = 1.0


class Limits(Table):
    import_: Size | None = Field(default=None, alias="import")
    export: Size | None = None


class Rolling(Table):
    every: timedelta = timedelta(hours=1)
    horizon: timedelta = MAX_HORIZON
    nodes: list[str] | None = Field(default=None, min_length=1)

    @field_validator("every", mode="before")
    @classmethod
    def _fits_the_day(cls, text: object) -> timedelta:
        every, hour = parse_duration(text), timedelta(hours=1)
        if (
            every < timedelta(minutes=5)
            or (hour % every and (every % hour or 24 * hour % every))
            or every % timedelta(minutes=1)
        ):
            raise ValueError(
                f'"{text}" does not divide the hour or the day; use "15min", "1h" or "6h"'
            )
        return every

    @field_validator("horizon", mode="before")
    @classmethod
    def _within_a_week(cls, text: object) -> timedelta:
        if not timedelta(hours=1) <= (horizon := parse_duration(text)) <= MAX_HORIZON:
            raise ValueError(f'"{text}" is out of range; use a horizon from "1h" to "7d"')
        return horizon


class Retention(Table):
    """How many days are kept; by default, all."""

    meter_forecast_days: int | None = Field(default=None, ge=7, strict=True)
    run_history_days: int | None = Field(default=None, ge=1, strict=True)


Event = Literal["at_risk", "failed_check", "late"]
ExportTable = Literal[
    "forecasts",
    "aggregates",
    "decisions",
    "daily_outlook",
    "notices",
    "explanations",
    "rolling_forecasts",
    "rolling_outlook",
]


class Delivery(Table):
    """A file that is written after each issue. The other keys are the flags of `export`."""

    file: str
    table: ExportTable | None = None
    nodes: list[str] = Field(default_factory=list)
    models: list[str] = Field(default_factory=list)
    methods: list[str] = Field(default_factory=list)
    scenarios: int | None = Field(default=None, ge=1, le=5000, strict=True)

    @field_validator("file")
    @classmethod
    def _csv_or_parquet(cls, name: str) -> str:
        rest = name.replace("{date}", "")
        if not name.lower().endswith((".csv", ".parquet")) or set("{}\0") & set(rest):
            raise ValueError(
                f'"{name}" must end in .csv or .parquet, and only {{date}} is filled in; '
                'write it like "outbox/{date}.csv"'
            )
        return name

    @model_validator(mode="after")
    def _filters_fit(self) -> Self:
        if self.scenarios and (self.table or self.methods):
            raise ValueError("scenarios are always reconciled; leave out table and methods")
        if self.methods and self.table not in (None, "aggregates"):
            raise ValueError('methods apply to table = "aggregates" only; leave them out')
        if self.models and self.table == "notices":
            raise ValueError("notices are the same for all models; leave out models")
        return self


class Notify(Table):
    url_env: Annotated[str, AfterValidator(variable_name)]
    events: list[Event] = Field(default=list(get_args(Event)))
    warnings: bool = Field(default=False, strict=True)  # whether those checks count too
    late_after: timedelta = LATE_AFTER

    @field_validator("late_after", mode="before")
    @classmethod
    def _within_half_a_day(cls, text: object) -> timedelta:
        if not timedelta(minutes=1) <= (delay := parse_duration(text)) <= timedelta(hours=12):
            raise ValueError(f'"{text}" is out of range; use a time from "1min" to "12h"')
        return delay


class Compute(Table):
    workers: int | None = Field(default=None, ge=1, strict=True)
    scheduler: str | None = None


class ForecastSettings(BaseModel):
    """The keys that the Python API shares with a project."""

    model_config = Table.model_config

    timezone: str
    step: timedelta = timedelta(minutes=15)
    unit: Literal["W", "kW", "MW"] = "kW"
    holidays: Region | None = None
    extra_holidays: list[date] = []
    cutoff: time = time(10)
    models: list[str] = Field(["ec-auto", "qr"], min_length=1)
    history_days: int = Field(365, ge=14, le=3660, strict=True)
    model: dict[str, CopulaSettings] = {}

    @property
    def clock(self) -> Clock:
        return Clock(self.timezone, self.step, self.cutoff)

    def build_models(self) -> dict[str, Model]:
        return {
            name: build_model(name, self.step, self.model, self.history_days)
            for name in self.models
        }

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        zones = zoneinfo.available_timezones()
        if name not in zones:
            example = (difflib.get_close_matches(name, zones, 1) or ["Europe/Zurich"])[0]
            raise ValueError(f'unknown time zone "{name}"; use an IANA name such as "{example}"')
        return name

    @field_validator("step", mode="before")
    @classmethod
    def _whole_part_of_an_hour(cls, text: object) -> timedelta:
        match = re.fullmatch(r"(\d{1,3}) ?(min|h)", str(text))
        minutes = int(match[1]) * (60 if match[2] == "h" else 1) if match else None
        if minutes not in STEP_MINUTES:
            choices = ", ".join(f'"{choice}min"' for choice in STEP_MINUTES)
            raise ValueError(f'"{text}" is not a step; use one of {choices}')
        return timedelta(minutes=minutes)

    @field_validator("cutoff", mode="before")
    @classmethod
    def _time_of_day(cls, text: object) -> time:
        match = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(:00)?", str(text))
        if not match:
            raise ValueError(f'"{text}" is not a local time of day; write it as "10:00"')
        return time(int(match[1]), int(match[2]))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name in self.model.keys() & set(BUILT_IN):
            raise ValueError(f'[model.{name}]: "{name}" is built in; give your model another name')
        if len(set(self.models)) < len(self.models):
            raise ValueError("models: a name stands twice; list each model once")
        with _as_invalid_value():
            self.build_models()
        zone = zoneinfo.ZoneInfo(self.timezone)
        winter, summer = (datetime(2025, month, 1, tzinfo=zone) for month in (1, 7))
        if (summer.timestamp() - winter.timestamp()) % self.step.total_seconds():
            raise ValueError(f'step: clock changes in {self.timezone} split it; use "30min"')
        return self


class Config(ForecastSettings):
    synthetic: bool = False
    meters: list[MeterTable] = Field(min_length=1)
    weather: list[WeatherTable] = []
    hierarchy: dict[str, list[str]] = {}
    node: dict[str, NodeSettings] = {}
    moves: list[Move] = []
    exclude: list[Exclusion] = []
    delay: Delay = timedelta()
    prices: Prices = Prices()
    limits: dict[str, Limits] = {}
    rolling: Rolling | None = None
    retention: Retention = Retention()
    compute: Compute = Compute()
    deliver: list[Delivery] = []
    notify: Notify | None = None

    @property
    def late_after(self) -> timedelta:
        return self.notify.late_after if self.notify else LATE_AFTER

    @property
    def rolling_nodes(self) -> list[str]:
        """Empty for all of them."""
        return (self.rolling and self.rolling.nodes) or []

    @property
    def named_nodes(self) -> set[str]:
        """Every node that the config mentions."""
        children = {child for names in self.hierarchy.values() for child in names}
        continued = {own.continues for own in self.node.values() if own.continues}
        moved = {move.node for move in self.moves}
        excluded = {node for exclusion in self.exclude for node in exclusion.nodes or ()}
        return {
            *self.hierarchy,
            *children,
            *self.limits,
            *self.node,
            *continued,
            *self.rolling_nodes,
            *moved,
            *excluded,
        }

    @model_validator(mode="after")
    def _is_a_tree(self) -> Self:
        with _as_invalid_value("hierarchy: "):
            check_hierarchy(self.hierarchy, [move.to for move in self.moves])
        with _as_invalid_value():
            check_nodes(self.node, self.hierarchy)
            check_moves(self.moves)
        return self

    @field_validator("deliver")
    @classmethod
    def _distinct_files(cls, tables: list[Delivery]) -> list[Delivery]:
        if len({table.file for table in tables}) < len(tables):
            raise ValueError("two tables name the same file; give each its own")
        return tables

    @property
    def sites(self) -> set[str]:
        """The weather sites that it names. Files may add their stations."""
        return {table.site for table in self.weather if table.site}

    @model_validator(mode="after")
    def _has_its_sites(self) -> Self:
        owners: dict[str, tuple[int, str | None]] = {}
        for number, table in enumerate(self.weather, 1):
            if origin := getattr(table, "files", None) or getattr(table, "place", None):
                other, site = owners.setdefault(origin, (number, table.site))
                if site != table.site:
                    raise ValueError(
                        f"weather[{number}]: {origin} belongs to the site of weather[{other}] "
                        "already; keep one table, with by_station = true for a file of stations"
                    )
        if not any(getattr(table, "by_station", False) for table in self.weather):
            with _as_invalid_value():
                check_sites(self.node, self.sites)
        return self


def load_config(folder: Path) -> Config:
    path = folder / CONFIG_NAME
    try:
        raw = path.read_bytes()
        encoding = "utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        return Config.model_validate(tomllib.loads(raw.decode(encoding)))
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(
            f"{path} does not exist. Name a project folder with --project, "
            "or create one with `ec-assets init DIR` or `ec-assets demo`."
        ) from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it again as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Mend that line; text needs quotes."
        ) from None
    except ValidationError as error:
        raise InputError("\n".join(f"{path}: {explain(e)}" for e in error.errors())) from None


_SECTIONS: dict[str, type[BaseModel]] = {
    **SOURCE_SECTIONS,
    "model": CopulaSettings,
    "node": NodeSettings,
    "moves": Move,
    "exclude": Exclusion,
    "prices": Prices,
    "limits": Limits,
    "rolling": Rolling,
    "retention": Retention,
    "compute": Compute,
    "deliver": Delivery,
    "notify": Notify,
}
_EXAMPLES = {
    "timezone": 'timezone = "Europe/Zurich"',
    "meters": 'a [[meters]] table with files = "meters/*.csv"',
    "node": 'node = "the name of the node that moves"',
    "to": 'to = "the name of its new parent"',
    "from": "from = 2024-12-31, the first day",
    "until": "until = 2024-12-31, the last day",
    "url_env": 'url_env = "METER_DB"',
    "query": 'query = "SELECT * FROM readings"',
    "file": 'file = "outbox/{date}.csv"',
    "files": 'files = "folder/*.csv"',
}


def explain(error: ErrorDetails) -> str:
    location = error["loc"]
    place = "".join(
        f"[{part + 1}]" if isinstance(part, int) else f".{part}"
        for part in location
        if part not in SOURCE_TAGS
    ).removeprefix(".")
    match error["type"]:
        case "extra_forbidden":
            problem = _unknown_key(location)
        case "missing":
            problem = f"is missing; add {_EXAMPLES.get(str(location[-1]), 'it')}"
        case "list_type" if place in ("meters", "weather", "moves", "exclude", "deliver"):
            problem = f"write the table with double brackets, [[{place}]]"
        case "value_error":
            problem = error["msg"].removeprefix("Value error, ")
        case _:
            problem = f"{error['msg'].replace('Input should', 'should')}, not {error['input']!r}"
    return f"{place}: {problem}" if place else problem


def _unknown_key(location: tuple[int | str, ...]) -> str:
    key = str(location[-1])
    section = next(
        (_SECTIONS[part] for part in location[:-1] if isinstance(part, str) and part in _SECTIONS),
        Config,
    )
    keys = [field.alias or name for name, field in section.model_fields.items()]
    if key in Config.model_fields and key not in (*_SECTIONS, "weather"):
        return "unknown key here; move it above the first [table]"
    if close := difflib.get_close_matches(key, keys, 1):
        return f'unknown key; did you mean "{close[0]}"?'
    return f"unknown key; remove it or use one of {', '.join(keys)}"
