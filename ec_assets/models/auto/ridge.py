"""A robust ridge regression for each slot of the day, learnt period by period."""

from typing import NamedTuple

import numpy as np

from ec_assets.models.history import Array
from ec_assets.models.smoothing import HOURS, filled

HUBER = 1.5  # errors beyond this many mean errors count less
NOISE_HALF_LIFE = 10
NOISE_FLOOR = 0.02


class Pooling(NamedTuple):
    """How much a regression learns from other days and other times of day."""

    half_life: float  # days
    next_hour: float  # the weight of a slot an hour away; it decays geometrically
    any_hour: float  # added for every slot


class Ridge:
    """Targets and inputs are scaled so that typical values are near one."""

    def __init__(self, slots: int, penalties: Array, pooling: Pooling, precision: float) -> None:
        """Days are weighted by their recent error size to the power of −`precision`."""
        hours_apart = np.abs(np.arange(slots)[:, None] - np.arange(slots)) * HOURS / slots
        shares = (pooling.next_hour**hours_apart + pooling.any_hour) * HOURS / slots
        self._shares = shares.astype(np.float32)
        self._half_life, self._precision = pooling.half_life, precision
        self._penalties = np.diag(penalties).astype(np.float32)
        self._moments = np.zeros((slots, len(penalties) + 1, len(penalties) + 1), np.float32)
        self._noise = np.zeros((2, slots))  # the sum and the count of recent absolute errors
        self.coefficients: Array = np.zeros((slots, len(penalties)))

    def learn(self, inputs: Array, target: Array) -> None:
        """Add the next days: (days, slots, inputs) and (days, slots), NaN where unknown."""
        weights = self._weights(target - combine(inputs, self.coefficients))
        rows = np.concatenate([inputs, filled(target)[..., None]], axis=2, dtype=np.float32)
        rows *= np.sqrt(weights, dtype=np.float32)[..., None]
        self._moments *= 0.5 ** (len(target) / self._half_life)
        self._moments += rows.transpose(1, 2, 0) @ rows.transpose(1, 0, 2)
        pooled = np.tensordot(self._shares, self._moments, 1)
        gram, moment = pooled[:, :-1, :-1] + self._penalties, pooled[:, :-1, -1:]
        self.coefficients = np.linalg.solve(gram, moment)[..., 0]

    def _weights(self, errors: Array) -> Array:
        """Huber's weights, from the errors made before these days were learnt."""
        known, size = np.isfinite(errors), filled(np.abs(errors))
        self._noise *= 0.5 ** (len(errors) / NOISE_HALF_LIFE)
        self._noise += [size.sum(axis=0), known.sum(axis=0)]
        total, count = self._noise + self._noise.mean(axis=1, keepdims=True)
        noise = total / (count + 1e-9) + NOISE_FLOOR
        return known / np.maximum(size / (HUBER * noise), 1) / noise**self._precision


def combine(inputs: Array, coefficients: Array) -> Array:
    """(days, slots, inputs) times (slots, inputs), as (days, slots)."""
    return (inputs.transpose(1, 0, 2) @ coefficients[..., None].astype(inputs.dtype))[..., 0].T
