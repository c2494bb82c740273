"""The Dagster UI and the report, in a real browser."""

import subprocess
from datetime import date, timedelta

import pytest
from dagster import DagsterInstance, RunsFilter

from ec_assets_tests.browser import chromium, settled, watched_page
from ec_assets_tests.defs.service import PATIENCE, serving, until
from ec_assets_tests.projects import COMMAND, query, synthetic_data, write_project

NAMES = ["<script>", "a'b", "../x"]


def materialize(page, url, selection):
    page.goto(f"{url}/locations/ec_assets.definitions/jobs/forecast")
    page.get_by_role("button", name="Materialize all").click()
    dialog = page.get_by_role("dialog")
    dialog.get_by_role("button", name="Show all partitions").click()
    dialog.get_by_role("textbox").first.fill(selection)
    dialog.get_by_role("textbox").first.press("Enter")
    dialog.get_by_role("button", name="Launch").click()
    dialog.wait_for(state="hidden")


@pytest.mark.slow
def test_a_day_and_a_backfill_from_the_ui_and_then_the_report(tmp_path):
    today = date.today()
    day = [str(today - timedelta(days=back)) for back in range(26, 22, -1)]
    # The readings end too early for today, so the service makes no forecast of its own.
    load, _ = synthetic_data(today - timedelta(days=60), today - timedelta(days=20), NAMES)
    project = write_project(tmp_path, load, models=["ec-rot1"])
    subprocess.run([*COMMAND, "run", "--project", project, "--to", day[0]], check=True)

    with (
        serving(project) as service,
        chromium() as browser,
        watched_page(browser) as (page, problems),
        DagsterInstance.from_config(str(project / ".dagster")) as instance,
    ):

        def finished_runs():
            runs = instance.get_runs(RunsFilter(job_name="forecast"))
            assert not any(run.is_failure for run in runs)
            return sum(run.is_success for run in runs)

        page.set_default_timeout(PATIENCE * 1000)
        materialize(page, service.url, day[1])
        until(lambda: finished_runs() == 2)
        materialize(page, service.url, f"[{day[2]}...{day[3]}]")
        until(lambda: finished_runs() == 3)

        page.goto(f"{service.url}/assets/quantile_forecasts?view=partitions&partition={day[1]}")
        page.get_by_text("Show Markdown").first.click()
        # Not wait_for_function: it polls with eval, which the page's security policy forbids.
        until(lambda: page.get_by_alt_text("Fan chart").first.evaluate("img => img.naturalWidth"))

        page.goto((project / "report.html").as_uri())
        for name in NAMES:
            settled(page).locator("button.row").filter(has_text=name).click()
            assert settled(page).get_by_role("heading", name=name, exact=True).is_visible()
        assert problems == []
    assert (
        list(query(project, "SELECT DISTINCT date::TEXT AS day FROM scores ORDER BY 1")["day"])
        == day
    )
