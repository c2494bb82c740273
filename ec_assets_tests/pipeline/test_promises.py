"""No look-ahead, a partition as a function of its inputs, no duplicates, and clock changes."""

import shutil

import numpy as np
import pandas as pd
import pytest

from ec_assets_tests.projects import (
    TREE,
    ZONE,
    assert_same,
    contents,
    copy_inputs,
    query,
    run,
    synthetic_data,
    write_project,
)

MODELS = ("ec-auto", "ec-ise", "ec-ql1", "ec-rot2", "qr", "naive")
ISSUED = ("bandwidths", "forecasts", "aggregates", "decisions", "daily_outlook", "notices")
DAY, CUTOFF = "2023-10-31", pd.Timestamp("2023-10-30 10:00", tz=ZONE)
ON_DAY = f"date = '{DAY}'"
TABLES = TREE + "[limits]\ntotal = { import = 70 }\n"


def faulty_data():
    """With faults just before the cutoff, which a cleaner might judge by what follows them."""
    load, weather = synthetic_data()
    load.loc[CUTOFF - pd.Timedelta("3h") : CUTOFF + pd.Timedelta("2h"), "a"] = np.nan
    load.loc[CUTOFF - pd.Timedelta("1h"), "b"] *= 6
    return load, weather


@pytest.fixture(scope="module")
def backfilled(tmp_path_factory):
    project = write_project(tmp_path_factory.mktemp("backfill"), *faulty_data(), MODELS, TABLES)
    run(project, "2023-10-28", "2023-11-01")
    return project


@pytest.mark.parametrize("future", ["changed", "deleted"])
def test_load_after_the_cutoff_changes_nothing(backfilled, tmp_path, future):
    load, weather = faulty_data()
    if future == "deleted":
        load = load[load.index < CUTOFF]
    else:
        load[load.index >= CUTOFF] = load[load.index >= CUTOFF].fillna(1) * 6
    run(write_project(tmp_path, load, weather, MODELS, TABLES), DAY)
    assert_same(contents(tmp_path, ISSUED), contents(backfilled, ISSUED, ON_DAY))


def test_load_before_the_cutoff_does_matter(backfilled, tmp_path):
    load, weather = faulty_data()
    load.loc[CUTOFF - pd.Timedelta("1h"), "c"] += 2
    run(write_project(tmp_path, load, weather, ["ec-auto"], TABLES), DAY)
    sql = f"SELECT mean FROM forecasts WHERE {ON_DAY} AND node = 'c' AND model = 'ec-auto'"
    assert not query(tmp_path, sql).equals(query(backfilled, sql))


def test_a_reading_that_straddles_the_cutoff_is_not_used(tmp_path):
    load, _ = synthetic_data(meters=["a"])
    load.index += pd.Timedelta("30min")
    results = []
    for shift in (0, 2):
        load.loc[CUTOFF - pd.Timedelta("30min"), "a"] += shift
        run(project := write_project(tmp_path / str(shift), load, models=["ec-auto"]), DAY)
        results.append(contents(project, ISSUED))
    assert_same(*results)


def test_weather_issued_after_the_cutoff_changes_nothing(tmp_path):
    load, weather = synthetic_data(meters=["a"])
    midnight = weather.index.tz_convert(ZONE).normalize()
    on_time = weather.assign(issued_at=midnight - pd.Timedelta("17h"))
    late = (weather + 15).assign(issued_at=CUTOFF + pd.Timedelta("1s"))
    own = '[model.ahead]\nweather = ["temperature"]\nweather_lags = ["-3h"]\nbandwidth = 0.1\n'
    results = []
    for name, issues in {"on_time": on_time, "late": pd.concat([on_time, late])}.items():
        run(write_project(tmp_path / name, load, issues, ["ec-auto", "ahead", "qr"], own), DAY)
        results.append(contents(tmp_path / name, ISSUED))
    assert_same(*results)
    assert set(results[0]["forecasts"]["weather"]) == {"forecast"}


def test_a_day_alone_equals_that_day_of_a_backfill(backfilled, tmp_path):
    run(alone := copy_inputs(backfilled, tmp_path / "alone"), DAY)
    assert_same(contents(alone, where=ON_DAY), contents(backfilled, where=ON_DAY))


