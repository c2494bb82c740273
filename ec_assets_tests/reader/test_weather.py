from datetime import UTC, timedelta, timezone

import numpy as np
import pandas as pd
import pytest

from ec_assets.errors import InputError
from ec_assets.reader import read_weather
from ec_assets.reader.options import WeatherOptions
from ec_assets_tests.reader.exports import AUTUMN, ZONE, comma, readings, write

TRUTH = readings(AUTUMN, 60)  # whose `kw` stands for degrees Celsius here
SUMMER = timezone(timedelta(hours=2))

# ruff: noqa: E501  (a layout is easier to read on one line, as it stands in its file)
# fmt: off
LAYOUTS = {
    "clean": ("timestamp,temperature,irradiance", lambda r: f"{r.start.isoformat()},{r.kw},0", ["irradiance"]),
    "fahrenheit": ("time,Temp (°F),Dew Point (°F)", lambda r: f"{r.start.isoformat()},{r.kw * 1.8 + 32},3", ["Dew Point"]),
    "suffix": ("time,temp_f", lambda r: f"{r.start.isoformat()},{r.kw * 1.8 + 32}", []),
    "kelvin": ("valid_time,t2m [K],latitude", lambda r: f"{r.start.isoformat()},{r.kw + 273.15},47.5", []),
    "units row": ("time,air_temperature,wind\n,degF,m/s", lambda r: f"{r.start.isoformat()},{r.kw * 1.8 + 32},2", ["wind"]),
    "unit column": ("time,temperature,unit", lambda r: f"{r.start.isoformat()},{r.kw * 1.8 + 32},°F", []),
    "german": ("Datum;Uhrzeit;Lufttemperatur °C;Globalstrahlung [W/m²]", lambda r: f"{r.start:%d.%m.%Y;%H:%M};{comma(r.kw)};0", ["Globalstrahlung"]),
    "station": ("STATIONS_ID;MESS_DATUM;QN_9;TT_TU;RF_TU;eor", lambda r: f"  44;{r.start:%Y%m%d%H};  3; {r.kw};-999;eor", ["RF_TU"]),
    "parts": ("YEAR,MO,DY,HR,T2M", lambda r: f"{r.start:%Y,%m,%d},{r.start.hour},{r.kw}", []),
    "rivals": ("name,datetime,temp,feelslike,conditions", lambda r: f"Wien,{r.start.isoformat()},{r.kw},1,Clear", ["feelslike"]),
    "variables in rows": ("time,parameter,value", lambda r: f"{r.start.isoformat()},temperature,{r.kw}\n{r.start.isoformat()},wind,2", ["wind"]),
    "open-meteo": (
        "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n48.2,16.4,190.0,7200,Europe/Vienna,GMT+2\n\n"
        "time,temperature_2m (°C)\n2023-10-28T10:15,3.0\n\ntime,temperature_2m (°C),apparent_temperature (°C),shortwave_radiation (W/m²)",
        lambda r: f"{r.start.astimezone(SUMMER):%Y-%m-%dT%H:%M},{r.kw},1,0" + "\n\ntime,temperature_2m_max (°C)\n2023-10-28,9\n2023-10-29,9" * (r is TRUTH[-1]),
        ["apparent_temperature", "shortwave_radiation"],
    ),
    "open-meteo places": (
        "location_id,latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n0,48.2,16.4,190.0,0,GMT,GMT\n1,47.1,15.4,350.0,0,GMT,GMT\n\nlocation_id,time,temperature_2m (°C)",
        lambda r: "\n".join(f"{n},{r.start.astimezone(UTC):%Y-%m-%dT%H:%M},{r.kw + 2 * n - 1}" for n in (0, 1)),
        [],
    ),
}
# fmt: on


def weather(folder, lines, **options):
    return read_weather(write(folder, lines), WeatherOptions(**options), ZONE)


@pytest.mark.parametrize("name", LAYOUTS)
def test_layout(tmp_path, name):
    header, line, others = LAYOUTS[name]
    table = weather(tmp_path, [header, *map(line, TRUTH)]).table
    assert list(table) == ["timestamp", "issued_at", "temperature", *others]
    assert [stamp.timestamp() for stamp in table["timestamp"]] == [
        r.start.timestamp() for r in TRUTH
    ]
    assert table["issued_at"].isna().all()
    np.testing.assert_allclose(table["temperature"], [r.kw for r in TRUTH], atol=1e-9)


