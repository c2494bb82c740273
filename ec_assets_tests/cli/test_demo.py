from datetime import UTC, datetime, timedelta
from pathlib import Path

import pandas as pd
import pytest
import time_machine

from ec_assets.demo.project import SWITCH_NOTE, write_demo
from ec_assets_tests.projects import cli, query, synthetic_data, write_project


@pytest.mark.slow
def test_the_demo_forecasts_two_weeks_and_tomorrow_for_every_node(tmp_path):
    finished = cli("demo", tmp_path)
    printed = finished.out
    assert '[node.m10_new]\n        continues = "m10"' in finished.err
    assert "it is fed from &#34;S21&#34;" in (tmp_path / "report.html").read_text()
    assert "Synthetic" in printed
    assert printed.rstrip().endswith("report.html")
    days = query(tmp_path, "SELECT date, count(DISTINCT node) AS nodes FROM forecasts GROUP BY 1")
    assert list(days["nodes"]) == [32] * 16
    sql = "SELECT model, avg(ql) AS ql, avg(picp_90) AS covered FROM scores WHERE method = 'direct'"
    scores = query(tmp_path, f"{sql} GROUP BY 1").set_index("model")
    assert scores["ql"]["ec-auto"] < scores["ql"]["qr"]
    assert 0.75 < scores["covered"]["ec-auto"] < 0.98


def test_the_demos_files(tmp_path):
    project = write_demo(tmp_path)
    load = pd.read_csv(tmp_path / "meters/synthetic_load.csv", index_col=0, parse_dates=True)
    assert load.index[-1] + timedelta(minutes=10) == project.clock.cutoff(
        project.clock.today() + timedelta(days=1)
    )
    assert load.shape[1] == 25
    assert load.index[-1] - load.index[0] > timedelta(days=365)
    assert (load.min() < 0).any()
    default_project = Path(__file__).parents[2] / "data/ec.toml"
    written = project.config_path.read_text()
    assert (
        written.split(SWITCH_NOTE)[0].strip()
        == default_project.read_text().split(SWITCH_NOTE)[0].strip()
    )

    with time_machine.travel(datetime.now(UTC) + timedelta(days=3)):
        later = write_demo(tmp_path)
    assert [move.first - project.config.moves[0].first for move in later.config.moves] == [
        timedelta(days=3)
    ]


def test_the_demo_never_writes_into_a_real_project(tmp_path):
    write_project(tmp_path, synthetic_data()[0])
    assert "Name a new folder" in cli("demo", tmp_path, code=2).err
    assert [path.name for path in (tmp_path / "meters").iterdir()] == ["load.csv"]
