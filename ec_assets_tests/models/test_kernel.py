import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose
from scipy.stats import beta, rankdata

from ec_assets.models import kernel
from ec_assets_tests.models import literal

pytestmark = pytest.mark.filterwarnings("error")

TIES_AND_GAPS = arrays(float, (3, 11), elements=st.sampled_from([-2.5, 0.0, 1.0, 7.0, np.nan]))


@given(TIES_AND_GAPS)
def test_ranks_average_ties_and_skip_gaps(samples):
    known = np.isfinite(samples).sum(axis=1, keepdims=True)
    expected = rankdata(samples, axis=1, nan_policy="omit") / (known + 1)
    assert_allclose(kernel.mean_ranks(samples), expected)


@given(TIES_AND_GAPS)
def test_a_value_is_ranked_among_the_samples_plus_itself(table):
    expected = rankdata(table, axis=1, nan_policy="omit")[:, :1]
    expected /= np.isfinite(table).sum(axis=1, keepdims=True) + 1
    assert_allclose(kernel.rank_among(table[:, :1], table[:, 1:]), expected)


def test_the_inverse_rank_transform_interpolates_and_stays_in_range():
    ordered = np.array([[1, 2, 6, np.nan], [5, np.nan, np.nan, np.nan]])
    values = kernel.values_at(np.array([0, 0.25, 0.625, 1]), ordered)
    assert_allclose(values, [[1, 1, 4, 6], [5, 5, 5, 5]])


@pytest.mark.parametrize("h", [0.0001, 0.001, 0.03, 1, 1000])
@pytest.mark.parametrize("size", [50, 333, 500])
def test_the_blocked_kernel_is_the_beta_density(h, size):
    rng = np.random.default_rng(0)
    ranks = kernel.mean_ranks(rng.normal(size=(2, 240)).round(1))
    weights, values = rng.random((2, 240)), rng.normal(size=(2, size))
    blocked = kernel.GridKernel(ranks, np.array([h, 0.05]), size)
    for step, bandwidth in enumerate([h, 0.05]):
        expected = literal.kernel(ranks[step][:, None], np.linspace(0, 1, size), bandwidth)
        assert_allclose(blocked.mix(weights)[step], weights[step] @ expected, atol=1e-6)
        assert_allclose(blocked.project(values)[step], expected @ values[step], atol=1e-6)


def test_a_narrow_kernel_on_a_constant_series_does_not_overflow():
    blocked = kernel.GridKernel(np.full((1, 5), 0.5), np.array([0.0001]), 50)
    expected = 5 * literal.kernel(0.5, np.linspace(0, 1, 50), 0.0001)
    assert_allclose(blocked.mix(np.ones((1, 5)))[0], expected, atol=1e-6)


def test_weights_survive_where_the_product_of_kernels_underflows():
    ranks, point, h = np.array([[0.01, 0.02]] * 2), np.array([[0.99, 0.99]]), np.full(2, 0.001)
    assert not literal.kernel(ranks.T, point, h).prod(axis=1).any()
    assert_allclose(kernel.softmax(kernel.log_weights(point, ranks, h)), [[0, 1]], atol=1e-12)


def test_quantiles_of_known_densities():
    grid, shapes = np.linspace(0, 1, 500), np.array([[1], [2], [9]])
    quantiles = kernel.rank_quantiles(7 * beta.pdf(grid, shapes, 3), literal.LEVELS)
    assert_allclose(quantiles, beta.ppf(literal.LEVELS, shapes, 3), atol=1e-4)
