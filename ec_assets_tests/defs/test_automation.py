"""Unattended days, through the real schedule and sensor."""

import dagster as dg
import pandas as pd
import pytest

from ec_assets.defs.location import build_definitions
from ec_assets.project import Project
from ec_assets_tests.defs.automated import Daemon, at
from ec_assets_tests.projects import TREE, ZONE, cli, query, run, synthetic_data, write_project
from ec_assets_tests.sources.open_meteo_server import OpenMeteoServer


@pytest.mark.slow
def test_days_across_a_clock_change_with_a_late_and_a_corrected_file(tmp_path):
    load, weather = synthetic_data()
    load = load.tz_convert(ZONE)
    write_project(tmp_path, load[:"2023-10-26 09:00"], weather, ["ec-auto", "naive"], TREE)
    daemon = Daemon(tmp_path)

    def deliver(day, extra=0):
        """The export of the 24 hours up to this day's cutoff."""
        since = pd.Timestamp(day) - pd.Timedelta("14h")
        (load[str(since) : f"{day} 09:00"] + extra).to_csv(tmp_path / f"meters/{day}+{extra}.csv")

    def scored():
        sql = "SELECT date::TEXT, avg(ql) FROM scores WHERE node = 'a' GROUP BY date"
        return dict(query(tmp_path, sql).to_numpy())

    for day, tomorrow in ("2023-10-27", "2023-10-28"), ("2023-10-28", "2023-10-29"):
        deliver(day)
        assert daemon.sensor(f"{day} 09:59")
        assert daemon.schedule(f"{day} 10:00") == [tomorrow]
        assert not daemon.sensor(f"{day} 10:05")
    assert not daemon.schedule("2023-10-28 10:00")

    assert daemon.schedule("2023-10-29 10:00") == ["2023-10-30"]  # today's file is late
    issued = query(tmp_path, "FROM forecasts ORDER BY ALL")
    by_day = issued[issued["node"] == "a"].groupby("date")
    assert list(by_day["timestamp"].nunique()) == [24, 25, 24]
    assert list(by_day["quality"].first()) == ["ok", "ok", "stale"]
    assert list(by_day["made_at"].first().dt.strftime("%d %H")) == ["27 10", "28 10", "29 10"]
    assert not scored()
    assert {status for _, status in daemon.runs()} == {"SUCCESS"}

    deliver("2023-10-29")
    assert daemon.sensor("2023-10-29 15:00")
    assert list(first_scores := scored()) == ["2023-10-28"]
    deliver("2023-10-29", extra=2)
    deliver("2023-10-30")
    assert daemon.sensor("2023-10-30 09:59")
    assert scored().keys() == {"2023-10-28", "2023-10-29"}
    assert scored()["2023-10-28"] > first_scores["2023-10-28"]
    pd.testing.assert_frame_equal(query(tmp_path, "FROM forecasts ORDER BY ALL"), issued)

    with at("2023-10-30 10:00"):
        cli("run", "--project", tmp_path)
        cli("run", "--project", tmp_path, "--to", "2023-10-30")
    again = query(tmp_path, "FROM forecasts WHERE date >= '2023-10-30'")
    assert again["date"].nunique() == 2
    assert set(again["quality"]) == {"ok"}


def test_the_code_location_loads_with_its_automation_switched_on(tmp_path):
    write_project(tmp_path, synthetic_data()[0])
    defs = build_definitions(Project.find(tmp_path))
    dg.Definitions.validate_loadable(defs)
    schedule = defs.resolve_schedule_def("daily_forecast")
    assert (schedule.cron_schedule, schedule.execution_timezone) == ("0 10 * * *", ZONE)
    assert schedule.default_status.value == "RUNNING"
    assert defs.resolve_sensor_def("new_files").default_status.value == "RUNNING"
    assert all(spec.description and spec.partitions_def for spec in defs.resolve_all_asset_specs())


@pytest.mark.slow
def test_weather_is_fetched_before_the_cutoff_and_an_outage_is_marked(tmp_path):
    with OpenMeteoServer() as server:
        urls = "".join(f'{key} = "{url}"\n' for key, url in server.urls.items())
        service = f"[[weather]]\nlatitude = 46.5\nlongitude = 6.6\n{urls}"
        write_project(tmp_path, synthetic_data(meters=["a"])[0], models=["qr"], tables=service)
        daemon = Daemon(tmp_path)
        assert daemon.sensor("2023-11-01 03:00")
        assert not daemon.sensor("2023-11-01 09:00")
        assert daemon.sensor("2023-11-01 09:45")
        daemon.schedule("2023-11-01 10:00")
        server.down = True
        daemon.schedule("2023-11-02 10:00")
    sql = "SELECT DISTINCT date, weather, quality FROM forecasts ORDER BY date"
    assert query(tmp_path, sql)[["weather", "quality"]].to_numpy().tolist() == [
        ["forecast", "ok"],
        ["forecast", "stale_weather"],
    ]


@pytest.mark.slow
def test_a_first_run_after_the_cutoff_is_a_preview_and_no_backtest_sees_its_weather(tmp_path):
    with OpenMeteoServer() as server:
        urls = "".join(f'{key} = "{url}"\n' for key, url in server.urls.items())
        services = "".join(
            f"[[weather]]\nlatitude = {latitude}\nlongitude = 6.6\n{site}\n{urls}"
            for latitude, site in ((46.5, ""), (47, 'site = "north"'))
        )
        write_project(tmp_path, synthetic_data(meters=["a"])[0], models=["qr"], tables=services)
        sql = "SELECT DISTINCT weather, quality FROM forecasts"
        with at("2023-11-01 15:00"):
            run(tmp_path, "2023-11-02")
        assert query(tmp_path, sql).to_numpy().tolist() == [["preview", "ok"]]
        assert set(query(tmp_path, "FROM scores")["weather"]) == {"preview"}
        assert set(query(tmp_path, "FROM site_weather")["site"]) == {"", "north"}
        assert 'href="https://open-meteo.com/"' in (tmp_path / "report.html").read_text()

        server.down = True
        with at("2023-11-02 00:30"):
            run(tmp_path, "2023-11-02")
        assert query(tmp_path, sql).to_numpy().tolist() == [["none", "missing_weather"]]
