"""What was issued stays on record, is delivered, and is told once."""

import os
from unittest.mock import patch

import pandas as pd
import pytest

from ec_assets.config import load_config
from ec_assets.errors import InputError
from ec_assets.store.schemas import ISSUED, REPLACED
from ec_assets_tests.defs.automated import SECRET, Receiver, at
from ec_assets_tests.projects import (
    TREE,
    assert_same,
    cli,
    contents,
    query,
    synthetic_data,
    write_project,
)

DAY, LOAD = "2023-11-02", synthetic_data("2023-10-01", "2023-11-01 10:00")[0]
LIMITS = "[limits]\nnorth = { import = 1 }\nc = { import = 9999 }\n"
NOTIFY = '[notify]\nurl_env = "RECEIVERS"\n'


def command(project, when, *arguments, code=0):
    with at(when):
        return cli(*arguments, "--project", project, code=code)


def correct(project, when):
    """Other readings, in a file that was modified then."""
    (LOAD * 2).to_csv(path := project / "meters/load.csv")
    moment = pd.Timestamp(when, tz="Europe/Zurich").timestamp()
    os.utime(path, (moment, moment))
    os.utime(project / "ec.toml", (0, 0))


@pytest.fixture
def receiver(monkeypatch):
    with Receiver() as receiver:
        monkeypatch.setenv("RECEIVERS", receiver.url)
        yield receiver


def test_a_rerun_keeps_the_issue_with_when_and_why(tmp_path):
    write_project(tmp_path, LOAD, models=["ec-rot1", "naive"], tables=TREE + LIMITS)
    ending = command(tmp_path, "2023-11-01 10:00", "run").out
    peak = query(tmp_path, "FROM daily_outlook WHERE node = 'total' AND model = 'ec-rot1'")
    assert f"Tomorrow, Thursday {DAY} (synthetic data)" in ending
    assert f"total: {peak['peak_q50'].item():.3g} kW around " in ending
    assert "north: a chance of 100% to pass its import limit of 1 kW\n  Marked: none" in ending
    issued, made_at = contents(tmp_path, ISSUED), query(tmp_path, "FROM provenance")["made_at"]

    correct(tmp_path, "2023-11-01 10:30")
    command(tmp_path, "2023-11-01 11:00", "run", "--reason", "Wrong ratio")
    kept = {REPLACED[name]: rows for name, rows in contents(tmp_path, tuple(REPLACED)).items()}
    why = kept["decisions"].iloc[0]
    assert f"{why['replaced_at']:%F %H:%M}" == "2023-11-01 11:00"
    assert why["reason"].startswith("Wrong ratio. Replaced by run ")
    assert why["reason"].endswith("Changed since it was made: meters/load.csv.")
    assert_same(
        {t: rows.drop(columns=["replaced_at", "reason"]) for t, rows in kept.items()}, issued
    )
    assert set(query(tmp_path, "FROM replaced_forecasts")["made_at"]) == set(made_at)

    for _ in range(2):  # the first replaces an issue, and the second only hindsight
        command(tmp_path, "2023-11-05 12:00", "run", "--to", DAY)
    assert query(tmp_path, "FROM replaced_forecasts")["replaced_at"].nunique() == 2
    exported = cli("export", "--project", tmp_path, "--table", "replaced_decisions").out
    assert len(exported.splitlines()) == 1 + 2 * len(issued["decisions"])


def test_a_run_that_stops_between_assets_leaves_no_old_sums_beside_new_forecasts(tmp_path):
    write_project(tmp_path, LOAD, tables=TREE)
    command(tmp_path, "2023-11-01 10:00", "run")
    before = contents(tmp_path, ISSUED)
    correct(tmp_path, "2023-11-01 10:30")
    with patch("ec_assets.defs.assets.write_aggregates", side_effect=OSError(5, "I/O error")):
        command(tmp_path, "2023-11-01 11:00", "run", code=1)
    after = contents(tmp_path, ISSUED)
    assert after.pop("forecasts")["mean"].sum() > 1.5 * before["forecasts"]["mean"].sum()
    assert all(rows.empty for rows in after.values())
    assert len(query(tmp_path, "FROM replaced_decisions")) == len(before["decisions"])


