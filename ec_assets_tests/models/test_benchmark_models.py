import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm
from statsmodels.regression.quantile_regression import QuantReg

from ec_assets.clock import DAY
from ec_assets.models.base import LEVELS
from ec_assets.models.benchmarks.naive import NaiveModel
from ec_assets.models.benchmarks.quantile_regression import QuantileRegressionModel
from ec_assets.models.benchmarks.regression_quantiles import regression_quantiles
from ec_assets_tests.models.synthetic import THURSDAY, forecast, heated_load, history_of

pytestmark = pytest.mark.filterwarnings("error")


def regression_problem(kind):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(3000, 2))
    y = 1 + x @ [2, -1] + np.exp(0.5 * x[:, 0]) * rng.standard_t(3, 3000)
    if kind == "zeros":
        x[:1800, 0], y[:1800] = 0, 0
    if kind == "integers":
        x, y = x.round(), y.round()
    if kind == "collinear":
        x[:, 1] = 3 * x[:, 0] + 1
    if kind == "constant input":
        x[:, 1] = 0.1
    if kind == "spikes":
        x[:5, 0], y[5:10] = 1e4, 1e4
    return x, y


@pytest.mark.parametrize(
    "kind", ["heavy tails", "zeros", "integers", "collinear", "constant input", "spikes"]
)
def test_the_fit_is_as_good_as_statsmodels_on_all_rows(kind):
    x, y = regression_problem(kind)
    design, coefficients = np.column_stack([np.ones(len(y)), x]), regression_quantiles(x, y)
    for index in (0, 9, 49, 74, 98):
        level = LEVELS[index]
        with warnings.catch_warnings(action="ignore"):
            plain = QuantReg(y, design).fit(level).params
        errors = y - np.array([coefficients[index], plain]) @ design.T
        ours, theirs = np.maximum(level * errors, (level - 1) * errors).mean(axis=1)
        assert ours <= theirs * 1.001


def test_qr_recovers_each_clusters_linear_quantiles():
    rng = np.random.default_rng(0)
    temperature = rng.uniform(0, 20, (365, 24))
    base = np.where(history_of(temperature).day_off, 20.0, 50.0)[:, None] - 2 * temperature
    load = rng.normal(base)
    for row in range(7, len(load)):
        load[row] += 0.5 * load[row - 7]
    model = QuantileRegressionModel()
    fit = model.fit(history_of(load, temperature))
    for days_back in (0, 4):  # Thursday and Sunday
        rows = slice(len(load) - days_back)
        history = history_of(load[rows], temperature[rows], THURSDAY - days_back * DAY)
        truth = norm.ppf(LEVELS, (base[history.row] + 0.5 * load[history.row - 7])[:, None])
        assert np.abs(model.predict(fit, history, rng).quantiles - truth).mean() < 0.06


def test_qr_takes_the_latest_temperature_for_a_missing_one():
    load, temperature = heated_load()
    model, temperature[-2] = QuantileRegressionModel(), temperature[-3]
    history = history_of(load, temperature)
    fit = model.fit(history)
    expected = model.predict(fit, history, None).quantiles
    temperature[-2] = np.nan
    assert_allclose(model.predict(fit, history, None).quantiles, expected)


def test_naive_is_last_week_plus_the_recent_errors():
    load, _ = heated_load()
    history = history_of(load)
    errors = (load[7:] - load[:-7]).ravel()[: history.cutoff - 7 * 6][-56 * 6 :]
    expected = load[-9, :, None] + np.quantile(errors, LEVELS)
    assert_allclose(forecast(NaiveModel(), history).quantiles, expected)


def test_naive_fills_a_gap_from_the_same_weekday():
    load = np.tile(np.arange(42.0).reshape(7, 6), (10, 1))
    load[-9, 2] = load[-9, 3] = load[-16, 3] = np.nan
    assert_allclose(forecast(NaiveModel(), history_of(load)).mean, load[-2])
