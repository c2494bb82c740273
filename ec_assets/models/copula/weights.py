"""How much each past day counts at a conditioning point.

h·log K is u·logit z + log(1 − z), up to a term that all days share. So the log weights are one
matrix product of the points' terms, over their bandwidths, with the days' terms. With d
conditioning variables there are 2d + 1 terms: the slopes, the intercepts, and one for absent days.
"""

import numpy as np
from numpy.typing import NDArray

from ec_assets.models.history import Array
from ec_assets.models.kernel import exp_floored, log_terms

ABSENT = -1e9  # a log weight below that of any day


def day_terms(ranks: Array, absent: NDArray[np.bool_]) -> Array:
    """(..., terms, days), from (..., d, days) ranks and (..., days) flags."""
    return np.concatenate([*log_terms(ranks), ABSENT * absent[..., None, :]], axis=-2)


def point_terms(points: Array) -> Array:
    """(..., terms), from (..., d) ranks. A variable that is NaN at a point does not count there."""
    known, ones = ~np.isnan(points), np.ones((*points.shape[:-1], 1), points.dtype)
    return np.concatenate([np.where(known, points, 0), known, ones], axis=-1)


def precisions(bandwidths: Array) -> Array:
    """(..., terms) factors for the points' terms, from (..., 1 + d) bandwidths, target first."""
    inverse = 1 / bandwidths[..., 1:]
    return np.concatenate([inverse, inverse, np.ones((*inverse.shape[:-1], 1))], axis=-1)


def gradient(by_target: np.floating, by_precisions: Array) -> Array:
    """The (1 + d,) gradient in log h, from those in the logs of h₀ and the (terms,) precisions."""
    d = len(by_precisions) // 2
    return np.array([by_target, *-(by_precisions[:d] + by_precisions[d:-1])], float)


def relative_weights(points: Array, days: Array) -> Array:
    """(..., n, days) weights, at most one, from (..., n, terms) and (..., terms, days)."""
    logs = points @ days
    logs -= logs.max(axis=-1, keepdims=True)
    return exp_floored(logs)
