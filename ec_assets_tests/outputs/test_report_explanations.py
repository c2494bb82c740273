"""Explanations, from a run on synthetic data to the terminal and the browser."""

import shutil
from datetime import date

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from ec_assets.cli.explain import explain
from ec_assets.clock import DAY
from ec_assets.errors import InputError
from ec_assets.outputs.report.explanation import Explanation
from ec_assets.outputs.report.sentence import Circumstances, sentence
from ec_assets.pipeline import report
from ec_assets.project import Project
from ec_assets_tests.browser import PHONE, chromium, settled, watched_page
from ec_assets_tests.projects import cli, query, run, synthetic_data, write_project

CLOCK_CHANGE, MONDAY = "2023-10-29", date(2023, 12, 25)
NODE = "<b>a's"


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    load, weather = synthetic_data(meters=(NODE, "b"))
    cold = weather.index >= "2023-10-28 22:00Z"
    weather.loc[cold] -= 6
    load.loc[cold] += [1.2, 2.4]
    folder = write_project(tmp_path_factory.mktemp("why"), load, weather, ["ec-auto", "naive"])
    run(folder, "2023-10-28", CLOCK_CHANGE)
    return folder


def command(project, *options):
    app = typer.Typer()
    app.command()(explain)
    arguments = ["--project", *map(str, [project, *options])]
    return CliRunner().invoke(app, arguments, catch_exceptions=False).output


def test_the_parts_add_up_to_the_mean_also_when_the_clocks_change(project):
    steps = query(
        project,
        """
        SELECT date, mean, q95 - q05 AS width, sum(value) AS parts
        FROM forecasts JOIN explanations USING (date, node, model, timestamp)
        GROUP BY date, node, timestamp, mean, width
        """,
    )
    assert list(steps.groupby("date").size()) == [3 * 24, 3 * 25]
    assert ((steps["parts"] - steps["mean"]).abs() < steps["width"] / 100).all()
    exported = cli("export", "--project", project, "--table", "similar_days", "--node", "b").out
    assert len(exported.splitlines()) == 1 + 5


def test_only_a_stored_forecast_gets_a_picture(project):
    found, day = Project.find(project), date.fromisoformat(CLOCK_CHANGE)
    assert report.fan_chart(found, NODE, "ec-auto", day).startswith(b"\x89PNG")
    assert report.fan_chart(found, NODE, "ec-auto", day + DAY) is None


def test_the_terminal_and_the_page_say_the_same(project, tmp_path):
    path = tmp_path / "why.html"
    printed = " ".join(command(project, "--node", NODE, "-o", path).split())
    assert "(synthetic data), Sunday 2023-10-29" in printed
    with chromium() as browser, watched_page(browser, PHONE) as (page, problems):
        page.goto(path.as_uri())
        said = settled(page).inner_text("#why")
        assert said.startswith(NODE)
        assert "Colder weather" in said
        assert said in printed
        rows = [row.split("\t") for row in page.locator("#why-tables tbody tr").all_inner_texts()]
        assert all(" ".join(row) in printed for row in rows)
        *parts, total = np.array([row[1:] for row in rows[:5]], float)
        assert sum(parts) == pytest.approx(total)
        stored = "SELECT avg(mean), max(mean) FROM forecasts WHERE (node, model, date) = (?, ?, ?)"
        expected = query(project, stored, NODE, "ec-auto", date.fromisoformat(CLOCK_CHANGE))
        assert total == pytest.approx(expected.to_numpy()[0], abs=0.02)
        assert page.get_attribute("#parts path.part", "d").count("M") == 25
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]

        page.select_option("#day", "2023-10-28")
        assert "usual Saturday" in settled(page).inner_text("#why")
        page.select_option("#model", "naive")
        assert "naive has no explanation" in settled(page).inner_text("#why")
        assert page.is_hidden("#why-card")
    assert problems == []


def test_a_large_grid_of_an_older_version_has_none_and_says_so(project, tmp_path, monkeypatch):
    older = shutil.copytree(project, tmp_path / "older", ignore=shutil.ignore_patterns("explan*"))
    monkeypatch.setattr(report, "LARGE_GRID", 2)
    monkeypatch.setattr(report, "LARGE_GRID_CHARTED_DAYS", 1)
    assert "No explanation of total is stored" in command(older, "-o", tmp_path / "why.html")
    with chromium() as browser, watched_page(browser) as (page, problems):
        page.goto((tmp_path / "why.html").as_uri())
        assert "forecast by an earlier version" in settled(page).inner_text("#why")
        assert "last 1 of 2 days" in page.inner_text("#left-out")
    assert problems == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--node", "totl"], 'no node "totl".*total'),
        (["--day", "2023-01-01"], "some from 2023-10-28 to 2023-10-29"),
        (["-o", "why.pdf"], "must end in .html"),
    ],
)
def test_bad_options_say_what_to_do(project, options, message):
    with pytest.raises(InputError, match=message):
        command(project, *options)


@pytest.mark.parametrize(
    ("usual", "calendar", "weather", "expected"),
    [
        (100, 0.1, 0.2, "about as much as on a usual Monday. Nothing unusual moves it."),
        (0, 0, 0, "draw 0.000 kW on average, about as much"),
        (100, -30, 0, "30.0 kW (30%) less than on a usual Monday. The holiday (Christmas Day) low"),
        (100, 0, 10, "Colder weather (-2.0 °C against the usual 5.0) raises it by 10.0 kW (10%)."),
        (100, -10, 10, "about as much as on a usual Monday. The holiday"),
        ([-100, 101], 0, 10, "draw 10.5 kW on average, 10.0 kW more than"),
        (-100, 0, 10, "export 90.0 kW on average, 10.0 kW (10%) less than"),
        (100, [-20, 20], 0, "reshapes the day, by up to 20.0 kW."),
    ],
)
def test_the_sentence(usual, calendar, weather, expected):
    parts = np.array([np.broadcast_to(part, 2) for part in (usual, calendar, weather, 0)], float)
    why = Explanation("a", "ec-auto", MONDAY, ["00:00", "12:00"], ["temperature"], parts, [], [])
    means = {MONDAY: -2.0, MONDAY - 7 * DAY: 4.0, MONDAY - 14 * DAY: 6.0, MONDAY - DAY: 30.0}
    around = Circumstances(
        lambda _: {MONDAY: "Christmas Day"}, weather={"temperature": {"": means}}
    )
    assert expected in sentence(why, around, "kW")
