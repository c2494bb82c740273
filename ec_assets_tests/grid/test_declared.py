"""`[node.*]`, `[[moves]]` and `[[exclude]]`, through the command line."""

import io

import numpy as np
import pandas as pd
import pytest

from ec_assets_tests.grid.changing import (
    TREE,
    assert_right,
    between,
    day,
    forecast,
    grid,
    moment,
    quality,
    replaced,
    rows,
)
from ec_assets_tests.projects import ZONE, assert_same, cli, contents, query, run, write_project

LOAD = grid()
NORTH, SOUTH, TOTAL = LOAD["a"] + LOAD["b"], LOAD["c"] + LOAD["d"], LOAD.sum(axis=1)
MOVE = f'[[moves]]\nnode = "b"\nto = "south"\nfrom = {day(0)}\nuntil = {day(2)}\n'


@pytest.mark.parametrize("metered", [False, True])
def test_a_planned_switch_is_right_on_its_first_day_and_on_the_first_after_it(tmp_path, metered):
    moved, losses = LOAD["b"] * between(LOAD, 0, 3), metered * (2 + LOAD["d"] / 50)
    truth = {"north": NORTH - moved + losses, "south": SOUTH + moved + losses}
    said = forecast(tmp_path, LOAD.assign(**truth) if metered else LOAD, TREE + MOVE, -1, 3)
    assert "Forecasts made with" not in said
    for node, load in truth.items():
        for days in -1, 0, 2, 3:
            assert_right(tmp_path, node, days, load)
        held = query(tmp_path, "FROM load WHERE node = ? ORDER BY timestamp", node)
        np.testing.assert_allclose(held["value"], load)
    scores = query(tmp_path, "FROM scores WHERE node = 'north' AND method = 'direct'")
    assert len(scores) == 5
    assert scores["ql"].max() < 1


def test_a_whole_branch_moves_to_a_parent_that_was_empty(tmp_path):
    tree = TREE.replace('"south"]', '"south", "east"]\neast = []', 1)
    forecast(
        tmp_path, LOAD, f'{tree}[[moves]]\nnode = "south"\nto = "east"\nfrom = {day(0)}\n', -1, 1
    )
    assert quality(tmp_path, "east", -1) == "inactive"
    for days in 0, 1:
        assert_right(tmp_path, "east", days, SOUTH)
        assert_right(tmp_path, "total", days, TOTAL)


@pytest.mark.parametrize("listed", ['"b"', '"new"', '"b", "new"'])
def test_a_successor_has_the_old_meters_history_place_and_limit(tmp_path, listed):
    overlapping = replaced(LOAD).assign(b=LOAD["b"].mask(between(LOAD, 2)))
    tables = TREE.replace('"b"', listed) + '[node.new]\ncontinues = "b"\n[limits.b]\nimport = 5\n'
    assert "Warning" not in forecast(tmp_path, overlapping, tables, 0, 3)
    assert [quality(tmp_path, node, 0) for node in ("b", "new")] == ["ok", "inactive"]
    assert [quality(tmp_path, node, 1) for node in ("b", "new")] == ["inactive", "ok"]
    for days in range(4):
        assert_right(tmp_path, "north", days, NORTH)
    assert_right(tmp_path, "new", 1, LOAD["b"])
    held = query(tmp_path, "FROM load WHERE node = 'north' ORDER BY timestamp")
    np.testing.assert_allclose(held["value"], NORTH)
    assert query(tmp_path, "FROM daily_outlook WHERE node = 'new'")["p_over_limit"].max() == 1


def test_a_planned_successor_is_forecast_before_any_file_has_it(tmp_path):
    tables = f'{TREE}[node.new]\ncontinues = "b"\nsince = {day(0)}\n'
    forecast(tmp_path, LOAD[: moment(-0.6)], tables, 0)
    assert_right(tmp_path, "new", 0, LOAD["b"])
    assert_right(tmp_path, "north", 0, NORTH)


