"""Weather sites, and observations beside forecasts: from the files to a node's data."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import ec_assets
from ec_assets.config import load_config
from ec_assets.errors import InputError
from ec_assets.pipeline.common.conflicts import conflict_reports
from ec_assets.pipeline.common.grid_data import read_grid_data
from ec_assets.pipeline.common.grid_weather import weather_as_of
from ec_assets.pipeline.common.tuning import check_weather_columns
from ec_assets.pipeline.resampled_load import build_tree, update_load
from ec_assets.pipeline.resampled_weather import update_weather
from ec_assets.project import Project
from ec_assets.series import node_data_from_series
from ec_assets.sources.intake import update_sources
from ec_assets_tests.projects import TREE, edit_config, query, run, synthetic_data, write_project

LOAD, WEATHER = synthetic_data("2023-10-01", "2023-11-05")
SPAN, DAY, ROW = (date(2023, 10, 1), date(2023, 11, 4)), date(2023, 10, 25), 24
TABLE = WEATHER["temperature"].to_numpy()[: 28 * 24].reshape(-1, 24)  # until the clocks change
ODD = "<b>it's/../süd"


def issued(frame, days_before=1):
    """As forecast at 06:00 local time, so many days before."""
    local = frame.index.tz_convert("Europe/Zurich").normalize()
    return frame.assign(issued_at=local + pd.Timedelta(hours=6 - 24 * days_before))


def project_with(folder, tables, nodes="", models=("naive",), **frames):
    """`tables` has the settings of each frame's file."""
    text = "".join(f'[[weather]]\nfiles = "{n}.csv"\n{tables.get(n, "")}\n' for n in frames)
    write_project(folder, LOAD, models=models, tables=text + TREE + nodes)
    for name, frame in frames.items():
        frame.to_csv(folder / f"{name}.csv")
    return folder


def taken_in(folder):
    project = Project.find(folder)
    with project.store.locked():
        for kind in ("meters", "weather"):
            assert not [f.error for f in update_sources(project, kind, lambda *_: None) if f.error]
        update_load(project, lambda *_: None)
        check_weather_columns(project)
        update_weather(project)
    return project, read_grid_data(project, build_tree(project), *SPAN)


def test_a_node_gets_the_sites_given_to_it_or_above_it_and_else_all(tmp_path):
    nodes = f'[node.north]\nweather = "hill"\n[node.b]\nweather = ["hill", "{ODD}"]\n'
    tables = {"one": 'site = "hill"', "two": f'site = "{ODD}"'}
    project_with(tmp_path, tables, nodes, plain=WEATHER, one=WEATHER - 5, two=WEATHER + 5)
    project, grid_data = taken_in(tmp_path)
    a, b, c = map(grid_data.node_data, "abc")

    assert (a.weather, set(a.sites)) == ({}, {"hill"})
    assert (b.weather, set(b.sites)) == ({}, {"hill", ODD})
    for site, offset in ((c.weather, 0), (c.sites["hill"], -5), (c.sites[ODD], 5)):
        np.testing.assert_allclose(site["temperature"].value[:28], TABLE + offset)
    assert a.sites["hill"]["temperature"] is c.sites["hill"]["temperature"]
    assert conflict_reports(project, "weather") == []


def test_files_of_one_site_conflict_until_they_have_their_own(tmp_path):
    tables = {"one": 'site = "x"', "two": "site = 'x'"}
    project, _ = taken_in(project_with(tmp_path, tables, one=WEATHER, two=WEATHER + 5))
    (conflict,) = conflict_reports(project, "weather")
    assert "one.csv" in conflict and "two.csv" in conflict and "site = " in conflict

    edit_config(tmp_path, "'x'", "'y'")
    project, grid_data = taken_in(tmp_path)
    assert conflict_reports(project, "weather") == []
    np.testing.assert_allclose(grid_data.node_data("a").sites["x"]["temperature"].value[:28], TABLE)


