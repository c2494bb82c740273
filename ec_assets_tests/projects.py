"""Small synthetic projects, and ways to run and read them."""

import io
import json
import shutil
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from unittest.mock import patch

import duckdb
import numpy as np
import pandas as pd
from dagster import DagsterInstance

from ec_assets.cli import main
from ec_assets.store.schemas import SCHEMAS

ZONE = "Europe/Zurich"
COMMAND = [sys.executable, "-m", "ec_assets.cli"]
TREE = '[hierarchy]\ntotal = ["north", "c"]\nnorth = ["a", "b"]\n'


def synthetic_data(first="2023-08-20", last="2023-11-05", meters=("a", "b", "c"), step="1h"):
    """Load and weather in UTC, from the start of `first` up to the start of `last`."""
    rng = np.random.default_rng(1)
    local = pd.date_range(first, last, freq=step, tz=ZONE, inclusive="left", name="timestamp")
    daily = np.sin((local.hour.to_numpy() - 8) / 24 * 2 * np.pi)
    temperature = 12 + 4 * daily + np.cumsum(rng.normal(0, 0.2, len(local)))
    shape = 10 + 3 * daily + 2 * (local.day_of_week < 5) - 0.2 * temperature
    shape += rng.normal(0, 0.3, len(local))
    load = {m: (k + 1) * (shape + rng.normal(0, 0.3, len(local))) for k, m in enumerate(meters)}
    index = local.tz_convert("UTC")
    weather = pd.DataFrame({"temperature": temperature}, index)
    return pd.DataFrame(load, index).round(3), weather.round(2)


def write_project(folder, load, weather=None, models=("naive",), tables="", compute="workers = 1"):
    (folder / "meters").mkdir(parents=True, exist_ok=True)
    load.to_csv(folder / "meters/load.csv")
    config = f"""
synthetic = true
timezone = "{ZONE}"
step = "60min"
holidays = "CH-VD"
models = {json.dumps(list(models))}
[[meters]]
files = "meters/*.csv"
unit = "kW"
"""
    if weather is not None:
        (folder / "weather").mkdir(exist_ok=True)
        weather.to_csv(folder / "weather/weather.csv")
        config += '[[weather]]\nfiles = "weather/*.csv"\n'
    (folder / "ec.toml").write_text(f"{config}{tables}\n[compute]\n{compute}\n")
    return folder


def copy_inputs(project, folder):
    ours = shutil.ignore_patterns("store*", "warehouse.*", ".*", "report.html")
    return shutil.copytree(project, folder, ignore=ours)


def edit_config(project, old, new):
    config = project / "ec.toml"
    assert old in config.read_text()
    config.write_text(config.read_text().replace(old, new))


@dataclass
class Finished:
    code: int
    out: str
    err: str


def cli(*arguments, code=0):
    """Run the command in this process; a traceback would fail the test."""
    out, err = io.StringIO(), io.StringIO()
    argv = ["ec-assets", *map(str, arguments)]
    # Dagster's history on disk would double the time; the tests that use COMMAND have it.
    in_memory = patch("ec_assets.defs.launch.open_instance", lambda _: DagsterInstance.ephemeral())
    unsaved = patch("ec_assets.defs.instance.create_instance")
    with in_memory, unsaved, patch("sys.argv", argv), redirect_stdout(out), redirect_stderr(err):
        try:
            main()
        except SystemExit as stop:
            finished = Finished(stop.code or 0, out.getvalue(), err.getvalue())
    assert finished.code == code, finished.err
    return finished


def run(project, first, last=None, code=0):
    return cli("run", "--project", project, "--from", first, "--to", last or first, code=code)


def query(project, sql, *parameters):
    with duckdb.connect(project / "warehouse.duckdb", read_only=True) as db:
        db.execute(f"SET TimeZone = '{ZONE}'")
        return db.execute(sql, parameters).df()


def contents(project, tables=tuple(SCHEMAS), where="true"):
    """The tables' rows in a fixed order, without the time at which they were made."""
    return {
        table: query(project, f"FROM {table} WHERE {where} ORDER BY ALL").drop(
            columns="made_at", errors="ignore"
        )
        for table in tables
    }


def assert_same(found, expected):
    assert found.keys() == expected.keys()
    assert any(len(rows) for rows in expected.values())
    for table, rows in expected.items():
        pd.testing.assert_frame_equal(found[table], rows, check_exact=True, obj=table)
