"""The workers that a real command forks."""

import signal
import subprocess
import sys

import psutil
import pytest

from ec_assets_tests.defs.service import until
from ec_assets_tests.projects import (
    COMMAND,
    TREE,
    assert_same,
    cli,
    contents,
    synthetic_data,
    write_project,
)

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="no fork")]

DAYS = "--from", "2023-10-01", "--to", "2023-10-30"  # enough to be worth the workers
# Only a copy of the command's process has the function that is changed here.
CHANGED = """
import os, pathlib, signal, sys, time
from ec_assets.cli import main
from ec_assets.pipeline import resampled_load
from ec_assets.pipeline.common import tuning

where, name, fate = (sys.argv.pop(1) for _ in range(3))
module, command = globals()[where], os.getpid()
original = getattr(module, name)

def changed(*arguments):
    if os.getpid() != command:
        pathlib.Path("worker").write_text(str(os.getpid()))
        {
            "hangs": lambda: time.sleep(600),
            "dies": lambda: os.kill(os.getpid(), signal.SIGKILL),
            "fails": lambda: 1 / 0,
        }[fate]()
    return original(*arguments)

setattr(module, name, changed)
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would ignore it
main()
"""


def project_with(folder, workers):
    models = ["ec-auto", "naive"]
    return write_project(folder, *synthetic_data(), models, TREE, f"workers = {workers}")


def start(project, command, *change):
    return subprocess.Popen(
        [sys.executable, "-c", CHANGED, *change, command, *DAYS],
        cwd=project_with(project, 2),
        stderr=subprocess.PIPE,
        text=True,
    )


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    project = project_with(tmp_path_factory.mktemp("alone"), 1)
    for command in "backtest", "run":
        cli(command, "--project", project, *DAYS)
    return contents(project)


@pytest.mark.parametrize("commands", [("backtest", "run"), ("run", "backtest")])
def test_they_give_the_same_numbers(alone, tmp_path, commands):
    project_with(tmp_path, 2)
    for command in commands:
        subprocess.run([*COMMAND, command, *DAYS], cwd=tmp_path, check=True)
    assert_same(contents(tmp_path), alone)


def test_the_asset_makes_up_for_a_head_start_that_fails(alone, tmp_path):
    process = start(tmp_path, "run", "resampled_load", "_write_runs", "fails")
    assert "Traceback" not in process.communicate(timeout=240)[1]
    assert process.returncode == 0 and (tmp_path / "worker").exists()
    tables = ["load", "forecasts"]
    assert_same(contents(tmp_path, tables), {table: alone[table] for table in tables})


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_one_that_is_writing_ends_with_its_command(tmp_path, stop):
    process = start(tmp_path, "run", "resampled_load", "_write_runs", "hangs")
    worker = psutil.Process(int(until((tmp_path / "worker").read_text)))
    worker.suspend()  # so that it cannot notice by itself
    process.send_signal(stop)
    process.communicate(timeout=120)
    assert until(lambda: has_ended(worker))


@pytest.mark.parametrize("command", ["run", "backtest"])
def test_one_that_is_killed_is_a_clear_error(tmp_path, command):
    process = start(tmp_path, command, "tuning", "try_fit", "dies")
    error = process.communicate(timeout=240)[1]
    assert process.returncode == 1
    assert "Error: A worker process was killed" in error and "Traceback" not in error