def test_the_new_meter_of_a_metered_parent(tmp_path):
    own, after = NORTH + 3 + LOAD["d"] / 50, between(LOAD, 0)
    load = LOAD.assign(old=own.mask(after), north=own.where(after))
    assert "Warning" not in forecast(tmp_path, load, TREE + '[node.north]\ncontinues = "old"\n', 2)
    assert_right(tmp_path, "north", 2, own)
    assert_right(tmp_path, "total", 2, own + SOUTH)


def test_readings_outside_a_meters_service_count_nowhere(tmp_path):
    load = LOAD.assign(a=LOAD["a"].where(between(LOAD, -35), 500))
    tables = f"{TREE}[node.a]\nsince = {day(-35)}\n[node.d]\nuntil = {day(-1)}\n"
    assert "Warning" not in forecast(tmp_path, load, tables, -1, 0)
    assert_right(tmp_path, "total", -1, TOTAL)
    assert_right(tmp_path, "total", 0, TOTAL - LOAD["d"])
    assert query(tmp_path, "FROM load")["value"].max() < 200
    assert rows(tmp_path, "d", 0)["q99"].max() == 0


def test_no_quantile_or_scenario_leaves_a_range(tmp_path):
    forecast(
        tmp_path, LOAD, TREE + "[node.a]\nrange = [9, 11]\n[node.total]\nrange = [0, 115]\n", 0
    )
    for table in "forecasts", "aggregates":
        found = query(
            tmp_path, f"SELECT node, min(q01) AS low, max(q99) AS high FROM {table} GROUP BY 1"
        )
        found = found.set_index("node")
        assert (found["low"]["a"], found["high"]["a"], found["high"]["total"]) == (9, 11, 115)
    paths = pd.read_csv(io.StringIO(cli("export", "--project", tmp_path, "--scenarios", 500).out))
    paths = paths.pivot(index=["scenario", "timestamp"], columns="node", values="value")
    assert (paths["a"].min(), paths["a"].max(), paths["total"].max()) == (9, 11, 115)
    np.testing.assert_allclose(paths["total"], paths[["a", "b", "c", "d"]].sum(axis=1), rtol=1e-5)


def test_closures_and_holidays_hold_for_their_own_nodes(tmp_path):
    local = LOAD.index.tz_convert(ZONE)
    shut = between(LOAD, -21, -16) | between(LOAD, 0, 2)
    busy = (local.day_of_week < 5) & (local.hour >= 8) & (local.hour < 17)
    load = LOAD.assign(
        a=LOAD["a"] + 40 * (busy & ~shut), c=LOAD["c"] + 40 * (busy & ~between(LOAD, -6, -5))
    )
    closed = f"closed = [[{day(-21)}, {day(-17)}], {day(0)}, {day(1)}]"
    forecast(tmp_path, load, f'{TREE}[node.a]\n{closed}\n[node.south]\nholidays = "DE"\n', -6, 2)
    noon = {d: {n: rows(tmp_path, n, d)["q50"].iloc[12] for n in ("a", "c")} for d in (-6, 0, 2)}
    assert noon[0]["a"] < 20 < 45 < noon[2]["a"]
    assert noon[-6]["c"] < noon[0]["c"] - 15  # 3 October, in Germany alone
    assert noon[-6]["a"] > 45


def test_a_backtest_replays_a_delay(tmp_path):
    tables, results = TREE + '[node.north]\ndelay = "1d"\n', []
    on_the_way = LOAD.index >= moment(-2) + pd.Timedelta("10h")
    for name, load in {
        "all": LOAD,
        "late": LOAD.assign(**{m: LOAD[m].mask(on_the_way) for m in "ab"}),
    }.items():
        forecast(tmp_path / name, load, tables, 0)
        results.append(contents(tmp_path / name, ("forecasts", "aggregates")))
    assert_same(*results)
    assert set(results[0]["forecasts"]["quality"]) == {"ok"}


