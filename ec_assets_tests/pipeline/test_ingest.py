"""Files that come, change and break over a project's life."""

import os
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest

from ec_assets.sources import intake
from ec_assets_tests.projects import (
    TREE,
    assert_same,
    cli,
    contents,
    copy_inputs,
    edit_config,
    query,
    run,
    synthetic_data,
    write_project,
)


def update(project, code=0):
    return cli("update", "--project", project, code=code)


def stored(project, node):
    return query(project, "FROM load WHERE node = ?", node).set_index("timestamp")["value"]


def test_updates_touch_only_what_changed_and_end_like_a_fresh_project(tmp_path):
    load, weather = synthetic_data("2022-10-01", "2023-11-05")
    load.iloc[-900:-300, 0] = np.nan
    load.iloc[-400, 1] = 0
    project = write_project(tmp_path / "grown", load[:-700], weather, tables=TREE)
    update(project)
    old = project / "store/load/2023-06-01.parquet"
    old_stamp = old.stat().st_mtime_ns

    load[-500:].to_csv(project / "meters/latest.csv")
    with patch.object(intake, "read_meters", wraps=intake.read_meters) as reads:
        update(project)
    assert [call.args[0].name for call in reads.call_args_list] == ["latest.csv"]
    load[-720:-500].to_csv(project / "meters/late.csv")
    assert "Conflict" not in update(project).err
    assert old.stat().st_mtime_ns == old_stamp

    update(fresh := copy_inputs(project, tmp_path / "fresh"))
    assert_same(contents(project), contents(fresh))
    np.testing.assert_allclose(stored(project, "c").sort_index(), load["c"])


def test_a_correction_wins_is_reported_and_can_be_withdrawn(tmp_path):
    load, _ = synthetic_data()
    update(write_project(tmp_path, load))
    correction, when = tmp_path / "meters/correction.csv", load.index[1000]
    (load[["a"]][1000:1010] + 1).to_csv(correction)
    assert 'meters/correction.csv differ on meter "a"' in update(tmp_path).err
    assert stored(tmp_path, "a")[when] == pytest.approx(load["a"][when] + 1)
    assert stored(tmp_path, "total")[when] == pytest.approx(load.loc[when].sum() + 1)

    os.utime(correction, (0, 0))
    assert "meters/load.csv was modified later" in update(tmp_path).err
    assert stored(tmp_path, "a")[when] == load["a"][when]
    correction.unlink()
    assert "Conflict" not in update(tmp_path).err


def test_an_unreadable_file_keeps_its_readings_and_stops_no_other(tmp_path):
    load, _ = synthetic_data()
    update(write_project(tmp_path, load[:-100]))
    (tmp_path / "meters/load.csv").write_text("<html>Please log in</html>")
    load[-100:].to_csv(tmp_path / "meters/new.csv")
    assert "load.csv" in run(tmp_path, "2023-11-04", code=3).err
    np.testing.assert_allclose(stored(tmp_path, "a").sort_index(), load["a"])
    assert set(query(tmp_path, "FROM forecasts")["quality"]) == {"ok"}


def test_forecasts_say_what_was_amiss_and_a_dead_meter_stops_nothing(tmp_path):
    load, weather = synthetic_data(meters=["late", "young", "dead", "empty", "flat", "fine"])
    load.loc["2023-11-01":, "late"] = load.loc[:"2023-10-18", "young"] = np.nan
    load.loc["2023-09-20":, "dead"] = load["empty"] = np.nan
    load["flat"] = 0.0
    write_project(tmp_path, load, weather, ["ec-auto"])
    assert "late: " in run(tmp_path, "2023-11-04").err
    rows = query(tmp_path, "FROM forecasts WHERE model = 'ec-auto'")
    assert dict(zip(rows["node"], rows["quality"], strict=True)) == {
        "fine": "ok",
        "flat": "ok",
        "total": "child_in_doubt",
        "late": "stale",
        "young": "short_history",
        "dead": "stale,fallback,inactive",
        "empty": "short_history,stale,fallback,inactive",
    }
    weather[:"2023-11-02"].to_csv(tmp_path / "weather/weather.csv")
    run(tmp_path, "2023-11-04")
    assert set(query(tmp_path, "FROM forecasts WHERE node = 'fine'")["quality"]) == {
        "missing_weather"
    }


def test_old_weather_forecasts_are_marked(tmp_path):
    load, weather = synthetic_data(meters=["a"])
    old = weather.assign(issued_at=weather.index.normalize() - pd.Timedelta("3D"))
    run(write_project(tmp_path, load, old, ["qr"]), "2023-11-04")
    assert set(query(tmp_path, "FROM forecasts")["quality"]) == {"stale_weather"}


def test_results_in_another_unit_are_set_aside_not_mixed(tmp_path):
    load, _ = synthetic_data(meters=["a"])
    run(write_project(tmp_path, load), "2023-11-01")
    edit_config(tmp_path, "synthetic = true", 'unit = "MW"')
    run(tmp_path, "2023-11-02")
    np.testing.assert_allclose(stored(tmp_path, "a").sort_index(), load["a"] / 1000)
    assert query(tmp_path, "SELECT DISTINCT date FROM forecasts").size == 1
    assert list(tmp_path.glob("store.old-1/forecasts/2023-11-01*"))
    assert (tmp_path / "warehouse.old-1.duckdb").exists()


def test_a_meter_that_the_hierarchy_lacks_is_named_and_forecast_alone(tmp_path):
    write_project(tmp_path, synthetic_data()[0], tables='[hierarchy]\nnorth = ["a", "b"]')
    assert "c: add it to [hierarchy]" in run(tmp_path, "2023-11-01").err
    assert set(query(tmp_path, "FROM aggregates")["node"]) == {"a", "b", "c", "north"}
