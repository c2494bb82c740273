from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ec_assets.clock import DAY
from ec_assets.models.copula import CopulaModel
from ec_assets.models.copula.ise import IseObjective, tune_ise
from ec_assets.models.copula.ql import QlObjective
from ec_assets.models.copula.samples import Samples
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
    assert_allclose(np.append(*single), np.append(value, gradient), atol=1e-4)


def test_ise_tuning_is_no_worse_than_finite_differences():
    slots = [correlated(60, seed, decimals=8) for seed in range(3)]
    for x, h in zip(slots, tune_ise(Samples(np.array(slots).mT)), strict=True):
        assert literal.ise(h, x) <= literal.ise(literal.tune_ise(x), x) + 1e-4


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
    slots = np.array([correlated(50, seed) for seed in range(2)])
    conditions = np.random.default_rng(0).normal(size=(2, scenarios, 2))
    outcome = np.array([0.33, -0.77])
    objective = QlObjective(Samples(slots.mT), conditions, outcome, 100)
    value, gradient = objective(np.log(h))

    quantiles = [
        literal.quantiles(x, np.mean([literal.density(x, c, h, 100) for c in paths], axis=0))
        for x, paths in zip(slots, conditions, strict=True)
    ]
    assert value == pytest.approx(literal.quantile_loss(np.array(quantiles), outcome))
    expected = finite_differences(lambda log_h: objective(log_h)[0], np.log(h))
    assert_allclose(gradient, expected, atol=1e-7, rtol=1e-4)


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
