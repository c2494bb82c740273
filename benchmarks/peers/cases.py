"""The series that models are compared on, read from the public data sets' project folders."""

import tomllib
from dataclasses import dataclass, replace
from datetime import date, time
from functools import cache
from pathlib import Path

import pandas as pd

from ec_assets.clock import DAY, Clock, days_between
from ec_assets.models.history import Array, NodeData
from ec_assets.series import Weather, node_data_from_series, span_needed

LOOKBACK_DAYS = 1100


@dataclass(frozen=True)
class Case:
    data: str
    node: str  # a meter, "total", or for wpd "solar" and "net" (substation minus solar)
    first: str
    last: str
    weather: tuple[str, ...] = ("temperature",)
    every: int = 3  # days from one forecast to the next
    more_weather: str = ""  # a file of observations beside the forecasts, or of stations

    @property
    def name(self) -> str:
        return f"{self.data} {self.node}"

    def days(self, every: int | None = None) -> list[date]:
        days = days_between(date.fromisoformat(self.first), date.fromisoformat(self.last))
        return days[:: every or self.every]

    def node_data(self, folder: Path, days_after: int = 0) -> NodeData:
        project = folder / self.data
        config = tomllib.loads((project / "ec.toml").read_text())
        load = _loads(project)
        days = self.days(every=1)
        step, cutoff = pd.Timedelta(config["step"]), config.get("cutoff", "10:00")
        return node_data_from_series(
            load[self.node],
            self._weather(project),
            Clock(config["timezone"], step.to_pytimedelta(), time.fromisoformat(cutoff)),
            span_needed(days[0], days[-1] + days_after * DAY, LOOKBACK_DAYS),
            config.get("holidays"),
        )

    def _weather(self, project: Path) -> Weather | None:
        if not self.weather:
            return None
        if self.more_weather == "stations.csv":
            stations = read_table(project / self.more_weather)
            return {name: stations[name].to_frame("temperature") for name in stations}
        files = ["weather/weather.csv", *filter(None, [self.more_weather])]
        table = pd.concat(read_table(project / file) for file in files)
        if "issued_at" not in table:
            return table[list(self.weather)]
        return table[list(self.weather)].assign(issued_at=pd.to_datetime(table["issued_at"]))

    def of_each_meter(self, folder: Path) -> list["Case"]:
        """The same days and weather for each meter of its data set."""
        meters = read_table(folder / self.data / "meters" / "load.csv")
        return [replace(self, node=meter) for meter in meters]


def _loads(project: Path) -> pd.DataFrame:
    load = read_table(project / "meters" / "load.csv")
    load = load.assign(total=load.sum(axis=1, skipna=False))
    if project.name == "wpd":
        load["solar"] = read_table(project / "solar_farm.csv")["pv_power_mw"]
        load["net"] = load["substation"] - load["solar"]
    return load


@cache
def read_table(file: Path) -> pd.DataFrame:
    table = pd.read_csv(file, index_col="timestamp")
    return table.set_axis(pd.to_datetime(table.index, utc=True, format="ISO8601"))


def rows_of(node_data: NodeData, days: list[date]) -> list[int]:
    return [(day - node_data.days.first).days for day in days]


def outcomes(node_data: NodeData, days: list[date]) -> Array:
    return node_data.load[rows_of(node_data, days)]


SUN = ("irradiance", "temperature")
HOME_WEATHER = ("temperature", "humidity", "windSpeed")
FORECAST_WEATHER = ("temperature", "cloud_cover", "pressure", "wind_speed", "wind_direction")
_POSTCOVID = Case("postcovid", "load", "2020-09-01", "2021-01-15", FORECAST_WEATHER, 1)
_FEV = Case("fev_gfc12", "", "2007-01-01", "2007-06-30", every=1)
# The cases of a comparison share their days. A case without a node stands for each meter.
COMPARISONS = {
    "tetouan": [Case("tetouan", "total", "2017-07-01", "2017-12-30")],
    "wpd": [Case("wpd", "substation", "2019-01-01", "2019-12-31")],
    "gefcom2012": [
        Case("gefcom2012", node, "2007-01-01", "2007-12-31") for node in ("total", "zone_01")
    ],
    "wpd_net": [Case("wpd", "net", "2019-01-01", "2019-12-31", SUN)],
    "uk_lv10": [Case("uk_lv10", "", "2013-09-01", "2014-01-24", ())],
    "london_homes": [Case("london_homes", "", "2013-07-01", "2013-12-30", HOME_WEATHER, 1)],
    "london_buildings": [Case("london_buildings", "", "2017-01-01", "2017-12-30", every=1)],
    "postcovid": [_POSTCOVID],
    "postcovid_observed": [replace(_POSTCOVID, more_weather="observed_weather.csv")],
    "fev_mean": [_FEV],
    "fev_sites": [replace(_FEV, more_weather="stations.csv")],
    "germany": [Case("germany", "germany", "2025-01-01", "2025-09-30", every=1)],
}


def cases_of(comparison: str, folder: Path) -> list[Case]:
    cases = COMPARISONS[comparison]
    return cases if cases[0].node else cases[0].of_each_meter(folder)
