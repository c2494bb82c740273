"""The time grid, the calendar, and readings brought onto the grid."""

from datetime import UTC, date, datetime, time, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ec_assets.calendar import build_calendar
from ec_assets.clock import Clock
from ec_assets.grid.resample import resample_load, resample_weather
from ec_assets.grid.weather_issues import UNSTAMPED, choose_issues
from ec_assets.reader.merge import merge_readings
from ec_assets.reader.readings import Readings

QUARTER = timedelta(minutes=15)
HOUR = 3600


def readings(first, seconds, values):
    start = first + seconds * np.arange(len(values))
    return Readings(start, start + seconds, np.array(values, float))


@pytest.mark.parametrize(
    ("zone", "day", "steps"),
    [
        ("Europe/Zurich", date(2024, 3, 31), 92),
        ("Europe/Zurich", date(2024, 10, 27), 100),
        ("America/Santiago", date(2024, 9, 8), 92),  # has no midnight
        ("America/Havana", date(2024, 11, 3), 100),  # has two
        ("Asia/Kathmandu", date(2024, 5, 5), 96),
    ],
)
def test_the_length_of_a_day(zone, day, steps):
    grid = Clock(zone, QUARTER).grid(day)
    assert len(grid.start) == steps
    assert set(np.diff(grid.start)) == {900}
    assert grid.slot[-1] == 95


def test_the_cutoff_follows_the_local_clock():
    clock = Clock("Europe/Zurich", QUARTER, time(10))
    assert clock.cutoff(date(2024, 3, 31)) == datetime(2024, 3, 30, 9, tzinfo=UTC)
    assert clock.cutoff(date(2024, 4, 1)) == datetime(2024, 3, 31, 8, tzinfo=UTC)


def test_days_off_are_weekends_regional_holidays_and_own_dates():
    def days_off(region, extra=()):
        calendar = build_calendar(date(2024, 9, 12), date(2024, 9, 18), region, extra)
        return [day.day for day in calendar[calendar["cluster"] == "day_off"]["date"]]

    assert days_off(None) == days_off("CH-ZH") == [14, 15]
    assert days_off("CH-VD") == [14, 15, 16]  # the Monday after the Federal Fast
    assert days_off("CH-ZH", [date(2024, 9, 12)]) == [12, 14, 15]


def test_ten_minutes_become_fifteen_by_overlap():
    mean, overhang = resample_load(readings(0, 600, [3, 6, 12]), np.array([0, 900]), 900)
    np.testing.assert_allclose(mean, [(2 * 3 + 6) / 3, (6 + 2 * 12) / 3])
    assert list(overhang) == [1, 0]


@given(
    st.sampled_from([1, 5, 8, 10, 30, 60, 120]),
    st.sampled_from([5, 15, 60]),
    st.integers(0, 1000),
)
def test_resampling_conserves_energy(source, target, seed):
    values = np.random.default_rng(seed).normal(0, 10, 240 // source)
    grid = np.arange(0, 4 * HOUR, target * 60)
    mean, _ = resample_load(readings(0, source * 60, values), grid, target * 60)
    assert mean.sum() * target == pytest.approx(values.sum() * source)


def test_a_partly_covered_step_is_a_gap():
    mean, _ = resample_load(readings(600, 600, [1, 1]), np.array([0, 900, 1800]), 900)
    np.testing.assert_array_equal(mean, [np.nan, 1, np.nan])


def test_weather_is_interpolated_but_not_across_a_long_gap():
    stamps, grid = np.array([0, 1, 12]) * HOUR, np.arange(0, 3 * HOUR, 1800)
    found = resample_weather(stamps, np.array([0.0, 4, 100]), grid, 1800)
    np.testing.assert_array_equal(found, [0, 2, 4, 4, np.nan, np.nan])


def test_finer_weather_is_averaged():
    found = resample_weather(
        np.arange(4) * 1800, np.array([0.0, 2, 4, 8]), np.array([0, HOUR]), HOUR
    )
    np.testing.assert_array_equal(found, [1, 6])


@pytest.mark.parametrize(
    ("issues", "value", "earlier"),
    [
        ([-300, -200, -100, 50], -100, -200),
        ([UNSTAMPED, -100], -100, UNSTAMPED),
        ([UNSTAMPED, 50], UNSTAMPED, UNSTAMPED),
        ([70, 50], 50, np.nan),
    ],
)
def test_the_issue_known_at_the_cutoff_is_chosen(issues, value, earlier):
    issued, cutoffs = np.array(issues), (np.array([-100.0]), np.array([-150.0]))
    chosen = choose_issues(0 * issued, issued, 1.0 * issued, np.array([0]), HOUR, cutoffs)
    np.testing.assert_array_equal([chosen.value, chosen.earlier_value], [[value], [earlier]])


def test_the_later_file_wins_whatever_its_step():
    quarters, hour = readings(0, 900, range(12)), readings(HOUR, HOUR, [50])
    merged, conflicts = merge_readings([quarters, hour])
    assert list(merged.kw) == [0, 1, 2, 3, 50, 8, 9, 10, 11]
    assert [(c.loser, c.winner, c.first) for c in conflicts] == [(0, 1, HOUR)]
    assert list(merge_readings([hour, quarters])[0].kw) == list(range(12))


@given(st.lists(st.dictionaries(st.integers(0, 12), st.integers(0, 2), min_size=1), min_size=1))
def test_merging_is_like_updating_a_dictionary(files):
    parts = [np.array(sorted(file.items())).T for file in files]
    merged, conflicts = merge_readings([Readings(t, t + 1, 1.0 * kw) for t, kw in parts])
    expected = {time: kw for file in files for time, kw in file.items()}
    assert list(zip(merged.start, merged.kw, strict=True)) == sorted(expected.items())
    assert bool(conflicts) == any(file[t] != expected[t] for file in files for t in file)
