"""The conditional density of the load."""

import numpy as np

from ec_assets.models.base import LEVELS, Distribution
from ec_assets.models.copula.samples import Samples
from ec_assets.models.copula.weights import point_terms, precisions, relative_weights
from ec_assets.models.history import Array
from ec_assets.models.kernel import GridKernel, rank_quantiles, trapezoid_weights, values_at

BATCH_SLOTS = 24  # keeps the arrays small at any step and length of history


def conditional_density(samples: Samples, points: Array, bandwidths: Array, size: int) -> Array:
    """The density of the target's rank, (slots, size), averaged over the scenarios.

    `points` is (slots, scenarios, variables − 1), and sets the precision of the days' weights.
    `bandwidths` is (slots, variables).
    """
    dtype, trapezoid = points.dtype, trapezoid_weights(size)
    points = point_terms(points) * precisions(bandwidths).astype(dtype)[:, None]
    density = np.empty((len(samples), size))
    for start in range(0, len(samples), BATCH_SLOTS):
        slots = slice(start, start + BATCH_SLOTS)
        weights = relative_weights(points[slots], samples.terms[slots].astype(dtype, copy=False))
        kernel = GridKernel(samples.ranks[slots, 0], bandwidths[slots, 0], size)
        if weights.shape[1] > 1:
            mass = weights @ kernel.project(trapezoid).astype(dtype)[:, :, None]
            weights = (1 / mass).mT @ weights
        density[slots] = kernel.mix(weights[:, 0])
    return density / (density @ trapezoid)[:, None]


def distribution(samples: Samples, points: Array, bandwidths: Array, size: int) -> Distribution:
    """The conditional density, taken back from ranks to load."""
    density, ordered = conditional_density(samples, points, bandwidths, size), samples.ordered[:, 0]
    quantiles = values_at(rank_quantiles(density, LEVELS), ordered)
    mean = (density * values_at(np.linspace(0, 1, size), ordered)) @ trapezoid_weights(size)
    # Rounding must not cross two quantiles, nor move a constant load's mean.
    return Distribution(
        np.maximum.accumulate(quantiles, axis=1),
        np.clip(mean, ordered[:, 0], np.nanmax(ordered, axis=1)),
    )
