"""Weather as KNMI, DWD and NOAA publish it, read in a project that is not in UTC."""

from datetime import UTC, datetime, timedelta
from zipfile import ZipFile

import numpy as np
import pytest

from ec_assets.errors import InputError
from ec_assets.reader import read_weather
from ec_assets.reader.options import WeatherOptions
from ec_assets_tests.reader.exports import ZONE, write
from ec_assets_tests.reader.test_plan import advice

TENTHS = np.random.default_rng(0).integers(-55, 55, 40).tolist()  # each is possible in °C too
HOUR, DAY = timedelta(hours=1), timedelta(1)
FIRST = datetime(2023, 7, 1, tzinfo=UTC)

# ruff: noqa: E501  (a layout is easier to read on one line, as it stands in its file)
# fmt: off
# The file's name, its header, a row from a time and tenths of a degree, and the step.
SERVICES = {
    "knmi": ("uurgeg_1.txt", "BRON: KNMI\nHH = tijd (uur, UT)\nT  = Temperatuur (in 0.1 graden Celsius) op 1.50 m; zie ook T10N\n\n# STN,YYYYMMDD,   HH,    T, T10N,   TD\n", lambda t, v: f"  260,{t - HOUR:%Y%m%d},{(t - HOUR).hour + 1:5},{v:5},     ,{v - 9:5}", HOUR),
    "knmi without its legend": ("result.txt", "# STN,YYYYMMDD,H,T\n#", lambda t, v: f"260,{t - HOUR:%Y%m%d},{(t - HOUR).hour + 1},{v}", HOUR),
    "knmi daily": ("etmgeg_1.txt", "# STN,YYYYMMDD,   TG,   TN,  TNH,   TX", lambda t, v: f"  260,{t:%Y%m%d},{v:5},{v - 30:5},    4,{v + 30:5}", DAY),
    "any legend": ("a.csv", "# Times are in UTC\n# TA : air temperature in tenths of a degree\ntime,TA", lambda t, v: f"{t:%Y-%m-%d %H:%M},{v}", HOUR),
    "dwd hourly": ("produkt_tu_stunde_1.txt", "STATIONS_ID;MESS_DATUM;QN_9;TT_TU;RF_TU;eor", lambda t, v: f"         44;{t:%Y%m%d%H};    3;{v / 10:6.1f};-999;eor", HOUR),
    "dwd ten minutes": ("produkt_zehn_min_tu_1.txt", "STATIONS_ID;MESS_DATUM;  QN;PP_10;TT_10;TM5_10;RF_10;TD_10;eor", lambda t, v: f" 44;{t:%Y%m%d%H%M};    2;   -999;{v / 10:6.1f};   1.0;  80.0;   0.5;eor", HOUR / 6),
    "dwd daily": ("produkt_klima_tag_1.txt", "STATIONS_ID;MESS_DATUM;QN_4; TMK; TXK; TNK;eor", lambda t, v: f" 44;{t:%Y%m%d};    3;{v / 10:6.1f};   9.0;  -9.0;eor", DAY),
    "isd": ("1.csv", '"STATION","DATE","SOURCE","LATITUDE","NAME","REPORT_TYPE","WND","TMP","DEW","AA1"', lambda t, v: "\n".join(f'"10000099999","{t:%Y-%m-%dT%H:%M:%S}","4","50.1","A, B","{kind}","200,1,N,9999,9","{tmp}","+9999,9",""' for kind, tmp in (("FM-12", f"{v + 1:+05},1"), ("FM-15", f"{v - 1:+05},5"), ("FM-16", "+0400,3"), ("SOD  ", "+9999,9"))), HOUR),
    "isd-lite": ("100000-99999-2023", "", lambda t, v: f"{t:%Y %m %d %H}{v:6}   -25 10161   200    21 -9999 -9999 -9999", HOUR),
    "lcd": ("1.csv", "STATION,DATE,REPORT_TYPE,DailyAverageDryBulbTemperature,HourlyDewPointTemperature,HourlyDryBulbTemperature,HourlyPrecipitation,HourlyWetBulbTemperature", lambda t, v: f"72000000001,{t + HOUR:%Y-%m-%dT%H:%M:%S},FM-15,,20s,{v * 0.18 + 32:.2f},T,30", HOUR),
    "gsod": ("1.csv", '"STATION","DATE","TEMP","TEMP_ATTRIBUTES","DEWP","MAX","FRSHTT"', lambda t, v: f'"10000099999","{t:%Y-%m-%d}","{v * 0.18 + 32:6.2f}","24","9999.9","  50.0","010000"', DAY),
    "ghcn hourly": ("GHCNh_1.psv", "STATION|DATE|temperature|temperature_Quality_Code|temperature_Source_Code|dew_point_temperature", lambda t, v: f"GMW1|{t:%Y-%m-%dT%H:%M:%S}|{v / 10}|1|223|1.0", HOUR),
    "ghcn daily": ("GM1.csv", '"STATION","DATE","TMAX","TMAX_ATTRIBUTES","TAVG","TAVG_ATTRIBUTES"', lambda t, v: f'"GM1","{t:%Y-%m-%d}","   90",",,E","{v:5}","H,,S"', DAY),
}
# fmt: on