def test_excluded_readings_are_stored_and_not_learnt_from(tmp_path):
    tables, results = f'{TREE}[[exclude]]\nnodes = ["a"]\nfrom = {day(-5)}\nuntil = {day(-3)}\n', []
    for factor in 1, 1.3:
        load = LOAD.assign(a=LOAD["a"].mask(between(LOAD, -5, -2), LOAD["a"] * factor))
        forecast(tmp_path / str(factor), load, tables, 0)
        results.append(contents(tmp_path / str(factor), ("forecasts",)))
    assert_same(*results)
    stored = rows(tmp_path / "1.3", "a", -4, "load")
    assert set(stored["flag"]) == {"excluded"}
    np.testing.assert_allclose(stored["value"], load["a"][between(LOAD, -4, -3)])


def move(node, to, first, until=None):
    end = "" if until is None else f"until = {day(until)}\n"
    return f'[[moves]]\nnode = "{node}"\nto = "{to}"\nfrom = {day(first)}\n{end}'


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    project = write_project(tmp_path_factory.mktemp("finished"), LOAD[-500:], tables=TREE)
    run(project, "2023-11-01")
    return project


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ("[node.nort]\nuntil = 2023-01-01", 'node.nort: unknown node "nort"; did you mean "north"'),
        ("[node.a]\nsinse = 2023-01-01", 'node.a.sinse: unknown key; did you mean "since"'),
        ('[node.a]\nsince = "soon"', "node.a.since: soon is not a day"),
        (
            "[node.a]\nsince = 2023-02-01\nuntil = 2023-01-01",
            "node.a: until, 2023-01-01, is before",
        ),
        ('[node.a]\ncontinues = "z"', 'node.a.continues: unknown node "z"'),
        ('[node.a]\ncontinues = "a"', "there is a cycle"),
        ('[node.a]\ncontinues = "c"\n[node.b]\ncontinues = "c"', '"a" continues "c" already'),
        ('[node.a]\ncontinues = "south"', '"south" is a parent'),
        ('[node.north]\ncontinues = "c"', '"north" is a sum'),
        (
            '[node.a]\ncontinues = "b"\nsince = 2023-10-01\n[node.b]\nuntil = 2023-10-05',
            "node.b.until",
        ),
        ("[node.a]\nrange = [5, 1]", "node.a.range: [5, 1] is no range"),
        (
            "[node.a]\nrange = [5, 9]\n[node.b]\nrange = [5, 9]\n[node.north]\nrange = [0, 8]",
            "add up",
        ),
        ("[node.a]\nclosed = [[2023-02-01, 2023-01-01]]", "ends before it begins"),
        ('[node.a]\nholidays = "XX"', 'node.a.holidays: unknown country "XX"'),
        ("[node.a]\ndelay = 3", "node.a.delay: 3 is not a duration"),
        (move("z", "south", 0), 'moves[1].node: unknown node "z"'),
        (move("a", "c", 0), 'moves[1].to: "c" is no parent'),
        (move("total", "north", 0), "under one of its own"),
        (move("a", "south", 0, 5) + move("a", "total", 3, 8), f"moves[2]: on {day(3)}"),
        ('[[moves]]\nnode = "a"\nto = "south"', "moves[1].from: is missing; add from = "),
        (
            '[[exclude]]\nnode = ["a"]\nfrom = 2023-01-01\nuntil = 2023-01-02',
            'did you mean "nodes"',
        ),
        ('[moves]\nnode = "a"', "double brackets"),
        ('[[exclude]]\nnodes = ["z"]\nfrom = 2023-01-01\nuntil = 2023-01-02', "exclude[1].nodes"),
    ],
)
def test_a_bad_entry_is_named_and_changes_nothing(finished, tables, message):
    config = finished / "ec.toml"
    good, before = config.read_text(), {p: p.read_bytes() for p in finished.glob("store/*/2*")}
    config.write_text(f"{good}\n{tables}\n")
    try:
        said = run(finished, "2023-11-01", code=2).err
    finally:
        config.write_text(good)
    assert message in said
    assert "ec.toml" in said
    assert {path: path.read_bytes() for path in finished.glob("store/*/2*")} == before
