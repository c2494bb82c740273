"""ec-auto on synthetic loads whose true distribution is known."""

import io
from dataclasses import replace
from datetime import date, time, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtri

from ec_assets.calendar import build_calendar
from ec_assets.clock import DAY, Clock
from ec_assets.evaluation.metrics import picp, quantile_loss
from ec_assets.models.auto import AutoModel
from ec_assets.models.base import LEVELS, TooLittleData
from ec_assets.models.forecasting import forecast_days
from ec_assets.models.history import Days, NodeData, WeatherVariable

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

MODEL = AutoModel(lookback_days=200)
FIRST, ROWS, NOISE = date(2023, 1, 2), 330, 2.0
MONDAY = next(row for row in range(230, 244) if (FIRST + row * DAY).toordinal() % 14 == 1)
CALENDAR = build_calendar(FIRST, FIRST + (ROWS - 1) * DAY, "DE")
OFF = (CALENDAR["cluster"] == "day_off").to_numpy()[:, None]


def day(row):
    return FIRST + row * DAY


def wander(rng, slots, keep):
    """An autoregression of unit variance, linear between noons."""
    daily = np.zeros(ROWS)
    for row in range(1, ROWS):
        daily[row] = keep * daily[row - 1] + np.sqrt(1 - keep**2) * rng.normal()
    return np.interp(np.arange(ROWS * slots) / slots, np.arange(ROWS) + 0.5, daily).reshape(
        -1, slots
    )


def feeder(slots=24):
    """The expected load, the load and the temperature of a feeder with electric heating."""
    rng, wave = np.random.default_rng(1), -np.cos(2 * np.pi * (np.arange(slots) + 0.5) / slots)
    temperature = 12 + 3 * wave + 5 * wander(rng, slots, 0.6)
    expected = 100 + np.where(OFF, 10, 25) * wave + 3 * np.maximum(14 - temperature, 0)
    return expected, expected + NOISE * rng.normal(size=expected.shape), temperature


def solar():
    sun = np.maximum(-np.cos(2 * np.pi * (np.arange(24) + 0.5) / 24), 0)
    irradiance = 800 * sun * np.random.default_rng(2).uniform(0.2, 1, (ROWS, 1))
    return irradiance * np.random.default_rng(3).normal(0.1, 0.005, irradiance.shape), irradiance


def node_data(load, cutoff=time(10), **weather):
    clock = Clock("UTC", timedelta(days=1) / load.shape[1], cutoff)
    variables = {name: WeatherVariable.observed(values) for name, values in weather.items()}
    return NodeData(clock, Days.of(CALENDAR), load, variables)


def backtest(data, rows):
    forecasts = list(forecast_days(MODEL, data, map(day, rows)))
    assert not any("fallback" in forecast.quality for forecast in forecasts)
    return np.concatenate([forecast.quantiles for forecast in forecasts])


def forecast(data, row):
    return backtest(data, [row])


def width(quantiles):
    return (quantiles[:, 94] - quantiles[:, 4]).mean()


def ideal_loss(expected, load, rows):
    return quantile_loss(expected[rows].reshape(-1, 1) + NOISE * ndtri(LEVELS), load[rows].ravel())


@pytest.mark.parametrize("slots", [24, 96])
def test_comes_close_to_the_true_distribution(slots):
    expected, load, temperature = feeder(slots)
    rows = range(MONDAY, MONDAY + 42)
    quantiles, outcome = backtest(node_data(load, t=temperature), rows), load[rows].ravel()
    assert quantile_loss(quantiles, outcome) < 1.2 * ideal_loss(expected, load, rows)
    assert picp(quantiles, outcome, 90) == pytest.approx(0.9, abs=0.03)
    assert picp(quantiles, outcome, 98) == pytest.approx(0.98, abs=0.012)


def test_finds_the_telling_variable_among_many():
    expected, load, temperature = feeder()
    rng, rows = np.random.default_rng(4), range(MONDAY, MONDAY + 14)
    others = {f"a{number}": wander(rng, 24, 0.5) for number in range(9)}
    others |= {"constant": np.ones(load.shape), "empty": np.full(load.shape, np.nan)}
    quantiles = backtest(node_data(load, z=temperature, **others), rows)
    assert quantile_loss(quantiles, load[rows].ravel()) < 1.5 * ideal_loss(expected, load, rows)


def test_follows_the_weather_beyond_the_highest_load_so_far():
    _, load, temperature = feeder()
    cold_snap = np.linspace(0, 2, 48).clip(0, 1).reshape(2, 24)
    temperature[MONDAY - 1 : MONDAY + 1] -= cold_snap * (
        temperature[MONDAY].mean() - temperature.min() + 8
    )
    assert forecast(node_data(load, t=temperature), MONDAY)[:, 49].max() > load.max()