STATIONS = {"Bern": WEATHER["temperature"], "Sion": WEATHER["temperature"] + 4}
LAYOUTS = {
    "wide": pd.DataFrame(STATIONS).assign(Silent=np.nan),
    "named": pd.DataFrame(STATIONS).add_prefix("temp_").add_suffix(" (°C)").assign(wind_Sion=3.0),
    "long": pd.concat(one.to_frame().assign(station=name) for name, one in STATIONS.items()),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_stations_in_one_file_are_sites(tmp_path, layout):
    project_with(tmp_path, {"all": "by_station = true"}, all=LAYOUTS[layout])
    sites = taken_in(tmp_path)[1].node_data("a").sites
    assert set(sites) == set(STATIONS)
    assert list(sites["Bern"]) == ["temperature"]
    assert ("wind" in sites["Sion"]) == (layout == "named")
    np.testing.assert_allclose(sites["Bern"]["temperature"].value[:28], TABLE)
    np.testing.assert_allclose(sites["Sion"]["temperature"].value[:28], TABLE + 4)


def test_without_the_option_stations_are_averaged(tmp_path):
    node_data = taken_in(project_with(tmp_path, {}, all=LAYOUTS["long"]))[1].node_data("a")
    np.testing.assert_allclose(node_data.weather["temperature"].value[:28], TABLE + 2)
    assert not node_data.sites and not (tmp_path / "store/site_weather").exists()


@pytest.mark.parametrize(
    ("table", "sites", "message"),
    [
        ('site = "Bern"', '"Bren"', 'node.a.weather: there is no site "Bren"; did you mean "Bern"'),
        ("by_station = true", '"Bren"', 'there is no site "Bren"; did you mean "Bern"'),
        ("", '"Bern"', 'write site = "Bern"'),
        ('site = "Bern"', "[]", "name a site"),
        ('site = "Bern"\nby_station = true', '"Bern"', "remove site"),
        ('site = "Bern"\n[[weather]]\nfiles = "all.csv"', '"Bern"', "keep one table"),
    ],
)
def test_a_wrong_site_is_named(tmp_path, table, sites, message):
    project_with(tmp_path, {"all": table}, f"[node.a]\nweather = {sites}", all=LAYOUTS["wide"])
    with pytest.raises(InputError, match=message):
        load_config(tmp_path)
        taken_in(tmp_path)


@pytest.mark.parametrize("through", ["project", "series"])
def test_observations_lie_beside_forecasts_and_never_stand_in_for_them(tmp_path, through):
    forecasts, observed = issued(WEATHER + 1), WEATHER.assign(humidity=70.0)
    plan = pd.DataFrame({"closure": 0.0}, WEATHER.index)
    project, grid_data = taken_in(project_with(tmp_path, {}, f=forecasts, o=observed, p=plan))
    node_data = grid_data.node_data("a")
    if through == "series":
        both = pd.concat([forecasts.assign(closure=0.0), observed])
        node_data = node_data_from_series(LOAD["a"], both, project.clock, SPAN)

    assert node_data.variables == ["closure", "temperature"]
    temperature = node_data.weather["temperature"]
    np.testing.assert_allclose(temperature.value[:28], TABLE + 1)
    np.testing.assert_allclose(temperature.measured[:28], TABLE)
    assert np.isfinite(temperature.issued[:28]).all()
    assert np.isnan(temperature.early).all()  # nothing is issued two days ahead
    assert node_data.weather["closure"].measured is None


def test_a_rolling_issue_has_each_sites_latest_forecast(tmp_path):
    issues = pd.concat([issued(WEATHER), issued(WEATHER + 1, 0)])
    project, grid_data = taken_in(project_with(tmp_path, {"one": 'site = "x"'}, one=issues))
    moment = pd.Timestamp("2023-10-25 07:00+02:00").timestamp()
    (latest,) = weather_as_of(project, grid_data.weather, DAY, moment).series.values()
    np.testing.assert_allclose(
        latest.value[ROW - 1 : ROW + 2], TABLE[ROW - 1 : ROW + 2] + np.c_[[0, 1, 0]]
    )
    assert np.isnan(latest.value[ROW + 2 :]).all()


def test_each_node_is_labelled_by_its_own_sites(tmp_path):
    nodes = f'[node.a]\nweather = "live"\n[node.b]\nweather = "{ODD}"\n'
    tables = {"one": 'site = "live"', "two": f'site = "{ODD}"'}
    frames = {"plain": WEATHER, "one": issued(WEATHER), "two": issued(WEATHER, 3)}
    run(project_with(tmp_path, tables, nodes, ["ec-rot1"], **frames), DAY)

    rows = query(tmp_path, "SELECT DISTINCT node, weather, quality FROM forecasts ORDER BY 1")[:3]
    assert list(rows["weather"]) == ["forecast", "forecast", "observed"]
    assert ["stale_weather" in quality for quality in rows["quality"]] == [False, True, False]
    scores = query(tmp_path, "SELECT weather FROM scores WHERE node = 'a' AND method = 'direct'")
    assert list(scores["weather"]) == ["forecast"]
    assert len(query(tmp_path, "FROM weather")) == len(WEATHER)
    assert len(query(tmp_path, "FROM site_weather WHERE site = ?", ODD)) == len(WEATHER)
    report = (tmp_path / "report.html").read_text()
    assert "&lt;b&gt;it&#39;s/../süd" in report and ODD not in report


def test_the_api_ignores_what_was_issued_after_the_cutoff():
    def forecast(weather):
        return ec_assets.forecast(
            LOAD["a"], DAY, weather=weather, model="ec-rot1", timezone="Europe/Zurich", step="1h"
        )

    in_time = forecast(issued(WEATHER))
    assert "missing_weather" not in in_time["quality"].iat[0]
    assert in_time.equals(forecast(pd.concat([issued(WEATHER + 9, 0), issued(WEATHER)])))
    assert not in_time.equals(forecast(issued(-WEATHER.shift(30))))
    with pytest.raises(InputError, match=r"weather\['x'\]: issued_at must hold zone-aware"):
        forecast({"x": WEATHER.assign(issued_at=pd.Timestamp("2023-10-01"))})
    with pytest.raises(InputError, match="twice"):
        forecast(pd.concat([issued(WEATHER)] * 2))


def test_a_mapping_of_frames_gives_sites(tmp_path):
    clock = load_config(write_project(tmp_path, LOAD)).clock
    node_data = node_data_from_series(LOAD["a"], {"x": WEATHER, "y": WEATHER + 1}, clock, SPAN)
    assert not node_data.weather
    np.testing.assert_allclose(node_data.sites["y"]["temperature"].value[:28], TABLE + 1)
