import socket
import subprocess
import sys
from datetime import UTC, date, datetime, time, timedelta

import pandas as pd
import pytest
from pydantic import ValidationError

from ec_assets.clock import Clock
from ec_assets.reader import read_weather
from ec_assets.reader.options import WeatherOptions
from ec_assets.sources.remote import open_meteo
from ec_assets.sources.remote.open_meteo import OpenMeteoSource, update_archive
from ec_assets_tests.sources.open_meteo_server import (
    ERROR_BY_LEAD,
    FORECAST_ERROR,
    OpenMeteoServer,
    observed,
)

NOW = datetime(2025, 3, 28, 8, 50, tzinfo=UTC)
FIRST = date(2025, 2, 1)
CLOCK = Clock("Europe/Zurich", timedelta(hours=1), time(10))


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr(open_meteo, "PAUSES", (0, 0))
    with OpenMeteoServer(NOW) as server:
        yield server


@pytest.fixture
def update(server, tmp_path):
    def update(after=timedelta(0), first_day=FIRST, clock=None, **settings):
        server.now = NOW + after
        source = OpenMeteoSource(**{"latitude": 46.5, "longitude": 6.6, **server.urls, **settings})
        return update_archive(source, tmp_path, first_day, server.now, clock)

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
    assert list(history.timestamp) == hours("2023-05-31", "2025-03-27")  # the last whole day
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
    assert list(history.timestamp) == hours("2025-01-31", "2025-03-27")


def test_nothing_is_fetched_again_within_a_quarter_of_an_hour(update, server):
    update()
    server.requests.clear()
    assert update(timedelta(minutes=14)) == []
    assert server.requests == []
    update(timedelta(minutes=15))
    assert [service for service, _ in server.requests] == ["forecast"]


def test_a_history_that_trails_is_asked_for_again(update, server, tmp_path):
    server.history_lag = timedelta(5)
    assert update() == []
    server.history_lag = timedelta(0)
    assert update(timedelta(minutes=15)) == []
    assert list(read(tmp_path, "history").timestamp) == hours("2025-01-31", "2025-03-27")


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
    assert paid.url("previous_runs").startswith("https://customer-previous-runs-api.open-meteo.com")


@pytest.mark.parametrize(
    ("zone", "cutoff"),
    [("Europe/Zurich", time(10)), ("Asia/Kolkata", time(0)), ("Pacific/Honolulu", time(23, 45))],
)
def test_past_forecasts_are_the_latest_that_were_out_at_each_cutoff(
    update, server, tmp_path, zone, cutoff
):
    clock = Clock(zone, timedelta(minutes=15), cutoff)
    assert update(clock=clock, **server.all_urls) == []
    runs = read(tmp_path, "runs")
    truth = [observed("temperature_2m", stamp.timestamp()) for stamp in runs.timestamp]
    lead = pd.to_timedelta(((runs.temperature - truth) / ERROR_BY_LEAD).round(), "D")
    age = runs.issued_at - (runs.timestamp - lead)  # of the run, at the cutoff

    assert age.between(timedelta(hours=10), timedelta(hours=34), inclusive="left").all()
    assert set(runs.issued_at) >= {clock.cutoff(FIRST + timedelta(n)) for n in range(54)}
    assert clock.day_of(runs.timestamp.max().timestamp()) == clock.day_of(NOW.timestamp())


def test_past_forecasts_are_fetched_once_and_only_for_days_without_our_own(
    update, server, tmp_path
):
    settings = {"clock": CLOCK, "first_day": date(2023, 12, 1), **server.all_urls}
    assert update(**settings) == []
    assert read(tmp_path, "runs").dropna().timestamp.min() == pd.Timestamp("2024-01-20T00:00Z")
    server.requests.clear()
    assert update(timedelta(hours=1), **settings) == []
    assert "runs" not in dict(server.requests)

    update(timedelta(4), **settings)
    issues = set(read(tmp_path, "runs").issued_at)
    assert [d for d in range(27, 32) if CLOCK.cutoff(date(2025, 3, d)) not in issues] == [29, 30]


def test_a_server_of_ones_own_keeps_the_public_one_out(server):
    place = {"latitude": 0, "longitude": 0}
    assert OpenMeteoSource(**place).has_previous_runs
    assert not OpenMeteoSource(**place, previous_runs=False).has_previous_runs
    for key, url in server.urls.items():
        assert not OpenMeteoSource(**place, **{key: url}).has_previous_runs


def test_without_past_forecasts_the_history_still_comes(update, server, tmp_path):
    server.faults["runs"] = [400]
    (warning,) = update(clock=CLOCK, **server.all_urls)
    assert "no past forecasts" in warning and "previous_runs = false" in warning
    assert list(read(tmp_path, "history").timestamp) == hours("2025-01-31", "2025-03-27")


def test_the_standard_plan_gets_the_forecast_services_past_days(update, server, tmp_path):
    server.standard_plan = True
    (warning,) = update(first_day=date(2024, 6, 1), clock=CLOCK, **server.all_urls)
    assert "403" in warning and "Standard plan" in warning and "92 days" in warning
    history = read(tmp_path, "history")
    assert list(history.timestamp) == hours(NOW.date() - timedelta(92), "2025-03-27")
    assert "issued_at" not in history


def test_tilted_irradiance_is_asked_for_with_its_plane(update, server):
    tilted = {"variables": ["global_tilted_irradiance"]}
    assert update(**tilted, tilt=30, azimuth=-45) == []
    assert {(query["tilt"], query["azimuth"]) for _, query in server.requests} == {("30", "-45")}
    assert "Set `tilt`" in update(**tilted)[0]
    places = {OpenMeteoSource(latitude=0, longitude=0, **tilted, tilt=t).place for t in (20, 30)}
    assert len(places) == 2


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
        {"tilt": 30},
        {"apikey": "x"},
    ],
)
def test_wrong_settings_are_refused(wrong):
    with pytest.raises(ValidationError, match=next(iter(wrong))):
        OpenMeteoSource(**{"latitude": 0, "longitude": 0, **wrong})


def test_reading_the_settings_imports_nothing_heavy():
    code = "import sys, ec_assets.config; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"requests", "sqlalchemy", "scipy", "dagster"} & set(modules)
