from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ec_assets.clock import DAY
from ec_assets.models.copula import CopulaModel
from ec_assets.models.copula.ise import IseObjective, tune_ise
from ec_assets.models.copula.ql import QlObjective
from ec_assets.models.copula.samples import Samples
from ec_assets.models.copula.search import Estimate, minimise
from ec_assets_tests.models import literal
from ec_assets_tests.models.synthetic import (
    THURSDAY,
    finite_differences,
    forecast,
    heated_load,
    history_of,
)

BANDWIDTHS = [np.array(h) for h in ([0.02, 0.05, 0.3], [0.001, 0.001, 0.001], [1, 0.01, 1])]
MODEL = CopulaModel(weather=("temperature",))


def correlated(days, seed=0, decimals=1):
    return np.random.default_rng(seed).normal(size=(days, 3)).cumsum(axis=1).round(decimals)


@pytest.mark.parametrize("h", BANDWIDTHS)
@pytest.mark.parametrize("conditions", [None, np.array([0.3, -1])], ids=["averaged", "printed"])
def test_the_ise_and_its_gradient(h, conditions):
    x = correlated(60)
    point = None if conditions is None else literal.point(x, conditions)
    objective = IseObjective(literal.ranks(x).T, point, dtype=np.float64)
    value, gradient = objective(np.log(h))
    assert value == pytest.approx(literal.ise(h, x, conditions, size=8000), abs=2e-5)
    expected = finite_differences(lambda log_h: objective(log_h)[0], np.log(h))
    assert_allclose(gradient, expected, atol=1e-5)

    single = IseObjective(literal.ranks(x).T, point)(np.log(h))
    rounding = 1e-5 / h.min()  # log weights are sums of terms of size 1/h; processors differ
    assert_allclose(np.append(*single), np.append(value, gradient), atol=rounding)


def test_the_search_finds_a_minimum_on_the_bounds():
    coupling, centre = np.array([[2, 1, 0], [1, 2, 0], [0, 0, 0.1]]), np.array([1, -3, -9])

    def bowl(log_h):
        return (log_h - centre) @ coupling @ (log_h - centre) / 2, coupling @ (log_h - centre)

    found = minimise(bowl, Estimate.at(np.full(3, 0.01)), 1e-10)
    assert_allclose(found.bandwidths, [1, np.exp(-2.5), 0.001], rtol=1e-4)


@pytest.mark.parametrize(("other_depth", "winner"), [(0.5, -4), (2, -1)])
def test_the_lower_of_two_minima_wins(other_depth, winner):
    def two_wells(log_h):
        wells = np.array([1, other_depth]) * np.exp(-((log_h - [-4, -1]) ** 2))
        return -wells.sum(), 2 * (wells * (log_h - [-4, -1])).sum(keepdims=True)

    known = minimise(two_wells, Estimate.at(np.array([0.5])), 1e-8)
    found = minimise(two_wells, Estimate.at(np.array([0.01])), 1e-8, known)
    assert np.log(found.bandwidths) == pytest.approx([winner], abs=0.01)


def test_ise_tuning_is_no_worse_than_finite_differences():
    slots = [correlated(60, seed, decimals=8) for seed in range(3)]
    for x, h in zip(slots, tune_ise(Samples(np.array(slots).mT)), strict=True):
        assert literal.ise(h, x) <= literal.ise(literal.tune_ise(x), x) + 1e-4


def test_ise_tuning_finds_the_narrow_minimum_of_a_coarse_meter():
    x = np.random.default_rng(0).normal(size=(2, 3, 200))
    x[1, 0] = (5 * x[1, 0]).round()  # the slot before it leaves the search at a wide kernel
    smooth, coarse = tune_ise(Samples(x))
    assert smooth[0] > 0.1
    assert literal.ise(coarse, x[1].T) <= literal.ise(np.array([0.001, 1, 1]), x[1].T) + 1e-3


def test_ise_tuning_smooths_away_a_variable_that_says_nothing():
    x = np.random.default_rng(0).normal(size=(8, 3, 250))
    x[:, 0] = x[:, 1] + 0.3 * x[:, 0]
    _, telling, idle = np.median(tune_ise(Samples(x)), axis=0)
    assert idle > 20 * telling