def test_each_issue_of_a_forecast_is_kept(tmp_path):
    issues = ["2023-10-27T06:00Z", "2023-10-26T06:00Z", ""]
    lines = [f"{at},{r.start.isoformat()},{n}" for r in TRUTH for n, at in enumerate(issues)]
    table = weather(tmp_path, ["issued_at,timestamp,temperature", *lines]).table
    assert table["temperature"].tolist() == [n for n in (1, 0, 2) for _ in TRUTH]
    assert table["issued_at"][0] == pd.Timestamp(issues[1])
    assert table["issued_at"].isna().sum() == len(TRUTH)


def test_an_empty_column_of_issues_is_no_variable(tmp_path):
    lines = [f"{r.start.isoformat()},,3.5" for r in TRUTH]
    table = weather(tmp_path, ["timestamp,issued_at,temperature", *lines]).table
    assert list(table) == ["timestamp", "issued_at", "temperature"]
    assert table["issued_at"].isna().all()


def test_an_unreadable_time_of_issue_is_refused(tmp_path):
    lines = [
        f"{r.start.isoformat()},{'2023-10-27T06:00Z' if n else 'yesterday'},1"
        for n, r in enumerate(TRUTH)
    ]
    with pytest.raises(InputError, match="line 2"):
        weather(tmp_path, ["timestamp,issued_at,temperature", *lines])


@pytest.mark.parametrize(
    ("unit", "convert"), [("K", lambda c: c + 273.15), ("F", lambda c: c * 1.8 + 32)]
)
def test_temperatures_that_cannot_be_celsius_need_their_unit(tmp_path, unit, convert):
    lines = ["time,temperature", *(f"{r.start.isoformat()},{convert(r.kw)}" for r in TRUTH)]
    with pytest.raises(InputError, match=f"--unit {unit}"):
        weather(tmp_path, lines)
    table = weather(tmp_path, lines, unit=unit).table
    np.testing.assert_allclose(table["temperature"], [r.kw for r in TRUTH])


def test_an_option_does_not_overrule_the_files_unit(tmp_path):
    with pytest.raises(InputError, match="is in °C"):
        weather(tmp_path, ["time,T (°C)", *(f"{r.start.isoformat()},1" for r in TRUTH)], unit="F")


def test_rival_temperatures_keep_their_names_until_one_is_picked(tmp_path):
    lines = ["time,temp_north,temp_south", *(f"{r.start.isoformat()},1,2" for r in TRUTH)]
    file = weather(tmp_path, lines)
    assert list(file.table)[2:] == ["temp_north", "temp_south"]
    assert "--column" in file.findings.warnings[0]
    assert set(weather(tmp_path, lines, column="south").table["temperature"]) == {2}


@pytest.mark.parametrize("offset", ["7200.0", '"7,200"', "7.2E+03", "#VALUE!", ""])
def test_a_stated_offset_is_used_or_refused(tmp_path, offset):
    lines = [
        "latitude,utc_offset_seconds,timezone",
        f"48.2,{offset},Europe/Vienna",
        "",
        "time,temp",
    ]
    lines += [f"2023-01-20T0{hour}:00,1" for hour in range(5)]
    if "7" in offset:
        assert weather(tmp_path, lines).table["timestamp"][0] == pd.Timestamp("2023-01-19T22:00Z")
    else:
        with pytest.raises(InputError, match="utc_offset_seconds"):
            weather(tmp_path, lines)


def test_current_weather_under_the_same_header_is_skipped(tmp_path):
    header = "time,temperature_2m (°C)"
    above = ["latitude,longitude,utc_offset_seconds,timezone", "48.2,16.4,0,GMT", ""]
    rows = [f"{r.start.astimezone(UTC):%Y-%m-%dT%H:%M},{r.kw}" for r in TRUTH]
    file = weather(tmp_path, [*above, header, "2023-10-28T10:15,3.0", "", header, *rows])
    assert file.table["temperature"].tolist() == [r.kw for r in TRUTH]
    assert "current weather" in file.findings.warnings[0]
