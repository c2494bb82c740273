"""Files of weather services, which leave their units and time zones to separate manuals."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ec_assets.reader.log import Log
from ec_assets.reader.options import ColumnSetting, WeatherOptions, how_to_set
from ec_assets.reader.table import Column, Preamble, Table, cells
from ec_assets.reader.time.zones import fixed_zone, seasonal_offsets

_ISD_LITE = (
    "year",
    "month",
    "day",
    "hour",
    "temperature",
    "dew point",
    "pressure",
    "wind direction",
    "wind speed",
)
_ISD_FIELDS = {  # header: the name, and the pattern of a value in tenths that passed the checks
    "TMP": ("TMP", r"^(?P<n>[-+]\d{4}),[^2367]$"),
    "DEW": ("dew point", r"^(?P<n>[-+]\d{4}),[^2367]$"),
    "SLP": ("pressure", r"^(?P<n>\d{5}),[^2367]$"),
    "WND": ("wind speed", r",(?P<n>\d{4}),[^2367]$"),
}
_LCD = re.compile("STATION|DATE|Hourly(DryBulbTemp|DewPointTemp|RelativeHumid|WindSpeed).*")


def as_published(
    table: Table, path: Path, options: WeatherOptions, default_zone: str | None, log: Log
) -> Table:
    """The table with what its service's manual says. A `timezone` option outranks that."""
    table = _without_current_weather(table, log)
    names, zone = {column.name: column for column in table.columns}, "UTC"
    if {"STN", "YYYYMMDD"} <= names.keys():
        service, columns = "KNMI", list(map(_knmi, table.columns))
    elif {"STATIONS_ID", "MESS_DATUM"} <= names.keys():
        service = "DWD"
        columns = [_without(c, r"^\s*-999(\.0*)?\s*$") for c in table.columns if c.name != "eor"]
        if not (table.member or path.name).rpartition("/")[2].startswith("produkt_"):
            zone = ""  # it is not as it was downloaded, so its times may have been changed
            if not options.timezone:
                log.warn(
                    f"DWD gives times in UTC. If these are, set {how_to_set('timezone', 'UTC')}."
                )
    elif {"DATE", "REPORT_TYPE", "TMP"} <= names.keys():
        service, columns = "NOAA (ISD)", _isd(names)
    elif {"STATION", "DATE", "HourlyDryBulbTemperature"} <= names.keys():
        service, columns = "NOAA (LCD)", _lcd(names)
        local = default_zone and fixed_zone(int(seasonal_offsets(default_zone).min()))
        zone = local or ""  # standard time all year
    elif {"DATE", "TEMP", "FRSHTT"} <= names.keys():
        service = "NOAA (GSOD)"
        kept = (c for c in table.columns if not c.name.endswith(("_ATTRIBUTES", "FRSHTT")))
        columns = [
            replace(_without(c, r"^\s*99+\.99?$"), note="°F" * (c.name == "TEMP")) for c in kept
        ]
    elif {"STATION", "DATE"} <= names.keys() and names.keys() & {"TAVG", "TMAX"}:
        service, columns = "NOAA (GHCN daily)", _ghcn_daily(names, options.unit)
    elif "temperature_Quality_Code" in names:
        service = "NOAA (GHCN hourly)"
        columns = [c for c in table.columns if not re.search("_(Code|Type|Station_ID)$", c.name)]
    elif _is_isd_lite(table):
        service = "NOAA (ISD-Lite)"
        columns = [
            replace(_without(column, "^-9999$"), name=name, note="0.1 °C" * (name == "temperature"))
            for column, name in zip(table.columns, _ISD_LITE, strict=False)
        ]
    else:
        return replace(table, columns=[_with_legend(column, table) for column in table.columns])
    log.weather_service = service
    log.detect(f"It is laid out as {service} publishes it.")
    stated = Preamble(zone=None if options.timezone else zone)
    return replace(table, columns=columns, preamble=table.preamble.over(stated))


def _without_current_weather(table: Table, log: Log) -> Table:
    """Open-Meteo puts the present moment above the series, under a header that may be the same."""
    if not table.preamble.zone or np.diff(table.lines[:3]).tolist() != [3, 1]:
        return table
    log.warn("A lone row above the series, such as the current weather, is skipped.")
    columns = [replace(column, cells=column.cells[1:]) for column in table.columns]
    return replace(table, columns=columns, lines=table.lines[1:])


def _with_legend(column: Column, table: Table) -> Column:
    """A line such as "T = temperature (in 0.1 degrees Celsius)" above the table."""
    for row in table.above if column.name and not column.note else ():
        if match := re.match(rf"[#\s]*{re.escape(column.name)}\s*[=:]\s*(.+)", " ".join(row)):
            return replace(column, note=match[1])
    return column


def _without(column: Column, pattern: str) -> Column:
    texts = pc.replace_substring_regex(column.cells.cast(pa.string()), pattern, "")
    return replace(column, cells=texts, first=cells.clean(texts[0].as_py() or ""))


def _knmi(column: Column) -> Column:
    if column.name in ("T", "TG") and not any(re.search("[.,]", text) for text in column.sample):
        return replace(column, note="0.1 °C")
    return replace(column, name="HH") if column.name == "H" else column


def _isd(names: dict[str, Column]) -> list[Column]:
    """Reports of different types may share a time, and are averaged like stations."""
    columns = [names[name] for name in ("STATION", "DATE") if name in names]
    columns.append(replace(names["REPORT_TYPE"], setting=ColumnSetting(role="id")))
    for header, (name, pattern) in _ISD_FIELDS.items():
        if header in names:
            texts = names[header].cells.cast(pa.string())
            tenths = pc.struct_field(pc.extract_regex(texts, pattern), "n")
            missing = pc.match_substring_regex(tenths, "^[-+]?9+$")
            values = pc.divide(pc.if_else(missing, None, tenths).cast(pa.float64()), 10)
            columns.append(Column(name, values, "0", "°C" * (header == "TMP")))
    return columns


def _lcd(names: dict[str, Column]) -> list[Column]:
    """The first version numbers its stations and is in °F; the second is metric."""
    unit = "°F" if names["STATION"].first.isdecimal() else "°C"
    kept = (column for name, column in names.items() if _LCD.fullmatch(name))
    columns = [
        replace(_without(c, r"^.*[s*]$"), note=unit * ("Temp" in c.name))
        if "Hourly" in c.name
        else c
        for c in kept
    ]
    types = [names["REPORT_TYPE"]] if "REPORT_TYPE" in names else []
    return columns + [replace(column, setting=ColumnSetting(role="id")) for column in types]


def _ghcn_daily(names: dict[str, Column], given: str | None) -> list[Column]:
    """The archive pads its tenths of a degree. Orders come in whole °F, or in °C with decimals."""
    columns = [column for name, column in names.items() if not name.endswith("_ATTRIBUTES")]
    degrees = [column for column in columns if column.name in ("TAVG", "TMAX", "TMIN")]
    padded = any(pc.any(pc.starts_with(c.cells.cast(pa.string()), " ")).as_py() for c in degrees)
    whole = not any("." in text for column in degrees for text in column.sample)
    note = "" if given else "0.1 °C" if padded and whole else "°F" if whole else "°C"
    return [replace(column, note=note) if column in degrees else column for column in columns]


def _is_isd_lite(table: Table) -> bool:
    first = " ".join(column.first for column in table.columns)
    unnamed = not any(column.name for column in table.columns)
    return unnamed and bool(re.fullmatch(r"(19|20)\d\d( \d\d){3}( -?\d+){8}", first))