def test_only_the_printed_ise_follows_the_days_conditions():
    load, temperature = heated_load()
    mild, cold = history_of(load, temperature), history_of(load, temperature.copy())
    cold.weather["temperature"][-2] -= 10
    assert_array_equal(MODEL.fit(mild)["bandwidths"], MODEL.fit(cold)["bandwidths"])
    printed = replace(MODEL, bandwidth="ise-printed")
    assert printed.tuning_day(mild) == mild.day
    assert not np.allclose(printed.fit(mild)["bandwidths"], printed.fit(cold)["bandwidths"])


def test_each_cluster_has_its_own_ise_bandwidths():
    sunday = history_of(*heated_load(), day=THURSDAY + 3 * DAY)
    stored = MODEL.bandwidths(MODEL.fit(sunday), sunday)
    names = ["load", "load-7d", "temperature"]
    assert [row[:2] for row in stored] == [(slot, name) for slot in range(6) for name in names]
    x, _ = literal.data_matrix(sunday, 0, [42])
    assert_allclose([row.bandwidth for row in stored[:3]], tune_ise(Samples(x.T[None]))[0], 1e-3)


@pytest.mark.parametrize("h", BANDWIDTHS)
@pytest.mark.parametrize("scenarios", [1, 3])
def test_the_quantile_loss_and_its_gradient(h, scenarios):
    slots = np.array([correlated(50, seed) for seed in range(12)])
    slots[::2, :5] = np.nan
    rng, samples = np.random.default_rng(0), Samples(slots.mT)
    conditions, outcome = rng.normal(size=(12, scenarios, 2)), rng.normal(size=12)
    outcome[:2] = np.nan, 9  # not read, and beyond all samples
    objective = QlObjective(samples, samples.points(conditions), outcome)
    value, gradient = objective(np.log(h))

    def quantiles(x, paths):
        x = x[np.isfinite(x[:, 0])]
        return literal.quantiles(x, np.mean([literal.density(x, c, h, 200) for c in paths], axis=0))

    forecasts = np.array(list(map(quantiles, slots[1:], conditions[1:])))
    assert np.exp(value) == pytest.approx(literal.quantile_loss(forecasts, outcome[1:]), rel=0.01)
    expected = finite_differences(lambda log_h: objective(log_h)[0], np.log(h), step=0.02)
    assert_allclose(gradient, expected, atol=1e-4, rtol=0.01)


@pytest.mark.parametrize("lags", [("7d",), ("4h", "7d")])
def test_ql_tuning_lowers_the_loss_of_the_week_before_the_cutoff(lags):
    load, temperature = heated_load()
    model = replace(MODEL, lags=lags, bandwidth="ql", grid_points=100)
    tuned = model.fit(history_of(load, temperature))["bandwidths"]

    def loss(days_back, h):
        day = THURSDAY - days_back * DAY
        earlier = history_of(load[:-days_back], temperature[:-days_back], day)
        answer = forecast(replace(model, bandwidth=h or tuple(tuned[day.weekday()])), earlier)
        return literal.quantile_loss(answer.quantiles, load[-2 - days_back])

    ratios = [loss(days_back, None) / loss(days_back, 0.01) for days_back in range(2, 9)]
    assert np.median(ratios) < 1
    assert np.mean(ratios) < 0.9


def test_ql_tuning_passes_over_days_without_readings():
    load, temperature = heated_load()
    load[-4] = np.nan  # the latest Tuesday
    load[-5::-7] = np.nan  # every Monday
    history = history_of(load, temperature)
    model = replace(MODEL, lags=(), bandwidth="ql", grid_points=100)
    fit = model.fit(history)
    assert np.isnan(fit["bandwidths"]).any(axis=1).tolist() == [True] + 6 * [False]
    monday = history_of(load[:-3], temperature[:-3], THURSDAY - 3 * DAY)
    assert model.bandwidths(fit, monday) == replace(model, bandwidth="rule-of-thumb").bandwidths(
        fit, monday
    )


@pytest.mark.parametrize("has_weather", [True, False])
def test_the_rule_of_thumb(has_weather):
    load, temperature = heated_load()
    history = history_of(load, temperature if has_weather else None)
    model = replace(MODEL, bandwidth="rule-of-thumb")
    m, d = len(literal.data_matrix(history_of(load, temperature), 0, [42])[0]), 2 + has_weather
    expected = (4 / (d + 2)) ** (1 / (d + 4)) / m ** (1 / (d + 4)) * 0.2887
    assert model.bandwidths(model.fit(history), history) == [
        (None, name, pytest.approx(expected, rel=1e-3))
        for name in ["load", "load-7d", "temperature"][:d]
    ]
