"""Stored quantiles keep the stated bound, their order and their limits."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from ec_assets.models.base import LEVELS
from ec_assets.store.precision import Precision

NO_BOUNDS = (-np.inf, np.inf)


def stored(quantiles, bounds=NO_BOUNDS, upper=False):
    return Precision.of(quantiles, bounds, upper).quantiles(quantiles)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    st.integers(-6, 8), st.floats(-50, 50), st.floats(0.05, 1.5), st.floats(0, 0.6), st.booleans()
)
def test_the_bound_holds_for_any_scale_skew_and_ceiling(power, centre, skew, capped, upper):
    quantiles = 10.0**power * (centre + stats.lognorm.ppf(LEVELS, skew))[None]
    quantiles = np.minimum(quantiles, np.quantile(quantiles, 1 - capped)).astype(np.float32)
    bounds = float(quantiles.min()), float(quantiles.max())
    rounded, width = stored(quantiles, bounds, upper), quantiles[0, 94] - quantiles[0, 4]
    assert np.abs(rounded - quantiles).max() <= (0.002 if upper else 0.02) * width * 1.001
    assert (np.diff(rounded) >= 0).all()
    assert (rounded.min(), rounded.max()) == bounds


def test_rounding_costs_under_a_thousandth_of_the_loss_and_leaves_few_distinct_values():
    rng = np.random.default_rng(0)
    centres = rng.uniform(20, 40, (2000, 1))
    quantiles = centres + 3 * stats.norm.ppf(LEVELS)

    def expected_loss(values):
        z = (values - centres) / 3
        return (stats.norm.pdf(z) + z * (stats.norm.cdf(z) - LEVELS)).mean()

    assert 1 < expected_loss(stored(quantiles)) / expected_loss(quantiles) < 1.001
    assert len(np.unique(stored(quantiles))) < 256


def test_a_dense_base_load_keeps_its_levels():
    quantiles = np.where(LEVELS < 0.6, 0.1 + 0.02 * LEVELS, 0.112 + 5 * (LEVELS - 0.6))[None]
    levels = np.interp(stored(quantiles)[0], quantiles[0], LEVELS)
    assert np.abs(levels - LEVELS).max() < 0.03


@pytest.mark.parametrize("value", [0.0, 0.123456, -7.77])
def test_a_constant_and_a_floor_stay_exact(value):
    constant = np.full((1, 99), value, np.float32)
    assert (stored(constant) == constant).all()
    floored = np.maximum(value + stats.norm.ppf(LEVELS), value)[None].astype(np.float32)
    assert (stored(floored)[0, :49] == constant[0, :49]).all()
