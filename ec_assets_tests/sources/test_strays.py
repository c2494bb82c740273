"""Readings with impossible dates are left out and named; real ones around a gap are not."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
import time_machine

from ec_assets.sources.files import reader_warnings
from ec_assets_tests.projects import ZONE, cli, query, run, synthetic_data, write_project
from ec_assets_tests.sources.intake import assert_holds, load_of, take_in, weather_of

LOAD, WEATHER = synthetic_data("2023-10-01", "2023-11-05", meters=("a", "b"))


def rows(first, count=1, every="1h", columns=("a", "b")):
    index = pd.date_range(first, periods=count, freq=every, tz=ZONE, name="timestamp")
    values = np.random.default_rng(count).uniform(5, 25, (count, len(columns))).round(2)
    return pd.DataFrame(values, index.tz_convert("UTC"), columns)


def test_a_run_names_a_stray_and_stores_only_the_real_days(tmp_path):
    write_project(tmp_path, pd.concat([LOAD, rows("2055-03-01 12:00", columns=["b"])]))
    warning = 'meters/load.csv: Readings dated in the future are left out: "b" at 2055-03-01 12:00.'
    assert warning in " ".join(run(tmp_path, "2023-11-05").err.split())
    assert len(list(tmp_path.glob("store/load/*"))) == 35
    assert query(tmp_path, "SELECT max(timestamp) FROM load").iat[0, 0] == LOAD.index[-1]
    assert set(query(tmp_path, "FROM forecasts")["quality"]) == {"ok"}


@pytest.mark.parametrize("own_file", [False, True])
@pytest.mark.parametrize(
    "strays",
    [
        rows("2003-10-15"),
        rows("2013-10-15", 24),
        rows("2024-01-15", 2),
        rows("2024-10-15", 5),
        rows("2010-01-01", 6, "400D"),
        rows("2055-01-01", 500),
    ],
    ids=lambda strays: f"{len(strays)} from {strays.index[0]:%Y}",
)
def test_strays_are_left_out(tmp_path, strays, own_file):
    write_project(tmp_path, LOAD if own_file else pd.concat([LOAD, strays]))
    if own_file:
        strays.to_csv(tmp_path / "meters/strays.csv")
    assert_holds(load_of(tmp_path), LOAD)
    [warning] = [text for text in reader_warnings(take_in(tmp_path)) if "dated" in text]
    assert warning.startswith("meters/strays.csv" if own_file else "meters/load.csv")
    for stamp in strays.index[[0, -1]].tz_convert(ZONE):
        assert f'"a" at {stamp:%Y-%m-%d %H:%M}' in warning


@pytest.mark.parametrize("line", [1, 400, 10**4])
@pytest.mark.parametrize("year", [1900, 1970, 1971, 2099, 9999])
def test_a_row_of_any_year_leaves_its_file_readable_and_its_meter_named(tmp_path, year, line):
    path = write_project(tmp_path, LOAD["a"].rename("kW")) / "meters/load.csv"
    lines = path.read_text().splitlines()
    lines.insert(line, f"{year}-01-01 00:00:00+01:00,7.5")
    path.rename(path.with_name("trafo_2001.csv")).write_text("\n".join(lines) + "\n")
    assert_holds(load_of(tmp_path), LOAD["a"].to_frame("trafo_2001"))
    [warning] = reader_warnings(take_in(tmp_path))
    assert "left out" in warning and f"{year}-01-01 00:00" in warning


def test_a_clock_that_counts_from_1970_is_not_believed_however_long_it_runs(tmp_path):
    write_project(tmp_path, LOAD)
    rows("1970-01-01 01:00", 2000, columns=["a", "unknown"]).to_csv(tmp_path / "meters/reset.csv")
    assert_holds(load_of(tmp_path), LOAD)


def test_the_same_stray_in_many_files_is_one_stray(tmp_path):
    write_project(tmp_path, LOAD)
    for number in range(30):
        rows("2022-06-01", 2).to_csv(tmp_path / f"meters/{number}.csv")
    assert_holds(load_of(tmp_path), LOAD)


@pytest.mark.parametrize(
    "real",
    [rows("2021-03-01", 24), rows("2024-05-01", 10), rows("2015-01-01", 72), rows("2023-11-30", 3)],
    ids=[
        "a day before",
        "a morning after",
        "three days long before",
        "three hours after a short gap",
    ],
)
def test_readings_beyond_a_gap_stay(tmp_path, real):
    write_project(tmp_path, LOAD)
    real.to_csv(tmp_path / "meters/other.csv")
    assert_holds(load_of(tmp_path), pd.concat([LOAD, real]))
    assert not reader_warnings(take_in(tmp_path))


def test_small_files_count_together_in_any_order(tmp_path):
    late = rows("2025-02-01", 16)
    parts = {"load": LOAD, "late1": late[:8], "late2": late[8:], "stray": rows("2010-05-05", 2)}
    for order in list(permutations(parts))[::5]:
        project = write_project(tmp_path / "-".join(order), LOAD)
        (project / "meters/load.csv").unlink()
        for name in order:
            parts[name].to_csv(project / f"meters/{name}.csv")
            take_in(project)
        assert_holds(load_of(project), pd.concat([LOAD, late]))


def test_readings_after_tomorrow_wait_for_their_day(tmp_path):
    write_project(tmp_path, LOAD)
    local = LOAD.tz_convert(ZONE)
    for today, last in ("2023-10-20", "2023-10-21"), ("2023-10-21", "2023-10-22"):
        with time_machine.travel(f"{today} 12:00+00:00"):
            assert "in the future" in cli("update", "--project", tmp_path).err
        stored = query(tmp_path, "FROM load WHERE node = 'a' ORDER BY timestamp")
        assert_holds(stored.set_index("timestamp")["value"], local.loc[:last, "a"])
    assert_holds(load_of(tmp_path), LOAD)
    assert not reader_warnings(take_in(tmp_path))


def test_a_project_of_strays_alone_says_why_it_has_no_readings(tmp_path):
    write_project(tmp_path, rows("2055-01-01", 48))
    assert "2055-01-01 00:00" in cli("update", "--project", tmp_path, code=2).err


def test_weather_may_lie_ahead_but_not_far_off(tmp_path):
    strays = pd.concat([rows(day, columns=["temperature"]) for day in ("1999-01-01", "2035-01-01")])
    write_project(tmp_path, LOAD, pd.concat([WEATHER, strays]))
    rows("1970-01-02", 3, columns=["temperature"]).to_csv(tmp_path / "weather/reset.csv")
    with time_machine.travel("2023-10-20"):
        assert_holds(weather_of(tmp_path), WEATHER["temperature"])
        warnings = " ".join(reader_warnings(take_in(tmp_path, "weather")))
    assert all(f'"temperature" at {year}' in warnings for year in (1970, 1999, 2035))


def test_what_is_left_out_before_a_cutoff_does_not_depend_on_what_comes_after(tmp_path):
    believed = pd.concat([rows("2023-09-10", 2), LOAD])
    cutoff = pd.Timestamp("2023-10-02 10:00", tz=ZONE)
    for name, load in ("then", believed[believed.index < cutoff]), ("now", believed):
        project = write_project(tmp_path / name, pd.concat([rows("2023-08-01"), load]))
        assert_holds(load_of(project), load)
