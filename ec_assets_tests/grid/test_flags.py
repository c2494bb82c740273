import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ec_assets.grid.flags import CONTEXT_DAYS, FLAGS, flag_readings

DAY = 96
HOURS = np.arange(80 * DAY) / 4
AT = 50 * DAY + 40


def feeder(seed=0):
    noise = np.random.default_rng(seed).normal(0, 2, len(HOURS))
    return 100 + 30 * np.sin((HOURS - 9) * np.pi / 12) + noise


def solar():
    clouds = np.random.default_rng(1).uniform(0.3, 1, len(HOURS))
    daylight = np.sin((HOURS - 6) * np.pi / 12) - 0.4 + HOURS / HOURS[-1] * 0.6
    return np.maximum(daylight, 0) * 150 * clouds


def household(charging):
    rng = np.random.default_rng(2)
    load = 0.15 + rng.gamma(0.4, 0.8, len(HOURS))
    for day in range(20, 80, 6) if charging else ():
        load[day * DAY + 76 :][:10] += 7
    return load.round(2)


def flags(values):
    return np.array(FLAGS)[flag_readings(values, 900)]


def changed(values, span, new):
    values[AT : AT + span] = new
    return values


@pytest.mark.parametrize(
    ("new", "span", "flag", "delay"),
    [(np.nan, 5, "gap", 0), (0, 1, "zero", 0), (0, 10 * DAY, "zero", 0), (900, 2, "spike", 0),
     (-900, 1, "spike", 0), (101.5, 5 * DAY, "stuck", 4)],
)  # fmt: skip
def test_faults_are_flagged_and_nothing_else(new, span, flag, delay):
    expected = np.full(len(HOURS), "ok", object)
    expected[AT + delay : AT + span] = flag
    assert flags(changed(feeder(), span, new)).tolist() == expected.tolist()


def test_a_meter_that_often_repeats_is_stuck_only_after_three_hours():
    found = flags(changed(feeder().round(), 24, 101.5))[AT : AT + 24]
    assert found.tolist() == ["ok"] * 12 + ["stuck"] * 12


def test_one_fault_does_not_hide_the_next():
    values = feeder()
    values[[AT, AT + DAY]], values[[AT + 2 * DAY, AT + 3 * DAY]] = 900, 0
    assert flags(values)[AT::DAY][:4].tolist() == ["spike", "spike", "zero", "zero"]


VALID = {
    "solar": solar(),
    "solar with standby": np.where(solar() > 0, solar(), -0.02),
    "net load": (feeder() - 2 * solar()).round(),
    "cold snap": feeder() * np.interp(HOURS, [1200, 1224, 1300, 1324], [1, 2, 2, 1]),
    "charging": household(True),
    "coarse": (feeder() / 40).round(),
    "coarse and low": household(False).round(),
    "hourly": feeder()[::4].repeat(4),
    "daily": feeder()[::DAY].repeat(DAY),
    "street lights": np.where(solar() > 0, 0, 12.0),
    "constant": np.full(len(HOURS), 5.0),
    "dead": np.zeros(len(HOURS)),
}


@pytest.mark.parametrize("name", VALID)
def test_ordinary_load_is_valid(name):
    assert set(flags(VALID[name])[3 * DAY :]) == {"ok"}


def test_weekends_at_zero_are_a_habit_from_the_second_on():
    assert set(flags(feeder() * (HOURS // 24 % 7 < 5))[7 * DAY :]) == {"ok"}


@pytest.mark.parametrize("factor", [0.3, 3])
def test_a_new_level_is_valid_within_hours(factor):
    values = feeder()
    values[AT:] *= factor
    assert set(flags(values)[AT + 12 :]) == {"ok"}


@pytest.mark.parametrize("factor", [100, 1000, -100])
def test_readings_off_the_scale_are_flagged_for_as_long_as_they_last(factor):
    values = feeder()
    values[AT : AT + 10 * DAY] *= factor
    found = flags(values)
    assert set(found[AT : AT + 10 * DAY]) == {"spike"}
    assert set(found[:AT]) | set(found[AT + 10 * DAY :]) == {"ok"}


def test_a_weekly_event_is_never_off_the_scale():
    values = feeder() * np.where(HOURS // 24 % 7 == 5, 100, 1)
    assert set(flags(values)[7 * DAY :]) == {"ok"}


def test_a_scale_that_stays_becomes_the_meters_own():
    values = feeder()
    values[AT:] *= 1000
    assert set(flags(values)[AT + 16 * DAY :]) == {"ok"}


FAULTS = st.tuples(
    st.integers(0, 70 * DAY),
    st.sampled_from([1, 20, 400, 3300]),
    st.sampled_from([0, np.nan, 77, 900, -500, 90000]),
)


@given(
    st.sampled_from(["feeder", "solar", "coarse"]),
    st.lists(FAULTS, min_size=1, max_size=8),
    st.integers(0, 3400),
)
def test_a_flag_depends_on_its_context_alone(kind, faults, later):
    values = VALID.get(kind, feeder()).copy()
    for start, span, new in faults:
        values[start : start + span] = new
    whole = flag_readings(values, 900)
    at = min(faults[0][0] + later % (faults[0][1] + 3), len(values) - 1)
    context = values[max(at - CONTEXT_DAYS * DAY, 0) : at + 1]
    assert flag_readings(context, 900)[-1] == whole[at]
    assert (flag_readings(values[: at + 1], 900) == whole[: at + 1]).all()
    assert (flag_readings(np.append([np.nan] * later, values), 900)[later:] == whole).all()
    assert (flag_readings(values[later:], 900) == whole[later:])[CONTEXT_DAYS * DAY :].all()


def measured(path, seconds):
    frame = pd.read_csv(path, index_col=0, parse_dates=True).asfreq(f"{seconds}s")
    return frame, frame.apply(lambda load: np.array(FLAGS)[flag_readings(load.to_numpy(), seconds)])


def test_real_faults_are_flagged(shared):
    load, flag = measured(shared / "data/wpd/meters/load.csv", 1800)
    assert flag["substation"][load["substation"] == 0].tolist() == ["zero"] * 61
    assert set(flag["substation"]["2018-11-04 16:30":"2018-11-04 18:30"]) == {"spike"}


def test_real_load_is_left_alone(shared):
    for name, seconds in (("tetouan", 600), ("uk_lv10", 1800)):
        _, flag = measured(shared / "data" / name / "meters/load.csv", seconds)
        assert (flag != "ok").mean(axis=None) < 0.005
    _, flag = measured(shared / "data/wpd/solar_farm.csv", 1800)
    assert set(flag.between_time("18:00", "06:30").iloc[:, 0]) <= {"ok", "gap"}
