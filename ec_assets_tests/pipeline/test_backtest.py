"""`ec-assets backtest`, work in pieces, and retention."""

import shutil

import dagster as dg
import numpy as np
import pandas as pd
import pytest
import time_machine

from ec_assets.defs.instance import open_instance, prune_history
from ec_assets.defs.location import build_definitions
from ec_assets.pipeline.common import forecasts
from ec_assets.project import Project
from ec_assets_tests.projects import (
    TREE,
    assert_same,
    cli,
    contents,
    copy_inputs,
    edit_config,
    query,
    run,
    synthetic_data,
    write_project,
)

FIRST, LAST = "2023-10-28", "2023-11-01"  # across a clock change and a month's end
LOAD, WEATHER = synthetic_data()


def backtest(project, first=FIRST, last=LAST, *more, code=0):
    return cli("backtest", "--project", project, "--from", first, "--to", last, *more, code=code)


def scores(project, table, where="true"):
    return query(project, f"FROM {table} WHERE {where} ORDER BY ALL")


@pytest.fixture(scope="module")
def issued(tmp_path_factory):
    folder = tmp_path_factory.mktemp("issued")
    run(write_project(folder, LOAD, WEATHER, ["ec-auto", "qr"], TREE), FIRST, LAST)
    return folder


def test_it_scores_as_run_does_and_leaves_nothing_else(issued, tmp_path):
    project = copy_inputs(issued, tmp_path / "fresh")
    assert "Scored 5 of 5 days" in backtest(project).out
    expected = scores(issued, "scores")
    assert set(expected["method"]) == {"direct", "independent", "copula", "reconciled"}
    pd.testing.assert_frame_equal(scores(project, "backtest_scores"), expected, check_exact=True)
    assert {path.name for path in (project / "store").iterdir() if path.is_dir()} == {
        "raw", "load", "weather", "backtest_scores"
    }  # fmt: skip
    assert not (project / ".dagster").exists()
    assert "acktest" in (project / "backtest.html").read_text()


def test_issued_forecasts_and_other_backtests_stay(issued, tmp_path):
    project = shutil.copytree(issued, tmp_path / "copy")
    tables = ("forecasts", "aggregates", "scores", "daily_outlook", "bandwidths")
    report = (project / "report.html").read_bytes()
    backtest(project, FIRST, LAST, "--model", "naive", "--model", "qr")
    backtest(project, "2023-10-31", "2023-11-02", "--model", "naive")
    assert_same(contents(project, tables), contents(issued, tables))
    assert (project / "report.html").read_bytes() == report
    rows = scores(project, "backtest_scores", "node = 'a' AND method = 'direct'")
    assert rows.groupby("model").size().to_dict() == {"naive": 6, "qr": 5}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((FIRST, LAST, "--model", "auto"), 'unknown model "auto"; use one of ec-auto'),
        (("2023-11-06", "2023-11-07"), "nothing to score"),
        (("2021-01-01", LAST), "outside the data"),
        ((LAST, FIRST), "Swap them"),
    ],
)
def test_bad_arguments_say_what_to_do(issued, arguments, message):
    assert message in backtest(issued, *arguments, code=2).err


def test_it_is_a_job_too(issued, tmp_path):
    project = copy_inputs(issued, tmp_path / "fresh")
    job = build_definitions(Project.find(project)).resolve_job_def("backtest")
    config = {"first": LAST, "last": LAST, "models": ["qr"]}
    result = job.execute_in_process({"ops": {"score_past_days": {"config": config}}})
    assert not result.get_asset_materialization_events()
    expected = scores(issued, "scores", f"model = 'qr' AND date = '{LAST}'")
    pd.testing.assert_frame_equal(scores(project, "backtest_scores"), expected)


def test_a_grid_in_pieces_gets_what_it_gets_whole(tmp_path, monkeypatch):
    load = synthetic_data(meters="abcdefghi")[0]
    limit = float(load[["d", "e"]].sum(axis=1).quantile(0.9))
    tables = f"""
[hierarchy]
total = ["north", "south", "c", "h"]
north = ["a", "b", "f", "g"]
south = ["d", "e"]
[node.south]
range = [0, {limit}]
[limits.a]
import = 12
"""
    whole, pieces = (write_project(tmp_path / name, load, None, ["naive"], tables) for name in "wp")
    run(whole, "2023-10-29")
    monkeypatch.setattr(forecasts, "PIECE_NODES", 2)
    run(pieces, "2023-10-29")
    assert_same(contents(pieces, ["forecasts"]), contents(whole, ["forecasts"]))
    for table, key in ("aggregates", "node, method, level"), ("decisions", "node"):
        found, expected = (
            query(one, f"FROM {table} ORDER BY {key}, timestamp") for one in (pieces, whole)
        )
        assert len(found) >= 12 * 25
        # Sums are taken in another order, so now and then a last digit rounds the other way.
        differs = ~np.isclose(
            *(t.select_dtypes("floating") for t in (found, expected)), 1e-5, equal_nan=True
        )
        assert differs.mean() < 0.002
        pd.testing.assert_frame_equal(found, expected, rtol=0.02, atol=0.003)


def test_refits_spread_over_the_days_and_replaced_fits_go(tmp_path):
    load = synthetic_data(meters=[f"m{number}" for number in range(12)])[0]
    project = write_project(tmp_path, load, None, ["ec-auto"])
    run(project, "2023-11-01")
    run(project, "2023-11-04")
    tuned = query(
        project, "SELECT DISTINCT node, tuned_on FROM bandwidths WHERE date = '2023-11-04'"
    )
    assert tuned["tuned_on"].value_counts().max() <= 4
    assert (tuned["tuned_on"] > "2023-11-01").any()
    assert len(list((project / "store/fits").iterdir())) == 13


def test_retention_thins_old_meters_and_keeps_their_scores(tmp_path):
    project = write_project(tmp_path, LOAD, None, ["naive"], TREE)
    run(project, "2023-10-22", "2023-10-30")
    before = contents(project, ["forecasts", "scores", "daily_outlook"])
    edit_config(project, "[compute]", "[retention]\nmeter_forecast_days = 7\n[compute]")
    cli("update", "--project", project)
    rows = before["forecasts"]
    kept = rows[rows["node"].isin(["north", "total"]) | (rows["date"] >= "2023-10-24")]
    assert len(kept) < len(rows)
    expected = before | {"forecasts": kept.reset_index(drop=True)}
    assert_same(contents(project, list(before)), expected)

    corrected = LOAD.copy()
    corrected.loc["2023-10-22 12:00Z", "a"] += 1
    corrected.to_csv(project / "meters/load.csv")
    cli("update", "--project", project)
    old, new = before["scores"], contents(project, ["scores"])["scores"]
    assert set(new["node"][(old["ql"] != new["ql"])]) == {"north", "total"}


def test_only_the_projects_old_runs_are_pruned(tmp_path):
    folder = write_project(tmp_path, LOAD, tables="[retention]\nrun_history_days = 30\n")
    ours, theirs = (dg.job(name=name)(lambda: None) for name in ("update", "other"))
    with open_instance(project := Project.find(folder)) as instance:
        old, foreign = (job.execute_in_process(instance=instance).run_id for job in (ours, theirs))
        prune_history(instance, project, ["update"])
        assert len(instance.get_run_ids()) == 2
        with time_machine.travel(pd.Timestamp.now("UTC") + pd.Timedelta(days=31)):
            prune_history(instance, project, ["update"])
        assert instance.get_run_ids() == [foreign]
    assert not list(project.dagster_home.rglob(f"{old}*"))
