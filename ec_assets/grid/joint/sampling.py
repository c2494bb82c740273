"""From quantiles to samples and back. Samples are (..., paths), quantiles (..., 99)."""

from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from ec_assets.models.base import LEVELS
from ec_assets.models.history import Array


def _interpolation(known: Array, wanted: Array) -> NDArray[np.float32]:
    """The matrix that takes values at `known` to `wanted`, along straight lines, also outside."""
    left = np.clip(np.searchsorted(known, wanted) - 1, 0, len(known) - 2)
    share = (wanted - known[left]) / (known[left + 1] - known[left])
    matrix = np.zeros((len(known), len(wanted)), np.float32)
    matrix[left, np.arange(len(wanted))] = 1 - share
    matrix[left + 1, np.arange(len(wanted))] = share
    return matrix


@cache
def _to_strata(paths: int) -> NDArray[np.float32]:
    return _interpolation(ndtri(LEVELS), ndtri((np.arange(paths) + 0.5) / paths))


def stratified_samples(quantiles: Array, paths: int) -> NDArray[np.float32]:
    """One sample from the middle of each of `paths` equally likely strata, in rising order.

    Beyond the outer quantiles the tails are Gaussian, and stop at zero if the quantiles do.
    """
    median = quantiles[..., 49:50].astype(np.float32)
    samples = (quantiles.astype(np.float32) - median) @ _to_strata(paths) + median
    return np.maximum(samples, np.where(quantiles[..., :1] >= 0, 0, -np.inf), dtype=np.float32)


def sample_quantiles(samples: Array, levels: Array = LEVELS) -> Array:
    """Quantiles by Hazen's rule, the inverse of `stratified_samples`."""
    paths = samples.shape[-1]
    position = np.clip(levels * paths - 0.5, 0, paths - 1)
    left = position.astype(int)
    ordered = np.sort(samples)
    below, above = ordered[..., left], ordered[..., np.minimum(left + 1, paths - 1)]
    return np.minimum(below + (position - left).astype(samples.dtype) * (above - below), above)
