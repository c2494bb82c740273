import socket
import subprocess
import sys
from datetime import UTC, date, datetime, timedelta

import pandas as pd
import pytest
from pydantic import ValidationError

from ec_assets.reader import read_weather
from ec_assets.reader.options import WeatherOptions
from ec_assets.sources import open_meteo
from ec_assets.sources.open_meteo import OpenMeteoSource, update_archive
from ec_assets_tests.sources.open_meteo_server import FORECAST_ERROR, OpenMeteoServer, observed

NOW = datetime(2025, 3, 28, 8, 50, tzinfo=UTC)
FIRST = date(2025, 2, 1)


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr(open_meteo, "PAUSES", (0, 0))
    with OpenMeteoServer(NOW) as server:
        yield server


@pytest.fixture
def update(server, tmp_path):
    def update(after=timedelta(0), first_day=FIRST, **settings):
        server.now = NOW + after
        source = OpenMeteoSource(**{"latitude": 46.5, "longitude": 6.6, **server.urls, **settings})
        return update_archive(source, tmp_path, first_day, server.now)

    return update


def read(folder, kind=""):
    tables = [pd.read_parquet(path) for path in sorted(folder.glob(f"{kind}*.parquet"))]
    return pd.concat(tables, ignore_index=True)


def hours(first, last):
    return list(pd.date_range(first, f"{last} 23:00", freq="h", tz="UTC"))


def test_history_has_no_issue_time_and_the_forecast_has_the_fetch_time(update, tmp_path):
    assert update(first_day=date(2023, 6, 1)) == []
    history, forecast = read(tmp_path, "history"), read(tmp_path, "forecast")

    assert list(history) == ["timestamp", "temperature", "shortwave_radiation"]
    assert list(history.timestamp) == hours("2023-05-31", "2025-03-22")  # the last whole day
    assert list(history.temperature) == [
        observed("temperature_2m", stamp.timestamp()) for stamp in history.timestamp
    ]
    assert set(forecast.issued_at) == {NOW}
    assert set(hours("2025-03-23", "2025-03-31")) <= set(forecast.timestamp)
    assert list(forecast.temperature) == [
        observed("temperature_2m", stamp.timestamp()) + FORECAST_ERROR
        for stamp in forecast.timestamp
    ]


def test_the_archive_reads_like_any_weather_file(update, tmp_path):
    update()
    forecast, history = (
        read_weather(path, WeatherOptions(), "Asia/Tokyo").table
        for path in sorted(tmp_path.iterdir())
    )
    assert set(history) == set(forecast) == set(read(tmp_path))
    assert history.issued_at.isna().all() and set(forecast.issued_at) == {NOW}
    assert list(history.timestamp) == hours("2025-01-31", "2025-03-22")


def test_nothing_is_fetched_again_within_a_quarter_of_an_hour(update, server):
    update()
    server.requests.clear()
    assert update(timedelta(minutes=14)) == []
    assert server.requests == []
    update(timedelta(minutes=15))
    assert [service for service, _ in server.requests] == ["forecast", "archive"]


def test_a_backfill_gets_its_older_history_at_once(update, server, tmp_path):
    update()
    server.requests.clear()
    update(timedelta(minutes=1), first_day=date(2025, 1, 1))
    assert [(service, q["start_date"], q["end_date"]) for service, q in server.requests] == [
        ("archive", "2024-12-31", "2025-01-30")
    ]


@pytest.mark.parametrize("days", [1, 9, 40, 200])
def test_downtime_leaves_no_gap_and_earlier_files_unchanged(update, tmp_path, days):
    update()
    before = {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in tmp_path.iterdir()}
    assert update(timedelta(days)) == []

    assert before == {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in before}
    assert read(tmp_path, "history").timestamp.is_unique
    known = set(read(tmp_path).dropna(subset="temperature").timestamp)
    assert set(hours(FIRST, NOW.date() + timedelta(days + 2))) <= known


def test_an_outage_is_a_warning_and_the_next_call_catches_up(update, server, tmp_path):
    server.down = True
    forecast, history = update()
    assert "no new forecast" in forecast and "503" in forecast
    assert "no history from 2025-01-31" in history
    assert len(server.requests) == 6
    assert list(tmp_path.iterdir()) == []

    server.down = False
    assert update(timedelta(minutes=1)) == []
    assert set(hours(FIRST, "2025-03-30")) <= set(read(tmp_path).timestamp)


def test_passing_faults_are_retried(update, server, tmp_path):
    server.faults = {"forecast": [429, "drop"], "archive": [b"<html>", 502]}
    assert update() == []
    assert len(list(tmp_path.iterdir())) == 2


def test_a_refusal_is_not_retried_and_gives_the_reason(update, server):
    warnings = update(variables=["temperature", "sunshine"])
    assert ["unknown variable sunshine" in warning for warning in warnings] == [True, True]
    assert len(server.requests) == 2