def test_expects_a_holiday_to_be_a_day_off():
    expected, load, temperature = feeder()
    row = (date(2023, 10, 3) - FIRST).days  # a Tuesday
    median = forecast(node_data(load, t=temperature), row)[:, 49]
    assert np.abs(median - expected[row]).mean() < 3  # a working day differs by 9.5


@pytest.mark.parametrize("factor", [0.4, 3])
def test_follows_a_shift_of_level_within_days(factor):
    expected, load, temperature = feeder()
    load[MONDAY + 1 :] *= factor
    median = forecast(node_data(load, t=temperature), MONDAY + 9)[:, 49]
    assert median.mean() == pytest.approx(factor * expected[MONDAY + 9].mean(), rel=0.15)


def test_false_zeros_and_spikes_do_not_drag_it_off():
    _, load, temperature = feeder()
    dirty = load.copy()
    dirty[MONDAY - 9 : MONDAY - 7] = dirty[MONDAY + 1, 12:] = 0
    dirty[MONDAY + 2, 9] = dirty[MONDAY - 4, 3] = 1e6
    dirty[MONDAY - 20, 5] = -9999
    clean, spoilt = (
        forecast(node_data(values, t=temperature), MONDAY + 3) for values in (load, dirty)
    )
    assert np.abs(clean - spoilt)[:, 4:95].mean() < 0.25 * NOISE
    assert width(spoilt) < 1.2 * width(clean)


def test_a_pv_plant_is_zero_at_night_and_never_negative():
    power, irradiance = solar()
    quantiles = forecast(node_data(power, sun=irradiance), MONDAY + 2)
    assert (quantiles[power[MONDAY + 2] == 0] == 0).all()
    assert quantiles.min() == 0
    assert quantiles[:, 49].sum() == pytest.approx(power[MONDAY + 2].sum(), rel=0.05)


def test_net_load_turns_negative_with_the_sun():
    (_, load, temperature), (power, irradiance) = feeder(), solar()
    net, rows = load - 3 * power, range(MONDAY, MONDAY + 28)
    quantiles = backtest(node_data(net, t=temperature, sun=irradiance), rows)
    assert (quantiles[net[rows].ravel() < -30, 49] < 0).all()
    assert picp(quantiles, net[rows].ravel(), 90) == pytest.approx(0.9, abs=0.05)


def test_zeros_at_weekends_are_real():
    _, load, _ = feeder()
    assert forecast(node_data(np.where(OFF, 0, load)), MONDAY + 6)[:, 49].mean() < 10


@pytest.mark.parametrize("value", [0.0, 7.5, -3.0])
def test_a_constant_stays_constant(value):
    assert (forecast(node_data(np.full((ROWS, 24), value)), MONDAY + 1) == value).all()


def test_a_feed_that_is_late_every_day_gets_wider_intervals_that_hold():
    rng = np.random.default_rng(5)
    load = 100 + 20 * wander(rng, 24, 0.9) + rng.normal(size=(ROWS, 24))
    rows, late = range(205, 325, 4), []
    for row in rows:
        known = load.copy()
        known.ravel()[(row - 3) * 24 + 10 :] = np.nan
        late.append(forecast(node_data(known), row))
    late = np.concatenate(late)
    assert width(late) > 1.3 * width(backtest(node_data(load), range(MONDAY, MONDAY + 56, 2)))
    assert picp(late, load[rows].ravel(), 90) == pytest.approx(0.9, abs=0.08)


def test_without_weather_the_intervals_widen_and_one_fit_serves():
    _, load, temperature = feeder()
    ended = np.where(np.arange(ROWS)[:, None] < MONDAY + 2, temperature, np.nan)
    rows, data = range(MONDAY + 2, MONDAY + 56), node_data(load, t=ended)
    quantiles = backtest(data, rows)
    assert width(quantiles) > 2 * width(forecast(node_data(load, t=temperature), MONDAY + 2))
    assert picp(quantiles, load[rows].ravel(), 90) == pytest.approx(0.9, abs=0.07)
    assert MODEL.tuning_day(data.view(day(MONDAY + 9), 200)) == day(MONDAY + 2)


def test_a_fit_from_another_situation_is_not_used():
    _, load, temperature = feeder()
    history = node_data(load, t=temperature).view(day(MONDAY), 200)
    unweathered = replace(history, weather={})
    answers = [
        MODEL.predict(MODEL.fit(source), unweathered, None) for source in (history, unweathered)
    ]
    np.testing.assert_array_equal(answers[0].quantiles, answers[1].quantiles)