def test_a_rerun_leaves_no_duplicates_and_the_inputs_alone(backfilled, tmp_path):
    again = shutil.copytree(backfilled, tmp_path / "again")
    run(again, "2023-10-30", DAY)
    assert_same(contents(again), contents(backfilled))
    assert (again / "meters/load.csv").read_text() == faulty_data()[0].to_csv()


def test_every_table_is_filled_for_every_node_and_model(backfilled):
    pairs = "SELECT DISTINCT node, model FROM "
    for table in ("forecasts", "aggregates", "decisions", "daily_outlook", "scores"):
        assert len(query(backfilled, pairs + table)) == 5 * len(MODELS)
    assert len(query(backfilled, pairs + "bandwidths")) == 5 * 4
    assert set(query(backfilled, "FROM scores WHERE model = 'ec-auto'")["weather"]) == {"observed"}
    sums = "SELECT DISTINCT node, level FROM aggregates WHERE method = 'copula' ORDER BY ALL"
    expected = [["north", "L1"], ["total", "L1"], ["total", "L2"]]
    assert query(backfilled, sums).to_numpy().tolist() == expected


def test_scores_equal_their_formulas_in_sql(backfilled):
    both = query(
        backfilled,
        """
        WITH long AS (UNPIVOT forecasts ON COLUMNS('^q\\d\\d$') INTO NAME level VALUE q),
        terms AS (
            SELECT date, node, model, substr(level, 2)::INT / 100 AS p, value AS y, q
            FROM long JOIN load USING (date, node, timestamp) WHERE value IS NOT NULL
        ), literal AS (
            SELECT date, node, model, avg(greatest(p * (y - q), (p - 1) * (y - q))) AS loss,
                   avg((y < q)::INT) FILTER (p = 0.3) AS below,
                   avg((y <= q)::INT) FILTER (p = 0.95)
                       - avg((y < q)::INT) FILTER (p = 0.05) AS inside
            FROM terms GROUP BY ALL
        )
        SELECT literal.*, ql, picp_90, share_below[30] AS share, skill,
               1 - loss / max(loss) FILTER (model = 'qr') OVER (PARTITION BY date, node) AS saved
        FROM literal JOIN scores USING (date, node, model) WHERE method = 'direct'
        """,
    )
    assert len(both) == 5 * 5 * len(MODELS)
    np.testing.assert_allclose(both["ql"], both["loss"])
    np.testing.assert_allclose(both["skill"], both["saved"], atol=1e-9)
    # An outcome can equal a quantile of the paper's models, to within rounding.
    assert np.isclose(both["picp_90"], both["inside"]).mean() > 0.98
    assert np.isclose(both["share"], both["below"]).mean() > 0.98
    assert len(query(backfilled, "FROM calibration WHERE node = 'a' AND model = 'qr'")) == 2 * 99


def assert_day_has_hours(project, day, hours):
    for table in ("load", "forecasts", "aggregates", "decisions"):
        sql = f"SELECT DISTINCT timestamp FROM {table} WHERE date = ? ORDER BY 1"
        assert list(query(project, sql, day)["timestamp"].dt.hour) == hours


def test_a_day_of_25_hours(backfilled):
    assert_day_has_hours(backfilled, "2023-10-29", [0, 1, 2, *range(2, 24)])
    stored = query(backfilled, "FROM load WHERE node = 'c' ORDER BY timestamp")["value"]
    np.testing.assert_allclose(stored, faulty_data()[0]["c"])


def test_a_day_of_23_hours_and_lags_on_the_local_clock(tmp_path):
    load, _ = synthetic_data("2023-01-20", "2023-04-05", meters=["a"])
    load["a"] += 9 * (load.index.tz_convert(ZONE).hour == 18)
    run(write_project(tmp_path, load, models=MODELS), "2023-03-26", "2023-03-27")
    assert_day_has_hours(tmp_path, "2023-03-26", [0, 1, *range(3, 24)])
    sql = "SELECT hour(arg_max(timestamp, q50)) AS peak FROM forecasts GROUP BY date, model"
    assert list(query(tmp_path, sql)["peak"]) == [18] * 2 * len(MODELS)
