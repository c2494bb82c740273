"""What ec-auto makes of sites, forecasts, holidays and noise, on loads with known causes."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

from ec_assets.calendar import build_calendar
from ec_assets.clock import Clock
from ec_assets.evaluation.metrics import picp, quantile_loss
from ec_assets.models.auto import AutoModel, model
from ec_assets.models.forecasting import forecast_days, history_for, issue_days, try_fit
from ec_assets.models.history import Days, NodeData, WeatherVariable
from ec_assets.models.registry import build_model
from ec_assets.models.review import review
from ec_assets.models.sites import blend_of
from ec_assets_tests.models.test_auto import (
    MODEL,
    MONDAY,
    NOISE,
    OFF,
    ROWS,
    backtest,
    day,
    feeder,
    node_data,
    wander,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

EXPECTED, LOAD, TEMPERATURE = feeder()
FORTNIGHT = range(MONDAY, MONDAY + 14)


def error(data, rows=FORTNIGHT):
    return np.abs(backtest(data, rows)[:, 49] - EXPECTED[rows].ravel()).mean()


def quality(data, row=MONDAY):
    return next(forecast_days(MODEL, data, [day(row)])).quality


def at_sites(load=LOAD, **sites):
    own = {site: {"temperature": WeatherVariable.observed(t)} for site, t in sites.items()}
    return replace(node_data(load), sites=own)


def elsewhere(seed, offset=0):
    return TEMPERATURE + offset + 3 * wander(np.random.default_rng(seed), 24, 0.5)


def issued(value, first=0, measured=None):
    """Forecasts from row `first` on, each issued at its cutoff."""
    times = np.full(value.shape, -np.inf)
    times[first:] = [[node_data(LOAD).clock.cutoff(day(r)).timestamp()] for r in range(first, ROWS)]
    variable = WeatherVariable(value, times, value, measured)
    return replace(node_data(LOAD), weather={"temperature": variable})


def test_the_weights_of_the_sites_are_those_that_made_the_load():
    north, south = elsewhere(1), elsewhere(2)
    load = LOAD + 3 * (
        np.maximum(14 - 0.7 * north - 0.3 * south, 0) - np.maximum(14 - TEMPERATURE, 0)
    )
    data = at_sites(load, north=north, south=south, far=elsewhere(3), peak=elsewhere(4, -9))
    shares = blend_of(try_fit(MODEL, history_for(MODEL, data, day(MONDAY))))["temperature"]
    weights = {site: share.weight for site, share in shares.items()}
    assert weights == pytest.approx({"north": 0.7, "south": 0.3, "far": 0, "peak": 0}, abs=0.08)


@pytest.mark.parametrize("name", ["ec-auto", "qr"])
def test_a_model_does_about_as_well_with_all_sites_as_with_the_right_one(name):
    def loss(data):
        forecaster = MODEL if name == "ec-auto" else build_model(name, timedelta(hours=1), {}, 150)
        forecasts = forecast_days(forecaster, data, map(day, FORTNIGHT))
        return quantile_loss(np.vstack([f.quantiles for f in forecasts]), LOAD[FORTNIGHT].ravel())

    others = {"a": elsewhere(1), "b": elsewhere(2)}
    assert loss(at_sites(right=TEMPERATURE, **others)) < 1.05 * loss(at_sites(right=TEMPERATURE))


@pytest.mark.parametrize("fault", [np.nan, -999])
def test_a_colder_site_stands_in_for_a_faulty_one_and_the_forecast_says_so(fault):
    near, peak = TEMPERATURE.copy(), TEMPERATURE - 9 + (elsewhere(5) - TEMPERATURE) / 4
    near[MONDAY + 2] = fault
    data = at_sites(near=near, peak=peak)
    assert error(data, [MONDAY + 2]) < 3 * NOISE
    assert [quality(data, MONDAY + days) for days in (1, 2)] == ["ok", "missing_weather"]


def test_observations_correct_a_forecast_whose_bias_drifts():
    forecast = TEMPERATURE + 3 * wander(np.random.default_rng(7), 24, 0.97)
    forecast += 2 * np.sin(np.arange(24) / 4) * wander(np.random.default_rng(8), 24, 0.97)
    rows = range(MONDAY, MONDAY + 28)
    assert error(issued(forecast, measured=TEMPERATURE), rows) < 0.95 * error(
        issued(forecast), rows
    )


@pytest.mark.parametrize("first_forecast", [0, MONDAY])
def test_observations_after_the_cutoff_do_not_count(first_forecast):
    def forecast(measured):
        value = np.vstack([measured[:first_forecast], elsewhere(1)[first_forecast:]])
        return backtest(issued(value, first_forecast, measured), [MONDAY])

    changed = TEMPERATURE.copy()
    changed.ravel()[(MONDAY - 1) * 24 + 10 :] += 5
    np.testing.assert_array_equal(forecast(changed), forecast(TEMPERATURE))
    changed[MONDAY - 2] += 1
    assert (forecast(changed) != forecast(TEMPERATURE)).any()


def test_the_interval_holds_when_forecasts_follow_observed_weather():
    forecast, rows = TEMPERATURE.copy(), range(MONDAY, MONDAY + 21)
    forecast[MONDAY:] += 1.6 * wander(np.random.default_rng(9), 24, 0.3)[MONDAY:]
    outcome = LOAD[rows].ravel()
    assert 0.87 <= picp(backtest(issued(forecast, MONDAY), rows), outcome, 90) < 0.985
    unaware = backtest(node_data(LOAD, temperature=forecast), rows)
    assert picp(unaware, outcome, 90) < 0.87


def test_a_short_weather_history_is_marked_unless_the_load_is_as_short():
    late = np.arange(ROWS)[:, None] < MONDAY - 40
    short = np.where(late, np.nan, TEMPERATURE)
    assert quality(node_data(LOAD, t=short)) == "short_weather"
    assert quality(node_data(np.where(late, np.nan, LOAD), t=short)) == "ok"


def test_a_home_gets_its_base_load_as_its_low_quantiles():
    """Appliances run in a third of the evening hours, and in few of the others."""
    rng, hour = np.random.default_rng(10), np.arange(24)
    chance = np.where((hour > 16) & (hour < 22), 0.35, 0.03)
    load = 0.1 + 0.01 * rng.random((ROWS, 24)) + 2 * (rng.random((ROWS, 24)) < chance)
    evening = backtest(node_data(load), FORTNIGHT).reshape(14, 24, 99)[:, 17:22]
    assert np.abs(evening[..., 9:40] - 0.1).mean() < 0.1
    assert np.abs(evening[..., 84:95] - 2.1).mean() < 0.3


def three_years(region, effect):
    """A working day's load, less `effect` of its calendar row."""
    calendar = build_calendar(date(2021, 1, 1), date(2025, 1, 2), region)
    expected = (
        100
        - np.array([[effect(row)] for row in calendar.itertuples()])
        + 30 * np.sin(np.arange(24) * np.pi / 12)
    )
    load = expected + np.random.default_rng(11).normal(size=expected.shape)
    return NodeData(Clock("UTC", timedelta(hours=1)), Days.of(calendar), load)


