"""One reader for meter and weather files, in stages that each leave less open.

formats     from bytes to tables of cells
table       what cells and headers say: numbers, units and the meanings of words
time        from columns of stamps to instants and intervals
roles       the plan: what each column and kind of row is, and why
meters      the plan applied: each meter's net power in kW
weather     the same tables and times, read as weather

What a file leaves in doubt is never guessed: the error names the option that settles it.
"""

from pathlib import Path

from ec_assets.reader.log import Log
from ec_assets.reader.meters import MeterReader
from ec_assets.reader.options import MeterOptions, WeatherOptions
from ec_assets.reader.readings import MeterFile, WeatherFile
from ec_assets.reader.weather import WeatherReader

__all__ = ["read_meters", "read_weather"]


def read_meters(
    path: Path,
    options: MeterOptions,
    default_timezone: str | None = None,
    default_step: int | None = None,
) -> MeterFile:
    """Each meter's mean power, in kW. Raises InputError, and nothing else.

    The defaults are the project's, for what neither the file nor the options say: the zone of its
    clock, and the seconds that a reading lasts in a file of too few rows to show a step.
    """
    return MeterReader(Path(path), options, default_timezone, default_step, Log()).read()


def read_weather(
    path: Path, options: WeatherOptions, default_timezone: str | None = None
) -> WeatherFile:
    """The weather's variables by time, with `temperature` in °C. Raises only InputError."""
    return WeatherReader(Path(path), options, default_timezone, Log()).read()