def test_files_are_delivered_once_for_each_issue(tmp_path):
    tables = """
        [[deliver]]
        file = "out/{date}.csv"
        nodes = ["north"]
        [[deliver]]
        file = "out/paths.parquet"
        scenarios = 3
        [[deliver]]
        file = "out/notices.csv"
        table = "notices"
        [[deliver]]
        file = "ec.toml/impossible.csv"
        [[deliver]]
        file = "meters/{date}.csv"
    """
    write_project(tmp_path, LOAD, tables=TREE + tables)
    command(tmp_path, "2023-11-01 09:00", "run", "--from", "2023-10-31", "--to", "2023-10-31")
    command(tmp_path, "2023-11-01 09:00", "run")
    assert not (tmp_path / "out").exists()  # neither hindsight nor a preview is an issue

    command(tmp_path, "2023-11-01 10:00", "run")
    file = tmp_path / f"out/{DAY}.csv"
    assert file.read_text() == cli("export", "--project", tmp_path, "--node", "north").out
    assert len(pd.read_parquet(tmp_path / "out/paths.parquet")) == 3 * 5 * 24
    assert (tmp_path / "out/notices.csv").read_text().count("\n") == 1
    assert [path.name for path in tmp_path.glob("meters/*")] == ["load.csv"]
    file.unlink()  # as a system does that picks it up
    command(tmp_path, "2023-11-01 10:10", "update")
    assert sorted(path.name for path in file.parent.iterdir()) == ["notices.csv", "paths.parquet"]
    command(tmp_path, "2023-11-01 10:20", "run")
    assert file.exists()


def test_each_event_is_told_once(tmp_path, receiver):
    write_project(tmp_path, LOAD, tables=TREE + LIMITS + NOTIFY)
    for minute in 35, 40:
        command(tmp_path, f"2023-11-01 10:{minute}", "update")
    for minute in 45, 50:
        command(tmp_path, f"2023-11-01 10:{minute}", "run")
    (tmp_path / "meters/broken.csv").write_bytes(b"\0\1\2")
    for minute in 55, 56:
        command(tmp_path, f"2023-11-01 10:{minute}", "update", code=3)
    late, risk, check = receiver.messages
    assert f"The forecast for {DAY} was due at 2023-11-01 10:00." in late
    assert risk.splitlines()[1:] == ["north: a chance of 100% to pass its import limit of 1 kW"]
    assert "Unreadable files" in check and "broken.csv" in check


def test_a_dead_receiver_fails_nothing_and_is_told_later(tmp_path, receiver, monkeypatch, caplog):
    write_project(tmp_path, LOAD, tables=TREE + LIMITS + NOTIFY)
    caplog.set_level("INFO")
    with Receiver() as second:
        monkeypatch.setenv("RECEIVERS", f"{receiver.url} {second.url} nonsense://{SECRET}")
        receiver.down = True
        finished = command(tmp_path, "2023-11-01 10:00", "run")
        assert "Receiver 1 in notify.url_env, RECEIVERS, was not notified" in caplog.text
        receiver.down = False
        for minute in 10, 20:
            command(tmp_path, f"2023-11-01 10:{minute}", "update")
    assert len(receiver.messages) == 1
    assert second.messages == receiver.messages
    assert SECRET not in finished.out + finished.err + caplog.text
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert not any(SECRET.encode() in path.read_bytes() for path in files)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ('[[deliver]]\nfile = "out/{day}.csv"', "only {date} is filled in"),
        ('[[deliver]]\nfile = "out.xlsx"', "must end in .csv or .parquet"),
        ('[[deliver]]\nfile = "a.csv"\nnode = "a"', 'did you mean "nodes"'),
        ('[deliver]\nfile = "a.csv"', "double brackets"),
        (f'[notify]\nurl_env = "json://{SECRET}"', "the name of an environment variable"),
        (f'[notify]\nurl = "json://{SECRET}"', 'did you mean "url_env"'),
        (f'{NOTIFY}late_after = "2d"', "out of range"),
    ],
)
def test_bad_settings(tmp_path, table, message):
    write_project(tmp_path, LOAD[:2], tables=table)
    with pytest.raises(InputError, match=message) as error:
        load_config(tmp_path)
    assert SECRET not in str(error.value)


def test_old_readings_lead_to_a_backtest_that_runs(tmp_path):
    write_project(tmp_path, LOAD)
    advice = cli("run", "--project", tmp_path, code=2).err.splitlines()[-1].split()
    assert advice[:2] == ["ec-assets", "backtest"]
    assert "Scored 16 of 17 days" in cli(*advice[1:]).out
