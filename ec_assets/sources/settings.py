"""The `[[meters]]` and `[[weather]]` tables of `ec.toml`."""

import re
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, Discriminator, Field, Tag, field_validator

from ec_assets.reader.options import FileOptions, MeterOptions, WeatherOptions
from ec_assets.sources.remote.open_meteo import OpenMeteoSource


def variable_name(name: str) -> str:
    """Of the environment variable that holds a URL, which may hold a password."""
    if not re.fullmatch(r"[A-Za-z_]\w*", name):  # not repeated, as it may be the URL itself
        raise ValueError(
            'give the name of an environment variable, such as "METER_DB", '
            "and put the URL in that variable"
        )
    return name


class MeterSource(MeterOptions):
    files: str = Field(min_length=1)


class WeatherSource(WeatherOptions):
    files: str = Field(min_length=1)


class Query(FileOptions):
    """A table that names a database instead of files."""

    query: str
    url_env: Annotated[str, AfterValidator(variable_name)]
    overlap_days: int = Field(7, ge=0, le=36_600, strict=True)
    timeout: float = Field(30, gt=0, le=86_400)  # seconds that the database may stay silent

    @field_validator("query")
    @classmethod
    def _one_statement(cls, text: str) -> str:
        if not (statement := text.strip().rstrip("; \t\r\n")):
            raise ValueError('it is empty; write a query such as "SELECT * FROM readings"')
        return statement


class MeterQuery(Query, MeterOptions):
    pass


class WeatherQuery(Query, WeatherOptions):
    pass


def _names_a_database(table: Any) -> bool:
    return isinstance(table, dict) and ("query" in table or "url_env" in table)


def _meter_kind(table: Any) -> str:
    return "<meter query>" if _names_a_database(table) else "<meter files>"


def _weather_kind(table: Any) -> str:
    if isinstance(table, dict) and ("latitude" in table or "longitude" in table):
        return "<service>"
    return "<weather query>" if _names_a_database(table) else "<weather files>"


MeterTable = Annotated[
    Annotated[MeterSource, Tag("<meter files>")] | Annotated[MeterQuery, Tag("<meter query>")],
    Discriminator(_meter_kind),
]
WeatherTable = Annotated[
    Annotated[WeatherSource, Tag("<weather files>")]
    | Annotated[WeatherQuery, Tag("<weather query>")]
    | Annotated[OpenMeteoSource, Tag("<service>")],
    Discriminator(_weather_kind),
]

SOURCE_SECTIONS: dict[str, type[BaseModel]] = {
    "<meter files>": MeterSource,
    "<meter query>": MeterQuery,
    "<weather files>": WeatherSource,
    "<weather query>": WeatherQuery,
    "<service>": OpenMeteoSource,
}
# For errors: the tags stand in pydantic's place of a key, but not in the user's file.
SOURCE_TAGS = tuple(SOURCE_SECTIONS)
