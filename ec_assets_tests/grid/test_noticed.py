"""Changes that nobody declared, through the command line."""

import tomllib

import numpy as np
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
    switched,
)
from ec_assets_tests.projects import edit_config, query, run, synthetic_data, write_project

LOAD = grid()
NORTH, SOUTH, TOTAL = LOAD["a"] + LOAD["b"], LOAD["c"] + LOAD["d"], LOAD.sum(axis=1)


def notices(project, days):
    return query(project, "FROM notices WHERE date = ?", day(days)).set_index("node")


def test_a_sound_grid_draws_no_mark_and_no_warning(tmp_path):
    assert "Warning" not in forecast(tmp_path, LOAD, TREE, 0, 5)
    assert set(query(tmp_path, "FROM forecasts")["quality"]) == {"ok"}


def test_a_feeder_on_its_sibling_counts_once_and_is_forgotten_when_it_is_back(tmp_path):
    said = forecast(tmp_path, switched(LOAD, "a", "b", 0, 4), TREE, 2, 6)
    for days in 2, 4, 6:
        assert_right(tmp_path, "north", days, NORTH)
    assert_right(tmp_path, "b", 2, NORTH)
    assert rows(tmp_path, "a", 2)["q99"].max() == 0
    assert [quality(tmp_path, node, 2) for node in ("b", "north", "south")] == [
        "changed",
        "child_in_doubt",
        "ok",
    ]
    for meter in "a", "b":
        assert_right(tmp_path, meter, 6, LOAD[meter])
    assert quality(tmp_path, "north", 6) == "ok"
    assert f'a: From {day(0)} to {day(4)} its load was on "b"' in said


def test_a_silent_feeder_that_turns_up_at_another_substation(tmp_path):
    forecast(tmp_path, switched(LOAD, "b", "c", reads=np.nan), TREE, 3)
    assert_right(tmp_path, "north", 3, LOAD["a"])
    assert_right(tmp_path, "south", 3, SOUTH + LOAD["b"])
    assert_right(tmp_path, "total", 3, TOTAL)


def test_a_gap_that_nobody_takes_up_is_estimated_and_marked_upwards(tmp_path):
    said = forecast(tmp_path, LOAD.assign(b=LOAD["b"].mask(between(LOAD, -0.7))), TREE, 5)
    assert_right(tmp_path, "total", 5, TOTAL)
    marks = [quality(tmp_path, node, 5) for node in ("b", "total", "south")]
    assert marks == ["stale", "child_in_doubt", "ok"]
    assert f"[node.b]\n        until = {day(-1)}" in said


def test_a_successor_is_recognised_and_the_suggested_lines_settle_it(tmp_path):
    said = forecast(tmp_path, replaced(LOAD), TREE, 3)
    assert_right(tmp_path, "north", 3, NORTH)
    assert_right(tmp_path, "new", 3, LOAD["b"])
    assert "count in no sum" not in said
    np.testing.assert_allclose(
        rows(tmp_path, "north", 2, "load")["value"], NORTH[between(LOAD, 2, 3)]
    )
    lines = notices(tmp_path, 3)["settings"]["b"]
    assert tomllib.loads(lines) == {"node": {"new": {"continues": "b"}}}
    assert "continues = &#34;b&#34;" in (tmp_path / "report.html").read_text()

    edit_config(tmp_path, "[compute]", f"{lines}\n[compute]")
    assert "Warning" not in run(tmp_path, day(3)).err
    assert set(query(tmp_path, "FROM forecasts WHERE node <> 'b'")["quality"]) == {"ok"}


def test_the_new_meter_of_a_metered_parent_is_named_and_not_counted_beside_it(tmp_path):
    own, after = NORTH + 3 + LOAD["d"] / 50, between(LOAD, 0)
    said = forecast(tmp_path, LOAD.assign(north=own.mask(after), new=own.where(after)), TREE, 3)
    assert f'north: It stopped on {day(0)}, and "new" began' in said
    assert_right(tmp_path, "total", 3, own + SOUTH)


@pytest.mark.parametrize("noise", [0, 0.001])
def test_a_meter_that_is_off_is_named_and_leaves_the_sum(tmp_path, noise):
    dead = noise * np.random.default_rng(0).exponential(size=len(LOAD))
    said = forecast(tmp_path, LOAD.assign(c=LOAD["c"].mask(between(LOAD, 0), dead)), TREE, 9)
    assert rows(tmp_path, "c", 9)["q99"].max() == 0
    assert_right(tmp_path, "total", 9, TOTAL - LOAD["c"])
    assert f"c: Since {day(0)} it has read next to nothing" in said
    assert quality(tmp_path, "total", 9) != "ok"


@pytest.mark.parametrize(("factor", "unit"), [(1000, "W"), (0.001, "MW")])
def test_another_unit_is_converted_back_and_stays_marked(tmp_path, factor, unit):
    forecast(
        tmp_path, LOAD.assign(a=LOAD["a"].mask(between(LOAD, -14), LOAD["a"] * factor)), TREE, 25
    )
    assert_right(tmp_path, "a", 25, LOAD["a"], within=0.15)
    assert_right(tmp_path, "north", 25, NORTH, within=0.15)
    assert (quality(tmp_path, "a", 25), quality(tmp_path, "north", 25)) == (
        "changed",
        "child_in_doubt",
    )
    assert tomllib.loads(notices(tmp_path, 25)["settings"]["a"])["meters"][0]["unit"] == unit


def test_weather_files_of_two_places_and_a_day_in_fahrenheit_are_named(tmp_path):
    load, weather = synthetic_data(meters=["a"])
    weather.loc[moment(0) :, "temperature"] = weather["temperature"] * 1.8 + 32
    write_project(tmp_path, load, weather[: moment(1)], ["ec-auto"])
    (weather[: moment(-1)] + 5).to_csv(tmp_path / "weather/elsewhere.csv")
    said = run(tmp_path, day(0)).err
    assert 'weather/weather.csv and weather/elsewhere.csv differ on "temperature"' in said
    assert f'Weather: From {day(0)} to {day(0)}, "temperature" is implausible' in said
    assert quality(tmp_path, "a", 0) == "implausible_weather,missing_weather"
