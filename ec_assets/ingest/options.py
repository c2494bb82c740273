"""What the user can say about a file, where the file does not say it."""

from typing import Literal

from pydantic import BaseModel, ConfigDict


class FileOptions(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    timezone: str | None = None
    stamp: Literal["start", "end"] | None = None


class MeterOptions(FileOptions):
    unit: str | None = None
    column: str | None = None
    cumulative: bool | None = None


class WeatherOptions(FileOptions):
    unit: str | None = None
