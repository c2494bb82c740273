import numpy as np
import pytest
from scipy.stats import norm

from ec_assets.evaluation import metrics
from ec_assets.models.base import LEVELS


def test_the_loss_is_the_mean_pinball_loss_of_the_known_outcomes():
    rng = np.random.default_rng(0)
    quantiles, outcome = np.sort(rng.normal(size=(3, 99))), np.array([0.3, np.nan, -4])
    terms = [
        level * (y - q) if q <= y else (1 - level) * (q - y)
        for row, y in [(0, 0.3), (2, -4)]
        for level, q in zip(LEVELS, quantiles[row], strict=True)
    ]
    assert metrics.quantile_loss(quantiles, outcome) == pytest.approx(np.mean(terms))


def test_a_true_distribution_is_calibrated():
    outcome = norm.ppf((np.arange(2000) + 0.5) / 2000)
    quantiles = np.tile(norm.ppf(LEVELS), (2000, 1))
    assert metrics.picp(quantiles, outcome, 90) == pytest.approx(0.9)
    assert metrics.picp(quantiles, outcome, 80) == pytest.approx(0.8)
    np.testing.assert_allclose(metrics.share_below(quantiles, outcome), LEVELS)
    assert metrics.pinaw(quantiles, outcome, 90) == pytest.approx(
        2 * 1.64485 / np.ptp(outcome), 1e-4
    )


def test_a_constant_outcome_has_no_normalised_width():
    assert np.isnan(metrics.pinaw(np.tile(LEVELS, (4, 1)), np.ones(4), 90))
