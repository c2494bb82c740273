"""`inspect` and `init`."""

import csv
import io

import pytest
from typer.testing import CliRunner

from ec_assets.cli import app
from ec_assets.config import load_config
from ec_assets.errors import InputError
from ec_assets.reader import read_meters, read_weather
from ec_assets.reader.options import WeatherOptions
from ec_assets.reader.weather.sites import in_words
from ec_assets_tests.projects import cli
from ec_assets_tests.reader.exports import (
    AUTUMN,
    SPRING,
    ZONE,
    assert_same,
    clean_lines,
    only,
    readings,
    write,
)  # fmt: skip
from ec_assets_tests.reader.test_formats import nem12
from ec_assets_tests.reader.test_weather_services import lines as lines_of

TRUTH = readings(SPRING, 30)
WEATHER = clean_lines(TRUTH, "time,Temp (°C)")


def run(*args):
    return CliRunner().invoke(app, list(map(str, args)), catch_exceptions=False)


@pytest.fixture(autouse=True)
def no_local_zone(monkeypatch):
    monkeypatch.setenv("TZ", "UTC")


def test_csv_is_alone_on_stdout(tmp_path):
    path = write(
        tmp_path, [*clean_lines(TRUTH[:3], 'time,"Süd, 2"'), "2024-03-30T01:30+01:00,oops"]
    )
    result = run("inspect", path, "--unit", "MW", "--csv")
    header, first, *rest = csv.reader(io.StringIO(result.stdout))
    assert header == ["meter", "timestamp", "kw"]
    assert first == ["Süd, 2", "2024-03-29T23:00:00+00:00", str(round(TRUTH[0].kw * 1000, 6))]
    assert len(rest) == 2
    assert "oops" in result.stderr


def test_inspect_tells_what_was_detected_from_what_was_assumed(tmp_path):
    summary, detected, assumed = run(
        "inspect", write(tmp_path, clean_lines(TRUTH, "time,[b]x [kWh]"))
    ).stdout.split("\n\n")
    assert "[b]x" in summary and "30 min" in summary
    assert "kWh" in detected
    assert "--stamp end" in assumed


def test_inspect_knows_weather(tmp_path):
    path = write(tmp_path, WEATHER)
    assert run("inspect", path, "--csv").stdout.splitlines()[:2] == [
        "timestamp,temperature",
        f"2024-03-29T23:00:00+00:00,{TRUTH[0].kw}",
    ]
    assert "temperature" in run("inspect", path).stdout


@pytest.mark.parametrize(
    "flag", ["--unit", "--timezone", "--stamp", "--encoding", "--interval", "--decimal"]
)
def test_a_wrong_option_is_named(tmp_path, flag):
    with pytest.raises(InputError, match=flag):
        run("inspect", write(tmp_path, clean_lines(TRUTH)), flag, "nonsense")


def test_init_of_an_empty_folder(tmp_path):
    folder = tmp_path / "new" / "project"
    assert "Put your meter files" in run("init", folder).stdout
    assert load_config(folder).weather == []
    assert (folder / "meters").is_dir() and (folder / "weather").is_dir()


def test_init_never_overwrites(tmp_path):
    (tmp_path / "ec.toml").write_text("mine")
    with pytest.raises(InputError, match="exists"):
        run("init", tmp_path)
    assert (tmp_path / "ec.toml").read_text() == "mine"


def test_init_fits_the_files(tmp_path):
    ends = ["Zeit,MWh", *(f"{r.end:%d.%m.%Y %H:%M},{r.kwh / 1000:.7f}" for r in TRUTH)]
    path = write(tmp_path, ends, 'exports [1]/a"b.csv')
    write(tmp_path, WEATHER, "exports [1]/station.csv")
    write(tmp_path, ["Call the metering desk."], "notes.txt")
    run("init", tmp_path)
    config = load_config(tmp_path)
    (meters,), (weather,) = config.meters, config.weather
    assert (config.step.seconds, config.unit) == (1800, "MW")
    assert list(tmp_path.glob(meters.files)) == [path]
    assert [found.name for found in tmp_path.glob(weather.files)] == ["station.csv"]
    assert_same(only(read_meters(path, meters, config.timezone)), TRUTH)


