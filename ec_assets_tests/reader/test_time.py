"""Clock changes, steps, gaps and dates."""

import random
from datetime import timedelta, timezone

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ec_assets.errors import InputError
from ec_assets.reader import read_meters
from ec_assets.reader.options import MeterOptions
from ec_assets_tests.reader.exports import (
    AUTUMN,
    SPRING,
    WINTER,
    ZONE,
    assert_same,
    clean_lines,
    only,
    read,
    readings,
    refusal,
    write,
)  # fmt: skip


def naive(truth, form="%Y-%m-%d %H:%M", at="start"):
    return ["time,kWh", *(f"{getattr(r, at):{form}},{r.kwh}" for r in truth)]


@pytest.mark.parametrize("at", ["start", "end"])
@pytest.mark.parametrize("minutes", [15, 60])
def test_the_repeated_hour_interleaved(tmp_path, at, minutes):
    truth = readings(AUTUMN, minutes)
    rows = sorted(truth, key=lambda r: getattr(r, at).replace(tzinfo=None, fold=0))
    assert_same(only(read(write(tmp_path, naive(rows, at=at)), timezone=ZONE, stamp=at)), truth)


def test_the_repeated_hour_only_once(tmp_path):
    truth = [r for r in readings(AUTUMN) if not r.start.fold]
    file = read(write(tmp_path, naive(truth)), timezone=ZONE)
    assert_same(only(file), truth)
    assert "only once" in file.findings.warnings[0]


def test_the_repeated_hour_with_rows_missing(tmp_path):
    truth = [
        r for r in readings(AUTUMN) if (r.letter, r.start.minute) not in (("A", 15), ("B", 45))
    ]
    assert_same(only(read(write(tmp_path, naive(truth)), timezone=ZONE)), truth)


@pytest.mark.parametrize(
    "repeat", [lambda rows: rows * 2, lambda rows: [r for r in rows for _ in "ab"]]
)
def test_the_repeated_hour_in_an_export_given_twice(tmp_path, repeat):
    truth = readings(AUTUMN)
    file = read(write(tmp_path, naive(repeat(truth))), timezone=ZONE)
    assert_same(only(file), truth)
    assert not file.findings.warnings


def test_the_repeated_hour_in_shuffled_rows_is_left_out(tmp_path):
    truth = readings(AUTUMN)
    file = read(write(tmp_path, naive(random.Random(0).sample(truth, len(truth)))), timezone=ZONE)
    assert_same(only(file), [r for r in truth if not r.letter])
    assert "no order" in file.findings.warnings[0]


@pytest.mark.parametrize(
    ("zone", "first"),
    [
        ("America/New_York", "2023-11-04"),
        ("Europe/London", AUTUMN),
        ("America/Santiago", "2023-04-01"),
        ("Australia/Lord_Howe", "2023-04-01"),
    ],
)
def test_other_zones(tmp_path, zone, first):
    truth = readings(first, zone=zone)
    assert_same(only(read(write(tmp_path, naive(truth)), timezone=zone)), truth)
    assert_same(only(read(write(tmp_path, clean_lines(truth)))), truth)


def test_a_reading_in_the_skipped_hour_is_reported(tmp_path):
    truth = readings(SPRING)
    lines = naive(truth)
    lines.insert(105, "2024-03-31 02:15,5")
    file = read(write(tmp_path, lines), timezone=ZONE)
    assert_same(only(file), truth)
    assert "line 106" in file.findings.warnings[0]


def test_the_projects_zone_is_a_stated_assumption(tmp_path):
    file = read_meters(write(tmp_path, naive(readings())), MeterOptions(), ZONE)
    assert_same(only(file), readings())
    assert any(ZONE in sentence for sentence in file.findings.assumed)
    assert "--timezone" in refusal(write(tmp_path, naive(readings())))


def test_the_files_own_zone_outranks_the_option(tmp_path):
    truth = readings(zone="UTC")
    file = read(write(tmp_path, ["Time (UTC),kWh", *naive(truth)[1:]]), timezone=ZONE)
    assert_same(only(file), truth)
    assert ZONE in file.findings.warnings[0]


def test_stamps_that_look_like_ends_draw_a_warning(tmp_path):
    file = read(write(tmp_path, naive(readings(), at="end")), timezone=ZONE)
    assert "--stamp end" in file.findings.warnings[0]


@pytest.mark.parametrize("at", ["start", "end"])
@pytest.mark.parametrize("steps", [(60, 15), (15, 60), (30, 15, 30), (10, 15), (15, 5, 15)])
def test_a_step_that_changes(tmp_path, at, steps):
    truth = [r for n, step in enumerate(steps) for r in readings(f"2023-01-2{n}", step, days=1)]
    assert_same(only(read(write(tmp_path, naive(truth, at=at)), timezone=ZONE, stamp=at)), truth)


@given(
    gaps=st.lists(st.tuples(st.integers(0, 280), st.integers(1, 30)), max_size=3),
    at=st.sampled_from(["start", "end"]),
)
def test_gaps_stay_gaps(tmp_path_factory, gaps, at):
    truth = [r for n, r in enumerate(readings()) if not any(a <= n < a + size for a, size in gaps)]
    path = write(tmp_path_factory.mktemp("gaps"), naive(truth, at=at))
    assert_same(only(read(path, timezone=ZONE, stamp=at)), truth)


