"""The service as it is deployed: killed, restarted, on PostgreSQL and under systemd."""

import shutil
import subprocess
import sys
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import psutil
import pytest
from dagster import DagsterInstance, RunsFilter
from sqlalchemy import text

from ec_assets.project import Project
from ec_assets_tests.defs.automated import Receiver
from ec_assets_tests.defs.service import serving, until
from ec_assets_tests.projects import (
    COMMAND,
    TREE,
    ZONE,
    cli,
    edit_config,
    query,
    synthetic_data,
    write_project,
)
from ec_assets_tests.sources.postgres import PASSWORD, Postgres, find_programs, free_port

DELIVERY = """
[limits]
north = { import = 1 }
[[deliver]]
file = "outbox/{date}.csv"
[notify]
url_env = "RECEIVERS"
"""
INSTANCE = """
telemetry:
  enabled: false
storage:
  postgres:
    postgres_url:
      env: DAGSTER_DB
"""


def project_at_noon(folder, tables=""):
    """In a zone where it is about noon, so that no day ends during the test."""
    today = datetime.now(UTC).date()
    load, _ = synthetic_data(today - timedelta(days=30), today)
    write_project(folder, load, tables=TREE + tables)
    edit_config(folder, ZONE, f"Etc/GMT{datetime.now(UTC).hour - 12:+d}")
    return Project.find(folder)


def set_cutoff(project, seconds_ahead):
    cutoff = datetime.now(ZoneInfo(project.config.timezone)) + timedelta(seconds=seconds_ahead + 59)
    edit_config(project.folder, "step =", f'cutoff = "{cutoff:%H:%M}"\nstep =')


def forecast_runs(instance, day):
    runs = instance.get_runs(RunsFilter(job_name="forecast", tags={"dagster/partition": str(day)}))
    return list(reversed(runs))


def watchdog_ticks(instance):
    """A function that counts them."""
    (state,) = (s for s in instance.all_instigator_state() if s.instigator_name == "watchdog")
    return lambda: len(instance.get_ticks(state.instigator_origin_id, state.selector_id))


@pytest.mark.slow
def test_killed_during_the_scheduled_run_it_forecasts_and_notifies_once(tmp_path, monkeypatch):
    project = project_at_noon(tmp_path, DELIVERY)
    today = project.clock.today()
    tomorrow = today + timedelta(days=1)
    with Receiver() as receiver:
        monkeypatch.setenv("RECEIVERS", receiver.url)
        subprocess.run([*COMMAND, "run", "--project", tmp_path, "--to", str(today)], check=True)
        receiver.messages.clear()
        set_cutoff(project, 50)
        with DagsterInstance.from_config(str(project.dagster_home)) as instance:
            with serving(tmp_path) as service, project.store.locked():  # the run waits for it
                until(lambda: list(tmp_path.glob(".runs/*.began")))
                service.kill_all()
            (killed,) = forecast_runs(instance, tomorrow)
            assert killed.status.value == "STARTED"
            assert killed.tags["dagster/schedule_name"] == "daily_forecast"

            with serving(tmp_path):
                until(lambda: forecast_runs(instance, tomorrow)[-1].is_success)
                ticks = watchdog_ticks(instance)
                so_far = ticks()
                until(lambda: ticks() > so_far + 1)  # so one has looked, from start to end
            statuses = [run.status.value for run in forecast_runs(instance, tomorrow)]
    assert statuses == ["FAILURE", "SUCCESS"]
    (message,) = receiver.messages
    assert f"{tomorrow}:" in message and "north: a chance of 100%" in message
    assert len(query(tmp_path, "FROM forecasts WHERE date = ?", tomorrow)) == 5 * 24
    assert query(tmp_path, "FROM replaced_forecasts").empty
    assert (tmp_path / f"outbox/{tomorrow}.csv").exists()


@pytest.mark.slow
def test_a_day_through_the_daemon_on_postgresql_and_restarts(tmp_path, monkeypatch):
    if not (programs := find_programs()):
        pytest.skip("PostgreSQL is not installed")
    project, home = project_at_noon(tmp_path / "grid"), tmp_path / "home"
    set_cutoff(project, 3 * 3600)
    today = project.clock.today()
    home.mkdir()
    (home / "dagster.yaml").write_text(INSTANCE)
    with Postgres(programs) as postgres:
        monkeypatch.setenv("DAGSTER_DB", postgres.url.replace("://", "+psycopg://"))
        arguments = "ui", "--project", project.folder, "--port", free_port()
        assert "psycopg 3" in cli(*arguments, "--instance", home, code=2).err
        monkeypatch.setenv("DAGSTER_DB", postgres.url.replace("://", "+psycopg2://"))
        with (
            serving(project.folder, "--instance", home) as service,
            DagsterInstance.from_config(str(home)) as instance,
        ):
            assert "Postgres" in type(instance.run_storage).__name__
            made = until(lambda: [run for run in forecast_runs(instance, today) if run.is_finished])
            assert [run.is_success for run in made] == [True]
            assert made[0].tags["dagster/sensor_name"] == "watchdog"

            webserver, daemon = map(service.part, ["dagster-webserver", "dagster-daemon"])
            family = service.children(recursive=True)
            ticks = watchdog_ticks(instance)
            daemon.suspend()
            with instance.schedule_storage.connect() as database:
                # What a kill leaves while Dagster first records the schedule and the sensors.
                assert database.execute(text("DELETE FROM instigators")).rowcount == 3
            daemon.kill()
            webserver.kill()
            so_far = ticks()
            until(lambda: ticks() > so_far + 1)
            until(service.answers)
            assert len(instance.all_instigator_state()) == 3
            assert len(forecast_runs(instance, today)) == 1
            assert "already" in cli(*arguments, code=2).err

            parts, family = service.children(), family + service.children(recursive=True)
            service.kill()
            assert not psutil.wait_procs(parts, 20)[1]
            for left in psutil.wait_procs(family, 0)[1]:  # code servers, which time out
                with suppress(psutil.NoSuchProcess):
                    left.kill()
    assert len(query(project.folder, "FROM forecasts WHERE date = ?", today)) == 5 * 24
    assert not project.dagster_home.exists()


def test_an_instance_that_cannot_be_opened_is_explained_without_its_password(tmp_path):
    project = project_at_noon(tmp_path / "grid").folder
    arguments = "ui", "--project", project, "--port", free_port(), "--instance", tmp_path
    assert "dagster.yaml does not exist" in cli(*arguments, code=2).err
    (tmp_path / "dagster.yaml").write_text(f'storage:\n  postgres:\n    url: "{PASSWORD}"\n')
    error = cli(*arguments, code=2).err
    assert "cannot open the instance" in error and PASSWORD not in error


def test_the_systemd_unit_is_valid(tmp_path):
    if not shutil.which("systemd-analyze"):
        pytest.skip("systemd-analyze is not installed")
    unit = Path(__file__).parents[2] / "deploy/ec-assets.service"
    installed = unit.read_text().replace(
        "/opt/ec-assets/.venv/bin", str(Path(sys.executable).parent)
    )
    (tmp_path / unit.name).write_text(installed)
    command = ["systemd-analyze", "verify", tmp_path / unit.name]
    verified = subprocess.run(command, capture_output=True, text=True)
    assert verified.returncode == 0
    assert unit.name not in verified.stderr  # an unknown key is only a warning
