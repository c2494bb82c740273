"""Which weather series the files hold, and whether as forecasts, observations or both."""

from dataclasses import dataclass
from typing import Self

from ec_assets.grid.weather_issues import only_observed
from ec_assets.reader.weather.sites import sites_of
from ec_assets.sources.files import SourceFile, names_in


@dataclass(frozen=True)
class WeatherSeries:
    """All by `series_name`."""

    in_use: list[str]
    issued: set[str]  # those with forecasts
    measured: set[str]  # those with observations beside their forecasts
    left_out: set[str]  # observations of what nobody forecasts

    @classmethod
    def of(cls, files: list[SourceFile]) -> Self:
        issued = {name for file in files for name in file.issued}
        unstamped = [file.unstamped for file in files]
        left_out = only_observed(issued, unstamped)
        in_use = [name for name in names_in(files) if name not in left_out]
        return cls(in_use, issued, issued & set().union(*unstamped), left_out)

    @property
    def beyond_one_table(self) -> bool:
        """Whether there is more than the `weather` table can hold."""
        return bool(self.measured) or any(sites_of(self.in_use))
