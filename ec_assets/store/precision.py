"""How finely forecasts are stored. docs/tables.md states the bound."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ec_assets.models.history import Array

COARSEST, FINEST = 1 / 25, 1 / 2000  # of the 90% interval
_DECILES = np.array([0, *range(9, 90, 10), 98])


@dataclass(frozen=True)
class Precision:
    """Each step's values are multiples of 1, 2 or 5 times a power of ten; those compress well.

    The fields are (..., steps, 1).
    """

    factor: Array  # NaN where a step's values are kept as they are
    exponent: Array
    lowest: Array
    highest: Array

    @classmethod
    def of(cls, quantiles: Array, bounds: ArrayLike, upper: ArrayLike) -> "Precision":
        """For (..., steps, 99) quantiles, and the (..., 2) bounds that they keep.

        A multiple is at most half the gap between any two deciles, so where the load is dense,
        as at a home's base load, the digits go further. `upper` nodes, (...), get one more.
        """
        quantiles, limits = quantiles.astype(np.float32), np.asarray(bounds)[..., None, :]
        width = (quantiles[..., 94:95] - quantiles[..., 4:5]).astype(float)
        gaps = np.diff(quantiles[..., _DECILES])
        least = np.where(gaps > 0, gaps, np.inf).min(axis=-1, keepdims=True)
        most = np.where(width > 0, np.clip(least / 2, FINEST * width, COARSEST * width), np.nan)
        exponent = np.floor(np.log10(most))
        leading = most / 10**exponent
        factor = np.where(leading >= 5, 5, np.where(leading >= 2, 2, 1)) + 0 * leading
        # Quantiles pile up at a floor or a ceiling, which is to stay exact.
        first, second, last_but_one, last = np.split(quantiles[..., [0, 1, 97, 98]], 4, axis=-1)
        lowest = np.where(first == second, first, limits[..., :1])
        exponent -= np.asarray(upper)[..., None, None]
        return cls(factor, exponent, lowest, np.where(last == last_but_one, last, limits[..., 1:]))

    def quantiles(self, values: Array) -> Array:
        """Of (..., steps, n) quantiles."""
        values = values.astype(np.float32)
        rounded = self._multiples(values, self.exponent).clip(self.lowest, self.highest)
        at_bound = (values == self.lowest) | (values == self.highest)
        return np.where(at_bound, values, rounded)

    def mean(self, values: Array) -> Array:
        """Of (..., steps) means, which get one more digit."""
        rounded = self.part(values)
        beyond = (rounded < self.lowest[..., 0]) | (rounded > self.highest[..., 0])
        return np.where(beyond, values, rounded)

    def part(self, values: Array) -> Array:
        """Of (..., steps) parts of a mean."""
        return self._multiples(values[..., None], self.exponent - 1)[..., 0]

    def _multiples(self, values: Array, exponent: Array) -> Array:
        # Dividing by 10 gives the nearest number to a decimal; multiplying by 0.1 does not.
        above, below = self.factor * 10 ** exponent.clip(0), 10 ** (-exponent).clip(0)
        rounded = np.rint(values * (below / above)) * above / below + 0.0  # and no −0
        return np.where(np.isnan(self.factor), values, rounded)
