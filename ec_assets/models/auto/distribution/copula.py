"""The beta-kernel copula of the standardised errors and the conditions they were made in."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from ec_assets.models import kernel
from ec_assets.models.base import ERROR_DAYS, LEVELS
from ec_assets.models.history import Array

CONDITIONS = ("anchor", "departure", "time_of_day")
BANDWIDTH = 0.1  # with a year of errors. Tuning it for each node gains nothing.
ERROR_BANDWIDTH = 0.02
BINS = 100  # errors of neighbouring rank share one kernel
PRIOR_DAYS = 40
PRIOR_QUANTILES = 1.09 * stdtrit(6, LEVELS)  # its mean absolute value is one
SCALE_POINTS = np.linspace(0, 1, 65)


class Copula(NamedTuple):
    errors: Array  # (m,) in rising order
    ranks: Array  # (conditions, m)
    scales: Array  # (conditions, SCALE_POINTS): the conditions' quantiles
    days: int

    @property
    def bandwidth(self) -> float:
        return round(BANDWIDTH * ERROR_DAYS / max(int(self.days), 14), 3)

    def quantiles(self, conditions: Array) -> Array:
        """The (n, 99) quantiles of the error under (conditions, n)."""
        pairs = zip(conditions, self.scales, strict=True)
        points = np.column_stack(
            [np.interp(values, scale, SCALE_POINTS) for values, scale in pairs]
        )
        bandwidths = np.full(len(CONDITIONS), self.bandwidth, np.float32)
        logs = kernel.log_weights(points.astype(np.float32), self.ranks, bandwidths)
        density = _binned(kernel.softmax(logs)) @ _error_kernel()
        learnt = kernel.values_at(kernel.rank_quantiles(density, LEVELS).ravel(), self.errors)
        # A few days cannot show the tails, so a Student-t stands in for the days not yet seen.
        trust = self.days / (self.days + PRIOR_DAYS)
        return trust * learnt.reshape(-1, len(LEVELS)) + (1 - trust) * PRIOR_QUANTILES


def fit_copula(errors: Array, conditions: Array, days: int) -> Copula:
    """From (m,) errors of so many days, and their (conditions, m)."""
    if not errors.size:  # the Student-t alone
        single = np.full((len(CONDITIONS), len(SCALE_POINTS)), 0.5)
        return Copula(np.zeros(1), single[:, :1], single, 0)
    order = np.argsort(errors, kind="stable")
    ranks = kernel.mean_ranks(conditions[:, order]).astype(np.float32)
    scales = np.quantile(conditions, SCALE_POINTS, axis=1).T
    return Copula(errors[order].astype(np.float32), ranks, scales, days)


def _binned(weights: Array) -> Array:
    """The mean of (n, m) weights of ordered errors in each of BINS equal shares of rank."""
    edges = np.arange(BINS) * weights.shape[1] // BINS
    counts = np.maximum(np.diff(edges, append=weights.shape[1]), 1)
    return np.add.reduceat(weights, edges, axis=1) / counts


@cache
def _error_kernel() -> Array:
    """(BINS, grid), normalised so that equal weights give the errors' own distribution."""
    centres, grid = (np.arange(BINS) + 0.5) / BINS, np.linspace(0, 1, 2 * BINS + 1)
    logs = kernel.log_weights(grid[:, None], centres[None], np.array([ERROR_BANDWIDTH]))
    return kernel.softmax(logs).T
