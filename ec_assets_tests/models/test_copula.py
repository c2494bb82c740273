from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm, qmc

from ec_assets.clock import Clock
from ec_assets.models.base import LEVELS
from ec_assets.models.copula import CopulaModel
from ec_assets.models.copula.density import conditional_density
from ec_assets.models.copula.samples import LaggedHistory, Samples
from ec_assets.models.copula.scenarios import Simulator
from ec_assets.models.forecasting import forecast_days
from ec_assets.series import node_data_from_series, span_needed
from ec_assets_tests.models import literal
from ec_assets_tests.models.synthetic import forecast, heated_load, history_of

FIXED = CopulaModel(weather=("temperature",), bandwidth=0.02)


@pytest.mark.parametrize("h", [(0.02, 0.02, 0.02), (0.001, 0.001, 0.001), (1, 0.005, 0.3)])
@pytest.mark.parametrize("decimals", [8, 0], ids=["distinct", "ties"])
def test_the_density_matches_the_papers_equations(h, decimals):
    x = np.random.default_rng(0).normal(size=(241, 3)).cumsum(axis=1).round(decimals)
    samples = Samples(x[1:].T[None])
    fast = conditional_density(samples, samples.points(x[None, :1, 1:]), np.array([h]), 500)
    assert_allclose(fast[0], literal.density(x[1:], x[0, 1:], np.array(h)), atol=1e-6, rtol=0)


@pytest.mark.parametrize("day", [date(2024, 3, 14), date(2024, 3, 17)], ids=["thursday", "sunday"])
def test_a_days_forecast_matches_the_papers_equations(day):
    load, temperature = heated_load()
    load[np.random.default_rng(0).random(load.shape) < 0.1] = np.nan
    load[-9] = 120
    history, h = history_of(load.round(), temperature, day), (0.01, 0.05, 0.1)
    answer = forecast(replace(FIXED, bandwidth=h, grid_points=200), history)
    for slot in range(history.slots):
        x, conditions = literal.data_matrix(history, slot, [7 * history.slots])
        density = literal.density(x, conditions, np.array(h), 200)
        assert_allclose(answer.quantiles[slot], literal.quantiles(x, density), atol=1e-6, rtol=0)
        mean = literal.quantiles(x, density, (np.arange(20000) + 0.5) / 20000).mean()
        assert answer.mean[slot] == pytest.approx(mean, abs=0.02)


def test_the_authors_case_is_matched(shared):
    def read(name):
        return pd.read_csv(shared / "cases/authors" / name, index_col=0, parse_dates=True)

    day, expected = date(2017, 12, 11), read("expected.csv")
    node_data = node_data_from_series(
        read("meters/load.csv")["city"],
        read("weather/weather.csv"),
        Clock("UTC", timedelta(hours=1)),
        span_needed(day, day, FIXED.lookback_days),
        "CH-VD",
    )
    quantiles = next(forecast_days(FIXED, node_data, [day])).quantiles[:, [9, 24, 49, 74, 89]]
    width = (expected["q90"] - expected["q10"]).mean()
    assert np.abs(quantiles - expected.to_numpy()).mean() / width < 0.04


def test_a_known_conditional_distribution_is_recovered():
    rng = np.random.default_rng(1)
    temperature = rng.uniform(-2, 2, (1000, 4))
    temperature[-2] = [-1.2, -0.4, 0.5, 1.3]
    centre, spread = temperature**2, 1 + 0.3 * temperature
    history = history_of(rng.normal(centre, spread), temperature, weekends=False)
    answer = forecast(CopulaModel(lags=(), weather=("temperature",), history_days=1000), history)
    truth = norm.ppf(LEVELS, centre[-2, :, None], spread[-2, :, None])
    assert (np.abs(answer.quantiles - truth) / spread[-2, :, None]).mean() < 0.2
    assert_allclose(answer.mean, centre[-2], atol=0.2)


def test_scenarios_carry_an_autoregression_from_the_cutoff_through_the_day():
    keep, rng = 0.8, np.random.default_rng(2)
    load = rng.normal(size=3000 * 4)
    for step in range(1, load.size):
        load[step] = keep * load[step - 1] + np.sqrt(1 - keep**2) * load[step]
    history = history_of(load.reshape(-1, 4), weekends=False, cutoff_slot=2)
    history.load.ravel()[history.cutoff - 1] = 1.5
    model = CopulaModel(("6h",), bandwidth=0.004, scenarios=1000, history_days=3000)
    left = keep ** np.arange(3, 7)[:, None]
    truth = norm.ppf(LEVELS, 1.5 * left, np.sqrt(1 - left**2))
    assert np.abs(forecast(model, history).quantiles - truth).mean() < 0.08


