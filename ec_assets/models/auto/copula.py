"""The beta-kernel copula of the standardised errors and the conditions they were made in."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from ec_assets.models import kernel
from ec_assets.models.base import LEVELS
from ec_assets.models.history import Array

CONDITIONS = ("anchor", "departure", "spread", "time_of_day")
BANDWIDTHS = (1.5, 0.3, 0.1, 0.03)
ERROR_BANDWIDTH = 0.02
BINS = 100  # errors of neighbouring rank share one kernel
TRIALS, TRIAL_SAMPLES = 400, 1500
APART_DAYS = 10  # errors closer than this are alike for reasons that the conditions do not hold
PRIOR_DAYS = 40
PRIOR_QUANTILES = 1.09 * stdtrit(6, LEVELS)  # its mean absolute value is one
SCALE_POINTS = np.linspace(0, 1, 65)


class Copula(NamedTuple):
    errors: Array  # (m,) in rising order
    ranks: Array  # (conditions, m)
    scales: Array  # (conditions, SCALE_POINTS): the conditions' quantiles
    days: int
    bandwidths: Array  # (2, conditions), for working days and for days off

    def quantiles(self, conditions: Array, day_off: bool) -> Array:
        """The (n, 99) quantiles of the error under (conditions, n)."""
        pairs = zip(conditions, self.scales, strict=True)
        points = np.column_stack(
            [np.interp(values, scale, SCALE_POINTS) for values, scale in pairs]
        )
        logs = kernel.log_weights(
            points.astype(np.float32), self.ranks, self.bandwidths[int(day_off)]
        )
        density = _binned(kernel.softmax(logs)) @ _error_kernel()
        learnt = kernel.values_at(kernel.rank_quantiles(density, LEVELS).ravel(), self.errors)
        # A few days cannot show the tails, so a Student-t stands in for the days not yet seen.
        trust = self.days / (self.days + PRIOR_DAYS)
        return trust * learnt.reshape(-1, len(LEVELS)) + (1 - trust) * PRIOR_QUANTILES


def fit_copula(
    errors: Array, conditions: Array, day: NDArray[np.integer], day_off: NDArray[np.bool_]
) -> Copula:
    """From (m,) errors, their (conditions, m), and the number and cluster of their days."""
    if not errors.size:  # the Student-t alone
        single = np.full((len(CONDITIONS), len(SCALE_POINTS)), 0.5)
        widest = np.full((2, len(CONDITIONS)), BANDWIDTHS[0])
        return Copula(np.zeros(1), single[:, :1], single, 0, widest)
    order = np.argsort(errors, kind="stable")
    errors, day, day_off = errors[order].astype(np.float32), day[order], day_off[order]
    ranks = kernel.mean_ranks(conditions[:, order]).astype(np.float32)
    bandwidths = [_tuned(errors, ranks, day, day_off == cluster) for cluster in (False, True)]
    scales = np.quantile(conditions, SCALE_POINTS, axis=1).T
    return Copula(errors, ranks, scales, len(np.unique(day)), np.array(bandwidths))


def _tuned(errors: Array, ranks: Array, day: NDArray[np.integer], cluster: np.ndarray) -> Array:
    """Narrow each kernel for as long as the cluster's cross-validated loss clearly falls."""
    bandwidths = np.full(len(ranks), BANDWIDTHS[0], np.float32)
    trials = _thinned(np.flatnonzero(cluster), TRIALS)
    if np.ptp(day) < 4 * APART_DAYS or len(trials) < TRIALS / 2:
        return bandwidths
    losses = _trial_losses(errors, ranks, day, trials)
    best = losses(bandwidths)
    for condition in range(len(ranks)):
        for narrower in BANDWIDTHS[1:]:
            candidate = np.where(np.arange(len(ranks)) == condition, narrower, bandwidths)
            gain = best - losses(candidate)
            if gain.mean() <= gain.std() / np.sqrt(len(gain)):
                break
            bandwidths, best = candidate, best - gain
    return bandwidths


def _trial_losses(
    errors: Array, ranks: Array, day: NDArray[np.integer], trials: NDArray[np.integer]
) -> Callable[[Array], Array]:
    """Given bandwidths, the CRPS of each trial when forecast from the errors of distant days."""
    samples = _thinned(np.arange(len(errors)), TRIAL_SAMPLES)
    apart = np.abs(day[trials, None] - day[samples]) > APART_DAYS
    edges = kernel.values_at(np.linspace(0.01, 0.99, 25), errors)
    thresholds = np.append((edges[1:] + edges[:-1]) / 2, np.inf)
    below = (errors[:, None] <= thresholds).astype(np.float32)

    def losses(bandwidths: Array) -> Array:
        logs = kernel.log_weights(ranks[:, trials].T, ranks[:, samples], bandwidths)
        logs -= logs.max(axis=1, keepdims=True)
        weights = kernel.exp_floored(logs)
        weights *= apart
        totals = weights @ below[samples] + 1e-30
        return (totals / totals[:, -1:] - below[trials])[:, :-1] ** 2 @ np.diff(edges)

    return losses


def _thinned(indices: NDArray[np.integer], most: int) -> NDArray[np.integer]:
    if len(indices) <= most:
        return indices
    return indices[(2 * np.arange(most) + 1) * len(indices) // (2 * most)]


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
