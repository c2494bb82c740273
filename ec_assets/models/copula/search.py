"""What the ways of choosing bandwidths share."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ec_assets.models.history import Array

START = 0.01
BOUNDS = (0.001, 1.0)
SAME_BASIN = 1.0  # in log h

Objective = Callable[[Array], tuple[float, Array]]  # log h to the value and its gradient


def rule_of_thumb(dimensions: Array | int, samples: Array | float) -> Array:
    """Silverman's rule, for ranks with their standard deviation of 1/√12."""
    return np.power(4 / ((dimensions + 2) * samples), 1 / (dimensions + 4)) / math.sqrt(12)


class Minimum(NamedTuple):
    value: float
    bandwidths: Array


def minimise(
    objective: Objective, start: Array, options: dict[str, float], known: Minimum | None = None
) -> Minimum:
    """Where L-BFGS-B, searching in log h, comes to rest.

    A search that nears a minimum already `known` is given up, and the lower of the two is returned.
    """
    from scipy.optimize import Bounds, minimize

    def nears_known(log_h: Array) -> bool:
        return known is not None and np.abs(log_h - np.log(known.bandwidths)).max() < SAME_BASIN

    def give_up(log_h: Array) -> None:
        if nears_known(log_h):
            raise StopIteration

    if known and nears_known(np.log(start)):
        return known
    result = minimize(
        objective,
        np.log(start),
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(*np.log(BOUNDS)),
        callback=give_up,
        options=options,
    )
    if known and known.value <= result.fun:
        return known
    return Minimum(result.fun, np.clip(np.exp(result.x), *BOUNDS))