def test_scenarios_agree_with_the_papers_algorithm():
    # Monday's scenarios begin on Sunday, in the other cluster.
    load, temperature = heated_load(days=80, slots=2)
    load[(np.arange(80) - 78) % 7 >= 5] -= 25
    history = history_of(load, temperature, date(2024, 3, 11), cutoff_slot=1)
    h, uniforms = np.array([0.02, 0.03, 0.05, 0.5]), qmc.Sobol(3, seed=0).random(64)
    mixture = np.mean([literal.scenario(history, [1, 2], h, 50, u) for u in uniforms], axis=0)
    model = replace(FIXED, lags=("12h", "1d"), bandwidth=tuple(h), scenarios=1000, grid_points=50)
    for slot, quantiles in enumerate(forecast(model, history).quantiles):
        expected = literal.quantiles(literal.data_matrix(history, slot, [1, 2])[0], mixture[slot])
        assert np.abs(quantiles - expected).mean() < 0.04 * (expected[89] - expected[9])


@pytest.mark.parametrize("h", [0.001, 0.03, 1])
def test_a_step_is_drawn_from_the_papers_density(h):
    load, temperature = heated_load(days=300, slots=2)
    load[:-4][np.random.default_rng(0).random((296, 2)) < 0.1] = np.nan
    history, h = history_of(load.round(), temperature, cutoff_slot=1), np.array([h, 0.02, 0.1])
    lagged = LaggedHistory(history, replace(FIXED, lags=("12h",)).variables, 365)
    drawn = Simulator(lagged).run(np.tile(h, (4, 1)), 20_000, np.random.default_rng(0))[0, :, 0]

    # The eve's last load is the next step's first condition, and shows there as a rank.
    x, conditions = literal.data_matrix(history, 1, [1], history.row - 1)
    loads = literal.quantiles(x, literal.density(x, conditions, h))
    following, _ = literal.data_matrix(history, 0, [1])
    expected = [literal.point(following, [value, 0])[0] for value in loads]
    assert np.abs(np.quantile(drawn, LEVELS) - expected).mean() < 0.004


@pytest.mark.parametrize(("lag", "sampled"), [("7d", False), ("40h", False), ("36h", True)])
def test_only_lags_that_fall_after_the_cutoff_are_sampled(lag, sampled):
    history, model = history_of(*heated_load()), replace(FIXED, lags=(lag,))
    first, again, other = (forecast(model, history, seed).quantiles for seed in (0, 0, 1))
    assert_array_equal(first, again)
    assert (first != other).any() == sampled


@pytest.mark.parametrize(("lag", "steps"), [("8h", 2), ("-4h", -1), ("-1d", -6)])
def test_weather_lags_look_back_or_ahead(lag, steps):
    temperature = np.random.default_rng(0).uniform(size=(300, 6))
    load = np.roll(temperature, steps)
    model = replace(FIXED, lags=(), weather_lags=(lag,), bandwidth=0.002)
    assert_allclose(forecast(model, history_of(load, temperature)).mean, load[-2], atol=0.05)


def test_a_condition_missing_on_the_day_does_not_count():
    load, temperature = heated_load()
    without = forecast(replace(FIXED, weather=()), history_of(load))
    temperature[-2, :3] = np.nan
    partly = forecast(FIXED, history_of(load, temperature))
    assert_allclose(partly.quantiles[:3], without.quantiles[:3])
    assert np.abs(partly.quantiles[3:] - without.quantiles[3:]).max() > 1


def test_a_weather_feed_that_just_began_costs_no_history():
    load, temperature = heated_load()
    temperature[:-8] = np.nan
    expected = forecast(replace(FIXED, weather=()), history_of(load))
    assert_allclose(forecast(FIXED, history_of(load, temperature)).quantiles, expected.quantiles)


def test_days_beyond_history_days_are_no_samples():
    load, _ = heated_load()
    load[:-62] += 1000
    history, model = history_of(load, weekends=False), CopulaModel(lags=(), bandwidth=0.01)
    assert forecast(replace(model, history_days=60), history).quantiles.max() < 1000
    assert forecast(replace(model, history_days=61), history).quantiles.max() > 1000


def test_a_mass_of_zeros_is_forecast_as_zeros():
    rng = np.random.default_rng(0)
    load = np.where(rng.random((365, 4)) < 0.6, 0, rng.uniform(1, 2, (365, 4)))
    quantiles = forecast(CopulaModel(lags=()), history_of(load)).quantiles
    assert (quantiles[:, :50] == 0).all()
    assert (quantiles[:, 70:] >= 1).all()