def median(data, when):
    return next(forecast_days(AutoModel(), data, [when])).quantiles[:, 49].mean()


def test_a_big_holiday_is_told_from_the_small_ones():
    data = three_years("GB-ENG", lambda d: 25 if d.occasion == "Good Friday" else 10 * d.holiday)
    assert median(data, date(2024, 3, 29)) < median(data, date(2024, 5, 27)) - 3.5


def test_a_holiday_of_some_states_counts_in_part():
    data = three_years("DE", lambda d: 30 * max(d.holiday_share, d.weekend))
    share = data.days.holiday_share[(date(2024, 5, 30) - data.days.first).days]
    assert 0.2 < share < 0.6
    assert median(data, date(2024, 5, 30)) == pytest.approx(100 - 30 * share, abs=2)


def test_an_official_working_sunday_is_a_working_day():
    data = three_years("CN", lambda d: 30 * (d.cluster == "day_off"))
    assert median(data, date(2024, 4, 28)) == pytest.approx(100, abs=3)


def explained(data, row):
    fit = try_fit(MODEL, history_for(MODEL, data, day(row)))
    return issue_days(MODEL, fit, data, [review(data, day(row), 200)], explained=True)[0]


def test_the_explanation_recovers_the_effects_of_cold_and_of_a_holiday():
    rng = np.random.default_rng(12)
    unity_day = (date(2023, 10, 3) - day(0)).days
    temperature, wind = 8 + 3 * wander(rng, 24, 0.5), 5 + wander(rng, 24, 0.5)
    tuesdays = unity_day - 7 * np.arange(1, 5)
    too_warm = temperature[unity_day].mean() - (temperature[tuesdays].mean() - 6)
    temperature -= too_warm * np.exp(-((np.arange(ROWS)[:, None] - unity_day) ** 2) / 4)
    load = 150 - 3 * temperature - 25 * OFF + rng.normal(size=wind.shape)
    forecast = explained(node_data(load, temperature=temperature, wind=wind), unity_day)
    usual, calendar, weather, similar = forecast.explanation

    np.testing.assert_allclose(usual, load[tuesdays].mean(axis=0))
    assert weather["temperature"].mean() == pytest.approx(18, abs=2)
    assert calendar.mean() == pytest.approx(-25, abs=2.5)
    assert abs(weather["wind"].mean()) < 1
    assert abs((forecast.mean - usual - calendar - sum(weather.values())).mean()) < 2.5
    rows = [(one.day - day(0)).days for one in similar]
    assert OFF[rows].all() and max(rows) < unity_day - 1
    assert temperature[rows].mean() < temperature.mean() - 1
    np.testing.assert_allclose([one.peak for one in similar], load[rows].max(axis=1))


