"""Answers from day-long scenarios, which are (steps, paths)."""

import numpy as np

from ec_assets.grid.joint.sampling import sample_quantiles
from ec_assets.models.history import Array


def bid_level(short: float, long: float) -> float:
    """The level of the quantile b that minimises E[short · (load − b)⁺ + long · (b − load)⁺]."""
    return short / (short + long)


def passing_probability(
    scenarios: Array, import_limit: float | None, export_limit: float | None
) -> tuple[Array, float]:
    """Of load above `import_limit` or below −`export_limit`: at each step, and at any time.

    NaN without a limit.
    """
    if import_limit is None and export_limit is None:
        return np.full(len(scenarios), np.nan), np.nan
    highest = np.inf if import_limit is None else import_limit
    lowest = -np.inf if export_limit is None else -export_limit
    passed = (scenarios > highest) | (scenarios < lowest)
    return passed.mean(axis=1), float(passed.any(axis=0).mean())


def daily_peak(scenarios: Array, levels: Array) -> Array:
    return sample_quantiles(scenarios.max(axis=-2), levels)


def daily_energy(scenarios: Array, levels: Array, step_hours: float) -> Array:
    return sample_quantiles(scenarios.sum(axis=-2, dtype=np.float64) * step_hours, levels)
