"""The series that models are compared on, read from the public data sets' project folders."""

import tomllib
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import pandas as pd

from ec_assets.clock import DAY, Clock, days_between
from ec_assets.models.history import Array, NodeData
from ec_assets.series import node_data_from_series, span_needed

LOOKBACK_DAYS = 1100


@dataclass(frozen=True)
class Case:
    data: str
    node: str  # a meter, "total", or for wpd "solar" and "net" (substation minus solar)
    first: str
    last: str
    weather: tuple[str, ...] = ("temperature",)

    @property
    def name(self) -> str:
        return f"{self.data} {self.node}"

    def days(self, every: int = 3) -> list[date]:
        return days_between(date.fromisoformat(self.first), date.fromisoformat(self.last))[::every]

    def node_data(self, folder: Path, days_after: int = 0) -> NodeData:
        project = folder / self.data
        config = tomllib.loads((project / "ec.toml").read_text())
        load = read_table(project / "meters" / "load.csv")
        load["total"] = load.sum(axis=1, skipna=False)
        if self.data == "wpd":
            load["solar"] = read_table(project / "solar_farm.csv")["pv_power_mw"]
            load["net"] = load["substation"] - load["solar"]
        weather = read_table(project / "weather" / "weather.csv") if self.weather else None
        days = self.days(every=1)
        return node_data_from_series(
            load[self.node],
            None if weather is None else weather[list(self.weather)],
            Clock(config["timezone"], pd.Timedelta(config["step"]).to_pytimedelta()),
            span_needed(days[0], days[-1] + days_after * DAY, LOOKBACK_DAYS),
            config["holidays"],
        )


def read_table(file: Path) -> pd.DataFrame:
    table = pd.read_csv(file, index_col="timestamp")
    return table.set_axis(pd.to_datetime(table.index, utc=True, format="ISO8601"))


def rows_of(node_data: NodeData, days: list[date]) -> list[int]:
    return [(day - node_data.calendar["date"].iat[0]).days for day in days]


def outcomes(node_data: NodeData, days: list[date]) -> Array:
    return node_data.load[rows_of(node_data, days)]


SUN = ("irradiance", "temperature")
CASES = [
    Case("tetouan", "total", "2017-07-01", "2017-12-30"),
    Case("wpd", "substation", "2019-01-01", "2019-12-31"),
    Case("gefcom2012", "total", "2007-01-01", "2007-12-31"),
    Case("gefcom2012", "zone_01", "2007-01-01", "2007-12-31"),
    Case("wpd", "net", "2019-01-01", "2019-12-31", SUN),
    *(Case("uk_lv10", f"lv_{site:02d}", "2013-09-01", "2014-01-24", ()) for site in range(1, 11)),
]
