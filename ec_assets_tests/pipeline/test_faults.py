"""Kills, a full disk, overlapping runs, readers and damage: afterwards, all equals a clean run."""

import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager

import duckdb
import pytest

from ec_assets import InputError
from ec_assets_tests.projects import (
    COMMAND,
    TREE,
    assert_same,
    contents,
    query,
    run,
    synthetic_data,
    write_project,
)

FIRST, LAST = "2023-11-01", "2023-11-03"

# Runs the command after making the nth matching call of a function kill the process.
KILLED = """
import os, pathlib, signal, sys
from ec_assets.cli import main
from ec_assets.store import warehouse

name, text, calls = sys.argv.pop(1), sys.argv.pop(1), int(sys.argv.pop(1))
owner = pathlib.Path if name == "replace" else warehouse
original = getattr(owner, name)

def deadly(*arguments):
    global calls
    calls -= text in str(arguments)
    if not calls:
        os.kill(os.getpid(), signal.SIGKILL)
    return original(*arguments)

setattr(owner, name, deadly)
main()
"""

FULL_DISK = """
import errno, os, pathlib, sys
from ec_assets.cli import main

write = pathlib.Path.write_bytes

def write_half(path, content):
    if path.parent.name != "forecasts":
        return write(path, content)
    write(path, content[: len(content) // 2])
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(path))

pathlib.Path.write_bytes = write_half
main()
"""

READER = """
import duckdb, sys
db = duckdb.connect(sys.argv[1], read_only=sys.argv[2] == "True")
for _ in sys.stdin:
    print(db.execute("SELECT count(*) FROM forecasts").fetchall()[0][0], flush=True)
"""


@pytest.fixture(scope="module")
def projects(tmp_path_factory):
    """One that ran the first day and has since got new readings, and the clean final result."""
    load, weather = synthetic_data()
    folder, models = tmp_path_factory.mktemp("faults"), ["ec-rot1", "naive"]
    run(started := write_project(folder / "started", load[:-110], weather, models, TREE), FIRST)
    load.to_csv(started / "meters/load.csv")
    run(clean := write_project(folder / "clean", load, weather, models, TREE), FIRST, LAST)
    return started, contents(clean)


@pytest.fixture
def project(projects, tmp_path):
    return shutil.copytree(projects[0], tmp_path / "it's [a] project")


@pytest.fixture
def clean(projects):
    return projects[1]


def arguments(project, first=FIRST, last=LAST):
    return ["run", "--project", str(project), "--from", first, "--to", last]


def assert_whole_days(project):
    counts = "SELECT DISTINCT count(*) FROM forecasts GROUP BY date, model"
    assert query(project, counts).to_numpy().tolist() == [[5 * 24]]


@contextmanager
def open_reader(project, read_only=True):
    command = [sys.executable, "-c", READER, project / "warehouse.duckdb", str(read_only)]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as held:

        def count():
            print(file=held.stdin, flush=True)
            return int(held.stdout.readline())

        before = count()
        yield
        assert count() == before


@pytest.mark.slow
def test_runs_killed_at_several_points(project, clean):
    for point in [
        ("replace", "raw/meters.json", "1"),
        ("replace", "store/load/", "2"),
        ("replace", "store/forecasts/", "2"),
        ("_update_table", "'scores'", "2"),  # inside the warehouse's transaction
        ("replace", "store/decisions/", "2"),
        ("replace", "scores.json", "1"),
    ]:
        killed = subprocess.run([sys.executable, "-c", KILLED, *point, *arguments(project)])
        assert killed.returncode == -signal.SIGKILL, point
        assert_whole_days(project)
    run(project, FIRST, LAST)
    assert_same(contents(project), clean)
    assert not list(project.rglob("*.unfinished*"))
    assert not list(project.glob("warehouse.old*"))


def test_what_a_failed_command_had_stored_reaches_the_warehouse(project, monkeypatch):
    def fail(runtime):
        raise InputError("No scores today.")

    monkeypatch.setattr("ec_assets.defs.assets.update_scores", fail)
    assert "No scores today." in run(project, FIRST, LAST, code=2).err
    for table in "forecasts", "aggregates":
        assert len(query(project, f"SELECT DISTINCT date FROM {table}")) == 3


def test_a_full_disk(project, clean):
    command = [sys.executable, "-c", FULL_DISK, *arguments(project)]
    stopped = subprocess.run(command, capture_output=True, text=True)
    assert stopped.returncode == 1
    assert "No space left on device" in stopped.stderr
    assert "Traceback" not in stopped.stderr
    assert_whole_days(project)
    assert not list(project.rglob("*.unfinished*"))
    run(project, FIRST, LAST)
    assert_same(contents(project), clean)


@pytest.mark.slow
def test_two_overlapping_runs_under_an_open_reader(project, clean):
    with open_reader(project):
        ranges = (FIRST, "2023-11-02"), ("2023-11-02", LAST)
        runs = [subprocess.Popen([*COMMAND, *arguments(project, *days)]) for days in ranges]
        assert [process.wait(240) for process in runs] == [0, 0]
        assert_same(contents(project), clean)


def test_an_analysts_table_survives_a_run_under_their_open_connection(project, clean):
    with duckdb.connect(project / "warehouse.duckdb") as db:
        db.execute("CREATE TABLE notes AS SELECT 'mine' AS note")
    with open_reader(project, read_only=False):
        run(project, FIRST, LAST)
    assert_same(contents(project), clean)
    assert list(query(project, "FROM notes")["note"]) == ["mine"]


@pytest.mark.parametrize("damage", ["deleted", "garbage", "truncated", "overwritten", "emptied"])
def test_a_damaged_warehouse_is_rebuilt(project, clean, damage):
    path = project / "warehouse.duckdb"
    content = path.read_bytes()
    match damage:
        case "deleted":
            path.unlink()
        case "garbage":
            path.write_bytes(b"not a database")
        case "truncated":
            path.write_bytes(content[: len(content) // 2])
        case "overwritten":
            path.write_bytes(content[:20_000] + b"x" * (len(content) - 20_000))
        case "emptied":
            with duckdb.connect(path) as db:
                db.execute("DELETE FROM weather")
    run(project, "2023-11-02", LAST)
    assert_same(contents(project), clean)


def test_the_warehouse_of_a_lost_store_is_kept(project):
    shutil.rmtree(project / "store")
    run(project, LAST)
    with duckdb.connect(project / "warehouse.old-1.duckdb") as db:
        assert db.execute("SELECT DISTINCT date::TEXT FROM forecasts").fetchall() == [(FIRST,)]


def test_a_damaged_partition_is_named_and_can_be_replaced(project, clean):
    damaged = project / "store/load/2023-09-01.parquet"
    damaged.write_bytes(b"PAR1")
    assert f"{damaged} is damaged" in run(project, FIRST, LAST, code=2).err
    damaged.unlink()
    run(project, FIRST, LAST)
    assert_same(contents(project), clean)


def test_a_run_history_that_cannot_be_written_is_explained(project):
    history = project / ".dagster/history/runs.db"
    history.parent.mkdir(parents=True)
    history.write_bytes(b"not a database")
    stopped = subprocess.run([*COMMAND, *arguments(project)], capture_output=True, text=True)
    assert stopped.returncode == 1
    assert "delete that folder" in stopped.stderr
    assert "Traceback" not in stopped.stderr
