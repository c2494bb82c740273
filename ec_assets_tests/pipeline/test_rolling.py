"""`run --as-of`, its schedule, what is kept, and the report's week."""

import io
import shutil
import threading
from datetime import UTC, datetime

import dagster as dg
import numpy as np
import pandas as pd
import pytest

import ec_assets
from ec_assets.defs.location import build_definitions
from ec_assets.models.base import LEVELS, QUANTILE_COLUMNS
from ec_assets.pipeline.common.runtime import Runtime
from ec_assets.project import Project
from ec_assets_tests.browser import chromium, settled, watched_page
from ec_assets_tests.projects import (
    TREE,
    ZONE,
    assert_same,
    cli,
    contents,
    edit_config,
    query,
    run,
    synthetic_data,
    write_project,
)

LOAD, WEATHER = synthetic_data()
AS_OF = pd.Timestamp("2023-10-25 15:00", tz=ZONE)
TABLES = TREE + '[limits]\ntotal = { import = 80 }\n[rolling]\nevery = "6h"\n'
ISSUE = ("rolling_forecasts", "rolling_outlook")


def issue(project, as_of, *more, code=0):
    return cli("run", "--project", project, "--as-of", as_of, *more, code=code)


def issued_weather(*issues):
    """Day-ahead issues until now, then one of all later times for each (hours on, error)."""
    midnight = WEATHER.index.tz_convert(ZONE).normalize()
    past = WEATHER.assign(issued_at=midnight - pd.Timedelta("17h"))
    later = [
        (WEATHER[AS_OF:] + error).assign(issued_at=AS_OF + pd.Timedelta(hours=hours))
        for hours, error in issues
    ]
    return pd.concat([past[past["issued_at"] < AS_OF], *later])


@pytest.fixture(scope="module")
def issued(tmp_path_factory):
    folder = tmp_path_factory.mktemp("issued")
    project = write_project(folder, LOAD, issued_weather((-1, 0)), ["ec-auto"], TABLES)
    run(project, "2023-10-25", "2023-10-26")
    day_ahead = {path: path.read_bytes() for path in project.glob("store/forecasts/*")}
    assert "total passes its limit with a chance of" in issue(project, AS_OF).out
    assert {path: path.read_bytes() for path in project.glob("store/forecasts/*")} == day_ahead
    return project


def test_an_issue_is_whole_coherent_and_has_a_risk_for_each_day(issued):
    rows = query(issued, "FROM rolling_forecasts")
    assert set(rows) == {"issued_at", *query(issued, "FROM forecasts")}
    assert set(rows["issued_at"]) == {AS_OF}
    assert set(zip(rows["quality"], rows["weather"], strict=True)) == {("ok", "forecast")}
    mean = rows.pivot(index="timestamp", columns="node", values="mean")
    assert list(mean.index) == list(pd.date_range(AS_OF, periods=168, freq="1h"))
    np.testing.assert_allclose(mean["total"], mean[["a", "b", "c"]].sum(axis=1), rtol=1e-6)
    assert np.abs(mean["total"] - LOAD.sum(axis=1)[mean.index]).mean() < 3
    risk = query(issued, "FROM rolling_outlook WHERE node = 'total' ORDER BY date")["p_over_limit"]
    peaks = LOAD.sum(axis=1)[mean.index].groupby(mean.index.date).max().to_numpy()
    assert len(risk) == 8
    assert risk[peaks > 83].min() > 0.5 > risk[peaks < 77].max()


def test_nothing_after_as_of_matters_and_the_latest_weather_does(issued, tmp_path):
    changed = LOAD.mask(pd.Series(LOAD.index >= AS_OF, LOAD.index), 6 * LOAD, axis=0)
    weather = issued_weather((-1, 0), (0.01, 15))
    issue(write_project(tmp_path / "later", changed, weather, ["ec-auto"], TABLES), AS_OF)
    assert_same(contents(tmp_path / "later", ISSUE), contents(issued, ISSUE))
    weather = issued_weather((-1, 0), (-0.5, 4))
    issue(write_project(tmp_path / "warmer", LOAD, weather, ["ec-auto"], TABLES), AS_OF)
    sql = "SELECT avg(mean) FROM rolling_forecasts WHERE node = 'total'"
    assert query(tmp_path / "warmer", sql).iat[0, 0] < query(issued, sql).iat[0, 0] - 2


def test_one_meter_gets_the_numbers_of_the_python_interface(tmp_path):
    issue(write_project(tmp_path, LOAD[["a"]], WEATHER), AS_OF, "--horizon", "30h")
    options = {"timezone": ZONE, "step": "60min", "holidays": "CH-VD", "weather": WEATHER}
    expected = ec_assets.forecast_from(LOAD["a"], AS_OF, "30h", **options)
    stored = query(tmp_path, "FROM rolling_forecasts ORDER BY timestamp")
    np.testing.assert_allclose(stored[QUANTILE_COLUMNS], expected[QUANTILE_COLUMNS], rtol=1e-3)
    assert "What do the coming days hold?" in (tmp_path / "report.html").read_text()


def test_a_planned_switch_within_the_week_and_a_choice_of_nodes(tmp_path):
    move = '[[moves]]\nnode = "c"\nto = "north"\nfrom = 2023-10-28\n'
    late = LOAD.assign(a=LOAD["a"][:"2023-10-23"])
    issue(
        write_project(tmp_path, late, tables=f'{TREE}{move}[rolling]\nnodes = ["north"]\n'), AS_OF
    )
    rows = query(tmp_path, "FROM rolling_forecasts ORDER BY timestamp").set_index("timestamp")
    assert set(zip(rows["node"], rows["quality"], strict=True)) == {("north", "child_in_doubt")}
    truth = LOAD["a"] + LOAD["b"] + LOAD["c"] * (LOAD.index >= pd.Timestamp("2023-10-28", tz=ZONE))
    assert (rows["q50"] / truth[rows.index]).between(0.7, 1.4).all()


