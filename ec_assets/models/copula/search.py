"""What the ways of choosing bandwidths share."""

import math
from collections.abc import Callable

import numpy as np

from ec_assets.models.history import Array

START = 0.01
BOUNDS = (0.001, 1.0)

Objective = Callable[[Array], tuple[float, Array]]  # log h to the value and its gradient


def rule_of_thumb(dimensions: Array | int, samples: Array | float) -> Array:
    """Silverman's rule, for ranks with their standard deviation of 1/√12."""
    return np.power(4 / ((dimensions + 2) * samples), 1 / (dimensions + 4)) / math.sqrt(12)


def minimise(objective: Objective, start: Array, **options: float) -> Array:
    """The bandwidths at which L-BFGS-B, searching in log h, comes to rest."""
    from scipy.optimize import Bounds, minimize

    result = minimize(
        objective,
        np.log(start),
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(*np.log(BOUNDS)),
        options=options,
    )
    return np.clip(np.exp(result.x), *BOUNDS)