def test_two_weeks_of_history_beat_last_weeks_load():
    _, load, temperature = feeder()
    rows, forecasts = np.arange(210, 310, 9), []
    for row in rows:
        young = np.where(np.arange(ROWS)[:, None] >= row - 15, load, np.nan)
        forecasts.append(forecast(node_data(young, t=temperature), int(row)))
    quantiles, outcome = np.concatenate(forecasts), load[rows].ravel()
    assert (
        np.abs(quantiles[:, 49] - outcome).mean() < 0.6 * np.abs(load[rows - 7] - load[rows]).mean()
    )
    assert picp(quantiles, outcome, 90) > 0.8


def test_two_days_are_too_few():
    load = feeder()[1]
    load[: MONDAY - 3] = np.nan
    with pytest.raises(TooLittleData):
        MODEL.fit(node_data(load).view(day(MONDAY), 200))


def test_past_errors_are_standardised_and_stand_in_their_days():
    _, load, temperature = feeder()
    load[MONDAY - 30, 15] += 12 * NOISE
    errors = MODEL.fit(node_data(load, t=temperature).view(day(MONDAY), 200))["errors"]
    assert errors.dtype == np.float32
    assert np.unravel_index(np.argmax(errors[-100:]), (100, 24)) == (100 - 29, 15)
    assert np.abs(errors[-100:]).mean() == pytest.approx(1, abs=0.1)


def test_past_errors_are_out_of_sample():
    """No forecast of white noise can beat its mean, but one that has seen the outcome would."""
    rng = np.random.default_rng(6)
    load = 100 + rng.normal(size=(ROWS, 48))
    fit = MODEL.fit(node_data(load, t=rng.normal(size=load.shape)).view(day(MONDAY), 200))
    outcome = load[MONDAY - 100 : MONDAY]
    assert abs(np.corrcoef(fit["forecasts"][-100:].ravel(), outcome.ravel())[0, 1]) < 0.05


def test_nothing_after_the_cutoff_matters():
    _, load, temperature = feeder(48)
    changed = load.copy()
    changed.ravel()[(MONDAY + 3) * 48 + 20 :] *= 5
    before, after = (forecast(node_data(x, t=temperature), MONDAY + 4) for x in (load, changed))
    np.testing.assert_array_equal(before, after)
    changed[MONDAY + 3, 19] += 10
    assert (forecast(node_data(changed, t=temperature), MONDAY + 4) != before).any()


def test_a_day_alone_equals_that_day_in_a_backtest_and_from_a_stored_fit():
    _, load, temperature = feeder()
    data, file = node_data(load, t=temperature), io.BytesIO()
    last = backtest(data, range(MONDAY - 2, MONDAY + 6))[-24:]
    np.testing.assert_array_equal(forecast(data, MONDAY + 5), last)
    np.savez(file, **MODEL.fit(data.view(day(MONDAY), 200)))
    stored = dict(np.load(io.BytesIO(file.getvalue()), allow_pickle=False))
    answer = MODEL.predict(stored, data.view(day(MONDAY + 5), 200), None)
    np.testing.assert_array_equal(answer.quantiles, last)


def test_the_unit_does_not_matter():
    _, load, temperature = feeder()
    kilowatts = forecast(node_data(load, t=temperature), MONDAY)
    megawatts = forecast(node_data(load / 1000, t=1.8 * temperature + 32), MONDAY)
    np.testing.assert_allclose(megawatts * 1000, kilowatts, rtol=1e-4)


@settings(max_examples=40)
@given(
    slots=st.sampled_from([24, 32, 48, 72, 144, 288]),
    cutoff=st.times(),
    days=st.sampled_from([3, 4, 6, 10, 20, 70]),
    silent=st.sampled_from([0, 0, 1, 3, 27]),
    gaps=st.sampled_from([0, 0.05, 0.6]),
    shape=st.sampled_from([np.positive, np.negative, lambda x: x - 110, lambda x: 1.0 * (x > 135)]),
    weekday=st.integers(0, 13),
)
def test_any_history_gives_ordered_quantiles(slots, cutoff, days, silent, gaps, shape, weekday):
    _, load, temperature = feeder(slots)
    rng, row, load = np.random.default_rng(days), MONDAY + weekday, shape(load)
    load[: row - 1 - silent - days] = load[row - silent :] = np.nan
    for table in (load, temperature):
        table[rng.random(table.shape) < gaps] = np.nan
    (answer,) = forecast_days(MODEL, node_data(load, cutoff, t=temperature), [day(row)])
    assert answer.quantiles.shape == (slots, 99)
    assert np.isfinite(answer.quantiles).all()
    assert (np.diff(answer.quantiles) >= 0).all()
    assert "fallback" not in answer.quality or days < 10 + 2 * silent
