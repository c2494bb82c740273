"""The target's kernel as one small table for all slots, good enough to tune and to sample with.

Its rows are places to which the days' ranks are rounded, and its columns are cells of the forecast
rank. Both are even in arcsin √rank, where the kernel has the same width, √h / 2, everywhere.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from ec_assets.models.history import Array
from ec_assets.models.kernel import exp_floored, kernel_factors, log_terms

PLACES = 128


@cache
def edges(cells: int) -> Array:
    return np.sin(np.linspace(0, np.pi / 2, cells + 1)) ** 2


def centres(cells: int) -> Array:
    return edges(2 * cells)[1::2]


_TERMS = np.column_stack([*log_terms(centres(PLACES)), np.ones(PLACES)]).astype(np.float32)


def place_of(ranks: Array) -> NDArray[np.intp]:
    """The nearest place to each rank; the first for NaN."""
    return (np.arcsin(np.sqrt(np.fmax(ranks, 0))) * (2 * PLACES / np.pi)).astype(np.intp)


def cell_kernel(h: float, cells: int) -> tuple[Array, Array]:
    """K's integral over each cell, and the derivative of its log in log h: (PLACES, cells)."""
    factors = kernel_factors(centres(cells), h)
    factors[0, :, 2] += np.log(np.diff(edges(cells)))
    logs, log_slopes = _TERMS @ factors.mT.astype(np.float32)
    return exp_floored(logs), log_slopes
