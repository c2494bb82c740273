"""No look-ahead, and a day alone as in a backfill, while the grid changes."""

import numpy as np
import pandas as pd
import pytest

from ec_assets.pipeline.common import outdated
from ec_assets_tests.grid.changing import (
    TREE,
    between,
    day,
    forecast,
    grid,
    moment,
    replaced,
    switched,
)
from ec_assets_tests.projects import (
    assert_same,
    cli,
    contents,
    query,
    synthetic_data,
    write_project,
)

ISSUED = ("bandwidths", "forecasts", "aggregates", "decisions", "daily_outlook", "notices")
TABLES = f'{TREE}[[moves]]\nnode = "a"\nto = "south"\nfrom = {day(1)}\nuntil = {day(3)}\n'
DECLARED = '[node.new]\ncontinues = "b"\n'


def eventful():
    """A replacement and a wrong ratio begin just before a cutoff, and a switch ends at one."""
    readings = switched(replaced(grid(), 0.3), "c", "d", -3, 2 + 10 / 24)
    return readings.assign(a=readings["a"].mask(between(readings, -1.8, 1.35), readings["a"] * 5))


@pytest.fixture(scope="module", params=["", DECLARED], ids=["noticed", "declared"])
def backfill(request, tmp_path_factory):
    project, tables = tmp_path_factory.mktemp("backfill"), TABLES + request.param
    forecast(project, eventful(), tables, -1, 5)
    assert {"excursion", "switched"} <= set(query(project, "FROM notices")["kind"])
    return project, tables


@pytest.mark.parametrize(
    ("days", "future"), [(0, "changed"), (1, "deleted"), (3, "changed"), (4, "deleted")]
)
def test_a_day_alone_without_its_future_equals_that_day_of_a_backfill(
    backfill, tmp_path, days, future
):
    project, tables = backfill
    readings = eventful()
    later = readings.index >= moment(days - 1) + pd.Timedelta("10h")
    readings[later] = np.nan if future == "deleted" else 1000 * readings[later].fillna(1)
    forecast(tmp_path, readings, tables, days)
    assert_same(contents(tmp_path, ISSUED), contents(project, ISSUED, f"date = '{day(days)}'"))


def test_the_load_is_the_same_however_the_readings_arrived(tmp_path, monkeypatch):
    """Events last longer than a change of readings reaches, so they must be carried along."""
    plain = synthetic_data("2023-09-01", "2024-03-01", meters=("a", "b", "c", "d"))[0]
    readings = switched(replaced(plain), "c", "d", 5, 12)
    readings.loc[moment(20) :, "a"] *= 1000
    readings.loc[moment(0) :, "b"], readings["new"] = np.nan, plain["b"][moment(0) :]

    def update(folder, table):
        cli("update", "--project", write_project(folder, table, tables=TREE))
        return contents(folder, ("load",))

    at_once = update(tmp_path / "at_once", readings)
    north = at_once["load"].query("node == 'north'")["value"]
    np.testing.assert_allclose(north[-500:], (plain["a"] + plain["b"])[-500:])
    monkeypatch.setattr(outdated, "CHUNK_DAYS", 13)
    update(tmp_path / "by_pieces", readings[: moment(0.2)])
    unlike = readings.assign(new=readings["new"].mask(between(readings, 0, 9), 300))
    assert not update(tmp_path / "by_pieces", unlike)["load"][-500:].equals(at_once["load"][-500:])
    assert_same(update(tmp_path / "by_pieces", readings), at_once)