def lines(service):
    _, header, row, step = SERVICES[service]
    return [header, *(row(FIRST + (n + 1) * step, v) for n, v in enumerate(TENTHS))]


def weather(path, **options):
    return read_weather(path, WeatherOptions(**options), ZONE)


@pytest.mark.parametrize("service", SERVICES)
def test_service(tmp_path, service):
    name, _, _, step = SERVICES[service]
    file = weather(write(tmp_path, lines(service), name))
    assert file.table["timestamp"].tolist() == [FIRST + n * step for n in range(1, 41)]
    np.testing.assert_allclose(file.table["temperature"], np.array(TENTHS) / 10, atol=0.01)
    assert not file.findings.warnings


@pytest.mark.parametrize("about", ["Metadaten_Geraete.txt", "stations.txt"])
@pytest.mark.parametrize("column", [None, "TT_TU"])
def test_descriptions_in_an_archive_are_no_weather(tmp_path, about, column):
    periods = (f"44;{year}0101;{year + 20}1231;2.0;Sensor" for year in (1931, 1952, 1990))
    with ZipFile(tmp_path / "stundenwerte.zip", "w") as archive:
        archive.writestr(about, "\n".join(["Stations_ID;Von_Datum;Bis_Datum;Hoehe;Typ", *periods]))
        archive.writestr("Metadaten_Geraete.html", "<html><body>")
        archive.writestr("produkt_tu.txt", "\n".join(lines("dwd hourly")))
    table = weather(tmp_path / "stundenwerte.zip", column=column).table
    assert list(table)[2:] == ["temperature", "RF_TU"] and len(table) == 40


def test_the_timezone_option_outranks_a_services_custom(tmp_path):
    path = write(tmp_path, lines("dwd hourly"), "produkt_tu.txt")
    assert weather(path, timezone="Etc/GMT-1").table["timestamp"][0] == FIRST


def test_a_renamed_dwd_file_draws_a_warning(tmp_path):
    path = write(tmp_path, lines("dwd hourly"))
    assert advice(weather(path).findings.warnings[0]) == {"timezone": "UTC"}


def test_tenths_that_nothing_declares_name_their_unit(tmp_path):
    rows = (f"{(FIRST + n * HOUR).isoformat()},{v * 3 + 100}" for n, v in enumerate(TENTHS))
    path = write(tmp_path, ["time,temp", *rows])
    with pytest.raises(InputError) as caught:
        weather(path)
    table = weather(path, **advice(str(caught.value))).table
    np.testing.assert_allclose(table["temperature"], np.array(TENTHS) * 0.3 + 10)


def test_the_sunrise_is_not_the_time_of_a_day(tmp_path):
    days = (f"2023-07-0{n}" for n in range(1, 9))
    rows = (f"{day},{day}T05:1{n},{day}T21:0{n},{n}.5" for n, day in enumerate(days))
    table = weather(write(tmp_path, ["time,sunrise,sunset,temp", *rows]), timezone="UTC").table
    assert table["timestamp"].tolist() == [FIRST + n * DAY for n in range(8)]


def test_rows_of_the_same_time_name_the_option_that_tells_them_apart(tmp_path):
    rows = (
        f"{(FIRST + n * HOUR).isoformat()},{p},{n + len(p)}"
        for n in range(30)
        for p in ("a", "bbb")
    )
    path = write(tmp_path, ["time,hely,temp", *rows])
    with pytest.raises(InputError) as caught:
        weather(path)
    table = weather(path, **advice(str(caught.value))).table
    assert table["temperature"].tolist() == list(range(2, 32))
