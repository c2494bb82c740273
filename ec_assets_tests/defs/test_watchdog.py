"""The day's forecast comes, whatever became of its run."""

from unittest.mock import patch

import dagster as dg
import pytest

from ec_assets.defs.runs import showing_life
from ec_assets.project import Project
from ec_assets_tests.defs.automated import Daemon, at
from ec_assets_tests.projects import TREE, query, run, synthetic_data, write_project


@pytest.fixture
def daemon(tmp_path):
    """Of a project that issued the forecast for 1 November."""
    write_project(tmp_path, synthetic_data("2023-10-10")[0], tables=TREE)
    daemon = Daemon(tmp_path)
    assert daemon.schedule("2023-10-31 10:00") == ["2023-11-01"]
    with at("2023-10-31 10:01"):
        run(tmp_path, "2023-10-31")
    return daemon


def failing(work):
    return patch(f"ec_assets.defs.assets.{work}", side_effect=OSError(28, "No space left"))


def started(daemon, job="forecast"):
    definition, status = daemon.defs.resolve_job_def(job), dg.DagsterRunStatus.STARTED
    return daemon.instance.create_run_for_job(definition, status=status).run_id


def test_days_missed_while_it_was_down_are_made_up_once_and_the_latest_first(daemon, tmp_path):
    assert not daemon.watchdog("2023-11-01 09:59")
    made = [daemon.watchdog(f"2023-11-03 12:0{minute}") for minute in range(5)]
    assert made == [[], ["2023-11-04"], ["2023-11-03"], ["2023-11-02"], []]
    assert not daemon.schedule("2023-11-03 12:10")
    assert query(tmp_path, "FROM replaced_forecasts").empty


def test_a_failed_run_is_retried_with_growing_pauses(daemon):
    with failing("write_aggregates"):
        assert daemon.schedule("2023-11-01 10:00")
        assert daemon.watchdog("2023-11-01 10:00:30") == ["2023-11-02"]
    assert not daemon.watchdog("2023-11-01 10:01")
    assert daemon.watchdog("2023-11-01 10:02") == ["2023-11-02"]
    assert not daemon.watchdog("2023-11-01 11:00")
    assert [status for _, status in daemon.runs()] == ["SUCCESS", "FAILURE", "FAILURE", "SUCCESS"]


def test_a_run_that_failed_after_the_issue_is_finished_without_another_issue(daemon, tmp_path):
    with failing("update_scores"):
        daemon.schedule("2023-11-01 10:00")
    assert daemon.watchdog("2023-11-01 10:01")
    assert not daemon.watchdog("2023-11-01 10:30")
    assert daemon.runs()[1:] == [("forecast", "FAILURE"), ("update", "SUCCESS")]
    assert len(query(tmp_path, "FROM scores WHERE date = '2023-11-02'"))


def test_a_silent_run_is_failed_only_if_its_process_has_gone(daemon, tmp_path):
    with at("2023-11-01 10:00"):
        run_id = started(daemon)
    assert not daemon.watchdog("2023-11-01 10:00:20")
    with showing_life(Project.find(tmp_path), run_id):
        assert not daemon.watchdog("2023-11-01 11:00")
    assert daemon.runs()[-1] == ("forecast", "STARTED")
    daemon.watchdog("2023-11-01 11:01")
    assert daemon.watchdog("2023-11-01 11:02") == ["2023-11-02"]
    assert daemon.runs()[1:] == [("forecast", "FAILURE"), ("forecast", "SUCCESS")]


def test_the_runs_of_a_host_are_left_alone(daemon):
    @dg.job
    def hosts():
        dg.op(name="idle")(lambda: None)()

    with at("2023-10-31 11:00"):
        daemon.instance.create_run_for_job(hosts, status=dg.DagsterRunStatus.STARTED)
    daemon.watchdog("2023-10-31 15:00")
    assert daemon.runs()[-1] == ("hosts", "STARTED")
