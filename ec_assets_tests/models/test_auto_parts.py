"""The parts of ec-auto, against formulas written out and known answers."""

import numpy as np
import pytest
from scipy import stats

from ec_assets.models.auto.distribution.copula import CONDITIONS, fit_copula
from ec_assets.models.auto.distribution.spread import PRIORS, fit_exponents
from ec_assets.models.auto.point.ridge import Pooling, Ridge
from ec_assets.models.base import LEVELS
from ec_assets.models.smoothing import Horizon, averaged, trailing


def literal_mean(values, half_life):
    weights = 0.5 ** (np.arange(len(values))[::-1] / half_life)
    known = np.isfinite(values)
    return np.average(values[known], weights=weights[known])


def test_moving_averages_match_their_definition():
    rng = np.random.default_rng(0)
    table = np.where(rng.random((200, 48)) < 0.2, np.nan, rng.normal(size=(200, 48)))
    for row in (5, 80, 81, 199):
        assert averaged(table, 30)[row, 7] == pytest.approx(literal_mean(table[: row + 1, 7], 30))
        steps = table.ravel()[: row * 48 + 8]
        assert trailing(table, 36)[row, 7] == pytest.approx(literal_mean(steps, 72))


@pytest.mark.parametrize("lead_steps", [1, 14, 24, 25, 62, 168, 200])
def test_a_horizon_sees_every_step_before_its_blind_time_and_none_after(lead_steps):
    horizon, position = Horizon(24, lead_steps), np.arange(40.0 * 24).reshape(40, 24)
    last = 39 * 24 - lead_steps - 1
    assert sorted(horizon.latest(position)[39]) == list(range(last - 23, last + 1))
    assert horizon.last_hours(position, 0.01)[39, 0] == pytest.approx(last)
    weekly = horizon.weekly(position, 0.01)[39]
    assert weekly.max() <= last + 1e-6
    np.testing.assert_allclose((position[39] - weekly + 1) % 168, 1)


def test_ridge_recovers_each_hours_coefficients_despite_outliers():
    rng = np.random.default_rng(1)
    truth = np.column_stack([np.linspace(1, 2, 24), np.full(24, -1)])
    ridge = Ridge(24, np.ones(2), Pooling(100, 0.2, 0), precision=1)
    for period in range(12):
        inputs = rng.normal(size=(28, 24, 2))
        target = (inputs * truth).sum(axis=-1) + 0.1 * rng.normal(size=(28, 24))
        target[3] += 20 * (period > 2)
        ridge.learn(inputs, target)
    np.testing.assert_allclose(ridge.coefficients, truth, atol=0.06)


def test_the_spread_recovers_known_exponents():
    rng = np.random.default_rng(2)
    logs, truth = 0.5 * rng.normal(size=(50_000, len(PRIORS))), rng.uniform(-0.3, 0.6, len(PRIORS))
    size = rng.exponential(np.exp(logs @ truth))
    np.testing.assert_allclose(fit_exponents(logs, size), truth, atol=0.06)


def test_the_copula_recovers_a_conditional_distribution():
    rng = np.random.default_rng(3)
    conditions = rng.random((len(CONDITIONS), 364 * 24))
    errors = rng.normal(2 * conditions[1] - 1, 0.8)
    point = np.full((len(CONDITIONS), 1), 0.5)
    point[1] = 0.8
    quantiles = fit_copula(errors, conditions, 364).quantiles(point)[0]
    np.testing.assert_allclose(quantiles[19:90], stats.norm.ppf(LEVELS[19:90], 0.6, 0.8), atol=0.3)


def test_ridge_shrinks_a_group_of_inputs_that_explains_nothing():
    def stray(groups):
        rng = np.random.default_rng(4)
        ridge = Ridge(24, np.ones(21), Pooling(100, 0.2, 0), 1, groups)
        for _ in range(8):
            inputs = rng.normal(size=(10, 24, 21))
            ridge.learn(inputs, 2 * inputs[..., 0] + rng.normal(size=(10, 24)))
        assert ridge.coefficients[:, 0].mean() == pytest.approx(2, abs=0.1)
        return np.abs(ridge.coefficients[:, 1:]).mean()

    assert stray(np.array([1] + [2] * 20)) < 0.75 * stray(None)
