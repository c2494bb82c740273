"""The `[[meters]]` and `[[weather]]` tables of `ec.toml`."""

from typing import Annotated, Any

from pydantic import BaseModel, Discriminator, Field, Tag

from ec_assets.reader.options import MeterOptions, WeatherOptions
from ec_assets.sources.open_meteo import OpenMeteoSource


class MeterSource(MeterOptions):
    files: str = Field(min_length=1)


class WeatherSource(WeatherOptions):
    files: str = Field(min_length=1)


def _weather_kind(table: Any) -> str:
    located = isinstance(table, dict) and ("latitude" in table or "longitude" in table)
    return "<service>" if located else "<files>"


MeterTable = MeterSource
WeatherTable = Annotated[
    Annotated[WeatherSource, Tag("<files>")] | Annotated[OpenMeteoSource, Tag("<service>")],
    Discriminator(_weather_kind),
]

# For errors: the tags stand in pydantic's place of a key, but not in the user's file.
SOURCE_TAGS = ("<files>", "<service>")
SOURCE_SECTIONS: dict[str, type[BaseModel]] = {
    "meters": MeterSource,
    "<files>": WeatherSource,
    "<service>": OpenMeteoSource,
}