def test_a_rise_without_a_cause_is_left_to_the_recent_load():
    load = LOAD + 15 * (np.arange(ROWS)[:, None] >= MONDAY - 6)
    forecast = explained(node_data(load, t=TEMPERATURE), MONDAY)
    usual, calendar, weather, _ = forecast.explanation
    assert (forecast.mean - usual - calendar - weather["t"]).mean() == pytest.approx(15, abs=4)


@pytest.mark.parametrize("slots", [24, 96])
def test_one_pass_gives_each_day_the_very_digits_that_it_gets_alone(slots, monkeypatch):
    _, load, temperature = feeder(slots)
    rng = np.random.default_rng(13)
    load += 30 * (rng.random(load.shape) < 0.1) * rng.random(load.shape)
    load[rng.random(load.shape) < 0.02] = np.nan
    load[MONDAY + 3, -5], load[MONDAY + 6 :, slots // 3 : slots // 2] = 2000, 170
    forecast = temperature + wander(rng, slots, 0.8)
    times = np.full(load.shape, 1.0)
    variable = WeatherVariable(forecast, times, forecast + 1, temperature)
    data, passes, one_pass = (
        replace(node_data(load), weather={"t": variable}),
        [],
        model._in_one_pass,
    )
    monkeypatch.setattr(model, "_in_one_pass", lambda *a: passes.append(1) or one_pass(*a))
    together = list(forecast_days(MODEL, data, map(day, FORTNIGHT)))
    assert len(passes) <= 4
    fit = try_fit(MODEL, history_for(MODEL, data, day(MONDAY)))
    for row, one in zip(FORTNIGHT, together, strict=True):
        (alone,) = issue_days(MODEL, fit, data, [review(data, day(row), 200)])
        np.testing.assert_array_equal(alone.quantiles, one.quantiles)
        assert (alone.marks, alone.notices) == (one.marks, one.notices)


@pytest.mark.parametrize("delay", [2, 24])
def test_one_pass_sees_no_reading_that_is_declared_late(delay):
    data, rows = replace(node_data(LOAD, t=TEMPERATURE), delay=delay), range(MONDAY, MONDAY + 3)
    alone = np.vstack([backtest(data, [row]) for row in rows])
    np.testing.assert_array_equal(backtest(data, rows), alone)


def test_a_day_is_explained_by_the_weather_that_it_has():
    fit = try_fit(MODEL, history_for(MODEL, node_data(LOAD, t=TEMPERATURE), day(MONDAY)))
    data = node_data(LOAD)
    [forecast] = issue_days(MODEL, fit, data, [review(data, day(MONDAY), 200)], explained=True)
    assert forecast.explanation.weather == {}
