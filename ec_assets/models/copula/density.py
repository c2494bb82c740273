"""The conditional density of the load, and the scenarios of the paper's Algorithm 1."""

from collections.abc import Iterator, Mapping

import numpy as np

from ec_assets.models.base import LEVELS, Distribution
from ec_assets.models.copula.samples import LaggedHistory, Samples
from ec_assets.models.history import Array
from ec_assets.models.kernel import (
    GridKernel,
    log_weights,
    rank_quantiles,
    softmax,
    trapezoid_weights,
    values_at,
)

BATCH_SLOTS = 24  # keeps the arrays small at any step and length of history


def batches(slots: int) -> Iterator[slice]:
    return (slice(start, start + BATCH_SLOTS) for start in range(0, slots, BATCH_SLOTS))


def sample_weights(
    samples: Samples, points: Array, bandwidths: Array, slots: slice | int = slice(None)
) -> Array:
    """How much each past day counts at each conditioning point, (slots, scenarios, days)."""
    logs = log_weights(points, samples.ranks[slots, 1:], bandwidths[slots, 1:])
    absent = samples.absent[slots, None]
    np.copyto(logs, -np.inf, where=absent)
    return softmax(logs)


def conditional_density(samples: Samples, conditions: Array, bandwidths: Array, size: int) -> Array:
    """The density of the target's rank on `size` points, averaged over the scenarios.

    `conditions` is (slots, scenarios, variables − 1) and `bandwidths` is (slots, variables).
    """
    weights = sample_weights(samples, samples.points(conditions), bandwidths)
    kernel = GridKernel(samples.ranks[:, 0], bandwidths[:, 0], size)
    trapezoid = trapezoid_weights(size)
    if weights.shape[1] > 1:
        weights /= weights @ kernel.project(trapezoid)[:, :, None]
    density = kernel.mix(weights.sum(axis=1))
    return density / (density @ trapezoid)[:, None]


def distribution(samples: Samples, conditions: Array, bandwidths: Array, size: int) -> Distribution:
    """The conditional density, taken back from ranks to load."""
    density = np.concatenate(
        [
            conditional_density(samples[slots], conditions[slots], bandwidths[slots], size)
            for slots in batches(len(samples))
        ]
    )
    ordered = samples.ordered_target
    quantiles = values_at(rank_quantiles(density, LEVELS), ordered)
    mean = (density * values_at(np.linspace(0, 1, size), ordered)) @ trapezoid_weights(size)
    # Rounding must not cross two quantiles, nor move a constant load's mean.
    return Distribution(
        np.maximum.accumulate(quantiles, axis=1),
        np.clip(mean, ordered[:, 0], np.nanmax(ordered, axis=1)),
    )


def needs_scenarios(lagged: LaggedHistory) -> bool:
    """Whether a lag of the delivery day's last step falls after the cutoff."""
    history = lagged.history
    horizon = 2 * history.slots - history.cutoff_slot
    return any(steps < horizon for steps in _load_lags(lagged).values())


def simulate(
    lagged: LaggedHistory,
    bandwidths: Mapping[int, Array],
    scenarios: int,
    size: int,
    rng: np.random.Generator,
) -> Array:
    """The delivery day's conditioning values, with the load after the cutoff sampled step by step.

    `bandwidths` is keyed by the rows of the delivery day and the day before. The result is
    (slots, scenarios, variables − 1).
    """
    history, lags = lagged.history, _load_lags(lagged)
    first_row = history.row - 1
    conditions = np.concatenate([lagged.conditions(row) for row in (first_row, history.row)])
    conditions = np.repeat(conditions, scenarios, axis=1)
    needed = range(history.cutoff_slot, len(conditions) - min(lags.values()))

    for row in (first_row, history.row):
        start = (row - first_row) * history.slots
        steps = range(max(needed.start, start), min(needed.stop, start + history.slots))
        if not steps:
            continue
        sampler = _Sampler(lagged.samples(history.day_off[row]), bandwidths[row], size)
        for step in steps:
            load = sampler.draw(step - start, conditions[step], rng)
            for column, lag in lags.items():
                if step + lag < len(conditions):
                    conditions[step + lag, :, column] = load
    return conditions[history.slots :]


def _load_lags(lagged: LaggedHistory) -> dict[int, int]:
    """The load's lags in steps, by their place among the conditioning variables."""
    return {
        column: variable.steps(lagged.history)
        for column, variable in enumerate(lagged.variables[1:])
        if variable.column is None
    }


class _Sampler:
    """Draws from a slot's conditional density: first a past day, then a rank from its kernel."""

    def __init__(self, samples: Samples, bandwidths: Array, size: int) -> None:
        self.samples, self.bandwidths = samples, bandwidths
        self.kernel = GridKernel(samples.ranks[:, 0], bandwidths[:, 0], size)
        self.mass = self.kernel.project(trapezoid_weights(size))

    def draw(self, slot: int, conditions: Array, rng: np.random.Generator) -> Array:
        points = self.samples.points(conditions, slot)
        weights = sample_weights(self.samples, points, self.bandwidths, slot)
        share = np.cumsum(weights * self.mass[slot], axis=1)
        day_level, rank_level = rng.random((2, len(conditions), 1))
        days = (share < day_level * share[:, -1:]).sum(axis=1)
        ranks = rank_quantiles(self.kernel.rows(slot, days), rank_level)
        return values_at(ranks[:, 0], self.samples.ordered_target[slot])