def test_init_takes_in_the_industrys_formats_and_weather_services(tmp_path):
    write(tmp_path, [nem12(E1=readings(days=1))], "in/a.csv")
    write(tmp_path, lines_of("knmi"), "in/uurgeg_1.txt")
    run("init", tmp_path)
    config = load_config(tmp_path)
    assert [source.files for source in config.meters + config.weather] == ["in/*.csv", "in/*.txt"]


def test_init_says_what_is_left_open(tmp_path):
    for folder in ("asks", "told"):
        write(tmp_path, clean_lines(TRUTH, "time,a"), f"{folder}/meters/a.csv")
    assert "Set unit for meters/*.csv" in run("init", tmp_path / "asks").stdout
    assert load_config(tmp_path / "asks").meters[0].unit is None
    run("init", tmp_path / "told", "--unit", "kwh", "--timezone", ZONE)
    config = load_config(tmp_path / "told")
    assert (config.timezone, config.meters[0].unit) == (ZONE, "kWh")


def test_init_carries_the_order_of_dates_over_to_files_that_leave_it_open(tmp_path):
    for day in ("2023-02-03", "2023-02-20"):
        lines = ["time,kW", *(f"{r.start:%m/%d/%Y %H:%M},{r.kw}" for r in readings(day, days=1))]
        write(tmp_path, lines, f"meters/{day}.csv")
    run("init", tmp_path)
    assert [source.date_order for source in load_config(tmp_path).meters] == ["mdy"]


def test_a_name_like_a_formula_is_printed_exactly_and_pointed_out(tmp_path):
    result = run("inspect", write(tmp_path, clean_lines(TRUTH, "time,=1+1 [kW]")), "--csv")
    assert result.stdout.splitlines()[1].startswith("=1+1,")
    assert "formula" in result.stderr


def test_init_finds_the_zone_by_its_repeated_hour(tmp_path):
    lines = [f"{r.start:%Y-%m-%d %H:%M},{r.kw}" for r in readings(AUTUMN, zone="Europe/London")]
    write(tmp_path, ["time,kW", *lines], "meters/a.csv")
    run("init", tmp_path)
    assert 'timezone = "Europe/London"' in (tmp_path / "ec.toml").read_text()


def test_init_takes_the_zone_that_a_weather_file_names_beside_its_offset(tmp_path):
    preamble = ["latitude,utc_offset_seconds,timezone", f"48.2,3600,{ZONE}", ""]
    lines = [f"2024-01-20T{hour:02}:00,3.5" for hour in range(24)]
    write(tmp_path, [*preamble, "time,temperature_2m (°C)", *lines], "weather/a.csv")
    run("init", tmp_path)
    assert f'timezone = "{ZONE}"' in (tmp_path / "ec.toml").read_text()


@pytest.mark.parametrize(
    "text",
    [
        "time,Bern,Sion\n2024-01-01T00:00Z,1,5\n2024-01-01T01:00Z,2,6\n",
        "time,station,temp\n2024-01-01T00:00Z,Bern,1\n2024-01-01T01:00Z,Bern,2\n"
        "2024-01-01T00:00Z,Sion,5\n2024-01-01T01:00Z,Sion,6\n",
    ],
)
def test_inspect_and_init_point_to_by_station(tmp_path, text):
    (tmp_path / "weather").mkdir()
    (path := tmp_path / "weather/stations.csv").write_text(text)
    plain = cli("inspect", path, "--weather")
    assert "--by-station" in plain.out + plain.err
    cli("init", tmp_path)
    assert "# by_station = true" in (tmp_path / "ec.toml").read_text()
    table = read_weather(path, WeatherOptions(by_station=True)).table.rename(columns=in_words)
    assert table.iloc[:, 2:].to_dict("list") == {
        "temperature at Bern": [1, 2],
        "temperature at Sion": [5, 6],
    }