@given(st.integers(8, 140))
def test_later_rows_do_not_change_earlier_intervals(tmp_path_factory, cut):
    truth = readings(WINTER, 60, 1) + readings("2023-01-21", 15, 1) + readings("2023-01-22", 60, 1)
    meter = only(read(write(tmp_path_factory.mktemp("cut"), naive(truth[:cut])), timezone=ZONE))
    settled = cut - 3
    assert (meter.end - meter.start)[:settled].tolist() == [
        (r.end - r.start).seconds for r in truth[:settled]
    ]


def test_an_hourly_meter_in_a_wide_file_of_quarter_hours(tmp_path):
    fine, coarse = readings(), readings(minutes=60)
    hourly = {r.start: r.kwh for r in coarse}
    lines = [
        "time,a,b",
        *(f"{r.start.isoformat()},{r.kwh},{hourly.get(r.start, '')}" for r in fine),
    ]
    meters = read(write(tmp_path, lines), unit="kWh").meters
    assert_same(meters["a"], fine)
    assert_same(meters["b"], coarse)


@pytest.mark.parametrize("rows", [[5], [5, 60]])
def test_too_few_rows_to_show_a_step(tmp_path, rows):
    truth = [readings()[n] for n in rows]
    path = write(tmp_path, clean_lines(truth))
    assert "--interval" in refusal(path)
    assert_same(only(read(path, interval="15min")), truth)
    assert_same(only(read_meters(path, MeterOptions(), default_step=900)), truth)


def test_irregular_readings_hold_until_the_next(tmp_path):
    seconds = np.random.default_rng(0).integers(20, 70, 200).cumsum().tolist()
    first = readings()[0].start
    lines = ["time,kW", *(f"{(first + timedelta(seconds=s)).isoformat()},1" for s in seconds)]
    meter = only(read(write(tmp_path, lines)))
    assert meter.end[:-1].tolist() == meter.start[1:].tolist()


def test_a_correction_wins_and_is_reported(tmp_path):
    truth = readings()
    file = read(write(tmp_path, [*clean_lines(truth), f"{truth[0].start.isoformat()},1.5"]))
    assert_same(only(file), truth, [1.5] + [r.kw for r in truth[1:]])
    assert "line 290" in file.findings.warnings[0]


def test_daily_totals_among_intervals_are_left_out(tmp_path):
    truth = readings()
    lines = ["from,to,kWh", *(f"{r.start.isoformat()},{r.end.isoformat()},{r.kwh}" for r in truth)]
    lines.append(f"{truth[0].start.isoformat()},{truth[95].end.isoformat()},500")
    assert_same(only(read(write(tmp_path, lines))), truth)


@pytest.mark.parametrize(("order", "form"), [("dmy", "%d/%m/%Y %H:%M"), ("mdy", "%m/%d/%Y %H:%M")])
def test_day_and_month(tmp_path, order, form):
    one_day, three_days = readings("2023-02-03", days=1), readings("2023-02-03")
    assert "--date-order" in refusal(write(tmp_path, naive(one_day, form)), timezone=ZONE)
    assert_same(
        only(read(write(tmp_path, naive(one_day, form)), timezone=ZONE, date_order=order)), one_day
    )
    assert_same(only(read(write(tmp_path, naive(three_days, form)), timezone=ZONE)), three_days)


def test_dates_in_both_orders_are_refused(tmp_path):
    lines = (
        naive(readings(), "%d/%m/%Y %H:%M") + naive(readings("2023-01-23"), "%m/%d/%Y %H:%M")[1:]
    )
    assert "cannot be read" in refusal(write(tmp_path, lines), timezone=ZONE)


def test_days_that_a_spreadsheet_took_for_months_are_refused(tmp_path):
    truth = readings("2023-03-01", 60, days=20)
    lines = (
        naive(truth[: 12 * 24], "%Y-%d-%m %H:%M") + naive(truth[12 * 24 :], "%d/%m/%Y %H:%M")[1:]
    )
    assert "swapped" in refusal(write(tmp_path, lines), timezone=ZONE)


def test_twelve_hours_without_am_and_pm_are_refused(tmp_path):
    assert "AM or PM" in refusal(
        write(tmp_path, naive(readings(), "%Y-%m-%d %I:%M")), timezone=ZONE
    )


@pytest.mark.parametrize("stamp", ["2023-13-45 00:00", "2023-01-20 25:00", "########", ""])
@pytest.mark.parametrize("row", [1, 3, 100])
def test_an_unreadable_time_is_reported(tmp_path, stamp, row):
    truth = readings()
    lines = naive(truth)
    lines[row] = f"{stamp},1"
    file = read(write(tmp_path, lines), timezone=ZONE)
    assert_same(only(file), truth[: row - 1] + truth[row:])
    assert f"line {row + 1}" in file.findings.warnings[0]


def test_the_projects_zone_is_not_used_against_the_header(tmp_path):
    path = write(tmp_path, ["Time (CET),kWh", *naive(readings())[1:]])
    assert_same(only(read_meters(path, MeterOptions(), ZONE)), readings())
    with pytest.raises(InputError, match="--timezone"):
        read_meters(path, MeterOptions(), "Europe/London")


def test_many_negative_offsets_are_not_ranges(tmp_path):
    truth = readings()
    zones = [timezone(timedelta(hours=-hours)) for hours in range(4, 11)]
    lines = [f"{r.start.astimezone(zones[n % 7]).isoformat()},{r.kw}" for n, r in enumerate(truth)]
    assert_same(only(read(write(tmp_path, ["time,kW", *lines]))), truth)