def test_older_issues_are_thinned_scored_by_lead_and_at_last_dropped(issued, tmp_path):
    project = shutil.copytree(issued, tmp_path / "project")
    first = query(project, "FROM rolling_forecasts WHERE node = 'a' ORDER BY timestamp")
    issue(project, "2023-10-25 21:00")
    sizes = "SELECT issued_at, count(*) AS n FROM rolling_forecasts WHERE node = 'a'"
    sizes += " GROUP BY 1 ORDER BY 1"
    assert list(query(project, sizes)["n"]) == [16, 168]
    assert len(query(project, "SELECT DISTINCT issued_at FROM rolling_outlook")) == 1
    exported = cli(
        "export", "--project", project, "--table", "rolling_forecasts", "--node", "a"
    ).out
    assert (
        list(pd.read_csv(io.StringIO(exported))["issued_at"]) == ["2023-10-25T21:00:00+02:00"] * 168
    )

    second = query(
        project, "FROM rolling_forecasts WHERE node = 'a' ORDER BY issued_at, timestamp"
    )[16:]
    sixth = pd.concat([first[5:6], second[5:6]])
    errors = LOAD["a"][sixth["timestamp"]].to_numpy()[:, None] - sixth[QUANTILE_COLUMNS].to_numpy()
    scores = query(project, "FROM rolling_scores WHERE node = 'a' AND lead_hours = 6")
    assert scores["ql"].item() == pytest.approx(
        np.maximum(LEVELS * errors, (LEVELS - 1) * errors).mean()
    )
    assert "day 7" in cli("scores", "--project", project).out

    issue(project, "2023-11-08 09:00", "--horizon", "2h")
    assert list(query(project, sizes)["n"]) == [2]
    assert query(project, "FROM rolling_scores WHERE node = 'a' AND lead_hours = 6").equals(scores)


def test_the_schedule_issues_at_its_tick_and_never_twice_at_once(issued):
    project = Project.find(issued)
    definitions = build_definitions(project)
    schedule = definitions.resolve_schedule_def("rolling_forecast")
    assert schedule.cron_schedule == "0 0,6,12,18 * * *"
    selected = {
        job: set(definitions.resolve_job_def(job).graph.node_dict)
        for job in ("forecast", "rolling")
    }
    assert "rolling_forecasts" in selected["rolling"] - selected["forecast"]
    assert "quantile_forecasts" in selected["forecast"] - selected["rolling"]

    def tick():
        moment = datetime(2023, 10, 25, 22, tzinfo=UTC)
        with dg.build_schedule_context(scheduled_execution_time=moment) as context:
            return schedule(context)

    assert (tick().partition_key, tick().tags) == (
        "2023-10-26",
        {"ec_assets/as_of": "2023-10-25T22:00:00+00:00"},
    )
    with project.store.announcing("rolling"):
        assert isinstance(tick(), dg.SkipReason)


def test_it_waits_for_a_day_ahead_run_without_holding_the_store(issued):
    project, waiting, went_on = Project.find(issued), threading.Event(), threading.Event()

    def rolling():
        with Runtime(project, lambda *_: waiting.set(), yields_to="forecast").locked():
            went_on.set()

    with project.store.announcing("forecast"):
        threading.Thread(target=rolling).start()
        assert waiting.wait(30)
        assert not project.store.is_busy()
        assert not went_on.is_set()
    assert went_on.wait(30)


def test_the_report_shows_the_week_and_todays_update(issued):
    with chromium() as browser, watched_page(browser) as (page, problems):
        page.goto((issued / "report.html").as_uri())
        settled(page)
        assert "Issued on 25 Oct 2023, 15:00" in page.locator("#week-lead").inner_text()
        assert page.locator("#week-risks tbody td").count() == 8
        assert page.locator("#fan path.update").count() == 3
        assert "day 7" in page.locator("#week-scores").inner_text()
        page.select_option("#week-node", "a")
        assert "Forecast of a " in page.locator("#week-fan svg").get_attribute("aria-label")
        assert not problems


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--as-of", "noon"], '--as-of: "noon" is not a time'),
        (["--as-of", "2023-10-29 02:30"], "comes twice in Europe/Zurich"),
        (["--as-of", "2199-01-01"], "has not come yet"),
        (["--as-of", "2020-01-01"], "outside the data"),
        (["--as-of", "2023-10-25", "--horizon", "9d"], '--horizon: "9d" is out of range'),
        (["--as-of", "now", "--to", "2023-10-25"], "--as-of has no use for"),
        (["--horizon", "1d"], "--horizon needs --as-of"),
        (["--to", "2199-01-01"], "ec-assets run --as-of now"),
    ],
)
def test_bad_arguments(issued, arguments, message):
    assert message in cli("run", "--project", issued, *arguments, code=2).err


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ('every = "7h"', "rolling.every"),
        ('horizon = "8d"', "rolling.horizon"),
        ('nodes = ["totl"]', 'did you mean "total"'),
    ],
)
def test_bad_settings(tmp_path, setting, message):
    edit_config(write_project(tmp_path, LOAD[-100:], tables=TABLES), 'every = "6h"', setting)
    assert message in issue(tmp_path, "2023-11-04", code=2).err