def temperatures(value):
    def edit(answer):
        answer["hourly"]["temperature_2m"] = [value] * len(answer["hourly"]["time"])

    return edit


@pytest.mark.parametrize(
    "fault",
    [
        "hang",
        "trickle",
        "drop",
        b"",
        b"[]",
        b"\xff\xfe",
        b'{"hourly": {"time": []}, "hourly_units": {}}',
        temperatures("warm"),
        temperatures(float("nan")),
        temperatures(285.0),
        lambda answer: answer["hourly"]["time"].reverse(),
        lambda answer: answer["hourly"]["temperature_2m"].pop(),
        lambda answer: answer["hourly"].pop("shortwave_radiation_instant"),
        lambda answer: answer["hourly_units"].update(temperature_2m="°F"),
    ],
)
def test_a_slow_or_senseless_answer_is_never_archived(update, server, tmp_path, fault):
    server.faults = {"forecast": [fault] * 3, "archive": [fault] * 3}
    assert len(update(timeout=0.1 if fault in ("hang", "trickle") else 10)) == 2
    assert list(tmp_path.iterdir()) == []


def test_an_endless_answer_is_cut_off(update, monkeypatch):
    monkeypatch.setattr(open_meteo, "MAX_ANSWER_BYTES", 100)
    assert "far too long" in update()[0]


def test_no_request_starts_once_the_time_is_used_up(update, server, monkeypatch):
    monkeypatch.setattr(open_meteo, "TIME_BUDGET", 0.3)
    server.faults["forecast"] = ["hang"] * 3
    assert "used up" in update(timeout=30)[1]
    assert "archive" not in dict(server.requests)


def test_a_variable_without_values_does_not_cost_the_others(update, server, tmp_path):
    server.faults = {"forecast": [temperatures(None)], "archive": [temperatures(None)]}
    assert ["`temperature`" in warning for warning in update()] == [True, True]
    assert read(tmp_path).shortwave_radiation.notna().all()
    # Recent days may still gain it, so they are left for later.
    assert read(tmp_path, "history").timestamp.max() == pd.Timestamp("2025-03-17 23:00Z")


def test_a_forecast_of_nulls_is_no_forecast(update, server, tmp_path):
    server.faults["forecast"] = [temperatures(None)]
    assert "no values for tomorrow" in update(variables=["temperature_2m"])[0]
    assert list(tmp_path.glob("forecast*")) == []


def test_a_new_variable_gets_its_history(update, tmp_path):
    update()
    update(timedelta(minutes=1), variables=["temperature", "wind_speed_10m"])
    assert set(hours(FIRST, "2025-03-30")) <= set(
        read(tmp_path).dropna(subset="wind_speed_10m").timestamp
    )


def test_the_key_is_sent_and_never_shown(update, server, monkeypatch):
    monkeypatch.setenv("WEATHER_KEY", "s3cret")
    server.faults["forecast"] = [400]  # its reason repeats the URL
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        closed = f"http://127.0.0.1:{unused.getsockname()[1]}/v1/archive"
        warnings = update(api_key_env="WEATHER_KEY", history_url=closed)
    assert server.requests[0][1]["apikey"] == "s3cret"
    assert "cannot be reached" in warnings[1]
    assert "s3c" not in str(warnings)


def test_a_missing_key_is_reported_without_a_request(update, server):
    assert "api_key_env" in update(api_key_env="EC_ASSETS_UNSET_KEY")[0]
    assert server.requests == []


def test_a_full_disk_leaves_no_file(update, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(open_meteo.os, "fsync", full)
    assert "No space left" in update()[0]
    assert list(tmp_path.iterdir()) == []


def test_subscribers_use_the_customer_hosts():
    place = {"latitude": -33.9, "longitude": 18.4}
    free, paid = OpenMeteoSource(**place), OpenMeteoSource(**place, api_key_env="KEY")
    assert free.url("forecast") == "https://api.open-meteo.com/v1/forecast"
    assert paid.url("history") == "https://customer-archive-api.open-meteo.com/v1/archive"


@pytest.mark.parametrize(
    "wrong",
    [
        {"latitude": 91},
        {"longitude": float("nan")},
        {"variables": []},
        {"variables": ["a,b"]},
        {"variables": ["timestamp"]},
        {"forecast_url": "weather.example"},
        {"timeout": 0},
        {"apikey": "x"},
    ],
)
def test_wrong_settings_are_refused(wrong):
    with pytest.raises(ValidationError, match=next(iter(wrong))):
        OpenMeteoSource(**{"latitude": 0, "longitude": 0, **wrong})


def test_reading_the_settings_imports_nothing_heavy():
    code = "import sys, ec_assets.sources.open_meteo; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"requests", "pyarrow", "pandas"} & set(modules)
