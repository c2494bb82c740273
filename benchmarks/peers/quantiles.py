"""The peers fit nine quantiles, since each costs them a model; they are scored on 99."""

import numpy as np
from scipy.special import ndtri

from ec_assets.models.base import LEVELS
from ec_assets.models.history import Array

PEER_LEVELS = (0.01, 0.05, 0.1, 0.3, 0.5, 0.7, 0.9, 0.95, 0.99)


def all_levels(quantiles: Array) -> Array:
    """(steps, 9) to (steps, 99), linear in normal scores, which is exact for a Gaussian."""
    wanted, given = ndtri(LEVELS), ndtri(PEER_LEVELS)
    return np.array([np.interp(wanted, given, row) for row in np.sort(quantiles, axis=1)])
